// SPDX-License-Identifier: BSL-1.0
// The panels of one integral, and the ways to lay them. In the bulk they are even, and a quarter of it wide, so that
// the weight is mild on each. Far beyond it, and toward a spike or a singularity, their widths are in proportion to the
// distance, as in Ma and Xu's graded mesh (2018).
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_MESH_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_MESH_HPP

#include <bellquad/detail/univariate/panels/panel_sampler.hpp>

namespace bellquad::detail {

// The first of some ascending cuts on the way from one point to another, or else that other.
template <class Real>
BELLQUAD_DETAIL_COLD Real next_cut(span<same_t<Real>> cuts, const Real& from, const Real& to) {
    if (to > from) {
        const Real* cut = std::upper_bound(cuts.begin(), cuts.end(), from);
        return cut != cuts.end() && *cut < to ? *cut : to;
    }
    const Real* cut = std::lower_bound(cuts.begin(), cuts.end(), from);
    return cut != cuts.begin() && *(cut - 1) > to ? *(cut - 1) : to;
}

// The part of its own value that a panel may keep as error, before the whole is known.
// The whole aims at half of `aim_relative`, and this is half of that.
template <class Real>
Real first_cover_share(const goal<Real>& target) {
    return std::max<Real>(target.aim_relative / 4, epsilon<Real>());
}

// Panels never overlap, and are in no order.
template <class Source>
class mesh {
    using Real = typename Source::real;

public:
    using place = extent_of_panel<Real>;
    using panel_type = panel<Real, Source::extent>;

    lean_vector<panel_type> panels;
    allowance<Source> allowed;
    lean_vector<panel_samples<Real>>* kept = nullptr;  // if given, collects every panel's samples
    lean_vector<Real> open_ends;                       // points toward which f has been found to cancel

    mesh(const Source& source, const problem<Real>& task)
        : allowed{filled(source, Real(0)), Real(0)},
          source_(source),
          task_(task),
          usual_(task.bulk.distance_to(constants<Real>().bulk_drop) / 2),
          widest_(infinity<Real>()) {
        // Most integrals then allocate once.
        constexpr size_t usual_panels = 16;
        panels.reserve(usual_panels);
        if (task.look == scrutiny::dense) limit_gaps(task.widest_gap() * (gap_margin - 1) / gap_margin);
        if (isfinite(task.feature_width)) limit_gaps(gap_for_feature(task.feature_width));
        if (task.has_breakpoints()) take_breakpoints();
    }

    // The user's breakpoints within the weight's reach, sorted.
    const lean_vector<Real>& cuts() const { return cuts_; }

    void limit_gaps(const Real& gap) { widest_ = std::min<Real>(widest_, gap / lobatto_gap<Real>(0)); }

    // For a caller that plans its own gaps.
    void lift_gap_limit() { widest_ = infinity<Real>(); }

    // Covers the bulk from its top outward, so that the first panels tell how exact the others need be.
    void cover_bulk() {
        cover(task_.bulk.anchor, task_.bulk.high());
        cover(task_.bulk.anchor, task_.bulk.low());
    }

    // Lays panels from a point to one farther from the anchor, cut at the user's breakpoints.
    BELLQUAD_DETAIL_NOINLINE void cover(Real from, const Real& to) {
        // Gaps are limited for this many panels, or four bulk radii. Not far beyond, the weight underflows in double.
        constexpr int limited_panels = 8;
        // A stretch that is too long by under 1 / inverse_rounding of a panel, as from rounding, gets no extra panel.
        constexpr int inverse_rounding = 1024;
        // Far out, a panel is this part of its distance, as in the graded mesh.
        constexpr int panels_per_distance = 4;

        while (from != to) {
            const Real stop = cuts_.empty() ? to : next_cut(cuts_, from, to);

            const Real distance = abs(from - task_.bulk.anchor);
            Real width = std::max<Real>(usual_, distance / panels_per_distance);
            if (distance / limited_panels < usual_ || isfinite(task_.feature_width))
                width = std::min<Real>(width, widest_);
            width = std::max<Real>(width, fewest_numbers * spacing(from));

            const Real count = ceil(abs(stop - from) / width - Real(1) / inverse_rounding);
            const Real next = count <= 1 ? stop : Real(from + (stop - from) / count);
            add_between(from, next);
            for (size_t c = 0; allowed.relative > 0 && !panels.empty() && c < source_.size(); ++c) {
                const Real share = allowed.relative * abs(panels.back().sums[c].value);
                allowed.absolute[c] = std::max<Real>(allowed.absolute[c], share);
            }
            from = next;
        }
    }

