// SPDX-License-Identifier: BSL-1.0
// The trapezoid rule for f times the weight exp(-t^2 / 2), and its tests (trapezoid.hpp), tabulated for rows of a few
// steps and radii. The rule is applied to f less its middle sample. So a constant is exact, and beyond the row f counts
// as its mean.
//
// At steps of half a sigma the weight's own transform at pi / h is still 5e-9. So the tests are made with a taper in
// place of the weight: exp(beta (sqrt(1 - (t / R)^2) - 1)), which is nowhere lower, and whose transform has died by
// beta / R (Barnett, Magland and af Klinteberg, "A parallel non-uniform fast Fourier transform library based on an
// 'exponential of semicircle' kernel", 2019).
#ifndef BELLQUAD_DETAIL_RULES_ROW_RULE_HPP
#define BELLQUAD_DETAIL_RULES_ROW_RULE_HPP

#include <bellquad/detail/rules/gaps.hpp>
#include <bellquad/detail/rules/trapezoid.hpp>

namespace bellquad::detail {

// The first step, and three halvings.
inline constexpr size_t grid_levels = 4;

// Where f is sampled off the grid, in thousandths of sigma from its centre. The first level needs only the first two,
// since it resolves no local feature.
inline constexpr std::array<int, 6> off_grid_thousandths{-691, 1153, -2809, 3191, -4337, 4571};
inline constexpr size_t first_off_grid = 2;

template <class Real>
Real off_grid_score(size_t i) {
    return Real(off_grid_thousandths[i]) / 1000;
}

// Steps from the middle to the bulk's edge, at the first level.
template <class Real>
size_t grid_steps() {
    // The rule's error is the weight's transform at 2 pi / h, which is made at least 6 / 5 of the bulk's radius.
    // Whatever passes the test at half that frequency is then integrated to full precision.
    const Real& radius = constants<Real>().bulk_radius;
    return round_up<Real>(radius * std::max<Real>(gaps_per_sigma, radius * 3 / (5 * constants<Real>().pi)));
}

// The most that grid_steps is in a built-in type.
template <class Real>
inline constexpr size_t most_grid_steps = std::numeric_limits<Real>::digits > 53 ? 30 : 17;

template <class Real>
struct row_sums {
    Real mean;    // of f less its middle sample
    Real l1;      // the mean of |f|
    Real tests;   // the sum of the four tests' moduli
    Real spread;  // the mean distance of f from its middle sample, under the taper
};

// A row is the grid, ascending, and then the samples off it. It must be finite out to grid_padding beyond.
template <class Real>
class row_rule {
public:
    // Room for the widest row, which is 1.5 times as wide as the bulk.
    static constexpr size_t room_for(size_t level) {
        return padded((3 * most_grid_steps<Real> << level) + 1 + off_grid_thousandths.size()) + grid_padding;
    }
    using row = scratch<Real, room_for(grid_levels - 1)>;

    size_t level;
    int steps;            // on each side
    size_t grid_size;     // 2 * steps + 1
    size_t size;          // of a row
    const Real* weights;  // at the grid's nodes
    Real share_beyond;    // bounds the weight's mass beyond them, on each side
    row scores;

    // `middle_weight` is in a table of the weight at every multiple of the step.
    BELLQUAD_DETAIL_COLD row_rule(size_t halvings, const Real& step, const Real* middle_weight, size_t half)
        : level(halvings),
          steps(static_cast<int>(half)),
          grid_size(2 * half + 1),
          size(grid_size + (level == 0 ? first_off_grid : off_grid_thousandths.size())),
          weights(middle_weight - half),
          scores(padded(size)),
          step_(step),
          radius_(step * Real(steps + 1)),
          taper_(grid_size + grid_padding),
          blocks_(padded(size) / block) {
        // The taper meets the weight at the last node, unless beta must be capped so that the taper's transform has
        // died by (7 / 8) pi / h.
        beta_ = std::min<Real>(radius_ * radius_ / 2 * (1 + semicircle(radius_ - step)),
                               constants<Real>().pi * Real(steps + 1) * 7 / 8);
        for (size_t i = 0; i < padded(size); ++i) {
            scores[i] = i < grid_size ? Real(step * Real(static_cast<int>(i) - steps))
                        : i < size    ? off_grid_score<Real>(i - grid_size)
                                      : Real(0);
            for (size_t sum = 0; sum < sums; ++sum) factor(sum, i) = 0;
        }
        for (size_t i = 0; i <= half; ++i) taper_[i] = taper_[grid_size - 1 - i] = exp(log_taper(scores[i]));
        std::fill_n(taper_.data() + grid_size, grid_padding, Real(0));
        tabulate();
        const Real edge = step * (Real(steps) + Real(1) / 2);
        share_beyond = exp(-edge * edge / 2) * constants<Real>().density_top / edge;
    }

