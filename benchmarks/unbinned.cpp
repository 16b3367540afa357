// SPDX-License-Identifier: BSL-1.0
// One likelihood of the unbinned fit, beside the same from libcerf's Faddeeva function.
#include "timing.hpp"
#include "unbinned_likelihood.hpp"

#include <cerf.h>
#include <boost/math/quadrature/gauss_kronrod.hpp>

#include <cstdio>

namespace {

// A Voigt profile's integral has no such form, so the peer interpolates its normalisation too.
double by_faddeeva(const unbinned::resonance& line, const unbinned::events& seen) {
    const auto profile = [&](double mass, double sigma) { return voigt(mass - line.mass, sigma, line.width / 2); };
    const unbinned::interpolant part_in_range([&](double sigma) {
        return boost::math::quadrature::gauss_kronrod<double, 61>::integrate(
            [&](double mass) { return profile(mass, sigma); }, unbinned::lowest_mass, unbinned::highest_mass, 10,
            1e-10);
    });
    double sum = 0;
    for (std::size_t i = 0; i < seen.masses.size(); ++i)
        sum += std::log(profile(seen.masses[i], seen.sigmas[i]) / part_in_range(seen.sigmas[i]));
    return sum;
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    constexpr double seconds = 0.2;
    const unbinned::resonance line{91.19, 2.5};
    const unbinned::events seen = unbinned::simulate(line, 20'000);
    bench::timings::add("own", seconds, [&] { return unbinned::log_likelihood(bench::opaque(line), seen); });
    bench::timings::add("peer", seconds, [&] { return by_faddeeva(bench::opaque(line), seen); });
    bench::timings times;
    times.run();
    std::printf("A likelihood takes %.2f ms, which is %.2f times the closed form's. They differ by %.0e of it.\n",
                times.nanoseconds("own") / 1e6, times.nanoseconds("own") / times.nanoseconds("peer"),
                std::abs(unbinned::log_likelihood(line, seen) / by_faddeeva(line, seen) - 1));
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
