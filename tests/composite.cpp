// SPDX-License-Identifier: BSL-1.0
// The basic rule, the graded mesh, QuadP and QuadE.
#include <bellquad/composite.hpp>

#include "checks.hpp"
#include "paper_tables.hpp"

using namespace bellquad;
using namespace support;

namespace composite_tests {

double bell(double x) {
    return std::exp(-x * x);
}

wide bell_integral(wide alpha) {
    const wide rate = std::sqrt(alpha * alpha + 1);
    return std::sqrt(std::acos(-1.0L)) * std::erf(rate) / (2 * rate);
}

TEST_CASE("every row of the paper's tables") {
    const auto rows = paper::read(BELLQUAD_DATA_DIR "/paper_tables.csv");
    REQUIRE(rows.size() == 84);
    for (const paper::row& row : rows) {
        const auto f = [&](double x) {
            if (row.integrand == "step") return x <= 0.5 ? 1 : 0.5;
            return row.integrand == "square" ? x * x : bell(x);
        };
        const double value = row.is_quad_p ? quad_p(f, row.alpha, row.n, row.m) : quad_e(f, row.alpha, row.n);
        CAPTURE(row.integrand, row.alpha, row.n);
        CHECK(std::abs(relative_error(value, row.integral) - row.exact_arithmetic_error) <=
              0.01 * row.exact_arithmetic_error + 2e-14);
    }
}

TEST_CASE("QuadE stays accurate where the printed formulas fail") {
    for (const int n : {12, 15}) {
        for (const double alpha : {2.0, 3.0, 5.0, 9.0, 20.0, 47.0, 100.0, 250.0, 600.0}) {
            CAPTURE(n, alpha);
            CHECK(relative_error(quad_e(bell, alpha, n), bell_integral(alpha)) < 2e-14);
        }
    }
    CHECK(relative_error(quad_e(bell, 0.25, 5), bell_integral(0.25)) < 1e-8);
}

TEST_CASE("nodes, mesh and node counts are the paper's") {
    const auto nodes = chebyshev_nodes<double>(4);
    REQUIRE(nodes.size() == 5);
    for (std::size_t j = 0; j < 5; ++j)
        CHECK(std::abs(nodes[j] - std::cos(static_cast<double>(2 * j + 1) * pi / 10)) <= eps);

    const auto mesh = graded_mesh(1000, 4);
    REQUIRE(mesh.size() == 5);
    CHECK(mesh[0] == 0);
    for (std::size_t j = 1; j < 5; ++j)
        CHECK(relative_error(mesh[j], std::pow(10.0L, static_cast<wide>(j) - 4)) < 4 * eps);
    CHECK(graded_mesh(0.5, 4) == std::vector<double>{0, 0.25, 0.5, 0.75, 1});

    CHECK(quad_p_rule(50, 5, 4).size() == 25);
    CHECK(quad_e_rule(50, 3).size() == 14);
    CHECK(quad_e_rule(50, 4).size() == 29);
    CHECK(quad_e_rule(normal(0.5, 0.01), 0, 1, 4).size() == 58);
}

TEST_CASE("the basic rule is exact to its degree") {
    for (const double beta : {-1.5, -1.0, 0.0, 0.3, 1.0}) {
        const wide sigma = 1 / (3 * std::sqrt(2.0L));
        const wide low = (-1 - beta) / sigma;
        const wide high = (1 - beta) / sigma;
        const wide second = probability(low, high) + low * density(low) - high * density(high);
        const double value = basic_rule(3, beta, 2)([&](double x) { return (x - beta) * (x - beta); });
        CHECK(relative_error(value, second * sigma * sigma * sigma / density(0)) < 1e-13);
    }
}

TEST_CASE("Theorem 4.2 bounds the error of QuadP") {
    for (const double alpha : {0.5, 1.5, 4.0, 30.0, 1000.0}) {
        for (const int n : {2, 3, 8}) {
            for (const int m : {0, 1, 2, 4}) {
                // exp(3x) times the weight is a shifted Gaussian.
                const wide sigma = 1 / (alpha * std::sqrt(2.0L));
                const wide exact = sigma / density(3 * sigma) * probability(-3 * sigma, 1 / sigma - 3 * sigma);
                const double value = quad_p([](double x) { return std::exp(3 * x); }, alpha, n, m);
                CAPTURE(alpha, n, m);
                CHECK(std::abs(value - exact) <= quad_p_error_bound(alpha, n, m, std::pow(3, m + 1) * std::exp(3)));
            }
        }
    }
    CHECK(relative_error(quad_p_error_bound(4, 3, 2, 7), std::sqrt(pi) * 0.25 * 7 / (32 * 6 * 4)) < 4 * eps);
}

TEST_CASE("QuadP and QuadE take any weight and interval") {
    struct setting {
        double mean, sigma, a, b;
    };
    for (const setting& s :
         {setting{0.3, 1e-4, 0, 1}, setting{2, 0.5, -inf, inf}, setting{-1, 0.1, 0, inf}, setting{3, 0.1, -inf, 2},
          setting{0, 50, -1, 2}, setting{1, 1, -1e300, 1e300}, setting{1, 1e-30, 1, 2}}) {
        const wide sigma = s.sigma;
        const wide exact = std::exp(s.mean + sigma * sigma / 2) *
                           probability((s.a - wide{s.mean}) / sigma - sigma, (s.b - wide{s.mean}) / sigma - sigma);
        const auto f = [&](double x) { return s.a < x && x < s.b ? std::exp(x) : not_a_number; };
        const auto w = normal(s.mean, s.sigma);
        CAPTURE(s.mean, s.sigma);
        CHECK(relative_error(quad_e(f, w, s.a, s.b, 10), exact) < 1e-13);
        CHECK(relative_error(quad_p(f, w, s.b, s.a, 10, 10), -exact) < 1e-13);
    }
    CHECK(relative_error(quad_e(bell, gaussian(20), 0, 1, 3), quad_e(bell, 20, 3)) < 1e-14);
    CHECK(quad_e(bell, normal(0, 1), 1, 1, 3) == 0);
}

TEST_CASE("the fixed rules refuse bad arguments") {
    check_refused([] { graded_mesh(10, 1); }, "panel count n", "is 1");
    check_refused([] { graded_mesh(-2, 4); }, "alpha", "-2");
    check_refused([] { chebyshev_nodes<double>(-1); }, "degree", "-1");
    check_refused([] { basic_rule(1, not_a_number, 3); }, "beta", "nan");
    check_refused([] { chebyshev_moments(1, 0, max_degree + 1); }, "degree", "10001");
    check_refused([] { half_range_moments(1, -1, 3); }, "bound b", "-1");
    check_refused([] { quad_e_rule(10, max_quad_e_panels + 1); }, "panel count n", "101");
    check_refused([] { quad_p_rule(10, max_panels, max_degree); }, "n * (m + 1)", "1000000");
    check_refused([] { quad_p_rule(normal(0, 1), not_a_number, 1, 2, 2); }, "bound a", "nan");
    check_refused([] { quad_p_error_bound(10, 2, 2, -1); }, "derivative_bound", "-1");
    check_refused([] { rule<double>({1, 2}, {1}); }, "nodes and weights", "2 and 1");
}

TEST_CASE("QuadP at a high degree is exact to that degree, and its largest size takes seconds") {
    // Each panel's rule must agree with the basic rule for the same weight on [-1, 1].
    constexpr int degree = 301;
    const auto mesh = graded_mesh(40, 6);
    const auto weights = quad_p_rule(40, 6, degree).weights();
    for (std::size_t j = 0; j + 1 < mesh.size(); ++j) {
        const double half = (mesh[j + 1] - mesh[j]) / 2;
        const auto expected = basic_rule(40 * half, -(mesh[j] + half) / half, degree).weights();
        const double largest = *std::max_element(expected.begin(), expected.end());
        for (std::size_t i = 0; i < expected.size(); ++i) {
            CAPTURE(j, i);
            CHECK(std::abs(weights[j * expected.size() + i] / half - expected[i]) <= 1e-12 * largest);
        }
    }
    const auto largest = quad_p_rule(1e3, 999, 10'000);
    wide sum = 0;
    for (std::size_t i = 0; i < largest.nodes().size(); ++i) sum += wide{largest.nodes()[i]} * largest.weights()[i];
    CHECK(relative_error(sum, 0.5e-6L) < 1e-13);
}

}  // namespace composite_tests
