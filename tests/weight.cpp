// SPDX-License-Identifier: BSL-1.0
// mass and log_mass, beyond the range of double.
#include <bellquad/weight.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace weight_tests {

TEST_CASE("the mass has full relative accuracy") {
    for (const double low : {-3.0, -0.2, 0.0, 0.4, 2.0, 4.3, 9.0, 35.0}) {
        for (const double width : {0.01, 0.5, 3.0, inf}) {
            const double a = 0.1 + 0.3 * low;
            const double b = a + 0.3 * width;
            const wide exact = probability((a - wide{0.1}) / wide{0.3}, (b - wide{0.1}) / wide{0.3});
            const double tolerance = 16 * eps + 4096 * static_cast<double>(std::numeric_limits<wide>::epsilon());
            CAPTURE(low, width);
            CHECK(relative_error(mass(normal(0.1, 0.3), a, b), exact) < tolerance);
            CHECK(relative_error(mass(normal(-0.1, 0.3), -a, -b), -exact) < tolerance);
        }
    }
    CHECK(relative_error(mass(gaussian(3, 7)), std::sqrt(pi) / 3) < 4 * eps);
    CHECK(relative_error(mass(normal(0, 1), 5, 5 + 0x1p-40), density(5 + 0x1p-41L) * 0x1p-40) < 8 * eps);
    CHECK(relative_error(normal(1, 2)(4), density(1.5) / 2) < 4 * eps);
}

TEST_CASE("log_mass works where the mass underflows, or is all but 1") {
    CHECK(relative_error(log_mass(normal(50, 1), 3, 4), -1062.7480519624304) < 4 * eps);
    CHECK(relative_error(log_mass(normal(0, 1), 0, 1e-20), -46.970640393085586) < 4 * eps);
    CHECK(relative_error(log_mass(normal(1e10, 1), -1, 0), log_tail(1e10)) < 4 * eps);
    CHECK(relative_error(log_mass(normal(0, 1e300), 0, 1e-300), -600 * std::log(10.0L) + std::log(density(0))) <
          4 * eps);
    CHECK(relative_error(log_mass(normal(0, 1), -inf, 10), -upper_tail(10)) < 64 * eps);
    CHECK(log_mass(normal(0, 1), 2, 2) == -inf);
    CHECK(log_mass(normal(1e200, 1e-200), 0, 1) == -inf);
}

TEST_CASE("an alpha whose sigma would overflow is refused") {
    check_refused([] { gaussian(1e-320); }, "alpha", "too small");
}

}  // namespace weight_tests
