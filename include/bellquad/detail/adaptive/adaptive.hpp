// SPDX-License-Identifier: BSL-1.0
// The adaptive loop: extend the mesh into the tails, and refine it until the goal is met.
#ifndef BELLQUAD_DETAIL_ADAPTIVE_ADAPTIVE_HPP
#define BELLQUAD_DETAIL_ADAPTIVE_ADAPTIVE_HPP

#include <bellquad/detail/adaptive/mesh.hpp>
#include <bellquad/detail/adaptive/tails.hpp>
#include <bellquad/detail/features/scan.hpp>

#include <utility>

namespace bellquad::detail {

template <class Source>
class adaptive {
    using Real = typename Source::real;
    using sums_type = lanes<tally<Real>, Source>;

public:
    BELLQUAD_DETAIL_NOINLINE adaptive(Source& source, const problem<Real>& task)
        : source_(source),
          task_(task),
          mesh_(source, task),
          tails_{tail{-1, task.bulk.low(), mesh_.allowed.absolute, mesh_.allowed.absolute},
                 tail{1, task.bulk.high(), mesh_.allowed.absolute, mesh_.allowed.absolute}},
          total_(source.size()),
          stuck_(mesh_.allowed.absolute) {
        allow_first_look();
    }

    void limit_gaps(const Real& gap) { mesh_.limit_gaps(gap); }

    // The bulk is already covered, by one panel.
    void start_from(const panel<Real, Source::extent>& whole) { mesh_.panels.push_back(whole); }

    BELLQUAD_DETAIL_NOINLINE void run(outcome<Real, Source::extent>& out) {
        if (mesh_.panels.size() == 0 && !mesh_.cover_bulk()) return out.leave_blank();
        const bool is_covered = (mesh_.cuts().empty() || cover_breakpoints()) && search_if_zero() && survey_tails();
        const bool is_refined = is_covered && refine();
        if (!is_refined || mesh_.is_divergent) add_up();
        out.sums = total_;
        if (mesh_.is_divergent) return out.give_up(status::divergent);
        if (!is_covered || has_lost_tail_) return out.give_up(status::max_evaluations);
        if (!is_refined) {
            out.cause = status::max_evaluations;
            distrust_unresolved(out);
        }
        if (out.judge(task_.target) != status::converged) name_cause(out);
    }

private:
    struct tail {
        int side;
        Real edge;
        lanes<Real, Source> remainder;
        lanes<Real, Source> lasting;  // a remainder that a second survey could not lower

        bool is_short_of(const Real& x) const { return side < 0 ? x < edge : x > edge; }
    };

    // While the integral's size is unknown, each panel is held to a share of the largest so far.
    void allow_first_look() {
        mesh_.allowed.relative = std::max<Real>(task_.target.aim_relative / 4, epsilon<Real>());
        for (size_t c = 0; c < source_.size(); ++c) mesh_.allowed.absolute[c] = aim(c) / 2;
    }

    Real aim(size_t c) const { return std::max<Real>(task_.target.aim(total_[c].value), total_[c].floor); }

    BELLQUAD_DETAIL_NOINLINE bool extend(tail& end, const Real& to) {
        if (!end.is_short_of(to)) return true;
        return mesh_.cover(std::exchange(end.edge, to), to);
    }

    // Where the user expects something, panels go, and one more beyond.
    BELLQUAD_DETAIL_COLD bool cover_breakpoints() {
        const window<Real>& bulk = task_.bulk;
        return extend(tails_[0], std::max<Real>(mesh_.cuts().front() - bulk.half_width / 4, task_.limit(-1))) &&
               extend(tails_[1], std::min<Real>(mesh_.cuts().back() + bulk.half_width / 4, task_.limit(1)));
    }

    // A zero means "keep looking", out to the end of the weight's reach.
    bool search_if_zero() {
        add_up();
        if (task_.flat_density == 0) return true;
        for (size_t c = 0; c < source_.size(); ++c) {
            if (total_[c].l1 == 0) return search_tails();
        }
        return true;
    }

