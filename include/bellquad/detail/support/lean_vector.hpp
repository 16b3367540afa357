// SPDX-License-Identifier: BSL-1.0
// The part of std::vector that the engines use, in a form that is quick to compile. std::vector brings some forty
// functions for each element type, and is inlined wherever one is made, grown or destroyed: that was two fifths of the
// code that the optimiser met in a two-dimensional call. Here whatever allocates is compiled once, out of line.
#ifndef BELLQUAD_DETAIL_SUPPORT_LEAN_VECTOR_HPP
#define BELLQUAD_DETAIL_SUPPORT_LEAN_VECTOR_HPP

#include <bellquad/detail/support/scalar.hpp>

#include <cassert>
#include <cstring>
#include <initializer_list>
#include <new>
#include <utility>

namespace bellquad::detail {

// The members mean what std::vector's do. If one throws, nothing leaks, but the elements may have been moved from.
template <class T>
class lean_vector {
public:
    using value_type = T;

    lean_vector() = default;
    BELLQUAD_DETAIL_NOINLINE explicit lean_vector(size_t count) : lean_vector() { resize(count); }
    BELLQUAD_DETAIL_NOINLINE lean_vector(size_t count, const T& value) : lean_vector() { resize(count, value); }
    BELLQUAD_DETAIL_NOINLINE lean_vector(const T* first, const T* last) : lean_vector() { append(first, last); }
    lean_vector(std::initializer_list<T> items) : lean_vector(items.begin(), items.end()) {}
    lean_vector(const lean_vector& other) : lean_vector(other.begin(), other.end()) {}
    lean_vector(lean_vector&& other) noexcept : items_(other.items_), size_(other.size_), capacity_(other.capacity_) {
        other.items_ = nullptr;
        other.size_ = other.capacity_ = 0;
    }

    lean_vector& operator=(const lean_vector& other) {
        if (this != &other) assign(other.begin(), other.end());
        return *this;
    }

    BELLQUAD_DETAIL_NOINLINE lean_vector& operator=(lean_vector&& other) noexcept {
        lean_vector taken(std::move(other));
        swap(taken);
        return *this;
    }

    BELLQUAD_DETAIL_NOINLINE ~lean_vector() {
        clear();
        if constexpr (is_over_aligned()) {
            ::operator delete(items_, std::align_val_t{alignof(T)});
        } else {
            ::operator delete(items_);
        }
    }

    size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    T* data() { return items_; }
    const T* data() const { return items_; }
    T* begin() { return items_; }
    const T* begin() const { return items_; }
    T* end() { return items_ + size_; }
    const T* end() const { return items_ + size_; }
    T& operator[](size_t i) { return items_[BELLQUAD_DETAIL_INDEX(i, size_)]; }
    const T& operator[](size_t i) const { return items_[BELLQUAD_DETAIL_INDEX(i, size_)]; }
    T& front() { return (*this)[0]; }
    const T& front() const { return (*this)[0]; }
    T& back() { return (*this)[size_ - 1]; }
    const T& back() const { return (*this)[size_ - 1]; }

    // By value, since it may be one of the elements.
    void push_back(T value) {
        if (size_ == capacity_) reserve(size_ + 1);
        new (items_ + size_) T(std::move(value));
        ++size_;
    }

    template <class... Arguments>
    T& emplace_back(Arguments&&... arguments) {
        push_back(T(std::forward<Arguments>(arguments)...));
        return back();
    }

    T* insert(const T* place, T value) {
        const auto index = static_cast<size_t>(place - items_);
        push_back(std::move(value));
        for (size_t i = size_ - 1; i > index; --i) std::swap(items_[i], items_[i - 1]);
        return items_ + index;
    }

    template <class Test>
    void erase_if(Test is_erased) {
        size_t kept = 0;
        for (T& item : *this) {
            if (!is_erased(item)) std::swap(items_[kept++], item);
        }
        truncate(kept);
    }

    void pop_back() { items_[--size_].~T(); }
    void clear() { truncate(0); }

    BELLQUAD_DETAIL_NOINLINE void resize(size_t count) {
        reserve(count);
        if constexpr (std::is_trivial_v<T>) {
            for (size_t i = size_; i < count; ++i) new (items_ + i) T();
            size_ = count;
        } else {
            truncate(count);
            for (; size_ < count; ++size_) new (items_ + size_) T();
        }
    }

    BELLQUAD_DETAIL_NOINLINE void resize(size_t count, const T value) {
        reserve(count);
        truncate(count);
        for (; size_ < count; ++size_) new (items_ + size_) T(value);
    }

    void assign(size_t count, const T value) {
        clear();
        resize(count, value);
    }

    // In these two, the range must lie outside the vector.
    BELLQUAD_DETAIL_NOINLINE void assign(const T* first, const T* last) {
        clear();
        append(first, last);
    }

    BELLQUAD_DETAIL_NOINLINE void append(const T* first, const T* last) {
        const auto count = static_cast<size_t>(last - first);
        reserve(size_ + count);
        if constexpr (std::is_trivially_copyable_v<T>) {
            if (count > 0) std::memcpy(static_cast<void*>(items_ + size_), first, count * sizeof(T));
            size_ += count;
        } else {
            for (; first != last; ++first, ++size_) new (items_ + size_) T(*first);
        }
    }

    // The room at least doubles, so that growing by any steps takes linear time.
    BELLQUAD_DETAIL_NOINLINE void reserve(size_t count) {
        if (count <= capacity_) return;
        if (count > (std::numeric_limits<size_t>::max)() / (2 * sizeof(T))) throw std::bad_array_new_length();
        lean_vector wider;
        wider.capacity_ = count < 2 * capacity_ ? 2 * capacity_ : count;
        wider.items_ = static_cast<T*>(allocate(wider.capacity_ * sizeof(T)));
        if constexpr (std::is_trivially_copyable_v<T>) {
            if (size_ > 0) std::memcpy(static_cast<void*>(wider.items_), items_, size_ * sizeof(T));
            wider.size_ = size_;
        } else {
            for (; wider.size_ < size_; ++wider.size_) new (wider.end()) T(std::move(items_[wider.size_]));
        }
        swap(wider);
    }

    void swap(lean_vector& other) noexcept {
        std::swap(items_, other.items_);
        std::swap(size_, other.size_);
        std::swap(capacity_, other.capacity_);
    }

    bool operator==(const lean_vector& other) const { return std::equal(begin(), end(), other.begin(), other.end()); }
    bool operator!=(const lean_vector& other) const { return !(*this == other); }

private:
    static constexpr bool is_over_aligned() { return alignof(T) > __STDCPP_DEFAULT_NEW_ALIGNMENT__; }

    static void* allocate(size_t bytes) {
        if constexpr (is_over_aligned()) {
            return ::operator new(bytes, std::align_val_t{alignof(T)});
        } else {
            return ::operator new(bytes);
        }
    }

    void truncate(size_t count) {
        if constexpr (std::is_trivially_destructible_v<T>) {
            if (count < size_) size_ = count;
        } else {
            while (count < size_) pop_back();
        }
    }

    T* items_ = nullptr;
    size_t size_ = 0;
    size_t capacity_ = 0;
};

}  // namespace bellquad::detail

#endif
