// SPDX-License-Identifier: BSL-1.0
// One integral over a box, as each method is asked for it.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_BOX_TASK_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_BOX_TASK_HPP

#include <bellquad/detail/multivariate/geometry/box_frame.hpp>
#include <bellquad/detail/multivariate/geometry/sobol.hpp>
#include <bellquad/detail/support/function_ref.hpp>
#include <bellquad/detail/univariate/task/goal.hpp>
#include <bellquad/detail/univariate/task/source.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

template <class Real>
using box_outcome = outcome<Real, dynamic>;

template <class Real, size_t Extent>
using box_source = any_source<Real, Extent, true>;

// f with its type erased. Points and values both lie one after another.
template <class Real>
struct box_function {
    size_t size;  // of a value
    function_ref<void(const Real* x, size_t count, Real* values)> sample;
};

// For a task whose f is 1, or is yet to be set.
template <class Real>
inline constexpr auto no_function = [](const Real* /*x*/, size_t /*count*/, Real* /*values*/) {};

// A Gaussian in whose bulk f is known to have a feature. Its pivots are the weight's, in the same order.
template <class Real>
struct landmark {
    lean_vector<Real> centre;
    chain<Real> order;
};

// A rule is accepted only after comparison with f at this many quasi-random points. They all miss a region with 1% of
// the mass once in 30,000 times.
inline constexpr size_t check_count = 1024;

// With 99.9% confidence, a region that none of n points has hit holds under 7 / n of the mass: -log(0.001) < 7.
inline constexpr int unseen_points = 7;

// A thin budget has no room for both the checks and a rule. Any larger one decides only where sampling stops, never
// which samples are taken. So what converges in n calls does so under any budget of n or more.
template <class Real>
bool is_thin_budget(const options<Real>& opts) {
    return static_cast<size_t>(opts.max_evaluations) < 2 * check_count;
}

template <class Real>
bool wants_checks(const options<Real>& opts) {
    return !opts.assume_smooth && !is_thin_budget(opts);
}

// Samples of f, with the weights by which they would integrate it.
template <class Real>
struct weighted_samples {
    lean_vector<Real> weights;
    lean_vector<Real> values;  // by point, then component
};

// Defined with the importance search, which makes one.
template <class Real>
struct importance_aim;

template <class Real>
struct box_task {
    box_function<Real> f;
    const options<Real>& opts;
    goal<Real> target;
    // If set, the sums are to be divided by the box's mass, which this gives in the frame's scale. As a pointer, it is
    // compiled only for a program that asks for a mean.
    tally<Real> (*find_mass)(const box_frame<Real>& frame, const Real& relative_tolerance) = nullptr;
    // The relative tolerance is taken of the L1 norm, so that a value may cancel.
    bool is_of_norm = false;
    // The relative rounding error of f, in epsilons.
    Real f_noise = 1;
    lean_vector<landmark<Real>> landmarks{};
    // f is a density over the weight's own, which may grow without bound in tails that the caller watches.
    bool is_ratio = false;
    // The caller knows where this many leading components live, so their zeros need no search.
    size_t located = 0;
    // A value that the first component is known to take, though quasi-random points may all have missed it.
    Real known_value = 0;

    // Finds where some components have their mass, for importance sampling. That starts at rank 3, so it is left null,
    // and is not compiled, where the weight's type has fewer dimensions.
    std::optional<importance_aim<Real>> (*find_aim)(const box_task& task, const box_frame<Real>& frame,
                                                    const lean_vector<size_t>& components, budget& calls) = nullptr;

    // Whether the user has said where, or how finely, f is rough.
    bool has_hints() const { return !opts.breakpoints.empty() || isfinite(opts.feature_width); }

    bool is_mean() const { return find_mass != nullptr; }
    bool is_checked() const { return wants_checks(opts); }

    // Whether to start work that a thin budget can do without.
    bool should_try(const budget& calls, size_t count) const { return !is_thin_budget(opts) || calls.affords(count); }

    Real size_of(const tally<Real>& sum) const { return is_of_norm ? sum.l1 : sum.value; }
    Real promised(const tally<Real>& sum) const { return target.promised(size_of(sum)); }

    BELLQUAD_DETAIL_NOINLINE status judge(box_outcome<Real> out) const {
        for (tally<Real>& sum : out.sums) sum.value = size_of(sum);
        return out.judge(target);
    }

    bool is_met(const box_outcome<Real>& out) const { return judge(out) == status::converged; }
};

// The one-dimensional engine catches budget_spent and returns its best estimate, which would hide from the outer levels
// that the budget is gone. So the engine gets a separate budget, and this keeps the true count and any refusal.
class meter {
public:
    explicit meter(budget& calls) : calls_(calls) {}

    bool affords(size_t count) {
        is_spent_ = is_spent_ || !calls_.affords(count);
        return !is_spent_;
    }

    void take(size_t count) {
        if (!affords(count)) throw budget_spent{};
        calls_.take(count);
    }

    void stop() { is_spent_ = true; }
    bool is_spent() const { return is_spent_; }

    void throw_if_spent() const {
        if (is_spent_) throw budget_spent{};
    }

private:
    budget& calls_;
    bool is_spent_ = false;
};

template <class Real>
box_outcome<Real> no_estimate(size_t size, status cause) {
    box_outcome<Real> out(size);
    out.give_up(cause);
    out.is_blank = true;
    return out;
}

}  // namespace bellquad::detail

#endif
