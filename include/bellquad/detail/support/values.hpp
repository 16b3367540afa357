// SPDX-License-Identifier: BSL-1.0
// The kinds of value that f may return, each seen as a list of real components.
// Eigen and autodiff types are recognised by their members, so that neither header is needed.
#ifndef BELLQUAD_DETAIL_SUPPORT_VALUES_HPP
#define BELLQUAD_DETAIL_SUPPORT_VALUES_HPP

#include <bellquad/detail/support/scalar.hpp>
#include <bellquad/value_traits.hpp>

#include <array>
#include <complex>
#include <vector>

namespace bellquad::detail {

inline constexpr size_t dynamic = dynamic_extent;

template <class T, class = void>
inline constexpr bool is_real = std::is_floating_point_v<T>;
template <class T>
inline constexpr bool is_real<T, std::void_t<typename T::backend_type>> = std::is_same_v<T, typename T::value_type>;

template <class Value, class = void>
struct known_components {
    static constexpr bool supported = false;
    static constexpr size_t extent = 1;
    using scalar = void;
};

// The user's value_traits come first.
template <class Value, class = void>
struct components : known_components<Value> {};

template <class Value>
struct components<Value, std::void_t<decltype(value_traits<Value>::extent)>> {
    using traits = value_traits<Value>;
    static constexpr bool supported = true;
    static constexpr size_t extent = traits::extent;
    using scalar = std::decay_t<decltype(traits::get(std::declval<const Value&>(), 0))>;

    static size_t size([[maybe_unused]] const Value& value) {
        if constexpr (extent == dynamic) {
            return traits::size(value);
        } else {
            return extent;
        }
    }
    static scalar get(const Value& value, size_t index) { return traits::get(value, index); }
    static void set(Value& value, size_t index, const scalar& x) { traits::set(value, index, x); }
};

template <class Value>
struct known_components<Value, std::enable_if_t<is_real<Value>>> {
    static constexpr bool supported = true;
    static constexpr size_t extent = 1;
    using scalar = Value;

    static size_t size(const Value& /*value*/) { return extent; }
    static const scalar& get(const Value& value, size_t /*index*/) { return value; }
    static void set(Value& value, size_t /*index*/, const scalar& x) { value = x; }
};

template <class Real>
struct known_components<std::complex<Real>> {
    static constexpr bool supported = is_real<Real>;
    static constexpr size_t extent = 2;
    using scalar = Real;

    static size_t size(const std::complex<Real>& /*value*/) { return extent; }
    static scalar get(const std::complex<Real>& value, size_t index) {
        return index == 0 ? value.real() : value.imag();
    }
    static void set(std::complex<Real>& value, size_t index, const scalar& x) {
        index == 0 ? value.real(x) : value.imag(x);
    }
};

// A value made of Count contiguous elements, which Access locates.
template <class Value, class Element, size_t Count, class Access>
struct sequence_components {
    using inner = components<Element>;
    static constexpr bool supported = inner::supported && inner::extent != dynamic;
    static constexpr size_t extent = Count * inner::extent;
    using scalar = typename inner::scalar;

