// SPDX-License-Identifier: BSL-1.0
// log of the integral of exp(log_f) times a multivariate weight. One peak with light tails is integrated under the
// Gaussian that fits it. Anything else is shared out among several Gaussians, each in proportion to its own density.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_BOX_LOG_INTEGRAL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_BOX_LOG_INTEGRAL_HPP

#include <bellquad/detail/multivariate/box_integral.hpp>
#include <bellquad/detail/multivariate/posterior/peak_finder.hpp>
#include <bellquad/detail/univariate/posterior/evidence.hpp>

namespace bellquad::detail {

// log_f and g with their types erased.
template <class Real>
struct box_log_model {
    // Returns log_f. If that is finite and `factors` is not null, fills them with g.
    function_ref<Real(const Real* x, Real* factors)> sample;
    // Returns the count of g's components, given a point where it is defined.
    function_ref<size_t(const Real* x)> learn_size;
    bool has_factor;
};

template <class Real, size_t Extent>
class box_log_integral {
public:
    // The box is not empty, and its rank is at least 1.
    box_log_integral(const box_log_model<Real>& model, const gaussian_box<Real>& box, const box_top<Real>& top,
                     const options<Real>& opts)
        : model_(model),
          opts_(opts),
          prior_(box, natural_chain(box), top),
          calls_(opts.max_evaluations),
          log_f_{model},
          peaks_(log_f_, prior_, opts, tolerance_, calls_),
          total_(no_estimate<Real>(1, status::max_evaluations)) {}

    // Its parts refer to each other.
    box_log_integral(const box_log_integral&) = delete;
    box_log_integral& operator=(const box_log_integral&) = delete;

    // The sums of exp(log_f) and of g times it, after run().
    const box_outcome<Real>& total() const { return total_; }

    result<Real> run() {
        // Laplace's estimate is not trusted to say that a logarithm is nearer zero than this.
        constexpr int inverse_laplace_error = 16;

        tolerance_ = evidence_tolerance(opts_, model_.has_factor);
        result<Real> answer;
        try {
            if (!peaks_.find_first()) return {-infinity<Real>(), Real(0), -infinity<Real>(), calls_.used()};
            if (!main_peak().is_unbounded) size_ = 1 + model_.learn_size(main_peak().best.data());
            // Laplace's own estimate stands if the budget runs out.
            log_scale_ = laplace_estimate(main_peak(), prior_);
            total_.sums[0].value = total_.sums[0].l1 = 1;
            // It spares a second pass for a logarithm near zero, but knows nothing of a support.
            if (!peaks_.has_seen_edge())
                tighten_for({std::max<Real>(abs(log_scale_), Real(1) / inverse_laplace_error), tolerance_}, opts_,
                            tolerance_);
            answer = converge_evidence(opts_, tolerance_, [&](const Real& tolerance) {
                return integrate() ? log_evidence_of(total_, log_scale_, tolerance, opts_)
                                   : unbounded_evidence<Real>(0);
            });
        } catch (const budget_spent&) {
            total_.is_blank = true;
            total_.give_up(status::max_evaluations);
            answer = log_evidence_of(total_, log_scale_, tolerance_, opts_);
        }
        answer.evaluations = calls_.used();
        return answer;
    }

private:
    struct log_f_alone {
        const box_log_model<Real>& model;
        Real operator()(const Real* x) const { return model.sample(x, nullptr); }
    };

    using part_list = std::deque<mixture_part<Real>>;

    const laplace_fit<Real>& main_peak() const { return peaks_.fits()[0]; }
    size_t rank() const { return prior_.rank(); }
    size_t dimensions() const { return prior_.box().dimensions(); }

    // False if the posterior has no top.
    bool integrate() {
        if (main_peak().is_unbounded) return false;
        if (hides_peak(noise_of(main_peak()))) {
            // Laplace's estimate is all there is.
            total_ = box_outcome<Real>(size_);
            total_.forget_errors();
            total_.sums[0] = {Real(1), Real(1), Real(1) / 2};
            return true;
        }
        if (!needs_sharing_ && integrate_alone()) return true;
        needs_sharing_ = true;
        if (std::any_of(peaks_.fits().begin(), peaks_.fits().end(), [](const auto& fit) { return fit.is_unbounded; }))
            return false;
        peaks_.measure_support();
        const box_outcome<Real> alone = total_;
        const Real log_scale = log_scale_;
        mixture<Real> shares(prior_);
        shares.surround(peaks_.fits());
        integrate_parts(shares.parts());
        if (total_.is_blank && total_.sums[0].is_zero()) {
            total_.sums = alone.sums;
            log_scale_ = log_scale;
            total_.forget_errors();
        }
        return true;
    }

    // True if the Gaussian that fits the peak is enough.
    bool integrate_alone() {
        mixture<Real> alone(prior_);
        alone.add(main_peak().on(prior_.box()), main_peak());
        const bool is_met = integrate_parts(alone.parts());
        if (wants_checks(opts_) || !is_met) peaks_.find_others(is_met ? &alone.parts()[0] : nullptr, model_.has_factor);
        return is_met && peaks_.fits().size() == 1 &&
               !peaks_.has_distant_mass(alone.parts()[0],
                                        log_scale_ + quiet_log<Real>(total_.sums[0].l1 * tolerance_ / 4));
    }

