// SPDX-License-Identifier: BSL-1.0
// Replaces a panel by better ones, in the way that its remedy names. Bisection gains one binary digit a step at a jump,
// and two at a kink. So a local feature is located first, and then gets a cut, graded panels, or a power law.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_REFINER_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_REFINER_HPP

#include <bellquad/detail/univariate/panels/end_opener.hpp>
#include <bellquad/detail/univariate/panels/singular_end.hpp>
#include <bellquad/detail/univariate/search/locator.hpp>

namespace bellquad::detail {

template <class Source>
class refiner {
    using Real = typename Source::real;
    using place = extent_of_panel<Real>;
    using panel_type = panel<Real, Source::extent>;

public:
    // Widespread roughness within this part of a panel's L1 norm is left alone, be it noise or not.
    lanes<Real, Source> harmless_noise;

    refiner(const Source& source, const problem<Real>& task, mesh<Source>& panels)
        : harmless_noise(filled(source, Real(0))),
          source_(source),
          task_(task),
          mesh_(panels),
          opener_(source, task, panels),
          known_noise_(harmless_noise) {}

    // Replaces a panel by its successors, or marks it as beyond help. If the budget runs out, it stays as it was.
    void refine(size_t index) {
        lean_vector<panel_type>& panels = mesh_.panels;
        const size_t count = panels.size();
        assert(index < count);
        const size_t root = task_.witnesses->head;
        task_.witnesses->head = panels[index].lineage;
        try {
            if (panels[index].next != remedy::test_noise || !accept_as_noise(panels[index])) {
                panel_type parent = panels[index];
                add_successors(parent);
                panels[index].is_divergent = parent.is_divergent;
            }
        } catch (const budget_spent&) {
            while (panels.size() > count) panels.pop_back();
            throw;
        }
        task_.witnesses->head = root;
        if (panels.size() == count) {
            panels[index].next = remedy::none;
        } else {
            panels[index] = panels.back();
            panels.pop_back();
        }
    }

    // Adds panels in place of one with a located feature. It adds none if the feature is beyond help.
    BELLQUAD_DETAIL_COLD void split_at(panel_type& parent, const bracket<Real>& search) {
        const place& where = parent.where;
        const Real margin = margin_of(where);
        if (task_.features != nullptr && search.found != feature::smooth) note_feature(search);
        switch (search.found) {
            case feature::singular_end: {
                const bool is_low = search.x[0] - where.low <= margin;
                const Real& pole = is_low ? where.low : where.high;
                const Real& distant = is_low ? where.high : where.low;
                const Real& start = search.x[is_low ? 2 : 0];
                return approach(parent, pole, search.width() > room_for_power_law * spacing(pole) ? start : distant,
                                distant);
            }
            case feature::smooth: return grade_around(where, search.x[1], search.width());
            case feature::point:
                if (search.x[1] - where.low <= margin || where.high - search.x[1] <= margin) return bisect(where);
                mesh_.add_between(where.low, search.x[1]);
                return mesh_.add_between(search.x[1], where.high);
            default: return add_bracket(where, search);
        }
    }

private:
    // A power law needs this many numbers between the end and the closest distance that can be sampled.
    static constexpr int room_for_power_law = 1024;

    BELLQUAD_DETAIL_COLD void add_successors(panel_type& parent) {
        // A panel this few numbers wide cannot be split, and a logarithmic one this short is all but linear.
        constexpr int fewest_numbers = 8;
        constexpr int linear_ratio = 8;
        const place& where = parent.where;
        if (parent.next == remedy::approach_pole) return approach(parent, where.pole, where.distant(), where.distant());
        if (parent.next == remedy::accepted) return mesh_.add(where);
        if (where.high - where.low <= fewest_numbers * std::max<Real>(spacing(where.low), spacing(where.high))) return;
        if (parent.outlier_side != 0 && opener_.open(parent, parent.outlier_side, parent.outlier)) return;
        if (parent.next == remedy::cut_at_witness) {
            // The panels on both sides sample beside it. The longer is halved, so that cuts cannot creep along.
            const bool is_low_longer = parent.first_mark - where.low > where.high - parent.first_mark;
            mesh_.add(is_low_longer ? where.part(parent.first_mark, where.high)
                                    : where.part(where.low, parent.first_mark));
            return bisect(is_low_longer ? where.part(where.low, parent.first_mark)
                                        : where.part(parent.first_mark, where.high));
        }
        if (parent.next == remedy::cut_undefined) {
            mesh_.add(where.part(where.low, parent.first_mark));
            mesh_.add(where.part(parent.first_mark, parent.second_mark));
            return mesh_.add(where.part(parent.second_mark, where.high));
        }
        if (parent.next == remedy::locate &&
            (where.is_linear() || abs(where.distant() - where.pole) / linear_ratio < abs(where.nearby() - where.pole)))
            return split_at_feature(parent);
        bisect(where);
    }

