// SPDX-License-Identifier: BSL-1.0
// Integrates f times the weight on one panel by a Clenshaw-Curtis rule, doubling the degree while that promises to pay.
// The last Chebyshev coefficients tell what to do if it does not. They fall geometrically for a smooth f, like a power
// for a jump or kink, and not at all for noise.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_PANEL_SAMPLER_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_PANEL_SAMPLER_HPP

#include <bellquad/detail/univariate/panels/audit.hpp>
#include <bellquad/detail/univariate/search/noise.hpp>
#include <bellquad/detail/univariate/search/roughness.hpp>

#include <utility>

namespace bellquad::detail {

// Two measures of the same noise may differ by this factor (empirical).
inline constexpr int noise_spread = 16;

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
          end_noise_(filled(source, Real(0))) {}

    // Starts at the given rung. A panel that is the whole bulk distrusts a flat f.
    void run(const allowance<Source>& allowed, size_t first_rung = 0, bool distrusts_flat = false) {
        assert(first_rung < lobatto_rungs && task_.witnesses != nullptr);
        const lobatto_rule<Real>* rule = &lobatto<Real>(first_rung);
        rung_ = first_rung;
        sample_all(*rule);
        for (size_t rung = first_rung + 2;; rung += 2) {
            const bool can_double = rung < lobatto_rungs && source_.calls().should_try(rule->degree);
            const bool wants_more = judge(*rule, allowed, distrusts_flat);
            if (wants_more && rung >= lobatto_rungs && !worst_.is_falling()) note_plateau(*rule);
            if (!wants_more || !can_double) break;
            rung_ = rung;
            rule = &lobatto<Real>(rung);
            sample_between(*rule);
        }
        face_witnesses(*rule, allowed);
        if (task_.looks_for_lines(source_.calls())) note_tops(*rule);
    }

    panel_samples<Real> samples() {
        const lobatto_rule<Real>& rule = lobatto<Real>(rung_);
        const size_t length = rule.degree + 1;
        panel_samples<Real> kept{rung_, lean_vector<Real>(length * source_.size())};
        for (size_t c = 0; c < source_.size(); ++c) {
            typename nodes_type::row corrected(0);
            const Real* f = at_true_nodes(rule, c, corrected);
            for (size_t i = 0; i < length; ++i) kept.rows[c * length + i] = nodes_.scaled(f[i] * nodes_.height[i]);
        }
        return kept;
    }

private:
    // Sets the panel's remedy, and says whether to try twice the degree first.
    bool judge(const lobatto_rule<Real>& rule, const allowance<Source>& allowed, bool distrusts_flat) {
        const size_t n = rule.degree;
        if (panel_.where.is_open()) fill_open_ends(rule);
        if (!measure(rule, allowed)) {
            handle_undefined(rule, allowed);
            return false;
        }
        panel_.next = remedy::accepted;
        // For a constant f the degree is doubled until its uneven nodes are a third more than a flat check's.
        if (!is_wanting_) return distrusts_flat && 3 * task_.flat_count() > 2 * n + n / 4 && has_flat_component(n);
        // An error that is still falling, and below this part of f, needs only more points (empirical).
        constexpr int promising = 256;
        const bool is_promising = worst_.is_falling() && worst_.error(n) < worst_.l1 / promising;
        if (has_reached_plateau(rule)) {
            note_plateau(rule);
            return false;
        }
        if (!is_promising && diagnose(rule)) return false;
        panel_.next = remedy::bisect;
        return true;
    }

    // An error that is small enough to be noise, and has not fallen with the degree.
    bool has_reached_plateau(const lobatto_rule<Real>& rule) {
        // Noise is recognised up to a few per cent of f. Doubling lowers it by 1.4, and a kink's error by 4.
        constexpr int f_over_loudest_noise = 16;
        constexpr int slowest_fall = 3;
        const size_t n = rule.degree;
        const Real error = worst_.error(n);
        const Real before = std::exchange(coarser_error_, error);
        if (error > worst_.l1 / f_over_loudest_noise) return false;
        // Beside an open end more nodes would only add noise.
        if (panel_.where.is_open()) return true;
        return !worst_.is_falling() && n >= 4 * lobatto_degree<Real>(0) && error > before / slowest_fall;
    }

