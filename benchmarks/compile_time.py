#!/usr/bin/env python3
"""Compare the compile time of a one-call program on bellquad and on Boost's gauss_kronrod."""
import os
import subprocess
import time
from pathlib import Path

INCLUDE = Path(__file__).resolve().parent.parent / "include"
PROGRAM = "#include <%s>\n#include <iostream>\nint main() { std::cout << %s; }\n"
OURS = PROGRAM % (
    "bellquad/bellquad.hpp",
    "bellquad::integrate([](double x) { return std::cos(x); }, bellquad::normal(0.3, 1e-7), 0, 1).value",
)
BOOST = PROGRAM % (
    "boost/math/quadrature/gauss_kronrod.hpp",
    "boost::math::quadrature::gauss_kronrod<double, 61>::integrate("
    "[](double x) { return std::cos(x) * std::exp(-x * x); }, 0.0, 1.0)",
)


def seconds(source: str, level: str) -> float:
    command = [os.environ.get("CXX", "c++"), "-std=c++17", level, f"-I{INCLUDE}", "-xc++", "-c", "-", "-o", os.devnull]
    start = time.perf_counter()
    subprocess.run(command, input=source, text=True, check=True)
    return time.perf_counter() - start


def main() -> None:
    print("| flags | bellquad, s | Boost, s | ratio |\n|---|--:|--:|--:|")
    for level in ("-O0", "-O2"):
        runs = [(seconds(OURS, level), seconds(BOOST, level)) for _ in range(7)]
        ours, boost = min(run[0] for run in runs), min(run[1] for run in runs)
        print(f"| {level} | {ours:.2f} | {boost:.2f} | {ours / boost:.2f} |")


if __name__ == "__main__":
    main()
