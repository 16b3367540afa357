// SPDX-License-Identifier: BSL-1.0
// Groups of a random-intercept model, for the tests and the benchmark of posterior.
#ifndef BELLQUAD_TESTS_GROUPS_HPP
#define BELLQUAD_TESTS_GROUPS_HPP

#include "closed_forms.hpp"

#include <cmath>
#include <vector>

namespace groups {

// Binomial with log-odds x if there are trials, or else Poisson with log-rate x. x is normal.
struct group {
    double count;
    double trials;
    double mean;
    double sigma;

    template <class Number>
    Number log_likelihood(const Number& x) const {
        using std::exp;
        using std::log1p;
        return count * x - (trials > 0 ? trials * log1p(exp(x)) : exp(x));
    }
    template <class Number>
    Number expected(const Number& x) const {
        return trials > 0 ? trials / (1 + std::exp(-x)) : std::exp(x);
    }
    template <class Number>
    Number score(const Number& x) const {
        return count - expected(x);
    }
    double information(double x) const { return expected(x) * (trials > 0 ? 1 - expected(x) / trials : 1); }
};

struct answer {
    long double log_evidence;
    long double mean_score;
};

// A fine trapezoid sum in long double, around a mode found by bisection.
inline answer reference(const group& g) {
    using wide = long double;
    wide mode = 0;
    for (int k = 5; k > -30; --k)
        mode += std::copysign(std::ldexp(1.0L, k), g.score(mode) - (mode - g.mean) / (g.sigma * g.sigma));
    const auto height = [&](wide x) {
        return g.log_likelihood(x) - (x - g.mean) * (x - g.mean) / (2 * wide{g.sigma} * g.sigma);
    };
    const wide step = 1 / std::sqrt(g.information(static_cast<double>(mode)) + 1 / (g.sigma * g.sigma)) / 12;
    wide mass = 0;
    wide moment = 0;
    for (int k = -600; k <= 600; ++k) {
        const wide x = mode + step * k;
        const wide term = std::exp(height(x) - height(mode));
        mass += term;
        moment += term * g.score(x);
    }
    return {height(mode) + std::log(mass * step / (g.sigma * std::sqrt(2 * std::acos(-1.0L)))), moment / mass};
}

// Counts from 10 to 10,000, evenly in their logarithm.
inline std::vector<group> draw(int count, unsigned seed) {
    support::draws random(seed);
    std::vector<group> all;
    for (int i = 0; i < count; ++i) {
        const double size = std::round(std::pow(10, random.uniform(1, 4)));
        const double sigma = random.uniform(0.3, 2);
        const double x = random.uniform(-2, 2);
        const double shift = sigma * random.uniform(-2, 2);
        all.push_back(i % 2 == 0 ? group{std::round(size / (1 + std::exp(-x))), size, x + shift, sigma}
                                 : group{size, 0, std::log(size) + shift, sigma});
    }
    return all;
}

}  // namespace groups

#endif
