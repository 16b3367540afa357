// SPDX-License-Identifier: BSL-1.0
// Samples that the current panels do not use. Each panel must agree with those that fall in it, so
// a feature that one sample has hit cannot be lost between the nodes of its successors.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_TASK_WITNESSES_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_TASK_WITNESSES_HPP

#include <bellquad/detail/support/lanes.hpp>

namespace bellquad::detail {

// The samples are kept in runs. Each run continues an earlier one, and a panel's `lineage` is the
// last run of its ancestors, so it looks only at samples that could lie near it.
template <class Real>
class witness_log {
public:
    using lineage = size_t;
    static constexpr lineage none = 0;

    // New samples continue this run, and new panels descend from it.
    lineage head = none;

    explicit witness_log(size_t components) : stride_(1 + components) {}

    // Starts a run, or with `continues_run` adds to the last. The rows must be evenly spaced in one array.
    template <class Rows>
    BELLQUAD_DETAIL_INLINE void record(const Real* x, const Rows& rows, size_t count, size_t first = 0,
                                       bool continues_run = false) {
        append(x, count, rows[0] + first, stride_ > 2 ? static_cast<size_t>(rows[1] - rows[0]) : 0, continues_run);
    }

    // Calls visit(x, values) for each of the lineage's samples strictly between low and high.
    template <class Visitor>
    void for_each(lineage last, const Real low, const Real high, Visitor visit) const {
        const Real* numbers = numbers_.data();
        for (const run* runs = runs_.data(); last != none; last = runs[last - 1].before) {
            const run& next = runs[last - 1];
            if (next.high <= low || next.low >= high) continue;
            const Real* end = numbers + next.end;
            for (const Real* sample = numbers + first_near(next, low);
                 sample != end && !(next.ascends && *sample >= high); sample += stride_) {
                if (low < *sample && *sample < high) visit(*sample, sample + 1);
            }
        }
    }

private:
    struct run {
        size_t start;
        size_t end;
        lineage before;
        Real low;
        Real high;
        bool ascends;
    };

    // A sample that is not finite is kept as zero, as panels count it.
    BELLQUAD_DETAIL_NOINLINE void append(const Real* x, size_t count, const Real* rows, size_t row_length,
                                         bool continues_run) {
        if (count == 0 || numbers_.size() >= most_numbers) return;
        if (!continues_run) {
            *runs_.grow(1) = {numbers_.size(), numbers_.size(), head, x[0], x[0], true};
            head = runs_.size();
        }
        Real* const added = numbers_.grow(count * stride_);
        run& grown = runs_.data()[runs_.size() - 1];
        grown.end = numbers_.size();
        Real low = grown.low;
        Real high = grown.high;
        for (size_t i = 0; i < count; ++i) {
            if (x[i] < high) grown.ascends = false;
            low = smaller(low, x[i]);
            high = larger(high, x[i]);
            added[i * stride_] = x[i];
        }
        grown.low = low;
        grown.high = high;
        for (size_t c = 1; c < stride_; ++c, rows += row_length) {
            for (size_t i = 0; i < count; ++i) added[i * stride_ + c] = isfinite(rows[i]) ? rows[i] : Real(0);
        }
    }

    // Where in a run to start looking for samples above x. Bisection pays only in a long one.
    size_t first_near(const run& within, const Real& x) const {
        // About where bisecting overtakes a plain scan (empirical).
        constexpr size_t short_run = 64;
        size_t first = within.start;
        for (size_t left = (within.end - first) / stride_; within.ascends && left > short_run; left -= left / 2) {
            if (numbers_[first + left / 2 * stride_] <= x) first += left / 2 * stride_;
        }
        return first;
    }

    // Bounds the memory of an integral that takes millions of samples.
    static constexpr size_t most_numbers = size_t{1} << 22U;

    // Room for a first look and a few panels, so that an easy integral allocates nothing.
    static constexpr size_t local_numbers = std::is_floating_point_v<Real> ? 512 : 1;
    static constexpr size_t local_runs = std::is_floating_point_v<Real> ? 32 : 1;

    size_t stride_;
    small_vector<Real, local_numbers> numbers_;
    small_vector<run, local_runs> runs_;
};

}  // namespace bellquad::detail

#endif
