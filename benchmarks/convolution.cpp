// SPDX-License-Identifier: BSL-1.0
// convolve, beside a loop of tuned Boost calls and a loop over integrate.
#include <bellquad/convolve.hpp>

#include "peers.hpp"
#include "timing.hpp"

#include <cstdio>
#include <functional>
#include <random>

namespace {

constexpr double tolerance = 1e-10;
constexpr double seconds = 0.05;
constexpr double infinity = std::numeric_limits<double>::infinity();

bellquad::options<double> on_threads(int threads) {
    bellquad::options<double> opts;
    opts.relative_tolerance = tolerance;
    opts.threads = threads;
    return opts;
}

std::vector<double> even_means(std::size_t count) {
    std::vector<double> means(count);
    for (std::size_t i = 0; i < count; ++i) means[i] = 10 * static_cast<double>(i) / static_cast<double>(count);
    return means;
}

using printer = std::function<void(const bench::timings&)>;

template <class Sigma>
double sigma_at(const Sigma& sigma, [[maybe_unused]] double mean) {
    if constexpr (std::is_invocable_v<Sigma, double>) {
        return sigma(mean);
    } else {
        return sigma;
    }
}

// The loops take every hundredth mean, and their times are scaled up.
template <class F, class Sigma>
printer enter(const std::string& name, F f, Sigma sigma, const std::vector<double>& means) {
    constexpr std::size_t stride = 100;
    const auto add_loop = [&](const char* method, auto one) {
        bench::timings::add(name + method, seconds, [&means, one, sigma] {
            double sum = 0;
            for (std::size_t i = 0; i < means.size(); i += stride)
                sum += one(bench::opaque(means[i]), sigma_at(bench::opaque(sigma), means[i]));
            return sum;
        });
    };
    add_loop("/loop", [f](double mean, double s) {
        return bellquad::integrate(f, bellquad::normal(mean, s), on_threads(1)).value;
    });
    add_loop("/21", [f](double mean, double s) {
        return bench::tuned<bench::boost_kronrod<21>>::run(f, mean, s, -infinity, infinity, tolerance).value;
    });
    add_loop("/61", [f](double mean, double s) {
        return bench::tuned<bench::boost_kronrod<61>>::run(f, mean, s, -infinity, infinity, tolerance).value;
    });
    for (const int threads : {1, 2}) {
        bench::timings::add(name + "/" + std::to_string(threads), seconds, [&means, f, sigma, threads] {
            return bellquad::convolve(f, sigma, means, on_threads(threads)).back().value;
        });
    }
    long evaluations = 0;
    long converged = 0;
    for (const auto& r : bellquad::convolve(f, sigma, means, on_threads(1))) {
        evaluations += r.evaluations;
        converged += r.converged() ? 1 : 0;
    }
    return [=, count = static_cast<double>(means.size())](const bench::timings& times) {
        const double own = times.nanoseconds(name + "/1");
        const double boost = std::fmin(times.nanoseconds(name + "/21"), times.nanoseconds(name + "/61"));
        std::printf("| %s | %ld | %ld | %.1f | %.0f | %.1f | %.2f |\n", name.c_str(), converged, evaluations,
                    own / count, stride * boost / own, stride * times.nanoseconds(name + "/loop") / own,
                    own / times.nanoseconds(name + "/2"));
    };
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    const auto line = [](double x) { return 1 / (1 + (x - 4) * (x - 4) * 100) + 0.2 * std::exp(-x / 5); };
    const auto step = [](double x) { return x > 4 ? 1.0 : 0.0; };
    const auto kinks = [](double x) { return std::abs(std::sin(1e5 * x)); };
    const auto resolution = [](double e) { return 0.02 * std::sqrt(1 + e); };
    const auto means = even_means(100'000);
    const auto more_means = even_means(1'000'000);
    auto shuffled = means;
    std::shuffle(shuffled.begin(), shuffled.end(), std::mt19937(1));  // NOLINT(cert-msc51-cpp): the same order each run

    const std::vector<printer> rows{enter("line, sigma 0.05", line, 0.05, means),
                                    enter("ten times the means", line, 0.05, more_means),
                                    enter("shuffled means", line, 0.05, shuffled),
                                    enter("line, sigma 0.005", line, 0.005, means),
                                    enter("sigma 1, wider than the line", line, 1.0, means),
                                    enter("varying sigma", line, resolution, means),
                                    enter("step", step, 0.05, means),
                                    enter("kinks, sigma 1e-6: nothing to share", kinks, 1e-6, means)};
    bench::timings times;
    times.run();
    std::printf(
        "| case | converged | evaluations | ns a mean | over tuned Boost | over a loop of `integrate` | two threads "
        "over one |\n|---|--:|--:|--:|--:|--:|--:|\n");
    for (const printer& row : rows) row(times);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
