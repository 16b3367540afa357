// SPDX-License-Identifier: BSL-1.0
// A value with a proved bound on its error, in two parts: what more work could lower, and what it could not.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_PROVED_SUM_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_PROVED_SUM_HPP

#include <bellquad/detail/enclosure/disc.hpp>
#include <bellquad/options.hpp>
#include <bellquad/result.hpp>

namespace bellquad::detail {

// The allowances for underflow add up to no more than this, so no error need be smaller.
template <class Real>
BELLQUAD_DETAIL_INLINE Real least_error() {
    constexpr int underflow_units = 1 << 16;
    return underflow_units * smallest<Real>();
}

template <class Real>
struct proved_sum {
    Real value = 0;
    Real l1 = 0;  // an estimate
    Real truncation = 0;
    Real rounding = 0;

    BELLQUAD_DETAIL_INLINE Real error() const { return padded_size<Real>(truncation + rounding); }

    // A truncation this many times below the rounding is not worth reducing. room() is the truncation that may remain.
    static constexpr int rounding_over_truncation = 8;
    BELLQUAD_DETAIL_INLINE Real room(const Real& promised) const {
        return larger<Real>(promised * 7 / 8 - rounding, rounding / rounding_over_truncation);
    }

    // As for `integrate`, rounding excuses an error unless it swamps f, or the tolerance is below any rounding.
    BELLQUAD_DETAIL_INLINE bool converges(const Real& promised, const options<Real>& opts) const {
        constexpr int least_signal_to_noise = 8;
        return error() <= promised || error() <= least_error<Real>() ||
               (truncation <= rounding && rounding <= l1 / least_signal_to_noise &&
                opts.relative_tolerance >= epsilon<Real>());
    }
};

template <class Real>
proved_sum<Real> scaled(const proved_sum<Real>& sum, const disc<Real>& factor) {
    const disc<Real> product = disc<Real>(sum.value, sum.rounding) * factor;
    return {product.middle(), Real(sum.l1 * abs(factor.middle())),
            sum.truncation == 0 ? Real(0) : padded_size<Real>(sum.truncation * factor.magnitude()), product.radius()};
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real promised_error(const Real& value, const Real& relative, const Real& absolute) {
    // An infinite tolerance times a zero is NaN, which `larger` ignores in its second argument.
    return larger<Real>(absolute, relative * abs(value));
}

}  // namespace bellquad::detail

#endif
