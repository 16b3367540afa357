"""Draw docs/figures/*.svg from the lines that figure_data prints. Run it through tools/figures."""
import csv
import math
import sys
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parent.parent / "docs"
WIDTH, HEIGHT = 720, 380
LEFT, RIGHT, TOP, BOTTOM = 90, 545, 45, 325
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#7b3294"]

Series = dict[str, list[tuple[float, float]]]


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    ticks: list[float]
    logarithmic: bool = False

    def share(self, value: float) -> float:
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class Figure:
    def __init__(self, title: str, x: Axis, y: Axis) -> None:
        self.x, self.y = x, y
        self.parts = [f"<title>{title}</title>", f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
        self.legend_rows = 0
        self.text(LEFT, 25, title, 'font-weight="bold" font-size="14"')
        for tick in x.ticks:
            self.line([(tick, y.low), (tick, y.high)], "#e4e4e4", 1)
            self.text(self.at(tick, y.low)[0], BOTTOM + 18, f"{tick:g}", 'text-anchor="middle"')
        for tick in y.ticks:
            self.line([(x.low, tick), (x.high, tick)], "#e4e4e4", 1)
            self.text(LEFT - 8, self.at(x.low, tick)[1] + 4, f"{tick:g}", 'text-anchor="end"')
        middle = (TOP + BOTTOM) / 2
        self.text((LEFT + RIGHT) / 2, BOTTOM + 42, x.label, 'text-anchor="middle"')
        self.text(22, middle, y.label, f'text-anchor="middle" transform="rotate(-90 22 {middle})"')

    def at(self, x: float, y: float) -> tuple[float, float]:
        return LEFT + (RIGHT - LEFT) * self.x.share(x), BOTTOM - (BOTTOM - TOP) * self.y.share(y)

    def text(self, x: float, y: float, words: str, style: str = "") -> None:
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" {style}>{words}</text>')

    def line(self, points: list[tuple[float, float]], colour: str, width: float = 2) -> None:
        path = " ".join("%.1f,%.1f" % self.at(*point) for point in points)
        self.parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>')

    def dot(self, x: float, y: float, colour: str) -> None:
        self.parts.append('<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>' % (*self.at(x, y), colour))

    def legend(self, name: str, colour: str) -> None:
        y = TOP + 10 + 22 * self.legend_rows
        self.legend_rows += 1
        self.parts.append(f'<rect x="{RIGHT + 14}" y="{y - 9}" width="10" height="10" fill="{colour}"/>')
        self.text(RIGHT + 30, y, name)

    def curves(self, series: Series) -> "Figure":
        for (name, points), colour in zip(series.items(), COLOURS):
            self.line(points, colour)
            self.legend(name, colour)
        return self

    def save(self, name: str) -> None:
        size = f'width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}"'
        head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        (DOCS / "figures" / f"{name}.svg").write_text("\n".join([head, *self.parts, "</svg>\n"]))


def powers(first: int, last: int, step: int) -> list[float]:
    return [10.0**k for k in range(first, last + 1, step)]


def draw_mesh(series: Series) -> None:
    fifths = [k / 5 for k in range(6)]
    figure = Figure("The graded mesh for alpha = 10, n = 4", Axis("x", 0, 1, fifths), Axis("weight", 0, 1, fifths))
    for x, _ in series["breaks"]:
        figure.line([(x, 0), (x, 1)], COLOURS[2], 1.5)
    figure.curves({"exp(-alpha² x²)": series["weight"]})
    for x, y in series["nodes"]:
        figure.dot(x, y, COLOURS[1])
    figure.legend("break points", COLOURS[2])
    figure.legend("QuadE's nodes", COLOURS[1])
    figure.save("mesh")


def draw_benchmark() -> None:
    lines = (DOCS / "benchmarks.md").read_text().split("\n| group |")[1].split("\n\n")[0].splitlines()
    column = [cell.strip() for cell in lines[0].split("|")].index("speed-up") + 2
    rows = [[cell.strip() for cell in line.split("|")] for line in lines[2:]]
    speed = Axis("speed-up over the fastest tuned peer, at -O2", 0.1, 20, [0.1, 0.2, 0.5, 1, 2, 5, 10, 20], True)
    figure = Figure("The battery, group by group", speed, Axis("", len(rows), 0, []))
    for index, row in enumerate(rows):
        ratio, wrong = float(row[column]), int(row[column - 2])
        figure.line([(1, index + 0.5), (ratio, index + 0.5)], COLOURS[0 if ratio >= 1 else 1], 16)
        x, y = figure.at(max(ratio, 1), index + 0.5)
        figure.text(LEFT - 8, y + 4, row[1], 'text-anchor="end"')
        figure.text(x + 6, y + 4, f"{ratio:.2g}x" + (f" (the peer is silently wrong on {wrong})" if wrong else ""))
    figure.save("benchmark")


def main() -> None:
    data: dict[str, Series] = {}
    for figure, series, x, y in csv.reader(sys.stdin):
        data.setdefault(figure, {}).setdefault(series, []).append((float(x), float(y)))
    draw_mesh(data["mesh"])
    Figure(
        "exp(-x²) exp(-alpha² x²) on [0, 1], in double",
        Axis("alpha", 1, 1e6, powers(0, 6, 1), True),
        Axis("relative error", 1e-17, 1e5, powers(-16, 4, 4), True),
    ).curves(data["alpha"]).save("error")
    Figure(
        "QuadE on exp(-x²), at 110 digits",
        Axis("panels, n", 2, 20, list(range(2, 21, 2))),
        Axis("relative error", 1e-110, 1, powers(-100, 0, 20), True),
    ).curves(data["convergence"]).save("convergence")
    draw_benchmark()


if __name__ == "__main__":
    main()
