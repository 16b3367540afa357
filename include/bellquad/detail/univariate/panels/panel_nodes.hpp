// SPDX-License-Identifier: BSL-1.0
// Where a panel's nodes lie, and what each sample there is multiplied by. For v from 0 to 1, a linear panel has
// x = low + (high - low) v. A logarithmic one has |x - pole| = d exp(-L v), where a power of the distance is a smooth
// exponential. A node's height is the weight there, times dx / dv.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_PANEL_NODES_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_PANEL_NODES_HPP

#include <bellquad/detail/rules/lobatto.hpp>
#include <bellquad/detail/support/exp_kernel.hpp>
#include <bellquad/detail/univariate/panels/panel.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

// The weight is taken at a node's true place, and only f at its rounded one.
template <class Real>
class panel_nodes {
public:
    static constexpr size_t capacity = projected_length(most_lobatto_points<Real>);
    using row = scratch<Real, capacity>;

    row x;
    row height;     // the weight, times the map's derivative if the panel is logarithmic
    row distance;   // from the pole, if the panel is logarithmic
    Real drop = 0;  // the weight's least drop on the panel

    panel_nodes(const problem<Real>& task, const extent_of_panel<Real>& where)
        : x(0), height(0), distance(0), task_(task), where_(where) {
        const window<Real>& bulk = task.bulk;
        const Real& base = where.is_linear() ? where.low : where.pole;
        const Real step = (where.is_linear() ? where.high : where.distant()) - base;
        line_ = {base, step, (base - bulk.anchor) / bulk.sigma, step / bulk.sigma, bulk.anchor_score, Real(0)};
        if (where.is_linear()) {
            factor_ = step / bulk.half_width / 2;
        } else {
            log_ratio_ = log(step / (where.nearby() - base));
            factor_ = log_ratio_ / 2;
        }
        drop = bulk.drop(std::clamp<Real>(bulk.anchor, where.low, where.high) - bulk.anchor);
        // Far out the weight underflows though its product with f need not, so it is applied in two steps.
        if (4 * drop > constants<Real>().underflow_drop) {
            line_.lift = std::min<Real>(drop, constants<Real>().underflow_drop);
            lowering_ = exp(-line_.lift);
        }
    }

    // From a sum over [-1, 1] to the window's units.
    Real scaled(const Real& sum) const { return sum * factor_ * lowering_; }

    Real largest_height(size_t degree) const { return *std::max_element(height.data(), height.data() + degree + 1); }

    void place_all(const lobatto_rule<Real>& rule) {
        const size_t n = rule.degree;
        make_room(n);
        map(rule.positions.data(), n + 1, x.data(), height.data(), distance.data());
        const bool ascends = where_.is_linear() || where_.distant() == where_.low;
        // A logarithmic panel's last gap is tiny, so its neighbour sets the nudge.
        x[0] = nudged(ascends ? where_.low : where_.high, where_.is_linear() ? where_.high : x[1]);
        x[n] = nudged(ascends ? where_.high : where_.low, where_.is_linear() ? where_.low : x[n - 1]);
        keep_inside(x.data(), n + 1);
        height[padded(n + 1)] = 0;
    }

    // Adds the nodes that half the degree lacks, and leaves them side by side in `fresh`.
    void place_between(const lobatto_rule<Real>& rule, Real* fresh) {
        assert(rule.degree % 2 == 0);
        const size_t count = rule.degree / 2;
        make_room(rule.degree);
        row heights(padded(count));
        row distances(padded(count));
        map(rule.odd_positions.data(), count, fresh, heights.data(), distances.data());
        keep_inside(fresh, count);
        interleave(x.data(), fresh, count);
        interleave(height.data(), heights.data(), count);
        std::fill_n(&height[rule.degree] + 1, block, Real(0));
        if (!where_.is_linear()) interleave(distance.data(), distances.data(), count);
    }

    // In the window's units, from the sums of f's samples under a rule of degree n.
    tally<Real> tally_of(const projection<Real>& sums, const Real* f, size_t n) const {
        tally<Real> sum{scaled(sums.value), scaled(sums.l1), scaled(sums.error(n))};
        sum.floor = rounding_of_sum(sum.l1);
        // The weight's relative error is the absolute error of its exponent.
        sum.noise = sum.floor * (task_.f_noise + drop / 2) + position_noise(sums, f, n);
        return sum;
    }

