// SPDX-License-Identifier: BSL-1.0
// Prints the bits of a result from each engine that bellquad::compiled holds.
#include <bellquad/bellquad.hpp>
#include <bellquad/many_dimensions.hpp>

#include <iostream>

namespace {

void print(const bellquad::result<double>& r) {
    std::cout << std::hexfloat << r.value_or_throw() << ' ' << r.error << ' ' << r.evaluations << '\n';
}

}  // namespace

int main() try {
    const auto kink = [](double x) { return std::abs(x - 0.3); };
    const auto log_f = [](double x) { return 3 * x - std::exp(x); };
    print(bellquad::integrate(kink, bellquad::normal(0, 1), -1, 2));
    print(bellquad::log_integrate(log_f, bellquad::normal(0, 1)));
    print(bellquad::smear_bins(kink, 0.5, {0.0, 1.0})[0]);

    using point = std::vector<double>;
    const auto w = bellquad::multivariate_normal(point{0, 0}, {{1, 0.5}, {0.5, 1}});
    print(bellquad::integrate([&](const point& x) { return kink(x[0] + x[1]); }, w));
    print(bellquad::probability(w, {0, 0}, {1, 2}));
} catch (...) {
    return 1;
}
