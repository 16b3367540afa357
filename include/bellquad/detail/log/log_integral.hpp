// SPDX-License-Identifier: BSL-1.0
// log of the integral of exp(log_f) times the weight. Each peak of the product gets a Gaussian of
// its own, and the engine integrates what is left, which is of ordinary size.
#ifndef BELLQUAD_DETAIL_LOG_LOG_INTEGRAL_HPP
#define BELLQUAD_DETAIL_LOG_LOG_INTEGRAL_HPP

#include <bellquad/detail/driver/solve.hpp>
#include <bellquad/detail/log/modes.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

template <class F, class Real>
class log_integral {
public:
    log_integral(F& log_f, const weight_parameters<Real>& w, const Real& a, const Real& b, const options<Real>& opts)
        : log_f_(log_f),
          w_(w),
          bulk_(w, a, b),
          opts_(opts),
          breakpoints_(opts.breakpoints),
          calls_(opts.max_evaluations) {}

    result<Real> run() {
        const problem<Real> whole = pose(bulk_, goal<Real>(0, 0), opts_);
        finder_type finder(whole, prober{*this});
        if (finder.is_unbounded())
            return {infinity<Real>(), infinity<Real>(), infinity<Real>(), calls_.used(), status::divergent};
        // The peaks get windows of their own, which need not look at the weight's.
        if (whole.look == scrutiny::dense && !is_point_mass(bulk_) && calls_.affords(4 * whole.flat_count()))
            finder.fill_bulk(whole.widest_gap());
        std::sort(breakpoints_.begin(), breakpoints_.end());

        // An error in the logarithm is a relative error in the integral.
        Real tolerance = std::min<Real>(std::max<Real>(opts_.relative_tolerance, opts_.absolute_tolerance), 1);
        result<Real> answer;
        constexpr int most_passes = 8;
        for (int pass = 0; pass < most_passes; ++pass) {
            const result<Real> next = add_up(finder, tolerance);
            if (pass == 0 || next.status != status::max_evaluations) answer = next;
            answer.status = next.status;
            if (next.status == status::max_evaluations) break;
            if (has_surprise_) {
                finder.add(surprise_.x);
                answer.status = status::non_finite;
                answer.error = infinity<Real>();
                continue;
            }
            // A logarithm near zero is promised more than the integral's relative tolerance gives.
            const Real promised = std::max<Real>(quiet_product<Real>(opts_.relative_tolerance, abs(answer.value)),
                                                 opts_.absolute_tolerance);
            const Real tighter = std::max<Real>(promised / 2, epsilon<Real>());
            if (!answer.converged() || !(answer.error > promised && 2 * tighter <= tolerance)) break;
            tolerance = tighter;
        }
        answer.evaluations = calls_.used();
        return answer;
    }

private:
    struct prober {
        log_integral& whole;

        log_sample<Real> operator()(const Real& x) const {
            if (!whole.calls_.affords(1)) return {x, -infinity<Real>(), -infinity<Real>()};
            whole.calls_.take(1);
            const Real value = call<Real>(whole.log_f_, x);
            if (!isfinite(value)) return {x, -infinity<Real>(), -infinity<Real>()};
            return {x, value, value - whole.bulk_.far_drop(x - whole.bulk_.anchor)};
        }
    };
    using finder_type = mode_finder<Real, prober>;

    // exp(log_scale) times the tally.
    struct part {
        Real log_scale;
        tally<Real> sum;
        status cause;
    };

    result<Real> add_up(finder_type& finder, const Real& tolerance) {
        std::vector<basin<Real>> basins = finder.basins();
        const bool is_blind = basins.empty();
        if (is_blind) basins.push_back({{bulk_.anchor, Real(0), Real(0)}, infinity<Real>(), bulk_.a, bulk_.b, Real(0)});
        surprise_ = {bulk_.anchor, Real(0), -infinity<Real>()};
        has_overflowed_ = false;
        std::vector<part> parts;
        Real log_scale = -infinity<Real>();
        for (const basin<Real>& each : basins) {
            parts.push_back(integrate_basin(finder, each, tolerance));
            log_scale = std::max<Real>(log_scale, parts.back().log_scale);
        }
        outcome<Real, 1> total(1);
        for (const part& each : parts) {
            // Never zero, which would turn an infinite error into NaN.
            total.sums[0] += each.sum.times(std::max<Real>(exp(each.log_scale - log_scale), smallest<Real>()));
            if (each.cause != status::tolerance_unreachable) total.cause = each.cause;
        }
        // The engine met a peak that the search missed, too high or too low for the scale in use.
        has_surprise_ = is_blind ? isfinite(surprise_.height) : has_overflowed_;
        // A finite sample was seen, so a zero means that it was lost again.
        if (!is_blind && total.sums[0].l1 == 0) total.give_up(total.cause);
        return to_result(total, log_scale, tolerance);
    }

