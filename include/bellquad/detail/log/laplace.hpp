// SPDX-License-Identifier: BSL-1.0
// Climbs a peak of a posterior in several dimensions by Newton's method, and gives the Gaussian that fits it.
#ifndef BELLQUAD_DETAIL_LOG_LAPLACE_HPP
#define BELLQUAD_DETAIL_LOG_LAPLACE_HPP

#include <bellquad/detail/multivariate/box_task.hpp>
#include <bellquad/detail/multivariate/drawing.hpp>

#include <optional>

namespace bellquad::detail {

// log_f plus the prior's logarithm, less that at the box's top. The prior has full rank.
template <class Real>
class log_posterior {
public:
    log_posterior(function_ref<Real(const Real*)> log_f, const box_frame<Real>& prior, budget& calls)
        : log_f_(log_f), prior_(prior), calls_(calls), scores_(prior.rank()) {}

    const box_frame<Real>& prior() const { return prior_; }
    const budget& calls() const { return calls_; }

    // -infinity outside the box, and for anything that is not finite.
    Real operator()(const std::vector<Real>& x) {
        for (size_t i = 0; i < x.size(); ++i) {
            if (!(prior_.box().lower[i] < x[i] && x[i] < prior_.box().upper[i])) return -infinity<Real>();
        }
        calls_.take(1);
        const Real value = log_f_(x.data());
        return isfinite(value) ? Real(value - drop_of(prior_, x.data(), scores_.data())) : Real(-infinity<Real>());
    }

    // How far a frame's logarithm at x is below that at its top. Its chain is in the natural order.
    static Real drop_of(const box_frame<Real>& frame, const Real* x, Real* scores) {
        Real drop = 0;
        for (size_t level = 0; level < frame.rank(); ++level) {
            const section<Real> along = frame.section_at(level, scores);
            const Real offset = x[level] - frame.origin(level);
            if (abs(offset - along.mean) / sqrt(constants<Real>().root_largest) > along.sigma) return infinity<Real>();
            scores[level] = along.score(offset);
            drop += along.drop(offset);
        }
        return drop;
    }

private:
    function_ref<Real(const Real*)> log_f_;
    const box_frame<Real>& prior_;
    budget& calls_;
    std::vector<Real> scores_;
};

// A Gaussian fitted to a peak. Its mean is outside the box if the peak is on a face.
template <class Real>
struct laplace_fit {
    std::vector<Real> best;  // the highest point seen
    Real height;
    std::vector<Real> mean;
    matrix<Real> axes;  // x = mean + axes * scores
    bool is_unbounded = false;

    std::vector<Real> at(const std::vector<Real>& from, const std::vector<Real>& scores) const {
        std::vector<Real> x = from;
        for (size_t i = 0; i < x.size(); ++i) x[i] += dot(axes[i], scores.data(), scores.size());
        return x;
    }

    // Each variance is raised by a rounding or so, to keep the rank full.
    gaussian_box<Real> on(const gaussian_box<Real>& box) const {
        matrix<Real> covariance = gram_of(axes);
        for (size_t i = 0; i < mean.size(); ++i)
            covariance[i][i] = std::max<Real>(covariance[i][i] * (1 + 4 * rank_rounding<Real>(mean.size())),
                                              spacing(best[i]) * spacing(best[i]) + smallest_normal<Real>());
        return {mean, std::move(covariance), box.lower, box.upper};
    }
};

// Differences are taken at Gauss's three points along the last fit's own axes, so they follow a peak of any size, and
// fit its bulk and not its tip.
template <class Real>
class climber {
public:
    climber(log_posterior<Real>& h, const std::vector<Real>& start, const Real& height)
        : h_(h),
          n_(start.size()),
          centre_(start),
          height_(height),
          fit_{start, height, start, h.prior().order().lower} {}

    laplace_fit<Real> run() {
        // A start that is e^100 too steep takes a few dozen steps.
        constexpr int most_steps = 48;
        // Undamped steps oscillate about the width of a peak that is flatter than a parabola.
        constexpr int plain_steps = 12;
        for (int step = 0; step < most_steps && !fit_.is_unbounded; ++step) {
            std::vector<Real> slope(n_);
            matrix<Real> curvature = differentiate(slope);
            for (size_t i = 0; step >= plain_steps && i < n_; ++i) {
                for (size_t j = 0; j < n_; ++j) curvature[i][j] = (curvature[i][j] + (i == j ? 1 : 0)) / 2;
            }
            const bool has_same_shape = is_near_identity(curvature);
            refit(curvature, slope);
            if (!move(slope) && has_same_shape) break;
        }
        return fit_;
    }

private:
    Real probe(const std::vector<Real>& x) {
        const Real height = h_(x);
        if (height > fit_.height) {
            fit_.height = height;
            fit_.best = x;
        }
        return height;
    }

