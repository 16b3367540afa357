// SPDX-License-Identifier: BSL-1.0
// The few functions that the table of constants needs. For a built-in type they are constant expressions, which the
// standard ones are not in C++17, so that the table costs nothing at run time. Other types use their own.
#ifndef BELLQUAD_DETAIL_SUPPORT_CONSTANT_MATH_HPP
#define BELLQUAD_DETAIL_SUPPORT_CONSTANT_MATH_HPP

#include <bellquad/detail/support/scalar.hpp>

namespace bellquad::detail {

// By Newton's method, which falls toward the root from any start above it.
template <class Real>
constexpr Real constant_sqrt(const Real& x) {
    if constexpr (std::is_floating_point_v<Real>) {
        long double root = x > 1 ? x : 1;
        while ((root + x / root) / 2 < root) root = (root + x / root) / 2;
        return static_cast<Real>(root);
    } else {
        return sqrt(x);
    }
}

// For a power of two that is at most 1.
template <class Real>
constexpr Real constant_log(Real x) {
    if constexpr (std::is_floating_point_v<Real>) {
        constexpr long double log_of_two = 0.693147180559945309417232121458176568L;
        int halvings = 0;
        for (; x < 1; x *= 2) ++halvings;
        return static_cast<Real>(-halvings * log_of_two);
    } else {
        return log(x);
    }
}

// For x <= 0, as 1 over Taylor's series at -x, whose terms are all positive.
template <class Real>
constexpr Real constant_exp(const Real& x) {
    if constexpr (std::is_floating_point_v<Real>) {
        long double sum = 1;
        long double term = -x;
        for (int k = 2; sum + term > sum; term *= -x / static_cast<long double>(k++)) sum += term;
        return static_cast<Real>(1 / sum);
    } else {
        return exp(x);
    }
}

// Boost's pi goes stale when a variable precision changes.
template <class Real>
constexpr Real constant_pi() {
    if constexpr (std::is_floating_point_v<Real>) {
        return static_cast<Real>(3.141592653589793238462643383279502884L);
    } else {
        return acos(Real(-1));
    }
}

}  // namespace bellquad::detail

#endif
