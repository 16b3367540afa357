// SPDX-License-Identifier: BSL-1.0
// Which of a convolution's means lie close enough together to share their work.
#ifndef BELLQUAD_DETAIL_CONVOLVE_CROWDS_HPP
#define BELLQUAD_DETAIL_CONVOLVE_CROWDS_HPP

#include <bellquad/detail/convolve/blur_fit.hpp>

namespace bellquad::detail {

// Dense means with sigmas of one size, in spans that one interpolant could cover.
template <class Real>
struct crowd_of_means {
    std::vector<index_range> spans;
    Real least_sigma;
    Real most_sigma;

    index_range means() const { return {spans.front().first, spans.back().last}; }
};

// The span that starts at `first`: that mean alone, unless many follow it closely.
template <class Real, class Grid>
index_range span_from(const Grid& grid, size_t first) {
    const Real sigma = grid.sigma(first);
    const Real end = grid.means()[first] + interpolant<Real>::widest_in_sigmas() * sigma;
    const size_t enough = first + fewest_fitted_means<Real>;
    if (enough > grid.size() || grid.means()[enough - 1] > end) return {first, first + 1};
    const size_t last = grid.first_above({first, grid.size()}, end);
    for (size_t i = first; Grid::sigma_varies && i < last; ++i) {
        if (4 * grid.sigma(i) < 3 * sigma || grid.sigma(i) > 2 * sigma) return {first, i};
    }
    return {first, last};
}

// Means in no crowd are added to `alone`. is_worthwhile(span, least_sigma, most_sigma) may veto a span.
template <class Real, class Grid, class Predicate>
std::vector<crowd_of_means<Real>> find_crowds(const Grid& grid, Predicate is_worthwhile,
                                              std::vector<index_range>& alone) {
    constexpr size_t enough = fewest_fitted_means<Real>;
    const Real* means = grid.means();
    const Real width = interpolant<Real>::widest_in_sigmas();
    std::vector<crowd_of_means<Real>> crowds;
    for (size_t first = 0; first < grid.size();) {
        const index_range span = span_from<Real>(grid, first);
        const auto [least, most] = grid.sigma_range(span);
        const bool adjoins =
            !crowds.empty() && crowds.back().means().last == first &&
            means[first] - means[first - 1] <= width * least &&
            std::max<Real>(most, crowds.back().most_sigma) <= 4 * std::min<Real>(least, crowds.back().least_sigma);
        // The last few means are within the samples of the crowd before them.
        const bool is_remnant = adjoins && grid.size() - first < enough &&
                                means[first] - means[crowds.back().spans.back().first] <= 2 * width * least;
        if (is_remnant || (span.size() >= enough && is_worthwhile(span, least, most))) {
            if (!adjoins) crowds.push_back({{}, least, most});
            crowd_of_means<Real>& current = crowds.back();
            current.spans.push_back(span);
            current.least_sigma = std::min<Real>(current.least_sigma, least);
            current.most_sigma = std::max<Real>(current.most_sigma, most);
        } else if (!alone.empty() && alone.back().last == first) {
            alone.back().last = span.last;
        } else {
            alone.push_back(span);
        }
        first = span.last;
    }
    return crowds;
}

}  // namespace bellquad::detail

#endif
