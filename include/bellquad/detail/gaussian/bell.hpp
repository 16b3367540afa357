// SPDX-License-Identifier: BSL-1.0
// The weight as one panel sees it: a function on [-1, 1] whose largest value is 1.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_BELL_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_BELL_HPP

#include <bellquad/detail/gaussian/scaled_erfc.hpp>

namespace bellquad::detail {

// exp(-slope * v - curvature * v^2), where v runs from -below to above, and below + above = 2.
// The slope is zero unless the top is at an end. An uncut end is one that the weight dies out before.
template <class Real>
struct bell {
    Real below;
    Real above;
    Real slope;
    Real curvature;
    bool uncut_below;
    bool uncut_above;

    Real drop(const Real& v) const { return v * (slope + curvature * v); }
    Real top() const { return (below - above) / 2; }
    Real total_drop() const { return std::max<Real>(drop(-below), drop(above)); }
    Real height_below() const { return uncut_below ? Real(0) : below == 0 ? Real(1) : Real(exp(-drop(-below))); }
    Real height_above() const { return uncut_above ? Real(0) : above == 0 ? Real(1) : Real(exp(-drop(above))); }
};

// The integrals of exp(-p v - q v^2) and of v times it over [0, 1], for p, q >= 0, without cancellation.
template <class Real>
tail_moments<Real> segment_moments(const Real& p, const Real& q) {
    if (p + q <= 1) {
        // The Taylor coefficients obey (k + 1) c[k + 1] = -p c[k] - 2 q c[k - 1].
        const Real negligible = epsilon<Real>() / 2;
        tail_moments<Real> sum{Real(1), Real(1) / 2};
        Real previous = 0;
        Real term = 1;
        Real inverse = 1;
        Real next_inverse = Real(1) / 2;
        for (int k = 1; abs(term) + q * abs(previous) > negligible; ++k) {
            const Real next = -(p * term + 2 * q * previous) * inverse;
            previous = term;
            term = next;
            inverse = next_inverse;
            next_inverse = Real(1) / Real(k + 2);
            sum.mass += term * inverse;
            sum.first += term * next_inverse;
        }
        return sum;
    }
    const Real height = exp(-(p + q));
    if (q <= epsilon<Real>() / 4) return {(1 - height) / p, (1 - height * (1 + p)) / (p * p)};
    const Real root = sqrt(q);
    const Real z = p / (2 * root);
    tail_moments<Real> sum = scaled_erfc(z);
    if (height > 0) {
        const tail_moments<Real> beyond = scaled_erfc<Real>(z + root);
        sum.mass -= height * beyond.mass;
        sum.first -= height * (beyond.first + root * beyond.mass);
    }
    return {sum.mass / root, sum.first / q};
}

template <class Real>
Real mass_of(const bell<Real>& shape) {
    if (shape.slope == 0 && shape.curvature > epsilon<Real>()) {
        const Real root = sqrt(shape.curvature);
        const Real lower = shape.uncut_below ? Real(1) : error_function<Real>(root * shape.below);
        const Real upper = shape.uncut_above ? Real(1) : error_function<Real>(root * shape.above);
        return constants<Real>().root_pi / (2 * root) * (lower + upper);
    }
    if ((shape.uncut_below || shape.uncut_above) && shape.curvature > epsilon<Real>()) {
        const Real root = sqrt(shape.curvature);
        return scaled_erfc<Real>(abs(shape.slope) / (2 * root)).mass / root;
    }
    return 2 * segment_moments<Real>(2 * abs(shape.slope), 4 * shape.curvature).mass;
}

}  // namespace bellquad::detail

#endif
