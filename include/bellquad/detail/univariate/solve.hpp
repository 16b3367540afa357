// SPDX-License-Identifier: BSL-1.0
// From the user's f and options to a result. The integral is a scale factor times the engine's sum, or times a table's
// exact one: the factor is the weight's value at the anchor times the window's unit, or for an expectation 1 / mass.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SOLVE_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SOLVE_HPP

#include <bellquad/detail/univariate/engine.hpp>
#include <bellquad/detail/univariate/task/report.hpp>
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
        if (calls.affords(1)) {
            calls.take(1);
            return zero_like(call<Real, F, decltype(somewhere())>(f, somewhere()));
        }
    }
    return zero<value>();
}

template <class Real>
BELLQUAD_DETAIL_INLINE problem<Real> pose(const window<Real>& bulk, const goal<Real>& target,
                                          const options<Real>& opts) {
    return {bulk, target, opts.breakpoints, opts.feature_width, scrutiny_for(opts)};
}

// What is wanted of f: its integral, or that over the weight's own.
enum class quantity { integral, expectation };

template <class Real>
BELLQUAD_DETAIL_INLINE scale<Real> scale_for(quantity wanted, const weight_parameters<Real>& w,
                                             const window<Real>& bulk, bool is_reversed) {
    // erf and the division round by no more than this.
    constexpr int mass_units = 8;
    if (wanted == quantity::expectation) return {Real(1), 1 / mass_of(bulk.shape()), mass_units * epsilon<Real>()};
    scale<Real> factor = scale_of(w, bulk);
    if (is_reversed) factor.outer = -factor.outer;
    return factor;
}

// Refuses bad arguments. True if there is nothing to integrate.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_empty_interval(quantity wanted, const Real& a, const Real& b,
                                              const options<Real>& opts) {
    check_bounds(a, b);
    check_options(opts);
    if (a == b && wanted == quantity::expectation) refuse("an expectation needs an interval, but a and b are both ", a);
    return a == b;
}

template <class Table, class Real>
result<Real> integrate_table(const Table& table, quantity wanted, const weight_parameters<Real>& w, const Real& a,
                             const Real& b, const options<Real>& opts) {
    result<Real> answer;
    if (is_empty_interval(wanted, a, b, opts)) return answer;
    const window<Real> bulk(w, std::min<Real>(a, b), std::max<Real>(a, b));
    const scale<Real> factor = scale_for(wanted, w, bulk, b < a);
    outcome<Real, 1> out(1);
    out.sums[0] = segments_of<Real>(table).integrate(bulk);
    report(out, scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor), factor, answer);
    return answer;
}

template <class Value, class Real>
using source_for = any_source<Real, lane_extent(components<Value>::extent)>;

// f with its type erased, so that what follows is compiled once for each type of value.
template <class Value, class Real>
struct erased_integrand {
    sampler<Real> sample;
    function_ref<Value(const Real& x, budget& calls)> shape_at;  // for a value whose size only f knows
};

template <class Value, class Real>
BELLQUAD_DETAIL_NOINLINE result<Value, Real> integrate_erased(const erased_integrand<Value, Real>& f, quantity wanted,
                                                              const weight_parameters<Real>& w, const Real a,
                                                              const Real b, const options<Real>& opts,
                                                              const first_samples<source_for<Value, Real>> taken = {}) {
    using source_type = source_for<Value, Real>;
    result<Value, Real> answer{zero<Value>()};
    if (is_empty_interval(wanted, a, b, opts)) return answer;
    const window<Real> bulk(w, std::min<Real>(a, b), std::max<Real>(a, b));
    const scale<Real> factor = scale_for(wanted, w, bulk, b < a);
    budget calls(opts.max_evaluations);
    calls.take(taken.count());
    if constexpr (components<Value>::extent == dynamic) answer.value = f.shape_at(bulk.inside(bulk.point_at(0)), calls);
    const size_t size = components<Value>::size(answer.value);

    problem<Real> task = pose(bulk, scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor), opts);
    witness_log<Real> witnesses(size);
    task.witnesses = &witnesses;
    outcome<Real, source_type::extent> out(size);
    if (size > 0) run_engine(source_type(f.sample, size, calls), task, out, taken);
    report(out, task.target, factor, answer);
    answer.evaluations = calls.used();
    return answer;
}

// The commonest integrals take less time than setting the whole engine up: a real f in a built-in type, on an uncut
// bulk, with no hints. The two functions below are the engine's first look at those, compiled with all that known. If
// it leaves anything to do, the engine goes on from its samples.
//
// is_plain is also false for any bad option, which the engine then refuses.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_plain(const weight_parameters<Real>& w, const Real& a, const Real& b,
                                     const options<Real>& opts) {
    return is_uncut(w, a, b) && !is_point_mass(window<Real>(w, a, b, uncut{})) &&
           opts.max_evaluations >= static_cast<int>(budget::roomy) && opts.threads >= 1 &&
           opts.threads <= max_threads && opts.breakpoints.empty() && opts.absolute_tolerance >= 0 &&
           opts.relative_tolerance >= 0 && opts.feature_width == infinity<Real>();
}

