// SPDX-License-Identifier: BSL-1.0
// Randomised quasi-Monte Carlo over a box. Independent scramblings of one sequence
// give the error. Each is summed on its own, so the result is the same on any number of threads.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_QUASI_MONTE_CARLO_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_QUASI_MONTE_CARLO_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/drawing.hpp>
#include <bellquad/detail/multivariate/geometry/minimax_tilt.hpp>
#include <bellquad/detail/multivariate/rules/proposal.hpp>
#include <bellquad/detail/support/parallel.hpp>

#include <optional>

namespace bellquad::detail {

// The order and the tilt in which points are drawn.
template <class Real>
box_frame<Real> sampling_frame(const gaussian_box<Real>& box, const box_top<Real>& top) {
    const chain<Real> order = tightest_first(box);
    return {box, order, minimax_tilt<Real>(box, order).run(top)};
}

template <class Real>
class quasi_monte_carlo {
    // Few, because one long net is worth more than two short ones.
    static constexpr size_t scramblings = 16;

public:
    // So many points without a hit make it unlikely that more would find anything.
    static constexpr size_t patience = 64 * check_count;

    // Points are drawn in `frame`, and the sums are in the scale of `caller`. Without `samples_f`, f is 1. Under
    // importance sampling from `aim`, the sums are integrals even where the task wants a mean.
    BELLQUAD_DETAIL_COLD quasi_monte_carlo(const box_task<Real>& task, box_frame<Real> frame,
                                           const box_frame<Real>& caller, bool samples_f,
                                           std::optional<proposal<Real>> aim = std::nullopt)
        : task_(task),
          frame_(std::move(frame)),
          factor_(frame_.scale_to(caller)),
          samples_f_(samples_f),
          aim_(std::move(aim)),
          is_mean_(task.is_mean() && !aim_),
          best_(no_estimate<Real>(task.f.size, status::max_evaluations)),
          components_(task.f.size) {
        for (std::uint32_t seed = 0; seed < scramblings; ++seed)
            runs_.push_back({scrambled_sobol(words_per_point(), aim_ ? std::uint32_t{scramblings} + seed : seed),
                             lean_vector<sums>(task.f.size)});
    }

    const box_frame<Real>& frame() const { return frame_; }
    const box_outcome<Real>& best() const { return best_; }
    size_t points() const { return scramblings * length_; }
    bool is_finite() const { return best_.cause != status::non_finite; }

    size_t hits(size_t c) const {
        size_t count = 0;
        for (const run& one : runs_) count += one.components[c].hits;
        return count;
    }

    // Appends a few points where that component is not zero.
    BELLQUAD_DETAIL_COLD void add_leads(size_t c, lean_vector<lean_vector<Real>>& leads) const {
        for (const run& one : runs_) {
            if (one.components[c].hits > 0) leads.push_back(one.components[c].first_hit);
        }
    }

    // Takes another method's samples, so that the error covers any outlier among them that these points have missed.
    void heed(weighted_samples<Real> others) {
        others_ = std::move(others);
        if (length_ > 0 && is_finite()) summarise();
    }

    // Doubles the points until there are that many, or f is not finite.
    void reach(size_t count, budget& calls) {
        while (points() < count && is_finite()) double_points(calls);
    }

    // The same, but it stops where the budget does.
    BELLQUAD_DETAIL_COLD void spend(size_t count, budget& calls) {
        if (length_ == 0 && calls.left() < scramblings) take_a_few(calls);
        while (points() < count && is_finite() && calls.affords(std::max<size_t>(points(), scramblings)))
            double_points(calls);
    }

private:
    struct sums {
        Real value = 0;
        Real lost = 0;  // to rounding, from the value
        Real l1 = 0;
        Real farthest = 0;  // of any term from the estimate before it
        size_t hits = 0;    // terms that are not zero
        lean_vector<Real> first_hit{};
    };

    struct run {
        scrambled_sobol sequence;
        lean_vector<sums> components;
        sums weights{};
    };

    struct component {
        Real estimate = 0;  // before `factor_`
        Real spread = 0;    // of the runs, as an error
        Real last_spread = 0;
    };

    size_t words_per_point() const { return frame_.rank() + (aim_ ? 1 : 0); }

