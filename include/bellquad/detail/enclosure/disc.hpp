// SPDX-License-Identifier: BSL-1.0
// Complex discs with a real middle. Each operation F returns one that holds F(m + z) for all |z| <= r, and a finite
// radius also proves that F is analytic there. That costs little more than F(m) itself. A disc with a tiny radius is a
// real number with its rounding error.
//
// Each radius below is the sum of the sizes of the terms of F's Taylor series at m, or a bound on that.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_DISC_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_DISC_HPP

#include <bellquad/detail/enclosure/number.hpp>

namespace bellquad::detail {

template <class Real>
class disc : public enclosing_number<disc<Real>, Real> {
public:
    disc() = default;
    BELLQUAD_DETAIL_INLINE disc(const Real& middle, const Real& radius) : middle_(middle), radius_(radius) {}

    template <class T, class = std::enable_if_t<is_plain_number<T, Real>>>
    BELLQUAD_DETAIL_INLINE disc(const T& number) {  // NOLINT(*-explicit-*): f mixes the two
        const converted<Real> plain(number);
        middle_ = plain.value;
        radius_ = plain.error;
    }

    static disc undefined() { return {Real(0), infinity<Real>()}; }

    const Real& middle() const { return middle_; }
    const Real& radius() const { return radius_; }
    // Of its real points.
    Real low() const { return radius_ == 0 ? middle_ : below<Real>(middle_ - radius_); }
    Real high() const { return radius_ == 0 ? middle_ : above<Real>(middle_ + radius_); }
    // To within one rounding.
    Real magnitude() const { return abs(middle_) + radius_; }
    BELLQUAD_DETAIL_INLINE bool is_defined() const { return magnitude() <= largest<Real>(); }

    BELLQUAD_DETAIL_INLINE friend disc operator-(const disc& x) { return {Real(-x.middle_), x.radius_}; }

    BELLQUAD_DETAIL_INLINE friend disc operator+(const disc& x, const disc& y) {
        return rounded(x.middle_ + y.middle_, x.radius_ + y.radius_);
    }

    BELLQUAD_DETAIL_INLINE friend disc operator*(const disc& x, const disc& y) {
        // Once inlined, these tests cost a plain number nothing.
        if (x.radius_ == 0) return rounded(x.middle_ * y.middle_, abs(x.middle_) * y.radius_);
        if (y.radius_ == 0) return rounded(x.middle_ * y.middle_, abs(y.middle_) * x.radius_);
        return rounded(x.middle_ * y.middle_, abs(x.middle_) * y.radius_ + x.radius_ * y.magnitude());
    }

    // (m + z) / (n + w) - m / n = (z - w m / n) / (n + w).
    BELLQUAD_DETAIL_INLINE friend disc operator/(const disc& x, const disc& y) {
        const Real nearest = abs(y.middle_) - y.radius_;
        if (!(nearest > 0 && nearest <= largest<Real>())) return undefined();
        const Real quotient = x.middle_ / y.middle_;
        return rounded(quotient,
                       (x.radius_ + smallest<Real>() + (abs(quotient) + smallest<Real>()) * y.radius_) / nearest);
    }

    BELLQUAD_DETAIL_INLINE friend disc square(const disc& x) { return x * x; }

    friend disc abs(const disc& x) { return disc::greater(x, -x); }

    static disc greater_of(const disc& x, const disc& y, truth is_first) { return branches.decide(is_first) ? x : y; }

    // With q = r / m, 1 - sqrt(1 - q) is at most q / (2 - q).
    BELLQUAD_DETAIL_INLINE friend disc sqrt(const disc& x) {
        if (!(x.radius_ < x.middle_)) return undefined();
        const Real root = sqrt(x.middle_);
        const Real q = x.radius_ / x.middle_;
        return rounded(root, root * (q / (2 - q)), 2);
    }

    static disc real_power(const disc& x, const disc& y) { return exp(y * log(x)); }

    BELLQUAD_DETAIL_INLINE friend disc exp(const disc& x) {
        const Real middle = exp(x.middle_);
        return from_library(middle, x.change_of_exp(above(middle, library_ulps<Real>)));
    }

    friend disc expm1(const disc& x) {
        // Far from zero, nothing cancels.
        if (!(abs(x.middle_) < 1)) return exp(x) - 1;
        const Real middle = expm1(x.middle_);
        return from_library(middle, x.change_of_exp(above<Real>(1 + middle, 4 * library_ulps<Real>)));
    }

    // -log(1 - r / m) is at most r / (m - r).
    friend disc log(const disc& x) {
        const Real r = x.argument_radius();
        return x.is_defined() && r < x.middle_ ? from_library(log(x.middle_), r / (x.middle_ - r)) : undefined();
    }

