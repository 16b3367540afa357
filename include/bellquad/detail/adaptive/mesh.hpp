// SPDX-License-Identifier: BSL-1.0
// The panels of one integral: laying them, and replacing one by better ones.
#ifndef BELLQUAD_DETAIL_ADAPTIVE_MESH_HPP
#define BELLQUAD_DETAIL_ADAPTIVE_MESH_HPP

#include <bellquad/detail/adaptive/panel_sampler.hpp>
#include <bellquad/detail/adaptive/singular_end.hpp>
#include <bellquad/detail/features/locator.hpp>

namespace bellquad::detail {

// Every function that samples returns false if the budget ran out.
template <class Source>
class mesh {
    using Real = typename Source::real;
    using place = extent_of_panel<Real>;

public:
    using panel_type = panel<Real, Source::extent>;

    panel_list<panel_type> panels;
    allowance<Source> allowed;
    bool is_divergent = false;

    mesh(Source& source, const problem<Real>& task)
        : panels(panel_type(place{Real(0), Real(0)}, source.size())),
          allowed{filled(source, Real(0)), Real(0)},
          source_(source),
          task_(task),
          widest_(infinity<Real>()) {
        if (isfinite(task.feature_width)) limit_gaps(task.feature_width * 9 / 10);
        if (task.has_breakpoints()) take_breakpoints();
    }

    // The user's breakpoints within the weight's reach, sorted.
    const std::vector<Real>& cuts() const { return cuts_; }

    void limit_gaps(const Real& gap) {
        widest_ = std::min<Real>(widest_, gap * Real(2 * lobatto_degree<Real>) / constants<Real>().pi);
    }

    // Covers the bulk from its top outward, so that the first panels tell how exact the others need be.
    bool cover_bulk() {
        const window<Real>& bulk = task_.bulk;
        return cover(bulk.anchor, bulk.high()) && cover(bulk.anchor, bulk.low());
    }

    // Lays panels from a point to one farther from the anchor, cut at the user's breakpoints.
    BELLQUAD_DETAIL_NOINLINE bool cover(Real from, const Real& to) {
        const Real usual = task_.bulk.distance_to(constants<Real>().bulk_drop) / 2;
        while (from != to) {
            const Real stop = cuts_.empty() ? to : next_cut(from, to);
            // Far out, panels grow with their distance, as in the graded mesh.
            const Real distance = abs(from - task_.bulk.anchor);
            Real width = std::max<Real>(usual, distance / 4);
            if (distance < 8 * usual || isfinite(task_.feature_width)) width = std::min<Real>(width, widest_);
            width = std::max<Real>(width, 16 * spacing(from));
            const Real count = ceil(abs(stop - from) / width - Real(1) / 1024);
            const Real next = count <= 1 ? stop : Real(from + (stop - from) / count);
            if (!add_between(from, next)) return false;
            for (size_t c = 0; allowed.relative > 0 && panels.size() > 0 && c < source_.size(); ++c) {
                const Real share = allowed.relative * abs(panels[panels.size() - 1].sums[c].value);
                allowed.absolute[c] = std::max<Real>(allowed.absolute[c], share);
            }
            from = next;
        }
        return true;
    }

    // Replaces a panel by its successors, or marks it as beyond help. On failure it stays as it was.
    bool refine(size_t index) {
        const size_t count = panels.size();
        const bool is_done = add_successors(panel_type(panels[index]));
        if (!is_done || is_divergent) {
            while (panels.size() > count) panels.pop_back();
        } else if (panels.size() == count) {
            panels[index].next = remedy::none;
        } else {
            panels[index] = panels[panels.size() - 1];
            panels.pop_back();
        }
        return is_done;
    }

private:
    BELLQUAD_DETAIL_COLD void take_breakpoints() {
        const Real low = task_.limit(-1);
        const Real high = task_.limit(1);
        for (const Real& x : task_.breakpoints) {
            if (low < x && x < high) cuts_.push_back(at_working_precision(x));
        }
        // A heap sort is far less code than std::sort, which every user would have to compile.
        std::make_heap(cuts_.data(), cuts_.data() + cuts_.size());
        std::sort_heap(cuts_.data(), cuts_.data() + cuts_.size());
        // No first panel will check whether f is really flat.
        if (task_.flat_density > 0) limit_gaps(task_.flat_gap());
    }

    BELLQUAD_DETAIL_COLD Real next_cut(const Real& from, const Real& to) const {
        if (to > from) {
            const auto cut = std::upper_bound(cuts_.begin(), cuts_.end(), from);
            return cut != cuts_.end() && *cut < to ? *cut : to;
        }
        const auto cut = std::lower_bound(cuts_.begin(), cuts_.end(), from);
        return cut != cuts_.begin() && *(cut - 1) > to ? *(cut - 1) : to;
    }

