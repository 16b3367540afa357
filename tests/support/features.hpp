// SPDX-License-Identifier: BSL-1.0
// Boxes, tents and lines on smooth and rough backgrounds, in t = (x - mean) / sigma, with their integrals.
#ifndef BELLQUAD_TESTS_FEATURES_HPP
#define BELLQUAD_TESTS_FEATURES_HPP

#include "closed_forms.hpp"

#include <array>
#include <functional>

namespace support {

struct shape {
    std::function<double(double)> at;
    std::function<wide(wide low, wide high)> integral;  // against the standard density
};

inline shape operator+(const shape& f, const shape& g) {
    return {[=](double t) { return f.at(t) + g.at(t); },
            [=](wide low, wide high) { return f.integral(low, high) + g.integral(low, high); }};
}

inline shape box(double centre, double width, double height) {
    const double left = centre - width / 2;
    const double right = centre + width / 2;
    return {[=](double t) { return left < t && t < right ? height : 0; },
            [=](wide low, wide high) {
                return height * probability(std::fmax(low, wide{left}), std::fmin(high, wide{right}));
            }};
}

inline shape tent(double centre, double width, double height) {
    const double half = width / 2;
    return {[=](double t) { return height * std::fmax(1 - std::abs(t - centre) / half, 0); },
            [=](wide low, wide high) {
                const wide rise = ramp(wide{centre} - half, low, std::fmin(high, wide{centre}));
                const wide fall = ramp(-wide{centre} - half, -high, -std::fmax(low, wide{centre}));
                return height * (rise + fall) / half;
            }};
}

// A Gaussian line whose width is four of its own sigmas. Times the weight it is a narrower Gaussian.
inline shape line(double centre, double width, double height) {
    const double own = width / 4;
    return {[=](double t) { return height * std::exp(-(t - centre) * (t - centre) / (2 * own * own)); },
            [=](wide low, wide high) {
                const wide spread = std::sqrt(1 + wide{own} * own);
                const wide moved = centre / (spread * spread);
                const wide narrowed = own / spread;
                return height * narrowed * density(centre / spread) / density(0) *
                       probability((low - moved) / narrowed, (high - moved) / narrowed);
            }};
}

inline constexpr std::array<shape (*)(double, double, double), 3> features{box, tent, line};

inline constexpr int background_count = 6;

// All are positive within 50 sigmas of `top`, where the weight is largest.
inline shape background(int kind, double top) {
    const auto exponential = [top](double p) -> shape {
        return {
            [=](double t) { return std::exp(p * (t - top)); },
            [=](wide low, wide high) { return std::exp(p * (wide{p} / 2 - top)) * probability(low - p, high - p); }};
    };
    shape level{[](double) { return 1.0; }, probability};
    shape slope{[=](double t) { return 1 + (t - top) / 64; },
                [=](wide low, wide high) {
                    return (1 - wide{top} / 64) * probability(low, high) + (density(low) - density(high)) / 64;
                }};
    const shape hinge{[=](double t) { return std::fmax(t - (top + 0.375), 0); },
                      [=](wide low, wide high) { return ramp(top + 0.375, low, high); }};
    switch (kind) {
        case 0: return level;
        case 1: return slope;
        case 2: return exponential(0.2);
        case 3: return exponential(-1.3);
        case 4: return slope + hinge;
        default: return exponential(0.1) + line(top - 0.8, 3, 1);
    }
}

// Whole, cut on one side or both, shorter than a sigma, and far out.
inline constexpr double endless = std::numeric_limits<double>::infinity();
inline constexpr std::array<std::array<double, 2>, 8> windows{
    {{-endless, endless}, {0, endless}, {-endless, 3.25}, {-6.5, 7}, {-1, 2}, {0.25, 1}, {4, endless}, {-30, -12}}};

}  // namespace support

#endif
