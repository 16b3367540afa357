// SPDX-License-Identifier: BSL-1.0
// Line shapes and spectra that people blur, for the tests and the benchmark of convolve.
#ifndef BELLQUAD_TESTS_SHAPES_HPP
#define BELLQUAD_TESTS_SHAPES_HPP

#include <cmath>
#include <limits>
#include <vector>

namespace shapes {

struct shape {
    const char* name;
    double (*f)(double);
    double low = -std::numeric_limits<double>::infinity();
    double tolerance = 1e-10;
};

// A closed form with the tails of Landau's density: doubly exponential below, and an inverse square above.
inline double landau_like(double x) {
    return std::exp(-std::exp(-x - 1)) / (1 + x * x / 6);
}

inline double crystal_ball(double x) {
    return x > -1.5 ? std::exp(-x * x / 2) : 8 * std::exp(-1.125) / std::pow(0.5 - x, 3);
}

inline std::vector<shape> all() {
    return {{"underflow on one side", [](double x) { return x * std::erfc(-x) / 2; }},
            {"zero on one side", [](double x) { return x > 0.3 ? std::exp(0.3 - x) : 0; }},
            {"Landau tails", landau_like},
            {"Moyal", [](double x) { return std::exp(-(x + std::exp(-x)) / 2); }},
            {"Crystal Ball", crystal_ball},
            {"beta endpoint", [](double x) { return x < 1 ? (1 - x) * (1 - x) / (1 + x * x) : 0; }},
            {"root at a threshold", [](double x) { return std::sqrt(x) / (1 + x); }, 0},
            {"Fermi edge", [](double x) { return 1 / (1 + std::exp(50 * x)); }},
            {"oscillation", [](double x) { return 1.5 + std::cos(12 * x); }},
            {"noise of a float", [](double x) { return double{static_cast<float>(2 + std::sin(x))}; },
             -std::numeric_limits<double>::infinity(), 1e-5}};
}

}  // namespace shapes

#endif
