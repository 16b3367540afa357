// SPDX-License-Identifier: BSL-1.0
// A cell of samples, and the first look at it: the lowest Lobatto rule, which is all that a smooth cell needs. A
// distant result weighs one side of a cell far more than the other, so errors are relative to the minimum of |f| on the
// cell, and not to its mean.
#ifndef BELLQUAD_DETAIL_BLUR_CELL_HPP
#define BELLQUAD_DETAIL_BLUR_CELL_HPP

#include <bellquad/detail/blur/layout.hpp>

namespace bellquad::detail {

// The tolerances for the samples of one component, in the units of their cell.
template <class Real>
struct standard {
    Real aim;        // relative; it is epsilon where f's signs may cancel
    Real tolerated;  // the relative error that a steep f may have where it is least
    Real absolute = 0;
    Real harmless = 0;  // an absolute error too small for any result to feel, since the cell is far from them all

    // The error allowed on one of `count` patches: part * level, or its share of the absolute tolerances if larger.
    Real limit(const tally<Real>& sum, const Real& level, const Real& part, size_t count) const {
        // Subnormal samples are rounded to multiples of the smallest number.
        constexpr int underflow_units = 64;
        const Real excused = larger<Real>(smaller<Real>(absolute, sum.l1 / three_digits), harmless) / Real(count);
        return larger<Real>(larger<Real>(part * level, excused), underflow_units * smallest<Real>());
    }

    // Whether |f| falls so far below its mean that the error, rounding included, is too large at its minimum. Only a
    // narrower patch helps then.
    bool is_steep(const tally<Real>& sum, const Real& level, size_t count) const {
        return sum.l1 / two_digits > level && sum.error() > limit(sum, level, tolerated, count);
    }

    bool is_met(const tally<Real>& sum, const Real& level, size_t count) const {
        return sum.truncation <= limit(sum, level, aim, count) && !is_steep(sum, level, count);
    }
};

// A patch's level: the L1 norm that it would have if |f| were at its minimum throughout. No result resolves detail
// within one gap, sigma / 16, so the minimum leaves out the nodes within half a gap of an end.
template <class Real>
Real level_of(const tally<Real>& sum, const Real* samples, size_t rung, const Real& width, const Real& sigma) {
    const Real gap = sigma / shared_gaps_per_sigma;
    if (width <= gap || sum.l1 == 0) return sum.l1;
    const lobatto_rule<Real>& rule = lobatto<Real>(rung);
    size_t ends = 0;
    while (2 * ends + block < rule.degree && rule.positions[ends + 1] * width <= gap / 2) ++ends;
    return 2 * smaller<Real>(sum.l1 / 2, faintest(samples + ends, rule.degree - 2 * ends));
}

// Makes an infinite error large but finite, so that a distant result can still converge. `unknown` is the L1 norm
// assumed where f is undefined.
template <class Real>
void bound_error(tally<Real>& sum, const Real& unknown) {
    if (!isfinite(sum.truncation)) sum.truncation = quiet_quotient<Real>(larger(sum.l1, unknown), epsilon<Real>());
    sum.truncation = smaller<Real>(sum.truncation, largest<Real>() * sqrt(epsilon<Real>()));
}

template <class Real>
inline constexpr size_t cell_nodes = lobatto_degree<Real>(0) + 1;

// Integrates one component's samples by the lowest rule, with errors. `samples` has room for projected_length() values.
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
    buffer<Real, Extent> floors;     // by component, a rough lower bound on the blur of |f| on this cell
    Real sigma;                      // the sigma that set its width
    // The range of the results' sigmas, or of sigma(t) on this cell.
    Real least_sigma = infinity<Real>();
    Real most_sigma = 0;
    status trouble = status::converged;  // why a result that it reaches may fail

    cell(const planned_cell<Real>& where, size_t size)
        : whole{where.low, where.high, Real((where.high - where.low) / 2), 0}, floors(size), sigma(where.sigma) {}

    // f may be called anywhere inside (a, b).
    void look(const blurred_function<Real, Extent>& f, const Real& a, const Real& b) {
        // The end nodes move inward, since f may be undefined on a cut.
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
        if (!has_room) look_beside(f, a, b);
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

    // A lower estimate of the L1 norm. The error is subtracted because one sample on a spike may overstate the norm.
    Real known_norm(size_t c) const { return larger<Real>(whole.sums[c].l1 - 2 * whole.sums[c].truncation, 0); }

private:
    static constexpr size_t stride = projected_length(cell_nodes<Real>);

    // f is taken to be constant between neighbouring numbers. If it is undefined beside them, the next cell says so.
    BELLQUAD_DETAIL_COLD void look_beside(const blurred_function<Real, Extent>& f, const Real& a, const Real& b) {
        std::array<Real, 2> x{};
        if (!find_beside_sliver(whole.low, whole.high, a, b, x.data())) return;
        f(x.data(), x.size(), whole.rows.data(), stride);
        for (size_t c = 0; c < f.size; ++c) {
            Real* row = &whole.rows[c * stride];
            const Real change = abs(row[1] - row[0]);
            const Real mean = isfinite(change) ? Real(row[0] / 2 + row[1] / 2) : Real(0);
            std::fill_n(row, cell_nodes<Real>, mean);
            if (!isfinite(change)) continue;
            whole.sums[c] = judge_samples(row, whole);
            whole.sums[c].noise += 2 * change;
            floors[c] = abs(mean);
        }
    }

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
