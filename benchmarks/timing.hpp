// SPDX-License-Identifier: BSL-1.0
// Registers calls with Google Benchmark and collects their times, so that ratios come from one run.
#ifndef BELLQUAD_BENCHMARKS_TIMING_HPP
#define BELLQUAD_BENCHMARKS_TIMING_HPP

#include <benchmark/benchmark.h>

#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <string>
#include <vector>

namespace bench {

// Hides a value from the optimiser.
template <class T>
const T& opaque(const T& value) {
    // GCC miscompiles DoNotOptimize on a pointer at -O3.
    const T* volatile address = &value;
    return *address;
}

class timings : public benchmark::BenchmarkReporter {
public:
    template <class Call>
    static void add(const std::string& name, double seconds, Call call) {
        const auto loop = [call](benchmark::State& state) {
            while (state.KeepRunning()) {
                auto answer = call();
                benchmark::DoNotOptimize(answer);
            }
        };
        // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library owns what it registers
        benchmark::RegisterBenchmark(name.c_str(), loop)->MinTime(seconds)->UseRealTime();
    }

    // Keeps the best of several passes over everything, which a busy moment cannot spoil.
    void run(int passes = 3) {
        for (int pass = 0; pass < passes; ++pass) benchmark::RunSpecifiedBenchmarks(this);
    }

    // NaN if --benchmark_filter left the name out.
    double nanoseconds(const std::string& name) const {
        const auto found = best_.find(name);
        return found == best_.end() ? std::numeric_limits<double>::quiet_NaN() : found->second;
    }

    bool ReportContext(const Context& /*context*/) override { return true; }

    void ReportRuns(const std::vector<Run>& runs) override {
        for (const Run& one : runs) {
            double& best = best_.try_emplace(one.run_name.function_name, one.GetAdjustedRealTime()).first->second;
            best = std::fmin(best, one.GetAdjustedRealTime());
        }
    }

private:
    std::map<std::string, double> best_;
};

// Times some calls beside each other, and forgets them.
template <class... Calls>
std::array<double, sizeof...(Calls)> nanoseconds_of(Calls... calls) {
    std::size_t count = 0;
    (timings::add(std::to_string(count++), 0.05, calls), ...);
    timings times;
    times.run();
    benchmark::ClearRegisteredBenchmarks();
    std::array<double, sizeof...(Calls)> found{};
    for (std::size_t i = 0; i < count; ++i) found[i] = times.nanoseconds(std::to_string(i));
    return found;
}

class geometric_mean {
public:
    void add(double x) {
        log_sum_ += std::log(x);
        ++count_;
    }
    double value() const { return std::exp(log_sum_ / count_); }

private:
    double log_sum_ = 0;
    int count_ = 0;
};

}  // namespace bench

#endif
