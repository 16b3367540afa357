// SPDX-License-Identifier: BSL-1.0
// What a mean and a covariance must be, and the rank of the covariance.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_COVARIANCE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_COVARIANCE_HPP

#include <bellquad/detail/multivariate/geometry/elimination.hpp>
#include <bellquad/detail/support/checks.hpp>

namespace bellquad::detail {

// The part of a variance that rounding can leave in a product such as J J', where there should be none.
template <class Real>
Real rank_rounding(size_t dimensions) {
    // Empirical, on random products of every rank.
    constexpr size_t units_per_dimension = 4;
    return Real(units_per_dimension * dimensions) * epsilon<Real>();
}

// Takes the least determined coordinate next, which is the stable order, until the rest are determined or there are
// `most_pivots`. If `priorities` are given, they multiply the shares of variance that are compared.
template <class Real>
elimination<Real> reveal_rank(const matrix<Real>& covariance, const Real* priorities = nullptr,
                              size_t most_pivots = (std::numeric_limits<size_t>::max)()) {
    const size_t n = covariance.rows();
    elimination<Real> steps(covariance, rank_rounding<Real>(n));
    // A smaller share may be rounding that earlier pivots have magnified, so no priority applies to it.
    const Real least_sure_share = sqrt(epsilon<Real>());
    while (steps.pivots().size() < most_pivots) {
        size_t best = n;
        Real most = 0;
        for (size_t i = 0; i < n; ++i) {
            if (steps.is_taken(i) || steps.is_determined(i)) continue;
            Real share = steps.variance(i) / covariance[i][i];
            if (priorities != nullptr && share > least_sure_share) share *= priorities[i];
            if (share <= most) continue;
            most = share;
            best = i;
        }
        if (best == n) break;
        steps.take(best);
    }
    return steps;
}

template <class Real>
BELLQUAD_DETAIL_COLD void check_definite(const matrix<Real>& covariance) {
    // A refusal should be sure, so it leaves far more room for rounding than the rank does.
    constexpr int room = 64;
    const size_t n = covariance.rows();
    const elimination<Real> steps = reveal_rank(covariance);
    for (size_t i = 0; i < n; ++i) {
        for (size_t j = 0; j <= i && !steps.is_taken(i); ++j) {
            const Real rounding =
                room * rank_rounding<Real>(n) * sqrt(abs(covariance[i][i])) * sqrt(abs(covariance[j][j]));
            if (steps.is_taken(j) || abs(steps.covariance(i, j)) <= rounding) continue;
            refuse("covariance is indefinite, so not positive definite or semi-definite: at row ", i,
                   ", the conditional ", i == j ? "variance" : "covariance", " [", i, "][", j, "] is ",
                   steps.covariance(i, j));
        }
    }
}

inline void check_shape(size_t means, size_t rows, size_t most) {
    if (means < 1 || means > most) refuse("mean must have 1 to ", most, " entries, but has ", means);
    if (rows != means)
        refuse("mean and covariance must have the same size, but have ", means, " entries and ", rows, " rows");
}

// Refuses what is no normal distribution, and makes the covariance exactly symmetric.
template <class Real, class Point, class Rows>
BELLQUAD_DETAIL_COLD void check_normal(const Point& mean, Rows& covariance) {
    // The asymmetry that is allowed, in epsilons. Summing a matrix product in two orders gives a few.
    constexpr int asymmetry_units = 64;
    const size_t n = mean.size();
    for (size_t i = 0; i < n; ++i) {
        if (!isfinite(mean[i])) refuse("mean[", i, "] must be finite, but is ", mean[i]);
        for (size_t j = 0; j < n; ++j) {
            if (!isfinite(covariance[i][j]))
                refuse("covariance is not finite: [", i, "][", j, "] is ", covariance[i][j]);
        }
    }
    for (size_t i = 0; i < n; ++i) {
        for (size_t j = 0; j < i; ++j) {
            if (covariance[i][j] == covariance[j][i]) continue;
            const Real rounding =
                asymmetry_units * epsilon<Real>() * sqrt(abs(covariance[i][i])) * sqrt(abs(covariance[j][j]));
            if (abs(covariance[i][j] - covariance[j][i]) > rounding) {
                refuse("covariance is not symmetric: [", i, "][", j, "] is ", covariance[i][j], " but [", j, "][", i,
                       "] is ", covariance[j][i]);
            }
            covariance[i][j] = covariance[j][i] = covariance[i][j] / 2 + covariance[j][i] / 2;
        }
    }
    matrix<Real> dense(n, n);
    for (size_t i = 0; i < n; ++i) std::copy_n(covariance[i].begin(), n, dense[i]);
    check_definite(dense);
}

}  // namespace bellquad::detail

#endif