    BELLQUAD_DETAIL_INLINE row_sums<Real> operator()(const Real* f) const {
        return run_kernel<Real, kernel>(blocks_.data(), size, f, f[steps]);
    }

    // For a score within the grid. This form of sqrt(1 - u^2) - 1 does not cancel.
    Real log_taper(const Real& t) const { return -beta_ * (t / radius_) * (t / radius_) / (1 + semicircle(t)); }

    // Whittaker's series for f times the taper, at a score within the grid.
    Real interpolate(const Real* f, const Real& t) const {
        return cardinal_series<Real>(t / step_ + Real(steps))(f, taper_.data(), grid_size);
    }

private:
    // The sums. Each sample off the grid adds half its difference from Whittaker's series to one of two.
    static constexpr size_t of_alternation = 0;
    static constexpr size_t of_tilted_alternation = 1;
    static constexpr size_t of_differences = 2;
    static constexpr size_t of_mean = 4;
    static constexpr size_t of_spread = 5;
    static constexpr size_t sums = 6;

    struct factor_block {
        std::array<std::array<Real, block>, sums> factors;
    };

    Real& factor(size_t sum, size_t i) { return blocks_[i / block].factors[sum][i % block]; }
    Real semicircle(const Real& t) const { return sqrt(1 - t * t / (radius_ * radius_)); }

    void tabulate() {
        Real mass = 0;
        for (size_t i = 0; i < grid_size; ++i) mass += weights[i];
        for (size_t i = 0; i < grid_size; ++i) {
            factor(of_mean, i) = weights[i] / mass;
            factor(of_spread, i) = taper_[i] / mass;
            factor(of_alternation, i) = Real(i % 2 == 0 ? 1 : -1) * factor(of_spread, i);
            factor(of_tilted_alternation, i) = factor(of_alternation, i) * scores[i];
        }
        for (size_t own = grid_size; own < size; ++own) {
            const cardinal_series<Real> series(scores[own] / step_ + Real(steps));
            const size_t sum = of_differences + own % 2;
            for (size_t i = 0; i < grid_size; ++i) factor(sum, i) += series.factor(i) * taper_[i] / 2;
            // In float the shortest grids end before the outer off-grid points.
            const Real taper = abs(scores[own]) < radius_ ? Real(exp(log_taper(scores[own]))) : Real(0);
            factor(sum, own) = -taper / 2;
            factor(of_spread, own) = taper / mass;
        }
    }

    struct kernel {
        BELLQUAD_DETAIL_INLINE static row_sums<Real> run(const factor_block* blocks, size_t count, const Real* f,
                                                         const Real middle) {
            std::array<std::array<Real, block>, sums> lanes{};
            std::array<Real, block> l1{};
            for (const Real* end = f + count; f < end; f += block, ++blocks) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j) {
                    const Real difference = f[j] - middle;
                    lanes[0][j] += blocks->factors[0][j] * difference;
                    lanes[1][j] += blocks->factors[1][j] * difference;
                    lanes[2][j] += blocks->factors[2][j] * difference;
                    lanes[3][j] += blocks->factors[3][j] * difference;
                    lanes[of_mean][j] += blocks->factors[of_mean][j] * difference;
                    lanes[of_spread][j] += blocks->factors[of_spread][j] * abs(difference);
                    l1[j] += blocks->factors[of_mean][j] * abs(f[j]);
                }
            }
            return {block_total(lanes[of_mean]), block_total(l1),
                    (abs(block_total(lanes[0])) + abs(block_total(lanes[1]))) +
                        (abs(block_total(lanes[2])) + abs(block_total(lanes[3]))),
                    block_total(lanes[of_spread])};
        }
    };

    Real step_;
    Real radius_;
    Real beta_;
    row taper_;
    buffer<factor_block, std::is_floating_point_v<Real> ? room_for(grid_levels - 1) / block : dynamic> blocks_;
};

