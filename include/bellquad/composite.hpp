// SPDX-License-Identifier: BSL-1.0
// QuadP and QuadE: the basic rule on every panel of the graded mesh.
#ifndef BELLQUAD_COMPOSITE_HPP
#define BELLQUAD_COMPOSITE_HPP

#include <bellquad/basic_rule.hpp>
#include <bellquad/detail/rules/mild_weights.hpp>
#include <bellquad/graded_mesh.hpp>

#include <optional>

namespace bellquad {

// QuadE's last panel has degree n(n - 1), which must stay within max_degree.
inline constexpr int max_quad_e_panels = 100;
// The most nodes, n(m + 1), that QuadP may put on one side of the peak.
inline constexpr int max_quad_p_nodes = 10'000'000;

namespace detail {

inline std::vector<int> quad_p_degrees(int n, int m) {
    const size_t panels = checked_count("the panel count n", n, 2, max_panels);
    const size_t degree = checked_count("the degree m", m, 0, max_degree);
    if (degree + 1 > max_quad_p_nodes / panels) {
        refuse("n * (m + 1) must be at most ", max_quad_p_nodes, ", but n is ", n, " and m is ", m);
    }
    return std::vector<int>(panels, m);
}

inline std::vector<int> quad_e_degrees(int n) {
    std::vector<int> degrees;
    degrees.reserve(checked_count("the panel count n", n, 2, max_quad_e_panels));
    for (int left = n; left > 0; --left) degrees.push_back((n * (n - 1) + left - 1) / left);
    return degrees;
}

// Appends the basic rules on the mesh stretched to [0, length], which may be negative.
template <class Real>
void append_panels(const weight<Real>& w, const std::vector<Real>& mesh, const Real& length,
                   const std::vector<int>& degrees, std::vector<Real>& nodes, std::vector<Real>& weights) {
    // Panels of one high degree share a quicker way to their weights, without which QuadP would take minutes.
    std::optional<mild_weights<Real>> quickly;
    const auto count = static_cast<size_t>(degrees.front()) + 1;
    if (degrees.front() == degrees.back() && count >= mild_weights<Real>::fewest_points) quickly.emplace(count);
    for (size_t j = 0; j < degrees.size(); ++j) {
        const Real low = std::min<Real>(length * mesh[j], length * mesh[j + 1]);
        const Real high = std::max<Real>(length * mesh[j], length * mesh[j + 1]);
        const auto degree = static_cast<size_t>(degrees[j]);
        for (size_t i = 0; i <= degree; ++i) {
            // (1 + cos t) / 2 = cos^2(t / 2) keeps the digits of the nodes nearest the peak.
            const Real root = cos_pi_ratio<Real>(2 * (length > 0 ? i : degree - i) + 1, 4 * degree + 4);
            nodes.push_back(length > 0 ? Real(low + (high - low) * root * root)
                                       : Real(high - (high - low) * root * root));
        }
        std::vector<Real> panel;
        const Real total = quickly ? mass(w, low, high) : Real(0);
        if (total > 0) panel = times((*quickly)(window<Real>(w.parameters(), low, high)), total);
        if (panel.empty()) panel = basic_weights(w, low, high, degree);
        weights.insert(weights.end(), panel.begin(), panel.end());
    }
}

template <class Real>
rule<Real> paper_rule(const Real& alpha, const std::vector<int>& degrees) {
    std::vector<Real> nodes;
    std::vector<Real> weights;
    append_panels(gaussian(alpha), graded_mesh(alpha, static_cast<int>(degrees.size())), Real(1), degrees, nodes,
                  weights);
    return rule<Real>(std::move(nodes), std::move(weights));
}

template <class Real>
rule<Real> two_sided_rule(const weight<Real>& w, const Real& a, const Real& b, const std::vector<int>& degrees) {
    check_bounds(a, b);
    std::vector<Real> nodes;
    std::vector<Real> weights;
    if (a == b) return rule<Real>(nodes, weights);
    const window<Real> bulk(w.parameters(), std::min<Real>(a, b), std::max<Real>(a, b));
    // Panels are laid out as offsets from the anchor, which may dwarf them.
    const weight<Real> centred({w.mean() - bulk.anchor, w.parameters().width, w.parameters().is_density});
    // The first panel ends where the weight has fallen by e, which is the paper's 1 / alpha.
    const Real first = std::max<Real>(bulk.distance_to(1), smallest_normal<Real>());
    for (const int side : {-1, 1}) {
        Real length = abs(bulk.end(side) - bulk.anchor);
        if (length == 0) continue;
        // An end this remote would stretch the panels that hold the mass, and counts as infinite.
        if (length * sqrt(epsilon<Real>()) > first) length = bulk.distance_to(2 * constants<Real>().bulk_drop);
        const Real alpha = std::max<Real>(length / first, 1);
        append_panels(centred, graded_mesh(alpha, static_cast<int>(degrees.size())), Real(Real(side) * length), degrees,
                      nodes, weights);
    }
    for (Real& node : nodes) node = bulk.inside(bulk.anchor + node);
    return rule<Real>(std::move(nodes), times(std::move(weights), Real(a < b ? 1 : -1)));
}

}  // namespace detail

// QuadP for f(x) exp(-alpha^2 x^2) on [0, 1]: degree m on each of n panels.
template <class Alpha, class Real = detail::real_t<Alpha>>
rule<Real> quad_p_rule(const Alpha& alpha, int n, int m) {
    return detail::paper_rule(static_cast<Real>(alpha), detail::quad_p_degrees(n, m));
}

// QuadE for the same integral: degree ceil(n(n - 1) / (n + 1 - j)) on panel j.
template <class Alpha, class Real = detail::real_t<Alpha>>
rule<Real> quad_e_rule(const Alpha& alpha, int n) {
    return detail::paper_rule(static_cast<Real>(alpha), detail::quad_e_degrees(n));
}

// The same two for any weight and interval, with n panels on each side of the peak.
template <class Real>
rule<Real> quad_p_rule(const weight<Real>& w, const detail::same_t<Real>& a, const detail::same_t<Real>& b, int n,
                       int m) {
    return detail::two_sided_rule(w, a, b, detail::quad_p_degrees(n, m));
}

template <class Real>
rule<Real> quad_e_rule(const weight<Real>& w, const detail::same_t<Real>& a, const detail::same_t<Real>& b, int n) {
    return detail::two_sided_rule(w, a, b, detail::quad_e_degrees(n));
}

// Each rule built and applied in one call.
template <class F, class Alpha>
auto quad_p(F&& f, const Alpha& alpha, int n, int m) {
    return quad_p_rule(alpha, n, m)(f);
}

template <class F, class Alpha>
auto quad_e(F&& f, const Alpha& alpha, int n) {
    return quad_e_rule(alpha, n)(f);
}

template <class F, class Real>
auto quad_p(F&& f, const weight<Real>& w, const detail::same_t<Real>& a, const detail::same_t<Real>& b, int n, int m) {
    return quad_p_rule(w, a, b, n, m)(f);
}

template <class F, class Real>
auto quad_e(F&& f, const weight<Real>& w, const detail::same_t<Real>& a, const detail::same_t<Real>& b, int n) {
    return quad_e_rule(w, a, b, n)(f);
}

// Ma and Xu's Theorem 4.2: QuadP's error on [0, 1] is at most this, in exact arithmetic, if
// derivative_bound bounds the (m + 1)-th derivative of f.
template <class Alpha, class Bound, class Real = detail::real_t<Alpha, Bound>>
Real quad_p_error_bound(const Alpha& alpha, int n, int m, const Bound& derivative_bound) {
    using std::pow;
    const Real rate = detail::at_working_precision(static_cast<Real>(alpha));
    detail::check_width("alpha", rate);
    detail::checked_count("the panel count n", n, 2, max_panels);
    detail::checked_count("the degree m", m, 0, max_degree);
    Real bound = static_cast<Real>(derivative_bound);
    detail::check_not_negative("derivative_bound", bound);

    // The widest panel. The proof holds for the uniform mesh too.
    const Real eta = rate > 1 ? std::max<Real>(1 / rate, 1 - pow(rate, Real(-1 / Real(n - 1)))) : Real(1 / Real(n));
    bound *= detail::constants<Real>().root_pi / (2 * rate);
    for (int k = 1; k <= m; ++k) bound *= eta / Real(4 * (k + 1));
    return bound;
}

}  // namespace bellquad

#endif
