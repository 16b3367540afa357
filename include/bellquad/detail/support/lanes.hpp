// SPDX-License-Identifier: BSL-1.0
// Storage with one lane for each component of f: on the stack when that is cheap, else on the heap.
#ifndef BELLQUAD_DETAIL_SUPPORT_LANES_HPP
#define BELLQUAD_DETAIL_SUPPORT_LANES_HPP

#include <bellquad/detail/support/lean_vector.hpp>
#include <bellquad/detail/support/values.hpp>

#include <array>

namespace bellquad::detail {

// `count` elements, at most Capacity. Built-in elements start uninitialised.
template <class T, size_t Capacity>
class buffer {  // NOLINT(*-identifier*): these flag the compiler's own index, in the implicit copy
public:
    explicit buffer(size_t /*count*/) {}  // NOLINT(*-member-init): callers write before they read

    static constexpr size_t size() { return Capacity; }
    T& operator[](size_t i) { return items_[i]; }
    const T& operator[](size_t i) const { return items_[i]; }
    T* data() { return items_; }
    const T* data() const { return items_; }

private:
    T items_[Capacity];  // NOLINT(modernize-avoid-c-arrays): a std::array of each size is slow to compile
};

template <class T>
class buffer<T, dynamic> : public lean_vector<T> {
public:
    explicit buffer(size_t count) : lean_vector<T>(count) {}
};

// Multiprecision numbers cost something to construct, so only as many are made as are needed.
template <class Real, size_t Capacity>
using scratch = buffer<Real, std::is_floating_point_v<Real> ? Capacity : dynamic>;

// A list that stays on the stack up to Capacity elements.
template <class T, size_t Capacity>
class small_vector {
public:
    small_vector() : local_(Capacity) {}
    small_vector(const small_vector&) = delete;
    small_vector& operator=(const small_vector&) = delete;

    ~small_vector() {
        if (capacity_ > Capacity) delete[] items_;
    }

    size_t size() const { return size_; }
    T* data() { return items_; }
    const T* data() const { return items_; }
    const T& operator[](size_t i) const { return items_[i]; }

    // Adds `count` elements, for the caller to write, and returns the first.
    T* grow(size_t count) {
        if (size_ + count > capacity_) spill(2 * (size_ + count));
        size_ += count;
        return items_ + (size_ - count);
    }

private:
    BELLQUAD_DETAIL_NOINLINE void spill(size_t capacity) {
        T* const wider = new T[capacity];
        std::move(items_, items_ + size_, wider);
        if (capacity_ > Capacity) delete[] items_;
        items_ = wider;
        capacity_ = capacity;
    }

    buffer<T, Capacity> local_;
    T* items_ = local_.data();
    size_t size_ = 0;
    size_t capacity_ = Capacity;
};

// Values with more components than this would take too much of the stack, since a panel holds hundreds of samples.
inline constexpr size_t most_lanes = 16;

constexpr size_t lane_extent(size_t extent) {
    return extent <= most_lanes ? extent : dynamic;
}

// One T for each component of a source.
template <class T, class Source>
using lanes = buffer<T, Source::extent>;

template <class Source, class T>
lanes<T, Source> filled(const Source& source, const T& value) {
    lanes<T, Source> all(source.size());
    for (size_t c = 0; c < source.size(); ++c) all[c] = value;
    return all;
}

// Room for up to Stride samples of a source: row c holds component c.
template <class Source, size_t Stride>
class sample_rows {
public:
    using real = typename Source::real;

    explicit sample_rows(const Source& source, size_t used = Stride)
        : stride_(used), items_(source.size() * source.depth() * stride()) {}

    size_t stride() const { return on_stack ? Stride : stride_; }
    real* operator[](size_t row) { return items_.data() + row * stride(); }
    const real* operator[](size_t row) const { return items_.data() + row * stride(); }

    // Samples x[0 ... count) into the columns from `first`.
    BELLQUAD_DETAIL_INLINE void fill(const Source& source, const real* x, size_t count, size_t first = 0) {
        source.sample(x, count, items_.data() + first, stride());
    }

    // Makes room for more columns, keeping those there are.
    void widen([[maybe_unused]] const Source& source, [[maybe_unused]] size_t used) {
        if constexpr (!on_stack) {
            sample_rows wider(source, used);
            for (size_t row = 0; row < source.size() * source.depth(); ++row)
                std::copy_n((*this)[row], stride_, wider[row]);
            *this = std::move(wider);
        }
    }

    bool is_finite(const Source& source, size_t column) const {
        for (size_t c = 0; c < source.size(); ++c) {
            if (!isfinite((*this)[c][column])) return false;
        }
        return true;
    }

private:
    // Up to this many multiprecision numbers cost less to construct than an allocation does (empirical).
    static constexpr size_t few_numbers = 15;
    static constexpr bool on_stack =
        Source::extent != dynamic && (std::is_floating_point_v<real> || Stride <= few_numbers);
    size_t stride_;
    buffer<real, on_stack ? Source::extent * Source::most_depth * Stride : dynamic> items_;
};

// These two avoid std::all_of, whose unrolled loop costs more in compile time than it saves.
template <class Real>
bool are_all_equal(const Real* f, size_t count) {
    return std::equal(f + 1, f + count, f);
}

template <class Real>
bool are_all_finite(const Real* f, size_t count) {
    size_t i = 0;
    while (i < count && isfinite(f[i])) ++i;
    return i == count;
}

// Puts `count` new samples between count + 1 known ones.
template <class Real>
void interleave(Real* known, const Real* added, size_t count) {
    for (size_t i = count; i > 0; --i) {
        known[2 * i] = known[i];
        known[2 * i - 1] = added[i - 1];
    }
}

// Rows of a source, counting those that an inner integral carries.
template <class Source>
size_t row_count(const Source& source) {
    return source.size() * source.depth();
}

}  // namespace bellquad::detail

#endif
