// SPDX-License-Identifier: BSL-1.0
// Closes in on a jump, kink, spike or singularity with two samples a step, where bisecting panels
// toward it would take fifty.
#ifndef BELLQUAD_DETAIL_FEATURES_LOCATOR_HPP
#define BELLQUAD_DETAIL_FEATURES_LOCATOR_HPP

#include <bellquad/detail/task/problem.hpp>

#include <utility>

namespace bellquad::detail {

enum class feature {
    smooth,        // f is smooth at the scale of the bracket: a spike, or a steep slope
    sliver,        // the bracket is too thin to matter
    jump,          // f jumps between numbers that are all but neighbours
    point,         // the interval should be cut at the bracket's middle
    singular_end,  // f is singular at the end of the panel
    out_of_budget
};

// Which end of a bracket, if any, is a panel's end that may be singular.
enum class suspect { low_end, neither, high_end };

template <class Real>
struct bracket {
    std::array<Real, 3> x;  // low, middle and high
    std::array<Real, 3> f;
    feature found;

    Real width() const { return x[2] - x[0]; }
    Real change() const { return abs(f[0] - f[1]) + abs(f[2] - f[1]); }
};

// Five even points span the bracket, which is halved around the largest of their second differences.
// It stops once change * width is below `negligible`.
template <class Source, class Real>
bracket<Real> locate(Source& source, size_t component, const Real& low, const Real& high, const Real negligible,
                     suspect end) {
    // Steps after which a power law at an end, or a bracket still around zero, is believed (empirical).
    constexpr int steps_at_end = 3;
    constexpr int steps_around_zero = 12;
    bracket<Real> at{{low, Real(low / 2 + high / 2), high}, {}, feature::out_of_budget};
    sample_rows<Source, 3> rows(source);
    if (!rows.fill(source, at.x.data(), 3)) return at;
    Real x0 = low;
    Real x2 = at.x[1];
    Real x4 = high;
    Real f0 = rows[component][0];
    Real f2 = rows[component][1];
    Real f4 = rows[component][2];
    const auto stop = [&](feature found) { return bracket<Real>{{x0, x2, x4}, {f0, f2, f4}, found}; };
    const Real first_change = abs(f0 - f2) + abs(f4 - f2);
    int steps_like_power = 0;
    for (int step = 0;; ++step) {
        const Real change = abs(f0 - f2) + abs(f4 - f2);
        if (change * (x4 - x0) <= negligible && step > 0) return stop(feature::sliver);
        const std::array<Real, 2> x{Real(x0 + (x2 - x0) / 2), Real(x2 + (x4 - x2) / 2)};
        if (!rows.fill(source, x.data(), 2)) return at;
        const Real f1 = rows[component][0];
        const Real f3 = rows[component][1];
        const Real left = (f0 - f1) - (f1 - f2);
        const Real centre = (f1 - f2) - (f2 - f3);
        const Real right = (f2 - f3) - (f3 - f4);
        const bool is_finite = isfinite(Real(left + right));
        if (!is_finite || x[0] == x0 || x[0] == x2 || x[1] == x2 || x[1] == x4) {
            if (is_finite && change <= 8 * first_change) return stop(feature::jump);
            // f is unbounded or undefined here: cut where it is worst.
            const auto prefer = [&](const Real& place, const Real& value) {
                if (!isfinite(f2) || abs(value) <= abs(f2)) return;
                x2 = place;
                f2 = value;
            };
            prefer(x0, f0);
            prefer(x[0], f1);
            prefer(x[1], f3);
            prefer(x4, f4);
            return stop(feature::point);
        }
        const Real outer = std::max<Real>(abs(left), abs(right));
        if (4 * (abs(left - centre) + abs(right - centre)) <= 3 * std::max<Real>(outer, abs(centre)))
            return stop(feature::smooth);
        const suspect side = abs(centre) >= outer     ? suspect::neither
                             : abs(left) > abs(right) ? suspect::low_end
                                                      : suspect::high_end;
        if (side != end) end = suspect::neither;
        if (end != suspect::neither) {
            // A singularity bends f less and less away from it; a jump does not bend it at all.
            const Real ratio = centre / (end == suspect::low_end ? right : left);
            steps_like_power = 4 * ratio > 5 && ratio < 16 ? steps_like_power + 1 : 0;
            if (steps_like_power > steps_at_end) return stop(feature::singular_end);
        }
        if (step >= steps_around_zero && x0 < 0 && x4 > 0) {
            x2 = 0;
            return stop(feature::point);
        }
        if (side == suspect::low_end) {
            x4 = std::exchange(x2, x[0]);
            f4 = std::exchange(f2, f1);
        } else if (side == suspect::high_end) {
            x0 = std::exchange(x2, x[1]);
            f0 = std::exchange(f2, f3);
        } else {
            x0 = x[0];
            f0 = f1;
            x4 = x[1];
            f4 = f3;
        }
    }
}

}  // namespace bellquad::detail

#endif
