// SPDX-License-Identifier: BSL-1.0
// The user's f and sigma with their types erased, so that the blurs are compiled once.
#ifndef BELLQUAD_DETAIL_BLUR_BLURRED_FUNCTION_HPP
#define BELLQUAD_DETAIL_BLUR_BLURRED_FUNCTION_HPP

#include <bellquad/detail/gaussian/segments.hpp>
#include <bellquad/detail/univariate/solve.hpp>

namespace bellquad::detail {

template <class Real, size_t Extent>
struct blurred_function {
    size_t size;
    void* f;
    void (*sample)(const blurred_function& self, const Real* x, size_t count, Real* out, size_t stride);
    // Null unless f is piecewise linear. It is then read and not sampled, from a copy that is made when first needed.
    table_rows<Real> (*copy_table)(void* f) = nullptr;
    table_rows<Real> table{};
    // Null unless sigma is a function of the true value t, which is the variable of integration.
    void* sigma = nullptr;
    Real (*call_sigma)(void* sigma, const Real& t) = nullptr;

    void operator()(const Real* x, size_t count, Real* out, size_t stride) const {
        sample(*this, x, count, out, stride);
    }

    bool is_table() const { return copy_table != nullptr; }
    bool has_sigma() const { return call_sigma != nullptr; }

    Real sigma_at(const Real& t) const {
        Real value = call_sigma(sigma, t);
        if (!(isfinite(value) && value >= 0))
            refuse("sigma must be finite and not negative, but is ", value, " at the true value ", t);
        return value;
    }
};

// The pointer must outlive the result. It is passed by reference because a void* cannot hold a const F or a function.
template <class Real, class F>
auto erase_function(F*& f, size_t size) {
    using erased = blurred_function<Real, integrand<F, Real>::extent>;
    const auto sample = [](const erased& self, const Real* x, size_t count, Real* out, size_t stride) {
        integrand<F, Real>{**static_cast<F**>(self.f), self.size}(x, count, out, stride);
    };
    erased function{size, &f, sample};
    if constexpr (is_table<F>)
        function.copy_table = [](void* table) { return segments_of<Real>(**static_cast<F**>(table)).copy(); };
    return function;
}

}  // namespace bellquad::detail

#endif
