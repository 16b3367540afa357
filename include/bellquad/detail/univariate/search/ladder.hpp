// SPDX-License-Identifier: BSL-1.0
// The search for an f that has been zero at every sample. Such an f usually lives beside an end, x = 0 or the mean, on
// a scale far below sigma. So a ladder of samples descends toward each such centre c, at c +- d r^-k for k = 0, 1, ...
// Every call that searches for a support, in one dimension or several, descends these ladders.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_LADDER_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_LADDER_HPP

#include <bellquad/detail/univariate/search/scan.hpp>

namespace bellquad::detail {

// Calls visit(x) for the rungs on one side of `centre`, from `distance` inward, until it returns true.
template <class Real, class Visitor>
void descend_ladder(const Real& centre, int side, Real distance, Visitor visit) {
    // Rungs 4/3 apart find any feature a third as wide as its distance, down to 1e-24 of the start.
    // Below that the ratio grows, so that six ladders take under 2,000 samples in any type.
    constexpr int even_rungs = 192;
    Real ratio = Real(4) / 3;
    const Real closest = std::max<Real>(spacing(centre), smallest_normal<Real>());
    for (int rung = 0; distance > closest && !visit(Real(centre + Real(side) * distance)); ++rung) {
        if (rung >= even_rungs && rung % 4 == 0 && ratio < sqrt(sqrt(largest<Real>()))) ratio *= ratio;
        distance /= ratio;
    }
}

// Descends the ladders on both sides of a, b, zero and `other`. Each starts at the distance top_of(centre), and zero
// skips that centre. visit(x) gets the rungs inside (a, b), and ends a ladder by returning true.
template <class Real, class Top, class Visitor>
void descend_ladders(const Real& a, const Real& b, Top top_of, Visitor visit, const Real& other = 0) {
    const std::array<Real, 4> centres{a, b, Real(0), other};
    for (auto centre = centres.begin(); centre != centres.end(); ++centre) {
        if (!isfinite(*centre) || std::count(centres.begin(), centre, *centre) > 0) continue;
        for (const int side : {-1, 1})
            descend_ladder<Real>(*centre, side, top_of(*centre),
                                 [&](const Real& x) { return a < x && x < b && visit(x); });
    }
}

// Looks within the weight's reach for a point where a watched component is not zero. The samples
// around that point are left in the task's log.
template <class Source, class Real>
BELLQUAD_DETAIL_COLD std::optional<Real> search_ladders(const Source& source, const problem<Real>& task,
                                                        const flat_levels<Source>& zeros) {
    buffer<Real, scan_batch> points(scan_batch);
    size_t count = 0;
    std::optional<Real> found;
    const auto sample = [&] {
        const size_t same = first_change<scan_batch>(source, zeros, points.data(), count, task.witnesses);
        if (same < count) found = points[same];
        count = 0;
    };
    // Farther out than four gaps, the even scan is the finer.
    const auto top_of = [&](const Real& centre) -> Real {
        return task.reaches(centre) ? Real(4 * task.flat_gap()) : Real(0);
    };
    const auto visit = [&](const Real& x) {
        if (!found) points[count++] = x;
        if (count == scan_batch) sample();
        return found.has_value();
    };
    descend_ladders(task.bulk.a, task.bulk.b, top_of, visit, task.bulk.anchor);
    if (count > 0) sample();
    return found;
}

}  // namespace bellquad::detail

#endif
