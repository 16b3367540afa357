// SPDX-License-Identifier: BSL-1.0
// The weight, as a proof sees it. Positions u are in sigmas from the anchor, whose own score is z, so the weight is
// exp(-drop), with drop = z^2 / 2 + u (z + u / 2). As u has the sign of z, nothing cancels, and the drop's relative
// error is a few epsilons.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_SCORES_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_SCORES_HPP

#include <bellquad/detail/enclosure/disc.hpp>
#include <bellquad/detail/enclosure/interval.hpp>
#include <bellquad/detail/gaussian/window.hpp>

namespace bellquad::detail {

// The reach's drop is raised by this part, which leaves room for its rounding.
inline constexpr int inverse_reach_margin = 256;

template <class Real>
struct reach_of_proof {
    // There the weight times the largest number is below the smallest.
    Real drop = (log(largest<Real>()) - log(smallest<Real>())) * (1 + Real(1) / inverse_reach_margin);
    Real radius = sqrt(2 * drop);
};

// In sigmas from the mean.
template <class Real>
BELLQUAD_DETAIL_INLINE Real proved_reach() {
    if constexpr (std::is_floating_point_v<Real>) {
        constexpr Real drop = Real(std::numeric_limits<Real>::max_exponent - std::numeric_limits<Real>::min_exponent +
                                   std::numeric_limits<Real>::digits) *
                              -constant_log(Real(1) / 2);
        constexpr Real radius = constant_sqrt<Real>(2 * drop * (1 + Real(1) / inverse_reach_margin));
        return radius;
    } else {
        return cached<Real, reach_of_proof<Real>>().radius;
    }
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real sigma_of(const weight_parameters<Real>& w) {
    return w.is_density ? lengthened(w.width) : w.sigma();
}

// The relative error of the sigma that is worked out from an alpha. It may be a subnormal number, three bits short.
template <class Real>
BELLQUAD_DETAIL_INLINE Real sigma_error(const weight_parameters<Real>& w) {
    constexpr int ulps = 8;
    return w.is_density ? Real(0) : Real(ulps * epsilon<Real>());
}

template <class Real>
BELLQUAD_DETAIL_INLINE disc<Real> true_sigma(const weight_parameters<Real>& w) {
    const Real sigma = sigma_of(w);
    return {sigma, Real(sigma_error(w) * sigma)};
}

// A bound on the integral beyond the reach, of an f that is no larger than the largest number.
template <class Real>
BELLQUAD_DETAIL_INLINE Real beyond_reach(const weight_parameters<Real>& w) {
    return w.is_density ? smallest<Real>() : above<Real>(smallest<Real>() * w.sigma());
}

// One of `constants`, which comes from pi by a few operations.
template <class Real>
disc<Real> from_table(const Real& constant) {
    return {constant, rounding_of(constant, library_ulps<Real>)};
}

// For a < b.
template <class Real>
class score_line {
public:
    score_line(const weight_parameters<Real>& w, const Real& a, const Real& b)
        : a_(a),
          b_(b),
          anchor_(lengthened(std::clamp<Real>(w.mean, a, b))),
          sigma_(sigma_of(w)),
          z_(score_between(w.mean, anchor_)),
          drop_error_(drop_ulps * epsilon<Real>() + 2 * sigma_error(w)),
          unit_(w.is_density ? from_table(constants<Real>().density_top) : disc<Real>(sigma_)),
          ends_{find_end(a), find_end(b)} {}

    const Real& z() const { return z_; }
    const Real& sigma() const { return sigma_; }
    const Real& drop_error() const { return drop_error_; }
    // From an integral of f exp(-drop) du to that of f times the weight.
    const disc<Real>& unit() const { return unit_; }

    Real drop(const Real& u) const { return z_ * z_ / 2 + u * (z_ + u / 2); }
    Real slope(const Real& u) const { return abs(z_ + u); }
    // How far beyond u the drop has grown by that much.
    Real distance_to(const Real& u, const Real& more) const {
        return 2 * more / (slope(u) + sqrt(slope(u) * slope(u) + 2 * more));
    }

    // The pieces run from -length(-1) to length(1). Nothing is within reach if that is negative.
    const Real& length(int side) const { return ends_[side < 0 ? 0 : 1].length; }

    // An end's score is rounded, so the pieces stop just short of it. The overhang bounds the sliver that is left,
    // which the outermost piece accounts for. It is zero unless u is that piece's outer end.
    Real overhang(int side, const Real& u) const {
        const end& found = ends_[side < 0 ? 0 : 1];
        return Real(side) * u == found.length ? found.overhang : Real(0);
    }

    Real x_at(const Real& u) const { return anchor_ + sigma_ * u; }
    // Bounds the rounding of x_at(u), given bounds on |u| and |x|.
    Real error_of_x(const Real& size_of_u, const Real& size_of_x) const {
        return padded_size<Real>(epsilon<Real>() / 2 * (size_of_x + sigma_ * size_of_u));
    }

    // The part of [a, b] that a piece owns, and a little more.
    interval<Real> x_between(const Real& low, const Real& high) const {
        const interval<Real> x =
            interval<Real>(anchor_, anchor_) +
            interval<Real>(low == 0 ? low : below<Real>(sigma_ * low), high == 0 ? high : above<Real>(sigma_ * high));
        return {overhang(-1, low) > 0 ? a_ : larger(x.low(), a_), overhang(1, high) > 0 ? b_ : smaller(x.high(), b_)};
    }

private:
    // z rounds twice, and then the drop and its differences five times.
    static constexpr int drop_ulps = 6;

    struct end {
        Real length;
        Real overhang;
    };

    end find_end(const Real& x) const {
        const Real reach = proved_reach<Real>() - abs(z_);
        const Real distance = abs(score_between(anchor_, x));
        const Real length = larger<Real>(below(distance, 2), 0);
        if (!(length < reach)) return {reach, Real(0)};
        return {length, x == anchor_ ? Real(0) : rounding_of(distance, 5)};
    }

    Real score_between(const Real& from, const Real& to) const {
        const Real difference = lengthened(to) - lengthened(from);
        return isfinite(difference) ? Real(difference / sigma_) : Real((to / 2 - from / 2) / sigma_ * 2);
    }

    Real a_;
    Real b_;
    Real anchor_;
    Real sigma_;
    Real z_;
    Real drop_error_;  // relative
    disc<Real> unit_;
    std::array<end, 2> ends_;
};

}  // namespace bellquad::detail

#endif
