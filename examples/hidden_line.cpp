// SPDX-License-Identifier: BSL-1.0
// enclose finds a line a millionth of a sigma wide, which every sampling rule misses.
#include <bellquad/enclose.hpp>
#include <bellquad/integrate.hpp>

#include "compare.hpp"

#include <boost/math/quadrature/gauss_kronrod.hpp>

#include <gsl/gsl_integration.h>

#include <memory>

namespace {

constexpr double centre = 0.7;
constexpr double width = 1e-6;
constexpr double height = 1e6;

// A falling background, and a Gaussian line whose tails fall too fast for any sample to notice.
template <class Number>
Number spectrum(const Number& x) {
    using std::exp;
    const Number z = (x - centre) / width;
    return exp(-x / 2) + height * exp(-(z * z) / 2);
}

double product(double x, void* /*parameters*/ = nullptr) {
    return spectrum(x) * example::pdf(x);
}

}  // namespace

int main() try {
    const double spread = std::hypot(1, width);
    const double exact = std::exp(0.125) + height * width / spread * std::exp(-centre * centre / (2 * spread * spread));
    const auto show = [&](const char* name, double value, double error) {
        const bool holds = std::abs(value - exact) <= error;
        std::printf("%-20s %.12f +/- %.0e  %s\n", name, value, error, holds ? "right" : "wrong");
        return holds;
    };
    std::printf("%-20s %.12f\n", "closed form", exact);

    const auto f = [](const auto& x) { return spectrum(x); };
    const auto sampled = bellquad::integrate(f, bellquad::normal(0, 1));
    show("integrate", sampled.value, sampled.error);

    double error = 0;
    double value = boost::math::quadrature::gauss_kronrod<double, 61>::integrate([](double x) { return product(x); },
                                                                                 -9, 9, 15, 1e-10, &error);
    show("Boost gauss_kronrod", value, error);

    constexpr std::size_t limit = 1000;
    const std::unique_ptr<gsl_integration_workspace, void (*)(gsl_integration_workspace*)> space(
        gsl_integration_workspace_alloc(limit), gsl_integration_workspace_free);
    const gsl_function callable{product, nullptr};
    gsl_integration_qags(&callable, -9, 9, 0, 1e-10, limit, space.get(), &value, &error);
    show("GSL QAGS", value, error);

    const auto proved = bellquad::enclose(f, bellquad::normal(0, 1));
    const bool holds = show("enclose", proved.value, proved.error);
    std::printf("The proof took %d evaluations.\n", proved.evaluations);
    return holds && proved.converged() ? 0 : 1;
} catch (const std::exception& error) {
    return example::fail(error);
}
