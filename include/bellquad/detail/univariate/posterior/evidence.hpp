// SPDX-License-Identifier: BSL-1.0
// From the sums of exp(log_f), and of g times it, to a log evidence and a posterior mean. If the first sum is Z with an
// error e, its logarithm is off by at most e / (Z - e). The mean is their ratio, so their relative errors add.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_EVIDENCE_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_EVIDENCE_HPP

#include <bellquad/detail/univariate/task/report.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

// An error in the logarithm is a relative error in the integral, and a mean is a ratio of two such integrals.
template <class Real>
Real evidence_tolerance(const options<Real>& opts, bool has_factor) {
    const Real tolerance = std::min<Real>(std::max<Real>(opts.relative_tolerance, opts.absolute_tolerance), 1);
    return has_factor ? Real((opts.relative_tolerance > 0 ? std::min<Real>(opts.relative_tolerance, 1) : tolerance) / 2)
                      : tolerance;
}

// log Z is promised an error of relative_tolerance |log Z|, which needs a tighter tolerance on Z if log Z is near zero.
// True if `tolerance` has been tightened.
template <class Real>
bool tighten_for(const result<Real>& evidence, const options<Real>& opts, Real& tolerance) {
    const Real promised =
        std::max<Real>(quiet_product<Real>(opts.relative_tolerance, abs(evidence.value)), opts.absolute_tolerance);
    const Real tighter = std::max<Real>(promised / 2, epsilon<Real>());
    if (!evidence.converged() || !(evidence.error > promised && 2 * tighter <= tolerance)) return false;
    tolerance = tighter;
    return true;
}

// Calls pass(tolerance) until the evidence that it returns needs no tighter one. If the budget ends a later pass, the
// earlier value stands.
template <class Real, class Pass>
result<Real> converge_evidence(const options<Real>& opts, Real& tolerance, Pass pass) {
    result<Real> answer = pass(tolerance);
    while (tighten_for(answer, opts, tolerance)) {
        const result<Real> next = pass(tolerance);
        if (next.status != status::max_evaluations) answer = next;
        answer.status = next.status;
    }
    return answer;
}

// Whether log_f is so large that its rounding, of that many epsilons, hides a peak's shape. Its height is then all that
// matters.
template <class Real>
bool hides_peak(const Real& f_noise) {
    constexpr int least_signal_to_noise = 64;
    return least_signal_to_noise * f_noise * epsilon<Real>() > 1;
}

// The integral is exp(log_scale) times component 0.
template <class Real, size_t Extent>
result<Real> log_evidence_of(const outcome<Real, Extent>& total, const Real& log_scale, const Real& tolerance,
                             const options<Real>& opts) {
    const tally<Real>& sum = total.sums[0];
    result<Real> answer;
    answer.value = answer.l1_norm = log_scale + quiet_log(sum.value);
    answer.status = !total.is_blank && goal<Real>(tolerance, 0).is_met(sum) ? status::converged : total.failure();
    if (sum.error() == 0) return answer;
    if (!isfinite(answer.value)) {
        answer.error = infinity<Real>();
        return answer;
    }
    answer.error = sum.error() < sum.value ? Real(sum.error() / (sum.value - sum.error())) : infinity<Real>();
    answer.error += 4 * epsilon<Real>() * (abs(log_scale) + abs(answer.value));
    if (!total.is_blank && answer.error <= opts.relative_tolerance * abs(answer.value) && isfinite(answer.error))
        answer.status = status::converged;
    return answer;
}

// The other components over component 0.
template <class Value, class Real, size_t Extent>
result<Value, Real> posterior_mean_of(const outcome<Real, Extent>& total, const result<Real>& evidence,
                                      const Value& shape, const options<Real>& opts) {
    result<Value, Real> answer{shape, infinity<Real>(), Real(0), evidence.evaluations,
                               evidence.converged() ? status::non_finite : evidence.status};
    const tally<Real>& mass = total.sums[0];
    if (!isfinite(evidence.value) || !(mass.value > 0) || total.sums.size() != 1 + components<Value>::size(shape))
        return answer;
    bool is_met = isfinite(evidence.error) && !total.is_blank;
    answer.status = status::converged;
    for (size_t c = 1; c < total.sums.size(); ++c) {
        tally<Real> mean = total.sums[c].times(1 / mass.value);
        mean.truncation +=
            mean.value == 0 ? Real(0) : Real(abs(mean.value) * ((mass.truncation + mass.inherited) / mass.value));
        mean.noise += abs(mean.value) * (mass.noise / mass.value);
        report_component(mean, scale<Real>{Real(1), Real(1), Real(0)}, c - 1, answer);
        // The tolerance is taken of the mean of |g|, so that a mean may cancel.
        mean.value = mean.l1;
        is_met = is_met && goal<Real>(opts.relative_tolerance, opts.absolute_tolerance).is_met(mean);
    }
    if (!is_met) answer.status = evidence.converged() ? total.failure() : evidence.status;
    if (!isfinite(evidence.error)) answer.error = evidence.error;
    return answer;
}

// exp(log_f - its value): a factor whose value is 1, but which carries the derivatives of log_f.
template <class Value>
Value exp_of_derivatives(Value log_f) {
    set_component(log_f, 0, 0);
    return exp(log_f);
}

// With g that factor, Z(p + dp) = Z(p) E[g], so log Z has the derivatives of the logarithm of g's posterior mean.
template <class Value, class Real>
result<Value, Real> with_derivatives(const result<Real>& evidence, const result<Value, Real>& mean) {
    result<Value, Real> answer{zero<Value>(), evidence.error, evidence.l1_norm, evidence.evaluations, evidence.status};
    if (isfinite(evidence.value)) {
        answer.value = log(mean.value);
        const Value inverse = exp(-answer.value);
        for (size_t c = 0; c < components<Value>::size(inverse); ++c)
            answer.error += mean.error * abs(static_cast<Real>(components<Value>::get(inverse, c)));
        if (!isfinite(answer.error)) answer.error = infinity<Real>();
        if (answer.converged()) answer.status = mean.status;
    }
    set_component(answer.value, 0, evidence.value);
    return answer;
}

// The logarithm of an integral over nothing.
template <class Value, class Real>
result<Value, Real> no_evidence() {
    result<Value, Real> empty{zero<Value>(), Real(0), -infinity<Real>()};
    set_component(empty.value, 0, empty.l1_norm);
    return empty;
}

template <class Real>
result<Real> unbounded_evidence(int evaluations) {
    return {infinity<Real>(), infinity<Real>(), infinity<Real>(), evaluations, status::divergent};
}

}  // namespace bellquad::detail

#endif
