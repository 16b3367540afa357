// SPDX-License-Identifier: BSL-1.0
// The panels that cover the interval, with a bound on each tail beyond them, and their sum. Refinement is global, as in
// Piessens, de Doncker-Kapenga, Ueberhuber and Kahaner, "QUADPACK" (1983), but goes in rounds: the room that the goal
// leaves is shared among the panels whose errors count, and each that exceeds its share is replaced.
// `mesh` lays panels, `panel_sampler` integrates one and names its remedy, and `refiner` carries that out.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_COVER_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_COVER_HPP

#include <bellquad/detail/univariate/panels/refiner.hpp>
#include <bellquad/detail/univariate/search/tails.hpp>

#include <utility>

namespace bellquad::detail {

template <class Source>
class panel_cover {
    using Real = typename Source::real;
    using sums_type = lanes<tally<Real>, Source>;
    using panel_type = panel<Real, Source::extent>;

public:
    // It has no panels yet. One of the next three functions lays the first.
    BELLQUAD_DETAIL_COLD panel_cover(const Source& source, const problem<Real>& task)
        : source_(source),
          task_(task),
          mesh_(source, task),
          refiner_(source, task, mesh_),
          tails_{tail{task.bulk.low(), mesh_.allowed.absolute, mesh_.allowed.absolute},
                 tail{task.bulk.high(), mesh_.allowed.absolute, mesh_.allowed.absolute}},
          total_(source.size()),
          stuck_(mesh_.allowed.absolute),
          scatter_(stuck_) {
        allow_first_cover(total_);
    }

    void start_evenly(const Real& widest_gap = infinity<Real>()) {
        mesh_.limit_gaps(widest_gap);
        mesh_.cover_bulk();
    }

    // The tails begin at this panel's ends.
    void start_from(const panel_type& whole) {
        mesh_.panels.push_back(whole);
        tail_at(-1).edge = whole.where.low;
        tail_at(1).edge = whole.where.high;
    }

    // The bulk is split at a feature, without a panel across it. `sums` are roughly the integral.
    BELLQUAD_DETAIL_COLD void start_around(const bracket<Real>& feature, const sums_type& sums) {
        panel_type whole({task_.bulk.low(), task_.bulk.high()}, source_.size());
        whole.sums = sums;
        whole.next = remedy::none;
        allow_first_cover(sums);
        refiner_.split_at(whole, feature);
        if (mesh_.panels.empty()) whole.is_divergent ? start_from(whole) : start_evenly();
    }

    // Lays new panels as far as the old ones went, so that they face the witnesses that have been found since.
    void start_again() {
        mesh_.panels.clear();
        summed_panels_ = 0;
        mesh_.cover_bulk();
        extend(-1, std::exchange(tail_at(-1).edge, task_.bulk.low()));
        extend(1, std::exchange(tail_at(1).edge, task_.bulk.high()));
    }

    const Real& edge(int side) const { return tails_[side < 0 ? 0 : 1].edge; }
    bool is_short_of(int side, const Real& x) const { return side < 0 ? x < edge(side) : x > edge(side); }

    // Passes over a stretch on which f is zero.
    void skip_to(int side, const Real& x) { tail_at(side).edge = x; }

    BELLQUAD_DETAIL_NOINLINE void extend(int side, const Real& to) {
        if (is_short_of(side, to)) mesh_.cover(std::exchange(tail_at(side).edge, to), to);
    }

    // Extends the panels over [low, high], and a little beyond.
    BELLQUAD_DETAIL_COLD void extend_around(const Real& low, const Real& high) {
        // Half of a usual panel.
        const Real margin = task_.bulk.half_width / 4;
        extend(-1, std::max<Real>(low - margin, task_.limit(-1)));
        extend(1, std::min<Real>(high + margin, task_.limit(1)));
    }

    void extend_to_breakpoints() {
        if (!mesh_.cuts().empty()) extend_around(mesh_.cuts().front(), mesh_.cuts().back());
    }

