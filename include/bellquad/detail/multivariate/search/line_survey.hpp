// SPDX-License-Identifier: BSL-1.0
// Follows f along lines, to tell nested integrals where to look closely. A few lines along each axis show whether f
// kinks or jumps across it. Diagonal lines in the other axes then test the basic rule at quasi-random witnesses, and
// cross any feature that is thin along one of them.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_SEARCH_LINE_SURVEY_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_SEARCH_LINE_SURVEY_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/drawing.hpp>
#include <bellquad/detail/univariate/engine.hpp>

namespace bellquad::detail {

// By level.
struct axis_survey {
    lean_vector<bool> is_rough;  // f kinks or jumps across it
    lean_vector<bool> is_hard;   // that, or one first look does not resolve f along it
};

template <class Real>
struct line_survey {
    // Whether the basic rule resolved every line, and predicted its witnesses.
    bool is_smooth = true;
    // A few points where f has a feature that the rule's own nodes passed over.
    lean_vector<lean_vector<Real>> hidden;
};

template <class Real, size_t Extent>
class line_surveyor {
    using source_type = box_source<Real, Extent>;

public:
    line_surveyor(const box_task<Real>& task, const box_frame<Real>& frame, budget& calls)
        : task_(task), frame_(frame), rank_(frame.rank()), meter_(calls) {}

    BELLQUAD_DETAIL_COLD axis_survey survey_axes() {
        // A kink that these all miss is met by the diagonals.
        constexpr size_t lines_per_axis = 3;
        const sobol_points<Real> points(frame_, lines_per_axis, seed);
        const lean_vector<Real> top = frame_.top();
        axis_survey found{lean_vector<bool>(rank_, false), lean_vector<bool>(rank_, false)};
        for (size_t level = 0; level < rank_; ++level) {
            const size_t axis = frame_.axis(level);
            lean_vector<Real> moves(rank_, Real(0));
            moves[level] = frame_.unit(level) * frame_.box().sigma(axis) / frame_.order().sigma(level);
            lean_vector<bool> is_held(rank_, true);
            is_held[level] = false;
            for (size_t k = 0; k < lines_per_axis && !found.is_rough[level]; ++k) {
                lay_line(points[k], moves, is_held);
                follow_axis(level, quiet_quotient<Real>(top[axis] - point_[axis], direction_[axis]), found);
            }
        }
        return found;
    }

    // The pivots of the levels that are held do not move. With `covers_tails`, every other line is laid again far out.
    BELLQUAD_DETAIL_COLD line_survey<Real> survey_diagonals(const lean_vector<bool>& is_held, bool covers_tails) {
        // Such a line's point is this many times as far from the top, so that it reaches twice the bulk's radius.
        constexpr int widening = 4;
        // Each hidden point adds a cut to every axis.
        constexpr size_t most_hidden = witnesses_per_line;
        const sobol_points<Real> points(frame_, check_count / witnesses_per_line, seed);
        const lean_vector<Real> top = frame_.top();
        line_survey<Real> found;
        lean_vector<Real> moves(rank_);
        for (size_t k = 0; k < points.weights.size() && found.hidden.size() < most_hidden; ++k) {
            if (points.weights[k] == 0) continue;
            for (size_t level = 0; level < rank_; ++level)
                moves[level] = Real((k >> level & 1U) == 0 ? 1 : -1) * frame_.unit(level) / sqrt(Real(rank_));
            lay_line(points[k], moves, is_held);
            test_line(k, found);
            if (!covers_tails || k % 2 == 0) continue;
            for (size_t i = 0; i < top.size(); ++i)
                point_[i] = frame_.box().inside(i, top[i] + widening * (point_[i] - top[i]));
            test_line(k, found);
        }
        return found;
    }

    // f at point + t * direction, for the engine.
    void operator()(const Real* t, size_t count, Real* out, size_t stride) {
        meter_.take(count);
        x_.resize(count * point_.size());
        for (size_t k = 0; k < count; ++k) place(t[k], &x_[k * point_.size()]);
        values_.resize(count * task_.f.size);
        task_.f.sample(x_.data(), count, values_.data());
        for (size_t i = 0; i < values_.size(); ++i) out[i % task_.f.size * stride + i / task_.f.size] = values_[i];
    }

private:
    static constexpr std::uint32_t seed = 103;
    // A line for each witness would triple the cost of a survey.
    static constexpr size_t witnesses_per_line = 4;

