// SPDX-License-Identifier: BSL-1.0
// Integrals that no turn makes one-dimensional, beside plain quasi-Monte Carlo. Then a narrow correlated peak inside
// the unit box, beside hcubature and pcubature, and what a call costs beyond f.
#include <bellquad/many_dimensions.hpp>

#include "boxes.hpp"
#include "timing.hpp"

#include <cubature.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_qrng.h>
#include <gsl/gsl_sf_hyperg.h>

#include <cstdio>
#include <functional>
#include <memory>
#include <numeric>
#include <random>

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

using vector = std::vector<double>;

// Equal variances and correlations.
struct model {
    std::string name;
    std::size_t n;
    double mean;
    double variance;
    double rho;
    std::function<double(const vector&)> f;
    double exact;
    double tolerance;

    auto weight() const { return support::boxes::equicorrelated(n, std::sqrt(variance), rho, mean); }

    bellquad::result<double> ours() const {
        bellquad::options<double> opts;
        opts.relative_tolerance = tolerance;
        return bellquad::integrate(f, weight(), opts);
    }

    // GSL's Sobol points under a random shift, with the common factor first.
    double plain_sobol(int count, unsigned seed) const {
        const std::unique_ptr<gsl_qrng, decltype(&gsl_qrng_free)> sobol(
            gsl_qrng_alloc(gsl_qrng_sobol, static_cast<unsigned>(n + 1)), &gsl_qrng_free);
        std::mt19937 random(seed);
        vector shifts(n + 1);
        for (double& shift : shifts) shift = (static_cast<double>(random()) + 0.5) / 0x1p32;
        vector u(n + 1);
        vector x(n);
        double sum = 0;
        const auto score = [&](std::size_t i) { return gsl_cdf_ugaussian_Pinv(std::fmod(u[i] + shifts[i], 1.0)); };
        for (int k = 0; k < count; ++k) {
            gsl_qrng_get(sobol.get(), u.data());
            const double common = mean + std::sqrt(variance * rho) * score(0);
            for (std::size_t i = 0; i < n; ++i) x[i] = common + std::sqrt(variance * (1 - rho)) * score(i + 1);
            sum += f(x);
        }
        return sum / count;
    }
};

void print_hard_integrals() {
    const auto sum_of = [](const vector& x) { return std::accumulate(x.begin(), x.end(), 0.0); };
    // Keister, "Multidimensional quadrature algorithms".
    const auto keister = [](std::size_t n, double wanted) {
        const auto f = [](const vector& x) {
            return std::cos(std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.0)));
        };
        return model{"Keister's", n, 0, 0.5, 0, f, gsl_sf_hyperg_1F1(static_cast<double>(n) / 2, 0.5, -0.25), wanted};
    };
    const auto call = [](double strike) {
        return [strike](const vector& x) {
            return std::fmax(
                std::accumulate(x.begin(), x.end(), 0.0, [](double sum, double y) { return sum + 10 * std::exp(y); }) -
                    strike,
                0);
        };
    };
    const std::vector<model> models{
        keister(9, 1e-4),
        keister(25, 1e-3),
        {"a basket at the money", 10, -0.045, 0.09, 0.5, call(100), 8.86580, 1e-4},
        {"a basket at twice that", 10, -0.045, 0.09, 0.5, call(200), 0.008002, 1e-2},
        {"a half space 5 sigmas out", 20, 0, 1, 0, [=](const vector& x) { return sum_of(x) > 5 * std::sqrt(20.0); },
         gsl_cdf_ugaussian_Q(5), 1e-2}};
    std::printf(
        "| integral | N | tolerance | evaluations | true error | ms | Sobol's error on as many points | its ms "
        "|\n|---|--:|--:|--:|--:|--:|--:|--:|\n");
    for (const model& m : models) {
        constexpr unsigned shifts = 8;
        const auto r = m.ours();
        double peer_error = 0;
        for (unsigned seed = 0; seed < shifts; ++seed)
            peer_error = std::hypot(peer_error, m.plain_sobol(r.evaluations, seed) / m.exact - 1);
        const auto [own, peer] =
            bench::nanoseconds_of([&] { return m.ours(); }, [&] { return m.plain_sobol(r.evaluations, 0); });
        std::printf("| %s | %zu | %.0e | %d | %.0e | %.0f | %.0e | %.0f |\n", m.name.c_str(), m.n, m.tolerance,
                    r.evaluations, std::abs(r.value_or_throw() / m.exact - 1), own / 1e6,
                    peer_error / std::sqrt(shifts), peer / 1e6);
    }
}

// A call's time beside f's own, at the same points.
template <class F>
void print_overhead(const char* name, std::size_t n, double width, F f) {
    const auto w = support::boxes::equicorrelated(n, width, 0.3, centre);
    std::vector<vector> points;
    bellquad::integrate([&](const vector& x) { return f(points.emplace_back(x)); }, w);
    const auto [whole, own] = bench::nanoseconds_of([&] { return bellquad::integrate(f, w); },
                                                    [&] {
                                                        for (const vector& x : points) benchmark::DoNotOptimize(f(x));
                                                        return 0;
                                                    });
    std::printf("| %s | %zu | %g | %zu | %.2f | %.1f |\n", name, n, width, points.size(),
                whole / 1000 / static_cast<double>(points.size()), whole / own);
}

void print_overheads() {
    std::printf(
        "\n| f | N | sigma | evaluations | microseconds for each | over f's own time |\n|---|--:|--:|--:|--:|--:|\n");
    for (const double width : {1e-4, 0.01, 0.1, 0.3})
        print_overhead("an exp times a cosine", 3, width,
                       [](const vector& x) { return std::exp(x[0] + x[1] / 2) * std::cos(x[2] - x[0]); });
    for (const std::size_t size : {10U, 100U}) {
        print_overhead((std::to_string(size) + " components").c_str(), 6, 0.05, [size](const vector& x) {
            const double first = std::exp(x[0] - x[1] * x[3]);
            const double second = std::sin(x[2] + x[4] - x[5]);
            vector y(size);
            for (std::size_t c = 0; c < size; ++c)
                y[c] = first * (1 + static_cast<double>(c) / static_cast<double>(size)) + second * x[c % 6];
            return y;
        });
    }
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    print_hard_integrals();
    std::vector<entry> entries;
    enter<2>(entries);
    enter<3>(entries);
    enter<10>(entries);
    enter<100>(entries);
    bench::timings times;
    times.run(2);
    benchmark::ClearRegisteredBenchmarks();
    std::printf(
        "\n| N | method | relative error | evaluations | microseconds | time over bellquad's "
        "|\n|--:|---|--:|--:|--:|--:|\n");
    for (const entry& e : entries) {
        const double time = times.nanoseconds(e.dimensions + e.method);
        std::printf("| %s | %s | %.0e | %ld | %.1f | %.1f |\n", e.dimensions.c_str(), e.method.c_str(),
                    std::abs(e.got.value / e.exact - 1), e.got.evaluations, time / 1000,
                    time / times.nanoseconds(e.dimensions + "bellquad"));
    }
    print_overheads();
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
