// SPDX-License-Identifier: BSL-1.0
// A view of numbers that lie side by side, as C++20's std::span<const T> is.
#ifndef BELLQUAD_DETAIL_SUPPORT_SPAN_HPP
#define BELLQUAD_DETAIL_SUPPORT_SPAN_HPP

namespace bellquad::detail {

template <class T>
class span {
public:
    span() = default;

    // The container must outlive the view.
    template <class Container>
    span(const Container& items) : first_(items.data()), last_(first_ + items.size()) {}  // NOLINT(*-explicit-*)

    bool empty() const { return first_ == last_; }
    const T* begin() const { return first_; }
    const T* end() const { return last_; }

private:
    const T* first_ = nullptr;
    const T* last_ = nullptr;
};

}  // namespace bellquad::detail

#endif