    BELLQUAD_DETAIL_COLD residue<Real> residue_of(const lobatto_rule<Real>& rule, size_t c) const {
        return find_residue<capacity>(rows_[c], rule.degree,
                                      [&](size_t i) -> Real { return rule.project.weight(i) * nodes_.height[i]; });
    }

    BELLQUAD_DETAIL_COLD void note_plateau(const lobatto_rule<Real>& rule) {
        const size_t n = rule.degree;
        panel_.next = remedy::test_noise;
        for (size_t c = 0; c < source_.size(); ++c) {
            const projection<Real> sums = rule.project(rows_[c], nodes_.height.data(), 0);
            const residue<Real> rest = residue_of(rule, c);
            plateau<Real>& level = panel_.plateaus[c];
            // For widespread noise the coefficients give a second estimate. They overrate noise near an end.
            level.error = nodes_.scaled(rest.is_widespread ? Real(deviations * rest.deviation + sums.error(n))
                                                           : Real(2 * deviations * rest.deviation));
            level.is_widespread = rest.is_widespread;
            const Real rounding = nodes_.scaled(sums.l1) + nodes_.position_noise(sums, rows_[c], n) / epsilon<Real>();
            level.is_proven = rest.is_widespread && are_all_floats(rows_[c], n + 1) &&
                              nodes_.scaled(rest.deviation) * sqrt(Real(n)) <= rounding * epsilon<float>();
            level.is_proven = level.is_proven || end_noise_[c] * noise_spread > level.error;
            level.error += end_noise_[c];
            if (c != panel_.rough_component) continue;
            panel_.first_mark = nodes_.x[std::clamp<size_t>(rest.typical[0], 1, n - 1)];
            panel_.second_mark = nodes_.x[std::clamp<size_t>(rest.typical[1], 1, n - 1)];
        }
    }

    // The value at an end that leaves the last Chebyshev coefficient zero, as Fejer's second rule has it.
    // With both ends open, the one before it is zero too.
    static Real extrapolated(const Real* f, size_t n, size_t end, bool is_other_open, const Real* positions) {
        Real sum = is_other_open ? Real(0) : Real((f[n - end] - f[n / 2]) / 2);
        for (size_t i = 1; i < n; ++i) {
            const Real share = !is_other_open ? Real(1) : end == 0 ? positions[n - i] : positions[i];
            sum += Real(i % 2 == 0 ? 1 : -1) * share * (f[i] - f[n / 2]);
        }
        return f[n / 2] - 2 * sum;
    }

    BELLQUAD_DETAIL_COLD void fill_open_ends(const lobatto_rule<Real>& rule) {
        const extent_of_panel<Real>& where = panel_.where;
        for (size_t row = 0; row < row_count(source_); ++row) {
            Real* f = rows_[row];
            if (!are_all_finite(f + 1, rule.degree - 1)) continue;
            if (where.is_low_open) f[0] = extrapolated(f, rule.degree, 0, where.is_high_open, rule.positions.data());
            if (where.is_high_open)
                f[rule.degree] = extrapolated(f, rule.degree, rule.degree, where.is_low_open, rule.positions.data());
        }
        end_noise_ = filled(source_, Real(0));
        for (const size_t end : {size_t{0}, rule.degree}) {
            if (!(end == 0 ? where.is_low_open : where.is_high_open)) continue;
            // Noise is all but constant over this part of the way from the nearest node to the end.
            constexpr int inverse_span = 32;
            const size_t next = end == 0 ? 1 : end - 1;
            const lanes<Real, Source> noise = measure_noise<Source, Real>(
                source_, nodes_.x[next], nodes_.x[next] + (nodes_.x[end] - nodes_.x[next]) / inverse_span);
            // That node counts once for itself, and twice in the extrapolation.
            const Real share = (rule.project.weight(1) + 2 * rule.project.weight(0)) * nodes_.height[next];
            for (size_t c = 0; c < source_.size(); ++c) end_noise_[c] += nodes_.scaled(deviations * share * noise[c]);
        }
    }

