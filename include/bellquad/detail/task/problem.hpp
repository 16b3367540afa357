// SPDX-License-Identifier: BSL-1.0
// One integral, as the engine is asked for it.
#ifndef BELLQUAD_DETAIL_TASK_PROBLEM_HPP
#define BELLQUAD_DETAIL_TASK_PROBLEM_HPP

#include <bellquad/detail/gaussian/scale.hpp>
#include <bellquad/detail/task/tally.hpp>

namespace bellquad::detail {

template <class Real>
struct problem {
    const window<Real>& bulk;
    goal<Real> target;
    const std::vector<Real>& breakpoints;
    const Real& feature_width;
    // How large a number the caller adds to x before f sees it: x is rounded at that size.
    Real origin = 0;
    // Samples per sigma with which to check an f that looks constant. Zero believes it.
    int flat_density = 4;
    // The relative rounding error of f, in epsilons.
    Real f_noise = 1;
    // If given, collects the places where f is found not to be smooth.
    std::vector<Real>* features = nullptr;

    // Where the weight's reach ends on that side, or else the interval's end.
    BELLQUAD_DETAIL_NOINLINE Real limit(int side) const {
        const Real x = bulk.anchor +
                       Real(side) * std::min<Real>(bulk.distance_to(constants<Real>().reach_drop), largest<Real>() / 2);
        return std::clamp<Real>(x, bulk.a, bulk.b);
    }

    BELLQUAD_DETAIL_INLINE bool has_breakpoints() const { return !breakpoints.empty() && reaches_a_breakpoint(); }

    BELLQUAD_DETAIL_COLD bool reaches_a_breakpoint() const {
        const Real low = limit(-1);
        const Real high = limit(1);
        bool is_reached = false;
        for (const Real& x : breakpoints) is_reached = is_reached || (low < x && x < high);
        return is_reached;
    }

    // The gap between the samples of a flat check: at most sigma / flat_density.
    BELLQUAD_DETAIL_NOINLINE Real flat_gap() const {
        return 2 * bulk.half_width / ceil(2 * Real(flat_density) * constants<Real>().bulk_radius);
    }

    // Multiplies by the mass of a thin strip at anchor + offset, in the window's units.
    BELLQUAD_DETAIL_NOINLINE scale<Real> strip(const Real& offset, const Real& width) const {
        const Real root = exp(-bulk.drop(offset) / 2);
        return {root, root * (width / bulk.half_width), Real(0)};
    }
};

}  // namespace bellquad::detail

#endif
