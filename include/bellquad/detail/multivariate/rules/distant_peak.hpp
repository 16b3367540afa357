// SPDX-License-Identifier: BSL-1.0
// Looks for a part of f that grows so fast that its mass lies where no quasi-random point goes. In many dimensions it
// may be negligible along every axis, but its flank shows at some check, and its slope there points to it.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_DISTANT_PEAK_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_DISTANT_PEAK_HPP

#include <bellquad/detail/multivariate/rules/sparse_grid.hpp>

namespace bellquad::detail {

// The unit vector along which |f|, or its distance from the interpolant, grows at `scores`. Empty if there is none.
template <class Real>
BELLQUAD_DETAIL_COLD lean_vector<Real> steepest_ascent(sparse_grid<Real>& grid, size_t c, const Real* scores,
                                                       bool follows_residual) {
    // Steps in a sigma. Even an exponential that moves the mass across the whole reach is nearly linear over one.
    constexpr int inverse_step = 256;
    const size_t rank = grid.function().rank();
    const size_t size = grid.function().size();
    lean_vector<Real> points((rank + 1) * rank);
    for (size_t i = 0; i < points.size(); ++i)
        points[i] = scores[i % rank] + Real(i / rank == i % rank ? 1 : 0) / inverse_step;
    lean_vector<Real> residuals = grid.function().at(points);
    if (!are_all_finite(residuals.data(), residuals.size())) return {};
    if (follows_residual) grid.subtract_terms(0, points, residuals);
    lean_vector<Real> direction(rank);
    Real length = 0;
    for (size_t k = 0; k < rank; ++k) {
        direction[k] = abs(residuals[k * size + c]) - abs(residuals[rank * size + c]);
        length = hypot(length, direction[k]);
    }
    if (!(length > 0 && isfinite(length))) return {};
    for (Real& entry : direction) entry /= length;
    return direction;
}

// Whether f times the density is still rising far out in that direction, to more than `negligible`. With
// `trusts_grid`, what the interpolant predicts there does not count.
template <class Real>
BELLQUAD_DETAIL_COLD bool rises_far_out(sparse_grid<Real>& grid, size_t c, const lean_vector<Real>& direction,
                                        const Real& negligible, bool trusts_grid) {
    // Quasi-random points go beyond this many sigmas in one direction once in 30,000 times.
    constexpr int nearest = 4;
    // Each probe is this part farther out, which meets a peak at the end of double's reach within e^-5 of its top.
    constexpr int inverse_growth = 8;
    whitened_function<Real>& f = grid.function();
    if (direction.empty()) return false;
    const Real log_negligible =
        log(std::max<Real>(negligible / constants<Real>().density_top, smallest_normal<Real>()));
    Real last = infinity<Real>();
    for (Real t = nearest; t < constants<Real>().reach_radius; t += t / inverse_growth) {
        lean_vector<Real> point = direction;
        for (Real& score : point) score *= t;
        lean_vector<Real> values = f.at(point);
        const Real size = abs(values[c]);
        if (!isfinite(size)) return false;
        const Real height = size > 0 ? Real(log(size) - t * t / 2) : Real(-infinity<Real>());
        const bool is_rising = height > std::max<Real>(last, log_negligible);
        last = height;
        if (!is_rising) continue;
        if (trusts_grid) grid.subtract_terms(0, point, values);
        if (abs(values[c]) > size / 2) return true;
    }
    return false;
}

}  // namespace bellquad::detail

#endif
