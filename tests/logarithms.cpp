// SPDX-License-Identifier: BSL-1.0
// mass, log_mass, expectation and log_integrate, beyond the range of double.
#include <bellquad/expectation.hpp>
#include <bellquad/log_integrate.hpp>

#include "support.hpp"

#include <functional>

using namespace bellquad;
using namespace support;

namespace {

using function = std::function<double(double)>;

double identity(double x) {
    return x;
}

// The logarithm of the upper tail, by its asymptotic series where that is exact to rounding.
wide log_tail(wide t) {
    if (t < 30) return std::log(upper_tail(t));
    wide term = 1;
    wide sum = 1;
    for (int k = 1; k < 12; ++k) sum += term *= -(2 * k - 1) / (t * t);
    return -t * t / 2 + std::log(density(0) * sum / t);
}

void check_log(const function& log_f, wide exact, const weight<double>& w = normal(0, 1), double a = -inf,
               double b = inf) {
    const auto r = log_integrate(log_f, w, a, b);
    CAPTURE(r, exact);
    CHECK(r.converged());
    CHECK(std::abs(r.value - exact) <= r.error + eps * std::abs(exact));
    CHECK(std::abs(r.value - exact) <= 4e-11 + 16 * eps * std::abs(exact));
}

}  // namespace

TEST_CASE("the mass has full relative accuracy") {
    for (const double low : {-3.0, -0.2, 0.0, 0.4, 2.0, 4.3, 9.0, 35.0}) {
        for (const double width : {0.01, 0.5, 3.0, inf}) {
            const double a = 0.1 + 0.3 * low;
            const double b = a + 0.3 * width;
            const wide exact = probability((a - wide{0.1}) / wide{0.3}, (b - wide{0.1}) / wide{0.3});
            const double tolerance = 16 * eps + 4096 * static_cast<double>(std::numeric_limits<wide>::epsilon());
            CAPTURE(low, width);
            CHECK(relative_error(mass(normal(0.1, 0.3), a, b), exact) < tolerance);
            CHECK(relative_error(mass(normal(-0.1, 0.3), -a, -b), -exact) < tolerance);
        }
    }
    CHECK(relative_error(mass(gaussian(3, 7)), std::sqrt(pi) / 3) < 4 * eps);
    CHECK(relative_error(mass(normal(0, 1), 5, 5 + 0x1p-40), density(5 + 0x1p-41L) * 0x1p-40) < 8 * eps);
    CHECK(relative_error(normal(1, 2)(4), density(1.5) / 2) < 4 * eps);
}

TEST_CASE("log_mass works where the mass underflows, or is all but 1") {
    CHECK(relative_error(log_mass(normal(50, 1), 3, 4), -1062.7480519624304) < 4 * eps);
    CHECK(relative_error(log_mass(normal(0, 1), 0, 1e-20), -46.970640393085586) < 4 * eps);
    CHECK(relative_error(log_mass(normal(1e10, 1), -1, 0), log_tail(1e10)) < 4 * eps);
    CHECK(relative_error(log_mass(normal(0, 1e300), 0, 1e-300), -600 * std::log(10.0L) + std::log(density(0))) <
          4 * eps);
    CHECK(relative_error(log_mass(normal(0, 1), -inf, 10), -upper_tail(10)) < 64 * eps);
    CHECK(log_mass(normal(0, 1), 2, 2) == -inf);
    CHECK(log_mass(normal(1e200, 1e-200), 0, 1) == -inf);
}

TEST_CASE("expectations under far and thin truncations") {
    check_right(expectation(identity, normal(1e6, 1), 0, 1000), 999.999998998999, 4 * eps);
    check_right(expectation(identity, normal(0, 1), 0.5, inf), 1.1410777703680645, 1e-14);
    check_right(expectation(identity, normal(-1e10, 1), 0, 1), 1e-10, 1e-13);
    check_right(expectation(identity, normal(0, 1), 1e-20, 0), 0.5e-20, 1e-14);
    check_right(expectation(identity, normal(1e200, 1e-200), 0, 1), 1, 4 * eps);
    check_right(expectation(identity, gaussian(1e-3, 4)), 4, 1e-11);
    check_right(expectation([](double x) { return x > 2e-10 ? 1 : 0; }, normal(-1e10, 1), 0, inf), std::exp(-2.0L));
    check_refused([] { expectation(identity, normal(0, 1), 2, 2); }, "a and b", "2");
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
