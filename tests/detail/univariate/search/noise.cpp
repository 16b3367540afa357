// SPDX-License-Identifier: BSL-1.0
// Telling noise from detail.
#include <bellquad/detail/univariate/search/cancellation.hpp>
#include <bellquad/detail/univariate/search/noise.hpp>

#include "checks.hpp"
#include "sampling.hpp"

using namespace bellquad;
using namespace support;

namespace noise_tests {

constexpr std::size_t degree = 96;

template <class F>
detail::residue<double> residue_of(F f) {
    std::vector<double> row;
    for (const double angle : even_grid(0, pi, degree + 1)) row.push_back(f(std::cos(angle)));
    return detail::find_residue<degree + 1>(row.data(), degree, [](std::size_t) { return 1.0 / degree; });
}

TEST_CASE("the residue of noise is widespread and has the noise's size, and that of a jump is local") {
    draws random(1502);
    for (int trial = 0; trial < 50; ++trial) {
        const auto noisy = residue_of([&](double x) { return std::exp(x) + 1e-6 * random.score(); });
        const double of_mean = 1e-6 / std::sqrt(degree);
        CHECK(noisy.is_widespread);
        CHECK(of_mean / 2 < noisy.deviation);
        CHECK(noisy.deviation < 2 * of_mean);

        const double place = random.uniform(-0.9, 0.9);
        const auto jump = residue_of([&](double x) { return std::exp(x) + (x > place ? 1e-6 : 0); });
        CHECK_FALSE(jump.is_widespread);
        CHECK(std::abs(static_cast<double>(jump.typical[0]) - std::acos(place) / pi * degree) < 3);
    }
    CHECK(residue_of([](double x) { return std::exp(x); }).amplitude < 1e-14);
}

TEST_CASE("noise stays rough up close, and a ripple or a coarse staircase does not") {
    draws random(1503);
    const auto is_noisy = [](const std::function<double(double)>& f) {
        const sampled line{f};
        return detail::is_noisy_at<source, double>(line.erased, 0, 0.3, 0.3002, 1e-8);
    };
    CHECK(is_noisy([&](double x) { return x + 1e-6 * random.score(); }));
    CHECK(is_noisy([](double x) { return static_cast<float>(std::exp(x)); }));
    CHECK_FALSE(is_noisy([](double x) { return 1e-6 * std::sin(1e5 * x); }));
    CHECK_FALSE(is_noisy([](double x) { return std::floor(x * 3000) * 1e-6; }));
}

TEST_CASE("noise is measured on top of a steep curve") {
    draws random(1504);
    const sampled line{[&](double x) { return 100 * x * x * x + 1e-7 * random.score(); }};
    double squares = 0;
    for (int trial = 0; trial < 100; ++trial)
        squares += std::pow(detail::measure_noise<source, double>(line.erased, 1, 1.01)[0], 2) / 100;
    CHECK(relative_error(std::sqrt(squares), 1e-7) < 0.15);
}

TEST_CASE("cancellation toward an end is told from a thin layer there") {
    const auto cancels = [](const std::function<double(double)>& f) {
        const sampled line{f};
        return detail::cancellation_search<source>(line.erased, 0, 0, 0.01, 0.5).cancels;
    };
    CHECK(cancels([](double x) { return x / (std::exp(x) - 1); }));
    CHECK_FALSE(cancels([](double x) { return x / std::expm1(x); }));
    CHECK_FALSE(cancels([](double x) { return 1 + std::exp(-x * 1e9); }));
    CHECK_FALSE(cancels([](double x) { return x < 1e-7 ? 1.5 : 1; }));
}

}  // namespace noise_tests
