// SPDX-License-Identifier: BSL-1.0
// f as a function of independent standard scores, for a peak that no face cuts.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_WHITENED_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_WHITENED_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/univariate/search/tails.hpp>

namespace bellquad::detail {

template <class Real>
class whitened_function {
public:
    whitened_function(const box_task<Real>& task, const gaussian_box<Real>& box, budget& calls)
        : task_(&task), box_(&box), calls_(&calls), axes_(box.rank(), box.dimensions()) {
        for (size_t k = 0; k < rank(); ++k) {
            for (size_t i = 0; i < box.dimensions(); ++i) axes_[k][i] = box.stable.lower[i][k];
        }
        measure_rounding();
    }

    size_t rank() const { return axes_.rows(); }
    size_t size() const { return task_->f.size; }
    const box_task<Real>& task() const { return *task_; }
    const budget& calls() const { return *calls_; }
    bool should_try(size_t count) const { return task_->should_try(*calls_, count); }

    // What the rounding of x does to a component that varies by that much over a sigma, in epsilons.
    Real rounding_of_x(size_t c, const Real& variation) const {
        return std::min<Real>(quiet_product(position_, variation), sensitivities_[c]);
    }

    // A point beyond a face is moved just inside it, and add_face_errors accounts for that.
    void sample(const Real* scores, size_t count, Real* values) {
        calls_->take(count);
        sample_uncounted(scores, count, values);
    }

    lean_vector<Real> at(const lean_vector<Real>& scores) {
        lean_vector<Real> values(scores.size() / rank() * size());
        if (!values.empty()) sample(scores.data(), scores.size() / rank(), values.data());
        return values;
    }

    lean_vector<Real> point_at(const Real* scores) const {
        lean_vector<Real> x(box_->dimensions());
        place(scores, x.data());
        return x;
    }

    // The same function in scores whose first axis is along this unit vector.
    BELLQUAD_DETAIL_COLD whitened_function turned_toward(const lean_vector<Real>& direction) const {
        whitened_function turned = *this;
        for (size_t i = 0; i < box_->dimensions(); ++i) reflect(direction, turned.axes_[0] + i, box_->dimensions());
        return turned;
    }

    // Adds what a rule over all of space may have counted beyond the faces, judging by f on each.
    BELLQUAD_DETAIL_COLD void add_face_errors(box_outcome<Real>& out) {
        for (size_t i = 0; i < box_->dimensions(); ++i) {
            for (const int side : {-1, 1}) {
                const Real sigmas = sigmas_to_face(*box_, i, side);
                if (sigmas > constants<Real>().reach_radius) continue;
                lean_vector<Real> scores(rank());
                for (size_t k = 0; k < rank(); ++k) scores[k] = Real(side) * sigmas * (axes_[k][i] / box_->sigma(i));
                const lean_vector<Real> on_face = should_try(1) ? at(scores) : lean_vector<Real>(size(), Real(0));
                for (size_t c = 0; c < size(); ++c) {
                    // As in the tails, an f that is undefined there is taken to be of its usual size.
                    const Real level = out.sums[c].l1 + (isfinite(on_face[c]) ? Real(abs(on_face[c])) : Real(0));
                    out.sums[c].truncation += 2 * upper_tail(sigmas) * level;
                }
            }
        }
    }

    // Whether f grows enough to matter along some axis, from that many sigmas out.
    template <size_t Extent>
    BELLQUAD_DETAIL_COLD bool has_heavy_tails(const Real& from, const box_outcome<Real>& out) {
        const window<Real> bulk({Real(0), Real(1), true}, -infinity<Real>(), infinity<Real>());
        const problem<Real> line{bulk, task_->target, {}, infinity<Real>(), scrutiny::smooth};
        for (size_t axis = 0; axis < rank(); ++axis) {
            const auto along = [&](const Real* t, size_t count, Real* rows, size_t stride) {
                lean_vector<Real> scores(count * rank(), Real(0));
                for (size_t i = 0; i < count; ++i) scores[i * rank() + axis] = t[i];
                lean_vector<Real> values(count * size());
                sample_uncounted(scores.data(), count, values.data());
                for (size_t i = 0; i < values.size(); ++i) rows[i % size() * stride + i / size()] = values[i];
            };
            const box_source<Real, Extent> source(along, size(), *calls_);
            auto negligible = filled(source, Real(0));
            for (size_t c = 0; c < size(); ++c)
                negligible[c] = std::max<Real>(task_->promised(out.sums[c]), out.sums[c].noise) /
                                (constants<Real>().density_top * bulk.span);
            for (const int side : {-1, 1}) {
                const Real edge = Real(side) * from;
                if (survey_tail(source, line, sample_tail(source, line, side, edge), negligible, Real(0)).edge != edge)
                    return true;
            }
        }
        return false;
    }

