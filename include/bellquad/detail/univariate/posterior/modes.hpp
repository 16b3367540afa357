// SPDX-License-Identifier: BSL-1.0
// Finds the peaks of a posterior's height, h(x) = log_f(x) - (the weight's drop), which may lie far from the weight's
// top. The height is sampled across the bulk and at doubling distances beyond it. Each sample above its neighbours is
// climbed by parabolas, with golden sections as a safeguard (Brent, "Algorithms for minimization without derivatives",
// 1973).
#ifndef BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_MODES_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_MODES_HPP

#include <bellquad/detail/rules/row_rule.hpp>
#include <bellquad/detail/univariate/first_look/point_mass.hpp>
#include <bellquad/detail/univariate/search/ladder.hpp>
#include <bellquad/detail/univariate/search/lines.hpp>

namespace bellquad::detail {

template <class Real>
struct log_sample {
    Real x;
    Real log_f;
    Real height;  // log_f less the weight's drop; -infinity for anything that is not finite
};

// The Gaussian through three samples, as a parabola in the height.
template <class Real>
struct parabola {
    Real x = 0;
    Real height = 0;
    Real width = 0;  // zero if there is none

    static parabola through(const log_sample<Real>& left, const log_sample<Real>& best, const log_sample<Real>& right) {
        const Real fall = best.height - std::min<Real>(left.height, right.height);
        if (!(left.x < best.x && best.x < right.x && fall > 0 && fall < constants<Real>().root_largest)) return {};
        const Real length = right.x - left.x;
        const Real before = (best.x - left.x) / length;
        const Real after = (right.x - best.x) / length;
        if (std::min<Real>(before, after) < epsilon<Real>()) return {};
        const Real rise = (best.height - left.height) / before;
        const Real curvature = 2 * (rise + (best.height - right.height) / after);
        return {best.x + (rise / curvature - before / 2) * length, best.height, length / sqrt(curvature)};
    }
};

// A peak, and the part of the interval between the valleys on either side.
template <class Real>
struct basin {
    log_sample<Real> peak;
    Real peak_width;  // within which the height stays near the peak's; infinite for a peak at an end
    Real low;
    Real high;
    Real extent;  // how far from the peak the height was seen within a bulk's drop of it
    parabola<Real> top{};
};

template <class Real>
class mode_finder {
    using sample = log_sample<Real>;

public:
    // The source gives log_f.
    mode_finder(const any_source<Real, 1>& log_f, const problem<Real>& task)
        : log_f_(log_f), task_(task), bulk_(task.bulk), has_one_peak_(task.look == scrutiny::smooth) {
        // Most searches then allocate once.
        constexpr size_t usual_samples = 96;
        samples_.reserve(usual_samples);
    }

    // Takes the first samples. False if the height is still rising toward an infinite end where walk() gives up.
    bool survey() {
        // The weight's bulk is swept here, since the windows around the peaks may not cover it.
        const bool is_dense = !has_one_peak_ && !is_point_mass(bulk_) && log_f_.calls().is_roomy();
        if (is_dense) sweep();
        const bool is_at_end = bulk_.anchor == bulk_.a || bulk_.anchor == bulk_.b;
        const Real at_anchor =
            add(is_at_end ? bulk_.inside(nudged(bulk_.anchor, bulk_.anchor == bulk_.a ? bulk_.high() : bulk_.low()))
                          : bulk_.anchor);
        const bool falls_below = walk(-1, is_dense, at_anchor);
        if (!walk(1, is_dense, at_anchor) || !falls_below) return false;
        for (const Real& x : task_.breakpoints) {
            if (!isfinite(x)) continue;
            add(x - 2 * spacing(x));
            add(x + 2 * spacing(x));
        }
        if (!has_finite()) descend_far_ladders();
        put_in_order();
        if (is_dense) climb_lines();
        return true;
    }

    // It is not finite if no sample was.
    const sample& highest() const { return highest_; }

    // Returns the height there.
    Real add(const Real& x) {
        if (!(bulk_.a < x && x < bulk_.b)) return -infinity<Real>();
        Real log_f = 0;
        take(&x, 1, &log_f);
        return samples_.back().height;
    }

