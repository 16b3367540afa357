// SPDX-License-Identifier: BSL-1.0
// The points of the figures in docs/, as lines of "figure,series,x,y".
#include <bellquad/composite.hpp>
#include <bellquad/integrate.hpp>

#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <boost/multiprecision/cpp_bin_float.hpp>

#include <cstdio>
#include <functional>
#include <string>

namespace {

void point(const char* figure, const std::string& series, double x, double y) {
    std::printf("%s,%s,%.6g,%.6g\n", figure, series.c_str(), x, y);
}

// Integrates f, and prints each place where it is called.
double traced(const char* figure, const std::string& series, const std::function<double(double)>& f,
              const bellquad::weight<double>& w, double a, double b) {
    const std::function<double(double)> noted = [&](double x) {
        point(figure, series, x, 0);
        return f(x);
    };
    return bellquad::integrate(noted, w, a, b).value_or_throw();
}

void problem() {
    const auto f = [](double x) { return std::cos(x); };
    const auto w = bellquad::normal(0.32, 0.0005);
    for (int i = 0; i <= 4000; ++i) point("problem", "product", i / 4000.0, f(i / 4000.0) * w(i / 4000.0));
    const auto product = [&](double x) {
        point("problem", "general", x, 0);
        return f(x) * w(x);
    };
    point("problem", "values", boost::math::quadrature::gauss_kronrod<double, 21>::integrate(product, 0, 1),
          traced("problem", "ours", f, w, 0, 1));
}

void samples() {
    const auto w = bellquad::normal(0, 1);
    const auto show = [&](const std::string& name, const std::function<double(double)>& f) {
        for (int i = -1000; i <= 2000; ++i) point("products", name, i / 100.0, f(i / 100.0) * w(i / 100.0));
        traced("samples", name, f, w, -HUGE_VAL, HUGE_VAL);
    };
    show("a kink: |x - 1|", [](double x) { return std::abs(x - 1); });
    show("a spike at 1.5", [](double x) { return 1 + 8 / (1 + std::pow((x - 1.5) / 0.02, 2)); });
    show("a tail: exp(9x)", [](double x) { return std::exp(9 * x); });
}

void mesh() {
    const double alpha = 10;
    const auto w = bellquad::gaussian(alpha);
    for (int i = 0; i <= 400; ++i) point("mesh", "weight", i / 400.0, w(i / 400.0));
    for (const double x : bellquad::graded_mesh(alpha, 4)) point("mesh", "breaks", x, 0);
    for (const double x : bellquad::quad_e_rule(alpha, 4).nodes()) point("mesh", "nodes", x, w(x));
}

void error_against_alpha() {
    const auto f = [](double x) { return std::exp(-x * x); };
    for (int step = 2; step <= 60; step += 2) {
        const double alpha = std::pow(10, step / 10.0);
        const double rate = std::hypot(alpha, 1);
        const double exact = std::sqrt(std::acos(-1.0)) * std::erf(rate) / (2 * rate);
        const auto error = [&](const std::string& series, double value) {
            point("alpha", series, alpha, std::fmax(std::abs(value / exact - 1), 1e-16));
        };
        const auto w = bellquad::gaussian(alpha);
        for (const int steps : {28, 1000}) {
            double sum = 0;
            for (int i = 0; i <= steps; ++i) {
                const double x = static_cast<double>(i) / steps;
                sum += (i == 0 || i == steps ? 1 : 2 + 2 * (i % 2)) * f(x) * w(x);
            }
            error("Simpson (" + std::to_string(steps + 1) + " points)", sum / (3 * steps));
        }
        error("QuadE (29 points)", bellquad::quad_e(f, alpha, 4));
        error("integrate", bellquad::integrate(f, w, 0, 1).value);
    }
}

void convergence() {
    using real = boost::multiprecision::number<boost::multiprecision::cpp_bin_float<110>>;
    for (const int alpha : {20, 600, 20'000}) {
        const real exact = sqrt(acos(real(-1)) / (real(alpha) * alpha + 1)) / 2;
        double error = 1;
        for (int n = 2; n <= 20 && error > 1e-95; n += 2) {
            error = static_cast<double>(
                abs(bellquad::quad_e([](const real& x) { return exp(-x * x); }, real(alpha), n) / exact - 1));
            point("convergence", "alpha = " + std::to_string(alpha), n, error);
        }
    }
}

}  // namespace

int main() try {
    problem();
    samples();
    mesh();
    error_against_alpha();
    convergence();
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
