// SPDX-License-Identifier: BSL-1.0
// Every kind of value that f may return.
#include <bellquad/composite.hpp>
#include <bellquad/convolve.hpp>
#include <bellquad/expectation.hpp>
#include <bellquad/log_integrate.hpp>
#include <bellquad/piecewise_linear.hpp>

#include "checks.hpp"

#include <boost/math/differentiation/autodiff.hpp>

#ifdef BELLQUAD_HAVE_EIGEN
#include <Eigen/Core>
#endif

#include <sstream>

using namespace bellquad;
using namespace support;

namespace values_tests {

TEST_CASE("complex values") {
    const auto wave = [](double x) { return std::polar(1.0, 3 * x); };
    const auto exact = std::polar(std::exp(-9 * 0.125), 3.0);
    const result<std::complex<double>> r = integrate(wave, normal(1, 0.5));
    CHECK(r.converged());
    CHECK(std::abs(r.value - exact) <= r.error);
    CHECK(r.error < 4e-11 * std::abs(exact));
    CHECK(std::abs(quad_e(wave, normal(1, 0.5), -inf, inf, 12) - exact) < 1e-13);
    CHECK(std::abs(convolve(wave, 0.5, {0, 1}).at(1).value - exact) < 1e-11);

    // The imaginary part is nothing but rounding.
    const auto modulus =
        integrate([&](double x) { return wave(x) * wave(2 * x) * std::conj(wave(3 * x)); }, normal(0, 1));
    CHECK(modulus.converged());
    CHECK(std::abs(modulus.value - 1.0) < 1e-13);
}

TEST_CASE("each component of an array meets the tolerance on its own") {
    const auto f = [](double x) {
        return std::array<double, 5>{1e20 * std::cos(x), 1e-20 * std::abs(x - 0.3), 0.5 < x && x < 2 ? 1.0 : 0.0,
                                     std::fmax(x - 12, 0), 0};
    };
    const auto r = integrate(f, normal(0, 1));
    CHECK(r.converged());
    CHECK(relative_error(r.value[0], 1e20 * std::exp(-0.5L)) < 4e-11);
    CHECK(relative_error(r.value[1], 1e-20 * (2 * ramp(0.3) + 0.3)) < 4e-11);
    CHECK(relative_error(r.value[2], probability(0.5, 2)) < 4e-11);
    CHECK(relative_error(r.value[3], 1.4605201169845548e-34) < 4e-11);
    CHECK(r.value[4] == 0);

    std::ostringstream text;
    text << result<std::array<double, 2>>{{1, 2}};
    CHECK(text.str() == "(1, 2) +/- 0 (converged, 0 evaluations)");
}

TEST_CASE("autodiff gives the derivatives in f's parameter") {
    const auto p = boost::math::differentiation::make_fvar<double, 2>(1.5);
    const auto f = [&](double x) { return exp(p * x); };
    const auto r = expectation(f, normal(0, 1));
    const wide value = std::exp(1.125L);
    CHECK(r.converged());
    CHECK(relative_error(r.value.derivative(0), value) < 4e-11);
    CHECK(relative_error(r.value.derivative(1), 1.5 * value) < 4e-11);
    CHECK(relative_error(r.value.derivative(2), 3.25 * value) < 4e-11);
    CHECK(relative_error(quad_p(f, normal(0, 1), -inf, inf, 12, 14).derivative(1), 1.5 * value) < 1e-12);

    // The value is smooth and huge; only the derivative has a kink.
    const auto kinked = integrate([&](double x) { return 1e12 + x + (p - 1.5) * std::abs(x - 0.3); }, normal(0, 1));
    CHECK(relative_error(kinked.value.derivative(1), 2 * ramp(0.3) + 0.3) < 4e-11);
}

TEST_CASE("log_integrate takes autodiff numbers") {
    const auto p = boost::math::differentiation::make_fvar<double, 2>(40);
    int calls = 0;
    const auto r = log_integrate([&](double x) { return ++calls, p * x - 2000; }, normal(0, 1));
    CHECK(r.converged());
    CHECK(r.evaluations == calls);
    const std::array<double, 3> exact{-1200, 40, 1};
    for (std::size_t k = 0; k < 3; ++k)
        CHECK(std::abs(r.value.derivative(k) - exact[k]) <= std::fmin(2 * r.error, 1e-9));
    options<double> opts;
    opts.max_evaluations = 5000;
    calls = 0;
    const auto wavy =
        log_integrate([&](double x) { return ++calls, p * std::sin(3000 * x); }, normal(0, 1), 0, 1, opts);
    CHECK(wavy.evaluations == calls);
    CHECK(calls <= 5000);
    CHECK(log_integrate([&](double x) { return p * x; }, normal(0, 1), 1, 1).value[0] == -inf);
}

TEST_CASE("a vector may have any size, but must keep it") {
    const auto r = integrate([](double x) { return std::vector<double>{1, x * x, std::abs(x)}; }, normal(0, 2));
    REQUIRE(r.converged());
    REQUIRE(r.value.size() == 3);
    CHECK(relative_error(r.value[1], 4) < 4e-11);
    CHECK(relative_error(r.value[2], 4 * density(0)) < 4e-11);
    options<double> poor;
    poor.max_evaluations = 1;
    CHECK(convolve([](double x) { return std::vector<double>{1, x}; }, 1, {0, 9}, poor).at(0).evaluations == 1);
    check_refused([] { integrate([](double x) { return std::vector<double>(x > 1 ? 3 : 2, x); }, normal(0, 1)); }, "2",
                  "3");
}

#ifdef BELLQUAD_HAVE_EIGEN
TEST_CASE("a row or a diagonal of an Eigen matrix is read with its stride") {
    const Eigen::Matrix3d m{{1, 2, 3}, {10, 20, 30}, {100, 200, 300}};
    const auto identity = [](double x) { return x; };
    const auto row = convolve(identity, 0.1, m.row(0));
    const auto diagonal = convolve(identity, 0.1, m.diagonal());
    for (Eigen::Index i = 0; i < 3; ++i) {
        check_right(row.at(static_cast<std::size_t>(i)), m(0, i));
        check_right(diagonal.at(static_cast<std::size_t>(i)), m(i, i));
    }
    CHECK(piecewise_linear(m.row(0), m.row(1))(2.5) == 25);
}

TEST_CASE("Eigen matrices, fixed or dynamic, and their expressions") {
    const Eigen::Matrix2d shape{{1, 2}, {3, 4}};
    const auto scaled = [&](double x) { return shape * (x * x); };
    const result<Eigen::Matrix2d> fixed = integrate(scaled, normal(0, 2));
    CHECK(fixed.converged());
    CHECK((fixed.value - 4 * shape).norm() <= fixed.error);
    CHECK((quad_p(scaled, normal(0, 2), -inf, inf, 4, 2) - 4 * shape).norm() < 1e-12);

    const auto ramps = [](double x) -> Eigen::VectorXd { return (x - Eigen::ArrayXd::LinSpaced(21, -10, 10)).max(0); };
    const auto dynamic = integrate(ramps, normal(0, 1));
    CHECK(dynamic.converged());
    REQUIRE(dynamic.value.size() == 21);
    for (int i = 0; i < 21; ++i) CHECK(relative_error(dynamic.value[i], ramp(i - 10)) < 4e-11);
    CHECK(relative_error(quad_e(ramps, normal(0, 1), 0, inf, 4)[10], density(0)) < 1e-13);

    const auto growing = [](double x) -> Eigen::VectorXd { return Eigen::VectorXd::Ones(x > 1 ? 3 : 2); };
    check_refused([&] { integrate(growing, normal(0, 1)); }, "same size", "3");
}
#endif

}  // namespace values_tests
