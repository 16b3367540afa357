// SPDX-License-Identifier: BSL-1.0
// The part of std::vector that the engines use, in a form that is quick to compile. std::vector instantiates dozens of
// functions for each element type and is inlined at every use, which costs a two-dimensional call a fifth more compile
// time. Here whatever allocates is out of line, and trivially copyable element types share one copy of that code.
#ifndef BELLQUAD_DETAIL_SUPPORT_LEAN_VECTOR_HPP
#define BELLQUAD_DETAIL_SUPPORT_LEAN_VECTOR_HPP

#include <bellquad/detail/support/scalar.hpp>

#include <cassert>
#include <cstring>
#include <initializer_list>
#include <new>
#include <utility>

namespace bellquad::detail {

// A vector's memory, which knows nothing of the elements but their size.
class vector_storage {
public:
    void* items = nullptr;
    size_t size = 0;
    size_t capacity = 0;

    vector_storage() = default;
    vector_storage(const vector_storage&) = delete;
    vector_storage& operator=(const vector_storage&) = delete;
    BELLQUAD_DETAIL_NOINLINE ~vector_storage() { ::operator delete(items); }

    BELLQUAD_DETAIL_NOINLINE void swap(vector_storage& other) noexcept {
        std::swap(items, other.items);
        std::swap(size, other.size);
        std::swap(capacity, other.capacity);
    }

    // Moves the elements as bytes. The room at least doubles, so that growing by any steps takes linear time.
    BELLQUAD_DETAIL_NOINLINE void grow(size_t count, size_t item_size) {
        if (count > (std::numeric_limits<size_t>::max)() / 4 / item_size) throw std::bad_array_new_length();
        const size_t wider = count < 2 * capacity ? 2 * capacity : count;
        void* const moved = ::operator new(wider* item_size);
        if (size > 0) std::memcpy(moved, items, size * item_size);
        ::operator delete(std::exchange(items, moved));
        capacity = wider;
    }

    BELLQUAD_DETAIL_NOINLINE void append(const void* first, size_t count, size_t item_size) {
        if (size + count > capacity) grow(size + count, item_size);
        if (count > 0) std::memcpy(static_cast<char*>(items) + size * item_size, first, count * item_size);
        size += count;
    }
};

// The members mean what std::vector's do. If one throws, nothing leaks, but the elements may have been moved from.
template <class T>
class lean_vector {
public:
    lean_vector() = default;
    BELLQUAD_DETAIL_NOINLINE explicit lean_vector(size_t count) : lean_vector() { resize(count); }
    BELLQUAD_DETAIL_NOINLINE lean_vector(size_t count, const T& value) : lean_vector() { resize(count, value); }
    BELLQUAD_DETAIL_NOINLINE lean_vector(const T* first, const T* last) : lean_vector() { append(first, last); }
    lean_vector(std::initializer_list<T> items) : lean_vector(items.begin(), items.end()) {}
    lean_vector(const lean_vector& other) : lean_vector(other.begin(), other.end()) {}
    lean_vector(lean_vector&& other) noexcept { storage_.swap(other.storage_); }

    ~lean_vector() {
        if constexpr (!std::is_trivially_destructible_v<T>) destroy_from(0);
    }

    lean_vector& operator=(const lean_vector& other) {
        if (this != &other) assign(other.begin(), other.end());
        return *this;
    }

    lean_vector& operator=(lean_vector&& other) noexcept {
        storage_.swap(other.storage_);
        other.clear();
        return *this;
    }

    size_t size() const { return storage_.size; }
    bool empty() const { return storage_.size == 0; }
    T* data() { return static_cast<T*>(storage_.items); }
    const T* data() const { return static_cast<const T*>(storage_.items); }
    T* begin() { return data(); }
    const T* begin() const { return data(); }
    T* end() { return data() + storage_.size; }
    const T* end() const { return data() + storage_.size; }
    T& operator[](size_t i) { return data()[BELLQUAD_DETAIL_INDEX(i, size())]; }
    const T& operator[](size_t i) const { return data()[BELLQUAD_DETAIL_INDEX(i, size())]; }
    T& front() { return (*this)[0]; }
    const T& front() const { return (*this)[0]; }
    T& back() { return (*this)[storage_.size - 1]; }
    const T& back() const { return (*this)[storage_.size - 1]; }

