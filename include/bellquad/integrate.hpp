// SPDX-License-Identifier: BSL-1.0
// The integral of f times a Gaussian, to a tolerance.
#ifndef BELLQUAD_INTEGRATE_HPP
#define BELLQUAD_INTEGRATE_HPP

#include <bellquad/detail/engine.hpp>
#include <bellquad/detail/report.hpp>
#include <bellquad/options.hpp>
#include <bellquad/result.hpp>
#include <bellquad/weight.hpp>

namespace bellquad {
namespace detail {

// A value of f's shape. Where only f knows the shape, that costs one call.
template <class Real, class F, class Argument>
BELLQUAD_DETAIL_INLINE value_t<F, Real, Argument> shape_of([[maybe_unused]] F& f, [[maybe_unused]] const Argument& x,
                                                           [[maybe_unused]] budget& calls) {
    using value = value_t<F, Real, Argument>;
    if constexpr (components<value>::extent == dynamic) {
        if (calls.take(1)) return zero_like(call<Real>(f, x));
    }
    return zero<value>();
}

// True for a table, which is integrated exactly by its own member.
template <class F, class Real>
inline constexpr bool is_table = false;

// The integral of f's `size` components, in the window's units.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE auto solve(F& f, const window<Real>& bulk, [[maybe_unused]] const goal<Real>& target,
                                  [[maybe_unused]] const options<Real>& opts, [[maybe_unused]] budget& calls,
                                  size_t size) {
    outcome<Real, integrand<F, Real>::extent> out(size);
    if constexpr (is_table<std::remove_const_t<F>, Real>) {
        out.sums[0] = f.segments().integrate(bulk);
    } else {
        integrand<F, Real> source(f, calls, size);
        if (size > 0) run_engine(source, problem<Real>{bulk, target, opts.breakpoints, opts.feature_width}, out);
    }
    return out;
}

// The integral over the window, with the weight's top scaled by `factor`.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<value_t<F, Real>, Real> integrate_window(F& f, const window<Real>& bulk,
                                                                       const scale<Real>& factor,
                                                                       const options<Real>& opts, int max_evaluations) {
    using value = value_t<F, Real>;
    budget calls(max_evaluations);
    result<value, Real> answer{shape_of<Real>(f, bulk.inside(first_node(bulk, Real(0))), calls)};
    const Real absolute = opts.absolute_tolerance > 0 ? Real(abs(factor.undo(opts.absolute_tolerance))) : Real(0);
    const goal<Real> target(opts.relative_tolerance, absolute);
    report(solve(f, bulk, target, opts, calls, components<value>::size(answer.value)), target, factor, answer);
    answer.evaluations = calls.used();
    return answer;
}

}  // namespace detail

// The integral of f(x) w(x) from a to b, which may be infinite or reversed. f is called only
// strictly inside the interval. Throws std::domain_error for a bad argument, and whatever f throws.
template <class F, class Real>
result<detail::value_t<F, Real>, Real> integrate(F&& f, const weight<Real>& w, const detail::same_t<Real>& a,
                                                 const detail::same_t<Real>& b, const options<Real>& opts = {}) {
    detail::check_bounds(a, b);
    detail::check_options(opts);
    if (a == b) return {detail::zero<detail::value_t<F, Real>>()};
    const detail::window<Real> bulk(w.parameters(), std::min<Real>(a, b), std::max<Real>(a, b));
    detail::scale<Real> factor = detail::scale_of(w.parameters(), bulk);
    if (b < a) factor.outer = -factor.outer;
    return detail::integrate_window(f, bulk, factor, opts, opts.max_evaluations);
}

// The same over the whole line.
template <class F, class Real>
result<detail::value_t<F, Real>, Real> integrate(F&& f, const weight<Real>& w, const options<Real>& opts = {}) {
    return integrate(f, w, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
