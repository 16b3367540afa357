// SPDX-License-Identifier: BSL-1.0
// The integral over a box, as one-dimensional integrals inside one another.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_NESTED_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_NESTED_HPP

#include <bellquad/detail/driver/engine.hpp>
#include <bellquad/detail/multivariate/box_frame.hpp>
#include <bellquad/detail/multivariate/trail.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

template <class F, class Real, size_t N>
class nested_integral {
    using point = std::array<Real, N>;
    using value = value_t<F, Real, point>;
    using slice = typename box_frame<Real, N>::slice;
    static constexpr size_t value_extent = lane_extent(components<value>::extent);

public:
    using outcome_type = outcome<Real, value_extent>;

    // The tolerance and the outcome are on the scale of the frame's top.
    nested_integral(F& f, const box_frame<Real, N>& frame, const options<Real>& opts, const goal<Real>& target,
                    budget& calls, size_t size)
        : f_(f),
          frame_(frame),
          opts_(opts),
          target_(target),
          calls_(calls),
          size_(size),
          inner_tolerance_(target.aim_relative) {}

    // `is_constant` spares an f that is known to be constant the checks for that.
    outcome_type run(bool is_constant = false) {
        outcome_type guess = pass();
        if (is_settled_ && !is_halted_ && (is_constant || has_varied_) && guess.judge(target_) == status::converged)
            return guess;
        is_quick_ = false;
        if (!is_constant) find_dependence();
        outcome_type out = pass();
        if (out.is_blank) {
            guess.give_up(status::max_evaluations);
            return guess;
        }
        // Inner tolerances are relative to inner values, which cancellation can make too loose.
        const bool is_inherited = std::any_of(out.sums.data(), out.sums.data() + size_,
                                              [](const tally<Real>& sum) { return sum.inherited > sum.noise / 2; });
        if (out.judge(target_) == status::tolerance_unreachable && is_inherited) {
            inner_tolerance_ = 0;
            const outcome_type tighter = pass();
            if (tighter.cause != status::max_evaluations) return tighter;
            out.cause = tighter.cause;
        }
        return out;
    }

private:
    // The integrals over the later axes, as samples along this one.
    template <size_t Axis>
    struct inner_integrals {
        using real = Real;
        static constexpr size_t extent = value_extent;
        static constexpr size_t depth = 4;

        nested_integral& whole;
        const slice& along;

        size_t size() const { return extent == dynamic ? whole.size_ : extent; }

        const budget& calls() const { return whole.calls_; }

        void sample(const Real* offsets, size_t count, Real* out, size_t stride) {
            for (size_t i = 0; i < count; ++i) {
                whole.move_to(Axis, along, offsets[i]);
                const outcome_type inner = whole.template integrate_axis<Axis + 1>();
                whole.is_halted_ = whole.is_halted_ || inner.cause == status::max_evaluations;
                if (whole.is_halted_) throw budget_spent{};
                whole.saw_divergence_ = whole.saw_divergence_ || inner.cause == status::divergent;
                for (size_t c = 0; c < size(); ++c) {
                    const tally<Real>& sum = inner.sums[c];
                    // A failed inner integral is an undefined sample, which may yet not matter.
                    out[c * stride + i] = isfinite(sum.error()) ? sum.value : sum.error();
                    out[(size() + c) * stride + i] = std::max<Real>(sum.l1 - abs(sum.value), 0);
                    out[(2 * size() + c) * stride + i] = sum.truncation + sum.inherited;
                    out[(3 * size() + c) * stride + i] = sum.noise;
                }
            }
        }
    };

    outcome_type pass() {
        is_halted_ = false;
        outcome_type out(size_);
        try {
            out = integrate_axis<0>();
        } catch (const budget_spent&) {
            is_halted_ = out.is_blank = true;
            out.give_up(status::max_evaluations);
        }
        if (out.cause == status::non_finite && saw_divergence_) out.cause = status::divergent;
        if (is_halted_) out.cause = status::max_evaluations;
        return out;
    }

    void move_to(size_t axis, const slice& along, const Real& offset) {
        x_[axis] = frame_.coordinate(axis, offset);
        offsets_[axis] = offset;
        scores_[axis] = (offset - along.mean) / along.bulk.sigma;
    }

    template <size_t Axis>
    outcome_type integrate_axis() {
        const slice along = frame_.slice_at(Axis, scores_);
        outcome_type out(size_);
        if (along.factor == 0) return out;
        if constexpr (Axis + 1 < N) {
            inner_integrals<Axis> source{*this, along};
            integrate_along(Axis, erase_type(source), along, out);
        } else {
            auto line = [this](const Real& offset) {
                x_[Axis] = frame_.coordinate(Axis, offset);
                return call<Real>(f_, x_);
            };
            integrand<decltype(line), Real> source(line, calls_, size_);
            integrate_along(Axis, erase_type(source), along, out);
        }
        for (size_t c = 0; c < size_; ++c) out.sums[c] = out.sums[c].times(along.factor);
        return out;
    }

