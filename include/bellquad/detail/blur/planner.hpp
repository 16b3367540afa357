// SPDX-License-Identifier: BSL-1.0
// Which stretch of the axis is sampled, for `convolve`, `smear` and `smear_bins` alike.
//
//   1. Cells cover the results and their bulks.
//   2. Under a fixed sigma, the engine's survey of each outermost result says how far its tail matters. Where the
//      weight need not die away, as in an infinite bin, cells go on until they add nothing.
//   3. If a component is zero on every cell, the engine's ladders search for it, and the cells are laid again with a
//      cut where it was found.
//
// The plan depends on nothing but the arguments, so the results are the same on any number of threads.
#ifndef BELLQUAD_DETAIL_BLUR_PLANNER_HPP
#define BELLQUAD_DETAIL_BLUR_PLANNER_HPP

#include <bellquad/detail/blur/shared_samples.hpp>

namespace bellquad::detail {

// The most cells that one set of samples has. With their numbers they take about a gigabyte.
inline constexpr size_t most_cells = size_t{1} << 21U;

template <class Real, size_t Extent>
class planner {
    using source_type = any_source<Real, Extent>;

public:
    using samples_type = shared_samples<Real, Extent>;

    // The arguments must outlive the samples.
    planner(const blurred_function<Real, Extent>& f, const targets<Real>& wanted, const options<Real>& opts,
            budget& calls)
        : f_(f), wanted_(wanted), opts_(opts), calls_(calls), source_(f, f.size, calls), layout_(f, wanted, opts) {
        for (const Real& x : f.is_table() ? f.table.xs : opts.breakpoints)
            layout_.cuts.push_back(at_working_precision(x));
        for (const sites<Real>& group : wanted.groups) {
            first_ = std::min<Real>(first_, group.lows.front());
            last_ = std::max<Real>(last_, group.highs.back());
            sigma_ = std::max<Real>(sigma_, f.has_sigma() ? layout_.scale_at(group.lows.front()) : group.most_sigma);
        }
        sigma_ = std::min<Real>(sigma_, farthest_cell<Real>());
    }

    // Null if the budget is too small for the cells.
    std::unique_ptr<samples_type> run() {
        try {
            cover();
            if (!f_.is_table() && cut_at_finds()) cover();
            samples_->list_troubles();
        } catch (const budget_spent&) {
            samples_.reset();
        }
        return std::move(samples_);
    }

private:
    const Real& end(int side) const { return side < 0 ? wanted_.low : wanted_.high; }
    size_t outermost(int side) const { return side < 0 ? 0 : samples_->cells.size() - 1; }

    void cover() {
        if (!f_.is_table()) std::sort(layout_.cuts.begin(), layout_.cuts.end());
        samples_ = std::make_unique<samples_type>(f_, wanted_, opts_, calls_);
        const auto margin = [&](const Real& x) {
            return larger<Real>(least_radius<Real>() * sigma_, thinnest_cell(x));
        };
        add_cells(inside(first_ - margin(first_)), inside(last_ + margin(last_)), false);
        for (const int side : {-1, 1}) {
            if (samples_->cells.empty()) return;
            const bool has_endless_bin =
                wanted_.are_bins && !isfinite(side < 0 ? wanted_.places.front() : wanted_.places.back());
            f_.has_sigma() || has_endless_bin ? follow_tail(side, !has_endless_bin) : survey(side);
            if (abs(samples_->edge(side)) >= farthest_cell<Real>() && samples_->edge(side) != end(side))
                samples_->give_up(samples_->cells[outermost(side)], status::divergent);
        }
    }

    Real inside(const Real& x) const {
        return std::clamp<Real>(std::clamp<Real>(x, -farthest_cell<Real>(), farthest_cell<Real>()), wanted_.low,
                                wanted_.high);
    }

    void add_cells(const Real& from, const Real& to, bool ends_with_reach) {
        // A table is not called, but its cells take memory too.
        const size_t most = f_.is_table() ? most_cells + layout_.cuts.size() : calls_.left() / cell_nodes<Real>;
        const std::vector<planned_cell<Real>> plan = layout_.lay(from, to, ends_with_reach, most + 1);
        if (plan.size() > most) throw budget_spent{};
        samples_->add(plan);
    }

    bool is_covered(int side, const Real& x) const { return (inside(x) - samples_->edge(side)) * Real(side) <= 0; }

    void extend(int side, const Real& to, bool ends_with_reach = false) {
        if (!is_covered(side, to)) add_cells(Real(samples_->edge(side)), inside(to), ends_with_reach);
    }

