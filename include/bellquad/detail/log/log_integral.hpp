// SPDX-License-Identifier: BSL-1.0
// log of the integral of exp(log_f) times the weight. Each peak of the product gets a Gaussian of
// its own, and the engine integrates what is left, which is of ordinary size.
#ifndef BELLQUAD_DETAIL_LOG_LOG_INTEGRAL_HPP
#define BELLQUAD_DETAIL_LOG_LOG_INTEGRAL_HPP

#include <bellquad/detail/driver/engine.hpp>
#include <bellquad/detail/log/modes.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

template <class F, class Real>
class log_integral {
public:
    log_integral(F& log_f, const weight_parameters<Real>& w, const Real& a, const Real& b, const options<Real>& opts)
        : log_f_(log_f), w_(w), bulk_(w, a, b), opts_(opts), calls_(opts.max_evaluations) {}

    result<Real> run() {
        const auto height = [this](const Real& x) -> Real {
            if (!calls_.take(1)) return -infinity<Real>();
            const Real h = call<Real>(log_f_, x) - bulk_.drop(x - bulk_.anchor);
            return isfinite(h) ? h : Real(-infinity<Real>());
        };
        mode_finder<Real, decltype(height)> finder(bulk_, height);
        if (finder.is_unbounded())
            return {infinity<Real>(), infinity<Real>(), infinity<Real>(), calls_.used(), status::divergent};
        for (const Real& x : opts_.breakpoints) {
            finder.add(x - 2 * spacing(x));
            finder.add(x + 2 * spacing(x));
        }

        // An error in the logarithm is a relative error in the integral.
        Real tolerance = std::max<Real>(opts_.relative_tolerance, opts_.absolute_tolerance);
        result<Real> answer;
        constexpr int most_passes = 8;
        for (int pass = 0; pass < most_passes; ++pass) {
            const result<Real> next = add_up(finder.basins(), tolerance);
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
            const Real promised =
                std::max<Real>(opts_.relative_tolerance * abs(answer.value), opts_.absolute_tolerance);
            const Real tighter = std::max<Real>(promised / 2, epsilon<Real>());
            if (!answer.converged() || !(answer.error > promised && 2 * tighter <= tolerance)) break;
            tolerance = tighter;
        }
        answer.evaluations = calls_.used();
        return answer;
    }

private:
    // exp(log_scale) times the tally.
    struct part {
        Real log_scale;
        tally<Real> sum;
        status cause;
    };

    result<Real> add_up(std::vector<basin<Real>> basins, const Real& tolerance) {
        const bool is_blind = basins.empty();
        if (is_blind) basins.push_back({{bulk_.anchor, Real(0)}, infinity<Real>(), bulk_.a, bulk_.b, Real(0)});
        surprise_ = {bulk_.anchor, -infinity<Real>()};
        std::vector<part> parts;
        Real log_scale = -infinity<Real>();
        for (const basin<Real>& each : basins) {
            parts.push_back(integrate_basin(each, tolerance));
            log_scale = std::max<Real>(log_scale, parts.back().log_scale);
        }
        outcome<Real, 1> total(1);
        for (const part& each : parts) {
            // Never zero, which would turn an infinite error into NaN.
            total.sums[0] += each.sum.times(std::max<Real>(exp(each.log_scale - log_scale), smallest<Real>()));
            if (each.cause != status::tolerance_unreachable) total.cause = each.cause;
        }
        // The engine met a peak that the search missed, too high or too low for the scale in use.
        has_surprise_ = is_blind
                            ? isfinite(surprise_.height)
                            : total.cause == status::non_finite && surprise_.height > constants<Real>().underflow_drop;
        // A finite sample was seen, so a zero means that it was lost again.
        if (!is_blind && total.sums[0].l1 == 0) total.give_up(total.cause);
        return to_result(total, log_scale, tolerance);
    }

    result<Real> to_result(const outcome<Real, 1>& total, const Real& log_scale, const Real& tolerance) const {
        const tally<Real>& sum = total.sums[0];
        result<Real> answer;
        answer.value = answer.l1_norm = log_scale + log(std::max<Real>(sum.value, 0));
        answer.status = total.judge(goal<Real>(tolerance, 0));
        if (sum.error() == 0) return answer;
        answer.error = sum.error() < sum.value ? Real(sum.error() / (sum.value - sum.error())) : infinity<Real>();
        answer.error += 4 * epsilon<Real>() * (abs(log_scale) + abs(answer.value));
        if (answer.error <= opts_.relative_tolerance * abs(answer.value) && isfinite(answer.error))
            answer.status = status::converged;
        return answer;
    }

    part integrate_basin(const basin<Real>& where, const Real& tolerance) {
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
        auto rest = [&](const Real& x) -> Real {
            Real exponent = call<Real>(log_f_, x) - where.peak.height;
            const Real drop = bulk_.drop(x - bulk_.anchor);
            if (exponent - drop > surprise_.height && isfinite(exponent)) surprise_ = {x, exponent - drop};
            if (is_moved) exponent += local.drop(x - local.anchor) - drop;
            return exp(exponent);
        };
        std::vector<Real> breakpoints = opts_.breakpoints;
        const bool is_sharp = 16 * where.peak_width < local.half_width;
        if (is_sharp) breakpoints.push_back(where.peak.x);
        problem<Real> task{local, {tolerance, Real(0)}, breakpoints, opts_.feature_width};
        task.f_noise = f_noise;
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
    budget calls_;
    height_at<Real> surprise_{};  // the engine's highest sample, relative to its basin's peak
    bool has_surprise_ = false;
};

}  // namespace bellquad::detail

#endif
