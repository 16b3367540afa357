// SPDX-License-Identifier: BSL-1.0
// The tables of the basic rule at 9, 27 and 81 first-kind points, which nest by tripling.
#ifndef BELLQUAD_DETAIL_FIRST_LOOK_FIRST_RULE_HPP
#define BELLQUAD_DETAIL_FIRST_LOOK_FIRST_RULE_HPP

#include <bellquad/detail/chebyshev/cosines.hpp>
#include <bellquad/detail/chebyshev/projection.hpp>
#include <bellquad/detail/chebyshev/transform.hpp>
#include <bellquad/detail/moments/chebyshev_moments.hpp>
#include <bellquad/detail/moments/series.hpp>

namespace bellquad::detail {

inline constexpr size_t first_levels = 3;
inline constexpr size_t fewest_first_points = 9;
inline constexpr size_t most_first_points = most_series_terms;

template <class Real>
struct first_rule {
    using row = scratch<Real, projected_length(most_first_points)>;

    size_t size;
    row nodes;        // on [-1, 1], descending
    row added_nodes;  // those that the level before lacks
    row sines;
    row ones;
    transform<Real, most_first_points> expand;
    // For nine points: what the even and odd parts of samples i and 8 - i add to four coefficients.
    std::array<std::array<Real, block>, block> to_even{};
    std::array<std::array<Real, block>, block> to_odd{};
    projector<Real, most_first_points> project;  // its weights sum to 1, on a bulk that no end cuts
    // Copies, so that a glance reads only this table.
    Real radius = constants<Real>().bulk_radius;
    Real cautious_tolerance = constants<Real>().cautious_tolerance;
    Real open_mass = 1 / (constants<Real>().density_top * constants<Real>().bulk_radius);

