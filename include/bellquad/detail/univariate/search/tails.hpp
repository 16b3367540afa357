// SPDX-License-Identifier: BSL-1.0
// How far beyond the samples panels must go, and what may be left beyond them.
//
// The weight's mass beyond a score z is below exp(-z^2 / 2) / z (Gordon, "Values of Mills' ratio of area to bounding
// ordinate and of the normal probability integral for large values of the argument", 1941). If |f| is monotone between
// two probes, the integral between them is at most that mass times the larger |f|. So each probe bounds the stretch
// inward to where the weight times its |f| stops being negligible, and the next probe goes there. A slowly growing f
// needs only the first, at the limit of the weight's reach.
//
// |f| is not monotone where it has a line, so the peak of any line that shows its skirts is located first.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_TAILS_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_TAILS_HPP

#include <bellquad/detail/univariate/search/lines.hpp>

namespace bellquad::detail {

// Beyond where f overflows, it is taken to be this many times its last finite value (empirical).
inline constexpr int growth_past_overflow = 16;

// f beside one edge of the samples: three even points that lead up to it, and a probe at the limit of the weight's
// reach.
template <class Source>
struct tail_samples {
    static constexpr size_t edge = 2;
    static constexpr size_t probe = 3;

    int side;
    std::array<typename Source::real, 4> x;
    sample_rows<Source, 4> f;
};

// Whether three samples that lead up to an edge show a line before the probe, which is the fourth. x is measured from
// the anchor, in the same units as `half_width`.
template <class Real>
BELLQUAD_DETAIL_NOINLINE bool shows_line(const std::array<Real, 4>& x, const std::array<Real, 4>& f,
                                         const Real half_width) {
    // Only a type with more range than double reaches beyond `even_bulks`.
    const Real farthest = 2 * even_bulks * half_width;
    const Real power =
        power_of_rise<Real>({x[0], x[1], x[2]}, {f[0], f[1], f[2]}, std::clamp<Real>(x[3], -farthest, farthest));
    // A line's skirts fall like distance^-p with p >= 2. A background lowers the fitted p, but a convex f such as 1 +
    // x^2 gives a low p too. The probe tells them apart, since a convex f lies above its tangent there.
    return power > 0 && x[3] != x[2] &&
           (2 * power > 3 || !((abs(f[3]) - abs(f[2])) / ((x[3] - x[2]) / (x[2] - x[1])) >= abs(f[2]) - abs(f[1])));
}

template <class Real>
bool has_tail(const problem<Real>& task, int side, const Real& edge) {
    // A tail of no more than this many spacings is only the step that keeps samples inside the interval's end.
    constexpr int nudges = 4;
    const Real limit = task.limit(side);
    return (limit - edge) * Real(side) > nudges * spacing(limit);
}

// The first two points are left out unless lines are looked for.
template <class Source, class Real>
tail_samples<Source> sample_tail(const Source& source, const problem<Real>& task, int side, const Real& edge) {
    const Real step = Real(side) * task.widest_gap();
    tail_samples<Source> seen{
        side,
        {Real(edge - 2 * step), Real(edge - step), edge, task.bulk.probe_at(side, task.bulk.reach())},
        sample_rows<Source, 4>(source)};
    const size_t first = task.looks_for_lines(source.calls()) ? 0 : seen.edge;
    seen.f.fill(source, seen.x.data() + first, seen.x.size() - first, first);
    return seen;
}

template <class Source>
struct tail_bound {
    typename Source::real edge;                      // panels are needed out to here
    lanes<typename Source::real, Source> remainder;  // bounds the integral from there to the limit
};

// The work is done in the logarithm, since the weight may underflow where its product with f does not.
template <class Source>
class tail_survey {
    using Real = typename Source::real;

public:
    // Each probe raises `negligible` to `relative` of the integral that it shows to be there.
    tail_survey(const Source& source, const problem<Real>& task, int side, const Real& mills_ratio,
                const lanes<Real, Source>& negligible, const Real& relative)
        : source_(source),
          task_(task),
          bulk_(task.bulk),
          side_(side),
          limit_(task.limit(side)),
          mills_ratio_(mills_ratio),
          log_relative_(quiet_log<Real>(relative / cells)),
          log_levels_(source.size()) {
        for (size_t c = 0; c < source.size(); ++c)
            log_levels_[c] = log(std::max<Real>(negligible[c] / (cells * mills_ratio), smallest<Real>()));
    }

