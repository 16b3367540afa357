// SPDX-License-Identifier: BSL-1.0
// erfc without its exponential factor.
#include <bellquad/detail/gaussian/scaled_erfc.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace scaled_erfc_tests {

// The integral of s^power exp(-2zs - s^2) over s > 0.
wide moment(wide z, int power) {
    return legendre_sum([&](wide s) { return std::pow(s, power) * std::exp(-s * (2 * z + s)); }, 0, 50 / (z + 5), 400);
}

TEST_CASE("scaled erfc has full relative accuracy on both sides of its switch, and far out") {
    std::vector<double> places = even_grid(0, 8, 161);
    places.insert(places.end(), {1e-300, 12.0, 27.3, 100.0, 1e4, 1e8, 1e100});
    for (const double z : places) {
        const auto found = detail::scaled_erfc(z);
        CAPTURE(z);
        CHECK(relative_error(found.mass, moment(z, 0)) <= 8 * eps);
        // Before the switch, the first moment is a difference that loses a factor of 2 z^2.
        CHECK(relative_error(found.first, moment(z, 1)) <= 8 * eps * (z < 3.01 ? 1 + 2 * z * z : 1));

        const auto narrow = static_cast<float>(std::fmin(z, 1e8));
        CHECK(relative_error(detail::scaled_erfc(narrow).mass, moment(narrow, 0)) <=
              8 * std::numeric_limits<float>::epsilon());
    }
}

}  // namespace scaled_erfc_tests