    static Real sigmas_to_face(const gaussian_box<Real>& box, size_t axis, int side) {
        if (box.covariance[axis][axis] == 0) return infinity<Real>();
        return quiet_quotient<Real>(Real(side) * (box.face(axis, side) - box.mean[axis]), box.sigma(axis));
    }

private:
    void place(const Real* scores, Real* x) const {
        const size_t n = box_->dimensions();
        std::fill_n(x, n, Real(0));
        for (size_t k = 0; k < rank(); ++k) {
            const Real score = scores[k];
            const Real* axis = axes_[k];
            for (size_t i = 0; score != 0 && i < n; ++i) x[i] += score * axis[i];
        }
        for (size_t i = 0; i < n; ++i) x[i] = box_->inside(i, box_->mean[i] + x[i]);
    }

    void sample_uncounted(const Real* scores, size_t count, Real* values) {
        const size_t n = box_->dimensions();
        x_.resize(std::max<size_t>(x_.size(), count * n));
        for (size_t p = 0; p < count; ++p) place(scores + p * rank(), &x_[p * n]);
        task_->f.sample(x_.data(), count, values);
    }

    // Measures how much rounding x changes f, by perturbing x. f may not depend on the coordinates that round most.
    BELLQUAD_DETAIL_COLD void measure_rounding() {
        // Nearer to zero, in sigmas, the rounding of x is no worse than that of the sums.
        constexpr int nearby = 64;
        // A rule magnifies the rounding of its samples by less than this.
        constexpr int amplification = 4096;
        // The largest change in this many pairs is used, if they take at most 1 / budget_share of the budget.
        constexpr size_t pairs = 6;
        constexpr size_t budget_share = 16;
        // In epsilons: enough to stand out from f's own rounding.
        constexpr int nudge = 16;
        const size_t n = box_->dimensions();
        for (size_t i = 0; i < n; ++i) {
            if (box_->covariance[i][i] > 0)
                position_ = std::max<Real>(position_, quiet_quotient<Real>(abs(box_->mean[i]), box_->sigma(i)));
        }
        position_ = std::min<Real>(position_, 1 / epsilon<Real>());
        sensitivities_.assign(size(), infinity<Real>());
        if (position_ < nearby || amplification * position_ * epsilon<Real>() < task_->target.relative ||
            !should_try(budget_share * 2 * pairs))
            return;
        lean_vector<Real> scores(pairs * rank());
        for (size_t k = 0; k < scores.size(); ++k) scores[k] = 2 * arbitrary_number<Real>(k);
        const lean_vector<Real> before = at(scores);
        for (size_t k = 0; k < pairs * n; ++k) {
            const int units = arbitrary_number<Real>(scores.size() + k) < 0 ? -nudge : nudge;
            x_[k] = box_->inside(k % n, x_[k] + x_[k] * (Real(units) * epsilon<Real>()));
        }
        lean_vector<Real> after(before.size());
        calls_->take(pairs);
        task_->f.sample(x_.data(), pairs, after.data());
        sensitivities_.assign(size(), Real(0));
        for (size_t k = 0; k < after.size(); ++k) {
            const Real change =
                isfinite(before[k]) && isfinite(after[k]) ? Real(abs(after[k] / 2 - before[k] / 2)) : infinity<Real>();
            sensitivities_[k % size()] =
                std::max<Real>(sensitivities_[k % size()], quiet_quotient<Real>(change, nudge * epsilon<Real>() / 2));
        }
    }

    const box_task<Real>* task_;
    const gaussian_box<Real>* box_;
    budget* calls_;
    matrix<Real> axes_;  // a row for each score
    lean_vector<Real> x_;
    Real position_ = 0;                // the most sigmas that any mean is from zero
    lean_vector<Real> sensitivities_;  // of each component to a relative change in x, or infinite if not measured
};

// Whether the mass beyond the faces is a small part of the tolerance.
template <class Real>
bool is_uncut(const gaussian_box<Real>& box, const goal<Real>& target) {
    // The errors that the faces add are a few times their mass.
    constexpr int margin = 16;
    // A looser tolerance does not make a nearer face harmless, since f is sampled as if it were not there.
    constexpr int loosest_inverse = 1024;
    Real outside = 0;
    for (size_t i = 0; i < box.dimensions(); ++i) {
        for (const int side : {-1, 1}) outside += upper_tail(whitened_function<Real>::sigmas_to_face(box, i, side));
    }
    return outside * margin <= std::clamp<Real>(target.relative, margin * epsilon<Real>(), Real(1) / loosest_inverse);
}

}  // namespace bellquad::detail

#endif
