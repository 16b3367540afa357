// SPDX-License-Identifier: BSL-1.0
// The tolerances, and the two judgements made with them: of one rule's samples, and of a whole integral. The promise is
// error <= max(relative |value|, absolute), unless the error is all rounding. Refinement aims at half of that or less.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_TASK_GOAL_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_TASK_GOAL_HPP

#include <bellquad/detail/support/tally.hpp>
#include <bellquad/result.hpp>

#include <optional>

namespace bellquad::detail {

// Samples are evenly spaced out to this many bulk radii, which covers double's reach. Multiprecision goes far beyond.
inline constexpr int even_bulks = 7;

// An f that varies by this many times its mean is called steep (empirical).
inline constexpr int steep = 16;

// An error estimate adds up several coefficients, each of which carries the samples' noise.
inline constexpr int noise_in_estimate = 4;

// An error estimate means little until it is this many times smaller than the L1 norm (empirical).
inline constexpr int two_digits = 64;

// Tiny samples that no rule fits may be the tail of a large peak. So whatever the absolute tolerance, the error must be
// this many times smaller than the L1 norm.
inline constexpr int three_digits = 1024;

// The one test of whether a rule has resolved f, be it the first look or a panel. `sum.truncation`
// comes from the rule's highest frequencies, and `is_falling` says whether they still fall.
// If it returns true, then sum.truncation <= allowed, and an estimate that measured only rounding
// has been moved to the noise.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_resolved(tally<Real>& sum, bool is_falling, const Real& allowed) {
    // A plateau three digits below f may come from the skirts of a spike with this much more mass (empirical).
    constexpr int spike_over_skirts = 16;
    if (sum.truncation <= sum.floor ||
        (!is_falling && sum.truncation <= noise_in_estimate * (sum.noise + sum.inherited))) {
        sum.settle();
    } else if (!is_falling && sum.truncation < sum.l1 / three_digits) {
        sum.truncation *= spike_over_skirts;
    }
    return sum.truncation <= allowed;
}

// The tolerances, with the absolute one in the window's units.
template <class Real>
struct goal {
    Real relative;
    Real absolute;
    Real aim_relative;
    Real negligible = 0;  // an error that is small enough however few digits it leaves

    // A loose tolerance is tightened toward its 3/2 power: a Lorentzian spike's area falls with its
    // width, but its skirts at the nearest sample fall with the square.
    BELLQUAD_DETAIL_INLINE goal(const Real& relative_tolerance, const Real& absolute_tolerance)
        : relative(relative_tolerance), absolute(absolute_tolerance), aim_relative(relative_tolerance) {
        // Error estimates mean nothing until a rule has about two digits right.
        constexpr int loosest_inverse = 16;
        const Real& cautious = constants<Real>().cautious_tolerance;
        if (relative > cautious) {
            const Real loosest = smaller<Real>(relative, Real(1) / loosest_inverse);
            aim_relative = larger<Real>(loosest * sqrt(loosest), cautious);
        }
    }

    BELLQUAD_DETAIL_INLINE Real promised(const Real& value) const {
        return larger<Real>(relative * abs(value), absolute);
    }

    // The truncation error to work toward. Half the tolerance is left for noise.
    BELLQUAD_DETAIL_INLINE Real aim(const Real& value, const Real& l1) const {
        // Stands in for the tightening of a relative tolerance (empirical).
        constexpr int absolute_margin = 128;
        return larger<Real>(aim_relative * abs(value) / 2,
                            smaller<Real>(absolute / absolute_margin, larger<Real>(l1 / three_digits, negligible)));
    }

    // What may be left out beyond the bulk, on each side.
    Real negligible_tail(const tally<Real>& sum) const {
        // Two tails then take an eighth of it, and leave the rest to the bulk.
        constexpr int share_of_aim = 16;
        return larger<Real>(aim(sum.value, sum.l1) / share_of_aim, sum.floor / 2);
    }

    // An error that is mostly noise is accepted, unless the noise swamps f or the tolerance is below epsilon.
    bool is_met(const tally<Real>& sum) const {
        // Near underflow each panel rounds by a few of the smallest numbers.
        constexpr int underflow_units = 1024;
        // With more noise than this, not even the sign of the value is known.
        constexpr int least_signal_to_noise = 8;
        if (sum.error() <= promised(sum.value) || sum.error() <= underflow_units * smallest<Real>()) return true;
        return sum.truncation + sum.inherited <= sum.noise && sum.noise <= sum.l1 / least_signal_to_noise &&
               relative >= epsilon<Real>();
    }
};

// The reducible error that refinement should work toward, given the error `stuck` that it cannot lower.
template <class Real>
Real room_beside(const Real& stuck, const Real& target, const Real& promised) {
    // However little of the target `stuck` leaves, refinement does not aim below target / least_share.
    constexpr int least_share = 8;
    if (stuck < target) return larger<Real>(target - stuck, target / least_share);
    return stuck < promised ? std::clamp<Real>((promised - stuck) / 2, stuck / (least_share * least_share), stuck / 2)
                            : Real(stuck / 2);
}

// What the engine returns, in the window's units.
template <class Real, size_t Extent>
struct outcome {
    buffer<tally<Real>, Extent> sums;
    std::optional<status> cause;  // what went wrong on the way, which counts only if the goal is not met
    bool is_blank = false;        // unfinished or unchecked, so the goal is not met whatever the error

    explicit outcome(size_t size) : sums(size) {}

    bool has_zero() const {
        for (size_t c = 0; c < sums.size(); ++c) {
            if (sums[c].is_zero()) return true;
        }
        return false;
    }

    // The status for a goal that is not met. If nothing went wrong, rounding is what is left to blame.
    status failure() const { return cause.value_or(status::tolerance_unreachable); }

    void forget_errors() {
        for (size_t c = 0; c < sums.size(); ++c) sums[c].truncation = infinity<Real>();
    }

    void give_up(status why) {
        cause = why;
        forget_errors();
    }

    // For a sum of parts. Rounding is blamed only if no part has a more specific cause.
    void inherit_trouble(const outcome& part) {
        if (part.cause && failure() == status::tolerance_unreachable) cause = part.cause;
        is_blank = is_blank || part.is_blank;
    }

    status judge(const goal<Real>& target) const {
        if (is_blank) return failure();
        for (size_t c = 0; c < sums.size(); ++c) {
            if (!target.is_met(sums[c]) && !is_residue(c, target)) return failure();
        }
        return status::converged;
    }

private:
    // A component such as Im(z * conj(z)) is nothing but the rounding noise of the others.
    BELLQUAD_DETAIL_COLD bool is_residue(size_t component, const goal<Real>& target) const {
        // The few operations that cancel each round by some units, and its error is a few times its norm (empirical).
        constexpr int rounding_units = 32;
        constexpr int error_over_norm = 4;
        const Real size = larger<Real>(sums[component].l1, sums[component].error() / error_over_norm) / rounding_units;
        for (size_t c = 0; failure() == status::tolerance_unreachable && c < sums.size(); ++c) {
            if (c != component && size <= epsilon<Real>() * sums[c].l1 && target.is_met(sums[c])) return true;
        }
        return false;
    }
};

}  // namespace bellquad::detail

#endif
