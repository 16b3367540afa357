// SPDX-License-Identifier: BSL-1.0
// From the user's f, weight and box to a result.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_SOLVE_BOX_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_SOLVE_BOX_HPP

#include <bellquad/detail/multivariate/box_integral.hpp>
#include <bellquad/detail/multivariate/box_mass.hpp>
#include <bellquad/detail/multivariate/posterior/box_log_integral.hpp>
#include <bellquad/detail/univariate/solve.hpp>

namespace bellquad::detail {

// A weight on a box whose sides have been put in order.
template <class Real>
struct oriented_box {
    gaussian_box<Real> box;
    int sign;  // 0 if the box is empty
};

template <class Real, class Weight, class Point>
BELLQUAD_DETAIL_COLD oriented_box<Real> orient(const Weight& w, const Point& lower, const Point& upper) {
    const size_t n = w.mean().size();
    if (lower.size() != n)
        refuse("lower must have the weight's ", n, " dimensions, but has ", lower.size(), " entries");
    if (upper.size() != n)
        refuse("upper must have the weight's ", n, " dimensions, but has ", upper.size(), " entries");
    lean_vector<Real> mean(n);
    lean_vector<Real> low(n);
    lean_vector<Real> high(n);
    matrix<Real> covariance(n, n);
    int sign = 1;
    for (size_t i = 0; i < n; ++i) {
        if (isnan(lower[i])) refuse("lower[", i, "] must be a number or infinite, but is ", lower[i]);
        if (isnan(upper[i])) refuse("upper[", i, "] must be a number or infinite, but is ", upper[i]);
        sign *= lower[i] < upper[i] ? 1 : lower[i] > upper[i] ? -1 : 0;
        mean[i] = at_working_precision(w.mean()[i]);
        low[i] = at_working_precision(std::min<Real>(lower[i], upper[i]));
        high[i] = at_working_precision(std::max<Real>(lower[i], upper[i]));
        for (size_t j = 0; j < n; ++j) covariance[i][j] = at_working_precision(w.covariance()[i][j]);
    }
    return {{std::move(mean), std::move(covariance), std::move(low), std::move(high)}, sign};
}

// f takes an array by value, and a vector, which is costly to copy, by reference.
template <class Point>
using argument_t = std::conditional_t<components<Point>::extent == dynamic, const Point&, Point>;

template <class F, class Real, class Point>
using box_value_t = value_t<F, Real, argument_t<Point>>;

template <class Real, class F, class Point>
box_value_t<F, Real, Point> call_at(F& f, const Point& x) {
    return call<Real, F, argument_t<Point>>(f, x);
}

template <class Point, class Real>
Point point_from(const Real* x, [[maybe_unused]] size_t dimensions) {
    Point point{};
    if constexpr (components<Point>::extent == dynamic) point.resize(dimensions);
    std::copy_n(x, point.size(), point.begin());
    return point;
}

template <class Value, class Real>
void unpack(const Value& value, size_t size, Real* out) {
    check_same_size(size, components<Value>::size(value));
    for (size_t c = 0; c < size; ++c) out[c] = static_cast<Real>(components<Value>::get(value, c));
}

template <class Value, class Real>
void report_box(const box_outcome<Real>& out, const box_task<Real>& task, const scale<Real>& factor,
                result<Value, Real>& answer) {
    answer.status = task.judge(out);
    for (size_t c = 0; c < out.sums.size(); ++c) report_component(out.sums[c], factor, c, answer);
}

// The methods keep their sums on the heap anyway, so all values of several components share one instantiation.
constexpr size_t box_extent(size_t extent) {
    return extent == 1 ? extent : dynamic;
}

template <size_t Extent, class Real>
box_outcome<Real> integrate_task(const box_task<Real>& task, const box_frame<Real>& frame, const box_top<Real>& top,
                                 budget& calls) {
    return box_integral<Real, Extent>(task, frame, top, calls).run();
}

template <class Point, quantity Wanted, class F, class Real>
result<box_value_t<F, Real, Point>, Real> integrate_box(F& f, const oriented_box<Real>& given,
                                                        const options<Real>& opts) {
    using value = box_value_t<F, Real, Point>;
    constexpr bool is_mean = Wanted == quantity::expectation;
    if (given.sign == 0 && is_mean) refuse("an expectation needs a box, but lower equals upper on some axis");
    if (given.sign == 0) return {zero<value>()};
    const box_top<Real> top = most_likely_top(given.box);
    if (top.is_empty && is_mean)
        refuse("an expectation needs a box with some mass, but the weight lies wholly outside it");
    if (top.is_empty) return {zero<value>()};

    budget calls(opts.max_evaluations);
    const box_frame<Real> frame(given.box, natural_chain(given.box), top);
    const size_t n = given.box.dimensions();
    const auto inside = point_from<Point>(frame.top().data(), n);
    result<value, Real> answer{shape_of<Real>(
        f, [&]() -> argument_t<Point> { return inside; }, calls)};
    const size_t size = components<value>::size(answer.value);
    const auto sample = [&](const Real* x, size_t count, Real* values) {
        Point point = inside;
        for (size_t i = 0; i < count; ++i) {
            std::copy_n(x + i * point.size(), point.size(), point.begin());
            unpack(call_at<Real>(f, point), size, values + i * size);
        }
    };
    scale<Real> factor = is_mean ? scale<Real>{Real(1), Real(1), Real(0)} : frame.true_scale();
    if (!is_mean) factor.outer *= Real(given.sign);
    box_task<Real> task{{size, sample}, opts, scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor)};
    if constexpr (is_mean) task.find_mass = &mass_in<Real>;
    if constexpr (components<Point>::extent == dynamic || components<Point>::extent > 2)
        task.find_aim = &find_aim<Real>;
    if (size > 0)
        report_box(integrate_task<box_extent(components<value>::extent)>(task, frame, top, calls), task, factor,
                   answer);
    answer.evaluations = calls.used();
    return answer;
}

