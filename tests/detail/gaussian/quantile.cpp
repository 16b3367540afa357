// SPDX-License-Identifier: BSL-1.0
// Quantiles of the standard normal.
#include <bellquad/detail/gaussian/quantile.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace quantile_tests {

TEST_CASE("quantiles are right to rounding, in the table and beyond it") {
    draws random(1507);
    for (int trial = 0; trial < 3000; ++trial) {
        const double tail =
            trial % 3 == 0 ? random.uniform(0.005, 0.5) : random.decades(trial % 3 == 1 ? -15 : -300, -1);
        const double z = detail::upper_quantile(tail);
        CHECK(relative_error(upper_tail(z), tail) <= 4 * eps * (1 + z * z));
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
            const auto drawn = law(detail::fraction<double>{u, 1 - u});
            mass += drawn.weight * std::exp(wide{drawn.lift}) / count;
            moment += drawn.weight * std::exp(wide{drawn.lift}) / count * drawn.offset;
        }
        CAPTURE(a, b);
        CHECK(relative_error(mass, legendre_sum(scaled, low, high)) < 1e-6);
        CHECK(relative_error(moment, legendre_sum([&](wide offset) { return offset * scaled(offset); }, low, high)) <
              1e-3);
    }
}

}  // namespace quantile_tests
