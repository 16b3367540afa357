// SPDX-License-Identifier: BSL-1.0
// The evidence, log of the integral of exp(log_f) times the weight, and the sums for a posterior mean of g.
//
//   1. The peaks of the product are found (modes.hpp).
//   2. One log-concave peak is summed by the trapezoid rule, in its own width (peak_rule.hpp).
//   3. Otherwise the engine integrates each peak under a Gaussian of its own, as in Laplace's method. The integrand is
//      the product divided by that Gaussian and by the peak's value, so it is of ordinary size. The parts are added on
//      the scale of the highest.
//
// The evidence is finished before g is integrated, so a g that fails, or spends the budget, spoils only the mean.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_LOG_INTEGRAL_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_LOG_INTEGRAL_HPP

#include <bellquad/detail/univariate/posterior/model.hpp>
#include <bellquad/detail/univariate/posterior/peak_rule.hpp>

namespace bellquad::detail {

// Extent counts the components: one for the evidence, and those of g.
template <class Real, size_t Extent>
class log_integral {
    static constexpr bool has_factor = Extent != 1;

public:
    log_integral(const log_model<Real>& model, const weight_parameters<Real>& w, const Real& a, const Real& b,
                 const options<Real>& opts)
        : model_(model),
          w_(w),
          bulk_(w, a, b),
          opts_(opts),
          calls_(opts.max_evaluations),
          whole_(pose(bulk_, goal<Real>(0, 0), opts)),
          finder_(any_source<Real, 1>(search_sampler_, 1, calls_), whole_) {}
    // Its members refer to each other.
    log_integral(const log_integral&) = delete;
    log_integral& operator=(const log_integral&) = delete;

    int evaluations() const { return calls_.used(); }

    result<Real> evidence() {
        try {
            if (!finder_.survey()) return unbounded_evidence<Real>(calls_.used());
            find_peaks();
            Real tolerance = evidence_tolerance(opts_, false);
            return converge_evidence(opts_, tolerance, [&](const Real& now) {
                const part<1> total = add_up<1>(now, 1);
                return log_evidence_of(total.out, total.log_scale, now, opts_);
            });
        } catch (const budget_spent&) {
            const Real guess = log_scale_of(w_, bulk_) + finder_.highest().height;
            return {guess, infinity<Real>(), guess, 0, status::max_evaluations};
        }
    }

    // The sums of exp(log_f) and of g times it, on any one scale. To be called after a finite evidence().
    outcome<Real, Extent> sums_for_mean() {
        learn_size();
        memory_.sort();
        try {
            const part<Extent> total = add_up<Extent>(evidence_tolerance(opts_, true), size_);
            if (total.out.sums[0].value > 0) return total.out;
            return at_highest_peak(total.out.failure());
        } catch (const budget_spent&) {
            return at_highest_peak(status::max_evaluations);
        }
    }

private:
    // exp(log_scale) times the sums.
    template <size_t Lanes>
    struct part {
        Real log_scale;
        outcome<Real, Lanes> out;
    };

    struct log_f_to_keep {
        const log_model<Real>& model;

        void operator()(const Real* x, size_t count, Real* out, size_t /*stride*/) const {
            model.log_f(x, count, out, sampled_for::keeping);
        }
    };

    struct terms_of_peak {
        const log_integral& whole;

        void operator()(const Real* x, size_t count, Real* out, size_t stride) const {
            whole.model_.log_f(x, count, out, sampled_for::sum);
            for (size_t i = 0; i < count; ++i) out[i] -= whole.bulk_.drop(x[i] - whole.bulk_.anchor);
            for (size_t i = 0; i < count; ++i) out[i] = whole.term_of(out[i]);
            whole.model_.multiply(x, count, whole.size_ - 1, out, stride);
        }
    };

    void learn_size() {
        if (has_factor && size_ == 1) size_ = 1 + model_.size_of_g(finder_.highest().x);
    }

    // The rounding of exp(log_f) near a peak, in epsilons.
    Real noise_at(const log_sample<Real>& peak) const {
        const Real drop = bulk_.drop(peak.x - bulk_.anchor);
        return 2 + abs(peak.height + drop) + 2 * drop;
    }

    // exp(height), on the scale of the highest peak.
    Real term_of(const Real& height) const {
        const Real exponent = height - finder_.highest().height;
        return exponent > constants<Real>().underflow_drop ? infinity<Real>() : Real(exp(exponent));
    }

