// SPDX-License-Identifier: BSL-1.0
// An integrand that takes many points in one call.
#include <bellquad/bellquad.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace batched_tests {

using function = std::function<double(double)>;

TEST_CASE("a batched f gives the same answers in few calls") {
    int calls = 0;
    const function f = [](double x) { return std::exp(x / 2); };
    const auto many = batched([&](const double* x, double* y, std::size_t n) {
        ++calls;
        std::transform(x, x + n, y, f);
    });
    const auto calls_for = [&](const result<double>& r, wide exact) {
        return check_right(r, exact), std::exchange(calls, 0);
    };
    options<double> smooth;
    smooth.assume_smooth = true;
    CHECK(calls_for(integrate(many, normal(0, 0.01)), std::exp(1.25e-5L)) == 1);
    CHECK(calls_for(expectation(many, normal(0, 0.01), smooth), std::exp(1.25e-5L)) == 1);
    CHECK(calls_for(integrate(many, normal(0, 2), 1, inf), std::exp(0.5L) * upper_tail(-0.5)) <= 8);
    CHECK(calls_for(convolve(many, 1, std::vector<double>(500, 0.0)).at(9), std::exp(0.125L)) < 100);
    CHECK(calls_for(smear_bins(many, 1, {-inf, inf}, 0, 2).at(0), 2 * std::expm1(1.0L)) < 10);
    check_triple(sensitivities(many, normal(0, 2)), {std::exp(0.5L), std::exp(0.5L) / 2, std::exp(0.5L) / 2});
    CHECK(std::exchange(calls, 0) <= 20);
    const auto line = batched([](const double* x, double* y, std::size_t n) { std::copy_n(x, n, y); });
    CHECK(calls_for(posterior(many, line, normal(0, 1)).mean, std::exp(0.625L)) < 30);
    CHECK(std::abs(gauss_rule(normal(0, 1), 20)(many) - std::exp(0.125)) < 1e-14);
    CHECK(calls == 1);
}

}  // namespace batched_tests