    // Accepts every component's error as final, if each is either small enough or noise.
    BELLQUAD_DETAIL_COLD bool accept_as_noise(panel_type& item) {
        for (size_t c = 0; c < source_.size(); ++c) {
            const plateau<Real>& level = item.plateaus[c];
            const tally<Real>& sum = item.sums[c];
            const bool is_harmless =
                level.is_widespread && level.error <= std::max<Real>(harmless_noise[c], known_noise_[c]) * sum.l1;
            if (sum.truncation <= mesh_.allowed.absolute[c] || is_harmless || level.is_proven) continue;
            // Noise this far below what the plateau needs cannot be its cause.
            constexpr int spread_margin = 64;
            if (!is_noisy_near(item, c, item.first_mark, level.error / spread_margin) ||
                !is_noisy_near(item, c, item.second_mark, level.error / spread_margin))
                return false;
            // Rounding to a few digits is a staircase where f is level, and its steps vary tenfold.
            if (level.is_widespread && level.error < sum.l1)
                known_noise_[c] = std::max<Real>(known_noise_[c], noise_spread * level.error / sum.l1);
        }
        for (size_t c = 0; c < source_.size(); ++c) {
            tally<Real>& sum = item.sums[c];
            if (sum.truncation <= mesh_.allowed.absolute[c]) continue;
            sum.truncation = item.plateaus[c].error;
            // A few operations inside f round by this much more than one does.
            if (sum.truncation / noise_spread <= sum.noise) sum.settle();
        }
        item.is_scatter = item.plateaus[item.rough_component].is_widespread && !item.where.is_open();
        return true;
    }

    // Whether f is noisy enough near x to cause that error on the whole panel.
    bool is_noisy_near(const panel_type& item, size_t c, const Real& x, const Real& error) const {
        // Over 5,000 to 10,000 steps a sigma count as noise, since resolving them would take ten million samples.
        constexpr int spans_per_half_width = 40'000;

        const place& where = item.where;
        const Real room = std::min<Real>(x - where.low, where.high - x);
        // A span keeps well inside the panel, and no two are the same, so that not all can be in step with a staircase.
        const Real span = std::min<Real>(task_.bulk.half_width / spans_per_half_width, room / 4) *
                          (1 - room / (where.high - where.low) / 4);
        const Real width =
            where.is_linear()
                ? Real(where.high - where.low)
                : Real(abs(x - where.pole) * log((where.distant() - where.pole) / (where.nearby() - where.pole)));
        const Real size = task_.strip(x - task_.bulk.anchor, width).undo(error);
        return is_noisy_at<Source, Real>(source_, c, x, x + span, size);
    }

    BELLQUAD_DETAIL_NOINLINE void bisect(const place& where) {
        Real middle = where.low / 2 + where.high / 2;
        if (!where.is_linear()) {
            const Real nearby = where.nearby() - where.pole;
            middle = where.pole + nearby * sqrt((where.distant() - where.pole) / nearby);
        }
        mesh_.add(where.part(where.low, middle));
        mesh_.add(where.part(middle, where.high));
    }

    void split_at_feature(panel_type& parent) {
        const place& where = parent.where;
        assert(where.low <= parent.first_mark && parent.first_mark <= parent.second_mark &&
               parent.second_mark <= where.high);
        const Real width = where.high - where.low;
        const Real margin = margin_of(where);
        suspect end = parent.first_mark - where.low <= margin     ? suspect::low_end
                      : where.high - parent.second_mark <= margin ? suspect::high_end
                                                                  : suspect::neither;
        if (width <= room_for_power_law * spacing(end == suspect::low_end ? where.low : where.high))
            end = suspect::neither;

        const size_t c = parent.rough_component;
        const bracket<Real> search =
            locate_feature(source_, task_, c, parent.first_mark, parent.second_mark, end, mesh_.allowed.absolute[c]);
        if (end == suspect::neither || !mend_cancellation(parent, end == suspect::low_end ? -1 : 1, search))
            split_at(parent, search);
    }

    // A point within a few nudges of an end is on it.
    static Real margin_of(const place& where) {
        return 4 * std::max<Real>(spacing(std::max<Real>(abs(where.low), abs(where.high))),
                                  epsilon<Real>() * (where.high - where.low));
    }

    // True if the search has met cancellation, and the panel is replaced.
    bool mend_cancellation(const panel_type& parent, int side, const bracket<Real>& search) {
        const place& where = parent.where;
        if (!where.is_linear() || !search.may_be_cancellation(side, where.low, where.high)) return false;
        if (side < 0 ? where.is_low_open : where.is_high_open) {
            bisect(where);
            return true;
        }
        return search.found != feature::smooth && side != parent.outlier_side &&
               opener_.open(parent, side, search.change());
    }

    BELLQUAD_DETAIL_COLD void note_feature(const bracket<Real>& search) const {
        for (const Real& x : *task_.features) {
            if (abs(x - search.x[1]) <= search.width()) return;
        }
        task_.features->push_back(search.x[1]);
    }