    // The search's samples from `low` to `high`, as value_of(sample) in row 0 and g times that in the others.
    template <class Value>
    weighed_samples<Real> weigh_samples(const Real& low, const Real& high, size_t size, Value value_of) const {
        const auto first = finder_.first_from(low);
        const auto count = static_cast<size_t>(finder_.first_from(high) - first);
        weighed_samples<Real> seen{count, lean_vector<Real>((1 + size) * count)};
        for (size_t i = 0; i < count; ++i) {
            seen.rows[i] = first[static_cast<std::ptrdiff_t>(i)].x;
            seen.rows[count + i] = value_of(first[static_cast<std::ptrdiff_t>(i)]);
        }
        model_.multiply(seen.x(), count, size - 1, seen.rows.data() + count, count);
        return seen;
    }

    // Steps 1 and 2, up to the rule's first sample.
    void find_peaks() {
        finder_.find_peaks();
        rule_.reset();
        const basin<Real>* where = finder_.concave_peak();
        // The trapezoid rule needs half the digits of x and of log_f, and cannot honour breakpoints or a feature width.
        const Real coarsest = sqrt(epsilon<Real>());
        if (where == nullptr || where->top.width * coarsest <= spacing(where->top.x) ||
            noise_at(where->peak) * coarsest > 1 || !opts_.breakpoints.empty() || isfinite(opts_.feature_width) ||
            !calls_.is_roomy())
            return;
        learn_size();
        const auto term = [&](const log_sample<Real>& seen) -> Real {
            return seen.height < where->peak.height - constants<Real>().underflow_drop ? Real(0) : term_of(seen.height);
        };
        rule_.emplace(any_source<Real, Extent>(term_sampler_, size_, calls_), bulk_, where->top,
                      weigh_samples(bulk_.a, bulk_.b, size_, term), noise_at(where->peak),
                      evidence_tolerance(opts_, has_factor), opts_.assume_smooth);
    }

    // The sums of the first `size` components.
    template <size_t Lanes>
    part<Lanes> add_up(const Real& tolerance, size_t size) {
        // Each pass finds a higher peak, and a second is rare.
        constexpr int most_passes = 8;
        for (int pass = 1;; ++pass) {
            part<Lanes> total{log_scale_of(w_, bulk_) + finder_.highest().height, outcome<Real, Lanes>(size)};
            if (rule_ && rule_->resolve(tolerance, total.out)) return total;
            rule_.reset();
            const std::optional<Real> missed_peak = add_up_basins(tolerance, total);
            if (!missed_peak || total.out.cause == status::max_evaluations) return total;
            total.out.give_up(status::non_finite);
            if (pass == most_passes) return total;
            finder_.add(*missed_peak);
            find_peaks();
        }
    }

    // The highest sample that the engine has taken, relative to its basin's peak.
    struct highest_sample {
        Real x;
        Real height = -infinity<Real>();
        bool has_overflowed = false;
    };

    // Step 3. Returns a point on a peak that the search has missed, if a sample overflowed the scale in use, or was the
    // first to be finite.
    template <size_t Lanes>
    std::optional<Real> add_up_basins(const Real& tolerance, part<Lanes>& total) {
        // A peak below epsilon^4 of the highest cannot matter, however wide it is, unless g is large there.
        constexpr int negligible_drops = 4;
        lean_vector<basin<Real>> basins = finder_.basins(
            Lanes == 1 ? Real(negligible_drops * constants<Real>().bulk_drop) : constants<Real>().underflow_drop);
        const bool is_blind = basins.empty();
        if (is_blind) basins.push_back({{bulk_.anchor, Real(0), Real(0)}, infinity<Real>(), bulk_.a, bulk_.b, Real(0)});
        if (breakpoints_.size() != opts_.breakpoints.size()) {
            breakpoints_.assign(opts_.breakpoints.data(), opts_.breakpoints.data() + opts_.breakpoints.size());
            std::sort(breakpoints_.begin(), breakpoints_.end());
        }
        const size_t size = total.out.sums.size();
        highest_sample highest{bulk_.anchor};
        lean_vector<part<Lanes>> parts;
        total = {-infinity<Real>(), outcome<Real, Lanes>(size)};
        for (const basin<Real>& each : basins) {
            parts.push_back(integrate_basin<Lanes>(each, tolerance, size, highest));
            total.log_scale = std::max<Real>(total.log_scale, parts.back().log_scale);
        }
        for (const part<Lanes>& each : parts) {
            // Never zero, which would turn an infinite error into NaN.
            const Real share = std::max<Real>(exp(each.log_scale - total.log_scale), smallest<Real>());
            for (size_t c = 0; c < size; ++c) total.out.sums[c] += each.out.sums[c].times(share);
            total.out.inherit_trouble(each.out);
        }
        for (size_t c = 0; c < size; ++c)
            total.out.sums[c].noise += sqrt(Real(parts.size() - 1)) * spacing(total.out.sums[c].l1);
        // The search saw a finite sample, so a sum of zero means that the engine has missed the peak.
        if (!is_blind && total.out.sums[0].l1 == 0) total.out.forget_errors();
        if (is_blind ? isfinite(highest.height) : highest.has_overflowed) return highest.x;
        return std::nullopt;
    }

