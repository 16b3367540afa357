// SPDX-License-Identifier: BSL-1.0
// Finds where log_f plus the weight's logarithm is largest, which may be far from the weight's own top.
#ifndef BELLQUAD_DETAIL_LOG_MODES_HPP
#define BELLQUAD_DETAIL_LOG_MODES_HPP

#include <bellquad/detail/features/ladder.hpp>

#include <vector>

namespace bellquad::detail {

template <class Real>
struct log_sample {
    Real x;
    Real log_f;
    Real height;  // log_f less the weight's drop; -infinity for anything that is not finite
};

// A peak, and the part of the interval that drains to it.
template <class Real>
struct basin {
    log_sample<Real> peak;
    Real peak_width;  // within which the height stays near the peak's; infinite for a peak at an end
    Real low;
    Real high;
    Real extent;  // how far from the peak the height was seen within a bulk's drop of it
};

// Probe(x) gives a log_sample.
template <class Real, class Probe>
class mode_finder {
    using sample = log_sample<Real>;

public:
    mode_finder(const problem<Real>& task, Probe probe) : bulk_(task.bulk), probe_(std::move(probe)) {
        const bool is_at_end = bulk_.anchor == bulk_.a || bulk_.anchor == bulk_.b;
        add(is_at_end ? bulk_.inside(nudged(bulk_.anchor, bulk_.anchor == bulk_.a ? bulk_.high() : bulk_.low()))
                      : bulk_.anchor);
        for (const int side : {-1, 1}) walk(side);
        for (const Real& x : task.breakpoints) {
            if (!isfinite(x)) continue;
            add(x - 2 * spacing(x));
            add(x + 2 * spacing(x));
        }
        if (!has_finite_) descend_far_ladders(task);
    }

    // The height was still rising toward an infinite end when the distance left no digits.
    bool is_unbounded() const { return is_unbounded_; }

    // In ascending order, after a call of basins().
    const std::vector<sample>& samples() const { return samples_; }

    // Returns the height there.
    Real add(const Real& x) {
        if (!(bulk_.a < x && x < bulk_.b)) return -infinity<Real>();
        samples_.push_back(probe_(x));
        has_finite_ = has_finite_ || isfinite(samples_.back().height);
        return samples_.back().height;
    }

    // Samples the weight's own bulk with no gap wider than the given one.
    void fill_bulk(const Real& gap) {
        const size_t count = round_up<Real>(2 * bulk_.half_width / gap) + 1;
        for (size_t i = 0; i <= count; ++i) add(bulk_.point_at(Real(2 * i) / Real(count) - 1));
    }

    // The basins that matter, in order. None if no sample was finite.
    std::vector<basin<Real>> basins() {
        // A peak this many bulks' drops below the highest cannot matter, however wide it is.
        constexpr int negligible_drops = 4;
        put_in_order();
        std::vector<basin<Real>> found;
        Real top = -infinity<Real>();
        for (size_t i = 0, count = samples_.size(); i < count; ++i) {
            const bool rises = i == 0 || samples_[i].height > samples_[i - 1].height;
            const bool falls = i + 1 == count || samples_[i].height >= samples_[i + 1].height;
            if (!rises || !falls || !isfinite(samples_[i].height)) continue;
            found.push_back(climb(i, count));
            top = std::max<Real>(top, found.back().peak.height);
        }
        put_in_order();
        const Real& drop = constants<Real>().bulk_drop;
        found.erase(std::remove_if(found.begin(), found.end(),
                                   [&](const basin<Real>& b) { return b.peak.height < top - negligible_drops * drop; }),
                    found.end());
        for (size_t k = 1; k < found.size(); ++k)
            found[k - 1].high = found[k].low = lowest_between(found[k - 1].peak.x, found[k].peak.x);
        for (basin<Real>& each : found) {
            for (auto seen = first_from(each.low); seen != samples_.end() && seen->x <= each.high; ++seen) {
                if (seen->height >= each.peak.height - drop)
                    each.extent = std::max<Real>(each.extent, abs(seen->x - each.peak.x));
            }
        }
        return found;
    }

