// SPDX-License-Identifier: BSL-1.0
// What intervals and discs share: all that follows from their four operations, their bounds, exp, log and sqrt.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_NUMBER_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_NUMBER_HPP

#include <bellquad/detail/enclosure/branches.hpp>
#include <bellquad/detail/enclosure/rounding.hpp>

namespace bellquad::detail {

// A base of Number. Its friends are not templates, so either operand may convert from a plain number.
template <class Number, class Real>
class enclosing_number {
    friend Number operator+(const Number& x) { return x; }
    BELLQUAD_DETAIL_INLINE friend Number operator-(const Number& x, const Number& y) { return x + -y; }
    friend Number& operator+=(Number& x, const Number& y) { return x = x + y; }
    friend Number& operator-=(Number& x, const Number& y) { return x = x - y; }
    friend Number& operator*=(Number& x, const Number& y) { return x = x * y; }
    friend Number& operator/=(Number& x, const Number& y) { return x = x / y; }

    friend bool operator<(const Number& x, const Number& y) {
        return compare(x, y, x.high() < y.low(), x.low() >= y.high());
    }
    friend bool operator>(const Number& x, const Number& y) { return y < x; }
    friend bool operator<=(const Number& x, const Number& y) { return !(y < x); }
    friend bool operator>=(const Number& x, const Number& y) { return !(x < y); }
    friend bool operator==(const Number& x, const Number& y) {
        return compare(x, y, x.high() <= y.low() && y.high() <= x.low(), x.high() < y.low() || y.high() < x.low());
    }
    friend bool operator!=(const Number& x, const Number& y) { return !(x == y); }

    // The parentheses escape macros of these names.
    friend Number(max)(const Number& x, const Number& y) { return greater(x, y); }
    friend Number(min)(const Number& x, const Number& y) { return -greater(-x, -y); }

    // A whole exponent allows a base of any sign.
    friend Number pow(const Number& x, const Number& y) {
        // Any higher power of a number that is not close to 1 is out of range.
        constexpr int most_whole = 1 << 20;
        const Real exponent = y.low();
        if (exponent != y.high() || !(abs(exponent) <= most_whole) || floor(exponent) != exponent)
            return Number::real_power(x, y);
        if (exponent == 0) return x.is_defined() ? Number(1) : x;
        const Number power = whole_power(x, static_cast<unsigned>(static_cast<int>(Real(abs(exponent)))));
        return exponent < 0 ? 1 / power : power;
    }

    BELLQUAD_DETAIL_INLINE friend Number hypot(const Number& x, const Number& y) {
        const Real size = larger<Real>(x.magnitude(), y.magnitude());
        const bool is_in_range =
            size < constants<Real>().root_largest && size * constants<Real>().root_largest * epsilon<Real>() > 1;
        return is_in_range ? sqrt(square(x) + square(y))
                           : scaled_hypot(x, y, std::clamp<Real>(size, smallest_normal<Real>(), largest<Real>()));
    }

public:
    // A tie may go either way here.
    static Number greater(const Number& x, const Number& y) {
        return Number::greater_of(x, y, truth_of(x.low() >= y.high(), x.high() <= y.low()));
    }

    static bool compare(const Number& x, const Number& y, bool is_surely_true, bool is_surely_false) {
        if (!x.is_defined() || !y.is_defined()) branches.left_domain = true;
        return branches.decide(truth_of(is_surely_true, is_surely_false));
    }

    BELLQUAD_DETAIL_COLD static Number scaled_hypot(const Number& x, const Number& y, const Real& unit) {
        return sqrt(square(x / unit) + square(y / unit)) * unit;
    }

    static Number whole_power(Number x, unsigned exponent) {
        for (; exponent % 2 == 0; exponent /= 2) x = square(x);
        Number power = x;
        for (exponent /= 2; exponent > 0; exponent /= 2) {
            x = square(x);
            if (exponent % 2 == 1) power *= x;
        }
        return power;
    }
};

}  // namespace bellquad::detail

#endif