    void double_points(budget& calls) {
        // Fewer points in each run do not repay a thread.
        constexpr size_t least_for_threads = 64;
        const size_t added = std::max<size_t>(length_, 1);
        calls.take(scramblings * added);
        for_each_task(scramblings, added < least_for_threads ? 1 : threads_for(task_.opts),
                      [&](size_t i) { extend(runs_[i], added); });
        length_ += added;
        for (component& each : components_) each.last_spread = each.spread;
        summarise();
    }

    // For a budget too small to estimate an error: gives a value from one run.
    BELLQUAD_DETAIL_COLD void take_a_few(budget& calls) {
        const size_t count = calls.left();
        if (count == 0) return;
        extend(runs_[0], count);
        calls.take(count);
        const Real mass = is_mean_ ? runs_[0].weights.value : Real(Real(count) / factor_);
        for (size_t c = 0; c < task_.f.size && mass > 0; ++c) {
            best_.sums[c].value = runs_[0].components[c].value / mass;
            best_.sums[c].l1 = runs_[0].components[c].l1 / mass;
        }
    }

    void extend(run& one, size_t count) const {
        // Enough to hide the latency of a draw, and to stay in the first cache.
        constexpr size_t batch = 64;
        const size_t n = frame_.box().dimensions();
        const size_t size = task_.f.size;
        const size_t room = std::min<size_t>(batch, count);
        lean_vector<std::uint32_t> words(room * words_per_point());
        lean_vector<Real> weights(room);
        lean_vector<Real> values(room * size, Real(1));
        lean_vector<Real> x(samples_f_ ? room * n : 0);
        for (size_t first = 0; first < count; first += room) {
            for (size_t i = 0; i < room; ++i) one.sequence.next(&words[i * words_per_point()]);
            if (aim_) {
                sample_aimed(words, x, weights, values);
            } else {
                draw_points(frame_, words.data(), room, samples_f_ ? x.data() : nullptr, weights.data());
                if (samples_f_) task_.f.sample(x.data(), room, values.data());
            }
            add_batch(one, x, weights, values);
        }
    }

    // The importance weights go into the values, and `weights` are the box's own.
    BELLQUAD_DETAIL_COLD void sample_aimed(const lean_vector<std::uint32_t>& words, lean_vector<Real>& x,
                                           lean_vector<Real>& weights, lean_vector<Real>& values) const {
        const size_t rank = frame_.rank();
        lean_vector<Real> scores(weights.size() * rank);
        lean_vector<Real> ratios(weights.size());
        lean_vector<Real> work(rank);
        for (size_t i = 0; i < weights.size(); ++i) {
            aim_->draw(&words[i * words_per_point()], &scores[i * rank]);
            ratios[i] = aim_->weight(&scores[i * rank], work.data());
            // f is sampled all the same, so that the count of evaluations is true, but only within the weight's reach.
            if (ratios[i] == 0) std::fill_n(&scores[i * rank], rank, Real(0));
        }
        draw_points(frame_, scores.data(), weights.size(), x.data(), weights.data());
        task_.f.sample(x.data(), weights.size(), values.data());
        for (size_t i = 0; i < weights.size(); ++i) {
            for (size_t c = 0; c < task_.f.size; ++c) values[i * task_.f.size + c] *= ratios[i];
        }
    }

    void add_batch(run& one, const lean_vector<Real>& x, const lean_vector<Real>& weights,
                   const lean_vector<Real>& values) const {
        Real mass = 0;
        for (const Real& weight : weights) mass += weight;
        one.weights.farthest = std::max<Real>(one.weights.farthest, *std::max_element(weights.begin(), weights.end()));
        one.weights.lost += add_exactly(one.weights.value, mass);
        for (size_t c = 0; c < task_.f.size; ++c) {
            sums& own = one.components[c];
            Real value = 0;
            Real l1 = 0;
            for (size_t i = 0; i < weights.size(); ++i) {
                const Real term = weights[i] == 0 ? Real(0) : Real(weights[i] * values[i * task_.f.size + c]);
                value += term;
                l1 += abs(term);
                const size_t n = x.size() / weights.size();
                if (term != 0 && own.hits++ == 0) own.first_hit.assign(x.data() + i * n, x.data() + (i + 1) * n);
                const Real expected = is_mean_ ? Real(components_[c].estimate * weights[i]) : components_[c].estimate;
                if (length_ > 0) own.farthest = std::max<Real>(own.farthest, abs(term - expected));
            }
            own.lost += add_exactly(own.value, value);
            own.l1 += l1;
        }
    }

