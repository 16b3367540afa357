// SPDX-License-Identifier: BSL-1.0
// A piece of the interval, what is known of it, and what to do if that is not enough.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_PANEL_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_PANEL_HPP

#include <bellquad/detail/univariate/search/lines.hpp>

namespace bellquad::detail {

// How a panel's nodes are spread.
enum class spread {
    linear,
    logarithmic,  // evenly in the logarithm of the distance from a pole
    singular      // the same, with f known to behave like a power of that distance
};

template <class Real>
struct extent_of_panel {
    Real low;
    Real high;
    spread nodes = spread::linear;
    Real pole = 0;
    // f cancels toward an open end, so the sample there is replaced by an extrapolation.
    bool is_low_open = false;
    bool is_high_open = false;

    bool is_linear() const { return nodes == spread::linear; }
    bool is_open() const { return is_low_open || is_high_open; }
    const Real& nearby() const { return pole <= low ? low : high; }
    const Real& distant() const { return pole <= low ? high : low; }
    extent_of_panel part(const Real& from, const Real& to) const {
        return {from, to, nodes, pole, is_low_open && from == low, is_high_open && to == high};
    }
};

enum class remedy {
    accepted,        // it met its share of the error; if that share shrinks, it is sampled again
    bisect,          // f is rough all over
    locate,          // f is rough between the two marks
    cut_undefined,   // f stops being finite between the two marks
    test_noise,      // the error has reached a plateau, whose roughness is typical at the two marks
    cut_at_witness,  // an earlier sample, at the first mark, disagrees with it
    approach_pole,   // this is the stub between a singular end and its panels
    none
};

// What one component's error would be, if it turned out to be noise.
template <class Real>
struct plateau {
    Real error = 0;  // zero if the component is resolved
    bool is_widespread = false;
    bool is_proven = false;  // it is the rounding of a float, or was measured beside an open end
};

template <class Real, size_t Extent>
struct panel {
    extent_of_panel<Real> where;
    buffer<tally<Real>, Extent> sums;
    buffer<plateau<Real>, Extent> plateaus;  // for remedy::test_noise
    remedy next = remedy::accepted;
    Real first_mark = 0;
    Real second_mark = 0;

    size_t rough_component = 0;
    size_t kept = 0;          // one more than the index of its samples, if the mesh keeps them
    size_t lineage = 0;       // in the witness log
    Real undefined_mass = 0;  // the weight's mass, if f is finite nowhere on the panel
    Real size_beside_undefined = 0;
    bool has_undefined = false;
    bool is_scatter = false;  // its error is random, and independent of other panels'
    bool is_divergent = false;
    bool is_peaked = false;  // the samples show the skirts of something of unknown height
    // If f is smooth but for the sample at this end, by how much that one is off.
    int outlier_side = 0;
    Real outlier = 0;
    // The tops of |f| that could hide a line, and the last of them.
    size_t tops = 0;
    top_of_f<Real> top;

    panel(extent_of_panel<Real> place, size_t size) : where(std::move(place)), sums(size), plateaus(size) {}
};

// A panel's samples, for a caller that integrates them against other weights.
template <class Real>
struct panel_samples {
    size_t rung = 0;
    lean_vector<Real> rows;  // for each component, what the rule's weights turn into its sum
};

}  // namespace bellquad::detail

#endif
