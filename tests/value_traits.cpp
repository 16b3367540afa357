// SPDX-License-Identifier: BSL-1.0
// value_traits, with the manual's own specialisation for Ceres's jets.
#include <bellquad/log_integrate.hpp>

#include "checks.hpp"

#include <ceres/jet.h>

template <int N>
struct bellquad::value_traits<ceres::Jet<double, N>> {
    using jet = ceres::Jet<double, N>;
    static constexpr std::size_t extent = N + 1;

    static double get(const jet& value, std::size_t i) { return i == 0 ? value.a : value.v.data()[i - 1]; }
    static void set(jet& value, std::size_t i, double x) { (i == 0 ? value.a : value.v.data()[i - 1]) = x; }
};

using namespace bellquad;
using namespace support;

TEST_CASE("a jet carries derivatives through integrate and log_integrate") {
    using jet = ceres::Jet<double, 2>;
    const jet slope(1.5, 0);
    const jet level(-3, 1);
    const auto r = integrate([&](double x) { return exp(slope * x + level); }, normal(0, 1));
    const wide value = std::exp(1.125L - 3);
    CHECK(r.converged());
    CHECK(relative_error(r.value.a, value) < 4e-11);
    CHECK(relative_error(r.value.v[0], 1.5 * value) < 4e-11);
    CHECK(relative_error(r.value.v[1], value) < 4e-11);

    const auto logarithm = log_integrate([&](double x) { return slope * x + 1000.0 * level; }, normal(0, 1));
    CHECK(logarithm.converged());
    CHECK(relative_error(logarithm.value.a, 1.125 - 3000) < 4e-11);
    CHECK(relative_error(logarithm.value.v[0], 1.5) < 4e-11);
    CHECK(relative_error(logarithm.value.v[1], 1000) < 4e-11);
}
