// SPDX-License-Identifier: BSL-1.0
// Who is right: on integrands that others chose, and beside fixed Gauss-Hermite rules. Nothing is timed.
#include <bellquad/gauss_rule.hpp>
#include <bellquad/integrate.hpp>

#include "peers.hpp"
#include "suites.hpp"

#include <gsl/gsl_errno.h>

#include <cstdio>

namespace {

using support::wide;
constexpr double tolerance = 1e-10;

// A fixed rule gives no error, so it always seems to succeed.
struct hermite {
    template <class F>
    static bench::answer run(F f, double mean, double sigma, double a, double b, double /*tolerance*/) {
        static const auto rule = bellquad::gauss_rule(bellquad::normal(0, 1), 100);
        return {rule([&](double z) { return a < mean + sigma * z && mean + sigma * z < b ? f(mean + sigma * z) : 0; }),
                true};
    }
};

// An integral that cancels is right within the rounding of its parts.
wide allowed_error(const suites::integral& c) {
    const auto [low, high] = bench::clipped(c.mean, c.sigma, c.a, c.b, 32.0);
    const auto size = [&](wide t) {
        return std::abs(c.f(c.mean + c.sigma * static_cast<double>(t))) * support::density(t);
    };
    return std::fmax(tolerance * std::abs(c.value), 1e-14 * support::legendre_sum(size, low, high)) + 1e-300;
}

template <class Method>
void print_suites(const char* name, const std::vector<suites::integral>& cases) {
    int right = 0;
    int silently_wrong = 0;
    for (const suites::integral& c : cases) {
        const bench::answer got = Method::run(c.f, c.mean, c.sigma, c.a, c.b, tolerance);
        const wide allowed = allowed_error(c);
        right += std::abs(got.value - c.value) <= allowed ? 1 : 0;
        silently_wrong += got.claims_success && !(std::abs(got.value - c.value) <= 10 * allowed) ? 1 : 0;
    }
    std::printf("| %s | %d | %d |\n", name, right, silently_wrong);
}

void print_expectation(const char* name, double (*f)(double), wide exact) {
    const auto w = bellquad::normal(0, 1);
    const auto error = [&](double value) { return std::fmax(static_cast<double>(std::abs(value / exact - 1)), 1e-16); };
    const auto r = bellquad::integrate(f, w);
    std::printf("| %s | %.0e | %.0e | %.0e | %d |\n", name, error(bellquad::gauss_rule(w, 20)(f)),
                error(bellquad::gauss_rule(w, 100)(f)), error(r.value_or_throw()), r.evaluations);
}

}  // namespace

int main() try {
    using namespace bench;
    gsl_set_error_handler_off();
    const std::vector<suites::integral> cases = suites::read(BELLQUAD_DATA_DIR "/suites.csv");
    std::printf("| method | right, of %zu | silently wrong |\n|---|--:|--:|\n", cases.size());
    print_suites<ours<false>>("bellquad", cases);
    print_suites<tuned<gsl_qags>>("tuned QAGS", cases);
    print_suites<tuned<boost_kronrod<61>>>("tuned Boost 61", cases);
    print_suites<plain<gsl_qags>>("plain QAGS", cases);
    print_suites<plain<boost_kronrod<61>>>("plain Boost 61", cases);
    print_suites<hermite>("Gauss-Hermite, 100 points", cases);

    using support::upper_tail;
    std::printf("\n| f | 20 points | 100 points | bellquad | its evaluations |\n|---|--:|--:|--:|--:|\n");
    print_expectation(
        "exp(x)", [](double x) { return std::exp(x); }, std::exp(0.5L));
    print_expectation(
        "1/(1 + 9x²)", [](double x) { return 1 / (1 + 9 * x * x); },
        upper_tail(1.0L / 3) / support::density(1.0L / 3) / 3);
    print_expectation(
        "max(x - 1, 0)", [](double x) { return std::fmax(x - 1, 0); }, support::ramp(1));
    print_expectation(
        "1 if x > 1, else 0", [](double x) { return x > 1 ? 1.0 : 0.0; }, upper_tail(1));
    print_expectation(
        "exp(12x)", [](double x) { return std::exp(12 * x); }, std::exp(72.0L));
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
