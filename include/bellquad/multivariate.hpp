// SPDX-License-Identifier: BSL-1.0
// Gaussian weights in several dimensions, on a box.
#ifndef BELLQUAD_MULTIVARIATE_HPP
#define BELLQUAD_MULTIVARIATE_HPP

#include <bellquad/detail/multivariate/solve_box.hpp>
#include <bellquad/expectation.hpp>
#include <bellquad/posterior.hpp>

#include <array>

namespace bellquad {

// In n dimensions a sparse grid takes about 2 n^2 samples, and the set-up O(n^3) time.
inline constexpr std::size_t max_dimensions = 100;
static_assert(max_dimensions < detail::sobol_dimensions);

// The normal distribution in N dimensions. Made by multivariate_normal(). many_dimensions.hpp adds N = dynamic_extent.
template <class Real, std::size_t N>
class multivariate_weight {
    static_assert(N >= 1 && N <= max_dimensions,
                  "bellquad: a multivariate weight has 1 to 100 dimensions; for a size set at run time, include "
                  "many_dimensions.hpp");

public:
    using value_type = Real;
    using point = std::array<Real, N>;
    using matrix = std::array<point, N>;

    // The covariance may be singular.
    multivariate_weight(const point& mean, const matrix& covariance) : mean_(mean), covariance_(covariance) {
        detail::check_normal<Real>(mean_, covariance_);
    }

    const point& mean() const { return mean_; }
    const matrix& covariance() const { return covariance_; }

private:
    point mean_;
    matrix covariance_;
};

namespace detail {

template <class Real, size_t N, class Mean, class Covariance>
multivariate_weight<Real, N> make_multivariate(const Mean& mean, const Covariance& covariance) {
    typename multivariate_weight<Real, N>::point centre{};
    typename multivariate_weight<Real, N>::matrix entries{};
    for (size_t i = 0; i < N; ++i) {
        centre[i] = static_cast<Real>(mean[i]);
        for (size_t j = 0; j < N; ++j) entries[i][j] = static_cast<Real>(covariance[i][j]);
    }
    return {centre, entries};
}

// Any argument that can be resized. The conversion makes it a worse match than those of many_dimensions.hpp.
struct resizable {
    template <class T, class = decltype(std::declval<T&>().resize(1))>
    resizable(const T& /*argument*/) {}  // NOLINT(google-explicit-constructor)
};

// It takes no part in deducing Real or N.
template <class Real, size_t N>
using point_t = typename multivariate_weight<Real, N>::point;

template <class F, class Real, size_t N>
using box_result = result<box_value_t<F, Real, point_t<Real, N>>, Real>;

// The point whose coordinates are all side * infinity.
template <class Real, size_t N>
point_t<Real, N> farthest_corner(const multivariate_weight<Real, N>& w, int side) {
    point_t<Real, N> corner = w.mean();
    std::fill(corner.begin(), corner.end(), Real(Real(side) * infinity<Real>()));
    return corner;
}

// For a fixed N up to 4, f is called from one thread only, whatever opts.threads says. Programs may rely on that.
template <size_t N, class Real>
options<Real> options_for(options<Real> opts) {
    check_options(opts);
    if (N != dynamic && N <= most_nested_rank) opts.threads = 1;
    return opts;
}

}  // namespace detail

template <class Mean, std::size_t N, class Entry = detail::real_t<Mean>>
multivariate_weight<detail::real_t<Mean, Entry>, N> multivariate_normal(
    const std::array<Mean, N>& mean, const std::array<std::array<Entry, N>, N>& covariance) {
    return detail::make_multivariate<detail::real_t<Mean, Entry>, N>(mean, covariance);
}

// NOLINTBEGIN(modernize-avoid-c-arrays): only these deduce the length of a braced list

// From braced lists, each of one type.
template <class Mean, class Entry, std::size_t N>
multivariate_weight<detail::real_t<Mean, Entry>, N> multivariate_normal(const Mean (&mean)[N],
                                                                        const Entry (&covariance)[N][N]) {
    return detail::make_multivariate<detail::real_t<Mean, Entry>, N>(mean, covariance);
}

// From lists that mix integers and doubles, as in multivariate_normal({0, 0.5}, {{1, 0.5}, {0.5, 1}}).
template <std::size_t N>
multivariate_weight<double, N> multivariate_normal(const double (&mean)[N], const double (&covariance)[N][N]) {
    return detail::make_multivariate<double, N>(mean, covariance);
}

// NOLINTEND(modernize-avoid-c-arrays)

template <class Never = void>
multivariate_weight<double, 1> multivariate_normal(detail::resizable /*mean*/, detail::resizable /*covariance*/) {
    static_assert(!std::is_void_v<Never>, "bellquad: for std::vector or Eigen types, include many_dimensions.hpp");
    return {{0}, {{{1}}}};
}

// The mass of a box whose sides may be infinite or reversed. There is no f, so `evaluations` counts the rule's points.
template <class Real, std::size_t N>
result<Real> probability(const multivariate_weight<Real, N>& w, const detail::point_t<Real, N>& lower,
                         const detail::point_t<Real, N>& upper, const options<Real>& opts = {}) {
    return detail::probability_of(detail::orient<Real>(w, lower, upper), opts);
}

// The integral of f(x) w(x) over such a box. f takes the weight's `point`.
// opts.breakpoints and opts.feature_width apply along every axis.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> integrate(F&& f, const multivariate_weight<Real, N>& w,
                                         const detail::point_t<Real, N>& lower, const detail::point_t<Real, N>& upper,
                                         const options<Real>& opts = {}) {
    return detail::integrate_box<detail::point_t<Real, N>, detail::quantity::integral>(
        f, detail::orient<Real>(w, lower, upper), detail::options_for<N>(opts));
}

