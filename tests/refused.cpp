// SPDX-License-Identifier: BSL-1.0
// Compiles as it stands. The tests expect it to be refused with -ffast-math, or with a wrong callable.
#include <bellquad/bellquad.hpp>

#include <string>

#ifdef BELLQUAD_WRONG_CALLABLE
using argument = const std::string&;
#else
using argument = double;
#endif

double integral() {
    return bellquad::integrate([](argument /*x*/) { return 1.0; }, bellquad::normal(0, 1)).value;
}
