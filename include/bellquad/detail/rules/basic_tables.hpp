// SPDX-License-Identifier: BSL-1.0
// The tables of Ma and Xu's basic rule (2018) at n = 9, 27 and 81 first-kind points, u[i] = cos(pi (2 i + 1) / (2 n)),
// which nest by tripling. Sample i's weight is the sum over k of factor(k, i) times the bell's k-th moment.
#ifndef BELLQUAD_DETAIL_RULES_BASIC_TABLES_HPP
#define BELLQUAD_DETAIL_RULES_BASIC_TABLES_HPP

#include <bellquad/detail/rules/cosines.hpp>
#include <bellquad/detail/rules/gap_checks.hpp>
#include <bellquad/detail/rules/projection.hpp>
#include <bellquad/detail/rules/series.hpp>
#include <bellquad/detail/rules/transform.hpp>

namespace bellquad::detail {

inline constexpr size_t first_levels = 3;

// The nodes on [-1, 1], descending, and the cosines that they come from.
template <class Real>
struct first_nodes {
    using row = scratch<Real, projected_length(most_first_points)>;

    size_t size;
    scratch<Real, 4 * most_first_points> cosines;
    row nodes;
    row added_nodes;  // those that the level before lacks
    row sines;

    BELLQUAD_DETAIL_COLD explicit first_nodes(size_t n)
        : size(n), cosines(4 * n), nodes(padded(n)), added_nodes(padded(n)), sines(n) {
        fill_turn(cosines.data(), 2 * n);
        for (size_t i = 0; i < n; ++i) {
            nodes[i] = cosines[2 * i + 1];
            sines[i] = cosines[(3 * n + 2 * i + 1) % (4 * n)];
        }
        for (size_t i = n; i < padded(n); ++i) nodes[i] = 0;
        for (size_t i = 0; i < padded(n); ++i) added_nodes[i] = nodes[std::min<size_t>((3 * i + 1) / 2, n - 1)];
    }

    // What sample i adds to coefficient k.
    Real factor(size_t k, size_t i) const {
        return cosines[k * (2 * i + 1) % (4 * size)] * Real(k == 0 ? 1 : 2) / Real(size);
    }
};

template <class Real>
struct first_rule : first_nodes<Real> {
    using typename first_nodes<Real>::row;

    // For nine points: what the even and odd parts of samples i and 8 - i add to four coefficients.
    std::array<std::array<Real, block>, block> to_even{};
    std::array<std::array<Real, block>, block> to_odd{};
    // Bounds the share of any bulk's mass that lies beyond the outermost node on an uncut side.
    Real tail_share = exp(-constants<Real>().bulk_drop * this->nodes[0] * this->nodes[0]);

    projector<Real, most_first_points> project;  // its weights sum to 1, on a bulk that no end cuts
    row ones;

    std::array<gap_checks<Real>, span_tiers> checks;
    transform<Real, most_first_points> expand;

    BELLQUAD_DETAIL_COLD explicit first_rule(size_t n)
        : first_nodes<Real>(n),
          project(n),
          ones(projected_length(n)),
          checks{checks_at(0), checks_at(1), checks_at(2)},
          expand(n) {
        row moments(n);
        row weights(n);
        const Real& radius = constants<Real>().bulk_radius;
        unit_chebyshev_moments(window<Real>({Real(0), Real(1), true}, -radius, radius), n - 1, moments.data());
        weights_from_moments(moments.data(), this->cosines.data(), n, weights.data());

        // The lower pair of coefficients is n / inverse_depth below the last (empirical).
        constexpr size_t inverse_depth = 8;
        const std::array<size_t, 4> judged{n - 1, n - 2, n - 1 - n / inverse_depth, n - 2 - n / inverse_depth};
        // With nine points the lower pair would overlap the last, so it is left out.
        const size_t judged_count = n == fewest_first_points ? 2 : 4;
        for (size_t i = 0; i < n; ++i) {
            project.factor(0, i) = weights[i];
            for (size_t r = 0; r < judged_count; ++r) project.factor(r + 1, i) = this->factor(judged[r], i);
            for (size_t k = 0; k < n; ++k) expand.factor(k, i) = this->factor(k, i);
            for (size_t j = 0; i < block && j < block; ++j) {
                to_odd[i][j] = this->factor(2 * j + 1, i);
                to_even[i][j] = this->factor(2 * j + 2, i);
            }
        }

        std::fill_n(ones.data(), projected_length(n), Real(1));
    }

    BELLQUAD_DETAIL_INLINE const gap_checks<Real>& checks_for(const window<Real>& bulk) const {
        return checks[bulk.span <= checks[0].span ? 0 : bulk.span <= checks[1].span ? 1 : 2];
    }

private:
    gap_checks<Real> checks_at(size_t tier) const { return {this->nodes.data(), this->sines.data(), this->size, tier}; }
};

template <class Real>
BELLQUAD_DETAIL_INLINE const first_rule<Real>& first_rule_at(size_t level) {
    struct sizes {
        static constexpr size_t of(size_t index) {
            return fewest_first_points * (index >= 1 ? 3 : 1) * (index >= 2 ? 3 : 1);
        }
    };
    return cached_level<Real, first_rule<Real>, sizes, first_levels>(level);
}

}  // namespace bellquad::detail

#endif