    BELLQUAD_DETAIL_NOINLINE bool add(const place& where, int stalls = 0) {
        // Between neighbouring numbers there is nothing to sample, and no more mass than rounding moves.
        const Real middle = where.low / 2 + where.high / 2;
        if (!(where.low < middle && middle < where.high)) return true;
        panel_type item(where, source_.size());
        item.stalls = stalls;
        if (!panel_sampler<Source>(source_, task_, item).run(allowed, false)) return false;
        panels.push_back(item);
        return true;
    }

    BELLQUAD_DETAIL_NOINLINE bool add_between(const Real& x, const Real& y, spread nodes = spread::linear,
                                              const Real& pole = 0) {
        return add({std::min<Real>(x, y), std::max<Real>(x, y), nodes, pole});
    }

    bool add_successors(const panel_type& parent) {
        const place& where = parent.where;
        if (parent.next == remedy::remesh) return cover_bulk();
        if (parent.next == remedy::approach_pole) return approach(where.pole, where.distant());
        if (parent.next == remedy::resample) return add(where);
        if (where.high - where.low <= 8 * std::max<Real>(spacing(where.low), spacing(where.high))) return true;
        if (parent.next == remedy::cut_undefined) {
            return add(where.part(where.low, parent.first_mark)) &&
                   add(where.part(parent.first_mark, parent.second_mark)) &&
                   add(where.part(parent.second_mark, where.high));
        }
        if (parent.next == remedy::locate &&
            (where.is_linear() || abs(where.distant() - where.pole) < 8 * abs(where.nearby() - where.pole))) {
            return split_at_feature(parent);
        }
        constexpr int most_stalls = 5;
        if (parent.stalls < most_stalls) return bisect(where, parent.stalls);
        return bisect_unless_noise(parent);
    }

    // Noise is as rough seen closely as from afar. A fine staircase or ripple is not, and can be resolved.
    BELLQUAD_DETAIL_COLD bool bisect_unless_noise(const panel_type& parent) {
        const place& where = parent.where;
        const Real width = where.high - where.low;
        // Four close looks, since any one may straddle a step.
        int rough_looks = 0;
        for (int look = 1; look <= 4; ++look) {
            std::array<Real, 5> x{};
            for (size_t i = 0; i < x.size(); ++i) x[i] = where.low + width * (Real(look) / 5 + Real(i) / 16384);
            sample_rows<Source, 5> rows(source_);
            if (!rows.fill(source_, x.data(), x.size())) return false;
            const Real* f = rows[parent.rough_component];
            const Real error =
                task_.strip(x[2] - task_.bulk.anchor, width)(abs((f[0] + f[4]) - 4 * (f[1] + f[3]) + 6 * f[2]));
            if (1024 * error > parent.sums[parent.rough_component].truncation || x[0] == x[1]) ++rough_looks;
        }
        return rough_looks >= 3 || bisect(where, parent.stalls);
    }

    BELLQUAD_DETAIL_NOINLINE bool bisect(const place& where, int stalls) {
        Real middle = where.low / 2 + where.high / 2;
        if (!where.is_linear()) {
            const Real nearby = where.nearby() - where.pole;
            middle = where.pole + nearby * sqrt((where.distant() - where.pole) / nearby);
        }
        const size_t count = panels.size();
        if (!add(where.part(where.low, middle), stalls) || !add(where.part(middle, where.high), stalls)) return false;
        // Noise is in both halves; a kink too faint to locate is in only one.
        if (panels.size() == count + 2)
            panels[count].stalls = panels[count + 1].stalls =
                std::min<int>(panels[count].stalls, panels[count + 1].stalls);
        return true;
    }

    bool split_at_feature(const panel_type& parent) {
        const place& where = parent.where;
        const Real width = where.high - where.low;
        const Real margin =
            4 * std::max<Real>(spacing(std::max<Real>(abs(where.low), abs(where.high))), epsilon<Real>() * width);
        suspect end = parent.first_mark - where.low <= margin     ? suspect::low_end
                      : where.high - parent.second_mark <= margin ? suspect::high_end
                                                                  : suspect::neither;
        // A power law needs room between the end and the closest distance that can be sampled.
        if (width <= 1024 * spacing(end == suspect::low_end ? where.low : where.high)) end = suspect::neither;

        // A sliver is cheap to halve, so it is made far thinner than the tolerance needs.
        const Real nearest = std::clamp<Real>(task_.bulk.anchor, parent.first_mark, parent.second_mark);
        const Real negligible =
            task_.strip(nearest - task_.bulk.anchor, 1).undo(allowed.absolute[parent.rough_component] / 64);
        const bracket<Real> search =
            locate(source_, parent.rough_component, parent.first_mark, parent.second_mark, negligible, end);
        if (task_.features != nullptr && search.found != feature::smooth) note_feature(search);
        switch (search.found) {
            case feature::out_of_budget: return false;
            case feature::singular_end:
                return end == suspect::low_end ? approach(where.low, where.high) : approach(where.high, where.low);
            case feature::smooth: return grade_around(where, search.x[1], search.width());
            case feature::point:
                if (search.x[1] - where.low <= margin || where.high - search.x[1] <= margin) return bisect(where, 0);
                return add_between(where.low, search.x[1]) && add_between(search.x[1], where.high);
            default: return add_sliver(where, search);
        }
    }