    friend disc log1p(const disc& x) {
        const Real r = x.argument_radius();
        const Real nearest = below<Real>(1 + x.middle_) - r;
        return x.is_defined() && nearest > 0 ? from_library(log1p(x.middle_), r / nearest) : undefined();
    }

    // No derivative at m is larger than 1.
    BELLQUAD_DETAIL_INLINE friend disc sin(const disc& x) {
        return x.suits_wave() ? from_library(sin(x.middle_), expm1_above(x.argument_radius())) : undefined();
    }
    BELLQUAD_DETAIL_INLINE friend disc cos(const disc& x) {
        return x.suits_wave() ? from_library(cos(x.middle_), expm1_above(x.argument_radius())) : undefined();
    }

    // The derivative has poles at +-i, d = hypot(m, 1) from m. So |atan'(m + z)| <= 1 / (d - |z|)^2, whose integral out
    // to r is r / (d (d - r)).
    friend disc atan(const disc& x) {
        const Real r = x.argument_radius();
        const Real size = abs(x.middle_);
        const Real d = size > constants<Real>().root_largest ? size : below<Real>(sqrt(1 + size * size), 4);
        return x.is_defined() && r < d ? from_library(atan(x.middle_), r / (d - r) / d) : undefined();
    }

    // With T = tanh m, the change is (1 - T^2) tanh z / (1 + T tanh z). For r <= 1/2, |tanh z| <= tan r <= r (1 + r).
    friend disc tanh(const disc& x) {
        const Real r = x.argument_radius();
        if (abs(x.middle_) < 1 && 2 * r <= 1) {
            const Real tangent = padded_size<Real>(r * (1 + r));
            return from_library(tanh(x.middle_), tangent / (1 - tangent));
        }
        const disc size = 2 / (1 + exp(x * (x.middle_ < 0 ? 2 : -2))) - 1;
        return x.middle_ < 0 ? -size : size;
    }

    friend disc erf(const disc& x) {
        return x.is_defined() ? from_library(erf(x.tamed_for_erf()), x.change_of_erf()) : undefined();
    }
    friend disc erfc(const disc& x) {
        return x.is_defined() ? from_library(erfc(x.tamed_for_erf()), x.change_of_erf()) : undefined();
    }

private:
    // `middle` is within `ulps` roundings of F(m), and `change` bounds |F(m + z) - F(m)| up to its own rounding.
    BELLQUAD_DETAIL_INLINE static disc rounded(const Real& middle, const Real& change, int ulps = 1) {
        return {middle, Real(padded_size(change) + Real(ulps) * epsilon<Real>() * abs(middle))};
    }

    BELLQUAD_DETAIL_INLINE static disc from_library(const Real& middle, const Real& change) {
        return rounded(middle, change + library_ulps<Real> * smallest<Real>(), library_ulps<Real> + 1);
    }

    BELLQUAD_DETAIL_INLINE Real argument_radius() const {
        if constexpr (argument_ulps<Real> == 0) return radius_;
        return padded_size<Real>(radius_ + argument_ulps<Real> * epsilon<Real>() * abs(middle_));
    }

    // Up to 1, exp(r) - 1 is at most r (1 + r).
    BELLQUAD_DETAIL_INLINE static Real expm1_above(const Real& r) { return r <= 1 ? Real(r * (1 + r)) : exp_above(r); }

    // exp(m) (exp(r) - 1), given a bound on exp(m), which may have underflowed where exp(m + r) does not.
    BELLQUAD_DETAIL_INLINE Real change_of_exp(const Real& height) const {
        const Real r = argument_radius();
        return r <= 1 ? Real(height * expm1_above(r)) : exp_above<Real>(middle_ + r);
    }

    // Whether to call sin or cos. A built-in one just gives NaN for an infinite argument, but a multiprecision one may
    // be very slow for an argument that has no digits left.
    BELLQUAD_DETAIL_INLINE bool suits_wave() const {
        return std::is_floating_point_v<Real> || argument_radius() < constants<Real>().underflow_drop;
    }

    // Farther out, erfc is below the smallest number.
    Real tamed_for_erf() const {
        return std::clamp<Real>(middle_, -constants<Real>().reach_radius, constants<Real>().reach_radius);
    }

    // The derivative is 2 exp(-x^2) / sqrt(pi), and 2 / sqrt(pi) < 8/7. On the disc, the real part of x^2 is at least
    // (|m| - r)^2 if r <= |m| / 2, and otherwise m^2 / 2 - r^2.
    Real change_of_erf() const {
        const Real r = argument_radius();
        const Real m = abs(middle_);
        const Real exponent = 2 * r <= m ? Real(-below<Real>((m - r) * (m - r), 4))
                                         : Real(above<Real>(r * r) - below<Real>(m * m / 2, 2));
        return r * exp_above(exponent) * 8 / 7;
    }

    Real middle_ = 0;
    Real radius_ = 0;
};

}  // namespace bellquad::detail

#endif
