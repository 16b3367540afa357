// SPDX-License-Identifier: BSL-1.0
// The interpolant through a Lobatto rule's samples, at other points: the sum of s[i] f[i] / (v - v[i]) over that of
// s[i] / (v - v[i]), where s[i] is (-1)^i, halved at the ends (Berrut and Trefethen, "Barycentric Lagrange
// interpolation", 2004).
#ifndef BELLQUAD_DETAIL_RULES_BARYCENTRIC_HPP
#define BELLQUAD_DETAIL_RULES_BARYCENTRIC_HPP

#include <bellquad/detail/rules/lobatto.hpp>

namespace bellquad::detail {

// Salzer's barycentric formula. Mirrored nodes share a denominator, and two such pairs a division.
template <class Real>
struct barycentric_kernel {
    BELLQUAD_DETAIL_INLINE static void run(const Real* nodes, size_t degree, const Real* f, const Real* height,
                                           const Real factor, const Real* at, size_t count, Real* out) {
        BELLQUAD_DETAIL_IN_ORDER
        // Pair i adds (even * (v - 1/2) + odd) / ((v - node) (v - 1 + node)) to the numerator.
        const size_t pairs = degree / 2;
        scratch<Real, most_lobatto_points<Real> / 2> even(pairs);
        scratch<Real, most_lobatto_points<Real> / 2> odd(pairs);
        for (size_t i = 0; i < pairs; ++i) {
            const Real low = f[i] * height[i] * factor;
            const Real high = f[degree - i] * height[degree - i] * factor;
            even[i] = high + low;
            odd[i] = (high - low) * (Real(1) / 2 - nodes[i]);
        }
        const Real middle = f[pairs] * height[pairs] * factor;
        // Rounds away beside any distance but zero. On a node it avoids 0 / 0, and that node's term dominates.
        const Real guard = epsilon<Real>() * epsilon<Real>();
        for (size_t first = 0; first < count; first += block) {
            std::array<Real, block> even_sum;
            std::array<Real, block> odd_sum;
            std::array<Real, block> total;
            const Real* v = at + first;
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < block; ++j) {
                // The loop below counts the ends in full, but they count half.
                const Real share = -1 / (2 * (v[j] * (v[j] - 1) + guard));
                even_sum[j] = even[0] * share;
                odd_sum[j] = odd[0] * share;
                total[j] = share;
            }
            for (size_t i = 0; i < pairs; i += 2) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j) {
                    const Real plus = (v[j] - nodes[i]) * (v[j] - nodes[degree - i]) + guard;
                    const Real minus = (v[j] - nodes[i + 1]) * (v[j] - nodes[degree - i - 1]) + guard;
                    const Real share = 1 / (plus * minus);
                    even_sum[j] += (even[i] * minus - even[i + 1] * plus) * share;
                    odd_sum[j] += (odd[i] * minus - odd[i + 1] * plus) * share;
                    total[j] += (minus - plus) * share;
                }
            }
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < block; ++j) {
                const Real u = v[j] - Real(1) / 2;
                out[first + j] = (u * (u * even_sum[j] + odd_sum[j]) + middle) / (2 * u * u * total[j] + 1);
            }
        }
    }
};

// Interpolates f * height * factor, which must be far from overflow. `at` is on (0, 1), in whole
// blocks. The degree is a multiple of four.
template <class Real>
void interpolate(const lobatto_rule<Real>& rule, const Real* f, const Real* height, const Real& factor, const Real* at,
                 size_t count, Real* out) {
    run_kernel<Real, barycentric_kernel<Real>>(static_cast<const Real*>(rule.positions.data()), rule.degree, f, height,
                                               factor, at, count, out);
}

}  // namespace bellquad::detail

#endif
