// SPDX-License-Identifier: BSL-1.0
// f blurred by a Gaussian, at many means.
#ifndef BELLQUAD_CONVOLVE_HPP
#define BELLQUAD_CONVOLVE_HPP

#include <bellquad/detail/convolve/convolution.hpp>
#include <bellquad/integrate.hpp>

#include <initializer_list>
#include <vector>

namespace bellquad {
namespace detail {

// The means set the scalar type, unless they are integers and sigma is a number.
template <class Sigma, class Means, class Mean = element_t<Means>>
using convolve_real_t = real_t<Mean, std::conditional_t<std::is_invocable_v<Sigma&, const real_t<Mean>&>, Mean, Sigma>>;

}  // namespace detail

// integrate(f, normal(mean, sigma), a, b, opts) for each of `means`, a range in any order.
// sigma is a number, or a function of the mean that may also be called between the means.
// Close means share their samples of f. With opts.threads > 1, f and sigma must be thread-safe.
template <class F, class Sigma, class Means = std::initializer_list<double>,
          class Real = detail::convolve_real_t<Sigma, Means>>
std::vector<result<detail::value_t<F, Real>, Real>> convolve(F&& f, Sigma&& sigma, const Means& means,
                                                             const detail::same_t<Real>& a,
                                                             const detail::same_t<Real>& b,
                                                             const options<detail::same_t<Real>>& opts = {}) {
    detail::check_bounds(a, b);
    detail::check_options(opts);
    using grid_type = detail::mean_grid<std::remove_reference_t<Sigma>, Real>;
    using plan_type = detail::convolution<std::remove_reference_t<F>, grid_type, Real>;
    if constexpr (detail::is_contiguous<Means> && std::is_same_v<detail::element_t<Means>, Real> &&
                  !detail::has_variable_precision<Real>) {
        using std::begin;
        using std::end;
        const auto count = static_cast<std::size_t>(end(means) - begin(means));
        const grid_type grid(count == 0 ? nullptr : &*begin(means), count, sigma);
        return plan_type(f, grid, a, b, opts).run();
    } else {
        std::vector<Real> copy = detail::copy_as<Real>(means);
        for (Real& mean : copy) mean = detail::at_working_precision(mean);
        const grid_type grid(copy.data(), copy.size(), sigma);
        return plan_type(f, grid, detail::at_working_precision(a), detail::at_working_precision(b), opts).run();
    }
}

// The same over the whole line.
template <class F, class Sigma, class Means = std::initializer_list<double>,
          class Real = detail::convolve_real_t<Sigma, Means>>
std::vector<result<detail::value_t<F, Real>, Real>> convolve(F&& f, Sigma&& sigma, const Means& means,
                                                             const options<detail::same_t<Real>>& opts = {}) {
    return convolve(f, sigma, means, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
