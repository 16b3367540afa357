// SPDX-License-Identifier: BSL-1.0
// The first Gaussian, from f's patches onto the even row. A smooth cell goes through a fixed filter: the integrals of
// its Lagrange polynomials against the Gaussian at each entry. Any other patch is cut into pieces on which a
// Clenshaw-Curtis rule resolves the Gaussian, and each node's mass is spread.
#ifndef BELLQUAD_DETAIL_BLUR_FIRST_BLUR_HPP
#define BELLQUAD_DETAIL_BLUR_FIRST_BLUR_HPP

#include <bellquad/detail/blur/even_row.hpp>

namespace bellquad::detail {

template <class Real>
class first_blur {
public:
    explicit first_blur(even_row<Real>& row) : row_(row), sigma_(row.step * proportions<Real>().wider) {}

    // The part of a patch from `low` to `high`, under the wider of the row's two Gaussians. `radius` is in sigmas.
    // NOLINTNEXTLINE(misc-no-recursion): each level halves the part
    void add(const patch<Real>& source, const Real& low, const Real& high, const Real& radius) {
        if (std::max<Real>(low - row_.position(row_.size()), row_.position(0) - high) > radius * sigma_) return;
        if constexpr (std::is_floating_point_v<Real>) {
            const bool is_cell =
                source.rung == size_t{0} && !source.pole && source.relative_error == 0 && high - low == 2 * source.unit;
            if (is_cell && radius <= least_radius<Real>() && (filter<false>(source) || filter<true>(source))) return;
        }
        const Real half_width = source.half_width_of(low, high) / sigma_;
        const Real middle = source.middle_of(low, high);
        for (size_t rung = source.rung.value_or(0); rung < lobatto_rungs; ++rung) {
            // By symmetry, a rule of even degree is exact one degree higher.
            const size_t n = lobatto_degree<Real>(rung);
            if (half_width <= resolved_half_width(n + 2, leading_score(radius)) || !(low < middle && middle < high))
                return add(point_masses<Real>(source, low, high, rung), level_row<Real>(n, 1 / sigma_).data(), radius);
        }
        add(source, low, middle, radius);
        add(source, middle, high, radius);
    }

    // `rates` holds 1 / sigma for each node, and `doubt` the rule's own relative errors.
    void add(const point_masses<Real>& nodes, const Real* rates, const Real& radius, tally<Real> doubt = {}) {
        doubt.noise += nodes.whole.relative_error;
        const size_t n = nodes.rule.degree;
        const auto steps =
            static_cast<std::ptrdiff_t>(Real(radius / (*std::min_element(rates, rates + n + 1) * row_.step)));
        node_row<Real> masses = level_row<Real>(n, 0);
        for (size_t c = 0; c < row_.components.size(); ++c) {
            for_each_channel(c, nodes.whole.sums[c], doubt, nodes.values(c).data(), n, [&](const Real* y, Real* out) {
                for (size_t i = 0; i <= n; ++i) masses[i] = y[i] * nodes.weight(i);
                for (size_t first = 0; first <= n; first += spreader::width)
                    spread(nodes, first, rates, masses.data(), steps, out);
            });
        }
    }

private:
    using spreader = stepped_gaussians<Real, node_batch / block>;
    static constexpr size_t cell_degree = lobatto_degree<Real>(0);

    // Calls blur(samples, channel) for f, and for |f| and f's errors where they are needed. `sum` has those errors.
    template <class Blur>
    BELLQUAD_DETAIL_INLINE void for_each_channel(size_t c, const tally<Real>& sum, const tally<Real>& doubt,
                                                 const Real* f, size_t n, Blur blur) {
        if (sum.l1 + sum.error() == 0) return;
        row_component<Real>& known = row_.components[c];
        node_row<Real> samples(n + 1);
        const auto blur_sizes = [&](channel kind, const Real& constant, const Real& factor) {
            for (size_t i = 0; i <= n; ++i) samples[i] = constant + factor * abs(f[i]);
            blur(samples.data(), row_(c, kind));
        };
        blur(f, row_(c, of_values));
        if (known.has_both_signs) blur_sizes(of_norms, 0, 1);
        // An error may lie anywhere on the patch, and the weights add up to 2.
        const Real relative = quiet_quotient<Real>(sum.error() / 2, faintest(f, n)) + doubt.error();
        if (relative <= row_.harmless_to(c)) return void(known.relative_error = larger(known.relative_error, relative));
        known.has_errors = true;
        const bool is_noise = sum.truncation + doubt.truncation * sum.l1 <= sum.noise + doubt.noise * sum.l1;
        blur_sizes(is_noise ? of_noise : of_truncation, sum.error() / 2, doubt.error());
    }

