// SPDX-License-Identifier: BSL-1.0
// The evidence and a posterior mean, under a Gaussian prior and a likelihood given by its logarithm.
#ifndef BELLQUAD_POSTERIOR_HPP
#define BELLQUAD_POSTERIOR_HPP

#include <bellquad/detail/univariate/posterior/log_integral.hpp>
#include <bellquad/integrate.hpp>

namespace bellquad {

template <class Value, class Real = Value>
struct posterior_result {
    result<Real> log_evidence;  // as from log_integrate
    result<Value, Real> mean;   // its tolerance is relative to its l1_norm, the mean of |g|
};

// The mean of g under exp(log_f(x)) w(x) between a and b, in either order, and the logarithm of that
// product's integral. Both results count the calls of log_f. g is not called where log_f is -infinity.
template <class G, class LogF, class Real>
posterior_result<detail::value_t<G, Real>, Real> posterior(G&& g, LogF&& log_f, const weight<Real>& w,
                                                           const detail::same_t<Real>& a, const detail::same_t<Real>& b,
                                                           const options<Real>& opts = {}) {
    static_assert(std::is_same_v<detail::value_t<LogF, Real>, Real>, "bellquad: log_f must return a real number");
    detail::check_bounds(a, b);
    detail::check_options(opts);
    if (a == b) detail::refuse("a posterior needs an interval, but a and b are both ", a);
    return detail::integrate_posterior<posterior_result<detail::value_t<G, Real>, Real>>(
        g, log_f, w.parameters(), std::min<Real>(a, b), std::max<Real>(a, b), opts);
}

template <class G, class LogF, class Real>
posterior_result<detail::value_t<G, Real>, Real> posterior(G&& g, LogF&& log_f, const weight<Real>& w,
                                                           const options<Real>& opts = {}) {
    return posterior(g, log_f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
