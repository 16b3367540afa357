// SPDX-License-Identifier: BSL-1.0
#include <bellquad/bellquad.hpp>

static_assert(BELLQUAD_VERSION >= 10000);

double half_mass() {
    return bellquad::mass(bellquad::normal(0, 1e-7), 0, 1);
}
