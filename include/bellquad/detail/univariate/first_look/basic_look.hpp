// SPDX-License-Identifier: BSL-1.0
// The first look by the basic rule of Ma and Xu, "Computing integrals involved the Gaussian function with a small
// standard deviation" (2018): f alone is interpolated at 9, 27 or 81 Chebyshev points across the bulk, and the
// interpolant is integrated against the weight exactly. In a dense look it is accepted only if it also predicts f in
// the gaps between its nodes.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_BASIC_LOOK_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_BASIC_LOOK_HPP

#include <bellquad/detail/univariate/first_look/finding.hpp>
#include <bellquad/detail/univariate/first_look/placement.hpp>
#include <bellquad/detail/univariate/first_look/reading.hpp>
#include <bellquad/detail/univariate/search/roughness.hpp>
#include <bellquad/detail/univariate/search/scan.hpp>
#include <bellquad/detail/univariate/search/tails.hpp>

namespace bellquad::detail {

// In order of how much they ask for: the worst component decides.
enum class verdict {
    resolved,
    flat,    // every sample is the same
    refine,  // more nodes may do
    abandon  // panels are needed
};

// The mean of |values| under the bell, to a digit or so.
template <class Real>
Real rough_mean(const first_rule<Real>& rule, const Real* values, const window<Real>& bulk) {
    const bell<Real> shape = bulk.shape();
    Real sum = 0;
    Real mass = 0;
    for (size_t i = 0; i < rule.size; ++i) {
        const Real share = bulk.is_uncut() ? Real(abs(rule.project.weight(i)))
                                           : Real(rule.sines[i] * exp(-shape.drop(rule.nodes[i] - shape.top())));
        sum += share * abs(values[i]);
        mass += share;
    }
    return sum / mass;
}

// By how much the mean of |f| exceeds the modulus of the mean.
template <class Real>
Real cancelled_mean(const first_rule<Real>& rule, const Real* f, const window<Real>& bulk) {
    bool has_one_sign = true;
    for (size_t i = 1; i < rule.size; ++i) has_one_sign = has_one_sign && (f[i] < 0) == (f[0] < 0);
    if (has_one_sign) return 0;
    // The samples may be too sparse to sum, but their interpolant is not.
    scratch<Real, transformed_length(most_first_points)> c(transformed_length(rule.size));
    rule.expand(f, c.data());
    return cancelled_part(c.data(), rule.size - 1, placed_bell<Real>(bulk.shape()));
}

template <class Source>
class basic_look {
    using Real = typename Source::real;

    static constexpr size_t nine = fewest_first_points;

public:
    // Samples the nine nodes and any cut ends. A caller with a real f on an uncut bulk may pass them as `taken`.
    BELLQUAD_DETAIL_INLINE basic_look(const Source& source, const problem<Real>& task, const Real* taken = nullptr)
        : source_(source),
          task_(task),
          bulk_(task.bulk),
          rule_(&first_rule_at<Real>(0)),
          rows_(source, projected_length(nine)),
          ends_(source),
          readings_(source.size()),
          check_x_(0),
          check_rows_(source, 0) {
        buffer<Real, nine + 2> x(nine + 2);
        const size_t count = least_samples(bulk_);
        place_least_samples(*rule_, bulk_, x.data());
        taken != nullptr ? void(std::copy_n(taken, nine, rows_[0])) : rows_.fill(source_, x.data(), count);
        for (size_t c = 0; c < source_.size(); ++c) {
            ends_[c][0] = rows_[c][std::min<size_t>(nine, count - 1)];
            ends_[c][1] = rows_[c][count - 1];
        }
    }

