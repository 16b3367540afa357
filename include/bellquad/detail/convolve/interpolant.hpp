// SPDX-License-Identifier: BSL-1.0
// A Chebyshev interpolant on one piece, as convolve makes of f and of the blurred f.
#ifndef BELLQUAD_DETAIL_CONVOLVE_INTERPOLANT_HPP
#define BELLQUAD_DETAIL_CONVOLVE_INTERPOLANT_HPP

#include <bellquad/detail/chebyshev/lobatto.hpp>
#include <bellquad/detail/chebyshev/transform.hpp>
#include <bellquad/detail/moments/series.hpp>

namespace bellquad::detail {

template <class Real>
struct interpolant {
    static constexpr size_t points = lobatto_degree<Real>(0) + 1;
    using row = std::array<Real, points>;

    // Pieces this many sigmas wide have gaps no wider than the first panel's.
    static Real widest_in_sigmas() { return constants<Real>().bulk_radius * Real(points - 1) / 5; }

    static row nodes(const Real& low, const Real& high) {
        const Real* positions = lobatto<Real>(0).positions.data();
        row x;
        for (size_t i = 0; i < points; ++i) x[i] = low + (high - low) * positions[i];
        x.back() = high;
        return x;
    }

    std::array<Real, transformed_length(points)> coefficients{};
    size_t degree = points - 1;
    Real tail = 0;     // bounds the interpolation error
    Real wobble = 0;   // what rounding does to a sample
    Real largest = 0;  // of the samples
    Real least = 0;    // the size of the samples where they are smallest, stepping over a simple zero
    bool is_falling = false;
    bool changes_sign = false;

    interpolant() = default;

    interpolant(const row& x, const Real* f) : least(infinity<Real>()) {
        constexpr size_t n = points - 1;
        cached<Real, expansion>()(f, coefficients.data());
        Real steepest = 0;
        for (size_t i = 0; i <= n; ++i) {
            largest = std::max<Real>(largest, abs(f[i]));
            if (i < 2) continue;
            least = std::min<Real>(least, std::max<Real>(std::max<Real>(abs(f[i]), abs(f[i - 1])), abs(f[i - 2])));
            steepest = std::max<Real>(steepest, abs(f[i] - f[i - 2]) / (x[i] - x[i - 2]));
        }
        const auto [low, high] = std::minmax_element(f, f + points);
        changes_sign = *low < 0 && *high > 0;
        wobble = spacing(largest) + steepest * spacing(std::max<Real>(abs(x.front()), abs(x.back())));
        const Real last_pair = 2 * abs(coefficients[n]) + abs(coefficients[n - 1]);
        const Real lower_pair = abs(coefficients[n - n / 6]) + abs(coefficients[n - n / 6 - 1]);
        tail = 2 * last_pair + lower_pair;
        is_falling = 8 * last_pair < lower_pair;
    }

    bool is_noise() const { return tail <= 4 * wobble; }
    // Its error is one size all over, so where it is much smaller than elsewhere it has fewer digits.
    bool is_lopsided() const { return largest > 32 * least; }

    // Drops the coefficients up to `negligible`, and returns their sum.
    Real shorten(const Real& negligible) {
        Real dropped = 0;
        degree = chop(coefficients.data(), degree, negligible, dropped);
        return dropped;
    }

private:
    struct expansion : transform<Real, points> {
        BELLQUAD_DETAIL_COLD expansion() : transform<Real, points>(points) {
            constexpr size_t n = points - 1;
            scratch<Real, 2 * n> cosines(2 * n);
            fill_turn(cosines.data(), n);
            const auto share = [](size_t index) { return index == 0 || index == n ? 1 : 2; };
            for (size_t i = 0; i <= n; ++i) {
                for (size_t k = 0; k <= n; ++k)
                    this->factor(k, i) = cosines[k * (n - i) % (2 * n)] * Real(share(i) * share(k)) / Real(2 * n);
            }
        }
    };
};

}  // namespace bellquad::detail

#endif