template <class Real>
result<Real> probability_of(const oriented_box<Real>& given, const options<Real>& opts) {
    check_options(opts);
    result<Real> answer;
    if (given.sign == 0) return answer;
    budget calls(opts.max_evaluations);
    with_box_mass(given.box, opts, calls, [&](box_mass<Real>& mass) {
        scale<Real> factor = mass.frame().true_scale();
        // No method need run if even the frame's bound underflows.
        if (factor(1) == 0) return report_component(tally<Real>{Real(1), Real(1)}, factor, 0, answer);
        factor.outer *= Real(given.sign);
        const goal<Real> target = scaled_goal(opts.relative_tolerance, opts.absolute_tolerance, factor);
        report(mass.run(target), target, factor, answer);
        answer.value = std::clamp<Real>(answer.value, -1, 1);
        answer.evaluations = calls.used();
    });
    return answer;
}

template <size_t Extent, class Real>
std::pair<result<Real>, box_outcome<Real>> integrate_box_model(const box_log_model<Real>& model,
                                                               const gaussian_box<Real>& box, const box_top<Real>& top,
                                                               const options<Real>& opts, budget& calls) {
    box_log_integral<Real, Extent> integral(model, box, top, opts, calls);
    const result<Real> evidence = integral.run();
    return {evidence, integral.total()};
}

