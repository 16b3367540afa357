// SPDX-License-Identifier: BSL-1.0
// The factor between an integral in a window's units and its true value.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_SCALE_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_SCALE_HPP

#include <bellquad/detail/gaussian/window.hpp>

namespace bellquad::detail {

// The weight's drop from its mean to x, as head + tail. At 35 sigmas, rounding the head alone
// would cost the result three digits.
template <class Real>
struct split_drop {
    Real head;
    Real tail;
};

template <class Real>
BELLQUAD_DETAIL_NOINLINE split_drop<Real> drop_from_mean(const weight_parameters<Real>& w, const Real x) {
    BELLQUAD_DETAIL_IN_ORDER
    const Real mean = at_working_precision(w.mean);
    const Real width = at_working_precision(w.width);
    const Real half_offset = abs(x / 2 - mean / 2);
    const Real half_z = w.is_density ? quiet_quotient(half_offset, width) : quiet_product(half_offset, width);
    if (half_offset > largest<Real>() / 4 || half_z > constants<Real>().root_largest / 2)
        return {quiet_product<Real>(quiet_product(half_z, half_z), w.is_density ? 2 : 4), Real(0)};
    Real offset = x;
    const Real offset_tail = add_exactly<Real>(offset, -mean);
    const Real z = w.is_density ? Real(offset / width) : Real(offset * width);
    const Real z_tail = w.is_density ? Real((offset_tail - product_residual(z, width, offset)) / width)
                                     : Real(offset_tail * width + product_residual(offset, width, z));
    const Real square = z * z;
    const Real share = w.is_density ? Real(1) / 2 : Real(1);
    const Real tail = share * (product_residual(z, z, square) + 2 * z * z_tail);
    return {share * square, abs(tail) < 1 ? tail : Real(0)};
}

// outer * inner, applied in two steps because the product may underflow where the result does not.
template <class Real>
struct scale {
    Real inner;
    Real outer;
    Real relative_error;

    BELLQUAD_DETAIL_INLINE Real operator()(const Real& x) const {
        BELLQUAD_DETAIL_IN_ORDER
        return x * inner * outer;
    }
    // The same for an error, which may be infinite.
    BELLQUAD_DETAIL_INLINE Real of_error(const Real& x) const { return isfinite(x) ? Real(abs((*this)(x))) : x; }

    // The inverse, for x >= 0.
    BELLQUAD_DETAIL_INLINE Real undo(const Real& x) const { return undo(x, inner, outer); }

private:
    // By value, so that a scale can stay in registers.
    BELLQUAD_DETAIL_NOINLINE static Real undo(const Real x, const Real first, const Real second) {
        return quiet_quotient<Real>(quiet_quotient<Real>(x, abs(second)), first);
    }
};

// A window's unit of length, times the weight's value at its mean.
template <class Real>
BELLQUAD_DETAIL_INLINE Real unit_of(const weight_parameters<Real>& w, const window<Real>& bulk) {
    return w.is_density ? Real(bulk.span * constants<Real>().density_top) : bulk.half_width;
}

template <class Real>
BELLQUAD_DETAIL_INLINE scale<Real> scale_of(const weight_parameters<Real>& w, const window<Real>& bulk) {
    const Real unit = unit_of(w, bulk);
    if (bulk.anchor_score == 0) return {Real(1), unit, 2 * epsilon<Real>()};
    const split_drop<Real> drop = drop_from_mean(w, bulk.anchor);
    const Real root = exp(-drop.head / 2);
    const Real uncompensated = std::is_floating_point_v<Real> || root == 0 ? Real(0) : drop.head;
    return {root, root * unit * (1 - drop.tail), 4 * epsilon<Real>() * (1 + uncompensated)};
}

// The logarithm of unit_of, also where the unit underflows.
template <class Real>
Real log_unit_of(const weight_parameters<Real>& w, const window<Real>& bulk) {
    const Real unit = unit_of(w, bulk);
    if (unit >= smallest_normal<Real>()) return log(unit);
    if (!w.is_density) return log(bulk.span) + log(bulk.sigma);
    if (bulk.span >= smallest_normal<Real>()) return log(bulk.span) + log(constants<Real>().density_top);
    return log((bulk.below + bulk.above)) - log(bulk.sigma) + log(constants<Real>().density_top / 2);
}

template <class Real>
Real log_scale_of(const weight_parameters<Real>& w, const window<Real>& bulk) {
    if (bulk.anchor_score == 0) return log_unit_of(w, bulk);
    const split_drop<Real> drop = drop_from_mean(w, bulk.anchor);
    return (log_unit_of(w, bulk) - drop.tail) - drop.head;
}

}  // namespace bellquad::detail

#endif