    template <size_t Lanes>
    part<Lanes> integrate_basin(const basin<Real>& where, const Real& tolerance, size_t size, highest_sample& highest) {
        // The weight itself serves while the peak is within three sigmas or so of its top, and the product is no wider.
        constexpr int nearby_drop = 4;
        const bool is_moved = bulk_.drop(where.peak.x - bulk_.anchor) > nearby_drop ||
                              where.extent > 2 * bulk_.half_width || bulk_.anchor < where.low ||
                              bulk_.anchor > where.high;
        const Real sigma = std::max<Real>(bulk_.sigma, 2 * where.extent / constants<Real>().bulk_radius);
        const window<Real> local(is_moved ? weight_parameters<Real>{where.peak.x, sigma, true} : w_, where.low,
                                 where.high);

        part<Lanes> found{log_scale_of(w_, bulk_) + where.peak.height, outcome<Real, Lanes>(size)};
        if (local.half_width != bulk_.half_width) found.log_scale += log(local.half_width / bulk_.half_width);
        const Real f_noise = 2 + 2 * abs(where.peak.log_f) + (is_moved ? 0 : 2 * nearby_drop);
        // If rounding hides the peak's shape, or moves its height by more than a bulk's drop, only its width is used.
        if (is_moved &&
            (hides_peak(f_noise) || epsilon<Real>() * abs(where.peak.height) > constants<Real>().bulk_drop)) {
            const Real width = std::min<Real>(where.peak_width, local.half_width) / local.half_width;
            found.out.forget_errors();
            found.out.sums[0] = {width, width, width * 7 / 8};
            return found;
        }
        // The integrand is the product divided by the local Gaussian and by the peak's value. The weight's drop from
        // the peak is t (z + t / 2), which does not cancel however large z is. If an exponent exceeds the highest
        // allowed, the pass is repeated around that higher peak.
        const Real z = bulk_.anchor_score + (where.peak.x - bulk_.anchor) / bulk_.sigma;
        const auto rest_at = [&](const Real& x, const Real& log_f) -> Real {
            if (!isfinite(log_f)) return exp(log_f);
            const Real t = (x - where.peak.x) / bulk_.sigma;
            const Real height = (log_f - where.peak.log_f) - t * (z + t / 2);
            if (height > highest.height) highest = {x, height, highest.has_overflowed};
            const Real exponent =
                is_moved ? Real(height + local.drop(x - local.anchor)) : Real(log_f - where.peak.height);
            if (exponent > constants<Real>().highest_exponent && height > -2 * constants<Real>().bulk_drop)
                highest.has_overflowed = true;
            return exp(std::min<Real>(exponent, constants<Real>().highest_exponent));
        };
        const auto rest = [&](const Real* x, size_t count, Real* out, size_t stride) {
            Lanes == 1 ? sample_for_evidence(x, count, out) : sample_for_mean(x, count, out);
            for (size_t i = 0; i < count; ++i) out[i] = rest_at(x[i], out[i]);
            model_.multiply(x, count, size - 1, out, stride);
        };
        lean_vector<Real> breakpoints(std::upper_bound(breakpoints_.begin(), breakpoints_.end(), where.low),
                                      std::lower_bound(breakpoints_.begin(), breakpoints_.end(), where.high));
        // A peak narrower than this part of the half width could fall between the samples.
        constexpr int inverse_sharp = 16;
        const bool is_sharp = inverse_sharp * where.peak_width < local.half_width;
        if (is_sharp) breakpoints.push_back(where.peak.x);

        problem<Real> task{local, {tolerance, Real(0)}, breakpoints, opts_.feature_width, scrutiny_for(opts_)};
        task.f_noise = f_noise;
        witness_log<Real> witnesses(size);
        task.witnesses = &witnesses;
        const weighed_samples<Real> seen =
            weigh_samples(task.limit(-1), task.limit(1), size,
                          [&](const log_sample<Real>& each) { return rest_at(each.x, each.log_f); });
        witnesses.record(seen.x(), seen, seen.count);
        // For the mean, recalled values of log_f are free and sample_for_mean charges the rest. So its engine counts
        // against a separate budget, which is roomy only if the caller's is, so that it samples in the same way.
        budget recalled(calls_.is_roomy() ? (std::numeric_limits<int>::max)() : opts_.max_evaluations);
        run_engine(any_source<Real, Lanes>(rest, size, Lanes == 1 ? calls_ : recalled), task, found.out);
        // Unlike the user's breakpoints, this one is only within rounding of any jump.
        if (is_sharp) found.out.sums[0].noise += 4 * spacing(where.peak.x) / local.half_width;
        return found;
    }