    result<Real> to_result(const outcome<Real, 1>& total, const Real& log_scale, const Real& tolerance) const {
        const tally<Real>& sum = total.sums[0];
        result<Real> answer;
        answer.value = answer.l1_norm = log_scale + quiet_log(sum.value);
        answer.status = total.judge(goal<Real>(tolerance, 0));
        if (sum.error() == 0) return answer;
        if (!isfinite(answer.value)) {
            answer.error = infinity<Real>();
            return answer;
        }
        answer.error = sum.error() < sum.value ? Real(sum.error() / (sum.value - sum.error())) : infinity<Real>();
        answer.error += 4 * epsilon<Real>() * (abs(log_scale) + abs(answer.value));
        if (answer.error <= opts_.relative_tolerance * abs(answer.value) && isfinite(answer.error))
            answer.status = status::converged;
        return answer;
    }

    part integrate_basin(const finder_type& finder, const basin<Real>& where, const Real& tolerance) {
        const Real peak_drop = bulk_.drop(where.peak.x - bulk_.anchor);
        // The weight itself serves while the peak is near its top and the product is no wider.
        const bool is_moved = peak_drop > 4 || where.extent > 2 * bulk_.half_width || bulk_.anchor < where.low ||
                              bulk_.anchor > where.high;
        const Real sigma = std::max<Real>(bulk_.sigma, 2 * where.extent / constants<Real>().bulk_radius);
        const weight_parameters<Real> w = is_moved ? weight_parameters<Real>{where.peak.x, sigma, true} : w_;
        const window<Real> local(w, where.low, where.high);

        const Real log_top = log_scale_of(w_, bulk_);
        const Real log_scale =
            log_top + where.peak.height +
            (local.half_width == bulk_.half_width ? Real(0) : Real(log(local.half_width / bulk_.half_width)));
        const Real f_noise = 2 + abs(where.peak.height + peak_drop) + 2 * peak_drop;
        if (is_moved && 64 * f_noise * epsilon<Real>() > 1) {
            // log_f is so large that its rounding hides the peak's shape, and dwarfs the peak's width.
            return {log_scale, {Real(1), Real(1), Real(1) / 2}, status::tolerance_unreachable};
        }
        // This leaves the engine room for its sums. A pass that needs more is repeated, around the higher peak.
        const Real highest_exponent = constants<Real>().underflow_drop * 7 / 8;
        const auto rest_at = [&](const Real& x, const Real& log_f) -> Real {
            if (!isfinite(log_f)) return exp(log_f);
            Real exponent = log_f - where.peak.height;
            if (is_moved) exponent += local.drop(x - local.anchor) - bulk_.drop(x - bulk_.anchor);
            if (exponent <= highest_exponent) return exp(exponent);
            has_overflowed_ =
                has_overflowed_ || exponent - local.drop(x - local.anchor) > -2 * constants<Real>().bulk_drop;
            return exp(highest_exponent);
        };
        auto rest = [&](const Real& x) -> Real {
            const Real log_f = call<Real>(log_f_, x);
            const Real height = (log_f - where.peak.height) - bulk_.drop(x - bulk_.anchor);
            if (isfinite(height) && height > surprise_.height) surprise_ = {x, log_f, height};
            return rest_at(x, log_f);
        };
        std::vector<Real> breakpoints(std::upper_bound(breakpoints_.begin(), breakpoints_.end(), where.low),
                                      std::lower_bound(breakpoints_.begin(), breakpoints_.end(), where.high));
        const bool is_sharp = 16 * where.peak_width < local.half_width;
        if (is_sharp) breakpoints.push_back(where.peak.x);
        problem<Real> task{local,
                           {tolerance, Real(0)},
                           breakpoints,
                           opts_.feature_width,
                           opts_.assume_smooth ? scrutiny::smooth : scrutiny::dense};
        task.f_noise = f_noise;
        witness_log<Real> witnesses(1);
        task.witnesses = &witnesses;
        std::vector<Real> places;
        std::vector<Real> values;
        for (auto seen = finder.first_from(task.limit(-1)), end = finder.first_from(task.limit(1)); seen < end;
             ++seen) {
            places.push_back(seen->x);
            values.push_back(rest_at(seen->x, seen->log_f));
        }
        witnesses.record(places.data(), std::array<const Real*, 1>{values.data()}, places.size());
        integrand<decltype(rest), Real> source(rest, calls_, 1);
        outcome<Real, 1> out(1);
        run_engine(erase_type(source), task, out);
        // Unlike the user's breakpoints, this one is only within rounding of any jump.
        if (is_sharp) out.sums[0].noise += 4 * spacing(where.peak.x) / local.half_width;
        return {log_scale, out.sums[0], out.cause};
    }

    F& log_f_;
    const weight_parameters<Real>& w_;
    window<Real> bulk_;
    const options<Real>& opts_;
    std::vector<Real> breakpoints_;  // sorted
    budget calls_;
    log_sample<Real> surprise_{};  // the engine's highest sample, relative to its basin's peak
    bool has_surprise_ = false;
    bool has_overflowed_ = false;
};

}  // namespace bellquad::detail

#endif
