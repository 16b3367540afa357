// SPDX-License-Identifier: BSL-1.0
// Every cut-off that depends on the scalar type, and the cache that keeps tables per precision.
#ifndef BELLQUAD_DETAIL_SUPPORT_PRECISION_HPP
#define BELLQUAD_DETAIL_SUPPORT_PRECISION_HPP

#include <bellquad/detail/support/scalar.hpp>

#include <forward_list>

namespace bellquad::detail {

template <class Real, class = void>
inline constexpr bool has_variable_precision = false;
template <class Real>
inline constexpr bool has_variable_precision<Real, std::void_t<typename Real::backend_type>> =
    std::numeric_limits<Real>::digits == (std::numeric_limits<int>::max)();

// A variable-precision result is only as long as its operands, so inputs are lengthened first.
template <class Real>
Real at_working_precision(Real x) {
    if constexpr (has_variable_precision<Real>) x.precision(Real::default_precision());
    return x;
}

// One immutable Table per precision. Reading it takes no lock.
template <class Real, class Table>
BELLQUAD_DETAIL_INLINE const Table& cached() {
    if constexpr (has_variable_precision<Real>) {
        struct entry {
            unsigned digits = Real::default_precision();
            Table table;
        };
        thread_local std::forward_list<entry> entries;
        for (const entry& known : entries) {
            if (known.digits == Real::default_precision()) return known.table;
        }
        return entries.emplace_front().table;
    } else {
        static const Table table;
        return table;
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
BELLQUAD_DETAIL_INLINE Real epsilon() {
    return std::numeric_limits<Real>::epsilon();
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real largest() {
    return (std::numeric_limits<Real>::max)();
}

// The smallest positive normal number, and the smallest positive number of all.
template <class Real>
BELLQUAD_DETAIL_INLINE Real smallest_normal() {
    return (std::numeric_limits<Real>::min)();
}

template <class Real>
Real smallest() {
    if constexpr (std::is_floating_point_v<Real>) {
        return std::numeric_limits<Real>::denorm_min();
    } else {
        return smallest_normal<Real>();
    }
}

// One to two units in the last place of x.
template <class Real>
BELLQUAD_DETAIL_INLINE Real spacing(const Real& x) {
    return std::max<Real>(epsilon<Real>() * abs(x), smallest<Real>());
}

// x, or if that is not inside (a, b), a number just inside the nearer end.
template <class Real>
BELLQUAD_DETAIL_INLINE Real strictly_inside(const Real& x, const Real& a, const Real& b) {
    if (a < x && x < b) return x;
    const Real middle = a / 2 + b / 2;
    return x <= a ? std::min<Real>(a + spacing(a), middle) : std::max<Real>(b - spacing(b), middle);
}

// Where to sample beside an end: close enough to hide no jump that matters. Beside zero, the stretch
// sets the scale. Elsewhere it may not widen the step much, since f may live on the scale of the end itself.
template <class Real>
BELLQUAD_DETAIL_INLINE Real nudged(const Real& end, const Real& toward) {
    constexpr int most_spacings = 1024;
    Real step = spacing(std::max<Real>(abs(end), abs(toward - end)));
    if (end != 0) step = std::min<Real>(step, most_spacings * spacing(end));
    return toward > end ? Real(end + step) : Real(end - step);
}

// A "drop" is how far the weight's logarithm has fallen from its top. The bulk ends where the
// weight is epsilon of its top, and the reach where it underflows even times the largest f.
template <class Real>
struct constants_table {
    BELLQUAD_DETAIL_COLD constants_table() {}  // NOLINT(modernize-use-equals-default): kept out of line

    // Computed here because Boost's own constants go stale when a variable precision changes.
    Real pi = acos(Real(-1));
    Real root_pi = sqrt(pi);
    Real root_half = sqrt(Real(1) / 2);
    Real density_top = root_half / root_pi;
    Real bulk_drop = -log(epsilon<Real>());
    Real bulk_radius = sqrt(2 * bulk_drop);
    Real underflow_drop = -log(smallest_normal<Real>()) - 4;  // with a margin for rounding x
    Real reach_drop = 2 * underflow_drop;
    Real reach_radius = sqrt(2 * reach_drop);
    Real default_tolerance = exp(-2 * bulk_drop / 3);
    Real cautious_tolerance = exp(-3 * bulk_drop / 5);
};

template <class Real>
BELLQUAD_DETAIL_INLINE const constants_table<Real>& constants() {
    return cached<Real, constants_table<Real>>();
}

}  // namespace bellquad::detail

#endif
