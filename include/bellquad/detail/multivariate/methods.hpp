// SPDX-License-Identifier: BSL-1.0
// The order of the methods for one box. Each stage gives its estimates to `estimates`, until one of them meets the
// tolerance, the budget ends, or no method is forecast to converge.
//
//   1. A rule for smooth functions, if no face cuts the peak: a lattice, or a sparse grid.
//   2. A pilot of quasi-random points.
//   3. Up to rank 4, whichever of stage 5's methods promises to be cheaper than nested integrals.
//   4. Up to rank 4, nested integrals.
//   5. The sparse grid, plain quasi-Monte Carlo and importance sampling double their points in turn. The one with the
//      least error gets most of them.
//
// No stage asks how much of the budget is left, unless that is thin.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_METHODS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_METHODS_HPP

#include <bellquad/detail/multivariate/estimates.hpp>
#include <bellquad/detail/multivariate/nesting_planner.hpp>
#include <bellquad/detail/multivariate/rules/importance_search.hpp>
#include <bellquad/detail/multivariate/rules/lattice_look.hpp>
#include <bellquad/detail/multivariate/rules/quasi_monte_carlo.hpp>
#include <bellquad/detail/multivariate/rules/sparse_look.hpp>

namespace bellquad::detail {

// Where a component that the pilot saw as zero may yet live.
enum class hiding { nowhere, in_bulk, in_tails };

template <class Real, size_t Extent>
class box_methods {
public:
    // The task's target and every outcome are in the frame's scale, or for a mean in the true one.
    BELLQUAD_DETAIL_COLD box_methods(const box_task<Real>& task, const box_frame<Real>& frame, const box_top<Real>& top,
                                     budget& calls)
        : task_(task), frame_(frame), top_(top), calls_(calls), rank_(frame.rank()), estimates_(task) {}

    // Takes one step. False if that was the last, or there was none.
    bool advance() {
        // Each returns whether it has more to do.
        static constexpr std::array stages{&box_methods::try_smooth_rule, &box_methods::take_pilot,
                                           &box_methods::take_cheap_turn, &box_methods::nest, &box_methods::take_turn};
        if (is_over()) return false;
        try {
            if (!(this->*stages[stage_])() && ++stage_ == stages.size() && !ending_)
                ending_ = status::tolerance_unreachable;
        } catch (const budget_spent&) {
            ending_ = status::max_evaluations;
        }
        if (ending_ == status::max_evaluations && !estimates_.is_met()) salvage();
        return !is_over();
    }

    bool is_over() const { return ending_ || estimates_.is_met(); }
    box_outcome<Real> best() const { return estimates_.best(ending_.value_or(status::max_evaluations)); }

    // Goes on from stage 2, and accepts no zero that a rule has seen. It is to be called before stage 3.
    BELLQUAD_DETAIL_COLD void look_for(hiding where) {
        where_ = where;
        stage_ = std::max<size_t>(stage_, 1);
        if (estimates_.is_met()) {
            estimates_.forget(method::rule);
            estimates_.forget(method::nested);
            ending_.reset();
        }
        if (plain_) keep_sampled(method::plain);
    }

    // Whether that component was zero at nearly all of the pilot's points.
    bool is_rare(size_t c) const {
        // Rare is under 1 / inverse_share of the points. A disc one sigma wide holds up to twice that share.
        constexpr size_t inverse_share = 16;
        return plain_ && plain_->hits(c) * inverse_share < plain_->points();
    }

    // Whether that component was zero at all of the pilot's points, or else at all of the first rule's.
    bool is_unseen(size_t c) const {
        return (plain_ && !estimates_.is_met() ? plain_->best() : best()).sums[c].is_zero();
    }

    // Appends some points where that component has not been zero.
    void add_leads(size_t c, lean_vector<lean_vector<Real>>& leads) const {
        if (plain_) plain_->add_leads(c, leads);
        if (!nested_leads_.empty() && !nested_leads_[c].empty()) leads.push_back(nested_leads_[c]);
    }

