// SPDX-License-Identifier: BSL-1.0
// The one engine: nine points if they suffice, then more of them, then adaptive panels.
#ifndef BELLQUAD_DETAIL_ENGINE_HPP
#define BELLQUAD_DETAIL_ENGINE_HPP

#include <bellquad/detail/adaptive.hpp>
#include <bellquad/detail/first_panel.hpp>
#include <bellquad/detail/point_mass.hpp>
#include <bellquad/detail/source.hpp>

namespace bellquad::detail {

template <class Real>
BELLQUAD_DETAIL_INLINE bool suits_first_panel(const problem<Real>& task) {
    const window<Real>& bulk = task.bulk;
    if (is_point_mass(bulk) || task.has_breakpoints()) return false;
    // The widest gap between nine points is just over a third of the half width.
    if (task.feature_width < bulk.half_width / 2) return false;
    // Where the weight is all but constant, interpolating f alone gains nothing.
    return bulk.open_below || bulk.open_above || 2 * bulk.span * (abs(bulk.gap) + bulk.span) > Real(1) / 2;
}

// Everything after the first nine samples. `rows` is null if they were not taken.
template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE void continue_integral(Source source, const problem<Real>& task, const Real* first_rows,
                                                verdict outlook, outcome<Real, Source::extent>& out) {
    if (is_point_mass(task.bulk)) return integrate_point_mass(source, task, out);
    adaptive<Source> engine(source, task);
    if (first_rows != nullptr) {
        first_samples<Source, fewest_first_points> rows(source);
        const size_t known = fewest_first_points + 2;
        for (size_t row = 0; row < row_count(source); ++row) {
            std::copy_n(first_rows + row * known, fewest_first_points, rows[row]);
            if (!task.bulk.open_below) rows[row][known - 2] = first_rows[row * known + known - 2];
            if (!task.bulk.open_above) rows[row][known - 1] = first_rows[row * known + known - 1];
        }
        const finding seen = check_flat_components(source, task, rows, fewest_first_points);
        if (seen == finding::out_of_budget) return out.give_up(status::max_evaluations);
        if (seen == finding::change) {
            engine.limit_gaps(task.flat_gap());
            outlook = verdict::abandon;
        }
        if (outlook == verdict::refine) outlook = refine_first_panel<fewest_first_points>(source, task, rows, out.sums);
        if (outlook != verdict::abandon) engine.start_from(out.sums);
    }
    engine.run(out);
    if (out.cause == status::max_evaluations && first_rows == nullptr && out.sums[0].l1 == 0) {
        // Too few evaluations for any panel still give a first guess.
        integrate_point_mass(source, task, out);
        out.give_up(status::max_evaluations);
    }
}

// Fills `out` with the integral in the window's units. True if the first nine points settled it.
template <class Source, class Real>
BELLQUAD_DETAIL_INLINE bool run_engine(Source& source, const problem<Real>& task, outcome<Real, Source::extent>& out) {
    first_samples<Source, fewest_first_points> rows(source);
    const bool is_sampled = suits_first_panel(task) && sample_first_panel(source, task, rows);
    verdict outlook = verdict::abandon;
    if (is_sampled) {
        outlook = assess_first_panel<fewest_first_points>(source, task, rows, out.sums);
        if (outlook == verdict::accepted || (outlook == verdict::flat && task.flat_density == 0)) return true;
    }
    continue_integral(erase_type(source), task, is_sampled ? rows[0] : nullptr, outlook, out);
    return false;
}

}  // namespace bellquad::detail

#endif
