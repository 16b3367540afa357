// SPDX-License-Identifier: BSL-1.0
// Derivatives in the mean and in sigma.
#include <bellquad/sensitivities.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace sensitivities_tests {

using function = std::function<double(double)>;

TEST_CASE("the delta and vega of a digital option, and of a call") {
    const function one = [](double) { return 1; };
    for (const double sigma : {1e-3, 0.2, 5.0}) {
        for (const double moneyness : {-2.5, -0.3, 0.0, 1.1, 9.0}) {
            CAPTURE(sigma, moneyness);
            const double strike = moneyness * sigma;
            const wide z = wide{strike} / sigma;
            const double noise = 1e-14 / sigma * static_cast<double>(upper_tail(z));
            const triple digital{upper_tail(z), density(z) / sigma, z * density(z) / sigma};
            check_triple(sensitivities(function([=](double x) { return x > strike ? 1 : 0; }), normal(0, sigma)),
                         digital, noise);
            check_triple(sensitivities(one, normal(0, sigma), strike, inf), digital, noise);
            check_triple(sensitivities(one, normal(0, sigma), inf, strike), {-digital[0], -digital[1], -digital[2]},
                         noise);
            check_triple(sensitivities(function([=](double x) { return std::fmax(x - strike, 0); }), normal(0, sigma)),
                         {sigma * ramp(z), upper_tail(z), density(z)});
        }
    }
    check_triple(sensitivities(histogram({1, 100}, {1}), normal(0, 1)), {upper_tail(1), density(1), density(1)});
    check_triple(sensitivities(one, gaussian(2)), {std::sqrt(std::acos(-1.0L)) / 2, 0, 1 / density(0)}, 1e-14);
}

TEST_CASE("a tiny sigma leaves few digits of a derivative, and the error says so") {
    const function f = [](double x) { return std::exp(x); };
    for (const double sigma : {1.0, 1e-2, 1e-5, 1e-8, 1e-12}) {
        const wide value = std::exp(3 + wide{sigma} * sigma / 2);
        const auto r = sensitivities(f, normal(3, sigma));
        check_triple(r, {value, value, sigma * value}, 1e-13 / sigma);
        CHECK(r.evaluations < 400);
    }
    CHECK_FALSE(sensitivities(f, normal(3, 1e-18)).converged());
}

}  // namespace sensitivities_tests