    // From an integral to what the task wants.
    BELLQUAD_DETAIL_COLD tally<Real> as_wanted(const tally<Real>& integral) {
        if (!task_.is_mean()) return integral;
        const tally<Real>& whole = mass();
        if (!(whole.value > 0)) return {Real(0), Real(0), infinity<Real>()};
        tally<Real> mean = integral.times(1 / whole.value);
        mean.truncation += quiet_product<Real>(abs(mean.value), whole.truncation + whole.inherited) / whole.value;
        mean.noise += abs(mean.value) * whole.noise / whole.value;
        return mean;
    }

private:
    // After this many plain points, fitting a proposal for importance sampling at most doubles the cost.
    static constexpr size_t points_before_aim = 16 * check_count;

    // Stage 1.
    BELLQUAD_DETAIL_COLD bool try_smooth_rule() {
        if (task_.has_hints() || !task_.landmarks.empty() || !is_uncut(frame_.box(), task_.target)) return false;
        // A lattice keeps the half-sigma gaps. Along one axis, no grid betters the engine.
        if (rank_ > 2 || (rank_ == 2 && !task_.is_checked() && !task_.is_ratio)) {
            grid_.emplace(task_, frame_.box(), calls_);
            // Enough for most smooth f, beside the cells that couple each two axes.
            const size_t enough = 8 * check_count + 4 * rank_ * rank_;
            // If a lattice will follow, the grid gets only a small part of the lattice's cost.
            const size_t most = task_.is_ratio && rank_ <= most_lattice_rank ? (size_t{1} << 4 * rank_) / 2 : enough;
            for (size_t points = std::min<size_t>(enough / 4, most); grid_ && !estimates_.is_met() && points <= most;
                 points *= 2) {
                grow_grid(points);
                // A kink along an axis is quick to find, and then nested integrals cost less than a grid would waste.
                if (!estimates_.is_met() && !task_.is_ratio && nesting_.has_rough_axis()) retire_grid();
                // So that there is a fair estimate, if the budget ends before the grid has shown that f is rough.
                if (!estimates_.is_met() && !task_.is_ratio) take_pilot();
            }
        }
        if (rank_ == 1 && !task_.is_checked() && !task_.is_ratio) return nest();
        // A lattice needs no polynomial to fit a ratio of densities.
        if (!estimates_.is_met() && (task_.is_ratio ? rank_ <= most_lattice_rank : rank_ <= 2 && task_.is_checked())) {
            lattice_look<Real> lattice(task_, frame_.box(), calls_);
            if (!lattice.run()) {
                outliers_ = lattice.outliers();
                return false;
            }
            retire_grid();
            keep_believed(lattice);
        }
        return false;
    }

    // Stage 2.
    BELLQUAD_DETAIL_COLD bool take_pilot() {
        // Up to rank 2, nested integrals are cheap and leave no gaps, so the pilot has only to give them a scale.
        const size_t wanted = rank_ <= 2 ? check_count / 4 : check_count;
        // Nested integrals get the rest of a thin budget.
        constexpr size_t inverse_share = 16;
        start_plain();
        if (is_thin_budget(task_.opts)) {
            plain_->spend(std::min<size_t>(wanted, calls_.left() / (rank_ > most_nested_rank ? 1 : inverse_share)),
                          calls_);
        } else {
            plain_->reach(wanted, calls_);
        }
        keep_sampled(method::plain);
        return false;
    }

