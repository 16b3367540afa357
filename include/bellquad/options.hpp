// SPDX-License-Identifier: BSL-1.0
// The controls of an integration to a tolerance.
#ifndef BELLQUAD_OPTIONS_HPP
#define BELLQUAD_OPTIONS_HPP

#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/precision.hpp>

#include <vector>

namespace bellquad {

// A larger opts.threads is refused as a likely mistake.
inline constexpr int max_threads = 1024;

namespace detail {
// Large enough for nested integrals to finish in four dimensions.
inline constexpr int default_max_evaluations = 100'000'000;
}  // namespace detail

template <class Real = double>
struct options {
    // epsilon^(2/3).
    Real relative_tolerance = detail::constants<Real>().default_tolerance;
    Real absolute_tolerance = 0;
    // f is never called more often than this for one result. Under the default, a call in several dimensions stops
    // early if it cannot hope to converge.
    int max_evaluations = detail::default_max_evaluations;
    // Where f jumps, kinks or is singular, in any order. Those outside the interval are ignored.
    std::vector<Real> breakpoints{};
    // The narrowest feature of f, in x, that must not be missed.
    Real feature_width = detail::infinity<Real>();
    // Used by convolve, smear, smear_bins and quasi-Monte Carlo, which then call f from that many threads at once.
    int threads = 1;
    // A promise that f has no feature between nine points across the weight's bulk, and that a posterior has one peak.
    bool assume_smooth = false;
};

namespace detail {

template <class Real>
void check_options(const options<Real>& opts) {
    check_not_negative("relative_tolerance", opts.relative_tolerance);
    check_not_negative("absolute_tolerance", opts.absolute_tolerance);
    if (opts.max_evaluations < 1) refuse("max_evaluations must be at least 1, but is ", opts.max_evaluations);
    if (!(opts.feature_width > 0)) refuse("feature_width must be positive, but is ", opts.feature_width);
    if (opts.threads != 1) checked_count("threads", opts.threads, 1, max_threads);
    for (size_t i = 0; i < opts.breakpoints.size(); ++i) {
        if (isnan(opts.breakpoints[i])) refuse("breakpoints[", i, "] must be a number, but is ", opts.breakpoints[i]);
    }
}

// A new thread would not inherit a precision set at run time.
template <class Real>
int threads_for(const options<Real>& opts) {
    return has_variable_precision<Real> ? 1 : opts.threads;
}

}  // namespace detail
}  // namespace bellquad

#endif
