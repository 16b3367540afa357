// SPDX-License-Identifier: BSL-1.0
// The integral over a box, as one-dimensional integrals inside one another.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_NESTED_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_NESTED_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/corners.hpp>
#include <bellquad/detail/multivariate/rules/trail.hpp>
#include <bellquad/detail/univariate/engine.hpp>

namespace bellquad::detail {

// Beyond this rank even the easiest nested integral takes millions of samples.
inline constexpr size_t most_nested_rank = 4;

template <class Real>
struct nested_plan {
    std::array<scrutiny, most_nested_rank> looks{};  // by level
    // Whether a flat f is checked at quarter sigmas, as in one dimension, and not at halves.
    bool checks_flats_closely = false;
    // Roughly the size that the smallest component's tolerance is taken of, or zero if that is unknown.
    Real estimate = 0;
    // Whether a slice that is zero across its bulk is searched out to the weight's reach.
    bool searches_tails = false;
    // Otherwise f is 1, and the last level is an error function.
    bool samples_f = true;
    // Points that every level is cut at, since f has a thin feature there.
    lean_vector<lean_vector<Real>> crossings;
    // Points where f may have a small feature, at rank 2. The slice through each is a witness for the outer integral,
    // and the slices near it are cut there. That costs far less than a crossing if there is nothing to find.
    lean_vector<lean_vector<Real>> outliers;
};

template <class Real, size_t Extent>
class nested_integral {
    using outcome_type = outcome<Real, Extent>;
    using source_type = box_source<Real, Extent>;

public:
    // The target and the outcome are in the frame's scale. `goes_on` is asked between inner integrals, and is told
    // about how many calls the whole will take.
    BELLQUAD_DETAIL_COLD nested_integral(const box_task<Real>& task, const goal<Real>& target,
                                         const box_frame<Real>& frame, const nested_plan<Real>& plan, budget& calls,
                                         function_ref<bool(const Real& forecast)> goes_on)
        : task_(task),
          frame_(frame),
          plan_(plan),
          target_(target),
          meter_(calls),
          calls_(is_thin_budget(task.opts) ? static_cast<int>(calls.left()) : (std::numeric_limits<int>::max)()),
          goes_on_(goes_on),
          inner_tolerance_(target.aim_relative),
          x_(frame.top()),
          scores_(frame.rank()),
          levels_(frame.rank()),
          leads_(task.f.size) {
        assert(frame.rank() >= 1 && frame.rank() <= most_nested_rank);
    }

    // For each component, a point where it was not zero, if any.
    const lean_vector<lean_vector<Real>>& leads() const { return leads_; }

    BELLQUAD_DETAIL_COLD box_outcome<Real> run() {
        box_outcome<Real> out = pass();
        const bool is_inherited = std::any_of(out.sums.begin(), out.sums.end(),
                                              [](const tally<Real>& sum) { return sum.inherited > sum.noise / 2; });
        if (out.judge(target_) != status::tolerance_unreachable || !is_inherited || task_.is_met(out)) return out;

        // Inner tolerances are relative to inner values and to an estimate, which cancellation can make too loose.
        inner_tolerance_ = 0;
        for (const tally<Real>& sum : out.sums) plan_.estimate = std::min<Real>(plan_.estimate, abs(sum.value));
        box_outcome<Real> tighter = pass();
        if (tighter.cause == status::max_evaluations) tighter.sums = out.sums;
        return tighter;
    }

private:
    struct level_state {
        Real offset = 0;
        Real height = 1;       // what the integral along this level is multiplied by, in the whole
        trail<Real> features;  // of the next level
        bool is_retracing = false;
        size_t slices = 0;       // that are finished
        size_t most_slices = 0;  // of any integral along this level
        int most_calls = 0;      // of any integral along this level whose weight was not low
        int calls_at_start = 0;
        int calls_at_slice = 0;  // when the last slice finished
    };

    struct slice {
        size_t level;
        section<Real> along;
        window<Real> bulk;
        Real factor;  // from the window's units to the frame's scale
        Real height;  // what its errors are taken to count for, in the whole
    };

    BELLQUAD_DETAIL_COLD box_outcome<Real> pass() {
        is_halted_ = false;
        box_outcome<Real> out(task_.f.size);
        const outcome_type whole = integrate_level(0, 1);
        std::copy_n(whole.sums.data(), out.sums.size(), out.sums.begin());
        out.cause = whole.cause;
        out.is_blank = whole.is_blank;
        if (out.cause == status::non_finite && saw_divergence_) out.cause = status::divergent;
        if (is_halted_ || meter_.is_spent()) out.cause = status::max_evaluations;
        return out;
    }

