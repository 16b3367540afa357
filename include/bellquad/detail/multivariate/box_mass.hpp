// SPDX-License-Identifier: BSL-1.0
// The order of the methods for the mass of a box. As for an integral, the first estimate to meet the tolerance stands.
//
//   1. A Markov chain or one common factor reduces to one-dimensional integrals.
//   2. Nested Gauss rules, up to rank 8.
//   3. Under a singular weight, a signed sum of cones.
//   4. Nested integrals, up to rank 4.
//   5. Quasi-Monte Carlo. It also goes before any of the last three that it promises to beat.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_BOX_MASS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_BOX_MASS_HPP

#include <bellquad/detail/multivariate/estimates.hpp>
#include <bellquad/detail/multivariate/geometry/cones.hpp>
#include <bellquad/detail/multivariate/rules/factor_mass.hpp>
#include <bellquad/detail/multivariate/rules/gauss_mass.hpp>
#include <bellquad/detail/multivariate/rules/markov_mass.hpp>
#include <bellquad/detail/multivariate/rules/nested.hpp>
#include <bellquad/detail/multivariate/rules/quasi_monte_carlo.hpp>

namespace bellquad::detail {

template <class Real>
class box_mass {
public:
    // `top` is the most likely point of a box that is not empty.
    box_mass(const gaussian_box<Real>& box, const box_top<Real>& top, const options<Real>& opts, budget& calls)
        : top_(top),
          frame_(box, tightest_first(box), top),
          rank_(frame_.rank()),
          task_{{1, no_function<Real>}, opts, {Real(0), Real(0)}},
          calls_(calls) {}

    // Its parts refer to each other.
    box_mass(const box_mass&) = delete;
    box_mass& operator=(const box_mass&) = delete;

    const box_frame<Real>& frame() const { return frame_; }

    // The target and the outcome are in the frame's scale.
    // NOLINTNEXTLINE(misc-no-recursion): once, for cones
    box_outcome<Real> run(const goal<Real>& target) {
        static constexpr std::array stages{&box_mass::use_structure, &box_mass::use_rules, &box_mass::use_cones,
                                           &box_mass::nest, &box_mass::sample_to_the_end};
        task_.target = target;
        if (rank_ == 0) keep({Real(1), Real(1)});
        try {
            for (size_t k = 0; k < stages.size() && !ending_ && !estimates_.is_met(); ++k) (this->*stages[k])();
        } catch (const budget_spent&) {
            ending_ = status::max_evaluations;
        }
        // What is left of the budget gives a guess.
        if (!estimates_.is_met() && (!sampled_ || sampled_->points() == 0)) {
            sampler().spend(check_count, calls_);
            keep_sampled(true);
        }
        return estimates_.best(ending_.value_or(status::tolerance_unreachable));
    }

private:
    // Up to this rank, Gauss's rules take microseconds.
    static constexpr size_t most_easy_rank = 3;

    void keep(const tally<Real>& sum) {
        box_outcome<Real> out(1);
        out.sums[0] = sum;
        estimates_.keep(method::rule, std::move(out));
    }

    // For the methods that take a relative tolerance. The mass is at most 1 in the frame's scale.
    Real tolerance() const { return std::max<Real>(task_.target.relative, task_.target.absolute); }

    // Stage 1.
    void use_structure() {
        if (rank_ <= most_easy_rank || frame_.box().is_singular()) return;
        const matrix<Real> correlations = correlations_of(frame_.box());
        std::optional<tally<Real>> sum;
        std::optional<structure<Real>> model = as_markov_chain(correlations);
        if (model) {
            markov_mass<Real> chain(*model, frame_, top_, calls_);
            // Sharp steps take many nodes, which a loose tolerance or a small budget may not repay.
            const Real nodes = chain.nodes(tolerance() / 2);
            if (isfinite(nodes) && nodes > Real(2 * check_count) && tolerance() * nodes > 1 && samples_within(nodes))
                return;
            if (nodes <= Real(calls_.left())) sum = chain.run(tolerance() / 2);
        }
        // Farther out, a coordinate's own mass underflows.
        if (!sum && frame_.drop() < constants<Real>().underflow_drop && (model = as_one_factor(correlations)))
            sum = factor_mass(*model, frame_, top_, Real(tolerance() / 2), calls_);
        if (!sum) return;
        const Real error =
            sum->value *
            model->error_in(exp(std::max<Real>(log(sum->value) + frame_.log_units(), -constants<Real>().bulk_drop)),
                            top_, frame_.box());
        // The model's error is noise only if it is the covariance's own rounding, and nested integrals cannot run.
        (model->deviation <= model->rounding() && rank_ > most_nested_rank ? sum->noise : sum->truncation) += error;
        keep(*sum);
    }

