#!/usr/bin/python3
"""Write reference values for Kahaner's and Bailey's test integrands, under wide and narrow normal weights, as CSV.

Usage: tools/generate_suites.py > tests/data/suites.csv      (needs mpmath)

Inputs are exact doubles. Each value is computed at 80 digits on two unrelated meshes, and the run
stops if they differ in the first 18 digits of the larger of the value and its largest part.
"""
import math
from multiprocessing import Pool
from typing import Callable, NamedTuple

import mpmath as mp
from mpmath import atan, cos, cosh, exp, expm1, log, pi, sech, sin, sqrt, tan

INF = math.inf

# Decimal constants are doubles, as they are in tests/support/suites.hpp.
SUITES: dict[str, tuple[Callable, float, float]] = {
    "K1": (exp, 0, 1),
    "K2": (lambda x: 1 if x > 0.3 else 0, 0, 1),
    "K3": (sqrt, 0, 1),
    "K4": (lambda x: 0.92 * cosh(x) - cos(x), -1, 1),
    "K5": (lambda x: 1 / (x**4 + x**2 + 0.9), -1, 1),
    "K6": (lambda x: x * sqrt(x), 0, 1),
    "K7": (lambda x: 1 / sqrt(x), 0, 1),
    "K8": (lambda x: 1 / (1 + x**4), 0, 1),
    "K9": (lambda x: 2 / (2 + sin(10 * pi * x)), 0, 1),
    "K10": (lambda x: 1 / (1 + x), 0, 1),
    "K11": (lambda x: 1 / (1 + exp(x)), 0, 1),
    "K12": (lambda x: x / expm1(x), 0, 1),
    "K13": (lambda x: sin(100 * pi * x) / (pi * x), 0.1, 1),
    "K14": (lambda x: sqrt(50) * exp(-50 * pi * x**2), 0, 10),
    "K15": (lambda x: 25 * exp(-25 * x), 0, 10),
    "K16": (lambda x: 50 / (pi * (2500 * x**2 + 1)), 0, 10),
    "K17": (lambda x: 50 * (sin(50 * pi * x) / (50 * pi * x)) ** 2, 0.01, 1),
    "K18": (lambda x: cos(cos(x) + 3 * sin(x) + 2 * cos(2 * x) + 3 * sin(2 * x) + 3 * cos(3 * x)), 0, math.pi),
    "K19": (log, 0, 1),
    "K20": (lambda x: 1 / (1.005 + x**2), -1, 1),
    "K21": (lambda x: sech(10 * (x - 0.2)) ** 2 + sech(100 * (x - 0.4)) ** 4, 0, 1),
    "K21 third spike": (lambda x: sech(1000 * (x - 0.6)) ** 6, 0, 1),
    "B1": (lambda x: x * mp.log1p(x), 0, 1),
    "B2": (lambda x: x**2 * atan(x), 0, 1),
    "B3": (lambda x: exp(x) * cos(x), 0, math.pi / 2),
    "B4": (lambda x: atan(sqrt(2 + x**2)) / ((1 + x**2) * sqrt(2 + x**2)), 0, 1),
    "B5": (lambda x: sqrt(x) * log(x), 0, 1),
    "B6": (lambda x: sqrt(1 - x**2), 0, 1),
    "B7": (lambda x: sqrt(x) / sqrt(1 - x**2), 0, 1),
    "B8": (lambda x: log(x) ** 2, 0, 1),
    "B9": (lambda x: log(cos(x)), 0, math.pi / 2),
    "B10": (lambda x: sqrt(tan(x)), 0, math.pi / 2),
    "B11": (lambda x: 1 / (1 + x**2), 0, INF),
    "B12": (lambda x: exp(-x) / sqrt(x), 0, INF),
    "B13": (lambda x: exp(-(x**2) / 2), 0, INF),
    "B14": (lambda x: exp(-x) * cos(x), 0, INF),
    "B15": (lambda x: sin(x) / x, 0, INF),
}


class Case(NamedTuple):
    name: str
    mean: float
    sigma: float
    a: float
    b: float


def cases_of(name: str) -> list[Case]:
    _, a, b = SUITES[name]
    length = b - a if b < INF else 10.0
    # The mean and sigma, as parts of the length.
    weights = [(0.5, 30), (0.3, 0.3), (0, 1e-2), (0, 1e-4), (0.37, 1e-3), (0.6, 0.05), (1, 1e-3)]
    if b == INF and name != "B15":
        weights.append((0, 1e6))
    return [
        Case(name, b if place == 1 and b < INF else a + place * length, width * length, a, b)
        for place, width in weights
    ]


def reference(case: Case, parts: int) -> tuple:
    """Return the integral and its largest part, on an even mesh that is graded toward both ends."""
    f = SUITES[case.name][0]
    mean, sigma = mp.mpf(case.mean), mp.mpf(case.sigma)
    low, high = max(mp.mpf(case.a), mean - 40 * sigma), min(mp.mpf(case.b), mean + 40 * sigma)
    if case.name == "B15":
        high = min(high, mean + 11 * sigma)
        parts *= 3
    ratio = mp.mpf(parts) / 100
    marks = [low + (high - low) * k / parts for k in range(parts + 1)]
    marks += [end + side * (high - low) / ratio**k for end, side in ((low, 1), (high, -1)) for k in range(1, 160)]
    marks += [0.6 + k * ratio / 4000 for k in range(-60, 60)] + [mp.mpf(0.3)] + [k * ratio / 4 for k in range(120)]
    points = sorted({x for x in marks if low <= x <= high} | {low, high})
    rule = mp.calculus.quadrature.GaussLegendre(mp.mp).get_nodes(-1, 1, 4, mp.mp.prec)
    sums = [
        (v - u) / 2 * mp.fsum(w * f(x) * mp.npdf(x, mean, sigma) for t, w in rule for x in [u + (v - u) * (1 + t) / 2])
        for u, v in zip(points, points[1:])
    ]
    return mp.fsum(sums), max(abs(part) for part in sums)


def row(case: Case) -> str:
    mp.mp.dps = 80
    (value, size), (check, _) = reference(case, 200), reference(case, 257)
    if abs(value - check) > max(abs(value), size) * mp.mpf(10) ** -18 + mp.mpf(10) ** -300:
        raise ArithmeticError(f"meshes disagree on {case}")
    return ",".join([*map(str, case), mp.nstr(value, 20) if abs(value) > mp.mpf(10) ** -330 else "0"])


if __name__ == "__main__":
    with Pool() as pool:
        rows = pool.map(row, [case for name in SUITES for case in cases_of(name)], chunksize=4)
    print(",".join([*Case._fields, "value"]), *rows, sep="\n")
