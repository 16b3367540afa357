// SPDX-License-Identifier: BSL-1.0
// A Gaussian blur is two narrower ones in turn: sigma^2 = s1^2 + s2^2. The first blurs f onto a row of evenly spaced
// points, and the second is a trapezoid sum over that row. Every weight is positive, so a result keeps its relative
// accuracy however far it lies from f, and the work is that of the samples plus that of the results, not their product.
#ifndef BELLQUAD_DETAIL_BLUR_EVEN_ROW_HPP
#define BELLQUAD_DETAIL_BLUR_EVEN_ROW_HPP

#include <bellquad/detail/gaussian/stepped.hpp>
#include <bellquad/detail/rules/patch.hpp>

namespace bellquad::detail {

// Near a result no gap is wider than this part of sigma, so that a line a hundredth of sigma wide is found.
inline constexpr int shared_gaps_per_sigma = 16;

// How a row and its cells are proportioned. A cell is a whole number of steps, so one filter serves every cell.
template <class Real>
struct row_proportions {
    size_t steps_per_cell;
    size_t steps_per_smooth_cell;  // under assume_smooth
    Real step;                     // in sigmas, at most
    // The two Gaussians' sigmas, in steps.
    Real wider;
    Real narrower;

    row_proportions() {
        const constants_table<Real>& known = constants<Real>();
        const Real cell = 1 / (shared_gaps_per_sigma * lobatto_gap<Real>(0));
        // The trapezoid rule's error is exp(-2 pi^2 (p / step)^2), where p = s1 s2 / sigma is the width of the two
        // Gaussians' product. It is below epsilon once p / step exceeds bulk_radius / (2 pi).
        const Real product_in_steps = (known.bulk_radius + Real(1) / 4) / (2 * known.pi);
        // p is at most half of sigma.
        steps_per_cell = round_up<Real>(2 * product_in_steps * cell);
        // The gaps are then a third of the bulk's radius, as between the nine points of `integrate`.
        steps_per_smooth_cell = steps_per_cell * (round_up<Real>(known.bulk_radius * shared_gaps_per_sigma / 3) - 1);
        step = cell / Real(steps_per_cell);
        const Real p = product_in_steps * step;
        wider = sqrt((1 + sqrt(1 - 4 * p * p)) / 2) / step;
        narrower = p / (wider * step * step);
    }
};

template <class Real>
const row_proportions<Real>& proportions() {
    return cached<Real, row_proportions<Real>>();
}

// A step has this few bits, so that its multiples are exact.
inline constexpr int step_bits = 5;

// The step of a row for this sigma, or any larger.
template <class Real>
Real step_for(const Real& sigma) {
    using std::frexp;
    using std::ldexp;
    int exponent = 0;
    const Real bits = floor(frexp(Real(sigma * proportions<Real>().step), &exponent) * (1 << step_bits));
    return ldexp(bits, exponent - step_bits);
}

// Whether sigma is so small that the multiples of its step, of about a third of it, are no longer exact near x.
template <class Real>
bool is_below_spacing(const Real& sigma, const Real& x) {
    return sigma <= (Real(1 << step_bits) / proportions<Real>().step) * spacing(x) ||
           sigma < smallest_normal<Real>() / epsilon<Real>();
}

// The sigma that remains to be applied, sqrt(whole^2 - applied^2), formed so that no square overflows.
template <class Real>
BELLQUAD_DETAIL_INLINE Real remaining_sigma(const Real& whole, const Real& applied) {
    return whole * sqrt(1 - (applied / whole) * (applied / whole));
}

// In sigmas, the least distance that a patch is spread. The Gaussian there is epsilon exp(-bulk_radius - 1/2), which
// in double is negligible unless the patch outweighs its neighbours by more than exp(9).
template <class Real>
Real least_radius() {
    return constants<Real>().bulk_radius + 1;
}

// If terms are negligible beyond `radius`, the largest score z at which one may still dominate a result:
// exp(-radius^2 / 2) = epsilon exp(-z^2 / 2).
template <class Real>
Real leading_score(const Real& radius) {
    return sqrt(std::max<Real>(radius * radius - 2 * constants<Real>().bulk_drop, 0));
}

// A rule must also resolve the terms this many sigmas beyond the leading score.
inline constexpr int spare_score = 2;

// What is blurred for each component: f, |f|, and the two kinds of error of f's patches.
enum channel : size_t { of_values, of_norms, of_truncation, of_noise, channel_count };

// The rounding of both blurs, in epsilons, where the nearest terms dominate (empirical).
inline constexpr int blur_units = 32;

// What a row knows of one component.
template <class Real>
struct row_component {
    bool has_both_signs = false;  // if not, the blur of |f| is the absolute value of the blur of f
    bool has_errors = false;      // whether the two error channels are in use
    Real relative_error = 0;      // of the patches whose errors are too small to be blurred
};

template <class Real>
class even_row {
public:
    Real step;
    Real harmless;  // a relative error below this gets one bound for the whole row, and is not blurred
    std::vector<row_component<Real>> components;

    // From `low` to `high`, with `margin` more entries on each side.
    even_row(const Real& step_length, const Real& low, const Real& high, size_t margin, const Real& harmless_error,
             std::vector<row_component<Real>> kinds)
        : step(step_length),
          harmless(harmless_error),
          components(std::move(kinds)),
          first_(floor(low / step) - Real(margin)),
          size_(static_cast<size_t>(Real(ceil(high / step) - first_)) + margin + 1),
          numbers_(size_ * channel_count * components.size(), Real(0)) {}

    std::ptrdiff_t size() const { return static_cast<std::ptrdiff_t>(size_); }
    Real* operator()(size_t c, channel kind) { return &numbers_[(c * channel_count + kind) * size_]; }
    const Real* operator()(size_t c, channel kind) const { return &numbers_[(c * channel_count + kind) * size_]; }

    // Where values may cancel, only rounding is harmless.
    Real harmless_to(size_t c) const {
        return components[c].has_both_signs ? Real(blur_units * epsilon<Real>()) : harmless;
    }

    // An index may lie outside the row.
    Real position(std::ptrdiff_t index) const { return (first_ + Real(index)) * step; }
    std::ptrdiff_t nearest(const Real& x) const {
        const Real steps = x / step - first_;
        return static_cast<std::ptrdiff_t>(Real(steps + Real(steps < 0 ? -1 : 1) / 2));
    }

private:
    Real first_;
    size_t size_;
    std::vector<Real> numbers_;
};

}  // namespace bellquad::detail

#endif
