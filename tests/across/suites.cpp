// SPDX-License-Identifier: BSL-1.0
// Integrands that others chose, in their published forms.
#include <bellquad/integrate.hpp>

#include "checks.hpp"
#include "suites.hpp"

using namespace bellquad;
using namespace support;

namespace suites_tests {

TEST_CASE("no integral of the published suites converges outside its error, or crawls") {
    const auto cases = suites::read(BELLQUAD_DATA_DIR "/suites.csv");
    REQUIRE(cases.size() == 263);
    std::size_t converged = 0;
    for (const suites::integral& c : cases) {
        for (const double tolerance : {1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12}) {
            const auto r = integrate(c.f, normal(c.mean, c.sigma), c.a, c.b, with_tolerance(tolerance));
            CAPTURE(c.name, c.mean, c.sigma, tolerance, r);
            CHECK(std::abs(r.value - c.value) <= r.error + eps * std::abs(c.value) + 1e-300);
            CHECK(std::isfinite(r.error));
            CHECK(r.evaluations <= 100'000);
            converged += r.converged() ? 1U : 0U;
        }
    }
    CHECK(converged >= 6 * cases.size() * 98 / 100);
}

}  // namespace suites_tests