    // Notes if component c would be all but resolved without its sample at that end.
    BELLQUAD_DETAIL_COLD void note_outlier(const lobatto_rule<Real>& rule, size_t c, size_t end) {
        const size_t n = rule.degree;
        if (!panel_.where.is_linear() || (end == 0 ? panel_.where.is_low_open : panel_.where.is_high_open)) return;
        Real* f = rows_[c];
        const Real sample = f[end];
        f[end] = extrapolated(f, n, end, true, rule.positions.data());
        const Real inner = std::max<Real>(abs(f[n / 2]), abs(f[end]));
        const Real outlier = isfinite(sample) ? std::min<Real>(abs(sample - f[end]), inner) : inner;
        const size_t next = end == 0 ? 1 : n - 1;
        const Real slope = f[next] - f[end == 0 ? 2 : n - 2];
        // The first two gaps are as 1 to 3, so the linear trend gives f[next] + slope / 3 at the end. A singularity
        // misses that by more than two digits allow.
        if (abs(f[end] - f[next] - slope / 3) < std::min<Real>(inner / two_digits, outlier / noise_spread)) {
            panel_.outlier_side = end == 0 ? -1 : 1;
            panel_.outlier = outlier;
            panel_.rough_component = c;
        }
        f[end] = sample;
    }

    // Raises the panel's error to cover every witness in it. If it will be replaced, its samples become witnesses.
    void face_witnesses(const lobatto_rule<Real>& rule, const allowance<Source>& allowed) {
        witness_log<Real>& log = *task_.witnesses;
        panel_.lineage = log.head;
        for (size_t c = 0; log.head != log.none && c < source_.size(); ++c) {
            tally<Real>& sum = panel_.sums[c];
            // An interpolant without two digits says nothing of single samples.
            const bool is_usable = sum.l1 > 0 && sum.truncation < sum.l1 / two_digits;
            typename nodes_type::row corrected(0);
            const disagreement<Real> found = audit<Real>(log, log.head, c, panel_.where, nodes_, rule,
                                                         at_true_nodes(rule, c, corrected), norms_[c], is_usable);
            // A feature between two nodes is at most pi / n wide. A factor of 4 allows for a witness on its flank.
            constexpr int widths_per_degree = 12;
            const Real hidden = nodes_.scaled(found.size) * (widths_per_degree / Real(rule.degree));
            if (hidden <= sum.truncation + noise_in_estimate * (sum.noise + sum.inherited)) continue;
            if (panel_.next == remedy::test_noise || panel_.where.is_open()) {
                if (hidden <= noise_spread * end_noise_[c]) continue;
                if (found.size / noise_in_estimate <=
                    residue_of(rule, c).amplitude * nodes_.largest_height(rule.degree))
                    continue;
                if (panel_.next == remedy::test_noise) panel_.next = remedy::bisect;
            }
            const bool is_foretold = hidden / noise_in_estimate <= sum.truncation;
            sum.truncation = hidden;
            // A panel that is known to be rough keeps its remedy, and its successors meet the witness again.
            if (panel_.next == remedy::accepted && hidden > share_of(allowed, c)) {
                panel_.next = is_foretold ? remedy::bisect : remedy::cut_at_witness;
                panel_.first_mark = found.x;
            }
        }
        if (panel_.next == remedy::accepted || panel_.next == remedy::none || task_.full_log() == nullptr) return;
        log.record(nodes_.x.data(), rows_, rule.degree + 1);
        std::swap(panel_.lineage, log.head);
    }

