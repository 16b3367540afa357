// SPDX-License-Identifier: BSL-1.0
// Where a panel's nodes lie, and what each sample there is multiplied by.
#ifndef BELLQUAD_DETAIL_PANEL_NODES_HPP
#define BELLQUAD_DETAIL_PANEL_NODES_HPP

#include <bellquad/detail/exp_kernel.hpp>
#include <bellquad/detail/lobatto.hpp>
#include <bellquad/detail/panel.hpp>
#include <bellquad/detail/problem.hpp>

namespace bellquad::detail {

// The weight is taken at a node's true place, and only f at its rounded one.
template <class Real>
class panel_nodes {
public:
    static constexpr size_t capacity = padded(most_lobatto_points<Real>);
    using row = scratch<Real, capacity>;

    row x;
    row height;     // the weight, times the map's derivative if the panel is logarithmic
    row distance;   // from the pole, if the panel is logarithmic
    Real drop = 0;  // the weight's least drop on the panel

    panel_nodes(const problem<Real>& task, const extent_of_panel<Real>& where)
        : x(0), height(0), distance(0), task_(task), where_(where) {
        if (where.is_linear()) {
            factor_ = (where.high / 2 - where.low / 2) / task.bulk.half_width;
        } else {
            log_ratio_ = log((where.far() - where.pole) / (where.near() - where.pole));
            factor_ = log_ratio_ / 2;
        }
        const window<Real>& bulk = task.bulk;
        drop = bulk.drop(std::clamp<Real>(bulk.anchor, where.low, where.high) - bulk.anchor);
        // Far out the weight underflows though its product with f need not, so it is applied in two steps.
        if (4 * drop > constants<Real>().underflow_drop) {
            lift_ = std::min<Real>(drop, constants<Real>().underflow_drop);
            lowering_ = exp(-lift_);
        }
    }

    // From a sum over [-1, 1] to the window's units.
    Real scaled(const Real& sum) const { return sum * factor_ * lowering_; }

    // Places the rule's nodes: all of them, or only those that the level before lacks. The new ones
    // are left side by side at the start of `fresh`.
    size_t place(const lobatto_rule<Real>& rule, bool is_first, row& fresh) {
        const size_t n = rule.degree();
        const size_t count = is_first ? n + 1 : n / 2;
        if constexpr (!std::is_floating_point_v<Real>) {
            for (row* each : {&x, &height, &distance, &fresh}) each->resize(n + 1);
        }
        if (is_first) {
            map(rule.positions(), 1, count, x.data(), height.data(), distance.data());
            const bool ascends = where_.is_linear() || where_.far() == where_.low;
            // A logarithmic panel's last gap is tiny, so its neighbour sets the nudge.
            x[0] = task_.nudged(ascends ? where_.low : where_.high, where_.is_linear() ? where_.high : x[1]);
            x[n] = task_.nudged(ascends ? where_.high : where_.low, where_.is_linear() ? where_.low : x[n - 1]);
            keep_inside(x.data(), count);
            return count;
        }
        row heights(count);
        row distances(count);
        map(rule.positions() + 1, 2, count, fresh.data(), heights.data(), distances.data());
        keep_inside(fresh.data(), count);
        interleave(x.data(), fresh.data(), count);
        interleave(height.data(), heights.data(), count);
        if (!where_.is_linear()) interleave(distance.data(), distances.data(), count);
        return count;
    }

    static void interleave(Real* known, const Real* added, size_t count) {
        for (size_t i = count; i > 0; --i) {
            known[2 * i] = known[i];
            known[2 * i - 1] = added[i - 1];
        }
    }

    // The most that rounding the nodes can change the integral of f by.
    Real position_noise(const Real* f, size_t n) const {
        Real sum = 0;
        if (where_.is_linear()) {
            Real other = 0;
            for (size_t i = 0; i < n; i += 2) {
                sum += abs(f[i + 1] - f[i]) * std::min<Real>(height[i], height[i + 1]);
                other += abs(f[i + 2] - f[i + 1]) * std::min<Real>(height[i + 1], height[i + 2]);
            }
            const Real size = std::max<Real>(abs(where_.low), abs(where_.high)) + task_.origin;
            return (sum + other) * (spacing(size) / task_.bulk.half_width) * lowering_;
        }
        for (size_t i = 0; i < n; ++i) {
            Real lever = (abs(x[i + 1]) + task_.origin) / distance[i + 1];
            // Closer to a singularity than this, correct() has put the rounding right.
            if (where_.nodes == spread::singular) lever = std::min<Real>(lever, 1024);
            sum += abs(f[i + 1] - f[i]) * std::min<Real>(height[i], height[i + 1]) * lever;
        }
        return epsilon<Real>() * sum * lowering_;
    }

    // Beside a pole away from zero, rounding a node changes its distance noticeably.
    bool needs_correction() const { return where_.nodes == spread::singular && where_.pole != 0; }

    // Moves each sample to its node's true distance, along the power law that its neighbours follow.
    void correct(const Real* f, size_t n, Real* corrected) const {
        const auto actual = [&](size_t i) -> Real { return abs(x[i] - where_.pole); };
        for (size_t i = 0; i <= n; ++i) {
            const size_t j = i - std::min<size_t>(i, n / 8);
            const size_t k = std::min<size_t>(i + n / 8, n);
            const Real power = log(f[j] / f[k]) / log(actual(j) / actual(k));
            corrected[i] = abs(power) < 4 ? Real(f[i] * pow(Real(distance[i] / actual(i)), power)) : f[i];
        }
    }

private:
    void map(const Real* positions, size_t step, size_t count, Real* points, Real* heights, Real* distances) const {
        const window<Real>& bulk = task_.bulk;
        if (where_.is_linear()) {
            const Real low = where_.low;
            const Real width = where_.high - low;
            const Real start = (low - bulk.anchor) / bulk.sigma;
            const Real length = width / bulk.sigma;
            const Real gap = bulk.gap;
            const Real lift = lift_;
            for (size_t i = 0; i < count; ++i) {
                const Real v = positions[i * step];
                const Real t = start + length * v;
                points[i] = low + width * v;
                heights[i] = lift - t * (gap + t / 2);
            }
            exp_in_place(heights, count);
            return;
        }
        const Real far = where_.far() - where_.pole;
        const Real pole_offset = where_.pole - bulk.anchor;
        for (size_t i = 0; i < count; ++i) distances[i] = -log_ratio_ * positions[i * step];
        exp_in_place(distances, count);
        for (size_t i = 0; i < count; ++i) {
            const Real offset = far * distances[i];
            distances[i] = abs(offset);
            points[i] = where_.pole + offset;
            heights[i] = lift_ - bulk.drop(pole_offset + offset);
        }
        exp_in_place(heights, count);
        for (size_t i = 0; i < count; ++i) heights[i] *= distances[i] / bulk.half_width;
    }

    // On a panel a few thousand numbers wide, nodes can round onto its ends.
    void keep_inside(Real* points, size_t count) const {
        const auto is_inside = [&](const Real& point) { return where_.low < point && point < where_.high; };
        if (is_inside(points[0]) && is_inside(points[1]) && is_inside(points[count - 2]) &&
            is_inside(points[count - 1]))
            return;
        for (size_t i = 0; i < count; ++i) points[i] = strictly_inside(points[i], where_.low, where_.high);
    }

    const problem<Real>& task_;
    const extent_of_panel<Real>& where_;
    Real log_ratio_ = 0;
    Real factor_ = 0;
    Real lift_ = 0;
    Real lowering_ = 1;
};

}  // namespace bellquad::detail

#endif
