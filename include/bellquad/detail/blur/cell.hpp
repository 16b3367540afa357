// SPDX-License-Identifier: BSL-1.0
// A cell of samples, and the first look at it: the lowest Lobatto rule, which is all that a smooth cell needs. A
// distant result weighs one side of a cell far more than the other, so errors are held to a part of the least that f is
// there, and not of its mean.
#ifndef BELLQUAD_DETAIL_BLUR_CELL_HPP
#define BELLQUAD_DETAIL_BLUR_CELL_HPP

#include <bellquad/detail/blur/layout.hpp>

namespace bellquad::detail {

// What the samples of one component are held to, in the units of their cell.
template <class Real>
struct standard {
    Real aim;        // relative; it is epsilon where f's signs may cancel
    Real tolerated;  // the relative error that a steep f may have where it is least
    Real absolute = 0;
    Real harmless = 0;  // to every result, since the cell is far from them

    // The error that one of `count` patches may keep, if that is this part of `level`.
    Real limit(const tally<Real>& sum, const Real& level, const Real& part, size_t count) const {
        // Near underflow the samples are a staircase, of a few of the smallest numbers.
        constexpr int underflow_units = 64;
        const Real excused = larger<Real>(smaller<Real>(absolute, sum.l1 / three_digits), harmless) / Real(count);
        return larger<Real>(larger<Real>(part * level, excused), underflow_units * smallest<Real>());
    }

    // Even rounding is too much where f has fallen far enough, so only a narrower patch will do.
    bool is_steep(const tally<Real>& sum, const Real& level, size_t count) const {
        return sum.l1 / two_digits > level && sum.error() > limit(sum, level, tolerated, count);
    }

    bool is_met(const tally<Real>& sum, const Real& level, size_t count) const {
        return sum.truncation <= limit(sum, level, aim, count) && !is_steep(sum, level, count);
    }
};

// What a patch's L1 norm would be if f were everywhere as small as some result may find it. No result tells apart
// what lies within a gap of the shared samples, so the nodes that near an end are passed over.
template <class Real>
Real level_of(const tally<Real>& sum, const Real* samples, size_t rung, const Real& width, const Real& sigma) {
    const Real gap = sigma / shared_gaps_per_sigma;
    if (width <= gap || sum.l1 == 0) return sum.l1;
    const lobatto_rule<Real>& rule = lobatto<Real>(rung);
    size_t ends = 0;
    while (2 * ends + block < rule.degree && rule.positions[ends + 1] * width <= gap / 2) ++ends;
    return 2 * smaller<Real>(sum.l1 / 2, faintest(samples + ends, rule.degree - 2 * ends));
}

// No error is left infinite, so that a distant result can still converge. `unknown` is the norm of an undefined f.
template <class Real>
void bound_error(tally<Real>& sum, const Real& unknown) {
    if (!isfinite(sum.truncation)) sum.truncation = quiet_quotient<Real>(larger(sum.l1, unknown), epsilon<Real>());
    sum.truncation = smaller<Real>(sum.truncation, largest<Real>() * sqrt(epsilon<Real>()));
}

template <class Real>
inline constexpr size_t cell_nodes = lobatto_degree<Real>(0) + 1;

// The sums of one component's samples, on the lowest rule's nodes in a patch. They must have room for a projection.
template <class Real>
tally<Real> judge_samples(Real* samples, const patch<Real>& where) {
    const lobatto_rule<Real>& rule = lobatto<Real>(0);
    const projection<Real> sums = rule.project(samples, level_row<Real>(rule.degree, 1).data(), 0);
    tally<Real> sum{sums.value, sums.l1, sums.error(rule.degree)};
    if (!isfinite(Real(sum.l1 + sum.truncation + sums.variation))) return {Real(0), Real(0), infinity<Real>()};
    const Real shift = 2 * spacing(larger<Real>(abs(where.low), abs(where.high))) / (where.high - where.low);
    sum.floor = rounding_of_sum(sum.l1);
    sum.noise = sum.floor + sums.variation * shift;
    is_resolved(sum, sums.is_falling(), Real(0));
    return sum;
}

template <class Real, size_t Extent>
struct cell {
    patch<Real> whole;               // the first look, whose unit is its half width
    std::vector<patch<Real>> parts;  // in ascending order, if they have replaced it; its sums are then theirs
    buffer<Real, Extent> floors;     // by component, a density that the blur of |f| is not far below on it
    Real sigma;                      // that its width follows
    // Of the results, or of its own true values.
    Real least_sigma = infinity<Real>();
    Real most_sigma = 0;
    status trouble = status::converged;  // why a result that it reaches may fail

    cell(const planned_cell<Real>& where, size_t size)
        : whole{where.low, where.high, Real((where.high - where.low) / 2), 0}, floors(size), sigma(where.sigma) {}

    void look(const blurred_function<Real, Extent>& f) {
        // f may be undefined on a cut. Between neighbouring numbers there is nowhere to call it, and no mass to speak
        // of.
        const Real middle = whole.low / 2 + whole.high / 2;
        const bool has_room = whole.low < middle && middle < whole.high;
        const Real first = smaller<Real>(nudged(whole.low, whole.high), middle);
        const Real last = larger<Real>(nudged(whole.high, whole.low), middle);
        const Real* positions = lobatto<Real>(0).positions.data();
        scratch<Real, cell_nodes<Real>> x(cell_nodes<Real>);
        for (size_t i = 0; i < x.size(); ++i)
            x[i] = smaller(larger<Real>(whole.low + 2 * whole.unit * positions[i], first), last);
        for (size_t i = 0; f.has_sigma() && i < x.size(); ++i) note_sigma(has_room ? f.sigma_at(x[i]) : sigma);
        if (f.is_table()) return read(segments<Real, Real>(f.table).ends_of(whole.low, whole.high));

        whole.rows.resize(f.size * stride);
        whole.sums.resize(f.size);
        if (has_room) f(x.data(), x.size(), whole.rows.data(), stride);
        for (size_t c = 0; c < f.size; ++c) {
            whole.sums[c] = judge_samples(&whole.rows[c * stride], whole);
            floors[c] = level_of<Real>(whole.sums[c], &whole.rows[c * stride], 0, 2 * whole.unit, sigma) / 2;
        }
    }

    void note_sigma(const Real& other) {
        least_sigma = smaller(least_sigma, other);
        most_sigma = larger(most_sigma, other);
    }

    bool meets(const std::vector<standard<Real>>& held) const {
        for (size_t c = 0; c < held.size(); ++c) {
            if (!held[c].is_met(whole.sums[c], 2 * floors[c], 1)) return false;
        }
        return parts.empty();
    }

    // The L1 norm that it has at least. One sample on a spike may overstate it.
    Real known_norm(size_t c) const { return larger<Real>(whole.sums[c].l1 - 2 * whole.sums[c].truncation, 0); }

private:
    static constexpr size_t stride = projected_length(cell_nodes<Real>);

    void read(const std::array<Real, 2>& ends) {
        const Real l1 = abs(ends[0]) + abs(ends[1]);
        whole.rung.reset();
        whole.rows = {ends[0], ends[1]};
        whole.sums = {{ends[0] + ends[1], l1, Real(0), Real(0), rounding_of_sum(l1)}};
        floors[0] = whole.unit <= sigma ? Real(l1 / 4) : smaller<Real>(abs(ends[0]), abs(ends[1]));
    }
};

}  // namespace bellquad::detail

#endif