    // A higher degree is left to one panel, if `prefers_panel`.
    BELLQUAD_DETAIL_INLINE finding<Real> run(lanes<tally<Real>, Source>& sums, bool prefers_panel) {
        const found failure = prefers_panel ? found::needs_one_panel : found::unresolved;
        verdict outlook = verdict::resolved;
        for (size_t c = 0; c < source_.size(); ++c)
            outlook = std::max<verdict>(outlook, judge<true>(c, source_.is_nested()));
        const bool is_dense = task_.look == scrutiny::dense;
        if (outlook != verdict::resolved || is_dense || task_.has_witnesses()) {
            const flatness level = check_flatness(source_, task_, rows_, nine);
            if (level == flatness::broken) return {found::not_flat};
            const bool may_be_singular = !source_.is_nested() && source_.size() == 1 && source_.calls().is_roomy() &&
                                         readings_[0].singular_side != 0 && isfinite(readings_[0].mean.error());
            if (outlook >= verdict::refine && may_be_singular) {
                if (const std::optional<bracket<Real>> end = locate_at_end(sums)) return finding<Real>(*end);
            }
            if (outlook == verdict::refine) outlook = prefers_panel ? verdict::abandon : refine();
            const bool are_gaps_filled = level == flatness::confirmed && source_.size() == 1;
            if (outlook == verdict::abandon || !confirm(is_dense && !are_gaps_filled)) return failure;
        }
        total(sums);
        return {needs_survey_ ? found::resolved : found::settled};
    }

    size_t size() const { return rule_->size; }

    Real edge(int side) const {
        return (side < 0 ? bulk_.uncut_below : bulk_.uncut_above) ? bulk_.point_at(Real(side) * rule_->nodes[0])
                                                                  : bulk_.end(side);
    }
    tail_samples<Source> tail(int side) const { return sample_tail(source_, task_, side, edge(side)); }

    // Where the interpolant's mean is hopeless anyway, it is worked out only if `needs_value`.
    BELLQUAD_DETAIL_NOINLINE verdict assess(bool needs_value = false) {
        needs_value = needs_value || source_.is_nested();
        verdict worst = verdict::resolved;
        for (size_t c = 0; c < source_.size(); ++c) worst = std::max<verdict>(worst, judge<false>(c, needs_value));
        return worst;
    }

    // Triples the nodes, keeping the old ones, until the verdict is no longer `refine`.
    BELLQUAD_DETAIL_NOINLINE verdict refine() {
        // An f that is constant on a stretch, but not everywhere, is no polynomial of any degree.
        const Real* f = rows_[0];
        if (source_.size() == 1 && (are_all_equal(f, 3) || are_all_equal(f + nine - 3, 3))) return verdict::abandon;
        verdict outlook = verdict::refine;
        for (size_t level = 1; outlook == verdict::refine; ++level) {
            if (level == first_levels || !source_.calls().should_try(2 * size())) return verdict::abandon;
            triple(first_rule_at<Real>(level));
            outlook = assess();
        }
        return outlook;
    }

    // Samples a resolved f in the gaps and at the limits of the weight's reach. False if it then
    // is not resolved. A budget too small for that is taken as the user's word that f is smooth.
    BELLQUAD_DETAIL_INLINE bool confirm(bool fills_gaps) {
        has_disagreed_ = !passes_checks(fills_gaps);
        return !has_disagreed_;
    }

    BELLQUAD_DETAIL_INLINE void total(lanes<tally<Real>, Source>& sums) const {
        for (size_t c = 0; c < source_.size(); ++c) {
            sums[c] = readings_[c].mean.times(mass_);
            if (!needs_survey_) sums[c].truncation += readings_[c].beyond * mass_;
        }
    }