    // The bracket becomes a panel of its own, on which f is taken to be constant.
    BELLQUAD_DETAIL_COLD void add_bracket(const place& where, const bracket<Real>& search) {
        // Three samples understate the change in a bracket that they have not resolved (empirical).
        constexpr int unresolved_change = 8;
        // Beyond this change in the weight's logarithm, a bracket is too wide to count as a point.
        constexpr int inverse_widest = 16;
        const bool is_jump = search.found == feature::jump;
        // An end that the bracket only missed by the nudge is taken in.
        const Real low = search.x[0] - where.low <= 2 * spacing(where.low) ? where.low : search.x[0];
        const Real high = where.high - search.x[2] <= 2 * spacing(where.high) ? where.high : search.x[2];
        const Real offset = (low - task_.bulk.anchor) + (high - low) / 2;
        const Real weight_change = task_.weight_change(offset, high - low);
        if (inverse_widest * weight_change > 1 || (low == where.low && high == where.high && !is_jump))
            return bisect(where);
        sample_rows<Source, 3> rows(source_);
        std::copy(search.f.begin(), search.f.end(), rows[0]);
        // The search kept only the component that it followed.
        if (row_count(source_) > 1) rows.fill(source_, search.x.data(), 3);

        panel_type thin(place{low, high}, source_.size());
        const scale<Real> mass = task_.strip(offset, high - low);
        for (size_t c = 0; c < source_.size(); ++c) {
            tally<Real>& sum = thin.sums[c];
            const Real* f = rows[c];
            Real change = abs(f[0] - f[1]) + abs(f[2] - f[1]);
            for_each_witness(
                thin, [&](const Real&, const Real* seen) { change = std::max<Real>(change, abs(seen[c] - f[1])); });
            sum = {mass(f[1]), mass(abs(f[1])), mass(change) * (is_jump ? 1 : unresolved_change)};
            carry(source_, c, sum, [&](size_t row) -> Real { return mass(rows[row][1]); });
            if (!isfinite(sum.error())) return bisect(where);
            if (is_jump) sum.settle();
            sum.truncation += sum.l1 * weight_change * weight_change;
        }
        mesh_.panels.push_back(thin);
        mesh_.add_between(where.low, low);
        mesh_.add_between(high, where.high);
    }

    // For a panel without nodes of its own, which also gets its lineage here.
    template <class Visitor>
    void for_each_witness(panel_type& item, Visitor visit) const {
        item.lineage = task_.witnesses->head;
        detail::for_each_witness(*task_.witnesses, item.lineage, item.where.low, item.where.high, visit);
    }

    // One panel on the feature, and graded ones from it to both ends.
    void grade_around(const place& where, const Real& centre, const Real& radius) {
        const Real low = centre - where.low > 2 * radius ? Real(centre - radius) : where.low;
        const Real high = where.high - centre > 2 * radius ? Real(centre + radius) : where.high;
        if (low == where.low && high == where.high) return bisect(where);
        mesh_.add_between(low, high);
        mesh_.grade(centre, low, where.low, spread::logarithmic);
        mesh_.grade(centre, high, where.high, spread::logarithmic);
    }

    // f follows a power law from the pole out to `start`, and the panel ends at `distant`.
    BELLQUAD_DETAIL_COLD void approach(panel_type& parent, const Real& pole, const Real& start, const Real& distant) {
        // The stub is cheap to shorten, so it gets only this part of a panel's share.
        constexpr int spare_accuracy = 32;
        lanes<Real, Source> negligible = mesh_.allowed.absolute;
        for (size_t c = 0; c < source_.size(); ++c) negligible[c] /= spare_accuracy;
        singular_end<Source> stub(source_, task_, pole, start);
        stub.approach(negligible);
        parent.is_divergent = stub.is_divergent;
        if (stub.is_divergent || stub.edge == start) return;
        panel_type item(place{std::min<Real>(pole, stub.edge), std::max<Real>(pole, stub.edge), spread::singular, pole},
                        source_.size());
        item.sums = stub.sums;
        item.next = stub.is_closest ? remedy::none : remedy::approach_pole;
        // Under a power law no sample stands for more than this many times the stub's mass (empirical).
        constexpr int most_over_stub = 4;
        for_each_witness(item, [&](const Real& x, const Real* seen) {
            const scale<Real> mass = task_.strip(x - task_.bulk.anchor, abs(x - pole));
            for (size_t c = 0; c < source_.size(); ++c) {
                tally<Real>& sum = item.sums[c];
                if (mass(abs(seen[c])) / most_over_stub > sum.l1 + sum.truncation) sum.truncation = mass(abs(seen[c]));
            }
        });
        mesh_.panels.push_back(item);
        mesh_.grade(pole, stub.edge, distant, spread::singular);
    }

    const Source& source_;
    const problem<Real>& task_;
    mesh<Source>& mesh_;
    end_opener<Source> opener_;
    lanes<Real, Source> known_noise_;  // relative, from the panels that were looked at closely
};

}  // namespace bellquad::detail

#endif
