// SPDX-License-Identifier: BSL-1.0
// integrate in double: the battery, hard cases, statuses, controls and bad input.
#include <bellquad/integrate.hpp>

#include "battery.hpp"
#include "checks.hpp"

#include <map>
#include <memory>
#include <set>
#include <sstream>

using namespace bellquad;
using namespace support;

namespace integrate_tests {

// One type for every integrand keeps this file quick to compile.
using function = std::function<double(double)>;

result<double> standard(const function& f, double a = -inf, double b = inf, const options<double>& opts = {}) {
    return integrate(f, normal(0, 1), a, b, opts);
}

result<double> with(const function& f, const weight<double>& w, double a = -inf, double b = inf,
                    const options<double>& opts = {}) {
    return integrate(f, w, a, b, opts);
}

double identity(double x) {
    return x;
}

double one(double /*x*/) {
    return 1;
}

// The integral of |t|^p times the standard density over t > 0.
wide half_power(wide p) {
    return std::pow(2.0L, (p - 1) / 2) * std::tgamma((p + 1) / 2) * density(0);
}

TEST_CASE("the battery is right, with honest errors and few evaluations") {
    const auto cases = battery::read(BELLQUAD_DATA_DIR "/battery.csv");
    REQUIRE(cases.size() == 500);
    // On the geometric mean of each group's evaluations, without and with assume_smooth. The tightest tolerance may
    // take half as many again.
    const std::map<std::string, std::array<double, 2>> ceilings{
        {"narrow", {36, 10}},     {"edge", {34, 12}},    {"tail", {34, 12}},          {"moderate", {66, 60}},
        {"wide", {40, 40}},       {"growth", {80, 310}}, {"oscillating", {170, 280}}, {"kink", {230, 250}},
        {"singular", {240, 240}}, {"spike", {390, 490}}};
    for (const auto& [tolerance, is_smooth] : {std::pair{1e-2, false},
                                               {1e-6, false},
                                               {1e-10, false},
                                               {1e-13, false},
                                               {1e-6, true},
                                               {1e-10, true},
                                               {1e-13, true}}) {
        options<double> opts = with_tolerance(tolerance);
        opts.assume_smooth = is_smooth;
        std::map<std::string, double> log_evaluations;
        for (const battery::integral& c : cases) {
            bool stays_inside = true;
            const auto f = [&](double x) {
                stays_inside = stays_inside && c.a < x && x < c.b;
                return battery::with_integrand(c, [x](auto g) { return g(x); });
            };
            const auto r = with(f, normal(c.mean, c.sigma), c.a, c.b, opts);
            CAPTURE(opts.relative_tolerance, opts.assume_smooth, c.group, c.integrand, c.mean, r, c.value);
            CHECK(r.converged());
            CHECK(std::abs(r.value - c.value) <= c.allowed_error(tolerance));
            CHECK(std::abs(r.value - c.value) <= r.error);
            CHECK(std::abs(r.l1_norm / c.l1 - 1) < 0.25);
            CHECK(stays_inside);
            log_evaluations[c.group] += std::log(r.evaluations) / 50;
        }
        for (const auto& [group, most] : ceilings) {
            CAPTURE(group, opts.relative_tolerance, opts.assume_smooth);
            CHECK(std::exp(log_evaluations.at(group)) <= most[is_smooth ? 1 : 0] * (tolerance < 1e-10 ? 1.5 : 1));
        }
        CHECK(log_evaluations.size() == ceilings.size());
    }
}

TEST_CASE("a real f gets the same samples as a list of one, whose first look is not compiled apart") {
    draws random(2004);
    for (int i = 0; i < 400; ++i) {
        const auto w = normal(random.uniform(-2, 2), random.decades(-6, 0.5));
        const double noise = random.decades(-17, -4);
        options<double> opts = with_tolerance(random.decades(-12, -3));
        opts.assume_smooth = i % 2 == 0;
        opts.max_evaluations = 3000;
        std::array<std::vector<double>, 2> samples;
        const auto f = [&](std::size_t run, double x) {
            samples[run].push_back(x);
            return std::exp(x) * (1 + noise * std::sin(1e9 * x));
        };
        const auto real = with([&](double x) { return f(0, x); }, w, -inf, inf, opts);
        // The first call tells the list's size.
        ++opts.max_evaluations;
        const auto list = integrate([&](double x) { return std::vector<double>{f(1, x)}; }, w, opts);
        CAPTURE(i, real, list.evaluations);
        CHECK(std::equal(samples[0].begin(), samples[0].end(), samples[1].begin() + 1, samples[1].end()));
        CHECK(real.status == list.status);
    }
}

TEST_CASE("narrow and distant peaks") {
    check_right(with(identity, normal(800, 1)), 800);
    check_right(with(one, normal(116, 3.81), 0, inf), 1);
    check_right(with(one, normal(100, 0.005), -1000, 1000), 1);
    check_right(with(identity, normal(2, 1e-100), 0, 5), 2, 4 * eps);
    check_right(with(identity, normal(2, 1e-100), 2, 5), 1, 4 * eps);
    check_right(with(identity, normal(1e300, 1e290)), 1e300);
    check_right(with([](double x) { return std::cos(x); }, normal(0, 1e-310)), 1);
    check_right(with(one, gaussian(1e-300), 0, 1e-100), 1e-100);
    for (int spacings = 2; spacings < 100'000; spacings *= 3) {
        check_right(with(identity, normal(1, spacings * eps / 16), 1, 2), 0.5L + spacings * eps / 16 * density(0));
        check_right(with(identity, normal(1, 1), 1, 1 + spacings * eps),
                    spacings * eps * density(0) * (1 + spacings * eps / 2));
    }
}

TEST_CASE("f moves the mass") {
    check_right(standard([](double x) { return std::erfc((20 - x) / std::sqrt(2.0)) / 2; }), 1.0442437918812724e-45);
    check_right(standard([](double x) { return std::exp(20 * x); }), 7.2259737681257493e86);
    check_right(standard([](double x) { return std::exp(20 * x) + std::exp(-25 * x - 112.5); }), 2 * std::exp(200.0L));
    check_right(with([](double x) { return std::exp(30 * x); }, normal(-13.125, 1)), std::exp(56.25L));
    check_right(standard([](double x) { return 1e-300 * std::exp(2 * x); }), 1e-300 * std::exp(2.0L));
    check_right(standard([](double x) { return std::cosh(15 * x); }), std::exp(112.5L));
    check_right(standard([](double x) { return 1 + (x > 20 ? 1e90 : 0); }), 1 + 1e90 * upper_tail(20));
    check_right(standard([](double x) { return x > 40 ? 1e300 : 0; }), 3.6558935409150297e-50);
    check_right(with([](double x) { return 100 * std::exp(-100 * x); }, normal(1, 1), 0, inf), 0.24438994313247364);
    check_right(standard([](double x) { return 1e9 * std::exp(-1e9 * x); }, 0, inf), density(0));
}

TEST_CASE("f is zero or flat where the first samples fall") {
    check_right(standard([](double x) { return std::fmax(x - 12, 0); }), 1.4605201169845548e-34);
    check_right(standard([](double x) { return 0.5 < x && x < 2 ? 1 : 0; }), 0.28578740677780769);
    for (double left = -30; left < 30; left += 0.77) {
        CAPTURE(left);
        check_right(standard([=](double x) { return left < x && x < left + 0.26 ? 1 : 0; }),
                    probability(left, left + 0.26));
        if (std::abs(left) < 8)
            check_right(standard([=](double x) { return left < x && x < left + 0.26 ? 2 : 1; }),
                        1 + probability(left, left + 0.26));
    }
    // Around one of the first nodes.
    check_right(standard([](double x) { return -2.934 < x && x < -2.683 ? 1 : 0; }), probability(-2.934, -2.683));
    check_right(standard([](double x) { return std::abs(x) > 15 ? 1 : 0; }), 2 * upper_tail(15));
    // Between the outermost node and the edge of the bulk.
    for (double corner = 8.3; corner < 8.6; corner += 0.01) {
        for (const int side : {-1, 1})
            check_right(standard([=](double x) { return side * x > corner ? 1 : 0; }), upper_tail(corner));
        check_right(standard([=](double x) { return 1 + (x < -corner ? 1e20 : 0); }), 1 + 1e20 * upper_tail(corner));
    }
    const auto nothing = standard([](double) { return 0; });
    CHECK(nothing.converged());
    CHECK(nothing.value == 0);
}

TEST_CASE("jumps and kinks, anywhere and many") {
    for (const double corner : {1e-9, 1e-4, 0.03, 1.0, 4.0}) {
        CAPTURE(corner);
        check_right(standard([=](double x) { return x + (x > corner ? 1 : 0); }, 0, inf),
                    density(0) + upper_tail(corner));
        check_right(standard([=](double x) { return std::fmax(x - corner, 0) - 0.8; }), ramp(corner) - 0.8);
    }
    // Two jumps close to an end, with nothing before them.
    check_right(standard([](double x) { return (x > -6e-6 ? 0.2 : 0) + (x > -5e-7 ? 0.5 : 0); }, -2, 0),
                0.2L * 6e-6 * density(0) * (1 - 6e-12L) + 0.5L * 5e-7 * density(0));
    wide stairs = 0;
    for (int k = 1; k < 700; ++k) stairs += upper_tail(k / 64.0L);
    check_right(standard([](double x) { return std::floor(64 * x); }, 0, inf), stairs);
    // Seventeen thousand steps, each so small beside f that together they look like noise.
    check_right(with([](double x) { return std::floor(1000 * x); }, normal(100, 1)), 99999.5);
}

TEST_CASE("singularities and cusps") {
    for (const double p : {-0.99, -0.9, -0.5, -0.1, 0.3, 1.5}) {
        CAPTURE(p);
        check_right(standard([=](double x) { return std::pow(x, p); }, 0, inf), half_power(p));
        check_right(standard([=](double x) { return std::pow(std::abs(x), p); }), 2 * half_power(p));
        if (p < -0.9) continue;
        const function shifted = [=](double x) { return std::pow(std::abs(x - 0.3), p); };
        options<double> opts;
        opts.breakpoints = {0.3};
        check_right(with(shifted, normal(0.3, 1), -inf, 0.3), half_power(p));
        check_right(with(shifted, normal(0.3, 1), -inf, inf, opts), 2 * half_power(p));
        check_right(with(shifted, normal(0.3, 1)), 2 * half_power(p));
    }
    const wide euler = 0.57721566490153286061L;
    check_right(standard([](double x) { return std::log(std::abs(x)); }), -(euler + std::log(2.0L)) / 2);
    // NaN at one point is not part of the integral.
    check_right(standard([](double x) { return std::sin(x) / x; }), probability(-1, 1) / (2 * density(0)));
    // A pole just outside is not a pole at the end.
    check_right(with([](double x) { return 1 / (x + 1e-100); }, gaussian(1e-20), 0, 1), 100 * std::log(10.0L));
}

TEST_CASE("spikes and oscillation") {
    for (const double width : {1e-1, 1e-3, 1e-7}) {
        const wide voigt = width * upper_tail(width) / density(width);
        check_right(standard([=](double x) { return 1 / (1 + x * x / (width * width)); }), voigt);
    }
    check_right(standard([](double x) { return 1 + std::cos(500 * x); }), 1);
    check_right(standard([](double x) { return std::cos(4 * x); }), std::exp(-8.0L));
}

TEST_CASE("an integral that cancels converges quickly") {
    for (const auto& r : {with(identity, normal(0, 1e-6)), standard([](double x) { return std::sin(x); })}) {
        CAPTURE(r);
        CHECK(r.converged());
        CHECK(std::abs(r.value) <= r.error);
        CHECK(r.error < 1e-12 * r.l1_norm);
        CHECK(r.evaluations < 100);
    }
}

TEST_CASE("each failure has its own status") {
    CHECK(standard([](double x) { return 1 / x; }, 0, 1).status == status::divergent);
    CHECK(standard([](double x) { return 1 / (x * x); }).status == status::divergent);
    CHECK(standard([](double x) { return 1 / std::abs(x - 0.3); }).status == status::divergent);
    CHECK_FALSE(standard([](double x) { return 1 / (x * x - 2); }).converged());
    CHECK_FALSE(standard([](double x) { return std::exp(x * x / 2); }).converged());
    CHECK(standard([](double) { return not_a_number; }).status == status::non_finite);
    CHECK(standard([](double x) { return x > 1 ? inf : 1; }).status == status::non_finite);
    CHECK(standard([](double x) { return std::exp(30 * x); }).status == status::non_finite);
    CHECK(with([](double) { return 1e300; }, gaussian(1e-100)).status == status::non_finite);

    const auto half = standard([](double x) { return std::sqrt(x); });
    CHECK(half.status == status::non_finite);
    CHECK(relative_error(half.value, half_power(0.5)) < 0.01);

    const auto exacting = standard([](double x) { return std::cos(x); }, -inf, inf, with_tolerance(1e-30));
    CHECK(exacting.status == status::tolerance_unreachable);
    CHECK(std::abs(exacting.value - std::exp(-0.5L)) <= exacting.error);
    CHECK(exacting.error < 1e-13);

    draws noise(1);
    const auto noisy = standard([&](double x) { return std::cos(x) + noise.uniform(-1e-7, 1e-7); });
    CHECK(noisy.status == status::tolerance_unreachable);
    CHECK(std::abs(noisy.value - std::exp(-0.5L)) <= noisy.error);
    CHECK(noisy.evaluations < 200'000);
    CHECK_THROWS_AS(noisy.value_or_throw(), convergence_error);
}

TEST_CASE("f may be undefined where the weight is nothing") {
    check_right(with([](double x) { return std::sqrt(x) * std::sqrt(x); }, normal(8.2, 1)), 8.2);
    check_right(standard([](double x) { return std::log1p(std::exp(90 * x)) - std::log1p(std::exp(-90 * x)) + 100; }),
                100);
}

TEST_CASE("the budget is never exceeded") {
    for (int limit = 1; limit < 3000; limit += 1 + limit / 7) {
        options<double> opts;
        opts.max_evaluations = limit;
        int calls = 0;
        const auto r = standard([&](double x) { return ++calls, 1 + std::cos(400 * x); }, -inf, inf, opts);
        CAPTURE(limit, r);
        CHECK(calls == r.evaluations);
        CHECK(calls <= limit);
        CHECK(calls > 0);
        CHECK(r.status == status::max_evaluations);
        CHECK(std::abs(r.value - 1) <= r.error);
    }
}

TEST_CASE("a spike that the budget leaves unresolved gets an honest error") {
    // The area of a spike is pi * width, to as many digits as its width has zeros.
    int finite_errors = 0;
    for (double centre = 0.1; centre < 3; centre += 0.0137) {
        for (int limit = 20; limit < 900; limit += 13) {
            constexpr double width = 1e-5;
            options<double> opts;
            opts.max_evaluations = limit;
            // A slight kink leaves something to refine once the spike is resolved.
            const double slope = limit % 2 == 0 ? 0 : 1e-12;
            const auto f = [=](double x) {
                return 1 / (1 + (x - centre) * (x - centre) / (width * width)) + slope * std::fmax(-1 - x, 0);
            };
            const auto r = standard(f, -inf, inf, opts);
            CAPTURE(centre, limit, r);
            CHECK(std::abs(r.value - pi * width * density(centre) - slope * ramp(1)) <= r.error + 10 * width * width);
            finite_errors += !r.converged() && std::isfinite(r.error) ? 1 : 0;
        }
    }
    // An infinite error is honest too, but proves nothing.
    CHECK(finite_errors > 100);
}

TEST_CASE("feature_width and breakpoints find a bump on a slope") {
    for (double left = -4; left < 4; left += 0.37) {
        const function f = [=](double x) { return 10 + x + (left < x && x < left + 0.01 ? 1 : 0); };
        options<double> by_width;
        by_width.feature_width = 0.01;
        options<double> by_place;
        by_place.breakpoints = {left + 0.01, 1e9, left, -inf, left};
        for (const auto& opts : {by_width, by_place})
            check_right(standard(f, -inf, inf, opts), 10 + probability(left, left + 0.01));
    }
}

TEST_CASE("the mass between neighbouring numbers counts, beside a breakpoint") {
    const double mean = 0.3;
    const auto next = [](double x) { return std::nextafter(x, inf); };
    for (const double sigma : {1e-8, 1e-12}) {
        const double cut = mean + sigma;
        const wide score = (wide{cut} - mean) / sigma;
        const auto mass = [&](double a, double b, std::vector<double> breakpoints) {
            options<double> opts;
            opts.breakpoints = std::move(breakpoints);
            return with(one, normal(mean, sigma), a, b, opts);
        };
        check_right(mass(0, 1, {next(mean)}), 1);
        check_right(mass(0, 1, {cut, next(cut), next(next(cut))}), 1);
        check_right(mass(cut, 1, {next(cut)}), upper_tail(score));
        check_right(mass(0, cut, {std::nextafter(cut, 0.0)}), upper_tail(-score));
    }
}

TEST_CASE("a feature_width that the budget cannot honour is given up at once") {
    options<double> opts;
    for (const double width : {1e-8, 1e-300}) {
        opts.feature_width = width;
        const auto r = standard([](double x) { return std::cos(x); }, -inf, inf, opts);
        CHECK(r.status == status::max_evaluations);
        CHECK(r.evaluations < 200);
        CHECK(relative_error(r.value, std::exp(-0.5L)) < 4e-11);
    }
}

TEST_CASE("assume_smooth misses no box on a slope wider than the documented 2.91 sigmas") {
    options<double> opts;
    opts.assume_smooth = true;
    for (double left = -8; left < 5; left += 0.013) {
        CAPTURE(left);
        check_right(standard([=](double x) { return 10 + x + (left < x && x < left + 2.91 ? 1 : 0); }, -inf, inf, opts),
                    10 + probability(left, left + 2.91));
    }
    // The figure is sharp.
    CHECK(standard([](double x) { return 10 + x + (0.001 < x && x < 2.9 ? 1 : 0); }, -inf, inf, opts).evaluations == 9);
}

TEST_CASE("an absolute tolerance saves work") {
    const function f = [](double x) { return std::abs(std::sin(3 * x)); };
    options<double> opts;
    opts.absolute_tolerance = 1e-3;
    const auto loose = standard(f, -inf, inf, opts);
    CHECK(loose.converged());
    CHECK(loose.error <= 1e-3);
    CHECK(std::abs(loose.value - 2 / pi) <= loose.error + 1e-8);
    CHECK(loose.evaluations < standard(f).evaluations);
}

TEST_CASE("an absolute tolerance does not excuse the foot of something large") {
    options<double> opts;
    opts.absolute_tolerance = 1e-10;
    check_right(standard([](double x) { return std::exp(20 * x - 200); }, -inf, inf, opts), 1, 1e-10);
    const wide bump = density(1.4L / std::sqrt(1.01L)) / density(0) / std::sqrt(101.0L);
    check_right(standard([](double x) { return std::exp(-50 * (x - 1.4) * (x - 1.4)); }, -inf, inf, opts), bump, 1e-8);
}

TEST_CASE("intervals may be reversed, empty or too thin to sample") {
    check_right(standard(identity, inf, 0), -density(0));
    CHECK(standard(identity, 3, 3).converged());
    CHECK(standard(identity, 3, 3).value == 0);
    CHECK(standard(identity, 1, std::nextafter(1.0, 2.0)).status == status::tolerance_unreachable);
    const auto underflow = with(one, normal(50, 1), 3, 4);
    CHECK(underflow.value == 0);
    CHECK(underflow.error > 0);
}

TEST_CASE("callables may be move-only, stateful or plain functions, and may throw") {
    auto counting = [calls = std::make_unique<int>(0)](double x) mutable { return ++*calls, x; };
    check_right(integrate(counting, normal(2, 1)), 2);
    check_right(integrate(std::move(counting), normal(2, 1)), 2);
    check_right(integrate(identity, normal(2, 1), 0, 4, {}), 2 * probability(-2, 2));
    CHECK_THROWS_AS(standard([](double) -> double { throw std::length_error("from f"); }), std::length_error);
}

TEST_CASE("a result prints") {
    std::ostringstream text;
    text << result<double>{0.5, 1.234e-12, 0.5, 9, status::divergent};
    CHECK(text.str() == "0.5 +/- 1.2e-12 (divergent, 9 evaluations)");
}

TEST_CASE("integrate refuses bad arguments") {
    check_refused([] { normal(0, 0); }, "sigma", "is 0");
    check_refused([] { normal(0, inf); }, "sigma", "inf");
    check_refused([] { normal(-inf, 1); }, "mean", "-inf");
    check_refused([] { gaussian(not_a_number); }, "alpha", "nan");
    check_refused([] { standard(one, 0, not_a_number); }, "bound b", "nan");
    check_refused([] { with(one, normal(0, 1e308)); }, "sigma", "1e+308");
    const auto refuses = [](auto change, const char* name, const char* value) {
        options<double> opts;
        change(opts);
        check_refused([&] { standard(one, 0, 1, opts); }, name, value);
    };
    refuses([](auto& o) { o.relative_tolerance = -1e-3; }, "relative_tolerance", "-0.001");
    refuses([](auto& o) { o.absolute_tolerance = not_a_number; }, "absolute_tolerance", "nan");
    refuses([](auto& o) { o.max_evaluations = 0; }, "max_evaluations", "is 0");
    refuses([](auto& o) { o.feature_width = 0; }, "feature_width", "is 0");
    refuses([](auto& o) { o.threads = 0; }, "threads", "is 0");
    refuses([](auto& o) { o.breakpoints = {0, not_a_number}; }, "breakpoints[1]", "nan");
}

TEST_CASE("each status has its own words") {
    std::set<std::string> words;
    for (int code = 0; code <= static_cast<int>(status::divergent) + 1; ++code)
        words.insert(to_string(static_cast<status>(code)));
    CHECK(words.size() == 6);
}

}  // namespace integrate_tests