    // Stage 2. The rules need the size of the answer, so they are run again if it was far below the guess.
    void use_rules() {
        // Each pass can lower the guess by the whole tolerance, so a box that needs more is too thin for these rules.
        constexpr int most_passes = 8;
        // The value must have a digit to be the next guess.
        constexpr int inverse_loosest = 8;
        // Their cost is seldom misjudged by this factor.
        constexpr int misjudgement = 16;
        if (!gauss_mass<Real>::suits(frame_)) return;
        gauss_mass<Real> rules(frame_);
        // In the frame's scale, each level usually has a little under half of its bound.
        Real guess = rank_ > most_nested_rank ? pilot().value : Real(pow(Real(2) / 5, Real(rank_)));
        const Real least =
            std::max<Real>(epsilon<Real>(), std::min<Real>(task_.target.relative, Real(1) / inverse_loosest));
        for (int pass = 0; pass < most_passes && !estimates_.is_met(); ++pass) {
            const Real allowed = std::min<Real>(std::max<Real>(least * guess, task_.target.absolute), guess) / 2;
            const Real cost = allowed < smallest_normal<Real>() ? infinity<Real>() : rules.cost(allowed);
            if (!isfinite(cost) || (rank_ > most_nested_rank && samples_for_less(cost))) return;
            // Rules that cannot finish leave the budget to a method that can stop early.
            const Real left = Real(calls_.left());
            if (cost > misjudgement * std::max<Real>(left, Real(default_max_evaluations)) ||
                (misjudgement * cost > left && !rules.fits(allowed, calls_.left())))
                return;
            const std::optional<tally<Real>> sum = rules.run(allowed, calls_);
            if (!sum) return;
            keep(*sum);
            if (sum->truncation <= sum->noise) ending_ = status::tolerance_unreachable;
            if (ending_) return;
            guess = std::max<Real>(sum->value, allowed) / 2;
        }
    }

    // Stage 3.
    // NOLINTNEXTLINE(misc-no-recursion)
    void use_cones() {
        // A cone's rules take about this many points on each level but the last.
        constexpr int points_per_level = 24;
        if (!frame_.box().is_singular() || rank_ < most_easy_rank || rank_ > gauss_mass<Real>::most_rank) return;
        const tally<Real> guess = pilot();
        if (estimates_.is_met() || guess.is_zero() || frame_.log_scale() < -constants<Real>().underflow_drop / 2)
            return;
        const auto cones = cone_finder<Real>(frame_.box(), top_).run();
        if (!cones) return;
        const Real cost = Real(cones->size()) * pow(Real(points_per_level), Real(rank_ - 1));
        if (samples_for_less(cost) || cost > Real(default_max_evaluations)) return;
        // The pilot may be well above the mass.
        const Real allowed = task_.target.promised(sampled_->best().sums[0].value / 2) / Real(2 * cones->size());
        tally<Real> total;
        for (const signed_cone<Real>& cone : *cones) {
            gaussian_box<Real> box = frame_.box().marginal(cone.axes);
            if (box.is_singular()) return;
            box.lower = cone.lower;
            box.upper = cone.upper;
            const box_top<Real> top = most_likely_top(box);
            if (top.is_empty) continue;
            box_mass part(box, top, task_.opts, calls_);
            const Real factor = part.frame().scale_to(frame_);
            // The frame's own bound may be small enough.
            if (factor <= allowed) {
                total.truncation += factor;
                continue;
            }
            const box_outcome<Real> out = part.run({epsilon<Real>(), allowed / factor});
            if (out.cause == status::max_evaluations) throw budget_spent{};
            tally<Real> sum = out.sums[0].times(factor);
            // The cones' rounding counts as truncation, since the other methods do not cancel and may do better.
            total.truncation += sum.error() + rounding_of_sum(sum.value) * (1 + part.frame().drop());
            total.value += Real(cone.sign) * sum.value;
        }
        total.l1 = total.value = std::max<Real>(total.value, 0);
        keep(total);
    }

