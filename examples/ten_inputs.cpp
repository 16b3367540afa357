// SPDX-License-Identifier: BSL-1.0
// Uncertainty through a model of ten correlated inputs: the power that reaches a receiver.
#include <bellquad/many_dimensions.hpp>

#include "compare.hpp"

#include <numeric>

int main() try {
    // The gains of ten stages, in decibels. Stages that are close together share their temperature.
    const std::vector<double> gains{20, -3, -1.5, 15, -6, -0.8, 12, -2.2, -9, 4};
    const std::vector<double> spreads{0.5, 0.2, 0.1, 0.4, 0.3, 0.1, 0.4, 0.2, 0.6, 0.2};
    std::vector<std::vector<double>> covariance(gains.size());
    for (std::size_t i = 0; i < gains.size(); ++i) {
        for (std::size_t j = 0; j < gains.size(); ++j)
            covariance[i].push_back(spreads[i] * spreads[j] *
                                    std::pow(0.6, static_cast<double>(i > j ? i - j : j - i)));
    }
    const auto inputs = bellquad::multivariate_normal(gains, covariance);

    // One milliwatt goes in, and a leak of -5 dB passes around the last five stages.
    const auto power = [](const std::vector<double>& x) {
        const double first = std::accumulate(x.begin(), x.begin() + 5, 0.0);
        return std::pow(10, std::accumulate(x.begin() + 5, x.end(), first) / 10) + std::pow(10, (first - 5) / 10);
    };
    bellquad::options<double> opts;
    opts.relative_tolerance = 1e-8;
    const auto moments = bellquad::expectation(
        [&](const std::vector<double>& x) {
            return std::array<double, 2>{power(x), std::pow(power(x), 2)};
        },
        inputs, opts);
    const auto [mean, square] = moments.value_or_throw();

    // Both paths are log-normal. This is the mean of 10^((a * first five + b * last five) / 10).
    const auto log_normal = [&](double a, double b) {
        const auto rate = [&](std::size_t i) { return (i < 5 ? a : b) * std::log(10.0) / 10; };
        double exponent = 0;
        for (std::size_t i = 0; i < gains.size(); ++i) {
            exponent += rate(i) * gains[i];
            for (std::size_t j = 0; j < gains.size(); ++j) exponent += rate(i) * rate(j) * covariance[i][j] / 2;
        }
        return std::exp(exponent);
    };
    const double leak = std::pow(10, -0.5);
    const double exact_mean = log_normal(1, 1) + leak * log_normal(1, 0);
    const double exact_square = log_normal(2, 2) + 2 * leak * log_normal(2, 1) + leak * leak * log_normal(2, 0);

    example::comparison compare;
    compare.row("mean power, mW", mean, exact_mean, 1e-8);
    compare.row("its standard deviation", std::sqrt(square - mean * mean),
                std::sqrt(exact_square - exact_mean * exact_mean), 1e-6);
    std::printf("That took %d evaluations. The model at the mean inputs gives only %.1f mW.\n", moments.evaluations,
                power(gains));
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
