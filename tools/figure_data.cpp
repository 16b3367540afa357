// SPDX-License-Identifier: BSL-1.0
// The points of the figures in docs/, as lines of "figure,series,x,y".
#include <bellquad/composite.hpp>
#include <bellquad/integrate.hpp>

#include <boost/multiprecision/cpp_bin_float.hpp>

#include <cstdio>
#include <string>

namespace {

void point(const char* figure, const std::string& series, double x, double y) {
    std::printf("%s,%s,%.6g,%.6g\n", figure, series.c_str(), x, y);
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
    for (int step = 2; step <= 60; ++step) {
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
    mesh();
    error_against_alpha();
    convergence();
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