    // The calls that the whole will take, from what the levels have taken so far.
    Real forecast(size_t innermost) const {
        // A level's slices if f is smooth but no polynomial, the count above which it is rough, and its slices if so.
        constexpr size_t if_smooth = 27;
        constexpr size_t most_if_smooth = 160;
        constexpr size_t if_rough = 400;
        Real calls = 0;
        bool is_inner_rough = false;
        for (size_t level = innermost + 1; level-- > 0;) {
            const level_state& own = levels_[level];
            const size_t slices =
                std::max<size_t>(own.slices + 1, own.most_slices > most_if_smooth || is_inner_rough ? if_rough
                                                 : plan_.looks[level] == scrutiny::dense            ? if_smooth
                                                                                         : fewest_first_points);
            // The slice under way counts as finished.
            const Real so_far = Real(own.calls_at_slice - own.calls_at_start) +
                                std::max<Real>(calls, Real(calls_.used() - own.calls_at_slice));
            calls = so_far * Real(slices) / Real(own.slices + 1);
            // One slanting edge is smoothed by the first integral across it. Any more reach the outer levels too.
            is_inner_rough = own.most_slices > most_if_smooth && level > 0 && plan_.looks[level - 1] == scrutiny::dense;
        }
        return calls;
    }

    void move_to(const slice& line, const Real& offset) {
        levels_[line.level].offset = offset;
        scores_[line.level] = line.along.score(offset);
        frame_.place(line.level, offset, scores_.data(), x_.data());
    }

    void sample_f(const slice& line, const Real* offsets, size_t count, Real* out, size_t stride) {
        meter_.take(count);
        const size_t size = task_.f.size;
        points_.resize(std::max<size_t>(points_.size(), count * x_.size()));
        Real* next = points_.data();
        for (size_t i = 0; i < count; ++i) {
            move_to(line, offsets[i]);
            for (const Real& coordinate : x_) *next++ = coordinate;
        }
        values_.resize(count * size);
        task_.f.sample(points_.data(), count, values_.data());
        for (size_t c = 0; c < size; ++c) {
            for (size_t i = 0; i < count; ++i) out[c * stride + i] = values_[i * size + c];
            for (size_t i = 0; i < count && leads_[c].empty(); ++i) {
                if (out[c * stride + i] != 0)
                    leads_[c].assign(&points_[i * x_.size()], &points_[i * x_.size()] + x_.size());
            }
        }
    }

    void sample_integrals(const slice& line, const Real* offsets, size_t count, Real* out, size_t stride) {
        const size_t size = task_.f.size;
        for (size_t i = 0; i < count; ++i) {
            if (!meter_.is_spent() && !goes_on_(forecast(line.level))) meter_.stop();
            meter_.throw_if_spent();
            move_to(line, offsets[i]);
            levels_[line.level + 1].height =
                levels_[line.level].height * line.factor * exp(-line.bulk.drop(offsets[i] - line.bulk.anchor));
            const outcome_type inner = integrate_inner(line.level + 1);
            is_halted_ = is_halted_ || inner.cause == status::max_evaluations;
            if (is_halted_ || meter_.is_spent()) throw budget_spent{};
            level_state& own = levels_[line.level];
            own.most_slices = std::max<size_t>(own.most_slices, ++own.slices);
            own.calls_at_slice = calls_.used();
            saw_divergence_ = saw_divergence_ || inner.cause == status::divergent;
            for (size_t c = 0; c < size; ++c) {
                const tally<Real>& sum = inner.sums[c];
                // A failed inner integral is an undefined sample, which may yet not matter.
                out[c * stride + i] = isfinite(sum.error()) ? sum.value : sum.error();
                out[(size + c) * stride + i] = std::max<Real>(sum.l1 - abs(sum.value), 0);
                out[(2 * size + c) * stride + i] = sum.truncation + sum.inherited;
                out[(3 * size + c) * stride + i] = sum.noise;
            }
        }
    }

    // A slice of low weight gets a looser tolerance, so that one of no mass cannot spend the budget. But the basic rule
    // interpolates slices whatever their weight, so where it may be used, each is first tried at the full tolerance
    // with a limited number of calls.
    outcome_type integrate_inner(size_t level) {
        // Twice the samples that a kink takes.
        constexpr size_t samples_per_level = 512;
        // The limit is this many times those, or what any slice of high weight has taken. A grid that is halved in vain
        // before panels take over doubles a slice's cost, and strikes one slice but not the next.
        constexpr size_t margin = 4;
        // A slice whose height is above 1 / inverse_low gains too little from a looser tolerance.
        constexpr int inverse_low = 1024;
        level_state& own = levels_[level];
        const Real height = own.height;
        if (height * inverse_low > 1) {
            const int start = calls_.used();
            outcome_type full = integrate_level(level, 1);
            own.most_calls = std::max<int>(own.most_calls, calls_.used() - start);
            return full;
        }
        if (plan_.looks[level - 1] != scrutiny::dense || inner_tolerance_ == 0) {
            size_t allowance = 1;
            for (size_t later = level; later < frame_.rank(); ++later) allowance *= samples_per_level;
            allowance = margin * std::max<size_t>(allowance, static_cast<size_t>(own.most_calls));
            const size_t withheld = calls_.withhold_all_but(allowance);
            outcome_type full = integrate_level(level, 1);
            calls_.give_back(withheld);
            if (withheld == 0 || !(is_halted_ || full.cause == status::max_evaluations)) return full;
            is_halted_ = false;
        }
        return integrate_level(level, height);
    }

