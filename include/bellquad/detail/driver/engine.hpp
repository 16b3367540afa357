// SPDX-License-Identifier: BSL-1.0
// The one engine: nine points if they suffice, then more of them, then adaptive panels.
#ifndef BELLQUAD_DETAIL_DRIVER_ENGINE_HPP
#define BELLQUAD_DETAIL_DRIVER_ENGINE_HPP

#include <bellquad/detail/adaptive/adaptive.hpp>
#include <bellquad/detail/first_look/first_panel.hpp>
#include <bellquad/detail/first_look/point_mass.hpp>
#include <bellquad/detail/task/source.hpp>

namespace bellquad::detail {

// Where the weight falls by less than e, interpolating f alone gains nothing.
template <class Real>
BELLQUAD_DETAIL_INLINE bool suits_first_panel(const window<Real>& bulk) {
    return (bulk.open_below || bulk.open_above || 2 * bulk.span * (abs(bulk.gap) + bulk.span) > 1) &&
           !is_point_mass(bulk);
}

// The widest gap between nine points is just over a third of the half width.
template <class Real>
BELLQUAD_DETAIL_INLINE bool suits_first_panel(const problem<Real>& task) {
    return suits_first_panel(task.bulk) && 2 * task.feature_width >= task.bulk.half_width && !task.has_breakpoints();
}

// An interval that one panel covers has no tails, and often needs nothing else.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_one_panel(const problem<Real>& task) {
    const window<Real>& bulk = task.bulk;
    return !bulk.open_below && !bulk.open_above &&
           2 * bulk.span * (abs(bulk.gap) / 4 + 1) <= constants<Real>().bulk_radius / 2 &&
           task.feature_width >= bulk.half_width && !task.has_breakpoints();
}

template <class Source, class Real>
BELLQUAD_DETAIL_INLINE void integrate_from_one_panel(Source& source, const problem<Real>& task,
                                                     outcome<Real, Source::extent>& out) {
    panel<Real, Source::extent> whole({task.bulk.a, task.bulk.b}, source.size());
    const allowance<Source> allowed{filled(source, task.target.aim(0)), task.target.aim_relative / 2};
    if (!panel_sampler<Source>(source, task, whole).run(allowed, task.flat_density > 0)) return out.leave_blank();
    out.sums = whole.sums;
    if (whole.next == remedy::resample) return;
    adaptive<Source> engine(source, task);
    engine.start_from(whole);
    engine.run(out);
}

enum class tail_finding {
    tame,      // the first panel is the whole answer
    heavy,     // panels are needed beyond it
    untrusted  // f leaps between its outermost node and its edge
};

template <class Source, class Real>
tail_finding add_tails(Source& source, const problem<Real>& task, const first_panel<Source>& first,
                       lanes<tally<Real>, Source>& sums) {
    lanes<Real, Source> negligible(source.size());
    for (size_t c = 0; c < source.size(); ++c) {
        // A zero starts a search, in the adaptive loop.
        if (sums[c].l1 == 0) return tail_finding::heavy;
        negligible[c] = std::max<Real>(task.target.aim(sums[c].value), sums[c].floor) / 16;
    }
    tail_finding found = tail_finding::tame;
    for (const int side : {-1, 1}) {
        if (!(side < 0 ? task.bulk.open_below : task.bulk.open_above)) continue;
        const Real edge = side < 0 ? task.bulk.low() : task.bulk.high();
        const tail_survey<Source> seen(source, task, side, edge, negligible, Real(0));
        if (!seen.is_complete || seen.edge != edge) found = tail_finding::heavy;
        for (size_t c = 0; c < source.size(); ++c) {
            if (seen.edge != edge && seen.at_start[c] > 4 * abs(first.outermost(c, side)))
                return tail_finding::untrusted;
            sums[c].truncation += seen.remainder[c];
        }
    }
    return found;
}

template <class Source, class Real>
void integrate_from_first_panel(Source& source, const problem<Real>& task, first_panel<Source>& first, verdict outlook,
                                outcome<Real, Source::extent>& out) {
    const finding seen = check_flat_components(source, task, first.rows(), fewest_first_points);
    if (seen == finding::out_of_budget) return out.leave_blank();
    if (seen == finding::change) outlook = verdict::abandon;
    if (outlook == verdict::refine) outlook = first.refine(out.sums);
    const tail_finding tails =
        outlook == verdict::abandon ? tail_finding::untrusted : add_tails(source, task, first, out.sums);
    if (tails == tail_finding::tame) return;

    adaptive<Source> engine(source, task);
    if (seen == finding::change) engine.limit_gaps(task.flat_gap());
    if (tails == tail_finding::heavy) {
        panel<Real, Source::extent> whole({task.bulk.low(), task.bulk.high()}, source.size());
        whole.sums = out.sums;
        whole.next = remedy::remesh;
        engine.start_from(whole);
    }
    engine.run(out);
}

// Everything after the first nine samples. `first` is null if they were not taken.
template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE void continue_integral(Source& source, const problem<Real>& task, first_panel<Source>* first,
                                                verdict outlook, outcome<Real, Source::extent>& out) {
    if (is_point_mass(task.bulk)) return integrate_point_mass(source, task, out);
    if (is_one_panel(task) && outlook != verdict::flat) {
        integrate_from_one_panel(source, task, out);
    } else if (first != nullptr) {
        integrate_from_first_panel(source, task, *first, outlook, out);
    } else {
        adaptive<Source>(source, task).run(out);
    }
    if (!out.is_blank) return;
    // Too few evaluations for any error estimate still give a first guess.
    if (first != nullptr) {
        first->assess(out.sums, true);
    } else {
        integrate_point_mass(source, task, out);
    }
    out.give_up(status::max_evaluations);
}

// Fills `out` with the integral in the window's units. `known` may hold the first nine samples.
template <class Source, class Real>
BELLQUAD_DETAIL_INLINE void run_engine(Source source, const problem<Real>& task, outcome<Real, Source::extent>& out,
                                       const same_t<Real>* known = nullptr) {
    if (suits_first_panel(task)) {
        first_panel<Source> first(source, task);
        if (first.sample(known)) {
            const verdict outlook =
                known != nullptr && first.is_plainly_short() ? verdict::refine : first.assess(out.sums);
            if (outlook == verdict::accepted || (outlook == verdict::flat && task.flat_density == 0)) return;
            return continue_integral(source, task, &first, outlook, out);
        }
    }
    continue_integral<Source>(source, task, nullptr, verdict::abandon, out);
}

}  // namespace bellquad::detail

#endif