    template <class Source>
    void integrate_along(size_t axis, Source source, const slice& along, outcome_type& out) {
        std::vector<Real> cuts = frame_.cliffs(axis, scores_, along);
        const bool is_guided = axis > 0 && is_retracing_[axis - 1];
        if (is_guided) trails_[axis - 1].predict(offsets_[axis - 1], cuts);
        const bool is_rough = is_guided || !cuts.empty();
        if (is_rough) cuts.push_back(along.bulk.inside(along.bulk.anchor));
        for (const Real& x : opts_.breakpoints) cuts.push_back(x - frame_.origin(axis));
        // An integral aims at half its tolerance, so up to three inner ones fit in the other half.
        const Real share = axis == 0 ? Real(1) : Real(Real(1) / 4);
        const goal<Real> target(axis == 0 ? target_.relative : Real(inner_tolerance_ * share),
                                quiet_quotient<Real>(target_.absolute * share, along.factor));
        problem<Real> task{along.bulk,
                           target,
                           cuts,
                           opts_.feature_width,
                           scrutiny::slice,
                           abs(frame_.origin(axis)),
                           depends_on_[axis] || is_rough ? flat_density : 0};
        if (is_quick_) return look_once(source, task, out);

        std::vector<Real> features;
        task.features = &features;
        trails_[axis].clear();
        is_retracing_[axis] = false;
        run_engine(source, task, out);
        if (!features.empty() && !trails_[axis].empty()) retrace(axis, source, task, out);
        if (axis > 0) trails_[axis - 1].record(offsets_[axis - 1], std::move(features));
    }

    template <class Source>
    void look_once(const Source& source, const problem<Real>& task, outcome_type& out) {
        if (!suits_basic_look(task)) {
            is_settled_ = false;
            return;
        }
        basic_look<Source> first(source, task);
        const verdict outlook = first.assess(true);
        first.total(out.sums);
        has_varied_ = has_varied_ || outlook == verdict::resolved;
        is_settled_ = is_settled_ && outlook <= verdict::flat;
    }

    // A break along this axis may be only where the inner integrals lost sight of a thinning band.
    // So the axis is integrated again, with each slice guided by its neighbours, until two passes agree.
    template <class Source>
    void retrace(size_t axis, const Source& source, problem<Real>& task, outcome_type& out) {
        constexpr int most_passes = 6;
        is_retracing_[axis] = true;
        for (int pass = 1; out.cause != status::max_evaluations; ++pass) {
            outcome_type next(size_);
            task.features->clear();
            run_engine(source, task, next);
            if (next.cause == status::max_evaluations) return out.give_up(next.cause);
            bool do_agree = true;
            for (size_t c = 0; c < size_; ++c) {
                const Real change = abs(next.sums[c].value - out.sums[c].value);
                if (!(change > next.sums[c].error() + out.sums[c].error())) continue;
                do_agree = false;
                if (pass == most_passes) next.sums[c].truncation += change;
            }
            out = next;
            if (do_agree || pass == most_passes) return;
        }
    }

    // A line on which f is flat needs a closer look, unless f ignores that coordinate altogether.
    // That is tested at quasi-random points, half of them within three sigmas of the top.
    void find_dependence() {
        constexpr size_t trials = 1024 * N;
        constexpr std::array<size_t, 5> primes{2, 3, 5, 7, 11};
        bool is_zero = true;
        for (size_t trial = 1;
             N > 1 && trial <= trials && std::count(depends_on_.begin(), depends_on_.end(), false) > 0; ++trial) {
            point other{};
            for (size_t axis = 0; axis < N; ++axis) {
                const slice along = frame_.slice_at(axis, scores_);
                const window<Real>& bulk = along.bulk;
                const auto offset = [&](size_t base) -> Real {
                    const Real u = radical_inverse((trial + 1) / 2, base);
                    return bulk.anchor + (u * bulk.above - (1 - u) * bulk.below) / Real(trial % 2 == 0 ? 1 : 3);
                };
                other[axis] = frame_.coordinate(axis, offset(primes[N]));
                move_to(axis, along, offset(primes[axis]));
            }
            if (!calls_.affords(N + 1)) break;
            calls_.take(N + 1);
            const value here = call<Real>(f_, x_);
            is_zero = is_zero && is_same(here, zero_like(here));
            for (size_t axis = 0; axis < N; ++axis) {
                point moved = x_;
                moved[axis] = other[axis];
                depends_on_[axis] = !is_same(here, call<Real>(f_, moved)) || depends_on_[axis];
            }
        }
        if (is_zero) depends_on_.fill(true);
    }

    static Real radical_inverse(size_t index, size_t base) {
        Real sum = 0;
        for (Real digit = Real(1) / Real(base); index > 0; index /= base, digit /= Real(base))
            sum += Real(index % base) * digit;
        return sum;
    }

    bool is_same(const value& x, const value& y) const {
        check_same_size(size_, components<value>::size(x));
        check_same_size(size_, components<value>::size(y));
        for (size_t c = 0; c < size_; ++c) {
            if (components<value>::get(x, c) != components<value>::get(y, c)) return false;
        }
        return true;
    }

    // The cost of a flat check is raised to the power N.
    static constexpr int flat_density = N <= 2 ? 4 : N == 3 ? 2 : 1;

    F& f_;
    const box_frame<Real, N>& frame_;
    const options<Real>& opts_;
    goal<Real> target_;
    budget& calls_;
    size_t size_;
    Real inner_tolerance_;
    point x_{};
    point offsets_{};
    point scores_{};
    std::array<trail<Real>, N> trails_{};  // of the axis after each
    std::array<bool, N> is_retracing_{};
    std::array<bool, N> depends_on_{};
    bool is_quick_ = true;  // nine points on every axis, whatever they show
    bool is_settled_ = true;
    bool is_halted_ = false;
    bool has_varied_ = false;
    bool saw_divergence_ = false;
};

}  // namespace bellquad::detail

#endif
