// SPDX-License-Identifier: BSL-1.0
// convolve, and tables as integrands.
#include <bellquad/convolve.hpp>
#include <bellquad/expectation.hpp>
#include <bellquad/histogram.hpp>
#include <bellquad/piecewise_linear.hpp>
#include <bellquad/smear.hpp>

#include "checks.hpp"
#include "shapes.hpp"

#include <iterator>
#include <sstream>
#include <valarray>

using namespace bellquad;
using namespace support;

namespace convolve_tests {

using function = std::function<double(double)>;
using closed_form = std::function<wide(wide mean, wide sigma)>;

function constant(double sigma) {
    return [=](double) { return sigma; };
}

// Every result is converged, honest, and within the tolerance or `noise`. Returns the evaluations.
long check_all(const std::vector<result<double>>& results, const std::vector<double>& means, const function& sigma,
               const closed_form& exact, double noise = 0) {
    REQUIRE(results.size() == means.size());
    long evaluations = 0;
    for (std::size_t i = 0; i < means.size(); ++i) {
        const result<double>& r = results[i];
        const wide value = exact(means[i], sigma(means[i]));
        const wide error = std::abs(r.value - value) - 0x1p-1060L;
        evaluations += r.evaluations;
        if (r.converged() && error <= r.error + 4 * eps * std::abs(value) && error <= 4e-11 * std::abs(value) + noise)
            continue;
        CAPTURE(means[i], r, value);
        FAIL("wrong result");
    }
    return evaluations;
}

// A Gaussian line stays one when it is blurred.
closed_form blurred_line(double centre, double width, double background) {
    return [=](wide mean, wide sigma) {
        const wide total = std::hypot(sigma, wide{width});
        return width / total * density((mean - centre) / total) / density(0) +
               background * std::exp(-mean / 4 + sigma * sigma / 32);
    };
}

function line(double centre, double width, double background) {
    return [=](double x) {
        return std::exp(-(x - centre) * (x - centre) / (2 * width * width)) + background * std::exp(-x / 4);
    };
}

options<double> smooth() {
    options<double> opts;
    opts.assume_smooth = true;
    return opts;
}

TEST_CASE("evaluations follow f, not the number of means") {
    for (const double sigma : {0.01, 0.1, 2.0}) {
        for (const int count : {3000, 30'000}) {
            long calls = 0;
            const function f = line(0.3, 1.5 * sigma, 0.5);
            const function counted = [&](double x) { return ++calls, f(x); };
            const auto means = even_grid(-5, 5, static_cast<std::size_t>(count));
            CAPTURE(sigma, count);
            CHECK(check_all(convolve(counted, sigma, means), means, constant(sigma),
                            blurred_line(0.3, 1.5 * sigma, 0.5)) == calls);
            // Gaps of at most sigma / 16, over the means and their reach.
            CHECK(static_cast<double>(calls) < 30 * (10 / sigma + 50));
            const long trusting = check_all(convolve(f, sigma, means, smooth()), means, constant(sigma),
                                            blurred_line(0.3, 1.5 * sigma, 0.5));
            if (count > 10'000) CHECK(trusting < calls);
        }
    }
}

TEST_CASE("tiny answers keep their relative accuracy") {
    const auto means = even_grid(-5, 5, 20'001);
    const function step = [](double x) { return x > 0.25 ? 1 : 0; };
    const function ramp_at_zero = [](double x) { return std::fmax(x, 0); };
    const function one = constant(1);
    CHECK(check_all(convolve(step, 0.1, means), means, constant(0.1),
                    [](wide m, wide s) { return upper_tail((0.25 - m) / s); }) < 10'000);
    check_all(convolve(ramp_at_zero, 0.5, means), means, constant(0.5),
              [](wide m, wide s) { return s * ramp(-m / s); });
    check_all(convolve(line(0, 0.2, 0), 0.1, means), means, constant(0.1), blurred_line(0, 0.2, 0));
    check_all(convolve(one, 0.1, means, 1, -2), means, constant(0.1),
              [](wide m, wide s) { return -probability((-2 - m) / s, (1 - m) / s); });
}

TEST_CASE("f may change sign, grow, be singular or hide a box") {
    const auto means = even_grid(-3, 3, 5001);
    const function wave = [](double x) { return std::sin(5 * x); };
    CHECK(check_all(
              convolve(wave, 0.1, means), means, constant(0.1),
              [](wide m, wide s) { return std::sin(5 * m) * std::exp(-12.5 * s * s); }, 1e-14) < 5000);
    const function growing = [](double x) { return std::exp(60 * x); };
    check_all(convolve(growing, 0.2, means), means, constant(0.2),
              [](wide m, wide s) { return std::exp(60 * m + 1800 * s * s); });
    const function box = [](double x) { return 1.1 < x && x < 1.13 ? 2 : 1; };
    check_all(convolve(box, 0.1, means), means, constant(0.1),
              [](wide m, wide s) { return 1 + probability((1.1 - m) / s, (1.13 - m) / s); });

    const function root = [](double x) { return 1 / std::sqrt(x); };
    check_right(convolve(root, 1, means, 0, inf).at(2500), std::tgamma(0.25L) * std::pow(2.0L, -0.75L) * density(0));
    const auto undefined = convolve(root, 0.1, means);
    CHECK(undefined.front().status == status::non_finite);
    CHECK(undefined[2600].status == status::non_finite);
    CHECK(undefined.back().converged());
}

TEST_CASE("sigma may depend on the mean, smoothly or not") {
    const auto means = even_grid(0.01, 10, 20'000);
    const function f = line(4, 0.3, 0.5);
    const function resolution = [](double e) { return 0.05 * std::sqrt(e); };
    const function jumping = [](double e) { return e < 4.1 ? 0.1 : 0.11; };
    const function erratic = [](double e) { return 0.1 + 0.01 * std::sin(1e7 * e); };
    for (const function& sigma : {resolution, jumping, erratic})
        CHECK(check_all(convolve(f, sigma, means), means, sigma, blurred_line(4, 0.3, 0.5)) < 10'000);
}

TEST_CASE("means may be in any order, repeated, sparse or absent") {
    draws random(3);
    std::vector<double> means(200, 0.5);
    for (int i = 0; i < 5000; ++i) means.push_back(i % 100 == 0 ? random.uniform(-900, 900) : random.uniform(-2, 2));
    const function f = line(0, 0.2, 1);
    check_all(convolve(f, 0.1, means), means, constant(0.1), blurred_line(0, 0.2, 1));
    CHECK(convolve(f, 0.1, std::vector<double>{}).empty());
    CHECK(convolve(f, 1, std::array<int, 2>{1, 2}, 3, 3).at(1).value == 0);
}

TEST_CASE("shared samples count the mass between neighbouring breakpoints") {
    const double sigma = 1e-10;
    const auto means = even_grid(0.3 - 4 * sigma, 0.3 + 4 * sigma, 400);
    options<double> opts;
    opts.breakpoints = {0.3, 0.1 + 0.2};
    const auto blurred = convolve(function([](double x) { return 1 + x; }), sigma, means, opts);
    for (std::size_t i = 0; i < means.size(); ++i) check_right(blurred[i], 1 + wide{means[i]});
    CHECK(blurred[0].evaluations < 9);
}

TEST_CASE("convolve obeys the controls") {
    const auto means = even_grid(-1, 1, 2000);
    const function f = [](double x) { return 10 + x + (0.3 < x && x < 0.302 ? 1 : 0); };
    const closed_form exact = [](wide m, wide s) { return 10 + m + probability((0.3 - m) / s, (0.302 - m) / s); };
    options<double> by_width;
    by_width.feature_width = 0.002;
    options<double> by_place;
    by_place.breakpoints = {0.302, 0.3};
    for (const auto& opts : {by_width, by_place}) check_all(convolve(f, 0.1, means, opts), means, constant(0.1), exact);
    by_width.max_evaluations = 20;
    const auto starved = convolve(f, 0.1, even_grid(-1, 1, 100), by_width);
    CHECK(starved[7].status == status::max_evaluations);
    CHECK(starved[7].evaluations <= 20);

    check_refused([&] { convolve(f, 1, {0, not_a_number, 1}); }, "means[1]", "nan");
    check_refused([&] { convolve(f, -1, means); }, "sigma", "-1");
    check_refused([&] { convolve(f, function([](double m) { return m; }), {2, 1, -3}); }, "means[2]", "-3");
}

TEST_CASE("a feature that is found for one mean counts for its neighbours too") {
    const auto means = even_grid(0, 2, 1000);
    const function needle = [](double x) { return static_cast<double>(density((x - 1) / 0.001L) / 0.001L); };
    const auto results = convolve(needle, 0.5, means);
    check_right(results.front(), 0.10798258091689444L);
    check_all(results, means, constant(0.5),
              [](wide m, wide s) { return density((m - 1) / std::hypot(s, 0.001L)) / std::hypot(s, 0.001L); });

    draws random(12);
    for (int trial = 0; trial < 100; ++trial) {
        const double centre = random.uniform(0, 2);
        const double background = trial % 2;
        CAPTURE(centre, background);
        const auto fewer = even_grid(0, 2, 400);
        check_all(convolve(line(centre, 0.006, background), 0.6, fewer), fewer, constant(0.6),
                  blurred_line(centre, 0.006, background));
    }
}

TEST_CASE("a feature width does not stop the sharing") {
    const auto means = even_grid(0, 40, 1600);
    options<double> opts;
    opts.feature_width = 0.01;
    CHECK(check_all(convolve(line(17.3, 0.002, 1), 0.6, means, opts), means, constant(0.6),
                    blurred_line(17.3, 0.002, 1)) < 20'000);
}

TEST_CASE("f may underflow on one side") {
    const auto means = even_grid(-5, 5, 40'000);
    const function gelu = [](double x) { return x * std::erfc(-x / std::sqrt(2.0)) / 2; };
    const auto results = convolve(gelu, 2, means);
    check_right(results.front(), -0.0047883664459647114L);
    const closed_form exact = [](wide m, wide s) {
        const wide total = std::hypot(s, 1.0L);
        return m * upper_tail(-m / total) + s * s / total * density(m / total);
    };
    CHECK(check_all(results, means, constant(2), exact, 1e-14) < 5000);
}

TEST_CASE("no shape takes more evaluations than a loop of integrate, or gets another answer", "[long]") {
    draws random(4);
    for (int trial = 0; trial < 6; ++trial) {
        for (const shapes::shape& each : shapes::all()) {
            const double sigma = std::exp(random.uniform(-3, 1));
            const double span = sigma * std::exp(random.uniform(0, 5));
            const double low = random.uniform(-2, 2) - span / 2;
            const auto means = even_grid(low, low + span, static_cast<std::size_t>(std::exp(random.uniform(1, 8))));
            CAPTURE(each.name, sigma, low, span, means.size());
            options<double> opts;
            opts.relative_tolerance = each.tolerance;
            const auto results = convolve(each.f, sigma, means, each.low, inf, opts);
            long shared = 0;
            long looped = 0;
            for (std::size_t i = 0; i < means.size(); ++i) {
                const auto alone = integrate(each.f, normal(means[i], sigma), each.low, inf, opts);
                shared += results[i].evaluations;
                looped += alone.evaluations;
                if (results[i].converged() >= alone.converged() &&
                    std::abs(results[i].value - alone.value) <= 2 * (results[i].error + alone.error))
                    continue;
                CAPTURE(means[i], results[i], alone);
                FAIL("the results differ");
            }
            CHECK(shared <= looped * 6 / 5);
        }
    }
}

TEST_CASE("complex and array values share samples") {
    const auto means = even_grid(-3, 3, 3000);
    const auto turns = convolve([](double x) { return std::polar(1.0, 2 * x); }, 0.5, means);
    const function narrow = line(1, 0.005, 0);
    const auto pairs = convolve([&](double x) { return std::array<double, 2>{x * x, narrow(x)}; }, 0.5, means);
    for (std::size_t i = 0; i < means.size(); i += 7) {
        CAPTURE(means[i], turns[i], pairs[i]);
        CHECK(turns[i].converged());
        CHECK(pairs[i].converged());
        CHECK(std::abs(turns[i].value - std::polar(std::exp(-0.5), 2 * means[i])) < 1e-12);
        CHECK(std::abs(pairs[i].value[0] / (means[i] * means[i] + 0.25) - 1) < 1e-11);
        CHECK(std::abs(pairs[i].value[1] / blurred_line(1, 0.005, 0)(means[i], 0.5) - 1) < 1e-11);
        CHECK(turns[i].evaluations + pairs[i].evaluations <= 2);
    }
}

TEST_CASE("each mean may have a sigma of its own") {
    const auto means = even_grid(0, 8, 2000);
    const function sigma = [](double e) { return 0.1 + e * e / 50; };
    std::vector<double> sigmas(means.size());
    std::transform(means.begin(), means.end(), sigmas.begin(), sigma);
    const function f = line(4, 0.3, 0.5);
    check_all(convolve(f, sigmas, means), means, sigma, blurred_line(4, 0.3, 0.5));
    check_refused([&] { convolve(f, std::vector<double>{1, 2}, means); }, "equally long", "2000");
    check_refused([&] { convolve(f, {1, 0}, {3, 4}); }, "sigmas[1]", "0");
}

TEST_CASE("a smooth f is resolved on its own scale, if it is said to be smooth") {
    const auto means = even_grid(0, 10, 100'000);
    CHECK(check_all(convolve(line(4, 0.1, 0.2), 0.002, means, smooth()), means, constant(0.002),
                    blurred_line(4, 0.1, 0.2)) < 4000);
}

TEST_CASE("steep tails keep their digits, and take few samples", "[long]") {
    draws random(7);
    for (int trial = 0; trial < 40; ++trial) {
        const double width = std::exp(random.uniform(-1, 2));
        const double reach = 36 * std::hypot(width, 1.4);
        const auto means = even_grid(random.uniform(-reach, 0), reach, 3000);
        const function sigma =
            trial % 2 == 0 ? constant(1) : function([](double m) { return 1.2 + 0.2 * std::sin(7 * m); });
        CAPTURE(width, trial);
        const long calls =
            check_all(convolve(line(0, width, 0), sigma, means), means, sigma, blurred_line(0, width, 0));
        CHECK(static_cast<double>(calls) < 35 * (means.back() - means.front()) + 3000);
        check_all(convolve(line(0, width, 0), sigma, means, smooth()), means, sigma, blurred_line(0, width, 0));
    }
}

TEST_CASE("the engine's survey finds what matters beyond the outermost mean") {
    const auto means = even_grid(0, 1, 500);
    const function distant_step = [](double x) { return x > 2.5 ? 1e60 : 1; };
    check_all(convolve(distant_step, 0.1, means), means, constant(0.1),
              [](wide m, wide s) { return 1 + wide{1e60} * upper_tail((2.5 - m) / s); });
    const function beside_an_end = [](double x) { return 1e-9 < x && x < 2e-9 ? 1 : 0; };
    check_all(convolve(beside_an_end, 0.1, means, 0, inf), means, constant(0.1),
              [](wide m, wide s) { return 1e-9 * density((m - 1.5e-9L) / s) / s; });
}

// Like a stream, it can be read only once.
struct single_pass {
    std::istream& in;

    std::istream_iterator<double> begin() const { return {in}; }
    static std::istream_iterator<double> end() { return {}; }
};

TEST_CASE("every range is read in one pass") {
    std::array<std::istringstream, 2> streams;
    const auto once = [&](std::size_t which, const char* numbers) {
        streams[which] = std::istringstream(numbers);
        return single_pass{streams[which]};
    };
    const function square = [](double x) { return x * x; };
    check_right(convolve(square, once(0, "1 2 3"), once(1, "4 5 6")).at(2), 45);
    check_right(smear(square, constant(1), once(0, "4 5 6")).at(2), 37);
    check_right(smear_bins(square, 1, once(0, "0 3 6")).at(1), 66);
    CHECK(piecewise_linear(once(0, "0 2"), once(1, "1 3"))(1) == 2);
    CHECK(histogram(once(0, "0 1 2"), once(1, "7 8"))(1.5) == 8);
}

TEST_CASE("a table is integrated exactly, however wide its segments") {
    const auto tent = piecewise_linear({-1, 0, 2}, {0, 1, 0});
    for (const double sigma : {0.05, 0.7, 3.0}) {
        for (const double mean : {-1.5, 0.0, 0.4}) {
            const auto hinge = [&](wide x) { return sigma * ramp((x - mean) / sigma); };
            const auto mirrored = [&](wide x) { return sigma * ramp((mean - x) / sigma); };
            const wide exact = mean < 0 ? hinge(-1) - 1.5 * hinge(0) + 0.5 * hinge(2)
                                        : mirrored(-1) - 1.5 * mirrored(0) + 0.5 * mirrored(2);
            const auto r = integrate(tent, normal(mean, sigma));
            check_right(r, exact, 1e-13);
            CHECK(r.evaluations == 0);
        }
    }
    check_right(integrate(tent, normal(1, 1e-200)), 0.5, 8 * eps);
    check_right(integrate(tent, normal(-1, 1e-200)), 1e-200 * density(0), 8 * eps);
    check_right(integrate(tent, normal(0, 1e12)), 1.5e-12L * density(0), 8 * eps);
    check_right(integrate(tent, normal(0, 1e12), 1, -0.5), -1.125e-12L * density(0), 8 * eps);
    check_right(expectation(tent, normal(-1e10, 1), -1, 0), 1 / (1e10L - 1), 1e-13);
}

TEST_CASE("a table of a million rows") {
    const auto xs = even_grid(-8, 8, (1 << 20) + 1);
    std::vector<double> ys;
    ys.reserve(xs.size());
    for (const double x : xs) ys.push_back(x * x);
    const auto parabola = piecewise_linear(xs, ys);
    // A chord lies above the parabola by a sixth of the squared step, on average.
    const closed_form exact = [](wide m, wide s) { return m * m + s * s + 0x1p-32L / 6; };
    check_right(integrate(parabola, normal(0.5, 0.5)), exact(0.5, 0.5), 1e-14);
    const auto means = even_grid(-0.5, 0.5, 4001);
    check_all(convolve(parabola, 0.02, means), means, constant(0.02), exact);
}

}  // namespace convolve_tests
