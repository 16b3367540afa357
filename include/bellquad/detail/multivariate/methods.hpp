// SPDX-License-Identifier: BSL-1.0
// Chooses between the methods for one box. Nothing tells beforehand whether f is smooth, so a rule for smooth functions
// and quasi-Monte Carlo take turns on growing allowances, and nested integrals follow where the rank allows.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_METHODS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_METHODS_HPP

#include <bellquad/detail/multivariate/box_mass.hpp>
#include <bellquad/detail/multivariate/rules/lattice.hpp>
#include <bellquad/detail/multivariate/rules/sparse_look.hpp>
#include <bellquad/detail/multivariate/search/scattered_lines.hpp>

namespace bellquad::detail {

// Where a component that the pilot saw as zero may yet live.
enum class hiding { nowhere, in_bulk, in_tails };

template <class Real, size_t Extent>
class box_methods {
public:
    // The task's target and every outcome are in the frame's scale, or for a mean in the true one.
    box_methods(const box_task<Real>& task, const box_frame<Real>& frame, const box_top<Real>& top, budget& calls)
        : task_(task), frame_(frame), top_(top), calls_(calls), rank_(frame.rank()) {}

    // The first turn of a rule for smooth functions. It settles the usual case.
    std::optional<box_outcome<Real>> look() {
        if (task_.has_hints() || !task_.landmarks.empty() || !is_uncut(frame_.box(), task_.target)) return std::nullopt;
        // A lattice keeps the half-sigma gaps. It also needs no polynomial to fit a ratio of densities.
        if (task_.is_ratio ? rank_ <= most_lattice_rank : rank_ <= 2 && task_.is_checked()) {
            lattice_look<Real> lattice(task_, frame_.box(), calls_);
            return lattice.run() ? with_surroundings(lattice) : std::nullopt;
        }
        // Along one axis, nested integrals are the whole one-dimensional engine, which no grid betters.
        if (rank_ == 1) return nest(hiding::nowhere);
        sparse_.emplace(task_, frame_.box(), calls_);
        return grow_grid(first_allowance + 2 * rank_ * rank_);
    }

    // The estimate from a few scattered points.
    const box_outcome<Real>& pilot() {
        if (!sampled_) {
            sampled_.emplace(task_, frame_, top_, true);
            // Where nested integrals are cheap and see everything, it only has to give them a scale.
            const size_t wanted = rank_ <= 2 ? scattered_checks / 4 : scattered_checks;
            sampled_->reach(std::min<size_t>(wanted, calls_.left() / (rank_ > most_nested_rank ? 1 : reserve_share)),
                            calls_);
        }
        return sampled_->best();
    }

    // Whether that component was zero at nearly all of the pilot's points.
    bool is_rare(size_t c) const {
        // A disc one sigma wide holds up to twice this.
        constexpr size_t inverse_share = 16;
        return sampled_ && sampled_->hits(c) * inverse_share < sampled_->points();
    }

    // Appends some points where that component has not been zero.
    void add_leads(size_t c, std::vector<std::vector<Real>>& leads) const {
        if (sampled_) sampled_->add_leads(c, leads);
        if (!nested_leads_.empty() && !nested_leads_[c].empty()) leads.push_back(nested_leads_[c]);
    }

    // After look() has failed.
    box_outcome<Real> finish(hiding where = hiding::nowhere) {
        pilot();
        sampled_->heed(checks_);
        for (size_t allowance = 4 * first_allowance; sparse_; allowance *= 4) {
            if (sample_within(allowance)) return sampled_->best();
            if (std::optional<box_outcome<Real>> out = grow_grid(allowance + 2 * rank_ * rank_)) return *out;
            if (sparse_ && (allowance > calls_.left() || (rank_ <= most_nested_rank && allowance > nested_cost() / 4)))
                retire_grid();
        }
        if (rank_ <= most_nested_rank) {
            if (sample_within(nested_cost())) return sampled_->best();
            const bool is_hopeless = may_sample() && !task_.landmarks.empty() && !calls_.affords(nested_cost());
            if (std::optional<box_outcome<Real>> out = is_hopeless ? std::nullopt : nest(where)) return *out;
        }
        if (has_heavy_tails_ || task_.is_ratio) return fallback_ ? *fallback_ : pilot_as_guess();
        return sample_to_the_end(where);
    }

