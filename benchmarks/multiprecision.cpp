// SPDX-License-Identifier: BSL-1.0
// The battery's narrow and edge cases at 50 and 100 digits, beside tuned gauss_kronrod and tanh_sinh.
#include <bellquad/integrate.hpp>

#include "battery.hpp"
#include "peers.hpp"
#include "timing.hpp"

#include <boost/math/quadrature/tanh_sinh.hpp>
#include <boost/multiprecision/cpp_bin_float.hpp>
#include <boost/multiprecision/mpfr.hpp>

#include <chrono>
#include <cstdio>
#include <functional>

namespace {

// Every fifth case keeps the run to a few minutes.
constexpr std::size_t stride = 5;

template <class Real>
struct problem {
    std::function<Real(const Real&)> f;
    Real mean, sigma, a, b;

    explicit problem(const battery::integral& c) : mean(c.mean), sigma(c.sigma), a(c.a), b(c.b) {
        f = [name = c.integrand, p = Real(c.p), q = Real(c.q)](const Real& x) -> Real {
            if (name == "exp") return exp(p * x + q);
            if (name == "cos") return cos(p * x + q);
            if (name == "lorentz") return 1 / (1 + (x - q) * (x - q) / (p * p));
            if (name == "logistic") return 1 / (1 + exp(-(p * x + q)));
            if (name == "cubic") return 1 + x * (p + x * (q + x));
            return sqrt(p * p + (x - q) * (x - q));
        };
    }

    Real ours(const Real& tolerance) const {
        bellquad::options<Real> opts;
        opts.relative_tolerance = tolerance;
        return bellquad::integrate(f, bellquad::normal(mean, sigma), a, b, opts).value_or_throw();
    }

    template <class Peer>
    Real tuned(Peer peer, const Real& tolerance) const {
        static const Real top = 1 / sqrt(2 * acos(Real(-1)));
        const auto [low, high] = bench::clipped<Real>(mean, sigma, a, b, 9 - log(tolerance));
        return top * peer([this](const Real& t) -> Real { return f(mean + sigma * t) * exp(-t * t / 2); }, low, high);
    }
};

using printer = std::function<void(const bench::timings&)>;

template <class Real>
void enter(const std::string& type, int digits, const std::vector<battery::integral>& cases,
           std::vector<printer>& rows) {
    const Real tolerance = pow(Real(10), 5 - digits);
    // Its tables are built once, outside the timing, as ours are.
    const auto tanh_sinh = std::make_shared<boost::math::quadrature::tanh_sinh<Real>>(15, tolerance * tolerance);
    const auto by_tanh_sinh = [=](auto g, const Real& a, const Real& b) -> Real {
        return tanh_sinh->integrate(g, a, b, tolerance);
    };
    const auto by_kronrod = [=](auto g, const Real& a, const Real& b) -> Real {
        return boost::math::quadrature::gauss_kronrod<Real, 61>::integrate(g, a, b, 15, tolerance);
    };
    for (const std::string group : {"narrow", "edge"}) {
        std::vector<std::string> names;
        double set_up = 0;
        double difference = 0;
        for (std::size_t i = 0; i < cases.size(); i += stride) {
            if (cases[i].group != group) continue;
            const problem<Real> p(cases[i]);
            const auto start = std::chrono::steady_clock::now();
            const Real value = p.ours(tolerance);
            const auto middle = std::chrono::steady_clock::now();
            p.ours(tolerance);
            set_up += std::chrono::duration<double, std::milli>((middle - start) -
                                                                (std::chrono::steady_clock::now() - middle))
                          .count();
            difference =
                std::fmax(difference, static_cast<double>(Real(abs(value / p.tuned(by_kronrod, tolerance) - 1))));
            p.tuned(by_tanh_sinh, tolerance);

            names.push_back(type + "/" + std::to_string(i));
            bench::timings::add(names.back() + "/bellquad", 0.01, [=] { return p.ours(tolerance); });
            bench::timings::add(names.back() + "/gauss_kronrod", 0.01, [=] { return p.tuned(by_kronrod, tolerance); });
            bench::timings::add(names.back() + "/tanh_sinh", 0.01, [=] { return p.tuned(by_tanh_sinh, tolerance); });
        }
        rows.emplace_back([=](const bench::timings& times) {
            const auto time = [&](const char* method) {
                bench::geometric_mean mean;
                for (const std::string& name : names) mean.add(times.nanoseconds(name + method) / 1000);
                return mean.value();
            };
            std::printf("| %s | %s | %.0e | %.0f | %.0f | %.0f | %.0f | %.0f |\n", type.c_str(), group.c_str(),
                        difference, time("/bellquad"), time("/gauss_kronrod"), time("/tanh_sinh"),
                        std::fmin(time("/gauss_kronrod"), time("/tanh_sinh")) / time("/bellquad"),
                        std::fmax(set_up, 0));
        });
    }
}

}  // namespace

int main(int argc, char** argv) try {
    using namespace boost::multiprecision;
    benchmark::Initialize(&argc, argv);
    const auto cases = battery::read(BELLQUAD_DATA_DIR "/battery.csv");
    std::vector<printer> rows;
    enter<cpp_bin_float_50>("`cpp_bin_float_50`", 50, cases, rows);
    enter<cpp_bin_float_100>("`cpp_bin_float_100`", 100, cases, rows);
    enter<number<mpfr_float_backend<50>, et_off>>("MPFR, 50 digits", 50, cases, rows);
    enter<number<mpfr_float_backend<100>, et_off>>("MPFR, 100 digits", 100, cases, rows);
    bench::timings times;
    times.run(2);
    std::printf(
        "| type | group | worst difference from Kronrod | microseconds | `gauss_kronrod` | `tanh_sinh` | speed-up | "
        "first calls' set-up, ms |\n|---|---|--:|--:|--:|--:|--:|--:|\n");
    for (const printer& row : rows) row(times);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
