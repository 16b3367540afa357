// SPDX-License-Identifier: BSL-1.0
// The one source of the optional target bellquad::compiled: the engines for double, which the headers list.
#define BELLQUAD_DETAIL_BUILDS_ENGINES
#include <bellquad/bellquad.hpp>
