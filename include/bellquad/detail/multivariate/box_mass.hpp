// SPDX-License-Identifier: BSL-1.0
// The mass of a box, by whichever method is cheapest for its rank and the tolerance.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_BOX_MASS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_BOX_MASS_HPP

#include <bellquad/detail/multivariate/rules/gauss_mass.hpp>
#include <bellquad/detail/multivariate/rules/nested.hpp>
#include <bellquad/detail/multivariate/rules/quasi_monte_carlo.hpp>

#include <optional>

namespace bellquad::detail {

template <class Real>
class box_mass {
public:
    // `top` is the most likely point of a box that is not empty.
    box_mass(const gaussian_box<Real>& box, const box_top<Real>& top, const options<Real>& opts)
        : top_(top), frame_(box, tightest_first(box), top), task_{{1, no_function}, opts, {Real(0), Real(0)}} {}

    const box_frame<Real>& frame() const { return frame_; }

    // The target and the outcome are in the frame's scale.
    box_outcome<Real> run(const goal<Real>& target, budget& calls) {
        task_.target = target;
        box_outcome<Real> out(1);
        out.sums[0] = {Real(1), Real(1)};
        if (frame_.rank() == 0) return out;

        std::optional<gauss_mass<Real>> rules;
        if (gauss_mass<Real>::suits(frame_)) rules.emplace(frame_);
        if (frame_.rank() <= most_nested_rank) {
            if (rules && sum_by_rules(*rules, first_guess(), infinity<Real>(), calls, out)) return out;
            out =
                on_allowance(calls, calls.left() - calls.left() / 4, [&](budget& part) { return sum_by_engine(part); });
            if (out.cause != status::max_evaluations) return out;
        }

        quasi_monte_carlo<Real> sampled(task_, frame_, top_, false);
        sampled.reach(scattered_checks, calls);
        // A scattered point costs about this many of the rules' error functions for each level (measured).
        constexpr int cost_of_level = 2;
        if (!sampled.is_met() && rules && frame_.rank() > most_nested_rank &&
            sum_by_rules(*rules, sampled.best().sums[0].value,
                         quiet_product<Real>(sampled.predicted_points(), Real(cost_of_level * frame_.rank())), calls,
                         out))
            return out;
        sampled.converge(calls.left() + sampled.points(), calls);
        box_outcome<Real> found = sampled.best();
        // The box holds its top, so a zero means that no point has found it.
        if (found.has_zero()) found.give_up(status::max_evaluations);
        return found;
    }

private:
    static constexpr auto no_function = [](const Real* /*x*/, size_t /*count*/, Real* /*values*/) {};

    // In the frame's scale, each level usually has a little under half of its bound.
    Real first_guess() const { return pow(Real(2) / 5, Real(frame_.rank())); }

    // The rules need the size of the answer, so they are run again if it was far below the guess. False if they cost
    // too much.
    bool sum_by_rules(gauss_mass<Real>& rules, Real guess, const Real& most_cost, budget& calls,
                      box_outcome<Real>& out) const {
        // Each pass can lower the guess by the whole tolerance, so a box that needs more is too thin for these rules.
        constexpr int most_passes = 8;
        // The value must have a digit to be the next guess.
        constexpr int inverse_loosest = 8;
        const Real least =
            std::max<Real>(epsilon<Real>(), std::min<Real>(task_.target.relative, Real(1) / inverse_loosest));
        for (int pass = 0; pass < most_passes; ++pass) {
            const Real allowed = std::min<Real>(std::max<Real>(least * guess, task_.target.absolute), guess) / 2;
            // Half the budget is kept for a method that can stop early.
            const Real cost = allowed < smallest_normal<Real>() ? infinity<Real>() : rules.cost(allowed);
            if (!(cost < std::min<Real>(most_cost, Real(calls.left()) / 2))) return false;
            const std::optional<tally<Real>> sum =
                on_allowance(calls, calls.left() - calls.left() / 4, [&](budget& part) -> std::optional<tally<Real>> {
                    try {
                        return rules.run(allowed, part);
                    } catch (const budget_spent&) {
                        return std::nullopt;
                    }
                });
            if (!sum) return false;
            out = box_outcome<Real>(1);
            out.sums[0] = *sum;
            if (task_.is_met(out) || sum->truncation <= sum->noise) return true;
            guess = std::max<Real>(sum->value, allowed) / 2;
        }
        return false;
    }

    box_outcome<Real> sum_by_engine(budget& calls) const {
        nested_plan<Real> plan;
        plan.samples_f = false;
        plan.look = scrutiny::dense;
        plan.searches_tails = true;
        box_outcome<Real> out = nested_integral<Real, 1>(task_, task_.target, frame_, plan, calls).run();
        // Up to rank 2 every corner is a cut. Beyond that a thin part of the box could lie between the samples.
        if (out.has_zero() && (frame_.rank() > 2 || !frame_.box().is_singular()) &&
            out.cause != status::max_evaluations)
            out.give_up(status::tolerance_unreachable);
        return out;
    }

    const box_top<Real>& top_;
    box_frame<Real> frame_;
    box_task<Real> task_;
};

// The coordinates that have a finite face. The others integrate to 1.
template <class Real>
std::vector<size_t> bounded_axes(const gaussian_box<Real>& box) {
    std::vector<size_t> axes;
    axes.reserve(box.dimensions());
    for (size_t i = 0; i < box.dimensions(); ++i) {
        if (isfinite(box.lower[i]) || isfinite(box.upper[i])) axes.push_back(i);
    }
    return axes;
}

// Calls use(mass) with the box_mass of the bounded coordinates, unless a singular weight misses the box.
template <class Real, class Use>
void with_box_mass(const gaussian_box<Real>& whole, const options<Real>& opts, Use use) {
    const std::vector<size_t> axes = bounded_axes(whole);
    std::optional<gaussian_box<Real>> part;
    if (axes.size() < whole.dimensions()) part = whole.marginal(axes);
    const gaussian_box<Real>& box = part ? *part : whole;
    const box_top<Real> top = most_likely_top(box);
    if (top.is_empty) return;
    box_mass<Real> mass(box, top, opts);
    use(mass);
}

}  // namespace bellquad::detail

#endif
