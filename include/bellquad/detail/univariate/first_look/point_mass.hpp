// SPDX-License-Identifier: BSL-1.0
// A bulk so narrow that only a few floating-point numbers lie in it, or none. The integral is then the weight's mass
// times f at its centre of mass, which is exact for a linear f.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_POINT_MASS_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_POINT_MASS_HPP

#include <bellquad/detail/rules/series.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

// In any wider bulk, the first look's outermost nodes are distinct from the ends.
template <class Real>
BELLQUAD_DETAIL_INLINE bool is_point_mass(const window<Real>& bulk) {
    // The outermost node is a 66th of the half width from an end, so this leaves two numbers between them.
    constexpr int fewest_numbers = 128;
    return bulk.half_width <= abs(bulk.anchor) * (fewest_numbers * epsilon<Real>()) ||
           bulk.half_width <= fewest_numbers * smallest<Real>();
}

// f at the bulk's centre of mass. How much f changes across the bulk is the noise.
template <class Source, class Real>
BELLQUAD_DETAIL_COLD void integrate_point_mass(const Source& source, const problem<Real>& task,
                                               outcome<Real, Source::extent>& out) {
    const window<Real>& bulk = task.bulk;
    const bell<Real> shape = bulk.shape();
    const std::array<Real, 2> offset{-shape.top(), Real(1)};
    const Real centre = bulk.anchor + bulk.half_width * summed_mean(offset.data(), 1, placed_bell<Real>(shape));
    const Real margin = spacing<Real>(abs(bulk.anchor) + task.origin);
    std::array<Real, 3> x{centre, Real(bulk.low() - 2 * margin), Real(bulk.high() + 2 * margin)};
    for (Real& point : x) point = bulk.inside(point);
    // Between neighbouring numbers there is nowhere to call f.
    if (x[0] <= bulk.a || x[0] >= bulk.b) return out.give_up(status::tolerance_unreachable);

    sample_rows<Source, 3> rows(source);
    if (!source.calls().affords(1)) return out.give_up(status::max_evaluations);
    const bool is_checked = source.calls().affords(x.size());
    rows.fill(source, x.data(), is_checked ? x.size() : 1);
    const Real mass = mass_of(shape);
    for (size_t c = 0; c < source.size(); ++c) {
        const Real* f = rows[c];
        tally<Real>& sum = out.sums[c];
        sum = {f[0] * mass, abs(f[0]) * mass};
        if (is_checked) sum.noise = (abs(f[1] - f[0]) + abs(f[2] - f[0]) + 4 * epsilon<Real>() * abs(f[0])) * mass;
        carry(source, c, sum, [&](size_t row) -> Real { return rows[row][0] * mass; });
    }
    if (!is_checked) return out.give_up(status::max_evaluations);
    for (size_t i = 0; i < x.size(); ++i) {
        if (!rows.is_finite(source, i)) out.give_up(status::non_finite);
    }
}

}  // namespace bellquad::detail

#endif
