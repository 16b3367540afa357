// SPDX-License-Identifier: BSL-1.0
// The account kept of one component of an integral, and the judgement passed on it.
#ifndef BELLQUAD_DETAIL_TASK_TALLY_HPP
#define BELLQUAD_DETAIL_TASK_TALLY_HPP

#include <bellquad/detail/support/lanes.hpp>
#include <bellquad/detail/support/precision.hpp>
#include <bellquad/result.hpp>

namespace bellquad::detail {

template <class Real>
struct tally {
    Real value = 0;
    Real l1 = 0;
    Real truncation = 0;  // the error that more samples would reduce
    Real inherited = 0;   // the truncation error of inner integrals
    Real noise = 0;       // the most that rounding x and f may have caused
    Real floor = 0;       // the part of the noise known to be there, below which refining is idle

    Real error() const { return truncation + inherited + noise; }

    tally times(const Real& factor) const {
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

    // Books an error estimate that has turned out to measure only the samples' own uncertainty.
    void settle() {
        (inherited > noise ? inherited : noise) += truncation;
        floor += truncation;
        truncation = 0;
    }
};

// Rows 1 to 3 of a nested source hold an inner integral's cancelled part of the L1 norm, its
// truncation error and its noise. `integral_of(row)` integrates one of them, roughly.
template <class Source, class Real, class Integrator>
void carry([[maybe_unused]] const Source& source, [[maybe_unused]] size_t component, [[maybe_unused]] tally<Real>& sum,
           [[maybe_unused]] Integrator integral_of) {
    if constexpr (Source::depth > 1) {
        sum.l1 += integral_of(source.size() + component);
        sum.inherited += integral_of(2 * source.size() + component);
        sum.noise += integral_of(3 * source.size() + component);
    }
}

// The tolerances, with the absolute one in the window's units.
template <class Real>
struct goal {
    Real relative;
    Real absolute;
    Real aim_relative;

    // A loose tolerance is tightened: far from a spike its skirts are much smaller than its area,
    // and would pass for a harmless ripple.
    BELLQUAD_DETAIL_INLINE goal(const Real& relative_tolerance, const Real& absolute_tolerance)
        : relative(relative_tolerance), absolute(absolute_tolerance), aim_relative(relative_tolerance) {
        const Real& cautious = constants<Real>().cautious_tolerance;
        if (relative > cautious) {
            const Real loosest = std::min<Real>(relative, Real(1) / 1024);
            aim_relative = std::max<Real>(loosest * sqrt(loosest), cautious);
        }
    }

    Real promised(const Real& value) const { return std::max<Real>(relative * abs(value), absolute); }
    // The truncation error to work toward. Half the tolerance is left for noise.
    Real aim(const Real& value) const { return std::max<Real>(aim_relative * abs(value) / 2, absolute / 128); }

    // Noise excuses an error unless it swamps the samples, or the tolerance is below any rounding.
    BELLQUAD_DETAIL_INLINE bool is_met(const tally<Real>& sum) const {
        const Real tolerance = promised(sum.value);
        if (sum.error() <= tolerance || sum.error() <= 1024 * smallest<Real>()) return true;
        return sum.truncation + sum.inherited <= sum.noise && 8 * sum.noise <= sum.l1 && relative >= epsilon<Real>();
    }
};

// What the engine returns, in the window's units. `cause` applies only if the goal is not met.
template <class Real, size_t Extent>
struct outcome {
    buffer<tally<Real>, Extent> sums;
    status cause = status::tolerance_unreachable;

    bool is_blank = false;  // the budget did not even cover the bulk

    explicit outcome(size_t size) : sums(size) {}

    void leave_blank() {
        is_blank = true;
        give_up(status::max_evaluations);
    }

    void give_up(status why) {
        cause = why;
        for (size_t c = 0; c < sums.size(); ++c) sums[c].truncation = infinity<Real>();
    }

    status judge(const goal<Real>& target) const {
        for (size_t c = 0; c < sums.size(); ++c) {
            if (!target.is_met(sums[c]) && !is_residue(c, target)) return cause;
        }
        return status::converged;
    }

private:
    // A component such as Im(z * conj(z)) is nothing but the rounding noise of the others.
    BELLQUAD_DETAIL_COLD bool is_residue(size_t component, const goal<Real>& target) const {
        const Real size = std::max<Real>(sums[component].l1, sums[component].error() / 4) / 32;
        for (size_t c = 0; cause == status::tolerance_unreachable && c < sums.size(); ++c) {
            if (c != component && size <= epsilon<Real>() * sums[c].l1 && target.is_met(sums[c])) return true;
        }
        return false;
    }
};

}  // namespace bellquad::detail

#endif
