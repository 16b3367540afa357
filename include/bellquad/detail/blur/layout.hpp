// SPDX-License-Identifier: BSL-1.0
// Where the cells of samples go: close together near the results, and ever wider away from them.
#ifndef BELLQUAD_DETAIL_BLUR_LAYOUT_HPP
#define BELLQUAD_DETAIL_BLUR_LAYOUT_HPP

#include <bellquad/detail/blur/blurred_function.hpp>
#include <bellquad/detail/blur/even_row.hpp>
#include <bellquad/detail/blur/mean_grid.hpp>

namespace bellquad::detail {

// Where a group of results with similar sigma lies, as ascending stretches of the interval. A result outside the
// interval counts at the nearer end.
template <class Real>
struct sites {
    // Both are zero if sigma belongs to the true value.
    Real least_sigma = 0;
    Real most_sigma = 0;
    // The outermost results, which may lie outside the interval.
    Real first = infinity<Real>();
    Real last = -infinity<Real>();
    std::vector<Real> lows{};
    std::vector<Real> highs{};

    // The first blur's sigma, if sigma does not depend on the true value.
    Real first_sigma() const { return step_for(least_sigma) * proportions<Real>().wider; }

    // sigma^2 / s1, where s1 is first_sigma(). A mass at a distance d acts on a result through the row's entries near
    // d s1^2 / sigma^2 from the mass. So a radius of r s1 in the first blur serves results out to d = r sigma^2 / s1.
    Real stretched_sigma() const { return most_sigma * (most_sigma / first_sigma()); }

    // Adds results whose stretch is [low, high]. Calls must come in ascending order of `low`.
    void include(const sites& results, const Real& low, const Real& high) {
        least_sigma = smaller(least_sigma, results.least_sigma);
        most_sigma = larger(most_sigma, results.most_sigma);
        first = smaller(first, results.first);
        last = larger(last, results.last);
        if (!highs.empty() && low <= highs.back()) return void(highs.back() = larger(highs.back(), high));
        lows.push_back(low);
        highs.push_back(high);
    }

    Real distance_from(const Real& low, const Real& high) const {
        const auto i = static_cast<size_t>(std::lower_bound(highs.begin(), highs.end(), low) - highs.begin());
        return std::min<Real>(i < lows.size() ? std::max<Real>(lows[i] - high, 0) : infinity<Real>(),
                              i > 0 ? Real(low - highs[i - 1]) : infinity<Real>());
    }
};

// The results that one set of samples serves.
template <class Real>
struct targets {
    // Where f may be other than zero.
    Real low;
    Real high;
    Real reach;  // in sigmas
    std::vector<sites<Real>> groups{};
    // The ascending points of `smear`, or the edges of `smear_bins`.
    std::vector<Real> places{};
    bool are_bins = false;
    // Cells are sized for at least this sigma, since sigma(t) may fall to zero.
    Real sigma_floor = 0;
    // The outermost results.
    Real first = infinity<Real>();
    Real last = -infinity<Real>();

    // There is a group for each half octave of sigma.
    void add(const sites<Real>& results, const Real& from, const Real& to) {
        auto group = std::find_if(groups.begin(), groups.end(), [&](const sites<Real>& known) {
            return known.least_sigma == results.least_sigma ||
                   half_octave(known.least_sigma) == half_octave(results.least_sigma);
        });
        if (group == groups.end()) group = groups.insert(group, {results.least_sigma});
        group->include(results, std::clamp(from, low, high), std::clamp(to, low, high));
        first = smaller(first, results.first);
        last = larger(last, results.last);
    }

    // The distance from a stretch to the nearest result, in that result's sigmas, or in `sigma` if results have none.
    Real score_of(const Real& from, const Real& to, const Real& sigma) const {
        Real score = infinity<Real>();
        for (const sites<Real>& group : groups)
            score = smaller(
                score, quiet_quotient(group.distance_from(from, to), group.most_sigma > 0 ? group.most_sigma : sigma));
        return score;
    }

    // The bin that holds t is the one before this place.
    size_t place_above(const Real& t) const {
        return static_cast<size_t>(std::upper_bound(places.begin(), places.end(), t) - places.begin());
    }

    bool is_in_bin(const Real& t) const { return are_bins && places.front() <= t && t < places.back(); }
};

// The largest |x| for a cell. rough_cell uses a weight with sigma = length / epsilon, whose reach must not overflow.
template <class Real>
Real farthest_cell() {
    constexpr int room_for_reach = 4096;
    return largest<Real>() * epsilon<Real>() / room_for_reach;
}

// On a thinner cell, rounding would merge the nodes.
template <class Real>
Real thinnest_cell(const Real& t) {
    constexpr int fewest_numbers = 4096;
    return fewest_numbers * spacing(t);
}

template <class Real>
struct planned_cell {
    Real low;
    Real high;
    Real sigma;  // the sigma that set its width
};

template <class Real, size_t Extent>
class layout {
public:
    std::vector<Real> cuts;  // ascending