    void extend_into_tails() {
        for (const int side : {-1, 1}) {
            allow_first_cover(total());
            survey(side, false);
        }
        add_up();
    }

    const sums_type& total() {
        if (summed_panels_ != mesh_.panels.size()) add_up();
        return total_;
    }

    // Each round refines every panel above the limit, so a round's overhead is linear in the panels.
    void refine() {
        lanes<Real, Source> limits(source_.size());
        for (bool has_progressed = true; has_progressed && !is_divergent_ && find_limits(limits); add_up()) {
            allow_refinement(limits);
            const auto exceeds = [&](auto error_of) {
                for (size_t c = 0; c < source_.size(); ++c) {
                    if (error_of(c) > limits[c]) return true;
                }
                return false;
            };
            has_progressed = false;
            for (size_t i = mesh_.panels.size(); i-- > 0;) {
                const panel_type& item = mesh_.panels[i];
                if (item.next == remedy::none || !exceeds([&](size_t c) { return item.sums[c].truncation; })) continue;
                refiner_.refine(i);
                has_progressed = true;
                if (mesh_.panels[i].is_divergent) break;
            }
            for (const int side : {-1, 1}) {
                if (has_progressed || !exceeds([&](size_t c) { return tail_at(side).remainder[c]; })) continue;
                survey(side, true);
                has_progressed = true;
            }
        }
    }

    // Climbs the tops of f on the panels that refinement has left. True if one was a line that needs more of it.
    bool climb_tops() {
        bool has_found = false;
        for (size_t i = mesh_.panels.size(); !is_divergent_ && i-- > 0;) {
            panel_type& item = mesh_.panels[i];
            if (item.tops == 0 || item.next == remedy::none) continue;
            if (item.tops > 1) {
                item.next = remedy::bisect;
            } else {
                const size_t c = item.top.component;
                const Real negligible = task_.target.negligible_tail(total_[c]);
                const climbed_line<Real> line = climb(source_, task_, item.top, negligible, negligible);
                item.tops = 0;
                item.sums[c].truncation += line.mass;
                if (line.mass <= negligible) continue;
                item.next = remedy::locate;
                item.first_mark = line.top.low;
                item.second_mark = line.top.high;
                item.rough_component = c;
            }
            for (size_t c = 0; c < source_.size(); ++c)
                mesh_.allowed.absolute[c] = task_.target.negligible_tail(total_[c]);
            refiner_.refine(i);
            has_found = true;
        }
        if (has_found) add_up();
        return has_found;
    }

    // Noise averages out, slowly. Where a few doublings of the samples would meet the goal, they are taken.
    BELLQUAD_DETAIL_COLD void average_noise() {
        constexpr int most_doublings = 4;
        // The error of a mean of n samples falls like 1 / sqrt(n).
        constexpr int gain = 4;
        for (int round = 0; round < most_doublings; ++round) {
            bool is_in_reach = false;
            for (size_t c = 0; c < source_.size(); ++c) {
                const Real promised = task_.target.promised(total_[c].value);
                if (total_[c].error() - scatter_[c] + scatter_[c] / gain > promised && !task_.target.is_met(total_[c]))
                    return;
                is_in_reach = is_in_reach || (scatter_[c] > 0 && total_[c].error() > promised);
            }
            if (!is_in_reach) return;
            for (panel_type& item : mesh_.panels) {
                if (std::exchange(item.is_scatter, false)) item.next = remedy::bisect;
            }
            add_up();
            refine();
        }
    }

    // `out.cause` says whether the budget has cut the refinement short.
    void report(outcome<Real, Source::extent>& out) {
        add_up();
        out.sums = total_;
        if (is_divergent_) return out.give_up(status::divergent);
        if (out.cause == status::max_evaluations) distrust_unresolved(out);
        if (out.judge(task_.target) != status::converged) name_cause(out);
    }

private:
    struct tail {
        Real edge;
        lanes<Real, Source> remainder;
        lanes<Real, Source> lasting;  // a remainder that a second survey could not lower
    };

