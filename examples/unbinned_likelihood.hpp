// SPDX-License-Identifier: BSL-1.0
// The likelihood of a Breit-Wigner resonance, for events that each have their own resolution.
#ifndef BELLQUAD_EXAMPLES_UNBINNED_LIKELIHOOD_HPP
#define BELLQUAD_EXAMPLES_UNBINNED_LIKELIHOOD_HPP

#include <bellquad/smear.hpp>

#include <boost/math/constants/constants.hpp>
#include <boost/math/special_functions/chebyshev.hpp>

#include <array>
#include <random>
#include <vector>

namespace unbinned {

constexpr double pi = boost::math::double_constants::pi;
// The fit range and the resolutions, in GeV.
constexpr double lowest_mass = 75;
constexpr double highest_mass = 105;
constexpr double least_sigma = 0.8;
constexpr double most_sigma = 2.4;

struct resonance {
    double mass;
    double width;

    double operator()(double m) const { return width / (2 * pi) / ((m - mass) * (m - mass) + width * width / 4); }
};

struct events {
    std::vector<double> masses;
    std::vector<double> sigmas;
};

// The events that are seen inside the fit range. Raw bits are used, since std's distributions differ between platforms.
inline events simulate(const resonance& truth, std::size_t count) {
    std::mt19937_64 bits(1);  // NOLINT(cert-msc51-cpp): the same events each run
    const auto uniform = [&] { return (static_cast<double>(bits() >> 12U) + 0.5) * 0x1p-52; };
    events seen;
    while (seen.masses.size() < count) {
        const double sigma = least_sigma + (most_sigma - least_sigma) * uniform();
        const double true_mass = truth.mass + truth.width / 2 * std::tan(pi * (uniform() - 0.5));
        const double radius = std::sqrt(-2 * std::log(uniform()));
        const double mass = true_mass + sigma * radius * std::cos(2 * pi * uniform());
        if (mass < lowest_mass || mass > highest_mass) continue;
        seen.masses.push_back(mass);
        seen.sigmas.push_back(sigma);
    }
    return seen;
}

// A smooth function of sigma, through its values at a dozen Chebyshev points.
class interpolant {
public:
    template <class Function>
    explicit interpolant(Function f) {
        constexpr double count = points;
        for (std::size_t i = 0; i < points; ++i) {
            const double angle = pi * (static_cast<double>(i) + 0.5) / count;
            const double value = f(middle + radius * std::cos(angle));
            for (std::size_t k = 0; k < points; ++k)
                coefficients_[k] += 2 * value * std::cos(static_cast<double>(k) * angle) / count;
        }
    }

    double operator()(double sigma) const {
        return boost::math::chebyshev_clenshaw_recurrence(coefficients_.data(), points, (sigma - middle) / radius);
    }

private:
    static constexpr std::size_t points = 12;
    static constexpr double middle = (most_sigma + least_sigma) / 2;
    static constexpr double radius = (most_sigma - least_sigma) / 2;

    std::array<double, points> coefficients_{};
};

// Each event's density is the blurred line, divided by its integral over the fit range.
inline double log_likelihood(const resonance& line, const events& seen) {
    const interpolant part_in_range([&](double sigma) {
        return bellquad::smear_bins(line, sigma, {lowest_mass, highest_mass})[0].value_or_throw();
    });
    const auto blurred = bellquad::convolve(line, seen.sigmas, seen.masses);
    double sum = 0;
    for (std::size_t i = 0; i < blurred.size(); ++i)
        sum += std::log(blurred[i].value_or_throw() / part_in_range(seen.sigmas[i]));
    return sum;
}

}  // namespace unbinned

#endif