    auto first_from(const Real& x) const {
        return std::partition_point(samples_.begin(), samples_.end(), [&](const sample& seen) { return seen.x < x; });
    }

private:
    void put_in_order() {
        std::sort(samples_.begin(), samples_.end(), [](const sample& p, const sample& q) { return p.x < q.x; });
        samples_.erase(
            std::unique(samples_.begin(), samples_.end(), [](const sample& p, const sample& q) { return p.x == q.x; }),
            samples_.end());
    }

    // Doubles the distance up to a few thousand sigmas, and beyond while the height rises or nothing is finite.
    void walk(int side) {
        constexpr int usual_doublings = 12;
        // Enough to leave no digits in double. Wider types would take thousands of samples.
        constexpr int most_doublings = 128;
        const Real first = std::max<Real>(bulk_.half_width / 8, spacing(bulk_.anchor));
        const Real& end = bulk_.end(side);
        Real last = -infinity<Real>();
        Real distance = first;
        for (int k = 0; distance * epsilon<Real>() < first && k < most_doublings && distance < largest<Real>() / 4;
             ++k, distance *= 2) {
            const Real x = bulk_.anchor + Real(side) * distance;
            if (!(bulk_.a < x && x < bulk_.b)) {
                if (isfinite(end)) add(bulk_.inside(end - Real(side) * epsilon<Real>() * distance));
                return;
            }
            const Real height = add(x);
            if (k >= usual_doublings && has_finite_ && (height < last || !isfinite(height))) return;
            last = height;
        }
        is_unbounded_ = is_unbounded_ || (isfinite(last) && !isfinite(end));
    }

    // A support often starts at an end or at zero. The engine looks there only within the weight's reach.
    void descend_far_ladders(const problem<Real>& task) {
        for (const Real& centre : {bulk_.a, bulk_.b, Real(0)}) {
            if (!isfinite(centre) || (task.limit(-1) <= centre && centre <= task.limit(1))) continue;
            for (const int side : {-1, 1})
                descend_ladder<Real>(centre, side, abs(centre / 2 - bulk_.anchor / 2),
                                     [&](const Real& x) { return has_finite_ || isfinite(add(x)); });
        }
    }

    // A golden-section search around sample i, until the height in the bracket varies by less than 1.
    basin<Real> climb(size_t i, size_t count) {
        sample left = samples_[i == 0 ? 0 : i - 1];
        sample best = samples_[i];
        sample right = samples_[std::min<size_t>(i + 1, count - 1)];
        const Real finest = epsilon<Real>() * right.x - epsilon<Real>() * left.x;
        while (best.height - std::min<Real>(left.height, right.height) > 1 &&
               right.x - left.x > finest + 4 * spacing(best.x)) {
            const bool goes_right = right.x - best.x > best.x - left.x;
            sample& longer = goes_right ? right : left;
            const sample trial = probe_(best.x + (longer.x - best.x) / 8 * 3);
            samples_.push_back(trial);
            if (trial.height > best.height) {
                (goes_right ? left : right) = best;
                best = trial;
            } else {
                longer = trial;
            }
        }
        const bool is_at_end = left.x == samples_.front().x || right.x == samples_[count - 1].x;
        return {best, is_at_end ? infinity<Real>() : Real(right.x - left.x), bulk_.a, bulk_.b, Real(0)};
    }

    Real lowest_between(const Real& left, const Real& right) const {
        sample lowest{left / 2 + right / 2, Real(0), infinity<Real>()};
        for (auto seen = first_from(left); seen != samples_.end() && seen->x < right; ++seen) {
            if (left < seen->x && seen->height < lowest.height) lowest = *seen;
        }
        return lowest.x;
    }

    const window<Real>& bulk_;
    Probe probe_;
    std::vector<sample> samples_;
    bool has_finite_ = false;
    bool is_unbounded_ = false;
};

}  // namespace bellquad::detail

#endif
