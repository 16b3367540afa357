// SPDX-License-Identifier: BSL-1.0
// Points that fill the gaps between the basic rule's nodes. f is sampled there, and compared with the
// interpolant, so that nothing wider than the promised gap can hide.
#ifndef BELLQUAD_DETAIL_RULES_GAP_CHECKS_HPP
#define BELLQUAD_DETAIL_RULES_GAP_CHECKS_HPP

#include <bellquad/detail/rules/gaps.hpp>
#include <bellquad/detail/rules/series.hpp>

namespace bellquad::detail {

// Degree 8 resolves a smooth f to the default tolerance across a bulk up to a third of its scale.
inline constexpr size_t fewest_first_points = 9;
inline constexpr size_t most_first_points = most_series_terms;
// The bulk of a built-in type is at most 25 sigmas long, so its 81 nodes have no gaps to fill.
inline constexpr size_t most_gap_checks = 56;
inline constexpr size_t most_checked_nodes = 27;

// Bulks are sorted into tiers by their half width in sigmas: short ones, whole ones, and those between.
inline constexpr size_t span_tiers = 3;

template <class Real>
class gap_checks {
public:
    Real span;  // the largest half width, in sigmas, that these checks serve
    size_t count;
    scratch<Real, most_gap_checks> positions;  // on [-1, 1]

    // The n nodes descend. Their sines, with alternating signs, are their barycentric weights.
    BELLQUAD_DETAIL_COLD gap_checks(const Real* nodes, const Real* sines, size_t n, size_t tier)
        : span(widest_span(tier)),
          count(for_each_position(nodes, n, [](size_t, const Real&) {})),
          positions(padded(count)),
          nodes_(n),
          basis_(n * padded(count)) {
        std::fill_n(positions.data(), padded(count), Real(0));
        for_each_position(nodes, n, [&](size_t k, const Real& u) {
            positions[k] = u;
            positions[k + 1] = -u;
        });
        for (size_t k = 0; k < count; ++k) {
            Real* column = &basis_[index_of(k, 0)];
            Real total = 0;
            for (size_t i = 0; i < n; ++i)
                total += column[i * block] = sines[i] * Real(i % 2 == 0 ? 1 : -1) / (positions[k] - nodes[i]);
            for (size_t i = 0; i < n; ++i) column[i * block] /= total;
        }
    }

    // The summed distance of the samples at the checks from the interpolant through f. Differences from the middle
    // sample keep a constant exact.
    Real distance(const Real* f, const Real* checked) const {
        if (nodes_ == fewest_first_points) return run_kernel<Real, nine_point_kernel>(basis_.data(), f, checked, count);
        const Real& middle = f[nodes_ / 2];
        Real sum = 0;
        for (size_t k = 0; k < count; ++k) {
            Real miss = checked[k] - middle;
            for (size_t i = 0; i < nodes_; ++i) miss -= basis_[index_of(k, i)] * (f[i] - middle);
            sum += abs(miss);
        }
        return sum;
    }

private:
    size_t index_of(size_t check, size_t node) const { return (check / block * nodes_ + node) * block + check % block; }

    // The same sum on nine nodes, which is nearly the only case in a built-in type.
    struct nine_point_kernel {
        BELLQUAD_DETAIL_INLINE static Real run(const Real* basis, const Real* f, const Real* checked, size_t count) {
            constexpr size_t n = fewest_first_points;
            const Real middle = f[n / 2];
            std::array<Real, block> sums{};
            const auto add = [&](size_t first, size_t lanes) BELLQUAD_DETAIL_INLINE_LAMBDA {
                std::array<Real, block> miss;
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < lanes; ++j) miss[j] = checked[first + j] - middle;
                BELLQUAD_DETAIL_UNROLL
                for (size_t i = 0; i < n; i += 3) {
                    const Real* row = basis + first * n + i * block;
                    BELLQUAD_DETAIL_VECTORISE
                    for (size_t j = 0; j < lanes; ++j)
                        miss[j] -= row[j] * (f[i] - middle) + row[block + j] * (f[i + 1] - middle) +
                                   row[2 * block + j] * (f[i + 2] - middle);
                }
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < lanes; ++j) sums[j] += abs(miss[j]);
            };
            for (size_t first = 0; first + block <= count; first += block) add(first, block);
            if (count % block != 0) add(count - 2, 2);
            return block_total(sums);
        }
    };

    static Real widest_span(size_t tier) {
        const Real shortest = Real(gaps_per_bulk) / (2 * gaps_per_sigma);
        return shortest + (constants<Real>().bulk_radius - shortest) * Real(tier) / Real(span_tiers - 1);
    }

    // Calls visit(index, position) for each positive position. Returns the count of all.
    template <class Visitor>
    size_t for_each_position(const Real* nodes, size_t n, Visitor visit) const {
        size_t k = 0;
        for (size_t i = n / 2 + 1; i-- > 0;) {
            const Real gap = (i == 0 ? Real(1) : nodes[i - 1]) - nodes[i];
            const size_t parts = round_up<Real>(gap * span * gaps_per_sigma);
            for (size_t j = 1; j < parts; ++j, k += 2) visit(k, Real(nodes[i] + gap * Real(j) / Real(parts)));
        }
        return k;
    }

    size_t nodes_;
    scratch<Real, most_checked_nodes * most_gap_checks> basis_;  // by block of checks, then by node
};

}  // namespace bellquad::detail

#endif
