// SPDX-License-Identifier: BSL-1.0
// Every cut-off that depends on the scalar type, and the cache that keeps tables per precision.
#ifndef BELLQUAD_DETAIL_SUPPORT_PRECISION_HPP
#define BELLQUAD_DETAIL_SUPPORT_PRECISION_HPP

#include <bellquad/detail/support/constant_math.hpp>

#include <atomic>

namespace bellquad::detail {

template <class Real, class = void>
inline constexpr bool has_variable_precision = false;
template <class Real>
inline constexpr bool has_variable_precision<Real, std::void_t<typename Real::backend_type>> =
    std::numeric_limits<Real>::digits == (std::numeric_limits<int>::max)();

template <class Real, class = void>
inline constexpr bool has_thread_precision = false;
template <class Real>
inline constexpr bool has_thread_precision<Real, std::void_t<decltype(Real::thread_default_precision())>> = true;

// The digits that a variable-precision type computes with. Newer Boost keeps them for each thread.
template <class Real>
unsigned working_digits() {
    if constexpr (has_thread_precision<Real>) {
        return Real::thread_default_precision();
    } else {
        return Real::default_precision();
    }
}

// A variable-precision result is only as long as its operands, so inputs are lengthened first.
template <class Real>
BELLQUAD_DETAIL_INLINE Real at_working_precision(Real x) {
    if constexpr (has_variable_precision<Real>) x.precision(working_digits<Real>());
    return x;
}

// One immutable Table per precision. Reading it takes no lock. It is never destroyed, because the
// destructor of a global may still integrate.
template <class Real, class Table>
BELLQUAD_DETAIL_INLINE const Table& cached() {
    if constexpr (has_variable_precision<Real>) {
        struct entry {
            unsigned digits = working_digits<Real>();
            Table table;
            const entry* next = nullptr;
        };
        static std::atomic<const entry*> newest{nullptr};
        const unsigned digits = working_digits<Real>();
        for (const entry* known = newest.load(); known != nullptr; known = known->next) {
            if (known->digits == digits) return known->table;
        }
        // Two threads may both build it, which does no harm.
        auto* added = new entry;
        while (!newest.compare_exchange_weak(added->next, added)) {
        }
        return added->table;
    } else if constexpr (std::is_trivially_destructible_v<Table>) {
        static const Table table;
        return table;
    } else {
        static const Table* const table = new Table;
        return *table;
    }
}

// One of Count tables, each built with Sizes::of(level) when it is first needed.
template <class Real, class Table, class Sizes, size_t Count, size_t Level = 0>
BELLQUAD_DETAIL_INLINE const Table& cached_level([[maybe_unused]] size_t level) {
    if constexpr (Level + 1 < Count) {
        if (level != Level) return cached_level<Real, Table, Sizes, Count, Level + 1>(level);
    }
    struct sized : Table {
        sized() : Table(Sizes::of(Level)) {}
    };
    return cached<Real, sized>();
}

// From numeric_limits, which Boost.Multiprecision specialises: Boost.Math's tools/precision.hpp would
// add a sixth to every user's compile time.
template <class Real>
struct limits_table {
    using limits = std::numeric_limits<Real>;
    static_assert(limits::has_infinity && limits::has_quiet_NaN,
                  "bellquad: the scalar type must be a floating-point type with infinity and NaN, which GMP's "
                  "mpf_float lacks: use mpfr_float");

