// SPDX-License-Identifier: BSL-1.0
// log of the integral of exp(log_f) times a multivariate weight. Peaks with light tails are integrated under the
// Gaussians that fit them. Heavy tails add ever wider Gaussians, out to the prior.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_BOX_LOG_INTEGRAL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_BOX_LOG_INTEGRAL_HPP

#include <bellquad/detail/multivariate/posterior/peak_finder.hpp>
#include <bellquad/detail/multivariate/posterior/shared_integral.hpp>
#include <bellquad/detail/univariate/posterior/evidence.hpp>

namespace bellquad::detail {

template <class Real, size_t Extent>
class box_log_integral {
public:
    // The box is not empty, and its rank is at least 1.
    box_log_integral(const box_log_model<Real>& model, const gaussian_box<Real>& box, const box_top<Real>& top,
                     const options<Real>& opts, budget& calls)
        : model_(model),
          opts_(opts),
          prior_(box, natural_chain(box), top),
          calls_(calls),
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
            // A logarithm near zero needs a tighter tolerance. Predicting that from Laplace's estimate saves a second
            // pass, but the estimate ignores any edge of the support.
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

    const laplace_fit<Real>& main_peak() const { return peaks_.fits()[0]; }
    size_t rank() const { return prior_.rank(); }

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
        if (!needs_widening_ && integrate_under_peaks()) return true;
        needs_widening_ = true;
        if (has_unbounded_peak()) return false;
        peaks_.measure_support();
        const box_outcome<Real> before = total_;
        mixture<Real> shares(prior_);
        shares.surround(peaks_.fits());
        shared_integral<Real, Extent> integral = integral_under(shares);
        integral.look();
        integral.finish();
        total_ = integral.total();
        if (integral.is_met() || total_.failure() != status::max_evaluations) return true;
        // The budget has ended first, and the peaks' own Gaussians may have done better.
        if (total_.sums[0].is_zero() || before.sums[0].error() < total_.sums[0].error()) total_ = before;
        total_.cause = status::max_evaluations;
        return true;
    }

    bool has_unbounded_peak() const {
        return std::any_of(peaks_.fits().begin(), peaks_.fits().end(),
                           [](const auto& fit) { return fit.is_unbounded; });
    }

    // False if the Gaussians that fit the peaks are not enough, and wider ones might be.
    // NOLINTNEXTLINE(misc-no-recursion): once, after the survey
    bool integrate_under_peaks() {
        // Up to rank 2 the survey comes second, since it can leave out what the lattice has covered.
        if (rank() > 2 && wants_checks(opts_) && !std::exchange(has_surveyed_, true))
            peaks_.find_others(nullptr, model_.has_factor);
        if (has_unbounded_peak() || peaks_.has_too_many()) return false;
        mixture<Real> shares(prior_);
        for (const laplace_fit<Real>& fit : peaks_.fits()) shares.add(fit.on(prior_.box()), fit);
        shared_integral<Real, Extent> integral = integral_under(shares);
        const bool is_smooth = integral.look();
        total_ = integral.total();
        if ((wants_checks(opts_) || !is_smooth) && !std::exchange(has_surveyed_, true)) {
            keep_estimate();
            peaks_.find_others(is_smooth ? &shares.parts()[0] : nullptr, model_.has_factor);
            if (peaks_.fits().size() > 1) {
                total_.forget_errors();
                return integrate_under_peaks();
            }
        }
        // Quasi-Monte Carlo cannot resolve a millionth anyway, so a smaller distant mass is only added to its error.
        const Real distant = peaks_.distant_mass(shares, log_scale_);
        const bool is_heavy = distant > std::max<Real>(tolerance_, Real(1) / (three_digits * three_digits));
        if (!is_smooth && (is_heavy || (rank() <= 2 && shares.parts().size() > 1))) {
            total_.forget_errors();
            return false;
        }

        const size_t withheld = calls_.withhold_all_but(cost_of_widening());
        integral.finish();
        calls_.give_back(withheld);
        total_ = integral.total();
        if (integral.is_met() && 4 * distant <= total_.sums[0].l1 * tolerance_) return true;
        total_.sums[0].truncation += 4 * distant;
        if (integral.is_met()) return false;
        // Wider Gaussians would be no quicker, so they are not tried once the budget is spent or the call has given up.
        return (total_.failure() == status::max_evaluations && withheld == 0) ||
               should_give_up(opts_, calls_, static_cast<size_t>(calls_.used()), infinity<Real>());
    }

    // About what wider Gaussians take for the tolerance, and so the most that is worth spending without them.
    size_t cost_of_widening() const {
        // Nested integrals of a skewed peak fit in this, in two dimensions. Both figures are empirical.
        constexpr size_t least = 128 * check_count;
        constexpr int points_per_tolerance = 128;
        const Real points =
            std::min<Real>(quiet_quotient<Real>(points_per_tolerance, tolerance_), Real(opts_.max_evaluations));
        return rank() <= 2 ? least : std::max<size_t>(least, round_up(points));
    }

    // Laplace's estimate stands until a method has given one.
    void keep_estimate() {
        if (total_.sums[0].is_zero()) total_.sums[0].value = total_.sums[0].l1 = 1;
    }

    shared_integral<Real, Extent> integral_under(const mixture<Real>& shares) {
        const Real before = std::exchange(log_scale_, laplace_estimate(main_peak(), prior_));
        if (before != log_scale_) total_.sums[0] = {Real(1), Real(1), infinity<Real>()};
        box_task<Real> pattern{{size_, no_function<Real>}, opts_, {tolerance_, Real(0)}};
        pattern.is_of_norm = true;
        pattern.find_aim = &find_aim<Real>;
        pattern.f_noise = noise_of(main_peak());
        pattern.landmarks = peaks_.landmarks(needs_widening_);
        pattern.is_ratio = !needs_widening_;
        // Only if its support is small can a part see the posterior as zero, and have to search for it.
        pattern.located = needs_widening_ && peaks_.has_support() ? 0 : 1;
        // Each part has the mass of Laplace's estimate, so the ratio is about 1 at a peak.
        pattern.known_value = 1;
        return {model_, prior_, shares, std::move(pattern), log_scale_, calls_};
    }

    // The rounding of exp(log_f) near a peak, in epsilons.
    Real noise_of(const laplace_fit<Real>& fit) const {
        lean_vector<Real> scores(rank());
        const Real drop = log_posterior<Real>::drop_of(prior_, fit.best.data(), scores.data());
        return Real(2 * rank()) + abs(fit.height + drop) + 2 * drop;
    }

    const box_log_model<Real>& model_;
    const options<Real>& opts_;
    box_frame<Real> prior_;
    budget& calls_;
    log_f_alone log_f_;
    Real tolerance_ = 0;
    peak_finder<Real> peaks_;
    size_t size_ = 1;
    box_outcome<Real> total_;
    Real log_scale_ = 0;  // of the total

    bool needs_widening_ = false;
    bool has_surveyed_ = false;
};

}  // namespace bellquad::detail

#endif