    void find_peaks() {
        // Each round may find the neighbours of the peaks that the last one found.
        constexpr int most_rounds = 8;
        peaks_.clear();
        for (int round = 0; round < most_rounds; ++round) {
            const size_t known = peaks_.size();
            climb_new_peaks();
            for (size_t k = known; !has_one_peak_ && k < peaks_.size(); ++k) {
                if (peaks_[k].peak.height >= highest_.height - constants<Real>().bulk_drop)
                    sample_flanks(peaks_[k].top);
            }
            put_in_order();
            is_concave_ = are_concave_above(-infinity<Real>());
            if (has_one_peak_ || is_concave_ || peaks_.size() == known) break;
            if (!look_into_sags() && count_peaks() <= peaks_.size()) break;
        }
        std::sort(peaks_.begin(), peaks_.end(),
                  [](const basin<Real>& p, const basin<Real>& q) { return p.peak.x < q.peak.x; });
    }

    // The one peak, if the heights that could matter lie on a concave curve. Otherwise null.
    const basin<Real>* concave_peak() const {
        // A lower peak adds less than rounding, even if it is epsilon^(-1/4) times as wide, or 8,000 in double.
        const Real lowest = highest_.height - constants<Real>().bulk_drop * 5 / 4;
        const auto matters = [&](const basin<Real>& each) { return each.peak.height > lowest; };
        if (std::count_if(peaks_.begin(), peaks_.end(), matters) != 1 || !(is_concave_ || are_concave_above(lowest)))
            return nullptr;
        return &*std::find_if(peaks_.begin(), peaks_.end(), matters);
    }

    // The basins whose peaks are within that drop of the highest, in order. None if no sample was finite.
    lean_vector<basin<Real>> basins(const Real& negligible_drop) const {
        Real top = -infinity<Real>();
        for (const basin<Real>& each : peaks_) top = std::max<Real>(top, each.peak.height);
        lean_vector<basin<Real>> found;
        for (const basin<Real>& each : peaks_) {
            if (each.peak.height >= top - negligible_drop) found.push_back(each);
        }
        for (size_t k = 1; k < found.size(); ++k)
            found[k - 1].high = found[k].low = lowest_between(found[k - 1].peak.x, found[k].peak.x);
        for (basin<Real>& each : found) {
            for (auto seen = first_from(each.low); seen != samples_.end() && seen->x <= each.high; ++seen) {
                if (seen->height >= each.peak.height - constants<Real>().bulk_drop)
                    each.extent = std::max<Real>(each.extent, abs(seen->x - each.peak.x));
            }
        }
        return found;
    }

    // Among the samples that are in order.
    auto first_from(const Real& x) const {
        return std::partition_point(samples_.begin(), end_of_ordered(), [&](const sample& seen) { return seen.x < x; });
    }

private:
    const sample* end_of_ordered() const { return samples_.begin() + ordered_; }

    bool has_finite() const { return isfinite(highest_.height); }

    void take(const Real* x, size_t count, Real* log_f) {
        log_f_.sample(x, count, log_f, count);
        for (size_t i = 0; i < count; ++i) {
            if (!isfinite(log_f[i])) log_f[i] = -infinity<Real>();
            const Real height = log_f[i] - bulk_.far_drop(x[i] - bulk_.anchor);
            samples_.push_back({x[i], log_f[i], height});
            if (height > highest_.height) highest_ = {x[i], log_f[i], height};
        }
    }

    // Most of the samples are in order already.
    void put_in_order() {
        const auto is_before = [](const sample& p, const sample& q) { return p.x < q.x; };
        // Inserting more than this many would cost more than sorting all.
        constexpr size_t most_inserted = 32;
        if (ordered_ == samples_.size()) return;
        if (samples_.size() - ordered_ > most_inserted) {
            std::sort(samples_.begin(), samples_.end(), is_before);
        } else {
            for (sample* added = samples_.begin() + ordered_; added != samples_.end(); ++added) {
                const sample moved = *added;
                sample* place = std::upper_bound(samples_.begin(), added, moved, is_before);
                std::move_backward(place, added, added + 1);
                *place = moved;
            }
        }
        const auto coincide = [](const sample& p, const sample& q) { return p.x == q.x; };
        ordered_ = static_cast<size_t>(std::unique(samples_.begin(), samples_.end(), coincide) - samples_.begin());
        samples_.resize(ordered_);
    }

