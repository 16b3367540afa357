// SPDX-License-Identifier: BSL-1.0
// One integral for the engine: that of f(x) exp(-drop(x - anchor)) from a to b, divided by the bulk's half width.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_TASK_PROBLEM_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_TASK_PROBLEM_HPP

#include <bellquad/detail/gaussian/scale.hpp>
#include <bellquad/detail/rules/gaps.hpp>
#include <bellquad/detail/support/span.hpp>
#include <bellquad/detail/univariate/task/goal.hpp>
#include <bellquad/detail/univariate/task/source.hpp>
#include <bellquad/detail/univariate/task/witnesses.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

// How hard the engine looks for what its samples may have stepped over.
enum class scrutiny {
    dense,    // gaps are filled, and every sample is a witness
    smooth,   // the user vouches for the bulk, but a zero is still searched
    surveyed  // the caller has looked, so even a zero is accepted
};

// What the engine looks for beyond its rules' own samples. A slice of a box cannot afford everything.
enum class extra_search {
    none,
    zero_tails,  // an f that is zero across the bulk is scanned out to the weight's reach
    all          // and on fine scales; lines and the user's features are looked for in the tails
};

template <class Real>
scrutiny scrutiny_for(const options<Real>& opts) {
    return opts.assume_smooth ? scrutiny::smooth : scrutiny::dense;
}

// The widest gap that is laid for a feature of that width. The tenth is a margin for the rounding of x.
template <class Real>
Real gap_for_feature(const Real& width) {
    return width * 9 / 10;
}

template <class Real>
struct problem {
    const window<Real>& bulk;
    goal<Real> target;
    span<Real> breakpoints;
    Real feature_width;
    scrutiny look;
    // How large a number the caller adds to x before f sees it: x is rounded at that size.
    Real origin = 0;
    // Samples per sigma with which to check an f that looks constant.
    int flat_density = 2 * gaps_per_sigma;
    // The relative rounding error of f, in epsilons.
    Real f_noise = 1;
    // If given, collects the places where f is found not to be smooth.
    lean_vector<Real>* features = nullptr;
    // It must be set before the engine runs, and may hold the caller's own samples then.
    witness_log<Real>* witnesses = nullptr;
    extra_search search = extra_search::all;

    BELLQUAD_DETAIL_INLINE bool has_witnesses() const {
        return witnesses != nullptr && witnesses->head != witnesses->none;
    }
    // The log for every sample. Other looks keep only what a search has found.
    witness_log<Real>* full_log() const { return look == scrutiny::dense ? witnesses : nullptr; }

    template <class Rows>
    void record(const Real* x, const Rows& rows, size_t count, size_t first = 0) const {
        if (full_log() != nullptr) witnesses->record(x, rows, count, first);
    }

    // Where the weight's reach ends on that side, or else the interval's end.
    BELLQUAD_DETAIL_NOINLINE Real limit(int side) const {
        return std::clamp<Real>(bulk.anchor + Real(side) * bulk.reach(), bulk.a, bulk.b);
    }

    bool reaches(const Real& x) const { return limit(-1) <= x && x <= limit(1); }

    // The dense look, unless a small budget thins it.
    BELLQUAD_DETAIL_INLINE bool is_dense_on(const budget& calls) const {
        return look == scrutiny::dense && calls.is_roomy();
    }
    // This holds under assume_smooth too, once nine points have not settled the integral.
    BELLQUAD_DETAIL_INLINE bool looks_for_lines(const budget& calls) const {
        return calls.is_roomy() && search == extra_search::all;
    }
    BELLQUAD_DETAIL_INLINE bool scans_tails() const { return isfinite(feature_width) && search == extra_search::all; }

    // |x| as f sees it, in multiples of `unit`. Rounding moves x by that many epsilons of the unit.
    BELLQUAD_DETAIL_INLINE Real position_in(const Real& unit) const { return (abs(bulk.anchor) + origin) / unit; }

    bool has_breakpoints() const { return !breakpoints.empty() && reaches_a_breakpoint(); }

    BELLQUAD_DETAIL_COLD bool reaches_a_breakpoint() const {
        const Real low = limit(-1);
        const Real high = limit(1);
        bool is_reached = false;
        for (const Real& x : breakpoints) is_reached = is_reached || (low < x && x < high);
        return is_reached;
    }

    // The samples that panels need to honour a finite feature width across the bulk, capped above any budget.
    size_t fewest_samples() const {
        // A panel's widest gap, pi / 2 times its mean one, is 9 / 10 of the width, and 2 (pi / 2) (10 / 9) < 7 / 2.
        const Real beyond_any_budget = Real((std::numeric_limits<int>::max)()) * 3 / 2;
        return round_up<Real>(bulk.half_width / (beyond_any_budget / 4) < feature_width
                                  ? Real(bulk.half_width / feature_width * 7 / 2)
                                  : beyond_any_budget);
    }

    Real widest_gap() const { return std::min<Real>(bulk.sigma / gaps_per_sigma, 2 * bulk.half_width / gaps_per_bulk); }

    // The samples of a flat check across the bulk, and their gap: at most sigma / flat_density.
    size_t flat_count() const { return round_up<Real>(2 * Real(flat_density) * constants<Real>().bulk_radius); }
    BELLQUAD_DETAIL_NOINLINE Real flat_gap() const { return 2 * bulk.half_width / Real(flat_count()); }

    // The mass of a thin strip at anchor + offset, in the window's units, as a factor to apply to f.
    BELLQUAD_DETAIL_NOINLINE scale<Real> strip(const Real& offset, const Real& width) const {
        const Real root = exp(-bulk.drop(offset) / 2);
        return {root, root * (width / bulk.half_width), Real(0)};
    }

    // How far the weight is from constant on such a strip. Its square bounds the relative error of the strip's mass.
    Real weight_change(const Real& offset, const Real& width) const {
        return width / bulk.sigma * (1 + abs(bulk.anchor_score + offset / bulk.sigma));
    }
};

}  // namespace bellquad::detail

#endif
