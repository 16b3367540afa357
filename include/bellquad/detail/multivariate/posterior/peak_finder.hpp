// SPDX-License-Identifier: BSL-1.0
// Finds the peaks of a posterior in several dimensions, and its support if that is small.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_PEAK_FINDER_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_PEAK_FINDER_HPP

#include <bellquad/detail/multivariate/posterior/mixture.hpp>
#include <bellquad/detail/multivariate/posterior/peak_survey.hpp>
#include <bellquad/detail/multivariate/rules/lattice.hpp>
#include <bellquad/detail/multivariate/search/support_search.hpp>

namespace bellquad::detail {

template <class Real>
class peak_finder {
public:
    // The tolerance is read anew at each search.
    peak_finder(function_ref<Real(const Real*)> log_f, const box_frame<Real>& prior, const options<Real>& opts,
                const Real& tolerance, budget& calls)
        : log_f_(log_f),
          prior_(prior),
          opts_(opts),
          tolerance_(tolerance),
          calls_(calls),
          h_(log_f, prior, calls),
          survey_(h_) {}

    // The survey refers to h_.
    peak_finder(const peak_finder&) = delete;
    peak_finder& operator=(const peak_finder&) = delete;

    // The heaviest first.
    const lean_vector<laplace_fit<Real>>& fits() const { return fits_; }
    bool has_seen_edge() const { return h_.has_seen_edge(); }
    bool has_too_many() const { return has_too_many_; }
    bool has_support() const { return support_.has_value(); }

    // False if log_f is -infinity wherever it was sampled.
    bool find_first() {
        lean_vector<Real> start = median_of(prior_);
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
        fits_.push_back(climber<Real>(h_, start, height, prior_.order().lower).run());
        return true;
    }

    // `known` is as for cover_prior.
    void find_others(const mixture_part<Real>* known, bool keeps_faint_peaks) {
        // A peak this far down cannot matter, unless g lives there.
        negligible_ = keeps_faint_peaks ? constants<Real>().underflow_drop : Real(2 * constants<Real>().bulk_drop);
        cover_prior(known);
        if (rank() > 2) climb_from_afar();
        for (size_t next = 0, walked = 0; fits_.size() < most_peaks; ++next) {
            for (; next == survey_.samples().size() && walked < fits_.size() && !fits_[walked].is_unbounded; ++walked)
                survey_.walk_outward(fits_[walked]);
            if (next == survey_.samples().size()) break;
            const auto seen = survey_.samples()[next];
            if (seen.is_suspect && !is_on_known_peak(seen.x, seen.height))
                add_if_new(climber<Real>(h_, seen.x, seen.height, short_axes()).run());
        }
        has_too_many_ = fits_.size() >= most_peaks;
        std::stable_sort(fits_.begin(), fits_.end(), [&](const auto& p, const auto& q) {
            return laplace_estimate(p, prior_) > laplace_estimate(q, prior_);
        });
        const bool has_moved = known != nullptr && fits_[0].mean != known->box.mean;
        while (!has_moved && laplace_estimate(fits_.back(), prior_) < laplace_estimate(fits_[0], prior_) - negligible_)
            fits_.pop_back();
    }

    // Finds where the support around the heaviest peak ends, if it has been seen to.
    void measure_support() {
        if (!support_ && has_seen_edge()) find_support({fits_[0].best});
    }

    // The most mass that a sample of the survey stands for, farther from the peaks than any rule under their Gaussians
    // goes. It is in units of exp(log_scale).
    Real distant_mass(const mixture<Real>& peaks, const Real& log_scale) const {
        lean_vector<Real> scores(rank());
        // At most exp(-x) of a Gaussian of rank n lies beyond a drop of n / 2 + sqrt(n x) + x (Laurent and Massart).
        const Real& bulk = constants<Real>().bulk_drop;
        const Real reached = rank() > most_lattice_rank ? Real(Real(rank()) / 2 + sqrt(Real(rank()) * bulk) + bulk)
                                                        : Real(constants<Real>().underflow_drop / 2);
        Real most = -infinity<Real>();
        for (const auto& seen : survey_.samples()) {
            const auto reaches = [&](const mixture_part<Real>& part) {
                const Real drop = log_posterior<Real>::drop_of(part.frame, seen.x.data(), scores.data());
                // What is no higher than the Gaussian itself has no more mass than its tail.
                return drop <= reached || seen.height + drop < part.height + 1;
            };
            if (seen.height + seen.log_volume > most &&
                std::none_of(peaks.parts().begin(), peaks.parts().end(), reaches))
                most = seen.height + seen.log_volume;
        }
        const Real log_mass =
            most + log_unit_of(prior_) + Real(rank()) * log(constants<Real>().density_top) - log_scale;
        return log_mass > -constants<Real>().underflow_drop
                   ? Real(exp(std::min<Real>(log_mass, constants<Real>().highest_exponent)))
                   : Real(0);
    }

