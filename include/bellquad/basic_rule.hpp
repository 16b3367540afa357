// SPDX-License-Identifier: BSL-1.0
// Ma and Xu's basic rule: interpolate f at Chebyshev points, and integrate that exactly.
#ifndef BELLQUAD_BASIC_RULE_HPP
#define BELLQUAD_BASIC_RULE_HPP

#include <bellquad/chebyshev.hpp>
#include <bellquad/moments.hpp>
#include <bellquad/rule.hpp>

namespace bellquad {
namespace detail {

// The weights of the basic rule of the given degree on the finite panel [a, b], for descending nodes.
template <class Real>
std::vector<Real> basic_weights(const weight<Real>& w, const Real& a, const Real& b, size_t degree) {
    const size_t count = degree + 1;
    std::vector<Real> weights(count, Real(0));
    const Real total = mass(w, a, b);
    if (total == 0) return weights;
    std::vector<Real> moments(count);
    std::vector<Real> cosines(4 * count);
    unit_chebyshev_moments(window<Real>(w.parameters(), a, b), degree, moments.data());
    fill_turn(cosines.data(), 2 * count);
    weights_from_moments(moments.data(), cosines.data(), count, weights.data());
    return times(std::move(weights), total);
}

}  // namespace detail

// The (m + 1)-point rule for f(x) exp(-alpha^2 (x - beta)^2) on [-1, 1], exact to degree m.
template <class Alpha, class Beta, class Real = detail::real_t<Alpha, Beta>>
rule<Real> basic_rule(const Alpha& alpha, const Beta& beta, int m) {
    const weight<Real> w = gaussian(alpha, beta);
    std::vector<Real> nodes = chebyshev_nodes<Real>(m);
    std::vector<Real> weights = detail::basic_weights(w, Real(-1), Real(1), nodes.size() - 1);
    return rule<Real>(std::move(nodes), std::move(weights));
}

}  // namespace bellquad

#endif