// The log evidence, and the posterior mean of a Value. evaluate(point, factor) returns log_f, and sets a factor that is
// not null if that is finite.
template <class Point, class Value, bool HasFactor, class Real, class Evaluate>
std::pair<result<Real>, result<Value, Real>> box_posterior(Evaluate evaluate, const gaussian_box<Real>& whole,
                                                           const options<Real>& opts) {
    auto shape = zero<Value>();
    const auto at = [&](const Real* x, Value* factor) -> Real {
        return evaluate(point_from<Point>(x, whole.dimensions()), factor);
    };
    const auto sample = [&](const Real* x, Real* factors) -> Real {
        Value factor = shape;
        const Real log_f = at(x, factors == nullptr ? nullptr : &factor);
        if (factors != nullptr && isfinite(log_f)) unpack(factor, components<Value>::size(shape), factors);
        return log_f;
    };
    budget calls(opts.max_evaluations);
    const auto learn_size = [&](const Real* x) -> size_t {
        if (HasFactor && components<Value>::extent == dynamic) {
            if (whole.rank() > 0) calls.take(1);
            at(x, &shape);
            shape = zero_like(shape);
        }
        return HasFactor ? components<Value>::size(shape) : 0;
    };

    result<Real> evidence = no_evidence<Real, Real>();
    box_outcome<Real> total(1);
    const box_top<Real> top = most_likely_top(whole);
    const box_log_model<Real> model{sample, learn_size, HasFactor};
    if (!top.is_empty && whole.rank() == 0) {
        const lean_vector<Real> only = box_frame<Real>(whole, whole.stable, top).top();
        total = box_outcome<Real>(1 + learn_size(only.data()));
        lean_vector<Real> factors(total.sums.size(), Real(1));
        const Real log_f = sample(only.data(), HasFactor ? factors.data() + 1 : nullptr);
        for (size_t c = 0; c < factors.size(); ++c) total.sums[c] = {factors[c], abs(factors[c])};
        evidence = {log_f, Real(0), log_f, HasFactor && components<Value>::extent == dynamic ? 2 : 1,
                    isfinite(log_f) || log_f < 0 ? status::converged : status::non_finite};
    } else if (!top.is_empty) {
        constexpr size_t extent = HasFactor ? dynamic : 1;
        std::tie(evidence, total) = integrate_box_model<extent>(model, whole, top, opts, calls);
    }
    return {evidence, posterior_mean_of(total, evidence, shape, opts)};
}

#ifdef BELLQUAD_DETAIL_ENGINE
BELLQUAD_DETAIL_ENGINE box_outcome<double> integrate_task<1>(const box_task<double>&, const box_frame<double>&,
                                                             const box_top<double>&, budget&);
BELLQUAD_DETAIL_ENGINE box_outcome<double> integrate_task<dynamic>(const box_task<double>&, const box_frame<double>&,
                                                                   const box_top<double>&, budget&);
BELLQUAD_DETAIL_ENGINE std::pair<result<double>, box_outcome<double>> integrate_box_model<1>(
    const box_log_model<double>&, const gaussian_box<double>&, const box_top<double>&, const options<double>&, budget&);
BELLQUAD_DETAIL_ENGINE std::pair<result<double>, box_outcome<double>> integrate_box_model<dynamic>(
    const box_log_model<double>&, const gaussian_box<double>&, const box_top<double>&, const options<double>&, budget&);
BELLQUAD_DETAIL_ENGINE result<double> probability_of(const oriented_box<double>&, const options<double>&);
BELLQUAD_DETAIL_ENGINE std::optional<importance_aim<double>> find_aim(const box_task<double>&, const box_frame<double>&,
                                                                      const lean_vector<size_t>&, budget&);
BELLQUAD_DETAIL_ENGINE tally<double> mass_in(const box_frame<double>&, const double&);
BELLQUAD_DETAIL_ENGINE box_top<double> most_likely_top(const gaussian_box<double>&);
BELLQUAD_DETAIL_ENGINE chain<double> natural_chain(const gaussian_box<double>&);
BELLQUAD_DETAIL_ENGINE chain<double> stable_chain(const matrix<double>&, const double*, const double*);
BELLQUAD_DETAIL_ENGINE void check_definite(const matrix<double>&);
#endif

}  // namespace bellquad::detail

#endif
