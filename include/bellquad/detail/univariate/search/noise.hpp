// SPDX-License-Identifier: BSL-1.0
// Tells noise in f from detail that more samples would resolve. Noise is a plateau in the Chebyshev coefficients
// (Aurentz and Trefethen, "Chopping a Chebyshev series", 2017), and its high differences are as large seen closely as
// from afar (More and Wild, "Estimating computational noise", 2011).
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_NOISE_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_NOISE_HPP

#include <bellquad/detail/univariate/search/five_points.hpp>

namespace bellquad::detail {

// What is left of a row of Lobatto samples when its lower frequencies are filtered out.
template <class Real>
struct residue {
    Real deviation;                 // the standard deviation of the rule's sum, if that is noise
    Real amplitude;                 // the most that one sample seems to be off
    std::array<size_t, 2> typical;  // two nodes where it weighs most
    bool is_widespread;             // it is too broad to be one feature's
};

// `weight(i)` is what sample i counts for in the sum.
template <size_t MostPoints, class Real, class Weight>
BELLQUAD_DETAIL_COLD residue<Real> find_residue(const Real* f, size_t degree, Weight weight) {
    // Sixteen second differences pass a quarter of the top frequency at 4e-14, and white noise at 0.31.
    constexpr int passes = 16;
    constexpr int inverse_gain_tenths = 32;
    // A lone stray sample passes at 0.14.
    constexpr int inverse_peak_gain = 8;
    const size_t n = degree;
    scratch<Real, MostPoints> r(n + 1);
    std::copy_n(f, n + 1, r.data());
    for (int pass = 0; pass < passes; ++pass) {
        // The samples continue evenly past both ends.
        Real before = r[1];
        for (size_t i = 0; i <= n; ++i) {
            const Real here = r[i];
            r[i] = (here / 2 - before / 4) - (i < n ? r[i + 1] : before) / 4;
            before = here;
        }
    }
    Real largest = 0;
    Real heaviest = 0;
    for (size_t i = 0; i <= n; ++i) {
        largest = std::max<Real>(largest, abs(r[i]));
        heaviest = std::max<Real>(heaviest, abs(r[i]) * weight(i));
    }
    residue<Real> found{Real(0), largest * inverse_peak_gain, {0, 0}, false};
    if (heaviest == 0) return found;
    // The filter spreads one stray sample over 13 nodes, at an eighth of its peak.
    constexpr int comparable = 8;
    constexpr size_t nodes_of_two_features = 26;
    size_t rivals = 0;
    Real squares = 0;
    for (size_t i = 0; i <= n; ++i) {
        rivals += abs(r[i]) > largest / comparable ? 1U : 0U;
        r[i] = r[i] * weight(i) / heaviest;
        squares += r[i] * r[i];
    }
    Real so_far = 0;
    for (size_t i = 0; i <= n; ++i) {
        if (3 * so_far <= squares) found.typical[0] = i;
        if (3 * so_far <= 2 * squares) found.typical[1] = i;
        so_far += r[i] * r[i];
    }
    found.deviation = heaviest * sqrt(squares) * inverse_gain_tenths / 10;
    found.is_widespread = rivals > nodes_of_two_features;
    return found;
}

// Whether f still bends by `size` between neighbouring samples after many halvings of [low, high],
// each around the sharpest bend. A step or noise does, and any curve or ripple does not.
template <class Source, class Real>
BELLQUAD_DETAIL_COLD bool stays_rough(const Source& source, size_t component, const Real& low, const Real& high,
                                      const Real& size) {
    // Enough to take a curve of order one to below rounding, from the span of a close look.
    constexpr int halvings = 16;
    // Even samples of a fine staircase often lie on a line by chance, but seldom this many times running.
    constexpr int most_quiet_steps = 6;
    int quiet_steps = 0;
    five_points<Source> points(source, component, low, high);
    for (int step = 0; step < halvings && points.fill_in(); ++step) {
        if (!points.are_finite()) return false;
        const size_t sharpest = points.sharpest();
        quiet_steps = abs(points.bend(sharpest)) < size ? quiet_steps + 1 : 0;
        if (quiet_steps == most_quiet_steps) return false;
        points.keep_around(sharpest);
    }
    return quiet_steps < most_quiet_steps - 2;
}

// Whether both parts of the span stay rough. That rules out a staircase whose steps are wider than the span.
template <class Source, class Real>
bool is_noisy_at(const Source& source, size_t component, const Real& from, const Real& to, const Real& size) {
    // Uneven parts, so that both cannot be a whole number of steps.
    const Real middle = from + (to - from) * (sqrt(Real(2)) - 1);
    return stays_rough(source, component, std::min<Real>(from, to), middle, size) &&
           stays_rough(source, component, middle, std::max<Real>(from, to), size);
}

// The root mean square of each component's noise between two close points, from fourth divided
// differences. The samples are uneven, so that they cannot be in step with a staircase.
template <class Source, class Real>
BELLQUAD_DETAIL_COLD lanes<Real, Source> measure_noise(const Source& source, const Real& from, const Real& to) {
    // Eleven differences give the noise to about a third.
    constexpr size_t count = 15;
    constexpr size_t order = 4;
    std::array<Real, count> t{};
    std::array<Real, count> x{};
    for (size_t i = 0; i < count; ++i) {
        const Real turns = Real(i * i) * sqrt(Real(2));
        t[i] = Real(i) + (turns - floor(turns)) / 2;
        x[i] = from + (to - from) * t[i] / count;
    }
    sample_rows<Source, count> rows(source);
    rows.fill(source, x.data(), count);
    lanes<Real, Source> noise = filled(source, Real(0));
    for (size_t first = 0; first + order < count; ++first) {
        std::array<Real, order + 1> weights{};
        Real norm = 0;
        for (size_t i = 0; i <= order; ++i) {
            weights[i] = 1;
            for (size_t j = 0; j <= order; ++j) weights[i] /= i == j ? Real(1) : Real(t[first + i] - t[first + j]);
            norm += weights[i] * weights[i] * Real(count - order);
        }
        for (size_t c = 0; c < source.size(); ++c) {
            Real difference = 0;
            for (size_t i = 1; i <= order; ++i) difference += weights[i] * (rows[c][first + i] - rows[c][first]);
            noise[c] = hypot(noise[c], Real(difference / sqrt(norm)));
        }
    }
    return noise;
}

// Whether a type wider than float holds nothing but floats.
template <class Real>
bool are_all_floats([[maybe_unused]] const Real* f, [[maybe_unused]] size_t count) {
    if constexpr (std::is_same_v<Real, float>) {
        return false;
    } else {
        return std::all_of(
            f, f + count, [](const Real& y) { return abs(y) <= largest<float>() && Real(static_cast<float>(y)) == y; });
    }
}

}  // namespace bellquad::detail

#endif
