// SPDX-License-Identifier: BSL-1.0
// From the user's f and options to a result, through the engine or a table's exact sum.
#ifndef BELLQUAD_DETAIL_DRIVER_SOLVE_HPP
#define BELLQUAD_DETAIL_DRIVER_SOLVE_HPP

#include <bellquad/detail/driver/engine.hpp>
#include <bellquad/detail/task/report.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

// Specialised for tables, which are summed exactly: read<Real>(f) gives their segments.
template <class F, class = void>
struct table_traits : std::false_type {};
// A std::reference_wrapper, recognised without its header.
template <class Wrapper>
struct table_traits<Wrapper,
                    std::enable_if_t<std::is_same_v<decltype(std::declval<Wrapper>().get()), typename Wrapper::type&>>>
    : table_traits<std::remove_const_t<typename Wrapper::type>> {};

template <class F>
inline constexpr bool is_table = table_traits<std::decay_t<F>>::value;

template <class Real, class F>
auto segments_of(const F& f) {
    return table_traits<F>::template read<Real>(f);
}

// A value of f's shape. Where only f knows the shape, that costs one call, at somewhere().
template <class Real, class F, class Place>
BELLQUAD_DETAIL_INLINE auto shape_of([[maybe_unused]] F& f, [[maybe_unused]] Place somewhere,
                                     [[maybe_unused]] budget& calls) {
    using value = value_t<F, Real, decltype(somewhere())>;
    if constexpr (components<value>::extent == dynamic) {
        if (calls.take(1)) return zero_like(call<Real>(f, somewhere()));
    }
    return zero<value>();
}

template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE void solve_erased(const Source& source, const window<Real>& bulk, const goal<Real>& target,
                                           const options<Real>& opts, outcome<Real, Source::extent>& out,
                                           const Real* known) {
    run_engine(source, problem<Real>{bulk, target, opts.breakpoints, opts.feature_width}, out, known);
}

// The integral of f's `size` components, in the window's units.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE auto solve(F& f, const window<Real>& bulk, [[maybe_unused]] const goal<Real>& target,
                                  [[maybe_unused]] const options<Real>& opts, [[maybe_unused]] budget& calls,
                                  size_t size, [[maybe_unused]] const Real* known = nullptr) {
    outcome<Real, integrand<F, Real>::extent> out(size);
    if constexpr (is_table<F>) {
        out.sums[0] = segments_of<Real>(f).integrate(bulk);
    } else {
        integrand<F, Real> source(f, calls, size);
        if (size > 0) solve_erased(erase_type(source), bulk, target, opts, out, known);
    }
    return out;
}

// The integral over the window, with the weight's top scaled by `factor`. `known` may hold the
// first samples, which then count against the budget.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<value_t<F, Real>, Real> integrate_window(F& f, const window<Real>& bulk,
                                                                       const scale<Real>& factor,
                                                                       const options<Real>& opts,
                                                                       const Real* known = nullptr) {
    using value = value_t<F, Real>;
    budget calls(opts.max_evaluations);
    if (known != nullptr) calls.take(first_sample_count(bulk));
    result<value, Real> answer{shape_of<Real>(
        f, [&] { return bulk.inside(first_node(bulk, Real(0))); }, calls)};
    const goal<Real> target = scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor);
    report(solve(f, bulk, target, opts, calls, components<value>::size(answer.value), known), target, factor, answer);
    answer.evaluations = calls.used();
    return answer;
}

}  // namespace bellquad::detail

#endif