    // Where some points lie among the rule's positions, in whole blocks.
    void positions_of(const Real* points, size_t count, Real* positions) const {
        const Real base = line_.base;
        const Real step = line_.step;
        for (size_t first = 0; first < count; first += block) {
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < block; ++j) positions[first + j] = (points[first + j] - base) / step;
        }
        for (size_t i = 0; !where_.is_linear() && i < padded(count); ++i)
            positions[i] = -log(positions[i]) / log_ratio_;
    }

    // What samples at those positions are multiplied by, in whole blocks.
    void heights_at(const Real* positions, size_t count, Real* heights) const {
        row points(padded(count));
        row distances(padded(count));
        map(positions, count, points.data(), heights, distances.data());
    }

    // The most that rounding the nodes can change the integral of f by.
    Real position_noise(const projection<Real>& sums, const Real* f, size_t n) const {
        if (where_.is_linear()) {
            const Real size = std::max<Real>(abs(where_.low), abs(where_.high)) + task_.origin;
            return sums.variation * (spacing(size) / task_.bulk.half_width) * lowering_;
        }
        const Real size = abs(where_.pole) + task_.origin;
        if (size == 0) return epsilon<Real>() * sums.variation * lowering_;
        // Within size / corrected_within of a singularity, correct() has removed the effect of rounding (empirical).
        constexpr int corrected_within = 1024;

        const Real nearest = where_.nodes == spread::singular ? Real(size / corrected_within) : Real(0);
        Real sum = 0;
        for (size_t i = 0; i < n; i += 2) {
            const Real change = abs(f[i + 1] - f[i]) + abs(f[i + 2] - f[i + 1]);
            sum += change * height[i + 1] * quiet_quotient(size, std::max<Real>(distance[i + 1], nearest));
        }
        return epsilon<Real>() * (sums.variation + sum) * lowering_;
    }

    // Beside a pole away from zero, rounding a node changes its distance noticeably.
    bool needs_correction() const { return where_.nodes == spread::singular && where_.pole != 0; }

    // Moves each sample to its node's true distance, along the power law that its neighbours follow.
    BELLQUAD_DETAIL_COLD void correct(const Real* f, size_t n, Real* corrected) const {
        // The power is read between neighbours this part of the panel away, where rounding no longer spoils it.
        constexpr size_t inverse_span = 8;
        // A larger |power| is no singularity, but a zero or a jump of f.
        constexpr int steepest_power = 4;
        const auto actual = [&](size_t i) -> Real { return abs(x[i] - where_.pole); };
        for (size_t i = 0; i <= n; ++i) {
            const size_t j = i - std::min<size_t>(i, n / inverse_span);
            const size_t k = std::min<size_t>(i + n / inverse_span, n);
            const Real power = power_between<Real>(f[j], f[k], log(actual(j) / actual(k)));
            corrected[i] = abs(power) < steepest_power ? Real(f[i] * pow(Real(distance[i] / actual(i)), power)) : f[i];
        }
    }

private:
    void make_room([[maybe_unused]] size_t degree) {
        if constexpr (!std::is_floating_point_v<Real>) {
            for (row* each : {&x, &height, &distance}) each->resize(projected_length(degree + 1));
        }
    }

    // x = base + step * v, and the same in sigmas from the anchor.
    struct line {
        Real base;
        Real step;
        Real base_t;
        Real step_t;
        Real anchor_score;
        Real lift;  // added to the weight's exponent
    };

    template <bool IsSlight>
    struct line_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const line* BELLQUAD_DETAIL_RESTRICT map,
                                               const Real* BELLQUAD_DETAIL_RESTRICT v, size_t count,
                                               Real* BELLQUAD_DETAIL_RESTRICT points,
                                               Real* BELLQUAD_DETAIL_RESTRICT heights) {
            for (size_t first = 0; first < count; first += block) {
                for (size_t i = first, j = 0; j < block; ++i, ++j) {
                    const Real t = map->base_t + map->step_t * v[i];
                    points[i] = map->base + map->step * v[i];
                    const Real exponent = map->lift - t * (map->anchor_score + t / 2);
                    if constexpr (IsSlight && std::is_same_v<Real, double>) {
                        heights[i] = exp_of_slight(exponent);
                    } else {
                        heights[i] = exp_in_range(exponent);
                    }
                }
            }
        }
    };

    // A logarithmic panel is a line in the distance from the pole, with the distances spread geometrically.
    void map(const Real* positions, size_t count, Real* points, Real* heights, Real* distances) const {
        if (where_.is_linear()) {
            const Real t = abs(line_.base_t) + line_.step_t;
            if (is_slight<Real>(t * (abs(line_.anchor_score) + t / 2)))
                return run_kernel<Real, line_kernel<true>>(&line_, positions, count, points, heights);
            return run_kernel<Real, line_kernel<false>>(&line_, positions, count, points, heights);
        }
        exp_of_multiples<Real>(positions, -log_ratio_, count, distances);
        run_kernel<Real, line_kernel<false>>(&line_, static_cast<const Real*>(distances), count, points, heights);
        stretch(count, heights, distances);
    }

    void stretch(size_t count, Real* BELLQUAD_DETAIL_RESTRICT heights, Real* BELLQUAD_DETAIL_RESTRICT distances) const {
        const Real distant = abs(line_.step);
        const Real units = distant / task_.bulk.half_width;
        for (size_t first = 0; first < count; first += block) {
            for (size_t i = first, j = 0; j < block; ++i, ++j) {
                heights[i] *= units * distances[i];
                distances[i] *= distant;
            }
        }
    }

    // On a panel a few thousand numbers wide, nodes can round onto its ends.
    void keep_inside(Real* points, size_t count) const {
        const auto is_inside = [&](const Real& point) { return where_.low < point && point < where_.high; };
        if (!is_inside(points[0]) || !is_inside(points[1]) || !is_inside(points[count - 2]) ||
            !is_inside(points[count - 1]))
            move_inside(points, count);
    }

    BELLQUAD_DETAIL_COLD void move_inside(Real* points, size_t count) const {
        for (size_t i = 0; i < count; ++i) points[i] = strictly_inside(points[i], where_.low, where_.high);
    }

    const problem<Real>& task_;
    const extent_of_panel<Real>& where_;
    Real log_ratio_ = 0;
    Real factor_ = 0;
    line line_{};
    Real lowering_ = 1;
};

}  // namespace bellquad::detail

#endif
