"""Draw docs/figures/*.svg from the lines that figure_data prints. Run it through tools/figures."""
import csv
import math
import sys
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parent.parent / "docs"
WIDTH, HEIGHT = 760, 380
LEFT, RIGHT, TOP, BOTTOM = 90, 545, 45, 325
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#7b3294"]
# A disc, a square, a triangle and a diamond, so that no curve is known by its colour alone.
MARKERS = ["M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "M-3-3h6v6h-6z", "M0-4l4 7h-8z", "M0-4l4 4-4 4-4-4z"]
GRID = "#e4e4e4"

Point = tuple[float, float]
Series = dict[str, list[Point]]


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    ticks: list[float]
    logarithmic: bool = False
    unit: str = ""

    def name(self, tick: float) -> str:
        return power_of_ten(tick) if self.logarithmic and not self.unit else f"{tick:g}{self.unit}".replace("-", "−")

    def share(self, value: float) -> float:
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def power_of_ten(value: float) -> str:
    return f'10<tspan dy="-5" font-size="9">{round(math.log10(value))}</tspan>'.replace(">-", ">−")


class Figure:
    def __init__(self, title: str, x: Axis, y: Axis, bottom: int = BOTTOM) -> None:
        self.x, self.y, self.bottom = x, y, bottom
        self.height = bottom + HEIGHT - BOTTOM
        self.parts = [f"<title>{title}</title>", f'<rect width="{WIDTH}" height="{self.height}" fill="white"/>']
        self.legend_rows = 0
        self.text(LEFT, 25, title, 'font-weight="bold" font-size="14"')
        for tick in x.ticks:
            self.line([(tick, y.low), (tick, y.high)], GRID, 1)
            self.text(self.at(tick, y.low)[0], bottom + 20, x.name(tick), 'text-anchor="middle"')
        for tick in y.ticks:
            self.line([(x.low, tick), (x.high, tick)], GRID, 1)
            self.text(LEFT - 8, self.at(x.low, tick)[1] + 4, y.name(tick), 'text-anchor="end"')
        middle = (TOP + bottom) / 2
        self.text((LEFT + RIGHT) / 2, bottom + 42, x.label, 'text-anchor="middle"')
        self.text(22, middle, y.label, f'text-anchor="middle" transform="rotate(-90 22 {middle})"')

    def at(self, x: float, y: float) -> Point:
        return LEFT + (RIGHT - LEFT) * self.x.share(x), self.bottom - (self.bottom - TOP) * self.y.share(y)

    def text(self, x: float, y: float, words: str, style: str = "") -> None:
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" {style}>{words}</text>')

    def beside(self, y: float, *lines: str) -> None:
        for index, words in enumerate(lines):
            self.text(RIGHT + 14, self.at(self.x.low, y)[1] + 12 + 16 * index - 8 * len(lines), words)

    def line(self, points: list[Point], colour: str, width: float = 2) -> None:
        places = ["%.1f,%.1f" % self.at(*point) for point in points]
        heights = [place.split(",")[1] for place in places]
        # A level stretch needs only its ends.
        path = " ".join(place for i, place in enumerate(places) if heights[max(i - 1, 0):i + 2] != [heights[i]] * 3)
        self.parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>')

    def rug(self, points: list[Point], low: float, high: float, colour: str) -> None:
        """A stroke at each x that the axis shows."""
        places = sorted({round(self.at(x, low)[0], 1) for x, _ in points if self.x.low <= x <= self.x.high})
        top, bottom = self.at(self.x.low, high)[1], self.at(self.x.low, low)[1]
        path = "".join(f"M{x} {top:.0f}V{bottom:.0f}" for x in places)
        self.parts.append(f'<path d="{path}" stroke="{colour}" stroke-width="0.8"/>')

    def marker(self, place: Point, kind: int) -> None:
        shift = "translate(%.1f %.1f)" % place
        self.parts.append(f'<path transform="{shift}" d="{MARKERS[kind]}" fill="{COLOURS[kind]}"/>')

    def legend(self, name: str, kind: int, has_line: bool = True, has_marker: bool = True) -> None:
        y = TOP + 10 + 22 * self.legend_rows
        self.legend_rows += 1
        if has_line:
            self.parts.append(f'<path d="M{RIGHT + 12} {y - 4}h20" stroke="{COLOURS[kind]}" stroke-width="2"/>')
        if has_marker:
            self.marker((RIGHT + 22, y - 4), kind)
        self.text(RIGHT + 38, y, name)

    def curves(self, series: Series) -> "Figure":
        for kind, (name, points) in enumerate(series.items()):
            self.line(points, COLOURS[kind], 1.5)
            for point in points:
                self.marker(self.at(*point), kind)
            self.legend(name, kind)
        return self

    def save(self, name: str) -> None:
        size = f'width="{WIDTH}" height="{self.height}" viewBox="0 0 {WIDTH} {self.height}"'
        head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        (DOCS / "figures" / f"{name}.svg").write_text("\n".join([head, *self.parts, "</svg>\n"]))


def powers(first: int, last: int, step: int) -> list[float]:
    return [10.0**k for k in range(first, last + 1, step)]


def scaled(points: list[Point], low: float, high: float) -> list[Point]:
    top = max(y for _, y in points)
    return [(x, low + (high - low) * y / top) for x, y in points]


def draw_problem(series: Series) -> None:
    title = "cos x under a Gaussian of width 0.0005, on [0, 1]"
    figure = Figure(title, Axis("x", 0, 1, [k / 5 for k in range(6)]), Axis("", 0, 4, []), 225)
    general, ours = series["values"][0]
    figure.line(scaled(series["product"], 2, 4), "black", 1.5)
    figure.beside(3, "the integrand")
    figure.rug(series["general"], 1.15, 1.75, COLOURS[1])
    figure.beside(1.45, f"Gauss–Kronrod: {len(series['general'])} samples", f"miss it, and give {general:g}")
    figure.rug(series["ours"], 0.2, 0.8, COLOURS[0])
    figure.beside(0.5, f"bellquad: {len(series['ours'])} samples", f"around it give {ours:g}")
    figure.save("problem")


def draw_samples(products: Series, samples: Series) -> None:
    sigmas = Axis("x, in sigmas from the mean", -10, 20, list(range(-10, 21, 5)))
    figure = Figure("Where integrate samples f: the product, and its samples below", sigmas, Axis("", 0, 3, []))
    for index, (name, points) in enumerate(products.items()):
        base = 2 - index
        figure.line(scaled(points, base + 0.32, base + 0.95), "black", 1.5)
        figure.rug(samples[name], base + 0.08, base + 0.25, COLOURS[0])
        figure.beside(base + 0.4, name, f"{len(samples[name])} evaluations")
    figure.save("samples")


def draw_mesh(series: Series) -> None:
    fifths = [k / 5 for k in range(6)]
    figure = Figure("The graded mesh for alpha = 10, n = 4", Axis("x", 0, 1, fifths), Axis("weight", 0, 1, fifths))
    for x, _ in series["breaks"]:
        figure.line([(x, 0), (x, 1)], COLOURS[2], 1.5)
    figure.line(series["weight"], COLOURS[0])
    for point in series["nodes"]:
        figure.marker(figure.at(*point), 1)
    figure.legend("exp(−alpha² x²)", 0, has_marker=False)
    figure.legend("break points", 2, has_marker=False)
    figure.legend("QuadE's nodes", 1, has_line=False)
    figure.save("mesh")


def draw_benchmark() -> None:
    table = (DOCS / "benchmarks.md").read_text().split("\n| group | right |")[1].split("\n\n")[0]
    names, _, *lines = [line.strip("| ").split(" | ") for line in f"| group | right |{table}".splitlines()]
    rows = [dict(zip(names, line)) for line in lines]
    speed = Axis("speed over the fastest tuned peer, at -O2", 0.1, 10, [0.1, 0.3, 1, 3, 10], True, "x")
    figure = Figure("The battery, group by group", speed, Axis("", len(rows), 0, []))
    for index, row in enumerate(rows):
        ratio, wrong = float(row["speed-up"]), int(row["its silently wrong"])
        figure.line([(1, index + 0.5), (ratio, index + 0.5)], COLOURS[0 if ratio >= 1 else 1], 16)
        x, y = figure.at(max(ratio, 1), index + 0.5)
        figure.text(LEFT - 8, y + 4, row["group"], 'text-anchor="end"')
        figure.text(x + 6, y + 4, f"{ratio:.1f}x" if ratio >= 0.995 else f"{ratio:.2f}x")
        peer = row["fastest tuned peer"].strip("`")
        figure.beside(index + 0.5, peer + (f", wrong on {wrong} of 50" if wrong else ""))
    figure.line([(1, 0), (1, len(rows))], "black", 1.5)
    figure.text(figure.at(1, 0)[0], TOP - 5, "equal speed", 'text-anchor="middle"')
    figure.text(RIGHT + 14, TOP - 5, "the peer", 'font-weight="bold"')
    figure.save("benchmark")


def main() -> None:
    data: dict[str, Series] = {}
    for figure, series, x, y in csv.reader(sys.stdin):
        data.setdefault(figure, {}).setdefault(series, []).append((float(x), float(y)))
    draw_problem(data["problem"])
    draw_samples(data["products"], data["samples"])
    draw_mesh(data["mesh"])
    Figure(
        "exp(−x²) exp(−alpha² x²) on [0, 1], in double",
        Axis("alpha", 1, 1e6, powers(0, 6, 1), True),
        Axis("relative error", 1e-17, 1e5, powers(-16, 4, 4), True),
    ).curves(data["alpha"]).save("error")
    Figure(
        "QuadE on exp(−x²), at 110 digits",
        Axis("panels, n", 2, 20, list(range(2, 21, 2))),
        Axis("relative error", 1e-110, 1, powers(-100, 0, 20), True),
    ).curves(data["convergence"]).save("convergence")
    draw_benchmark()


if __name__ == "__main__":
    main()