    BELLQUAD_DETAIL_NOINLINE outcome_type integrate_level(size_t level, const Real& height) {
        outcome_type out(task_.f.size);
        const section<Real> along = frame_.section_at(level, scores_.data());
        if (!(along.low < along.high)) return out;
        const weight_parameters<Real> w{along.centre(), along.sigma, true};
        const window<Real> bulk(w, along.low, along.high);
        const Real drop = along.drop(bulk.anchor);
        const slice line{level, along, bulk,
                         unit_of(w, bulk) / frame_.unit(level) * (drop == 0 ? Real(1) : Real(exp(-drop))), height};
        if (line.factor == 0) return out;
        if (level + 1 < frame_.rank()) {
            const auto inner = [&](auto... request) { sample_integrals(line, request...); };
            integrate_along(source_type(inner, task_.f.size, calls_, true), line, out);
        } else if (plan_.samples_f) {
            const auto f = [&](auto... request) { sample_f(line, request...); };
            integrate_along(source_type(f, task_.f.size, calls_), line, out);
        } else {
            if (!calls_.affords(1) || !meter_.affords(1)) return out.give_up(status::max_evaluations), out;
            calls_.take(1);
            meter_.take(1);
            out.sums[0] = mass_along(line);
        }
        for (size_t c = 0; c < task_.f.size; ++c) out.sums[c] = out.sums[c].times(line.factor);
        return out;
    }

    tally<Real> mass_along(const slice& line) const {
        const Real mass = mass_of(line.bulk.shape());
        tally<Real> sum{mass, mass};
        sum.floor = rounding_of_sum(mass);
        // Rounding the earlier levels moves this one's mean, and any face that they determine.
        Real moved = abs(line.along.mean);
        for (size_t k = 0; k < line.level; ++k)
            moved += abs(frame_.order().lower[frame_.axis(line.level)][k] * scores_[k]);
        const bell<Real> shape = line.bulk.shape();
        const Real ends = frame_.dependents(line.level).empty() ? Real(abs(shape.height_below() - shape.height_above()))
                                                                : Real(shape.height_below() + shape.height_above());
        sum.noise = sum.floor * (1 + abs(line.along.drop(line.bulk.anchor))) +
                    (line.level == 0 ? Real(0) : Real(2 * epsilon<Real>() * moved / line.bulk.half_width * ends));
        return sum;
    }

    goal<Real> goal_for(const slice& line) const {
        if (line.level == 0) return {target_.relative, quiet_quotient(target_.absolute, line.factor)};
        // An integral aims at half its tolerance, so up to three inner ones fit in the other half.
        const Real share = Real(1) / 4;
        const Real whole = std::max<Real>(target_.aim_relative * plan_.estimate, target_.absolute) * share;
        goal<Real> inner(
            inner_tolerance_ * share,
            std::min<Real>(quiet_quotient<Real>(whole, line.height * line.factor), constants<Real>().root_largest));
        // So far below the tolerance, samples that no rule fits are noise, and not the tail of something that matters.
        inner.negligible = inner.absolute * sqrt(sqrt(epsilon<Real>()));
        return inner;
    }

    lean_vector<Real> cuts_for(const slice& line) const {
        const size_t level = line.level;
        lean_vector<Real> cuts = corners_of(frame_, level, scores_.data(), line.along);
        for (const landmark<Real>& each : task_.landmarks) add_landmark(each, line, cuts);
        for (const lean_vector<Real>& x : plan_.crossings) cuts.push_back(x[frame_.axis(level)] - frame_.origin(level));
        for (const lean_vector<Real>& x : plan_.outliers) {
            const size_t outer = frame_.axis(0);
            if (level == 1 && gaps_per_sigma * abs(x[outer] - x_[outer]) < frame_.order().sigma(0))
                cuts.push_back(x[frame_.axis(level)] - frame_.origin(level));
        }
        const bool is_guided = level > 0 && levels_[level - 1].is_retracing;
        if (is_guided) levels_[level - 1].features.predict(levels_[level - 1].offset, cuts);
        // A cut inside the interval rules out the first look, which would ignore the other cuts.
        if (is_guided || !cuts.empty()) cuts.push_back(line.bulk.inside(line.bulk.anchor));
        if (!plan_.samples_f) return cuts;
        for (const Real& x : task_.opts.breakpoints) cuts.push_back(x - frame_.origin(level));
        return cuts;
    }

