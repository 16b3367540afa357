// SPDX-License-Identifier: BSL-1.0
// Two ways to the Chebyshev moments of a weight, each divided by its mass.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_CHEBYSHEV_MOMENTS_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_CHEBYSHEV_MOMENTS_HPP

#include <bellquad/detail/gaussian/legendre.hpp>
#include <bellquad/detail/gaussian/window.hpp>

namespace bellquad::detail {

// The weight exp(-alpha^2 (x - beta)^2) on [-1, 1], as the moment recurrences need it.
template <class Real>
struct recurrence_seed {
    Real beta;
    Real inverse_square;  // 1 / alpha^2
    Real lower;           // the weight at -1, over alpha^2 times its mass
    Real upper;
};

// A bell placed in the interval [-1, 1] of some polynomials, whose variable is u = top + stretch * v.
template <class Real>
struct placed_bell {
    bell<Real> shape;
    Real top;
    Real stretch;

    // The polynomials live on the bulk itself.
    explicit placed_bell(const bell<Real>& whole) : shape(whole), top(whole.top()), stretch(1) {}

    // The polynomials live on all of [a, b].
    explicit placed_bell(const window<Real>& bulk) : shape(bulk.shape()), top(0), stretch(0) {
        const Real half = bulk.b / 2 - bulk.a / 2;
        top = ((bulk.anchor - bulk.a) - (bulk.b - bulk.anchor)) / (2 * half);
        stretch = bulk.half_width / half;
    }
};

// `mass` is the bell's own.
template <class Real>
recurrence_seed<Real> seed_of(const placed_bell<Real>& placed, const Real& mass) {
    const bell<Real>& shape = placed.shape;
    const Real width = placed.stretch / shape.curvature;
    const Real end_factor = width / mass;
    return {placed.top - shape.slope * width / 2, placed.stretch * width, shape.height_below() * end_factor,
            shape.height_above() * end_factor};
}

// The five-term recurrence, run forward. It comes from integrating T'[k] times the weight by parts,
// with T'[k+1] / (k+1) - T'[k-1] / (k-1) = 2 T[k]. Callers must see to its stability.
template <class Real>
void recur_chebyshev_moments(const recurrence_seed<Real>& seed, size_t degree, Real* moments) {
    moments[0] = 1;
    if (degree == 0) return;
    const Real even_ends = seed.upper - seed.lower;
    const Real odd_ends = seed.upper + seed.lower;
    moments[1] = seed.beta - even_ends / 2;
    Real earlier = 0;  // the moments of T'[k-1] / (k-1) and of T'[k] / k
    Real derivative = 1;
    for (size_t k = 1; k < degree; ++k) {
        const Real rest =
            Real(k) * seed.inverse_square * derivative - (k % 2 == 0 ? even_ends : odd_ends) - moments[k - 1];
        moments[k + 1] = 2 * seed.beta * moments[k] + rest;
        const Real next = earlier + 2 * moments[k];
        earlier = derivative;
        derivative = next;
    }
}

// A sum with positive weights, which is stable for any weight. The polynomials live on [a, b].
template <class Real>
BELLQUAD_DETAIL_COLD void sum_chebyshev_moments(const window<Real>& bulk, size_t degree, Real* moments) {
    const bell<Real> shape = bulk.shape();
    const Real half = bulk.b / 2 - bulk.a / 2;
    const Real stretch = bulk.half_width / half;
    const Real top_from_a = (bulk.anchor - bulk.a) / half;
    const Real top_from_b = (bulk.b - bulk.anchor) / half;
    std::fill(moments, moments + degree + 1, Real(0));
    for_each_legendre_node(shape, degree, [&](const Real& v, const Real& share) {
        // Reinsch's form works from the distance to the nearer end, where T[k] has slope k^2.
        const Real from_a = top_from_a + stretch * v;
        const Real from_b = top_from_b - stretch * v;
        const bool mirrored = from_a < from_b;
        const Real& distance = mirrored ? from_a : from_b;
        Real term = share * exp(-shape.drop(v));
        Real difference = distance * term;
        for (size_t k = 0; k <= degree; ++k) {
            moments[k] += mirrored && k % 2 == 1 ? Real(-term) : term;
            difference -= 2 * distance * term;
            term += difference;
        }
    });
    const Real mass = moments[0];
    for (size_t k = 0; k <= degree; ++k) moments[k] /= mass;
}

// Rounding errors in the recurrence grow like exp(k^2 / (4 alpha^2 (1 - beta^2))), and like k^2
// when the peak nears an end.
template <class Real>
BELLQUAD_DETAIL_COLD void unit_chebyshev_moments(const window<Real>& bulk, size_t degree, Real* moments) {
    if (bulk.anchor_score == 0) {
        const placed_bell<Real> placed(bulk);
        const recurrence_seed<Real> seed = seed_of(placed, mass_of(placed.shape));
        const Real room = 1 - seed.beta * seed.beta;
        if (4 * room >= 1 && Real((degree + 1) * (degree + 1)) * seed.inverse_square <= 4 * room) {
            recur_chebyshev_moments(seed, degree, moments);
            return;
        }
    }
    sum_chebyshev_moments(bulk, degree, moments);
}

}  // namespace bellquad::detail

#endif
