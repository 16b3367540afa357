// SPDX-License-Identifier: BSL-1.0
// Clenshaw-Curtis rules on Chebyshev-Lobatto points. They nest by doubling, and they sample a
// panel's ends, so that no jump can hide in the seam between two panels.
#ifndef BELLQUAD_DETAIL_LOBATTO_HPP
#define BELLQUAD_DETAIL_LOBATTO_HPP

#include <bellquad/detail/cosines.hpp>
#include <bellquad/detail/lanes.hpp>

namespace bellquad::detail {

inline constexpr size_t lobatto_levels = 4;

// The degree of the first level: about what one quarter of the bulk needs (empirical).
template <class Real>
inline constexpr size_t lobatto_degree = std::numeric_limits<Real>::digits <= 24 && std::is_floating_point_v<Real> ? 12
                                         : std::is_floating_point_v<Real>                                          ? 24
                                                                                                                   : 48;
template <class Real>
inline constexpr size_t most_lobatto_points = (lobatto_degree<Real> << (lobatto_levels - 1)) + 1;

// What a panel learns from one row of samples, on [-1, 1].
template <class Real>
struct lobatto_sums {
    Real value;
    Real l1;
    Real last_pair;   // the size of the last two Chebyshev coefficients
    Real lower_pair;  // and of two lower ones, which see a kink midway between nodes better

    // Measured on jumps, kinks and cusps at every position, this bounds the rule's error.
    Real error() const { return 4 * last_pair + 2 * lower_pair; }
    // Coefficients that fall are f's own; level ones come from noise or from a rough f.
    bool is_falling() const { return 8 * last_pair < lower_pair; }
};

template <class Real>
class lobatto_rule {
public:
    explicit lobatto_rule(size_t degree) : degree_(degree), positions_(degree + 1), rows_(degree / 2 + 1) {
        const size_t n = degree;
        std::array<size_t, 2> lower{n - n / 6, n - n / 6 + 1};
        if (lower[1] + 1 == n) lower[1] -= 2;
        scratch<Real, 2 * most_lobatto_points<Real>> cosines(2 * n);
        fill_turn(cosines.data(), n);
        for (size_t i = 0; i <= n / 2; ++i) {
            const Real half_sine = cos_pi_ratio<Real>(n - i, 2 * n);
            positions_[i] = half_sine * half_sine;
            positions_[n - i] = 1 - positions_[i];
            // The ends count half, and so does the middle, which the folding doubles.
            const Real share = Real(i == 0 || 2 * i == n ? 1 : 2) / Real(n);
            const auto wave = [&](size_t k) -> Real { return share * cosines[k * i % (2 * n)]; };
            Real weight = -wave(n) / Real(n * n - 1);
            for (size_t k = n - 2; k > 0; k -= 2) weight -= 2 * wave(k) / Real(k * k - 1);
            rows_[i] = {weight + share, wave(n), wave(lower[0]), wave(n - 1), wave(lower[1])};
        }
    }

    size_t degree() const { return degree_; }
    // The nodes on [0, 1], ascending.
    const Real* positions() const { return positions_.data(); }
    Real weight(size_t i) const {
        return rows_[std::min<size_t>(i, degree_ - i)].weight * Real(2 * i == degree_ ? 2 : 1);
    }

    // The sums for the products f[i] * height[i].
    lobatto_sums<Real> apply(const Real* f, const Real* height) const {
        row sum{};
        Real l1 = 0;
        for (size_t i = 0, j = degree_; i <= j; ++i, --j) {
            const row& factors = rows_[i];
            const Real left = f[i] * height[i];
            const Real right = f[j] * height[j];
            const Real even = left + right;
            const Real odd = left - right;
            sum.weight += factors.weight * even;
            sum.last_even += factors.last_even * even;
            sum.lower_even += factors.lower_even * even;
            sum.last_odd += factors.last_odd * odd;
            sum.lower_odd += factors.lower_odd * odd;
            l1 += factors.weight * (abs(left) + abs(right));
        }
        return {sum.weight, l1, abs(sum.last_even) + abs(sum.last_odd), abs(sum.lower_even) + abs(sum.lower_odd)};
    }

private:
    struct row {
        Real weight;
        Real last_even;
        Real lower_even;
        Real last_odd;
        Real lower_odd;
    };

    size_t degree_;
    scratch<Real, most_lobatto_points<Real>> positions_;
    buffer<row, std::is_floating_point_v<Real> ? most_lobatto_points<Real> / 2 + 1 : dynamic> rows_;
};

template <class Real, size_t Level>
struct lobatto_level : lobatto_rule<Real> {
    BELLQUAD_DETAIL_NOINLINE lobatto_level() : lobatto_rule<Real>(lobatto_degree<Real> << Level) {}
};

// Each level is built when it is first needed.
template <class Real, size_t Level = 0>
const lobatto_rule<Real>& lobatto(size_t level) {
    if constexpr (Level + 1 < lobatto_levels) {
        if (level != Level) return lobatto<Real, Level + 1>(level);
    }
    return cached<Real, lobatto_level<Real, Level>>();
}

}  // namespace bellquad::detail

#endif
