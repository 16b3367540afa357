// SPDX-License-Identifier: BSL-1.0
// A blurred function is smooth on the scale of sigma. Where many means lie close together it is
// computed at a few of its own Chebyshev points, and each mean costs one short polynomial.
#ifndef BELLQUAD_DETAIL_CONVOLVE_BLUR_FIT_HPP
#define BELLQUAD_DETAIL_CONVOLVE_BLUR_FIT_HPP

#include <bellquad/detail/convolve/interpolant.hpp>
#include <bellquad/detail/convolve/mean_grid.hpp>
#include <bellquad/detail/task/tally.hpp>

#include <optional>

namespace bellquad::detail {

// Fewer means than this do not repay an interpolant.
template <class Real>
inline constexpr size_t fewest_fitted_means = 2 * interpolant<Real>::points;

template <class Real>
struct blur_fit {
    Real low;
    Real high;
    interpolant<Real> values;
    tally<Real> errors;  // holds for every mean; its l1 is the least
    // The L1 norm less |value|, at each node, if f changes sign.
    std::vector<Real> cancelled;

    // Evaluates a series on [low, high] at the means. `out` has room for whole series blocks.
    void evaluate(const interpolant<Real>& series, const Real* means, size_t count, Real* out) const {
        const Real start = low;
        const Real stretch = 2 / (high - low);
        for (size_t i = 0; i < count; ++i) out[i] = (means[i] - start) * stretch - 1;
        evaluate_series(series.coefficients[0], series.coefficients.data(), series.degree, out, count);
    }

    Real l1_at(const Real& mean, const Real& value) const {
        if (cancelled.empty()) return abs(value);
        const Real* positions = lobatto<Real>(0).positions.data();
        const Real position = (mean - low) / (high - low);
        const auto i = static_cast<size_t>(std::upper_bound(positions + 1, positions + cancelled.size() - 1, position) -
                                           positions);
        const Real part = (position - positions[i - 1]) / (positions[i] - positions[i - 1]);
        return abs(value) + cancelled[i - 1] + part * (cancelled[i] - cancelled[i - 1]);
    }
};

// Some means, with the fit that serves them if there is one.
template <class Real>
struct fitted_range {
    index_range means;
    std::optional<blur_fit<Real>> fit;
};

// Blur(mean, sigma, sigma_noise) gives the tally of one integral.
template <class Grid, class Blur, class Real>
class blur_fitter {
    using fit_type = interpolant<Real>;

public:
    std::vector<fitted_range<Real>> ranges;

    blur_fitter(const Grid& grid, const Blur& blur, const Real& aim) : grid_(grid), blur_(blur), aim_(aim) {}

    void cover(index_range part) {  // NOLINT(misc-no-recursion): each level halves the width
        if (part.size() == 0) return;
        const Real& low = grid_.means()[part.first];
        const Real& high = grid_.means()[part.last - 1];
        if (part.size() < fewest_fitted_means<Real> ||
            high - low <= 4096 * std::max<Real>(spacing(low), spacing(high))) {
            ranges.push_back({part, std::nullopt});
            return;
        }
        if (try_fit(part, low, high)) return;
        const size_t middle = grid_.first_above(part, low / 2 + high / 2);
        cover({part.first, middle});
        cover({middle, part.last});
    }

private:
    static Real sigma_noise() { return Grid::sigma_varies ? Real(32 * epsilon<Real>()) : Real(0); }

    // Whether every mean's sigma lies on the smooth curve through those at the nodes.
    bool is_sigma_smooth(index_range part, const blur_fit<Real>& fit, const typename fit_type::row& x,
                         const typename fit_type::row& sigmas) const {
        if (!std::all_of(sigmas.begin(), sigmas.end(), [](const Real& s) { return s > 0 && isfinite(s); }))
            return false;
        fit_type curve(x, sigmas.data());
        curve.shorten(epsilon<Real>() * curve.largest);
        constexpr size_t batch = 32 * series_block;
        scratch<Real, batch> expected(batch);
        for (size_t first = part.first; first < part.last; first += batch) {
            const size_t count = std::min<size_t>(batch, part.last - first);
            fit.evaluate(curve, grid_.means() + first, count, expected.data());
            for (size_t i = 0; i < count; ++i) {
                if (!(abs(expected[i] - grid_.sigma(first + i)) <= sigma_noise() * expected[i])) return false;
            }
        }
        return true;
    }

    // False if the range should be halved.
    bool try_fit(index_range part, const Real& low, const Real& high) {
        const typename fit_type::row x = fit_type::nodes(low, high);
        typename fit_type::row sigmas;
        for (size_t i = 0; i < x.size(); ++i) sigmas[i] = grid_.sigma_at(x[i]);
        blur_fit<Real> fit{low, high, {}, {}, {}};
        if (Grid::sigma_varies && !is_sigma_smooth(part, fit, x, sigmas)) return false;

        typename fit_type::row values;
        typename fit_type::row cancelled;
        tally<Real>& errors = fit.errors;
        errors.l1 = infinity<Real>();
        Real largest_l1 = 0;
        size_t hopeless = 0;
        for (size_t i = 0; i < x.size(); ++i) {
            const tally<Real> sum = blur_(x[i], sigmas[i], sigma_noise());
            values[i] = sum.value;
            cancelled[i] = std::max<Real>(sum.l1 - abs(sum.value), 0);
            errors.l1 = std::min<Real>(errors.l1, sum.l1);
            largest_l1 = std::max<Real>(largest_l1, sum.l1);
            // Interpolation at these points magnifies errors by about 3.
            errors.truncation = std::max<Real>(errors.truncation, 3 * sum.truncation);
            errors.noise = std::max<Real>(errors.noise, 3 * sum.noise);
            hopeless += sum.truncation <= std::max<Real>(aim_ * sum.l1, sum.noise) ? 0U : 1U;
        }
        if (hopeless == x.size()) {
            ranges.push_back({part, std::nullopt});
            return true;
        }
        // The error is one size across the range, so the values must be too, short of underflow.
        if (hopeless > 0 || (largest_l1 > 32 * errors.l1 && largest_l1 > 64 * smallest<Real>())) return false;
        fit.values = fit_type(x, values.data());
        fit_type& series = fit.values;
        const Real allowed = series.changes_sign ? Real(0) : Real(aim_ * series.least / 64);
        const Real rounding = largest_l1 == 0 ? Real(0) : Real(4 * series.wobble);
        if (series.tail > allowed && series.tail > rounding + (series.is_falling ? Real(0) : errors.noise))
            return false;
        errors.noise += rounding;
        (series.tail > allowed ? errors.noise : errors.truncation) += series.tail;
        errors.noise += series.shorten(series.wobble / 4);
        errors.truncation += series.shorten(allowed / 16);
        if (*std::max_element(cancelled.begin(), cancelled.end()) > 64 * epsilon<Real>() * largest_l1)
            fit.cancelled.assign(cancelled.begin(), cancelled.end());
        ranges.push_back({part, std::move(fit)});
        return true;
    }

    const Grid& grid_;
    const Blur& blur_;
    Real aim_;
};

}  // namespace bellquad::detail

#endif
