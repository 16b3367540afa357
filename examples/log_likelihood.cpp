// SPDX-License-Identifier: BSL-1.0
// A likelihood in log space, a far-truncated normal, and a random-intercept model fitted by its gradient.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

#include <random>
#include <stdexcept>

namespace {

// Each group has the log-odds intercept + spread * u, where u is standard normal.
struct group {
    double successes;
    double trials;
};
using pair = std::array<double, 2>;  // the intercept and the spread, or derivatives in them

double log_likelihood_of(const group& g, const pair& p, double u) {
    const double odds = p[0] + p[1] * u;
    return g.successes * odds - g.trials * (std::fmax(odds, 0) + std::log1p(std::exp(-std::abs(odds))));
}

// The gradient of a log evidence is the posterior mean of the score.
pair gradient_by_posterior(const group& g, const pair& p) {
    const auto score = [&](double u) {
        const double residual = g.successes - g.trials / (1 + std::exp(-p[0] - p[1] * u));
        return pair{residual, residual * u};
    };
    return bellquad::posterior(
               score, [&](double u) { return log_likelihood_of(g, p, u); }, bellquad::normal(0, 1))
        .mean.value_or_throw();
}

// The reference: central differences of a fine trapezoid sum.
pair gradient_by_differences(const group& g, const pair& p) {
    constexpr double step = 1e-4;
    const auto log_evidence = [&](double d0, double d1) {
        double sum = 0;
        for (int i = -800; i <= 800; ++i)
            sum += std::exp(log_likelihood_of(g, {p[0] + d0, p[1] + d1}, i * 0.01)) * example::pdf(i * 0.01);
        return std::log(sum);
    };
    return {(log_evidence(step, 0) - log_evidence(-step, 0)) / (2 * step),
            (log_evidence(0, step) - log_evidence(0, -step)) / (2 * step)};
}

// Berndt, Hall, Hall and Hausman's method, which takes the curvature from the groups' gradients.
pair fit(const std::vector<group>& groups, pair (*gradient_of)(const group&, const pair&)) {
    pair p{0, 1};
    for (int iteration = 0; iteration < 200; ++iteration) {
        pair total{};
        std::array<double, 3> squares{};
        for (const group& g : groups) {
            const pair d = gradient_of(g, p);
            total = {total[0] + d[0], total[1] + d[1]};
            squares = {squares[0] + d[0] * d[0], squares[1] + d[0] * d[1], squares[2] + d[1] * d[1]};
        }
        const double determinant = squares[0] * squares[2] - squares[1] * squares[1];
        const pair step{(squares[2] * total[0] - squares[1] * total[1]) / determinant,
                        (squares[0] * total[1] - squares[1] * total[0]) / determinant};
        p = {p[0] + step[0], p[1] + step[1]};
        if (std::hypot(step[0], step[1]) < 1e-8) return p;
    }
    throw std::runtime_error("the fit did not converge");
}

std::vector<group> simulate(const pair& p) {
    std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): the same data each run
    std::normal_distribution<double> normal;
    std::vector<group> groups;
    for (int trials = 10; trials < 310; trials += 2) {
        std::binomial_distribution<int> successes(trials, 1 / (1 + std::exp(-p[0] - p[1] * normal(random))));
        groups.push_back({static_cast<double>(successes(random)), static_cast<double>(trials)});
    }
    return groups;
}

}  // namespace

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

    const std::vector<group> groups = simulate({-0.5, 0.8});
    const pair fitted = fit(groups, gradient_by_posterior);
    const pair reference = fit(groups, gradient_by_differences);
    compare.row("intercept, simulated as -0.5", fitted[0], reference[0], 1e-6);
    compare.row("spread, simulated as 0.8", fitted[1], reference[1], 1e-6);
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
