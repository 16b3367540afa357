// SPDX-License-Identifier: BSL-1.0
// A true spectrum as a detector sees it: blurred by a resolution that belongs to the true value.
#ifndef BELLQUAD_SMEAR_HPP
#define BELLQUAD_SMEAR_HPP

#include <bellquad/convolve.hpp>
#include <bellquad/detail/blur/smearing.hpp>

namespace bellquad {
namespace detail {

// Returns sigma if it is a number. A function is handed to the job instead, through a pointer that must outlive it.
template <class Real, size_t Extent, class Sigma>
Real take_sigma(Sigma*& sigma, [[maybe_unused]] blurred_function<Real, Extent>& f) {
    if constexpr (std::is_invocable_v<Sigma&, const Real&>) {
        f.sigma = &sigma;
        f.call_sigma = [](void* function, const Real& t) {
            return static_cast<Real>((**static_cast<Sigma**>(function))(t));
        };
        return 0;
    } else {
        check_width("sigma", static_cast<Real>(*sigma));
        return at_working_precision(static_cast<Real>(*sigma));
    }
}

}  // namespace detail

// The integral from a to b of f(t) normal(t, sigma(t))(point), for each of `points`, a range in any
// order. sigma is a number, or a function of the true value t. With opts.threads > 1, f and sigma
// must be thread-safe.
template <class F, class Sigma, class Points = std::initializer_list<double>,
          class Real = detail::convolve_real_t<Sigma, Points>>
std::vector<result<detail::value_t<F, Real>, Real>> smear(F&& f, Sigma&& sigma, const Points& points,
                                                          const detail::same_t<Real>& a, const detail::same_t<Real>& b,
                                                          const options<detail::same_t<Real>>& opts = {}) {
    const detail::numbers<Real> given(points);
    detail::mean_grid<Real> grid("points", given.data(), given.size());
    auto* function = std::addressof(f);
    auto* resolution = std::addressof(sigma);
    detail::blur_job<detail::value_t<F, Real>, Real> job(function, a, b, opts, grid.size(),
                                                         grid.size() == 0 ? Real(0) : grid.means()[0]);
    const Real constant = detail::take_sigma(resolution, job.f);
    if constexpr (std::is_invocable_v<Sigma&, const Real&>) {
        if (!job.is_empty()) detail::smear_at_points(job, constant, grid);
    } else {
        grid.set_sigma(constant);
        if (!job.is_empty()) detail::convolve_grid(f, job, grid);
    }
    return std::move(job.results);
}

// The same, integrated over each bin between ascending `edges`. The outer edges may be infinite.
template <class F, class Sigma, class Edges = std::initializer_list<double>,
          class Real = detail::convolve_real_t<Sigma, Edges>>
std::vector<result<detail::value_t<F, Real>, Real>> smear_bins(F&& f, Sigma&& sigma, const Edges& edges,
                                                               const detail::same_t<Real>& a,
                                                               const detail::same_t<Real>& b,
                                                               const options<detail::same_t<Real>>& opts = {}) {
    using std::isfinite;
    const detail::numbers<Real> given(edges);
    std::vector<Real> all(given.data(), given.data() + given.size());
    detail::check_edges(all);
    auto* function = std::addressof(f);
    auto* resolution = std::addressof(sigma);
    detail::blur_job<detail::value_t<F, Real>, Real> job(function, a, b, opts, all.size() - 1,
                                                         isfinite(all[1])   ? all[1]
                                                         : isfinite(all[0]) ? all[0]
                                                                            : Real(0));
    const Real constant = detail::take_sigma(resolution, job.f);
    if (!job.is_empty()) detail::smear_over_bins(job, constant, std::move(all));
    return std::move(job.results);
}

// The same two for true values on the whole line.
template <class F, class Sigma, class Points = std::initializer_list<double>,
          class Real = detail::convolve_real_t<Sigma, Points>>
std::vector<result<detail::value_t<F, Real>, Real>> smear(F&& f, Sigma&& sigma, const Points& points,
                                                          const options<detail::same_t<Real>>& opts = {}) {
    return smear(f, sigma, points, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

template <class F, class Sigma, class Edges = std::initializer_list<double>,
          class Real = detail::convolve_real_t<Sigma, Edges>>
std::vector<result<detail::value_t<F, Real>, Real>> smear_bins(F&& f, Sigma&& sigma, const Edges& edges,
                                                               const options<detail::same_t<Real>>& opts = {}) {
    return smear_bins(f, sigma, edges, -detail::infinity<Real>(), detail::infinity<Real>(), opts);
}

}  // namespace bellquad

#endif