    static size_t size([[maybe_unused]] const Value& value) {
        if constexpr (Count == dynamic) {
            return static_cast<size_t>(value.size()) * inner::extent;
        } else {
            return extent;
        }
    }
    static auto get(const Value& value, size_t index) {
        return inner::get(Access::at(value, index / inner::extent), index % inner::extent);
    }
    template <class Scalar>
    static void set(Value& value, size_t index, const Scalar& x) {
        inner::set(Access::at(value, index / inner::extent), index % inner::extent, x);
    }
};

struct access_by_data {
    template <class Value>
    static auto& at(Value& value, size_t index) {
        return value.data()[index];
    }
};

// An autodiff number offers its coefficients only for reading, though they are not const.
struct access_by_subscript {
    template <class Value>
    static const auto& at(const Value& value, size_t index) {
        return value[index];
    }
    template <class Value>
    static auto& at(Value& value, size_t index) {
        return const_cast<std::decay_t<decltype(value[index])>&>(value[index]);
    }
};

template <class Element, size_t N>
struct known_components<std::array<Element, N>, std::enable_if_t<(N > 0)>>
    : sequence_components<std::array<Element, N>, Element, N, access_by_data> {};

template <class Element, class Allocator>
struct known_components<std::vector<Element, Allocator>>
    : sequence_components<std::vector<Element, Allocator>, Element, dynamic, access_by_data> {};

template <class Matrix>
struct known_components<Matrix, std::void_t<typename Matrix::PlainObject>>
    : sequence_components<Matrix, typename Matrix::Scalar,
                          (Matrix::SizeAtCompileTime > 0 ? static_cast<size_t>(Matrix::SizeAtCompileTime) : dynamic),
                          access_by_data> {};

template <template <class, size_t> class Autodiff, class Element, size_t Order>
struct known_components<Autodiff<Element, Order>, std::void_t<typename Autodiff<Element, Order>::root_type>>
    : sequence_components<Autodiff<Element, Order>, Element, Order + 1, access_by_subscript> {};

// is_autodiff says whether T carries derivatives. It holds for Ceres's jets, and for any value of several components
// that has exp and log, such as Boost's autodiff numbers, except std::complex.
template <class T, class = void>
inline constexpr bool has_exp = false;
template <class T>
inline constexpr bool has_exp<T, std::void_t<decltype(log(exp(std::declval<const T&>())))>> = true;
template <class T, class = void>
inline constexpr bool is_jet = false;
template <class T>
inline constexpr bool is_jet<T, std::void_t<decltype(T::DIMENSION)>> = true;
template <class T>
inline constexpr bool is_autodiff = has_exp<T> && (is_jet<T> || components<T>::extent > 1);
template <class Real>
inline constexpr bool is_autodiff<std::complex<Real>> = false;
template <class... T>
inline constexpr bool has_autodiff = (is_autodiff<T> || ...);

// What a value returned by f is stored as: numbers become Real, Eigen expressions are evaluated.
template <class Returned, class Real, class = void>
struct stored : std::conditional<std::is_arithmetic_v<Returned> || is_real<Returned>, Real, Returned> {};
template <class Returned, class Real>
struct stored<Returned, Real, std::void_t<typename Returned::PlainObject>> : identity<typename Returned::PlainObject> {
};

template <class F, class Real, class Argument, class = void>
struct value_of {
    using type = Real;
    static constexpr bool valid = false;
};
template <class F, class Real, class Argument>
struct value_of<F, Real, Argument, std::enable_if_t<std::is_invocable_v<F&, Argument>>> {
    using candidate = typename stored<evaluated_t<std::invoke_result_t<F&, Argument>>, Real>::type;
    static constexpr bool valid = components<candidate>::supported;
    using type = std::conditional_t<valid, candidate, Real>;
};

template <class F, class Real, class Argument = Real>
using value_t = typename value_of<F, Real, Argument>::type;

// The one place where f is called, and so the one error that a wrong callable gives.
template <class Real, class F, class Argument>
value_t<F, Real, Argument> call([[maybe_unused]] F& f, [[maybe_unused]] Argument x) {
    static_assert(
        value_of<F, Real, Argument>::valid,
        "bellquad: f must take the weight's scalar type (or a multivariate weight's `point`) and "
        "return a real, std::complex, std::array, std::vector, Eigen or autodiff value, or one with value_traits");
    if constexpr (value_of<F, Real, Argument>::valid) {
        return static_cast<value_t<F, Real, Argument>>(f(std::move(x)));
    } else {
        return {};
    }
}

template <class Value, class Real>
void set_component(Value& value, size_t index, const Real& x) {
    components<Value>::set(value, index, static_cast<typename components<Value>::scalar>(x));
}

template <class Value>
Value zero_like(Value value) {
    for (size_t i = 0; i < components<Value>::size(value); ++i) set_component(value, i, 0);
    return value;
}

// A default-constructed Eigen matrix is uninitialised and must not be copied.
template <class Value>
Value zero() {
    Value value;
    for (size_t i = 0; i < components<Value>::size(value); ++i) set_component(value, i, 0);
    return value;
}

}  // namespace bellquad::detail

#endif
