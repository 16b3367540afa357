// SPDX-License-Identifier: BSL-1.0
// Heat flowing from a step, a picosecond after the two halves of a copper bar touch.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

int main() try {
    const double diffusivity = 1.1e-4;  // square metres a second
    const double time = 1e-12;
    const auto start = [](double x) { return x < 0 ? 100 : 0; };  // kelvin above the cold half

    // The heat kernel is a normal density, here fifteen nanometres wide on a bar two metres long.
    const double sigma = std::sqrt(2 * diffusivity * time);
    const std::vector<double> places{-0.5, -2e-8, 0, 1e-8, 1e-7, 4e-7};
    const auto warmth = bellquad::convolve(start, sigma, places, -1, 1);

    example::comparison compare;
    for (std::size_t i = 0; i < places.size(); ++i) {
        compare.row(example::label("warming at x = ", places[i]), warmth[i].value_or_throw(),
                    100 * example::cdf(-places[i] / sigma));
    }
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
