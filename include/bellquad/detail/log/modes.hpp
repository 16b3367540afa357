// SPDX-License-Identifier: BSL-1.0
// Finds where log_f plus the weight's logarithm is largest, which may be far from the weight's own top.
#ifndef BELLQUAD_DETAIL_LOG_MODES_HPP
#define BELLQUAD_DETAIL_LOG_MODES_HPP

#include <bellquad/detail/gaussian/window.hpp>

#include <vector>

namespace bellquad::detail {

template <class Real>
struct height_at {
    Real x;
    Real height;
};

// A peak, and the part of the interval that drains to it.
template <class Real>
struct basin {
    height_at<Real> peak;
    Real peak_width;  // within which the height stays near the peak's; infinite for a peak at an end
    Real low;
    Real high;
    Real extent;  // how far from the peak the height was seen within a bulk's drop of it
};

// Height(x) must give -infinity for anything that is not finite.
template <class Real, class Height>
class mode_finder {
public:
    mode_finder(const window<Real>& bulk, Height height) : bulk_(bulk), height_(std::move(height)) {
        const bool is_at_end = bulk.anchor == bulk.a || bulk.anchor == bulk.b;
        add(is_at_end ? bulk.inside(nudged(bulk.anchor, bulk.anchor == bulk.a ? bulk.high() : bulk.low()))
                      : bulk.anchor);
        for (const int side : {-1, 1}) walk(side);
    }

    // The height was still rising toward an infinite end when the distance left no digits.
    bool is_unbounded() const { return is_unbounded_; }

    void add(const Real& x) {
        const auto place = std::lower_bound(probes_.begin(), probes_.end(), x,
                                            [](const height_at<Real>& p, const Real& y) { return p.x < y; });
        if (bulk_.a < x && x < bulk_.b && (place == probes_.end() || place->x != x))
            probes_.insert(place, {x, height_(x)});
    }

    // The basins that matter, in order. None if no probe was finite.
    std::vector<basin<Real>> basins() {
        std::vector<basin<Real>> found;
        Real top = -infinity<Real>();
        for (size_t i = 0; i < probes_.size(); ++i) {
            const bool rises = i == 0 || probes_[i].height > probes_[i - 1].height;
            const bool falls = i + 1 == probes_.size() || probes_[i].height >= probes_[i + 1].height;
            if (!rises || !falls || !isfinite(probes_[i].height)) continue;
            found.push_back(climb(i));
            top = std::max<Real>(top, found.back().peak.height);
        }
        const Real& drop = constants<Real>().bulk_drop;
        found.erase(std::remove_if(found.begin(), found.end(),
                                   [&](const basin<Real>& b) { return b.peak.height < top - 4 * drop; }),
                    found.end());
        for (size_t k = 1; k < found.size(); ++k)
            found[k - 1].high = found[k].low = lowest_between(found[k - 1].peak, found[k].peak);
        for (basin<Real>& each : found) {
            for (const height_at<Real>& probe : probes_) {
                if (probe.x < each.low || probe.x > each.high || probe.height < each.peak.height - drop) continue;
                each.extent = std::max<Real>(each.extent, abs(probe.x - each.peak.x));
            }
        }
        return found;
    }

private:
    // Doubles the distance up to a few thousand sigmas, and beyond while the height rises or nothing is finite.
    void walk(int side) {
        constexpr int usual_doublings = 12;
        const Real first = std::max<Real>(bulk_.half_width / 8, spacing(bulk_.anchor));
        const Real& end = bulk_.end(side);
        Real last = -infinity<Real>();
        Real distance = first;
        for (int k = 0; distance * epsilon<Real>() < first; ++k, distance *= 2) {
            const Real x = bulk_.anchor + Real(side) * distance;
            if (!(bulk_.a < x && x < bulk_.b)) {
                if (isfinite(end)) add(bulk_.inside(end - Real(side) * epsilon<Real>() * distance));
                return;
            }
            const Real height = height_(x);
            probes_.insert(side < 0 ? probes_.begin() : probes_.end(), {x, height});
            has_finite_ = has_finite_ || isfinite(height);
            if (k >= usual_doublings && has_finite_ && (height < last || !isfinite(height))) return;
            last = height;
        }
        is_unbounded_ = is_unbounded_ || (isfinite(last) && !isfinite(end));
    }

    // Trisects the bracket around probe i until the height within it varies by less than 1.
    basin<Real> climb(size_t i) {
        height_at<Real> left = probes_[i == 0 ? 0 : i - 1];
        height_at<Real> best = probes_[i];
        height_at<Real> right = probes_[std::min<size_t>(i + 1, probes_.size() - 1)];
        const Real finest = epsilon<Real>() * (right.x - left.x);
        while (best.height - std::min<Real>(left.height, right.height) > 1 &&
               right.x - left.x > finest + 4 * spacing(best.x)) {
            const bool goes_right = right.x - best.x > best.x - left.x;
            height_at<Real>& longer = goes_right ? right : left;
            const Real x = best.x + (longer.x - best.x) * 3 / 8;
            const height_at<Real> trial{x, height_(x)};
            if (trial.height > best.height) {
                (goes_right ? left : right) = best;
                best = trial;
            } else {
                longer = trial;
            }
        }
        const bool is_at_end = left.x == probes_.front().x || right.x == probes_.back().x;
        return {best, is_at_end ? infinity<Real>() : Real(right.x - left.x), bulk_.a, bulk_.b, Real(0)};
    }

    Real lowest_between(const height_at<Real>& left, const height_at<Real>& right) const {
        height_at<Real> lowest{left.x / 2 + right.x / 2, infinity<Real>()};
        for (const height_at<Real>& probe : probes_) {
            if (left.x < probe.x && probe.x < right.x && probe.height < lowest.height) lowest = probe;
        }
        return lowest.x;
    }

    const window<Real>& bulk_;
    Height height_;
    std::vector<height_at<Real>> probes_;
    bool has_finite_ = false;
    bool is_unbounded_ = false;
};

}  // namespace bellquad::detail

#endif