    // The box's mass in the frame's scale. It calls no f, so it has a budget of its own.
    const box_outcome<Real>& mass() {
        if (!mass_) {
            const options<Real> usual;
            const goal<Real> target(std::max<Real>(task_.target.relative / 4, epsilon<Real>()), 0);
            budget calls(std::max<int>(task_.opts.max_evaluations, usual.max_evaluations));
            mass_ = no_estimate<Real>(1, status::non_finite);
            with_box_mass(frame_.box(), task_.opts, [&](box_mass<Real>& whole) {
                mass_ = whole.run(target, calls);
                mass_->sums[0] = mass_->sums[0].times(whole.frame().scale_to(frame_));
            });
        }
        return *mass_;
    }

    // From an integral to what the task wants.
    tally<Real> as_wanted(const tally<Real>& integral) {
        if (!task_.is_mean) return integral;
        const tally<Real>& whole = mass().sums[0];
        if (!(whole.value > 0)) return {Real(0), Real(0), infinity<Real>()};
        tally<Real> mean = integral.times(1 / whole.value);
        mean.truncation += quiet_product<Real>(abs(mean.value), whole.truncation + whole.inherited) / whole.value;
        mean.noise += abs(mean.value) * whole.noise / whole.value;
        return mean;
    }

private:
    // Enough for most smooth f, beside the cells that couple each two axes.
    static constexpr size_t first_allowance = 8 * scattered_checks;
    // Nested integrals leave this part of the budget to quasi-Monte Carlo, so that there is always an estimate.
    static constexpr size_t reserve_share = 16;

    // What nested integrals usually take. Each landmark adds several panels to an axis.
    size_t nested_cost() const {
        constexpr size_t for_one_look = 40;
        constexpr size_t for_landmarks = 256;
        const size_t samples_per_axis = task_.landmarks.empty() ? for_one_look : for_landmarks;
        size_t cost = 1;
        for (size_t level = 0; level < rank_; ++level) cost *= samples_per_axis;
        return cost;
    }

    // Scattered points keep no gaps and heed no hints. A ratio of densities may have no finite variance.
    bool may_sample() const {
        return !task_.is_ratio && !has_heavy_tails_ && (rank_ > most_nested_rank || (rank_ > 2 && !task_.has_hints()));
    }

    // Under a strong correlation, a whole quadrant may be a wedge that is thinner than the gaps between slices.
    bool is_thin_ridge() const {
        // Half a sigma along the ridge then moves a coordinate by two of its conditional sigmas or more.
        constexpr int inverse_thin = 4;
        if (rank_ != 2 || task_.is_ratio) return false;
        for (size_t i = 0; i < frame_.box().dimensions(); ++i) {
            const Real across = abs(frame_.order().lower[i][1]);
            if (across > 0 && across < frame_.box().sigma(i) / inverse_thin) return true;
        }
        return false;
    }

    // True if quasi-Monte Carlo promises to converge within that many points, and does.
    bool sample_within(size_t allowance) {
        return may_sample() && !sampled_->best().has_zero() && sampled_->predicted_points() <= Real(allowance) &&
               sampled_->converge(allowance, calls_);
    }

    // A rule over all of space has to answer for the faces and the tails too.
    template <class Look>
    std::optional<box_outcome<Real>> with_surroundings(Look& look) {
        box_outcome<Real> out = look.best();
        out.cause.reset();
        look.function().add_face_errors(out);
        const Real edge = std::max<Real>(look.farthest_node(), constants<Real>().bulk_radius);
        if (task_.is_checked() && !task_.is_ratio && !out.has_zero() &&
            look.function().template has_heavy_tails<Extent>(edge, out)) {
            has_heavy_tails_ = true;
            out.forget_errors();
        }
        if (task_.is_met(out) || out.has_zero()) return out;
        fallback_ = out;
        return std::nullopt;
    }

    std::optional<box_outcome<Real>> grow_grid(size_t allowance) {
        // Some of the budget is kept for the checks, and for an estimate if f turns out to be rough.
        const size_t spare = task_.is_checked() ? std::max<size_t>(scattered_checks, calls_.left() / reserve_share) : 0;
        const size_t affordable = sparse_->points() + calls_.left() - std::min<size_t>(spare, calls_.left());
        const bool is_believed = sparse_->reach(std::min<size_t>(allowance, affordable));
        if (!is_believed) keep_checks();
        // A later turn may yet reach such a peak, and scattered points never will.
        const bool has_distant_peak = sparse_->leads_to_distant_peak(is_believed);
        has_heavy_tails_ = has_heavy_tails_ || has_distant_peak;
        if (is_believed && !has_distant_peak) {
            std::optional<box_outcome<Real>> out = with_surroundings(*sparse_);
            sparse_.reset();
            return out;
        }
        if (is_believed || sparse_->is_stuck() || allowance >= affordable) retire_grid();
        return std::nullopt;
    }

