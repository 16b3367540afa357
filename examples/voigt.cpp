// SPDX-License-Identifier: BSL-1.0
// A Voigt line, and a spectrum blurred by a resolution that depends on the energy.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

#include <complex>

namespace {

// The Voigt profile is the real part of the Faddeeva function, here by its continued fraction.
double voigt(double offset, double half_width, double sigma) {
    const std::complex<double> z = std::complex<double>(offset, half_width) / (sigma * std::sqrt(2.0));
    std::complex<double> fraction = z;
    for (int k = 20'000; k > 0; --k) fraction = z - 0.5 * k / fraction;
    return -std::imag(1.0 / fraction) / (std::acos(-1.0) * sigma * std::sqrt(2.0));
}

}  // namespace

int main() try {
    // The Z boson, in GeV.
    const double mass = 91.19;
    const double half_width = 1.25;
    const auto line = [=](double e) {
        return half_width / std::acos(-1.0) / ((e - mass) * (e - mass) + half_width * half_width);
    };
    example::comparison compare;
    for (const double sigma : {1e-6, 0.5, 3.0}) {
        const double blurred = bellquad::integrate(line, bellquad::normal(92, sigma)).value_or_throw();
        compare.row(example::label("line at 92, sigma ", sigma), blurred, voigt(92 - mass, half_width, sigma));
    }

    const auto resolution = [](double e) { return std::hypot(0.1 * std::sqrt(e), 0.007 * e); };
    const auto spectrum = [&](double e) { return line(e) + std::exp(-e / 20); };
    std::vector<double> energies(100'001);
    for (std::size_t i = 0; i < energies.size(); ++i) energies[i] = 60 + 0.0006 * static_cast<double>(i);
    const auto seen = bellquad::convolve(spectrum, resolution, energies);

    for (std::size_t i = 0; i < energies.size(); i += 25'000) {
        const double e = energies[i];
        const double sigma = resolution(e);
        compare.row(example::label("spectrum at ", e), seen[i].value_or_throw(),
                    voigt(e - mass, half_width, sigma) + std::exp(-e / 20 + sigma * sigma / 800));
    }
    int evaluations = 0;
    for (const auto& point : seen) evaluations += point.evaluations;
    std::printf("%zu energies took %d evaluations of the spectrum\n", energies.size(), evaluations);
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
