// SPDX-License-Identifier: BSL-1.0
// A component that is zero at every sample may live elsewhere, so the search goes on: first out to the end of the
// weight's reach, in even steps, and then down the ladders of search/ladder.hpp. Panels are laid over what it finds.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_ZERO_SEARCH_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_ZERO_SEARCH_HPP

#include <bellquad/detail/univariate/panels/cover.hpp>
#include <bellquad/detail/univariate/search/ladder.hpp>

namespace bellquad::detail {

template <class Source, class Real>
BELLQUAD_DETAIL_COLD void scan_tails(const Source& source, const problem<Real>& task, const flat_levels<Source>& zeros,
                                     bool are_all_zero, panel_cover<Source>& cover) {
    // Beyond `even_bulks`, which is past the reach of double, gaps grow with the distance (empirical).
    constexpr int gaps_per_distance = 32;
    const window<Real>& bulk = task.bulk;
    const Real usual_gap = std::min<Real>(task.flat_gap(), gap_for_feature(task.feature_width));
    const Real nearby = bulk.distance_to(constants<Real>().bulk_drop);
    const auto gap = [&](const Real& x) -> Real {
        return abs(x - bulk.anchor) / even_bulks <= nearby ? usual_gap : Real(abs(x - bulk.anchor) / gaps_per_distance);
    };
    Real last_drop = constants<Real>().reach_drop;
    for (const int side : {1, -1}) {
        const auto reach = [&] {
            return std::clamp<Real>(bulk.anchor + Real(side) * bulk.distance_to(last_drop), task.limit(-1),
                                    task.limit(1));
        };
        if (!cover.is_short_of(side, reach())) continue;
        const scan_result<Real> seen = scan(source, zeros, cover.edge(side), reach(), gap, task.witnesses);
        if (!seen.has_changed) continue;
        if (are_all_zero) {
            // Nothing lies before the find, and what lies a whole bulk's drop beyond it is left to the survey.
            cover.skip_to(side, seen.before);
            last_drop = std::min<Real>(last_drop, bulk.drop(seen.after - bulk.anchor) + constants<Real>().bulk_drop);
        }
        // A panel's end is put on the sample that saw something, so that it cannot be lost again.
        cover.extend(side, seen.after);
        cover.extend(side, reach());
    }
}

template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE void search_zeros(const Source& source, const problem<Real>& task,
                                           panel_cover<Source>& cover) {
    flat_levels<Source> zeros{filled(source, char{0}), filled(source, Real(0))};
    const auto count_zeros = [&] {
        size_t count = 0;
        for (size_t c = 0; c < source.size(); ++c) {
            zeros.is_watched[c] = cover.total()[c].is_zero() ? 1 : 0;
            count += cover.total()[c].is_zero() ? 1U : 0U;
        }
        return count;
    };
    const size_t count = count_zeros();
    if (count == 0 || task.search == extra_search::none) return;
    scan_tails(source, task, zeros, count == source.size(), cover);
    // Each point that is found is nonzero in at least one more component, which bounds the loop.
    for (size_t finds = 0; finds < source.size() && task.search == extra_search::all && count_zeros() > 0; ++finds) {
        const std::optional<Real> place = search_ladders(source, task, zeros);
        if (!place) return;
        cover.start_again();
        cover.extend_around(*place, *place);
    }
}

}  // namespace bellquad::detail

#endif