// The tables of one level.
template <class Real>
class grid_level {
    // In bulk radii. Farther out, which in double is 34 sigmas, few f could bring mass without overflowing.
    static constexpr size_t most_bulks = 4;
    using weight_row = scratch<Real, (most_bulks * most_grid_steps<Real> << grid_levels) + 1 + grid_padding>;

public:
    // The rule that spans the bulk.
    static constexpr size_t whole_bulk = 4;

    Real step;  // in sigmas
    int last;   // the index of the outermost node that a grid may have

private:
    weight_row weights_;

public:
    // By length. They end at 4 to 24 twelfths of the bulk's drop, and the default tolerance needs 8 twelfths.
    std::array<row_rule<Real>, 8> rules;

    BELLQUAD_DETAIL_COLD explicit grid_level(size_t level)
        : step(first_step() / Real(size_t{1} << level)),
          last(static_cast<int>(
              std::min<size_t>(most_bulks * grid_steps<Real>() << level,
                               round_up<Real>(sqrt(2 * constants<Real>().underflow_drop) / step) - 1))),
          weights_(weigh_nodes()),
          rules{reaching(4, level),  reaching(6, level),  reaching(8, level),  reaching(10, level),
                reaching(12, level), reaching(15, level), reaching(18, level), reaching(24, level)} {}

    // exp(-t^2 / 2) at node k. Those of the next nodes follow it.
    const Real& weight(int k) const { return weights_.data()[last + k]; }

    // The shortest rule within the bulk whose tails are far below `relative_error` for a constant f.
    BELLQUAD_DETAIL_INLINE const row_rule<Real>& within(const Real& relative_error) const {
        // Each tail may then take a small part of the error, even for an f that is ten times larger there.
        constexpr int margin = 128;
        const Real share = relative_error / margin;
        const row_rule<Real>* rule = rules.data();
        BELLQUAD_DETAIL_UNROLL
        for (size_t index = 0; index < whole_bulk; ++index, ++rule) {
            if (rule->share_beyond <= share) break;
        }
        return *rule;
    }

private:
    // The bulk's last node is just short of its edge, so that it cannot round onto an end of the interval.
    static Real first_step() {
        constexpr int inverse_margin = 128;
        return constants<Real>().bulk_radius / (Real(grid_steps<Real>()) + Real(1) / inverse_margin);
    }

    weight_row weigh_nodes() const {
        weight_row all(2 * static_cast<size_t>(last) + 1 + grid_padding);
        Real* middle = all.data() + last;
        for (int k = 0; k <= last; ++k) middle[-k] = middle[k] = exp(-(step * Real(k)) * (step * Real(k)) / 2);
        std::fill_n(middle + last + 1, grid_padding, Real(0));
        return all;
    }

    row_rule<Real> reaching(int twelfths, size_t level) const {
        return {level, step, &weight(0), round_up<Real>(Real(grid_steps<Real>()) * sqrt(Real(twelfths) / 12)) << level};
    }
};

template <class Real>
BELLQUAD_DETAIL_INLINE const grid_level<Real>& grid_level_at(size_t level) {
    struct levels {
        static constexpr size_t of(size_t index) { return index; }
    };
    return cached_level<Real, grid_level<Real>, levels, grid_levels>(level);
}

}  // namespace bellquad::detail

#endif