    // Whether a sample lies more than `depth` below the chord between its neighbours, rounding apart.
    static bool sags(const sample* middle, const Real& depth = 0) {
        const Real share = (middle->x - middle[-1].x) / (middle[1].x - middle[-1].x);
        const Real sag = middle[-1].height * (1 - share) + middle[1].height * share - middle->height;
        return sag > depth && sag > depth + sqrt(epsilon<Real>()) * (1 + abs(middle->log_f) + abs(middle->height));
    }

    // Whether sample i and both its neighbours are finite.
    bool has_chord(size_t i) const {
        return i > 0 && i + 1 < ordered_ && isfinite(samples_[i - 1].height) && isfinite(samples_[i].height) &&
               isfinite(samples_[i + 1].height);
    }

    // Whether the samples above that height are neighbours, on one concave curve.
    bool are_concave_above(const Real& height) const {
        const auto is_above = [&](const sample& seen) { return seen.height > height; };
        const auto first = std::find_if(samples_.begin(), samples_.end(), is_above);
        const auto last = std::find_if_not(first, samples_.end(), is_above);
        for (auto left = first; last - left > 2; ++left) {
            if (sags(&left[1])) return false;
        }
        return std::none_of(last, samples_.end(), is_above);
    }

    // Where the weight is low, a narrow line in log_f may make no sample a peak of the height. Its tails still show in
    // log_f itself (search/lines.hpp).
    void climb_lines() {
        for (size_t i = 0; i < ordered_; ++i) {
            const size_t before = i == 0 ? i : i - 1;
            const size_t after = i + 1 == ordered_ ? i : i + 1;
            const sample& top = samples_[i];
            if ((i > 0 && top.log_f <= samples_[before].log_f) || top.log_f < samples_[after].log_f) continue;
            // A line whose height is within three digits of the highest is seen by the rules themselves.
            if (top.height > highest_.height - log(Real(three_digits)) || !task_.reaches(top.x)) continue;
            if (!isfinite(samples_[before].log_f) || !isfinite(samples_[after].log_f)) continue;
            const auto rises = [&](size_t first, size_t middle, size_t last, size_t limit) {
                return isfinite(samples_[first].log_f) && isfinite(samples_[middle].log_f) &&
                       approach<Real>({samples_[first].x, samples_[middle].x, samples_[last].x}, samples_[limit].x)
                               .power(samples_[middle].log_f - samples_[first].log_f,
                                      samples_[last].log_f - samples_[middle].log_f) > 0;
            };
            if ((i >= 3 && rises(i - 3, i - 2, before, after)) ||
                (i + 3 < ordered_ && rises(i + 3, i + 2, after, before)))
                climb_line(samples_[before].x, samples_[after].x, top.log_f);
        }
        put_in_order();
    }

    // Climbs a line to its top, unless it cannot matter beside the highest sample.
    BELLQUAD_DETAIL_COLD void climb_line(const Real low, const Real high, const Real log_size) {
        const auto scaled = [&](const Real& log_f) -> Real {
            return exp(std::min<Real>(log_f - log_size, constants<Real>().highest_exponent));
        };
        const auto f = [&](const Real* x, size_t count, Real* out, size_t /*stride*/) {
            take(x, count, out);
            std::transform(out, out + count, out, scaled);
        };
        // take() counts the calls.
        budget uncounted((std::numeric_limits<int>::max)());
        detail::climb<any_source<Real, 1>, Real>({f, 1, uncounted}, task_, {low, high},
                                                 epsilon<Real>() * scaled(highest_.height), infinity<Real>());
    }

    // Among the first `count` samples, which are in order.
    bool is_peak(size_t i, size_t count) const {
        const bool rises = i == 0 || samples_[i].height > samples_[i - 1].height;
        const bool falls = i + 1 == count || samples_[i].height >= samples_[i + 1].height;
        return rises && falls && isfinite(samples_[i].height);
    }

    size_t count_peaks() const {
        size_t count = 0;
        for (size_t i = 0; i < samples_.size(); ++i) count += is_peak(i, samples_.size()) ? 1U : 0U;
        return count;
    }

