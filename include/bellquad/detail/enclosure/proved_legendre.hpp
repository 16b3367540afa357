// SPDX-License-Identifier: BSL-1.0
// Gauss-Legendre rules on [-1, 1], with proved bounds on the errors of their nodes and weights.
//
// If each step of Bonnet's recurrence errs by e, then P[n] errs by at most e (n + 1) (n + 2) / 4 (Johansson and
// Mezzarobba, "Fast and rigorous arbitrary-precision computation of Gauss-Legendre quadrature nodes and weights",
// 2018). A zero then lies within d = 2 |P / P'| of a computed node. By Legendre's equation,
//     (1 - x^2) P'' = 2 x P' - n (n + 1) P,
// the relative change in P' on that stretch is at most 4 d (1 + n (n + 1) d) / (1 - x^2).
#ifndef BELLQUAD_DETAIL_ENCLOSURE_PROVED_LEGENDRE_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_PROVED_LEGENDRE_HPP

#include <bellquad/detail/enclosure/disc.hpp>
#include <bellquad/detail/gaussian/legendre.hpp>

namespace bellquad::detail {

// The sizes are closest together from 16 to 64 nodes, which is what most panels need.
inline constexpr std::array<size_t, 21> proved_sizes{2,  4,  6,  8,  12,  16,  20,  24,  28,  32, 36,
                                                     44, 52, 64, 96, 128, 192, 256, 384, 512, 768};

// A built-in type gains nothing from more.
inline constexpr size_t most_built_in_nodes = 64;

template <class Real>
struct proved_legendre {
    using row = scratch<Real, most_built_in_nodes>;

    size_t size;
    row nodes{padded(size)};
    row weights{padded(size)};
    row weight_errors{padded(size)};  // relative
    Real node_error = 0;

    BELLQUAD_DETAIL_COLD explicit proved_legendre(size_t n) : size(n) {
        const legendre_table<wide> found(n);
        wide previous = 1;
        for (size_t i = 0; i < n / 2; ++i) {
            const auto [node, weight] = prove(1 - 2 * found.nodes[i]);
            nodes[n - 1 - i] = static_cast<Real>(node.middle());
            nodes[i] = -nodes[n - 1 - i];
            weights[i] = weights[n - 1 - i] = static_cast<Real>(weight.middle());
            // The enclosures must be disjoint, or two might hold the same zero and miss another.
            const bool is_apart = 0 < node.low() && node.high() < previous;
            previous = node.low();
            node_error = larger(node_error, is_apart ? with_storage(node.radius()) : infinity<Real>());
            weight_errors[i] = weight_errors[n - 1 - i] = with_storage(weight.radius() / weight.middle());
        }
        for (size_t i = n; i < padded(n); ++i) nodes[i] = weights[i] = weight_errors[i] = 0;
    }

private:
    // The bounds grow like n^2.5, so they are worked out with more digits where the language has them.
    using wide = std::conditional_t<std::is_same_v<Real, float>, double,
                                    std::conditional_t<std::is_same_v<Real, double>, long double, Real>>;
    using ball = disc<wide>;

    static Real with_storage(const wide& error) {
        return padded_size<Real>(static_cast<Real>(error) + epsilon<Real>() / 2);
    }

    // The zero near x, and its weight.
    std::pair<ball, ball> prove(const wide& x) const {
        wide before = 1;
        wide last = x;
        for (size_t k = 1; k < size; ++k)
            before = std::exchange(last, wide((wide(2 * k + 1) * x * last - wide(k) * before) / wide(k + 1)));
        // A step rounds by less than four epsilons.
        const wide error = wide((size + 1) * (size + 2)) * epsilon<wide>();
        const ball value(last, error);
        const ball slope = size * (ball(before, error) - x * value) / ((1 - ball(x)) * (1 + ball(x)));
        const ball node(x, padded_size<wide>(2 * (value / slope).magnitude()));
        const ball room = (1 - node) * (1 + node);
        const ball d = node.radius();
        const wide change = padded_size((4 * d * (1 + size * (size + 1) * d) / room).magnitude());
        if (!(4 * change < 1)) return {ball::undefined(), ball(1, infinity<wide>())};
        return {node, 2 / (room * square(slope * ball(1, change)))};
    }
};

// How many of the sizes a type uses. Doubling its digits takes about twice the nodes.
template <class Real>
size_t proved_rule_count() {
    const size_t most =
        std::is_floating_point_v<Real>
            ? most_built_in_nodes
            : std::max<size_t>(most_built_in_nodes, round_up<Real>(constants<Real>().bulk_drop * 3 / 2));
    return static_cast<size_t>(std::upper_bound(proved_sizes.begin(), proved_sizes.end(), most) - proved_sizes.begin());
}

template <class Real>
const proved_legendre<Real>& proved_rule(size_t level) {
    struct sizes {
        static constexpr size_t of(size_t index) { return proved_sizes[index]; }
    };
    constexpr size_t built_in_levels = 14;
    static_assert(proved_sizes[built_in_levels - 1] == most_built_in_nodes);
    constexpr size_t levels = std::is_floating_point_v<Real> ? built_in_levels : proved_sizes.size();
    return cached_level<Real, proved_legendre<Real>, sizes, levels>(level);
}

}  // namespace bellquad::detail

#endif
