// SPDX-License-Identifier: BSL-1.0
// log of the integral of exp(log_f) times a multivariate weight. One peak with light tails is integrated under the
// Gaussian that fits it. Anything else is shared out among several Gaussians, each in proportion to its own density.
#ifndef BELLQUAD_DETAIL_LOG_BOX_LOG_INTEGRAL_HPP
#define BELLQUAD_DETAIL_LOG_BOX_LOG_INTEGRAL_HPP

#include <bellquad/detail/cubature/box_integral.hpp>
#include <bellquad/detail/log/evidence.hpp>
#include <bellquad/detail/log/peak_survey.hpp>

#include <deque>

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
                     const options<Real>& opts, const sobol_tools<Real>& tools)
        : model_(model),
          opts_(opts),
          tools_(tools),
          prior_(box, natural_chain(box), top),
          calls_(opts.max_evaluations),
          log_f_{model},
          h_(log_f_, prior_, calls_),
          survey_(h_),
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
            if (!find_first_peak()) return {-infinity<Real>(), Real(0), -infinity<Real>(), calls_.used()};
            if (!fits_[0].is_unbounded) size_ = 1 + model_.learn_size(fits_[0].best.data());
            // Laplace's own estimate stands if the budget runs out.
            log_scale_ = laplace_estimate(fits_[0]);
            total_.sums[0].value = total_.sums[0].l1 = 1;
            // It spares a second pass for a logarithm near zero, but knows nothing of a support.
            if (!h_.has_seen_edge())
                tighten_for({std::max<Real>(abs(log_scale_), Real(1) / inverse_laplace_error), tolerance_}, opts_,
                            tolerance_);
            do {
                if (!integrate()) return unbounded_evidence<Real>(calls_.used());
                answer = log_evidence_of(total_, log_scale_, tolerance_, opts_);
            } while (tighten_for(answer, opts_, tolerance_));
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

    // One of the Gaussians that share the integrand.
    struct part {
        gaussian_box<Real> box;
        box_top<Real> top = most_likely_top(box);
        box_frame<Real> frame{box, natural_chain(box), top};
        Real height = 0;  // of its top, on the scale of the posterior's

        explicit part(gaussian_box<Real> given) : box(std::move(given)) {}
        part(const part&) = delete;
        part& operator=(const part&) = delete;

        Real log_volume() const { return peak_survey<Real>::log_volume_of(frame.order()) + frame.log_units(); }
    };

    size_t rank() const { return prior_.rank(); }
    size_t dimensions() const { return prior_.box().dimensions(); }

    // From a height times a volume to the true logarithm.
    Real log_unit() const { return -prior_.drop() - peak_survey<Real>::log_volume_of(prior_.order()); }

    Real laplace_estimate(const laplace_fit<Real>& fit) const {
        return fit.is_unbounded ? infinity<Real>()
                                : Real(fit.height + part(fit.on(prior_.box())).log_volume() + log_unit());
    }

    // False if log_f is -infinity wherever it was sampled.
    bool find_first_peak() {
        std::vector<Real> start = median_of(prior_);
        Real height = h_(start);
        if (!isfinite(height)) {
            cover_prior(nullptr);
            for (const auto& seen : survey_.samples()) {
                if (seen.height <= height) continue;
                start = seen.x;
                height = seen.height;
            }
        }
        if (!isfinite(height)) {
            find_support({});
            if (!support_) return false;
            start = support_->centre;
            // A log_f that is NaN or infinite there fails in the integral, which names the cause.
            height = h_(start);
            if (!isfinite(height)) height = 0;
        }
        fits_.push_back(climber<Real>(h_, start, height).run());
        return true;
    }

    void find_support(const std::vector<std::vector<Real>>& leads) {
        const auto is_finite = [&](const Real* x, size_t count, Real* values) {
            for (size_t i = 0; i < count; ++i) values[i] = log_f_(x + i * dimensions()) == -infinity<Real>() ? 0 : 1;
        };
        const box_task<Real> task{{1, is_finite}, opts_, tools_, {tolerance_, Real(0)}};
        support_ = support_search<Real>(task, prior_, {1}, calls_).run(leads);
    }

    // `known` is a part whose bulk has been integrated with gaps of half its sigma.
    void cover_prior(const part* known) {
        if (std::exchange(is_covered_, true)) return;
        const Real radius =
            sqrt(-2 * log(std::clamp<Real>(tolerance_, epsilon<Real>(), constants<Real>().cautious_tolerance)));
        std::vector<Real> scores(rank());
        const bool is_finer = known != nullptr && is_narrower_than_prior(known->frame.order());
        survey_.cover_prior(radius, tools_, [&](const std::vector<Real>& x) {
            return is_finer &&
                   2 * log_posterior<Real>::drop_of(known->frame, x.data(), scores.data()) < radius * radius;
        });
    }

    // The products of these axes with each other, in the prior's scores.
    matrix<Real> overlaps_of(const matrix<Real>& axes) const {
        matrix<Real> in_scores(rank(), rank());
        for (size_t k = 0; k < rank(); ++k) prior_.order().find_scores(axes[0] + k, rank(), in_scores[k]);
        return gram_of(in_scores);
    }

    // In every direction.
    bool is_narrower_than_prior(const chain<Real>& order) const {
        matrix<Real> room = overlaps_of(order.lower);
        // A lattice's step is a tenth under half a sigma.
        for (size_t i = 0; i < rank(); ++i) {
            for (size_t j = 0; j < rank(); ++j) room[i][j] = (i == j ? 1 : 0) - room[i][j] * 4 / 5;
        }
        return factorise(room);
    }

    // False if the posterior has no top.
    bool integrate() {
        if (fits_[0].is_unbounded) return false;
        if (hides_peak(noise_of(fits_[0]))) {
            // Laplace's estimate is all there is.
            total_ = box_outcome<Real>(size_);
            total_.give_up(total_.cause);
            total_.sums[0] = {Real(1), Real(1), Real(1) / 2};
            return true;
        }
        std::deque<part> parts;
        if (!needs_sharing_) {
            add_part(parts, fits_[0].on(prior_.box()), fits_[0]);
            const bool is_met = integrate_parts(parts);
            if (wants_checks(opts_) || !is_met) search_peaks(is_met ? &parts[0] : nullptr);
            needs_sharing_ = !is_met || fits_.size() > 1 || has_distant_mass(parts[0]);
            if (!needs_sharing_) return true;
            parts.clear();
        }
        if (std::any_of(fits_.begin(), fits_.end(), [](const laplace_fit<Real>& fit) { return fit.is_unbounded; }))
            return false;
        if (!support_ && h_.has_seen_edge()) find_support({fits_[0].best});
        const box_outcome<Real> alone = total_;
        const Real log_scale = log_scale_;
        add_wider_parts(parts);
        integrate_parts(parts);
        if (total_.is_blank && total_.sums[0].is_zero()) {
            total_.sums = alone.sums;
            log_scale_ = log_scale;
            total_.give_up(total_.cause);
        }
        return true;
    }

    // The rounding of exp(log_f) near a peak, in epsilons.
    Real noise_of(const laplace_fit<Real>& fit) const {
        std::vector<Real> scores(rank());
        const Real drop = log_posterior<Real>::drop_of(prior_, fit.best.data(), scores.data());
        return Real(2 * rank()) + abs(fit.height + drop) + 2 * drop;
    }

    void search_peaks(const part* known) {
        // More than this are seldom peaks at all, and what is missed is left to the widest part.
        constexpr size_t most_peaks = 16;
        cover_prior(known);
        for (size_t next = 0, walked = 0; fits_.size() < most_peaks; ++next) {
            for (; next == survey_.samples().size() && walked < fits_.size() && !fits_[walked].is_unbounded; ++walked)
                survey_.walk_outward(fits_[walked]);
            if (next == survey_.samples().size()) break;
            const auto seen = survey_.samples()[next];
            if (!seen.is_suspect || is_on_known_peak(seen.x, seen.height)) continue;
            const laplace_fit<Real> fit = climber<Real>(h_, seen.x, seen.height).run();
            if (fit.is_unbounded || !is_on_known_peak(fit.best, fit.height)) fits_.push_back(fit);
        }
        // A peak this far down cannot matter, unless g lives there.
        const Real negligible =
            model_.has_factor ? constants<Real>().underflow_drop : Real(2 * constants<Real>().bulk_drop);
        std::stable_sort(fits_.begin(), fits_.end(),
                         [&](const auto& p, const auto& q) { return laplace_estimate(p) > laplace_estimate(q); });
        const bool has_moved = known != nullptr && fits_[0].mean != known->box.mean;
        while (!has_moved && laplace_estimate(fits_.back()) < laplace_estimate(fits_[0]) - negligible) fits_.pop_back();
    }

    // Whether the height is concave from x to some peak, or x is beside one.
    bool is_on_known_peak(const std::vector<Real>& x, const Real& height) {
        // A dent as shallow as this parts no two peaks.
        constexpr int inverse_dent = 16;
        return std::any_of(fits_.begin(), fits_.end(), [&](const laplace_fit<Real>& fit) {
            std::vector<Real> middle = x;
            for (size_t i = 0; i < x.size(); ++i) middle[i] = x[i] / 2 + fit.best[i] / 2;
            if (fit.is_singular) return h_(middle) >= std::min<Real>(height, fit.height);
            // A climb ends within this of its peak, so a higher point is on another.
            const Real slack = Real(rank()) + sqrt(epsilon<Real>()) * abs(height);
            return height <= fit.height + slack && h_(middle) >= height / 2 + fit.height / 2 - Real(1) / inverse_dent -
                                                                     sqrt(epsilon<Real>()) * abs(height);
        });
    }

    // Whether the survey has seen mass farther from the peak than any rule under its Gaussian goes.
    bool has_distant_mass(const part& alone) const {
        std::vector<Real> scores(rank());
        const Real log_allowed = log_scale_ + quiet_log<Real>(total_.sums[0].l1 * tolerance_ / 4) - log_unit() -
                                 Real(rank()) * log(constants<Real>().density_top);
        const Real reached = rank() > most_lattice_rank ? Real(Real(rank()) + constants<Real>().bulk_drop)
                                                        : Real(constants<Real>().underflow_drop / 2);
        return std::any_of(survey_.samples().begin(), survey_.samples().end(), [&](const auto& seen) {
            return seen.height + seen.log_volume > log_allowed &&
                   log_posterior<Real>::drop_of(alone.frame, seen.x.data(), scores.data()) > reached;
        });
    }

    // The part has the same mass as the fit's own Gaussian.
    void add_part(std::deque<part>& parts, gaussian_box<Real> box, const laplace_fit<Real>& fit) const {
        part& added = parts.emplace_back(std::move(box));
        added.height = laplace_estimate(fit) - log_unit() - added.log_volume();
        if (added.top.is_empty) parts.pop_back();
    }

    // Around each peak the Gaussians widen until they are the prior's size, so that a heavy tail has a part on every
    // scale.
    void add_wider_parts(std::deque<part>& parts) const {
        // Neighbours must overlap, which takes more of them the higher the rank (empirical).
        constexpr int growth_in_one_dimension = 24;
        const Real ratio = 1 + growth_in_one_dimension / Real(rank());
        // Nested integrals find a narrow peak by its landmark, and need only the widest.
        const bool has_rungs = rank() > 2;

        for (laplace_fit<Real> fit : fits_) {
            const laplace_fit<Real> own = fit;
            if (has_rungs) add_part(parts, fit.on(prior_.box()), own);
            fit.mean = fit.best;
            for (bool is_widest = false; !is_widest;) {
                is_widest = widen(fit, ratio);
                if (has_rungs || is_widest) add_part(parts, fit.on(prior_.box()), own);
            }
        }
        // What lies between the peaks, or beyond the last, belongs to the prior.
        if (!has_rungs && fits_.size() == 1) return;
        part& whole = parts.emplace_back(prior_.box());
        whole.height = laplace_estimate(fits_[0]) - log_unit() - whole.log_volume();
    }

    // Divides the precision by `ratio`, and adds back enough of the prior's that no width passes twice the prior's.
    // True if all are near that.
    bool widen(laplace_fit<Real>& fit, const Real& ratio) const {
        const size_t n = rank();
        matrix<Real> precision = overlaps_of(fit.axes);
        matrix<Real> excess = precision;
        for (size_t i = 0; i < n; ++i) {
            excess[i][i] -= 1 / ratio;
            for (size_t j = 0; j < n; ++j) precision[i][j] = precision[i][j] / 4 + (i == j ? Real(1 / ratio) : Real(0));
        }
        const bool is_widest = factorise(excess);
        if (!factorise(precision)) return true;
        for (size_t i = 0; i < dimensions(); ++i) solve_lower(precision, fit.axes[i]);
        return is_widest;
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
    bool integrate_parts(const std::deque<part>& parts) {
        log_scale_ = laplace_estimate(fits_[0]);
        box_outcome<Real> sum(size_);
        std::vector<landmark<Real>> landmarks;
        for (size_t k = 0; needs_sharing_ && k < fits_.size(); ++k) {
            const part own(fits_[k].on(prior_.box()));
            landmarks.push_back({fits_[k].best, own.frame.order()});
        }
        if (support_ && support_->is_bounded) landmarks.push_back(landmark_of(*support_));
        has_overflowed_ = false;
        bool is_met = !parts.empty();
        for (size_t k = 0; k < parts.size(); ++k) {
            const Real factor = exp(parts[k].height + parts[k].log_volume() + log_unit() - log_scale_);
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
            const box_task<Real> task{{size_, shared},
                                      opts_,
                                      tools_,
                                      target,
                                      false,
                                      true,
                                      noise_of(fits_[0]),
                                      landmarks,
                                      !needs_sharing_,
                                      needs_sharing_ && support_ ? size_t{0} : size_t{1},
                                      Real(1)};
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
            sum.is_blank = sum.is_blank || out.is_blank;
            if (out.cause != status::tolerance_unreachable) sum.cause = out.cause;
        }
        // A finite sample was seen, so a zero means that it was lost again.
        if (has_overflowed_ || sum.sums[0].is_zero()) sum.give_up(has_overflowed_ ? status::non_finite : sum.cause);
        total_ = sum;
        return is_met && isfinite(sum.sums[0].error());
    }

    landmark<Real> landmark_of(const island<Real>& where) const {
        landmark<Real> mark{where.centre, {prior_.order().pivots, matrix<Real>(dimensions(), rank())}};
        for (size_t level = 0; level < rank(); ++level) {
            const size_t i = prior_.axis(level);
            mark.order.lower[i][level] = std::min<Real>(
                (where.upper[i] - where.lower[i]) / constants<Real>().bulk_radius, prior_.box().sigma(i));
        }
        return mark;
    }

    // The posterior over the sum of the parts, and g times that. It may be called from several threads.
    void share_out(const std::deque<part>& parts, size_t own, const Real* x, size_t count, Real* values) {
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
    sobol_tools<Real> tools_;
    box_frame<Real> prior_;
    budget calls_;
    log_f_alone log_f_;
    log_posterior<Real> h_;
    peak_survey<Real> survey_;
    std::vector<laplace_fit<Real>> fits_;  // the heaviest first
    std::optional<island<Real>> support_;  // if it had to be searched for
    size_t size_ = 1;
    Real tolerance_ = 0;
    box_outcome<Real> total_;
    Real log_scale_ = 0;  // of the total
    bool is_covered_ = false;
    bool needs_sharing_ = false;
    std::atomic<bool> has_overflowed_{false};
};

}  // namespace bellquad::detail

#endif
