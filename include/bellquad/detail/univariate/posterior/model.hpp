// SPDX-License-Identifier: BSL-1.0
// What is integrated in log space: exp(log_f) in component 0, and its product with each component of g in the others.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_MODEL_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_POSTERIOR_MODEL_HPP

#include <bellquad/detail/univariate/posterior/evidence.hpp>
#include <bellquad/detail/univariate/solve.hpp>

#include <map>

namespace bellquad::detail {

// Why log_f is sampled. For a sum, g is needed at the same points at once. For kept samples, it may be needed later.
enum class sampled_for { keeping, sum };

// log_f and g, with their types erased.
template <class Real>
struct log_model {
    function_ref<void(const Real* x, size_t count, Real* out, sampled_for purpose)> log_f;
    sampler<Real> g;
    function_ref<size_t(const Real& x)> size_of_g;  // given a point at which g is defined

    // Fills `size` more rows with g times row 0. g is not called where row 0 is zero, since it may be undefined there.
    void multiply(const Real* x, size_t count, size_t size, Real* rows, size_t stride) const {
        const auto is_needed = [&](size_t i) { return isfinite(rows[i]) && rows[i] != 0; };
        for (size_t first = 0, last = 0; size > 0 && first < count; first = last + 1) {
            for (last = first; last < count && is_needed(last);) ++last;
            if (last > first) g(x + first, last - first, rows + stride + first, stride);
            for (Real* row = rows + stride; row <= rows + size * stride; row += stride) {
                for (size_t i = first; i < last; ++i) row[i] *= rows[i];
                if (last < count) row[last] = rows[last];
            }
        }
    }
};

// The values of log_f that the evidence has taken. The mean asks for most of them again.
template <class Real>
class log_memory {
public:
    bool has_room() const { return known_.size() < most_samples; }

    void keep(const Real* x, const Real* log_f, size_t count) {
        for (size_t i = 0; i < count; ++i) known_.emplace_back(x[i], log_f[i]);
    }

    // To be called between keep() and recall().
    void sort() {
        std::sort(known_.begin(), known_.end(), [](const auto& p, const auto& q) { return p.first < q.first; });
    }

    // Fills `out`, with one call of sample(x, count, values) for the points that are new.
    template <class Sample>
    void recall(const Real* x, size_t count, Real* out, Sample sample) const {
        lean_vector<size_t> missing;
        lean_vector<Real> places;
        for (size_t i = 0; i < count; ++i) {
            const auto found =
                std::partition_point(known_.begin(), known_.end(), [&](const auto& each) { return each.first < x[i]; });
            if (found != known_.end() && found->first == x[i]) {
                out[i] = found->second;
            } else {
                missing.push_back(i);
                places.push_back(x[i]);
            }
        }
        lean_vector<Real> values(places.size());
        sample(places.data(), places.size(), values.data());
        for (size_t k = 0; k < missing.size(); ++k) out[missing[k]] = values[k];
    }

private:
    // Bounds the memory of an evidence that takes millions of samples.
    static constexpr size_t most_samples = size_t{1} << 20U;

    lean_vector<std::pair<Real, Real>> known_;
};

// The base of a log_f that keeps what g will need, and so is told what each batch is for.
struct memory_tag {};

template <class LogF, class Real>
auto sampler_of_logs(LogF& log_f) {
    return [&log_f](const Real* x, size_t count, Real* out, [[maybe_unused]] sampled_for purpose) {
        if constexpr (std::is_base_of_v<memory_tag, LogF>) log_f.start_batch(purpose);
        call_each(log_f, x, count, out);
    };
}

// Splits a log_f of autodiff numbers into its value, and a factor that is 1 but carries the derivatives.
template <class LogF, class Real>
class split_autodiff : public memory_tag {
public:
    using value = value_t<LogF, Real>;

    explicit split_autodiff(LogF& log_f) : log_f_(log_f) {}

    void start_batch(sampled_for purpose) {
        purpose_ = purpose;
        latest_.clear();
    }

    Real operator()(const Real& x) {
        const value found = call<Real>(log_f_, x);
        purpose_ == sampled_for::keeping ? void(kept_.insert_or_assign(x, found))
                                         : void(latest_.emplace_back(x, found));
        return static_cast<Real>(components<value>::get(found, 0));
    }

    value factor(const Real& x) const {
        const auto recent =
            std::find_if(latest_.begin(), latest_.end(), [&](const auto& each) { return each.first == x; });
        return exp_of_derivatives(recent == latest_.end() ? kept_.at(x) : recent->second);
    }

private:
    LogF& log_f_;
    sampled_for purpose_ = sampled_for::keeping;
    std::map<Real, value> kept_;
    lean_vector<std::pair<Real, value>> latest_;
};

}  // namespace bellquad::detail

#endif
