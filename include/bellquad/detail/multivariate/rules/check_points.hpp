// SPDX-License-Identifier: BSL-1.0
// The quasi-random points at which a sparse grid is checked, in standard scores.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_CHECK_POINTS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_CHECK_POINTS_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>

namespace bellquad::detail {

template <class Real>
struct check_points {
    lean_vector<Real> scores;
    lean_vector<Real> weights;  // by which they integrate

    // After `count` plain points, `wide` more are spread widely, to meet what begins a few sigmas out. Their typical
    // density is e^-7 of the others'.
    BELLQUAD_DETAIL_COLD check_points(size_t rank, size_t count, size_t wide) {
        // A seed that quasi-Monte Carlo does not use, so that the two see different points.
        constexpr std::uint32_t seed = 100;
        const Real spread = 1 + 3 / sqrt(Real(rank));
        const Real log_volume = Real(rank) * log(spread);
        scores = sobol_scores<Real>(rank, count + wide, seed);
        for (size_t i = count * rank; i < scores.size(); ++i) scores[i] *= spread;
        for (size_t p = 0; p < count + wide; ++p) {
            const Real square = dot(&scores[p * rank], &scores[p * rank], rank);
            const Real wide_density = exp(
                std::min<Real>(square * (1 - 1 / (spread * spread)) / 2 - log_volume, constants<Real>().bulk_drop * 2));
            weights.push_back(1 / (Real(count) + Real(wide) * wide_density));
        }
    }

    explicit check_points(size_t rank) : check_points(rank, check_count, check_count / 2) {}

    // The points are cached for ranks 3 and 4, where making them would take a third of a smooth integral's time.
    BELLQUAD_DETAIL_COLD static check_points for_rank(size_t rank) {
        struct ranks {
            static constexpr size_t of(size_t level) { return 3 + level; }
        };
        constexpr size_t kept = 2;
        if (rank < ranks::of(0) || rank >= ranks::of(kept)) return check_points(rank);
        return cached_level<Real, check_points, ranks, kept>(rank - ranks::of(0));
    }
};

}  // namespace bellquad::detail

#endif
