// SPDX-License-Identifier: BSL-1.0
// Counts the calls of f against max_evaluations.
#ifndef BELLQUAD_DETAIL_SUPPORT_BUDGET_HPP
#define BELLQUAD_DETAIL_SUPPORT_BUDGET_HPP

#include <bellquad/detail/support/scalar.hpp>

#include <exception>

namespace bellquad::detail {

// Thrown by any sample beyond the budget, and caught where a best estimate is known. It never passes through the
// user's f.
struct budget_spent : std::exception {};

class budget {
public:
    // The dense look at a smooth f fits in this many calls. A smaller budget gets fewer samples and checks.
    static constexpr size_t roomy = 256;

    explicit budget(int limit) : limit_(static_cast<size_t>(limit)) {}

    bool is_roomy() const { return limit_ >= roomy; }
    bool affords(size_t count) const { return count <= limit_ - used_; }
    // Whether to start optional work of `count` calls. A roomy budget always does, so that its samples do not depend on
    // its size: what converges in n calls then converges under any budget of n or more.
    bool should_try(size_t count) const { return is_roomy() || affords(count); }

    void take(size_t count) {
        if (!affords(count)) refuse_more();
        used_ += count;
    }
    int used() const { return static_cast<int>(used_); }
    size_t left() const { return limit_ - used_; }

    // Sets all but that many calls aside, and returns how many to give back.
    size_t withhold_all_but(size_t count) {
        const size_t withheld = left() - std::min<size_t>(count, left());
        limit_ -= withheld;
        return withheld;
    }

    void give_back(size_t count) { limit_ += count; }

private:
    [[noreturn]] BELLQUAD_DETAIL_COLD static void refuse_more() { throw budget_spent{}; }

    size_t limit_;
    size_t used_ = 0;
};

}  // namespace bellquad::detail

#endif
