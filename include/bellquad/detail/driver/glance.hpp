// SPDX-License-Identifier: BSL-1.0
// The commonest integral by the shortest way: a real f of one sign that nine points settle. A glance
// uses the first panel's nodes and tests, accepts only clear cases, and hands on its samples.
#ifndef BELLQUAD_DETAIL_DRIVER_GLANCE_HPP
#define BELLQUAD_DETAIL_DRIVER_GLANCE_HPP

#include <bellquad/detail/driver/solve.hpp>

namespace bellquad::detail {

template <class F, class Real>
inline constexpr bool suits_glance =
    std::is_floating_point_v<Real>&& std::is_same_v<value_t<F, Real>, Real> && !is_table<F>;

// Also false for any bad option, which is then refused on the usual way.
template <class Real>
BELLQUAD_DETAIL_INLINE bool allows_glance(const options<Real>& opts) {
    return opts.max_evaluations > static_cast<int>(3 * fewest_first_points + 2) && opts.threads >= 1 &&
           opts.threads <= max_threads && opts.breakpoints.empty() && opts.absolute_tolerance >= 0 &&
           opts.relative_tolerance >= 0 && opts.feature_width == infinity<Real>();
}

// `mean` and `truncation` are under a weight of the given mass, and `lever` is |x| over the half width.
template <class Real>
BELLQUAD_DETAIL_INLINE bool accept_glance(const nine_samples<Real>& samples, const Real& mean, const Real& truncation,
                                          const Real& lever, const Real& mass, const Real& tolerance,
                                          result<Real>& answer) {
    const Real size = abs(mean);
    const Real error = truncation + epsilon<Real>() * (8 * size + samples.spread * lever);
    answer.value = mean * mass;
    answer.error = error * mass;
    answer.l1_norm = size * mass;
    return 2 * error <= tolerance * size && samples.spread > 0 && samples.spread <= 2 * size &&
           answer.error >= smallest_normal<Real>() && answer.l1_norm < infinity<Real>();
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real glance_tolerance(const first_rule<Real>& rule, const options<Real>& opts) {
    return rule.cautious_tolerance < opts.relative_tolerance ? rule.cautious_tolerance : opts.relative_tolerance;
}

// For a bulk that no end cuts.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE bool glance_open(F& f, const first_rule<Real>& rule, const weight_parameters<Real>& w,
                                        const Real half_width, const options<Real>& opts, Real* y,
                                        result<Real>& answer) {
    constexpr size_t n = fewest_first_points;
    const Real mean = w.mean;
    BELLQUAD_DETAIL_UNROLL
    for (size_t i = 0; i < n; ++i) y[i] = call<Real>(f, i == n / 2 ? mean : mean + half_width * rule.nodes[i]);
    const nine_samples<Real> samples(rule, y);
    const Real mass = w.is_density ? 1 : constants<Real>().root_pi / w.width;
    answer.evaluations = n;
    return accept_glance(samples, samples.open_mean(), 4 * samples.tail(), abs(mean) / half_width, mass,
                         glance_tolerance(rule, opts), answer);
}

// For any other bulk, given its samples.
template <class Real>
BELLQUAD_DETAIL_NOINLINE bool glance_cut(const window<Real>& bulk, const scale<Real>& factor, const options<Real>& opts,
                                         const Real* y, size_t count, result<Real>& answer) {
    const first_rule<Real>& rule = first_rule_at<Real>(0);
    const nine_samples<Real> samples(rule, y);
    const auto c = samples.coefficients();
    const Real mismatch = end_mismatch(bulk, c.data(), c.size(), y[fewest_first_points], y[count - 1]);
    Real error = 4 * (abs(c[fewest_first_points - 1]) + abs(c[fewest_first_points - 2])) + mismatch;
    const Real tolerance = glance_tolerance(rule, opts);
    if (!(error <= tolerance * abs(samples.middle))) return false;

    const placed_bell<Real> placed(bulk.shape());
    const Real mass = mass_of(placed.shape);
    const size_t degree = chop<Real>(c.data(), fewest_first_points - 1, epsilon<Real>() * abs(samples.middle), error);
    const series_mean<Real> mean =
        mean_of_series(c.data(), degree, placed, mass, tolerance * abs(samples.middle) / 256);
    answer.evaluations = static_cast<int>(count);
    const Real outer = abs(factor.outer) * factor.inner;
    const bool is_accepted =
        outer >= smallest_normal<Real>() &&
        accept_glance(samples, mean.value, error + mean.rounding + factor.relative_error * abs(mean.value),
                      abs(bulk.anchor) / bulk.half_width, mass * outer, tolerance, answer);
    if (factor.outer < 0) answer.value = -answer.value;
    return is_accepted;
}

// integrate_window, after a glance where one is possible. `known` may hold an open glance's samples.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<value_t<F, Real>, Real> glance_or_integrate(F& f, const window<Real>& bulk,
                                                                          const scale<Real>& factor,
                                                                          const options<Real>& opts,
                                                                          const Real* known = nullptr) {
    if constexpr (suits_glance<F, Real>) {
        buffer<Real, most_first_samples> y(most_first_samples);
        if (!bulk.is_open() && allows_glance(opts) && suits_first_panel(bulk)) {
            const size_t count = place_first_samples(bulk, y.data());
            for (size_t i = 0; i < count; ++i) y[i] = call<Real>(f, y[i]);
            result<Real> answer;
            if (glance_cut(bulk, factor, opts, y.data(), count, answer)) return answer;
            known = y.data();
        }
        return integrate_window(f, bulk, factor, opts, known);
    } else {
        return integrate_window(f, bulk, factor, opts, known);
    }
}

template <class F, class Real>
BELLQUAD_DETAIL_NOINLINE result<value_t<F, Real>, Real> integrate_fully(F& f, const weight_parameters<Real>& w,
                                                                        const Real a, const Real b,
                                                                        const options<Real>& opts, const Real* known) {
    check_bounds(a, b);
    check_options(opts);
    if (a == b) return {zero<value_t<F, Real>>()};
    const window<Real> bulk(w, std::min<Real>(a, b), std::max<Real>(a, b));
    scale<Real> factor = scale_of(w, bulk);
    if (b < a) factor.outer = -factor.outer;
    return glance_or_integrate(f, bulk, factor, opts, known);
}

template <class F, class Real>
BELLQUAD_DETAIL_INLINE result<value_t<F, Real>, Real> integrate_interval(F& f, const weight_parameters<Real>& w,
                                                                         const Real& a, const Real& b,
                                                                         const options<Real>& opts) {
    [[maybe_unused]] buffer<Real, suits_glance<F, Real> ? fewest_first_points : 1> samples(0);
    const Real* known = nullptr;
    if constexpr (suits_glance<F, Real>) {
        const auto& rule = first_rule_at<Real>(0);
        const Real half_width = rule.radius * w.sigma();
        if (w.mean - a > half_width && b - w.mean > half_width && !is_point_mass(w.mean, half_width) &&
            allows_glance(opts)) {
            result<Real> answer;
            if (glance_open(f, rule, w, half_width, opts, samples.data(), answer)) return answer;
            known = samples.data();
        }
    }
    return integrate_fully<std::remove_reference_t<F>, Real>(f, w, a, b, opts, known);
}

}  // namespace bellquad::detail

#endif
