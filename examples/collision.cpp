// SPDX-License-Identifier: BSL-1.0
// The probability that two satellites collide: a disc a few metres wide, under errors of kilometres.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

namespace {

using point = std::array<double, 2>;

// In the plane of the encounter, in metres.
struct encounter {
    const char* name;
    point miss;
    point sigmas;
    double radius;  // of both bodies together
};

// The integral along each chord is a difference of error functions. What remains is smooth and periodic in the angle,
// so the trapezoid rule suits it.
double by_chords(const encounter& e) {
    constexpr int steps = 400;
    const double step = std::acos(-1.0) / steps;
    double sum = 0;
    for (int k = 1; k < steps; ++k) {
        const double half = e.radius * std::sin(k * step);
        const double across =
            example::cdf((half - e.miss[1]) / e.sigmas[1]) - example::cdf((-half - e.miss[1]) / e.sigmas[1]);
        sum += step * half * across * example::pdf((e.radius * std::cos(k * step) - e.miss[0]) / e.sigmas[0]) /
               e.sigmas[0];
    }
    return sum;
}

}  // namespace

int main() try {
    example::comparison compare;
    for (const encounter& e : {encounter{"a close pass", {0, 10}, {25, 75}, 5},
                               encounter{"a poorly known orbit", {1000, 0}, {3000, 1000}, 10},
                               encounter{"a miss by ten sigmas", {0, 10'000}, {3000, 1000}, 10}}) {
        const auto errors = bellquad::multivariate_normal(
            e.miss, std::array<point, 2>{{{e.sigmas[0] * e.sigmas[0], 0}, {0, e.sigmas[1] * e.sigmas[1]}}});
        const auto hits = [&](const point& x) { return std::hypot(x[0], x[1]) < e.radius ? 1 : 0; };
        compare.row(e.name, bellquad::integrate(hits, errors).value_or_throw(), by_chords(e));
    }
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
