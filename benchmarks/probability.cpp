// SPDX-License-Identifier: BSL-1.0
// Box probabilities, beside integrating 1 and beside R's mvtnorm at equal error.
#include <bellquad/many_dimensions.hpp>

#include "closed_forms.hpp"
#include "timing.hpp"

#include <cstdio>
#include <memory>
#include <sstream>

namespace {

using point = std::vector<double>;
constexpr double inf = std::numeric_limits<double>::infinity();

// An equicorrelated box, which is one integral over the shared factor.
struct box {
    std::size_t n;
    double rho;
    double lower;
    double upper;

    std::string name() const {
        std::ostringstream text;
        text << n << " | " << rho << " | " << lower << " to " << upper;
        return text.str();
    }

    auto weight() const {
        std::vector<point> covariance(n, point(n, bench::opaque(rho)));
        for (std::size_t i = 0; i < n; ++i) covariance[i][i] = 1;
        return bellquad::multivariate_normal(point(n, 0.0), covariance);
    }

    bellquad::result<double> ours(const bellquad::options<double>& opts = {}) const {
        return bellquad::probability(weight(), point(n, lower), point(n, upper), opts);
    }

    double error_of(double value) const {
        const support::wide shared = std::sqrt(support::wide{rho});
        const support::wide own = std::sqrt(1 - support::wide{rho});
        const auto given = [&](support::wide t) {
            return support::density(t) *
                   std::pow(support::probability((lower - shared * t) / own, (upper - shared * t) / own), n);
        };
        return static_cast<double>(std::abs(value / support::legendre_sum(given, -12, 12, 2000) - 1));
    }
};

struct peer_run {
    double milliseconds = 0;
    double error = 0;  // the root mean square over its runs
};

peer_run run_mvtnorm(const box& b) {
    constexpr int points = 200'000;
    std::ostringstream command;
    command << "echo " << b.n << ' ' << b.rho << ' ' << b.lower << ' ' << b.upper << ' ' << points << " | Rscript '"
            << BELLQUAD_MVTNORM_SCRIPT << "'";
    const auto close = [](FILE* file) { pclose(file); };
    const std::unique_ptr<FILE, decltype(close)> output(popen(command.str().c_str(), "r"), close);
    peer_run found;
    if (!output || std::fscanf(output.get(), "%lf", &found.milliseconds) != 1)
        throw std::runtime_error("Rscript with mvtnorm did not run");
    int count = 0;
    for (double value = 0; std::fscanf(output.get(), "%lf", &value) == 1; ++count)
        found.error = std::hypot(found.error, b.error_of(value));
    found.error /= std::sqrt(count);
    return found;
}

// Our stated error is ten to twenty times the true one. Starting there keeps the search from stopping at a lucky run.
bellquad::options<double> options_to_match(const box& b, double error) {
    bellquad::options<double> opts;
    opts.relative_tolerance = std::fmax(16 * error, opts.relative_tolerance);
    while (b.error_of(b.ours(opts).value) > error && opts.relative_tolerance > 1e-14) opts.relative_tolerance /= 2;
    return opts;
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    const std::vector<box> few{{2, 0.5, 0, inf}, {2, 0.999, -1, 1.5}, {3, 0.3, -inf, 1},
                               {3, 0.9, 0, inf}, {4, 0.3, -inf, 1},   {4, 0.9, 4, 5}};
    const std::vector<box> many{{2, 0.5, 0, inf},  {3, 0.5, 0, inf},   {5, 0.5, 0, inf},  {8, 0.3, -1, 1.5},
                                {12, 0.5, 0, inf}, {12, 0.9, -inf, 1}, {20, 0.3, 2, inf}, {50, 0.5, 0, inf}};
    for (const box& b : few) {
        bench::timings::add(b.name(), 0.02, [b] { return b.ours(); });
        bench::timings::add(b.name() + "/one", 0.02, [b] {
            return bellquad::integrate([](const point&) { return 1; }, b.weight(), point(b.n, b.lower),
                                       point(b.n, b.upper));
        });
    }
    std::vector<peer_run> peers;
    std::vector<double> errors;
    for (const box& b : many) {
        peers.push_back(run_mvtnorm(b));
        const bellquad::options<double> opts = options_to_match(b, peers.back().error);
        errors.push_back(b.error_of(b.ours(opts).value));
        bench::timings::add(b.name() + "/matched", 0.02, [b, opts] { return b.ours(opts); });
    }
    bench::timings times;
    times.run(2);

    std::printf(
        "| N | correlation | each side | relative error | microseconds | speed over integrating 1 "
        "|\n|--:|--:|---|--:|--:|--:|\n");
    for (const box& b : few) {
        const double time = times.nanoseconds(b.name());
        std::printf("| %s | %.0e | %.1f | %.0f |\n", b.name().c_str(), b.error_of(b.ours().value), time / 1000,
                    times.nanoseconds(b.name() + "/one") / time);
    }
    std::printf(
        "\n| N | correlation | each side | mvtnorm's error | its ms | our error | our ms | speed-up "
        "|\n|--:|--:|---|--:|--:|--:|--:|--:|\n");
    for (std::size_t i = 0; i < many.size(); ++i) {
        const double time = times.nanoseconds(many[i].name() + "/matched") / 1e6;
        std::printf("| %s | %.0e | %.3g | %.0e | %.3g | %.1f |\n", many[i].name().c_str(), peers[i].error,
                    peers[i].milliseconds, errors[i], time, peers[i].milliseconds / time);
    }
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
