// SPDX-License-Identifier: BSL-1.0
// Where the engine's samples come from. A source gives y[c](x) for each component c of f, and counts its calls against
// a budget. Its type does not depend on f, so the engine is compiled once. A source whose samples are themselves
// integrals has depth 4, and three more rows for each component (see `carry`).
#ifndef BELLQUAD_DETAIL_UNIVARIATE_TASK_SOURCE_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_TASK_SOURCE_HPP

#include <bellquad/detail/support/budget.hpp>
#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/function_ref.hpp>
#include <bellquad/detail/support/tally.hpp>

#include <cassert>
#include <utility>

namespace bellquad::detail {

// The base of an f that can also be called as f(x, y, count).
struct batch_tag {};

template <class F>
inline constexpr bool is_batched = std::is_base_of_v<batch_tag, F>;

// For an f with real values. In pairs, so that a cheap one is vectorised.
template <class F, class Real>
void call_each(F& f, const Real* BELLQUAD_DETAIL_RESTRICT x, size_t count, Real* BELLQUAD_DETAIL_RESTRICT out) {
    if constexpr (is_batched<F> && value_of<F, Real, Real>::valid) {
        if (count > 0) f(x, out, count);
    } else {
        size_t i = 0;
        for (; i + 2 <= count; i += 2) {
            const Real first = call<Real>(f, x[i]);
            const Real second = call<Real>(f, x[i + 1]);
            out[i] = first;
            out[i + 1] = second;
        }
        if (i < count) out[i] = call<Real>(f, x[i]);
    }
}

// Sets out[c * stride + i] to component c at x[i], for each i below count.
template <class Real>
using sampler = function_ref<void(const Real* x, size_t count, Real* out, size_t stride)>;

// The user's f as a sampler.
template <class F, class Real>
struct integrand {
    using value = value_t<F, Real>;
    static constexpr size_t extent = lane_extent(components<value>::extent);

    F& f;
    size_t size;

    void operator()(const Real* x, size_t count, Real* out, [[maybe_unused]] size_t stride) const {
        if constexpr (std::is_floating_point_v<value> || is_batched<F>) {
            call_each(f, x, count, out);
        } else {
            for (size_t i = 0; i < count; ++i) {
                const value y = call<Real>(f, x[i]);
                check_same_size(size, components<value>::size(y));
                for (size_t c = 0; c < size; ++c) out[c * stride + i] = static_cast<Real>(components<value>::get(y, c));
            }
        }
    }
};

// The sampler and the budget must outlive the source. With MayBeNested it can sample either inner integrals or f
// itself, so that every level of a box shares one instantiation of the engine.
template <class Real, size_t Extent, bool MayBeNested = false>
class any_source {
public:
    using real = Real;
    static constexpr size_t extent = Extent;
    static constexpr size_t most_depth = MayBeNested ? nested_depth : 1;

    any_source(sampler<Real> f, size_t size, budget& calls, bool is_nested = false)
        : f_(f), size_(size), calls_(calls), is_nested_(is_nested) {}

    bool is_nested() const { return MayBeNested && is_nested_; }
    size_t depth() const { return is_nested() ? nested_depth : 1; }
    size_t size() const { return extent == dynamic ? size_ : extent; }
    const budget& calls() const { return calls_; }

    // Inner integrals count their own calls.
    BELLQUAD_DETAIL_INLINE void sample(const Real* x, size_t count, Real* out, size_t stride) const {
        if (!is_nested()) calls_.take(count);
        f_(x, count, out, stride);
    }

private:
    sampler<Real> f_;
    size_t size_;
    budget& calls_;
    bool is_nested_;
};

}  // namespace bellquad::detail

#endif
