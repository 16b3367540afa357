// SPDX-License-Identifier: BSL-1.0
// A loop over independent tasks, on several threads.
#ifndef BELLQUAD_DETAIL_SUPPORT_PARALLEL_HPP
#define BELLQUAD_DETAIL_SUPPORT_PARALLEL_HPP

#include <bellquad/detail/support/lean_vector.hpp>

#include <atomic>
#include <exception>
#include <thread>

namespace bellquad::detail {

// One copy of the task's code for all threads, since two could fuse multiplies and adds differently.
template <class Task>
BELLQUAD_DETAIL_NOINLINE void run_task(Task& task, size_t i) {
    task(i);
}

template <class Task>
BELLQUAD_DETAIL_COLD void run_on_threads(size_t count, size_t workers, Task& task) {
    std::atomic<size_t> next{0};
    lean_vector<std::pair<size_t, std::exception_ptr>> failures(workers, {count, nullptr});
    const auto work = [&](size_t worker) {
        for (size_t i = next++; i < count; i = next++) {
            try {
                run_task(task, i);
            } catch (...) {
                failures[worker] = {i, std::current_exception()};
                next = count;
            }
        }
    };
    lean_vector<std::thread> pool;
    pool.reserve(workers);
    for (size_t worker = 1; worker < workers; ++worker) {
        try {
            pool.emplace_back(work, worker);
        } catch (...) {
            break;  // No more threads can be started, but those that are running can do all the tasks.
        }
    }
    work(0);
    for (std::thread& thread : pool) thread.join();
    const auto first = std::min_element(failures.begin(), failures.end(),
                                        [](const auto& x, const auto& y) { return x.first < y.first; });
    if (first->second) std::rethrow_exception(first->second);
}

// Calls task(i) for every i below count. If tasks throw, the caller gets the exception of the first.
template <class Task>
void for_each_task(size_t count, int threads, Task task) {
    const size_t workers = std::min<size_t>(static_cast<size_t>(threads), count);
    if (workers > 1) return run_on_threads(count, workers, task);
    for (size_t i = 0; i < count; ++i) run_task(task, i);
}

}  // namespace bellquad::detail

#endif
