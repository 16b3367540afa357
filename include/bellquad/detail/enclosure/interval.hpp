// SPDX-License-Identifier: BSL-1.0
// Real intervals: each operation returns one that holds its result for all members of its operands.
// They bound f on long stretches, and across its jumps.
//
// An infinite end stands for a finite number that has overflowed. A pole or a domain error gives NaN at both ends.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_INTERVAL_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_INTERVAL_HPP

#include <bellquad/detail/enclosure/number.hpp>

namespace bellquad::detail {

template <class Real>
class interval : public enclosing_number<interval<Real>, Real> {
public:
    interval() = default;
    interval(const Real& low, const Real& high) : low_(low), high_(high) {}

    template <class T, class = std::enable_if_t<is_plain_number<T, Real>>>
    BELLQUAD_DETAIL_INLINE interval(const T& number) {  // NOLINT(*-explicit-*): f mixes the two
        const converted<Real> plain(number);
        low_ = plain.error == 0 ? plain.value : below(plain.value);
        high_ = plain.error == 0 ? plain.value : above(plain.value);
        // A limit of infinity is fair in a comparison, or in min and max.
        if (!isfinite(plain.value)) *this = rounded(plain.value, plain.value);
    }

    static interval undefined() {
        return {std::numeric_limits<Real>::quiet_NaN(), std::numeric_limits<Real>::quiet_NaN()};
    }

    const Real& low() const { return low_; }
    const Real& high() const { return high_; }
    Real magnitude() const { return larger<Real>(-low_, high_); }
    bool is_defined() const { return low_ <= high_; }

    friend interval hull(const interval& x, const interval& y) {
        if (!x.is_defined() || !y.is_defined()) return undefined();
        return {smaller(x.low_, y.low_), larger(x.high_, y.high_)};
    }

    BELLQUAD_DETAIL_INLINE friend interval operator-(const interval& x) { return {Real(-x.high_), Real(-x.low_)}; }

    BELLQUAD_DETAIL_INLINE friend interval operator+(const interval& x, const interval& y) {
        const Real low = x.low_ + y.low_;
        const Real high = x.high_ + y.high_;
        // A sum that rounds to zero is zero.
        return {low == 0 ? low : below(low), high == 0 ? high : above(high)};
    }

    friend interval operator*(const interval& x, const interval& y) {
        if (!x.is_defined() || !y.is_defined()) return undefined();
        if (&x == &y) return square(x);
        // Zero times an overflow is zero.
        return x.at_corners(y, [](const Real& p, const Real& q) { return p == 0 || q == 0 ? Real(0) : Real(p * q); });
    }

    friend interval operator/(const interval& x, const interval& y) {
        if (!x.is_defined() || !(y.low_ > 0 || y.high_ < 0)) return undefined();
        // A corner infinity / infinity is taken as zero. Another corner is then infinite, so the range is covered.
        return x.at_corners(y, [](const Real& p, const Real& q) { return isfinite(q) ? Real(p / q) : Real(0); });
    }

    friend interval square(const interval& x) {
        const Real least = x.low_ > 0 ? x.low_ : x.high_ < 0 ? Real(-x.high_) : Real(0);
        return x.is_defined() ? rounded(least * least, x.magnitude() * x.magnitude()).within(0, infinity<Real>()) : x;
    }

    friend interval abs(const interval& x) { return interval::greater(x, -x).within(0, infinity<Real>()); }

    static interval greater_of(const interval& x, const interval& y, truth is_first) {
        if (!x.is_defined() || !y.is_defined()) {
            // f may never use this value. A disc will make this comparison, so the path needs an entry for it.
            branches.decide(truth::yes);
            return undefined();
        }
        if (is_first != truth::unknown) return branches.decide(is_first) ? x : y;
        branches.has_kink = true;
        return {larger(x.low_, y.low_), larger(x.high_, y.high_)};
    }

    friend interval sqrt(const interval& x) {
        interval inside = x.clipped_at_zero();
        if (!inside.is_defined()) return inside;
        return interval(below<Real>(sqrt(inside.low_), 2), above<Real>(sqrt(inside.high_), 2))
            .within(0, infinity<Real>());
    }

    static interval real_power(const interval& x, const interval& y) {
        if (x.low_ > 0 || !(y.low_ > 0)) return exp(y * log(x));
        interval inside = x.clipped_at_zero();
        if (!(inside.high_ > 0)) return inside;
        return {Real(0),
                exp(y * log(rounded(inside.high_, inside.high_).within(smallest<Real>(), infinity<Real>()))).high_};
    }

