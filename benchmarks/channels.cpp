// SPDX-License-Identifier: BSL-1.0
// How the time and the peak memory of smear_bins grow with the rows, the bins and the components.
#include <bellquad/histogram.hpp>
#include <bellquad/smear.hpp>

#include "closed_forms.hpp"
#include "timing.hpp"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <functional>

namespace {

constexpr double fixed_sigma = 0.5;

double varying_sigma(double t) {
    return 0.1 * std::sqrt(t) + 0.05;
}

// The bins that have not converged.
using workload = std::function<std::ptrdiff_t()>;

template <class F, class Sigma>
workload smearing(F f, Sigma sigma, std::vector<double> edges) {
    return [f = std::move(f), sigma, edges = std::move(edges)] {
        const auto bins = bellquad::smear_bins(f, sigma, edges, 0, 100);
        return std::count_if(bins.begin(), bins.end(), [](const auto& bin) { return !bin.converged(); });
    };
}

// A falling spectrum on [0, 100], with a scatter from row to row.
bellquad::piecewise_linear_function<double> spectrum_of(std::size_t rows) {
    const std::vector<double> edges = support::even_grid(0, 100, rows + 1);
    support::draws random(1);
    std::vector<double> heights(rows);
    for (std::size_t i = 0; i < rows; ++i) heights[i] = 100 * std::exp(-edges[i] / 30) + random.uniform(0, 10);
    return bellquad::histogram(edges, heights);
}

std::vector<double> many_slopes(double t) {
    std::vector<double> values(1000);
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = 1 / (1 + t * static_cast<double>(k) / 1e4);
    return values;
}

// In a process of its own, since a peak never falls.
double peak_megabytes(const workload& work) {
    const pid_t child = fork();
    if (child == 0) _exit(work() == 0 ? 0 : 1);
    int failure = 0;
    rusage usage{};
    if (child < 0 || wait4(child, &failure, 0, &usage) < 0 || failure != 0)
        throw std::runtime_error("a case failed, or has bins that did not converge");
    return static_cast<double>(usage.ru_maxrss) / 1024;
}

std::vector<std::pair<std::string, workload>> all_cases() {
    std::vector<std::pair<std::string, workload>> cases;
    for (const std::size_t count : {400U, 4000U, 40'000U}) {
        const std::string sizes = std::to_string(count) + " | " + std::to_string(count);
        const std::vector<double> edges = support::even_grid(0, 100, count + 1);
        cases.emplace_back(sizes + " | fixed", smearing(spectrum_of(count), fixed_sigma, edges));
        cases.emplace_back(sizes + " | varying", smearing(spectrum_of(count), varying_sigma, edges));
    }
    std::vector<double> edges = support::even_grid(0, 100, 102);
    cases.emplace_back("40000 | 99 | fixed",
                       smearing(spectrum_of(40'000), fixed_sigma, support::even_grid(0, 100, 100)));
    cases.emplace_back("40000 | 101 | fixed", smearing(spectrum_of(40'000), fixed_sigma, edges));
    edges.back() = std::numeric_limits<double>::infinity();
    cases.emplace_back("40000 | 101, the last endless | fixed", smearing(spectrum_of(40'000), fixed_sigma, edges));
    edges = support::even_grid(0, 100, 401);
    cases.emplace_back("a function of 1000 components | 400 | fixed", smearing(many_slopes, fixed_sigma, edges));
    cases.emplace_back("a function of 1000 components | 400 | varying", smearing(many_slopes, varying_sigma, edges));
    return cases;
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    constexpr double seconds = 0.1;
    const auto cases = all_cases();
    const double idle = peak_megabytes([] { return 0; });
    std::vector<double> peaks;
    for (const auto& [name, work] : cases) {
        peaks.push_back(peak_megabytes(work) - idle);
        bench::timings::add(name, seconds, work);
    }
    bench::timings times;
    times.run();
    std::printf("| rows | bins | sigma | milliseconds | peak MB |\n|--:|--:|---|--:|--:|\n");
    for (std::size_t i = 0; i < cases.size(); ++i)
        std::printf("| %s | %.1f | %.0f |\n", cases[i].first.c_str(), times.nanoseconds(cases[i].first) / 1e6,
                    peaks[i]);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