    // Stage 3.
    BELLQUAD_DETAIL_COLD bool take_cheap_turn() {
        if (rank_ > most_nested_rank || is_thin_budget(task_.opts) || rank_ <= 2) return false;
        constexpr size_t most_head_start = 2 * check_count * check_count;
        const size_t cost = nesting_.cost();
        std::optional<method> cheapest;
        for (const method which : standings<Real>::contenders) {
            const auto& own = standings_[which];
            // A smooth f's grid converges faster than any power, so the least error qualifies it.
            const bool is_promising = which == method::rule
                                          ? which == standings_.leader()
                                          : own.record.forecast() <= Real(cost) && !has_only_zeros(which);
            // Where nested integrals are costly, the leading method runs first anyway, in case they exhaust the budget.
            const bool is_ahead = nesting_.is_slanted() && which == standings_.leader() &&
                                  4 * own.points <= std::min<size_t>(cost, most_head_start);
            if (own.is_running && (is_promising || is_ahead) && 2 * own.points <= cost &&
                (!cheapest || which == standings_.leader()))
                cheapest = which;
        }
        // Importance sampling is tried if nested integrals cost far more than fitting its proposal. For a rare event,
        // it is also tried if they cost more than its best case, least_points_per_tolerance / tolerance points.
        constexpr size_t dear = 16 * points_before_aim;
        constexpr int least_points_per_tolerance = 64;
        const bool is_dear = cost >= dear && (!cheapest || plain_->points() >= points_before_aim);
        const bool may_win =
            !task_.is_ratio && is_aim_needed() && task_.target.relative * Real(cost) > least_points_per_tolerance;
        if (may_aim() && (is_dear || may_win)) return aim(), true;
        if (cheapest) give_turn(*cheapest);
        return cheapest.has_value();
    }

    // Stage 4.
    BELLQUAD_DETAIL_COLD bool nest() {
        if (rank_ > most_nested_rank) return false;
        retire_grid();
        const Real unit = task_.is_mean() ? mass().value : Real(1);
        nested_plan<Real> plan = nesting_.plan(where_ == hiding::in_tails);
        plan.outliers = std::move(outliers_);
        if (nesting_.has_blind_spots()) {
            // This many points can show that the slices have missed 1% of the mass.
            plain_->reach(4 * check_count, calls_);
            keep_sampled(method::plain);
        }
        if (rank_ > 1) plan.estimate = least_size() * unit;
        // The mass takes a part of a mean's tolerance.
        const goal<Real> target(task_.target.relative * (task_.is_mean() ? Real(3) / 4 : Real(1)),
                                task_.target.absolute * unit);
        const int start = calls_.used();
        const auto goes_on = [&](const Real& forecast) {
            return keep_pace(static_cast<size_t>(calls_.used() - start), forecast);
        };
        nested_integral<Real, Extent> integral(task_, target, frame_, plan, calls_, goes_on);
        box_outcome<Real> out = integral.run();
        nested_leads_ = integral.leads();
        for (tally<Real>& sum : out.sums) sum = as_wanted(sum);
        // Above two dimensions a thin feature may lie between the slices. Quasi-Monte Carlo goes on while it disagrees.
        if (!ending_ && !(task_.is_met(out) && estimates_.is_contradicted(out))) ending_ = out.failure();
        if (ending_ == status::non_finite || ending_ == status::divergent) {
            for (const method which : standings<Real>::contenders) estimates_.forget(which);
        }
        estimates_.keep(method::nested, std::move(out));
        return false;
    }

    // Stage 5.
    BELLQUAD_DETAIL_COLD bool take_turn() {
        if (!plain_->is_finite()) return ending_ = status::non_finite, false;
        if (may_aim() && (is_aim_needed() || plain_->points() >= points_before_aim)) return aim(), true;
        const std::optional<method> next = standings_.next();
        if (!next || should_give_up(task_.opts, calls_, standings_[*next].points, standings_.least_forecast()))
            return false;
        give_turn(*next);
        return true;
    }

    // Spends the rest of the budget on a rough estimate, if no method has given an error.
    BELLQUAD_DETAIL_COLD void salvage() {
        if (grid_) keep_guess();
        if (plain_ && plain_->points() >= check_count / 4) return;
        start_plain();
        plain_->spend(check_count, calls_);
        box_outcome<Real> out = sampled_estimate(method::plain);
        out.is_blank = true;
        estimates_.keep(method::plain, std::move(out));
    }

