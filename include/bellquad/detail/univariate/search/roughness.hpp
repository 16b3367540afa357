// SPDX-License-Identifier: BSL-1.0
// Whether a row of samples is rough in one place or all over. At gaps of h, a fourth difference is about h^4 f''''
// where f is smooth, but the size of any jump that it spans, and h times the change of slope at a kink.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_ROUGHNESS_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_ROUGHNESS_HPP

#include <bellquad/detail/support/lanes.hpp>
#include <bellquad/detail/support/precision.hpp>
#include <bellquad/detail/support/simd.hpp>

#include <optional>

namespace bellquad::detail {

// A node counts as rough if its fourth difference is within this factor of the largest (empirical).
inline constexpr int comparable_roughness = 16;

struct roughness {
    size_t index;
    bool is_local;
    bool is_peaked;
};

// Fourth differences pick out a jump, kink or spike. The roughest node is the one where they count
// most under `height`; the roughness is local if few other nodes come near it. f has degree + 1
// samples at Lobatto points, which continue evenly past both ends; the degree is whole blocks.
template <size_t MostPoints, class Real>
roughness find_roughness(const Real* f, const Real* height, size_t degree) {
    const size_t n = degree;
    scratch<Real, MostPoints> size(n + 1);
    const auto difference = [f](size_t a, size_t b, size_t c, size_t d, size_t e) -> Real {
        return abs((f[a] + f[e]) - 4 * (f[b] + f[d]) + 6 * f[c]);
    };
    size[0] = difference(2, 1, 0, 1, 2);
    size[1] = difference(1, 0, 1, 2, 3);
    for (size_t first = 2; first + 2 < n; first += block) {
        for (size_t j = 0; j < block; ++j)
            size[first + j] = difference(first + j - 2, first + j - 1, first + j, first + j + 1, first + j + 2);
    }
    size[n - 2] = difference(n - 4, n - 3, n - 2, n - 1, n);
    size[n - 1] = difference(n - 3, n - 2, n - 1, n, n - 1);
    size[n] = difference(n - 2, n - 1, n, n - 1, n - 2);

    size_t worst = 0;
    Real worst_size = -1;
    for (size_t i = 0; i <= n; ++i) {
        const Real weighted = size[i] * height[i];
        if (weighted > worst_size) {
            worst_size = weighted;
            worst = i;
        }
    }
    // The weight may have tipped the choice to the shoulder of the feature.
    while (worst > 0 && size[worst - 1] > size[worst]) --worst;
    while (worst < n && size[worst + 1] > size[worst]) ++worst;

    const Real comparable = size[worst] / comparable_roughness;
    size_t rivals = 0;
    for (size_t i = 0; i <= n; ++i) rivals += size[i] > comparable ? 1U : 0U;

    // A peak midway between two nodes is roughest at its shoulders, one node away.
    bool is_peaked = worst < 4 || worst + 4 > n;
    for (size_t i = worst - 1; !is_peaked && i <= worst + 1; ++i) {
        const Real left = f[i] - f[i - 2];
        const Real right = f[i] - f[i + 2];
        const Real skirts = abs(f[i - 2] - f[i - 3]) + abs(f[i + 2] - f[i + 3]);
        is_peaked = (left > 0) == (right > 0) && std::min<Real>(abs(left), abs(right)) > 2 * skirts;
    }
    constexpr size_t nodes_of_one_feature = 7;
    return {worst, worst_size > 0 && rivals <= std::max<size_t>(nodes_of_one_feature, n / 5), is_peaked};
}

// The roughest of `count` evenly spaced samples, if the roughness is local.
template <size_t MostPoints, class Real>
std::optional<size_t> find_even_roughness(const Real* f, const Real* height, size_t count) {
    // A jump or a kink shows in four fourth differences, and a spike in five.
    constexpr size_t nodes_of_one_feature = 5;
    scratch<Real, MostPoints> size(count);
    size_t worst = 2;
    Real worst_size = 0;
    for (size_t i = 2; i + 2 < count; ++i) {
        size[i] = abs((f[i - 2] + f[i + 2]) - 4 * (f[i - 1] + f[i + 1]) + 6 * f[i]);
        if (size[i] * height[i] <= worst_size) continue;
        worst_size = size[i] * height[i];
        worst = i;
    }
    // Nodes near the roughest count with at least its height. Otherwise the weight's fall could make noise look local.
    constexpr size_t nearby = 2 * nodes_of_one_feature;
    size_t rivals = 0;
    for (size_t i = 2; i + 2 < count; ++i) {
        const Real counted = i + nearby - worst <= 2 * nearby ? larger<Real>(height[i], height[worst]) : height[i];
        rivals += size[i] * counted > worst_size / comparable_roughness ? 1U : 0U;
    }
    if (rivals == 0 || rivals > nodes_of_one_feature) return std::nullopt;
    // The weight may have tipped the choice to the shoulder of the feature.
    const auto is_rougher = [&](size_t i) { return 2 <= i && i + 2 < count && size[i] > size[worst]; };
    for (size_t moves = 0; moves < nodes_of_one_feature && (is_rougher(worst - 1) || is_rougher(worst + 1)); ++moves)
        is_rougher(worst - 1) ? --worst : ++worst;
    return worst;
}

// How far the mean of an unresolved f may be from any value among its `count` samples. It is infinite if they are all
// equal, or show the skirts of a lone peak, since then they say nothing of f's size.
template <class Real>
BELLQUAD_DETAIL_COLD Real spread_of_unresolved(const Real* f, size_t count) {
    // A spike midway between two nodes stands nine times above the next ones.
    constexpr int peak_over_skirts = 8;
    if (!are_all_finite(f, count)) return infinity<Real>();
    const auto [low, high] = std::minmax_element(f, f + count);
    const Real range = *high / 2 - *low / 2;
    for (const auto& [top, base] : {std::pair{high, low}, std::pair{low, high}}) {
        const auto i = static_cast<size_t>(top - f);
        const auto is_low = [&, base = base](size_t j) { return abs(f[j] / 2 - *base / 2) < range / peak_over_skirts; };
        bool is_lone_peak = i >= 2 && i + 2 < count && (is_low(i - 1) || is_low(i + 1));
        for (size_t j = 0; j < count; ++j) is_lone_peak = is_lone_peak && (is_low(j) || (i <= j + 1 && j <= i + 1));
        if (is_lone_peak) return infinity<Real>();
    }
    return range == 0 || range > largest<Real>() / peak_over_skirts ? infinity<Real>() : Real(peak_over_skirts * range);
}

}  // namespace bellquad::detail

#endif
