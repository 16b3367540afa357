// SPDX-License-Identifier: BSL-1.0
// Where on [a, b] the weight's mass lies. Positions are measured from the anchor, the point of
// [a, b] nearest the mean, and the weight is divided by its value there, so that a distant mean
// loses neither the interval nor the result.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_WINDOW_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_WINDOW_HPP

#include <bellquad/detail/gaussian/bell.hpp>
#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/quiet.hpp>

namespace bellquad::detail {

// A weight as the user gave it. Turning alpha into sigma would round it, and far tails would notice.
template <class Real>
struct weight_parameters {
    Real mean;
    Real width;  // sigma for a density, else alpha
    bool is_density;

    BELLQUAD_DETAIL_INLINE Real sigma() const {
        return is_density ? at_working_precision(width)
                          : Real(constants<Real>().root_half / at_working_precision(width));
    }
};

// Whether the weight falls to epsilon before both a and b, in that order.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_uncut(const weight_parameters<Real>& w, const Real& a, const Real& b) {
    const Real half_width = constants<Real>().bulk_radius * w.sigma();
    return w.mean - a > half_width && b - w.mean > half_width;
}

struct uncut {};

// The weight's mass on an uncut bulk, in the window's units.
template <class Real>
BELLQUAD_DETAIL_INLINE Real uncut_mass() {
    return 1 / (constants<Real>().density_top * constants<Real>().bulk_radius);
}

// The number of sigmas t beyond a score g over which the weight drops by `fall`: t (g + t / 2) = fall.
template <class Real>
BELLQUAD_DETAIL_NOINLINE Real sigmas_beyond(const Real g, const Real fall) {
    if (g == 0) return sqrt(2 * fall);
    // Where g^2 + 2 fall would round to g^2, or overflow, the weight is an exponential and t = fall / g.
    if (g * epsilon<Real>() > fall) return fall / g;
    return 2 * fall / (g + sqrt(g * g + 2 * fall));
}

// The bulk of the weight on [a, b], where a < b. Integrals are summed in units of its half width.
template <class Real>
struct window {
    Real a;
    Real b;
    Real anchor;
    Real sigma;
    Real anchor_score;  // (anchor - mean) / sigma
    Real below;
    Real above;
    Real half_width;
    Real span;  // half_width / sigma, which survives where half_width underflows
    bool uncut_below;
    bool uncut_above;

    // The bulk ends where the weight has fallen by the given drop, by default to epsilon.
    BELLQUAD_DETAIL_INLINE window(const weight_parameters<Real>& w, const Real& low, const Real& high)
        : window(w, low, high, constants<Real>().bulk_radius) {}

    BELLQUAD_DETAIL_INLINE window(const weight_parameters<Real>& w, const Real& low, const Real& high,
                                  const Real& radius)
        : a(at_working_precision(low)),
          b(at_working_precision(high)),
          anchor(at_working_precision(w.mean)),
          sigma(w.sigma()),
          anchor_score(0),
          below(radius * sigma),
          above(below),
          half_width(below),
          span(radius),
          uncut_below(anchor - a > below),
          uncut_above(b - anchor > above) {
        if (!is_uncut()) cut();
    }

    // For a caller that has asked is_uncut.
    BELLQUAD_DETAIL_INLINE window(const weight_parameters<Real>& w, const Real& low, const Real& high, uncut /*tag*/)
        : a(low),
          b(high),
          anchor(w.mean),
          sigma(w.sigma()),
          anchor_score(0),
          below(constants<Real>().bulk_radius * sigma),
          above(below),
          half_width(below),
          span(constants<Real>().bulk_radius),
          uncut_below(true),
          uncut_above(true) {}

    BELLQUAD_DETAIL_INLINE bool is_uncut() const { return uncut_below && uncut_above; }
    BELLQUAD_DETAIL_INLINE bool is_cut_twice() const { return !uncut_below && !uncut_above; }
    BELLQUAD_DETAIL_INLINE Real low() const { return uncut_below ? Real(anchor - below) : a; }
    BELLQUAD_DETAIL_INLINE Real high() const { return uncut_above ? Real(anchor + above) : b; }
    // u runs from -1 to 1 across the bulk.
    BELLQUAD_DETAIL_INLINE Real point_at(const Real& u) const { return anchor + (centre() + half_width * u); }
    BELLQUAD_DETAIL_INLINE Real centre() const { return is_uncut() ? Real(-Real(0)) : Real((above - below) / 2); }
    BELLQUAD_DETAIL_INLINE Real end(int side) const { return side < 0 ? Real(a) : Real(b); }

    // How far the weight's logarithm at anchor + offset is below that at the anchor.
    Real drop(const Real& offset) const {
        const Real t = offset / sigma;
        return t * (anchor_score + t / 2);
    }

    // The same for an offset of any size, on the side away from the mean.
    Real far_drop(const Real& offset) const {
        const Real t = quiet_quotient<Real>(abs(offset), sigma);
        return quiet_product<Real>(t, abs(anchor_score) + t / 2);
    }

    // The inverse: the distance from the anchor, in sigmas and in x, with that drop.
    Real sigmas_to(const Real& fall) const { return sigmas_beyond<Real>(abs(anchor_score), fall); }
    BELLQUAD_DETAIL_NOINLINE Real distance_to(const Real& fall) const { return sigma * sigmas_to(fall); }

    // The distance from the anchor beyond which no finite f could matter.
    BELLQUAD_DETAIL_INLINE Real reach() const {
        const Real sigmas =
            anchor_score == 0 ? constants<Real>().reach_radius : sigmas_to(constants<Real>().reach_drop);
        return smaller<Real>(sigma, largest<Real>() / (2 * constants<Real>().reach_radius)) * sigmas;
    }

    // The point at that distance on one side, or just inside the interval's end.
    BELLQUAD_DETAIL_INLINE Real probe_at(int side, const Real& distance) const {
        const Real x = anchor + Real(side) * distance;
        return a < x && x < b ? x : nudged(end(side), anchor);
    }

    BELLQUAD_DETAIL_NOINLINE Real inside(const Real& x) const { return strictly_inside(x, a, b); }

    bell<Real> shape() const {
        Real lower = below == above ? Real(1) : above == 0 ? Real(2) : Real(below / half_width);
        Real upper = below == above ? Real(1) : below == 0 ? Real(2) : Real(above / half_width);
        if (half_width == 0 && (anchor == a || anchor == b)) {
            lower = anchor == a ? 0 : 2;
            upper = 2 - lower;
        }
        return {lower, upper, anchor_score * span, span * span / 2, uncut_below, uncut_above};
    }

private:
    BELLQUAD_DETAIL_INLINE void cut() {
        if (anchor < a || anchor > b) {
            const Real mean = anchor;
            anchor = mean < a ? a : b;
            const Real steepest = largest<Real>() / 4;
            anchor_score = std::clamp<Real>(quiet_quotient<Real>(anchor - mean, sigma), -steepest, steepest);
            span = sigmas_to(span * span / 2);
        }
        const Real length = span * sigma;
        uncut_below = anchor - a > length;
        uncut_above = b - anchor > length;
        below = uncut_below ? length : Real(anchor - a);
        above = uncut_above ? length : Real(b - anchor);
        half_width = below / 2 + above / 2;
        if (!isfinite(half_width)) refuse("sigma is too large for an interval this long: it is ", sigma);
        span = (uncut_below ? span : Real(below / sigma)) / 2 + (uncut_above ? span : Real(above / sigma)) / 2;
    }
};

}  // namespace bellquad::detail

#endif