// That integral divided by the box's mass, also where both underflow.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> expectation(F&& f, const multivariate_weight<Real, N>& w,
                                           const detail::point_t<Real, N>& lower, const detail::point_t<Real, N>& upper,
                                           const options<Real>& opts = {}) {
    return detail::integrate_box<detail::point_t<Real, N>, detail::quantity::expectation>(
        f, detail::orient<Real>(w, lower, upper), detail::options_for<N>(opts));
}

// As in one dimension: the logarithm of the integral of exp(log_f(x)) w(x) over the box, and the mean of g under that
// product.
template <class G, class LogF, class Real, std::size_t N>
posterior_result<detail::box_value_t<G, Real, detail::point_t<Real, N>>, Real> posterior(
    G&& g, LogF&& log_f, const multivariate_weight<Real, N>& w, const detail::point_t<Real, N>& lower,
    const detail::point_t<Real, N>& upper, const options<Real>& opts = {}) {
    using point = detail::point_t<Real, N>;
    using value = detail::box_value_t<G, Real, point>;
    static_assert(std::is_same_v<detail::box_value_t<LogF, Real, point>, Real>,
                  "bellquad: log_f must return a real number");
    const options<Real> own = detail::options_for<N>(opts);
    const detail::oriented_box<Real> given = detail::orient<Real>(w, lower, upper);
    if (given.sign == 0) detail::refuse("a posterior needs a box, but lower equals upper on some axis");
    const auto evaluate = [&](const point& x, value* factor) -> Real {
        using std::isfinite;
        const Real height = detail::call_at<Real>(log_f, x);
        if (factor != nullptr && isfinite(height)) *factor = detail::call_at<Real>(g, x);
        return height;
    };
    const auto [evidence, mean] = detail::box_posterior<point, value, true>(evaluate, given.box, own);
    return {evidence, mean};
}

// The logarithm alone. log_f may return -infinity, and autodiff numbers.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> log_integrate(F&& log_f, const multivariate_weight<Real, N>& w,
                                             const detail::point_t<Real, N>& lower,
                                             const detail::point_t<Real, N>& upper, const options<Real>& opts = {}) {
    using point = detail::point_t<Real, N>;
    using value = detail::box_value_t<F, Real, point>;
    constexpr bool has_derivatives = detail::is_autodiff<value>;
    static_assert(std::is_same_v<value, Real> || has_derivatives,
                  "bellquad: log_f must return a real or an autodiff number");
    const options<Real> own = detail::options_for<N>(opts);
    const detail::oriented_box<Real> given = detail::orient<Real>(w, lower, upper);
    if (given.sign == 0) return detail::no_evidence<value, Real>();
    const auto evaluate = [&](const point& x, value* factor) -> Real {
        const value found = detail::call_at<Real>(log_f, x);
        if (factor != nullptr) *factor = detail::exp_of_derivatives(found);
        return static_cast<Real>(detail::components<value>::get(found, 0));
    };
    const auto [evidence, mean] = detail::box_posterior<point, value, has_derivatives>(evaluate, given.box, own);
    if constexpr (has_derivatives) {
        return detail::with_derivatives(evidence, mean);
    } else {
        return evidence;
    }
}

// The same four over all of space.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> integrate(F&& f, const multivariate_weight<Real, N>& w, const options<Real>& opts = {}) {
    return integrate(f, w, detail::farthest_corner(w, -1), detail::farthest_corner(w, 1), opts);
}

template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> expectation(F&& f, const multivariate_weight<Real, N>& w,
                                           const options<Real>& opts = {}) {
    return integrate(f, w, opts);
}

template <class G, class LogF, class Real, std::size_t N>
posterior_result<detail::box_value_t<G, Real, detail::point_t<Real, N>>, Real> posterior(
    G&& g, LogF&& log_f, const multivariate_weight<Real, N>& w, const options<Real>& opts = {}) {
    return posterior(g, log_f, w, detail::farthest_corner(w, -1), detail::farthest_corner(w, 1), opts);
}

template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> log_integrate(F&& log_f, const multivariate_weight<Real, N>& w,
                                             const options<Real>& opts = {}) {
    return log_integrate(log_f, w, detail::farthest_corner(w, -1), detail::farthest_corner(w, 1), opts);
}

}  // namespace bellquad

#endif
