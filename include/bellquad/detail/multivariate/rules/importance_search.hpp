// SPDX-License-Identifier: BSL-1.0
// Finds where |f| times the weight has its mass, in standard scores, by the cross-entropy method (Rubinstein and
// Kroese).
//
//   1. Clouds of points, ever wider, meet each region where f lives.
//   2. From the highest point that no part explains, a unit Gaussian moves to the weighted mean of its own samples,
//      until it rests. That is a new part, unless it has come to an old one.
//   3. Where its own points do poorly, a part gets the covariance of the mass too.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_IMPORTANCE_SEARCH_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_IMPORTANCE_SEARCH_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/drawing.hpp>
#include <bellquad/detail/multivariate/rules/proposal.hpp>

#include <numeric>
#include <optional>

namespace bellquad::detail {

template <class Real>
class importance_search {
    using part = proposal_part<Real>;

public:
    importance_search(const box_task<Real>& task, const box_frame<Real>& frame, budget& calls)
        : task_(task), frame_(frame), calls_(calls), rank_(frame.rank()), work_(rank_) {}

    // For these components together. Nothing if they are zero, or no few Gaussians cover them.
    BELLQUAD_DETAIL_COLD std::optional<proposal<Real>> run(const lean_vector<size_t>& components) {
        explore();
        lean_vector<part> all;
        for (const size_t c : components) {
            component_ = c;
            parts_.clear();
            regions_.clear();
            if (!find_parts(proposal<Real>::most_parts - all.size())) return std::nullopt;
            // Each component gets the same share of the points.
            const Real total = log_mass_of(parts_);
            for (part& each : parts_) {
                each.log_mass -= total;
                all.push_back(std::move(each));
            }
        }
        return all.empty() ? std::nullopt : std::optional(proposal<Real>(std::move(all)));
    }

    BELLQUAD_DETAIL_COLD weighted_samples<Real> clouds_under(const proposal<Real>& aim) {
        weighted_samples<Real> seen{{}, values_};
        for (size_t p = 0; p < clouds * cloud_size(); ++p) {
            const Real* z = &scores_[p * rank_];
            Real log_clouds = -infinity<Real>();
            for (size_t k = 0; k < clouds; ++k)
                log_clouds =
                    log_of_sum<Real>(log_clouds, -square(z) / (2 * width(k) * width(k)) - Real(rank_) * log(width(k)));
            seen.weights.push_back(exp(std::clamp<Real>(aim.log_density(z, work_.data()) - log_clouds,
                                                        -constants<Real>().underflow_drop, 0)) /
                                   Real(cloud_size()));
            const Real weight = aim.weight(z, work_.data());
            for (size_t c = 0; c < task_.f.size; ++c) seen.values[p * task_.f.size + c] *= weight;
        }
        return seen;
    }

private:
    // Their widths are 1, 2, 4, 8 and 16 sigmas. The widest hits a half space at the end of double's reach.
    static constexpr size_t clouds = 5;
    // Seeds that neither quasi-Monte Carlo nor the checks use.
    static constexpr std::uint32_t first_seed = 200;

    // The points of one fit, for each axis.
    static constexpr size_t few_points = 32;
    static constexpr size_t many_points = 128;

    static Real width(size_t cloud) { return Real(size_t{1} << cloud); }
    size_t cloud_size() const { return std::min<size_t>(rank_ * check_count / 8, check_count); }
    Real square(const Real* z) const { return dot(z, z, rank_); }

    // f times the box's own weight. What is not finite is passed over, as in any tail.
    lean_vector<Real> sample(const lean_vector<Real>& scores) {
        const size_t count = scores.size() / rank_;
        lean_vector<Real> x(count * frame_.box().dimensions());
        lean_vector<Real> weights(count);
        lean_vector<Real> values(count * task_.f.size);
        calls_.take(count);
        draw_points(frame_, scores.data(), count, x.data(), weights.data());
        task_.f.sample(x.data(), count, values.data());
        for (size_t i = 0; i < values.size(); ++i)
            values[i] = isfinite(values[i]) && abs(values[i]) < largest<Real>() * epsilon<Real>()
                            ? Real(values[i] * weights[i / task_.f.size])
                            : Real(0);
        return values;
    }

