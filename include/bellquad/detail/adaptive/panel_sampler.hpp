// SPDX-License-Identifier: BSL-1.0
// Integrates f times the weight on one panel, doubling the degree while that promises to pay.
#ifndef BELLQUAD_DETAIL_ADAPTIVE_PANEL_SAMPLER_HPP
#define BELLQUAD_DETAIL_ADAPTIVE_PANEL_SAMPLER_HPP

#include <bellquad/detail/adaptive/audit.hpp>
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

    panel_sampler(const Source& source, const problem<Real>& task, panel_type& target)
        : source_(source),
          task_(task),
          panel_(target),
          nodes_(task, target.where),
          rows_(source, 0),
          norms_(source.size()),
          inherited_stalls_(std::exchange(target.stalls, 0)) {}

    // Starts at the given rung. A panel that is the whole bulk distrusts a flat f.
    BELLQUAD_DETAIL_NOINLINE void run(const allowance<Source>& allowed, size_t first_rung = 0,
                                      bool distrusts_flat = false) {
        const lobatto_rule<Real>* rule = &lobatto<Real>(first_rung);
        sample_all(*rule);
        for (size_t rung = first_rung + 2;; rung += 2) {
            const bool can_double = rung < lobatto_rungs && source_.calls().affords(rule->degree);
            const bool wants_more = judge(*rule, allowed, distrusts_flat);
            if (wants_more && rung >= lobatto_rungs) count_stall();
            if (!wants_more || !can_double) break;
            rule = &lobatto<Real>(rung);
            sample_between(*rule);
        }
        if (task_.witnesses != nullptr) face_witnesses(*rule, allowed);
    }

private:
    // Sets the panel's remedy, and says whether to try twice the degree first.
    bool judge(const lobatto_rule<Real>& rule, const allowance<Source>& allowed, bool distrusts_flat) {
        const size_t n = rule.degree;
        if (!measure(rule, allowed)) {
            handle_undefined(rule, allowed);
            return false;
        }
        panel_.next = remedy::resample;
        if (!is_wanting_) return distrusts_flat && 3 * task_.flat_count() > 2 * n + n / 4 && has_flat_component(n);
        // A small error that is still falling needs only more points.
        const bool is_promising = worst_.is_falling() && worst_.error(n) < worst_.l1 / 256;
        if (!is_promising && diagnose(rule)) return false;
        panel_.next = remedy::bisect;
        return true;
    }

    // An error this far below f that no degree reduces is probably noise in f (empirical).
    void count_stall() {
        Real size = 0;
        for (size_t c = 0; c < source_.size(); ++c) size = std::max<Real>(size, panel_.sums[c].l1);
        if (!worst_.is_falling() && 256 * panel_.sums[panel_.rough_component].truncation < size)
            panel_.stalls = inherited_stalls_ + 1;
    }

    // The panel's error is made to cover every earlier sample in it. If it is to be replaced, its own join them.
    void face_witnesses(const lobatto_rule<Real>& rule, const allowance<Source>& allowed) {
        witness_log<Real>& log = *task_.witnesses;
        panel_.lineage = log.head;
        for (size_t c = 0; log.head != log.none && c < source_.size(); ++c) {
            tally<Real>& sum = panel_.sums[c];
            // An interpolant without two digits says nothing of single samples.
            constexpr int least_accuracy = 64;
            const bool is_usable = sum.l1 > 0 && sum.truncation < sum.l1 / least_accuracy;
            typename nodes_type::row corrected(0);
            const disagreement<Real> found = audit<Real>(log, log.head, c, panel_.where, nodes_, rule,
                                                         at_true_nodes(rule, c, corrected), norms_[c], is_usable);
            // What hides between two nodes is at most pi / n wide, and the witness may have seen only its flank.
            const Real hidden = nodes_.scaled(found.size) * (12 / Real(rule.degree));
            if (hidden <= sum.truncation + noise_in_estimate * (sum.noise + sum.inherited)) continue;
            const bool is_foretold = hidden / noise_in_estimate <= sum.truncation;
            sum.truncation = hidden;
            // A panel that is known to be rough keeps its remedy, and its successors meet the witness again.
            if (panel_.next == remedy::resample && hidden > share_of(allowed, c)) {
                panel_.next = is_foretold ? remedy::bisect : remedy::cut_at_witness;
                panel_.first_mark = found.x;
            }
        }
        if (panel_.next == remedy::resample || panel_.next == remedy::none || task_.full_log() == nullptr) return;
        log.record(nodes_.x.data(), rows_, rule.degree + 1);
        std::swap(panel_.lineage, log.head);
    }

    Real share_of(const allowance<Source>& allowed, size_t c) const {
        return std::max<Real>(allowed.absolute[c], allowed.relative * abs(panel_.sums[c].value));
    }

    void sample_all(const lobatto_rule<Real>& rule) {
        rows_.widen(source_, projected_length(rule.degree + 1));
        nodes_.place_all(rule);
        rows_.fill(source_, nodes_.x.data(), rule.degree + 1);
    }

    void sample_between(const lobatto_rule<Real>& rule) {
        const size_t count = rule.degree / 2;
        typename nodes_type::row fresh(padded(count));
        nodes_.place_between(rule, fresh.data());
        sample_rows<Source, capacity / 2> added(source_, count);
        added.fill(source_, fresh.data(), count);
        rows_.widen(source_, projected_length(rule.degree + 1));
        for (size_t row = 0; row < row_count(source_); ++row) nodes_type::interleave(rows_[row], added[row], count);
    }

    // A component's samples, or their copy in `spare` if the rounding of the nodes must be put right.
    Real* at_true_nodes(const lobatto_rule<Real>& rule, size_t component, typename nodes_type::row& spare) {
        if (!nodes_.needs_correction()) return rows_[component];
        if constexpr (!std::is_floating_point_v<Real>) spare.resize(projected_length(rule.degree + 1));
        nodes_.correct(rows_[component], rule.degree, spare.data());
        return spare.data();
    }

    // Fills in the panel's sums and notes the component that misses by most. False if one is not finite.
    bool measure(const lobatto_rule<Real>& rule, const allowance<Source>& allowed) {
        is_wanting_ = false;
        Real worst_excess = 0;
        for (size_t c = 0; c < source_.size(); ++c) {
            typename nodes_type::row corrected(0);
            const projection<Real> sums = rule.project(at_true_nodes(rule, c, corrected), nodes_.height.data(), 0);
            norms_[c] = sums.l1;
            tally<Real>& sum = panel_.sums[c];
            sum = nodes_.tally_of(sums, rows_[c], rule.degree);
            if (!isfinite(Real(sum.l1 + sum.truncation))) return false;
            carry(source_, c, sum, [&](size_t row) -> Real {
                return nodes_.scaled(rule.project(rows_[row], nodes_.height.data(), 0).value);
            });
            const Real share = share_of(allowed, c);
            if (!is_resolved(sum, sums.is_falling(), share) &&
                (!is_wanting_ || sum.truncation / share > worst_excess)) {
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

    const Source& source_;
    const problem<Real>& task_;
    panel_type& panel_;
    nodes_type nodes_;
    sample_rows<Source, capacity> rows_;
    lanes<Real, Source> norms_;  // of the samples times the heights, on [-1, 1]
    int inherited_stalls_;
    bool is_wanting_ = false;
    projection<Real> worst_{};
};

}  // namespace bellquad::detail

#endif
