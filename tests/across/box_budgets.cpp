// SPDX-License-Identifier: BSL-1.0
// What a budget and a tolerance may change in several dimensions, and what they may not.
#include "boxes.hpp"
#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace box_budgets_tests {

using namespace boxes;

using call = std::function<result<double>(const options<double>&)>;

// Smooth, kinked, rare and cut integrands, a posterior and a probability.
call random_call(draws& random, std::size_t n, int kind) {
    const point a = random_direction(random, n);
    const double t = random.uniform(0.2, 1);
    const any_weight w = kind == 6 ? random_weight(random, n, 2 * n, 1) : equicorrelated(n, 1, 0.2);
    const std::vector<field> fields{[=](const point& x) { return std::exp(t * dot(a, x)) + std::cos(x[0]); },
                                    [=](const point& x) { return std::fmax(dot(a, x) - t, 0); },
                                    [=](const point& x) { return dot(a, x) > 3 + t; },
                                    [=](const point& x) { return std::abs(x[1] - t); },
                                    [=](const point& x) { return std::exp(t * dot(a, x)); },
                                    sum_over_axes([=](double x) { return -std::log1p(std::exp(-2 * t * x)); })};
    const double lowest = -inf;
    return [=](const options<double>& opts) {
        if (kind == 6) return bellquad::probability(w, point(n, -1), point(n, 1 + t), opts);
        const field& f = fields[static_cast<std::size_t>(kind)];
        return kind == 5 ? log_integrate(f, w, opts)
                         : integrate(f, w, point(n, kind == 4 ? -t : lowest), point(n, inf), opts);
    };
}

TEST_CASE("what converges in n evaluations converges under any budget of n or more") {
    draws random(2311);
    int converged = 0;
    for (int trial = 0; trial < 49; ++trial) {
        const call run = random_call(random, static_cast<std::size_t>(2 + trial / 7 % 7), trial % 7);
        const double tolerance = random.decades(-5, -1.5);
        const auto r = run(limited(tolerance, 200'000));
        if (!r.converged()) continue;
        ++converged;
        for (const double factor : {1.0, random.uniform(1, 3)}) {
            const auto again = run(limited(tolerance, std::max(static_cast<int>(factor * r.evaluations), 2048)));
            CAPTURE(trial, factor, r, again);
            CHECK(again.converged());
        }
    }
    CHECK(converged > 30);
}

TEST_CASE("within a factor of two, more budget gives no larger error, and a looser tolerance costs no more") {
    draws random(2312);
    for (int trial = 0; trial < 49; ++trial) {
        const auto n = static_cast<std::size_t>(2 + trial / 7 % 7);
        const call run = random_call(random, n, trial % 7);
        const double tolerance = random.decades(-5, -2);
        const auto budget = static_cast<int>(random.decades(3.5, 5));
        const auto r = run(limited(tolerance, budget));
        const auto richer = run(limited(tolerance, 3 * budget));
        const auto looser = run(limited(10 * tolerance, budget));
        CAPTURE(trial, r, richer, looser);
        CHECK(richer.error <= 2 * r.error);
        CHECK(looser.evaluations <= 2 * r.evaluations);
        // Nested integrals and Gauss's rules give nothing until they finish, which they may do at the looser tolerance
        // alone.
        if (r.converged() || (n > 4 && trial % 7 != 6)) CHECK(r.error <= 2 * looser.error);
    }
}

TEST_CASE("kinks and tails along an axis take no more than twice what version 1.0.0 does") {
    const any_weight w = centred(3, [](std::size_t i, std::size_t j) { return i == j ? 1 : j == i + 1 ? 0.3 : 0; });
    check_right(integrate(field([](const point& x) { return x[0] > 5; }), w, limited(1e-8, 2 * 38'046)), upper_tail(5),
                1e-8);
    check_right(integrate(field([](const point& x) { return x[2] > 4; }), w, limited(1e-8, 2 * 225'284)), upper_tail(4),
                1e-8);
    check_right(integrate(field([](const point& x) { return std::fmax(x[0] - 0.5, 0); }), w, limited(1e-8, 2 * 29'784)),
                ramp(0.5), 1e-8);
    check_right(integrate(field([](const point& x) { return std::abs(x[2] - 0.3) + x[0] * x[1]; }), w,
                          limited(1e-8, 2 * 82'042)),
                2 * ramp(0.3) + 0.6L, 1e-8);
}

TEST_CASE("a kink along one axis does not hide a feature across the others") {
    const auto in_patch = [](const point& x) { return std::abs(x[1] - 0.4) < 0.2 && std::abs(x[2] + 0.7) < 0.2; };
    const auto r = integrate(field([&](const point& x) { return std::abs(x[0]) + (in_patch(x) ? 1 : 0); }),
                             equicorrelated(3, 1, 0), with_tolerance(1e-3));
    check_right(r, 2 * density(0) + probability(0.2, 0.6) * probability(-0.9, -0.5), 1e-3);
}

TEST_CASE("a hopeless tolerance ends early under the default budget, and not under the user's") {
    const field fold = [](const point& x) { return std::abs(x[0] + x[1] - x[2] + x[3]); };
    for (const std::size_t n : {4U, 5U}) {
        // In four dimensions, a kink on every level puts nested integrals out of reach.
        const field f = n == 4 ? sum_over_axes([](double x) { return std::abs(x); }) : fold;
        const auto r = integrate(f, equicorrelated(n, 1, 0));
        CAPTURE(n, r);
        CHECK(r.status == status::tolerance_unreachable);
        CHECK(r.evaluations <= 5'000'000);
        CHECK(std::abs(r.value - (n == 4 ? 8 : 4) * density(0)) <= r.error);
        CHECK(r.error < 1e-3);
    }
    draws random(2313);
    const any_weight w = random_weight(random, 9, 18, 1);
    const auto mass = bellquad::probability(w, point(9, -1), point(9, 2));
    CHECK(mass.status == status::tolerance_unreachable);
    CHECK(mass.evaluations <= 5'000'000);
    const auto patient = integrate(fold, equicorrelated(5, 1, 0), limited(4e-11, 11'000'000));
    CHECK(patient.status == status::max_evaluations);
    CHECK(patient.evaluations > 5'500'000);
}

TEST_CASE("a spent budget leaves the best estimate of any method, and no negative one") {
    const auto r = log_integrate(sum_over_axes([](double x) { return -std::log1p(std::exp(-x)); }),
                                 equicorrelated(6, 1, 0), limited(4e-11, 100'000));
    CHECK(std::abs(r.value + 6 * std::log(2.0L)) <= r.error);
    CHECK(r.error < 1e-7);
    for (const int budget : {300, 1500, 3000, 10'000}) {
        for (const std::size_t n : {3U, 6U})
            CHECK(integrate(field([](const point& x) { return x[0] > 2.5 + x[1] / 8; }), equicorrelated(n, 1, 0.3),
                            limited(1e-8, budget))
                      .value >= 0);
    }
}

}  // namespace box_budgets_tests