    // The logarithm of |f| times the density.
    Real height_of(const Real* z, const Real* values) const {
        return quiet_log<Real>(abs(values[component_])) - square(z) / 2;
    }

    // Step 1.
    BELLQUAD_DETAIL_COLD void explore() {
        scores_ = sobol_scores<Real>(rank_, clouds * cloud_size(), seed_++);
        for (size_t p = 0; p < clouds * cloud_size(); ++p) {
            Real* z = &scores_[p * rank_];
            const Real factor =
                std::min<Real>(width(p / cloud_size()), constants<Real>().reach_radius / sqrt(square(z)));
            for (size_t i = 0; i < rank_; ++i) z[i] *= factor;
        }
        values_ = sample(scores_);
    }

    bool is_explained(const Real* z, const Real& height) {
        // At the edge of a half space d sigmas out, |f| times the density is 2.5 d times that of its fitted part.
        constexpr int most_ratio = 256;
        return height <= log_height_of(regions_, z, work_.data()) + log(Real(most_ratio));
    }

    // Step 2. False if a climb has failed from a point that no part explains, or the parts could exceed `most`.
    BELLQUAD_DETAIL_COLD bool find_parts(size_t most) {
        // Far points beside a known region often look new, so the search ends after this many idle climbs in a row.
        constexpr int most_idle_climbs = 4;
        lean_vector<std::pair<Real, size_t>> starts;
        for (size_t p = 0; p < clouds * cloud_size(); ++p) {
            const Real height = height_of(&scores_[p * rank_], &values_[p * task_.f.size]);
            if (isfinite(height)) starts.push_back({-height, p});
        }
        std::sort(starts.begin(), starts.end());
        int idle = 0;
        lean_vector<std::pair<Real, size_t>> failures;
        for (size_t k = 0; k < starts.size() && idle < most_idle_climbs; ++k) {
            const Real* z = &scores_[starts[k].second * rank_];
            if (is_explained(z, -starts[k].first)) continue;
            part moving(nearer_top({z, z + rank_}, -starts[k].first));
            if (parts_.size() + 2 > most) return false;
            if (!climb(moving)) {
                failures.push_back(starts[k]);
                ++idle;
                continue;
            }
            const bool is_new = !is_known(moving);
            idle = is_new && moving.log_mass > log_mass_of(parts_) + log(epsilon<Real>()) / 2 ? 0 : idle + 1;
            if (!is_new) continue;
            regions_.push_back(moving);
            add_shaped(std::move(moving));
        }
        return std::all_of(failures.begin(), failures.end(), [&](const auto& start) {
            return is_explained(&scores_[start.second * rank_], -start.first);
        });
    }

    // Moves z toward the weight's top, an eighth at a time, while that gains height and stays in a new region.
    BELLQUAD_DETAIL_COLD lean_vector<Real> nearer_top(lean_vector<Real> z, Real height) {
        constexpr int inverse_step = 8;
        while (square(z.data()) > 1) {
            lean_vector<Real> next = z;
            for (Real& score : next) score -= score / inverse_step;
            const Real found = height_of(next.data(), sample(next).data());
            if (!(found > height) || is_explained(next.data(), found)) break;
            z = std::move(next);
            height = found;
        }
        return z;
    }

    Real square_between(const part& one, const part& other) const {
        Real sum = 0;
        for (size_t i = 0; i < rank_; ++i) sum += (one.centre[i] - other.centre[i]) * (one.centre[i] - other.centre[i]);
        return sum;
    }

    // Two unit Gaussians this near have one peak.
    bool is_known(const part& found) const {
        return std::any_of(regions_.begin(), regions_.end(),
                           [&](const part& old) { return square_between(found, old) < 2; });
    }

