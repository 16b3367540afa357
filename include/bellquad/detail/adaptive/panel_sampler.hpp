// SPDX-License-Identifier: BSL-1.0
// Integrates f times the weight on one panel, doubling the degree while that promises to pay.
#ifndef BELLQUAD_DETAIL_ADAPTIVE_PANEL_SAMPLER_HPP
#define BELLQUAD_DETAIL_ADAPTIVE_PANEL_SAMPLER_HPP

#include <bellquad/detail/adaptive/panel_nodes.hpp>
#include <bellquad/detail/features/roughness.hpp>

#include <utility>

namespace bellquad::detail {

// The error that a new panel may keep: the larger of a fixed share and a part of its own value.
template <class Source>
struct allowance {
    lanes<typename Source::real, Source> absolute;
    typename Source::real relative;
};

template <class Source>
class panel_sampler {
    using Real = typename Source::real;
    using nodes_type = panel_nodes<Real>;
    static constexpr size_t capacity = nodes_type::capacity;

public:
    using panel_type = panel<Real, Source::extent>;

    panel_sampler(Source& source, const problem<Real>& task, panel_type& target)
        : source_(source),
          task_(task),
          panel_(target),
          nodes_(task, target.where),
          rows_(source, projected_length(lobatto_degree<Real> + 1)) {}

    // False if the budget allowed no samples. A panel that is the whole bulk distrusts a flat f.

    BELLQUAD_DETAIL_NOINLINE bool run(const allowance<Source>& allowed, bool distrusts_flat) {
        const int inherited_stalls = std::exchange(panel_.stalls, 0);
        for (size_t level = 0; level < lobatto_levels; ++level) {
            const lobatto_rule<Real>& rule = lobatto<Real>(level);
            if (!sample(rule, level == 0)) return level > 0;
            const size_t n = rule.degree;
            if (!measure(rule, allowed)) {
                handle_undefined(rule, allowed);
                return true;
            }
            panel_.next = remedy::resample;
            if (!is_wanting_) {
                if (distrusts_flat && level + 2 < lobatto_levels && has_flat_component(n)) continue;
                return true;
            }
            // A small error that is still falling needs only more points.
            const bool is_promising = worst_.is_falling() && 256 * worst_.error(n) < worst_.l1;
            if (!is_promising && diagnose(rule)) return true;
            panel_.next = remedy::bisect;
        }
        // An error this far below f that no degree reduces is probably noise in f (empirical).
        Real size = 0;
        for (size_t c = 0; c < source_.size(); ++c) size = std::max<Real>(size, panel_.sums[c].l1);
        if (!worst_.is_falling() && 256 * panel_.sums[panel_.rough_component].truncation < size)
            panel_.stalls = inherited_stalls + 1;
        return true;
    }

private:
    bool sample(const lobatto_rule<Real>& rule, bool is_first) {
        typename nodes_type::row fresh(0);
        const size_t count = nodes_.place(rule, is_first, fresh);
        if (is_first) return rows_.fill(source_, nodes_.x.data(), count);
        sample_rows<Source, capacity / 2> added(source_, count);
        if (!added.fill(source_, fresh.data(), count)) return false;
        rows_.widen(source_, projected_length(rule.degree + 1));
        for (size_t row = 0; row < row_count(source_); ++row) nodes_type::interleave(rows_[row], added[row], count);
        return true;
    }

    projection<Real> sums_of(const lobatto_rule<Real>& rule, size_t component) {
        if (!nodes_.needs_correction()) return rule.project(rows_[component], nodes_.height.data(), 0);
        typename nodes_type::row corrected(projected_length(rule.degree + 1));
        nodes_.correct(rows_[component], rule.degree, corrected.data());
        return rule.project(corrected.data(), nodes_.height.data(), 0);
    }

    // Fills in the panel's sums and notes the component that misses by most. False if one is not finite.
    bool measure(const lobatto_rule<Real>& rule, const allowance<Source>& allowed) {
        is_wanting_ = false;
        Real worst_excess = 0;
        for (size_t c = 0; c < source_.size(); ++c) {
            const projection<Real> sums = sums_of(rule, c);
            tally<Real>& sum = panel_.sums[c];
            sum = {nodes_.scaled(sums.value), nodes_.scaled(sums.l1), nodes_.scaled(sums.error(rule.degree))};
            if (!isfinite(Real(sum.l1 + sum.truncation))) return false;
            sum.floor = 4 * epsilon<Real>() * sum.l1;
            if (sum.l1 > 0) sum.floor += 4 * smallest<Real>();
            // The weight's relative error is the absolute error of its exponent.
            sum.noise =
                sum.floor * (task_.f_noise + nodes_.drop / 2) + nodes_.position_noise(sums, rows_[c], rule.degree);
            carry(source_, c, sum, [&](size_t row) -> Real {
                return nodes_.scaled(rule.project(rows_[row], nodes_.height.data(), 0).value);
            });
            if (sum.truncation <= sum.floor ||
                (!sums.is_falling() && sum.truncation <= 4 * (sum.noise + sum.inherited)))
                sum.settle();

            // Level coefficients may be the skirts of a spike far larger than they are (empirical).
            if (!sums.is_falling() && 1024 * sum.truncation < sum.l1) sum.truncation *= 16;

            const Real share = std::max<Real>(allowed.absolute[c], allowed.relative * abs(sum.value));
            if (sum.truncation > share && (!is_wanting_ || sum.truncation / share > worst_excess)) {
                is_wanting_ = true;
                if (source_.size() > 1) worst_excess = sum.truncation / share;
                worst_ = sums;
                panel_.rough_component = c;
            }
        }
        return true;
    }

