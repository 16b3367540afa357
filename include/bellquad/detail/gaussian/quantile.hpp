// SPDX-License-Identifier: BSL-1.0
// Quantiles of the standard normal, on the whole line and on an interval.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_QUANTILE_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_QUANTILE_HPP

#include <bellquad/detail/gaussian/truncated.hpp>

#include <array>
#include <cmath>

namespace bellquad::detail {

// The z with upper_tail(z) = tail, for a tail up to 1/2.
template <class Real>
Real solve_upper_tail(const Real& tail) {
    // The leading terms of the asymptotic series start Halley's method, which triples the digits.
    const Real drop = -log(tail);
    Real z = sqrt(std::max<Real>(2 * drop - log(4 * constants<Real>().pi * drop), 0));
    for (Real step = 1; abs(step * step * step) * (1 + z * z) > epsilon<Real>();) {
        const Real newton = (upper_tail(z) - tail) * exp(z * z / 2) / constants<Real>().density_top;
        step = newton / (1 - z * newton / 2);
        z += step;
    }
    return z;
}

// solve_upper_tail, interpolated at Chebyshev points on pieces of each octave of the tail probability.
template <class Real>
class quantile_table {
    // Smaller tails are rare enough to be solved for.
    static constexpr size_t octaves = 12;
    static constexpr size_t per_octave = 8;
    // The branch point at 0 is then 17 half widths from any piece's middle, so each term gains five bits.
    static constexpr size_t terms = 2 * ((static_cast<size_t>(std::numeric_limits<Real>::digits) + 5) / 10);
    using polynomial = std::array<Real, terms>;

public:
    static bool covers(Real tail) { return tail * Real(size_t{2} << octaves) >= 1 && 2 * tail < 1; }

    BELLQUAD_DETAIL_COLD quantile_table() {
        polynomial nodes{};
        for (size_t k = 0; k < terms; ++k)
            nodes[k] = (1 - cos(constants<Real>().pi * Real(2 * k + 1) / Real(2 * terms))) / 2;
        for (size_t i = 0; i < pieces_.size(); ++i) {
            polynomial& own = pieces_[i];
            for (size_t k = 0; k < terms; ++k)
                own[k] = solve_upper_tail<Real>((Real(per_octave + i % per_octave) + nodes[k]) /
                                                Real(4 * per_octave << i / per_octave));
            // Bjorck and Pereyra's method: divided differences, and from them the powers' coefficients.
            for (size_t order = 1; order < terms; ++order) {
                for (size_t k = terms; k-- > order;) own[k] = (own[k] - own[k - 1]) / (nodes[k] - nodes[k - order]);
            }
            for (size_t order = terms - 1; order-- > 0;) {
                for (size_t k = order; k + 1 < terms; ++k) own[k] -= nodes[order] * own[k + 1];
            }
        }
    }

    Real operator()(Real tail) const {
        int exponent = 0;
        const Real place = std::frexp(tail, &exponent) * Real(2 * per_octave) - Real(per_octave);
        const int piece = static_cast<int>(place);
        const polynomial& own = pieces_[static_cast<size_t>(-1 - exponent) * per_octave + static_cast<size_t>(piece)];
        const Real x = place - Real(piece);
        // In powers of x^2, which halves the chain of dependent operations.
        Real z = 0;
        for (size_t k = terms; k > 0; k -= 2) z = z * (x * x) + (own[k - 2] + x * own[k - 1]);
        return z;
    }

private:
    std::array<polynomial, octaves * per_octave> pieces_{};
};

// The inverse of upper_tail, on (0, 1/2].
template <class Real>
Real upper_quantile(const Real& tail) {
    // In a longer type the table would take more time to build than most calls do.
    if constexpr (std::is_floating_point_v<Real>) {
        if (quantile_table<Real>::covers(tail)) return cached<Real, quantile_table<Real>>()(tail);
    }
    return solve_upper_tail(std::max<Real>(tail, smallest_normal<Real>()));
}

// A number in (0, 1), by its distances from both ends, so that both tails keep their digits.
template <class Real>
struct fraction {
    Real below;
    Real above;
};

// Draws from an interval by inversion. It may be too thin or too distant for its mass to be a difference of tails.
template <class Real>
class truncated_normal {
public:
    // From a to b. `width` is b - a, free of cancellation.
    truncated_normal(const Real& a, const Real& b, const Real& width) : side_(a >= -b ? 1 : -1), width_(width) {
        start_ = side_ > 0 ? a : Real(-b);
        const constants_table<Real>& known = constants<Real>();
        const Real size = 1 + abs(start_);
        // The mass is wanted to the default tolerance, so a difference of tails may lose the other digits.
        is_exponential_ = (start_ > 0 && start_ > known.underflow_drop / size) ||
                          (width < 1 && width * size * known.default_tolerance < epsilon<Real>());
        if (is_exponential_) return;
        inner_tail_ = upper_tail<Real>(abs(start_));
        outer_tail_ = upper_tail<Real>(side_ > 0 ? b : Real(-a));
        mass_ = start_ >= 0 ? Real(inner_tail_ - outer_tail_) : Real((1 - inner_tail_) - outer_tail_);
    }

    // With p the interval's point nearest zero, the mean of weight * exp(lift) is the mass times exp(p^2 / 2).
    struct draw {
        Real offset;  // from p
        Real weight;
        Real lift;
    };

    // Whether `weight` is the same for every draw, so that no draw is needed to know the mass.
    bool has_exact_mass() const { return !is_exponential_; }
    draw exact_mass() const { return {Real(0), mass_, start_ > 0 ? Real(start_ * start_ / 2) : Real(0)}; }

    draw operator()(const fraction<Real>& given) const {
        const fraction<Real> u = side_ > 0 ? given : fraction<Real>{given.above, given.below};
        if (is_exponential_) return draw_exponentially(u);
        const Real above = outer_tail_ + u.above * mass_;
        draw next = exact_mass();
        const Real z = 2 * above <= 1
                           ? upper_quantile(above)
                           : Real(-upper_quantile(std::min<Real>(inner_tail_ + u.below * mass_, Real(1) / 2)));
        next.offset = Real(side_) * (z - std::max<Real>(start_, 0));
        return next;
    }

    // The draw at the same quantile as this standard score.
    draw operator()(const Real& score) const {
        const Real tail = std::max<Real>(upper_tail<Real>(abs(score)), smallest_normal<Real>());
        return (*this)(score < 0 ? fraction<Real>{tail, 1 - tail} : fraction<Real>{1 - tail, tail});
    }

private:
    // On a thin or distant interval the draw is uniform or exponential, and `lift` corrects for the difference.
    draw draw_exponentially(const fraction<Real>& u) const {
        const Real drop = quiet_product<Real>(std::max<Real>(start_, 0), width_);
        const Real& top = constants<Real>().density_top;
        if (drop < 1) {
            const Real offset = std::min<Real>(start_, 0) + u.below * width_;
            return {Real(side_) * offset, top * width_, -offset * (std::max<Real>(start_, 0) + offset / 2)};
        }
        const Real beyond = exp(-std::min<Real>(drop, constants<Real>().underflow_drop));
        const Real offset = -log(beyond + u.above * (1 - beyond)) / start_;
        return {Real(side_) * offset, top * (1 - beyond) / start_, -offset * offset / 2};
    }

    int side_;  // the interval is mirrored if most of it lies below zero
    Real width_;
    Real start_ = 0;
    bool is_exponential_ = false;
    Real inner_tail_ = 0;
    Real outer_tail_ = 0;
    Real mass_ = 0;
};

}  // namespace bellquad::detail

#endif
