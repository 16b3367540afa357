// SPDX-License-Identifier: BSL-1.0
// The standard normal on an interval.
#include <bellquad/detail/gaussian/truncated.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace truncated_tests {

TEST_CASE("the inverse of erfc is right to rounding") {
    draws random(1507);
    for (int trial = 0; trial < 2000; ++trial) {
        const double y = trial % 2 == 0 ? random.uniform(0.01, 1) : random.decades(-300, 0);
        const double x = detail::solve_erfc(y);
        CHECK(relative_error(std::erfc(wide{x}), y) <= 4 * eps * (1 + 2 * x * x));
    }
}

TEST_CASE("draws from an interval average to its mass and its mean, however thin or distant it is") {
    constexpr std::size_t count = 20'000;
    for (const auto& [a, b] :
         {std::pair{-1.0, 2.0}, {-inf, 0.5}, {3.0, 3.5}, {-40.0, -39.0}, {60.0, inf}, {1.0, 1 + 1e-9}, {-1e-9, 2e-9}}) {
        const detail::truncated_normal<double> law(a, b, b - a);
        const wide nearest = std::clamp(0.0, a, b);
        const auto scaled = [&](wide offset) { return density(0) * std::exp(-offset * (nearest + offset / 2)); };
        const wide reach = 40 / (4 + std::abs(nearest));
        const wide low = std::fmax(a - nearest, -reach);
        const wide high = std::fmin(b - nearest, reach);
        wide mass = 0;
        wide moment = 0;
        for (const double u : even_grid(0.5 / count, 1 - 0.5 / count, count)) {
            const auto drawn = law({u, 1 - u}, &detail::solve_erfc<double>);
            mass += drawn.weight * std::exp(wide{drawn.lift}) / count;
            moment += drawn.weight * std::exp(wide{drawn.lift}) / count * drawn.offset;
        }
        CAPTURE(a, b);
        CHECK(relative_error(mass, legendre_sum(scaled, low, high)) < 1e-6);
        CHECK(relative_error(moment, legendre_sum([&](wide offset) { return offset * scaled(offset); }, low, high)) <
              1e-3);
    }
}

}  // namespace truncated_tests
