// SPDX-License-Identifier: BSL-1.0
// The trapezoid rule across one log-concave peak, as a likelihood times a prior usually is. The grid's unit is the
// peak's width, so its terms are about exp(-t^2 / 2). At a step h, the rule on every second node then errs by about
// exp(-pi^2 / (2 h^2)), the Fourier transform at pi / h. The step is chosen to bring that within the tolerance.
//
// Beyond the grid, log-concave terms fall at least as fast as the geometric series through the last two.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_PEAK_RULE_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_PEAK_RULE_HPP

#include <bellquad/detail/univariate/first_look/even_grid.hpp>
#include <bellquad/detail/univariate/posterior/modes.hpp>

namespace bellquad::detail {

// The search's samples, in ascending order, and a row of the source's values at them for each component.
template <class Real>
struct weighed_samples {
    size_t count;
    lean_vector<Real> rows;  // the places come first

    const Real* x() const { return rows.data(); }
    const Real* operator[](size_t c) const { return rows.data() + (1 + c) * count; }
};

template <class Source>
class peak_rule {
    using Real = typename Source::real;

public:
    // The source gives the terms. `f_noise` is their rounding, in epsilons.
    peak_rule(const Source& source, const window<Real>& bulk, const parabola<Real>& top, weighed_samples<Real> seen,
              const Real& f_noise, const Real& tolerance, bool is_smooth)
        : source_(source),
          grid_(source_, bulk, top.x, top.width, step_for(tolerance, is_smooth), sampling::of_terms),
          seen_(std::move(seen)),
          top_(top),
          f_noise_(f_noise),
          is_smooth_(is_smooth),
          distances_(source.size()) {}
    // The grid refers to the source.
    peak_rule(const peak_rule&) = delete;
    peak_rule& operator=(const peak_rule&) = delete;

    // Resolves as many of the first components as `out` has, in the window's units. False if the engine must take over.
    template <class Outcome>
    bool resolve(const Real& tolerance, Outcome& out) {
        // The grid ends where its terms are this many times below the tolerance. The last terms count about twelve
        // times in the error estimate, and less under assume_smooth, which raises the estimate to a power.
        const int inverse_dead_share = is_smooth_ ? 8 : 64;
        const Real dead_share = strictest(tolerance) / Real(inverse_dead_share);
        // The first nodes reach 4/5 of the way to where a Gaussian is negligible, since one side is often shorter.
        const int first =
            grid_.size() > 0 ? 0 : static_cast<int>(round_up<Real>(sqrt(-2 * log(dead_share)) / grid_.step() * 4 / 5));
        if (first > 0 && !grid_.extend(-first, first)) return false;
        const size_t components = out.sums.size();
        for (;;) {
            if (!grid_.grow(components, [&](size_t c) -> Real { return dead_share * grid_.sum_of(c).l1; }))
                return false;
            bool is_done = true;
            for (size_t c = 0; c < components && is_done; ++c) {
                if (!grid_.is_finite(c) || grid_.sum_of(c).is_zero()) return false;
                is_done = judge(c, tolerance, out.sums[c]);
            }
            if (is_done) return true;
            if (grid_.level() == most_halvings || !grid_.halve()) return false;
        }
    }

private:
    // The first step suits a smooth peak, so one that needs more halvings than this is left to the engine.
    static constexpr size_t most_halvings = 2;

    static Real strictest(const Real& tolerance) {
        return std::clamp<Real>(tolerance, epsilon<Real>(), constants<Real>().cautious_tolerance);
    }

    static Real step_for(const Real& tolerance, bool is_smooth) {
        // It covers the factors in the error estimate, and a mild skew (empirical).
        constexpr int spare_drop = 12;
        const Real drop = -log(strictest(tolerance));
        return constants<Real>().pi / sqrt(2 * (spare_drop + (is_smooth ? Real(drop * 2 / 3) : drop)));
    }

