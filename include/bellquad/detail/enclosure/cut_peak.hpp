// SPDX-License-Identifier: BSL-1.0
// A narrow peak that an end cuts. As in Ma and Xu's basic rule (2018), f alone is interpolated, and the weight enters
// by its moments, which come from erfc and exp.
//
// Let u be in sigmas from the weight's centroid, and v its variance. The rule f(0) is exact for degree 1, and
// f(0) + v (f(-1) - 2 f(0) + f(1)) / 2 for degree 2. As in narrow_peak.hpp, f is within (d + 2) M (|u| / R)^(d + 1) of
// its Taylor polynomial of degree d. Cutting a normal makes no absolute central moment larger, so v <= 1, and the mean
// of |u|^3 is below 1.6. The two rules then err by at most 3 M / R^2 and 4 (1.6 + 1) M / R^3.
//
// An interval that starts at a score z has less spread than an exponential of mean 1 / z. With u in that unit, v <= 2
// and the mean of |u|^3 is below 7, which makes the errors 6 M / R^2 and 4 (7 + 2) M / R^3.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_CUT_PEAK_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_CUT_PEAK_HPP

#include <bellquad/detail/enclosure/formula.hpp>
#include <bellquad/detail/enclosure/proved_sum.hpp>
#include <bellquad/detail/enclosure/scores.hpp>

namespace bellquad::detail {

template <class Real>
struct cut_moments {
    disc<Real> mass;      // of the weight itself
    disc<Real> centroid;  // in x
    disc<Real> variance;  // in units of sigma^2

    // For a < b.
    BELLQUAD_DETAIL_NOINLINE cut_moments(const weight_parameters<Real>& w, const Real& a, const Real& b) {
        const disc<Real> sigma = true_sigma(w);
        // The interval is reflected to lie mostly above the mean, where erfc is small and the tails do not cancel.
        const int side = b - w.mean >= w.mean - a ? 1 : -1;
        const tail inner = beyond(side * (disc<Real>(side < 0 ? b : a) - w.mean) / sigma, side < 0 ? b : a, -1);
        const tail outer = beyond(side * (disc<Real>(side < 0 ? a : b) - w.mean) / sigma, side < 0 ? a : b, 1);
        const disc<Real> probability = inner.probability - outer.probability;
        const disc<Real> mean = (inner.density - outer.density) / probability;
        mass = w.is_density ? probability : probability * from_table(constants<Real>().root_pi) / w.width;
        centroid = w.mean + side * sigma * mean;
        variance = 1 + (inner.score_times_density - outer.score_times_density) / probability - mean * mean;
    }

private:
    struct tail {
        disc<Real> probability;
        disc<Real> density;
        disc<Real> score_times_density;
    };

    // The upper tail beyond the end x, whose score is t. `side` is -1 for the lower end, and 1 for the upper.
    static tail beyond(const disc<Real>& t, const Real& x, int side) {
        const disc<Real> nothing(Real(0), smallest<Real>());
        if (!isfinite(x) || (t.is_defined() && Real(side) * t.middle() - t.radius() > proved_reach<Real>()))
            return {side < 0 ? nothing + 1 : nothing, nothing, nothing};
        const disc<Real> density = exp(t * t * (Real(-1) / 2)) * from_table(constants<Real>().density_top);
        return {erfc(t * disc<Real>(constants<Real>().root_half, 2 * epsilon<Real>())) * (Real(1) / 2), density,
                t * density};
    }
};

// True if it has converged. It runs f five times at most, and counts the runs in `answer`.
template <class F, class Real>
BELLQUAD_DETAIL_NOINLINE bool prove_cut_peak(F& f, const weight_parameters<Real>& w, const Real& a, const Real& b,
                                             const options<Real>& opts, result<Real>& answer) {
    const Real sigma = sigma_of(w);
    // On a shorter interval the moments cancel.
    if (!(b - a > sigma)) return false;
    const auto at = [&](const disc<Real>& x) {
        ++answer.evaluations;
        return run_on_disc(f, x, {});
    };
    const Real tolerance = larger(opts.relative_tolerance, epsilon<Real>());
    const Real anchor = lengthened(std::clamp<Real>(w.mean, a, b));
    const Real score = abs(anchor - w.mean) / sigma;
    // Beyond this score, the smaller unit 1 / z is worth its larger constants.
    const bool is_far = score > 2;
    if (!(score < proved_reach<Real>())) return false;
    const Real unit = is_far ? Real(1 / score) : Real(1);
    for (const int degree : {1, 2}) {
        // The constants 3, 6, 10.4 and 36 derived above, raised to cover the rounding of the unit and of this bound.
        const Real constant = degree == 1 ? Real(is_far ? 7 : 4) : Real(is_far ? 37 : 11);
        const Real wanted = degree == 1 ? Real(sqrt(constant / tolerance)) : Real(exp(log(constant / tolerance) / 3));
        // The centroid is within one unit of the anchor.
        const Real radius = larger<Real>(wanted, (proved_reach<Real>() - score) / unit + 2);
        const disc<Real> around = at({anchor, padded_size<Real>((radius + 2) * unit * sigma)});
        const Real truncation = constant * around.radius() / (radius * radius * (degree == 1 ? Real(1) : radius));
        if (!(2 * truncation <= tolerance * abs(around.middle()) && around.is_defined())) continue;

        const cut_moments<Real> moments(w, a, b);
        disc<Real> mean = at(moments.centroid);
        if (degree == 2) {
            const disc<Real> step = true_sigma(w) * unit;
            mean += (at(moments.centroid - step) + at(moments.centroid + step) - 2 * mean) *
                    (moments.variance / unit / (2 * unit));
        }
        proved_sum<Real> sum =
            scaled<Real>({mean.middle(), abs(mean.middle()), padded_size(truncation), mean.radius()}, moments.mass);
        sum.rounding += beyond_reach(w);
        answer = {sum.value, sum.error(), sum.l1, answer.evaluations};
        return answer.error <= promised_error(sum.value, opts.relative_tolerance, opts.absolute_tolerance) &&
               isfinite(answer.error);
    }
    return false;
}

}  // namespace bellquad::detail

#endif
