// SPDX-License-Identifier: BSL-1.0
// What convolve, smear and smear_bins have in common: the integrand, its interval, and the results.
#ifndef BELLQUAD_DETAIL_BLUR_BLUR_JOB_HPP
#define BELLQUAD_DETAIL_BLUR_BLUR_JOB_HPP

#include <bellquad/detail/blur/first_blur.hpp>
#include <bellquad/detail/blur/planner.hpp>
#include <bellquad/detail/blur/second_blur.hpp>

namespace bellquad::detail {

// It depends on f's type of value and not on f, so that it is compiled once.
template <class Value, class Real>
class blur_job {
public:
    static constexpr size_t extent = lane_extent(components<Value>::extent);
    using samples_type = shared_samples<Real, extent>;
    using result_type = result<Value, Real>;

    blurred_function<Real, extent> f;
    Real low;
    Real high;
    Real sign;
    const options<Real>& opts;
    goal<Real> target;
    std::vector<result_type> results;

    // The pointer must outlive the job. `inside` is a point of the interval at which f may be called.
    template <class F>
    blur_job(F*& function, const Real& a, const Real& b, const options<Real>& given, size_t count, const Real& inside)
        : f(erase_function<Real>(function, components<Value>::extent)),
          low(at_working_precision(std::min<Real>(a, b))),
          high(at_working_precision(std::max<Real>(a, b))),
          sign(a <= b ? 1 : -1),
          opts(given),
          target(given.relative_tolerance, given.absolute_tolerance) {
        check_bounds(a, b);
        check_options(opts);
        budget calls(count == 0 || a == b ? 0 : 1);
        const Value shape = shape_of<Real>(
            *function, [&] { return strictly_inside(inside, low, high); }, calls);
        f.size = components<Value>::size(shape);
        results.assign(count, result_type{shape});
        if (count > 0) results[0].evaluations = calls.used();
    }

    bool is_empty() const { return results.empty() || low == high || f.size == 0; }

    // Targets with no sites yet. A table is zero beyond its rows, so it narrows the interval.
    targets<Real> make_targets(const Real& reach) {
        if (!f.is_table()) return {low, high, reach};
        if (f.table.xs.empty()) f.table = f.copy_table(f.f);
        return {std::max<Real>(low, f.table.xs.front()), std::min<Real>(high, f.table.xs.back()), reach};
    }

    // The pooled budget of this many results.
    budget budget_for(size_t count) const {
        constexpr size_t most_calls = most_cells * lobatto_degree<Real>(0);
        const auto each = static_cast<size_t>(opts.max_evaluations - results[0].evaluations);
        return budget(static_cast<int>(std::min<size_t>(std::min<size_t>(count, most_calls) * each, most_calls)));
    }

    // An empty row, for points from `from` to `to`.
    even_row<Real> make_row(const samples_type& samples, const Real& step, const Real& from, const Real& to,
                            size_t margin) const {
        std::vector<row_component<Real>> kinds(f.size);
        for (size_t c = 0; c < f.size; ++c) kinds[c].has_both_signs = samples.has_both_signs(c);
        return {step, from, to, margin, target.relative / 4, std::move(kinds)};
    }

    // `sum_of(c)` gives component c, and `cause()` why it may have missed its goal.
    template <class Sum, class Cause>
    BELLQUAD_DETAIL_INLINE void store(size_t index, Sum sum_of, Cause cause) {
        const scale<Real> factor{Real(1), sign, Real(0)};
        const tally<Real>& first = sum_of(0);
        if (f.size == 1 && first.l1 >= smallest_normal<Real>() / epsilon<Real>() && target.is_met(first))
            return report_component(first, factor, 0, results[index]);
        store_with_care(index, sum_of, cause);
    }

private:
    template <class Sum, class Cause>
    BELLQUAD_DETAIL_NOINLINE void store_with_care(size_t index, Sum sum_of, Cause cause) {
        const scale<Real> factor{Real(1), sign, Real(0)};
        // A few hundred terms may have underflowed on the way, each by the smallest number.
        constexpr int underflow_units = 512;
        outcome<Real, extent> out(f.size);
        bool is_finite = true;
        for (size_t c = 0; c < f.size; ++c) {
            out.sums[c] = sum_of(c);
            if (out.sums[c].l1 > 0) out.sums[c].noise += underflow_units * smallest<Real>();
            is_finite = is_finite && isfinite(out.sums[c].l1);
        }
        if (out.judge(target) != status::converged) out.cause = is_finite ? cause() : status::non_finite;
        if (out.cause == status::non_finite || out.cause == status::divergent) out.forget_errors();
        report(out, target, factor, results[index]);
    }
};

// Divides the shared calls of f evenly among the results, so that their counts add up to the true total.
class dealer {
public:
    // Result i is the (i + shift)th of `count`. The shift may have wrapped around.
    dealer(const budget& calls, size_t count, size_t shift = 0)
        : each_(calls.used() / static_cast<std::ptrdiff_t>(count)),
          extra_(static_cast<size_t>(calls.used()) % count),
          shift_(shift) {}

    int operator()(size_t i) const { return static_cast<int>(each_) + (i + shift_ < extra_ ? 1 : 0); }

private:
    std::ptrdiff_t each_;
    size_t extra_;
    size_t shift_;
};

}  // namespace bellquad::detail

#endif
