// SPDX-License-Identifier: BSL-1.0
// The basic rule over the whole bulk: f alone is interpolated, at 9, 27 or 81 first-kind points.
#ifndef BELLQUAD_DETAIL_FIRST_PANEL_HPP
#define BELLQUAD_DETAIL_FIRST_PANEL_HPP

#include <bellquad/detail/cosines.hpp>
#include <bellquad/detail/problem.hpp>
#include <bellquad/detail/series.hpp>

namespace bellquad::detail {

inline constexpr size_t fewest_first_points = 9;
inline constexpr size_t most_first_points = 81;

// Samples are folded about the middle one, so tables cover the nodes above it.
template <class Real, size_t N>
struct first_panel_table {
    static constexpr size_t half = N / 2;

    std::array<Real, N> nodes{};
    std::array<Real, N> sines{};
    std::array<std::array<Real, half>, N> basis{};  // folded samples to Chebyshev coefficients
    std::array<Real, N> open_weights{};             // for a bulk that no end cuts; they sum to 1
    Real open_mass{};

    BELLQUAD_DETAIL_NOINLINE first_panel_table() {
        scratch<Real, 4 * N> cosines(4 * N);
        fill_turn(cosines.data(), 2 * N);
        for (size_t i = 0; i < N; ++i) {
            nodes[i] = cosines[2 * i + 1];
            sines[i] = cosines[(3 * N + 2 * i + 1) % (4 * N)];
        }
        for (size_t k = 0; k < N; ++k) {
            for (size_t i = 0; i < half; ++i)
                basis[k][i] = cosines[k * (2 * i + 1) % (4 * N)] * Real(k == 0 ? 1 : 2) / Real(N);
        }
        const Real& radius = constants<Real>().bulk_radius;
        const window<Real> bulk({Real(0), Real(1), true}, -radius, radius);
        scratch<Real, N> moments(N);
        unit_chebyshev_moments(bulk, N - 1, moments.data());
        weights_from_moments(moments.data(), cosines.data(), N, open_weights.data());
        open_mass = 1 / (constants<Real>().density_top * radius);
    }
};

// One component's samples, less the middle one, as even and odd parts.
template <class Real, size_t N>
struct folded_samples {
    static constexpr size_t half = N / 2;

    Real middle;
    buffer<Real, half> even{half};
    buffer<Real, half> odd{half};
    Real spread = 0;  // the mean distance of the samples from the middle one

    BELLQUAD_DETAIL_INLINE explicit folded_samples(const Real* f) : middle(f[half]) {
        BELLQUAD_DETAIL_UNROLL
        for (size_t i = 0; i < half; ++i) {
            const Real upper = f[i] - middle;
            const Real lower = f[N - 1 - i] - middle;
            even[i] = upper + lower;
            odd[i] = upper - lower;
            spread += abs(upper) + abs(lower);
        }
        spread *= Real(1) / Real(N);
    }

    BELLQUAD_DETAIL_INLINE static Real dot(const Real* x, const Real* y) {
        Real first = x[0] * y[0];
        Real second = x[half - 1] * y[half - 1];
        BELLQUAD_DETAIL_UNROLL
        for (size_t i = 1; i < half - 1; ++i) (i % 2 == 0 ? first : second) += x[i] * y[i];
        return first + second;
    }

    BELLQUAD_DETAIL_INLINE Real coefficient(const first_panel_table<Real, N>& table, size_t k) const {
        const Real sum = dot(table.basis[k].data(), k % 2 == 0 ? even.data() : odd.data());
        return k == 0 ? Real(middle + sum) : sum;
    }

    // The size of coefficients k and k - 1, which between them see both parities.
    BELLQUAD_DETAIL_INLINE Real pair(const first_panel_table<Real, N>& table, size_t k) const {
        return abs(coefficient(table, k)) + abs(coefficient(table, k - 1));
    }

