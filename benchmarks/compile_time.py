#!/usr/bin/env python3
"""Compare the compile times of small programs on bellquad with that of one call of Boost's gauss_kronrod."""
import os
import resource
import subprocess
from pathlib import Path

INCLUDE = Path(__file__).resolve().parent.parent / "include"
PASSES = 7
# Enough that their time stands out from the noise in that of one call.
FURTHER = 100
# What the target bellquad::compiled defines.
COMPILED = "-DBELLQUAD_DETAIL_LINKS_ENGINES"

BOOST = """#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <iostream>
int main() {
    std::cout << boost::math::quadrature::gauss_kronrod<double, 61>::integrate(
        [](double x) { return std::cos(x) * std::exp(-x * x); }, 0.0, 1.0);
}"""
HEADERS = "#include <bellquad/bellquad.hpp>\n#include <iostream>\n"
# Nothing but f is known to the compiler.
CALL = """void call_%d(double mean, double sigma, double a, double b, const bellquad::options<double>& opts) {
    const auto f = [](double x) { return std::cos(x + %d); };
    std::cout << bellquad::integrate(f, bellquad::normal(mean, sigma), a, b, opts).value;
}
"""
PLANE = """int main() {
    const auto f = [](const std::array<double, 2>& x) { return std::cos(x[0] * x[1]); };
    std::cout << bellquad::integrate(f, bellquad::multivariate_normal({0, 0}, {{1, 0.5}, {0.5, 1}})).value;
}"""


def calls(count: int) -> str:
    return HEADERS + "".join(CALL % (i, i) for i in range(count))


def seconds(source: str, *flags: str) -> float:
    """The compiler's processor time."""
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    command = [os.environ.get("CXX", "c++"), "-std=c++17", "-O2", *flags, f"-I{INCLUDE}", "-xc++", "-c", "-"]
    start = spent()
    subprocess.run([*command, "-o", os.devnull], input=source, text=True, check=True)
    return spent() - start


def main() -> None:
    programs = [calls(1), calls(1 + FURTHER), HEADERS + PLANE]
    jobs = [(BOOST,), *((source, *flags) for flags in ((), (COMPILED,)) for source in programs)]
    passes = [[seconds(*job) for job in jobs] for _ in range(PASSES)]
    boost, *ours = (min(times) for times in zip(*passes))
    print(f"Boost takes {boost:.2f} s.\n")
    print("| over Boost's time | one call | each further integrand | a two-dimensional call |\n|---|--:|--:|--:|")
    for name, (one, many, plane) in (("header-only", ours[:3]), ("`bellquad::compiled`", ours[3:])):
        print(f"| {name} | {one / boost:.2f} | {(many - one) / FURTHER / boost:.2f} | {plane / boost:.2f} |")


if __name__ == "__main__":
    main()