    BELLQUAD_DETAIL_COLD void add_landmark(const landmark<Real>& mark, const slice& line,
                                           lean_vector<Real>& cuts) const {
        const size_t level = line.level;
        const Real& sigma = mark.order.sigma(level);
        // Samples half a sigma apart find anything wider.
        if (2 * gaps_per_sigma * sigma > line.along.sigma) return;
        std::array<Real, most_nested_rank> scores{};
        const auto mean_at = [&](size_t k, const Real& origin) -> Real {
            const size_t axis = frame_.axis(k);
            return (mark.centre[axis] - origin) + dot(mark.order.lower[axis], scores.data(), k);
        };
        for (size_t k = 0; k < level; ++k) scores[k] = -mean_at(k, x_[frame_.axis(k)]) / mark.order.sigma(k);
        if (dot(scores.data(), scores.data(), level) > 4 * constants<Real>().bulk_drop) return;
        const Real centre = mean_at(level, frame_.origin(level));
        for (const int halves : {-2, -1, 0, 1, 2})
            cuts.push_back(centre + Real(halves) * constants<Real>().bulk_radius / 2 * sigma);
    }

    void integrate_along(const source_type& source, const slice& line, outcome_type& out) {
        const size_t level = line.level;
        const lean_vector<Real> cuts = cuts_for(line);
        const Real feature_width = plan_.samples_f ? task_.opts.feature_width : infinity<Real>();
        problem<Real> task{line.bulk,     goal_for(line),     cuts,
                           feature_width, plan_.looks[level], abs(frame_.origin(level))};
        if (!plan_.checks_flats_closely) task.flat_density = gaps_per_sigma;
        task.f_noise = task_.f_noise;
        task.search =
            plan_.searches_tails && task.look != scrutiny::surveyed ? extra_search::zero_tails : extra_search::none;
        lean_vector<Real> features;
        task.features = &features;

        levels_[level].features.clear();
        levels_[level].is_retracing = false;
        levels_[level].slices = 0;
        levels_[level].calls_at_start = levels_[level].calls_at_slice = calls_.used();
        run_once(source, task, out);
        if (!features.empty() && !levels_[level].features.empty()) retrace(level, source, task, out);
        if (level > 0) levels_[level - 1].features.record(levels_[level - 1].offset, features);
    }

    void run_once(const source_type& source, problem<Real>& task, outcome_type& out) const {
        witness_log<Real> witnesses(task_.f.size);
        if (source.is_nested() && !plan_.outliers.empty()) slice_outliers(source, witnesses);
        task.witnesses = &witnesses;
        run_engine(source, task, out);
        task.witnesses = nullptr;
    }

    BELLQUAD_DETAIL_COLD void slice_outliers(const source_type& outer, witness_log<Real>& witnesses) const {
        sample_rows<source_type, 1> rows(outer);
        for (const lean_vector<Real>& x : plan_.outliers) {
            const Real offset = x[frame_.axis(0)] - frame_.origin(0);
            rows.fill(outer, &offset, 1);
            witnesses.record(&offset, rows, 1);
        }
    }

    // A break along this level may be only where the inner integrals lost sight of a thinning band.
    // So the level is integrated again, with each slice guided by its neighbours, until two passes agree.
    BELLQUAD_DETAIL_COLD void retrace(size_t level, const source_type& source, problem<Real>& task, outcome_type& out) {
        constexpr int most_passes = 6;
        levels_[level].is_retracing = true;
        if (out.cause == status::max_evaluations) return out.forget_errors();
        for (int pass = 1;; ++pass) {
            outcome_type next(task_.f.size);
            task.features->clear();
            run_once(source, task, next);
            if (next.cause == status::max_evaluations) return out.give_up(status::max_evaluations);
            bool do_agree = true;
            for (size_t c = 0; c < task_.f.size; ++c) {
                const Real change = abs(next.sums[c].value - out.sums[c].value);
                if (!(change > next.sums[c].error() + out.sums[c].error())) continue;
                do_agree = false;
                if (pass == most_passes) next.sums[c].truncation += change;
            }
            out = next;
            if (do_agree || pass == most_passes) return;
        }
    }

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    nested_plan<Real> plan_;
    goal<Real> target_;
    meter meter_;
    budget calls_;  // the engine's
    function_ref<bool(const Real&)> goes_on_;
    Real inner_tolerance_;
    lean_vector<Real> x_;
    lean_vector<Real> scores_;
    lean_vector<level_state> levels_;
    lean_vector<lean_vector<Real>> leads_;
    lean_vector<Real> points_;
    lean_vector<Real> values_;
    bool is_halted_ = false;
    bool saw_divergence_ = false;
};

}  // namespace bellquad::detail

#endif
