// SPDX-License-Identifier: BSL-1.0
// Fit a Breit-Wigner's mass and width to 20,000 events, each with its own resolution.
#include "compare.hpp"
#include "unbinned_likelihood.hpp"

#include <boost/math/tools/minima.hpp>

int main() try {
    const unbinned::resonance truth{91.19, 2.5};
    const unbinned::events seen = unbinned::simulate(truth, 20'000);

    // The mass and the width are all but uncorrelated, so fitting them in turn converges at once.
    unbinned::resonance found{90, 4};
    const auto loss_with = [&](double& parameter) {
        return [&](double value) {
            parameter = value;
            return -unbinned::log_likelihood(found, seen);
        };
    };
    constexpr int bits = 20;
    for (int round = 0; round < 2; ++round) {
        found.mass = boost::math::tools::brent_find_minima(loss_with(found.mass), 85.0, 95.0, bits).first;
        found.width = boost::math::tools::brent_find_minima(loss_with(found.width), 0.5, 6.0, bits).first;
    }

    // A standard error is the inverse root of the loss's curvature. The truth should lie within three of them.
    example::comparison table;
    const auto compare = [&](const char* name, double& parameter, double true_value) {
        constexpr double step = 0.01;
        const double best = parameter;
        const auto loss = loss_with(parameter);
        const double sides = loss(best - step) + loss(best + step);
        const double error = step / std::sqrt(sides - 2 * loss(best));
        table.row(example::label(name, error), best, true_value, 3 * error / true_value);
    };
    compare("mass, good to ", found.mass, truth.mass);
    compare("width, good to ", found.width, truth.width);
    return table.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
