// SPDX-License-Identifier: BSL-1.0
// The integral of f times a Gaussian with a proved bound on its error, and a proved bound on a derivative.
#ifndef BELLQUAD_ENCLOSE_HPP
#define BELLQUAD_ENCLOSE_HPP

#include <bellquad/chebyshev.hpp>
#include <bellquad/detail/enclosure/cauchy.hpp>
#include <bellquad/detail/enclosure/cut_peak.hpp>
#include <bellquad/detail/enclosure/narrow_peak.hpp>
#include <bellquad/detail/enclosure/prover.hpp>
#include <bellquad/weight.hpp>

namespace bellquad {

namespace detail {

// Returns whether f is generic, so that callers can skip their bodies and this assertion is the only error.
template <class F, class Real>
constexpr bool check_generic() {
    static_assert(
        is_generic<F, Real>,
        "bellquad: a proof needs a generic f, such as [](auto x) { using std::exp; return exp(x); }; for an f "
        "that takes only plain numbers, call integrate");
    return is_generic<F, Real>;
}

// True if the peak is narrow enough for one disc. Either way the answer counts the runs of f.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE bool prove_peak(F& f, const weight_parameters<Real>& w, const Real& a, const Real& b,
                                       const options<Real>& opts, result<Real>& answer) {
    if (!is_uncut(w, a, b)) return prove_cut_peak(f, w, a, b, opts, answer);
    narrow_peak<F, Real> narrow(f, w, opts);
    const bool is_proved = narrow.prove(answer);
    answer.evaluations = narrow.runs();
    return is_proved;
}

template <class Real>
BELLQUAD_DETAIL_NOINLINE result<Real> enclose_formula(formula<Real>& f, const weight_parameters<Real>& w, const Real& a,
                                                      const Real& b, const options<Real>& opts) {
    if (a == b) return {};
    result<Real> answer = prover<Real>(f, w, std::min<Real>(a, b), std::max<Real>(a, b), opts).run();
    if (b < a) answer.value = -answer.value;
    return answer;
}

}  // namespace detail

// The integral of f(x) w(x) from a to b lies within value +- error, converged or not. f is generic, and is called with
// intervals and complex discs. Throws std::domain_error for a bad argument, and whatever f throws.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<Real> enclose([[maybe_unused]] F&& f, const weight<Real>& w,
                                            const detail::same_t<Real>& a, const detail::same_t<Real>& b,
                                            const options<Real>& opts = {}) {
    result<Real> answer;
    if constexpr (detail::check_generic<F, Real>()) {
        detail::check_bounds(a, b);
        detail::check_options(opts);
        const detail::nested_branches outer;
        if (opts.max_evaluations >= detail::most_runs_for_peak &&
            detail::prove_peak(f, w.parameters(), a, b, opts, answer))
            return answer;
        detail::budget runs(opts.max_evaluations);
        runs.take(static_cast<std::size_t>(answer.evaluations));
        answer = detail::with_formula<Real>(f, runs, [&](detail::formula<Real>& erased) {
            return detail::enclose_formula(erased, w.parameters(), a, b, opts);
        });
        answer.evaluations = runs.used();
    }
    return answer;
}

// The same over the whole line.
template <class F, class Real>
result<Real> enclose(F&& f, const weight<Real>& w, const options<Real>& opts = {}) {
    return enclose(f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

// A proved bound on the size of f's k-th derivative between a and b, or infinity. f is as for enclose.
template <class F, class A, class B, class Real = detail::real_t<A, B>>
Real derivative_bound([[maybe_unused]] F&& f, const A& a, const B& b, int k) {
    if constexpr (detail::check_generic<F, Real>()) {
        detail::check_finite("the bound a", static_cast<Real>(a));
        detail::check_finite("the bound b", static_cast<Real>(b));
        const std::size_t order = detail::checked_count("the order k", k, 0, max_degree + 1);
        const detail::interval<Real> x = hull(detail::interval<Real>(a), detail::interval<Real>(b));
        const detail::nested_branches outer;
        // The prover's own limits keep it far below this.
        detail::budget runs((std::numeric_limits<int>::max)());
        return detail::with_formula<Real>(f, runs, [&](detail::formula<Real>& erased) {
            return detail::derivative_prover<Real>(erased, order, x.low(), x.high()).run();
        });
    } else {
        return 0;
    }
}

}  // namespace bellquad

#endif