    BELLQUAD_DETAIL_COLD void give_turn(method which) {
        const size_t points = 2 * standings_[which].points;
        if (which == method::rule) return grow_grid(points);
        (which == method::plain ? plain_ : aimed_)->reach(std::max<size_t>(points, 1), calls_);
        keep_sampled(which);
    }

    BELLQUAD_DETAIL_COLD void grow_grid(size_t allowance) {
        bool is_believed = grid_->reach(allowance);
        // A small grid is accepted before it is tightened, which takes most of the calls, in case the budget ends then.
        const bool is_small = grid_->points() < 2 * check_count;
        if (is_believed && grid_->may_tighten()) {
            is_small ? judge_grid(true) : keep_guess();
            grid_->tighten();
            is_believed = grid_->reach(std::max<size_t>(allowance, 2 * grid_->points()));
        }
        judge_grid(is_believed);
        if (plain_) plain_->heed(grid_->checks());
        const Real hope = grid_->hoped_error();
        standings_.record(method::rule, std::max<size_t>(allowance, grid_->points()), hope,
                          quiet_quotient(hope, task_.target.relative));
        if (is_believed || grid_->is_stuck() || !task_.should_try(calls_, 2 * check_count)) retire_grid();
    }

    BELLQUAD_DETAIL_COLD void judge_grid(bool is_believed) {
        // A larger grid may yet reach such a peak, but plain quasi-Monte Carlo never will.
        const bool has_distant_peak = grid_->leads_to_distant_peak(is_believed);
        has_heavy_tails_ = has_heavy_tails_ || has_distant_peak;
        if (is_believed && !has_distant_peak) return keep_believed(*grid_);
        keep_guess();
        if (plain_ && has_distant_peak) keep_sampled(method::plain);
    }

    BELLQUAD_DETAIL_COLD void keep_guess() {
        box_outcome<Real> out = grid_->guess();
        if (has_heavy_tails_) out.forget_errors();
        estimates_.keep(method::rule, std::move(out));
    }

    BELLQUAD_DETAIL_COLD void retire_grid() {
        if (grid_ && !estimates_.is_met()) checks_ = grid_->checks();
        grid_.reset();
        standings_.retire(method::rule);
    }

    // Keeps an accepted rule's result. The rule covers all of space, so errors for the faces and the tails are added.
    template <class Look>
    BELLQUAD_DETAIL_COLD void keep_believed(Look& look) {
        box_outcome<Real> out = look.best();
        out.cause.reset();
        look.function().add_face_errors(out);
        const Real edge = std::max<Real>(look.farthest_node(), constants<Real>().bulk_radius);
        if (task_.is_checked() && !task_.is_ratio && !out.has_zero() &&
            look.function().template has_heavy_tails<Extent>(edge, out)) {
            has_heavy_tails_ = true;
            out.forget_errors();
        }
        out.is_blank = out.is_blank || is_lost(out);
        estimates_.keep(method::rule, std::move(out));
    }

    // Whether it has a zero for a component that is known, or suspected, not to be zero.
    bool is_lost(const box_outcome<Real>& out) const { return where_ != hiding::nowhere && out.has_zero(); }

    // Whether quasi-Monte Carlo may give the result. It guarantees no gap between samples, and ignores breakpoints.
    bool may_sample() const { return rank_ > most_nested_rank || (rank_ > 2 && !task_.has_hints()); }

    BELLQUAD_DETAIL_COLD void start_plain() {
        if (plain_) return;
        plain_.emplace(task_, sampling_frame(frame_.box(), top_), frame_, true);
        plain_->heed(grid_ ? grid_->checks() : std::move(checks_));
    }

    // Whether the method has seen only zeros of a component that may not be zero.
    bool has_only_zeros(method which) const { return which == method::plain && plain_->best().has_zero(); }

