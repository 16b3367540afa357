// SPDX-License-Identifier: BSL-1.0
// The mean of f under a Gaussian truncated to an interval.
#ifndef BELLQUAD_EXPECTATION_HPP
#define BELLQUAD_EXPECTATION_HPP

#include <bellquad/integrate.hpp>

namespace bellquad {

// integrate(f, w, a, b) / mass(w, a, b), also where both underflow. The order of a and b is immaterial.
template <class F, class Real>
result<detail::value_t<F, Real>, Real> expectation(F&& f, const weight<Real>& w, const detail::same_t<Real>& a,
                                                   const detail::same_t<Real>& b, const options<Real>& opts = {}) {
    return detail::integrate_interval(f, detail::quantity::expectation, w.parameters(), a, b, opts);
}

template <class F, class Real>
result<detail::value_t<F, Real>, Real> expectation(F&& f, const weight<Real>& w, const options<Real>& opts = {}) {
    return expectation(f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