    // Whether the samples may differ in sign.
    bool may_cancel(const Real* f) const {
        if (Real(N) * spread <= abs(middle)) return false;
        const auto [least, most] = std::minmax_element(f, f + N);
        return *least < 0 && *most > 0;
    }
};

// In order of how much they ask for: the worst component decides.
enum class verdict { accepted, flat, refine, abandon };

// Columns N and N + 1 hold samples just inside an end that cuts the bulk. Without them a jump
// between the outermost node and the end, where the weight may be largest, would go unseen.
template <class Source, size_t N>
using first_samples = sample_rows<Source, N + 2>;

// The mean of |values| under the bell, to a digit or so.
template <size_t N, class Real>
BELLQUAD_DETAIL_NOINLINE Real rough_mean(const Real* values, const window<Real>& bulk) {
    const auto& table = cached<Real, first_panel_table<Real, N>>();
    const bell<Real> shape = bulk.shape();
    Real sum = 0;
    Real mass = 0;
    for (size_t i = 0; i < N; ++i) {
        const Real share = bulk.is_open() ? Real(abs(table.open_weights[i]))
                                          : Real(table.sines[i] * exp(-shape.drop(table.nodes[i] - shape.top())));
        sum += share * abs(values[i]);
        mass += share;
    }
    return sum / mass;
}

template <size_t N, class Real>
BELLQUAD_DETAIL_NOINLINE Real mean_modulus(const Real* f, const window<Real>& bulk) {
    if constexpr (N > fewest_first_points) {
        return rough_mean<N>(f, bulk);
    } else {
        // Nine samples are too sparse to sum, but their interpolant is not.
        const folded_samples<Real, N> samples(f);
        std::array<Real, N> c{};
        for (size_t k = 0; k < N; ++k) c[k] = samples.coefficient(cached<Real, first_panel_table<Real, N>>(), k);
        return summed_mean(c.data(), N - 1, placed_bell<Real>(bulk.shape()), true);
    }
}

// The interpolant's mean on a bulk that an end cuts. Adds its mismatch with the end samples to the error.
template <size_t N, class Real>
BELLQUAD_DETAIL_INLINE void integrate_cut(const folded_samples<Real, N>& samples, const Real* f,
                                          const problem<Real>& task, const placed_bell<Real>& placed, const Real& mass,
                                          const Real& wobble, tally<Real>& sum) {
    const auto& table = cached<Real, first_panel_table<Real, N>>();
    buffer<Real, N> c(N);
    Real even = 0;
    Real odd = 0;
    BELLQUAD_DETAIL_UNROLL
    for (size_t k = 0; k < N; ++k) {
        c[k] = samples.coefficient(table, k);
        (k % 2 == 0 ? even : odd) += c[k];
    }
    if (!task.bulk.open_below) sum.truncation += abs(even - odd - f[N]) / 2;
    if (!task.bulk.open_above) sum.truncation += abs(even + odd - f[N + 1]) / 2;
    const size_t degree = chop<Real>(c.data(), N - 1, wobble / 2, sum.noise);
    const Real allowance = task.target.aim_relative * abs(samples.middle) / 256;
    const series_mean<Real> mean = mean_of_series<N - 1>(c.data(), degree, placed, mass, allowance);
    sum.value = mean.value;
    sum.noise += mean.rounding;
}

// Whether the coefficients fall fast enough for three times the points to reach the aim.
template <size_t N, class Real>
bool is_worth_tripling(const folded_samples<Real, N>& samples, const Real& tail, const Real& aim) {
    if constexpr (N == fewest_first_points) {
        return true;
    } else {
        const Real fall = tail / samples.pair(cached<Real, first_panel_table<Real, N>>(), N / 2);
        return tail * (fall * fall) * (fall * fall) <= aim;
    }
}

// Integrates every component's interpolant and judges it.
template <size_t N, class Source, class Real>
BELLQUAD_DETAIL_INLINE verdict assess_first_panel(const Source& source, const problem<Real>& task,
                                                  const first_samples<Source, N>& rows,
                                                  lanes<tally<Real>, Source>& sums) {
    const auto& table = cached<Real, first_panel_table<Real, N>>();
    const window<Real>& bulk = task.bulk;
    const Real lever = task.f_noise + 2 * (abs(bulk.anchor) + task.origin) / bulk.half_width;
    verdict worst = verdict::accepted;
    for (size_t c = 0; c < source.size(); ++c) {
        const Real* f = rows[c];
        const folded_samples<Real, N> samples(f);
        // What rounding f, and rounding x, do to one sample.
        const Real wobble = epsilon<Real>() * (task.f_noise * abs(samples.middle) + lever * samples.spread);
        Real tail = samples.pair(table, N - 1);
        // The last two alone are nearly blind to a kink midway between nodes.
        if constexpr (N > fewest_first_points) tail += samples.pair(table, N - 1 - N / 8) / 2;

        tally<Real> sum;
        sum.truncation = 4 * tail;
        sum.noise = 4 * wobble;
        Real mass = table.open_mass;
        if (bulk.is_open()) {
            sum.value = samples.middle + samples.dot(table.open_weights.data(), samples.even.data());
        } else if (sum.truncation <=
                       std::max<Real>(task.target.aim(abs(samples.middle) + 4 * samples.spread), 32 * wobble) ||
                   Source::depth > 1) {
            const placed_bell<Real> placed(bulk.shape());
            mass = mass_of(placed.shape);
            integrate_cut(samples, f, task, placed, mass, wobble, sum);
        } else {
            // Hopeless whatever the mean is, so it is not worked out.
            sum.value = samples.middle;
        }
        carry(source, c, sum, [&](size_t row) { return rough_mean<N>(rows[row], bulk); });

        const Real aim = task.target.aim(sum.value);
        const bool is_noise =
            sum.truncation <= 32 * wobble || (Source::depth > 1 && sum.truncation <= 4 * (sum.inherited + sum.noise));
        verdict outlook = samples.spread == 0 && sum.truncation <= 32 * wobble ? verdict::flat : verdict::accepted;
        if (sum.truncation + epsilon<Real>() * samples.spread <= aim || is_noise) {
            sum.l1 +=
                samples.may_cancel(f) ? std::max<Real>(mean_modulus<N>(f, bulk), abs(sum.value)) : Real(abs(sum.value));
            if (sum.truncation + epsilon<Real>() * samples.spread > aim) {
                // Where f is far larger at the window's edge, that noise is the method's, not the integral's.
                if (samples.spread > 16 * sum.l1) outlook = verdict::abandon;
                sum.settle();
            }
        } else {
            const bool is_smooth = sum.truncation <= 64 * tail;  // else an end sample disagrees, or one is not finite
            outlook = is_smooth && is_worth_tripling(samples, tail,
                                                     Source::depth > 1 ? Real(sqrt(aim * abs(sum.value)))
                                                                       : std::max<Real>(aim, 32 * wobble))
                          ? verdict::refine
                          : verdict::abandon;
        }
        if (!isfinite(wobble)) outlook = verdict::abandon;
        worst = std::max<verdict>(worst, outlook);
        sums[c] = sum.times(mass);
    }
    return worst;
}

template <class Real>
BELLQUAD_DETAIL_INLINE Real first_node(const window<Real>& bulk, const Real& u) {
    return bulk.anchor + ((bulk.above - bulk.below) / 2 + bulk.half_width * u);
}

// Takes the first nine samples, and one inside each end that cuts the bulk.
template <class Source, class Real>
BELLQUAD_DETAIL_INLINE bool sample_first_panel(Source& source, const problem<Real>& task,
                                               first_samples<Source, fewest_first_points>& rows) {
    constexpr size_t n = fewest_first_points;
    const auto& table = cached<Real, first_panel_table<Real, n>>();
    const window<Real>& bulk = task.bulk;
    buffer<Real, n> x(n);
    BELLQUAD_DETAIL_UNROLL
    for (size_t i = 0; i < n; ++i) x[i] = first_node(bulk, table.nodes[i]);
    if (!rows.fill(source, x.data(), n)) return false;
    if (bulk.is_open()) return true;
    const size_t count = bulk.open_below || bulk.open_above ? 1 : 2;
    if (!bulk.open_below) x[0] = task.nudged(bulk.a, bulk.high());
    if (!bulk.open_above) x[count - 1] = task.nudged(bulk.b, bulk.low());
    return rows.fill(source, x.data(), count, bulk.open_below ? n + 1 : n);
}

// Triples the points, which keeps the old ones, until the verdict is no longer `refine`.
template <size_t N, class Source, class Real>
verdict refine_first_panel(Source& source, const problem<Real>& task, const first_samples<Source, N>& coarse,
                           lanes<tally<Real>, Source>& sums) {
    constexpr size_t n = 3 * N;
    const window<Real>& bulk = task.bulk;
    // At the highest degree a cut bulk's moments cost a built-in type more than panels do.
    if (n == most_first_points && std::is_floating_point_v<Real> && Source::depth == 1 && !bulk.is_open())
        return verdict::abandon;
    const auto& table = cached<Real, first_panel_table<Real, n>>();
    buffer<Real, 2 * N> x(2 * N);
    for (size_t i = 0; i < N; ++i) {
        x[2 * i] = first_node(bulk, table.nodes[3 * i]);
        x[2 * i + 1] = first_node(bulk, table.nodes[3 * i + 2]);
    }
    for (const size_t i : {size_t{0}, size_t{1}, size_t{2}, size_t{3}}) {
        x[i] = bulk.inside(x[i]);
        x[2 * N - 1 - i] = bulk.inside(x[2 * N - 1 - i]);
    }
    sample_rows<Source, 2 * N> added(source);
    if (!added.fill(source, x.data(), 2 * N)) return verdict::abandon;

    first_samples<Source, n> fine(source);
    for (size_t row = 0; row < row_count(source); ++row) {
        for (size_t i = 0; i < N; ++i) {
            fine[row][3 * i] = added[row][2 * i];
            fine[row][3 * i + 1] = coarse[row][i];
            fine[row][3 * i + 2] = added[row][2 * i + 1];
        }
        if (!bulk.open_below) fine[row][n] = coarse[row][N];
        if (!bulk.open_above) fine[row][n + 1] = coarse[row][N + 1];
    }
    const verdict outlook = assess_first_panel<n>(source, task, fine, sums);
    if constexpr (n < most_first_points) {
        if (outlook == verdict::refine) return refine_first_panel<n>(source, task, fine, sums);
    }
    return outlook == verdict::refine ? verdict::abandon : outlook;
}

}  // namespace bellquad::detail

#endif