    // The best that these samples can say of an f that the budget has left unresolved.
    BELLQUAD_DETAIL_COLD void guess(lanes<tally<Real>, Source>& sums) {
        // Decaying coefficients leave out far less than this many times the error estimate.
        constexpr int margin = 64;
        has_disagreed_ = has_disagreed_ || (checks_taken_ > 0 && needs_survey_);
        assess(true);
        total(sums);
        const bell<Real> shape = bulk_.shape();
        const auto weighted = [&](size_t c, size_t i) -> Real {
            return abs(rows_[c][i]) * exp(-shape.drop(rule_->nodes[i] - shape.top()));
        };
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real spread = spread_of_unresolved<Real>(rows_[c], size());
            const bool is_unknown = !isfinite(spread) || has_disagreed_ ||
                                    (bulk_.uncut_above && weighted(c, 0) > weighted(c, 1)) ||
                                    (bulk_.uncut_below && weighted(c, size() - 1) > weighted(c, size() - 2));
            const Real estimate = readings_[c].mean.error();
            sums[c].truncation =
                is_unknown
                    ? infinity<Real>()
                    : Real(mass_ * (estimate < spread / margin ? Real(margin * estimate) : Real(spread + estimate)));
        }
    }

    // Hands every sample on to the panels that take over.
    void record_samples() const {
        if (task_.look != scrutiny::dense) return;
        scratch<Real, padded(most_first_points)> x(padded(size()));
        place_in_bulk(bulk_, rule_->nodes.data(), size(), x.data());
        task_.record(x.data(), rows_, size());
        if (checks_taken_ > 0) task_.record(check_x_.data(), check_rows_, checks_taken_);
    }

private:
    BELLQUAD_DETAIL_INLINE bool passes_checks(bool fills_gaps) {
        if (task_.has_witnesses() && !agrees_with(*task_.witnesses)) return false;
        const gap_checks<Real>& checks = rule_->checks_for(bulk_);
        const size_t count = !fills_gaps ? 0 : checks.count;
        needs_survey_ = size() > nine;
        if (!source_.calls().should_try(count + 2 + survey_reserve)) return true;

        if constexpr (!std::is_floating_point_v<Real>) check_x_.resize(padded(count) + 2);
        check_rows_.widen(source_, count + 2);
        const size_t total = place_checks(bulk_, checks, count, check_x_.data());
        check_rows_.fill(source_, check_x_.data(), total);
        checks_taken_ = total;
        needs_survey_ = false;
        for (size_t c = 0; c < source_.size(); ++c) {
            reading<Real>& seen = readings_[c];
            if (count > 0 && !seen.agrees(checks.distance(rows_[c], check_rows_[c]), task_.target)) return false;

            if (total == count) continue;
            const Real size_at_probes = abs(check_rows_[c][count]) + abs(check_rows_[c][total - 1]);
            if (!seen.has_tame_tails(size_at_probes, rule_->tail_share, task_.target) || may_have_line(c, count))
                needs_survey_ = true;
        }
        return true;
    }

    // Whether f rises through the outermost nodes as it would toward a line in a tail. A level f does not.
    BELLQUAD_DETAIL_INLINE bool may_have_line(size_t c, size_t first_probe) const {
        if (!task_.looks_for_lines(source_.calls()) || readings_[c].is_level()) return false;
        for (const int side : {-1, 1}) {
            if (!(side < 0 ? bulk_.uncut_below : bulk_.uncut_above)) continue;
            const Real* f = rows_[c] + (side < 0 ? size() - 1 : 0);
            if (!rises_clearly(f[side], *f)) continue;
            const auto offset = [&](size_t i) -> Real {
                return bulk_.centre() + bulk_.half_width * Real(side) * rule_->nodes[i];
            };
            const Real& probe = check_rows_[c][side < 0 ? first_probe : checks_taken_ - 1];
            if (shows_line<Real>(
                    {offset(2), offset(1), offset(0), Real(bulk_.probe_at(side, bulk_.reach()) - bulk_.anchor)},
                    {f[side + side], f[side], *f, probe}, bulk_.half_width))
                return true;
        }
        return false;
    }