    bool operator==(const lean_vector& other) const { return std::equal(begin(), end(), other.begin(), other.end()); }
    bool operator!=(const lean_vector& other) const { return !(*this == other); }

    void reserve(size_t count) {
        static_assert(alignof(T) <= __STDCPP_DEFAULT_NEW_ALIGNMENT__, "operator new would not align the elements");
        if (count <= storage_.capacity) return;
        if constexpr (std::is_trivially_copyable_v<T>) {
            storage_.grow(count, sizeof(T));
        } else {
            move_to_room_for(count < 2 * storage_.capacity ? 2 * storage_.capacity : count);
        }
    }

    // By value, since it may be one of the elements.
    void push_back(T value) {
        reserve(storage_.size + 1);
        new (end()) T(std::move(value));
        ++storage_.size;
    }

    template <class... Arguments>
    T& emplace_back(Arguments&&... arguments) {
        push_back(T(std::forward<Arguments>(arguments)...));
        return back();
    }

    void insert(const T* place, T value) {
        const auto index = static_cast<size_t>(place - data());
        push_back(value);
        std::move_backward(begin() + index, end() - 1, end());
        data()[index] = std::move(value);
    }

    // The range must lie outside the vector.
    void append(const T* first, const T* last) {
        if constexpr (std::is_trivially_copyable_v<T>) {
            storage_.append(first, static_cast<size_t>(last - first), sizeof(T));
        } else {
            reserve(storage_.size + static_cast<size_t>(last - first));
            for (; first != last; ++first, ++storage_.size) new (end()) T(*first);
        }
    }

    // The range must lie outside the vector here too.
    void assign(const T* first, const T* last) {
        clear();
        append(first, last);
    }

    void assign(size_t count, const T value) {
        clear();
        resize(count, value);
    }

    BELLQUAD_DETAIL_NOINLINE void resize(size_t count) { resize_with(count); }
    BELLQUAD_DETAIL_NOINLINE void resize(size_t count, const T value) { resize_with(count, value); }

    void pop_back() { truncate(storage_.size - 1); }
    void clear() { truncate(0); }

    template <class Test>
    void erase_if(Test is_erased) {
        size_t kept = 0;
        for (size_t i = 0; i < storage_.size; ++i) {
            if (!is_erased(data()[i]) && kept++ != i) data()[kept - 1] = std::move(data()[i]);
        }
        truncate(kept);
    }

private:
    template <class... Value>
    void resize_with(size_t count, const Value&... value) {
        if (count <= storage_.size) return truncate(count);
        reserve(count);
        if constexpr (std::is_trivially_destructible_v<T>) {
            for (T *next = end(), *last = data() + count; next != last; ++next) new (next) T(value...);
            storage_.size = count;
        } else {
            for (; storage_.size < count; ++storage_.size) new (end()) T(value...);
        }
    }

    void truncate(size_t count) {
        if constexpr (!std::is_trivially_destructible_v<T>) destroy_from(count);
        storage_.size = count;
    }

    BELLQUAD_DETAIL_NOINLINE void destroy_from(size_t first) noexcept {
        for (size_t i = first; i < storage_.size; ++i) data()[i].~T();
    }

    BELLQUAD_DETAIL_NOINLINE void move_to_room_for(size_t count) {
        lean_vector wider;
        wider.storage_.grow(count, sizeof(T));
        for (size_t& moved = wider.storage_.size; moved < storage_.size; ++moved)
            new (wider.end()) T(std::move(data()[moved]));
        storage_.swap(wider.storage_);
    }

    vector_storage storage_;
};

}  // namespace bellquad::detail

#endif
