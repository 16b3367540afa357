// SPDX-License-Identifier: BSL-1.0
// The vectorised exp, in units of the last place.
#include <bellquad/detail/support/exp_kernel.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace exp_kernel_tests {

double units_off(double value, double y) {
    const wide exact = std::exp(wide{y});
    return static_cast<double>(std::abs(value - exact) / std::ldexp(1.0L, std::ilogb(exact) - 52));
}

TEST_CASE("exp is within about one unit in the last place, over the whole range") {
    draws random(1508);
    std::vector<double> y(200'000);
    for (std::size_t i = 0; i < y.size(); ++i)
        y[i] = i % 3 == 0 ? random.uniform(-708, 709) : i % 3 == 1 ? random.uniform(-1, 1) : -random.decades(-20, 1);
    std::vector<double> dispatched(y.size());
    detail::exp_of_multiples<double>(y.data(), 1, y.size(), dispatched.data());
    double worst = 0;
    for (std::size_t i = 0; i < y.size(); ++i)
        worst = worse(worst, worse(units_off(dispatched[i], y[i]), units_off(detail::exp_in_range(y[i]), y[i])));
    CHECK(worst <= 1.25);
    CHECK(detail::exp_in_range(0.0) == 1);
    CHECK(detail::exp_of_drop(1e300, 700.0) == 0);
}

TEST_CASE("the short series is within a unit and a half, wherever it is used") {
    double worst = 0;
    for (const double y : even_grid(-0.1, 0.1, 100'001))
        worst = worse(worst, detail::is_slight(y) ? units_off(detail::exp_of_slight(y), y) : 0);
    CHECK(0.5 <= worst);
    // Two sums are rounded by half a unit each, and the series is cut off by half of one below 1.
    CHECK(worst <= 1.5);
}

}  // namespace exp_kernel_tests
