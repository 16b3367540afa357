// SPDX-License-Identifier: BSL-1.0
// A block of doubles that stays in one register through a long loop, which compilers do not manage for
// an array. For any other type a pack is one number, so a kernel is written once.
#ifndef BELLQUAD_DETAIL_SUPPORT_PACK_HPP
#define BELLQUAD_DETAIL_SUPPORT_PACK_HPP

#include <bellquad/detail/support/simd.hpp>

#include <cstring>

namespace bellquad::detail {

template <class Real>
struct pack_of {
    using type = Real;
    static constexpr size_t size = 1;
};

#if defined(__GNUC__)
template <>
struct pack_of<double> {
    using type = double __attribute__((vector_size(block * sizeof(double))));
    static constexpr size_t size = block;
};
#endif

// For arrays of packs: as a template argument, a bare one would lose its attribute.
template <class Real>
struct held_pack {
    typename pack_of<Real>::type numbers;
};

// Packs are passed by reference: by value, their calling convention would depend on the instruction set.
template <class Real>
BELLQUAD_DETAIL_INLINE void load(typename pack_of<Real>::type& to, const Real* from) {
    if constexpr (pack_of<Real>::size == 1) {
        to = *from;
    } else {
        std::memcpy(&to, from, sizeof to);
    }
}

template <class Real>
BELLQUAD_DETAIL_INLINE void save(Real* to, const typename pack_of<Real>::type& from) {
    if constexpr (pack_of<Real>::size == 1) {
        *to = from;
    } else {
        std::memcpy(to, &from, sizeof from);
    }
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real total_of(const typename pack_of<Real>::type& numbers) {
    if constexpr (pack_of<Real>::size == 1) {
        return numbers;
    } else {
        return (numbers[0] + numbers[2]) + (numbers[1] + numbers[3]);
    }
}

}  // namespace bellquad::detail

#endif