    void climb_new_peaks() {
        lean_vector<Real> known;
        for (const basin<Real>& each : peaks_) known.push_back(each.peak.x);
        std::sort(known.begin(), known.end());
        put_in_order();
        for (size_t i = 0, count = samples_.size(); i < count; ++i) {
            if (!is_peak(i, count)) continue;
            // A climb may have ended on any sample of a level top.
            size_t last = i;
            while (last + 1 < count && samples_[last + 1].height == samples_[i].height) ++last;
            const auto next = std::lower_bound(known.begin(), known.end(), samples_[i].x);
            if (next == known.end() || *next > samples_[last].x) peaks_.push_back(climb(i, count));
        }
    }

    // Samples at doubling distances from a narrow peak, wherever the gaps are wider, so that a peak beside it shows.
    void sample_flanks(const parabola<Real>& top) {
        // The first distance, in widths. The rule across the peak samples about two thirds as far.
        constexpr int nearest = 12;
        for (const int side : {-1, 1}) {
            for (Real distance = nearest * top.width; top.width > 0 && distance < bulk_.half_width; distance *= 2) {
                const Real x = top.x + Real(side) * distance;
                const auto next = first_from(x);
                if (next == samples_.begin() || next == end_of_ordered()) break;
                if (next->x != x && next->x - (next - 1)->x >= distance / 2) add(x);
            }
        }
    }

    // A deep sag on a slope may be the valley before a peak that no sample has hit. True if there was one.
    bool look_into_sags() {
        // A jump sags however closely it is sampled.
        constexpr int most_halvings = 5;
        for (int halvings = 0; halvings < most_halvings; ++halvings) {
            for (size_t i = 0; i < ordered_; ++i) {
                if (!has_chord(i) ||
                    samples_[i].height < std::min<Real>(samples_[i - 1].height, samples_[i + 1].height) ||
                    !sags(&samples_[i], constants<Real>().bulk_drop / 4))
                    continue;
                add(samples_[i - 1].x / 2 + samples_[i].x / 2);
                add(samples_[i].x / 2 + samples_[i + 1].x / 2);
            }
            if (samples_.size() == ordered_) return halvings > 0;
            put_in_order();
        }
        return true;
    }

    // Samples go out by doubling distances, from about a sigma to at least a few thousand.
    static constexpr int usual_doublings = 12;

    Real first_distance() const {
        constexpr int steps_per_half_width = 8;
        return std::max<Real>(bulk_.half_width / steps_per_half_width, spacing(bulk_.anchor));
    }

    // Samples the bulk evenly, and the usual distances beyond it, all in order.
    void sweep() {
        const size_t gaps = round_up<Real>(2 * bulk_.half_width / task_.widest_gap()) + 1;
        scratch<Real, 2 * (most_grid_steps<Real> + usual_doublings) + 5> x(gaps + size_t{2} * usual_doublings + 3);
        decltype(x) log_f(gaps + size_t{2} * usual_doublings + 3);
        size_t count = 0;
        const auto include = [&](const Real& place) {
            if (bulk_.a < place && place < bulk_.b && (count == 0 || x[count - 1] != place)) x[count++] = place;
        };
        const auto include_distances = [&](int side) {
            Real distance = first_distance();
            for (int k = 0; k <= usual_doublings && distance < largest<Real>() / 4; ++k, distance *= 2) {
                const Real place = bulk_.anchor + Real(side) * distance;
                if (side < 0 ? place < bulk_.point_at(-1) : place > bulk_.point_at(1)) include(place);
            }
        };
        include_distances(-1);
        std::reverse(x.data(), x.data() + count);
        for (size_t i = 0; i <= gaps; ++i) include(bulk_.point_at(Real(2 * i) / Real(gaps) - 1));
        include_distances(1);
        take(x.data(), count, log_f.data());
        ordered_ = count;
    }

