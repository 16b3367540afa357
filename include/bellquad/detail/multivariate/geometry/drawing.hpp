// SPDX-License-Identifier: BSL-1.0
// Points of a box from points of the unit cube, by Genz's separation of variables.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_DRAWING_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_DRAWING_HPP

#include <bellquad/detail/multivariate/geometry/box_frame.hpp>
#include <bellquad/detail/multivariate/geometry/sobol.hpp>

#include <utility>

namespace bellquad::detail {

// What points are drawn from: one number for each level of each point. They are Sobol's words, or else standard scores.
template <class Real>
struct variates {
    const std::uint32_t* words = nullptr;
    const Real* scores = nullptr;

    variates(const std::uint32_t* given) : words(given) {}  // NOLINT(*-explicit-*)
    variates(const Real* given) : scores(given) {}          // NOLINT(*-explicit-*)
};

// A point that is being drawn, one level at a time.
template <class Real>
class drawing {
public:
    // If x is null, only the weight is wanted.
    drawing(Real* scores, Real* x) : scores_(scores), x_(x) {}

    // In the frame's scale, after the last level.
    Real weight() const { return exponent_ == 0 || weight_ == 0 ? weight_ : Real(weight_ * exp(exponent_)); }

    // Draws that level from the variate at `index`.
    void draw(const box_frame<Real>& frame, size_t level, const variates<Real>& from, size_t index) {
        if (weight_ == 0) return;
        const section<Real> along = frame.section_at(level, scores_);
        if (!(along.low < along.high)) return void(weight_ = 0);
        const Real centre = along.centre();
        if (!isfinite(along.low) && !isfinite(along.high) && along.tilt == 0 && along.side_rate == 0) {
            // No face and no tilt, so the weight stays.
            scores_[level] = from.words != nullptr ? score_of<Real>(from.words[index]) : from.scores[index];
            exponent_ -= along.side_drop;
            if (x_ != nullptr) frame.place(level, along.mean + scores_[level] * along.sigma, scores_, x_);
            return;
        }
        const auto drawn = draw_along(along, x_ != nullptr || level + 1 < frame.rank(), from, index);
        const Real anchor = std::clamp<Real>(centre, along.low, along.high);
        weight_ *= drawn.weight / frame.unit(level);
        exponent_ += drawn.lift - along.drop(anchor);
        // The exponent is folded into the weight only when it grows large, which saves most calls of exp.
        if (abs(exponent_) > constants<Real>().bulk_drop) weight_ *= exp(std::exchange(exponent_, 0));
        const Real offset = anchor + drawn.offset * along.sigma;
        scores_[level] = along.score(offset);
        if (x_ != nullptr) frame.place(level, offset, scores_, x_);
    }

private:
    static typename truncated_normal<Real>::draw draw_along(const section<Real>& along, bool needs_place,
                                                            const variates<Real>& from, size_t index) {
        const auto sigmas = [&](const Real& distance) { return quiet_quotient(distance, along.sigma); };
        const truncated_normal<Real> law(sigmas(along.low - along.centre()), sigmas(along.high - along.centre()),
                                         sigmas(along.high - along.low));
        if (!needs_place && law.has_exact_mass()) return law.exact_mass();
        return from.words != nullptr ? law(fraction_of<Real>(from.words[index])) : law(from.scores[index]);
    }

    Real* scores_;
    Real* x_;
    Real weight_ = 1;
    Real exponent_ = 0;
};

// Fills x, unless it is null, with a point for each `rank` variates, and gives their weights. A point of no weight is
// the top.
template <class Real>
void draw_points(const box_frame<Real>& frame, const variates<same_t<Real>>& from, size_t count, Real* x,
                 Real* weights) {
    const size_t rank = frame.rank();
    const lean_vector<Real> top = frame.top();
    const auto reset = [&](size_t i) {
        return x == nullptr ? x : std::copy(top.begin(), top.end(), x + i * top.size()) - top.size();
    };
    lean_vector<Real> scores(count * rank);
    lean_vector<drawing<Real>> drawings;
    drawings.reserve(count);
    for (size_t i = 0; i < count; ++i) drawings.push_back({scores.data() + i * rank, reset(i)});
    // A point's levels depend on each other, so the inner loop is over points, which the processor can overlap.
    for (size_t level = 0; level < rank; ++level) {
        for (size_t i = 0; i < count; ++i) drawings[i].draw(frame, level, from, i * rank + level);
    }
    for (size_t i = 0; i < count; ++i) {
        weights[i] = drawings[i].weight();
        if (weights[i] == 0) reset(i);
    }
}

// Quasi-random points of a box, with their weights.
template <class Real>
struct sobol_points {
    lean_vector<Real> x;
    lean_vector<Real> weights;

    sobol_points(const box_frame<Real>& frame, size_t count, std::uint32_t seed)
        : x(count * frame.box().dimensions()), weights(count) {
        draw_points(frame, sobol_scores<Real>(frame.rank(), count, seed).data(), count, x.data(), weights.data());
    }

    lean_vector<Real> operator[](size_t i) const {
        const size_t n = x.size() / weights.size();
        return {x.data() + i * n, x.data() + (i + 1) * n};
    }
};

// The most likely point that is well clear of the faces, or as clear as the box allows.
template <class Real>
lean_vector<Real> inner_top_of(const box_frame<Real>& frame) {
    const gaussian_box<Real>& box = frame.box();
    gaussian_box<Real> inner = box;
    // The density falls by e over this part of a sigma, at a top that is far from the mean.
    const Real depth = 1 / (1 + sqrt(2 * frame.drop()));
    for (Real part = Real(1) / 4; part > epsilon<Real>(); part /= 4) {
        for (size_t i = 0; i < box.dimensions(); ++i) {
            const Real margin = part * std::min<Real>(box.upper[i] / 2 - box.lower[i] / 2, depth * box.sigma(i));
            inner.lower[i] = box.lower[i] + margin;
            inner.upper[i] = box.upper[i] - margin;
        }
        const box_top<Real> top = most_likely_top(inner);
        if (!top.is_empty) return box_frame<Real>(inner, inner.stable, top).top();
    }
    return frame.top();
}

// The point that halves each level's mass. It is inside the box wherever the mean is.
template <class Real>
lean_vector<Real> median_of(const box_frame<Real>& frame) {
    lean_vector<Real> x(frame.box().dimensions());
    Real weight = 0;
    draw_points(frame, lean_vector<Real>(frame.rank(), Real(0)).data(), 1, x.data(), &weight);
    // Under a singular weight, the early levels can leave a later one no room.
    return weight == 0 && frame.box().is_singular() ? inner_top_of(frame) : x;
}

}  // namespace bellquad::detail

#endif
