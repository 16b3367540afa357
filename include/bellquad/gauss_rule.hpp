// SPDX-License-Identifier: BSL-1.0
// The Gauss rule of the weight on any interval.
#ifndef BELLQUAD_GAUSS_RULE_HPP
#define BELLQUAD_GAUSS_RULE_HPP

#include <bellquad/detail/rules/jacobi.hpp>
#include <bellquad/rule.hpp>
#include <bellquad/weight.hpp>

namespace bellquad {

// The time grows as n^2, and is seconds at this limit.
inline constexpr int max_gauss_points = 4096;

// The n-point rule for f(x) w(x) on [a, b] that is exact to degree 2n - 1, in O(n^2) time. Its nodes
// ascend inside the interval. Its weights are positive, or all negative if the interval is reversed.
template <class Real>
rule<Real> gauss_rule(const weight<Real>& w, const detail::same_t<Real>& a, const detail::same_t<Real>& b, int n) {
    using std::abs;
    using std::sqrt;
    detail::check_bounds(a, b);
    const std::size_t count = detail::checked_count("the point count n", n, 1, max_gauss_points);
    if (a == b) detail::refuse("a Gauss rule needs an interval, but a and b are both ", a);

    // float has too little range for the orthogonal polynomials, so its rules are computed in double.
    using work = std::conditional_t<std::is_same_v<Real, float>, double, Real>;
    const auto& given = w.parameters();
    // The polynomials oscillate out to a drop of 4n at most, and die out a bulk's radius later.
    const work radius = sqrt(work(8 * count)) + detail::constants<work>().bulk_radius;
    const detail::window<work> support({work(given.mean), work(given.width), given.is_density},
                                       work(std::min<Real>(a, b)), work(std::max<Real>(a, b)), radius);
    const detail::bell<work> shape = support.shape();
    const detail::jacobi_matrix<work> matrix =
        support.is_uncut() ? detail::hermite_matrix(shape, count) : detail::stieltjes_matrix(shape, count);
    std::vector<work> roots = detail::eigenvalues(matrix);

    const detail::window<Real> bulk(given, std::min<Real>(a, b), std::max<Real>(a, b));
    const Real total = abs(mass(w, a, b));
    std::vector<Real> nodes(count);
    std::vector<Real> weights(count);
    for (std::size_t i = 0; i < count; ++i) {
        if (support.is_uncut() && 2 * i + 1 >= count)
            roots[i] = 2 * i + 1 == count ? work(0) : work(-roots[count - 1 - i]);
        if (!support.is_uncut() || 2 * i + 1 < count) detail::polish_node(matrix, roots[i], work(1));
        work root = roots[i];
        const auto share = static_cast<Real>(detail::polish_node(matrix, root, work(total)));
        nodes[i] = bulk.inside(static_cast<Real>(support.anchor + support.half_width * roots[i]));
        // A weight that underflows is rounded up, to stay positive.
        weights[i] = (total > 0 ? std::max<Real>(share, detail::smallest<Real>()) : total) * Real(a < b ? 1 : -1);
    }
    return rule<Real>(std::move(nodes), std::move(weights));
}

// Gauss-Hermite.
template <class Real>
rule<Real> gauss_rule(const weight<Real>& w, int n) {
    return gauss_rule(w, -detail::infinity<Real>(), detail::infinity<Real>(), n);
}

}  // namespace bellquad

#endif
