// SPDX-License-Identifier: BSL-1.0
// Gauss rules, against closed-form moments and GSL's Hermite rule.
#include <bellquad/gauss_rule.hpp>

#include "checks.hpp"

#ifdef BELLQUAD_HAVE_GSL
#include <gsl/gsl_integration.h>
#endif

#include <algorithm>

using namespace bellquad;
using namespace support;

namespace gauss_rule_tests {

void check_shape(const rule<double>& r, double a, double b, int n) {
    REQUIRE(r.size() == n);
    CHECK(r.nodes().front() > a);
    CHECK(r.nodes().back() < b);
    CHECK(std::adjacent_find(r.nodes().begin(), r.nodes().end(), std::greater_equal<>()) == r.nodes().end());
    CHECK(*std::min_element(r.weights().begin(), r.weights().end()) > 0);
}

// The logarithm of the rule applied to x^k, for positive nodes.
wide log_moment(const rule<double>& r, int k) {
    const wide unit = std::sqrt(k + 1.0L);
    wide sum = 0;
    for (std::size_t i = 0; i < r.nodes().size(); ++i) sum += r.weights()[i] * std::pow(r.nodes()[i] / unit, k);
    return std::log(sum) + k * std::log(unit);
}

TEST_CASE("whole-line and half-range rules are exact to degree 2n - 1") {
    for (const int n : {1, 2, 7, 40, 200}) {
        const auto whole = gauss_rule(normal(0, 1), n);
        const auto half = gauss_rule(normal(0, 1), 0, inf, n);
        check_shape(whole, -inf, inf, n);
        check_shape(half, 0, inf, n);
        for (int k = 0; k < 2 * n; ++k) {
            const wide exact = (k - 1) * std::log(2.0L) / 2 + std::lgamma((k + 1) / 2.0L) + std::log(density(0));
            CAPTURE(n, k);
            CHECK(std::abs(log_moment(half, k) - exact) < 1e-12);
            if (k % 2 == 0) CHECK(std::abs(log_moment(whole, k) - exact - std::log(2.0L)) < 1e-12);
        }
    }
    // No rule of n points is exact at degree 2n: two points give E[x^4] = 1, not 3.
    CHECK(relative_error(gauss_rule(normal(0, 1), 2)([](double x) { return x * x * x * x; }), 1) < 8 * eps);
}

TEST_CASE("truncated and far-tail rules integrate an exponential") {
    struct interval {
        double a, b;
    };
    for (const interval& s : {interval{-1, 2}, interval{-inf, -3}, interval{30, inf}, interval{8, 9},
                              interval{-25, inf}, interval{0.5, 0.75}}) {
        for (const int n : {20, 200}) {
            const auto r = gauss_rule(normal(0, 1), s.a, s.b, n);
            CAPTURE(s.a, s.b, n);
            check_shape(r, s.a, s.b, n);
            CHECK(relative_error(r([](double x) { return std::exp(x); }),
                                 std::exp(0.5L) * probability(s.a - 1, s.b - 1)) < 2e-13);
        }
    }
}

TEST_CASE("a flat weight gives Gauss-Legendre, and a remote one Gauss-Laguerre") {
    const auto flat = gauss_rule(gaussian(1e-30), -1, 1, 3);
    CHECK(relative_error(flat.nodes()[2], std::sqrt(0.6L)) < 8 * eps);
    CHECK(relative_error(flat.weights()[1], 8 / 9.0L) < 8 * eps);
    const auto remote = gauss_rule(normal(-1e10, 1), 0, inf, 2);
    CHECK(relative_error(remote.nodes()[0], (2 - std::sqrt(2.0L)) * 1e-10L) < 1e-13);
    CHECK(gauss_rule(normal(0, 1), 1, 0, 3).weights()[0] < 0);
    check_shape(gauss_rule(normal(0, 1), 0, inf, 1000), 0, inf, 1000);
}

#ifdef BELLQUAD_HAVE_GSL
TEST_CASE("the whole-line rule is GSL's Hermite rule") {
    for (const std::size_t n : {5U, 30U, 100U}) {
        const auto ours = gauss_rule(gaussian(2, 0.5), static_cast<int>(n));
        gsl_integration_fixed_workspace* theirs =
            gsl_integration_fixed_alloc(gsl_integration_fixed_hermite, n, 0.5, 4, 0, 0);
        for (std::size_t i = 0; i < n; ++i) {
            CHECK(std::abs(ours.nodes()[i] - gsl_integration_fixed_nodes(theirs)[i]) < 1e-13);
            CHECK(std::abs(ours.weights()[i] - gsl_integration_fixed_weights(theirs)[i]) < 1e-14);
        }
        gsl_integration_fixed_free(theirs);
    }
}
#endif

TEST_CASE("gauss_rule refuses bad arguments") {
    check_refused([] { gauss_rule(normal(0, 1), 0); }, "point count n", "is 0");
    check_refused([] { gauss_rule(normal(0, 1), max_gauss_points + 1); }, "point count n", "4097");
    check_refused([] { gauss_rule(normal(0, 1), 1, 1, 3); }, "a and b", "1");
}

}  // namespace gauss_rule_tests
