// SPDX-License-Identifier: BSL-1.0
// f on a stretch of the axis, as the polynomial through its samples. A Gaussian can be integrated against it on any
// piece, by any rule, with no more calls of f.
#ifndef BELLQUAD_DETAIL_RULES_PATCH_HPP
#define BELLQUAD_DETAIL_RULES_PATCH_HPP

#include <bellquad/detail/rules/barycentric.hpp>
#include <bellquad/detail/support/quiet.hpp>
#include <bellquad/detail/support/tally.hpp>

#include <optional>
#include <vector>

namespace bellquad::detail {

// Its integrals are in units of `unit`, so that none underflows where x is tiny.
template <class Real>
struct patch {
    Real low;
    Real high;
    Real unit;
    std::optional<size_t> rung;       // of its Lobatto rule; without one, f is a line through two samples
    std::vector<Real> rows{};         // of samples by component, which the rule's weights turn into the sums
    std::vector<tally<Real>> sums{};  // by component; their errors may lie anywhere on the patch
    Real relative_error = 0;          // of each sample, in addition to the errors in `sums`
    std::optional<Real> pole{};       // if the nodes are even in the logarithm of the distance from it

    const Real* samples(size_t component) const { return &rows[component * (rows.size() / sums.size())]; }

    // The half width of a linear piece whose nodes are as far apart as those of this piece.
    Real half_width_of(const Real& from, const Real& to) const {
        if (!pole) return to / 2 - from / 2;
        // Twice the largest dt / dv, since a Gaussian is less regular in the logarithm.
        return abs(log((to - *pole) / (from - *pole))) * std::max<Real>(abs(to - *pole), abs(from - *pole));
    }

    Real middle_of(const Real& from, const Real& to) const {
        return pole ? Real(*pole + (from - *pole) * sqrt((to - *pole) / (from - *pole))) : Real(from / 2 + to / 2);
    }
};

// The least, over the gaps, of the larger |f| at a gap's two ends. So a zero of f on one node is ignored.
template <class Real>
BELLQUAD_DETAIL_INLINE Real faintest(const Real* samples, size_t gaps) {
    std::array<Real, block> least;
    least.fill(largest<Real>());
    for (size_t first = 0; first < gaps; first += block) {
        const Real* next = samples + smaller(first, gaps - block);
        BELLQUAD_DETAIL_VECTORISE
        for (size_t j = 0; j < block; ++j)
            least[j] = smaller<Real>(least[j], larger<Real>(abs(next[j]), abs(next[j + 1])));
    }
    return smaller<Real>(smaller<Real>(least[0], least[1]), smaller<Real>(least[2], least[3]));
}

// A row of nodes has room for this many more, since kernels read that many at a time.
inline constexpr size_t node_batch = 4 * block;

template <class Real>
using node_row = scratch<Real, most_lobatto_points<Real> + node_batch>;

// A row for a rule's nodes and their padding, with one value throughout.
template <class Real>
node_row<Real> level_row(size_t degree, const Real& value) {
    node_row<Real> row(degree + node_batch + 1);
    std::fill_n(row.data(), degree + node_batch + 1, value);
    return row;
}

// A piece of a patch as point masses, at the nodes of a Clenshaw-Curtis rule.
template <class Real>
class point_masses {
public:
    const patch<Real>& whole;
    const lobatto_rule<Real>& rule;
    // Node i is at base + offsets[i], before that sum is rounded.
    Real base;
    node_row<Real> offsets;
    Real share;  // of the patch, in the variable that its samples are a polynomial of

    point_masses(const patch<Real>& source, const Real& low, const Real& high, size_t rung)
        : whole(source),
          rule(lobatto<Real>(rung)),
          base(source.pole.value_or(low)),
          offsets(rule.degree + node_batch + 1),
          is_sampled_(source.rung == rung && low == source.low && high == source.high) {
        const size_t n = rule.degree;
        if (source.pole) {
            // As on the engine's panels, the nodes run toward the pole.
            const auto distant = [&](const Real& x, const Real& y) -> Real { return (base <= x ? y : x) - base; };
            const Real outer = distant(low, high);
            const Real length = abs(log((high - base) / (low - base)));
            const Real whole_length = abs(log((source.high - base) / (source.low - base)));
            for (size_t i = 0; i <= n; ++i) offsets[i] = outer * exp(-length * rule.positions[i]);
            start_ = log(distant(source.low, source.high) / outer) / whole_length;
            share = length / whole_length;
        } else {
            for (size_t i = 0; i <= n; ++i) offsets[i] = (high - low) * rule.positions[i];
            start_ = (low - source.low) / (source.high - source.low);
            share = (high - low) / (source.high - source.low);
        }
        std::fill_n(offsets.data() + n + 1, node_batch, offsets[n]);
    }

    // At the nodes and their padding. Times weight(i), each is a mass in the patch's units.
    node_row<Real> values(size_t component) const {
        const size_t count = padded(rule.degree + 1);
        node_row<Real> found(count + 1);
        const Real* samples = whole.samples(component);
        if (is_sampled_) {
            std::fill(std::copy_n(samples, rule.degree + 1, found.data()), found.data() + count, Real(0));
            return found;
        }
        node_row<Real> places(count);
        // The barycentric formula adds epsilon^2 to its denominators, so positions are kept well above that.
        for (size_t i = 0; i < count; ++i)
            places[i] = larger<Real>(start_ + share * rule.positions[i], epsilon<Real>());
        if (!whole.rung) {
            for (size_t i = 0; i < count; ++i) found[i] = samples[0] * (1 - places[i]) + samples[1] * places[i];
            return found;
        }
        const lobatto_rule<Real>& own = lobatto<Real>(*whole.rung);
        const node_row<Real> ones = level_row<Real>(own.degree, 1);
        const Real size =
            std::clamp<Real>(whole.sums[component].l1, smallest_normal<Real>(), 1 / smallest_normal<Real>());
        interpolate<Real>(own, samples, ones.data(), 1 / size, places.data(), count, found.data());
        for (size_t i = 0; i < count; ++i) found[i] *= size;
        return found;
    }

    Real weight(size_t i) const { return rule.project.weight(i) * share; }

    // In units of x.
    tally<Real> integral(size_t component) const {
        const projection<Real> sums = rule.project(values(component).data(), level_row(rule.degree, share).data(), 0);
        const tally<Real>& errors = whole.sums[component];
        return {sums.value * whole.unit, sums.l1 * whole.unit,
                quiet_product<Real>(errors.truncation * share, whole.unit), Real(0),
                quiet_product<Real>(errors.noise * share + whole.relative_error * sums.l1 + rounding_of_sum(sums.l1),
                                    whole.unit)};
    }

private:
    bool is_sampled_;
    Real start_;
};

// The half width a, in sigmas, on which a rule exact below degree n integrates to epsilon a Gaussian `score` sigmas
// away. On the Bernstein ellipse that extends y sigmas, the Gaussian grows by exp(score y + y^2 / 2), and the error is
// that times (a / 2 y)^n (Trefethen, "Is Gauss quadrature better than Clenshaw-Curtis?", 2008).
template <class Real>
Real resolved_half_width(size_t n, const Real& score) {
    const Real degree = Real(static_cast<int>(n));
    // The best y has y (score + y) = n.
    const Real y = 2 * degree / (score + sqrt(score * score + 4 * degree));
    return 2 * y * exp(-(constants<Real>().bulk_drop + y * (score + y / 2)) / degree);
}

}  // namespace bellquad::detail

#endif
