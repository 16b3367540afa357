// SPDX-License-Identifier: BSL-1.0
// An integrand given as a histogram.
#ifndef BELLQUAD_HISTOGRAM_HPP
#define BELLQUAD_HISTOGRAM_HPP

#include <bellquad/piecewise_linear.hpp>

namespace bellquad {

// A table that is heights[i] between edges[i] and edges[i + 1], which ascend, and zero outside them.
// A height is a density: divide counts by their bins' widths.
template <class Edges = std::initializer_list<double>, class Heights = std::initializer_list<double>,
          class Real = detail::real_t<detail::element_t<Edges>, detail::element_t<Heights>>>
piecewise_linear_function<Real> histogram(const Edges& edges, const Heights& heights) {
    using std::isfinite;
    const std::vector<Real> bounds = detail::copy_as<Real>(edges);
    const std::vector<Real> levels = detail::copy_as<Real>(heights);
    detail::check_edges(bounds);
    if (levels.size() + 1 != bounds.size())
        detail::refuse("a histogram needs one more edge than heights, but has ", bounds.size(), " edges and ",
                       levels.size(), " heights");
    std::vector<Real> xs;
    std::vector<Real> ys;
    for (std::size_t i = 0; i < bounds.size(); ++i) {
        if (!isfinite(bounds[i])) detail::refuse("edges[", i, "] must be finite, but is ", bounds[i]);
        if (i == levels.size()) break;
        if (!isfinite(levels[i])) detail::refuse("heights[", i, "] must be finite, but is ", levels[i]);
        xs.insert(xs.end(), {bounds[i], bounds[i + 1]});
        ys.insert(ys.end(), 2, levels[i]);
    }
    return {std::move(xs), std::move(ys)};
}

}  // namespace bellquad

#endif
