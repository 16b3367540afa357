// SPDX-License-Identifier: BSL-1.0
// A logistic-normal likelihood in log space, and the mean and variance of a far-truncated normal.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

int main() try {
    // 1800 successes in 2000 trials, whose log-odds x is normal. The likelihood is about 1e-283.
    const auto log_likelihood = [](double x) {
        return -1800 * std::log1p(std::exp(-x)) - 200 * std::log1p(std::exp(x));
    };
    const double marginal = bellquad::log_integrate(log_likelihood, bellquad::normal(-1, 0.2)).value_or_throw();

    // The reference is a fine trapezoid sum, rescaled by hand.
    const auto log_product = [&](double x) { return log_likelihood(x) - (x + 1) * (x + 1) / 0.08; };
    double sum = 0;
    for (int i = 0; i < 4000; ++i) sum += std::exp(log_product(i * 0.001) - log_product(2));
    example::comparison compare;
    compare.row("log marginal likelihood", marginal, log_product(2) + std::log(sum * 0.001 * example::pdf(0) / 0.2));

    // A normal 1000 sigmas below a cut at zero. Its mass there is 1e-217151.
    const double t = 1000;
    const auto far = bellquad::normal(-t, 1);
    const double infinity = std::numeric_limits<double>::infinity();
    const double mean = bellquad::expectation([](double x) { return x; }, far, 0, infinity).value_or_throw();
    const double variance =
        bellquad::expectation([=](double x) { return (x - mean) * (x - mean); }, far, 0, infinity).value_or_throw();
    const double u = 1 / (t * t);
    compare.row("truncated mean", mean, (1 - 2 * u + 10 * u * u) / t);
    compare.row("truncated variance", variance, u * (1 - 6 * u + 50 * u * u));
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
