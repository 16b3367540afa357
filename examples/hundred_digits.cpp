// SPDX-License-Identifier: BSL-1.0
// QuadE's convergence on exp(-x^2) exp(-600^2 x^2), down to 100 digits.
#include <bellquad/composite.hpp>

#include "compare.hpp"

#include <boost/multiprecision/cpp_bin_float.hpp>

int main() try {
    using real = boost::multiprecision::number<boost::multiprecision::cpp_bin_float<110>>;
    const real alpha = 600;
    // The closed form's erf is 1 to 150,000 digits.
    const real exact = sqrt(acos(real(-1)) / (alpha * alpha + 1)) / 2;

    std::printf(" n  points  relative error\n");
    real value = 0;
    for (const int n : {3, 6, 10, 15, 20, 26}) {
        const auto rule = bellquad::quad_e_rule(alpha, n);
        value = rule([](const real& x) { return exp(-x * x); });
        std::printf("%2d  %6d  %.2e\n", n, rule.size(), static_cast<double>(abs(value / exact - 1)));
    }
    std::printf("bellquad   %s\nreference  %s\n", value.str(100).c_str(), exact.str(100).c_str());
    return abs(value / exact - 1) < 1e-100 ? 0 : 1;
} catch (const std::exception& error) {
    return example::fail(error);
}
