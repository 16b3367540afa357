// SPDX-License-Identifier: BSL-1.0
// Expectations where the mass itself underflows.
#include <bellquad/expectation.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace expectation_tests {

using function = std::function<double(double)>;

double identity(double x) {
    return x;
}

TEST_CASE("expectations under far and thin truncations") {
    check_right(expectation(identity, normal(1e6, 1), 0, 1000), 999.999998998999, 4 * eps);
    check_right(expectation(identity, normal(0, 1), 0.5, inf), 1.1410777703680645, 1e-14);
    check_right(expectation(identity, normal(-1e10, 1), 0, 1), 1e-10, 1e-13);
    check_right(expectation(identity, normal(0, 1), 1e-20, 0), 0.5e-20, 1e-14);
    check_right(expectation(identity, normal(1e200, 1e-200), 0, 1), 1, 4 * eps);
    check_right(expectation(identity, gaussian(1e-3, 4)), 4, 1e-11);
    check_right(expectation([](double x) { return x > 2e-10 ? 1 : 0; }, normal(-1e10, 1), 0, inf), std::exp(-2.0L));
    check_refused([] { expectation(identity, normal(0, 1), 2, 2); }, "a and b", "2");
}

}  // namespace expectation_tests
