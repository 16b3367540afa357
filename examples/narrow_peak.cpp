// SPDX-License-Identifier: BSL-1.0
// exp(x) times a narrow normal density, beside plain Boost. Arguments: [mean [sigma [a b]]]
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

#include <boost/math/quadrature/gauss_kronrod.hpp>

#include <cstdlib>
#include <iostream>

namespace {

constexpr const char* usage = "usage: examples/run [mean [sigma [a b]]]";

double number(const char* text) {
    char* end = nullptr;
    const double value = std::strtod(text, &end);
    if (end == text || *end != '\0') throw std::invalid_argument(std::string("not a number: ") + text + "\n" + usage);
    return value;
}

// exp(x) moves the Gaussian by sigma^2.
long double closed_form(long double mean, long double sigma, long double a, long double b) {
    const long double low = ((a - mean) / sigma - sigma) / std::sqrt(2.0L);
    const long double high = ((b - mean) / sigma - sigma) / std::sqrt(2.0L);
    const long double twice_mass = std::fmin(low, high) > 1    ? std::erfc(low) - std::erfc(high)
                                   : std::fmax(low, high) < -1 ? std::erfc(-high) - std::erfc(-low)
                                                               : std::erf(high) - std::erf(low);
    return std::exp(mean + sigma * sigma / 2) * twice_mass / 2;
}

}  // namespace

int main(int argc, char** argv) try {
    if (argc == 4 || argc > 5) throw std::invalid_argument(usage);
    const double mean = argc > 1 ? number(argv[1]) : 0.3;
    const double sigma = argc > 2 ? number(argv[2]) : 1e-7;
    const double a = argc > 4 ? number(argv[3]) : 0;
    const double b = argc > 4 ? number(argv[4]) : 1;

    const auto f = [](double x) { return std::exp(x); };
    const auto w = bellquad::normal(mean, sigma);
    const auto ours = bellquad::integrate(f, w, a, b);

    double boost_error = 0;
    const auto product = [&](double x) { return w(x) == 0 ? 0 : f(x) * w(x); };
    const double boost_value =
        boost::math::quadrature::gauss_kronrod<double, 21>::integrate(product, a, b, 15, 1e-10, &boost_error);

    const auto exact = static_cast<double>(closed_form(mean, sigma, a, b));
    std::cout.precision(15);
    std::cout << "exp(x) * normal(" << mean << ", " << sigma << ") on [" << a << ", " << b << "]\n"
              << "bellquad     " << ours << "\nplain Boost  " << boost_value << " +/- " << boost_error
              << "\nclosed form  " << exact << '\n';
    return ours.converged() && !(std::abs(ours.value - exact) > 1e-10 * std::abs(exact) + ours.error) ? 0 : 1;
} catch (const std::exception& error) {
    return example::fail(error);
}
