// SPDX-License-Identifier: BSL-1.0
// Evidences and posterior means in one dimension.
#include <bellquad/bellquad.hpp>

#include "checks.hpp"
#include "groups.hpp"

using namespace bellquad;
using namespace support;

namespace posterior_tests {

using function = std::function<double(double)>;

TEST_CASE("a group's evidence and score take few evaluations") {
    for (const bool is_smooth : {false, true}) {
        options<double> opts;
        opts.assume_smooth = is_smooth;
        std::array<double, 2> log_counts{};
        for (const groups::group& g : groups::draw(200, 1)) {
            CAPTURE(is_smooth, g.count, g.trials, g.mean, g.sigma);
            const groups::answer exact = groups::reference(g);
            const function log_f = [&](double x) { return g.log_likelihood(x); };
            const auto [evidence, mean] =
                posterior(function([&](double x) { return g.score(x); }), log_f, normal(g.mean, g.sigma), opts);
            const auto alone = log_integrate(log_f, normal(g.mean, g.sigma), opts);
            check_right(evidence, exact.log_evidence);
            check_right(alone, exact.log_evidence);
            CAPTURE(mean, exact.mean_score);
            CHECK(mean.converged());
            CHECK(std::abs(mean.value - exact.mean_score) <= std::fmin(mean.error, 4e-11 * mean.l1_norm));
            log_counts[0] += std::log(mean.evaluations) / 200;
            log_counts[1] += std::log(alone.evaluations) / 200;
        }
        for (const double log_count : log_counts) CHECK(std::exp(log_count) <= (is_smooth ? 50 : 120));
    }
}

TEST_CASE("g may cancel, jump, wave, grow, or live far from the peak") {
    // A normal likelihood leaves a normal posterior, here with mean 2 and sigma 0.01.
    const function log_f = [](double x) { return -1e6 - (x - 2) * (x - 2) * 9999 / 2; };
    const auto mean_of = [&](const function& g) {
        return posterior(g, function([&](double x) { return -(x - 2) * (x - 2) * 9999 / 2; }), normal(2, 1)).mean;
    };
    const auto cancelled = posterior(function([](double x) { return x - 2; }), log_f, normal(2, 1)).mean;
    CHECK(cancelled.converged());
    CHECK(std::abs(cancelled.value) <= cancelled.error);
    CHECK(cancelled.error < 1e-9);
    CHECK(cancelled.evaluations < 200);
    check_right(mean_of([](double x) { return std::exp(900 * (x - 2)); }), std::exp(40.5L));
    draws random(6);
    for (int trial = 0; trial < 100; ++trial) {
        const double cut = 2 + random.uniform(-0.08, 0.2);
        const double k = random.uniform(0, 4000);
        const wide z = (cut - 2.0L) * 100;
        CAPTURE(cut, k);
        check_right(mean_of([=](double x) { return x > cut ? 1 : 0; }), upper_tail(z));
        check_right(mean_of([=](double x) { return 1 + std::fmax(x - cut, 0); }), 1 + ramp(z) / 100);
        check_right(mean_of([=](double x) { return 2 + std::cos(k * (x - 2)); }), 2 + std::exp(-wide{k} * k / 20'000));
    }
}

TEST_CASE("a slight kink in g is within the error wherever it lies between the nodes") {
    const function log_f = [](double x) { return -x * x * 3 / 2; };
    for (int step = 0; step < 3000; ++step) {
        const double cut = 1.5 + step * 0.000617;
        CAPTURE(cut);
        const function g = [=](double x) { return 1 + std::fmax(x - cut, 0) / 64; };
        check_right(posterior(g, log_f, normal(0, 1)).mean, 1 + ramp(2.0L * cut) / 128);
    }
}

TEST_CASE("a posterior may have two peaks, an edge, and a g of any type") {
    draws random(7);
    for (int trial = 0; trial < 100; ++trial) {
        const double first = random.uniform(-1, 1);
        const double second = first + std::exp(random.uniform(-5, 0));
        const function log_f = [=](double x) {
            const double p = -(x - first) * (x - first) / 2e-6;
            const double q = -(x - second) * (x - second) / 2e-6;
            return std::fmax(p, q) + std::log1p(std::exp(-std::abs(p - q)));
        };
        const wide odds = std::exp((wide{first} * first - wide{second} * second) / 2.000002L);
        CAPTURE(first, second);
        check_right(posterior(function([](double x) { return x + 5; }), log_f, normal(0, 1)).mean,
                    5 + (first + odds * second) / (1 + odds) / 1.000001L);
    }
    const auto powers = [](double x) { return std::vector<double>{std::sqrt(x) * std::sqrt(x), x * x}; };
    const auto [evidence, mean] = posterior(powers, function([](double x) { return x > 0 ? 0 : -inf; }), normal(0, 1));
    check_right(evidence, std::log(0.5L));
    CHECK(mean.converged());
    CHECK(std::abs(mean.value.at(0) - 2 * density(0)) < 1e-11);
    CHECK(std::abs(mean.value.at(1) - 1) < 1e-11);
    const function low_mode = [](double x) { return std::fmax(-x * x / 2, 1848 + (x - 64) * (64 - 4.5 * (x - 64))); };
    check_right(posterior(function([](double x) { return x > 40 ? 1 : 0; }), low_mode, normal(0, 1)).mean,
                std::exp(-200.0L) / std::sqrt(5.0L));
    const function nowhere = [](double) { return -inf; };
    CHECK_FALSE(posterior(nowhere, nowhere, normal(0, 1)).mean.converged());
    check_refused([&] { posterior(nowhere, nowhere, normal(0, 1), 2, 2); }, "interval", "2");
}

}  // namespace posterior_tests
