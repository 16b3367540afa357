// SPDX-License-Identifier: BSL-1.0
// All of bellquad but many_dimensions.hpp, which adds weights sized at run time.
#ifndef BELLQUAD_BELLQUAD_HPP
#define BELLQUAD_BELLQUAD_HPP

#include <bellquad/basic_rule.hpp>
#include <bellquad/batched.hpp>
#include <bellquad/chebyshev.hpp>
#include <bellquad/composite.hpp>
#include <bellquad/convolve.hpp>
#include <bellquad/enclose.hpp>
#include <bellquad/expectation.hpp>
#include <bellquad/gauss_rule.hpp>
#include <bellquad/graded_mesh.hpp>
#include <bellquad/histogram.hpp>
#include <bellquad/integrate.hpp>
#include <bellquad/log_integrate.hpp>
#include <bellquad/moments.hpp>
#include <bellquad/multivariate.hpp>
#include <bellquad/options.hpp>
#include <bellquad/piecewise_linear.hpp>
#include <bellquad/posterior.hpp>
#include <bellquad/result.hpp>
#include <bellquad/rule.hpp>
#include <bellquad/sensitivities.hpp>
#include <bellquad/smear.hpp>
#include <bellquad/value_traits.hpp>
#include <bellquad/version.hpp>
#include <bellquad/weight.hpp>

#endif