    // Asks the locator about an end that seems singular. If it is, the sums get a size for the panels to share.
    BELLQUAD_DETAIL_COLD std::optional<bracket<Real>> locate_at_end(lanes<tally<Real>, Source>& sums) const {
        const int side = readings_[0].singular_side;
        // A power or a logarithm is monotone, which a wave that the nodes do not resolve seldom is.
        const Real* half = rows_[0] + (side < 0 ? nine / 2 : 0);
        const auto is_higher = [](const Real& p, const Real& q) { return p > q; };
        if (!std::is_sorted(half, half + nine / 2 + 1) && !std::is_sorted(half, half + nine / 2 + 1, is_higher))
            return std::nullopt;
        const Real size = rough_mean(*rule_, rows_[0], bulk_) * mass_of(bulk_.shape());
        sums[0] = {size, size};
        const Real end = nudged(bulk_.end(side), side < 0 ? bulk_.high() : bulk_.low());
        const Real node = bulk_.point_at(Real(side) * rule_->nodes[0]);
        const bracket<Real> seen = locate_feature<Source, Real>(
            source_, task_, 0, std::min<Real>(end, node), std::max<Real>(end, node),
            side < 0 ? suspect::low_end : suspect::high_end, task_.target.negligible_tail(sums[0]));
        if (seen.found != feature::singular_end || seen.may_be_cancellation(side, bulk_.low(), bulk_.high()))
            return std::nullopt;
        return seen;
    }

    // The first judgement, of nine points, has quicker sums of its own.
    template <bool IsFirst>
    BELLQUAD_DETAIL_INLINE verdict judge(size_t c, bool needs_value) {
        const size_t count = IsFirst ? nine : size();
        const Real middle = rows_[c][count / 2];
        const nine_samples<Real> first(*rule_, rows_[c]);
        const projection<Real> sums = IsFirst ? first.project() : rule_->project(rows_[c], rule_->ones.data(), middle);
        reading<Real>& seen = readings_[c];
        const Real tail_before = count == nine ? Real(0) : seen.tail;
        seen = {sums, count, middle, task_.position_in(bulk_.half_width), task_.f_noise};
        tally<Real>& mean = seen.mean;
        if (!isfinite(mean.error())) return verdict::abandon;
        // A tail far below the last level's is still falling, if only slowly (empirical).
        constexpr int slow_fall = 32;
        if (seen.tail < tail_before / slow_fall && seen.tail > noise_in_estimate * mean.noise && !source_.is_nested())
            seen.is_falling = true;
        if (bulk_.is_uncut()) {
            mass_ = uncut_mass<Real>();
        } else if (IsFirst ? !integrate_cut(c, first.coefficients().data(), nine, needs_value)
                           : !expand_and_integrate(c, needs_value)) {
            return verdict::abandon;
        }
        carry(source_, c, mean, [&](size_t row) { return rough_mean(*rule_, rows_[row], bulk_); });
        const Real inner_l1 = mean.l1;
        if (!seen.resolves(task_.target))
            return seen.do_ends_agree() && (count == nine || is_worth_tripling(seen, sums)) ? verdict::refine
                                                                                            : verdict::abandon;

        mean.l1 += inner_l1;
        if (!seen.is_level()) {
            mean.l1 += bulk_.is_uncut() && size() > nine ? std::max<Real>(sums.l1 - abs(mean.value), 0)
                                                         : cancelled_mean(*rule_, rows_[c], bulk_);
            if (drowns(seen, mean.l1)) return verdict::abandon;
        }
        return seen.variation == 0 ? verdict::flat : verdict::resolved;
    }

    // Whether the noise comes from a far larger f at the bulk's edge. That is this rule's fault, and panels avoid it.
    bool drowns(const reading<Real>& seen, const Real& l1) const {
        return seen.variation / steep > l1 && seen.mean.noise > seen.allowed(task_.target);
    }

    // From the interpolant's coefficients. False if f is not finite at an end.
    BELLQUAD_DETAIL_INLINE bool integrate_cut(size_t component, const Real* c, size_t count, bool needs_value) {
        reading<Real>& seen = readings_[component];
        seen.mean.value = seen.middle;
        seen.compare_ends(bulk_, c, count, ends_[component][0], ends_[component][1]);
        if (!isfinite(seen.mean.truncation)) return false;
        if (needs_value || !seen.is_hopeless(task_.target)) mass_ = seen.integrate_cut(bulk_, c, count, task_.target);
        return true;
    }

