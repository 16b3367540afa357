// SPDX-License-Identifier: BSL-1.0
// A beam spot a micron wide and strongly correlated, on a sensor a metre wide.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

int main() try {
    using point = std::array<double, 2>;
    const double variance = 1e-12;
    const double rho = 0.999;
    const auto spot = bellquad::multivariate_normal(
        point{0.3, 0.6}, std::array<point, 2>{{{variance, rho * variance}, {rho * variance, variance}}});

    const auto efficiency = [](const point& p) { return std::exp(-p[0] - 2 * p[1]); };
    const auto signal = bellquad::integrate(efficiency, spot, {0, 0}, {1, 1});
    example::comparison compare;
    compare.row("signal on the whole sensor", signal.value_or_throw(), std::exp(-1.5 + (5 + 4 * rho) * variance / 2));

    // The spot sits on the corner where four pixels meet.

    const double angle = std::asin(rho) / (2 * std::acos(-1.0));
    compare.row("share of the upper right pixel", bellquad::probability(spot, {0.3, 0.6}, {1, 1}).value_or_throw(),
                0.25 + angle);
    compare.row("share of the lower right pixel", bellquad::probability(spot, {0.3, 0}, {1, 0.6}).value_or_throw(),
                0.25 - angle);
    std::printf("the signal took %d evaluations\n", signal.evaluations);
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
