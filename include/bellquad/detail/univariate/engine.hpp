// SPDX-License-Identifier: BSL-1.0
// The integral of f times the weight on an interval, in the window's units.
//
//   1. A first look samples the bulk: the trapezoid rule if no end cuts it, or else Ma and Xu's basic rule. An f
//      that the user calls smooth gets the basic rule first anyway.
//   2. If that resolves f, and the tails beyond it are negligible, the integral is done.
//   3. Otherwise panels cover the bulk, split at any feature that the first look has seen.
//   4. A component that is zero on all of them is searched for.
//   5. The panels are extended as far into the tails as the product matters.
//   6. They are refined, and any line that shows its skirts on them is climbed.
//   7. Noise that a few more doublings would average out gets them.
//
// No step depends on how much of a roomy budget is left. Where that runs out, the best estimate so far stands.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_ENGINE_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_ENGINE_HPP

#include <bellquad/detail/univariate/first_look/basic_look.hpp>
#include <bellquad/detail/univariate/first_look/grid_look.hpp>
#include <bellquad/detail/univariate/first_look/point_mass.hpp>
#include <bellquad/detail/univariate/panels/zero_search.hpp>

namespace bellquad::detail {

// An interval that one panel of the lowest degree covers has no tails, and often needs nothing else.
// Such a panel spans half the bulk's radius, and less where the weight slopes (empirical).
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_one_panel(const problem<Real>& task) {
    const window<Real>& bulk = task.bulk;
    return bulk.is_cut_twice() &&
           2 * bulk.span * (abs(bulk.anchor_score) / 4 + 1) <= constants<Real>().bulk_radius / 2 &&
           task.feature_width >= bulk.half_width && !task.has_breakpoints();
}

// Inner integrals cost too much for a grid.
template <class Source, class Real>
BELLQUAD_DETAIL_INLINE bool suits_grid(const Source& source, const window<Real>& bulk) {
    return !source.is_nested() && bulk.is_uncut() && source.calls().is_roomy();
}

enum class first_look { grid, basic_rule, none };

template <class Source, class Real>
BELLQUAD_DETAIL_INLINE first_look choose_first_look(const Source& source, const problem<Real>& task) {
    const window<Real>& bulk = task.bulk;
    const budget& calls = source.calls();
    // The widest gap between nine points is under half of the half width.
    if (task.feature_width < bulk.half_width / 2 || task.has_breakpoints() || !calls.affords(least_samples(bulk)))
        return first_look::none;
    if (suits_grid(source, bulk) && task.look == scrutiny::dense) return first_look::grid;
    // Where the weight falls by less than e, the basic rule gains nothing over one panel, if the budget affords one.
    const bool is_mild = bulk.is_cut_twice() && 2 * bulk.span * (abs(bulk.anchor_score) + bulk.span) <= 1;
    return is_mild && calls.should_try(lobatto_degree<Real>(0) + 1) ? first_look::none : first_look::basic_rule;
}

// A first look that the caller has begun, on an uncut bulk, and that has not settled the integral.
template <class Source>
struct first_samples {
    const first_row<Source>* row = nullptr;
    const typename Source::real* nine = nullptr;  // of a real f, in the order of first_node

    size_t count() const { return row != nullptr ? row->count() : nine != nullptr ? fewest_first_points : 0; }
};

template <class Source>
class engine {
    using Real = typename Source::real;
    using panel_type = panel<Real, Source::extent>;

public:
    BELLQUAD_DETAIL_INLINE engine(const Source& source, const problem<Real>& task, outcome<Real, Source::extent>& out)
        : source_(source), task_(task), bulk_(task.bulk), out_(out) {}

    // Step 1.
    BELLQUAD_DETAIL_INLINE void run(const first_samples<Source>& taken) {
        switch (choose_first_look(source_, task_)) {
            case first_look::grid: return taken.row != nullptr ? follow_mass(*taken.row) : look_at_row();
            case first_look::basic_rule: {
                basic_look<Source> basic(source_, task_, taken.nine);
                // In a built-in type, a panel costs less than the moments of a higher degree and the checks after them.
                return finish(basic, (task_.is_dense_on(source_.calls()) && std::is_floating_point_v<Real>) ||
                                         is_one_panel(task_));
            }
            case first_look::none:
                return use_panels({is_one_panel(task_) ? found::needs_one_panel : found::unresolved}, bulk_.low(),
                                  bulk_.high());
        }
    }

private:
    BELLQUAD_DETAIL_NOINLINE void look_at_row() {
        const first_row<Source> row(source_, task_);
        if (!row.settles(source_, task_, out_.sums)) follow_mass(row);
    }

    BELLQUAD_DETAIL_NOINLINE void follow_mass(const first_row<Source>& row) {
        grid_look<Source> grid(source_, task_, row);
        finish(grid);
    }

    template <class Look, class... Arguments>
    BELLQUAD_DETAIL_INLINE void finish(Look& look, Arguments... arguments) {
        try {
            const finding<Real> seen = look.run(out_.sums, arguments...);
            const bool is_done = seen.is_resolved() && !(out_.has_zero() && task_.search != extra_search::none);
            if (is_done && seen.kind == found::settled && !task_.scans_tails()) return;
            if constexpr (std::is_same_v<Look, basic_look<Source>>) {
                if (seen.kind == found::unresolved && suits_grid(source_, bulk_)) return look_at_row();
            }
            std::array<Real, 2> edges{look.edge(-1), look.edge(1)};
            const auto tail_of = [&](int side) { return look.tail(side); };
            if (is_done && bound_tails(tail_of, edges)) return;
            look.record_samples();
            use_panels(seen, edges[0], edges[1]);
        } catch (const budget_spent&) {
            look.guess(out_.sums);
            out_.cause = status::max_evaluations;
            out_.is_blank = true;
        }
    }

