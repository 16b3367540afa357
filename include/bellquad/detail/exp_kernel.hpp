// SPDX-License-Identifier: BSL-1.0
// exp over an array. For double it is written so that compilers vectorise it at -O2.
#ifndef BELLQUAD_DETAIL_EXP_KERNEL_HPP
#define BELLQUAD_DETAIL_EXP_KERNEL_HPP

#include <bellquad/detail/scalar.hpp>

#include <cfloat>
#include <cstdint>
#include <cstring>

namespace bellquad::detail {

// Arrays given to exp_in_place have room for a whole number of blocks.
inline constexpr size_t exp_block = 4;

constexpr size_t padded(size_t count) {
    return (count + exp_block - 1) / exp_block * exp_block;
}

// Good to about one unit in the last place, where the result is a normal number. It has no branch.
BELLQUAD_DETAIL_INLINE double exp_of_double(double y) {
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

// Replaces y[i] by exp(y[i]). No result may underflow or overflow.
template <class Real>
BELLQUAD_DETAIL_NOINLINE void exp_in_place(Real* y, size_t count) {
    if constexpr (std::is_same_v<Real, double> && std::numeric_limits<double>::is_iec559 && FLT_EVAL_METHOD == 0) {
        for (size_t i = count; i % exp_block != 0; ++i) y[i] = 0;
        for (const Real* end = y + count; y < end; y += exp_block) {
            for (size_t i = 0; i < exp_block; ++i) y[i] = exp_of_double(y[i]);
        }
    } else {
        for (size_t i = 0; i < count; ++i) y[i] = exp(y[i]);
    }
}

}  // namespace bellquad::detail

#endif
