// SPDX-License-Identifier: BSL-1.0
// Plain searches for a place where f stops being constant, as a box or a payoff does. Equal samples say nothing of what
// lies between them, so all that helps is a smaller gap: steps of h hit every feature wider than h.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_SCAN_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_SCAN_HPP

#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

// The components that a search watches, and the level that each has shown so far.
template <class Source>
struct flat_levels {
    lanes<char, Source> is_watched;
    lanes<typename Source::real, Source> levels;
};

// The index of the first of `count` points at which a watched component leaves its level, or `count`.
// A batch that shows a change is recorded, if there is a log.
template <size_t MostPoints, class Source, class Real>
size_t first_change(const Source& source, const flat_levels<Source>& flat, const Real* x, size_t count,
                    witness_log<Real>* witnesses) {
    sample_rows<Source, MostPoints> rows(source);
    rows.fill(source, x, count);
    size_t same = count;
    for (size_t c = 0; c < source.size(); ++c) {
        for (size_t i = 0; flat.is_watched[c] && i < same; ++i) {
            if (rows[c][i] != flat.levels[c]) same = i;
        }
    }
    if (same < count && witnesses != nullptr) witnesses->record(x, rows, count);
    return same;
}

// Few enough that a scan wastes little beyond a find, and enough to hide the cost of a call.
inline constexpr size_t scan_batch = 12;

template <class Real>
struct scan_result {
    bool has_changed;
    Real before;  // the last point on the level
    Real after;   // the first one off it
};

// Walks from just after `start` to just before `stop` in steps of gap(x), until f leaves its level.
template <class Source, class Real, class Gap>
scan_result<Real> scan(const Source& source, const flat_levels<Source>& flat, const Real& start, const Real& stop,
                       Gap gap, witness_log<same_t<Real>>* witnesses) {
    const Real direction = stop > start ? 1 : -1;
    const Real last = nudged(stop, start);
    buffer<Real, scan_batch> points(scan_batch);
    Real x = start;
    for (bool is_first = true;; is_first = false) {
        const Real step = direction * std::max<Real>(gap(x), spacing(x));
        size_t count = 0;
        if (is_first) points[count++] = nudged(x, stop);
        for (Real next = x; count < scan_batch && (last - next) * direction > 0; ++count) {
            next += step;
            points[count] = (last - next) * direction > 0 ? next : last;
        }
        if (count == 0) return {false, x, x};
        const size_t same = first_change<scan_batch>(source, flat, points.data(), count, witnesses);
        if (same > 0) x = points[same - 1];
        if (same < count) return {true, x, points[same]};
    }
}

enum class flatness { unchecked, confirmed, broken };

// Looks across the bulk at the components whose `count` samples so far are all equal.
template <class Source, class Real, class Rows>
flatness check_flatness(const Source& source, const problem<Real>& task, const Rows& rows, size_t count) {
    flat_levels<Source> flat{filled(source, char{0}), filled(source, Real(0))};
    bool is_wanted = false;
    for (size_t c = 0; c < source.size(); ++c) {
        flat.levels[c] = rows[c][0];
        flat.is_watched[c] = are_all_equal(rows[c], count) ? 1 : 0;
        // A nonzero constant is accepted under assume_smooth, or if the budget has no room for the scan.
        const bool is_believed = task.look == scrutiny::surveyed ||
                                 (rows[c][0] != 0 && (task.look == scrutiny::smooth ||
                                                      !source.calls().should_try(task.flat_count() + scan_batch)));
        is_wanted = is_wanted || (flat.is_watched[c] && !is_believed);
        // A lone sample between two equal ones has hit a narrow box, and there may be more. The middle sample is
        // exempt, since its neighbours are equal for any even f.
        for (size_t i = 1; i + 1 < count; ++i) {
            if (rows[c][i - 1] == rows[c][i + 1] && rows[c][i] != rows[c][i + 1] && 2 * i + 1 != count)
                return flatness::broken;
        }
    }
    if (!is_wanted) return flatness::unchecked;
    const Real gap = task.flat_gap();
    const auto even = [&](const Real&) -> const Real& { return gap; };
    return scan(source, flat, task.bulk.low(), task.bulk.high(), even, task.witnesses).has_changed
               ? flatness::broken
               : flatness::confirmed;
}

}  // namespace bellquad::detail

#endif
