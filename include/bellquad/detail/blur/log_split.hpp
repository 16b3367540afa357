// SPDX-License-Identifier: BSL-1.0
// Where f falls steeply, as in a Gaussian tail, one polynomial loses relative accuracy at the small end, but log |f|
// may still be resolved. The cell is then split into patches that are sampled from that interpolant, with no call of f.
#ifndef BELLQUAD_DETAIL_BLUR_LOG_SPLIT_HPP
#define BELLQUAD_DETAIL_BLUR_LOG_SPLIT_HPP

#include <bellquad/detail/blur/cell.hpp>

namespace bellquad::detail {

// `count` equal patches of f(middle) exp(logs), where `logs` holds log(f / f(middle)). Empty if they do not resolve it.
template <class Real>
std::vector<patch<Real>> exponential_parts(const patch<Real>& source, const patch<Real>& logs, size_t count,
                                           const Real& aim, const Real& rounding) {
    constexpr size_t stride = projected_length(cell_nodes<Real>);
    std::vector<patch<Real>> parts;
    for (size_t k = 1; k <= count; ++k) {
        const Real low = parts.empty() ? source.low : parts.back().high;
        const Real high =
            k == count ? source.high : Real(source.low + (source.high - source.low) * Real(k) / Real(count));
        if (!(low < high)) return {};
        const point_masses<Real> nodes(logs, low, high, 0);
        // These nodes are never rounded to an x, so the patch is judged on [0, 1], where little noise is charged to x.
        patch<Real> added{
            Real(0), Real(1), source.unit, 0, std::vector<Real>(logs.sums.size() * stride), {}, logs.relative_error};
        for (size_t c = 0; c < logs.sums.size(); ++c) {
            Real* f = &added.rows[c * stride];
            exp_of_multiples<Real>(nodes.values(c).data(), 1, cell_nodes<Real>, f);
            for (size_t i = 0; i < cell_nodes<Real>; ++i) f[i] *= source.samples(c)[cell_nodes<Real> / 2] * nodes.share;
            tally<Real>& sum = added.sums.emplace_back(judge_samples(f, added));
            // What is within the rounding of the logarithms is in the relative error already.
            if (sum.error() <= rounding * sum.l1) sum = {sum.value, sum.l1, Real(0), Real(0), rounding_of_sum(sum.l1)};
            if (sum.truncation > aim * faintest(f, cell_nodes<Real> - 1)) return {};
        }
        added.low = low;
        added.high = high;
        parts.push_back(std::move(added));
    }
    return parts;
}

// The parts of a cell, or none if the logarithm of some component is not resolved.
template <class Real>
std::vector<patch<Real>> split_in_logarithm(const patch<Real>& source, const std::vector<standard<Real>>& held) {
    constexpr size_t n = lobatto_degree<Real>(0);
    const Real& range = constants<Real>().root_largest;
    patch<Real> logs{source.low, source.high, source.unit, source.rung,
                     std::vector<Real>(held.size() * projected_length(n + 1))};
    const Real* positions = lobatto<Real>(0).positions.data();
    Real slope = 0;
    Real aim = 1;
    for (size_t c = 0; c < held.size(); ++c) {
        const Real* f = source.samples(c);
        const Real middle = abs(f[n / 2]);
        const auto is_in_range = [&](const Real& y) {
            return (y < 0) == (f[0] < 0) && abs(y) >= smallest_normal<Real>() && abs(y) / range < middle &&
                   middle / range < abs(y);
        };
        if (!std::all_of(f, f + n + 1, is_in_range)) return {};
        Real* row = &logs.rows[c * projected_length(n + 1)];
        for (size_t i = 0; i <= n; ++i) row[i] = log(abs(f[i]) / middle);
        for (size_t i = 0; i < n; ++i)
            slope = larger<Real>(slope, abs(row[i + 1] - row[i]) / (positions[i + 1] - positions[i]));
        logs.sums.push_back(judge_samples(row, logs));
        // If f was computed as exp(y), its relative error is about epsilon |y|.
        const Real noise = noise_in_estimate * noise_spread * epsilon<Real>() * abs(log(middle));
        if (logs.sums[c].truncation > larger(held[c].aim, noise)) return {};
        logs.relative_error = larger<Real>(logs.relative_error, logs.sums[c].error());
        aim = smaller(aim, held[c].aim);
    }
    // A part is not steep if log |f| changes by no more than this across it, which is a factor of 3,000 in f.
    constexpr int fall_per_part = 8;
    const auto fewest = larger<size_t>(round_up<Real>(slope / fall_per_part), 1);
    // An interpolated logarithm errs by epsilon times its size, and a part's small end also takes some rounding from
    // its large end (empirical).
    constexpr int rounding_units = 64;
    const Real rounding = rounding_units * epsilon<Real>() * larger<Real>(slope, 1);
    logs.relative_error += rounding;
    std::vector<patch<Real>> parts;
    for (size_t count = fewest; parts.empty() && count <= 4 * fewest; count *= 2)
        parts = exponential_parts(source, logs, count, aim, rounding);
    return parts;
}

}  // namespace bellquad::detail

#endif
