// SPDX-License-Identifier: BSL-1.0
// Fit two narrow lines and a detector's resolution to a binned spectrum, with GSL's minimiser.
#include <bellquad/smear.hpp>

#include "compare.hpp"

#include <gsl/gsl_multifit_nlinear.h>

#include <array>
#include <memory>
#include <stdexcept>

namespace {

// The position and strength of each line, then sigma at an energy of 20.
using parameters = std::array<double, 5>;

constexpr std::size_t bins = 200;
constexpr double bin_width = 0.2;
constexpr double line_width = 0.01;
// The resolution is a double Gaussian: this part of the events is blurred this many times as widely.
constexpr double tail_part = 0.1;
constexpr double tail_factor = 3;

double edge(std::size_t i) {
    return bin_width * static_cast<double>(i);
}

double true_spectrum(const parameters& p, double e) {
    return (p[1] * example::pdf((e - p[0]) / line_width) + p[3] * example::pdf((e - p[2]) / line_width)) / line_width +
           50 * std::exp(-e / 15);
}

double resolution(const parameters& p, double e) {
    return std::abs(p[4]) * std::sqrt(e / 20);
}

// Smearing is linear, so a double Gaussian is the sum of two calls.
std::vector<double> predict(const parameters& p) {
    std::vector<double> edges(bins + 1);
    for (std::size_t i = 0; i <= bins; ++i) edges[i] = edge(i);
    const auto blurred = [&](double factor) {
        return bellquad::smear_bins([&](double e) { return true_spectrum(p, e); },
                                    [&](double e) { return factor * resolution(p, e); }, edges, 1, 50);
    };
    const auto core = blurred(1);
    const auto tail = blurred(tail_factor);
    std::vector<double> counts(bins);
    for (std::size_t i = 0; i < bins; ++i) {
        if (!core[i].converged() || !tail[i].converged()) throw std::runtime_error("a bin did not converge");
        counts[i] = (1 - tail_part) * core[i].value + tail_part * tail[i].value;
    }
    return counts;
}

// The data are made without the library, by Simpson's rule on steps a quarter of the lines' width.
std::vector<double> simulate(const parameters& p) {
    constexpr int steps = 20'000;
    constexpr double step = 49.0 / steps;
    std::vector<double> counts(bins);
    for (int k = 0; k <= steps; ++k) {
        const double e = 1 + step * k;
        const double events = true_spectrum(p, e) * step / 3 * (k % steps == 0 ? 1 : 2 + 2 * (k % 2));
        const auto below = [&](double x) {
            const double z = (x - e) / resolution(p, e);
            return (1 - tail_part) * example::cdf(z) + tail_part * example::cdf(z / tail_factor);
        };
        for (std::size_t i = 0; i < bins; ++i) counts[i] += events * (below(edge(i + 1)) - below(edge(i)));
    }
    return counts;
}

// No exception may pass through GSL.
int residuals(const gsl_vector* x, void* data, gsl_vector* out) try {
    const auto& seen = *static_cast<const std::vector<double>*>(data);
    parameters p{};
    for (std::size_t i = 0; i < p.size(); ++i) p[i] = gsl_vector_get(x, i);
    const std::vector<double> expected = predict(p);
    for (std::size_t i = 0; i < bins; ++i) gsl_vector_set(out, i, (expected[i] - seen[i]) / std::sqrt(1 + seen[i]));
    return GSL_SUCCESS;
} catch (const std::exception& error) {
    example::fail(error);
    return GSL_EDOM;
}

parameters fit(std::vector<double> seen, parameters p) {
    const gsl_multifit_nlinear_parameters settings = gsl_multifit_nlinear_default_parameters();
    const std::unique_ptr<gsl_multifit_nlinear_workspace, void (*)(gsl_multifit_nlinear_workspace*)> work(
        gsl_multifit_nlinear_alloc(gsl_multifit_nlinear_trust, &settings, bins, p.size()), gsl_multifit_nlinear_free);
    gsl_multifit_nlinear_fdf problem{};
    problem.f = residuals;
    problem.n = bins;
    problem.p = p.size();
    problem.params = &seen;
    const gsl_vector_view start = gsl_vector_view_array(p.data(), p.size());
    int reason = 0;
    if (gsl_multifit_nlinear_init(&start.vector, &problem, work.get()) != GSL_SUCCESS ||
        gsl_multifit_nlinear_driver(50, 1e-9, 1e-9, 0, nullptr, nullptr, &reason, work.get()) != GSL_SUCCESS)
        throw std::runtime_error("the fit did not converge");
    for (std::size_t i = 0; i < p.size(); ++i) p[i] = gsl_vector_get(gsl_multifit_nlinear_position(work.get()), i);
    return p;
}

}  // namespace

int main() try {
    const parameters truth{17.31, 900, 19.07, 350, 0.6};
    const parameters found = fit(simulate(truth), {17, 500, 19.5, 500, 0.8});
    const std::array<const char*, 5> names{"first position", "first strength", "second position", "second strength",
                                           "sigma at 20"};
    example::comparison table;
    for (std::size_t i = 0; i < truth.size(); ++i) table.row(names[i], found[i], truth[i], 1e-8);
    return table.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