    BELLQUAD_DETAIL_COLD void note_feature(const bracket<Real>& search) const {
        for (const Real& x : *task_.features) {
            if (abs(x - search.x[1]) <= search.width()) return;
        }
        task_.features->push_back(search.x[1]);
    }

    BELLQUAD_DETAIL_NOINLINE bool add_sliver(const place& where, const bracket<Real>& search) {
        const bool is_jump = search.found == feature::jump;
        // An end that the bracket only missed by the nudge is taken in.
        const Real low = search.x[0] - where.low <= 2 * spacing(where.low) ? where.low : search.x[0];
        const Real high = where.high - search.x[2] <= 2 * spacing(where.high) ? where.high : search.x[2];
        panel_type sliver(place{low, high}, source_.size());
        const window<Real>& bulk = task_.bulk;
        const Real offset = (low - bulk.anchor) + (high - low) / 2;
        const scale<Real> mass = task_.strip(offset, high - low);
        // Where f is flat a sliver can be wide, and then the weight's own curvature counts.
        const Real change = (high - low) / bulk.sigma * (1 + abs(bulk.gap + offset / bulk.sigma));
        const Real bend = change * change;
        if (16 * change > 1) return bisect(where, 0);
        sample_rows<Source, 3> rows(source_);
        std::copy(search.f.begin(), search.f.end(), rows[0]);
        // The search kept only the component that it followed.
        if (row_count(source_) > 1 && !rows.fill(source_, search.x.data(), 3)) return false;
        for (size_t c = 0; c < source_.size(); ++c) {
            tally<Real>& sum = sliver.sums[c];
            const Real* f = rows[c];
            sum = {mass(f[1]), mass(abs(f[1])), mass(abs(f[0] - f[1]) + abs(f[2] - f[1])) * (is_jump ? 1 : 8)};
            carry(source_, c, sum, [&](size_t row) -> Real { return mass(rows[row][1]); });
            if (!isfinite(sum.error())) return bisect(where, 0);
            if (is_jump) sum.settle();
            sum.truncation += sum.l1 * bend;
        }
        if (low == where.low && high == where.high && !is_jump) return bisect(where, 0);
        panels.push_back(sliver);
        return add_between(where.low, low) && add_between(high, where.high);
    }

    // One panel on the feature, and graded ones from it to both ends.
    bool grade_around(const place& where, const Real& centre, const Real& radius) {
        const Real low = centre - where.low > 2 * radius ? Real(centre - radius) : where.low;
        const Real high = where.high - centre > 2 * radius ? Real(centre + radius) : where.high;
        if (low == where.low && high == where.high) return bisect(where, 0);
        return add_between(low, high) && grade(centre, low, where.low, spread::logarithmic) &&
               grade(centre, high, where.high, spread::logarithmic);
    }

    // The weight is mild only near the pole, so the outermost panel is linear. That also keeps every
    // gap as small as the parent's. Toward a singularity the logarithmic panels lengthen.
    BELLQUAD_DETAIL_NOINLINE bool grade(const Real& pole, const Real& nearby, const Real& distant, spread nodes) {
        if (abs(distant - pole) <= 8 * abs(nearby - pole)) return add_between(nearby, distant);
        Real outer = pole + (distant - pole) / 4;
        if (!add_between(outer, distant)) return false;
        Real left = log(abs(outer - pole)) - log(abs(nearby - pole));
        for (Real length = 4; outer != nearby; length *= nodes == spread::singular && length < 64 ? 4 : 1) {
            if (length * 8 < left && length >= 64)
                length = std::min<Real>(left / 8, constants<Real>().underflow_drop / 2);
            const Real inner = 2 * left <= 3 * length ? nearby : Real(pole + (outer - pole) * exp(-length));
            left -= length;
            if (!add_between(inner, outer, nodes, pole)) return false;
            outer = inner;
        }
        return true;
    }

    BELLQUAD_DETAIL_COLD bool approach(const Real& pole, const Real& distant) {
        lanes<Real, Source> negligible = allowed.absolute;
        for (size_t c = 0; c < source_.size(); ++c) negligible[c] /= 32;
        singular_end<Source> stub(source_, task_, pole, distant);
        if (!stub.approach(negligible)) return false;
        is_divergent = stub.is_divergent;
        if (is_divergent || stub.edge == distant) return true;
        panel_type item(place{std::min<Real>(pole, stub.edge), std::max<Real>(pole, stub.edge), spread::singular, pole},
                        source_.size());
        item.sums = stub.sums;
        item.next = stub.is_closest ? remedy::none : remedy::approach_pole;
        panels.push_back(item);
        return grade(pole, stub.edge, distant, spread::singular);
    }

    Source& source_;
    const problem<Real>& task_;
    std::vector<Real> cuts_;
    Real widest_;
};

}  // namespace bellquad::detail

#endif