    void note_tops(const lobatto_rule<Real>& rule) {
        const Real share = nodes_.scaled(Real(2) / Real(rule.degree));
        const auto x_at = [&](size_t i) { return nodes_.x[i]; };
        const auto note = [&](const top_of_f<Real>& top) {
            ++panel_.tops;
            panel_.top = top;
        };
        for (size_t c = 0; c < source_.size(); ++c) {
            const summed_row<Real> row{rows_[c], nodes_.height.data(), rule.degree + 1,
                                       share,    panel_.sums[c].l1,    panel_.sums[c].error()};
            for_each_top(row, c, x_at, note);
        }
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
        for (size_t row = 0; row < row_count(source_); ++row) interleave(rows_[row], added[row], count);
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
            const bool is_done = is_resolved(sum, sums.is_falling(), share);
            sum.truncation += end_noise_[c];
            if ((!is_done || sum.truncation > share) &&
                (!is_wanting_ || quiet_quotient(sum.truncation, share) > worst_excess)) {
                is_wanting_ = true;
                if (source_.size() > 1) worst_excess = quiet_quotient(sum.truncation, share);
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
            note_outlier(rule, panel_.rough_component, rough.index);
            // A sample beside a singular end towers over its neighbour, and would pass for the size of the integral.
            constexpr int towering = 4;
            const Real share = rule.project.weight(0) * nodes_.height[rough.index];
            for (size_t c = 0; c < source_.size(); ++c) {
                if (abs(rows_[c][rough.index]) <= towering * abs(rows_[c][middle]) || panel_.sums[c].truncation == 0)
                    continue;
                panel_.sums[c].value -= nodes_.scaled(share * (rows_[c][rough.index] - rows_[c][middle]));
                panel_.sums[c].floor = 0;
            }
        }
        return true;
    }

    // Samples that are not finite count as zero, with an error as large as f is beside them.
    BELLQUAD_DETAIL_COLD void handle_undefined(const lobatto_rule<Real>& rule, const allowance<Source>& allowed) {
        const size_t n = rule.degree;
        for (size_t c = 0; c < source_.size(); ++c) {
            if (!are_all_finite(rows_[c] + 1, n - 1)) continue;
            for (const size_t end : {size_t{0}, n}) {
                if (!isfinite(rows_[c][end])) note_outlier(rule, c, end);
            }
        }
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

    // The error reported for noise, in standard deviations. The deviation is itself only an estimate.
    static constexpr int deviations = 6;

    const Source& source_;
    const problem<Real>& task_;
    panel_type& panel_;
    nodes_type nodes_;
    sample_rows<Source, capacity> rows_;
    lanes<Real, Source> norms_;      // of the samples times the heights, on [-1, 1]
    lanes<Real, Source> end_noise_;  // the error that the noise beside open ends may cause
    Real coarser_error_ = 0;         // of the rough component, at half the degree
    size_t rung_ = 0;
    bool is_wanting_ = false;
    projection<Real> worst_{};
};

// One panel across the whole bulk. In a dense look its gaps are as promised, and it resolves the weight itself.
template <class Source, class Real>
BELLQUAD_DETAIL_INLINE void sample_whole_bulk(const Source& source, const problem<Real>& task,
                                              panel<Real, Source::extent>& whole) {
    const window<Real>& bulk = task.bulk;
    const bool is_dense = task.look == scrutiny::dense;
    // An uncut bell takes about three gaps for each sigma of its radius (empirical).
    const Real weight_gaps = bulk.uncut_below || bulk.uncut_above ? Real(constants<Real>().bulk_radius * 3) : Real(0);
    const Real gaps = std::max<Real>(std::max<Real>(gaps_per_bulk, weight_gaps), 3 * gaps_per_sigma * bulk.span);
    size_t rung = 0;
    while (is_dense && rung + 1 < lobatto_rungs && lobatto_gap<Real>(rung) * gaps > 1) ++rung;
    if (!source.calls().should_try(lobatto_degree<Real>(rung) + 1)) rung = 0;
    const allowance<Source> allowed{filled(source, Real(0)), task.target.aim_relative / 2};
    panel_sampler<Source>(source, task, whole).run(allowed, rung, is_dense);
}

}  // namespace bellquad::detail

#endif
