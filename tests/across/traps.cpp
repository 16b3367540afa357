// SPDX-License-Identifier: BSL-1.0
// Valid input raises no invalid operation, division by zero or overflow, which many programs trap.
#include <bellquad/bellquad.hpp>

#include "checks.hpp"

#include <cfenv>

using namespace bellquad;
using namespace support;

namespace traps_tests {

using function = std::function<double(double)>;

constexpr int trapped = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;

// Where the C library can trap, a failure stops at the operation that caused it.
template <class Call>
void check_quiet(Call call) {
    std::feclearexcept(FE_ALL_EXCEPT);
#ifdef __GLIBC__
    feenableexcept(trapped);
#endif
    const volatile double value = call();
#ifdef __GLIBC__
    fedisableexcept(trapped);
#endif
    CHECK(std::fetestexcept(trapped) == 0);
    CHECK_FALSE(std::isnan(value));
}

// Each is finite, and raises nothing itself, at any finite t.
function draw_integrand(draws& random) {
    const double corner = random.uniform(-4, 4) * random.below(2);
    const double p = random.uniform(-0.95, 2);
    const double width = random.decades(-8, 0);
    const auto near = [=](double t) { return std::clamp(t, -1e6, 1e6) - corner; };
    switch (random.below(14)) {
        case 0: return [](double) { return 0.0; };
        case 1: return [](double) { return 1.0; };
        case 2: return near;
        case 3: return [=](double t) { return std::cos(20 * p * near(t)); };
        case 4: return [=](double t) { return std::exp(std::fmin(8 * p * near(t), 200)); };
        case 5: return [=](double t) { return near(t) > 0 ? 1.0 : 0.0; };
        case 6: return [=](double t) { return std::fmax(near(t) - 10 * p, 0); };
        case 7: return [=](double t) { return std::pow(std::abs(near(t)) + 1e-200, p); };
        case 8: return [=](double t) { return near(t) > 0 ? std::log(near(t)) : 0; };
        case 9: return [=](double t) { return 1 / (1 + near(t) * near(t) / width / width); };
        case 10: return [=](double t) { return std::exp(-near(t) * near(t) / width); };
        case 11: return [=](double t) { return 1 + width * std::cos(1e12 * near(t)) / 100; };
        case 12: return [=](double t) { return near(t) > 0 ? std::pow(near(t) + 1e-200, p) : 0; };
        default: return [=](double t) { return std::abs(near(t)) < width ? 2.0 : p; };
    }
}

struct trial {
    double mean = 0;
    double sigma = 1;
    double a = -inf;
    double b = inf;
    function f;
    options<double> opts;
};

trial draw(draws& random) {
    trial t;
    t.sigma = random.below(8) == 0 ? random.decades(-150, 150) : random.decades(-8, 4);
    t.mean = random.below(2) * random.uniform(-3, 3) * (random.below(8) == 0 ? random.decades(0, 20) : 1) * t.sigma;
    const int distance = random.below(5);
    const double start = t.mean + t.sigma * (distance == 0   ? 0
                                             : distance < 3  ? random.uniform(-5, 5)
                                             : distance == 3 ? random.uniform(-100, 100)
                                                             : random.decades(2, 12));
    const int kind = random.below(4);
    if (kind % 2 == 1) t.a = start;
    if (kind == 2) t.b = start;
    if (kind == 3) t.b = start + random.decades(-6, 3) * t.sigma;
    const double centre = random.below(2) == 0 ? std::clamp(t.mean, t.a, t.b) : start;
    const double size = random.below(4) == 0 ? random.decades(-300, 50) : 1;
    t.f = [=, sigma = t.sigma, g = draw_integrand(random)](double x) {
        return size * g(std::clamp(x - centre, -1e7 * sigma, 1e7 * sigma) / sigma);
    };
    t.opts.relative_tolerance = random.below(6) == 0 ? 0 : random.decades(-15, 0);
    t.opts.absolute_tolerance = random.below(2) == 0   ? 0
                                : random.below(2) == 0 ? random.decades(-15, 0)
                                                       : random.decades(-300, 300);
    t.opts.max_evaluations = random.below(4) == 0 ? 1 + random.below(600) : 20'000;
    t.opts.assume_smooth = random.below(4) == 0;
    if (random.below(6) == 0) t.opts.breakpoints = {centre, -inf, start + t.sigma, 1e308};
    if (random.below(8) == 0) t.opts.feature_width = t.sigma * random.decades(-2, 2);
    return t;
}

TEST_CASE("weights and masses raise nothing") {
    for (const auto& w : {normal(1, 1e-200), normal(-3, 1), normal(1e300, 1e100), gaussian(1e200), gaussian(1e-200)}) {
        for (const double x : {-inf, -1e308, -1.0, 0.0, 1.0, 1e160, 1e308, inf}) {
            CAPTURE(w.mean(), w.sigma(), x);
            check_quiet([&] { return w(x); });
            check_quiet([&] { return mass(w, x, inf) + mass(w, -1, x); });
        }
    }
}

TEST_CASE("integrals raise nothing") {
    draws random(2011);
    for (int i = 0; i < 10'000; ++i) {
        const trial t = draw(random);
        if (t.a == t.b) continue;
        const auto w = i % 3 == 0 ? gaussian(std::sqrt(0.5) / t.sigma, t.mean) : normal(t.mean, t.sigma);
        CAPTURE(i, t.mean, t.sigma, t.a, t.b);
        check_quiet([&] { return integrate(t.f, w, t.a, t.b, t.opts).value; });
        check_quiet([&] { return expectation(t.f, w, t.a, t.b, t.opts).value; });
        check_quiet([&] { return log_mass(w, t.a, t.b); });
        if (i % 2 == 0)
            check_quiet([&] {
                return integrate([&](double x) { return std::complex<double>(t.f(x), i % 4); }, w, t.b, t.a, t.opts)
                    .value.real();
            });
        const auto log_f = [&](double x) { return t.f(x) > 0 ? std::log(t.f(x)) : -inf; };
        if (i % 2 == 1) check_quiet([&] { return log_integrate(log_f, w, t.a, t.b, t.opts).value; });
    }
}

TEST_CASE("tables, fixed rules and convolutions raise nothing") {
    draws random(2012);
    for (int i = 0; i < 500; ++i) {
        const trial t = draw(random);
        if (t.a == t.b) continue;
        const auto w = normal(t.mean, t.sigma);
        CAPTURE(i, t.mean, t.sigma, t.a, t.b);
        std::vector<double> means(300);
        for (double& mean : means) mean = t.mean + random.uniform(-30, 30) * t.sigma * (i % 7 == 0 ? 0 : 1);
        const auto table = piecewise_linear({t.mean - t.sigma, t.mean, t.mean, t.mean + 1e3 * t.sigma}, {0, 1, -1, 2});
        check_quiet([&] { return integrate(table, w, t.a, t.b, t.opts).value; });
        check_quiet([&] { return convolve(table, t.sigma, means, t.a, t.b, t.opts).back().value; });
        check_quiet([&] { return convolve(t.f, t.sigma, means, t.a, t.b, t.opts).back().value; });
        std::sort(means.begin(), means.end());
        means.resize(40);
        const auto sigma = [&](double x) { return t.sigma * (x < t.mean ? 1 : 1.5); };
        check_quiet([&] { return smear(t.f, sigma, means, t.a, t.b, t.opts).back().value; });
        if (t.b < inf) means.back() = inf;
        check_quiet([&] { return smear_bins(t.f, t.sigma, means, t.a, t.b, t.opts).back().value; });
        check_quiet([&] { return sensitivities(t.f, w, t.a, t.b, t.opts).value[2]; });
        const auto log_f = [&](double x) {
            return -std::pow(std::fmin(std::abs(x - t.mean), 1e7 * t.sigma) / t.sigma, 2) * i;
        };
        check_quiet([&] { return posterior(t.f, log_f, w, t.a, t.b, t.opts).mean.value; });
        check_quiet([&] { return gauss_rule(w, t.a, t.b, 1 + i % 40)(t.f); });
        check_quiet([&] { return quad_e(t.f, w, t.a, t.b, 2 + i % 8); });
    }
}

TEST_CASE("boxes raise nothing") {
    draws random(2013);
    for (std::size_t i = 0; i < 600; ++i) {
        const trial t = draw(random);
        if (t.a == t.b || t.sigma < 1e-100 || t.sigma > 1e100) continue;
        // The first coordinate is the trial's own. Of the others, one may repeat it and some have no variance.
        using point = std::array<double, 5>;
        const double rho = i % 4 == 0 ? 1 : random.uniform(-0.99, 0.99);
        std::array<point, 5> covariance{{{t.sigma * t.sigma, rho * t.sigma}, {rho * t.sigma, 1}}};
        for (std::size_t k = 2; k < 2 + i % 7 / 2; ++k) covariance[k][k] = 1;
        const auto w = multivariate_normal(point{t.mean}, covariance);
        const point lower{t.a, -inf, -inf, i % 3 == 0 ? -1 : -inf, -inf};
        const point upper{t.b, i % 5 == 0 ? -40 : i % 5 == 1 ? 0.5 : inf, inf, inf, i % 3 == 0 ? 2 : inf};
        const auto f = [&](const point& x) { return t.f(x[0]) * (i % 2 == 0 && x[1] > 0.3 ? 1 : 0.5); };
        const auto log_f = [&](const point& x) { return f(x) > 0 ? std::log(f(x)) : -inf; };
        CAPTURE(i, t.mean, t.sigma, t.a, t.b);
        check_quiet([&] { return integrate(f, w, lower, upper, t.opts).value; });
        check_quiet([&] { return bellquad::probability(w, lower, upper, t.opts).value; });
        check_quiet([&] { return log_integrate(log_f, w, lower, upper, t.opts).value; });
    }
}

}  // namespace traps_tests