    struct spread_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const Real* offsets, const Real* rates, const Real* masses,
                                               const Real step, const Real unit, term_range terms, Real* row,
                                               std::ptrdiff_t centre) {
            spreader(offsets, rates, step, unit).spread(masses, terms, row, centre);
        }
    };

    // One batch of nodes, out to `steps` beyond them.
    void spread(const point_masses<Real>& nodes, size_t first, const Real* rates, const Real* masses,
                std::ptrdiff_t steps, Real* out) const {
        const std::ptrdiff_t one_end = row_.nearest(nodes.base + nodes.offsets[first]);
        const std::ptrdiff_t other_end = row_.nearest(nodes.base + nodes.offsets[first + spreader::width - 1]);
        const std::ptrdiff_t centre = (one_end + other_end) / 2;
        steps += abs(other_end - one_end) / 2 + 2;
        const term_range terms{smaller(steps, centre), smaller(steps, row_.size() - 1 - centre)};
        std::array<Real, spreader::width> offsets;
        for (size_t j = 0; j < offsets.size(); ++j)
            offsets[j] = (nodes.base - row_.position(centre)) + nodes.offsets[first + j];
        run_kernel<Real, spread_kernel>(offsets.data(), rates + first, masses + first, row_.step, nodes.whole.unit,
                                        terms, out, centre);
    }

    // Enough sums at once to hide the latency of their additions.
    static constexpr size_t filter_packs = 7;
    static constexpr size_t filter_width = filter_packs * pack_of<Real>::size;

    static size_t steps_in_cell(bool is_smooth) {
        return is_smooth ? proportions<Real>().steps_per_smooth_cell : proportions<Real>().steps_per_cell;
    }

    template <bool IsSmooth>
    struct filter_table {
        size_t margin = round_up<Real>(least_radius<Real>() * proportions<Real>().wider);
        size_t entries = (steps_in_cell(IsSmooth) + 2 * margin) / filter_width * filter_width + filter_width;
        std::vector<Real> weights;  // for each `filter_width` entries, those of each sample

        // It is the first blur of the Lagrange polynomials, with a component for each.
        BELLQUAD_DETAIL_COLD filter_table() {
            constexpr size_t count = cell_degree + 1;
            const Real width = Real(steps_in_cell(IsSmooth));
            patch<Real> basis{
                Real(0), width, width / 2, 0, std::vector<Real>(count * count), {count, {Real(1), Real(1)}}};
            for (size_t i = 0; i < count; ++i) basis.rows[i * count + i] = 1;
            even_row<Real> row(1, 0, width + filter_width, margin, 0, std::vector<row_component<Real>>(count));
            first_blur blur(row);
            // The Lagrange polynomials have large top coefficients, so the rule has twice their degree.
            const node_row<Real> rates = level_row<Real>(lobatto_degree<Real>(2), 1 / blur.sigma_);
            for (size_t k = 0; k < steps_in_cell(IsSmooth); ++k)
                blur.add(point_masses<Real>(basis, Real(k), Real(k + 1), 2), rates.data(), least_radius<Real>());
            for (size_t first = 0; first < entries; first += filter_width) {
                for (size_t i = 0; i < count; ++i)
                    std::copy_n(row(i, of_values) + first, filter_width, std::back_inserter(weights));
            }
        }
    };

    struct filter_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const Real* weights, size_t entries, const Real* samples, Real* out) {
            constexpr size_t lanes = pack_of<Real>::size;
            for (const Real* end = out + entries; out != end; out += filter_width) {
                std::array<held_pack<Real>, filter_packs> sums{};
                held_pack<Real> next;
                for (size_t i = 0; i <= cell_degree; ++i, weights += filter_width) {
                    BELLQUAD_DETAIL_UNROLL
                    for (size_t p = 0; p < filter_packs; ++p) {
                        load<Real>(next.numbers, weights + p * lanes);
                        sums[p].numbers += next.numbers * samples[i];
                    }
                }
                BELLQUAD_DETAIL_UNROLL
                for (size_t p = 0; p < filter_packs; ++p) {
                    load<Real>(next.numbers, out + p * lanes);
                    save<Real>(out + p * lanes, next.numbers + sums[p].numbers);
                }
            }
        }
    };

    // Applies the filter. False unless the cell has its width, starts on a step, and lies well inside the row.
    template <bool IsSmooth>
    bool filter(const patch<Real>& cell) {
        if (cell.high - cell.low != row_.step * Real(steps_in_cell(IsSmooth))) return false;
        const auto& table = cached<Real, filter_table<IsSmooth>>();
        const std::ptrdiff_t start = row_.nearest(cell.low);
        const std::ptrdiff_t first = start - static_cast<std::ptrdiff_t>(table.margin);
        if (row_.position(start) != cell.low || first < 0 ||
            first + static_cast<std::ptrdiff_t>(table.entries) > row_.size())
            return false;
        for (size_t c = 0; c < row_.components.size(); ++c) {
            for_each_channel(c, cell.sums[c], {}, cell.samples(c), cell_degree, [&](const Real* y, Real* out) {
                run_kernel<Real, filter_kernel>(table.weights.data(), table.entries, y, out + first);
            });
        }
        return true;
    }

    even_row<Real>& row_;
    Real sigma_;
};

}  // namespace bellquad::detail

#endif
