// SPDX-License-Identifier: BSL-1.0
// Box probabilities, beside R's mvtnorm at equal error and beside Armitage's recursion.
#include <bellquad/many_dimensions.hpp>

#include "boxes.hpp"
#include "timing.hpp"

#include <gsl/gsl_integration.h>

#include <cstdio>
#include <memory>
#include <numeric>
#include <sstream>

namespace {

using namespace support::boxes;
constexpr double inf = std::numeric_limits<double>::infinity();

rows random_covariance(std::size_t n, std::size_t columns) {
    support::draws random(n);
    return random_weight(random, n, columns, 1).covariance();
}

rows trial_looks(std::size_t n) {
    const auto correlation = [](std::size_t i, std::size_t j) {
        return std::sqrt(static_cast<double>(i + 1) / static_cast<double>(j + 1));
    };
    return centred(n, correlation).covariance();
}

// With the same bounds on every axis.
struct box {
    std::string kind;
    rows covariance;
    double lower;
    double upper;

    bellquad::result<double> ours(double tolerance = 0) const {
        const std::size_t n = covariance.size();
        bellquad::options<double> opts;
        opts.relative_tolerance = std::fmax(tolerance, opts.relative_tolerance);
        return bellquad::probability(bellquad::multivariate_normal(point(n, 0.0), bench::opaque(covariance)),
                                     point(n, lower), point(n, upper), opts);
    }
};

struct peer_run {
    double milliseconds = 0;
    double mean = 0;
    double spread = 0;  // the relative standard deviation of its runs
};

peer_run run_mvtnorm(const box& b) {
    constexpr int points = 200'000;
    std::ostringstream command;
    command.precision(17);
    command << "echo " << b.covariance.size() << ' ' << b.lower << ' ' << b.upper << ' ' << points;
    for (const point& row : b.covariance) {
        for (const double entry : row) command << ' ' << entry;
    }
    command << " | Rscript '" << BELLQUAD_MVTNORM_SCRIPT << "'";
    const auto close = [](FILE* file) { pclose(file); };
    const std::unique_ptr<FILE, decltype(close)> output(popen(command.str().c_str(), "r"), close);
    peer_run found;
    if (!output || std::fscanf(output.get(), "%lf", &found.milliseconds) != 1)
        throw std::runtime_error("Rscript with mvtnorm did not run");
    point values;
    for (double value = 0; std::fscanf(output.get(), "%lf", &value) == 1;) values.push_back(value);
    const auto count = static_cast<double>(values.size());
    found.mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
    for (const double value : values)
        found.spread = std::hypot(found.spread, (value / found.mean - 1) / std::sqrt(count - 1));
    return found;
}

void print_beside_mvtnorm(const box& b) {
    // Our statistical error is at least this many of our standard deviations.
    constexpr double deviations = 5.5;
    const peer_run peer = run_mvtnorm(b);
    const auto r = b.ours(deviations * peer.spread);
    const auto [time] = bench::nanoseconds_of([&] { return b.ours(deviations * peer.spread); });
    std::printf("| %s | %zu | %g to %g | %.0e | %.3g | %.0e | %.0e | %.3g | %.1f |\n", b.kind.c_str(),
                b.covariance.size(), b.lower, b.upper, peer.spread, peer.milliseconds, r.error / r.value_or_throw(),
                std::abs(r.value / peer.mean - 1), time / 1e6, peer.milliseconds / (time / 1e6));
}

// The chance that a standardised random walk stays within +-bound, with one Gauss-Legendre rule at each look.
double armitage(std::size_t looks, double bound, const gsl_integration_glfixed_table& rule) {
    point places{0};
    point masses{1};
    for (std::size_t look = 1; look <= looks; ++look) {
        const double end = bound * std::sqrt(static_cast<double>(look));
        point next_places(rule.n);
        point next_masses(rule.n);
        for (std::size_t j = 0; j < rule.n; ++j) {
            gsl_integration_glfixed_point(-end, end, j, &next_places[j], &next_masses[j], &rule);
            double sum = 0;
            for (std::size_t i = 0; i < places.size(); ++i)
                sum += masses[i] * std::exp(-(next_places[j] - places[i]) * (next_places[j] - places[i]) / 2);
            next_masses[j] *= sum / std::sqrt(2 * support::pi);
        }
        places = std::move(next_places);
        masses = std::move(next_masses);
    }
    return std::accumulate(masses.begin(), masses.end(), 0.0);
}

// The recursion is told the fewest points that meet the default tolerance.
void print_beside_armitage(std::size_t looks) {
    using table = std::unique_ptr<gsl_integration_glfixed_table, decltype(&gsl_integration_glfixed_table_free)>;
    const auto rule_of = [](std::size_t points) {
        return table(gsl_integration_glfixed_table_alloc(points), &gsl_integration_glfixed_table_free);
    };
    const box b{"", trial_looks(looks), -2.5, 2.5};
    const double exact = armitage(looks, b.upper, *rule_of(256));
    table rule = rule_of(2);
    while (std::abs(armitage(looks, b.upper, *rule) / exact - 1) > bellquad::options<double>().relative_tolerance)
        rule = rule_of(rule->n + 2);
    const auto [own, peer] =
        bench::nanoseconds_of([&] { return b.ours(); }, [&] { return armitage(looks, b.upper, *rule); });
    std::printf("| %zu | %.0e | %.0f | %zu | %.0f | %.1f |\n", looks, std::abs(b.ours().value / exact - 1), own / 1000,
                rule->n, peer / 1000, own / peer);
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    std::printf(
        "| covariance | N | each side | mvtnorm's deviation | its ms | our `error` | difference | our ms | speed-up "
        "|\n|---|--:|---|--:|--:|--:|--:|--:|--:|\n");
    for (const std::size_t n : {2U, 3U, 5U, 8U, 12U, 20U, 50U})
        print_beside_mvtnorm({"random", random_covariance(n, 2 * n), -1, 2});
    print_beside_mvtnorm({"random", random_covariance(20, 40), 1, inf});
    print_beside_mvtnorm({"random, of rank 4", random_covariance(12, 4), -1, 2});
    print_beside_mvtnorm({"equal correlations", equicorrelated(50, 1, 0.5).covariance(), 0, inf});
    print_beside_mvtnorm({"a trial's looks", trial_looks(20), -2.5, 2.5});

    std::printf(
        "\n| looks | our true error | microseconds | the recursion's points | its microseconds | our time over its "
        "|\n|--:|--:|--:|--:|--:|--:|\n");
    for (const std::size_t looks : {5U, 10U, 100U}) print_beside_armitage(looks);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
