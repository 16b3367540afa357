// SPDX-License-Identifier: BSL-1.0
// What the basic rule makes of one component's samples. f is replaced by its interpolant, the sum of c[k] T[k], whose
// mean under the bell is the sum of c[k] times the bell's Chebyshev moments. The last coefficients estimate the error.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_READING_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_READING_HPP

#include <bellquad/detail/rules/nine_points.hpp>
#include <bellquad/detail/univariate/task/goal.hpp>

namespace bellquad::detail {

// The tally is of the mean of f under the bell.
template <class Real>
struct reading {
    // The rule's absolute sum of weights, with room to spare.
    static constexpr int amplification = 4;

    tally<Real> mean;
    Real middle;      // the middle sample
    Real variation;   // about the samples' mean distance from it
    Real tail;        // the error that the last coefficients suggest
    Real beyond = 0;  // a bound on what lies outside the bulk
    bool is_falling;
    int singular_side = 0;  // of an end at which f seems singular

    // To be assigned before it is read. Clearing it whole would slow the easiest integrals.
    reading() {}  // NOLINT(*-member-init,*-use-equals-default)

    // `sums` are of `count` samples less the middle one. `position` is |x| over the half width, which
    // says how much rounding x moves a sample. f's own rounding is `f_noise` epsilons.
    BELLQUAD_DETAIL_INLINE reading(const projection<Real>& sums, size_t count, const Real& middle_sample,
                                   const Real& position, const Real& f_noise)
        : middle(middle_sample),
          variation(sums.variation * (Real(1) / 3)),
          tail(sums.error(count)),
          is_falling(sums.is_falling()) {
        const Real unit = amplification * epsilon<Real>();
        mean.value = middle + sums.value;
        mean.truncation = tail;
        mean.noise = unit * f_noise * abs(middle) + unit * (f_noise + 2 * position) * variation;
        // Nine points are too few to show a fall. Their tail is f's own unless it is down to rounding.
        if (count == fewest_first_points) is_falling = tail > noise_in_estimate * mean.noise;
    }

    BELLQUAD_DETAIL_INLINE reading(const nine_samples<Real>& nine, const Real& position, const Real& f_noise)
        : reading(nine.project(), fewest_first_points, nine.middle(), position, f_noise) {}

    // About the largest |f| in the bulk.
    BELLQUAD_DETAIL_INLINE Real largest() const { return abs(middle) + 2 * variation; }
    // If so, f has one sign wherever the weight matters, and |mean| is its L1 norm.
    BELLQUAD_DETAIL_INLINE bool is_level() const { return variation <= abs(mean.value) / steep; }
    BELLQUAD_DETAIL_INLINE Real allowed(const goal<Real>& target) const {
        return target.aim(mean.value, abs(mean.value) + variation);
    }

    // For a cut bulk, from the interpolant's coefficients: adds by how much it misses the samples inside the ends.
    BELLQUAD_DETAIL_INLINE void compare_ends(const window<Real>& bulk, const Real* c, size_t size, const Real& at_low,
                                             const Real& at_high) {
        Real even = c[0];
        Real odd = 0;
        for (size_t k = 1; k < size; k += 2) {
            odd += c[k];
            even += c[k + 1];
        }
        const Real low_miss = bulk.uncut_below ? Real(0) : Real(abs(even - odd - at_low));
        const Real high_miss = bulk.uncut_above ? Real(0) : Real(abs(even + odd - at_high));
        mean.truncation += (low_miss + high_miss) / 2;
        // The miss is the sum of the coefficients left out. That is about the last ones where they fall geometrically,
        // and several times more where they fall like a power, as at a singular end. It is far more where f only
        // cancels there, but then the last ones are slight (all empirical).
        constexpr int variation_over_slight_tail = 4096;
        if (tail > variation / variation_over_slight_tail && larger<Real>(low_miss, high_miss) > tail / 2)
            singular_side = low_miss > high_miss ? -1 : 1;
        // The interpolant magnifies rounding most at the ends.
        mean.noise *= 2;
        is_falling = is_falling && isfinite(mean.truncation) && do_ends_agree();
    }

    // Works out the mean on a cut bulk, and returns the bell's mass.
    BELLQUAD_DETAIL_INLINE Real integrate_cut(const window<Real>& bulk, const Real* c, size_t size,
                                              const goal<Real>& target) {
        // The rounding of the moments may take this small part of the tolerance.
        constexpr int spare_accuracy = 256;
        const size_t degree = chop<Real>(c, size - 1, mean.noise / (4 * amplification), mean.noise);
        const placed_bell<Real> placed(bulk.shape());
        Real mass = mass_of(placed.shape);
        const series_mean<Real> found =
            mean_of_series<Real>(c, degree, placed, mass, target.aim_relative * abs(middle) / spare_accuracy);
        mean.value = found.value;
        mean.noise += found.rounding;
        return mass;
    }

    BELLQUAD_DETAIL_INLINE bool do_ends_agree() const {
        // A smooth f misses its interpolant at the ends by no more than this many times the tail (empirical).
        constexpr int most_over_tail = 16;
        return mean.truncation / most_over_tail <= tail;
    }

    // Whether it is unresolved whatever the mean turns out to be.
    BELLQUAD_DETAIL_INLINE bool is_hopeless(const goal<Real>& target) const {
        return mean.truncation / 2 > larger<Real>(target.aim(largest(), largest()), noise_in_estimate * mean.noise);
    }

    // Whether f is resolved. If so, the L1 norm is set to |mean|, which is right where is_level() holds.
    BELLQUAD_DETAIL_INLINE bool resolves(const goal<Real>& target) {
        mean.l1 = abs(mean.value) + variation;
        if (!is_resolved(mean, is_falling, allowed(target))) return false;
        mean.l1 = abs(mean.value);
        return true;
    }

    // Whether f is still resolved, given the summed distance of further samples from the interpolant.
    // The distances are absolute, so no sample can cancel another. Each stands for up to half the mass.
    BELLQUAD_DETAIL_INLINE bool agrees(const Real& distance, const goal<Real>& target) {
        if (!isfinite(distance)) return false;
        if (distance / 2 <= mean.error()) return true;
        const bool was_foretold = distance / 2 <= noise_in_estimate * mean.truncation;
        mean.truncation = distance / 2;
        return is_resolved(mean, was_foretold, allowed(target));
    }

    // Takes |f| to be monotone from the outermost nodes to the probes, over that share of the mass.
    BELLQUAD_DETAIL_INLINE bool has_tame_tails(const Real& size_at_probes, const Real& share,
                                               const goal<Real>& target) {
        if (!isfinite(size_at_probes)) return false;
        beyond = 2 * share * largest() + share * size_at_probes;
        return beyond <= target.negligible_tail(mean);
    }
};

}  // namespace bellquad::detail

#endif