    layout(const blurred_function<Real, Extent>& f, const targets<Real>& wanted, const options<Real>& opts)
        : f_(f),
          wanted_(wanted),
          feature_cell_(f.is_table()
                            ? infinity<Real>()
                            : quiet_product<Real>(opts.feature_width, gap_for_feature(Real(1 / lobatto_gap<Real>(0))))),
          steps_per_cell_(Real(opts.assume_smooth && !f.is_table() ? proportions<Real>().steps_per_smooth_cell
                                                                   : proportions<Real>().steps_per_cell)) {
        for (const sites<Real>& group : wanted.groups)
            regular_.push_back(step_for(group.least_sigma) * steps_per_cell_);
    }

    // Lays at most `most` cells from `from` toward `to`, and returns them in ascending order. With `ends_with_reach`,
    // they stop where no result's weight reaches.
    std::vector<planned_cell<Real>> lay(Real from, const Real& to, bool ends_with_reach, size_t most) const {
        const Real side = from < to ? 1 : -1;
        std::vector<planned_cell<Real>> cells;
        while (from != to && cells.size() < most) {
            const zone here = zone_at(from + side * spacing(from));
            if (ends_with_reach && !here.is_reached) break;
            Real next = step_from(from, cuts.empty() ? to : next_cut(cuts, from, to), here);
            // A sigma that varies may ask for narrower cells on the way.
            while (f_.has_sigma() && 2 * zone_at(next - side * spacing(next)).width < abs(next - from))
                next = from / 2 + next / 2;
            cells.push_back({smaller(from, next), larger(from, next), here.sigma});
            from = next;
        }
        if (side < 0) std::reverse(cells.begin(), cells.end());
        return cells;
    }

    // The sigma that sets the cells' width at t. Where sigma is zero, the spacing of the results stands in for it.
    Real scale_at(const Real& t) const {
        const Real sigma = f_.sigma_at(strictly_inside(t, wanted_.low, wanted_.high));
        if (sigma > 0) return std::max<Real>(sigma, wanted_.sigma_floor);
        const size_t above = wanted_.place_above(t);
        const Real between = above > 0 && above < wanted_.places.size()
                                 ? Real(wanted_.places[above] - wanted_.places[above - 1])
                                 : infinity<Real>();
        return isfinite(between) ? between : wanted_.sigma_floor;
    }

private:
    struct zone {
        Real width;
        Real sigma;
        bool is_regular;  // the width is that of a row's filter
        bool is_reached;
    };

    // A cell's far end. No cell is wider than the zone allows or leaves a sliver, and regular ones end on row steps.
    static Real step_from(const Real& from, const Real& stop, const zone& here) {
        const Real width = stop > from ? here.width : Real(-here.width);
        if (abs(stop - from) <= here.width) return stop;
        if (abs(stop - from) <= here.width * 5 / 4) return from / 2 + stop / 2;
        if (!here.is_regular) return from + width;
        Real next = floor(from / width + Real(5) / 4) * width;
        return abs(next - from) > here.width || abs(stop - next) < here.width / 4 ? Real(from / 2 + next / 2) : next;
    }

    zone zone_at(const Real& t) const {
        // Beyond the bulk, the gaps are those of the engine's look at a flat f: a quarter of sigma.
        constexpr int coarse_over_fine = shared_gaps_per_sigma / (2 * gaps_per_sigma);
        // Beyond `even_bulks` bulks, a cell's width is its distance over this, which leaves gaps of 2% of the distance.
        constexpr int cells_per_distance = 3;
        const Real& radius = constants<Real>().bulk_radius;
        zone found{infinity<Real>(), Real(0), false, false};
        for (size_t g = 0; g < wanted_.groups.size(); ++g) {
            const sites<Real>& group = wanted_.groups[g];
            const Real sigma = std::min<Real>(f_.has_sigma() ? scale_at(t) : group.least_sigma, farthest_cell<Real>());
            const Real fine = f_.has_sigma() ? Real(sigma * proportions<Real>().step * steps_per_cell_) : regular_[g];
            const Real beyond = group.distance_from(t, t) - radius * sigma;
            // A wider cell stops where the fine ones begin.
            const Real distant =
                std::max<Real>(std::min<Real>(sigma * proportions<Real>().step *
                                                  Real(coarse_over_fine * proportions<Real>().steps_per_cell),
                                              beyond),
                               (beyond - (even_bulks - 1) * radius * sigma) / cells_per_distance);
            const Real width = std::max<Real>(std::min<Real>(fine, feature_cell_), distant);
            found.is_reached = found.is_reached || beyond / wanted_.reach <= sigma;
            if (width < found.width) found = {width, sigma, !f_.has_sigma() && width == fine, found.is_reached};
        }
        // A bin integrates all of f between its edges, so the feature width holds throughout any finite bin.
        if (feature_cell_ < found.width && wanted_.is_in_bin(t)) {
            const size_t above = wanted_.place_above(t);
            if (isfinite(std::min<Real>(wanted_.places[above], wanted_.high) -
                         std::max<Real>(wanted_.places[above - 1], wanted_.low)))
                found = {feature_cell_, found.sigma, false, found.is_reached};
        }
        if (found.width < thinnest_cell(t)) found = {thinnest_cell(t), found.sigma, false, found.is_reached};
        return found;
    }

    const blurred_function<Real, Extent>& f_;
    const targets<Real>& wanted_;
    Real feature_cell_;
    Real steps_per_cell_;
    std::vector<Real> regular_;  // the width of a filter's cell, for each group
};

}  // namespace bellquad::detail

#endif