    lean_vector<landmark<Real>> landmarks(bool marks_peaks) const {
        lean_vector<landmark<Real>> marks;
        for (size_t k = 0; marks_peaks && k < fits_.size(); ++k)
            marks.push_back({fits_[k].best, natural_chain(fits_[k].on(prior_.box()))});
        if (support_ && support_->is_bounded) marks.push_back(landmark_of(*support_));
        return marks;
    }

private:
    // More maxima than this are seldom true peaks, and any that are missed are left to the widest Gaussian.
    static constexpr size_t most_peaks = 32;

    size_t rank() const { return prior_.rank(); }

    // For climbs after the first. Differences on the prior's scale would reach over to the peak that is known.
    matrix<Real> short_axes() const {
        constexpr int inverse_share = 4;
        const bool is_regular = !fits_[0].is_singular && !fits_[0].is_unbounded;
        matrix<Real> axes = is_regular ? fits_[0].axes : prior_.order().lower;
        for (size_t i = 0; i < axes.rows() * axes.columns(); ++i) axes[0][i] /= inverse_share;
        return axes;
    }

    void add_if_new(const laplace_fit<Real>& fit) {
        if (laplace_estimate(fit, prior_) < laplace_estimate(fits_[0], prior_) - negligible_) return;
        if (fit.is_unbounded || !is_on_known_peak(fit.best, fit.height)) fits_.push_back(fit);
    }

    // No sample need come near a narrow peak, but its basin is wide. So climbs start from the survey's samples, each
    // the farthest from the known peaks and the earlier starts.
    void climb_from_afar() {
        constexpr int most_starts = 8;
        // A step costs the square of the rank, so in many dimensions there are fewer starts.
        constexpr int most_calls = 4 * static_cast<int>(check_count);
        const auto& samples = survey_.samples();
        const mixture_part<Real> first(fits_[0].on(prior_.box()));
        lean_vector<Real> scores(rank());
        const auto drop_of = [&](const lean_vector<Real>& x) {
            return log_posterior<Real>::drop_of(first.frame, x.data(), scores.data());
        };
        // A sample that the first peak's Gaussian predicts lies on that peak.
        lean_vector<Real> distances;
        distances.reserve(samples.size());
        const Real top = fits_[0].height + drop_of(fits_[0].best);
        for (const auto& seen : samples)
            distances.push_back(isfinite(top) && abs(seen.height + drop_of(seen.x) - top) < 1 ? Real(0)
                                                                                              : infinity<Real>());
        int before = calls_.used();
        lean_vector<Real> last = fits_[0].best;
        for (int start = 0; start < most_starts && calls_.used() - before < most_calls && !samples.empty() &&
                            fits_.size() < most_peaks;
             ++start) {
            for (size_t k = 0; k < samples.size(); ++k) {
                lean_vector<Real> step = samples[k].x;
                for (size_t i = 0; i < step.size(); ++i) step[i] -= last[i];
                prior_.order().find_scores(step.data(), 1, scores.data());
                distances[k] = std::min<Real>(distances[k], dot(scores.data(), scores.data(), rank()));
            }
            const auto farthest = std::max_element(distances.begin(), distances.end());
            if (*farthest == 0) return;
            const auto& seen = samples[static_cast<size_t>(farthest - distances.begin())];
            climber<Real> climb(h_, seen.x, seen.height, short_axes());
            const laplace_fit<Real> fit = climb.run();
            // A climb that stops on a slope has found a peak only if it is higher than the first.
            const size_t known = fits_.size();
            if (climb.has_rested() || fit.height > fits_[0].height) add_if_new(fit);
            // Where there are two peaks there may be many, so the calls are counted afresh, with twice the starts.
            if (fits_.size() > known && !fit.is_unbounded)
                std::tie(start, before) = std::pair(-most_starts, calls_.used());
            last = seen.x;
        }
    }