    BELLQUAD_DETAIL_COLD bool search_tails() {
        const window<Real>& bulk = task_.bulk;
        lanes<char, Source> is_zero(source_.size());
        bool are_all_zero = true;
        for (size_t c = 0; c < source_.size(); ++c) {
            is_zero[c] = total_[c].l1 == 0 ? 1 : 0;
            are_all_zero = are_all_zero && is_zero[c];
        }
        // Gaps widen only beyond the reach of double, which multiprecision exceeds a thousandfold.
        const Real usual_gap = std::min<Real>(task_.flat_gap(), task_.feature_width * 9 / 10);
        const Real nearby = 7 * bulk.distance_to(constants<Real>().bulk_drop);
        const auto gap = [&](const Real& x) -> Real {
            return abs(x - bulk.anchor) <= nearby ? usual_gap : Real(abs(x - bulk.anchor) / 32);
        };
        Real last_drop = constants<Real>().reach_drop;
        for (const size_t index : {size_t{1}, size_t{0}}) {
            tail& end = tails_[index];
            const auto reach = [&] {
                return std::clamp<Real>(bulk.anchor + Real(end.side) * bulk.distance_to(last_drop), task_.limit(-1),
                                        task_.limit(1));
            };
            Real x = end.edge;
            Real found = x;
            if (!end.is_short_of(reach())) continue;
            const finding seen = scan(source_, is_zero, filled(source_, Real(0)), x, reach(), gap, found);
            if (seen == finding::out_of_budget) return false;
            if (seen == finding::nothing) continue;
            if (are_all_zero) {
                // What lies a whole bulk's drop further out is left to the survey.
                end.edge = x;
                last_drop = std::min<Real>(last_drop, bulk.drop(found - bulk.anchor) + constants<Real>().bulk_drop);
            }
            // A panel's end is put on the sample that saw something, so that it cannot be lost again.
            if (!extend(end, found) || !extend(end, reach())) return false;
        }
        return true;
    }

    bool survey_tails() {
        if (is_stale()) add_up();
        if (tails_[0].edge == task_.bulk.a && tails_[1].edge == task_.bulk.b) return true;
        allow_first_look();
        return survey(tails_[0], false) && survey(tails_[1], false);
    }

    BELLQUAD_DETAIL_NOINLINE bool survey(tail& end, bool is_repeat) {
        if (end.edge == task_.bulk.end(end.side)) return true;
        lanes<Real, Source> negligible(source_.size());
        for (size_t c = 0; c < source_.size(); ++c) {
            negligible[c] = is_repeat && end.remainder[c] > mesh_.allowed.absolute[c]
                                ? Real(mesh_.allowed.absolute[c] / 16)
                                : Real(aim(c) / 16);
        }
        const Real relative = is_repeat ? Real(0) : Real(mesh_.allowed.relative / 8);
        const tail_survey<Source> seen(source_, task_, end.side, end.edge, std::move(negligible), relative);
        if (!seen.is_complete) return false;
        const bool is_same = is_repeat && seen.edge == end.edge;
        for (size_t c = 0; c < source_.size(); ++c) {
            const bool stays = is_same && seen.remainder[c] >= end.remainder[c];
            total_[c].truncation += seen.remainder[c];  // a repeat is followed by add_up
            end.remainder[c] = stays ? Real(0) : seen.remainder[c];
            end.lasting[c] = stays ? seen.remainder[c] : Real(0);
        }
        has_lost_tail_ = !extend(end, seen.edge);
        if (is_stale() && !is_repeat) add_up();
        return !has_lost_tail_;
    }

    bool is_stale() const { return summed_panels_ != mesh_.panels.size(); }

    // Summed afresh each round: taking a singular panel's huge error out of a running sum would wreck it.
    BELLQUAD_DETAIL_NOINLINE void add_up() {
        summed_panels_ = mesh_.panels.size();
        undefined_mass_ = 0;
        total_ = filled(source_, tally<Real>{});
        stuck_ = filled(source_, Real(0));
        lanes<Real, Source> lost = stuck_;
        for (size_t i = 0; i < mesh_.panels.size(); ++i) {
            const auto& item = mesh_.panels[i];
            if (item.has_undefined) {
                undefined_mass_ += item.undefined_mass;
                size_beside_undefined_ = std::max<Real>(size_beside_undefined_, item.size_beside_undefined);
            }
            for (size_t c = 0; c < source_.size(); ++c) {
                // Compensated, because there may be a hundred thousand panels.
                Real value = total_[c].value;
                lost[c] += add_exactly(value, item.sums[c].value);
                total_[c] += item.sums[c];
                if (item.next == remedy::none) stuck_[c] += item.sums[c].truncation;
            }
        }
        for (size_t c = 0; c < source_.size(); ++c) {
            total_[c].value += lost[c];
            const Real unknown = tails_[0].lasting[c] + tails_[1].lasting[c] + undefined_error(c);
            stuck_[c] += unknown;
            total_[c].truncation += unknown + tails_[0].remainder[c] + tails_[1].remainder[c];
        }
    }