    tail_bound<Source> run(const tail_samples<Source>& seen, bool has_lines) {
        Real required = seen.x[seen.edge];
        if (has_lines) climb_lines(seen, required);
        if (task_.scans_tails()) scan_for_features(required);
        const probe nearby =
            walk_outward(required == seen.x[seen.edge] ? read(required, seen.f, seen.edge) : sample(required));
        if (nearby.x == limit_) return {limit_, filled(source_, Real(0))};
        return clear_inward(nearby, last_finite(nearby, read(limit_, seen.f, seen.probe)));
    }

private:
    // Each bounded stretch may hold 1 / cells of what is negligible, and the last one half of it.
    static constexpr int cells = 32;

    struct probe {
        Real x;
        Real drop;
        bool is_finite;
        lanes<Real, Source> log_sizes;
        Real needed_drop;  // beyond which an f of those sizes is negligible
    };

    bool is_beyond(const Real& x, const Real& other) const { return side_ < 0 ? x < other : x > other; }
    Real short_of_limit(const Real& x) const { return is_beyond(x, limit_) ? limit_ : x; }
    BELLQUAD_DETAIL_NOINLINE Real point_at(const Real& drop) const {
        return short_of_limit(bulk_.anchor +
                              Real(side_) * bulk_.distance_to(std::min<Real>(drop, constants<Real>().reach_drop)));
    }

    // A sample that is not negligible is recorded as a witness.
    template <class Rows>
    probe read(const Real& x, const Rows& rows, size_t column) {
        probe seen{x, bulk_.drop(x - bulk_.anchor), rows.is_finite(source_, column), filled(source_, -infinity<Real>()),
                   -infinity<Real>()};
        for (size_t c = 0; seen.is_finite && c < source_.size(); ++c) {
            seen.log_sizes[c] = quiet_log<Real>(abs(rows[c][column]));
            log_levels_[c] = std::max<Real>(log_levels_[c], log_relative_ + seen.log_sizes[c] - seen.drop);
            seen.needed_drop = std::max<Real>(seen.needed_drop, seen.log_sizes[c] - log_levels_[c]);
        }
        if (seen.needed_drop > seen.drop && x != limit_) task_.record(&x, rows, 1, column);
        return seen;
    }

    BELLQUAD_DETAIL_NOINLINE probe sample(const Real& x) {
        sample_rows<Source, 1> rows(source_);
        const Real inside = x == bulk_.end(side_) ? nudged(x, bulk_.anchor) : x;
        rows.fill(source_, &inside, 1);
        return read(x, rows, 0);
    }

    // Brackets each maximum of |f| by samples at growing distances, and moves `required` beyond any that matters.
    BELLQUAD_DETAIL_COLD void climb_lines(const tail_samples<Source>& seen, Real& required) {
        // Each sample is a quarter farther out than the last, so a dozen go from the bulk to the reach of double.
        constexpr int inverse_growth = 4;
        constexpr size_t most_points = 16;
        std::array<Real, most_points> x{seen.x[seen.edge - 1], seen.x[seen.edge]};
        size_t count = 2;
        for (; count < most_points && x[count - 1] != seen.x[seen.probe]; ++count) {
            const Real next = x[count - 1] + (x[count - 1] - bulk_.anchor) / inverse_growth;
            x[count] = is_beyond(seen.x[seen.probe], next) ? next : seen.x[seen.probe];
        }
        sample_rows<Source, most_points> rows(source_);
        rows.fill(source_, x.data() + 2, count - 2, 2);
        for (size_t c = 0; c < source_.size(); ++c) {
            Real* f = rows[c];
            std::copy_n(seen.f[c] + seen.edge - 1, 2, f);
            for (size_t i = 1; i < count; ++i) {
                const size_t after = std::min<size_t>(i + 1, count - 1);
                if (!(isfinite(f[i]) && abs(f[i]) > abs(f[i - 1]) && abs(f[i]) >= abs(f[after]))) continue;
                const Real negligible = exp(log_levels_[c]) * mills_ratio_;
                const top_of_f<Real> start{std::min<Real>(x[i - 1], x[after]), std::max<Real>(x[i - 1], x[after]), c};
                const climbed_line<Real> line = climb(source_, task_, start, negligible, negligible);
                const Real& outer = side_ < 0 ? line.top.low : line.top.high;
                if (line.mass > negligible && is_beyond(outer, required)) required = outer;
                if (line_drop_ == -infinity<Real>() || is_beyond(innermost_line_, outer)) innermost_line_ = outer;
                line_drop_ = std::max<Real>(line_drop_, quiet_log(line.top.size) - log_levels_[c]);
            }
        }
    }

