// SPDX-License-Identifier: BSL-1.0
// A multivariate normal with a box, and the orders in which its coordinates can be taken.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_GAUSSIAN_BOX_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_GAUSSIAN_BOX_HPP

#include <bellquad/detail/gaussian/truncated.hpp>
#include <bellquad/detail/multivariate/geometry/covariance.hpp>

#include <array>

namespace bellquad::detail {

// A pivot's interval keeps its exact width. Any other coordinate's faces are rounded to an ulp of a sigma, which costs
// the mass a relative ε sigma / width. So under a singular covariance, thin intervals have priority as pivots.
template <class Real>
BELLQUAD_DETAIL_COLD chain<Real> stable_chain(const matrix<Real>& covariance, const Real* lower, const Real* upper) {
    // Down to this part of a sigma under four digits are lost, which the frame counts as noise. The plain order is kept
    // there, since another can make several thin faces dearer.
    constexpr int inverse_thin = 4096;
    chain<Real> plain = reveal_rank(covariance).factor();
    const size_t n = covariance.rows();
    if (plain.rank() == n) return plain;
    lean_vector<Real> priorities(n);
    for (size_t i = 0; i < n; ++i) {
        const Real thin = sqrt(abs(covariance[i][i])) / inverse_thin;
        priorities[i] = std::max<Real>(1, quiet_quotient<Real>(thin / 2, upper[i] / 2 - lower[i] / 2));
    }
    const elimination<Real> steps = reveal_rank(covariance, priorities.data(), plain.rank());
    return steps.pivots().size() == plain.rank() ? steps.factor() : plain;
}

template <class Real>
struct gaussian_box {
    lean_vector<Real> mean;
    matrix<Real> covariance;
    lean_vector<Real> lower;  // below `upper` on every axis
    lean_vector<Real> upper;
    chain<Real> stable = stable_chain(covariance, lower.data(), upper.data());

    size_t dimensions() const { return mean.size(); }
    size_t rank() const { return stable.rank(); }
    bool is_singular() const { return rank() < dimensions(); }
    Real sigma(size_t axis) const { return sqrt(covariance[axis][axis]); }
    const Real& face(size_t axis, int side) const { return side < 0 ? lower[axis] : upper[axis]; }
    Real inside(size_t axis, const Real& x) const { return strictly_inside(x, lower[axis], upper[axis]); }

    elimination<Real> start_elimination() const {
        return {covariance, is_singular() ? rank_rounding<Real>(dimensions()) : Real(0)};
    }

    // The distribution of some coordinates alone, with their faces.
    gaussian_box marginal(const lean_vector<size_t>& axes) const {
        const auto pick = [&](const Real* from, Real* to) {
            for (const size_t axis : axes) *to++ = from[axis];
        };
        const size_t n = axes.size();
        std::array<lean_vector<Real>, 3> parts;
        parts.fill(lean_vector<Real>(n));
        pick(mean.data(), parts[0].data());
        pick(lower.data(), parts[1].data());
        pick(upper.data(), parts[2].data());
        matrix<Real> entries(n, n);
        for (size_t i = 0; i < n; ++i) pick(covariance[axes[i]], entries[i]);
        return {std::move(parts[0]), std::move(entries), std::move(parts[1]), std::move(parts[2])};
    }
};

// The user's own order, in which f's edges are most often simple. Only the stable order can be trusted with a singular
// covariance.
template <class Real>
chain<Real> natural_chain(const gaussian_box<Real>& box) {
    if (box.is_singular()) return box.stable;
    elimination<Real> steps = box.start_elimination();
    for (size_t axis = 0; axis < box.dimensions(); ++axis) steps.take(axis);
    return steps.factor();
}

// Genz's order: next comes the interval that is least likely, with each earlier coordinate at its own mean. The later
// factors then vary least.
template <class Real>
BELLQUAD_DETAIL_COLD chain<Real> tightest_first(const gaussian_box<Real>& box) {
    if (box.is_singular()) return box.stable;
    const size_t n = box.dimensions();
    elimination<Real> steps = box.start_elimination();
    lean_vector<Real> means = box.mean;
    for (size_t level = 0; level < n; ++level) {
        size_t best = n;
        truncated_moments<Real> tightest{Real(0), Real(0), Real(0)};
        for (const size_t i : box.stable.pivots) {
            if (steps.is_taken(i)) continue;
            const Real sigma = sqrt(std::max<Real>(steps.variance(i), 0));
            const truncated_moments<Real> own =
                level + 1 == n ? tightest
                               : moments_between<Real>(quiet_quotient<Real>(box.lower[i] - means[i], sigma),
                                                       quiet_quotient<Real>(box.upper[i] - means[i], sigma));
            if (best < n && !(own.log_mass < tightest.log_mass)) continue;
            best = i;
            tightest = own;
        }
        steps.take(best);
        for (size_t i = 0; i < n; ++i) means[i] += steps.entry(i, level) * tightest.mean;
    }
    return steps.factor();
}

}  // namespace bellquad::detail

#endif
