// SPDX-License-Identifier: BSL-1.0
// Closing in on a jump, a kink, a spike or a singularity.
#include <bellquad/detail/univariate/search/locator.hpp>

#include "checks.hpp"
#include "sampling.hpp"

using namespace bellquad;
using namespace support;

namespace locator_tests {

using detail::feature;
using detail::suspect;

detail::bracket<double> locate(sampled& line, double low, double high, double negligible = 0,
                               suspect end = suspect::neither) {
    return detail::locator<source>(line.erased, 0, negligible, &line.witnesses).locate(low, high, end);
}

TEST_CASE("a jump is closed in on to neighbouring numbers, with two samples a halving") {
    draws random(1505);
    for (int trial = 0; trial < 200; ++trial) {
        const double place = random.uniform(1.01, 1.99);
        sampled line{[&](double x) { return std::sin(x) + (x > place ? 1 : 0); }};
        const auto found = locate(line, 1, 2);
        CHECK(found.found == feature::jump);
        CHECK(found.x[0] <= place);
        CHECK(place < found.x[2]);
        CHECK(found.width() <= 4 * eps);
        CHECK(line.calls.used() <= 3 + 2 * 53);
    }
}

TEST_CASE("a kink is left once its bracket cannot matter") {
    draws random(1506);
    for (int trial = 0; trial < 200; ++trial) {
        const double place = random.uniform(1.01, 1.99);
        sampled line{[&](double x) { return std::abs(x - place); }};
        const auto found = locate(line, 1, 2, 1e-12);
        CHECK(found.found == feature::negligible);
        CHECK(found.x[0] <= place);
        CHECK(place <= found.x[2]);
        CHECK(1e-7 < found.width());
        CHECK(found.width() < 2e-6);
    }
}

TEST_CASE("a spike is followed down to its own width") {
    sampled line{[](double x) { return 1 / (1 + std::pow((x - 1.37) / 1e-5, 2)); }};
    const auto found = locate(line, 1, 2);
    CHECK(found.found == feature::smooth);
    CHECK(std::abs(found.x[1] - 1.37) < 2e-5);
    CHECK(1e-6 < found.width());
    CHECK(found.width() < 1e-4);
}

TEST_CASE("a pole is cut at, and a power law at an end is handed on") {
    sampled pole{[](double x) { return 1 / std::sqrt(std::abs(x - 1.37)); }};
    const auto inside = locate(pole, 1, 2);
    CHECK(inside.found == feature::point);
    CHECK(inside.x[1] == 1.37);

    sampled at_zero{[](double x) { return std::log(std::abs(x)); }};
    CHECK(locate(at_zero, -0.3, 1).x[1] == 0);
    CHECK(at_zero.calls.used() < 40);

    sampled root{[](double x) { return std::sqrt(x); }};
    CHECK(locate(root, 1e-300, 1, 0, suspect::low_end).found == feature::singular_end);
    sampled step{[](double x) { return x < 1e-9 ? 1 : 0; }};
    CHECK(locate(step, 1e-300, 1, 0, suspect::low_end).found == feature::jump);
}

TEST_CASE("the samples that the locator drops are kept as witnesses") {
    sampled line{[](double x) { return x > 1.3 ? 1 + std::sqrt(x - 1.3) : std::sqrt(1.3 - x); }};
    locate(line, 1, 2);
    int count = 0;
    line.witnesses.for_each(line.witnesses.head, 0, 3, [&](double x, const double* f) {
        ++count;
        CHECK(*f == line.f(x));
    });
    CHECK(count > 40);
}

}  // namespace locator_tests
