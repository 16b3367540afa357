// SPDX-License-Identifier: BSL-1.0
// erfc without its exponential factor, which Boost.Math does not offer.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_SCALED_ERFC_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_SCALED_ERFC_HPP

#include <bellquad/detail/support/precision.hpp>

#include <utility>

namespace bellquad::detail {

// x * y + z with one rounding. A Clang that may reassociate splits any std::fma that it can see.
template <class Real>
Real fused(Real x, Real y, Real z) {
#ifdef __clang__
    Real (*volatile const hidden)(Real, Real, Real) = std::fma;
    return hidden(x, y, z);
#else
    return std::fma(x, y, z);
#endif
}

// What rounding lost from product = x * y. Zero for types with no fused multiply-add.
template <class Real>
Real product_residual([[maybe_unused]] const Real& x, [[maybe_unused]] const Real& y,
                      [[maybe_unused]] const Real& product) {
    if constexpr (std::is_floating_point_v<Real>) {
        return fused<Real>(x, y, -product);
    } else {
        return 0;
    }
}

// The integrals of exp(-2zs - s^2) and of s times it, over s > 0.
template <class Real>
struct tail_moments {
    Real mass;
    Real first;
};

// For z >= 0. Far out, first = 1/2 - z * mass cancels, and Laplace's continued fraction gives both.
template <class Real>
tail_moments<Real> scaled_erfc(const Real& z) {
    const constants_table<Real>& known = constants<Real>();
    const Real square = z * z;
    // Boost's multiprecision erfc is a slower continued fraction itself from z = 1 on.
    if (std::is_floating_point_v<Real> ? 4 * square < known.bulk_drop : square < 1) {
        const Real mass = known.root_pi / 2 * erfc(z) * exp(square) * (1 + product_residual(z, z, square));
        return {mass, Real(1) / 2 - z * mass};
    }
    // Level k shrinks the error by about k / (2 z^2) at first; the depth is an empirical fit to that.
    const Real ratio = known.bulk_drop / z;
    constexpr int drop_per_level = 8;
    const int depth =
        static_cast<int>(Real(ratio * (ratio / drop_per_level + 1) + known.bulk_drop / drop_per_level + 2));
    // Numerators and denominators are kept apart, in units of z, to divide only once.
    const Real step = 1 / (2 * square);
    Real previous = 1;
    Real current = 1;
    for (int k = depth; k > 1; --k) previous = std::exchange(current, Real(current + Real(k) * step * previous));
    const Real common = 1 / (2 * (current + step * previous));
    return {current * common / z, previous * common * step};
}

// erf(z) for z >= 0. At 100 digits Boost's loses four of them just above z = 1.
template <class Real>
Real error_function(const Real& z) {
    if (std::is_floating_point_v<Real> || z < 1) return erf(z);
    return 1 - 2 / constants<Real>().root_pi * exp(-z * z) * scaled_erfc(z).mass;
}

}  // namespace bellquad::detail

#endif
