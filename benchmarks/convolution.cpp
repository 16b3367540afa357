// SPDX-License-Identifier: BSL-1.0
// convolve, beside a loop of tuned Boost calls and a loop over integrate.
#include <bellquad/convolve.hpp>

#include "closed_forms.hpp"
#include "peers.hpp"
#include "shapes.hpp"
#include "timing.hpp"

#include <cstdio>
#include <functional>
#include <random>

namespace {

using options = bellquad::options<double>;
using printer = std::function<void(const bench::timings&)>;

constexpr double tolerance = 1e-10;
constexpr double seconds = 0.02;
constexpr double infinity = std::numeric_limits<double>::infinity();

options with_tolerance(double relative = tolerance) {
    options opts;
    opts.relative_tolerance = relative;
    return opts;
}

template <class Sigma>
double sigma_at(const Sigma& sigma, [[maybe_unused]] double mean) {
    if constexpr (std::is_invocable_v<Sigma, double>) {
        return sigma(mean);
    } else {
        return sigma;
    }
}

// A long loop takes about a thousand of the means. Returns the factor that scales its time up.
template <class Sigma, class One>
double add_loop(const std::string& name, Sigma sigma, const std::vector<double>& means, One one) {
    std::vector<double> some;
    for (std::size_t i = 0; i < means.size(); i += means.size() / 1000 + 1) some.push_back(means[i]);
    bench::timings::add(name, seconds, [=] {
        double sum = 0;
        for (const double& mean : some) sum += one(bench::opaque(mean), sigma_at(bench::opaque(sigma), mean));
        return sum;
    });
    return static_cast<double>(means.size()) / static_cast<double>(some.size());
}

template <class F, class Sigma>
void add_convolve(const std::string& name, F f, Sigma sigma, const std::vector<double>& means, const options& opts,
                  double low = -infinity) {
    bench::timings::add(name, seconds,
                        [=] { return bellquad::convolve(f, sigma, means, low, infinity, opts).back().value; });
}

// Returns how many times faster convolve is than a loop over integrate.
template <class F, class Sigma>
std::function<double(const bench::timings&)> race_loop(const std::string& name, F f, Sigma sigma,
                                                       const std::vector<double>& means, const options& opts,
                                                       double low = -infinity) {
    add_convolve(name, f, sigma, means, opts, low);
    const double factor = add_loop(name + "/loop", sigma, means, [=](double mean, double s) {
        return bellquad::integrate(f, bellquad::normal(mean, s), low, infinity, opts).value;
    });
    return [=](const bench::timings& times) {
        return factor * times.nanoseconds(name + "/loop") / times.nanoseconds(name);
    };
}

template <class F, class Sigma>
printer race_boost(const std::string& name, F f, Sigma sigma, const std::vector<double>& means) {
    const auto over_loop = race_loop(name, f, sigma, means, with_tolerance());
    const double factor = add_loop(name + "/21", sigma, means, [f](double mean, double s) {
        return bench::tuned<bench::boost_kronrod<21>>::run(f, mean, s, -infinity, infinity, tolerance).value;
    });
    add_loop(name + "/61", sigma, means, [f](double mean, double s) {
        return bench::tuned<bench::boost_kronrod<61>>::run(f, mean, s, -infinity, infinity, tolerance).value;
    });
    options smooth = with_tolerance();
    smooth.assume_smooth = true;
    add_convolve(name + "/smooth", f, sigma, means, smooth);
    options threaded = with_tolerance();
    threaded.threads = 2;
    add_convolve(name + "/threads", f, sigma, means, threaded);
    long evaluations = 0;
    long converged = 0;
    for (const auto& r : bellquad::convolve(f, sigma, means, with_tolerance())) {
        evaluations += r.evaluations;
        converged += r.converged() ? 1 : 0;
    }
    return [=, count = static_cast<double>(means.size())](const bench::timings& times) {
        const double own = times.nanoseconds(name);
        const double boost = factor * std::fmin(times.nanoseconds(name + "/21"), times.nanoseconds(name + "/61"));
        std::printf("| %s | %ld | %ld | %.1f | %.0f | %.0f | %.1f | %.2f |\n", name.c_str(), converged, evaluations,
                    own / count, boost / own, boost / times.nanoseconds(name + "/smooth"), over_loop(times),
                    own / times.nanoseconds(name + "/threads"));
    };
}

std::vector<printer> large_grids() {
    const auto line = [](double x) { return 1 / (1 + (x - 4) * (x - 4) * 100) + 0.2 * std::exp(-x / 5); };
    const auto step = [](double x) { return x > 4 ? 1.0 : 0.0; };
    const auto kinks = [](double x) { return std::abs(std::sin(1e5 * x)); };
    const auto resolution = [](double e) { return 0.02 * std::sqrt(1 + e); };
    const auto means = support::even_grid(0, 10, 100'000);
    auto shuffled = means;
    std::shuffle(shuffled.begin(), shuffled.end(), std::mt19937(1));  // NOLINT(cert-msc51-cpp): the same order each run
    return {race_boost("line, sigma 0.05", line, 0.05, means),
            race_boost("ten times the means", line, 0.05, support::even_grid(0, 10, 1'000'000)),
            race_boost("shuffled means", line, 0.05, shuffled),
            race_boost("line, sigma 0.005", line, 0.005, means),
            race_boost("line, sigma 0.002", line, 0.002, means),
            race_boost("sigma 1, wider than the line", line, 1.0, means),
            race_boost("varying sigma", line, resolution, means),
            race_boost("step", step, 0.05, means),
            race_boost("kinks, sigma 1e-6: nothing to share", kinks, 1e-6, means)};
}

// 4,000 means under two sigmas, and the worst of some grids drawn at random.
printer race_shape(const shapes::shape& each, support::draws& random) {
    constexpr int draws = 12;
    const options opts = with_tolerance(each.tolerance);
    const auto race = [&](const std::string& tag, double sigma, const std::vector<double>& means) {
        return race_loop(each.name + tag, each.f, sigma, means, opts, each.low);
    };

    std::vector races{race("/narrow", 0.2, support::even_grid(-5, 5, 4000)),
                      race("/wide", 2, support::even_grid(-5, 5, 4000))};
    for (int draw = 0; draw < draws; ++draw) {
        const double sigma = std::exp(random.uniform(-3, 1));
        const double span = sigma * std::exp(random.uniform(0, 6));
        races.push_back(
            race("/" + std::to_string(draw), sigma,
                 support::even_grid(-span / 2, span / 2, static_cast<std::size_t>(std::exp(random.uniform(2, 8))))));
    }
    return [races, name = each.name](const bench::timings& times) {
        double worst = infinity;
        for (const auto& ratio : races) worst = std::fmin(worst, ratio(times));
        std::printf("| %s | %.1f | %.1f | %.2f |\n", name, races[0](times), races[1](times), worst);
    };
}

printer race_lines() {
    const auto lines = [](double x) {
        double sum = std::exp(-x / 20);
        for (const double centre : {11.3, 17.9, 26.1}) sum += 40 * std::exp(-(x - centre) * (x - centre) / 2e-4);
        return sum;
    };
    const auto lorentzians = [](double x) {
        double sum = std::exp(-x / 20);
        for (const double centre : {11.3, 17.9, 26.1}) sum += 40 / (1 + (x - centre) * (x - centre) / 2.5e-5);
        return sum;
    };
    options told = with_tolerance();
    told.feature_width = 0.01;
    const auto plain = race_loop("lines", lines, 0.6, support::even_grid(0, 40, 1500), with_tolerance());
    const auto with_width = race_loop("lines/width", lines, 0.6, support::even_grid(0, 40, 1500), told);
    const auto with_skirts = race_loop("Lorentzians", lorentzians, 0.15, support::even_grid(0, 40, 1500), told);
    return [=](const bench::timings& times) {
        std::printf("\nNarrow lines at 1,500 means: %.1f times the loop, and %.1f with feature_width.\n", plain(times),
                    with_width(times));
        std::printf("Lorentzian lines, with feature_width: %.1f.\n", with_skirts(times));
    };
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    const std::vector<printer> grids = large_grids();
    support::draws random(2);
    std::vector<printer> sweep;
    for (const shapes::shape& each : shapes::all()) sweep.push_back(race_shape(each, random));
    sweep.push_back(race_lines());

    bench::timings times;
    times.run();
    std::printf(
        "| case | converged | evaluations | ns a mean | over tuned Boost | with `assume_smooth` | over a loop of "
        "`integrate` | two threads "
        "over one |\n|---|--:|--:|--:|--:|--:|--:|--:|\n");
    for (const printer& row : grids) row(times);
    std::printf("\n| over a loop of `integrate` | sigma 0.2 | sigma 2 | worst grid |\n|---|--:|--:|--:|\n");
    for (const printer& row : sweep) row(times);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
