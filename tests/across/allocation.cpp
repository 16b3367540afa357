// SPDX-License-Identifier: BSL-1.0
// What must not touch the heap, and what happens when that is full.
#include <bellquad/detail/support/parallel.hpp>
#include <bellquad/enclose.hpp>
#include <bellquad/gauss_rule.hpp>
#include <bellquad/integrate.hpp>

#include "checks.hpp"

#include <cstdlib>
#include <new>

namespace {

std::size_t allocations = 0;
std::size_t failing_allocation = 0;  // its count, if any is to fail

template <class Call>
std::size_t allocations_in(Call call) {
    const std::size_t before = allocations;
    call();
    return allocations - before;
}

}  // namespace

// Kept out of line, or GCC pairs the malloc in one with a delete elsewhere and warns.
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
    return ++allocations == failing_allocation ? nullptr : std::malloc(size + 1);
}

[[gnu::noinline]] void* operator new(std::size_t size) {
    if (void* memory = operator new(size, std::nothrow)) return memory;
    throw std::bad_alloc();
}

[[gnu::noinline]] void operator delete(void* memory) noexcept {
    std::free(memory);
}

[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
    std::free(memory);
}

TEST_CASE("one panel needs no allocation, even on the first call") {
    const auto f = [](double x) { return std::cos(x); };
    const auto count = [&](double sigma, double a, double b) {
        bellquad::result<double> r;
        const std::size_t made =
            allocations_in([&] { r = bellquad::integrate(f, bellquad::normal(0.3, sigma), a, b); });
        CHECK(r.converged());
        return made;
    };
    CHECK(count(1e-7, 0, 1) == 0);
    CHECK(count(1e-4, 0.3, 1) == 0);
    CHECK(count(0.01, 0.6, 1) == 0);
    CHECK(count(0.5, -9, 9) == 0);
    CHECK(count(100, 0, 1) == 0);
    // The counter does count: many panels need a list.
    CHECK(count(50, -999, 999) > 0);
}

TEST_CASE("the proof of a narrow peak allocates nothing") {
    for (const double sigma : {1e-9, 1e-4, 0.005, 0.1}) {
        for (const double a : {-1.0, 0.3}) {
            bellquad::result<double> r;
            const auto f = [](auto x) { return 1 / (2 + cos(x)); };
            CHECK(allocations_in([&] { r = bellquad::enclose(f, bellquad::normal(0.3, sigma), a, 9); }) == 0);
            CHECK(r.converged());
        }
    }
}

TEST_CASE("applying a rule allocates nothing") {
    const auto hermite = bellquad::gauss_rule(bellquad::normal(0, 1), 20);
    std::array<double, 2> sums{};
    CHECK(allocations_in([&] { sums = hermite([](double x) { return std::array<double, 2>{1, x * x}; }); }) == 0);
    CHECK(support::relative_error(sums[1], 1) < 1e-14);
}

TEST_CASE("a thread that there is no memory to start leaves its tasks to the others") {
    int completions = 0;
    // Two lists come first, and then the state of each of three threads.
    for (std::size_t nth = 1; nth <= 5; ++nth) {
        std::array<int, 64> runs{};
        bool has_thrown = false;
        failing_allocation = allocations + nth;
        try {
            bellquad::detail::for_each_task(runs.size(), 4, [&](std::size_t i) { ++runs[i]; });
        } catch (const std::bad_alloc&) {
            has_thrown = true;
        }
        const bool has_failed = allocations >= failing_allocation;
        failing_allocation = 0;
        CAPTURE(nth);
        CHECK(has_failed);
        CHECK(std::count(runs.begin(), runs.end(), has_thrown ? 0 : 1) == 64);
        completions += has_thrown ? 0 : 1;
    }
    CHECK(completions == 3);
}
