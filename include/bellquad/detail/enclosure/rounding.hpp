// SPDX-License-Identifier: BSL-1.0
// What a proof allows for rounding. The rounding mode is left alone: a result y that is rounded to nearest is within
// epsilon |y| / 2 of the truth, or half the smallest number, so adding epsilon |y| and the smallest number bounds it.
// docs/proof.md lists all that is assumed.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_ROUNDING_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_ROUNDING_HPP

#include <bellquad/detail/support/precision.hpp>

#include <array>
#include <cstdint>

namespace bellquad::detail {

using std::atan;
using std::expm1;
using std::log1p;
using std::tanh;

// A math function is taken to be within this many epsilons of its true value. That is more than glibc lists for any
// that is used here. Boost.Multiprecision sums series without guard digits, and lists nothing.
template <class Real>
inline constexpr int library_ulps = std::is_floating_point_v<Real> ? 8 : 256;

// Boost.Multiprecision reduces arguments inexactly, so a value may belong to an argument this many epsilons away.
template <class Real>
inline constexpr int argument_ulps = std::is_floating_point_v<Real> ? 0 : 256;

template <class Real>
BELLQUAD_DETAIL_INLINE Real rounding_of(const Real& y, int ulps = 1) {
    return Real(ulps) * epsilon<Real>() * abs(y) + Real(ulps) * smallest<Real>();
}

// Bounds on a number that was computed as y. An infinity stands for one that is finite but has overflowed.
template <class Real>
BELLQUAD_DETAIL_INLINE Real above(const Real& y, int ulps = 1) {
    const Real finite = larger<Real>(y, -largest<Real>());
    return finite + rounding_of(finite, ulps);
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real below(const Real& y, int ulps = 1) {
    const Real finite = smaller<Real>(y, largest<Real>());
    return finite - rounding_of(finite, ulps);
}

// A bound on a size that was computed as y >= 0, by sums and products that rounded a dozen times at most.
template <class Real>
BELLQUAD_DETAIL_INLINE Real padded_size(const Real& y) {
    constexpr int ulps = 8;
    return y * (1 + ulps * epsilon<Real>()) + ulps * smallest<Real>();
}

// A bound on exp(y), where y was rounded once.
template <class Real>
Real exp_above(const Real& y) {
    return above<Real>(exp(above(y, 1 + argument_ulps<Real>)), library_ulps<Real>);
}

// A variable-precision number is never shortened, which would round it.
template <class Real>
BELLQUAD_DETAIL_INLINE Real lengthened(const Real& x) {
    if constexpr (has_variable_precision<Real>) {
        if (x.precision() < working_digits<Real>()) return at_working_precision(x);
    }
    return x;
}

// Integers, Real, and whatever else converts to it.
template <class T, class Real>
inline constexpr bool is_plain_number = std::is_arithmetic_v<T> ||
                                        (!std::is_arithmetic_v<Real> && std::is_convertible_v<T, Real>);

// A plain number as a Real, and how far that may be from it.
template <class Real>
struct converted {
    Real value;
    Real error = 0;

    template <class T>
    BELLQUAD_DETAIL_INLINE explicit converted(const T& number) : value(lengthened(static_cast<Real>(number))) {
        if (!is_exact(number)) error = rounding_of(value);
    }

private:
    template <class T>
    BELLQUAD_DETAIL_INLINE bool is_exact([[maybe_unused]] const T& number) const {
        if constexpr (!std::is_floating_point_v<Real>) {
            // Boost compares with a built-in number by converting it, which would hide any rounding.
            constexpr std::uint64_t longest_built_in = std::uint64_t{1} << 63U;
            if constexpr (std::is_arithmetic_v<T>) {
                return (std::is_integral_v<T> || std::numeric_limits<Real>::radix == 2) &&
                       epsilon<Real>() * longest_built_in <= 1;
            } else {
                return value == number;
            }
        } else if constexpr (std::numeric_limits<T>::digits <= std::numeric_limits<Real>::digits) {
            return true;
        } else if constexpr (std::is_integral_v<T>) {
            return abs(value) * epsilon<Real>() < 1;
        } else {
            return static_cast<T>(value) == number;
        }
    }
};

}  // namespace bellquad::detail

#endif
