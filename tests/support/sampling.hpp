// SPDX-License-Identifier: BSL-1.0
// A source and a problem, for the tests of the engine's parts.
#ifndef BELLQUAD_TESTS_SAMPLING_HPP
#define BELLQUAD_TESTS_SAMPLING_HPP

#include <bellquad/detail/univariate/task/problem.hpp>

#include "checks.hpp"

namespace support {

using source = bellquad::detail::any_source<double, 1>;
using one_lane = bellquad::detail::lanes<double, source>;

// f under the standard normal on [a, b]. Its parts refer to each other.
struct sampled {
    std::function<double(double)> f;
    double a = -inf;
    double b = inf;
    bellquad::detail::budget calls{1'000'000};
    bellquad::detail::integrand<std::function<double(double)>, double> typed{f, 1};
    source erased{typed, 1, calls};
    bellquad::detail::window<double> bulk{{0, 1, true}, a, b};
    bellquad::options<double> opts{};
    bellquad::detail::witness_log<double> witnesses{1};
    bellquad::detail::problem<double> task{
        bulk, {1e-10, 0}, opts.breakpoints, opts.feature_width, bellquad::detail::scrutiny::dense, 0,
        4,    1,          nullptr,          &witnesses};

    // From the window's units to an integral against the density.
    double unit() const { return bulk.span * static_cast<double>(density(0)); }
    one_lane lane(double value) const { return bellquad::detail::filled(erased, value); }
};

}  // namespace support

#endif