    // Refits on few points, and then on many, since the variance that is left across an edge is in proportion to the
    // error in its direction. False if the part does not settle, or loses the region.
    BELLQUAD_DETAIL_COLD bool climb(part& moving) {
        // A step goes a sigma or more until the end, where noise moves it by half a sigma.
        const auto most_steps = round_up<Real>(constants<Real>().bulk_radius * 8);
        const lean_vector<Real> pattern = mirrored_scores(few_points);
        for (size_t steps = 0; !is_known(moving) && !(step_square_ < Real(3) / 4 && steps > 0); ++steps) {
            if (steps == most_steps || !refit(moving, pattern, false)) return false;
        }
        // A round leaves an error of about sqrt(error * rank / points), so the points double once the centre settles.
        constexpr int most_rounds = 6;
        constexpr int inverse_settled = 16;
        constexpr int far_square = 16;
        // The farther out an edge is, the faster the mass falls beyond it, and the more its direction matters.
        const auto most_points = [&] {
            return (hit_share_ == 1 ? 1 : square(moving.centre.data()) < far_square ? 4 : 8) * many_points;
        };
        size_t points = many_points;
        for (int round = 0; round < most_rounds && !is_known(moving) && points <= most_points(); ++round) {
            if (!refit(moving, mirrored_scores(points), false)) return false;
            if (step_square_ * inverse_settled < 1 || round > 0) points *= 2;
        }
        return true;
    }

    // Step 3. A unit Gaussian is kept if f is zero at some of its points but under half, as beside one straight edge.
    BELLQUAD_DETAIL_COLD void add_shaped(part found) {
        constexpr int rounds = 2;
        constexpr int inverse_share = 16;
        const bool is_smooth = hit_share_ == 1;
        if (!is_smooth && 2 * hit_share_ > 1) return parts_.push_back(std::move(found));
        part wider = found;
        for (int round = 0; round < rounds; ++round) refit(found, mirrored_scores(many_points << round), true);
        // The true tails may be heavier than the fit's, and are if f has edges, so a wider Gaussian takes a share.
        if (is_smooth) (wider = found).widen(1 + 2 / sqrt(Real(rank_)));
        wider.log_mass = found.log_mass - log(Real(is_smooth ? inverse_share : inverse_share / 4));
        parts_.push_back(std::move(found));
        parts_.push_back(std::move(wider));
    }

    // Antithetic pairs, mirrored on every axis but the first. The mean's noise vanishes as the direction converges.
    lean_vector<Real> mirrored_scores(size_t points_per_axis) {
        size_t pairs = check_count / 8;
        while (3 * pairs < points_per_axis * rank_) pairs *= 2;
        lean_vector<Real> scores = sobol_scores<Real>(rank_, pairs, seed_++);
        for (size_t i = 0; i < pairs * rank_; ++i)
            scores.push_back(i % rank_ == 0 ? Real(scores[i]) : Real(-scores[i]));
        return scores;
    }

    // Moves a part to the weighted mean of its points. False if f is zero at all of them.
    bool refit(part& own, lean_vector<Real> z, bool fits_spread) {
        const size_t count = z.size() / rank_;
        for (size_t p = 0; p < count; ++p) own.place(&z[p * rank_]);
        const lean_vector<Real> values = sample(z);
        lean_vector<Real> logs(count);
        for (size_t p = 0; p < count; ++p)
            logs[p] =
                height_of(&z[p * rank_], &values[p * task_.f.size]) - own.log_density(&z[p * rank_], work_.data());
        const auto hits =
            static_cast<size_t>(std::count_if(logs.begin(), logs.end(), [](const Real& y) { return isfinite(y); }));
        if (hits == 0) return false;

        // Tempering shortens the step, to keep an effective sample size of 4 an axis, or count / 8 for a covariance.
        const lean_vector<Real> weights = tempered(
            logs, std::min<Real>(Real(fits_spread ? count / 8 : 4 * std::max<size_t>(rank_, 4)), Real(hits) / 2));
        lean_vector<Real> mean(rank_, Real(0));
        for (size_t i = 0; i < z.size(); ++i) mean[i % rank_] += weights[i / rank_] * z[i];
        part next(std::move(mean));
        next.log_mass =
            std::accumulate(logs.begin(), logs.end(), Real(-infinity<Real>()), log_of_sum<Real>) - log(Real(count));
        if (fits_spread) fit_spread(next, z, weights);
        // If a smooth f changes the covariance across its direction too, it is no ridge function. It is more likely a
        // product over the axes, which a rotation would spoil.
        if (fits_spread && hits == count && (task_.is_ratio || is_shaped_across(next))) {
            std::fill(next.direction.begin(), next.direction.end(), Real(0));
            next.direction[0] = 1;
            fit_spread(next, z, weights);
        }
        step_square_ = square_between(own, next);
        hit_share_ = Real(hits) / Real(count);
        // A skewed peak's tails want a wider Gaussian. On a true Gaussian, this factor costs the same at every rank.
        next.widen(1 + 2 / (5 * sqrt(Real(rank_))));
        own = std::move(next);
        return true;
    }