    void keep_checks() {
        checks_ = sparse_->checks();
        if (sampled_) sampled_->heed(checks_);
    }

    void retire_grid() {
        fallback_ = sparse_->guess();
        keep_checks();
        fallback_->cause = sparse_->is_stuck() ? status::tolerance_unreachable : status::max_evaluations;
        if (has_heavy_tails_) fallback_->give_up(status::tolerance_unreachable);
        sparse_.reset();
    }

    // Half of the pilot's smallest component, or zero if that is unknown.
    Real least_size(hiding where) {
        Real least = infinity<Real>();
        for (const tally<Real>& sum : pilot().sums) {
            // A component that is zero throughout asks nothing of any slice.
            if (!sum.is_zero() || where != hiding::nowhere) least = std::min<Real>(least, abs(task_.size_of(sum)) / 2);
        }
        return isfinite(least) && sampled_->is_finite() ? least : Real(0);
    }

    // Nothing if the budget ran out, or scattered points contradict the result.
    std::optional<box_outcome<Real>> nest(hiding where) {
        nested_plan<Real> plan;
        line_survey<Real> lines{false, {}};
        if ((may_sample() || is_thin_ridge()) && task_.is_checked())
            lines = on_allowance(calls_, calls_.left() / 4,
                                 [&](budget& part) { return survey_lines<Extent>(task_, frame_, part); });
        plan.crossings = lines.hidden;
        // In four dimensions half-sigma gaps cost ten times as much, so they are kept for an f that needs them.
        const bool is_dense = (rank_ == 1 ? !task_.opts.assume_smooth : task_.is_checked()) &&
                              calls_.affords(2 * nested_cost()) &&
                              (rank_ < most_nested_rank || !(lines.is_smooth || task_.is_ratio));
        plan.look = is_dense ? scrutiny::dense : scrutiny::smooth;
        plan.searches_tails = where == hiding::in_tails;
        const Real unit = task_.is_mean ? mass().sums[0].value : Real(1);
        if (rank_ > 1) plan.estimate = least_size(where) * unit;

        // Where quasi-Monte Carlo can reach the goal, nested integrals get only a few times its cost.
        size_t allowance = calls_.left() - calls_.left() / reserve_share;
        if (may_sample() && !pilot().has_zero() && 2 * sampled_->predicted_points() < Real(calls_.left()))
            allowance = std::min<size_t>(calls_.left() / 2,
                                         4 * std::max<size_t>(round_up(sampled_->predicted_points()), nested_cost()));
        // The mass takes a part of a mean's tolerance.
        const goal<Real> target(task_.target.relative * (task_.is_mean ? Real(3) / 4 : Real(1)),
                                task_.target.absolute * unit);
        box_outcome<Real> out = on_allowance(calls_, allowance, [&](budget& part) {
            nested_integral<Real, Extent> integral(task_, target, frame_, plan, part);
            box_outcome<Real> found = integral.run();
            nested_leads_ = integral.leads();
            return found;
        });
        for (tally<Real>& sum : out.sums) sum = as_wanted(sum);

        const bool is_spent = out.cause == status::max_evaluations && !task_.is_met(out);
        if (!is_spent && !(task_.is_met(out) && is_contradicted(out))) return out;
        if (is_spent && (!fallback_ || is_better(out, *fallback_))) fallback_ = out;
        if (is_spent) fallback_->cause = status::max_evaluations;
        return std::nullopt;
    }

    // Above two dimensions a thin feature may lie between the slices, so the result must agree with scattered points.
    bool is_contradicted(const box_outcome<Real>& out) {
        // These tell 1% of the mass from chance. A right result fails once in thousands of times, and then gets more.
        constexpr size_t growth = 8;
        constexpr size_t first_points = growth * scattered_checks;
        constexpr size_t most_points = growth * growth * first_points;
        if (!may_sample() || !task_.is_checked()) return false;
        for (size_t points = first_points; points <= most_points; points *= growth) {
            sampled_->reach(points, calls_);
            if (!disagrees(out)) return false;
        }
        return true;
    }

