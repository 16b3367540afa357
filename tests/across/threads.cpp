// SPDX-License-Identifier: BSL-1.0
// Concurrency. CI runs this under ThreadSanitizer.
#include <bellquad/convolve.hpp>

#include "checks.hpp"

#include <atomic>
#include <future>
#include <mutex>
#include <set>

using namespace bellquad;
using namespace support;

namespace {

using function = std::function<double(double)>;

// Dense on the left, where samples are shared, and sparse on the right, where they are not.
std::vector<double> mixed_means() {
    std::vector<double> means;
    means.reserve(20'500);
    for (int i = 0; i < 20'500; ++i) means.push_back(i < 20'000 ? -i / 4000.0 : i - 20'000.0);
    return means;
}

}  // namespace

// It must come first in the file, while no table has been built.
TEST_CASE("first calls may be concurrent") {
    std::atomic<int> waiting{4};
    const auto work = [&] {
        for (--waiting; waiting > 0;) std::this_thread::yield();
        const function wave = [](double x) { return std::cos(2 * x); };
        const function kink = [](double x) { return std::abs(x); };
        return std::array<result<double>, 2>{integrate(wave, normal(0, 1)), integrate(kink, normal(0, 1))};
    };
    std::array<std::future<std::array<result<double>, 2>>, 4> calls;
    for (auto& call : calls) call = std::async(std::launch::async, work);
    for (auto& call : calls) {
        const auto results = call.get();
        check_right(results[0], std::exp(-2.0L));
        check_right(results[1], 2 * density(0));
    }
}

TEST_CASE("convolve gives the same bits on any number of threads") {
    const function f = [](double x) { return std::abs(x + 1) + std::sin(3 * x); };
    const auto means = mixed_means();
    for (const auto& [sigma, threads] : {std::pair{0.03, 2}, std::pair{0.03, 7}, std::pair{1e-6, 2}}) {
        options<double> opts;
        opts.threads = threads;
        const auto serial = convolve(f, sigma, means);
        const auto parallel = convolve(f, sigma, means, opts);
        CHECK(std::equal(serial.begin(), serial.end(), parallel.begin(), parallel.end(),
                         [](const auto& x, const auto& y) {
                             return x.value == y.value && x.error == y.error && x.evaluations == y.evaluations &&
                                    x.status == y.status;
                         }));
    }
}

TEST_CASE("convolve uses the threads that it is given") {
    options<double> opts;
    opts.threads = 3;
    std::mutex guard;
    std::set<std::thread::id> seen;
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
    const auto count_threads = [&] {
        const std::lock_guard<std::mutex> lock(guard);
        seen.insert(std::this_thread::get_id());
        return seen.size();
    };
    // The first thread waits for the others, or it might do all the work before they start.
    const function f = [&](double x) {
        while (count_threads() < 3 && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
        return x;
    };
    convolve(f, 1e-3, {1, 2, 3, 4, 5, 6}, opts);
    CHECK(seen.size() == 3);
}

TEST_CASE("an exception in a worker reaches the caller") {
    options<double> opts;
    opts.threads = 3;
    for (const double place : {-2.0, 400.0}) {
        const function f = [=](double x) { return std::abs(x - place) < 0.5 ? throw std::length_error("from f") : x; };
        CHECK_THROWS_AS(convolve(f, 0.03, mixed_means(), opts), std::length_error);
    }
}