    // Stage 4.
    void nest() {
        // What a level takes, with the kinks and sharp faces that have brought it here.
        constexpr int points_per_level = 128;
        if (rank_ > most_nested_rank || (rank_ > 2 && samples_for_less(pow(Real(points_per_level), Real(rank_ - 1)))))
            return;
        nested_plan<Real> plan;
        plan.samples_f = false;
        plan.looks.fill(scrutiny::dense);
        plan.checks_flats_closely = rank_ <= 2;
        plan.searches_tails = true;
        const int start = calls_.used();
        // Quasi-Monte Carlo goes on between the inner integrals, in case those do not finish.
        const auto goes_on = [&](const Real& forecast) {
            const size_t points = sampled_ ? sampled_->points() : check_count;
            if (should_give_up(task_.opts, calls_, points, std::min<Real>(forecast, record_.forecast())))
                ending_ = status::tolerance_unreachable;
            const auto spent = static_cast<size_t>(calls_.used() - start);
            const bool is_due = sampled_ && spent >= pace_for(record_.forecast(), spent) * points;
            if (ending_ || (is_due && !calls_.affords(points))) return false;
            if (is_due) sample(2 * points);
            return !estimates_.is_met();
        };
        box_outcome<Real> out = nested_integral<Real, 1>(task_, task_.target, frame_, plan, calls_, goes_on).run();
        // Up to rank 2 every corner is a cut. Beyond that a thin part of the box could lie between the samples.
        if (out.has_zero() && (rank_ > 2 || !frame_.box().is_singular())) out.is_blank = true;
        if (!ending_ && !estimates_.is_contradicted(out)) ending_ = out.failure();
        estimates_.keep(method::nested, std::move(out));
    }

    // Stage 5.
    void sample_to_the_end() { samples_within(infinity<Real>()); }

    quasi_monte_carlo<Real>& sampler() {
        if (!sampled_) sampled_.emplace(task_, sampling_frame(frame_.box(), top_), frame_, false);
        return *sampled_;
    }

    const tally<Real>& pilot() {
        if (!sampled_) sample(check_count);
        return sampled_->best().sums[0];
    }

    void sample(size_t points) {
        sampler().spend(points, calls_);
        keep_sampled(sampled_->points() < check_count);
        if (sampled_->points() < points) throw budget_spent{};
    }

    void keep_sampled(bool is_guess) {
        box_outcome<Real> out = sampled_->best();
        // The box holds its top, so a zero means that no point has found it.
        if (out.has_zero()) out.forget_errors();
        out.is_blank = out.is_blank || is_guess;
        record_.add(sampled_->points(), excess_of(task_, out));
        estimates_.keep(method::plain, std::move(out));
    }

    // Whether quasi-Monte Carlo converges in less time than that many error functions take.
    bool samples_for_less(const Real& cost) {
        // A point costs about this many error functions for each level (measured).
        constexpr size_t cost_of_level = 2;
        return samples_within(cost / Real(cost_of_level * rank_));
    }

    // Doubles the points of quasi-Monte Carlo while its forecast is at most `most`. True if the tolerance is met.
    bool samples_within(const Real& most) {
        pilot();
        while (!estimates_.is_met() && record_.forecast() <= most &&
               !should_give_up(task_.opts, calls_, sampled_->points(), record_.forecast()))
            sample(2 * sampled_->points());
        return estimates_.is_met();
    }

    const box_top<Real>& top_;
    box_frame<Real> frame_;
    size_t rank_;
    box_task<Real> task_;
    budget& calls_;
    estimates<Real> estimates_{task_};
    std::optional<status> ending_;
    std::optional<quasi_monte_carlo<Real>> sampled_;
    convergence_record<Real> record_;  // of quasi-Monte Carlo
};

// The coordinates that have a finite face. The others integrate to 1.
template <class Real>
lean_vector<size_t> bounded_axes(const gaussian_box<Real>& box) {
    lean_vector<size_t> axes;
    axes.reserve(box.dimensions());
    for (size_t i = 0; i < box.dimensions(); ++i) {
        if (isfinite(box.lower[i]) || isfinite(box.upper[i])) axes.push_back(i);
    }
    return axes;
}

// Calls use(mass) with the box_mass of the bounded coordinates, unless a singular weight misses the box.
template <class Real, class Use>
void with_box_mass(const gaussian_box<Real>& whole, const options<Real>& opts, budget& calls, Use use) {
    const lean_vector<size_t> axes = bounded_axes(whole);
    std::optional<gaussian_box<Real>> part;
    if (axes.size() < whole.dimensions()) part = whole.marginal(axes);
    const gaussian_box<Real>& box = part ? *part : whole;
    const box_top<Real> top = most_likely_top(box);
    if (top.is_empty) return;
    box_mass<Real> mass(box, top, opts, calls);
    use(mass);
}

// The mass of a frame's box, in its scale. It calls no f, so it has a budget of its own.
template <class Real>
tally<Real> mass_in(const box_frame<Real>& frame, const Real& relative_tolerance) {
    const options<Real> usual;
    budget calls(usual.max_evaluations);
    tally<Real> mass;
    with_box_mass(frame.box(), usual, calls, [&](box_mass<Real>& whole) {
        mass = whole.run({relative_tolerance, Real(0)}).sums[0].times(whole.frame().scale_to(frame));
    });
    return mass;
}

}  // namespace bellquad::detail

#endif