    BELLQUAD_DETAIL_COLD box_outcome<Real> sampled_estimate(method which) {
        box_outcome<Real> out = (which == method::plain ? plain_ : aimed_)->best();
        if (which == method::aimed) {
            for (tally<Real>& sum : out.sums) sum = as_wanted(sum);
            out.is_blank = out.is_blank || is_lost(out);
            return out;
        }
        // An error this many times the sum means that one sample is most of it. Among many, that is a heavy tail, of
        // which the samples tell nothing.
        constexpr int one_sample_ratio = 4;
        for (size_t c = 0; c < task_.f.size; ++c) {
            tally<Real>& sum = out.sums[c];
            if (has_heavy_tails_ ||
                (!is_rare(c) && sum.error() > std::max<Real>(one_sample_ratio * sum.l1, task_.promised(sum))))
                sum.truncation = infinity<Real>();
        }
        // A ratio of densities may have no finite variance.
        out.is_blank =
            out.is_blank || !may_sample() || task_.is_ratio || plain_->points() < least_points() || is_lost(out);
        return out;
    }

    BELLQUAD_DETAIL_COLD void keep_sampled(method which) {
        const quasi_monte_carlo<Real>& sampler = which == method::plain ? *plain_ : *aimed_;
        const box_outcome<Real> out = sampled_estimate(which);
        Real relative_error = is_lost(out) ? infinity<Real>() : Real(0);
        for (const tally<Real>& sum : out.sums)
            relative_error = std::max<Real>(relative_error, quiet_quotient(sum.error(), sum.l1));
        standings_.record(which, sampler.points(), relative_error,
                          is_lost(out) ? infinity<Real>()
                                       : std::max<Real>(excess_of(task_, out),
                                                        quiet_quotient(Real(least_points()), Real(sampler.points()))));
        // Plain points that cannot be accepted go on only as the estimate of last resort.
        const bool is_idle = which == method::plain && (task_.is_ratio || has_heavy_tails_);
        if (!may_sample() || !sampler.is_finite() || is_idle) standings_.retire(which);
        if (sampler.is_finite() || which == method::plain) {
            estimates_.keep(which, out);
        } else {
            estimates_.forget(which);
        }
    }

    BELLQUAD_DETAIL_COLD size_t least_points() const {
        // Each of the 16 runs is even along every axis, and a sigma near the middle holds over a quarter of its points.
        // So 64 sigma / feature_width points in all leave no gap there wider than the feature.
        constexpr int runs_and_margin = 64;
        Real most = 0;
        for (size_t i = 0; i < frame_.box().dimensions(); ++i)
            most = std::max<Real>(most, quiet_quotient(frame_.box().sigma(i), task_.opts.feature_width));
        return std::max<size_t>(round_up<Real>(std::min<Real>(most, Real(default_max_evaluations)) * runs_and_margin),
                                plain_->best().has_zero() && !aimed_ ? quasi_monte_carlo<Real>::patience : 0);
    }

    BELLQUAD_DETAIL_COLD bool may_aim() {
        // If plain quasi-Monte Carlo is about to converge, it costs less than fitting a proposal.
        const auto& plain = standings_[method::plain];
        const bool is_near = !plain_->best().has_zero() &&
                             plain.forecast() <= Real(2 * std::max<size_t>(2 * plain.points, points_before_aim));
        return !has_aimed_ && !is_near && may_sample() && !isfinite(task_.opts.feature_width) && plain_->is_finite();
    }

    // Whether plain quasi-Monte Carlo is unlikely to converge without importance sampling.
    bool is_aim_needed() const {
        bool is_needed = task_.is_ratio || has_heavy_tails_ || where_ != hiding::nowhere;
        for (size_t c = 0; c < task_.f.size; ++c) is_needed = is_needed || (is_rare(c) && plain_->hits(c) > 0);
        return is_needed;
    }