    bool judge(size_t c, const Real& tolerance, tally<Real>& sum) {
        sum = grid_.sum_of(c);
        // The terms that matter lie within this many widths of the top.
        constexpr int widths_that_matter = 4;
        sum.noise = sum.floor * f_noise_ +
                    epsilon<Real>() * (abs(top_.x) / top_.width + widths_that_matter) * grid_.variation(c);
        const Real aim =
            std::max<Real>(goal<Real>(std::max<Real>(tolerance, epsilon<Real>()), 0).aim(sum.l1, sum.l1), sum.noise);
        // A test estimates the error at twice the step. For an analytic f, halving the step squares the relative error,
        // and the power 7/4 leaves a margin.
        const auto error_from = [&](const Real& test) -> Real {
            return is_smooth_ && test < sum.l1 ? Real(test * sqrt(test / sum.l1 * sqrt(test / sum.l1))) : test;
        };
        sum.truncation = error_from(grid_.plain_error(c));
        // Most grids that need halving fail here, before the costlier tests.
        if (sum.truncation > aim) return false;
        if (compared_size_ != grid_.size()) compare_off_grid();
        sum.truncation =
            std::max<Real>(sum.truncation, error_from(distances_[c] * error_over_sums * grid_.unit_mass()));
        sum.truncation += (tail(c, -1) + tail(c, 1)) * grid_.step() * grid_.unit_mass();
        return isfinite(sum.error()) && is_resolved(sum, true, aim);
    }

    // How far the search's samples are from the grid's sinc interpolant, Whittaker's cardinal series.
    void compare_off_grid() {
        compared_size_ = grid_.size();
        distances_ = filled(source_, Real(0));
        const Real low = grid_.node(grid_.first());
        const Real high = grid_.node(grid_.last());
        for (size_t k = 0; k < seen_.count && seen_.x()[k] < high; ++k) {
            if (seen_.x()[k] <= low) continue;
            const cardinal_series<Real> series((seen_.x()[k] - top_.x) / (top_.width * grid_.step()) -
                                               Real(grid_.first()));
            for (size_t c = 0; c < source_.size(); ++c) {
                const Real distance =
                    grid_.is_finite(c) ? Real(abs(series(grid_.rows()[c], grid_.heights(), grid_.size()) - seen_[c][k]))
                                       : infinity<Real>();
                distances_[c] = isfinite(distance) ? std::max<Real>(distances_[c], distance) : infinity<Real>();
            }
        }
    }

    // Bounds the terms beyond one end. g is taken to be monotone from each of the search's samples to the next.
    Real tail(size_t c, int side) const {
        const int end = grid_.end(side);
        const Real& last = grid_.sample(0, end);
        if (last == 0) return 0;
        if (last >= grid_.sample(0, end - side)) return infinity<Real>();
        const Real ratio = last / grid_.sample(0, end - side);
        // g may pass through zero at the end, so it is taken to be at least as large as one step inward.
        Real sum = std::max<Real>(abs(grid_.sample(c, end)), abs(grid_.sample(c, end - side)) * ratio);
        Real inner = last;
        const Real edge = grid_.node(end);
        const Real* x = seen_.x();
        const Real* heights = seen_[0];
        for (auto k = std::lower_bound(x, x + seen_.count, edge) - x - (side < 0 ? 1 : 0);
             c > 0 && k >= 0 && k < static_cast<std::ptrdiff_t>(seen_.count); k += side) {
            if (heights[k] == 0) continue;
            sum += abs(seen_[c][k]) / heights[k] * std::max<Real>(inner, heights[k]);
            inner = heights[k];
        }
        return sum / (1 - ratio);
    }

    Source source_;
    even_grid<Source> grid_;
    weighed_samples<Real> seen_;
    parabola<Real> top_;
    Real f_noise_;
    bool is_smooth_;
    lanes<Real, Source> distances_;
    size_t compared_size_ = 0;  // the grid's size when distances_ was computed
};

}  // namespace bellquad::detail

#endif