    // `moves` are scores.
    void lay_line(lean_vector<Real> point, lean_vector<Real> moves, const lean_vector<bool>& is_held) {
        const chain<Real>& order = frame_.order();
        for (size_t level = 0; level < rank_; ++level) {
            if (is_held[level])
                moves[level] = -dot(order.lower[frame_.axis(level)], moves.data(), level) / order.sigma(level);
        }
        direction_ = point_ = std::move(point);
        for (size_t i = 0; i < point_.size(); ++i) direction_[i] = dot(order.lower[i], moves.data(), rank_);
        for (size_t level = 0; level < rank_; ++level) {
            if (is_held[level]) direction_[frame_.axis(level)] = 0;
        }
    }

    void place(const Real& t, Real* x) const {
        for (size_t i = 0; i < point_.size(); ++i) x[i] = frame_.box().inside(i, point_[i] + t * direction_[i]);
    }

    // Where the line leaves the box on that side.
    Real end(int side) const {
        Real nearest = infinity<Real>();
        for (size_t i = 0; i < point_.size(); ++i) {
            if (direction_[i] != 0)
                nearest = std::min<Real>(
                    nearest,
                    quiet_quotient<Real>(abs(frame_.box().face(i, direction_[i] > 0 ? side : -side) - point_[i]),
                                         abs(direction_[i])));
        }
        return Real(side) * nearest;
    }

    problem<Real> problem_on(const window<Real>& bulk, scrutiny look, witness_log<Real>& witnesses) const {
        problem<Real> along{bulk, goal<Real>(task_.target.relative, 0), {}, infinity<Real>(), look};
        for (const size_t axis : frame_.order().pivots) {
            if (direction_[axis] != 0)
                along.origin =
                    std::max<Real>(along.origin, quiet_quotient<Real>(abs(point_[axis]), abs(direction_[axis])));
        }
        along.f_noise = task_.f_noise;
        along.witnesses = &witnesses;
        along.search = extra_search::none;
        return along;
    }

    BELLQUAD_DETAIL_COLD void follow_axis(size_t level, const Real& centre, axis_survey& found) {
        // Twice the samples that a kink takes.
        constexpr int most_samples = 512;
        const window<Real> bulk({centre, Real(1), true}, end(-1), end(1));
        if (!(bulk.a < bulk.b)) return;
        budget allowance(most_samples);
        witness_log<Real> witnesses(task_.f.size);
        problem<Real> along = problem_on(bulk, scrutiny::dense, witnesses);
        lean_vector<Real> features;
        along.features = &features;
        outcome<Real, Extent> out(task_.f.size);
        run_engine(source_type(*this, task_.f.size, allowance), along, out);
        meter_.throw_if_spent();
        found.is_rough[level] = !features.empty();
        if (found.is_rough[level] || allowance.used() > static_cast<int>(most_first_points))
            found.is_hard[level] = true;
    }

    BELLQUAD_DETAIL_COLD void test_line(size_t index, line_survey<Real>& found) {
        // The line's own mean is off the point, so that no node falls on it.
        const window<Real> bulk({Real(4) / 3, Real(1), true}, end(-1), end(1));
        if (is_point_mass(bulk)) return;
        budget unlimited((std::numeric_limits<int>::max)());
        const source_type source(*this, task_.f.size, unlimited);
        std::array<Real, witnesses_per_line> places{};
        const Real low = std::max<Real>(bulk.a, -2);
        const Real high = std::min<Real>(bulk.b, 2);
        for (size_t j = 1; j < places.size(); ++j)
            places[j] = (low + high) / 2 + (high - low) / 2 * arbitrary_number<Real>(index * places.size() + j);
        sample_rows<source_type, witnesses_per_line> rows(source);
        rows.fill(source, places.data(), places.size());
        witness_log<Real> witnesses(task_.f.size);
        witnesses.record(places.data(), rows, places.size());

        const problem<Real> along = problem_on(bulk, scrutiny::smooth, witnesses);
        basic_look look(source, along);
        verdict outlook = look.assess();
        if (outlook == verdict::refine) outlook = look.refine();
        const bool is_hidden = outlook != verdict::abandon && !look.confirm(false);
        found.is_smooth = found.is_smooth && outlook != verdict::abandon && !is_hidden;
        for (size_t j = 0; is_hidden && j < places.size(); ++j) {
            found.hidden.push_back(point_);
            place(places[j], found.hidden.back().data());
        }
    }

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    size_t rank_;
    meter meter_;
    lean_vector<Real> point_;
    lean_vector<Real> direction_;
    lean_vector<Real> x_;
    lean_vector<Real> values_;
};

}  // namespace bellquad::detail

#endif
