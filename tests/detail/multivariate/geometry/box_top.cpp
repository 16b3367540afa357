// SPDX-License-Identifier: BSL-1.0
// The most likely point of a box, by Karush, Kuhn and Tucker's conditions.
#include <bellquad/detail/multivariate/geometry/box_top.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace box_top_tests {

TEST_CASE("the top lies in the box, and only faces that it touches push on it, inward") {
    draws random(1509);
    int held = 0;
    for (std::size_t trial = 0; trial < 300; ++trial) {
        const std::size_t n = 2 + trial % 9;
        detail::matrix<double> factor(n, trial % 4 == 0 ? n - 1 : n + 1);
        detail::lean_vector<double> lower(n);
        detail::lean_vector<double> upper(n);
        detail::lean_vector<double> scores(factor.columns());
        for (double& score : scores) score = 3 * random.score();
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t k = 0; k < factor.columns(); ++k) factor[i][k] = random.score();
            // The box holds this point of the support.
            const double inside = detail::dot(factor[i], scores.data(), scores.size());
            lower[i] = random.below(4) == 0 ? -inf : inside - random.uniform(0.01, 2);
            upper[i] = random.below(4) == 0 ? inf : inside + random.uniform(0.01, 2);
        }
        const detail::gaussian_box<double> box{detail::lean_vector<double>(n), detail::gram_of(factor), lower, upper};
        const auto top = detail::most_likely_top(box);
        CAPTURE(trial);
        REQUIRE(box.rank() == std::min(n, factor.columns()));
        REQUIRE_FALSE(top.is_empty);
        double drop = 0;
        for (std::size_t i = 0; i < n; ++i) {
            const auto& [tilt, shift, face] = top.axes[i];
            double pushed = 0;
            for (std::size_t j = 0; j < n; ++j) pushed += box.covariance[i][j] * top.axes[j].tilt;
            CHECK(std::abs(pushed - shift) < 1e-8);
            CHECK(lower[i] - 1e-9 < shift);
            CHECK(shift < upper[i] + 1e-9);
            CHECK((face == 0 ? tilt == 0 : tilt * face <= 0 && std::abs(shift - box.face(i, face)) < 1e-9));
            drop += tilt * shift / 2;
            held += std::abs(face);
        }
        CHECK(std::abs(drop - top.drop) <= 1e-9 * drop);
    }
    CHECK(held > 600);
}

}  // namespace box_top_tests
