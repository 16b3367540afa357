// SPDX-License-Identifier: BSL-1.0
// Integrals over boxes, against orthant probabilities, moments and exponential tilts.
#include <bellquad/multivariate.hpp>

#include "checks.hpp"

#include <numeric>

using namespace bellquad;
using namespace support;

namespace multivariate_tests {

template <std::size_t N>
using point = std::array<double, N>;

template <std::size_t N>
using function = std::function<double(const point<N>&)>;

template <std::size_t N>
point<N> all(double x) {
    point<N> p{};
    p.fill(x);
    return p;
}

template <std::size_t N>
multivariate_weight<double, N> correlated(const point<N>& mean, const point<N>& sigmas, double rho) {
    std::array<point<N>, N> covariance{};
    for (std::size_t i = 0; i < N; ++i) {
        for (std::size_t j = 0; j < N; ++j) covariance[i][j] = sigmas[i] * sigmas[j] * (i == j ? 1 : rho);
    }
    return multivariate_normal(mean, covariance);
}

template <std::size_t N>
function<N> one() {
    return [](const point<N>&) { return 1; };
}

template <std::size_t N>
void check_narrow_peak() {
    const auto w = correlated<N>(all<N>(0.3), all<N>(1e-4), 0.6);
    const function<N> tilt = [](const point<N>& x) { return std::exp(std::accumulate(x.begin(), x.end(), 0.0)); };
    const wide exact = std::exp(0.3L * N + 1e-8L * (N + 0.6L * N * (N - 1)) / 2);
    options<double> opts = with_tolerance(1e-10);
    const auto checked = integrate(tilt, w, all<N>(0), all<N>(1), opts);
    check_right(checked, exact, 1e-10);
    CHECK(checked.evaluations <= 2000);

    opts.assume_smooth = true;
    const auto trusted = integrate(tilt, w, all<N>(0), all<N>(1), opts);
    check_right(trusted, exact, 1e-10);
    CHECK(trusted.evaluations <= std::fmin(std::pow(9, N), 200));
}

TEST_CASE("a narrow interior peak costs little more than its checks") {
    check_narrow_peak<1>();
    check_narrow_peak<2>();
    check_narrow_peak<3>();
    check_narrow_peak<4>();
    check_narrow_peak<7>();
}

TEST_CASE("moments and tilts of a wide peak") {
    const function<3> square = [](const point<3>& x) { return x[0] * x[0] + x[1] * x[1] + x[2] * x[2]; };
    check_right(integrate(square, correlated<3>({}, all<3>(std::sqrt(0.5)), 0), all<3>(-100), all<3>(100)), 1.5);
    const function<2> product = [](const point<2>& x) { return x[0] * x[1]; };
    check_right(expectation(product, correlated<2>({1, 2}, {2, 3}, -0.5)), -1);
    const function<2> tilt = [](const point<2>& x) { return std::exp(8 * x[0] + 5 * x[1]); };
    check_right(integrate(tilt, correlated<2>({}, {1, 1}, 0.5)), std::exp(64.5L));

    const auto cancelling = integrate(function<2>([](const point<2>& x) { return std::sin(x[0]) * std::cos(x[1]); }),
                                      correlated<2>({}, {1, 1}, 0.5));
    CHECK(cancelling.converged());
    CHECK(std::abs(cancelling.value) <= cancelling.error);
    CHECK(cancelling.error < 1e-12);
}

TEST_CASE("orthants: a peak at a corner or on a face, at any correlation and widths") {
    for (const double rho : {-0.9999, -0.5, 0.0, 0.9, 0.9999}) {
        for (const point<2>& sigmas : {point<2>{1, 1}, point<2>{1e-8, 1}, point<2>{1, 1e-8}}) {
            CAPTURE(rho, sigmas[0], sigmas[1]);
            const auto w = correlated<2>({1, -2}, sigmas, rho);
            const wide corner = 0.25L + std::asin(wide{rho}) / (2 * pi);
            check_right(integrate(one<2>(), w, {1, -2}, all<2>(inf)), corner);
            check_right(integrate(one<2>(), w, {-inf, -2}, all<2>(inf)), 0.5);
        }
    }
    for (const double rho : {-0.3, 0.5, 0.9999}) {
        check_right(integrate(one<3>(), correlated<3>({}, {1, 2, 3}, rho), all<3>(0), all<3>(inf)),
                    0.125L + 3 * std::asin(wide{rho}) / (4 * pi));
    }
    check_right(integrate(one<4>(), correlated<4>({}, all<4>(1), 0.5), all<4>(0), all<4>(inf), with_tolerance(1e-8)),
                0.2, 1e-8);
}

TEST_CASE("a peak outside the box") {
    check_right(integrate(one<2>(), correlated<2>({}, {1, 2}, 0), {10, -inf}, {11, -30}),
                probability(10, 11) * upper_tail(15));
    const function<2> first = [](const point<2>& x) { return x[0]; };
    for (const double rho : {0.5, -0.9999}) {
        CAPTURE(rho);
        const auto w = correlated<2>({}, {1, 1}, rho);
        check_right(integrate(one<2>(), w, {-inf, 20}, all<2>(inf)), upper_tail(20), 1e-9);
        check_right(integrate(one<2>(), w, {-inf, 1.4}, {inf, 1.41}), probability(1.4, 1.41));
        // The mean of a normal truncated this far out is t + 1/t - 2/t^3.
        check_right(expectation(first, w, {-inf, 1e4}, all<2>(inf)), rho * (1e4L + 1e-4L - 2e-12L));
    }
}

TEST_CASE("kinks and jumps in f") {
    const auto w = correlated<2>({}, {1, 1}, 0.5);
    const function<2> payoff = [](const point<2>& x) { return std::fmax(x[0] + x[1] - 1, 0); };
    check_right(integrate(payoff, w), std::sqrt(3.0L) * ramp(1 / std::sqrt(3.0L)));
    const function<2> larger = [](const point<2>& x) { return std::fmax(x[0], x[1]); };
    check_right(integrate(larger, w), density(0));

    const function<2> product = [](const point<2>& x) { return std::abs(x[0] * x[1]); };
    check_right(integrate(product, correlated<2>({}, {1, 1}, 0.99)),
                2 / pi * (std::sqrt(1 - 0.99 * 0.99) + 0.99 * std::asin(0.99)));
    const function<2> box = [](const point<2>& x) { return 0.5 < x[0] && x[0] < 2 && 0.5 < x[1] && x[1] < 2 ? 1 : 0; };
    check_right(integrate(box, correlated<2>({}, {1, 1}, 0)), probability(0.5, 2) * probability(0.5, 2));
    const function<3> fold = [](const point<3>& x) { return std::abs(x[0] + x[1] + x[2]); };
    check_right(integrate(fold, correlated<3>({}, all<3>(1), 0), with_tolerance(1e-8)),
                2 * std::sqrt(3.0L) * density(0), 1e-8);
}

// 1 + slope * |x| under a round weight. The square of |x| is a Poisson mixture of chi-squares.
void check_cone(const point<2>& mean, double slope, double tolerance) {
    const wide rate = (wide{mean[0]} * mean[0] + wide{mean[1]} * mean[1]) / 2;
    wide distance = 0;
    wide term = std::exp(-rate) * std::sqrt(std::acos(wide{0}));
    for (int k = 1; k < 60; ++k) {
        distance += term;
        term *= rate / k * (k + 0.5L) / k;
    }
    const function<2> cone = [=](const point<2>& x) { return 1 + slope * std::hypot(x[0], x[1]); };
    CAPTURE(mean, slope, tolerance);
    check_right(integrate(cone, correlated<2>(mean, all<2>(1), 0), with_tolerance(tolerance)), 1 + slope * distance,
                tolerance);
}

TEST_CASE("lattices do not agree on a cusp by luck") {
    for (const double tolerance : {1e-3, 1e-6, 1e-9, 1e-11}) {
        for (const double power : even_grid(2, 6, 17)) check_cone({0, 0}, tolerance * std::pow(10, power), tolerance);
    }
    // Here the first lattices disagree, and the next two would not.
    check_cone({1.8919667392976538, 0.079174701607000131}, 6.2025603147113799e-8, 5.8466676495609545e-12);
    check_cone({1.9444405234622493, -0.56728096281403539}, 2.1869765331300148e-6, 7.2326715581950016e-11);
}

TEST_CASE("regions keep their thin tips") {
    const auto w = multivariate_normal({0, 0}, {{1, 0}, {0, 1}});
    for (const point<2>& slopes : {point<2>{0, 1}, point<2>{0, 0.3}, point<2>{0.5, 0.9}}) {
        const function<2> wedge = [=](const point<2>& x) {
            return slopes[0] * x[0] < x[1] && x[1] < slopes[1] * x[0] ? 1 : 0;
        };
        check_right(integrate(wedge, w), (std::atan(wide{slopes[1]}) - std::atan(wide{slopes[0]})) / (2 * pi));
    }
    // A disc off the centre has the noncentral chi-squared distribution: a Poisson mixture.
    const wide half_square = (4 + wide{0.3} * 0.3) / 2;
    wide exact = 0;
    for (int j = 0; j < 40; ++j) {
        for (int k = j + 1; k < 60; ++k)
            exact += std::exp(-half_square - 0.5L) * std::pow(half_square, j) / std::tgamma(j + 1.0L) *
                     std::pow(0.5L, k) / std::tgamma(k + 1.0L);
    }
    check_right(
        integrate(function<2>([](const point<2>& x) { return std::hypot(x[0] - 2, x[1] - 0.3) < 1 ? 1 : 0; }), w),
        exact);
    check_right(integrate(function<2>([](const point<2>& x) { return std::hypot(x[0], x[1]) > 10 ? 1 : 0; }), w),
                std::exp(-50.0L));
}

TEST_CASE("a spent budget still gives an estimate") {
    const function<4> kinks = [](const point<4>& x) {
        return std::exp(-5 *
                        (std::abs(x[0] - 0.3) + std::abs(x[1] - 0.3) + std::abs(x[2] - 0.3) + std::abs(x[3] - 0.3)));
    };
    const auto w = correlated<4>(all<4>(0.5), all<4>(1), 0);
    const wide exact = 3.3481868231422237e-4L;
    for (const int limit : {1, 20, 1000, 30'000, 1'000'000}) {
        options<double> opts;
        opts.max_evaluations = limit;
        const auto r = integrate(kinks, w, all<4>(0), all<4>(1), opts);
        CAPTURE(limit, r);
        CHECK(r.status == status::max_evaluations);
        CHECK(r.evaluations <= limit);
        CHECK(r.value > 0);
        CHECK(std::abs(r.value - exact) <= r.error);
        CHECK((limit < 30'000 || r.error < exact / 2));
    }

    const auto loose = integrate(kinks, w, all<4>(0), all<4>(1), with_tolerance(1e-3));
    check_right(loose, exact, 1e-3);
    CHECK(loose.evaluations < 2'000'000);
}

TEST_CASE("in two dimensions nothing half a sigma wide is missed", "[long]") {
    draws random(1401);
    const auto w = correlated<2>({}, {1, 1}, 0);
    for (int trial = 0; trial < 60; ++trial) {
        const point<2> low{random.uniform(-3, 3), random.uniform(-3, 3)};
        const double height = random.decades(-6, 0);
        const double start = trial % 2 == 0 ? -inf : -3.5;
        const function<2> f = [&](const point<2>& x) {
            return 2 + x[1] +
                   (low[0] < x[0] && x[0] < low[0] + 0.51 && low[1] < x[1] && x[1] < low[1] + 0.51 ? height : 0);
        };
        CAPTURE(trial);
        check_right(
            integrate(f, w, {start, -inf}, all<2>(inf)),
            2 * upper_tail(start) + height * probability(low[0], low[0] + 0.51) * probability(low[1], low[1] + 0.51));
    }
}

TEST_CASE("a disc narrower than the gaps is kept once a sample has hit it", "[long]") {
    draws random(2402);
    int found = 0;
    for (int trial = 0; trial < 60; ++trial) {
        const point<2> centre{random.uniform(-2, 2), random.uniform(-2, 2)};
        const double radius = random.uniform(0.07, 0.2);
        const double height = random.decades(-3, 0);
        bool is_hit = false;
        const function<2> f = [&](const point<2>& x) {
            const bool is_inside = std::hypot(x[0] - centre[0], x[1] - centre[1]) < radius;
            is_hit = is_hit || is_inside;
            return x[0] * x[0] + (is_inside ? height : 0);
        };
        const auto r = integrate(f, correlated<2>({}, {1, 1}, 0), with_tolerance(1e-6));
        if (!is_hit) continue;
        ++found;
        const auto chord = [&](wide angle) {
            const wide half = radius * std::sin(angle);
            return half * density(centre[0] + radius * std::cos(angle)) *
                   probability(centre[1] - half, centre[1] + half);
        };
        CAPTURE(trial);
        check_right(r, 1 + height * legendre_sum(chord, 0, pi, 20), 1e-6);
    }
    CHECK(found >= 12);
}

TEST_CASE("a small disc at the origin is found, and found whole") {
    check_right(integrate(function<2>([](const point<2>& x) { return std::hypot(x[0], x[1]) < 5 ? 1 : 0; }),
                          correlated<2>({0, 10}, {25, 75}, 0)),
                0.0065712044275310465L);
    draws random(1402);
    for (int trial = 0; trial < 12; ++trial) {
        const point<2> sigmas{random.decades(0, 2.5), random.decades(0, 2.5)};
        const point<2> mean{random.uniform(-3, 3) * sigmas[0], random.uniform(-10, 10) * sigmas[1]};
        const auto chord = [&](wide angle) {
            const wide half = std::cos(angle);
            return half * density((std::sin(angle) - mean[0]) / sigmas[0]) / sigmas[0] *
                   probability((-half - mean[1]) / sigmas[1], (half - mean[1]) / sigmas[1]);
        };
        CAPTURE(trial);
        check_right(integrate(function<2>([](const point<2>& x) { return std::hypot(x[0], x[1]) < 1 ? 1 : 0; }),
                              correlated<2>(mean, sigmas, 0)),
                    legendre_sum(chord, -std::acos(0.0L), std::acos(0.0L)));
    }
}

TEST_CASE("a noisy slice of no mass does not spend the budget, in either order of the axes") {
    // The studentized range of four groups at q = 5, with 1.5 degrees of freedom.
    const double freedom = 1.5;
    const double factor =
        8 * std::pow(freedom / 2, freedom / 2) / std::tgamma(freedom / 2) * std::sqrt(2 * pi / freedom);
    const auto below = [](double z) { return std::erfc(-z / std::sqrt(2.0)) / 2; };
    for (const std::size_t s : {0U, 1U}) {
        const function<2> f = [&](const point<2>& x) {
            return factor * std::sqrt(x[s]) * std::pow(below(x[1 - s]) - below(x[1 - s] - 5 * x[s]), 3);
        };
        point<2> sigmas{1, 1};
        point<2> lower = all<2>(-inf);
        sigmas[s] = 1 / std::sqrt(freedom);
        lower[s] = 0;
        const auto r = integrate(f, correlated<2>({}, sigmas, 0), lower, all<2>(inf));
        check_right(r, 0.77439353750421783L);
        CHECK(r.evaluations < 500'000);
    }
}

TEST_CASE("slices of low weight are held to the tolerance, however many samples a slice takes") {
    // A steep logistic lies almost along the outer axis, so the basic rule interpolates the slices.
    draws random(2401);
    const auto w = correlated<2>({}, {1, 1}, 0);
    for (int trial = 0; trial < 60; ++trial) {
        const double tilt = random.uniform(-0.02, 0.02);
        const double edge = random.uniform(-2, 2);
        const double steepness = random.uniform(5, 12);
        const auto logistic = [&](auto t) { return 1 / (1 + std::exp(steepness * (edge - t))); };
        const function<2> f = [&](const point<2>& x) { return logistic(tilt * x[0] - x[1]); };
        const wide sigma = std::hypot(1.0L, wide{tilt});
        options<double> opts;
        opts.assume_smooth = trial % 2 == 0;
        CAPTURE(trial);
        const auto r = integrate(f, w, opts);
        check_right(r, legendre_sum([&](wide z) { return density(z) * logistic(sigma * z); }, -10, 10, 800));
        // The nine slices of a smooth look take under 1,000 samples each.
        if (opts.assume_smooth && std::abs(tilt) < 0.005) CHECK(r.evaluations < 9'000);
    }
}

TEST_CASE("a fixed size has quasi-Monte Carlo and probabilities too") {
    const auto w = correlated<12>({}, all<12>(1), 0.5);
    const auto r = integrate(one<12>(), w, all<12>(0), all<12>(inf), with_tolerance(1e-3));
    check_right(r, 1.0L / 13, 1e-3);
    CHECK(r.evaluations < 500'000);
    check_right(bellquad::probability(correlated<2>({}, {1, 1}, 1), all<2>(-inf), all<2>(0.24)), 0.59483487169779585L);
}

TEST_CASE("the axes share one budget, and f stays inside the box") {
    for (const int limit : {1, 50, 3000, 6000}) {
        options<double> opts;
        opts.max_evaluations = limit;
        int calls = 0;
        bool stays_inside = true;
        const function<2> f = [&](const point<2>& x) {
            ++calls;
            stays_inside = stays_inside && x[0] > 0 && x[1] > 0;
            return 1 + std::cos(60 * x[0]) + std::cos(60 * x[1]);
        };
        const auto r = integrate(f, correlated<2>({}, {1, 1}, 0), all<2>(0), all<2>(inf), opts);
        CAPTURE(r);
        CHECK(r.status == status::max_evaluations);
        CHECK(calls == r.evaluations);
        CHECK(calls <= limit);
        CHECK(std::abs(r.value - 0.25) <= r.error);
        CHECK((limit < 3000 || r.error < 0.25));
        CHECK(stays_inside);
    }
}

TEST_CASE("boxes may be reversed or empty, values may be arrays, and failures are named") {
    const auto w = correlated<2>({}, {1, 1}, 0);
    check_right(integrate(one<2>(), w, {0, 1}, {1, 0}), -probability(0, 1) * probability(0, 1));
    CHECK(integrate(one<2>(), w, {0, 1}, {1, 1}).value == 0);
    const auto centre = expectation([](const point<2>& x) { return x; }, w, {0, -inf}, {inf, 0});
    CHECK(relative_error(centre.value[0], 2 * density(0)) < 4e-11);
    CHECK(relative_error(centre.value[1], -2 * density(0)) < 4e-11);
    CHECK(integrate(function<2>([](const point<2>& x) { return std::sqrt(x[1]); }), w).status == status::non_finite);
    CHECK(integrate(function<2>([](const point<2>& x) { return 1 / x[1]; }), w, all<2>(0), all<2>(1)).status ==
          status::divergent);
}

TEST_CASE("a bad covariance is refused, with the reason") {
    using matrix = std::array<point<2>, 2>;
    check_refused([] { multivariate_normal(point<2>{}, matrix{{{1, 0.5}, {0.4, 1}}}); }, "not symmetric", "0.4");
    check_refused([] { multivariate_normal(point<2>{}, matrix{{{1, 1.001}, {1.001, 1}}}); }, "indefinite", "row 1");
    check_refused([] { multivariate_normal(point<2>{}, matrix{{{0, 0.1}, {0.1, 1}}}); }, "indefinite", "row 0");
    check_refused([] { multivariate_normal(point<2>{}, matrix{{{-1, 0}, {0, 1}}}); }, "not positive definite", "-1");
    check_refused([] { multivariate_normal(point<2>{}, matrix{{{1, 0}, {0, inf}}}); }, "not finite", "[1][1]");
    check_refused([] { multivariate_normal(point<2>{0, inf}, matrix{{{1, 0}, {0, 1}}}); }, "mean[1]", "inf");
    check_refused(
        [] {
            integrate(one<2>(), correlated<2>({}, {1, 1}, 0), {0, not_a_number}, {1, 1});
        },
        "lower[1]", "nan");
    CHECK(multivariate_normal({0, 0.5}, {{1, 0.25}, {0.25, 1}}).covariance()[1][0] == 0.25);
    CHECK(multivariate_normal({0.0, 0.5}, {{1.0, 0.0}, {0.0, 1.0}}).mean()[1] == 0.5);
    CHECK_NOTHROW(multivariate_normal(point<2>{}, matrix{{{1, 0.5}, {0.5 + eps, 1}}}));
}

}  // namespace multivariate_tests