    // Returns minus the second derivatives. A step that leaves the support is shortened.
    matrix<Real> differentiate(std::vector<Real>& slope) {
        constexpr int most_shortenings = 16;
        matrix<Real> curvature(n_, n_);
        std::vector<Real> steps(n_, sqrt(Real(3)));
        std::vector<Real> scores(n_, Real(0));
        const auto both_ways = [&] {
            std::array<Real, 2> rises{};
            for (Real& rise : rises) {
                rise = probe(fit_.at(centre_, scores)) - height_;
                for (Real& score : scores) score = -score;
            }
            std::fill(scores.begin(), scores.end(), Real(0));
            // Any steeper, and the products below could overflow.
            const Real limit = sqrt(constants<Real>().root_largest);
            return abs(rises[0]) < limit && abs(rises[1]) < limit ? std::optional(rises) : std::nullopt;
        };
        for (size_t i = 0; i < n_; ++i) {
            std::optional<std::array<Real, 2>> rises;
            for (int k = 0; k < most_shortenings && !rises; ++k) {
                scores[i] = steps[i] /= k == 0 ? 1 : 4;
                rises = both_ways();
            }
            slope[i] = rises ? Real(((*rises)[0] - (*rises)[1]) / (2 * steps[i])) : Real(0);
            curvature[i][i] = rises ? Real(-((*rises)[0] + (*rises)[1]) / (steps[i] * steps[i])) : Real(1);
            for (size_t j = 0; rises && j < i; ++j) {
                // Beside a corner only the point midway between two steps may be inside the support.
                for (const int parts : {1, 2}) {
                    scores[i] = steps[i] / Real(parts);
                    scores[j] = steps[j] / Real(parts);
                    const auto diagonal = both_ways();
                    if (!diagonal) continue;
                    const Real along_axes =
                        curvature[i][i] * steps[i] * steps[i] + curvature[j][j] * steps[j] * steps[j];
                    curvature[i][j] = curvature[j][i] =
                        (-Real(parts * parts) * ((*diagonal)[0] + (*diagonal)[1]) - along_axes) /
                        (2 * steps[i] * steps[j]);
                    break;
                }
            }
        }
        return curvature;
    }

    bool is_near_identity(const matrix<Real>& curvature) const {
        for (size_t i = 0; i < n_; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                if (4 * abs(curvature[i][j] - (i == j ? 1 : 0)) > 1) return false;
            }
        }
        return true;
    }

    // Takes the axes in which the curvature is the identity, and turns the slope into Newton's step along them.
    void refit(const matrix<Real>& curvature, std::vector<Real>& slope) {
        // Where it is not concave, Levenberg's damping lets no width grow more than eightfold.
        constexpr int least_inverse = 64;
        const auto damped = [&](const Real& damping) {
            matrix<Real> sum = curvature;
            for (size_t i = 0; i < n_; ++i) sum[i][i] += damping;
            return sum;
        };
        Real damping = 0;
        for (matrix<Real> trial = damped(Real(-1) / least_inverse); !factorise(trial);
             trial = damped(damping - Real(1) / least_inverse))
            damping = std::max<Real>(4 * damping, Real(2) / least_inverse);
        matrix<Real> lower = damped(damping);
        factorise(lower);
        for (size_t i = 0; i < n_; ++i) solve_lower(lower, fit_.axes[i]);
        solve_lower(lower, slope.data());
        fit_.mean = fit_.at(centre_, slope);
    }

    std::vector<Real> median() const {
        const gaussian_box<Real> box = fit_.on(h_.prior().box());
        const box_top<Real> top = most_likely_top(box);
        return top.is_empty ? centre_ : median_of(box_frame<Real>(box, box.stable, top));
    }

    // Searches along the step. False if the centre is where it should be, or nothing is better.
    bool move(const std::vector<Real>& step) {
        constexpr int most_trials = 40;
        const gaussian_box<Real>& box = h_.prior().box();
        bool is_cut = false;
        for (size_t i = 0; i < n_; ++i) {
            const Real width = sqrt(dot(fit_.axes[i], fit_.axes[i], n_));
            fit_.is_unbounded =
                fit_.is_unbounded ||
                !(std::max<Real>(abs(centre_[i] - box.mean[i]), width) * epsilon<Real>() < box.sigma(i) ||
                  isfinite(box.face(i, centre_[i] < box.mean[i] ? -1 : 1)));
            is_cut = is_cut || fit_.mean[i] - width < box.lower[i] || fit_.mean[i] + width > box.upper[i];
        }
        // Within a quarter of a width, the next fit would be the same.
        if (fit_.is_unbounded || (!is_cut && 16 * dot(step.data(), step.data(), n_) < 1)) return false;
        const std::vector<Real> start = centre_;
        const std::vector<Real> goal = is_cut ? median() : fit_.mean;
        // A median lies below the peak, by about this much.
        const Real before = height_;
        Real least = height_ - (is_cut ? Real(n_) : Real(0));
        const auto improves = [&](const Real& length) {
            std::vector<Real> x = start;
            for (size_t i = 0; i < n_; ++i) x[i] += length * (goal[i] - start[i]);
            const Real height = probe(x);
            if (!(height > least)) return false;
            least = height_ = height;
            centre_ = std::move(x);
            return true;
        };
        int trials = 0;
        Real length = 1;
        while (++trials < most_trials && !improves(length)) length /= 4;
        const Real factor = length == 1 ? Real(2) : Real(1) / 4;
        while (++trials < most_trials && !is_cut && improves(length * factor)) length *= factor;
        return height_ - before > (is_cut ? Real(1) / 2 : Real(1) / 64);
    }

    log_posterior<Real>& h_;
    size_t n_;
    std::vector<Real> centre_;
    Real height_;  // at the centre
    laplace_fit<Real> fit_;
};

}  // namespace bellquad::detail

#endif
