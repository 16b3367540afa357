// SPDX-License-Identifier: BSL-1.0
// Integrals whose integrand, or whose value, is beyond the range of the scalar type.
#ifndef BELLQUAD_LOG_INTEGRATE_HPP
#define BELLQUAD_LOG_INTEGRATE_HPP

#include <bellquad/posterior.hpp>

namespace bellquad {

namespace detail {

template <class F, class Real>
result<value_t<F, Real>, Real> log_integrate_autodiff(F& log_f, const weight<Real>& w, const Real& a, const Real& b,
                                                      const options<Real>& opts) {
    split_autodiff<F, Real> parts(log_f);
    const auto [evidence, mean] = posterior([&](const Real& x) { return parts.factor(x); }, parts, w, a, b, opts);
    return with_derivatives(evidence, mean);
}

}  // namespace detail

// The logarithm of the integral of exp(log_f(x)) w(x) between a and b, in either order. log_f may return -infinity, and
// autodiff numbers. The result's error and the absolute tolerance both refer to the logarithm.
template <class F, class Real>
result<detail::value_t<F, Real>, Real> log_integrate(F&& log_f, const weight<Real>& w, const detail::same_t<Real>& a,
                                                     const detail::same_t<Real>& b, const options<Real>& opts = {}) {
    using value = detail::value_t<F, Real>;
    static_assert(std::is_same_v<value, Real> || detail::is_autodiff<value>,
                  "bellquad: log_f must return a real or an autodiff number");
    detail::check_bounds(a, b);
    detail::check_options(opts);
    if (a == b) return detail::no_evidence<value, Real>();
    if constexpr (detail::is_autodiff<value>) {
        return detail::log_integrate_autodiff(log_f, w, a, b, opts);
    } else {
        return detail::integrate_evidence(log_f, w.parameters(), std::min<Real>(a, b), std::max<Real>(a, b), opts);
    }
}

template <class F, class Real>
result<detail::value_t<F, Real>, Real> log_integrate(F&& log_f, const weight<Real>& w, const options<Real>& opts = {}) {
    return log_integrate(log_f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