    bool has_flat_component(size_t n) const {
        for (size_t c = 0; c < source_.size(); ++c) {
            if (are_all_equal(rows_[c], n + 1)) return true;
        }
        return false;
    }

    void mark(size_t first, size_t second) {
        panel_.first_mark = std::min<Real>(nodes_.x[first], nodes_.x[second]);
        panel_.second_mark = std::max<Real>(nodes_.x[first], nodes_.x[second]);
    }

    // True if f is rough in just one place, which is then marked.
    bool diagnose(const lobatto_rule<Real>& rule) {
        const size_t n = rule.degree;
        const Real* f = rows_[panel_.rough_component];
        const Real* height = nodes_.height.data();
        // On a logarithmic panel it is the product that should be smooth.
        typename nodes_type::row products(n + 1);
        typename nodes_type::row ones(n + 1);
        if (!panel_.where.is_linear()) {
            for (size_t i = 0; i <= n; ++i) products[i] = f[i] * height[i];
            f = products.data();
            height = std::fill_n(ones.data(), n + 1, Real(1)) - (n + 1);
        }
        const roughness rough = find_roughness<capacity>(f, height, n);
        if (!rough.is_local) return false;
        panel_.next = remedy::locate;
        panel_.is_peaked = rough.is_peaked;
        const size_t middle = std::clamp<size_t>(rough.index, 1, n - 1);
        mark(middle - 1, middle + 1);
        if (rough.index != middle) {
            // A sample beside a singular end is huge, and would pass for the size of the integral.
            const Real share = rule.project.weight(0) * nodes_.height[rough.index];
            for (size_t c = 0; c < source_.size(); ++c) {
                if (abs(rows_[c][rough.index]) <= 4 * abs(rows_[c][middle]) || panel_.sums[c].truncation == 0) continue;
                panel_.sums[c].value -= nodes_.scaled(share * (rows_[c][rough.index] - rows_[c][middle]));
                panel_.sums[c].floor = 0;
            }
        }
        return true;
    }

    // Samples that are not finite count as zero, with an error as large as f is beside them.
    BELLQUAD_DETAIL_COLD void handle_undefined(const lobatto_rule<Real>& rule, const allowance<Source>& allowed) {
        const size_t n = rule.degree;
        Real undefined_mass = 0;
        size_t border = 0;
        bool was_finite = true;
        for (size_t i = 0; i <= n; ++i) {
            const bool is_finite = rows_.is_finite(source_, i);
            if (border == 0 && i > 0 && is_finite != was_finite) border = i;
            was_finite = is_finite;
            if (is_finite) continue;
            undefined_mass += rule.project.weight(i) * nodes_.height[i];
            for (size_t row = 0; row < row_count(source_); ++row) rows_[row][i] = 0;
        }
        panel_.has_undefined = true;
        const bool has_overflowed = !measure(rule, allowed);
        if (has_overflowed) panel_.sums = filled(source_, tally<Real>{});
        if (border == 0 || has_overflowed) {
            panel_.next = remedy::none;
            panel_.undefined_mass = has_overflowed ? infinity<Real>() : nodes_.scaled(undefined_mass);
            return;
        }
        panel_.next = remedy::cut_undefined;

        mark(border - 1, border);
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real beside = abs(rows_[c][border - 1]) + abs(rows_[c][border]);
            panel_.size_beside_undefined = std::max<Real>(panel_.size_beside_undefined, beside);
            panel_.sums[c].truncation += nodes_.scaled(beside * undefined_mass);
        }
    }

    Source& source_;
    const problem<Real>& task_;
    panel_type& panel_;
    nodes_type nodes_;
    sample_rows<Source, capacity> rows_;
    bool is_wanting_ = false;
    projection<Real> worst_{};
};

}  // namespace bellquad::detail

#endif
