// SPDX-License-Identifier: BSL-1.0
// The Gaussians among which a posterior is shared out, each in proportion to its own density.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_MIXTURE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_MIXTURE_HPP

#include <bellquad/detail/multivariate/posterior/laplace.hpp>

#include <deque>

namespace bellquad::detail {

template <class Real>
struct mixture_part {
    gaussian_box<Real> box;
    box_top<Real> top = most_likely_top(box);
    box_frame<Real> frame{box, natural_chain(box), top};
    Real height = 0;  // of its top, on the scale of the posterior's

    explicit mixture_part(gaussian_box<Real> given) : box(std::move(given)) {}
    // The frame refers to the box.
    mixture_part(const mixture_part&) = delete;
    mixture_part& operator=(const mixture_part&) = delete;

    Real log_volume() const { return frame.order().log_volume() + frame.log_units(); }
};

// From a height times a volume to the true logarithm.
template <class Real>
Real log_unit_of(const box_frame<Real>& prior) {
    return -prior.drop() - prior.order().log_volume();
}

template <class Real>
Real laplace_estimate(const laplace_fit<Real>& fit, const box_frame<Real>& prior) {
    return fit.is_unbounded
               ? infinity<Real>()
               : Real(fit.height + mixture_part<Real>(fit.on(prior.box())).log_volume() + log_unit_of(prior));
}

// The products of these axes with each other, in the prior's scores.
template <class Real>
matrix<Real> overlaps_of(const matrix<Real>& axes, const chain<Real>& prior) {
    matrix<Real> in_scores(prior.rank(), prior.rank());
    for (size_t k = 0; k < prior.rank(); ++k) prior.find_scores(axes[0] + k, prior.rank(), in_scores[k]);
    return gram_of(in_scores);
}

template <class Real>
class mixture {
public:
    explicit mixture(const box_frame<Real>& prior) : prior_(prior) {}

    const std::deque<mixture_part<Real>>& parts() const { return parts_; }

    // The part has the same mass as the fit's own Gaussian.
    void add(gaussian_box<Real> box, const laplace_fit<Real>& fit) {
        mixture_part<Real>& added = parts_.emplace_back(std::move(box));
        added.height = laplace_estimate(fit, prior_) - log_unit_of(prior_) - added.log_volume();
        if (added.top.is_empty) parts_.pop_back();
    }

    // Adds ever wider Gaussians around each peak, up to the prior's size, so that a heavy tail has one on every scale.
    void surround(const lean_vector<laplace_fit<Real>>& fits) {
        // Neighbours must overlap, which takes more of them the higher the rank (empirical).
        constexpr int growth_in_one_dimension = 24;
        const Real ratio = 1 + growth_in_one_dimension / Real(prior_.rank());
        // Nested integrals find a narrow peak by its landmark, and need only the widest.
        const bool has_rungs = prior_.rank() > 2;

        for (laplace_fit<Real> fit : fits) {
            const laplace_fit<Real> own = fit;
            if (has_rungs) add(fit.on(prior_.box()), own);
            fit.mean = fit.best;
            for (bool is_widest = false; !is_widest;) {
                is_widest = widen(fit, ratio);
                if (has_rungs || is_widest) add(fit.on(prior_.box()), own);
            }
        }
        // What lies between the peaks, or beyond the last, belongs to the prior.
        if (!has_rungs && fits.size() == 1) return;
        mixture_part<Real>& whole = parts_.emplace_back(prior_.box());
        whole.height = laplace_estimate(fits[0], prior_) - log_unit_of(prior_) - whole.log_volume();
    }

private:
    // Divides the precision by `ratio`, and adds back enough of the prior's that no width passes twice the prior's.
    // True if all are near that.
    bool widen(laplace_fit<Real>& fit, const Real& ratio) const {
        const size_t n = prior_.rank();
        matrix<Real> precision = overlaps_of(fit.axes, prior_.order());
        matrix<Real> excess = precision;
        for (size_t i = 0; i < n; ++i) {
            excess[i][i] -= 1 / ratio;
            for (size_t j = 0; j < n; ++j) precision[i][j] = precision[i][j] / 4 + (i == j ? Real(1 / ratio) : Real(0));
        }
        const bool is_widest = factorise(excess);
        if (!factorise(precision)) return true;
        for (size_t i = 0; i < fit.mean.size(); ++i) solve_lower(precision, fit.axes[i]);
        return is_widest;
    }

    const box_frame<Real>& prior_;
    std::deque<mixture_part<Real>> parts_;
};

}  // namespace bellquad::detail

#endif