    BELLQUAD_DETAIL_NOINLINE bool expand_and_integrate(size_t component, bool needs_value) {
        reading<Real>& seen = readings_[component];
        seen.mean.value = seen.middle;
        if (!needs_value && size() > nine && seen.is_hopeless(task_.target)) return true;
        scratch<Real, transformed_length(most_first_points)> c(transformed_length(size()));
        rule_->expand(rows_[component], c.data());
        return integrate_cut(component, c.data(), size(), needs_value);
    }

    // Tripling the degree triples the digits if the coefficients fall geometrically, and some fall faster still.
    bool is_worth_tripling(const reading<Real>& seen, const projection<Real>& sums) const {
        // At the highest degree, a cut bulk's moments cost a built-in type more than panels of plain f do.
        if (std::is_floating_point_v<Real> && !source_.is_nested() && !bulk_.is_uncut()) return false;
        const Real fall = seen.tail / seen.variation / steep;
        // Panels of inner integrals cost so much that a slim chance is worth taking (empirical).
        constexpr int slim_chance = 256;
        if (source_.is_nested() && slim_chance * fall < 1) return true;
        if (!source_.is_nested() && drowns(seen, abs(seen.mean.value) + sums.l1)) return false;
        const Real enough =
            std::max<Real>(seen.allowed(task_.target), noise_in_estimate * (seen.mean.noise + seen.mean.inherited));
        return sums.is_falling() || seen.tail * fall * fall <= enough;
    }

    // Each node gets two neighbours.
    void triple(const first_rule<Real>& finer) {
        const size_t known = size();
        scratch<Real, padded(most_first_points)> x(padded(2 * known));
        place_in_bulk(bulk_, finer.added_nodes.data(), 2 * known, x.data());
        sample_rows<Source, 2 * most_first_points / 3> added(source_, 2 * known);
        added.fill(source_, x.data(), 2 * known);
        rows_.widen(source_, projected_length(finer.size));
        for (size_t row = 0; row < row_count(source_); ++row) {
            Real* f = rows_[row];
            for (size_t i = known; i-- > 0;) {
                f[3 * i + 1] = f[i];
                f[3 * i + 2] = added[row][2 * i + 1];
                f[3 * i] = added[row][2 * i];
            }
        }
        rule_ = &finer;
    }

    // Compares the interpolant with samples that the caller took.
    BELLQUAD_DETAIL_COLD bool agrees_with(const witness_log<Real>& known) {
        scratch<Real, transformed_length(most_first_points)> series(transformed_length(size()));
        for (size_t c = 0; c < source_.size(); ++c) {
            rule_->expand(rows_[c], series.data());
            Real farthest = 0;
            known.for_each(known.head, bulk_.low(), bulk_.high(), [&](const Real& x, const Real* f) {
                std::array<Real, series_block> u{Real((x - bulk_.point_at(0)) / bulk_.half_width)};
                evaluate_series(series[0], series.data(), size() - 1, u.data(), 1);
                farthest = std::max<Real>(farthest, abs(u[0] - f[c]));
            });
            if (!readings_[c].agrees(farthest, task_.target)) return false;
        }
        return true;
    }

    const Source& source_;
    const problem<Real>& task_;
    const window<Real>& bulk_;
    const first_rule<Real>* rule_;
    sample_rows<Source, projected_length(most_first_points)> rows_;
    sample_rows<Source, 2> ends_;
    lanes<reading<Real>, Source> readings_;
    Real mass_ = 1;

    scratch<Real, most_checks> check_x_;
    sample_rows<Source, most_checks> check_rows_;
    size_t checks_taken_ = 0;
    bool needs_survey_ = false;  // of the tails
    bool has_disagreed_ = false;
};

}  // namespace bellquad::detail

#endif
