// SPDX-License-Identifier: BSL-1.0
// The standard normal on an interval: its mass and its moments.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_TRUNCATED_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_TRUNCATED_HPP

#include <bellquad/detail/gaussian/window.hpp>

namespace bellquad::detail {

// The mass above z.
template <class Real>
Real upper_tail(const Real& z) {
    if (abs(z) > constants<Real>().reach_radius) return z > 0 ? 0 : 1;
    const Real x = z * constants<Real>().root_half;
    if (std::is_floating_point_v<Real> || x < 1) return erfc(x) / 2;
    return exp(-x * x) * scaled_erfc(x).mass / constants<Real>().root_pi;
}

// The mass on a bin that starts at z and is `width` wide, given the tails beyond its edges, each away from the mean.
template <class Real>
Real bin_mass(const Real& z, const Real& width, const Real& low_tail, const Real& high_tail) {
    // The difference of the tails cancels if width (|z| + 1) < 1 / inverse_thin, so a series is used there.
    constexpr int inverse_thin = 16;
    if (low_tail + high_tail > 0 && isfinite(width) && quiet_product<Real>(width, abs(z) + 1) * inverse_thin < 1)
        return constants<Real>().density_top * exp(-z * z / 2) * width *
               segment_moments<Real>(z * width, width * width / 2).mass;
    return z >= 0                          ? Real(low_tail - high_tail)
           : isfinite(z) && z + width <= 0 ? Real(high_tail - low_tail)
                                           : Real((1 - high_tail) - low_tail);
}

// The mass from a to b. `width` is b - a, free of cancellation. A tail is computed only if it matters.
template <class Real>
Real mass_between(const Real& a, const Real& b, const Real& width) {
    const Real start = a >= -b ? a : Real(-b);
    const Real stop = a >= -b ? b : Real(-a);
    const Real& radius = constants<Real>().bulk_radius;
    if (start < -radius) return 1;
    const Real nearest = std::max<Real>(start, 0);
    const bool is_uncut = stop - nearest > radius;
    return bin_mass<Real>(start, width, upper_tail<Real>(abs(start)), is_uncut ? Real(0) : upper_tail(stop));
}

// Good enough to choose an order or a tilt by. The variance cancels on a thin or distant interval.
template <class Real>
struct truncated_moments {
    Real log_mass;
    Real mean;
    Real variance;
};

template <class Real>
truncated_moments<Real> moments_between(const Real& a, const Real& b) {
    const Real& limit = constants<Real>().root_largest;
    if (!(a < b) || a > limit || b < -limit) return {-largest<Real>(), std::clamp<Real>(a, -limit, limit), Real(0)};
    const window<Real> bulk({Real(0), Real(1), true}, a, b);
    if (bulk.is_uncut()) return {Real(0), Real(0), Real(1)};
    const bell<Real> shape = bulk.shape();
    const Real mass = mass_of(shape) * bulk.span;
    const Real at_low = quiet_quotient(shape.height_below(), mass);
    const Real at_high = quiet_quotient(shape.height_above(), mass);
    const Real log_mass =
        quiet_log<Real>(mass * constants<Real>().density_top) - bulk.anchor_score * bulk.anchor_score / 2;
    if (at_low + at_high > 1 / sqrt(epsilon<Real>())) return {log_mass, bulk.point_at(0), Real(0)};
    const Real mean = std::clamp<Real>(at_low - at_high, bulk.low(), bulk.high());
    const Real variance = 1 + (bulk.low() - mean) * at_low - (bulk.high() - mean) * at_high;
    return {log_mass, mean, std::clamp<Real>(variance, 0, 1)};
}

}  // namespace bellquad::detail

#endif
