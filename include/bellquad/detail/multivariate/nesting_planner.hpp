// SPDX-License-Identifier: BSL-1.0
// What nested integrals will cost, and how closely they must look at each level. Up to rank 2 every level has gaps of
// half a sigma. Above that, a level is spared them if lines through the box show it to be smooth.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_NESTING_PLANNER_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_NESTING_PLANNER_HPP

#include <bellquad/detail/multivariate/rules/nested.hpp>
#include <bellquad/detail/multivariate/search/line_survey.hpp>

namespace bellquad::detail {

template <class Real, size_t Extent>
class nesting_planner {
public:
    nesting_planner(const box_task<Real>& task, const box_frame<Real>& frame, budget& calls)
        : task_(task), frame_(frame), calls_(calls), rank_(frame.rank()) {}

    // The first call surveys the axes, and later ones reuse its result.
    BELLQUAD_DETAIL_COLD bool has_rough_axis() {
        if (axes_.is_rough.empty()) {
            const bool is_surveyed =
                rank_ > 1 && (rank_ > 2 || !task_.is_ratio) && rank_ <= most_nested_rank && task_.is_checked();
            const lean_vector<bool> none(rank_, false);
            axes_ = is_surveyed ? line_surveyor<Real, Extent>(task_, frame_, calls_).survey_axes()
                                : axis_survey{none, none};
        }
        return std::count(axes_.is_rough.begin(), axes_.is_rough.end(), true) > 0;
    }

    // If every axis is rough, one slanting edge is the likeliest cause.
    bool is_slanted() {
        return has_rough_axis() && std::count(axes_.is_rough.begin(), axes_.is_rough.end(), false) == 0;
    }

    // What nested integrals usually take.
    BELLQUAD_DETAIL_COLD size_t cost() {
        constexpr size_t if_surveyed = 12;
        constexpr size_t if_dense = 40;
        constexpr size_t if_rough = 256;
        const bool looks_lightly = has_rough_axis() ? !is_slanted() : is_light();
        size_t calls = 1;
        for (size_t level = 0; level < rank_; ++level) {
            // Each landmark adds several panels to an axis.
            const bool is_rough = !task_.landmarks.empty() || (is_slanted() ? level == 0 : axes_.is_rough[level]);
            calls *= is_rough ? if_rough : looks_lightly ? if_surveyed : if_dense;
        }
        return calls;
    }

    BELLQUAD_DETAIL_COLD nested_plan<Real> plan(bool searches_tails) {
        line_survey<Real> lines{is_light(), {}};
        const bool is_rough = has_rough_axis();
        if (task_.is_checked() && !is_light() && ((rank_ > 2 && !task_.has_hints()) || is_thin_ridge())) {
            const bool holds_hard_axes = rank_ > 2 && std::count(axes_.is_hard.begin(), axes_.is_hard.end(), false) > 0;
            lines = line_surveyor<Real, Extent>(task_, frame_, calls_)
                        .survey_diagonals(holds_hard_axes ? axes_.is_hard : lean_vector<bool>(rank_, false),
                                          searches_tails);
            has_blind_spots_ = rank_ > 2 && (!lines.is_smooth || is_rough);
        }
        nested_plan<Real> found;
        for (size_t level = 0; level < rank_; ++level) {
            const bool is_dense =
                rank_ <= 2 || !lines.is_smooth || (is_light() ? axes_.is_rough : axes_.is_hard)[level];
            found.looks[level] = rank_ == 1            ? scrutiny_for(task_.opts)
                                 : !task_.is_checked() ? scrutiny::smooth
                                 : is_dense            ? scrutiny::dense
                                                       : scrutiny::surveyed;
        }
        // A close check doubles a level's cost. It is skipped for an edge along one axis, which makes no thin wedge.
        found.checks_flats_closely = rank_ == 1 || (rank_ == 2 && axes_.is_rough[0] == axes_.is_rough[1]);
        found.crossings = std::move(lines.hidden);
        found.searches_tails = searches_tails;
        return found;
    }

    // After plan(). The lines say nothing of what is thin across a rough axis.
    bool has_blind_spots() const { return has_blind_spots_; }

private:
    // The tails of a ratio of densities make every axis hard, and four dense levels cost millions.
    bool is_light() const { return task_.is_ratio && rank_ == most_nested_rank; }

    // Under a strong correlation, a whole quadrant may be a wedge that is thinner than the gaps between slices.
    bool is_thin_ridge() const {
        // Half a sigma along the ridge then moves a coordinate by two of its conditional sigmas or more.
        constexpr int inverse_thin = 4;
        if (rank_ != 2 || task_.is_ratio) return false;
        for (size_t i = 0; i < frame_.box().dimensions(); ++i) {
            const Real across = abs(frame_.order().lower[i][1]);
            if (across > 0 && across < frame_.box().sigma(i) / inverse_thin) return true;
        }
        return false;
    }

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    budget& calls_;
    size_t rank_;
    axis_survey axes_;
    bool has_blind_spots_ = false;
};

}  // namespace bellquad::detail

#endif
