// SPDX-License-Identifier: BSL-1.0
// Sources: what the engine draws samples from. A source has size() components. One whose samples
// are themselves integrals has depth 4, and three more rows for each component (see `carry`).
#ifndef BELLQUAD_DETAIL_TASK_SOURCE_HPP
#define BELLQUAD_DETAIL_TASK_SOURCE_HPP

#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/lanes.hpp>

namespace bellquad::detail {

class budget {
public:
    explicit budget(int limit) : limit_(static_cast<size_t>(limit)) {}

    BELLQUAD_DETAIL_INLINE bool take(size_t count) {
        if (count > limit_ - used_) return false;
        used_ += count;
        return true;
    }
    int used() const { return static_cast<int>(used_); }

private:
    size_t limit_;
    size_t used_ = 0;
};

template <class F, class Real>
class integrand {
public:
    using real = Real;
    using value = value_t<F, Real>;
    static constexpr size_t extent = lane_extent(components<value>::extent);
    static constexpr size_t depth = 1;

    integrand(F& f, budget& calls, size_t size) : f_(f), calls_(calls), size_(size) {}

    size_t size() const { return extent == dynamic ? size_ : extent; }

    BELLQUAD_DETAIL_INLINE bool sample(const Real* BELLQUAD_DETAIL_RESTRICT x, size_t count,
                                       Real* BELLQUAD_DETAIL_RESTRICT out, size_t stride) {
        if (!calls_.take(count)) return false;
        F& f = f_;
        size_t i = 0;
        if constexpr (std::is_floating_point_v<value>) {
            // In pairs, so that a cheap f is vectorised.
            for (; i + 2 <= count; i += 2) {
                for (size_t j = 0; j < 2; ++j) out[i + j] = call<Real>(f, x[i + j]);
            }
        }
        for (; i < count; ++i) {
            const value y = call<Real>(f, x[i]);
            check_same_size(size(), components<value>::size(y));
            for (size_t c = 0; c < size(); ++c) out[c * stride + i] = static_cast<Real>(components<value>::get(y, c));
        }
        return true;
    }

private:
    F& f_;
    budget& calls_;
    size_t size_;
};

// A source with its type erased, so that all but the first panel is compiled once, not once per f.
template <class Real, size_t Extent, size_t Depth>
class any_source {
public:
    using real = Real;
    static constexpr size_t extent = Extent;
    static constexpr size_t depth = Depth;

    template <class Source>
    any_source(Source& source, size_t size) : source_(&source), size_(size), sample_(&sample_from<Source>) {}

    size_t size() const { return extent == dynamic ? size_ : extent; }
    bool sample(const Real* x, size_t count, Real* out, size_t stride) {
        return sample_(source_, x, count, out, stride);
    }

private:
    template <class Source>
    static bool sample_from(void* source, const Real* BELLQUAD_DETAIL_RESTRICT x, size_t count,
                            Real* BELLQUAD_DETAIL_RESTRICT out, size_t stride) {
        return static_cast<Source*>(source)->sample(x, count, out, stride);
    }

    void* source_;
    size_t size_;
    bool (*sample_)(void*, const Real*, size_t, Real*, size_t);
};

template <class Source>
any_source<typename Source::real, Source::extent, Source::depth> erase_type(Source& source) {
    return {source, source.size()};
}

}  // namespace bellquad::detail

#endif