    BELLQUAD_DETAIL_COLD void summarise() {
        // A mean is a ratio, in which much of the weights' own variation cancels.
        const auto mass_of_run = [&](const run& one) -> Real {
            return is_mean_ ? Real(one.weights.value + one.weights.lost) : Real(length_);
        };
        Real mass = 0;
        for (const run& one : runs_) mass += mass_of_run(one);
        if (mass == 0) return;
        best_.is_blank = points() < check_count;
        const bool has_error = has_enough_weights();
        for (size_t c = 0; c < task_.f.size; ++c) {
            sums all;
            for (const run& one : runs_) {
                all.value += one.components[c].value + one.components[c].lost;
                all.l1 += one.components[c].l1;
                all.farthest = std::max<Real>(all.farthest, one.components[c].farthest);
            }
            if (!isfinite(all.l1)) {
                best_.is_blank = true;
                return best_.give_up(status::non_finite);
            }
            const Real estimate = all.value / mass;
            Real deviation = 0;
            for (const run& one : runs_)
                deviation = hypot(
                    deviation, Real((one.components[c].value + one.components[c].lost) - estimate * mass_of_run(one)));
            components_[c].spread = student() * deviation / mass;
            const Real known =
                c == 0 && !aim_ ? Real(task_.known_value * total_weight() / mass / Real(points())) : Real(0);
            const Real farthest_share = std::max<Real>({all.farthest / mass, farthest_other(c, estimate), known});
            tally<Real> sum{estimate, all.l1 / mass,
                            has_error ? error_of(components_[c], farthest_share) : infinity<Real>()};
            // A weight is a product of that many factors, each rounded a few times.
            sum.noise = sum.floor = rounding_of_sum(sum.l1) * (task_.f_noise + Real(4 * frame_.rank()));
            // An error above the L1 norm means that the samples may have met only the tail of a large peak.
            best_.is_blank = best_.is_blank || (sum.truncation > sum.l1 && points() < patience);
            components_[c].estimate = estimate;
            best_.sums[c] = sum.times(is_mean_ ? Real(1) : factor_);
        }
    }

    Real total_weight() const {
        Real total = 0;
        for (const run& one : runs_) total += one.weights.value;
        return total;
    }

    // Whether the effective sample size is enough. Under a singular weight few points may land in the box, and the
    // heaviest are the rarest.
    bool has_enough_weights() const {
        // Each run should have a couple of points as heavy as any.
        constexpr size_t least_effective_points = 2 * scramblings;
        Real heaviest = 0;
        for (const run& one : runs_) heaviest = std::max<Real>(heaviest, one.weights.farthest);
        return heaviest > 0 && total_weight() >= least_effective_points * heaviest;
    }

    // Student's t for 16 runs at 99.99%, with Bessel's correction. Only 99.9% is claimed, which leaves room for
    // skewness and for stopping when the spread happens to be small.
    static Real student() { return Real(11) / 2; }

    // The largest |value - estimate| among the samples given to heed(), each times its weight or at most 1 / points().
    Real farthest_other(size_t c, const Real& estimate) const {
        Real farthest = 0;
        for (size_t p = 0; p < others_.weights.size(); ++p) {
            const Real& value = others_.values[p * task_.f.size + c];
            if (isfinite(value))
                farthest = std::max<Real>(
                    farthest, abs(value - estimate) * std::min<Real>(others_.weights[p], 1 / Real(points())));
        }
        return farthest;
    }

    // The half width of an interval that holds the integral at least 99.9% of the time.
    Real error_of(const component& own, const Real& farthest_share) const {
        // Doubling the points lowers the error by 2^(3/2) at best, so a spread that falls by more has been lucky.
        constexpr int fastest_fall = 3;

        const bool may_jump = samples_f_ || frame_.box().is_singular();
        return std::max<Real>(own.spread, own.last_spread / fastest_fall) +
               (may_jump ? Real(unseen_points * farthest_share) : Real(0));
    }

    const box_task<Real>& task_;
    box_frame<Real> frame_;
    Real factor_;  // from that frame's scale to the caller's
    bool samples_f_;
    std::optional<proposal<Real>> aim_;
    bool is_mean_;
    lean_vector<run> runs_;
    size_t length_ = 0;  // of each run
    box_outcome<Real> best_;
    lean_vector<component> components_;
    weighted_samples<Real> others_;
};

}  // namespace bellquad::detail

#endif
