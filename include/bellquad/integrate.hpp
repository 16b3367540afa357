// SPDX-License-Identifier: BSL-1.0
// The integral of f times a Gaussian, to a tolerance.
#ifndef BELLQUAD_INTEGRATE_HPP
#define BELLQUAD_INTEGRATE_HPP

#include <bellquad/detail/glance.hpp>
#include <bellquad/detail/solve.hpp>
#include <bellquad/options.hpp>
#include <bellquad/result.hpp>
#include <bellquad/weight.hpp>

namespace bellquad {
namespace detail {

template <class F, class Real>
BELLQUAD_DETAIL_NOINLINE result<value_t<F, Real>, Real> integrate_fully(F& f, const weight_parameters<Real>& w,
                                                                        const Real a, const Real b,
                                                                        const options<Real>& opts, const Real* known) {
    check_bounds(a, b);
    check_options(opts);
    if (a == b) return {zero<value_t<F, Real>>()};
    const window<Real> bulk(w, std::min<Real>(a, b), std::max<Real>(a, b));
    scale<Real> factor = scale_of(w, bulk);
    if (b < a) factor.outer = -factor.outer;
    return glance_or_integrate(f, bulk, factor, opts, known);
}

}  // namespace detail

// The integral of f(x) w(x) from a to b, which may be infinite or reversed. f is called only
// strictly inside the interval. Throws std::domain_error for a bad argument, and whatever f throws.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<detail::value_t<F, Real>, Real> integrate(F&& f, const weight<Real>& w,
                                                                        const detail::same_t<Real>& a,
                                                                        const detail::same_t<Real>& b,
                                                                        const options<Real>& opts = {}) {
    [[maybe_unused]] detail::buffer<Real, detail::suits_glance<F, Real> ? detail::fewest_first_points : 1> samples(0);
    const Real* known = nullptr;
    if constexpr (detail::suits_glance<F, Real>) {
        const auto& rule = detail::first_rule_at<Real>(0);
        const Real half_width = rule.radius * w.sigma();
        if (w.mean() - a > half_width && b - w.mean() > half_width && !detail::is_point_mass(w.mean(), half_width) &&
            detail::allows_glance(opts)) {
            result<Real> answer;
            if (detail::glance_open(f, rule, w.parameters(), half_width, opts, samples.data(), answer)) return answer;
            known = samples.data();
        }
    }
    return detail::integrate_fully<std::remove_reference_t<F>, Real>(f, w.parameters(), a, b, opts, known);
}

// The same over the whole line.
template <class F, class Real>
result<detail::value_t<F, Real>, Real> integrate(F&& f, const weight<Real>& w, const options<Real>& opts = {}) {
    return integrate(f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