    // Scans beyond the panels at the user's feature width, and moves `required` out to any sample that matters.
    BELLQUAD_DETAIL_COLD void scan_for_features(Real& required) {
        // The scan ends at 12/5 of the bulk's radius, where the weight is 1e-90 in double. That about doubles the cost.
        const Real stop =
            short_of_limit(bulk_.anchor + Real(side_) * bulk_.distance_to(constants<Real>().bulk_drop) * 12 / 5);
        constexpr size_t batch = 32;
        buffer<Real, batch> x(batch);
        sample_rows<Source, batch> rows(source_);
        const Real step = Real(side_) * std::max<Real>(gap_for_feature(task_.feature_width), spacing(stop));
        for (Real next = required + step; is_beyond(stop, next);) {
            size_t count = 0;
            for (; count < batch && is_beyond(stop, next); next += step) x[count++] = next;
            rows.fill(source_, x.data(), count);
            for (size_t c = 0; c < source_.size(); ++c) {
                const Real exponent = log_levels_[c] + bulk_.drop(x[0] - bulk_.anchor);
                const Real harmless = exp(std::min<Real>(exponent, constants<Real>().underflow_drop));
                for (size_t i = 0; i < count; ++i) {
                    if (!(abs(rows[c][i]) > harmless)) continue;
                    const probe seen = read(x[i], rows, i);
                    if (seen.needed_drop > seen.drop && is_beyond(x[i], required)) required = x[i];
                }
            }
        }
    }

    // Moves the edge on while the product there still matters.
    probe walk_outward(probe seen) {
        // f may go on growing, so each step goes this much beyond the drop that its last size needs.
        constexpr int spare_drop = 4;
        while (seen.needed_drop > seen.drop + log(Real(cells) / 2) && seen.x != limit_) {
            const Real next = point_at(seen.needed_drop + spare_drop);
            seen = sample(is_beyond(next, seen.x) ? next : limit_);
        }
        return seen;
    }

    // Bisects for the last point where f is finite, since f may be huge just before it. Beyond there, |f| is taken to
    // be growth_past_overflow times its last value.
    BELLQUAD_DETAIL_COLD probe last_finite(probe nearby, probe distant) {
        // That point is found to within half_width / inverse_finest.
        constexpr int inverse_finest = 16;
        if (distant.is_finite || !nearby.is_finite) return distant;
        const Real lowest = *std::min_element(log_levels_.data(), log_levels_.data() + source_.size());
        const Real any_size = point_at(std::max<Real>(log(largest<Real>()) - lowest, nearby.drop));
        if (is_beyond(distant.x, any_size)) distant = sample(any_size);
        while (!distant.is_finite &&
               abs(distant.x - nearby.x) > std::max<Real>(bulk_.half_width / inverse_finest, 2 * spacing(nearby.x))) {
            const probe middle = sample(nearby.x / 2 + distant.x / 2);
            (middle.is_finite ? nearby : distant) = middle;
        }
        if (distant.is_finite) return distant;
        for (size_t c = 0; c < source_.size(); ++c) nearby.log_sizes[c] += log(Real(growth_past_overflow));
        nearby.needed_drop += log(Real(growth_past_overflow));
        return nearby;
    }

