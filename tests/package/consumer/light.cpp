// SPDX-License-Identifier: BSL-1.0
// Uses the library without instantiating an engine, so that each way of finding it is quick to try.
#include <bellquad/moments.hpp>

#include <cmath>

int main() try { return std::abs(bellquad::mass(bellquad::normal(0, 1e-7), 0, 1) - 0.5) < 1e-15 ? 0 : 1; } catch (...) {
    return 1;
}