    void find_support(const lean_vector<lean_vector<Real>>& leads) {
        const auto is_finite = [&](const Real* x, size_t count, Real* values) {
            for (size_t i = 0; i < count; ++i)
                values[i] = log_f_(x + i * prior_.box().dimensions()) == -infinity<Real>() ? 0 : 1;
        };
        const box_task<Real> task{{1, is_finite}, opts_, {tolerance_, Real(0)}};
        support_ = support_search<Real>(task, prior_, {1}, calls_).run(leads);
    }

    // `known` is a part whose bulk has been integrated with gaps of half its sigma.
    void cover_prior(const mixture_part<Real>* known) {
        if (std::exchange(is_covered_, true)) return;
        const Real radius =
            sqrt(-2 * log(std::clamp<Real>(tolerance_, epsilon<Real>(), constants<Real>().cautious_tolerance)));
        lean_vector<Real> scores(rank());
        const bool is_finer = known != nullptr && is_narrower_than_prior(known->frame.order());
        survey_.cover_prior(radius, [&](const lean_vector<Real>& x) {
            return is_finer &&
                   2 * log_posterior<Real>::drop_of(known->frame, x.data(), scores.data()) < radius * radius;
        });
    }

    // Whether the Gaussian is narrower than the prior in every direction.
    bool is_narrower_than_prior(const chain<Real>& order) const {
        matrix<Real> room = overlaps_of(order.lower, prior_.order());
        // Where log_f is linear the two are equal but for the fit's error, so a variance may be this part larger.
        constexpr int inverse_slack = 256;
        for (size_t i = 0; i < rank(); ++i) {
            for (size_t j = 0; j < rank(); ++j)
                room[i][j] = (i == j ? 1 : 0) - room[i][j] * inverse_slack / (inverse_slack + 1);
        }
        return factorise(room);
    }

    // Whether the height is concave from x to some peak, or x is beside one.
    bool is_on_known_peak(const lean_vector<Real>& x, const Real& height) {
        // A dip of less than 1 / inverse_dent below the chord does not separate two peaks.
        constexpr int inverse_dent = 16;
        // Among evenly spaced peaks, the midpoint may be on another. Three incommensurate fractions cannot all be.
        const std::array<Real, 3> parts{Real(1) / 2, 1 / constants<Real>().pi, constants<Real>().root_half};
        const Real rounding = sqrt(epsilon<Real>()) * abs(height);
        return std::any_of(fits_.begin(), fits_.end(), [&](const laplace_fit<Real>& fit) {
            // A climb ends within this of its peak, so a higher point is on another.
            if (!fit.is_singular && height > fit.height + Real(rank()) + rounding) return false;
            return std::all_of(parts.begin(), parts.end(), [&](const Real& part) {
                lean_vector<Real> between = x;
                for (size_t i = 0; i < x.size(); ++i) between[i] = x[i] * (1 - part) + fit.best[i] * part;
                return h_(between) >= (fit.is_singular ? std::min<Real>(height, fit.height)
                                                       : Real(height * (1 - part) + fit.height * part -
                                                              Real(1) / inverse_dent - rounding));
            });
        });
    }

    landmark<Real> landmark_of(const island<Real>& where) const {
        landmark<Real> mark{where.centre, {prior_.order().pivots, matrix<Real>(prior_.box().dimensions(), rank())}};
        for (size_t level = 0; level < rank(); ++level) {
            const size_t i = prior_.axis(level);
            mark.order.lower[i][level] = std::min<Real>(
                (where.upper[i] - where.lower[i]) / constants<Real>().bulk_radius, prior_.box().sigma(i));
        }
        return mark;
    }

    function_ref<Real(const Real*)> log_f_;
    const box_frame<Real>& prior_;
    const options<Real>& opts_;
    const Real& tolerance_;
    budget& calls_;
    log_posterior<Real> h_;
    peak_survey<Real> survey_;
    lean_vector<laplace_fit<Real>> fits_;
    std::optional<island<Real>> support_;  // if it had to be searched for
    Real negligible_ = 0;
    bool is_covered_ = false;
    bool has_too_many_ = false;
};

}  // namespace bellquad::detail

#endif
