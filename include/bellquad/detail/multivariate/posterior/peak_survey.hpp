// SPDX-License-Identifier: BSL-1.0
// Looks across the prior, and outward from a peak, for other peaks and for mass that one Gaussian would leave out.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_PEAK_SURVEY_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_PEAK_SURVEY_HPP

#include <bellquad/detail/multivariate/posterior/laplace.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

template <class Real>
class peak_survey {
public:
    struct sample {
        lean_vector<Real> x;
        Real height;
        Real log_volume;          // of the space that it stands for
        bool is_suspect = false;  // it may lie on another peak
    };

    explicit peak_survey(log_posterior<Real>& h) : h_(h), prior_(h.prior()), n_(prior_.rank()) {}

    const lean_vector<sample>& samples() const { return samples_; }

    // In up to two dimensions no gap is wider than half a sigma. `is_known(x)` spares the points that need no sample.
    template <class Known>
    void cover_prior(const Real& radius, Known is_known) {
        n_ <= 2 ? lay_grid(radius, is_known) : scatter();
    }

    // Doubles the distance along the fit's axes, out to thousands of the prior's sigmas.
    void walk_outward(const laplace_fit<Real>& fit) {
        // As far as the one-dimensional search goes.
        constexpr int farthest_sigmas = 4096;
        const Real volume = fit.on(prior_.box()).stable.log_volume();
        lean_vector<Real> scores(n_);
        for (size_t ray = 0; ray < 2 * n_; ++ray) {
            Real last = fit.height;
            for (Real distance = constants<Real>().bulk_radius;; distance *= 2) {
                lean_vector<Real> step(n_, Real(0));
                step[ray / 2] = ray % 2 == 0 ? distance : Real(-distance);
                lean_vector<Real> x = fit.at(fit.best, step);
                prior_.order().find_scores(fit.at(lean_vector<Real>(x.size(), Real(0)), step).data(), 1, scores.data());
                if (!(dot(scores.data(), scores.data(), n_) < Real(farthest_sigmas) * farthest_sigmas)) break;
                const Real height = h_(x);
                samples_.push_back({std::move(x), height, volume + Real(n_) * log(distance), height > last});
                last = height;
            }
        }
    }

private:
    template <class Known>
    void lay_grid(const Real& radius, Known is_known) {
        // A sample on a face could be on a singularity.
        const lean_vector<Real> top = inner_top_of(prior_);
        const int steps = static_cast<int>(round_up<Real>(radius * gaps_per_sigma));
        const size_t side = 2 * static_cast<size_t>(steps) + 3;
        // A border gives every point neighbours. Known points stay at -infinity, so they hide no maximum beside them.
        lean_vector<Real> heights(side * side, -infinity<Real>());
        lean_vector<size_t> places;
        const size_t first = samples_.size();
        for (int i = -steps; i <= steps; ++i) {
            for (int j = n_ == 1 ? 0 : -steps; j <= (n_ == 1 ? 0 : steps); ++j) {
                if (i * i + j * j > steps * steps) continue;
                const std::array<Real, 2> scores{Real(i) / gaps_per_sigma, Real(j) / gaps_per_sigma};
                lean_vector<Real> x = top;
                for (size_t k = 0; k < x.size(); ++k) x[k] += dot(prior_.order().lower[k], scores.data(), n_);
                const size_t place = static_cast<size_t>(i + steps + 1) * side + static_cast<size_t>(j + steps + 1);
                heights[place] = is_known(x) ? Real(-infinity<Real>()) : h_(x);
                if (!isfinite(heights[place])) continue;
                places.push_back(place);
                samples_.push_back(
                    {std::move(x), heights[place], prior_.order().log_volume() - Real(n_) * log(Real(gaps_per_sigma))});
            }
        }
        for (size_t k = 0; k < places.size(); ++k) {
            bool is_highest = true;
            for (const size_t step : {size_t{1}, side - 1, side, side + 1})
                is_highest = is_highest && heights[places[k]] >= heights[places[k] + step] &&
                             heights[places[k]] > heights[places[k] - step];
            samples_[first + k].is_suspect = is_highest;
        }
    }

    // Quasi-random points have no neighbours, so the highest few are the suspects.
    void scatter() {
        // Most suspects lie on a known peak, which takes three samples each to confirm. The count is empirical.
        constexpr size_t suspects = 64;
        // A seed that no method uses, so that the survey sees other points.
        constexpr std::uint32_t seed = 102;
        const sobol_points<Real> points(prior_, check_count, seed);
        lean_vector<Real> scores(n_);
        const size_t first = samples_.size();
        const Real volume = prior_.order().log_volume() - Real(n_) * log(constants<Real>().density_top) +
                            prior_.log_units() - log(Real(check_count));
        for (size_t k = 0; k < check_count; ++k) {
            lean_vector<Real> x = points[k];
            const Real& weight = points.weights[k];
            if (weight == 0 && prior_.box().is_singular()) continue;
            const Real height = h_(x);
            const Real drop = log_posterior<Real>::drop_of(prior_, x.data(), scores.data());
            if (isfinite(height)) samples_.push_back({std::move(x), height, volume + quiet_log(weight) + drop});
        }
        const auto own = samples_.begin() + static_cast<std::ptrdiff_t>(first);
        std::stable_sort(own, samples_.end(), [](const sample& p, const sample& q) { return p.height > q.height; });
        for (size_t k = first; k < std::min<size_t>(first + suspects, samples_.size()); ++k)
            samples_[k].is_suspect = true;
    }

    log_posterior<Real>& h_;
    const box_frame<Real>& prior_;
    size_t n_;
    lean_vector<sample> samples_;
};

}  // namespace bellquad::detail

#endif
