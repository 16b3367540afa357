// SPDX-License-Identifier: BSL-1.0
// How f's comparisons are answered, when x is a range and not a number.
//
// If all of them are decided on an interval, f is one formula there: the one on that path through its code. A disc is
// then made to follow the same path, so it may reach across a jump. If one is undecided, f is run once for each
// outcome, and the true run at any x is among those.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_BRANCHES_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_BRANCHES_HPP

#include <bellquad/detail/support/config.hpp>

#include <cstdint>
#include <utility>

namespace bellquad::detail {

enum class truth { no, yes, unknown };

constexpr truth truth_of(bool is_surely_true, bool is_surely_false) {
    return is_surely_true ? truth::yes : is_surely_false ? truth::no : truth::unknown;
}

// The outcomes of the first comparisons of one run. A disc must decide any later ones itself.
struct branch_path {
    static constexpr unsigned capacity = 64;

    std::uint64_t outcomes = 0;
    unsigned length = 0;

    bool operator==(const branch_path& other) const { return outcomes == other.outcomes && length == other.length; }
};

// One run may meet this many undecided comparisons, so one interval costs at most 256 runs.
inline constexpr unsigned most_undecided = 8;

// One run of f.
struct branch_log {
    branch_path path;      // it is followed, and then extended
    unsigned guesses = 0;  // bit i answers undecided comparison i
    unsigned compared = 0;
    unsigned undecided = 0;
    bool has_kink = false;     // abs, min or max could not tell which operand is the larger
    bool left_domain = false;  // part of some argument was outside its function's domain

    bool decide(truth known) {
        if (compared < path.length) return ((path.outcomes >> compared++) & 1U) != 0;
        const bool outcome = known == truth::unknown ? guess() : known == truth::yes;
        if (compared < branch_path::capacity) {
            path.outcomes |= std::uint64_t{outcome} << compared;
            path.length = ++compared;
        }
        return outcome;
    }

    // Turns to the next combination of guesses, depth first. False if there is none.
    bool start_next_run() {
        unsigned last = undecided;
        while (last > 0 && ((guesses >> (last - 1)) & 1U) != 0) --last;
        if (last == 0) return false;
        const unsigned flipped = 1U << (last - 1);
        *this = {{}, (guesses & (flipped - 1)) | flipped, 0, 0, has_kink, left_domain};
        return true;
    }

private:
    // Past the limit the run is void, and the answers follow no short pattern, so that any loop in f ends.
    bool guess() {
        constexpr unsigned golden_ratio = 0x9e3779b9U;
        const unsigned i = undecided++;
        return (i < most_undecided ? (guesses >> i) & 1U : (i * i * golden_ratio) >> 31U) != 0;
    }
};

// Global, because a comparison operator cannot take the log as an argument.
inline thread_local branch_log branches;

// Keeps the log of any run that is under way, since f may itself call enclose.
class nested_branches {
public:
    nested_branches() : outer_(branches) {}
    ~nested_branches() { branches = outer_; }
    nested_branches(const nested_branches&) = delete;
    nested_branches& operator=(const nested_branches&) = delete;

private:
    branch_log outer_;
};

}  // namespace bellquad::detail

#endif
