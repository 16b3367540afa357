// SPDX-License-Identifier: BSL-1.0
// Recognises covariances whose box masses reduce to one-dimensional integrals. Units are each coordinate's sigma.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_STRUCTURE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_STRUCTURE_HPP

#include <bellquad/detail/multivariate/geometry/box_frame.hpp>

#include <optional>
#include <tuple>

namespace bellquad::detail {

// Coordinate i is pulls[i] times another standard normal, plus spreads[i] times one of its own.
template <class Real>
struct structure {
    lean_vector<Real> pulls;
    lean_vector<Real> spreads;
    Real deviation = 0;  // the most that a correlation differs from that form

    // As much as a few operations leave in a correlation.
    static Real rounding() { return 16 * epsilon<Real>(); }

    // The relative error that the deviation can cause, in a mass of `share` times the frame's bound exp(-drop). By
    // Plackett's identity its slope in a correlation is a density at the corners, which is at most that bound over a
    // spread. A box that is thinner than a spread has a relative slope of 1 / spread^2.
    Real error_in(const Real& share, const box_top<Real>& top, const gaussian_box<Real>& box) const {
        Real slope = 0;
        Real tilt = 0;
        for (size_t i = 0; i < spreads.size(); ++i) {
            if (spreads[i] > 0) slope += 1 / (spreads[i] * std::max<Real>(spreads[i], share));
            tilt += abs(top.axes[i].tilt) * box.sigma(i);
        }
        return (deviation + epsilon<Real>()) * (slope + tilt * tilt);
    }

    // A larger deviation is more than rounding explains, even in a covariance that came from inverting a matrix.
    std::optional<structure> if_exact() const {
        return deviation <= constants<Real>().default_tolerance / 2 ? std::optional(*this) : std::nullopt;
    }
};

template <class Real>
matrix<Real> correlations_of(const gaussian_box<Real>& box) {
    const size_t n = box.dimensions();
    lean_vector<Real> sigmas(n);
    for (size_t i = 0; i < n; ++i) sigmas[i] = box.sigma(i);
    matrix<Real> found(n, n);
    for (size_t i = 0; i < n; ++i) {
        for (size_t j = 0; j < n; ++j)
            found[i][j] = i == j ? Real(1) : Real(box.covariance[i][j] / sigmas[i] / sigmas[j]);
    }
    return found;
}

// Each coordinate depends only on the last, so the inverse is tridiagonal: r(i, k) = r(i, k - 1) r(k - 1, k).
template <class Real>
std::optional<structure<Real>> as_markov_chain(const matrix<Real>& r) {
    structure<Real> found{{Real(0)}, {Real(1)}};
    for (size_t k = 1; k < r.rows(); ++k) {
        const Real& pull = r[k][k - 1];
        if (!(abs(pull) < 1)) return std::nullopt;
        found.pulls.push_back(pull);
        found.spreads.push_back(sqrt((1 - pull) * (1 + pull)));
        for (size_t i = 0; i + 1 < k; ++i)
            found.deviation = std::max<Real>(found.deviation, abs(r[i][k] - r[i][k - 1] * pull));
    }
    return found.if_exact();
}

// One common factor with loadings `pulls`: r(i, j) = pulls[i] pulls[j]. A coordinate with no spread is the factor.
template <class Real>
std::optional<structure<Real>> as_one_factor(const matrix<Real>& r) {
    // Spearman's pulls[p]^2 = r(p, q) r(p, t) / r(q, t), on the three coordinates with the largest loadings.
    const size_t n = r.rows();
    size_t p = 1;
    size_t q = 0;
    for (size_t i = 0; i < n; ++i) {
        for (size_t j = 0; j < i; ++j) {
            if (abs(r[i][j]) > abs(r[p][q])) std::tie(p, q) = std::pair(i, j);
        }
    }
    Real square = abs(r[p][q]);
    Real strongest = 0;
    for (size_t t = 0; t < n; ++t) {
        if (t == p || t == q || abs(r[q][t]) <= strongest) continue;
        strongest = abs(r[q][t]);
        square = r[p][q] * quiet_quotient<Real>(r[q][t] < 0 ? Real(-r[p][t]) : r[p][t], strongest);
    }
    if (!(square > 0 && square < 2)) return std::nullopt;

    structure<Real> found;
    for (size_t i = 0; i < n; ++i) {
        const Real pull = std::clamp<Real>(i == p ? Real(sqrt(square)) : Real(r[i][p] / sqrt(square)), -1, 1);
        const Real variance = (1 - pull) * (1 + pull);
        found.pulls.push_back(pull);
        found.spreads.push_back(variance > found.rounding() ? Real(sqrt(variance)) : Real(0));
        for (size_t j = 0; j < i; ++j)
            found.deviation = std::max<Real>(found.deviation, abs(r[i][j] - pull * found.pulls[j]));
    }
    return std::count(found.spreads.begin(), found.spreads.end(), Real(0)) > 1 ? std::nullopt : found.if_exact();
}

// One coordinate's faces, as distances from the top, and its tilt.
template <class Real>
struct standard_side {
    Real low;
    Real high;
    Real width;
    Real tilt;

    standard_side(const box_frame<Real>& frame, const box_top<Real>& top, size_t axis) {
        const gaussian_box<Real>& box = frame.box();
        const Real sigma = box.sigma(axis);
        // Stands for an infinite distance, but is small enough that (remote / spread)^2 is finite.
        const Real remote = sqrt(constants<Real>().root_largest);
        const auto sigmas = [&](const Real& distance) {
            return std::clamp<Real>(quiet_quotient(distance, sigma), -remote, remote);
        };
        low = sigmas(frame.distance_to(axis, -1));
        high = sigmas(frame.distance_to(axis, 1));
        width = std::min<Real>(quiet_quotient<Real>(box.upper[axis] / 2 - box.lower[axis] / 2, sigma / 2), 2 * remote);
        tilt = top.axes[axis].tilt * sigma;
    }
};

}  // namespace bellquad::detail

#endif
