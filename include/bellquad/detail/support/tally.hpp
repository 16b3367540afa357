// SPDX-License-Identifier: BSL-1.0
// One component of an integral: its value, its L1 norm and the parts of its error.
#ifndef BELLQUAD_DETAIL_SUPPORT_TALLY_HPP
#define BELLQUAD_DETAIL_SUPPORT_TALLY_HPP

#include <bellquad/detail/support/lanes.hpp>
#include <bellquad/detail/support/precision.hpp>

namespace bellquad::detail {

template <class Real>
struct tally {
    Real value = 0;
    Real l1 = 0;
    Real truncation = 0;  // the error that more samples would reduce
    Real inherited = 0;   // the truncation error of inner integrals
    Real noise = 0;       // the most that rounding x and f may have caused
    Real floor = 0;       // the part of the noise known to be there, below which refining gains nothing

    BELLQUAD_DETAIL_INLINE Real error() const { return truncation + inherited + noise; }

    // Whether every sample was zero, or underflowed.
    BELLQUAD_DETAIL_INLINE bool is_zero() const { return l1 < smallest_normal<Real>(); }

    BELLQUAD_DETAIL_INLINE tally times(const Real& factor) const {
        return {value * factor, l1 * factor, truncation * factor, inherited * factor, noise * factor, floor * factor};
    }

    tally& operator+=(const tally& other) {
        value += other.value;
        l1 += other.l1;
        truncation += other.truncation;
        inherited += other.inherited;
        noise += other.noise;
        floor += other.floor;
        return *this;
    }

    // Reclassifies a truncation estimate that has turned out to measure only the samples' own errors.
    BELLQUAD_DETAIL_INLINE void settle() {
        if (inherited > noise) {
            inherited += truncation;
        } else {
            noise += truncation;
        }
        floor += truncation;
        truncation = 0;
    }
};

// A sum with positive weights rounds by a few units of its L1 norm. Four covers every rule here (empirical).
template <class Real>
BELLQUAD_DETAIL_INLINE Real rounding_of_sum(const Real& l1) {
    return l1 == 0 ? Real(0) : Real(4 * spacing(l1));
}

// A source whose samples are integrals has this many rows for each component.
inline constexpr size_t nested_depth = 4;

// Rows 1 to 3 of a nested source hold an inner integral's cancelled part of the L1 norm, its
// truncation error and its noise. `integral_of(row)` integrates one of them, roughly.
template <class Source, class Real, class Integrator>
void carry([[maybe_unused]] const Source& source, [[maybe_unused]] size_t component, [[maybe_unused]] tally<Real>& sum,
           [[maybe_unused]] Integrator integral_of) {
    if constexpr (Source::most_depth > 1) {
        if (!source.is_nested()) return;
        sum.l1 += integral_of(source.size() + component);
        sum.inherited += integral_of(2 * source.size() + component);
        sum.noise += integral_of(3 * source.size() + component);
    }
}

}  // namespace bellquad::detail

#endif
