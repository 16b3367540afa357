// SPDX-License-Identifier: BSL-1.0
// Probes: the Gaussians, or bins of them, that one set of samples is integrated against. Each panel's
// product with each probe is judged as the engine judges any panel, so nothing is assumed of either.
#ifndef BELLQUAD_DETAIL_CONVOLVE_PROBES_HPP
#define BELLQUAD_DETAIL_CONVOLVE_PROBES_HPP

#include <bellquad/detail/adaptive/panel.hpp>
#include <bellquad/detail/chebyshev/lobatto.hpp>
#include <bellquad/detail/convolve/mean_grid.hpp>
#include <bellquad/detail/gaussian/bell.hpp>
#include <bellquad/detail/support/exp_kernel.hpp>
#include <bellquad/detail/support/quiet.hpp>
#include <bellquad/options.hpp>

namespace bellquad::detail {

// A panel's samples, with the true sigma at each node if the probes have none of their own.
template <class Real>
struct sampled_panel : panel_samples<Real> {
    Real low = 0;
    Real high = 0;
    std::vector<Real> sigmas;
    Real least_sigma = 0;
    Real most_sigma = 0;

    size_t degree() const { return lobatto_degree<Real>(this->rung); }
    const Real* offsets() const { return this->rows.data(); }
    const Real* values(size_t component) const { return this->rows.data() + (1 + component) * padded(degree() + 1); }
};

// One component of one panel under one probe.
template <class Real>
struct overlap {
    projection<Real> sums;  // `variation` is not used
    Real height;            // the probe's largest on the panel
};

// Steps a Gaussian along an even row with two multiplications a node, where an exp would take twenty.
template <class Real>
struct even_row_kernel {
    // The Gaussian starts `distance` from the panel's base, and moves by `step`; `rate` is 1 / sigma.
    BELLQUAD_DETAIL_INLINE static void run(const projection_block<Real>* blocks, const Real* offsets, const Real* f,
                                           size_t length, const Real distance, const Real step, const Real rate,
                                           size_t count, overlap<Real>* out, std::ptrdiff_t stride) {
        const Real underflow = constants<Real>().underflow_drop;
        const Real top = constants<Real>().density_top * rate;
        const Real s = step * rate;
        const Real slowing = exp(-s * s);
        scratch<Real, padded(most_lobatto_points<Real>)> height(length);
        scratch<Real, padded(most_lobatto_points<Real>)> ratio(length);
        for (size_t first = 0; first < length; first += block) {
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < block; ++j) {
                const Real t = (offsets[first + j] - distance) * rate;
                height[first + j] = exp_of_drop<Real>(t * t / 2, underflow);
                ratio[first + j] = exp_in_range<Real>(s * (t - s / 2));
            }
        }
        for (size_t k = 0; k < count; ++k, out += stride) {
            using lane = std::array<Real, block>;
            lane value{};
            lane l1{};
            lane highest{};
            std::array<lane, 4> coefficients{};
            for (size_t first = 0; first < length; first += block) {
                const auto& factors = blocks[first / block].factors;
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j) {
                    const Real here = height[first + j];
                    const Real product = f[first + j] * here;
                    value[j] += factors[0][j] * product;
                    l1[j] += factors[0][j] * abs(product);
                    coefficients[0][j] += factors[1][j] * product;
                    coefficients[1][j] += factors[2][j] * product;
                    coefficients[2][j] += factors[3][j] * product;
                    coefficients[3][j] += factors[4][j] * product;
                    highest[j] = highest[j] < here ? here : highest[j];
                    height[first + j] = here * ratio[first + j];
                    ratio[first + j] *= slowing;
                }
            }
            *out = {
                {top * block_total(value), top * block_total(l1),
                 top * (abs(block_total(coefficients[0])) + abs(block_total(coefficients[1]))),
                 top * (abs(block_total(coefficients[2])) + abs(block_total(coefficients[3]))), Real(0)},
                top * std::max<Real>(std::max<Real>(highest[0], highest[1]), std::max<Real>(highest[2], highest[3]))};
        }
    }
};

