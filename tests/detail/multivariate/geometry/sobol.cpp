// SPDX-License-Identifier: BSL-1.0
// Sobol's sequence.
#include <bellquad/detail/multivariate/geometry/sobol.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace sobol_tests {

TEST_CASE("scrambled points are even on every axis, and over the first two together") {
    constexpr std::size_t dimensions = 100;
    constexpr unsigned bits = 10;
    for (const std::uint32_t seed : {0U, 7U}) {
        detail::scrambled_sobol points(dimensions, seed);
        std::vector<std::uint32_t> point(dimensions);
        std::vector<int> counts((dimensions + 1) << bits);
        for (int i = 0; i < 1 << bits; ++i) {
            points.next(point.data());
            for (std::size_t d = 0; d < dimensions; ++d) ++counts[d << bits | point[d] >> (32 - bits)];
            ++counts[dimensions << bits | (point[0] >> (32 - bits / 2)) << bits / 2 | point[1] >> (32 - bits / 2)];
        }
        CHECK(std::count(counts.begin(), counts.end(), 1) == static_cast<std::ptrdiff_t>(counts.size()));
    }
}

TEST_CASE("each scrambling is unbiased, and gains the extra half power on a smooth function") {
    constexpr int runs = 400;
    double mean = 0;
    double squares = 0;
    for (std::uint32_t seed = 0; seed < runs; ++seed) {
        detail::scrambled_sobol points(2, seed);
        std::array<std::uint32_t, 2> point{};
        double error = -0.25;
        for (int i = 0; i < 1024; ++i) {
            points.next(point.data());
            error += detail::fraction_of<double>(point[0]).below * detail::fraction_of<double>(point[1]).above / 1024;
        }
        mean += error / runs;
        squares += error * error / runs;
    }
    CHECK(std::abs(mean) < 4 * std::sqrt(squares / runs));
    // A plain shift would leave about 1 / 1024 of the slope.
    CHECK(std::sqrt(squares) < 3e-5);
}

}  // namespace sobol_tests
