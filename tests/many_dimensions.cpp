// SPDX-License-Identifier: BSL-1.0
// Weights whose size is set at run time: sparse grids, quasi-Monte Carlo and posteriors.
#include <bellquad/many_dimensions.hpp>

#include "boxes.hpp"
#include "checks.hpp"

#ifdef BELLQUAD_HAVE_EIGEN
#include <Eigen/Core>
#endif

using namespace bellquad;
using namespace support;

namespace many_dimensions_tests {

using namespace boxes;

TEST_CASE("the exponential of a linear form takes few evaluations in many dimensions") {
    struct target {
        std::size_t n;
        double sigma;
        double tolerance;
        int most;
    };
    draws random(1410);
    for (const auto& [n, sigma, tolerance, most] : {target{4, 0.1, 1e-10, 10'000}, target{10, 0.1, 1e-6, 20'000},
                                                    target{20, 1e-3, 1e-10, 50'000}, target{100, 0.01, 1e-8, 50'000}}) {
        const any_weight w = equicorrelated(n, sigma, 0.5, 0.1);
        const point a = random_form(random, n);
        const auto r =
            integrate(field([&](const point& x) { return std::exp(dot(a, x)); }), w, with_tolerance(tolerance));
        check_right(r, std::exp(dot(a, w.mean()) + variance_of(a, w) / 2), tolerance);
        CHECK(r.evaluations <= most);
    }
}

TEST_CASE("smooth functions of several directions are right, at a cost that follows the rank") {
    draws random(1411);
    for (std::size_t trial = 0; trial < 40; ++trial) {
        const std::size_t n = 3 + trial;
        const any_weight w =
            random_weight(random, n, 1 + trial % 7, random.decades(-3, -0.5) / std::sqrt(static_cast<double>(n)));
        const point a = random_form(random, n);
        const point b = random_form(random, n);
        options<double> opts = with_tolerance(random.decades(-11, -3));
        opts.assume_smooth = trial % 3 == 0;
        const auto r =
            integrate(field([&](const point& x) { return std::exp(dot(a, x)) + std::cos(3 * dot(b, x)); }), w, opts);
        CAPTURE(trial);
        check_right(r, std::exp(variance_of(a, w) / 2) + std::exp(-4.5L * variance_of(b, w)), opts.relative_tolerance);
        CHECK(r.evaluations < 20'000);
    }
    const auto certain = integrate(field([](const point& x) { return x[0] * x[2]; }), equicorrelated(3, 0, 0, 2));
    CHECK(certain.value == 4);
    CHECK(certain.evaluations == 1);
}

TEST_CASE("what vanishes on the grid's axes is seen at quasi-random points") {
    for (const std::size_t n : {3U, 4U, 8U}) {
        CAPTURE(n);
        const any_weight w = equicorrelated(n, 1, 0);
        const field product = [](const point& x) { return 1 + std::pow(x[0] * x[1] * x[2], 2); };
        options<double> smooth;
        smooth.assume_smooth = true;
        check_right(integrate(product, w), 2);
        check_right(integrate(product, w, smooth), 2);

        // Each holds 1% of the mass or less.
        const auto in_corner = [](const point& x) { return x[0] > 0.79 && x[1] > 0.79 && x[2] > 0.79; };
        check_right(integrate(field([&](const point& x) { return in_corner(x) ? 2 : 1; }), w, with_tolerance(1e-3)),
                    1 + std::pow(upper_tail(0.79), 3), 1e-3);
        for (const auto& [f, extra] :
             {std::pair{field([&](const point& x) { return in_corner(x) ? 1e-5 : 0; }),
                        1e-5L * std::pow(upper_tail(0.79), 3)},
              std::pair{field([](const point& x) { return 0.4 < x[1] && x[1] < 0.43 ? 1e-4 : 0; }),
                        1e-4L * probability(0.4, 0.43)},
              std::pair{field([](const point& x) { return std::fmax(x[2] - 3.5, 0); }), ramp(3.5)}}) {
            const auto r = integrate(field([&, &f = f](const point& x) { return std::exp(x[0] / 64) + f(x); }), w,
                                     limited(1e-9, 300'000));
            CAPTURE(r, extra);
            CHECK(std::abs(r.value - (std::exp(1.0L / 8192) + extra)) <= r.error);
            CHECK(r.error < 1e-4);
        }
        const auto distant =
            integrate(field([](const point& x) { return x[0] > 20 ? 1e90 : 1; }), w, limited(0.05, 1'000'000));
        check_right(distant, 1 + 1e90L * upper_tail(20), 0.05);
    }
}

TEST_CASE("a zero is searched toward the origin, the mean and the faces") {
    for (const std::size_t n : {3U, 5U}) {
        CAPTURE(n);
        const any_weight w = equicorrelated(n, 1, 0, 0.5);
        const auto in_cube = [](const point& x, double centre) {
            return std::all_of(x.begin(), x.end(), [&](double y) { return std::abs(y - centre) < 1e-3; }) ? 1 : 0;
        };
        check_right(
            integrate(field([&](const point& x) { return in_cube(x, 0) + in_cube(x, 0.5); }), w, with_tolerance(0.02)),
            std::pow(probability(-0.501, -0.499), n) + std::pow(probability(-1e-3, 1e-3), n), 0.02);
        check_right(expectation(field([](const point& x) { return x[1] < 1 + 1e-6 ? 1 : 0; }), w, point(n, 1),
                                point(n, inf), with_tolerance(0.02)),
                    probability(0.5, 0.500001L) / upper_tail(0.5), 0.02);
        check_right(
            integrate(field([](const point& x) { return x[0] + x[1] > 12 ? 1 : 0; }), w, limited(0.02, 100'000)),
            upper_tail(11 / std::sqrt(2.0L)), 0.02);
    }
    const auto nothing = integrate(field([](const point&) { return 0; }), equicorrelated(6, 1, 0.3));
    CHECK(nothing.converged());
    CHECK(nothing.value == 0);
}

TEST_CASE("faces that are too far to matter leave the sparse grid in use") {
    const auto r = integrate(field([](const point& x) { return x[0] * x[1] * x[7]; }), equicorrelated(8, 0.125, 0, 1),
                             point(8, 0), point(8, inf), with_tolerance(1e-8));
    check_right(r, 1, 1e-8);
    CHECK(r.evaluations < 5000);
}

TEST_CASE("Genz's six families on the unit cube") {
    using complex = std::complex<wide>;
    draws random(1412);
    for (const auto& [n, tolerance] :
         {std::pair{std::size_t{2}, 1e-10}, std::pair{std::size_t{3}, 1e-4}, std::pair{std::size_t{6}, 1e-2}}) {
        point a(n);
        point u(n);
        for (std::size_t i = 0; i < n; ++i) {
            a[i] = random.uniform(0.5, 2);
            u[i] = random.uniform(0.3, 0.8);
        }
        // The product of one-dimensional integrals, each cut at u.
        const auto separable = [&, n = n](auto term) {
            decltype(term(0, 0.0L)) product = 1;
            for (std::size_t i = 0; i < n; ++i) {
                const auto weighted = [&](wide x) { return term(i, x) * (density((x - 0.4L) * 2) * 2); };
                product *= legendre_sum(weighted, 0, u[i], 10) + legendre_sum(weighted, u[i], 1, 10);
            }
            return product;
        };
        const auto check_family = [&, n = n, tolerance = tolerance](const field& f, wide exact) {
            CAPTURE(n);
            check_right(
                integrate(f, equicorrelated(n, 0.5, 0, 0.4), point(n, 0), point(n, 1), with_tolerance(tolerance)),
                exact, tolerance);
        };
        const auto check_product = [&](auto term) {
            check_family(
                [&](const point& x) {
                    double product = 1;
                    for (std::size_t i = 0; i < x.size(); ++i) product *= term(i, x[i]);
                    return product;
                },
                separable(term));
        };
        check_family([&](const point& x) { return std::cos(dot(a, x) - dot(a, u)); },
                     separable([&](std::size_t i, wide x) { return std::exp(complex(0, a[i] * (x - u[i]))); }).real());
        check_product([&](std::size_t i, auto x) { return 1 / (1 / (a[i] * a[i]) + (x - u[i]) * (x - u[i])); });
        check_product([&](std::size_t i, auto x) { return std::exp(-a[i] * a[i] * (x - u[i]) * (x - u[i])); });
        check_product([&](std::size_t i, auto x) { return std::exp(-a[i] * std::abs(x - u[i])); });
        check_product([&](std::size_t i, auto x) { return i < 2 && x > u[i] ? 0 : std::exp(a[i] * x); });
        // The corner peak is a gamma mixture of exponentials.
        const auto mixed = [&, n = n](wide t) {
            return std::pow(t, n) * std::exp(-t) / std::tgamma(n + 1.0L) *
                   separable([&](std::size_t i, wide x) { return std::exp(-t * a[i] * x); });
        };
        check_family([&](const point& x) { return std::pow(1 + dot(a, x), -1 - static_cast<int>(x.size())); },
                     legendre_sum(mixed, 0, n < 4 ? 50 : 30, n < 4 ? 600 : 20));
    }
}

TEST_CASE("the statistical error covers the true one at its stated level") {
    draws random(1413);
    int misses = 0;
    for (std::size_t trial = 0; trial < 2000; ++trial) {
        const std::size_t n = 5 + trial % 3;
        const any_weight w = random_weight(random, n, n + 2, 1);
        const point a = random_form(random, n);
        const auto sigma = static_cast<double>(std::sqrt(variance_of(a, w)));
        const double t = random.uniform(-1, 2.5);
        const std::size_t kind = trial / 3 % 3;
        const field f = [&](const point& x) {
            const double z = dot(a, x) / sigma;
            return kind == 0 ? (z > t ? 1 : 0) : kind == 1 ? std::fmax(z - t, 0) : std::fmax(std::exp(1.5 * z) - 1, 0);
        };
        options<double> opts = limited(random.decades(-1, -0.3), 4096);
        // It says that f is rough, which spares the sparse grid.
        opts.breakpoints = {0};
        const auto r = integrate(f, w, opts);
        const wide exact = kind == 0 ? upper_tail(t) : kind == 1 ? ramp(t) : std::exp(1.125L) * upper_tail(-1.5) - 0.5L;
        misses += std::abs(r.value - exact) <= r.error ? 0 : 1;
        REQUIRE(std::isfinite(r.error));
    }
    CHECK(misses <= 2);
}

TEST_CASE("quasi-Monte Carlo keeps to a feature width") {
    options<double> opts = with_tolerance(0.1);
    opts.feature_width = 1e-3;
    const field f = [](const point& x) { return 0.3 < x[2] && x[2] < 0.301 ? 1001 : 1; };
    check_right(integrate(f, equicorrelated(5, 1, 0), opts), 1 + 1000 * probability(0.3, 0.301), 0.1);
}

TEST_CASE("quasi-Monte Carlo gives the same bits on any number of threads") {
    const field f = [](const point& x) { return std::abs(x[0] * x[3] - x[5]); };
    const any_weight w = equicorrelated(6, 1, 0.3);
    options<double> opts = with_tolerance(0.01);
    const auto serial = expectation(f, w, point(6, -1), point(6, 2), opts);
    opts.threads = 3;
    const auto parallel = expectation(f, w, point(6, -1), point(6, 2), opts);
    CHECK(serial.converged());
    CHECK(serial.evaluations > 2048);
    CHECK(serial.value == parallel.value);
    CHECK(serial.error == parallel.error);
}

TEST_CASE("two random effects take at most 2,500 evaluations a group") {
    draws random(1416);
    const any_weight prior = multivariate_normal(point{0, 0}, {{0.64, 0.15}, {0.15, 0.25}});
    for (int trial = 0; trial < 6; ++trial) {
        const point times = even_grid(-1, 1, 6);
        point counts;
        const double level = random.uniform(0, 2);
        for (const double t : times)
            counts.push_back(trial % 2 == 0 ? random.below(2)
                                            : std::round(std::exp(level + t * random.uniform(-0.5, 1))));
        const field log_f = [&](const point& b) {
            double sum = 0;
            for (std::size_t i = 0; i < times.size(); ++i) {
                const double eta = b[0] + b[1] * times[i];
                sum += counts[i] * eta - (trial % 2 == 0 ? std::log1p(std::exp(eta)) : std::exp(eta));
            }
            return sum;
        };
        // The trapezoid rule in the prior's own scores, far finer and wider than any of these needs.
        wide mass = 0;
        wide moment = 0;
        for (const double u : even_grid(-9, 9, 241)) {
            for (const double v : even_grid(-9, 9, 121)) {
                const point b{0.8 * u, 0.1875 * u + std::sqrt(0.25 - 0.1875 * 0.1875) * v};
                const wide term = std::exp(wide{log_f(b)}) * density(u) * density(v) * 0.075L * 0.15L;
                mass += term;
                moment += term * b[1];
            }
        }
        const auto evidence = log_integrate(log_f, prior);
        const auto both = posterior(field([](const point& b) { return b[1]; }), log_f, prior);
        CAPTURE(trial, both.mean);
        check_right(evidence, std::log(mass));
        check_right(both.log_evidence, std::log(mass));
        CHECK(both.mean.converged());
        CHECK(std::abs(both.mean.value - moment / mass) <= both.mean.error);
        CHECK(std::max(evidence.evaluations, both.mean.evaluations) <= 2500);
    }
}

TEST_CASE("a posterior is followed to a peak that is distant, narrow or on a face") {
    for (const std::size_t n : {1U, 2U, 3U, 6U}) {
        CAPTURE(n);
        const any_weight w = equicorrelated(n, 1, 0);
        check_right(log_integrate(sum_over_axes([](double x) { return 300 * x; }), w), 45'000.0L * n);
        check_right(log_integrate(sum_over_axes([](double x) { return -0.5e12 * (x - 3) * (x - 3); }), w),
                    -(4.5L / (1 + 1e-12L) + std::log(1 + 1e12L) / 2) * n);
        check_right(log_integrate(sum_over_axes([](double x) { return -30 * x; }), w, point(n, 0), point(n, inf),
                                  with_tolerance(1e-4)),
                    (450 + std::log(upper_tail(30))) * n, 1e-4);
    }
    check_right(
        log_integrate(sum_over_axes([](double x) { return x; }), equicorrelated(3, 1, 1), point(3, 0), point(3, inf)),
        4.5L + std::log(upper_tail(-3)));
    CHECK(log_integrate(sum_over_axes([](double x) { return x; }), equicorrelated(2, 0, 0, 3)).value == 6);
}

TEST_CASE("a posterior may have two peaks, a kink, heavy tails or a small support") {
    for (const auto& [n, tolerance] : {std::pair{std::size_t{2}, 1e-8}, std::pair{std::size_t{5}, 0.05}}) {
        CAPTURE(n);
        const any_weight w = equicorrelated(n, 1, 0);
        const auto peak = [](double centre, double precision) {
            return sum_over_axes([=](double x) { return -precision * (x - centre) * (x - centre) / 2; });
        };
        const auto mass_of = [n = n](wide centre, wide precision) {
            return std::pow(std::exp(-centre * centre / 2 * precision / (1 + precision)) / std::sqrt(1 + precision), n);
        };
        const field two = [&](const point& x) {
            return std::log(std::exp(peak(0.7, 15)(x)) + std::exp(peak(-0.8, 8)(x)));
        };
        check_right(log_integrate(two, w, with_tolerance(tolerance)), std::log(mass_of(0.7, 15) + mass_of(-0.8, 8)),
                    tolerance);
        const field outliers = [&](const point& x) { return std::log(std::exp(peak(1, 1e4)(x)) + 1e-4); };
        if (n == 2)
            check_right(log_integrate(outliers, w, with_tolerance(tolerance)), std::log(mass_of(1, 1e4) + 1e-4L),
                        tolerance);
        check_right(
            log_integrate(sum_over_axes([](double x) { return -20 * std::abs(x); }), w, with_tolerance(tolerance)),
            (200 + std::log(2 * upper_tail(20))) * n, tolerance);
    }
    const any_weight w = equicorrelated(2, 1, 0, 0.3);
    check_right(log_integrate(sum_over_axes([](double x) { return std::abs(x) < 0.01 ? 0 : -inf; }), w),
                2 * std::log(probability(-0.31, -0.29)));
    CHECK(log_integrate(field([](const point&) { return -inf; }), w).value == -inf);
    CHECK(log_integrate(sum_over_axes([](double x) { return x * x; }), w).status == status::divergent);
    for (const int limit : {1, 30, 700}) {
        const auto r = log_integrate(sum_over_axes([](double x) { return -std::abs(x); }), w, limited(1e-10, limit));
        CHECK(r.status == status::max_evaluations);
        CHECK(r.evaluations <= limit);
    }
}

TEST_CASE("a weight of rank 1 is as careful as one dimension, on any budget") {
    const field call = [](const point& x) { return std::max(x[0] - 0.3, 0.0); };
    check_right(integrate(call, equicorrelated(3, 1, 1), limited(1e-4, 2000)), density(0.3) - 0.3L * upper_tail(0.3),
                1e-4);
    options<double> smooth = with_tolerance(1e-6);
    smooth.assume_smooth = true;
    // The mean of 1 / (1 + z^2) is Mills's ratio at 1.
    check_right(integrate(field([](const point& x) { return 1 / (1 + x[0] * x[1]); }), equicorrelated(2, 1, 1), smooth),
                upper_tail(1) / density(1), 1e-6);
}

TEST_CASE("the rounding of a coordinate that f ignores excuses nothing") {
    const any_weight w = multivariate_normal(point{1e12, 0, 0}, equicorrelated(3, 1, 0).covariance());
    const auto smooth = integrate(field([](const point& x) { return std::erfc(x[1] - 1) / 2; }), w);
    check_right(smooth, upper_tail(-std::sqrt(2 / 3.0L)));
    CHECK(smooth.error < 1e-10);
    check_right(integrate(field([](const point& x) { return std::max(x[1], 0.0); }), w, with_tolerance(1e-6)),
                density(0), 1e-6);
}

TEST_CASE("a sparse grid's error allows for surpluses that grow") {
    options<double> smooth = with_tolerance(1e-5);
    smooth.assume_smooth = true;
    for (const double slope : {5.0, 5.7, 6.4})
        check_right(integrate(field([&](const point& x) { return std::exp(slope * (x[0] + x[1])); }),
                              equicorrelated(2, 1, 0), smooth),
                    std::exp(wide{slope} * slope), 1e-5);
}

TEST_CASE("quasi-random points that meet only the foot of a peak do not settle for an absolute tolerance") {
    options<double> opts = limited(0, 1000000);
    opts.absolute_tolerance = 2e-5;
    const field bump = [](const point& x) { return std::exp(-1e4 * (std::pow(x[0] - 1, 2) + std::pow(x[1] - 1, 2))); };
    const auto r = integrate(bump, equicorrelated(6, 1, 0), point(6, -1.0), point(6, inf), opts);
    const wide exact = std::pow(upper_tail(-1), 4) * std::exp(-2e4L / 20001) / 20001;
    CAPTURE(r, exact);
    CHECK(r.converged());
    CHECK(std::abs(r.value - exact) <= r.error);
}

TEST_CASE("a term whose mass lies far out between the axes is not passed over") {
    for (const std::size_t n : {3U, 10U, 20U, 50U}) {
        for (const double k : {6.0, 8.0}) {
            for (const double slope : {0.0, 1.0}) {
                // The others take seconds in 50 dimensions.
                if (n == 50 && (k < 8 || slope == 0)) continue;
                const point along(n, k / std::sqrt(static_cast<double>(n)));
                const field f = [&](const point& x) {
                    return 1 + slope * std::abs(x[0]) + std::exp(dot(along, x) - k * k / 2);
                };
                const auto r = integrate(f, equicorrelated(n, 1, 0), limited(1e-2, 1'000'000));
                CAPTURE(n, k, slope);
                check_right(r, 2 + slope * 2 * density(0), 1e-2);
            }
        }
    }
}

TEST_CASE("a quadrant that a strong correlation makes thin is found") {
    const field product = [](const point& x) { return std::abs(x[0] * x[1]); };
    for (const double rho : {0.999, -0.9995, 0.9999}) {
        CAPTURE(rho);
        const wide r = rho;
        check_right(integrate(product, equicorrelated(2, 1, rho)), 2 / pi * (std::sqrt(1 - r * r) + r * std::asin(r)));
    }
}

TEST_CASE("a singular prior's posterior keeps to the faces of its dependent coordinates") {
    const any_weight w = multivariate_normal(point(3, 0.0), rows{{1, 0, 1}, {0, 1, 1}, {1, 1, 2}});
    const wide sigma = std::sqrt(2.0L);
    int calls = 0;
    const field tilt = [&](const point& x) { return ++calls, x[2] / 2; };
    for (const auto& [low, high] : {std::pair{1.0, 1.02}, {-0.5, 3.0}, {40.0, inf}}) {
        calls = 0;
        const auto r = log_integrate(tilt, w, {-inf, -inf, low}, {inf, inf, high});
        check_right(r, 0.25L + std::log(probability((low - 1) / sigma, (high - 1) / sigma)));
        CHECK(r.evaluations == calls);
    }
    // A precise observation of the sum.
    const auto seen = posterior(field([](const point& x) { return x[0]; }),
                                field([](const point& x) { return -5e7 * (x[2] - 1) * (x[2] - 1); }), w);
    check_right(seen.log_evidence, std::log(1e-8L / (2 + 1e-8L)) / 2 - 0.5L / (2 + 1e-8L));
    check_right(seen.mean, 1 / (2 + 1e-8L));
}

TEST_CASE("a thin interval keeps its width on any coordinate of a singular weight") {
    // The last coordinate is the thin one. It has the variance v, and the covariance c with the first.
    for (const rows& covariance : {rows{{1, 3}, {3, 9}}, rows{{1, 0, 3}, {0, 1, 1}, {3, 1, 10}}}) {
        const std::size_t n = covariance.size();
        const any_weight w = multivariate_normal(point(n, 0.0), covariance);
        const wide v = covariance[n - 1][n - 1];
        const wide c = covariance[0][n - 1];
        for (const double width : {1e-7, 1e-10, 1e-13}) {
            CAPTURE(n, width);
            point lower(n, -15.0);
            point upper(n, 15.0);
            lower.back() = 2.3;
            upper.back() = 2.3 + width;
            // The midpoint rule is off by under width^2 / 24.
            const auto slab = [&](wide mean) {
                return (wide{upper.back()} - lower.back()) / std::sqrt(v) *
                       density(((wide{lower.back()} + upper.back()) / 2 - mean) / std::sqrt(v));
            };
            check_right(bellquad::probability(w, lower, upper), slab(0));
            check_right(integrate(field([](const point& x) { return std::exp(x[0]); }), w, lower, upper),
                        std::exp(0.5L) * slab(c));
        }
    }
}

TEST_CASE("the rounding of a dependent coordinate's faces is within the error") {
    const any_weight w = multivariate_normal(point(2, 0.0), rows{{1, 3}, {3, 9}});
    for (double low = -5; low < 5; low += 0.37) {
        const double high = low + 0.001;
        check_right(
            bellquad::probability(w, {-15, low}, {15, high}),
            (wide{high} - low) * legendre_sum([&](wide t) { return density((low + t * (high - low)) / 3) / 3; }, 0, 1));
    }
}

TEST_CASE("a posterior's tail probability is searched for") {
    const field log_f = [](const point& x) { return -(std::pow(x[0] - 1, 2) + std::pow(x[1] - 1, 2)) / 2; };
    for (const double sigmas : {7.0, 10.0}) {
        const field is_beyond = [&](const point& x) { return x[0] > 0.5 + sigmas / std::sqrt(2.0) ? 1 : 0; };
        check_right(posterior(is_beyond, log_f, equicorrelated(2, 1, 0), with_tolerance(1e-4)).mean, upper_tail(sigmas),
                    1e-4);
    }
}

TEST_CASE("a posterior may be singular at a corner, or have a wall under a vague prior") {
    const field jeffreys = [](const point& x) { return -(std::log(x[0]) + std::log(x[1])) / 2; };
    check_right(log_integrate(jeffreys, equicorrelated(2, 1, 0), point(2, 0.0), point(2, inf)),
                2 * std::log(std::pow(2.0L, -0.75L) * std::tgamma(0.25L) * density(0)));
    // Three Poisson counts of 3. The prior is flat to a part in 1e12.
    const field counts = [](const point& x) {
        return std::accumulate(x.begin(), x.end(), 0.0, [](double sum, double y) { return sum + 3 * y - std::exp(y); });
    };
    check_right(log_integrate(counts, equicorrelated(3, 1e6, 0), limited(1e-4, 50000)),
                3 * std::log(2 * density(0) / 1e6L), 1e-4);
}

TEST_CASE("thin slabs that nested integrals could pass between are counted") {
    const point starts{-1.37, -0.83, -0.31, 0.19, 0.63, 1.21};
    const field f = [&](const point& x) {
        return 1 + std::count_if(starts.begin(), starts.end(), [&](double s) { return s < x[0] && x[0] < s + 0.03; });
    };
    wide exact = 1;
    for (const double s : starts) exact += probability(s, s + 0.03);
    const auto r = integrate(f, equicorrelated(3, 1, 0), {-inf, 0, -inf}, point(3, inf), limited(1e-5, 1'000'000));
    CHECK(std::abs(r.value - exact / 2) <= r.error);
    CHECK(r.error < 1e-3);
}

TEST_CASE("a small support that only nested integrals meet is then found whole") {
    for (const double centre : {2.3, 2.45, 2.6}) {
        const field is_inside = [&](const point& x) {
            return std::abs(x[0] - centre) < 0.15 && std::abs(x[1] + 2) < 0.15;
        };
        check_right(integrate(is_inside, equicorrelated(2, 1, 0), {-1, -inf}, point(2, inf)),
                    probability(centre - 0.15, centre + 0.15) * probability(-2.15, -1.85));
    }
}

TEST_CASE("inner integrals are tightened where the outer one cancels") {
    const field f = [](const point& x) { return x[0] * std::sqrt(std::abs(x[1] - 0.3 * x[0] * x[0])) + 1e-7; };
    check_right(integrate(f, equicorrelated(2, 1, 0), with_tolerance(1e-3)), 1e-7, 1e-3);
}

TEST_CASE("an f that is undefined where there is no mass leaves the sparse grid in use") {
    const field f = [](const point& x) {
        return x[0] * x[0] + x[1] * x[1] + x[2] * x[2] > 70 ? not_a_number : x[0] * x[0];
    };
    const auto r = integrate(f, equicorrelated(3, 1, 0));
    check_right(r, 1);
    CHECK(r.evaluations < 3000);
}

TEST_CASE("a log_f may be too large to show its peak, or diverge beyond it") {
    const any_weight w = equicorrelated(2, 1, 0);
    check_right(log_integrate(field([](const point& x) { return -1e18 - x[0] * x[0]; }), w), -1e18L);
    CHECK(log_integrate(field([](const point& x) { return std::pow(x[0] / 5, 4); }), w).status == status::divergent);
}

TEST_CASE("a box that a singular weight only touches has no mass") {
    const any_weight w = multivariate_normal(point(3, 0.0), rows{{1, 0, 1}, {0, 1, 1}, {1, 1, 2}});
    const point lower{0, 0, -inf};
    const point upper{inf, inf, 0};
    CHECK(bellquad::probability(w, lower, upper).value == 0);
    CHECK(log_integrate(field([](const point&) { return 0; }), w, lower, upper, limited(1e-6, 100'000)).value == -inf);
}

TEST_CASE("each of several regions keeps its tips") {
    const any_weight w = equicorrelated(2, 1, 0);
    check_right(integrate(field([](const point& x) { return x[0] > 2 * std::abs(x[1] - 1) || x[1] < -2; }), w),
                0.118664415841294L);
    check_right(integrate(field([](const point& x) { return std::hypot(x[0], x[1] + 2) < 1 || x[1] > 1; }), w),
                0.240547557562051L);
    // Two wedges that open opposite ways, beside a strip.
    const auto wedge = [](wide tip, wide y, wide slope) {
        return legendre_sum([=](wide u) { return density(tip + u) * probability(y - slope * u, y + slope * u); }, 0,
                            12);
    };
    const field three = [](const point& x) {
        const bool is_below = x[1] < 0;
        return std::abs(x[1] + 0.1) < 0.4 ? 1
               : is_below                 ? 16 * std::abs(x[1] + 1.7) < 0.3 - x[0]
                                          : 16 * std::abs(x[1] - 1.4) < x[0] + 0.6;
    };
    check_right(integrate(three, w, with_tolerance(1e-9)),
                probability(-0.5, 0.3) + wedge(-0.3, -1.7, 0.0625L) + wedge(-0.6, 1.4, 0.0625L), 1e-9);
}

TEST_CASE("a posterior's second peak is found by its basin, however narrow it is") {
    // Absorption and elimination can swap their rates, and fit the same concentrations.
    const point times{0.25, 0.57, 1.12, 2.02, 3.82, 5.1, 7.03, 9.05, 12.12, 24.37};
    const point seen{0.37, 0.81, 1.5, 2.43, 3.72, 4.27, 4.71, 4.8, 4.52, 2.3};
    const field log_f = [&](const point& eta) {
        const double absorption = 0.2 * std::exp(eta[0]);
        const double volume = std::exp(3.45 + eta[2]);
        const double elimination = std::exp(1 + eta[1]) / volume;
        double sum = -10 * std::log(0.005);
        for (std::size_t i = 0; i < times.size(); ++i) {
            const double level = 320 / volume * absorption / (absorption - elimination) *
                                 (std::exp(-elimination * times[i]) - std::exp(-absorption * times[i]));
            sum -= std::pow((seen[i] - level) / 0.005, 2) / 2;
        }
        return sum;
    };
    check_right(log_integrate(log_f, multivariate_normal(point(3, 0.0), rows{{0.6, 0, 0}, {0, 0.3, 0}, {0, 0, 0.1}})),
                35.4718639518567L);
    // A sign that the data cannot tell, under a prior that favours one.
    for (const std::size_t n : {3U, 6U}) {
        const field mirrored = [](const point& x) {
            return sum_over_axes([](double y) { return -y * y / 2; })(x) + x[0] * x[0] / 2 -
                   5e5 * std::pow(std::abs(x[0]) - 1.2, 2);
        };
        const wide variance = 1 + 1e-6L;
        const wide peaks =
            1e-3L / std::sqrt(variance) * (std::exp(-0.16L / (2 * variance)) + std::exp(-4 / (2 * variance)));
        check_right(log_integrate(mirrored, equicorrelated(n, 1, 0, 0.8), with_tolerance(1e-8)),
                    std::log(peaks) - (n - 1) * (0.16L + std::log(2.0L) / 2), 1e-8);
    }
}

TEST_CASE("narrow peaks are found in a row, and beside each other") {
    draws random(1420);
    std::vector<rows> cases{
        {{-1.5, 0}, {0, 0}, {1.5, 0}},         {{0, 0}, {1.5, 0}, {3, 0}},  {{0.2, -1.1}, {-0.8, 0.1}},
        {{-0.7, -1.7}, {-0.6, 0.2}},           {{-0.5, 2.5}, {-1.7, -0.1}}, {{0.2, -0.7}, {-0.2, 0.7}},
        {{-1.5, 0, 0}, {0, 0, 0}, {1.5, 0, 0}}};
    for (int trial = 0; trial < 200; ++trial)
        cases.push_back({{random.score(), random.score()}, {random.score(), random.score()}});
    for (const rows& centres : cases) {
        const std::size_t n = centres[0].size();
        const field log_f = [&](const point& x) {
            point heights;
            for (const point& centre : centres)
                heights.push_back(-50 * (dot(x, x) - 2 * dot(x, centre) + dot(centre, centre)));
            const double top = *std::max_element(heights.begin(), heights.end());
            return top + std::log(sum_over_axes([top](double height) { return std::exp(height - top); })(heights));
        };
        wide exact = 0;
        for (const point& centre : centres)
            exact += std::exp(-dot(centre, centre) / 2.02L) / std::pow(101.0L, n / 2.0L);
        CAPTURE(centres);
        check_right(log_integrate(log_f, equicorrelated(n, 1, 0), with_tolerance(1e-8)), std::log(exact), 1e-8);
    }
}

TEST_CASE("a Gaussian posterior's cost follows its rank, without a cliff") {
    for (const std::size_t n : {3U, 4U, 5U, 62U, 63U}) {
        const auto r =
            log_integrate(sum_over_axes([](double x) { return -(x - 1) * (x - 1) / 2; }), equicorrelated(n, 1, 0));
        check_right(r, -(0.25L + std::log(2.0L) / 2) * n);
        CHECK(r.evaluations < static_cast<int>(3000 + 3 * n * n));
    }
}

TEST_CASE("a component that cancels leaves the lattice in use") {
    const any_weight w = multivariate_normal(point{1, pi / 2}, rows{{4e-4, 0}, {0, 0.0676}});
    const auto cartesian = [](const point& x) { return point{x[0] * std::cos(x[1]), x[0] * std::sin(x[1])}; };
    for (const double tolerance : {1e-2, 1e-3, 4e-11}) {
        const auto r = expectation(cartesian, w, with_tolerance(tolerance));
        CAPTURE(r);
        CHECK(r.converged());
        CHECK(std::abs(r.value[0]) < 1e-15);
        CHECK(relative_error(r.value[1], std::exp(-0.0338L)) < tolerance);
        CHECK(r.evaluations < 2500);
    }
}

TEST_CASE("an f that is undefined where there is mass says so") {
    for (const std::size_t n : {3U, 5U})
        CHECK(integrate(field([](const point& x) { return std::sqrt(x[0] + 1); }), equicorrelated(n, 1, 0)).status ==
              status::non_finite);
}

TEST_CASE("an array and a vector give the same bits") {
    std::array<std::array<double, 5>, 5> covariance{};
    const any_weight w = equicorrelated(5, 1, 0.3);
    for (std::size_t i = 0; i < 5; ++i) std::copy_n(w.covariance()[i].begin(), 5, covariance[i].begin());
    const auto f = [](const auto& x) { return std::abs(x[0] * x[4] - x[2]); };
    const auto fixed = integrate(f, multivariate_normal(std::array<double, 5>{}, covariance), with_tolerance(1e-2));
    CHECK(fixed.converged());
    CHECK(fixed.value == integrate(f, w, with_tolerance(1e-2)).value);
}

TEST_CASE("sizes that disagree are refused") {
    const any_weight w = equicorrelated(2, 1, 0);
    check_refused([] { multivariate_normal(point(3), rows(2, point(2))); }, "3 entries", "2 rows");
    check_refused([] { multivariate_normal(point(2), rows{{1, 0}, {0}}); }, "square", "row 1");
    check_refused([] { multivariate_normal(point{}, rows{}); }, "1 to 100", "0");
    check_refused([] { equicorrelated(101, 1, 0); }, "1 to 100", "101");
    check_refused([] { equicorrelated(5, 1, -0.26); }, "indefinite", "row 4");
    check_refused([&] { bellquad::probability(w, point(3), point(2)); }, "lower", "3 entries");
    check_refused([&] { bellquad::probability(w, point(2), point(1)); }, "upper", "1 entries");
    check_refused(
        [] {
            expectation(field([](const point&) { return 1; }), equicorrelated(2, 1, 1), {0, 2}, {1, 3});
        },
        "expectation", "outside");
}

#ifdef BELLQUAD_HAVE_EIGEN
TEST_CASE("weights come from Eigen's vectors, matrices and expressions") {
    Eigen::Matrix<double, 3, 2> jacobian;
    jacobian << 0.1, 0.7, -0.3, 0.2, 0.9, 1.1;
    const any_weight w = multivariate_normal(Eigen::Vector3d(1, 2, 3), jacobian * jacobian.transpose());
    check_right(integrate(field([](const point& x) { return x[0] * x[2]; }), w), 3 + 0.1L * 0.9 + 0.7L * 1.1);
    const Eigen::MatrixXd square = Eigen::MatrixXd::Identity(2, 2);
    CHECK(multivariate_normal(square.row(1), square).mean() == point{0, 1});
    check_refused([&] { multivariate_normal(square, square); }, "must be a vector", "2 columns");
}
#endif

}  // namespace many_dimensions_tests
