// SPDX-License-Identifier: BSL-1.0
// Newton's interpolation at weighted Leja points, in mirrored pairs. They nest, so a sparse grid on them takes one
// sample for each term of its polynomial. Level 0 is the point 0. Level l adds the points +-nodes[l], an even basis
// function that is 1 at both, and an odd one that is 1 at the positive one. Both vanish at every earlier point.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_LEJA_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_LEJA_HPP

#include <bellquad/detail/multivariate/geometry/matrix.hpp>

namespace bellquad::detail {

template <class Real>
struct leja_table {
    struct level {
        Real node;
        Real growth;     // odd[l] = growth odd[l - 1] (z^2 - node[l - 1]^2)
        Real mean;       // of the even function, under the standard normal
        Real even_size;  // the means of their moduli
        Real odd_size;
    };

    lean_vector<level> levels;
    matrix<Real> odd_at_nodes;  // [l][a] is the odd function of level a, at the node of level l

    // Enough for an f that moves the mass by a few sigmas, and few enough that no basis function overflows at a node.
    leja_table() : leja_table(round_up<Real>(constants<Real>().bulk_drop * 4 / 3)) {}

    // Fills odd[1 ... count) at z. The even functions are these times z / node.
    void odd_functions(const Real& z, size_t count, Real* odd) const {
        for (size_t l = 1; l < count; ++l) {
            // Factored, so that it is zero at a node even where the compiler fuses a product with a sum.
            const Real& last = levels[l - 1].node;
            odd[l] = levels[l].growth * (l == 1 ? z : Real(odd[l - 1] * ((z - last) * (z + last))));
        }
    }

private:
    // Each node is where the next even function, times exp(-z^2 / 3), is largest. That weight lies between the density,
    // which suits an integral, and its root, which suits an interpolant. It makes the first level Gauss's three-point
    // rule.
    BELLQUAD_DETAIL_COLD explicit leja_table(size_t count) : odd_at_nodes(count, count) {
        // The candidates are fine enough to tell any two nodes apart, and to integrate by the trapezoid rule.
        constexpr int steps_to_first_node = 32;
        const Real step = sqrt(Real(3)) / steps_to_first_node;
        const size_t candidates = round_up<Real>((sqrt(Real(7 * count)) + 3) / step);
        lean_vector<Real> weighted(candidates);
        lean_vector<Real> rest(candidates);  // of the density
        for (size_t k = 0; k < candidates; ++k) {
            rest[k] = exp(-(step * Real(k)) * (step * Real(k)) / 6);
            weighted[k] = rest[k] * rest[k];
        }
        levels.push_back({Real(0), Real(0), Real(1), Real(1), Real(0)});
        Real last_weight = 1;
        for (size_t l = 1; l < count; ++l) {
            const Real last = levels.back().node;
            size_t best = 0;
            for (size_t k = 0; k < candidates; ++k) {
                weighted[k] *= (step * Real(k) - last) * (step * Real(k) + last);
                if (abs(weighted[k]) > abs(weighted[best])) best = k;
            }
            const Real highest = weighted[best];
            const Real weight = rest[best] * rest[best];
            level next{step * Real(best), weight / last_weight / highest, Real(0), Real(0), Real(0)};
            next.growth *= l == 1 ? next.node : Real(next.node / last);
            for (size_t k = 1; k < candidates; ++k) {
                weighted[k] /= highest;
                const Real term = 2 * step * constants<Real>().density_top * weighted[k] * rest[k] * weight;
                next.mean += term;
                next.even_size += abs(term);
                next.odd_size += abs(term) * Real(best) / Real(k);
            }
            levels.push_back(next);
            last_weight = weight;
        }
        for (size_t l = 1; l < count; ++l) odd_functions(levels[l].node, l, odd_at_nodes[l]);
    }
};

}  // namespace bellquad::detail

#endif
