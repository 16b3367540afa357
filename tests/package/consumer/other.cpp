// SPDX-License-Identifier: BSL-1.0
// Includes the library under the macros that <windows.h> defines. The standard headers come first,
// because only on Windows are they proof against those.
#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <complex>
#include <deque>
#include <iterator>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <sstream>
#include <thread>
#include <vector>

#define min(a, b) refused
#define max(a, b) refused
#define near
#define far
#define small char

#include <bellquad/bellquad.hpp>
#include <bellquad/many_dimensions.hpp>

static_assert(BELLQUAD_VERSION >= 10000);

double half_mass() {
    return bellquad::mass(bellquad::normal(0, 1e-7), 0, 1);
}
