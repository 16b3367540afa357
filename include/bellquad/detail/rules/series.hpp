// SPDX-License-Identifier: BSL-1.0
// Chebyshev series, the sum of c[k] T[k](u): their values, and their means under a bell. A mean is the sum of c[k]
// times the bell's Chebyshev moments, as in Ma and Xu's basic rule (2018).
#ifndef BELLQUAD_DETAIL_RULES_SERIES_HPP
#define BELLQUAD_DETAIL_RULES_SERIES_HPP

#include <bellquad/detail/gaussian/chebyshev_moments.hpp>

namespace bellquad::detail {

// Arrays given to evaluate_series have room for a whole number of blocks.
inline constexpr size_t series_block = 2 * block;

// Clenshaw's recurrence on one block of points at a time, which compilers vectorise at -O2.

template <class Real>
struct series_kernel {
    BELLQUAD_DETAIL_INLINE static void run(const Real first, const Real* c, size_t degree, Real* u, size_t count) {
        for (const Real* end = u + count; u < end; u += series_block) {
            std::array<Real, series_block> twice{};
            std::array<Real, series_block> odd{};
            std::array<Real, series_block> even{};
            const Real top = degree % 2 == 1 ? c[degree] : Real(0);
            BELLQUAD_DETAIL_UNROLL
            for (size_t i = 0; i < series_block; ++i) {
                twice[i] = 2 * u[i];
                odd[i] = top;
            }
            for (size_t k = degree - degree % 2; k > 0; k -= 2) {
                const Real upper = c[k];
                const Real lower = c[k - 1];
                BELLQUAD_DETAIL_UNROLL
                for (size_t i = 0; i < series_block; ++i) {
                    even[i] = (upper - even[i]) + twice[i] * odd[i];
                    odd[i] = (lower - odd[i]) + twice[i] * even[i];
                }
            }

            BELLQUAD_DETAIL_UNROLL
            for (size_t i = 0; i < series_block; ++i) u[i] = (first - even[i]) + u[i] * odd[i];
        }
    }
};

// Replaces u[i] by the sum of c[k] T[k](u[i]), with `first` in place of c[0].
template <class Real>
void evaluate_series(const Real& first, const Real* c, size_t degree, Real* u, size_t count) {
    for (size_t i = count; i % series_block != 0; ++i) u[i] = 0;
    run_kernel<Real, series_kernel<Real>>(first, c, degree, u, count);
}

// The degree left when trailing coefficients up to `negligible` are dropped; adds them to `dropped`.
template <class Real>
size_t chop(const Real* c, size_t degree, const Real& negligible, Real& dropped) {
    for (; degree > 0 && abs(c[degree]) <= negligible; --degree) dropped += abs(c[degree]);
    return degree;
}

// The basic rule at 9 points, tripled twice.
inline constexpr size_t most_series_terms = 81;

template <class Real>
struct series_mean {
    Real value;
    Real rounding;
};

// The mean of the series, by the Legendre sum.
template <class Real>
Real summed_mean(const Real* c, size_t degree, const placed_bell<Real>& placed) {
    const auto& table = cached<Real, legendre_table<Real>>();
    using row = scratch<Real, legendre_table<Real>::capacity + series_block>;
    std::array<Real, block> sums{};
    std::array<Real, block> masses{};
    for_each_legendre_panel(placed.shape, degree, [&](const Real& start, const Real& step) {
        row u(table.size + series_block);
        row drops(table.size);
        row heights(table.size);
        drops[0] = 0;  // GCC cannot see that the table is never empty
        for (size_t first = 0; first < table.size; first += block) {
            for (size_t j = 0; j < block; ++j) {
                const Real v = start + step * table.nodes[first + j];
                u[first + j] = placed.top + placed.stretch * v;
                drops[first + j] = placed.shape.drop(v);
            }
        }
        exp_of_multiples<Real>(drops.data(), -1, table.size, heights.data());
        evaluate_series(Real(0), c, degree, u.data(), table.size);
        for (size_t first = 0; first < table.size; first += block) {
            for (size_t j = 0; j < block; ++j) {
                const Real share = step * table.weights[first + j] * heights[first + j];
                sums[j] += share * u[first + j];
                masses[j] += share;
            }
        }
    });
    // The constant term, often by far the largest, is spared the rounding of the sum.
    return c[0] + block_total(sums) / block_total(masses);
}

// By how much the mean of the series's modulus exceeds the modulus of its mean, to a digit or so.
template <class Real>
Real cancelled_part(const Real* c, size_t degree, const placed_bell<Real>& placed) {
    constexpr size_t count = 3 * series_block;
    const bell<Real>& shape = placed.shape;
    // Nearly all the mass is in the inner half of an uncut side.
    const Real first = shape.uncut_below ? Real(-shape.below / 2) : Real(-shape.below);
    const Real step = ((shape.uncut_above ? Real(shape.above / 2) : shape.above) - first) / Real(count);
    std::array<Real, count> u;
    std::array<Real, count> drops;
    std::array<Real, count> heights;
    Real v = first + step / 2;
    for (size_t i = 0; i < count; ++i, v += step) {
        u[i] = placed.top + placed.stretch * v;
        drops[i] = shape.drop(v);
    }
    exp_of_multiples<Real>(drops.data(), -1, count, heights.data());
    evaluate_series(c[0], c, degree, u.data(), count);
    Real sum = 0;
    Real modulus = 0;
    Real mass = 0;
    for (size_t i = 0; i < count; ++i) {
        sum += heights[i] * u[i];
        modulus += heights[i] * abs(u[i]);
        mass += heights[i];
    }
    return (modulus - abs(sum)) / mass;
}

// The forward recurrence magnifies rounding by up to `growth` with each degree, which does no harm
// while the coefficients fall as fast. It is used when its rounding is a few units, or below `allowance`.
template <class Real>
series_mean<Real> mean_of_series(const Real* c, size_t degree, const placed_bell<Real>& placed, const Real& mass,
                                 const Real& allowance) {
    if (degree == 0) return {c[0], Real(0)};
    const recurrence_seed<Real> seed = seed_of(placed, mass);
    const Real growth = 2 * abs(seed.beta) + 1 + Real(degree) * seed.inverse_square;
    // The sum is capped here, so that it cannot overflow.
    const Real ceiling = largest<Real>() / 4 / growth;
    Real magnified = 0;
    Real plain = 0;
    for (size_t k = degree; k > 0; --k) {
        magnified = (std::min<Real>(magnified, ceiling) + abs(c[k])) * growth;
        plain += abs(c[k]);
    }
    // The Legendre sum would itself round by about this many units (empirical).
    constexpr int harmless_growth = 8;
    const Real unit = 2 * epsilon<Real>();
    if (!(magnified <= harmless_growth * (plain + abs(c[0])) || unit * magnified <= allowance)) {
        return {summed_mean(c, degree, placed), unit * plain};
    }
    scratch<Real, most_series_terms> moments(degree + 1);
    recur_chebyshev_moments(seed, degree, moments.data());
    Real sum = 0;
    for (size_t k = 1; k <= degree; ++k) sum += c[k] * moments[k];
    return {c[0] + sum, unit * magnified};
}

}  // namespace bellquad::detail

#endif
