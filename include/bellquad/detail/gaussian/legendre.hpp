// SPDX-License-Identifier: BSL-1.0
// The weight replaced by point masses that integrate polynomials against it to full precision.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_LEGENDRE_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_LEGENDRE_HPP

#include <bellquad/detail/gaussian/bell.hpp>
#include <bellquad/detail/support/exp_kernel.hpp>
#include <bellquad/detail/support/lanes.hpp>

namespace bellquad::detail {

// A Gauss-Legendre rule on [0, 1], of an even size. Boost's `gauss` fixes its size at compile time,
// and keeps its table when the precision changes.
template <class Real>
struct legendre_table {
    // The degree that one panel integrates against a whole bulk. It covers the first look at 27 points.
    static constexpr size_t spare_degree = 32;
    // The bulk's drop is log 2 for each binary digit, so the default size, about 1.1 times the drop, fits in this.
    static constexpr size_t capacity = static_cast<size_t>(std::numeric_limits<Real>::digits) + spare_degree;

    size_t size;
    scratch<Real, capacity> nodes{size};
    scratch<Real, capacity> weights{size};

    // Long enough for a whole bulk, which takes 1.1 points for each unit of drop (empirical), times a polynomial of
    // spare_degree.
    legendre_table()
        : legendre_table(padded(round_up<Real>(constants<Real>().bulk_drop * 11 / 10) + spare_degree / 2)) {}

    BELLQUAD_DETAIL_COLD explicit legendre_table(size_t n) : size(n) {
        for (size_t i = 0; i < size / 2; ++i) {
            // Tricomi's first approximation to the node.
            const Real half_sine = sin(constants<Real>().pi * Real(4 * i + 3) / Real(8 * size + 4));
            Real s = half_sine * half_sine;
            Real slope = 0;
            // Newton's method doubles the digits, so two steps after sqrt(epsilon) settle node and slope.
            for (int settled = 0; settled < 2;) {
                const Real step = legendre(s, slope) / slope;
                s -= step;
                if (step * step <= epsilon<Real>() * s * s) ++settled;
            }
            nodes[i] = s;
            nodes[size - 1 - i] = 1 - s;
            weights[i] = weights[size - 1 - i] = 1 / (s * (1 - s) * slope * slope);
        }
    }

private:
    // P(1 - 2s) and its slope in s, by differences, so that nodes near the end keep their digits.
    Real legendre(const Real& s, Real& slope) const {
        Real value = 1;
        Real difference = 0;
        for (size_t k = 0; k < size; ++k) {
            difference = (Real(k) * difference - Real(4 * k + 2) * s * value) / Real(k + 1);
            value += difference;
        }
        slope = Real(size) * (difference - 2 * s * value) / (2 * s * (1 - s));
        return value;
    }
};

// Calls visit(first, step) for each panel of the bell, whose nodes are at v = first + step * node.
// A high degree gets panels that cluster toward the ends, as its zeros do.
template <class Real, class Visitor>
void for_each_legendre_panel(const bell<Real>& shape, size_t degree, Visitor visit) {
    const auto& table = cached<Real, legendre_table<Real>>();
    const size_t panels = degree <= table.spare_degree ? 1 : 2 + 3 * degree / table.size;
    // Measured from the end that the top is nearer to, where small distances matter.
    const bool upward = shape.below <= shape.above;
    Real start = upward ? Real(-shape.below) : shape.above;
    for (size_t j = 1; j <= panels; ++j) {
        const Real along = j == panels ? Real(2) : Real(1 - cos(constants<Real>().pi * Real(j) / Real(panels)));
        const Real stop = upward ? Real(along - shape.below) : Real(shape.above - along);
        visit(start, Real(stop - start));
        start = stop;
    }
}

// Calls visit(v, share) for each node, with `share` its weight before the bell's height is applied.
template <class Real, class Visitor>
void for_each_legendre_node(const bell<Real>& shape, size_t degree, Visitor visit) {
    const auto& table = cached<Real, legendre_table<Real>>();
    for_each_legendre_panel(shape, degree, [&](const Real& first, const Real& step) {
        for (size_t i = 0; i < table.size; ++i)
            visit(Real(first + step * table.nodes[i]), Real(abs(step) * table.weights[i]));
    });
}

}  // namespace bellquad::detail

#endif
