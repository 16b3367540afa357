// SPDX-License-Identifier: BSL-1.0
// The battery, group by group: right, silently wrong, evaluations and speed, beside the peers.
// Usage: bench_battery [cases.csv] [Google Benchmark flags]
#include <bellquad/enclose.hpp>
#include <bellquad/integrate.hpp>

#include "battery.hpp"
#include "features.hpp"
#include "formulas.hpp"
#include "lines.hpp"
#include "peers.hpp"
#include "timing.hpp"

#include <gsl/gsl_errno.h>

#include <cstdio>
#include <functional>

namespace {

constexpr double tolerance = 1e-10;
constexpr double seconds_per_case = 0.0005;

using bench::ours;

struct score {
    int right = 0;
    int silently_wrong = 0;
    bench::geometric_mean evaluations;
    std::vector<std::string> timed;

    double nanoseconds(const bench::timings& times) const {
        bench::geometric_mean mean;
        for (const std::string& name : timed) mean.add(times.nanoseconds(name));
        return mean.value();
    }
};

using scores = std::map<std::string, score>;

template <class Call>
void time_case(score& tally, const std::string& label, Call call) {
    tally.timed.push_back(label + "/" + std::to_string(tally.timed.size()));
    bench::timings::add(tally.timed.back(), seconds_per_case, call);
}

// Scores one method on one case, and returns the points at which it called f.
template <class Method>
std::vector<double> enter(scores& group, const std::string& name, const battery::integral& c) {
    std::vector<double> points;
    const std::function<double(double)> recorded = [&](double x) {
        points.push_back(x);
        return battery::with_integrand(c, [x](auto f) { return f(x); });
    };
    const bench::answer got = Method::run(recorded, c.mean, c.sigma, c.a, c.b, tolerance);
    const double error = std::abs(got.value - c.value);
    score& tally = group[name];
    tally.right += error <= c.allowed_error(tolerance) ? 1 : 0;
    tally.silently_wrong += got.claims_success && !(error <= 10 * c.allowed_error(tolerance)) ? 1 : 0;
    tally.evaluations.add(static_cast<double>(points.size()));
    battery::with_integrand(c, [&](auto f) {
        time_case(tally, c.group + "/" + name, [f, &c] {
            const battery::integral& in = bench::opaque(c);
            return Method::run(bench::opaque(f), in.mean, in.sigma, in.a, in.b, bench::opaque(tolerance));
        });
    });
    return points;
}

void enter_all(scores& group, const battery::integral& c) {
    using namespace bench;
    const std::vector<double> points = enter<ours<false>>(group, "bellquad", c);
    enter<ours<true>>(group, "bellquad, `assume_smooth`", c);
    battery::with_integrand(c, [&](auto f) {
        time_case(group["floor"], c.group + "/floor", [f, points] {
            double sum = 0;
            for (const double x : points) sum += f(x);
            return sum;
        });
    });
    enter<plain<boost_kronrod<21>>>(group, "plain Boost 21", c);
    enter<plain<boost_kronrod<61>>>(group, "plain Boost 61", c);
    enter<plain<gsl_qags>>(group, "plain QAGS", c);
    enter<tuned<boost_kronrod<21>>>(group, "tuned Boost 21", c);
    enter<tuned<boost_kronrod<61>>>(group, "tuned Boost 61", c);
    enter<tuned<boost_tanh_sinh>>(group, "tuned `tanh_sinh`", c);
    enter<tuned<gsl_qags>>(group, "tuned QAGS", c);
    enter<tuned<gsl_cquad>>(group, "tuned CQUAD", c);
}

std::string fastest(const scores& group, const std::string& prefix, const bench::timings& times) {
    std::string best;
    for (const auto& [name, tally] : group) {
        if (name.rfind(prefix, 0) != 0) continue;
        if (best.empty() || tally.nanoseconds(times) < group.at(best).nanoseconds(times)) best = name;
    }
    return best;
}

void print_group(const std::string& name, const scores& group, const bench::timings& times) {
    const score& own = group.at("bellquad");
    const double time = own.nanoseconds(times);
    if (std::isnan(time)) return;
    const std::string peer = fastest(group, "tuned", times);
    const score& theirs = group.at(peer);
    const double plain_time = group.at(fastest(group, "plain Boost", times)).nanoseconds(times);
    std::printf("| %s | %d | %d | %.1f | %.0f | %.0f | %s | %d | %.0f | %.2f | %.2f | %.1f | %.1f |\n", name.c_str(),
                own.right, own.silently_wrong, own.evaluations.value(), time, group.at("floor").nanoseconds(times),
                peer.c_str() + 6, theirs.silently_wrong, theirs.nanoseconds(times), theirs.nanoseconds(times) / time,
                theirs.nanoseconds(times) / group.at("bellquad, `assume_smooth`").nanoseconds(times),
                group.at("tuned QAGS").nanoseconds(times) / time, plain_time / time);
}

void print_totals(const std::map<std::string, scores>& groups) {
    scores totals;
    for (const auto& group : groups) {
        for (const auto& [name, tally] : group.second) {
            totals[name].right += tally.right;
            totals[name].silently_wrong += tally.silently_wrong;
        }
    }
    totals.erase("floor");
    std::printf("\n| method | right | silently wrong |\n|---|--:|--:|\n");
    for (const auto& [name, total] : totals)
        std::printf("| %s | %d | %d |\n", name.c_str(), total.right, total.silently_wrong);
}

// Whether the engine starts with Ma and Xu's basic rule, and that resolves f.
bool is_resolved_by_basic_rule(const battery::integral& c) {
    using namespace bellquad::detail;
    const std::function<double(double)> f =
        battery::with_integrand(c, [](auto g) { return std::function<double(double)>(g); });
    const bellquad::detail::integrand<decltype(f), double> sample{f, 1};
    budget calls(default_max_evaluations);
    const any_source<double, 1> source(sample, 1, calls);
    const window<double> bulk({c.mean, c.sigma, true}, std::fmin(c.a, c.b), std::fmax(c.a, c.b));
    witness_log<double> witnesses(1);
    problem<double> task{bulk, {tolerance, 0}, {}, HUGE_VAL, scrutiny::dense};
    task.witnesses = &witnesses;
    buffer<tally<double>, 1> sums(1);
    return choose_first_look(source, task) == first_look::basic_rule &&
           basic_look(source, task).run(sums, true).is_resolved();
}

// An integral under the standard normal.
struct hidden_case {
    std::function<double(double)> f;
    double a;
    double b;
    long double value;
    bellquad::result<double> proved;
};

template <class F>
bellquad::result<double> prove(F f, double a, double b) {
    bellquad::options<double> opts;
    opts.relative_tolerance = tolerance;
    return bellquad::enclose(f, bellquad::normal(0, 1), a, b, opts);
}

constexpr std::size_t hidden_trials = 3000;

// Boxes, tents and Gaussian lines of that width, at random places in the bulk.
std::vector<hidden_case> draw_features(double width) {
    support::draws random(1);
    std::vector<hidden_case> cases;
    for (std::size_t i = 0; i < hidden_trials; ++i) {
        // The first three windows hold at least half the bulk.
        const auto [a, b] = support::windows[i / 3 % 3];
        const double centre = random.uniform(std::fmax(a, -4), std::fmin(b, 4));
        const support::hidden_feature formula{1 + random.below(support::background_count - 1), i % 3, centre, width};
        const support::shape f =
            support::background(formula.background, 0) + support::features[i % 3](centre, width, 1);
        cases.push_back({f.at, a, b, f.integral(a, b), prove(formula, a, b)});
    }
    return cases;
}

std::vector<hidden_case> draw_tail_lines() {
    support::draws random(2);
    std::vector<hidden_case> cases;
    for (std::size_t i = 0; i < hidden_trials; ++i) {
        const support::student_line line = support::draw_line(random);
        const auto formula = [&](const auto& t) {
            return pow(1 + pow((t - line.centre) / line.width, 2) / line.degrees, -(line.degrees + 1) / 2);
        };
        cases.push_back({line, -HUGE_VAL, HUGE_VAL, line.moment(), prove(formula, -HUGE_VAL, HUGE_VAL)});
    }
    return cases;
}

// The percentage that a method silently misses.
template <class Method>
double missed(const std::vector<hidden_case>& cases) {
    int count = 0;
    for (const hidden_case& c : cases) {
        const bench::answer got = Method::run(c.f, 0, 1, c.a, c.b, tolerance);
        count += got.claims_success && std::abs(got.value / c.value - 1) > 10 * tolerance ? 1 : 0;
    }
    return 100.0 * count / static_cast<double>(cases.size());
}

void print_misses(const std::vector<hidden_case>& cases) {
    using namespace bench;
    // A proof that fails counts as a miss too.
    const auto unproved = std::count_if(cases.begin(), cases.end(), [](const hidden_case& c) {
        return !c.proved.converged() || std::abs(c.proved.value / c.value - 1) > 10 * tolerance;
    });
    std::printf(" %.1f |", 100.0 * static_cast<double>(unproved) / static_cast<double>(cases.size()));
    std::printf(" %.1f | %.1f | %.1f | %.1f | %.1f | %.1f |\n", missed<ours<false>>(cases), missed<ours<true>>(cases),
                missed<tuned<boost_kronrod<21>>>(cases), missed<tuned<boost_kronrod<61>>>(cases),
                missed<tuned<gsl_qags>>(cases), missed<tuned<gsl_cquad>>(cases));
}

void print_hidden_group() {
    std::printf(
        "\n| width, sigmas | `enclose` | `integrate` | with `assume_smooth` | tuned Boost 21 | tuned Boost 61 | tuned "
        "QAGS | tuned "
        "CQUAD |\n|--:|--:|--:|--:|--:|--:|--:|--:|\n");
    for (const double width : {2.0, 1.0, 0.55, 0.4, 0.25, 0.1, 0.03, 0.003}) {
        std::printf("| %g |", width);
        print_misses(draw_features(width));
    }
    std::printf("| lines in the tails |");
    print_misses(draw_tail_lines());
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    gsl_set_error_handler_off();
    const std::vector<battery::integral> cases = battery::read(argc > 1 ? argv[1] : BELLQUAD_DATA_DIR "/battery.csv");
    std::vector<std::string> order;
    std::map<std::string, scores> groups;
    for (const battery::integral& c : cases) {
        if (groups[c.group].empty()) order.push_back(c.group);
        enter_all(groups[c.group], c);
    }
    bench::timings times;
    times.run();
    std::printf(
        "| group | right | silently wrong | evaluations | ns | floor, ns | fastest tuned peer | its silently wrong | "
        "its ns "
        "| speed-up | with `assume_smooth` | over tuned QAGS | over plain Boost "
        "|\n|---|--:|--:|--:|--:|--:|---|--:|--:|--:|--:|--:|--:|\n");
    for (const std::string& name : order) print_group(name, groups.at(name), times);
    print_totals(groups);
    std::printf("\nThe basic rule resolves %td of them.\n",
                std::count_if(cases.begin(), cases.end(), is_resolved_by_basic_rule));
    print_hidden_group();
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