    tail& tail_at(int side) { return tails_[side < 0 ? 0 : 1]; }

    Real aim(const tally<Real>& sum) const { return std::max<Real>(task_.target.aim(sum.value, sum.l1), sum.floor); }
    Real aim(size_t c) const { return aim(total_[c]); }

    // While the integral's size is unsure, each panel is held to a share of these sums, or of the largest so far.
    void allow_first_cover(const sums_type& sums) {
        mesh_.allowed.relative = first_cover_share(task_.target);
        for (size_t c = 0; c < source_.size(); ++c) mesh_.allowed.absolute[c] = aim(sums[c]) / 2;
    }

    void allow_refinement(const lanes<Real, Source>& limits) {
        mesh_.allowed = {limits, Real(0)};
        for (size_t c = 0; c < source_.size(); ++c) {
            // Noise within a quarter of the tolerance need not be told from detail.
            const Real share = task_.target.promised(total_[c].value) / 4;
            refiner_.harmless_noise[c] = share < total_[c].l1 ? Real(share / total_[c].l1) : Real(1);
        }
    }

    // A survey is repeated only if the integral has turned out smaller than it seemed.
    BELLQUAD_DETAIL_NOINLINE void survey(int side, bool is_repeat) {
        // Of a panel's share, what may be left beyond the mesh.
        constexpr int share_of_tail = 8;
        tail& end = tail_at(side);
        if (!has_tail(task_, side, end.edge)) return;
        lanes<Real, Source> negligible(source_.size());
        for (size_t c = 0; c < source_.size(); ++c) {
            const bool is_too_large = is_repeat && end.remainder[c] > mesh_.allowed.absolute[c];
            negligible[c] = is_too_large ? Real(mesh_.allowed.absolute[c] / share_of_tail)
                                         : task_.target.negligible_tail(total_[c]);
        }
        const tail_bound<Source> seen =
            survey_tail<Source, Real>(source_, task_, sample_tail(source_, task_, side, end.edge), negligible,
                                      mesh_.allowed.relative / share_of_tail);
        const bool is_same = is_repeat && seen.edge == end.edge;
        // If the budget runs out on the way there, nothing is known of the rest.
        const lanes<Real, Source> before = std::exchange(end.remainder, filled(source_, infinity<Real>()));
        extend(side, seen.edge);
        for (size_t c = 0; c < source_.size(); ++c) {
            const bool stays = is_same && seen.remainder[c] >= before[c];
            end.remainder[c] = stays ? Real(0) : seen.remainder[c];
            end.lasting[c] = stays ? seen.remainder[c] : Real(0);
        }
    }

    // Summed afresh each round: taking a singular panel's huge error out of a running sum would wreck it.
    BELLQUAD_DETAIL_NOINLINE void add_up() {
        summed_panels_ = mesh_.panels.size();
        undefined_mass_ = 0;
        total_ = filled(source_, tally<Real>{});
        stuck_ = filled(source_, Real(0));
        lanes<Real, Source> lost = stuck_;
        scatter_ = stuck_;
        for (size_t i = 0; i < mesh_.panels.size(); ++i) {
            const auto& item = mesh_.panels[i];
            is_divergent_ = is_divergent_ || item.is_divergent;
            if (item.has_undefined) {
                undefined_mass_ += item.undefined_mass;
                size_beside_undefined_ = std::max<Real>(size_beside_undefined_, item.size_beside_undefined);
            }
            for (size_t c = 0; c < source_.size(); ++c) {
                // Compensated, because there may be a hundred thousand panels.
                Real value = total_[c].value;
                lost[c] += add_exactly(value, item.sums[c].value);
                tally<Real> sum = item.sums[c];
                if (item.is_scatter) scatter_[c] = hypot(scatter_[c], std::exchange(sum.truncation, 0));
                total_[c] += sum;
                if (item.next == remedy::none) stuck_[c] += sum.truncation;
            }
        }
        for (size_t c = 0; c < source_.size(); ++c) {
            total_[c].value += lost[c];
            const Real unknown = tails_[0].lasting[c] + tails_[1].lasting[c] + undefined_error(c) + scatter_[c];
            stuck_[c] += unknown;
            total_[c].truncation += unknown + tails_[0].remainder[c] + tails_[1].remainder[c];
        }
    }

