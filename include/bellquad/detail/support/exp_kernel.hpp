// SPDX-License-Identifier: BSL-1.0
// exp in a form that compilers can vectorise.
#ifndef BELLQUAD_DETAIL_SUPPORT_EXP_KERNEL_HPP
#define BELLQUAD_DETAIL_SUPPORT_EXP_KERNEL_HPP

#include <bellquad/detail/support/simd.hpp>

#include <cfloat>
#include <cstdint>
#include <cstring>

namespace bellquad::detail {

// Good to 1.25 units in the last place, where the result is a normal number. It has no branch. With std::exp in its
// place, the battery takes 22% more instructions, and its worst group 67%.
BELLQUAD_DETAIL_INLINE double exp_of_double(double y) {
    BELLQUAD_DETAIL_IN_ORDER
    // Adding 1.5 * 2^52 leaves the nearest integer in the low bits; 1023 is the exponent's bias.
    constexpr double shift = 0x1.8p52 + 1023;
    constexpr double log2_e = 0x1.71547652b82fep0;
    constexpr double ln2_head = 0x1.62e42feep-1;
    constexpr double ln2_tail = 0x1.a39ef35793c76p-33;
    const double shifted = y * log2_e + shift;
    const double k = shifted - shift;
    const double r = (y - k * ln2_head) - k * ln2_tail;

    // Taylor's series to r^13, in Estrin's order for short dependency chains.
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    const double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));

    std::uint64_t bits = 0;
    std::memcpy(&bits, &shifted, sizeof bits);
    bits <<= 52U;
    double power_of_two = 0;
    std::memcpy(&power_of_two, &bits, sizeof bits);
    return series * power_of_two;
}

// The result must neither underflow nor overflow.
template <class Real>
BELLQUAD_DETAIL_INLINE Real exp_in_range(const Real& y) {
    if constexpr (std::is_same_v<Real, double> && std::numeric_limits<double>::is_iec559 && FLT_EVAL_METHOD == 0) {
        return exp_of_double(y);
    } else {
        return exp(y);
    }
}

// exp(-drop), or zero where that would underflow.
template <class Real>
BELLQUAD_DETAIL_INLINE Real exp_of_drop(const Real& drop, const Real& underflow_drop) {
    const Real height = exp_in_range<Real>(-(drop < underflow_drop ? drop : underflow_drop));
    return height * (drop < underflow_drop ? Real(1) : Real(0));
}

// Under a wide weight the exponent is often so small that a short series is good to 1.5 units in the last place. It
// saves the battery's wide group 2.5% of its instructions.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_slight(const Real& y) {
    // For |y| <= 1 / 16, the first term left out, y^9 / 9!, is below epsilon / 4.
    constexpr int inverse_limit = 16;
    return std::is_same_v<Real, double> && inverse_limit * abs(y) <= 1;
}

BELLQUAD_DETAIL_INLINE double exp_of_slight(double y) {
    const double y2 = y * y;
    const double low = (1.0 / 2 + y * (1.0 / 6)) + y2 * (1.0 / 24 + y * (1.0 / 120));
    const double high = (1.0 / 720 + y * (1.0 / 5040)) + y2 * (1.0 / 40320);
    return (1 + y) + y2 * (low + (y2 * y2) * high);
}

template <class Real>
struct exp_kernel {
    BELLQUAD_DETAIL_INLINE static void run(const Real* BELLQUAD_DETAIL_RESTRICT y, const Real rate, size_t count,
                                           Real* BELLQUAD_DETAIL_RESTRICT out) {
        for (size_t first = 0; first < count; first += block) {
            for (size_t j = 0; j < block; ++j) out[first + j] = exp_in_range<Real>(rate * y[first + j]);
        }
    }
};

// out[i] = exp(rate * y[i]), padding included.
template <class Real>
BELLQUAD_DETAIL_INLINE void exp_of_multiples(const Real* y, const Real& rate, size_t count, Real* out) {
    run_kernel<Real, exp_kernel<Real>>(y, rate, count, out);
}

}  // namespace bellquad::detail

#endif
