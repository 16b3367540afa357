// SPDX-License-Identifier: BSL-1.0
// Integrals whose integrand, or whose value, is beyond the range of the scalar type.
#ifndef BELLQUAD_LOG_INTEGRATE_HPP
#define BELLQUAD_LOG_INTEGRATE_HPP

#include <bellquad/detail/log/log_integral.hpp>
#include <bellquad/integrate.hpp>

namespace bellquad {

// log of the integral of exp(log_f(x)) w(x) between a and b, in either order. log_f may return
// -infinity. The result's error, and the absolute tolerance, are absolute in the logarithm.
template <class F, class Real>
result<Real> log_integrate(F&& log_f, const weight<Real>& w, const detail::same_t<Real>& a,
                           const detail::same_t<Real>& b, const options<Real>& opts = {}) {
    static_assert(std::is_same_v<detail::value_t<F, Real>, Real>, "bellquad: log_f must return a real number");
    detail::check_bounds(a, b);
    detail::check_options(opts);
    if (a == b) return {-detail::infinity<Real>(), Real(0), -detail::infinity<Real>()};
    return detail::log_integral<std::remove_reference_t<F>, Real>(log_f, w.parameters(), std::min<Real>(a, b),
                                                                  std::max<Real>(a, b), opts)
        .run();
}

template <class F, class Real>
result<Real> log_integrate(F&& log_f, const weight<Real>& w, const options<Real>& opts = {}) {
    return log_integrate(log_f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