    void sample_for_evidence(const Real* x, size_t count, Real* log_f) {
        const bool keeps = has_factor && memory_.has_room();
        model_.log_f(x, count, log_f, keeps ? sampled_for::keeping : sampled_for::sum);
        if (keeps) memory_.keep(x, log_f, count);
    }

    void sample_for_mean(const Real* x, size_t count, Real* log_f) {
        memory_.recall(x, count, log_f, [&](const Real* places, size_t missing, Real* values) {
            calls_.take(missing);
            model_.log_f(places, missing, values, sampled_for::sum);
        });
    }

    // With no sum to go by, the best guess at g's mean is its value at the peak.
    BELLQUAD_DETAIL_COLD outcome<Real, Extent> at_highest_peak(status cause) const {
        lean_vector<Real> values(size_, Real(1));
        model_.multiply(&finder_.highest().x, 1, size_ - 1, values.data(), 1);
        outcome<Real, Extent> out(size_);
        for (size_t c = 0; c < size_; ++c) out.sums[c] = {values[c], abs(values[c])};
        out.give_up(cause);
        return out;
    }

    const log_model<Real>& model_;
    const weight_parameters<Real>& w_;
    window<Real> bulk_;
    const options<Real>& opts_;
    budget calls_;
    problem<Real> whole_;
    log_f_to_keep search_sampler_{model_};
    terms_of_peak term_sampler_{*this};
    mode_finder<Real> finder_;
    size_t size_ = 1;  // 1 + the size of g, once that is known
    std::optional<peak_rule<any_source<Real, Extent>>> rule_;
    lean_vector<Real> breakpoints_;  // sorted
    log_memory<Real> memory_;
};

template <class Real, size_t Extent>
using evidence_and_sums = std::pair<result<Real>, outcome<Real, Extent>>;

// For a < b. The sums are those for the mean, if there is a g.
template <size_t Extent, class Real>
evidence_and_sums<Real, Extent> integrate_model(const log_model<Real>& model, const weight_parameters<Real>& w,
                                                const Real& a, const Real& b, const options<Real>& opts) {
    log_integral<Real, Extent> integral(model, w, a, b, opts);
    evidence_and_sums<Real, Extent> found{integral.evidence(), outcome<Real, Extent>(1)};
    if constexpr (Extent != 1) {
        if (isfinite(found.first.value)) found.second = integral.sums_for_mean();
    }
    found.first.evaluations = integral.evaluations();
    return found;
}

template <class LogF, class Real>
result<Real> integrate_evidence(LogF& log_f, const weight_parameters<Real>& w, const Real& a, const Real& b,
                                const options<Real>& opts) {
    const auto logs = sampler_of_logs<LogF, Real>(log_f);
    const auto no_factor = [](const Real*, size_t, Real*, size_t) {};
    const auto no_size = [](const Real&) { return size_t{0}; };
    const log_model<Real> model{logs, no_factor, no_size};
    return integrate_model<1>(model, w, a, b, opts).first;
}

// Results holds the evidence and the mean.
template <class Results, class G, class LogF, class Real>
Results integrate_posterior(G& g, LogF& log_f, const weight_parameters<Real>& w, const Real& a, const Real& b,
                            const options<Real>& opts) {
    using value = value_t<G, Real>;
    constexpr size_t extent =
        components<value>::extent == dynamic ? dynamic : lane_extent(1 + components<value>::extent);
    const auto logs = sampler_of_logs<LogF, Real>(log_f);
    auto shape = zero<value>();
    integrand<G, Real> factor{g, 0};
    const auto size_of_g = [&](const Real& x) {
        budget once(1);
        shape = shape_of<Real>(
            g, [&] { return x; }, once);
        return factor.size = components<value>::size(shape);
    };
    const log_model<Real> model{logs, factor, size_of_g};
    const auto [evidence, sums] = integrate_model<extent>(model, w, a, b, opts);
    return {evidence, posterior_mean_of(sums, evidence, shape, opts)};
}

#ifdef BELLQUAD_DETAIL_ENGINE
BELLQUAD_DETAIL_ENGINE evidence_and_sums<double, 1> integrate_model<1>(const log_model<double>&,
                                                                       const weight_parameters<double>&, const double&,
                                                                       const double&, const options<double>&);
BELLQUAD_DETAIL_ENGINE evidence_and_sums<double, 2> integrate_model<2>(const log_model<double>&,
                                                                       const weight_parameters<double>&, const double&,
                                                                       const double&, const options<double>&);
#endif

}  // namespace bellquad::detail

#endif