// The standard normal's mass on a bin that starts at z and is `width` wide, given the tails beyond its edges.
template <class Real>
Real bin_mass(const Real& z, const Real& width, const Real& low_tail, const Real& high_tail) {
    // The tails of a bin thinner than this, times its distance, differ in too few digits.
    constexpr int inverse_thin = 16;
    if (low_tail + high_tail > 0 && isfinite(width) && quiet_product<Real>(width, abs(z) + 1) * inverse_thin < 1)
        return constants<Real>().density_top * exp(-z * z / 2) * width *
               segment_moments<Real>(z * width, width * width / 2).mass;
    return z >= 0                          ? Real(low_tail - high_tail)
           : isfinite(z) && z + width <= 0 ? Real(high_tail - low_tail)
                                           : Real((1 - high_tail) - low_tail);
}

// Probes in ascending order. Each is a point, whose bounds are equal, or a bin.
template <class Real>
class probe_row {
public:
    std::vector<Real> lows;
    std::vector<Real> highs;
    bool has_bins = false;
    Real sigma = 0;  // zero if it belongs to the true value
    Real step = 0;   // zero unless they are evenly spaced points
    // An even row is blurred again, by at most this sigma, at points within its core.
    Real next_sigma = 0;
    index_range core{0, 0};
    std::vector<tally<Real>> sums;  // by probe, then component

    size_t size() const { return lows.size(); }

    // Those within a distance of the panel.
    index_range within(const sampled_panel<Real>& panel, const Real& sigmas) const {
        const Real distance = quiet_product(sigmas, widest_sigma(panel));
        const auto first = std::lower_bound(highs.begin(), highs.end(), Real(panel.low - distance)) - highs.begin();
        const auto last = std::upper_bound(lows.begin(), lows.end(), Real(panel.high + distance)) - lows.begin();
        return {static_cast<size_t>(first), static_cast<size_t>(last)};
    }

    // How far probe k's logarithm has fallen where it meets the panel.
    Real drop(const sampled_panel<Real>& panel, size_t k) const {
        const Real t =
            std::max<Real>(std::max<Real>(lows[k] - panel.high, panel.low - highs[k]), 0) / widest_sigma(panel);
        return t * t / 2;
    }

    // No probe is higher than this on the panel.
    Real top(const sampled_panel<Real>& panel) const {
        return has_bins ? Real(1) : Real(constants<Real>().density_top / (sigma > 0 ? sigma : panel.least_sigma));
    }

    // Whether the panel's nodes could step over probe k's peak, or over an edge of its bin.
    bool is_too_coarse(const sampled_panel<Real>& panel, size_t k) const {
        const Real& least = sigma > 0 ? sigma : panel.least_sigma;
        const auto is_near = [&](const Real& x) { return panel.low - least < x && x < panel.high + least; };
        return (panel.high - panel.low) / widest_panel > least && (is_near(lows[k]) || is_near(highs[k]));
    }

    // Fills out[0], out[stride] and so on, for the probes of `part`.
    void weigh(const sampled_panel<Real>& panel, size_t component, index_range part, overlap<Real>* out,
               size_t stride) const {
        if (step > 0 && (panel.high - panel.low) / widest_panel <= sigma)
            return weigh_evenly(panel, component, part, out, stride);
        const lobatto_rule<Real>& rule = lobatto<Real>(panel.rung);
        const size_t count = rule.degree + 1;
        row products(projected_length(count));
        row ones(projected_length(count));
        row tails(count);
        std::fill_n(ones.data(), projected_length(count), Real(1));
        const Real* f = panel.values(component);
        for (size_t k = part.first; k < part.last; ++k, out += stride) {
            const bool knows_tails = k > part.first && highs[k - 1] == lows[k];
            out->height = has_bins ? times_bin(panel, k, f, knows_tails, tails.data(), products.data())
                                   : times_point(panel, k, f, products.data());
            out->sums = rule.project(products.data(), ones.data(), 0);
        }
    }

private:
    using row = scratch<Real, projected_length(most_lobatto_points<Real>)>;

    // In sigmas. The lowest degree then has gaps of half a sigma, or less.
    static constexpr int widest_panel = lobatto_degree<Real>(0) / 4 + 1;

    const Real& widest_sigma(const sampled_panel<Real>& panel) const { return sigma > 0 ? sigma : panel.most_sigma; }
    const Real& sigma_at(const sampled_panel<Real>& panel, size_t i) const {
        return sigma > 0 ? sigma : panel.sigmas[i];
    }

