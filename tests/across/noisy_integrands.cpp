// SPDX-License-Identifier: BSL-1.0
// Integrands that are not clean to the last bit, and budgets too small for them.
#include <bellquad/composite.hpp>
#include <bellquad/gauss_rule.hpp>
#include <bellquad/integrate.hpp>

#include "checks.hpp"

#include <cstring>

using namespace bellquad;
using namespace support;

namespace noisy_integrands_tests {

using function = std::function<double(double)>;

// Uniform on [-1, 1], and the same whenever x is.
double hashed(double x) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &x, sizeof bits);
    for (int round = 0; round < 3; ++round) bits = (bits ^ (bits >> 31U)) * 0x9e3779b97f4a7c15U;
    return std::ldexp(static_cast<double>(bits >> 11U), -52) - 1;
}

double to_six_digits(double y) {
    if (y == 0) return 0;
    const double unit = std::pow(10.0, std::floor(std::log10(std::abs(y))) - 5);
    return std::round(y / unit) * unit;
}

void check_harmless(const result<double>& r, wide exact, double tolerance) {
    check_right(r, exact, tolerance);
    CAPTURE(r);
    CHECK(r.evaluations <= 1000);
}

void check_unreachable(const result<double>& r, wide exact, double noise) {
    CAPTURE(r, exact);
    CHECK(r.status == status::tolerance_unreachable);
    CHECK(r.evaluations <= 20'000);
    CHECK(std::abs(r.value - exact) <= r.error);
    CHECK(r.error <= 16 * noise * r.l1_norm);
}

// exp(rate * x) under a normal weight, on a window given in sigmas.
struct tilt {
    double rate;
    double mean;
    double sigma;
    double low = -inf;
    double high = inf;

    result<double> run(const function& f, double tolerance) const {
        return integrate(f, normal(mean, sigma), mean + low * sigma, mean + high * sigma, with_tolerance(tolerance));
    }
    wide exact() const {
        const wide shift = wide{rate} * sigma;
        const auto standardised = [&](double t) { return (wide{mean + t * sigma} - mean) / sigma - shift; };
        return std::exp(rate * wide{mean} + shift * shift / 2) * probability(standardised(low), standardised(high));
    }
};

tilt draw(draws& random, double narrowest) {
    tilt t{random.uniform(0.3, 1.2), random.uniform(-1, 1), random.decades(narrowest, 0)};
    const int kind = random.below(4);
    if (kind > 1) t.low = random.uniform(-4, 6);
    if (kind == 3) t.high = t.low + random.decades(-0.5, 1);
    return t;
}

// What the calls of a sweep have done, where single ones may be unlucky.
struct census {
    int calls = 0;
    int uncovered = 0;  // by their error
    int wrong_status = 0;
    int costly = 0;
    int vague = 0;

    void add(const result<double>& r, wide exact, status expected, int usual_cost, double usual_error) {
        const wide error = std::abs(r.value - exact);
        CAPTURE(r, exact);
        CHECK(error <= 4 * r.error);
        CHECK(r.evaluations <= 4 * usual_cost);
        ++calls;
        uncovered += error <= r.error ? 0 : 1;
        wrong_status += r.status == expected ? 0 : 1;
        costly += r.evaluations <= usual_cost ? 0 : 1;
        vague += r.error <= usual_error ? 0 : 1;
    }
};

// Noise is random, and so is what a few dozen samples tell of it. A converged value is never far off. The
// rest holds but for one call in some thousands, so it is counted, against a limit that any seed meets.
TEST_CASE("noise at any level is recognised, hashed or drawn afresh") {
    census seen;
    for (const std::uint64_t seed : {11U, 21U, 31U}) {
        draws random(seed);
        // The cases must not depend on how many evaluations the earlier ones took.
        draws noise(seed - 1);
        for (int i = 0; i < 1000; ++i) {
            const tilt t = draw(random, -4);
            const double level = random.decades(-13, -2);
            const bool is_relative = i % 3 > 0;
            const double size = std::exp(t.rate * (t.mean + std::fmax(t.low, 0) * t.sigma));
            const function f = [&](double x) {
                const double y = std::exp(t.rate * x);
                return y + level * (is_relative ? y : size) * (i % 2 == 0 ? hashed(x) : noise.uniform(-1, 1));
            };
            const auto run = [&](double tolerance) {
                const auto r = t.run(f, tolerance);
                CHECK(
                    (!r.converged() || relative_error(r.value, t.exact()) <= std::fmax(tolerance, r.error / r.value)));
                return r;
            };
            CAPTURE(seed, i, level, t.mean, t.sigma, t.low, t.high);
            const double tolerance = std::fmin(level * random.decades(1, 3), 0.3);
            seen.add(run(tolerance), t.exact(), status::converged, 1000, tolerance * static_cast<double>(t.exact()));
            // Under a very narrow weight, the rounding of x excuses the lowest levels.
            if (level > 1e-12)
                seen.add(run(level * random.decades(-4, -2)), t.exact(), status::tolerance_unreachable, 20'000,
                         16 * level * static_cast<double>(t.exact()));
        }
    }
    CHECK(seen.calls > 5000);
    CHECK(seen.uncovered <= 5);
    CHECK(seen.wrong_status <= 5);
    CHECK(seen.costly <= 10);
    CHECK(seen.vague <= 10);
}

TEST_CASE("f may be computed in float, or rounded to six digits") {
    draws random(12);
    for (int i = 0; i < 500; ++i) {
        const tilt t = draw(random, -5);
        CAPTURE(i, t.mean, t.sigma, t.low, t.high);
        const function in_float = [&](double x) { return std::exp(static_cast<float>(t.rate * x)); };
        check_harmless(t.run(in_float, 1e-5), t.exact(), 1e-5);
        if (t.sigma > 1e-4) check_unreachable(t.run(in_float, 1e-11), t.exact(), 1e-7);
        const function rounded = [&](double x) { return to_six_digits(std::exp(t.rate * x)); };
        if (t.sigma > 1e-3) check_harmless(t.run(rounded, 1e-3), t.exact(), 1e-3);
        // Up to about 100,000 steps in the bulk are resolved, like any staircase.
        if (t.sigma * t.rate > 0.25 && t.low < 1 && t.high == inf)
            check_unreachable(t.run(rounded, 1e-11), t.exact(), 5e-6);
    }
}

TEST_CASE("cancellation may grow toward an end") {
    const function planck = [](double x) { return x / (std::exp(x) - 1); };
    check_harmless(integrate(planck, normal(0, 1e-4), 0, 1), 0.49998005330264659, 4e-11);
    check_harmless(integrate(function([](double x) { return std::log(std::cos(x)); }), normal(0, pi / 200), 0, pi / 2,
                             with_tolerance(1e-12)),
                   -6.1692640096976864e-5, 1e-12);

    // Each f beside a form that does not cancel, and the order of its cancellation.
    struct pair {
        function naive;
        function stable;
        int order;
    };
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(x) / x; };
    const std::vector<pair> pairs{{planck, [](double x) { return x == 0 ? 1 : x / std::expm1(x); }, 1},
                                  {[](double x) { return std::log(1 + x * x) / x; },
                                   [](double x) { return x == 0 ? 0 : std::log1p(x * x) / x; }, 2},
                                  {[](double x) { return (1 - std::cos(x)) / (x * x); },
                                   [=](double x) { return sinc(x / 2) * sinc(x / 2) / 2; }, 2},
                                  {[](double x) { return (std::sqrt(1 + std::abs(x)) - 1) / std::abs(x); },
                                   [](double x) { return 1 / (std::sqrt(1 + std::abs(x)) + 1); }, 1}};
    draws random(13);
    for (int i = 0; i < 1000; ++i) {
        const pair& f = pairs[static_cast<std::size_t>(i) % pairs.size()];
        const double sigma = (f.order == 1 ? random.decades(-7, 0) : random.decades(-2.5, 0)) / 2;
        const auto w = normal(random.below(2) * random.uniform(-2, 2) * sigma, sigma);
        const int kind = random.below(3);
        const double a = kind == 0 ? -inf : 0;
        const double b = kind == 0 ? 0 : kind == 1 ? inf : random.decades(-0.5, 1) * sigma;
        // QuadE shares no code with the engine.
        const wide exact = quad_e(f.stable, w, a, b, 16);
        const double noise = eps * std::pow(100 / std::fmin(sigma, 1), f.order);
        CAPTURE(i, sigma, w.mean(), a, b, noise);
        if (noise < 1e-4) check_harmless(integrate(f.naive, w, a, b, with_tolerance(100 * noise)), exact, 100 * noise);
        const auto exacting = integrate(f.naive, w, a, b, with_tolerance(1e-13));
        CAPTURE(exacting, exact);
        CHECK((exacting.converged() || exacting.status == status::tolerance_unreachable));
        CHECK(std::abs(exacting.value - exact) <= exacting.error + 1e-14 * std::abs(exact));
        CHECK(std::isfinite(exacting.error));
        CHECK(exacting.evaluations <= 20'000);
    }
}

TEST_CASE("a jump close to an end is not taken for cancellation, even in noise") {
    for (const double corner : {1e-3, 1e-5, 1e-7}) {
        const function f = [=](double x) { return 1 + 1e-11 * hashed(x) + (x < corner ? 1 : 0); };
        check_right(integrate(f, normal(0, 1), 0, inf, with_tolerance(1e-9)), 0.5 + probability(0, corner), 1e-9);
    }
}

TEST_CASE("noise that swamps f where it has no mass does not spend the budget") {
    const auto cdf = [](double x) { return std::erfc(-x / std::sqrt(2.0)) / 2; };
    const auto r = integrate(function([=](double x) { return std::pow(cdf(x) - cdf(x - 5e-12), 3); }), normal(0, 1));
    check_unreachable(r, std::pow(5e-12L * density(0), 3) / 2, 1e-3);

    options<double> opts;
    opts.absolute_tolerance = 1e-12;
    const auto rounding =
        integrate(function([](double x) { return std::exp(x) * std::exp(-x) - 1; }), normal(0, 1), opts);
    CHECK(rounding.converged());
    CHECK(rounding.evaluations <= 20'000);
}

TEST_CASE("fine staircases and fast ripples are resolved, and features are found in noise") {
    const auto w = normal(0, 1);
    check_right(integrate(function([](double x) { return std::floor(3000 * x); }), normal(50, 1)), 149'999.5);
    check_right(integrate(function([](double x) { return 1 + 1e-7 * std::floor(100 * x); }), w), 1 - 0.5e-7L);
    for (const double height : {1.0, 1e-3, 1e-7})
        check_right(integrate(function([=](double x) { return 1 + height * std::cos(1e5 * x); }), w), 1);
    for (double corner = -2; corner < 2; corner += 0.13) {
        CAPTURE(corner);
        const function f = [=](double x) {
            return 1 + 1e-8 * hashed(x) + std::fmax(x - corner, 0) + (std::abs(x + corner) < 0.3 ? 1e-3 : 0);
        };
        const wide exact = 1 + ramp(corner) + 1e-3 * probability(-corner - 0.3, 0.3 - corner);
        check_right(integrate(f, w, with_tolerance(1e-6)), exact, 1e-6);
        check_unreachable(integrate(f, w), exact, 1e-8);
        const auto both = integrate(
            [&](double x) {
                return std::array<double, 2>{1 + 1e-4 * hashed(x), std::abs(x - corner)};
            },
            w);
        CHECK(both.evaluations <= 20'000);
        CHECK(relative_error(both.value[1], 2 * ramp(corner) + corner) < 4e-11);
    }
}

TEST_CASE("a small budget on a smooth f gives a finite, honest error") {
    for (int limit = 11; limit < 300; ++limit) {
        options<double> opts;
        opts.max_evaluations = limit;
        const auto check = [&](const function& f, const tilt& t, wide exact) {
            const auto r =
                integrate(f, normal(t.mean, t.sigma), t.mean + t.low * t.sigma, t.mean + t.high * t.sigma, opts);
            CAPTURE(limit, t.rate, t.sigma, t.low, r, exact);
            CHECK(std::isfinite(r.error));
            CHECK(std::abs(r.value - exact) <= r.error + eps);
        };
        for (const tilt& t :
             {tilt{1, 0, 1}, tilt{3, 0.5, 1}, tilt{1, 0, 0.3, 0}, tilt{1, 0, 1, -5, 3}, tilt{1, 0, 8, -0.25, 0.5}})
            check([&](double x) { return std::exp(t.rate * x); }, t, t.exact());
        for (const double rate : {1.0, 2.0, 5.0})
            check([=](double x) { return std::cos(rate * x); }, {rate, 0, 1}, std::exp(-wide{rate} * rate / 2));
        check([](double x) { return 1 / (1 + std::exp(-x)); }, {0, 0, 1}, 0.5);
        if (limit >= 27) check([](double x) { return 1 / (1 + x * x); }, {0, 0, 1}, upper_tail(1) / density(1));
    }
}

TEST_CASE("a jump or a kink is found beside an end toward which f cancels") {
    // The integral of x / (e^x - 1) + x / 2 is half that of an even function, which this rule sums to rounding.
    const wide even = gauss_rule(normal(0.0L, 0.5L), 60)([](wide x) { return x / 2 / std::tanh(x / 2); });
    const wide planck = even / 2 - density(0) / 4;
    for (const double c : {1e-6, 3e-5, 1e-3}) {
        CAPTURE(c);
        check_right(integrate(function([&](double x) { return x / (std::exp(x) - 1) + (x < c ? 1 : 0); }),
                              normal(0, 0.5), 0, inf),
                    planck + probability(0, 2 * c));
        check_right(integrate(function([&](double x) { return x / (1 - std::exp(-x)) + std::fmax(x + 10 * c, 0); }),
                              normal(0, 0.5), -inf, 0),
                    planck + 10 * c * probability(0, 20 * c) - (density(0) - density(20 * c)) / 2);
    }
}

// The integral of (1 - cos x) / x^2 over a half line, under normal(0, sigma), found by differentiating twice in the
// cosine's frequency.
wide half_versine(wide sigma) {
    return (sigma * (probability(0, sigma)) - (density(0) - density(sigma))) * density(0) * pi / sigma / sigma;
}

TEST_CASE("the jumps of a formula that has lost its digits are not integrated, whatever else the panel holds") {
    const auto versine = [](double x) { return (1 - std::cos(x)) / (x * x); };
    draws random(2031);
    for (int i = 0; i < 200; ++i) {
        const double sigma = random.decades(-0.7, 0.7);
        const double c = sigma * random.decades(-1.5, -0.5);
        const double h = random.decades(-2, 0);
        const double frequency = random.uniform(5, 10) / sigma;
        CAPTURE(sigma, c, h, frequency);
        const auto check = [&](const function& extra, wide its_integral) {
            const auto r =
                integrate(function([&](double x) { return versine(x) + extra(x); }), normal(0, sigma), 0, inf);
            CAPTURE(r);
            CHECK(std::abs(r.value - half_versine(sigma) - its_integral) <= std::fmax(r.error, 1e-11));
            CHECK(r.error < 1e-6);
        };
        check([&](double x) { return x > c ? h : 0; }, h * upper_tail(c / wide(sigma)));
        check([&](double x) { return h * std::fmax(x - c, 0); }, h * sigma * ramp(c / wide(sigma)));
        check([&](double x) { return h * std::cos(frequency * x); },
              h * std::exp(-std::pow(frequency * wide(sigma), 2) / 2) / 2);
    }
}

TEST_CASE("ripples far from a cancelling end are not taken for its noise") {
    for (const double sigma : {30.0, 300.0, 1000.0, 2000.0, 5000.0}) {
        CAPTURE(sigma);
        const function versine = [](double x) { return (1 - std::cos(x)) / (x * x); };
        const auto r = integrate(versine, normal(0, sigma), 0, inf, with_tolerance(1e-10));
        CHECK(r.converged());
        CHECK(relative_error(r.value, half_versine(sigma)) < 1e-10);
    }
}

TEST_CASE("a jump that stands out of the noise of cancellation counts in the error, if it cannot be located") {
    draws random(2032);
    for (int i = 0; i < 200; ++i) {
        const double c = random.decades(-6.3, -5);
        const double side = i % 2 == 0 ? 1 : -1;
        const function f = [&](double x) { return (1 - std::cos(x)) / (x * x) + (side * x < c ? 1 : 0); };
        const auto r = integrate(f, normal(0, 0.5), 0, side * inf);
        CAPTURE(c, side, r);
        CHECK(std::abs(side * r.value - half_versine(0.5) - probability(0, 2 * c)) <= r.error);
        CHECK(r.error < 100 * c);
    }
}

}  // namespace noisy_integrands_tests
