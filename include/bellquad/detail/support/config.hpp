// SPDX-License-Identifier: BSL-1.0
// What the library needs from the compiler.
#ifndef BELLQUAD_DETAIL_SUPPORT_CONFIG_HPP
#define BELLQUAD_DETAIL_SUPPORT_CONFIG_HPP

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error \
    "bellquad relies on infinities, NaN and ordered rounding: compile this file without -ffast-math (add -fno-fast-math)"
#endif

// Clang can reassociate with no macro to show it, so code that depends on the order forbids that.
#if defined(__clang__) && __clang_major__ >= 13
#define BELLQUAD_DETAIL_IN_ORDER _Pragma("clang fp reassociate(off)")
#else
#define BELLQUAD_DETAIL_IN_ORDER
#endif

// The fast path is inlined into the caller; everything rarer is kept out of its way. A hint stays only in a file where
// it pays. Without each kind, the battery takes this many more instructions under GCC 12 at -O2:
//   INLINE         3% on average, 16% in the worst group
//   INLINE_LAMBDA  5% in the worst group
//   RESTRICT       14% and 41%
//   UNROLL         2% and 9%
//   VECTORISE      1% and 2%
// NOINLINE and COLD are there for compile time.
#if defined(__GNUC__)
#define BELLQUAD_DETAIL_NOINLINE __attribute__((noinline))
#define BELLQUAD_DETAIL_COLD __attribute__((noinline, cold))
#define BELLQUAD_DETAIL_RESTRICT __restrict
#define BELLQUAD_DETAIL_UNROLL _Pragma("GCC unroll 9")
#else
#define BELLQUAD_DETAIL_NOINLINE
#define BELLQUAD_DETAIL_COLD
#define BELLQUAD_DETAIL_RESTRICT
#define BELLQUAD_DETAIL_UNROLL
#endif

// Forced inlining would only slow the compiler in a debug build, or in the tests of multiprecision types.
#if defined(__GNUC__) && !defined(__NO_INLINE__) && !defined(BELLQUAD_DETAIL_NO_FORCED_INLINING)
#define BELLQUAD_DETAIL_INLINE inline __attribute__((always_inline))
#define BELLQUAD_DETAIL_INLINE_LAMBDA __attribute__((always_inline))
#else
#define BELLQUAD_DETAIL_INLINE inline
#define BELLQUAD_DETAIL_INLINE_LAMBDA
#endif

// With the target bellquad::compiled, the engines for double are built once, in src/bellquad.cpp. Each is declared so
// beside its template, which must not be inline.
#if defined(BELLQUAD_DETAIL_BUILDS_ENGINES)
#define BELLQUAD_DETAIL_ENGINE template
#elif defined(BELLQUAD_DETAIL_LINKS_ENGINES)
#define BELLQUAD_DETAIL_ENGINE extern template
#endif

// An index, which is asserted to be in range in a build that turns on libstdc++'s own checks.
#if defined(_GLIBCXX_ASSERTIONS)
#define BELLQUAD_DETAIL_INDEX(i, size) (assert((i) < (size)), (i))
#else
#define BELLQUAD_DETAIL_INDEX(i, size) (i)
#endif

// For a short loop whose iterations are independent. GCC vectorises it best if it has not unrolled it first.
#if defined(__GNUC__) && !defined(__clang__)
#define BELLQUAD_DETAIL_VECTORISE _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define BELLQUAD_DETAIL_VECTORISE
#endif

#endif