    Real epsilon = limits::epsilon();
    Real infinity = limits::infinity();
    Real largest = (limits::max)();
    Real smallest_normal = (limits::min)();
    Real smallest = std::is_floating_point_v<Real> ? limits::denorm_min() : smallest_normal;
};

template <class Real>
inline constexpr limits_table<Real> built_in_limits{};

// Other types are cached, since Boost's own limits are destroyed at exit, or computed afresh at each call.
template <class Real>
BELLQUAD_DETAIL_INLINE constexpr const limits_table<Real>& limits_of() {
    if constexpr (std::is_floating_point_v<Real>) {
        return built_in_limits<Real>;
    } else {
        return cached<Real, limits_table<Real>>();
    }
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real epsilon() {
    return limits_of<Real>().epsilon;
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real infinity() {
    return limits_of<Real>().infinity;
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real largest() {
    return limits_of<Real>().largest;
}

// The smallest positive normal number, and the smallest positive number of all.
template <class Real>
BELLQUAD_DETAIL_INLINE Real smallest_normal() {
    return limits_of<Real>().smallest_normal;
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real smallest() {
    return limits_of<Real>().smallest;
}

// One to two units in the last place of x.
template <class Real>
BELLQUAD_DETAIL_INLINE Real spacing(const Real& x) {
    return larger<Real>(epsilon<Real>() * abs(x), smallest<Real>());
}

template <class Real>
BELLQUAD_DETAIL_COLD Real just_inside(bool is_low, const Real a, const Real b) {
    const Real middle = a / 2 + b / 2;
    return is_low ? std::min<Real>(a + spacing(a), middle) : std::max<Real>(b - spacing(b), middle);
}

// x, or if that is not inside (a, b), a number just inside the nearer end.
template <class Real>
BELLQUAD_DETAIL_INLINE Real strictly_inside(const Real& x, const Real& a, const Real& b) {
    return a < x && x < b ? x : just_inside<Real>(x <= a, a, b);
}

// A point just inside `end`, close enough to hide no jump that matters. The step is about an ulp of the larger of |end|
// and the interval's length. Unless the end is zero the step is capped, since f may vary on the scale of |end|.
template <class Real>
BELLQUAD_DETAIL_NOINLINE Real nudged(const Real end, const Real toward) {
    // The cap, in spacings of the end (empirical).
    constexpr int most_spacings = 1024;
    Real step = spacing(larger<Real>(abs(end), abs(toward - end)));
    if (end != 0) step = smaller<Real>(step, most_spacings * spacing(end));
    return toward > end ? Real(end + step) : Real(end - step);
}

// A sliver lies between neighbouring numbers. It has no point to sample, yet a narrow weight has mass there. So f is
// taken from the next numbers outward, and not from its ends, which may be singular. False if (a, b) has none.
template <class Real>
bool find_beside_sliver(const Real& low, const Real& high, const Real& a, const Real& b, Real* beside) {
    beside[0] = low - spacing(low);
    beside[1] = high + spacing(high);
    if (beside[0] <= a) beside[0] = beside[1];
    if (beside[1] >= b) beside[1] = beside[0];
    return a < beside[0] && beside[0] < b;
}

// A "drop" is how far the weight's logarithm has fallen from its top. The bulk ends where the
// weight is epsilon of its top, and the reach where it underflows even times the largest f.
template <class Real>
struct constants_table {
    Real pi = constant_pi<Real>();
    Real root_pi = constant_sqrt(pi);
    Real root_half = constant_sqrt<Real>(Real(1) / 2);
    Real density_top = root_half / root_pi;
    Real bulk_drop = -constant_log(limits_of<Real>().epsilon);
    Real bulk_radius = constant_sqrt<Real>(2 * bulk_drop);
    Real underflow_drop = -constant_log(limits_of<Real>().smallest_normal) - 4;  // with a margin for rounding x

    Real root_largest = constant_sqrt(limits_of<Real>().largest) / 2;  // its square has room to spare
    Real reach_drop = 2 * underflow_drop;
    Real reach_radius = constant_sqrt<Real>(2 * reach_drop);
    Real default_tolerance =
        constant_exp<Real>(-2 * bulk_drop / 3);  // leaves a third of the digits to noise and cancellation
    Real cautious_tolerance = constant_exp<Real>(-3 * bulk_drop / 5);  // a looser one is tightened; see `goal`
    Real highest_exponent = underflow_drop * 7 / 8;  // of a sample, which leaves room for sums of them
};

template <class Real>
inline constexpr constants_table<Real> built_in_constants{};

template <class Real>
BELLQUAD_DETAIL_INLINE const constants_table<Real>& constants() {
    if constexpr (std::is_floating_point_v<Real>) {
        return built_in_constants<Real>;
    } else {
        return cached<Real, constants_table<Real>>();
    }
}

}  // namespace bellquad::detail

#endif