    // Samples the doubling distances that sweep() has not, and goes on while the height rises or nothing is finite.
    // False if the height never stops rising.
    bool walk(int side, bool is_swept, Real last) {
        // The distance stops at 1 / epsilon times the first. In a wide type that would take thousands of samples.
        constexpr int most_doublings = 128;
        const Real first = first_distance();
        const Real& end = bulk_.end(side);
        Real distance = first;
        for (int k = 0; distance * epsilon<Real>() < first && k < most_doublings && distance < largest<Real>() / 4;
             ++k, distance *= 2) {
            const Real x = bulk_.anchor + Real(side) * distance;
            if (!(bulk_.a < x && x < bulk_.b)) {
                if (isfinite(end)) add(bulk_.inside(end - Real(side) * epsilon<Real>() * distance));
                return true;
            }
            if (is_swept && k + 1 < usual_doublings) continue;
            const Real height = is_swept && k <= usual_doublings ? first_from(x)->height : add(x);
            if ((has_one_peak_ || k >= usual_doublings) && has_finite() && (height < last || !isfinite(height)))
                return true;
            last = height;
        }
        return !isfinite(last) || isfinite(end);
    }

    // A support often starts at an end or at zero. The engine looks there only within the weight's reach.
    void descend_far_ladders() {
        descend_ladders<Real>(
            bulk_.a, bulk_.b,
            [&](const Real& centre) -> Real {
                return task_.reaches(centre) ? Real(0) : Real(abs(centre / 2 - bulk_.anchor / 2));
            },
            [&](const Real& x) { return has_finite() || isfinite(add(x)); });
    }

    // The next point by parabolic interpolation: the top, or one width from the best to close the bracket. NaN if that
    // is not a new point inside the bracket.
    static Real advice_of(const sample& left, const sample& best, const sample& right) {
        const parabola<Real> top = parabola<Real>::through(left, best, right);
        const Real x = abs(top.x - best.x) > top.width
                           ? top.x
                           : Real(best.x + (left.height < right.height ? -top.width : top.width));
        return top.width > 0 && left.x < x && x < right.x && x != best.x ? x : std::numeric_limits<Real>::quiet_NaN();
    }

    // Narrows the bracket around sample i until the height in it varies by less than 2. A golden section
    // takes over from the parabola whenever two steps have not halved it.
    basin<Real> climb(size_t i, size_t count) {
        // Near enough to the golden section, 0.382, and exact in binary.
        const Real golden_section = Real(3) / 8;
        sample left = samples_[i == 0 ? 0 : i - 1];
        sample best = samples_[i];
        sample right = samples_[std::min<size_t>(i + 1, count - 1)];
        const Real finest = epsilon<Real>() * right.x - epsilon<Real>() * left.x;
        std::array<Real, 2> lengths{infinity<Real>(), infinity<Real>()};
        while (best.height - std::min<Real>(left.height, right.height) > 2 &&
               right.x - left.x > finest + 4 * spacing(best.x)) {
            Real x = advice_of(left, best, right);
            if (isnan(x) || right.x - left.x > lengths[0] / 2)
                x = best.x + ((right.x - best.x > best.x - left.x ? right.x : left.x) - best.x) * golden_section;
            lengths = {lengths[1], right.x - left.x};
            const bool goes_right = x > best.x;
            sample& bound = goes_right ? right : left;
            const Real height = add(x);
            const sample trial{x, samples_.back().log_f, height};
            if (trial.height > best.height) {
                (goes_right ? left : right) = best;
                best = trial;
            } else {
                bound = trial;
            }
        }
        const bool is_at_end = left.x == samples_.front().x || right.x == samples_[count - 1].x;
        return {best,
                is_at_end ? infinity<Real>() : Real(right.x - left.x),
                bulk_.a,
                bulk_.b,
                Real(0),
                left.log_f == right.log_f && left.log_f == best.log_f ? parabola<Real>{}
                                                                      : parabola<Real>::through(left, best, right)};
    }

    Real lowest_between(const Real& left, const Real& right) const {
        sample lowest{left / 2 + right / 2, Real(0), infinity<Real>()};
        for (auto seen = first_from(left); seen != samples_.end() && seen->x < right; ++seen) {
            if (left < seen->x && seen->height < lowest.height) lowest = *seen;
        }
        return lowest.x;
    }

    any_source<Real, 1> log_f_;
    const problem<Real>& task_;
    const window<Real>& bulk_;
    bool has_one_peak_;
    lean_vector<sample> samples_;
    size_t ordered_ = 0;  // how many of them are in ascending order
    sample highest_{bulk_.anchor, -infinity<Real>(), -infinity<Real>()};
    lean_vector<basin<Real>> peaks_;
    bool is_concave_ = false;
};

}  // namespace bellquad::detail

#endif
