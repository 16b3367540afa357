// SPDX-License-Identifier: BSL-1.0
// A narrow correlated peak inside the unit box, beside hcubature and pcubature.
#include <bellquad/multivariate.hpp>

#include "timing.hpp"

#include <cubature.h>

#include <cstdio>
#include <functional>
#include <numeric>

namespace {

constexpr double tolerance = 1e-10;
constexpr double sigma = 1e-4;
constexpr double centre = 0.3;
// Where a peer gives up, in evaluations.
constexpr std::size_t patience = 20'000'000;

template <std::size_t N>
using point = std::array<double, N>;

// Row i of the Cholesky factor is sigma * (0.6, ..., 0.6, 0.8).
constexpr double factor(std::size_t i, std::size_t j) {
    return sigma * (j < i ? 0.6 : j == i ? 0.8 : 0);
}

template <std::size_t N>
std::array<point<N>, N> covariance() {
    std::array<point<N>, N> c{};
    for (std::size_t i = 0; i < N * N * N; ++i)
        c[i / N / N][i / N % N] += factor(i / N / N, i % N) * factor(i / N % N, i % N);
    return c;
}

template <std::size_t N>
point<N> all(double x) {
    point<N> p{};
    p.fill(x);
    return p;
}

struct answer {
    double value = 0;
    long evaluations = 0;
};

template <std::size_t N>
double tilt(const point<N>& x) {
    return std::exp(std::accumulate(x.begin(), x.end(), 0.0));
}

// A tuned peer works in whitened coordinates, clipped at 8 sigmas; a plain one on the box itself.
template <std::size_t N, bool Tuned>
int product(unsigned /*dimensions*/, const double* at, void* count, unsigned /*values*/, double* value) {
    point<N> x{};
    point<N> z{};
    double exponent = 0;
    double scale = 1;
    for (std::size_t i = 0; i < N; ++i) {
        double shift = centre;
        for (std::size_t j = 0; j < i; ++j) shift += factor(i, j) * z[j];
        z[i] = Tuned ? at[i] : (at[i] - shift) / factor(i, i);
        x[i] = Tuned ? shift + factor(i, i) * z[i] : at[i];
        exponent -= z[i] * z[i] / 2;
        scale /= std::sqrt(2 * std::acos(-1.0)) * (Tuned ? 1 : factor(i, i));
    }
    *value = tilt<N>(x) * scale * std::exp(exponent);
    ++*static_cast<long*>(count);
    return 0;
}

template <std::size_t N, bool Tuned>
answer cubature(decltype(&hcubature) method) {
    const point<N> low = all<N>(Tuned ? -8 : 0);
    const point<N> high = all<N>(Tuned ? 8 : 1);
    answer got;
    double error = 0;
    method(1, product<N, Tuned>, &got.evaluations, N, low.data(), high.data(), patience, 0, tolerance, ERROR_INDIVIDUAL,
           &got.value, &error);
    return got;
}

template <std::size_t N>
answer ours(bool is_smooth) {
    bellquad::options<double> opts;
    opts.assume_smooth = is_smooth;
    opts.relative_tolerance = tolerance;
    const auto w = bellquad::multivariate_normal(bench::opaque(all<N>(centre)), bench::opaque(covariance<N>()));
    const auto r = bellquad::integrate([](const point<N>& x) { return tilt<N>(x); }, w, all<N>(0), all<N>(1), opts);
    return {r.value, r.evaluations};
}

struct entry {
    std::string dimensions;
    std::string method;
    answer got;
    double exact;
};

template <std::size_t N>
void enter(std::vector<entry>& entries) {
    double variance = 0;
    for (const point<N>& row : covariance<N>()) variance += std::accumulate(row.begin(), row.end(), 0.0);
    const auto add = [&](const char* method, auto call) {
        entries.push_back({std::to_string(N), method, call(), std::exp(N * centre + variance / 2)});
        bench::timings::add(std::to_string(N) + method, 0.02, call);
    };
    add("bellquad", [] { return ours<N>(false); });
    add("with `assume_smooth`", [] { return ours<N>(true); });
    // Beyond three dimensions the peers spend all their patience.
    if (N > 3) return;
    add("tuned hcubature", [] { return cubature<N, true>(hcubature); });
    add("tuned pcubature", [] { return cubature<N, true>(pcubature); });
    add("plain hcubature", [] { return cubature<N, false>(hcubature); });
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    std::vector<entry> entries;
    enter<2>(entries);
    enter<3>(entries);
    enter<10>(entries);
    enter<100>(entries);
    bench::timings times;
    times.run(2);
    std::printf(
        "| N | method | relative error | evaluations | microseconds | time over bellquad's "
        "|\n|--:|---|--:|--:|--:|--:|\n");
    for (const entry& e : entries) {
        const double time = times.nanoseconds(e.dimensions + e.method);
        std::printf("| %s | %s | %.0e | %ld | %.1f | %.1f |\n", e.dimensions.c_str(), e.method.c_str(),
                    std::abs(e.got.value / e.exact - 1), e.got.evaluations, time / 1000,
                    time / times.nanoseconds(e.dimensions + "bellquad"));
    }
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
