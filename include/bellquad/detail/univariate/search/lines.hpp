// SPDX-License-Identifier: BSL-1.0
// Narrow lines where the weight is low. There a rule's error says nothing of them, since their skirts are negligible at
// every node, however high the top between. But the skirts show in f itself.
//
// A Lorentzian or Student's t line at d has skirts like |d - x|^-p, whose logarithm has the slope s = p / |d - x|. So
// |f| rises ever more steeply toward it, and slopes s1 and s2 at m1 and m2 give d - m2 = (m2 - m1) s1 / (s2 - s1). The
// search then maximises |f|, and not its product with the weight, which may have no peak of its own.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_LINES_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_LINES_HPP

#include <bellquad/detail/univariate/search/five_points.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

#include <optional>

namespace bellquad::detail {

// Three points that lead toward a limit.
template <class Real>
class approach {
public:
    approach(const std::array<Real, 3>& x, const Real& limit)
        : first_step_(abs(x[1] - x[0])), second_step_(abs(x[2] - x[1])), room_(abs(limit - x[2]) + second_step_ / 2) {}

    // The exponent p of a line, from the rise of log |f| in each step. Zero if they show no line before the limit.
    Real power(const Real& first_rise, const Real& second_rise) const {
        // The slopes are only means over each step, which can place a line this many times too far.
        constexpr int margin = 2;
        if (!(first_rise > 0 && isfinite(first_rise) && isfinite(second_rise) && first_step_ > 0 && second_step_ > 0))
            return 0;
        // Lengths are in second steps.
        const Real first_slope = first_rise * (second_step_ / first_step_);
        const Real distance_times_change = (first_rise + first_slope) / 2;
        const Real change = second_rise - first_slope;
        return distance_times_change < margin * (room_ / second_step_) * change
                   ? Real(second_rise * distance_times_change / change)
                   : Real(0);
    }

private:
    Real first_step_;
    Real second_step_;
    Real room_;  // from the middle of the second step
};

// Whether |f| rises from one sample to the next by more than a gentle slope or noise would explain.
template <class Real>
BELLQUAD_DETAIL_INLINE bool rises_clearly(const Real& from, const Real& to) {
    constexpr int inverse_least_rise = 1024;
    return abs(from) < abs(to) * (1 - Real(1) / inverse_least_rise);
}

// Whether log |f| also bends upward through three even samples, by more than rounding.
template <class Real>
BELLQUAD_DETAIL_INLINE bool rises_ever_faster(const Real& first, const Real& middle, const Real& last) {
    constexpr int rounding_units = 256;
    if (!rises_clearly(middle, last) || !(abs(first) < abs(middle)) || !isfinite(last)) return false;
    const Real ratio = middle / last;
    return ratio * ratio < first / last * (1 - rounding_units * epsilon<Real>());
}

// approach::power, from three samples of f itself.
template <class Real>
BELLQUAD_DETAIL_NOINLINE Real power_of_rise(const std::array<Real, 3>& x, const std::array<Real, 3>& f,
                                            const Real limit) {
    const bool rises = (0 < f[0] && f[0] < f[1] && f[1] < f[2]) || (0 > f[0] && f[0] > f[1] && f[1] > f[2]);
    if (!rises || !rises_clearly(f[1], f[2])) return 0;
    const approach<Real> path(x, limit);
    // For 0 < r < 1, -log r lies between 2 (1 - r) / (1 + r) and (1 / r - r) / 2. That spares most f the logarithms.
    const Real first = std::max<Real>(f[0] / f[1], smallest_normal<Real>());
    const Real second = std::max<Real>(f[1] / f[2], smallest_normal<Real>());
    if (2 * second > 1 && path.power(2 * (1 - first) / (1 + first), (f[2] / f[1] - second) / 2) == 0) return 0;
    return path.power(-log(first), -log(second));
}

// A bracket around a local maximum of one component's |f|.
template <class Real>
struct top_of_f {
    Real low = 0;
    Real high = 0;
    size_t component = 0;
    Real size = 0;    // the largest |f| that has been seen there
    Real relief = 0;  // and how far that is above its lower neighbour
};

// One component of a rule's samples. Each counts about `share` times its height in a sum with that norm and error.
template <class Real>
struct summed_row {
    const Real* f;
    const Real* heights;
    size_t count;
    Real share;
    Real l1;
    Real error;
};

// The local maximum of |f| at sample i, if it may stand beside a line that the rule has missed: that is, if log |f|
// rises toward it ever more steeply from one side. Sample i lies at x_at(i).
template <class Real>
BELLQUAD_DETAIL_NOINLINE std::optional<top_of_f<Real>> suspect_top(const summed_row<Real>& row, size_t component,
                                                                   size_t i, function_ref<Real(size_t)> x_at) {
    // No wave rises ever more steeply over this many samples, up to the one before its crest.
    constexpr size_t flank = 4;
    const Real* f = row.f;
    const size_t before = i == 0 ? i : i - 1;
    const size_t after = i + 1 == row.count ? i : i + 1;
    const Real relief = abs(f[i]) - std::min<Real>(abs(f[before]), abs(f[after]));
    // A top that the rule has resolved adds far more to its sum than to its error.
    if (relief * row.heights[i] * row.share / two_digits > row.error) return std::nullopt;
    for (const bool is_from_below : {true, false}) {
        const auto away = [&](size_t steps) { return is_from_below ? i - steps : i + steps; };
        bool rises = is_from_below ? i >= flank : i + flank < row.count;
        for (size_t steps = flank; rises && steps > 2; --steps) {
            const size_t first = away(steps);
            const size_t middle = away(steps - 1);
            const size_t last = away(steps - 2);
            rises = rises_clearly(f[middle], f[last]) &&
                    power_of_rise<Real>({x_at(first), x_at(middle), x_at(last)}, {f[first], f[middle], f[last]},
                                        x_at(is_from_below ? after : before)) > 0;
        }
        if (!rises) continue;
        const Real one = x_at(before);
        const Real other = x_at(after);
        return top_of_f<Real>{smaller(one, other), larger(one, other), component, abs(f[i]), relief};
    }
    return std::nullopt;
}

// Calls visit(top) for each such top.
template <class Real>
BELLQUAD_DETAIL_NOINLINE void for_each_top(const summed_row<Real>& row, size_t component,
                                           function_ref<same_t<Real>(size_t)> x_at,
                                           function_ref<void(const top_of_f<same_t<Real>>&)> visit) {
    // A clear rise is over 1 / 1024 of |f|, and a sample's weight is about as large a part of the rule or more. So only
    // heights below 1024^2 times the relative error can hide one, and those are at the row's ends.
    const Real* f = row.f;
    const Real* heights = row.heights;
    const size_t last = row.count - 1;
    const Real highest = larger<Real>(larger<Real>(heights[0], heights[last]), heights[row.count / 2]);
    const Real low = quiet_product<Real>(highest * (three_digits * three_digits), quiet_quotient(row.error, row.l1));
    const auto examine = [&](size_t i) BELLQUAD_DETAIL_INLINE_LAMBDA {
        if ((i < last && abs(f[i]) <= abs(f[i + 1])) || (i > 0 && abs(f[i]) < abs(f[i - 1]))) return;
        if (const std::optional<top_of_f<Real>> top = suspect_top<Real>(row, component, i, x_at)) visit(*top);
    };
    size_t first = 0;
    for (; first <= last && heights[first] <= low; ++first) examine(first);
    for (size_t i = last; i > first && heights[i] <= low; --i) examine(i);
}

template <class Real>
struct climbed_line {
    top_of_f<Real> top;
    Real mass;  // about what it adds in the window's units, beyond the height that its first samples predicted
};

// Halves the bracket around the largest |f|, until the top is rounded, or the line is known to be negligible, or its
// mass is more than `enough`.
template <class Source, class Real>
BELLQUAD_DETAIL_COLD climbed_line<Real> climb(const Source& source, const problem<Real>& task,
                                              const top_of_f<Real>& start, const Real& negligible, const Real& enough) {
    const window<Real>& bulk = task.bulk;
    const Real finest = epsilon<Real>() * (start.high - start.low);
    five_points<Source> points(source, start.component, start.low, start.high);
    Real first_skirt = 0;
    Real last_skirt = 0;
    Real highest = start.size;
    for (int halvings = 0;; halvings += first_skirt > 0 ? 1 : 0) {
        const bool are_distinct = points.fill_in();
        std::array<Real, 5> sizes{};
        for (size_t i = 0; i < sizes.size(); ++i) sizes[i] = isnan(points.f[i]) ? Real(0) : Real(abs(points.f[i]));
        const auto top = static_cast<size_t>(std::max_element(sizes.begin(), sizes.end()) - sizes.begin());
        const Real offset = points.x[top] - bulk.anchor;
        points.keep_around(std::clamp<size_t>(top, 1, 3));
        for (size_t end = sizes.size() - 1; end > 0; --end)
            std::swap(sizes[end], *std::max_element(sizes.begin(), sizes.begin() + end + 1));
        // A lone sample on a pole is no part of the integral.
        if (isfinite(sizes[3])) highest = std::max<Real>(highest, isfinite(sizes[4]) ? sizes[4] : sizes[3]);
        climbed_line<Real> found{
            {points.x[0], points.x[4], start.component, highest},
            task.strip(offset, points.width())(std::max<Real>(highest - start.size - start.relief, 0))};
        if (found.mass > enough || !are_distinct || points.width() < finest || !isfinite(sizes[3])) return found;

        // The third highest point is 1 to 1.5 steps from the line, wherever that is. Its height above the lowest grows
        // by 2^p a halving on the skirts, and falls by 4 once the top is rounded.
        const Real skirt = sizes[2] - sizes[0];
        if (sizes[4] == sizes[0] || skirt < last_skirt / 2) return found;
        last_skirt = skirt;
        if (first_skirt == 0) first_skirt = skirt;
        if (halvings < 2) continue;

        // The line is negligible if it stays so after growing by that power down to the finest width. Its position
        // among the points may have hidden a factor of 1.5^p, which is 3/5 of a halving.
        const Real power = (log(skirt) - log(first_skirt)) / ((Real(halvings) - Real(3) / 5) * log(Real(2)));
        const Real nearest = std::clamp<Real>(bulk.anchor, points.x[0], points.x[4]) - bulk.anchor;
        const Real log_most_mass = log(highest) + log(points.width() / bulk.half_width) - bulk.drop(nearest) +
                                   std::max<Real>(power - 1, 0) * log(points.width() / finest);
        if (log_most_mass < quiet_log(negligible)) return found;
    }
}

}  // namespace bellquad::detail

#endif