    // Normalised weights exp(power * logs), with about the highest power <= 1 whose effective sample size,
    // 1 / (sum of squared weights), is at least `least_size`.
    static lean_vector<Real> tempered(const lean_vector<Real>& logs, const Real& least_size) {
        const Real top = *std::max_element(logs.begin(), logs.end());
        lean_vector<Real> weights(logs.size());
        for (Real power = 1;; power *= Real(3) / 4) {
            for (size_t p = 0; p < logs.size(); ++p) {
                const Real drop = power * (top - logs[p]);
                weights[p] = drop < constants<Real>().bulk_drop ? Real(exp(-drop)) : Real(0);
            }
            const Real sum = std::accumulate(weights.begin(), weights.end(), Real(0));
            for (Real& weight : weights) weight /= sum;
            if (least_size * dot(weights.data(), weights.data(), weights.size()) <= 1) return weights;
        }
    }

    BELLQUAD_DETAIL_COLD bool is_shaped_across(const part& own) const {
        // Noise in the fit leaves less than this in each axis.
        constexpr int inverse_noise = 16;
        Real change = 0;
        for (size_t i = 1; i < own.spread.rows(); ++i) change += abs(log(own.spread[i][i]));
        return inverse_noise * change > Real(rank_);
    }

    void fit_spread(part& own, lean_vector<Real> z, const lean_vector<Real>& weights) const {
        matrix<Real> spread(rank_, rank_);
        for (size_t p = 0; p < weights.size(); ++p) {
            Real* y = &z[p * rank_];
            for (size_t i = 0; i < rank_; ++i) y[i] -= own.centre[i];
            reflect(own.direction, y, 1);
            for (size_t i = 0; i < rank_; ++i) {
                for (size_t j = 0; j <= i; ++j) spread[i][j] += weights[p] * y[i] * y[j];
            }
        }
        own.spread = {};
        own.log_volume = 0;
        if (!factorise(spread)) return;
        for (size_t i = 0; i < rank_; ++i) own.log_volume += log(spread[i][i]);
        own.spread = std::move(spread);
    }

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    budget& calls_;
    size_t rank_;
    lean_vector<Real> work_;
    lean_vector<Real> scores_;  // of the clouds
    lean_vector<Real> values_;
    size_t component_ = 0;
    lean_vector<part> regions_;  // of that component, as unit Gaussians: a wide one would seem to explain any far point
    lean_vector<part> parts_;
    Real step_square_ = 0;  // of the last refit
    Real hit_share_ = 0;    // of its points
    std::uint32_t seed_ = first_seed;
};

template <class Real>
struct importance_aim {
    proposal<Real> density;
    weighted_samples<Real> clouds;  // the search's samples, as terms of an integral under that density
};

template <class Real>
std::optional<importance_aim<Real>> find_aim(const box_task<Real>& task, const box_frame<Real>& frame,
                                             const lean_vector<size_t>& components, budget& calls) {
    importance_search<Real> search(task, frame, calls);
    std::optional<proposal<Real>> found = search.run(components);
    if (!found) return std::nullopt;
    weighted_samples<Real> clouds = search.clouds_under(*found);
    return importance_aim<Real>{std::move(*found), std::move(clouds)};
}

}  // namespace bellquad::detail

#endif