    Real undefined_error(size_t c) const {
        if (undefined_mass_ == 0) return 0;
        // The bulk's mass is at least a quarter in the window's units, so this is at least the mean of |f|.
        const Real size = std::max<Real>(size_beside_undefined_, 4 * total_[c].l1);
        if (size > 0) return size * (growth_past_overflow * undefined_mass_);
        return undefined_mass_ > epsilon<Real>() ? infinity<Real>() : Real(0);
    }

    // Sets `limits` to the error that any one panel may keep. False if the whole is good enough.
    bool find_limits(lanes<Real, Source>& limits) const {
        assert(summed_panels_ == mesh_.panels.size());
        bool is_wanting = false;
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real target = aim(c);
            const Real room = room_beside(stuck_[c], target, task_.target.promised(total_[c].value));
            const bool is_short = isfinite(stuck_[c]) && total_[c].truncation - stuck_[c] > room;
            is_wanting = is_wanting || is_short;
            if (!is_short && source_.size() == 1) return false;
            // The panels too small to count take a quarter of the room between them. The others, and the two tails,
            // share the rest.
            constexpr size_t inverse_small_share = 4;
            size_t sharers = tails_.size();
            for (size_t i = 0; i < mesh_.panels.size(); ++i)
                sharers += mesh_.panels[i].sums[c].truncation * Real(inverse_small_share * mesh_.panels.size()) > room
                               ? 1U
                               : 0U;
            limits[c] = room / Real(sharers) * (inverse_small_share - 1) / inverse_small_share;
        }
        return is_wanting;
    }

    // An error estimate means little on a panel where f was never resolved.
    BELLQUAD_DETAIL_COLD void distrust_unresolved(outcome<Real, Source::extent>& out) const {
        // A panel without two digits may be wholly wrong. Any other error is multiplied by this (empirical).
        constexpr int margin = 4;
        for (size_t i = 0; i < mesh_.panels.size(); ++i) {
            const auto& item = mesh_.panels[i];
            for (size_t c = 0; c < source_.size(); ++c) {
                const tally<Real>& sum = item.sums[c];
                if (item.tops > 0 || (item.is_peaked && sum.truncation > aim(c)))
                    out.sums[c].truncation = infinity<Real>();
                if (sum.truncation <= aim(c)) continue;
                out.sums[c].truncation += margin * (two_digits * sum.truncation > sum.l1 ? sum.l1 : sum.truncation);
            }
        }
    }

    // The failure is put down to an undefined f if that causes a fair part of the error.
    BELLQUAD_DETAIL_COLD void name_cause(outcome<Real, Source::extent>& out) const {
        constexpr int inverse_part = 4;
        for (size_t c = 0; c < source_.size(); ++c) {
            Real undefined = undefined_error(c);
            for (size_t i = 0; i < mesh_.panels.size(); ++i) {
                if (mesh_.panels[i].has_undefined && out.cause != status::max_evaluations)
                    undefined += mesh_.panels[i].sums[c].truncation;
            }
            if (undefined > 0 && undefined >= aim(c) / inverse_part && undefined >= total_[c].error() / inverse_part)
                return out.give_up(status::non_finite);
        }
    }

    const Source& source_;
    const problem<Real>& task_;
    mesh<Source> mesh_;
    refiner<Source> refiner_;
    std::array<tail, 2> tails_;
    sums_type total_;
    lanes<Real, Source> stuck_;    // the part of the truncation error that nothing will reduce
    lanes<Real, Source> scatter_;  // the part of that which is random
    Real undefined_mass_ = 0;
    Real size_beside_undefined_ = 0;
    size_t summed_panels_ = 0;
    bool is_divergent_ = false;
};

}  // namespace bellquad::detail

#endif