    friend interval exp(const interval& x) {
        return x.rising([](const Real& y) -> Real { return exp(y); }).within(0, infinity<Real>());
    }
    friend interval expm1(const interval& x) {
        // Boost.Math's expm1 throws on overflow.
        return x.within(-saturation(), infinity<Real>())
            .rising([](const Real& y) { return y > saturation() ? Real(exp(y)) : Real(expm1(y)); })
            .within(-1, infinity<Real>());
    }
    friend interval log(const interval& x) {
        return x.low_ > 0 ? x.rising([](const Real& y) -> Real { return log(y); }) : undefined();
    }
    friend interval log1p(const interval& x) {
        return x.argument().low_ > -1 ? x.rising([](const Real& y) { return isfinite(y) ? Real(log1p(y)) : y; })
                                      : undefined();
    }
    friend interval atan(const interval& x) {
        return x.rising([](const Real& y) -> Real { return atan(y); });
    }
    friend interval tanh(const interval& x) {
        return x.within(-saturation(), saturation())
            .rising([](const Real& y) -> Real { return tanh(y); })
            .within(-1, 1);
    }
    friend interval erf(const interval& x) {
        return x.within(-saturation(), saturation()).rising([](const Real& y) -> Real { return erf(y); }).within(-1, 1);
    }
    friend interval erfc(const interval& x) {
        return (-x)
            .within(-constants<Real>().reach_radius, saturation())
            .rising([](const Real& y) -> Real { return erfc(Real(-y)); })
            .within(0, 2);
    }

    friend interval sin(const interval& x) {
        return x.waving([](const Real& y) -> Real { return sin(y); });
    }
    friend interval cos(const interval& x) {
        return x.waving([](const Real& y) -> Real { return cos(y); });
    }

private:
    BELLQUAD_DETAIL_INLINE static interval rounded(const Real& low, const Real& high) {
        return {below(low), above(high)};
    }

    // Beyond it, exp(-x) is below epsilon squared, so that tanh and erf are 1.
    static Real saturation() { return 2 * constants<Real>().bulk_drop; }

    BELLQUAD_DETAIL_INLINE interval within(const Real& least, const Real& most) const {
        return {smaller(larger(low_, least), most), smaller(larger(high_, least), most)};
    }

    // The part in the domain of a root.
    interval clipped_at_zero() const {
        if (!(high_ >= 0)) return undefined();
        if (low_ < 0) branches.left_domain = true;
        return within(0, infinity<Real>());
    }

    // For a product or a quotient, whose sign is exact.
    template <class Operation>
    BELLQUAD_DETAIL_INLINE interval at_corners(const interval& y, Operation of) const {
        const auto along = [&](const Real& p, const Real& q)
                               BELLQUAD_DETAIL_INLINE_LAMBDA { return interval(smaller(p, q), larger(p, q)); };
        interval found = along(of(low_, y.low_), of(high_, y.high_));
        if (low_ != high_ && y.low_ != y.high_) {
            const interval others = along(of(low_, y.high_), of(high_, y.low_));
            found = {smaller(found.low_, others.low_), larger(found.high_, others.high_)};
        }
        found = rounded(found.low_, found.high_);
        return (low_ >= 0 && y.low_ >= 0) || (high_ <= 0 && y.high_ <= 0) ? found.within(0, infinity<Real>()) : found;
    }

    // Widened by the error of a math function's argument reduction. Zero stays zero.
    interval argument() const {
        if constexpr (argument_ulps<Real> == 0) return *this;
        const Real change = argument_ulps<Real> * epsilon<Real>();
        return {Real(low_ * (low_ < 0 ? Real(1 + change) : Real(1 - change))),
                Real(high_ * (high_ < 0 ? Real(1 - change) : Real(1 + change)))};
    }

    template <class Function>
    interval rising(Function of) const {
        if (!is_defined()) return *this;
        const interval x = argument();
        return {below(of(x.low_), library_ulps<Real>), above(of(x.high_), library_ulps<Real>)};
    }

    // The second derivative is at most 1, so within a width w the wave is at most w^2 / 8 beyond its ends' values.
    template <class Function>
    interval waving(Function of) const {
        // At this width, w^2 / 8 exceeds 1.
        constexpr int widest = 3;
        if (!is_defined()) return *this;
        const interval x = argument();
        const Real width = above<Real>(x.high_ - x.low_);
        if (!(width < widest)) return {Real(-1), Real(1)};
        const Real first = of(low_);
        const Real last = of(high_);
        const Real bulge = padded_size<Real>(width * width / 8 + argument_ulps<Real> * epsilon<Real>() * magnitude());
        const interval ends(below(smaller(first, last), library_ulps<Real>),
                            above(larger(first, last), library_ulps<Real>));
        return (ends + interval(-bulge, bulge)).within(-1, 1);
    }

    Real low_ = 0;
    Real high_ = 0;
};

}  // namespace bellquad::detail

#endif
