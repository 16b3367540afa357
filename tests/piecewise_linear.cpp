// SPDX-License-Identifier: BSL-1.0
// Tables, which are integrated exactly.
#include <bellquad/bellquad.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace piecewise_linear_tests {

TEST_CASE("a wide segment keeps its digits where it crosses zero") {
    check_right(integrate(piecewise_linear({-1, 1}, {-1, 1}), normal(1e-9, 1e-10)), 1e-9, 8 * eps);
    check_right(integrate(piecewise_linear({-1e12, 3e12}, {-1e12, 3e12}), normal(0.3, 1)), 0.3, 32 * eps);
}

TEST_CASE("a table stays exact in another scalar type, or behind a reference") {
    const auto spike = piecewise_linear(std::vector<float>{0.5F, 0.515625F, 0.53125F}, std::vector<float>{0, 1, 0});
    const wide exact = 64 * (ramp(0.5) - 2 * ramp(0.515625) + ramp(0.53125));
    check_right(integrate(spike, normal(0, 1)), exact, 1e-12);
    check_right(integrate(std::cref(spike), normal(0, 1)), exact, 1e-12);
    check_right(convolve(spike, 1, std::valarray<double>{0.0}).at(0), exact, 1e-12);
}

TEST_CASE("a table may jump, descend and be called") {
    const auto rising = piecewise_linear(std::vector<double>{0, 1, 1, 3}, std::vector<int>{2, 2, 5, 5});
    const auto falling = piecewise_linear({3, 1, 1, 0}, {5, 5, 2, 2});
    for (const auto& table : {rising, falling}) {
        check_right(integrate(table, normal(1, 1)), 2 * probability(-1, 0) + 5 * probability(0, 2), 1e-14);
        CHECK(table(0.5) == 2);
        CHECK(table(1) == 5);
        CHECK(table(3.5) == 0);
    }
    check_refused([] { piecewise_linear({0, 2, 1}, {0, 0, 0}); }, "sorted", "xs[2]");
    check_refused([] { piecewise_linear({0, 1, 2}, {0, 0}); }, "equally long", "index 2");
    check_refused([] { piecewise_linear({0, 1}, {0, not_a_number}); }, "ys[1]", "nan");
    check_refused([] { piecewise_linear({0}, {0}); }, "2 rows", "has 1");
}

}  // namespace piecewise_linear_tests