    // NOLINTNEXTLINE(misc-no-recursion): each level halves the panel
    BELLQUAD_DETAIL_NOINLINE void add(const place& where) {
        assert(where.low <= where.high);
        const Real middle = where.low / 2 + where.high / 2;
        if (!(where.low < middle && middle < where.high)) return add_sliver(where.low, where.high);
        // What is left of a panel across the whole bulk may be too wide for the lowest degree, which resolves the
        // weight over one and a half usual panels.
        const window<Real>& bulk = task_.bulk;
        const Real too_wide = std::min<Real>(usual_ * 3 / 2, widest_ * (2 * gap_margin + 1) / (2 * gap_margin));
        const bool is_in_bulk = where.is_linear() && bulk.low() <= where.low && where.high <= bulk.high();
        if (is_in_bulk && where.high - where.low > too_wide &&
            where.high - where.low > 2 * fewest_numbers * spacing(middle)) {
            add(where.part(where.low, middle));
            return add(where.part(middle, where.high));
        }
        assert(bulk.a <= where.low && where.high <= bulk.b);
        assert(where.is_linear() || where.pole < where.low || where.high < where.pole);
        panel_type item(where, source_.size());

        panel_sampler<Source> sampler(source_, task_, item);
        // The lowest degree seldom resolves a panel beside a singularity, or one in the bulk that is wider than usual.
        const bool is_hard =
            where.nodes == spread::singular || (is_in_bulk && where.high - where.low > usual_ * 33 / 32);
        sampler.run(allowed, is_hard ? 1 : 0);
        if (kept != nullptr) {
            kept->push_back(sampler.samples());
            item.kept = kept->size();
        }
        panels.push_back(item);
    }

    BELLQUAD_DETAIL_NOINLINE void add_between(const Real& x, const Real& y, spread nodes = spread::linear,
                                              const Real& pole = 0) {
        place where{std::min<Real>(x, y), std::max<Real>(x, y), nodes, pole};
        for (const Real& end : open_ends) {
            where.is_low_open = where.is_low_open || (where.is_linear() && end == where.low);
            where.is_high_open = where.is_high_open || (where.is_linear() && end == where.high);
        }
        add(where);
    }

    // Panels from `distant` to `nearby` that shrink toward the pole. The weight is mild only near
    // the pole, so the outermost is linear. That also keeps every gap as small as the parent's.
    BELLQUAD_DETAIL_COLD void grade(const Real& pole, const Real& nearby, const Real& distant, spread nodes) {
        // Lengths are in the logarithm of the distance. Toward a singularity f becomes a plain power,
        // so they grow, until eight panels would reach `nearby` (all empirical).
        constexpr int linear_ratio = 8;
        const int outer_ratio = nodes == spread::singular ? 6 : 4;
        constexpr int growth = 4;
        constexpr int first_length = 4;
        constexpr int full_length = 64;
        constexpr int most_long_panels = 8;
        if (abs(distant - pole) / linear_ratio <= abs(nearby - pole)) return add_between(nearby, distant);
        Real outer = pole + (distant - pole) / Real(outer_ratio);
        add_between(outer, distant);
        Real left = log(abs(outer - pole)) - log(abs(nearby - pole));
        for (Real length = first_length; outer != nearby;
             length *= nodes == spread::singular && length < full_length ? growth : 1) {
            if (length * most_long_panels < left && length >= full_length)
                length = std::min<Real>(left / most_long_panels, constants<Real>().underflow_drop / 2);
            // A remainder of under half a length joins the last panel.
            const Real inner = 2 * left <= 3 * length ? nearby : Real(pole + (outer - pole) * exp(-length));
            left -= length;
            add_between(inner, outer, nodes, pole);
            outer = inner;
        }
    }

private:
    // Panels are laid 1 / gap_margin narrower than the promised gap allows, and split only past half that margin.
    static constexpr int gap_margin = 64;
    // On a narrower panel, most nodes would round to the same few numbers.
    static constexpr int fewest_numbers = 16;

    // f is taken to be constant between neighbouring numbers. If it is undefined beside them, the next panel says so.
    BELLQUAD_DETAIL_COLD void add_sliver(const Real& low, const Real& high) {
        const window<Real>& bulk = task_.bulk;
        const Real width = high - low;
        std::array<Real, 2> x{};
        if (width <= epsilon<Real>() * bulk.half_width || !find_beside_sliver(low, high, bulk.a, bulk.b, x.data()))
            return;
        sample_rows<Source, 2> rows(source_);
        rows.fill(source_, x.data(), x.size());
        if (!rows.is_finite(source_, 0) || !rows.is_finite(source_, 1)) return;

        const Real offset = (low - bulk.anchor) + width / 2;
        const scale<Real> mass = task_.strip(offset, width);
        const Real weight_change = task_.weight_change(offset, width);
        const auto integral_of = [&](size_t row) -> Real { return mass(rows[row][0] / 2 + rows[row][1] / 2); };
        panel_type sliver(place{low, high}, source_.size());
        sliver.next = remedy::none;
        for (size_t c = 0; c < source_.size(); ++c) {
            tally<Real>& sum = sliver.sums[c];
            sum = {integral_of(c), abs(integral_of(c))};
            sum.truncation = sum.l1 * weight_change * weight_change;
            sum.noise = mass(abs(rows[c][1] - rows[c][0]));
            carry(source_, c, sum, integral_of);
        }
        panels.push_back(sliver);
    }

    BELLQUAD_DETAIL_COLD void take_breakpoints() {
        const Real low = task_.limit(-1);
        const Real high = task_.limit(1);
        for (const Real& x : task_.breakpoints) {
            if (low < x && x < high) cuts_.push_back(at_working_precision(x));
        }
        std::sort(cuts_.data(), cuts_.data() + cuts_.size());
        // No first look will check whether f is really flat.
        limit_gaps(task_.flat_gap());
    }

    const Source& source_;
    const problem<Real>& task_;
    lean_vector<Real> cuts_;
    Real usual_;  // the width of a panel in the bulk
    Real widest_;
};

}  // namespace bellquad::detail

#endif
