// SPDX-License-Identifier: BSL-1.0
// log_integrate, beyond the range of double.

#include <bellquad/log_integrate.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace log_integrate_tests {

using function = std::function<double(double)>;

void check_log(const function& log_f, wide exact, const weight<double>& w = normal(0, 1), double a = -inf,
               double b = inf) {
    const auto r = log_integrate(log_f, w, a, b);
    CAPTURE(r, exact);
    CHECK(r.converged());
    CHECK(std::abs(r.value - exact) <= r.error + eps * std::abs(exact));
    CHECK(std::abs(r.value - exact) <= 4e-11 + 16 * eps * std::abs(exact));
}

TEST_CASE("log_integrate follows the peak wherever log_f moves it") {
    check_log([](double x) { return static_cast<double>(log_tail(50 - wide{x})); }, -629.48518635463163);
    for (const double p : {0.0, 0.5, -3.0, 40.0, -700.0, 1e5}) {
        CAPTURE(p);
        check_log([=](double x) { return p * x - 3; }, wide{p} * p / 2 - 3);
        check_log([=](double x) { return p * x; }, wide{p} * p / 2 + log_tail(p - wide{1}), normal(0, 1), -inf, 1);
    }
    check_log([](double x) { return 300 * std::abs(x); }, 45000 + std::log(2.0L));
    check_log([](double x) { return std::fmax(0, 300 * x - 45000); }, std::log(2.0L));
    check_log([](double x) { return -1e6 + x; }, -1e6L + 2, normal(2, 1e-100));
    for (const double c : {0.3, 0.48, 0.49, 0.499})
        check_log([=](double x) { return c * x * x; }, -std::log(1 - 2 * wide{c}) / 2);
    for (const double p : {-0.5, -0.9, -0.99}) {
        const wide exact = std::tgamma((p + 1) / 2.0L) * std::pow(2.0L, (p - 1.0L) / 2) * density(0);
        check_log([=](double x) { return p * std::log(x); }, std::log(exact), normal(0, 1), 0, inf);
    }
    check_log([](double) { return 5; }, 5 + log_tail(1e10), normal(-1e10, 1), 0, 1);
}

TEST_CASE("log_integrate takes narrow likelihoods and -infinity") {
    for (const double width : {1e-4, 0.1}) {
        for (const double centre : {0.7, 200.0}) {
            const wide variance = 1 + wide{width} * width;
            CAPTURE(width, centre);
            const auto r = log_integrate([=](double x) { return -(x - centre) * (x - centre) / (2 * width * width); },
                                         normal(0, 1));
            CHECK(r.converged());
            CHECK(std::abs(r.value - (std::log(width / std::sqrt(variance)) - centre * (centre / variance) / 2)) <=
                  std::fmin(r.error, 1e-9));
        }
    }
    check_log([](double x) { return x > 300 ? 0 : -inf; }, log_tail(300));
    check_log([](double x) { return 2.5 < x && x < 3 ? -5000 : -inf; }, std::log(probability(2.5, 3)) - 5000);
    const double corner = 1 + 1e-8;
    const auto coarse = log_integrate([=](double x) { return x > corner ? 0 : -inf; }, normal(1, 1e-8));
    CHECK(std::abs(coarse.value - log_tail((corner - 1) / 1e-8)) <= coarse.error);
    options<double> opts;
    opts.breakpoints = {60, 61};
    const auto far_box = log_integrate([](double x) { return 60 < x && x < 61 ? 0 : -inf; }, normal(0, 1), opts);
    CHECK(relative_error(far_box.value, log_tail(60)) < 1e-13);
    const auto nothing = log_integrate([](double) { return -inf; }, normal(0, 1));
    CHECK(nothing.converged());
    CHECK(nothing.value == -inf);
}

TEST_CASE("log_integrate takes a hundred thousand breakpoints") {
    options<double> opts;
    for (int k = 50'000; k > -50'000; --k) opts.breakpoints.push_back(k / 8192.0);
    const auto r = log_integrate([](double x) { return std::floor(8192 * x) / 8192; }, normal(0, 1), -6, 6, opts);
    wide exact = 0;
    for (int k = -6 * 8192; k < 6 * 8192; ++k)
        exact += std::exp(k / 8192.0L) * probability(k / 8192.0L, (k + 1) / 8192.0L);
    check_right(r, std::log(exact));
}

TEST_CASE("log_integrate reports failure") {
    const auto status_of = [](const function& log_f) { return log_integrate(log_f, normal(0, 1)).status; };
    CHECK(status_of([](double x) { return x * x; }) == status::divergent);
    CHECK(status_of([](double x) { return std::sqrt(x); }) == status::non_finite);
    for (const double p : {-1.0, -1.5})
        CHECK(log_integrate([=](double x) { return p * std::log(x); }, normal(0, 1), 0, inf).status ==
              status::divergent);
    for (int limit = 1; limit < 120; limit += 7) {
        options<double> opts;
        opts.max_evaluations = limit;
        const auto r = log_integrate([](double x) { return std::sin(90 * x); }, normal(0, 1), opts);
        CHECK(r.status == status::max_evaluations);
        CHECK(r.evaluations <= limit);
    }
}

}  // namespace log_integrate_tests
