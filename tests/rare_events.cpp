// SPDX-License-Identifier: BSL-1.0
// Integrands whose mass lies where the weight has little.
#include "boxes.hpp"
#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace rare_events_tests {

using namespace boxes;

field basket_call(double strike) {
    return [strike](const point& x) {
        return std::fmax(
            sum_over_axes([](double y) { return 100 * std::exp(y); })(x) / static_cast<double>(x.size()) - strike, 0);
    };
}

void check_cost(const result<double>& r, wide exact, double tolerance, int most) {
    check_right(r, exact, tolerance);
    CHECK(r.evaluations <= most);
}

TEST_CASE("a half space or a payoff far out takes few points, in any direction") {
    draws random(2301);
    for (const std::size_t n : {4U, 7U, 12U, 20U}) {
        CAPTURE(n);
        const any_weight w = random_weight(random, n, 2 * n, 1);
        const point a = random_direction(random, n);
        const auto sigma = static_cast<double>(std::sqrt(variance_of(a, w)));
        check_cost(integrate(field([&](const point& x) { return dot(a, x) > 5 * sigma; }), w, with_tolerance(1e-2)),
                   upper_tail(5), 1e-2, 300'000);
        check_cost(integrate(field([&](const point& x) { return std::fmax(dot(a, x) / sigma - 3, 0); }), w,
                             with_tolerance(1e-2)),
                   ramp(3), 1e-2, 300'000);
    }
}

TEST_CASE("separate regions are all found") {
    draws random(2302);
    for (const std::size_t n : {4U, 9U, 20U}) {
        CAPTURE(n);
        const any_weight w = equicorrelated(n, 1, 0);
        const point a = random_direction(random, n);
        const point b = random_direction(random, n, a);
        const field four = [&](const point& x) {
            return std::abs(dot(a, x)) > 4.5 || dot(b, x) > 4.2 || dot(b, x) < -4.9;
        };
        check_cost(integrate(four, w, with_tolerance(1e-2)), 1 - probability(-4.5, 4.5) * probability(-4.9, 4.2), 1e-2,
                   2'000'000);
        // Each component has a region of its own.
        const auto both = integrate(
            [&](const point& x) {
                return point{dot(a, x) > 4 ? 1.0 : 0.0, std::fmin(dot(b, x) + 5, 0)};
            },
            w, with_tolerance(2e-2));
        CHECK(both.converged());
        CHECK(relative_error(both.value[0], upper_tail(4)) < 2e-2);
        CHECK(relative_error(both.value[1], -ramp(5)) < 2e-2);
    }
}

TEST_CASE("a rare event may lie in a box that cuts the peak") {
    point lower(6, -inf);
    lower[0] = 0.5;
    const field is_far = [](const point& x) { return x[1] - x[2] + x[3] + x[5] > 9; };
    const any_weight w = equicorrelated(6, 1, 0);
    check_cost(integrate(is_far, w, lower, point(6, inf), with_tolerance(2e-2)), upper_tail(0.5) * upper_tail(4.5),
               2e-2, 300'000);
    check_cost(expectation(is_far, w, lower, point(6, inf), with_tolerance(2e-2)), upper_tail(4.5), 2e-2, 300'000);
}

TEST_CASE("a basket far from the money and at it") {
    const any_weight w = equicorrelated(10, 0.3, 0.5, -0.045);
    // The references are from an independent computation, and good to their last digits.
    const auto distant = integrate(basket_call(200), w, with_tolerance(1e-2));
    CHECK(distant.converged());
    CHECK(std::abs(distant.value - 0.008002) <= distant.error + 1e-6);
    CHECK(distant.evaluations <= 300'000);
    const auto level = integrate(basket_call(100), w, with_tolerance(1e-4));
    CHECK(level.converged());
    CHECK(std::abs(level.value - 8.86580) <= level.error + 1e-5);
    CHECK(level.evaluations <= 1'000'000);
}

TEST_CASE("the evidence of eight traits") {
    // Three items for each trait. The traits are independent, and seen through a rotation.
    draws random(2303);
    const point normal = random_direction(random, 8);
    const auto log_likelihood = [](auto t) {
        return -std::log1p(std::exp(-1.5 * t)) - std::log1p(std::exp(0.5 - t)) - std::log1p(std::exp(1.2 * t - 1));
    };
    const field log_f = [&](const point& x) {
        const double overlap = 2 * dot(normal, x);
        double sum = 0;
        for (std::size_t i = 0; i < x.size(); ++i) sum += log_likelihood(x[i] - overlap * normal[i]);
        return sum;
    };
    const wide exact =
        8 * std::log(legendre_sum([&](wide t) { return density(t) * std::exp(log_likelihood(t)); }, -12, 12));
    const auto r = log_integrate(log_f, equicorrelated(8, 1, 0), with_tolerance(1e-4));
    check_cost(r, exact, 1e-4, 1'000'000);
    CHECK(r.error <= 1e-4);
}

TEST_CASE("the error of importance sampling covers the true one at its stated level") {
    draws random(2304);
    int misses = 0;
    for (std::size_t trial = 0; trial < 500; ++trial) {
        const std::size_t n = 5 + trial % 2;
        const point a = random_direction(random, n);
        const point b = random_direction(random, n, a);
        const double s = random.uniform(3, 6);
        const double t = s + random.uniform(-0.5, 0.5);
        const std::size_t kind = trial % 20 < 2 ? 3 : trial / 2 % 3;
        const field f = [&](const point& x) -> double {
            const double z = dot(a, x);
            return kind == 0   ? z > s
                   : kind == 1 ? std::fmax(z - s, 0)
                   : kind == 2 ? z > s || dot(b, x) > t
                               : z > s && dot(b, x) > t - 4;
        };
        const wide exact = kind == 0   ? upper_tail(s)
                           : kind == 1 ? ramp(s)
                           : kind == 2 ? upper_tail(s) + upper_tail(t) * upper_tail(-s)
                                       : upper_tail(s) * upper_tail(t - 4);
        options<double> opts = with_tolerance(0.25);
        // It says that f is rough, which spares the sparse grid.
        opts.breakpoints = {0};
        const auto r = integrate(f, equicorrelated(n, 1, 0), opts);
        CAPTURE(trial, r);
        REQUIRE(r.converged());
        misses += std::abs(r.value - exact) <= r.error ? 0 : 1;
    }
    CHECK(misses <= 1);
}

}  // namespace rare_events_tests
