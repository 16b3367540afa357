// SPDX-License-Identifier: BSL-1.0
// The mass of a box under one common factor t. Given t the coordinates are independent, so it is one integral of a
// product of their masses (Dunnett and Sobel, "Approximations to the probability integral and certain percentage points
// of a multivariate analogue of Student's t-distribution").
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_FACTOR_MASS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_FACTOR_MASS_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/structure.hpp>
#include <bellquad/detail/univariate/engine.hpp>

namespace bellquad::detail {

// In the frame's scale. Nothing if the engine does not converge.
template <class Real>
std::optional<tally<Real>> factor_mass(const structure<Real>& model, const box_frame<Real>& frame,
                                       const box_top<Real>& top, const Real& tolerance, budget& calls) {
    // A face that is blurred over less than this part of the factor's sigma gets a cut.
    constexpr int inverse_sharp = 4;
    const size_t n = frame.rank();
    lean_vector<standard_side<Real>> sides;
    Real centre = 0;  // the factor at the top. The integral is over u = t - centre.
    for (size_t i = 0; i < n; ++i) {
        sides.push_back({frame, top, i});
        centre += model.pulls[i] * sides[i].tilt;
    }
    // The product is log-concave, and not zero at u = 0. So a cut there is enough for its peak to be found.
    lean_vector<Real> cuts{Real(0)};
    std::array<Real, 2> ends{-infinity<Real>(), infinity<Real>()};
    for (size_t i = 0; i < n; ++i) {
        if (inverse_sharp * model.spreads[i] >= abs(model.pulls[i])) continue;
        const std::array<Real, 2> faces{sides[i].low / model.pulls[i], sides[i].high / model.pulls[i]};
        for (const Real& face : faces) cuts.push_back(face);
        if (model.spreads[i] == 0) ends = {std::min<Real>(faces[0], faces[1]), std::max<Real>(faces[0], faces[1])};
    }
    const window<Real> bulk({Real(0), Real(1), true}, ends[0], ends[1]);
    const Real log_scale = frame.log_scale() + centre * centre / 2 - log(constants<Real>().density_top * bulk.span);

    const auto product = [&](const Real* u, size_t count, Real* out, size_t /*stride*/) {
        for (size_t k = 0; k < count; ++k) {
            Real height = -centre * u[k] - log_scale;
            for (size_t i = 0; i < n; ++i) {
                const Real& spread = model.spreads[i];
                if (spread == 0) continue;
                const Real mean = model.pulls[i] * u[k] - spread * spread * sides[i].tilt;
                height += quiet_log(mass_between<Real>((sides[i].low - mean) / spread, (sides[i].high - mean) / spread,
                                                       sides[i].width / spread));
            }
            out[k] = height > -constants<Real>().underflow_drop
                         ? Real(exp(std::min<Real>(height, constants<Real>().highest_exponent)))
                         : Real(0);
        }
    };
    problem<Real> along{bulk, goal<Real>(tolerance, 0), cuts, infinity<Real>(), scrutiny::smooth};
    along.f_noise = Real(2 * n) + 2 * frame.drop() + abs(frame.log_units());
    along.search = extra_search::none;
    witness_log<Real> witnesses(1);
    along.witnesses = &witnesses;
    outcome<Real, 1> out(1);
    run_engine(box_source<Real, 1>(product, 1, calls), along, out);
    if (out.cause == status::max_evaluations) throw budget_spent{};
    return out.judge(along.target) == status::converged && !out.has_zero() ? std::optional(out.sums[0]) : std::nullopt;
}

}  // namespace bellquad::detail

#endif
