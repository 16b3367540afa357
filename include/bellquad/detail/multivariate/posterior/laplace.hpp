// SPDX-License-Identifier: BSL-1.0
// Climbs a peak of a posterior in several dimensions by Newton's method, and gives the Gaussian that fits it.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_LAPLACE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_LAPLACE_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/drawing.hpp>

#include <optional>

namespace bellquad::detail {

// log_f plus the prior's logarithm, less that at the box's top.
template <class Real>
class log_posterior {
public:
    log_posterior(function_ref<Real(const Real*)> log_f, const box_frame<Real>& prior, budget& calls)
        : log_f_(log_f), prior_(prior), calls_(calls), scores_(prior.rank()) {}

    const box_frame<Real>& prior() const { return prior_; }
    const budget& calls() const { return calls_; }

    // Whether log_f has been -infinity inside the box.
    bool has_seen_edge() const { return has_seen_edge_; }

    // -infinity outside the box, and for anything that is not finite.
    Real operator()(const lean_vector<Real>& x) {
        for (size_t i = 0; i < x.size(); ++i) {
            if (!(prior_.box().lower[i] < x[i] && x[i] < prior_.box().upper[i])) return -infinity<Real>();
        }
        calls_.take(1);
        const Real value = log_f_(x.data());
        has_seen_edge_ = has_seen_edge_ || value == -infinity<Real>();
        return isfinite(value) ? Real(value - drop_of(prior_, x.data(), scores_.data())) : Real(-infinity<Real>());
    }