    // In sigmas from node i to x, but no farther than the weight reaches.
    Real score(const sampled_panel<Real>& panel, size_t i, const Real& x) const {
        const Real reach = constants<Real>().reach_radius * sigma_at(panel, i);
        return std::clamp<Real>((x - panel.base) - panel.offsets()[i], -reach, reach) / sigma_at(panel, i);
    }

    // The height is applied in two steps, because it may underflow where its product with f does not.
    Real times_point(const sampled_panel<Real>& panel, size_t k, const Real* f, Real* products) const {
        const size_t count = panel.degree() + 1;
        row squares(padded(count));
        row roots(padded(count));
        for (size_t i = 0; i < padded(count); ++i) {
            const Real z = score(panel, std::min<size_t>(i, count - 1), lows[k]);
            squares[i] = z * z;
        }
        exp_of_multiples<Real>(squares.data(), Real(-1) / 4, count, roots.data());
        Real highest = 0;
        for (size_t i = 0; i < count; ++i) {
            const Real rest = roots[i] * constants<Real>().density_top / sigma_at(panel, i);
            products[i] = f[i] * roots[i] * rest;
            highest = std::max<Real>(highest, roots[i] * rest);
        }
        return highest;
    }

    // `tails` holds the mass beyond the last bin's upper edge, on the side away from each node.
    Real times_bin(const sampled_panel<Real>& panel, size_t k, const Real* f, bool knows_tails, Real* tails,
                   Real* products) const {
        const auto tail_at = [](const Real& z) -> Real { return erfc(abs(z) * constants<Real>().root_half) / 2; };
        Real highest = 0;
        for (size_t i = 0; i <= panel.degree(); ++i) {
            const Real z = score(panel, i, lows[k]);
            const Real next = score(panel, i, highs[k]);
            const Real low_tail = knows_tails ? tails[i] : tail_at(z);
            tails[i] = tail_at(next);
            const Real mass = bin_mass<Real>(
                z,
                next - z < 1 ? std::min<Real>(quiet_quotient<Real>(highs[k] - lows[k], sigma_at(panel, i)), 1)
                             : Real(next - z),
                low_tail, tails[i]);
            products[i] = f[i] * mass;
            highest = std::max<Real>(highest, mass);
        }
        return highest;
    }

    // Each run moves away from the panel, so that an underflow stays one. It is short, so that rounding cannot build
    // up.
    void weigh_evenly(const sampled_panel<Real>& panel, size_t component, index_range part, overlap<Real>* out,
                      size_t stride) const {
        constexpr size_t longest_run = 24;
        const auto above =
            std::lower_bound(lows.data() + part.first, lows.data() + part.last, Real(panel.low / 2 + panel.high / 2));
        const auto middle = static_cast<size_t>(above - lows.data());
        const auto run = [&](size_t k, int side, size_t count) {
            run_kernel<Real, even_row_kernel<Real>>(
                lobatto<Real>(panel.rung).project.blocks(), panel.offsets(), panel.values(component),
                padded(panel.degree() + 1), Real(lows[k] - panel.base), Real(Real(side) * step), Real(1 / sigma),
                std::min<size_t>(count, longest_run), out + (k - part.first) * stride,
                side * static_cast<std::ptrdiff_t>(stride));
        };
        for (size_t k = middle; k < part.last; k += longest_run) run(k, 1, part.last - k);
        for (size_t left = middle - part.first; left > 0; left -= std::min<size_t>(left, longest_run))
            run(part.first + left - 1, -1, left);
    }
};

// Whether f has one sign wherever the row's probes see it.
template <class Real>
bool has_one_sign(const probe_row<Real>& row, size_t component, size_t components) {
    std::array<bool, 2> has_sign{};
    for (size_t i = component; i < row.sums.size(); i += components) {
        const tally<Real>& sum = row.sums[i];
        if (sum.l1 - abs(sum.value) > sum.l1 * sqrt(epsilon<Real>())) return false;
        if (sum.value != 0) has_sign[sum.value < 0 ? 1 : 0] = true;
    }
    return !(has_sign[0] && has_sign[1]);
}

// A new thread would not inherit a precision set at run time.
template <class Real>
int threads_for(const options<Real>& opts) {
    return has_variable_precision<Real> ? 1 : opts.threads;
}

}  // namespace bellquad::detail

#endif
