// SPDX-License-Identifier: BSL-1.0
// The stub between a singular end and its nearest panel.
#include <bellquad/detail/univariate/panels/singular_end.hpp>

#include "checks.hpp"
#include "sampling.hpp"

using namespace bellquad;
using namespace support;

namespace singular_end_tests {

detail::singular_end<source> approach(const sampled& line, double pole, double start, double negligible) {
    detail::singular_end<source> stub(line.erased, line.task, pole, start);
    stub.approach(line.lane(negligible / line.unit()));
    return stub;
}

TEST_CASE("beside zero the stub is shortened until it is negligible") {
    for (const double power : {-0.9, -0.5, 0.5}) {
        for (const int side : {-1, 1}) {
            const sampled line{[=](double x) { return std::pow(std::abs(x), power); }};
            const auto stub = approach(line, 0, side * 0.1, 1e-12);
            const wide exact = std::pow(std::abs(stub.edge), power + 1) / (power + 1) * density(0);
            CAPTURE(power, stub.edge);
            CHECK(stub.edge * side > 0);
            CHECK(!stub.is_closest);
            CHECK(!stub.is_divergent);
            CHECK(exact <= 1e-12);
            CHECK(relative_error(stub.sums[0].value * line.unit(), exact) < 1e-6);
            CHECK(line.calls.used() <= 12);
        }
    }
}

TEST_CASE("away from zero the power law stands for what no number can reach") {
    const sampled line{[](double x) { return std::pow(x - 1, -0.75); }};
    const auto stub = approach(line, 1, 1.1, 1e-12);
    const wide exact = 4 * std::pow(stub.edge - 1.0L, 0.25L) * density(1);
    CHECK(stub.is_closest);
    CHECK(std::abs(stub.sums[0].value * line.unit() - exact) <= stub.sums[0].error() * line.unit() + 1e-12 * exact);
    CHECK(stub.sums[0].error() < 1e-10 * stub.sums[0].value);

    // A logarithm bends the law, and the error says so.
    const sampled bent{[](double x) { return -std::log(x - 1) * std::pow(x - 1, -0.75); }};
    const auto other = approach(bent, 1, 1.1, 1e-12);
    const wide distance = other.edge - 1.0L;
    CHECK(std::abs(other.sums[0].value * bent.unit() - std::pow(distance, 0.25L) * (16 - 4 * std::log(distance)) *
                                                           density(1)) <= other.sums[0].error() * bent.unit());
}

TEST_CASE("1 / x and anything steeper diverges, even if it overflows on the way") {
    for (const double power : {-1.0, -1.01, -30.0}) {
        const sampled line{[=](double x) { return std::pow(x, power); }};
        CHECK(approach(line, 0, 0.1, 1e-12).is_divergent);
    }
    const sampled line{[](double x) { return std::pow(x, -0.999); }};
    CHECK_FALSE(approach(line, 0, 0.1, 1e-12).is_divergent);
}

}  // namespace singular_end_tests
