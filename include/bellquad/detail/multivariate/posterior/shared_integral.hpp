// SPDX-License-Identifier: BSL-1.0
// A posterior that is shared out among Gaussians q_k. Its integral is the sum over k of the integrals of
// posterior / (q_1 + ... + q_n) under q_k.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_SHARED_INTEGRAL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_POSTERIOR_SHARED_INTEGRAL_HPP

#include <bellquad/detail/multivariate/box_integral.hpp>
#include <bellquad/detail/multivariate/posterior/mixture.hpp>

#include <atomic>

namespace bellquad::detail {

// log_f and g with their types erased.
template <class Real>
struct box_log_model {
    // Returns log_f. If that is finite and `factors` is not null, fills them with g.
    function_ref<Real(const Real* x, Real* factors)> sample;
    // Returns the count of g's components, given a point where it is defined.
    function_ref<size_t(const Real* x)> learn_size;
    bool has_factor;
};

template <class Real, size_t Extent>
class shared_integral {
public:
    // Each part's task is made from `pattern`, whose relative tolerance is that of the sum. Sums are in units of
    // exp(log_scale).
    shared_integral(const box_log_model<Real>& model, const box_frame<Real>& prior, const mixture<Real>& shares,
                    box_task<Real> pattern, Real log_scale, budget& calls)
        : model_(model),
          prior_(prior),
          parts_(shares.parts()),
          pattern_(std::move(pattern)),
          log_scale_(std::move(log_scale)),
          calls_(calls) {}

    // The first rule on each part. True if they have all met the tolerance.
    bool look() {
        for (size_t k = 0; k < parts_.size(); ++k) {
            const Real factor = exp(parts_[k].height + parts_[k].log_volume() + log_unit_of(prior_) - log_scale_);
            share& added = shares_.emplace_back(*this, k, factor, goal_for(factor));
            // The next part's goal needs the size of this one.
            if (!added.integral.look() && k + 1 < parts_.size()) added.advance();
        }
        return is_met();
    }

    // The part with the largest error goes next, so that the sum is at its best whenever the budget ends.
    void finish() {
        for (;;) {
            const box_outcome<Real> sum = total();
            share* worst = nullptr;
            Real most = -1;
            for (share& each : shares_) {
                const Real excess = each.is_over ? Real(-1) : each.relative_error(sum);
                if (excess > most) std::tie(worst, most) = std::pair(&each, excess);
            }
            if (worst == nullptr) return;
            worst->advance();
        }
    }

    bool is_met() {
        return !shares_.empty() && isfinite(total().sums[0].error()) &&
               std::all_of(shares_.begin(), shares_.end(),
                           [](share& each) { return each.task.is_met(each.integral.best()); });
    }

    box_outcome<Real> total() {
        box_outcome<Real> sum(pattern_.f.size);
        for (share& each : shares_) {
            const box_outcome<Real> out = each.integral.best();
            for (size_t c = 0; c < sum.sums.size(); ++c) sum.sums[c] += out.sums[c].times(each.factor);
            if (!each.task.is_met(out)) sum.inherit_trouble(out);
        }
        if (has_overflowed_) sum.give_up(status::non_finite);
        // A finite sample was seen, so a zero means that it was lost again.
        if (sum.sums[0].is_zero()) sum.forget_errors();
        return sum;
    }

private:
    struct share {
        shared_integral& whole;
        size_t index;
        Real factor;  // from its frame's scale to the sum's
        box_task<Real> task;
        box_integral<Real, Extent> integral;
        bool is_over = false;

        share(shared_integral& owner, size_t k, const Real& scale, const goal<Real>& target)
            : whole(owner),
              index(k),
              factor(std::max<Real>(scale, smallest<Real>())),
              task(task_for(target)),
              integral(task, owner.parts_[k].frame, owner.parts_[k].top, owner.calls_) {}

        void operator()(const Real* x, size_t count, Real* values) const { whole.share_out(index, x, count, values); }
        void advance() { is_over = !integral.advance(); }

        box_task<Real> task_for(const goal<Real>& target) {
            box_task<Real> own = whole.pattern_;
            own.f.sample = *this;
            own.target = target;
            return own;
        }

        Real relative_error(const box_outcome<Real>& sum) {
            const box_outcome<Real> out = integral.best();
            Real most = 0;
            for (size_t c = 0; c < out.sums.size(); ++c)
                most = std::max<Real>(most, quiet_quotient(quiet_product(out.sums[c].error(), factor), sum.sums[c].l1));
            return most;
        }
    };

    // A part of little mass needs few digits. It must not spoil a small component of g, though.
    goal<Real> goal_for(const Real& factor) {
        const Real tolerance = pattern_.target.relative / Real(parts_.size() == 1 ? 1 : 2);
        Real least = infinity<Real>();
        const box_outcome<Real> sum = total();
        for (const tally<Real>& so_far : sum.sums) least = std::min<Real>(least, so_far.is_zero() ? least : so_far.l1);
        return {tolerance,
                isfinite(least) ? quiet_quotient<Real>(tolerance * least / Real(parts_.size()), factor) : Real(0)};
    }

    // The posterior over the sum of the parts, and g times that. It may be called from several threads.
    void share_out(size_t own, const Real* x, size_t count, Real* values) {
        const Real& highest = constants<Real>().highest_exponent;
        const size_t size = pattern_.f.size;
        lean_vector<Real> scores(prior_.rank());
        lean_vector<Real> heights(parts_.size());
        for (; count > 0; --count, x += prior_.box().dimensions(), values += size) {
            const Real log_f = model_.sample(x, model_.has_factor ? values + 1 : nullptr);
            if (!isfinite(log_f)) {
                std::fill_n(values, size, Real(exp(log_f)));
                continue;
            }
            for (size_t k = 0; k < parts_.size(); ++k)
                heights[k] = parts_[k].height - log_posterior<Real>::drop_of(parts_[k].frame, x, scores.data());
            const Real top = *std::max_element(heights.begin(), heights.end());
            Real sum = 0;
            for (const Real& height : heights) sum += height == top ? Real(1) : Real(exp(height - top));
            const Real exponent = (log_f - log_posterior<Real>::drop_of(prior_, x, scores.data())) - top;
            if (exponent > highest && exponent + heights[own] - parts_[own].height > -2 * constants<Real>().bulk_drop)
                has_overflowed_ = true;
            values[0] = exp(std::min<Real>(exponent, highest)) / sum;
            for (size_t c = 1; c < size; ++c) values[c] = values[0] == 0 ? Real(0) : Real(values[c] * values[0]);
        }
    }

    const box_log_model<Real>& model_;
    const box_frame<Real>& prior_;
    const std::deque<mixture_part<Real>>& parts_;
    box_task<Real> pattern_;
    Real log_scale_;
    budget& calls_;
    std::deque<share> shares_;
    std::atomic<bool> has_overflowed_{false};
};

}  // namespace bellquad::detail

#endif
