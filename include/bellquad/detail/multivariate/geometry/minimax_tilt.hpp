// SPDX-License-Identifier: BSL-1.0
// Botev's tilt, which makes the largest weight of a sequential draw as small as it can be. At that saddle point each
// coordinate's pull is the mean of its own truncated normal.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_MINIMAX_TILT_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_MINIMAX_TILT_HPP

#include <bellquad/detail/multivariate/geometry/box_top.hpp>

namespace bellquad::detail {

template <class Real>
class minimax_tilt {
public:
    minimax_tilt(const gaussian_box<Real>& box, const chain<Real>& order)
        : box_(box), order_(order), n_(order.rank()), pulls_(n_), moments_(n_) {
        matrix<Real> unit(n_, n_);
        for (size_t j = 0; j < n_; ++j) {
            for (size_t k = 0; k <= j; ++k) unit[j][k] = order.lower[order.pivots[j]][k] / order.sigma(j);
        }
        coupling_ = gram_of(unit);
    }

    // Newton's method, from the tilt of the most likely point. On failure it returns `mode`, since any tilt is valid.
    BELLQUAD_DETAIL_COLD box_top<Real> run(const box_top<Real>& mode) {
        // Newton's method takes under ten, unless it is failing.
        constexpr int most_steps = 64;
        // A tilt this near, in sigmas, is as good as the best.
        constexpr int inverse_tolerance = 1024;
        // Farther out the two tilts all but agree, and only the mode's top is exact.
        if (box_.is_singular() || mode.drop * sqrt(epsilon<Real>()) > 1) return mode;
        for (size_t j = 0; j < n_; ++j) pulls_[j] = mode.axes[order_.pivots[j]].tilt * order_.sigma(j);
        Real misfit = update();
        for (int step = 0; step < most_steps && misfit * inverse_tolerance > 1; ++step) {
            if (!improve(misfit)) break;
        }
        return misfit * inverse_tolerance <= 1 ? top() : mode;
    }

private:
    // Returns how far the pulls are from their truncated means.
    Real update() {
        Real misfit = 0;
        for (size_t j = 0; j < n_; ++j) {
            const size_t axis = order_.pivots[j];
            const Real centre = dot(coupling_[j], pulls_.data(), n_) - pulls_[j];
            const auto score = [&](int side) -> Real {
                return quiet_quotient<Real>(box_.face(axis, side) - box_.mean[axis], order_.sigma(j)) - centre;
            };
            moments_[j] = moments_between<Real>(score(-1), score(1));
            misfit = hypot(misfit, Real(moments_[j].mean - pulls_[j]));
        }
        return misfit;
    }

    BELLQUAD_DETAIL_COLD bool improve(Real& misfit) {
        // A millionth of a step that still gains nothing is lost in rounding.
        constexpr int most_halvings = 20;
        // The Jacobian, scaled by rows so that it is symmetric and positive definite.
        matrix<Real> jacobian = coupling_;
        lean_vector<Real> step(n_);
        for (size_t j = 0; j < n_; ++j) {
            const Real narrowing = std::max<Real>(1 - moments_[j].variance, epsilon<Real>());
            jacobian[j][j] += moments_[j].variance / narrowing;
            step[j] = (moments_[j].mean - pulls_[j]) / narrowing;
        }
        if (!factorise(jacobian)) return false;
        solve_lower(jacobian, step.data());
        solve_upper(jacobian, step.data());
        const lean_vector<Real> start = pulls_;
        Real length = 1;
        for (int halvings = 0; halvings < most_halvings; ++halvings, length /= 2) {
            for (size_t j = 0; j < n_; ++j) pulls_[j] = start[j] + length * step[j];
            const Real next = update();
            if (!(next < misfit)) continue;
            misfit = next;
            return true;
        }
        return false;
    }

    BELLQUAD_DETAIL_COLD box_top<Real> top() const {
        box_top<Real> found;
        found.axes.resize(n_);
        for (size_t j = 0; j < n_; ++j) {
            const Real shift = dot(coupling_[j], pulls_.data(), n_);
            found.axes[order_.pivots[j]] = {pulls_[j] / order_.sigma(j), shift * order_.sigma(j), 0};
            found.drop += pulls_[j] * shift / 2;
        }
        return found;
    }

    const gaussian_box<Real>& box_;
    const chain<Real>& order_;
    size_t n_;
    matrix<Real> coupling_;    // the covariance, in units of each level's own sigma
    lean_vector<Real> pulls_;  // the tilt, in the inverse units
    lean_vector<truncated_moments<Real>> moments_;
};

}  // namespace bellquad::detail

#endif