    // Step 2. False if panels are needed beyond the look's edges, which are then moved out.
    BELLQUAD_DETAIL_NOINLINE bool bound_tails(function_ref<tail_samples<Source>(int side)> tail_of,
                                              std::array<Real, 2>& edges) {
        lanes<Real, Source> negligible(source_.size());
        for (size_t c = 0; c < source_.size(); ++c) negligible[c] = task_.target.negligible_tail(out_.sums[c]);
        for (const int side : {-1, 1}) {
            Real& edge = edges[side < 0 ? 0 : 1];
            if (!has_tail(task_, side, edge)) continue;
            const tail_bound<Source> rest = survey_tail(source_, task_, tail_of(side), negligible, Real(0));
            if (std::exchange(edge, rest.edge) != rest.edge) return false;
            for (size_t c = 0; c < source_.size(); ++c) out_.sums[c].truncation += rest.remainder[c];
        }
        // The look and both tails may each be within their shares, and yet not all together.
        for (size_t c = 0; c < source_.size(); ++c) {
            const tally<Real>& sum = out_.sums[c];
            if (!task_.target.is_met(sum) && sum.truncation > sum.noise + sum.inherited) return false;
        }
        return true;
    }

    // Steps 3 to 7. The first look has sampled from `low` to `high`, or has found that panels must go that far.
    BELLQUAD_DETAIL_NOINLINE void use_panels(const finding<Real>& seen, const Real& low, const Real& high) {
        panel_type whole({bulk_.low(), bulk_.high()}, source_.size());
        if (seen.kind == found::needs_one_panel) {
            sample_whole_bulk(source_, task_, whole);
            out_.sums = whole.sums;
            if (whole.next == remedy::accepted && whole.tops == 0 && bulk_.is_cut_twice() && !out_.has_zero()) return;
        } else if (seen.is_resolved() && task_.search != extra_search::none && are_all_zero()) {
            whole.where = {low, high};
            whole.sums = out_.sums;
            whole.next = remedy::none;
        } else {
            return refine_panels(seen, nullptr, low, high);
        }
        refine_panels(seen, &whole, low, high);
    }

    BELLQUAD_DETAIL_COLD void refine_panels(const finding<Real>& seen, const panel_type* whole, const Real& low,
                                            const Real& high) {
        panel_cover<Source> cover(source_, task_);
        if (whole != nullptr) {
            cover.start_from(*whole);
        } else if (seen.kind == found::located) {
            cover.start_around(*seen.feature, out_.sums);
        } else {
            cover.start_evenly(seen.kind == found::not_flat ? task_.flat_gap() : infinity<Real>());
        }
        try {
            cover.extend(-1, low);
            cover.extend(1, high);
            cover.extend_to_breakpoints();
            search_zeros(source_, task_, cover);
            cover.extend_into_tails();
        } catch (const budget_spent&) {
            out_.sums = cover.total();
            out_.give_up(status::max_evaluations);
            throw;
        }
        try {
            do {
                cover.refine();
            } while (cover.climb_tops());
            cover.average_noise();
        } catch (const budget_spent&) {
            out_.cause = status::max_evaluations;
            // A call that is cut short must not converge, since a larger budget could find more and then fail.
            out_.is_blank = source_.calls().is_roomy() && task_.search == extra_search::all;
        }
        cover.report(out_);
    }

    bool are_all_zero() const {
        for (size_t c = 0; c < source_.size(); ++c) {
            if (!out_.sums[c].is_zero()) return false;
        }
        return true;
    }

    const Source& source_;
    const problem<Real>& task_;
    const window<Real>& bulk_;
    outcome<Real, Source::extent>& out_;
};

// Fills `out`. A feature width that the budget cannot keep to is dropped from the task, and the result is then a guess.
template <class Source, class Real>
BELLQUAD_DETAIL_INLINE void run_engine(const Source& source, problem<Real>& task, outcome<Real, Source::extent>& out,
                                       const first_samples<Source>& taken) {
    assert(task.bulk.a < task.bulk.b && task.witnesses != nullptr && task.flat_density > 0);
    if (is_point_mass(task.bulk)) return integrate_point_mass(source, task, out);
    const bool is_guess = task.feature_width < task.bulk.half_width && !source.calls().affords(task.fewest_samples());
    if (is_guess) task.feature_width = infinity<Real>();
    try {
        engine<Source>(source, task, out).run(taken);
    } catch (const budget_spent&) {
        // With no first look and no panels to guess from, a single sample is still better than nothing.
        if (!out.cause && !source.is_nested()) integrate_point_mass(source, task, out);
        out.give_up(status::max_evaluations);
        out.is_blank = true;
    }
    if (is_guess) out.give_up(status::max_evaluations);
}

template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE void run_engine(const Source& source, problem<Real>& task,
                                         outcome<Real, Source::extent>& out) {
    run_engine(source, task, out, first_samples<Source>{});
}

}  // namespace bellquad::detail

#endif