// Over the whole bulk, an expectation is an integral against the density.
template <class Real>
BELLQUAD_DETAIL_INLINE scale<Real> uncut_scale(quantity wanted, const weight_parameters<Real>& w,
                                               const window<Real>& bulk) {
    return scale_of<Real>({w.mean, w.width, w.is_density || wanted == quantity::expectation}, bulk);
}

template <class Real>
BELLQUAD_DETAIL_INLINE result<Real> settled_result(const tally<Real>& sum, const scale<Real>& factor,
                                                   size_t evaluations) {
    result<Real> answer{Real(0), Real(0), Real(0), static_cast<int>(evaluations)};
    report_component(sum, factor, 0, answer);
    return answer;
}

template <class Real>
BELLQUAD_DETAIL_NOINLINE result<Real> integrate_from_row(const erased_integrand<Real, Real>& f, quantity wanted,
                                                         const weight_parameters<Real>& w, const Real a, const Real b,
                                                         const options<Real>& opts) {
    const window<Real> bulk(w, a, b, uncut{});
    const scale<Real> factor = uncut_scale(wanted, w, bulk);
    const problem<Real> task{bulk, scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor),
                             opts.breakpoints, infinity<Real>(), scrutiny::dense};
    budget calls(budget::roomy);
    const any_source<Real, 1> source(f.sample, 1, calls);
    const first_row<any_source<Real, 1>> row(source, task);
    buffer<tally<Real>, 1> sums(1);
    if (row.settles(source, task, sums) && task.target.is_met(sums[0]))
        return settled_result(sums[0], factor, row.count());
    return integrate_erased<Real, Real>(f, wanted, w, a, b, opts, {&row, nullptr});
}

template <class Real>
BELLQUAD_DETAIL_NOINLINE result<Real> integrate_from_nine(const erased_integrand<Real, Real>& f, quantity wanted,
                                                          const weight_parameters<Real>& w, const Real a, const Real b,
                                                          const options<Real>& opts) {
    const window<Real> bulk(w, a, b, uncut{});
    const first_rule<Real>& rule = first_rule_at<Real>(0);
    buffer<Real, fewest_first_points> x(fewest_first_points);
    buffer<Real, fewest_first_points> y(fewest_first_points);
    BELLQUAD_DETAIL_UNROLL
    for (size_t i = 0; i < fewest_first_points; ++i) x[i] = first_node(rule, bulk, i);
    f.sample(x.data(), fewest_first_points, y.data(), 0);

    const scale<Real> factor = uncut_scale(wanted, w, bulk);
    const goal<Real> target = scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor);
    reading<Real> seen(nine_samples<Real>(rule, y.data()), abs(bulk.anchor) / bulk.half_width, Real(1));
    if (seen.variation > 0 && seen.is_level() && seen.resolves(target) && !seen.mean.is_zero() &&
        target.is_met(seen.mean))
        return settled_result(seen.mean.times(uncut_mass<Real>()), factor, fewest_first_points);
    return integrate_erased<Real, Real>(f, wanted, w, a, b, opts, {nullptr, y.data()});
}

// Only this, and the loop that calls f, are compiled for each f.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<value_t<F, Real>, Real> integrate_interval(F& f, quantity wanted,
                                                                         const weight_parameters<Real>& w,
                                                                         const Real& a, const Real& b,
                                                                         const options<Real>& opts) {
    using value = value_t<F, Real>;
    if constexpr (is_table<F>) {
        return integrate_table(f, wanted, w, a, b, opts);
    } else {
        integrand<F, Real> typed{f, components<value>::extent};
        const auto shape_at = [&](const Real& x, budget& calls) {
            value shape = shape_of<Real>(
                f, [&] { return x; }, calls);
            typed.size = components<value>::size(shape);
            return shape;
        };
        const erased_integrand<value, Real> erased{typed, shape_at};
        if constexpr (std::is_floating_point_v<value>) {
            if (is_plain(w, a, b, opts))
                return opts.assume_smooth ? integrate_from_nine(erased, wanted, w, a, b, opts)
                                          : integrate_from_row(erased, wanted, w, a, b, opts);
        }
        return integrate_erased(erased, wanted, w, a, b, opts);
    }
}

#ifdef BELLQUAD_DETAIL_ENGINE
BELLQUAD_DETAIL_ENGINE result<double> integrate_from_row(const erased_integrand<double, double>&, quantity,
                                                         const weight_parameters<double>&, double, double,
                                                         const options<double>&);
BELLQUAD_DETAIL_ENGINE result<double> integrate_from_nine(const erased_integrand<double, double>&, quantity,
                                                          const weight_parameters<double>&, double, double,
                                                          const options<double>&);
BELLQUAD_DETAIL_ENGINE result<double> integrate_erased(const erased_integrand<double, double>&, quantity,
                                                       const weight_parameters<double>&, double, double,
                                                       const options<double>&, first_samples<any_source<double, 1>>);
#endif

}  // namespace bellquad::detail

#endif