    BELLQUAD_DETAIL_COLD explicit first_rule(size_t n)
        : size(n), nodes(n), added_nodes(padded(n)), sines(n), ones(projected_length(n)), expand(n), project(n) {
        scratch<Real, 4 * most_first_points> cosines(4 * n);
        fill_turn(cosines.data(), 2 * n);

        row moments(n);
        row weights(n);
        unit_chebyshev_moments(window<Real>({Real(0), Real(1), true}, -radius, radius), n - 1, moments.data());
        weights_from_moments(moments.data(), cosines.data(), n, weights.data());

        const std::array<size_t, 4> checked{n - 1, n - 2, n - 1 - n / 8, n - 2 - n / 8};
        const auto factor = [&](size_t k, size_t i) -> Real {
            return cosines[k * (2 * i + 1) % (4 * n)] * Real(k == 0 ? 1 : 2) / Real(n);
        };
        for (size_t i = 0; i < n; ++i) {
            nodes[i] = cosines[2 * i + 1];
            sines[i] = cosines[(3 * n + 2 * i + 1) % (4 * n)];
            project.factor(0, i) = weights[i];
            for (size_t r = 0; r < checked.size(); ++r) project.factor(r + 1, i) = factor(checked[r], i);
            for (size_t k = 0; k < n; ++k) expand.factor(k, i) = factor(k, i);
            for (size_t j = 0; i < block && j < block; ++j) {
                to_odd[i][j] = factor(2 * j + 1, i);
                to_even[i][j] = factor(2 * j + 2, i);
            }
        }
        for (size_t i = 0; i < padded(n); ++i) added_nodes[i] = nodes[std::min<size_t>((3 * i + 1) / 2, n - 1)];
        std::fill_n(ones.data(), projected_length(n), Real(1));
    }
};

template <class Real>
BELLQUAD_DETAIL_INLINE const first_rule<Real>& first_rule_at(size_t level) {
    struct sizes {
        static constexpr size_t of(size_t index) {
            return index == 0 ? fewest_first_points : 3 * of(index - 1);
        }  // NOLINT(misc-no-recursion)
    };
    return cached_level<Real, first_rule<Real>, sizes, first_levels>(level);
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real first_node(const window<Real>& bulk, const Real& u) {
    return bulk.anchor + ((bulk.above - bulk.below) / 2 + bulk.half_width * u);
}

inline constexpr size_t most_first_samples = fewest_first_points + 2;

template <class Real>
BELLQUAD_DETAIL_INLINE size_t first_sample_count(const window<Real>& bulk) {
    return most_first_samples - (bulk.open_below ? 1 : 0) - (bulk.open_above ? 1 : 0);
}

// The nine nodes, then a point just inside each end that cuts the bulk. Without those, a jump beyond
// the outermost node, where the weight may be largest, would go unseen. Returns their number.
template <class Real>
BELLQUAD_DETAIL_INLINE size_t place_first_samples(const window<Real>& bulk, Real* BELLQUAD_DETAIL_RESTRICT x) {
    const first_rule<Real>& rule = first_rule_at<Real>(0);
    for (size_t i = 0; i < fewest_first_points - 1; ++i) x[i] = first_node(bulk, rule.nodes[i]);
    x[fewest_first_points - 1] = first_node(bulk, rule.nodes[fewest_first_points - 1]);
    size_t count = fewest_first_points;
    if (!bulk.open_below) x[count++] = nudged(bulk.a, bulk.high());
    if (!bulk.open_above) x[count++] = nudged(bulk.b, bulk.low());
    return count;
}

// The error that the samples inside the ends show, by their distance from the series.
template <class Real>
BELLQUAD_DETAIL_INLINE Real end_mismatch(const window<Real>& bulk, const Real* c, size_t size, const Real& at_low,
                                         const Real& at_high) {
    Real even = c[0];
    Real odd = 0;
    BELLQUAD_DETAIL_UNROLL
    for (size_t k = 1; k < size; k += 2) {
        odd += c[k];
        even += c[k + 1];
    }
    return ((bulk.open_below ? Real(0) : Real(abs(even - odd - at_low))) +
            (bulk.open_above ? Real(0) : Real(abs(even + odd - at_high)))) /
           2;
}

// Nine samples less the middle one, as even and odd parts, which halves the arithmetic.
template <class Real>
class nine_samples {
public:
    Real middle;
    Real spread = 0;  // the summed distance of the samples from the middle one

    BELLQUAD_DETAIL_INLINE nine_samples(const first_rule<Real>& rule, const Real* f) : middle(f[block]), rule_(rule) {
        BELLQUAD_DETAIL_UNROLL
        for (size_t i = 0; i < block; ++i) {
            const Real upper = f[i] - middle;
            const Real lower = f[2 * block - i] - middle;
            even_[i] = upper + lower;
            odd_[i] = upper - lower;
            spread += abs(upper) + abs(lower);
        }
    }

    // The size of the last two coefficients.
    BELLQUAD_DETAIL_INLINE Real tail() const {
        return abs(coefficient(rule_.to_even, even_, 3)) + abs(coefficient(rule_.to_odd, odd_, 3));
    }

    // The interpolant's mean on an open bulk.
    BELLQUAD_DETAIL_INLINE Real open_mean() const {
        const Real* w = &rule_.project.weight(0);
        return middle + ((w[0] * even_[0] + w[1] * even_[1]) + (w[2] * even_[2] + w[3] * even_[3]));
    }

    BELLQUAD_DETAIL_INLINE std::array<Real, fewest_first_points> coefficients() const {
        part even;
        part odd;
        BELLQUAD_DETAIL_VECTORISE
        for (size_t j = 0; j < block; ++j) {
            even[j] = coefficient(rule_.to_even, even_, j);
            odd[j] = coefficient(rule_.to_odd, odd_, j);
        }
        const Real first = middle + ((even_[0] + even_[1]) + (even_[2] + even_[3])) * (Real(1) / 9);
        return {first, odd[0], even[0], odd[1], even[1], odd[2], even[2], odd[3], even[3]};
    }

private:
    using part = std::array<Real, block>;

    BELLQUAD_DETAIL_INLINE static Real coefficient(const std::array<part, block>& to, const part& y, size_t j) {
        return (to[0][j] * y[0] + to[1][j] * y[1]) + (to[2][j] * y[2] + to[3][j] * y[3]);
    }

    const first_rule<Real>& rule_;
    part even_{};
    part odd_{};
};

}  // namespace bellquad::detail

#endif
