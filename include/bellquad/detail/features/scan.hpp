// SPDX-License-Identifier: BSL-1.0
// Plain searches for a place where f stops being constant, as a box or a payoff does.
#ifndef BELLQUAD_DETAIL_FEATURES_SCAN_HPP
#define BELLQUAD_DETAIL_FEATURES_SCAN_HPP

#include <bellquad/detail/task/problem.hpp>

namespace bellquad::detail {

enum class finding { nothing, change, out_of_budget };

// Walks from just after x to just before `stop` in steps of gap(x), until a watched component leaves its level.
// Then x is the last point before the change, and `found` the first after it.
template <class Source, class Real, class Gap>
BELLQUAD_DETAIL_NOINLINE finding scan(Source& source, const lanes<char, Source>& watched,
                                      const lanes<Real, Source>& levels, Real& x, const Real& stop, Gap gap,
                                      Real& found) {
    constexpr size_t batch = 12;
    const Real direction = stop > x ? 1 : -1;
    buffer<Real, batch> points(batch);
    sample_rows<Source, batch> rows(source);
    const Real last = nudged(stop, x);
    for (bool is_first = true;; is_first = false) {
        const Real step = direction * std::max<Real>(gap(x), spacing(x));
        size_t count = 0;
        if (is_first) points[count++] = nudged(x, stop);
        for (Real next = x; count < batch && (last - next) * direction > 0; ++count) {
            next += step;
            points[count] = (last - next) * direction > 0 ? next : last;
        }
        if (count == 0) return finding::nothing;
        if (!rows.fill(source, points.data(), count)) return finding::out_of_budget;
        size_t same = count;
        for (size_t c = 0; c < source.size(); ++c) {
            if (!watched[c]) continue;
            for (size_t i = 0; i < same; ++i) {
                if (rows[c][i] != levels[c]) same = i;
            }
        }
        if (same > 0) x = points[same - 1];
        if (same < count) {
            found = points[same];
            return finding::change;
        }
    }
}

// Looks across the bulk at the components whose `count` samples so far are all equal.
template <class Source, class Real, class Rows>
finding check_flat_components(Source& source, const problem<Real>& task, const Rows& rows, size_t count) {
    lanes<char, Source> watched(source.size());
    lanes<Real, Source> levels(source.size());
    bool any = false;
    for (size_t c = 0; c < source.size(); ++c) {
        levels[c] = rows[c][0];
        const bool is_flat = are_all_equal(rows[c], count);
        watched[c] = is_flat ? 1 : 0;
        any = any || is_flat;
        // One sample off a level has hit a box already, which coarser panels could lose again. The middle
        // one stands out for any even f, and panels end there anyway.
        for (size_t i = 1; i + 1 < count; ++i) {
            if (rows[c][i - 1] == rows[c][i + 1] && rows[c][i] != rows[c][i + 1] && 2 * i + 1 != count)
                return finding::change;
        }
    }
    if (!any || task.flat_density == 0) return finding::nothing;
    const Real gap = task.flat_gap();
    Real x = task.bulk.low();
    Real found = x;
    return scan(
        source, watched, levels, x, task.bulk.high(), [&](const Real&) -> const Real& { return gap; }, found);
}

}  // namespace bellquad::detail

#endif