    BELLQUAD_DETAIL_COLD void aim() {
        has_aimed_ = true;
        // Under importance sampling a mean needs the box's mass, which in a cut box costs as much as the plain mean.
        if (task_.is_mean() && !is_aim_needed() && !is_uncut(frame_.box(), task_.target)) return;
        // The proposal is fitted to the rare components and the worst of the rest, or for a posterior to its density.
        lean_vector<size_t> components;
        std::optional<size_t> worst;
        const auto relative_error = [&](size_t c) {
            return quiet_quotient(plain_->best().sums[c].error(), plain_->best().sums[c].l1);
        };
        for (size_t c = 0; c < task_.f.size; ++c) {
            if (is_rare(c)) {
                components.push_back(c);
            } else if (!worst || (!task_.is_ratio && relative_error(c) > relative_error(*worst))) {
                worst = c;
            }
        }
        if (worst) components.push_back(*worst);
        assert(task_.find_aim != nullptr);
        std::optional<importance_aim<Real>> found = task_.find_aim(task_, plain_->frame(), components, calls_);
        // Mass that is known to lie far out must be among what was found. Plain points cover two sigmas.
        if (!found || (has_heavy_tails_ && found->density.distance() < 2)) return;
        aimed_.emplace(task_, plain_->frame(), frame_, true, std::move(found->density));
        aimed_->heed(std::move(found->clouds));
        aimed_->reach(4 * check_count, calls_);
        keep_sampled(method::aimed);
    }

    // Half of the smallest component so far, or zero if that is unknown.
    BELLQUAD_DETAIL_COLD Real least_size() const {
        Real least = infinity<Real>();
        const box_outcome<Real> so_far = aimed_ ? best() : plain_->best();
        for (const tally<Real>& sum : so_far.sums) {
            // A component that is zero throughout asks nothing of any slice.
            if (!sum.is_zero() || where_ != hiding::nowhere) least = std::min<Real>(least, abs(task_.size_of(sum)) / 2);
        }
        return isfinite(least) && plain_->is_finite() ? least : Real(0);
    }

    // Advances the leading method between inner integrals, which have taken `spent` calls. False if they should stop.
    BELLQUAD_DETAIL_COLD bool keep_pace(size_t spent, const Real& forecast) {
        const method which = standings_.leader().value_or(method::plain);
        const auto& own = standings_[which];
        const bool is_due =
            spent >= pace_for(own.forecast(), spent) * own.points && plain_->is_finite() && !is_thin_budget(task_.opts);
        constexpr size_t inner_integral = 64 * check_count;
        const size_t next_cost = (is_due ? own.points : 0) + inner_integral;
        if (should_give_up(task_.opts, calls_, next_cost, std::min<Real>(forecast, standings_.least_forecast())))
            ending_ = status::tolerance_unreachable;
        if (!is_due || ending_) return !ending_;
        if (!calls_.affords(own.points)) return false;
        give_turn(which);
        return !estimates_.is_met();
    }

    // The box's mass in the frame's scale. It calls no f, so it has a budget of its own.
    const tally<Real>& mass() {
        if (!mass_) mass_ = task_.find_mass(frame_, std::max<Real>(task_.target.relative / 4, epsilon<Real>()));
        return *mass_;
    }

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    const box_top<Real>& top_;
    budget& calls_;
    size_t rank_;
    size_t stage_ = 0;
    std::optional<status> ending_;
    estimates<Real> estimates_;
    hiding where_ = hiding::nowhere;

    standings<Real> standings_;
    std::optional<sparse_look<Real>> grid_;  // while it may yet succeed
    std::optional<quasi_monte_carlo<Real>> plain_;
    std::optional<quasi_monte_carlo<Real>> aimed_;
    bool has_aimed_ = false;
    bool has_heavy_tails_ = false;
    weighted_samples<Real> checks_;            // of a grid that has retired
    lean_vector<lean_vector<Real>> outliers_;  // of lattices that have failed
    nesting_planner<Real, Extent> nesting_{task_, frame_, calls_};
    lean_vector<lean_vector<Real>> nested_leads_;
    std::optional<tally<Real>> mass_;
};

}  // namespace bellquad::detail

#endif
