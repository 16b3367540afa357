// SPDX-License-Identifier: BSL-1.0
// What each kind of call in several dimensions costs, over random covariances. There is no peer.
#include <bellquad/many_dimensions.hpp>

#include "boxes.hpp"

#include <chrono>
#include <cstdio>
#include <string>

namespace {

using namespace support::boxes;
using answer = bellquad::result<double>;
using job = std::function<answer(support::draws& random, std::size_t n)>;

void print_costs(const std::string& name, std::initializer_list<std::size_t> sizes, const job& call) {
    constexpr std::size_t trials = 7;
    for (const std::size_t n : sizes) {
        support::draws random(n);
        std::array<int, trials> evaluations{};
        std::array<double, trials> milliseconds{};
        int converged = 0;
        for (std::size_t i = 0; i < trials; ++i) {
            const auto start = std::chrono::steady_clock::now();
            const answer r = call(random, n);
            milliseconds[i] =
                std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
            evaluations[i] = r.evaluations;
            converged += r.converged() ? 1 : 0;
        }
        std::sort(evaluations.begin(), evaluations.end());
        std::sort(milliseconds.begin(), milliseconds.end());
        std::printf("| %s | %zu | %d | %d | %d | %.3g |\n", name.c_str(), n, converged, evaluations[trials / 2],
                    evaluations.back(), milliseconds[trials / 2]);
    }
}

// With twice as many columns as rows, J J' is far from singular.
any_weight usual_weight(support::draws& random, std::size_t n, double sigma = 1) {
    return random_weight(random, n, 2 * n, sigma);
}

void print_probabilities() {
    const auto box_mass = [](const any_weight& w) {
        return bellquad::probability(w, point(w.mean().size(), -1), point(w.mean().size(), 2));
    };
    print_costs("`probability`, AR(1)", {100}, [&](support::draws& random, std::size_t n) {
        const double rho = random.uniform(0.1, 0.99);
        return box_mass(centred(n, [=](std::size_t i, std::size_t j) { return std::pow(rho, j - i); }));
    });
    print_costs("`probability`, equal correlations", {100}, [&](support::draws& random, std::size_t n) {
        return box_mass(equicorrelated(n, 1, random.uniform(0.1, 0.99)));
    });
    print_costs("`probability`", {2, 3, 4, 5, 6, 7},
                [&](support::draws& random, std::size_t n) { return box_mass(usual_weight(random, n)); });
    print_costs("`probability`, of rank 4", {12},
                [&](support::draws& random, std::size_t n) { return box_mass(random_weight(random, n, 4, 1)); });
}

void print_integrals() {
    const auto smooth = [](const point& x) { return std::exp(x[0]) * std::cos(x.back() / 2) + dot(x, x); };
    print_costs("a smooth f, sigma 0.1", {2, 3, 10}, [&](support::draws& random, std::size_t n) {
        return bellquad::integrate(smooth, usual_weight(random, n, 0.1));
    });
    print_costs("the same on an orthant", {2, 3, 4}, [&](support::draws& random, std::size_t n) {
        return bellquad::integrate(smooth, usual_weight(random, n, 0.1), point(n, 0.0), point(n, HUGE_VAL));
    });
    print_costs("a kink across one axis", {2, 3}, [](support::draws& random, std::size_t n) {
        return bellquad::integrate([](const point& x) { return std::abs(x[0] - 0.3); }, usual_weight(random, n));
    });
    const auto slanted_kink = [](double tolerance) {
        return [tolerance](support::draws& random, std::size_t n) {
            const point a = random_direction(random, n);
            return bellquad::integrate([&](const point& x) { return std::abs(dot(a, x) - 0.3); },
                                       usual_weight(random, n), {tolerance});
        };
    };
    print_costs("a slanted kink", {2, 3}, slanted_kink(bellquad::options<double>().relative_tolerance));
    print_costs("the same at 1e-3", {10}, slanted_kink(1e-3));
    print_costs("a half space 5 sigmas out, at 1e-2", {4, 20}, [](support::draws& random, std::size_t n) {
        const any_weight w = usual_weight(random, n);
        const point a = random_direction(random, n);
        const double edge = 5 * std::sqrt(static_cast<double>(variance_of(a, w)));
        return bellquad::integrate([&](const point& x) { return dot(a, x) > edge; }, w, {1e-2});
    });
    print_costs("`log_integrate` of Poisson counts", {2}, [](support::draws& random, std::size_t n) {
        const std::array<double, 2> counts{std::round(random.decades(1, 3)), std::round(random.decades(1, 3))};
        const auto log_f = [&](const point& x) {
            return counts[0] * (x[0] + 1 - std::exp(x[0])) + counts[1] * (x[1] + 1 - std::exp(x[1]));
        };
        return bellquad::log_integrate(log_f, usual_weight(random, n));
    });
}

}  // namespace

int main() try {
    std::printf("| call | N | converged, of 7 | median evaluations | most | median ms |\n|---|--:|--:|--:|--:|--:|\n");
    print_probabilities();
    print_integrals();
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
