// SPDX-License-Identifier: BSL-1.0
// With other.cpp, shows that the headers can be linked from two translation units.
#include <bellquad/bellquad.hpp>

#include <cmath>

double half_mass();

int main() try {
    const auto mean = bellquad::integrate([](double x) { return x; }, bellquad::normal(0.3, 1e-7), 0, 1);
    return mean.converged() && std::abs(mean.value - 0.3) < 1e-15 && std::abs(half_mass() - 0.5) < 1e-15 ? 0 : 1;
} catch (...) {
    return 1;
}
