// SPDX-License-Identifier: BSL-1.0
// The standard normal's closed forms, and seeded draws. The benchmarks use them too.
#ifndef BELLQUAD_TESTS_CLOSED_FORMS_HPP
#define BELLQUAD_TESTS_CLOSED_FORMS_HPP

#include <cmath>
#include <cstdint>
#include <limits>
#include <random>
#include <vector>

namespace support {

// References are worked in long double.
using wide = long double;

inline constexpr double pi = 3.14159265358979323846;

inline wide density(wide t) {
    return std::exp(-t * t / 2) / std::sqrt(2 * std::acos(-1.0L));
}

inline wide upper_tail(wide t) {
    return std::erfc(t / std::sqrt(2.0L)) / 2;
}

// The logarithm of the upper tail, by its asymptotic series where that is exact to rounding.
inline wide log_tail(wide t) {
    if (t < 30) return std::log(upper_tail(t));
    wide term = 1;
    wide sum = 1;
    for (int k = 1; k < 12; ++k) sum += term *= -(2 * k - 1) / (t * t);
    return -t * t / 2 + std::log(density(0) * sum / t);
}

// The standard normal's mass on [low, high].
inline wide probability(wide low, wide high) {
    if (low >= high) return 0;
    return low > 0 ? upper_tail(low) - upper_tail(high) : upper_tail(-high) - upper_tail(-low);
}

// The integral of (t - corner) times the standard density, over the part of [low, high] above the corner.
inline wide ramp(wide corner, wide low = -std::numeric_limits<wide>::infinity(),
                 wide high = std::numeric_limits<wide>::infinity()) {
    low = std::fmax(low, corner);
    return low >= high ? 0 : density(low) - density(high) - corner * probability(low, high);
}

// An independent reference for a smooth function: five Gauss-Legendre points on each of many panels.
template <class F>
auto legendre_sum(F f, wide low, wide high, int panels = 200) {
    const wide root = 2 * std::sqrt(10.0L / 7);
    const wide spread = 13 * std::sqrt(70.0L);
    const wide half = (high - low) / (2 * panels);
    decltype(f(low)) sum{};
    for (int k = 0; k < panels; ++k) {
        const wide middle = low + (2 * k + 1) * half;
        sum += f(middle) * (128.0L / 225);
        for (const int sign : {-1, 1}) {
            const wide offset = half * std::sqrt(5 + sign * root) / 3;
            sum += (f(middle - offset) + f(middle + offset)) * ((322 - sign * spread) / 900);
        }
    }
    return sum * half;
}

// `count` points from low to high.
inline std::vector<double> even_grid(double low, double high, std::size_t count) {
    std::vector<double> points(count);
    for (std::size_t i = 0; i < count; ++i)
        points[i] = low + (high - low) * static_cast<double>(i) / std::fmax(static_cast<double>(count) - 1, 1);
    return points;
}

// The same draws with every standard library.
class draws {
public:
    explicit draws(std::uint64_t seed) : engine_(seed) {}

    double uniform(double low, double high) {
        return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11U), -53);
    }
    double decades(double low, double high) { return std::pow(10.0, uniform(low, high)); }
    double score() {
        const double radius = std::sqrt(-2 * std::log(1 - uniform(0, 1)));
        return radius * std::cos(uniform(0, 2 * std::acos(-1.0)));
    }
    int below(int count) { return static_cast<int>(uniform(0, count)); }

private:
    std::mt19937_64 engine_;
};

}  // namespace support

#endif
