// SPDX-License-Identifier: BSL-1.0
// The derivatives of an integral in the mean and in sigma. Only the weight is differentiated, so f may kink or jump.
// With z = (x - mean) / sigma, a normal density w has dw/dmean = w z / sigma and dw/dsigma = w (z^2 - 1) / sigma.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SCORES_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SCORES_HPP

#include <bellquad/detail/univariate/solve.hpp>

namespace bellquad::detail {

// Gives f, c + (f - c) z and c + (f - c) (z^2 - 1), where the level c is f(mean) if f is nearly constant, or else zero.
// Subtracting c keeps the rounding of z out of the sums. Adding it back keeps them as large as f, so that the engine
// allows for f's rounding.
template <class Real>
class scored_sampler {
public:
    scored_sampler(sampler<Real> f, const window<Real>& bulk, const Real& mean)
        : f_(f), bulk_(bulk), mean_(at_working_precision(mean)) {}

    const Real& level() const { return level_; }
    Real score_of(const Real& x) const { return (x - mean_) / bulk_.sigma; }

    // Takes f at the mean for the level, if f strays little from that within two sigmas.
    void find_level(budget& calls) {
        // The level gains nothing unless it is this many times larger than f's variation.
        constexpr int least_ratio = 16;
        std::array<Real, 5> x{};
        std::array<Real, 5> y{};
        size_t count = 0;
        for (const int sigmas : {0, -1, 1, -2, 2}) {
            const Real place = mean_ + Real(sigmas) * bulk_.sigma;
            if (bulk_.a < place && place < bulk_.b) x[count++] = place;
        }
        if (count < 2 || bulk_.anchor_score != 0 || !calls.is_roomy()) return;
        calls.take(count);
        f_(x.data(), count, y.data(), count);
        const auto is_near = [&](const Real& value) {
            return isfinite(value) && abs(value - y[0]) < abs(y[0]) / least_ratio;
        };
        if (std::all_of(y.data(), y.data() + count, is_near)) level_ = y[0];
    }

    void operator()(const Real* x, size_t count, Real* out, size_t stride) const {
        f_(x, count, out, stride);
        for (size_t i = 0; i < count; ++i) {
            const Real z = score_of(x[i]);
            const Real rest = out[i] - level_;
            out[stride + i] = level_ + rest * z;
            out[2 * stride + i] = level_ + rest * (z * z - 1);
        }
    }

private:
    sampler<Real> f_;
    const window<Real>& bulk_;
    Real mean_;
    Real level_ = 0;
};

// Replaces the integral of c by those of c z and c (z^2 - 1). Their antiderivatives are -c w and -c z w, in z.
template <class Real>
void remove_level(const scored_sampler<Real>& source, const window<Real>& bulk, outcome<Real, 3>& out) {
    const Real offset = source.level() * mass_of(bulk.shape());
    for (const size_t c : {size_t{1}, size_t{2}}) {
        out.sums[c].value -= offset;
        out.sums[c].noise += rounding_of_sum<Real>(abs(offset));
        for (const int side : {-1, 1}) {
            if (abs(bulk.end(side) - bulk.anchor) / constants<Real>().reach_radius >= bulk.sigma) continue;
            const Real z = source.score_of(bulk.end(side));
            out.sums[c].value -= Real(side) * source.level() * exp(-z * z / 2) * (c == 1 ? Real(1) : z) / bulk.span;
        }
    }
}

template <class F, class Real>
result<std::array<Real, 3>, Real> integrate_scores(F& f, const weight_parameters<Real>& w, const Real& a, const Real& b,
                                                   const options<Real>& opts) {
    const window<Real> bulk(w, std::min<Real>(a, b), std::max<Real>(a, b));
    const scale<Real> factor = scale_for(quantity::integral, w, bulk, b < a);
    budget calls(opts.max_evaluations);
    const integrand<F, Real> typed{f, 1};
    scored_sampler<Real> source(typed, bulk, w.mean);
    source.find_level(calls);

    // The sums are sigma times the derivatives, so the absolute tolerance must suit both.
    const goal<Real> target =
        scaled_goal<Real>(opts.relative_tolerance, opts.absolute_tolerance * std::min<Real>(bulk.sigma, 1), factor);
    options<Real> own = opts;
    if constexpr (is_table<F>) {
        const std::vector<Real> rows = segments_of<Real>(f).copy().xs;
        own.breakpoints.insert(own.breakpoints.end(), rows.begin(), rows.end());
    }
    // With a level, the derivatives are small beside the sums, so the sums need full precision.
    problem<Real> task = pose(
        bulk,
        source.level() == 0 ? target : goal<Real>(std::min<Real>(epsilon<Real>(), target.relative), target.absolute),
        own);
    witness_log<Real> witnesses(3);
    task.witnesses = &witnesses;
    outcome<Real, 3> out(3);
    run_engine(any_source<Real, 3>(source, 3, calls), task, out);
    if (source.level() != 0) remove_level(source, bulk, out);
    // A weight of height 1 also gains mass with sigma.
    if (!w.is_density) out.sums[2] += out.sums[0];
    // All samples of a point mass fall on one x, so nothing is known of a slope.
    if (is_point_mass(bulk)) out.forget_errors();

    result<std::array<Real, 3>, Real> answer;
    answer.status = out.judge(target);
    report_component(out.sums[0], factor, 0, answer);
    const scale<Real> per_sigma{factor.inner / bulk.sigma, factor.outer, factor.relative_error + epsilon<Real>()};
    for (const size_t c : {size_t{1}, size_t{2}}) report_component(out.sums[c], per_sigma, c, answer);
    answer.evaluations = calls.used();
    return answer;
}

}  // namespace bellquad::detail

#endif
