// SPDX-License-Identifier: BSL-1.0
// What a row rule (rules/row_rule.hpp) makes of one component's samples: their mean under the weight, and whether that
// is all there is to the integral. Beyond the row, |f| is taken to be monotone out to a probe at the limit of the
// weight's reach, so each tail is at most the weight's mass there times the larger |f|.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_ROW_READING_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_ROW_READING_HPP

#include <bellquad/detail/rules/row_rule.hpp>
#include <bellquad/detail/univariate/search/tails.hpp>

namespace bellquad::detail {

// The same test as in a survey of the tails, on the row's last three nodes of the first level.
template <class Real>
BELLQUAD_DETAIL_NOINLINE bool row_shows_line(const Real* t, const Real* f, std::ptrdiff_t stride,
                                             const Real probe_score, const Real probe, const Real span) {
    return shows_line<Real>({t[-2 * stride], t[-stride], *t, probe_score}, {f[-2 * stride], f[-stride], *f, probe},
                            span);
}

// Whether a row shows a line in either tail. `probes` are f at the limits of the reach.
template <class Real>
BELLQUAD_DETAIL_INLINE bool rises_toward_line(const row_rule<Real>& rule, const Real* f, const window<Real>& bulk,
                                              const Real* probes) {
    const auto rises = [&](int side, const Real& probe) BELLQUAD_DETAIL_INLINE_LAMBDA {
        const int edge = rule.steps + side * rule.steps;
        const std::ptrdiff_t stride = side * (std::ptrdiff_t{1} << rule.level);
        if (!rises_ever_faster(f[edge - 2 * stride], f[edge - stride], f[edge])) return false;
        const Real limit = Real(side) * abs(bulk.probe_at(side, bulk.reach()) - bulk.anchor) / bulk.sigma;
        return row_shows_line<Real>(rule.scores.data() + edge, f + edge, stride, limit, probe, bulk.span);
    };
    return rises(-1, probes[0]) || rises(1, probes[1]);
}

template <class Real>
struct row_reading {
    const row_rule<Real>& rule;
    const Real* f;
    tally<Real> mean;
    Real spread;  // zero if f is flat

    // `position` is |x| over sigma at the row's middle. f's own rounding is `f_noise` epsilons. `slope` is the mean
    // of |f'| for each sigma, where f may be steeper than its spread shows.
    BELLQUAD_DETAIL_INLINE row_reading(const row_rule<Real>& used, const Real* row, const Real& position,
                                       const Real& f_noise, const Real& slope = 0)
        : rule(used), f(row) {
        // The samples that matter lie within this many sigmas of the middle.
        constexpr int sigmas_that_matter = 4;
        // The taper raises the samples far out, and their rounding with them. This much is enough for a tenth power.
        // Any more would pass real errors off as noise.
        constexpr int most_gain = 128;
        const row_sums<Real> sums = rule(f);
        spread = sums.spread;
        mean = {f[rule.steps] + sums.mean, sums.l1, error_over_sums * sums.tests};
        mean.floor = rounding_of_sum(sums.l1);
        // A slowly varying f changes by about its spread over a sigma, and the tests add up two or three such changes.
        const Real change = larger<Real>(smaller<Real>(spread / most_gain, sums.l1) * most_gain, slope) * (Real(5) / 2);
        mean.noise = mean.floor * f_noise + (position + sigmas_that_matter) * epsilon<Real>() * change;
    }

    BELLQUAD_DETAIL_INLINE bool is_finite() const { return isfinite(Real(mean.truncation + mean.noise)); }

    // For a resolved row that is centred on the weight. True if it shows no line and its tails are negligible, and then
    // their bound is added to the mean's error. `probes` are f at the limits of the reach.
    BELLQUAD_DETAIL_INLINE bool settles(const problem<Real>& task, bool looks_for_lines, const Real* probes) {
        if (looks_for_lines && rises_toward_line(rule, f, task.bulk, probes)) return false;
        // An error that is down to rounding leaves no room for skirts within the row.
        if (looks_for_lines && mean.truncation > 0 && has_top(rule, f, mean.l1, mean.error())) return false;
        // In this order the maxima keep a probe that is NaN.
        const Real bound = rule.share_beyond * larger<Real>(abs(probes[0]), abs(f[0])) +
                           rule.share_beyond * larger<Real>(abs(probes[1]), abs(f[rule.grid_size - 1])) +
                           2 * rule.share_beyond * abs(mean.value);
        // The rule's own error is within half the tolerance, so both tails together may take a quarter.
        if (!(bound <= task.target.relative * abs(mean.value) / 4 || bound <= 2 * task.target.negligible_tail(mean)))
            return false;
        mean.truncation += bound;
        return true;
    }

private:
    BELLQUAD_DETAIL_NOINLINE static bool has_top(const row_rule<Real>& rule, const Real* f, const Real l1,
                                                 const Real error) {
        bool is_found = false;
        const Real share = (rule.scores[1] - rule.scores[0]) * constants<Real>().density_top;
        const auto x_at = [&](size_t i) { return rule.scores[i]; };
        const auto note = [&](const top_of_f<Real>&) { is_found = true; };
        for_each_top<Real>({f, rule.weights, rule.grid_size, share, l1, error}, 0, x_at, note);
        return is_found;
    }
};

}  // namespace bellquad::detail

#endif