    Real undefined_error(size_t c) const {
        if (undefined_mass_ == 0) return 0;
        const Real size = std::max<Real>(size_beside_undefined_, 4 * total_[c].l1);
        // An f that has overflowed goes on growing (the factor is empirical).
        if (size > 0) return size * (16 * undefined_mass_);
        return undefined_mass_ > epsilon<Real>() ? infinity<Real>() : Real(0);
    }

    // Sets `limits` to the error that any one panel may keep. False if the whole is good enough.
    bool find_limits(lanes<Real, Source>& limits) const {
        bool is_wanting = false;
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real target = aim(c);
            const Real room =
                stuck_[c] < target ? std::max<Real>(target - stuck_[c], target / 8) : Real(stuck_[c] / 64);
            const bool is_short = total_[c].truncation - stuck_[c] > room;
            is_wanting = is_wanting || is_short;
            if (!is_short && source_.size() == 1) return false;
            size_t open = 2;
            for (size_t i = 0; i < mesh_.panels.size(); ++i) {
                open += mesh_.panels[i].sums[c].truncation * Real(4 * mesh_.panels.size()) > room ? 1U : 0U;
            }
            limits[c] = room / Real(open) * 3 / 4;
        }
        return is_wanting;
    }

    // Each round refines every panel above the limit, so a round's overhead is linear in the panels.
    bool refine() {
        lanes<Real, Source> limits(source_.size());
        for (; find_limits(limits); add_up()) {
            mesh_.allowed = {limits, Real(0)};
            const auto exceeds = [&](auto error_of) {
                for (size_t c = 0; c < source_.size(); ++c) {
                    if (error_of(c) > limits[c]) return true;
                }
                return false;
            };
            bool has_progressed = false;
            for (size_t i = mesh_.panels.size(); i-- > 0;) {
                const auto& item = mesh_.panels[i];
                if (item.next == remedy::none || !exceeds([&](size_t c) { return item.sums[c].truncation; })) continue;
                if (!mesh_.refine(i)) return false;
                if (mesh_.is_divergent) return true;
                has_progressed = true;
            }
            for (tail& end : tails_) {
                if (has_progressed || !exceeds([&](size_t c) { return end.remainder[c]; })) continue;
                if (!survey(end, true)) return false;
                has_progressed = true;
            }
            if (!has_progressed) break;
        }
        return true;
    }

    // An error estimate means little on a panel where f was never resolved.
    BELLQUAD_DETAIL_COLD void distrust_unresolved(outcome<Real, Source::extent>& out) const {
        for (size_t i = 0; i < mesh_.panels.size(); ++i) {
            const auto& item = mesh_.panels[i];
            for (size_t c = 0; c < source_.size(); ++c) {
                const tally<Real>& sum = item.sums[c];
                if (sum.truncation <= aim(c)) continue;
                if (item.is_peaked) out.sums[c].truncation = infinity<Real>();
                out.sums[c].truncation += 64 * sum.truncation > sum.l1 ? Real(4 * sum.l1) : Real(4 * sum.truncation);
            }
        }
    }

    BELLQUAD_DETAIL_COLD void name_cause(outcome<Real, Source::extent>& out) const {
        for (size_t c = 0; c < source_.size(); ++c) {
            Real undefined = undefined_error(c);
            for (size_t i = 0; i < mesh_.panels.size(); ++i) {
                if (mesh_.panels[i].has_undefined && out.cause != status::max_evaluations)
                    undefined += mesh_.panels[i].sums[c].truncation;
            }
            if (undefined > 0 && 4 * undefined >= aim(c)) return out.give_up(status::non_finite);
        }
    }

    Source& source_;
    const problem<Real>& task_;
    mesh<Source> mesh_;
    std::array<tail, 2> tails_;
    sums_type total_;
    lanes<Real, Source> stuck_;  // the part of the truncation error that nothing will reduce
    Real undefined_mass_ = 0;
    Real size_beside_undefined_ = 0;
    size_t summed_panels_ = 0;
    bool has_lost_tail_ = false;
};

}  // namespace bellquad::detail

#endif