    // How far a frame's logarithm at x is below that at its top.
    static Real drop_of(const box_frame<Real>& frame, const Real* x, Real* scores) {
        Real drop = 0;
        for (size_t level = 0; level < frame.rank(); ++level) {
            const section<Real> along = frame.section_at(level, scores);
            const Real offset = x[frame.axis(level)] - frame.origin(level);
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
    lean_vector<Real> scores_;
    bool has_seen_edge_ = false;
};

// A Gaussian fitted to a peak. Its mean is outside the box if the peak is on a face.
template <class Real>
struct laplace_fit {
    lean_vector<Real> best;  // the highest point seen
    Real height;
    lean_vector<Real> mean;
    matrix<Real> axes;  // x = mean + axes * scores
    bool is_unbounded = false;
    bool is_singular = false;  // on a face, so that it has no top, and is fitted where its mass is

    lean_vector<Real> at(const lean_vector<Real>& from, const lean_vector<Real>& scores) const {
        lean_vector<Real> x = from;
        for (size_t i = 0; i < x.size(); ++i) x[i] += dot(axes[i], scores.data(), scores.size());
        return x;
    }

    // On the prior's box, with the prior's rank and pivots.
    gaussian_box<Real> on(const gaussian_box<Real>& prior) const {
        matrix<Real> covariance = gram_of(axes);
        // Each variance is raised by a rounding or so, to keep the rank.
        for (const size_t i : prior.stable.pivots)
            covariance[i][i] = std::max<Real>(covariance[i][i] * (1 + 4 * rank_rounding<Real>(mean.size())),
                                              spacing(best[i]) * spacing(best[i]) + smallest_normal<Real>());
        if (!prior.is_singular()) return {mean, std::move(covariance), prior.lower, prior.upper};

        elimination<Real> steps(covariance, 0);
        for (const size_t i : prior.stable.pivots) steps.take(i);
        chain<Real> order = steps.factor();
        // The other coordinates follow the pivots exactly as they do under the prior.
        lean_vector<Real> scores(order.rank());
        for (size_t k = 0; k < order.rank(); ++k) {
            prior.stable.find_scores(order.lower[0] + k, order.rank(), scores.data());
            for (size_t i = 0; i < mean.size(); ++i) {
                if (!steps.is_taken(i)) order.lower[i][k] = dot(prior.stable.lower[i], scores.data(), order.rank());
            }
        }
        return {mean, gram_of(order.lower), prior.lower, prior.upper, order};
    }
};

// Finite differences are taken at the three Gauss-Hermite points along the last fit's axes. So they adapt to a peak of
// any width, and fit its bulk and not its tip.
template <class Real>
class climber {
public:
    // The first differences are taken along `axes`.
    climber(log_posterior<Real>& h, const lean_vector<Real>& start, const Real& height, matrix<Real> axes)
        : h_(h), n_(h.prior().rank()), centre_(start), height_(height), fit_{start, height, start, std::move(axes)} {}

    laplace_fit<Real> run() {
        // A start that is e^100 too steep takes a few dozen steps.
        constexpr int most_steps = 48;
        // Undamped steps oscillate about the width of a peak that is flatter than a parabola.
        constexpr int plain_steps = 12;
        std::optional<laplace_fit<Real>> heaviest;
        for (int step = 0; step < most_steps; ++step) {
            lean_vector<Real> slope(n_);
            matrix<Real> curvature = differentiate(slope);
            for (size_t i = 0; step >= plain_steps && i < n_; ++i) {
                for (size_t j = 0; j < n_; ++j) curvature[i][j] = (curvature[i][j] + (i == j ? 1 : 0)) / 2;
            }
            const bool has_same_shape = is_near_identity(curvature);
            const bool is_concave = refit(curvature, slope);
            const bool is_on_face = is_cut();
            if (is_on_face && log_mass(centre_, height_) > best_mass_) {
                best_mass_ = log_mass(centre_, height_);
                heaviest = {centre_, height_, fit_.mean, fit_.axes, false, true};
            }
            fit_.is_unbounded = has_run_off();
            if (!fit_.is_unbounded && move(slope, is_on_face)) continue;
            // On a saddle, or beside a higher peak, the climb goes on from the highest probe.
            const bool has_better =
                !fit_.is_unbounded && !is_on_face && fit_.best != centre_ && (!is_concave || is_beyond_valley());
            has_rested_ = fit_.is_unbounded || (has_same_shape && !has_better);
            if (has_rested_) return fit_;
            if (!has_better) continue;
            centre_ = fit_.best;
            height_ = fit_.height;
        }
        return heaviest && is_cut() ? *heaviest : fit_;
    }

    // Whether it ended on a peak, or ran off, before its steps ran out.
    bool has_rested() const { return has_rested_; }

private:
    // Whether a valley lies between the centre and the highest probe.
    bool is_beyond_valley() {
        lean_vector<Real> middle = centre_;
        for (size_t i = 0; i < middle.size(); ++i) middle[i] = middle[i] / 2 + fit_.best[i] / 2;
        return h_(middle) < height_ - 1;
    }

    Real probe(const lean_vector<Real>& x) {
        const Real height = h_(x);
        // A point that is high only because it is beside a singular face says nothing of the mass.
        if (height > fit_.height && log_mass(x, height) > log_mass(centre_, height_) - Real(n_)) {
            fit_.height = height;
            fit_.best = x;
        }
        return height;
    }

    // Returns minus the second derivatives. A step is shortened if it leaves the support, or meets a wall that no
    // parabola through the centre would fit, as a Poisson likelihood has under a vague prior.
    matrix<Real> differentiate(lean_vector<Real>& slope) {
        // Each shortening divides the step by 4. A narrower peak is reached over several fits.
        constexpr int most_shortenings = 16;
        // The second difference over a fitted peak is 3, and at most 12 along a diagonal.
        constexpr int usual_bend = 64;
        const Real most_bend = std::max<Real>(usual_bend, sqrt(epsilon<Real>()) * abs(height_));
        matrix<Real> curvature(n_, n_);
        lean_vector<Real> steps(n_, sqrt(Real(3)));
        lean_vector<Real> scores(n_, Real(0));
        const auto both_ways = [&](const Real& allowed_bend) {
            std::array<Real, 2> rises{};
            for (Real& rise : rises) {
                rise = probe(fit_.at(centre_, scores)) - height_;
                for (Real& score : scores) score = -score;
            }
            std::fill(scores.begin(), scores.end(), Real(0));
            // Any steeper, and the products below could overflow.
            const Real limit = sqrt(constants<Real>().root_largest);
            const bool is_usable =
                abs(rises[0]) < limit && abs(rises[1]) < limit && -(rises[0] + rises[1]) < allowed_bend;
            return is_usable ? std::optional(rises) : std::nullopt;
        };
        for (size_t i = 0; i < n_; ++i) {
            std::optional<std::array<Real, 2>> rises;
            for (int k = 0; k < most_shortenings && !rises; ++k) {
                scores[i] = steps[i] /= k == 0 ? 1 : 4;
                rises = both_ways(k + 1 < most_shortenings ? most_bend : infinity<Real>());
            }
            slope[i] = rises ? Real(((*rises)[0] - (*rises)[1]) / (2 * steps[i])) : Real(0);
            curvature[i][i] = rises ? Real(-((*rises)[0] + (*rises)[1]) / (steps[i] * steps[i])) : Real(1);
            for (size_t j = 0; rises && j < i; ++j) {
                // Beside a corner only the point midway between two steps may be inside the support.
                for (const int parts : {1, 2}) {
                    scores[i] = steps[i] / Real(parts);
                    scores[j] = steps[j] / Real(parts);
                    const Real along_axes =
                        curvature[i][i] * steps[i] * steps[i] + curvature[j][j] * steps[j] * steps[j];
                    const auto diagonal = both_ways(most_bend + 2 * abs(along_axes));
                    if (!diagonal) continue;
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

    // Takes the axes in which the curvature is the identity, and turns the slope into Newton's step along them. False
    // if it is not concave.
    bool refit(const matrix<Real>& curvature, lean_vector<Real>& slope) {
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
        for (size_t i = 0; i < centre_.size(); ++i) solve_lower(lower, fit_.axes[i]);
        solve_lower(lower, slope.data());
        fit_.mean = fit_.at(centre_, slope);
        return damping == 0;
    }

    lean_vector<Real> median() const {
        const gaussian_box<Real> box = fit_.on(h_.prior().box());
        const box_top<Real> top = most_likely_top(box);
        return top.is_empty ? centre_ : median_of(box_frame<Real>(box, box.stable, top));
    }

    bool has_run_off() const {
        const gaussian_box<Real>& box = h_.prior().box();
        return std::any_of(box.stable.pivots.begin(), box.stable.pivots.end(), [&](size_t i) {
            return !(std::max<Real>(abs(centre_[i] - box.mean[i]), width(i)) * epsilon<Real>() < box.sigma(i) ||
                     isfinite(box.face(i, centre_[i] < box.mean[i] ? -1 : 1)));
        });
    }

    Real width(size_t axis) const { return sqrt(dot(fit_.axes[axis], fit_.axes[axis], n_)); }

    bool is_cut() const {
        const gaussian_box<Real>& box = h_.prior().box();
        for (size_t i = 0; i < centre_.size(); ++i) {
            if (fit_.mean[i] - width(i) < box.lower[i] || fit_.mean[i] + width(i) > box.upper[i]) return true;
        }
        return false;
    }

    // The density at x times the volume between it and the nearest faces, up to a sigma on each axis.
    Real log_mass(const lean_vector<Real>& x, const Real& height) const {
        const gaussian_box<Real>& box = h_.prior().box();
        lean_vector<Real> rooms;
        for (size_t i = 0; i < x.size(); ++i) {
            const Real half_room = std::min<Real>(x[i] / 2 - box.lower[i] / 2, box.upper[i] / 2 - x[i] / 2);
            if (box.covariance[i][i] > 0) rooms.push_back(quiet_quotient<Real>(half_room, box.sigma(i) / 2));
        }
        std::sort(rooms.begin(), rooms.end());
        Real sum = height;
        for (size_t k = 0; k < n_; ++k) sum += log(std::clamp<Real>(rooms[k], smallest_normal<Real>(), 1));
        return sum;
    }

    // Searches along the step. False if the centre is where it should be, or nothing is better.
    bool move(const lean_vector<Real>& step, bool is_on_face) {
        // Enough to quarter a step until it no longer moves x.
        constexpr int most_trials = 40;
        // Within a quarter of a width, the next fit would be the same. Such a step gains about 1/32.
        constexpr int inverse_least_square = 16;
        constexpr int inverse_least_gain = 64;
        if (!is_on_face && inverse_least_square * dot(step.data(), step.data(), n_) < 1) return false;
        const lean_vector<Real> start = centre_;
        const lean_vector<Real> goal = is_on_face ? median() : fit_.mean;
        // Beside a face the search maximises mass and not height, or it would follow a singularity there for ever.
        const auto merit = [&](const lean_vector<Real>& x, const Real& height) -> Real {
            return is_on_face && isfinite(height) ? log_mass(x, height) : height;
        };
        const Real before = merit(centre_, height_);

        // A median is lower than the peak, so beside a face a loss of up to the rank in log mass is accepted.
        Real least = is_on_face ? Real(best_mass_ - Real(n_)) : before;
        const auto improves = [&](const Real& length) {
            lean_vector<Real> x = start;
            for (size_t i = 0; i < x.size(); ++i) x[i] += length * (goal[i] - start[i]);
            const Real height = probe(x);
            if (!(merit(x, height) > least)) return false;
            least = merit(x, height);
            height_ = height;
            centre_ = std::move(x);
            return true;
        };
        int trials = 0;
        Real length = 1;
        while (++trials < most_trials && !improves(length)) length /= 4;
        const Real factor = length == 1 ? Real(2) : Real(1) / 4;
        while (++trials < most_trials && !is_on_face && improves(length * factor)) length *= factor;
        return merit(centre_, height_) - before > Real(1) / (is_on_face ? 2 : inverse_least_gain);
    }

    log_posterior<Real>& h_;
    size_t n_;  // the rank
    lean_vector<Real> centre_;
    Real height_;                         // at the centre
    Real best_mass_ = -infinity<Real>();  // of any centre beside a face
    laplace_fit<Real> fit_;
    bool has_rested_ = false;
};

}  // namespace bellquad::detail

#endif
