// SPDX-License-Identifier: BSL-1.0
// The standard normal on an interval: its mass, its moments and its quantiles.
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
    // The tails of a bin thinner than this, times its distance, differ in too few digits.
    constexpr int inverse_thin = 16;
    if (low_tail + high_tail > 0 && isfinite(width) && quiet_product<Real>(width, abs(z) + 1) * inverse_thin < 1)
        return constants<Real>().density_top * exp(-z * z / 2) * width *
               segment_moments<Real>(z * width, width * width / 2).mass;
    return z >= 0                          ? Real(low_tail - high_tail)
           : isfinite(z) && z + width <= 0 ? Real(high_tail - low_tail)
                                           : Real((1 - high_tail) - low_tail);
}

// The mass from a to b, which is `width` farther. A tail is worked out only if it matters.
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

// The inverse of erfc on (0, 1], for programs without Boost.
template <class Real>
Real solve_erfc(const Real& y) {
    // The leading terms of the asymptotic series start Halley's method, which triples the digits.
    const Real drop = -log(y);
    Real x = sqrt(std::max<Real>(drop - log(1 + constants<Real>().pi * drop) / 3, 0));
    for (Real step = 1; abs(step * step * step) * (1 + x * x) > epsilon<Real>();) {
        const Real newton =
            (2 * upper_tail<Real>(x / constants<Real>().root_half) - y) * exp(x * x) * constants<Real>().root_pi / 2;
        step = newton / (1 - x * newton);
        x += step;
    }
    return x;
}

// A number in (0, 1), by its distances from both ends, so that both tails keep their digits.
template <class Real>
struct fraction {
    Real below;
    Real above;
};

// Draws from an interval by inversion. It may be too thin or too distant for its mass to be a difference of tails.
template <class Real>
class truncated_normal {
public:
    // From a to b, which is `width` farther.
    truncated_normal(const Real& a, const Real& b, const Real& width) : side_(a >= -b ? 1 : -1), width_(width) {
        start_ = side_ > 0 ? a : Real(-b);
        const constants_table<Real>& known = constants<Real>();
        const Real size = 1 + abs(start_);
        // The mass is wanted to the default tolerance, so a difference of tails may lose the other digits.
        is_exponential_ = (start_ > 0 && start_ > known.underflow_drop / size) ||
                          (width < 1 && width * size * known.default_tolerance < epsilon<Real>());
        if (is_exponential_) return;
        inner_tail_ = upper_tail<Real>(abs(start_));
        outer_tail_ = upper_tail<Real>(side_ > 0 ? b : Real(-a));
        mass_ = start_ >= 0 ? Real(inner_tail_ - outer_tail_) : Real((1 - inner_tail_) - outer_tail_);
    }

    // The mean of weight * exp(lift) is the mass, over the density's fall from zero to the nearest point.
    struct draw {
        Real offset;  // from that point
        Real weight;
        Real lift;
    };

    // Whether `weight` is the same for every draw, so that no draw is needed to know the mass.
    bool has_exact_mass() const { return !is_exponential_; }
    draw exact_mass() const { return {Real(0), mass_, start_ > 0 ? Real(start_ * start_ / 2) : Real(0)}; }

    draw operator()(const fraction<Real>& given, Real (*inverse_erfc)(const Real&)) const {
        const fraction<Real> u = side_ > 0 ? given : fraction<Real>{given.above, given.below};
        if (is_exponential_) return draw_exponentially(u);
        const Real above = outer_tail_ + u.above * mass_;
        const Real root_two = 2 * constants<Real>().root_half;
        draw next = exact_mass();
        const Real z = 2 * above <= 1
                           ? Real(root_two * inverse_erfc(2 * above))
                           : Real(-root_two * inverse_erfc(std::min<Real>(2 * (inner_tail_ + u.below * mass_), 1)));
        next.offset = Real(side_) * (z - std::max<Real>(start_, 0));
        return next;
    }

private:
    // There the normal is all but an exponential, and the weight makes up the difference.
    draw draw_exponentially(const fraction<Real>& u) const {
        const Real drop = quiet_product<Real>(std::max<Real>(start_, 0), width_);
        const Real& top = constants<Real>().density_top;
        if (drop < 1) {
            const Real offset = std::min<Real>(start_, 0) + u.below * width_;
            return {Real(side_) * offset, top * width_, -offset * (std::max<Real>(start_, 0) + offset / 2)};
        }
        const Real beyond = exp(-std::min<Real>(drop, constants<Real>().underflow_drop));
        const Real offset = -log(beyond + u.above * (1 - beyond)) / start_;
        return {Real(side_) * offset, top * (1 - beyond) / start_, -offset * offset / 2};
    }

    int side_;  // the interval is mirrored if most of it lies below zero
    Real width_;
    Real start_ = 0;
    bool is_exponential_ = false;
    Real inner_tail_ = 0;
    Real outer_tail_ = 0;
    Real mass_ = 0;
};

}  // namespace bellquad::detail

#endif
