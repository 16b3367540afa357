// SPDX-License-Identifier: BSL-1.0
// Cauchy's estimate. If f stays within M of some constant on a disc of radius R, then within h of its centre the k-th
// derivative is at most k! M / (R - h)^k, for k >= 1. The best R is sought on each piece of the interval, and a piece
// is halved until its half width h is small beside R - h.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_CAUCHY_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_CAUCHY_HPP

#include <bellquad/detail/enclosure/formula.hpp>

#include <vector>

namespace bellquad::detail {

template <class Real>
class derivative_prover {
public:
    // For a <= b.
    derivative_prover(formula<Real>& f, size_t order, const Real& a, const Real& b)
        : f_(f), order_(order), a_(a), b_(b) {}

    // The piece with the largest bound is halved, until that can gain little.
    Real run() const {
        // Each costs a few dozen runs of f.
        constexpr size_t most_stretches = 4096;
        std::vector<stretch> heap{bound(a_, b_)};
        while (!heap.front().is_tight && heap.size() < most_stretches) {
            std::pop_heap(heap.begin(), heap.end());
            const stretch worst = heap.back();
            heap.pop_back();
            const Real middle = worst.low / 2 + worst.high / 2;
            if (!(worst.low < middle && middle < worst.high)) return worst.size;
            for (const stretch& half : {bound(worst.low, middle), bound(middle, worst.high)}) {
                heap.push_back(half);
                std::push_heap(heap.begin(), heap.end());
            }
        }
        return heap.front().size;
    }

private:
    struct stretch {
        Real low;
        Real high;
        Real size;
        bool is_tight;

        // Among stretches with an infinite bound the shortest comes first, so that a pole is reached soon.
        bool operator<(const stretch& other) const {
            return size != other.size ? size < other.size : high - low > other.high - other.low;
        }
    };

    stretch bound(const Real& low, const Real& high) const {
        // Neighbours overlap, or a kink could hide in the seam between two formulas.
        const range_of_f<Real> range = f_.range({larger(below(low), a_), smaller(above(high), b_)});
        stretch found{low, high, infinity<Real>(), false};
        if (range.kind > (order_ == 0 ? shape::branching : shape::one_formula)) return found;
        if (order_ == 0) {
            // The interval range of f is taken to be tight on a stretch this many times shorter than [a, b].
            constexpr int inverse_short = 256;
            found.size = range.values.magnitude();
            found.is_tight = isfinite(found.size) && high / 2 - low / 2 <= (b_ / 2 - a_ / 2) / inverse_short;
            return found;
        }
        const Real centre = low / 2 + high / 2;
        const Real h = above<Real>(larger<Real>(high - centre, centre - low));
        Real best_margin = 0;
        // log M is convex in log R, so once the bound is twice its best value, its minimum has been passed.
        const auto widen = [&](Real margin, const Real& growth) {
            // For a polynomial of degree below k, the bound falls for ever as R grows.
            constexpr int most_radii = 256;
            for (int i = 0; i < most_radii; ++i, margin *= growth) {
                const Real size = estimate(f_.on({centre, above<Real>(h + margin)}, range.path), margin);
                if (!(isfinite(size) && size <= 2 * found.size)) return;
                if (size < found.size) best_margin = margin;
                found.size = smaller(found.size, size);
            }
        };
        widen(larger<Real>(h, sqrt(epsilon<Real>()) * larger<Real>(abs(centre), epsilon<Real>())), Real(3) / 2);
        if (best_margin > 0) widen(best_margin, 1 + 1 / Real(2 * order_ + 2));
        // (1 + h / margin)^k is then below 9/7.
        found.is_tight = best_margin >= 4 * Real(order_) * h;
        return found;
    }

    Real estimate(const disc<Real>& around, const Real& margin) const {
        Real size = around.is_defined() ? around.radius() : infinity<Real>();
        for (size_t k = 1; k <= order_; ++k) size = above<Real>(size * above<Real>(Real(k) / margin));
        return size;
    }

    formula<Real>& f_;
    size_t order_;
    Real a_;
    Real b_;
};

}  // namespace bellquad::detail

#endif