    tail_bound<Source> clear_inward(const probe& nearby, probe distant) {
        // Probes stop paying when one clears less than this part of the drop that is left.
        constexpr int inverse_least_gain = 8;
        for (int cleared = 0;; ++cleared) {
            const bool is_past_line = !is_beyond(innermost_line_, distant.x) && is_beyond(innermost_line_, nearby.x);
            const Real needed = is_past_line ? std::max<Real>(distant.needed_drop, line_drop_) : distant.needed_drop;
            if (needed <= nearby.drop + log(Real(cells) / 2))
                return bound(nearby, distant, cleared + (is_past_line ? cells / 2 : 0));
            if (distant.drop - needed < std::max<Real>((distant.drop - nearby.drop) / inverse_least_gain, 1)) {
                const probe edge = walk_outward(
                    needed > distant.needed_drop ? sample(point_at(std::max<Real>(needed, distant.drop))) : distant);
                return edge.x == limit_ ? tail_bound<Source>{limit_, filled(source_, Real(0))}
                                        : bound(edge, edge, cleared + 1);
            }
            distant = sample(point_at(needed));
            // f is not finite here, though it was farther out. That may be an overflow, so panels must come this far.
            if (!distant.is_finite) distant.needed_drop = distant.drop;
        }
    }

    BELLQUAD_DETAIL_NOINLINE tail_bound<Source> bound(const probe& nearby, const probe& distant, int cleared) const {
        tail_bound<Source> found{nearby.x, lanes<Real, Source>(source_.size())};
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real log_size = std::max<Real>(nearby.log_sizes[c], distant.log_sizes[c]);
            const Real each = log_levels_[c] > log(smallest<Real>()) ? Real(exp(log_levels_[c])) : Real(0);
            found.remainder[c] = mills_ratio_ * (exp(log_size - nearby.drop) + Real(cleared) * each);
        }
        return found;
    }

    const Source& source_;
    const problem<Real>& task_;
    const window<Real>& bulk_;
    int side_;
    Real limit_;
    Real mills_ratio_;
    Real log_relative_;
    lanes<Real, Source> log_levels_;  // log of the largest |f| w at the start of a negligible stretch
    // Beyond the innermost line, |f| may be as large as the highest one, which needs this drop.
    Real innermost_line_ = bulk_.anchor;
    Real line_drop_ = -infinity<Real>();
};

// `negligible` is about what may be left out of each component. `relative` is as for tail_survey.
template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE tail_bound<Source> survey_tail(const Source& source, const problem<Real>& task,
                                                        const tail_samples<Source>& seen,
                                                        const lanes<Real, Source>& negligible, const Real& relative) {
    const window<Real>& bulk = task.bulk;
    const Real& edge = seen.x[seen.edge];
    // The mass beyond the edge over the weight there, in the window's units.
    const Real mills_ratio = 1 / (abs(bulk.anchor_score + (edge - bulk.anchor) / bulk.sigma) * bulk.span);
    const Real root = exp(-bulk.drop(edge - bulk.anchor) / 2);
    const scale<Real> mass{root, root * mills_ratio, Real(0)};

    std::array<Real, 4> offsets = seen.x;
    for (Real& x : offsets) x -= bulk.anchor;
    tail_bound<Source> tame{edge, lanes<Real, Source>(source.size())};
    bool is_tame = !task.scans_tails();
    bool has_lines = false;
    for (size_t c = 0; c < source.size(); ++c) {
        const Real* f = seen.f[c];
        has_lines = has_lines || (task.looks_for_lines(source.calls()) && rises_ever_faster(f[0], f[1], f[2]) &&
                                  shows_line<Real>(offsets, {f[0], f[1], f[2], f[3]}, bulk.half_width));
        tame.remainder[c] = mass(abs(f[seen.edge])) + mass(abs(f[seen.probe]));
        is_tame = is_tame && tame.remainder[c] <= negligible[c];
    }
    if (is_tame && !has_lines) return tame;
    return tail_survey<Source>(source, task, seen.side, mills_ratio, negligible, relative).run(seen, has_lines);
}

}  // namespace bellquad::detail

#endif
