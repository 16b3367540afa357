// SPDX-License-Identifier: BSL-1.0
// smear, smear_bins and histogram.
#include <bellquad/histogram.hpp>
#include <bellquad/smear.hpp>

#include "checks.hpp"

#include <boost/math/quadrature/gauss.hpp>

using namespace bellquad;
using namespace support;

namespace smear_tests {

using function = std::function<double(double)>;

void check_each(const std::vector<result<double>>& results, std::size_t count,
                const std::function<wide(std::size_t)>& exact) {
    REQUIRE(results.size() == count);
    for (std::size_t i = 0; i < count; ++i) {
        const wide value = exact(i);
        const wide error = std::abs(results[i].value - value) - 0x1p-1060L;
        if (results[i].converged() && error <= results[i].error + 4 * eps * std::abs(value) &&
            error <= 4e-11 * std::abs(value))
            continue;
        CAPTURE(i, results[i], value);
        FAIL("wrong result");
    }
}

function line(double centre, double width) {
    return [=](double t) { return static_cast<double>(density((t - wide{centre}) / width) / width); };
}

// exp(-t) on t > 0, seen with a variance of c t, is a two-sided exponential.
struct counting_detector {
    wide c;

    wide root() const { return std::sqrt(1 + 2 * c); }
    wide at(wide x) const { return std::exp((x - std::abs(x) * root()) / c) / root(); }
    wide over(wide low, wide high) const {
        return (at(std::fmin(high, 0)) - at(std::fmin(low, 0))) * c / (1 + root()) +
               (at(std::fmax(high, 0)) - at(std::fmax(low, 0))) * c / (1 - root());
    }
};

TEST_CASE("sigma belongs to the true value") {
    const function decay = [](double t) { return std::exp(-t); };
    for (const double c : {0.001, 0.04, 1.0}) {
        CAPTURE(c);
        const counting_detector exact{c};
        const function sigma = [=](double t) { return std::sqrt(c * t); };
        const auto points = even_grid(-3 * c, 30, 151);
        check_each(smear(decay, sigma, points, 0, inf), points.size(),
                   [&](std::size_t i) { return exact.at(points[i]); });
        check_each(smear_bins(decay, sigma, points, 0, inf), 150,
                   [&](std::size_t i) { return exact.over(points[i], points[i + 1]); });
    }
}

TEST_CASE("sigma may be a fixed part of the true value, down to zero") {
    // Each true value is scaled by 1 + z / 50, so a level f is scaled by the mean of the inverse of that.
    wide factor = 0;
    wide term = 1;
    for (int k = 1; k < 20; term *= wide(2 * k++ - 1) / 2500) factor += term;
    const auto edges = even_grid(0, 5, 51);
    const auto bins =
        smear_bins(function([](double) { return 1; }), function([](double t) { return t / 50; }), edges, 0, 20);
    check_each(bins, 50, [&](std::size_t i) { return factor * (wide{edges[i + 1]} - edges[i]); });
    CHECK(bins[0].evaluations < 500);
}

TEST_CASE("sigma may jump") {
    const function sigma = [](double t) { return t < 0.37 ? 0.1 : 0.4; };
    const auto points = even_grid(3, -2, 41);
    check_each(smear(function([](double) { return 1; }), sigma, points), 41, [&](std::size_t i) {
        return upper_tail((points[i] - wide{0.37}) / 0.1) + upper_tail((wide{0.37} - points[i]) / 0.4);
    });
}

TEST_CASE("bins find a narrow line anywhere, and keep their digits far from it") {
    draws random(5);
    for (int trial = 0; trial < 40; ++trial) {
        const double centre = random.uniform(1, 39);
        const double sigma = trial % 4 < 2 ? 0.6 : random.uniform(0.03, 3);
        const auto edges = even_grid(0, 40, trial % 3 == 0 ? 11 : 401);
        CAPTURE(centre, sigma, edges.size());
        const wide total = std::hypot(wide{sigma}, wide{sigma / 60});
        const auto exact = [&](std::size_t i) {
            return probability((edges[i] - wide{centre}) / total, (edges[i + 1] - wide{centre}) / total);
        };
        const function f = line(centre, sigma / 60);
        check_each(trial % 2 == 0 ? smear_bins(f, sigma, edges)
                                  : smear_bins(f, function([=](double) { return sigma; }), edges),
                   edges.size() - 1, exact);
    }
}

TEST_CASE("the bins add up to the total, with infinite outer edges") {
    auto edges = even_grid(-1, 6, 71);
    edges.front() = -inf;
    edges.back() = inf;
    const auto total = [](const std::vector<result<double>>& bins) {
        wide sum = 0;
        for (const auto& bin : bins) sum += bin.converged() ? bin.value : not_a_number;
        return sum;
    };
    const function cauchy = [](double t) { return 1 / (1 + t * t); };
    const function growing = [](double t) { return 0.1 + std::abs(t) / 100; };
    CHECK(std::abs(total(smear_bins(cauchy, 0.3, edges)) / pi - 1) < 1e-11);
    CHECK(std::abs(total(smear_bins(cauchy, growing, edges)) / pi - 1) < 1e-11);
    CHECK(std::abs(total(smear_bins(cauchy, growing, edges, 1, 0)) / (-pi / 4) - 1) < 1e-11);
    CHECK(std::abs(total(smear_bins(histogram({0, 1, 3}, {2, 5}), growing, edges)) / 12 - 1) < 1e-11);
    CHECK_FALSE(smear_bins(function([](double) { return 1; }), 0.3, edges).back().converged());
}

TEST_CASE("sigma may vanish at an end, with no point or edge inside the interval") {
    const function decay = [](double t) { return std::exp(-t); };
    const function sigma = [](double t) { return std::sqrt(t / 100); };
    const counting_detector exact{0.01L};
    check_right(smear(decay, sigma, {-1e-3}, 0, inf).at(0), exact.at(-1e-3));
    check_right(smear_bins(decay, sigma, {-inf, -1e-3}, 0, inf).at(0), exact.over(-1e3, -1e-3));
    check_right(smear_bins(line(1, 0.02), sigma, {-inf, inf}, 0, inf).at(0), 1);
    const function proportional = [](double t) { return t; };
    check_right(smear_bins(decay, proportional, {-inf, 0, inf}, 0, inf).at(1), upper_tail(-1));
    const auto at_end = smear(function([](double t) { return t * std::exp(-t); }), proportional, {0}, 0, inf).at(0);
    check_right(at_end, density(1));
    CHECK(at_end.evaluations < 20'000);
}

TEST_CASE("an infinite bin finds distant mass, and heeds distant breakpoints") {
    for (const double centre : {100.0, 1e3, 1e6}) {
        const function both = [=](double t) { return line(0, 1)(t) + line(centre, centre / 200)(t); };
        check_right(smear_bins(both, 0.01, {-inf, 0, inf}).at(1), 1.5);
    }
    options<double> opts;
    opts.breakpoints = {1e4, 1e4 + 1};
    const function box = [](double t) { return 1e4 < t && t < 1e4 + 1 ? 1 : 0; };
    check_right(smear_bins(box, 1, {-inf, 0, inf}, opts).at(1), 1);
    check_right(smear(box, function([](double t) { return t; }), {0}, 0, inf, opts).at(0),
                density(1) * std::log1p(1e-4L));
}

TEST_CASE("a histogram is level in each bin") {
    const auto table = histogram({0, 1, 1.5, 4}, {2, 0, 5});
    CHECK(table(-1) == 0);
    CHECK(table(0.5) == 2);
    CHECK(table(1.2) == 0);
    CHECK(table(3) == 5);
    CHECK(table(5) == 0);
    check_right(integrate(table, normal(1, 1)), 2 * probability(-1, 0) + 5 * probability(0.5, 3), 1e-14);

    const auto edges = even_grid(0.2, 8, 101);
    const auto exact = [&](std::size_t i) {
        const auto above = [](wide x) {
            return 0.25L * (2 * (ramp((x - 1) * 4) - ramp(x * 4)) + 5 * (ramp((x - 4) * 4) - ramp((x - 1.5) * 4)));
        };
        return above(edges[i]) - above(edges[i + 1]);
    };
    check_each(smear_bins(table, 0.25, edges), 100, exact);
    check_each(smear_bins(table, function([](double) { return 0.25; }), edges), 100, exact);
}

TEST_CASE("a sigma below the spacing of x leaves f as it is") {
    const function one = [](double) { return 1; };
    const function sigma = [](double) { return 0.1; };
    check_right(smear(one, sigma, {1e17}).at(0), 1);
    check_right(smear(one, sigma, {1e17}, 1e17, inf).at(0), 0.5);
    check_right(smear_bins(one, sigma, {1e17, 1e17 + 1024}).at(0), 1024);
    check_right(smear_bins(one, 0.1, {1e17, 1e17 + 1024}).at(0), 1024);
    // So little crosses the edge that the empty bin cannot know how much.
    CHECK_FALSE(smear_bins(one, 0.1, {1e17 - 1024, 1e17}, 1e17, inf).at(0).converged());
}

TEST_CASE("where sigma is zero, f passes through unblurred") {
    const function decay = [](double t) { return std::exp(-t); };
    const function sigma = [](double t) { return std::sqrt(std::fmax(t - 1, 0) / 25); };
    const counting_detector beyond_one{0.04L};
    const auto places = even_grid(-0.45, 5.55, 61);
    const auto sharp = [](wide x) { return std::exp(-std::clamp<wide>(x, 0, 1)); };
    check_each(smear(decay, sigma, places, 0, inf), places.size(), [&](std::size_t i) {
        return (0 < places[i] && places[i] < 1 ? sharp(places[i]) : 0) + sharp(1) * beyond_one.at(places[i] - wide{1});
    });
    for (const auto& edges : {places, even_grid(0, 4, 17)}) {
        check_each(smear_bins(decay, sigma, edges, 0, inf), edges.size() - 1, [&](std::size_t i) {
            return sharp(edges[i]) - sharp(edges[i + 1]) +
                   sharp(1) * beyond_one.over(edges[i] - wide{1}, edges[i + 1] - wide{1});
        });
    }
    const function none = [](double) { return 0; };
    CHECK(smear(histogram({0, 1, 2}, {3, 5}), none, {1}).at(0).value == 5);
    check_right(smear_bins(decay, none, {-inf, 2, inf}, 0, inf).at(1), std::exp(-2.0L));
}

TEST_CASE("a kink in sigma counts wherever it lies under a smooth f") {
    options<double> opts;
    opts.assume_smooth = true;
    draws random(6);
    for (int trial = 0; trial < 20; ++trial) {
        const double kink = random.uniform(-30, 30);
        const function sigma = [=](double t) { return 1 + std::abs(t - kink) / 50; };
        const function f = [](double t) { return 3 + std::cos(t); };
        const auto edges = even_grid(-45, 45, 11);
        const auto bins = smear_bins(f, sigma, edges, -100, 100, opts);
        check_each(bins, 10, [&](std::size_t i) {
            const auto seen = [&](wide t) {
                const wide width = 1 + std::abs(t - kink) / 50;
                return (3 + std::cos(t)) * probability((edges[i] - t) / width, (edges[i + 1] - t) / width);
            };
            wide sum = 0;
            for (int k = -45; k < 45; ++k) {
                const wide low = kink + std::round(edges[i] - kink) + wide{1} * k;
                sum += boost::math::quadrature::gauss<wide, 15>::integrate(seen, low, low + 1);
            }
            return sum;
        });
    }
}

TEST_CASE("a wide bin is sampled on f's own scale if f is said to be smooth") {
    constexpr wide lifetime = 1.52L;
    constexpr wide sigma = 0.05;
    const auto above = [&](wide x) {
        return lifetime * (upper_tail(x / sigma) + std::exp(sigma * sigma / (2 * lifetime * lifetime) - x / lifetime) *
                                                       upper_tail(sigma / lifetime - x / sigma));
    };
    options<double> opts;
    opts.assume_smooth = true;
    const auto bin =
        smear_bins(function([](double t) { return std::exp(-t / 1.52); }), 0.05, {0.2, 15}, 0, inf, opts).at(0);
    check_right(bin, above(0.2) - above(15));
    CHECK(bin.evaluations < 1000);
}

TEST_CASE("thousands of rows go into thousands of bins") {
    // A level histogram under a variance in proportion to t stays level, far from its ends.
    const auto edges = even_grid(0, 100, 4001);
    const auto table = histogram(edges, std::vector<double>(4000, 3));
    const std::vector<double> inner(edges.begin() + 400, edges.begin() + 3001);
    const auto level = [&](std::size_t i) { return 3 * (wide{inner[i + 1]} - inner[i]); };
    check_each(smear_bins(table, function([](double t) { return 0.1 * std::sqrt(t); }), inner), 2600, level);
    check_each(smear_bins(table, 0.5, inner), 2600, level);
}

TEST_CASE("a sigma that is all noise is given up", "[long]") {
    const function erratic = [](double t) { return 1.1 + std::sin(1e15 * t); };
    CHECK(smear(line(0, 1), erratic, {0.5}, -1, 1).at(0).status == status::tolerance_unreachable);
}

TEST_CASE("smearing obeys the controls") {
    const function box = [](double t) { return 2.3 < t && t < 2.3005 ? 1 : 0; };
    const function sigma = [](double) { return 0.5; };
    const auto points = even_grid(0, 5, 21);
    const auto exact = [&](std::size_t i) {
        return probability((wide{2.3} - points[i]) * 2, (wide{2.3005} - points[i]) * 2);
    };
    options<double> by_place;
    by_place.breakpoints = {2.3005, 2.3};
    options<double> by_width;
    by_width.feature_width = 0.0005;
    for (options<double> opts : {by_place, by_width}) {
        check_each(smear(box, sigma, points, opts), 21, exact);
        const auto bins = smear_bins(box, sigma, points, opts);
        opts.threads = 3;
        const auto threaded = smear_bins(box, sigma, points, opts);
        for (std::size_t i = 0; i < bins.size(); ++i) CHECK(threaded[i].value == bins[i].value);
    }
    by_width.max_evaluations = 20;
    CHECK(smear_bins(box, sigma, points, by_width).at(3).status == status::max_evaluations);
    check_each(smear(box, 0.5, points, by_place), 21, exact);
}

TEST_CASE("bad edges and sigmas are refused, with their place") {
    const function f = line(1, 1);
    check_refused([&] { smear_bins(f, 1, {0, 2, 1}); }, "edges[2]", "1");
    check_refused([&] { smear_bins(f, 1, {0, not_a_number, 1}); }, "edges[1]", "nan");
    check_refused([&] { smear_bins(f, 1, {0}); }, "edges", "1");
    check_refused([&] { smear_bins(f, 0, {0, 1}); }, "sigma", "0");
    check_refused([&] { smear(f, function([](double t) { return t < 5 ? 1 : -2; }), {1}); }, "-2", "true value");
    check_refused(
        [&] {
            smear_bins(f, function([](double t) { return std::sqrt(t); }), {1, 2});
        },
        "sigma", "true value");
    check_refused([&] { smear(f, 1, {0, inf}); }, "points[1]", "inf");
    check_refused([] { histogram({0, 1}, {1, 2}); }, "2 edges", "2 heights");
    check_refused([] { histogram({0, 1, 2}, {1, not_a_number}); }, "heights[1]", "nan");
}

}  // namespace smear_tests