    // A tail matters most to the outermost result of each group. Cells first extend to where the largest |f| seen so
    // far could matter (the whole reach, if f has been zero), and to the breakpoints in reach.
    void survey(int side) {
        for (const sites<Real>& group : wanted_.groups) {
            const Real& mean = side < 0 ? group.first : group.last;
            const Real sigma = std::min<Real>(group.most_sigma, farthest_cell<Real>());
            const Real limit = mean + Real(side) * wanted_.reach * sigma;
            if (is_covered(side, limit)) continue;
            lanes<Real, source_type> log_negligible(f_.size);
            Real drop = 0;
            for (size_t c = 0; c < f_.size; ++c) {
                log_negligible[c] = samples_->log_least_result(c, mean, mean) - constants<Real>().bulk_drop;
                const Real size = f_.is_table() ? f_.table.largest : samples_->sizes[c];
                drop = size > 0 ? std::max<Real>(drop, log(size) - log_negligible[c]) : infinity<Real>();
            }
            extend(side, mean + Real(side) * std::min<Real>(sqrt(2 * drop), wanted_.reach) * sigma);
            if (f_.is_table()) continue;
            const Real cut = next_cut(layout_.cuts, limit, samples_->edge(side));
            if (cut != samples_->edge(side)) extend(side, cut + Real(side) * sigma);

            const window<Real> bulk({mean, sigma, true}, wanted_.low, wanted_.high);
            witness_log<Real> witnesses(f_.size);
            problem<Real> task = pose(bulk, goal<Real>(opts_.relative_tolerance, 0), opts_);
            task.witnesses = &witnesses;
            if (is_point_mass(bulk) || !has_tail(task, side, samples_->edge(side))) continue;
            // From the density's units to the window's.
            const Real log_unit =
                log(constants<Real>().density_top * bulk.span) - bulk.anchor_score * bulk.anchor_score / 2;
            for (size_t c = 0; c < f_.size; ++c)
                log_negligible[c] = exp(std::min<Real>(log_negligible[c] - log_unit, constants<Real>().underflow_drop));
            const Real needed =
                survey_tail<source_type, Real>(source_, task, sample_tail(source_, task, side, samples_->edge(side)),
                                               log_negligible, epsilon<Real>())
                    .edge;
            extend(side, side < 0 ? std::max<Real>(needed, limit) : std::min<Real>(needed, limit));
        }
    }

    // A sigma that varies could be large anywhere, so a finite interval is covered whole.
    void follow_tail(int side, bool ends_with_reach) {
        if (abs(end(side)) < farthest_cell<Real>()) return extend(side, end(side));
        // Distant mass is looked for out to this many times the results' extent, unless f is said to be smooth.
        constexpr int horizon = 1 << 30;
        // Each later extension goes this many times as far, which takes twenty cells.
        constexpr int growth = 256;
        // Each distant cell is a third wider than the one before, so a tail like 1 / x^1.01 holds 350 times the last.
        constexpr int rest_over_last = 1024;
        const Real& site = side < 0 ? first_ : last_;
        Real distance = quiet_product<Real>(
            std::max<Real>({last_ - first_, constants<Real>().bulk_radius * sigma_, growth * wanted_.sigma_floor}),
            opts_.assume_smooth ? growth : horizon);
        for (const Real& cut : layout_.cuts) {
            if (abs(cut) < farthest_cell<Real>()) distance = std::max<Real>(distance, 2 * Real(side) * (cut - site));
        }
        for (; abs(samples_->edge(side)) < farthest_cell<Real>(); distance = quiet_product<Real>(distance, growth)) {
            const Real until = site + Real(side) * distance;
            extend(side, until, ends_with_reach);
            if (!is_covered(side, until) || samples_->is_negligible(outermost(side), rest_over_last)) return;
        }
    }

    // A component that is zero at every sample may live beside an end or zero, on a scale far below sigma.
    bool cut_at_finds() {
        flat_levels<source_type> zeros{filled(source_, char{0}), filled(source_, Real(0))};
        for (size_t c = 0; c < f_.size; ++c) zeros.is_watched[c] = samples_->sizes[c] < smallest_normal<Real>() ? 1 : 0;
        if (samples_->cells.empty() || std::count(zeros.is_watched.data(), zeros.is_watched.data() + f_.size, 1) == 0)
            return false;
        const size_t known = layout_.cuts.size();
        const auto top_of = [&](const Real& centre) -> Real {
            return samples_->edge(-1) <= centre && centre <= samples_->edge(1) ? sigma_ : Real(0);
        };
        descend_ladders<Real>(wanted_.low, wanted_.high, top_of, [&](const Real& x) {
            if (!calls_.affords(1)) return true;
            if (first_change<1>(source_, zeros, &x, 1, static_cast<witness_log<Real>*>(nullptr)) == 1) return false;
            layout_.cuts.push_back(x);
            return true;
        });
        return layout_.cuts.size() > known;
    }

    const blurred_function<Real, Extent>& f_;
    const targets<Real>& wanted_;
    const options<Real>& opts_;
    budget& calls_;
    source_type source_;
    layout<Real, Extent> layout_;
    // The outermost sites, and the largest sigma of any group. A sigma(t) is taken at the group's first site.
    Real first_ = infinity<Real>();
    Real last_ = -infinity<Real>();
    Real sigma_ = 0;
    std::unique_ptr<samples_type> samples_;
};

}  // namespace bellquad::detail

#endif
