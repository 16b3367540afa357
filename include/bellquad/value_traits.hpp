// SPDX-License-Identifier: BSL-1.0
// The way to teach the library another type of value for f to return.
#ifndef BELLQUAD_VALUE_TRAITS_HPP
#define BELLQUAD_VALUE_TRAITS_HPP

#include <cstddef>

namespace bellquad {

// The extent of a value whose number of components is known only at run time.
inline constexpr std::size_t dynamic_extent = 0;

// A specialisation shows a default-constructible T as a list of real components:
//     static constexpr std::size_t extent;      their number, or dynamic_extent
//     static std::size_t size(const T&);        only with dynamic_extent
//     static Real get(const T&, std::size_t index);
//     static void set(T&, std::size_t index, const Real&);
// For log_integrate, component 0 is the value and the others are its derivatives.
template <class T, class Enable = void>
struct value_traits {};

}  // namespace bellquad

#endif
