// SPDX-License-Identifier: BSL-1.0
// Gaussian weights in one to four dimensions, integrated over a box.
#ifndef BELLQUAD_MULTIVARIATE_HPP
#define BELLQUAD_MULTIVARIATE_HPP

#include <bellquad/detail/multivariate/nested.hpp>
#include <bellquad/expectation.hpp>

#include <array>

namespace bellquad {

inline constexpr std::size_t max_dimensions = 4;

// The normal density in N dimensions. Made by multivariate_normal().
template <class Real, std::size_t N>
class multivariate_weight {
    static_assert(N >= 1 && N <= max_dimensions, "bellquad: a multivariate weight has 1 to 4 dimensions");

public:
    using value_type = Real;
    using point = std::array<Real, N>;
    using matrix = std::array<point, N>;

    multivariate_weight(const point& mean, const matrix& covariance) : mean_(mean), covariance_(covariance) {
        using std::abs;
        using std::isfinite;
        using std::sqrt;
        for (std::size_t i = 0; i < N; ++i) {
            if (!isfinite(mean[i])) detail::refuse("mean[", i, "] must be finite, but is ", mean[i]);
            for (std::size_t j = 0; j < N; ++j) {
                if (!isfinite(covariance[i][j]))
                    detail::refuse("covariance is not finite: [", i, "][", j, "] is ", covariance[i][j]);
            }
        }
        for (std::size_t i = 0; i < N; ++i) {
            for (std::size_t j = 0; j < i; ++j) {
                const Real rounding =
                    64 * detail::epsilon<Real>() * sqrt(abs(covariance[i][i])) * sqrt(abs(covariance[j][j]));
                if (abs(covariance[i][j] - covariance[j][i]) > rounding) {
                    detail::refuse("covariance is not symmetric: [", i, "][", j, "] is ", covariance[i][j], " but [", j,
                                   "][", i, "] is ", covariance[j][i]);
                }
                covariance_[i][j] = covariance_[j][i] = covariance[i][j] / 2 + covariance[j][i] / 2;
            }
        }
        matrix factor = covariance_;
        const std::size_t row = detail::factorise(factor);
        if (row < N)
            detail::refuse("covariance is not positive definite: its Cholesky factorisation fails at row ", row,
                           ", whose variance is ", covariance[row][row]);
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
    std::array<Real, N> centre{};
    matrix<Real, N> entries{};
    for (size_t i = 0; i < N; ++i) {
        centre[i] = static_cast<Real>(mean[i]);
        for (size_t j = 0; j < N; ++j) entries[i][j] = static_cast<Real>(covariance[i][j]);
    }
    return {centre, entries};
}

}  // namespace detail

template <class Mean, std::size_t N, class Entry = detail::real_t<Mean>>
multivariate_weight<detail::real_t<Mean, Entry>, N> multivariate_normal(const std::array<Mean, N>& mean,
                                                                        const detail::matrix<Entry, N>& covariance) {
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

namespace detail {

template <class F, class Real, size_t N>
using box_result = result<value_t<F, Real, std::array<Real, N>>, Real>;

template <class Real, size_t N>
std::array<Real, N> all_of_axes(const Real& bound) {
    std::array<Real, N> corner{};
    corner.fill(bound);
    return corner;
}

// Puts each side in order. Returns the box's orientation, or 0 if it is empty.
template <class Real, size_t N>
int orient(std::array<Real, N>& lower, std::array<Real, N>& upper) {
    int sign = 1;
    for (size_t i = 0; i < N; ++i) {
        if (isnan(lower[i])) refuse("lower[", i, "] must be a number or infinite, but is ", lower[i]);
        if (isnan(upper[i])) refuse("upper[", i, "] must be a number or infinite, but is ", upper[i]);
        sign *= lower[i] < upper[i] ? 1 : lower[i] > upper[i] ? -1 : 0;
        if (lower[i] > upper[i]) std::swap(lower[i], upper[i]);
    }
    return sign;
}

template <class F, class Real, size_t N>
box_result<F, Real, N> integrate_box(F& f, const box_frame<Real, N>& frame, const scale<Real>& factor,
                                     const Real& tolerance, const options<Real>& opts) {
    using value = value_t<F, Real, std::array<Real, N>>;
    budget calls(opts.max_evaluations);
    box_result<F, Real, N> answer{shape_of<Real>(
        f, [&] { return frame.top(); }, calls)};
    const goal<Real> target = scaled_goal(tolerance, opts.absolute_tolerance, factor);
    const size_t size = components<value>::size(answer.value);
    if (size > 0)
        report(nested_integral<F, Real, N>(f, frame, opts, target, calls, size).run(), target, factor, answer);
    answer.evaluations = calls.used();
    return answer;
}

}  // namespace detail

// The integral of f(x) w(x) over a box whose sides may be infinite or reversed. f takes a std::array.
// opts.breakpoints and opts.feature_width apply along every axis.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> integrate(F&& f, const multivariate_weight<Real, N>& w,
                                         detail::same_t<std::array<Real, N>> lower,
                                         detail::same_t<std::array<Real, N>> upper, const options<Real>& opts = {}) {
    detail::check_options(opts);
    const int sign = detail::orient(lower, upper);
    if (sign == 0) return {detail::zero<detail::value_t<F, Real, std::array<Real, N>>>()};
    const detail::box_frame<Real, N> frame(w.mean(), w.covariance(), lower, upper);
    detail::scale<Real> factor = frame.top_scale();
    factor.outer *= Real(sign);
    return detail::integrate_box(f, frame, factor, opts.relative_tolerance, opts);
}

// That integral over the box's mass, also where both underflow.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> expectation(F&& f, const multivariate_weight<Real, N>& w,
                                           detail::same_t<std::array<Real, N>> lower,
                                           detail::same_t<std::array<Real, N>> upper, const options<Real>& opts = {}) {
    detail::check_options(opts);
    if (detail::orient(lower, upper) == 0)
        detail::refuse("an expectation needs a box, but lower equals upper on some axis");
    const detail::box_frame<Real, N> frame(w.mean(), w.covariance(), lower, upper);

    // The mass does not call f, so it has a budget of its own.
    const Real tolerance = opts.relative_tolerance / 2;
    const auto one = [](const std::array<Real, N>& /*x*/) -> Real { return 1; };
    const options<Real> usual;
    const detail::goal<Real> target(
        std::min<Real>(std::max<Real>(tolerance, detail::epsilon<Real>()), usual.relative_tolerance), 0);
    detail::budget calls(std::max<int>(opts.max_evaluations, usual.max_evaluations));
    const auto total = detail::nested_integral<decltype(one), Real, N>(one, frame, usual, target, calls, 1).run(true);

    const detail::tally<Real>& mass = total.sums[0];
    auto answer =
        detail::integrate_box(f, frame, {Real(1), 1 / mass.value, mass.error() / mass.value}, tolerance, opts);
    if (answer.converged()) answer.status = total.judge(target);
    return answer;
}

// The same two over all of space.
template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> integrate(F&& f, const multivariate_weight<Real, N>& w, const options<Real>& opts = {}) {
    const Real distant = detail::infinity<Real>();
    return integrate(f, w, detail::all_of_axes<Real, N>(-distant), detail::all_of_axes<Real, N>(distant), opts);
}

template <class F, class Real, std::size_t N>
detail::box_result<F, Real, N> expectation(F&& f, const multivariate_weight<Real, N>& w,
                                           const options<Real>& opts = {}) {
    return integrate(f, w, opts);
}

}  // namespace bellquad

#endif