    // Scattered points without one digit of the answer say nothing.
    bool disagrees(const box_outcome<Real>& out) const {
        for (size_t c = 0; c < task_.f.size; ++c) {
            const tally<Real>& seen = sampled_->best().sums[c];
            if (seen.error() < seen.l1 / 4 && abs(seen.value - out.sums[c].value) > seen.error() + out.sums[c].error())
                return true;
        }
        return false;
    }

    static bool is_better(const box_outcome<Real>& one, const box_outcome<Real>& other) {
        for (size_t c = 0; c < one.sums.size(); ++c) {
            const bool is_only_guess = other.sums[c].is_zero() && !isfinite(other.sums[c].error());
            if (!(one.sums[c].error() < other.sums[c].error()) && !is_only_guess) return false;
        }
        return true;
    }

    box_outcome<Real> pilot_as_guess() {
        box_outcome<Real> out = pilot();
        out.is_blank = true;
        return out;
    }

    box_outcome<Real> sample_to_the_end(hiding where) {
        constexpr size_t patience = quasi_monte_carlo<Real>::patience;
        sampled_->reach(
            std::min<size_t>(std::max<size_t>(points_for_feature_width(), pilot().has_zero() ? patience : 0),
                             sampled_->points() + calls_.left()),
            calls_);
        const size_t most_points = sampled_->points() + calls_.left();
        while (where != hiding::nowhere && sampled_->best().has_zero() &&
               sampled_->reach(sampled_->points() + 1, calls_)) {
        }
        if (fallback_ && !disagrees(*fallback_) && fallback_->failure() == status::tolerance_unreachable) {
            // The rest of the budget is not spent on an answer that would be worse than the grid's.
            box_outcome<Real> at_best = sampled_->best();
            for (tally<Real>& sum : at_best.sums)
                sum.truncation *= Real(sampled_->points()) / Real(std::max<size_t>(most_points, 1));
            if (is_better(*fallback_, at_best)) return *fallback_;
        }
        sampled_->converge(most_points, calls_);
        box_outcome<Real> out = sampled_->best();
        if (!sampled_->is_finite()) return out;
        // Here scattered points are only the estimate of last resort.
        out.is_blank = out.is_blank || !may_sample() || sampled_->points() < points_for_feature_width();
        if (!out.is_blank && task_.is_met(out)) return out;
        if (task_.has_doubtful_zero(out)) out.give_up(status::max_evaluations);
        if (fallback_ && is_better(*fallback_, out) && !disagrees(*fallback_)) {
            out.sums = fallback_->sums;
            out.is_blank = fallback_->is_blank;
        }
        // An error this many times the sum means that one sample is most of it. Among many, that is a heavy tail, of
        // which the samples tell nothing.
        constexpr int one_sample_ratio = 4;
        for (size_t c = 0; c < task_.f.size; ++c) {
            tally<Real>& sum = out.sums[c];
            if (!is_rare(c) && sum.error() > std::max<Real>(one_sample_ratio * sum.l1, task_.promised(sum)))
                sum.truncation = infinity<Real>();
        }
        return out;
    }

    // Each run's points are even along every axis, so this many leave no wider gap near the middle of any.
    size_t points_for_feature_width() const {
        // There are 16 runs, and a sigma near the middle is over a quarter of a run.
        constexpr int runs_and_margin = 64;
        Real most = 0;
        for (size_t i = 0; i < frame_.box().dimensions(); ++i)
            most = std::max<Real>(most, quiet_quotient(frame_.box().sigma(i), task_.opts.feature_width));
        return round_up<Real>(std::min<Real>(most, Real(task_.opts.max_evaluations)) * runs_and_margin);
    }

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    const box_top<Real>& top_;
    budget& calls_;
    size_t rank_;
    std::optional<sparse_look<Real>> sparse_;  // while it may yet succeed
    std::optional<quasi_monte_carlo<Real>> sampled_;
    std::optional<box_outcome<Real>> mass_;
    std::optional<box_outcome<Real>> fallback_;  // the best of the methods that have failed
    std::vector<std::vector<Real>> nested_leads_;
    weighted_samples<Real> checks_;  // the sparse grid's
    bool has_heavy_tails_ = false;
};

}  // namespace bellquad::detail

#endif