    // The rounding of exp(log_f) near a peak, in epsilons.
    Real noise_of(const laplace_fit<Real>& fit) const {
        std::vector<Real> scores(rank());
        const Real drop = log_posterior<Real>::drop_of(prior_, fit.best.data(), scores.data());
        return Real(2 * rank()) + abs(fit.height + drop) + 2 * drop;
    }

    // About what scattered points take for the tolerance, and so the most that is worth spending on a single Gaussian.
    size_t cost_of_sharing() const {
        // Nested integrals of a skewed peak fit in this, in two dimensions. Both figures are empirical.
        constexpr size_t least = 128 * scattered_checks;
        constexpr int points_per_tolerance = 64;
        return rank() <= 2
                   ? least
                   : std::max<size_t>(
                         least, round_up<Real>(std::min<Real>(quiet_quotient<Real>(points_per_tolerance, tolerance_),
                                                              Real(opts_.max_evaluations))));
    }

    // True if the sum of the parts has met the tolerance.
    bool integrate_parts(const part_list& parts) {
        log_scale_ = laplace_estimate(main_peak(), prior_);
        box_outcome<Real> sum(size_);

        has_overflowed_ = false;
        bool is_met = !parts.empty();
        for (size_t k = 0; k < parts.size(); ++k) {
            const Real factor = exp(parts[k].height + parts[k].log_volume() + log_unit_of(prior_) - log_scale_);
            const auto shared = [&](const Real* x, size_t count, Real* values) {
                share_out(parts, k, x, count, values);
            };
            // A part of little mass needs few digits. It must not spoil a small component of g, though.
            Real least = k == 0 ? Real(0) : infinity<Real>();
            for (const tally<Real>& so_far : sum.sums)
                least = std::min<Real>(least, so_far.is_zero() ? least : so_far.l1);
            const Real share = parts.size() == 1 ? Real(1) : Real(1) / 2;
            const goal<Real> target(tolerance_ * share,
                                    isfinite(least)
                                        ? quiet_quotient<Real>(tolerance_ * share * least / Real(parts.size()), factor)
                                        : Real(0));
            box_task<Real> task{{size_, shared}, opts_, target};
            task.is_of_norm = true;
            task.f_noise = noise_of(main_peak());
            task.landmarks = peaks_.landmarks(needs_sharing_);
            task.is_ratio = !needs_sharing_;
            // Only a small support can hide the posterior itself from a part.
            task.located = needs_sharing_ && peaks_.has_support() ? 0 : 1;
            // Each part has the mass of Laplace's estimate, so the ratio is about 1 at a peak.
            task.known_value = 1;
            // Each part leaves some of the budget to those after it.
            const size_t allowance =
                needs_sharing_ && k + 1 == parts.size()
                    ? calls_.left()
                    : std::min<size_t>(calls_.left() / 2, needs_sharing_ ? calls_.left() : cost_of_sharing());
            const box_outcome<Real> out = on_allowance(calls_, allowance, [&](budget& own) {
                return box_integral<Real, Extent>(parts[k].box, parts[k].top, own).run(task);
            });
            for (size_t c = 0; c < size_; ++c)
                sum.sums[c] += out.sums[c].times(std::max<Real>(factor, smallest<Real>()));
            if (task.is_met(out)) continue;
            is_met = false;
            sum.inherit_trouble(out);
        }
        // A finite sample was seen, so a zero means that it was lost again.
        if (has_overflowed_) sum.give_up(status::non_finite);
        if (sum.sums[0].is_zero()) sum.forget_errors();
        total_ = sum;
        return is_met && isfinite(sum.sums[0].error());
    }

    // The posterior over the sum of the parts, and g times that. It may be called from several threads.
    void share_out(const part_list& parts, size_t own, const Real* x, size_t count, Real* values) {
        const Real& highest = constants<Real>().highest_exponent;
        std::vector<Real> scores(rank());
        std::vector<Real> heights(parts.size());
        for (; count > 0; --count, x += dimensions(), values += size_) {
            const Real log_f = model_.sample(x, model_.has_factor ? values + 1 : nullptr);
            if (!isfinite(log_f)) {
                std::fill_n(values, size_, Real(exp(log_f)));
                continue;
            }
            for (size_t k = 0; k < parts.size(); ++k)
                heights[k] = parts[k].height - log_posterior<Real>::drop_of(parts[k].frame, x, scores.data());
            const Real top = *std::max_element(heights.begin(), heights.end());
            Real sum = 0;
            for (const Real& height : heights) sum += height == top ? Real(1) : Real(exp(height - top));
            const Real exponent = (log_f - log_posterior<Real>::drop_of(prior_, x, scores.data())) - top;
            if (exponent > highest && exponent + heights[own] - parts[own].height > -2 * constants<Real>().bulk_drop)
                has_overflowed_ = true;
            values[0] = exp(std::min<Real>(exponent, highest)) / sum;
            for (size_t c = 1; c < size_; ++c) values[c] = values[0] == 0 ? Real(0) : Real(values[c] * values[0]);
        }
    }

    const box_log_model<Real>& model_;
    const options<Real>& opts_;
    box_frame<Real> prior_;
    budget calls_;
    log_f_alone log_f_;
    Real tolerance_ = 0;
    peak_finder<Real> peaks_;
    size_t size_ = 1;
    box_outcome<Real> total_;
    Real log_scale_ = 0;  // of the total

    bool needs_sharing_ = false;
    std::atomic<bool> has_overflowed_{false};
};

}  // namespace bellquad::detail

#endif
