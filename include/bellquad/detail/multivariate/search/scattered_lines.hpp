// SPDX-License-Identifier: BSL-1.0
// Tests f at scattered points, before nested integrals are trusted with it. Each point is a witness to the basic rule
// along a diagonal line, which crosses any feature that is thin along an axis.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_SEARCH_SCATTERED_LINES_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_SEARCH_SCATTERED_LINES_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/drawing.hpp>
#include <bellquad/detail/univariate/engine.hpp>

namespace bellquad::detail {

template <class Real>
struct line_survey {
    // Whether the basic rule resolved every line, and predicted its witness.
    bool is_smooth = true;
    // A few points where f has a feature that the rule's own nodes passed over.
    std::vector<std::vector<Real>> hidden;
};

// f at point + t * direction.
template <class Real>
struct line_sampler {
    const box_function<Real>& f;
    const gaussian_box<Real>& box;
    std::vector<Real> point{};
    std::vector<Real> direction{};
    std::vector<Real> x{};
    std::vector<Real> values{};

    void operator()(const Real* t, size_t count, Real* out, size_t stride) {
        x.clear();
        for (size_t k = 0; k < count; ++k) {
            for (size_t i = 0; i < point.size(); ++i) x.push_back(box.inside(i, point[i] + t[k] * direction[i]));
        }
        values.resize(count * f.size);
        f.sample(x.data(), count, values.data());
        for (size_t i = 0; i < values.size(); ++i) out[i % f.size * stride + i / f.size] = values[i];
    }

    // Where the line leaves the box on that side.
    Real end(int side) const {
        Real nearest = infinity<Real>();
        for (size_t i = 0; i < point.size(); ++i) {
            if (direction[i] != 0)
                nearest = std::min<Real>(
                    nearest, quiet_quotient<Real>(abs(box.face(i, direction[i] > 0 ? side : -side) - point[i]),
                                                  abs(direction[i])));
        }
        return Real(side) * nearest;
    }
};

template <size_t Extent, class Real>
line_survey<Real> survey_lines(const box_task<Real>& task, const box_frame<Real>& frame, budget& calls) {
    // Each adds a cut to every axis.
    constexpr size_t most_hidden = 2;
    constexpr std::uint32_t seed = 103;
    const size_t rank = frame.rank();
    const scattered_points<Real> points(frame, scattered_checks, seed);
    std::vector<Real> scores(rank);
    line_sampler<Real> line{task.f, frame.box()};
    const any_source<Real, Extent> source(line, task.f.size, calls);
    line_survey<Real> found;
    for (size_t k = 0; k < scattered_checks && found.hidden.size() < most_hidden && calls.affords(budget::roomy); ++k) {
        if (points.weights[k] == 0) continue;
        line.point = line.direction = points[k];
        for (size_t level = 0; level < rank; ++level)
            scores[level] = Real((k >> level & 1U) == 0 ? 1 : -1) * frame.unit(level) / sqrt(Real(rank));
        for (size_t i = 0; i < line.point.size(); ++i)
            line.direction[i] = dot(frame.order().lower[i], scores.data(), rank);

        // The line's own mean is off the point, so that no node falls on it.
        const window<Real> bulk({Real(4) / 3, Real(1), true}, line.end(-1), line.end(1));
        if (is_point_mass(bulk)) continue;
        const Real middle = 0;
        sample_rows<any_source<Real, Extent>, 1> rows(source);
        rows.fill(source, &middle, 1);
        witness_log<Real> witnesses(task.f.size);
        witnesses.record(&middle, rows, 1);
        const Real any_width = infinity<Real>();
        const std::vector<Real> no_breakpoints;
        problem<Real> along{bulk, goal<Real>(task.target.relative, 0), no_breakpoints, any_width, scrutiny::smooth};
        for (size_t level = 0; level < rank; ++level)
            along.origin = std::max<Real>(along.origin, quiet_quotient<Real>(abs(line.point[frame.axis(level)]),
                                                                             abs(line.direction[frame.axis(level)])));
        along.f_noise = task.f_noise;
        along.witnesses = &witnesses;

        basic_look look(source, along);
        verdict outlook = look.assess();
        if (outlook == verdict::refine) outlook = look.refine();
        const bool is_hidden = outlook != verdict::abandon && !look.confirm(false);
        if (is_hidden) found.hidden.push_back(line.point);
        found.is_smooth = found.is_smooth && outlook != verdict::abandon && !is_hidden;
    }
    return found;
}

}  // namespace bellquad::detail

#endif
