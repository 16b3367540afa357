// SPDX-License-Identifier: BSL-1.0
// The exact integral of a piecewise-linear table against the weight.
#ifndef BELLQUAD_DETAIL_SEGMENTS_HPP
#define BELLQUAD_DETAIL_SEGMENTS_HPP

#include <bellquad/detail/scale.hpp>
#include <bellquad/detail/tally.hpp>

#include <vector>

namespace bellquad::detail {

// Rows with ascending x. A repeated x is a jump.
template <class Real>
class segment_table {
public:
    segment_table(std::vector<Real> xs, std::vector<Real> ys) : xs_(std::move(xs)), ys_(std::move(ys)) {
        for (const Real& y : ys_) largest_ = std::max<Real>(largest_, abs(y));
    }

    Real operator()(const Real& x) const {
        if (isnan(x)) return x;
        if (x < xs_.front() || x > xs_.back()) return 0;
        const size_t above = rows_up_to(x);
        return above == xs_.size() ? ys_.back() : value_between(above - 1, above, x);
    }

    size_t rows_up_to(const Real& x) const {
        return static_cast<size_t>(std::upper_bound(xs_.begin(), xs_.end(), x) - xs_.begin());
    }

    // Walks outward from the weight's top, and stops where nothing that is left could matter.
    tally<Real> integrate(const window<Real>& bulk) const {
        walk state{bulk, bulk.sigmas_to(constants<Real>().reach_drop)};
        const size_t above = rows_up_to(bulk.anchor);
        for (size_t i = std::max<size_t>(above, 1); i < xs_.size() && add_segment(i - 1, i, 1, state);) ++i;
        for (size_t i = std::min<size_t>(above, xs_.size() - 1); i > 0 && add_segment(i, i - 1, -1, state);) --i;
        state.sum.value += state.lost;
        return state.sum;
    }

private:
    struct walk {
        const window<Real>& bulk;
        Real reach;  // in sigmas
        tally<Real> sum{};
        Real lost = 0;  // to rounding, from sum.value
    };

    // Measured from the nearer row, so that a value close to a zero keeps its digits.
    Real value_between(size_t i, size_t j, const Real& x) const {
        if (abs(x - xs_[j]) < abs(x - xs_[i])) std::swap(i, j);
        return x == xs_[i] ? ys_[i] : Real(ys_[i] + (ys_[j] - ys_[i]) * ((x - xs_[i]) / (xs_[j] - xs_[i])));
    }

    // Adds the part of a segment that lies on one side of the anchor. False if the walk may stop.
    bool add_segment(size_t near, size_t far, int side, walk& state) const {
        const window<Real>& bulk = state.bulk;
        const Real start = side > 0 ? std::max<Real>(xs_[near], bulk.anchor) : std::min<Real>(xs_[near], bulk.anchor);
        const Real stop = std::clamp<Real>(xs_[far], bulk.a, bulk.b);
        const Real t = abs(start - bulk.anchor) / bulk.sigma;
        if (t >= state.reach || (side > 0 ? start >= bulk.b : start <= bulk.a)) return false;
        if (start == stop || (ys_[near] == 0 && ys_[far] == 0)) return true;

        const Real drop = t * (abs(bulk.gap) + t / 2);
        const Real root = exp(-drop / 2);
        // No more than two of the window's units of mass lie beyond any point, relative to its height.
        if (8 * (largest_ * root * root) < epsilon<Real>() * state.sum.l1) return false;

        const Real width = abs(stop - start);
        const bool is_clipped = width > (state.reach - t) * bulk.sigma;
        const Real sigmas = is_clipped ? Real(state.reach - t) : Real(width / bulk.sigma);
        const Real units = is_clipped ? Real(sigmas / bulk.span) : Real(width / bulk.half_width);
        const tail_moments<Real> moments = segment_moments<Real>((abs(bulk.gap) + t) * sigmas, sigmas * sigmas / 2);

        const Real y = value_between(near, far, start);
        const Real rise =
            (ys_[far] - ys_[near]) * ((is_clipped ? Real(sigmas * bulk.sigma) : width) / abs(xs_[far] - xs_[near]));
        const scale<Real> factor{root, root * units, Real(0)};
        const Real value = factor(y * moments.mass + rise * moments.first);
        const bool changes_sign = (y < 0) != (y + rise < 0);
        const Real l1 = changes_sign ? factor(abs(y) * moments.mass + abs(rise) * moments.first) : Real(abs(value));

        state.lost += add_exactly(state.sum.value, value);
        state.sum.l1 += l1;
        state.sum.noise += epsilon<Real>() * l1 * (32 + 4 * drop);
        return true;
    }

    std::vector<Real> xs_;
    std::vector<Real> ys_;
    Real largest_ = 0;
};

}  // namespace bellquad::detail

#endif
