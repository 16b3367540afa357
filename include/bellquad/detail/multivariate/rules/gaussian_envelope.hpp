// SPDX-License-Identifier: BSL-1.0
// How many Gauss-Legendre points a sum of Gaussians takes, from its bound on Bernstein's ellipses.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_GAUSSIAN_ENVELOPE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_GAUSSIAN_ENVELOPE_HPP

#include <bellquad/detail/gaussian/legendre.hpp>

#include <array>

namespace bellquad::detail {

// The sizes are closest where most panels need them, since the cost of nested rules is a power of the size.
inline constexpr std::array<size_t, 16> legendre_sizes{2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 56};

template <class Real>
const legendre_table<Real>& legendre_rule(size_t index) {
    struct sizes {
        static constexpr size_t of(size_t level) { return legendre_sizes[level]; }
    };
    return cached_level<Real, legendre_table<Real>, sizes, legendre_sizes.size()>(index);
}

// The index of the smallest rule with at least that many points, which must not exceed the largest size.
template <class Real>
size_t legendre_index(const Real& points) {
    size_t index = 0;
    while (Real(legendre_sizes[index]) < points) ++index;
    return index;
}

// A function on an interval, whose modulus at x + i y is at most exp(-x^2 / 2 + precision y^2 / 2).
template <class Real>
struct gaussian_envelope {
    Real middle;
    Real half_width;
    Real precision;
    Real extra_slope;  // of its logarithm, beyond the interval

    // The Gauss points that leave an error below exp(-drop).
    Real points_for(const Real& drop) const {
        Real fewest = infinity<Real>();
        const Real wanted = drop + log(half_width);
        for (const ellipse& each : cached<Real, ellipses>().all) {
            // The exponent on the ellipse is a quadratic in the cosine of its angle.
            const Real axis = half_width * each.cosh;
            const Real rise = precision * half_width * half_width * each.sinh_squared;
            const Real cosine =
                std::clamp<Real>(-middle * axis / (axis * axis + rise + smallest_normal<Real>()), -1, 1);
            const Real x = middle + axis * cosine;
            const Real highest = (rise * (1 - cosine * cosine) - x * x) / 2 + extra_slope * (axis - half_width);
            const Real points = (wanted + highest + each.log_constant) * each.points_per_drop;
            if (points >= fewest) break;
            fewest = points;
        }
        return fewest;
    }

private:
    struct ellipse {
        Real cosh;
        Real sinh_squared;
        Real log_constant;
        Real points_per_drop;
    };

    // From thin to round. Trefethen's bound is 64 / 15 times the largest value, over (1 - rho^-2) rho^(2n).
    struct ellipses {
        // The best rho lies between 1.3 and 25,000, and the bound varies slowly with it.
        static constexpr size_t count = 12;
        std::array<ellipse, count> all;

        ellipses() {
            Real log_rho = Real(1) / 4;
            for (ellipse& each : all) {
                const Real rho = exp(log_rho);
                const Real cosh = (rho + 1 / rho) / 2;
                each = {cosh, cosh * cosh - 1, log(Real(64) / 15 / (1 - 1 / (rho * rho))), 1 / (2 * log_rho)};
                log_rho *= Real(7) / 5;
            }
        }
    };
};

}  // namespace bellquad::detail

#endif
