// SPDX-License-Identifier: BSL-1.0
// f resolved once for many results: the cells, the tolerance of each, and the distance out to which each matters.
#ifndef BELLQUAD_DETAIL_BLUR_SHARED_SAMPLES_HPP
#define BELLQUAD_DETAIL_BLUR_SHARED_SAMPLES_HPP

#include <bellquad/detail/blur/log_split.hpp>
#include <bellquad/detail/blur/rough_cell.hpp>
#include <bellquad/detail/support/parallel.hpp>

namespace bellquad::detail {

template <class Real, size_t Extent>
class shared_samples {
public:
    using cell_type = cell<Real, Extent>;

    std::vector<cell_type> cells;  // adjoining, in ascending order
    std::vector<Real> sizes;       // of each component, the largest mean of |f| on any patch

    shared_samples(const blurred_function<Real, Extent>& f, const targets<Real>& wanted, const options<Real>& opts,
                   budget& calls)
        : sizes(f.size, Real(0)), f_(f), wanted_(wanted), opts_(opts), calls_(calls), signs_(f.size) {}

    // Samples ascending cells that adjoin the others, and resolves f on them. The budget must cover their nodes.
    void add(const std::vector<planned_cell<Real>>& plan) {
        if (plan.empty()) return;
        if (!f_.is_table()) calls_.take(plan.size() * cell_nodes<Real>);
        std::vector<cell_type> added;
        added.reserve(plan.size());
        for (const planned_cell<Real>& where : plan) added.emplace_back(where, f_.size);
        // Enough to hide the cost of a task, and few enough that a small job still spreads over threads.
        constexpr size_t cells_per_task = 32;
        for_each_task((plan.size() - 1) / cells_per_task + 1, threads_for(opts_), [&](size_t task) {
            for (size_t i = task * cells_per_task; i < smaller((task + 1) * cells_per_task, plan.size()); ++i) {
                added[i].look(f_, wanted_.low, wanted_.high);
                for (size_t g = 0; !f_.has_sigma() && g < wanted_.groups.size(); ++g) {
                    added[i].note_sigma(wanted_.groups[g].least_sigma);
                    added[i].note_sigma(wanted_.groups[g].most_sigma);
                }
            }
        });
        for (const cell_type& item : added) take_note_of(item.whole);
        const size_t first = !cells.empty() && plan[0].low < edge(-1) ? 0 : cells.size();
        if (first == 0) std::swap(cells, added);
        std::move(added.begin(), added.end(), std::back_inserter(cells));
        if (!has_new_signs_) resolve({first, first + plan.size()});
        // Once a component has shown both signs, results may cancel, and every cell is judged again.
        while (std::exchange(has_new_signs_, false)) resolve({0, cells.size()});
    }

    // Nothing is known of f on the cell.
    void give_up(cell_type& item, status why) {
        item.trouble = why;
        item.parts.assign(1, {item.whole.low, item.whole.high, item.whole.unit, std::nullopt,
                              std::vector<Real>(2 * f_.size, Real(0))});
        for (size_t c = 0; c < f_.size; ++c) {
            item.whole.sums[c].truncation = infinity<Real>();
            bound_error(item.whole.sums[c], size_of_undefined(c));
        }
        item.parts[0].sums = item.whole.sums;
    }

    bool has_both_signs(size_t c) const { return signs_[c][0] && signs_[c][1]; }
    const Real& edge(int side) const { return side < 0 ? cells.front().whole.low : cells.back().whole.high; }

    // The logarithm of a lower bound on the blur of |f|, anywhere from `first` to `last`.
    Real log_least_result(size_t c, const Real& first, const Real& last) const {
        Real best = -infinity<Real>();
        for (const cell_type& item : cells) {
            const Real distance = larger<Real>(item.whole.high - first, last - item.whole.low);
            if (distance / wanted_.reach >= item.least_sigma) continue;
            const Real z = distance / item.least_sigma;
            const Real mass = quiet_product<Real>(item.known_norm(c), quiet_quotient(item.whole.unit, item.most_sigma));
            best = larger<Real>(best, quiet_log(mass) - z * z / 2);
        }
        return best + log(constants<Real>().density_top);
    }

    // Whether a cell would add nothing to any result, if it held that many times more.
    bool is_negligible(size_t index, int times) const {
        std::vector<Real> log_least;
        const std::vector<standard<Real>> held = standards_for(index, log_least);
        for (size_t c = 0; c < f_.size; ++c) {
            const tally<Real>& sum = cells[index].whole.sums[c];
            if (sum.l1 + sum.truncation > held[c].harmless / Real(times)) return false;
        }
        return true;
    }

    // Calls visit(patch, radius, cell) in ascending order, within `reach` of the group. Beyond `radius` sigmas, the
    // patch adds less than epsilon, relatively, to any of the group's results.
    template <class Visitor>
    void for_each_patch(const sites<Real>& group, const Real& reach, Visitor visit) const {
        const index_range all = cells_between(group.first - reach, group.last + reach);
        const Real sigma = group.first_sigma();
        for (size_t first = all.first, last = first; first < all.last; first = last) {
            // Cells share a radius over a few sigmas, which is quicker, or over one where f is steep.
            Real radius = infinity<Real>();
            for (const int sigmas : {4, 1}) {
                if (radius <= least_radius<Real>()) break;
                const Real end = cells[first].whole.low + Real(sigmas) * (f_.has_sigma() ? cells[first].sigma : sigma);
                for (last = first + 1; last < all.last && cells[last].whole.high <= end;) ++last;
                radius = radius_of({first, last}, group, f_.has_sigma() ? cells[first].least_sigma : sigma);
            }
            for (size_t i = first; i < last; ++i) {
                if (cells[i].parts.empty()) visit(cells[i].whole, radius, cells[i]);
                for (const patch<Real>& each : cells[i].parts) visit(each, radius, cells[i]);
            }
        }
    }

    // Call it once the cells are final.
    void list_troubles() {
        for (const cell_type& item : cells) {
            if (item.trouble != status::converged) troubles_.push_back(&item);
        }
    }

    // Why a result from `low` to `high` has missed its goal: the nearest trouble within reach, or else noise.
    status cause_near(const Real& low, const Real& high) const {
        const auto score_of = [&](const cell_type* item) {
            return quiet_quotient(std::max<Real>({item->whole.low - high, low - item->whole.high, Real(0)}),
                                  item->most_sigma);
        };
        auto at = std::partition_point(troubles_.begin(), troubles_.end(),
                                       [&](auto* item) { return item->whole.high < low; });
        if (at != troubles_.begin() && (at == troubles_.end() || score_of(at[-1]) < score_of(*at))) --at;
        return at != troubles_.end() && score_of(*at) <= wanted_.reach ? (*at)->trouble : status::tolerance_unreachable;
    }

private:
    using rough_list = std::vector<std::pair<cell_type*, std::vector<standard<Real>>>>;

    index_range cells_between(const Real& low, const Real& high) const {
        const auto first =
            std::partition_point(cells.begin(), cells.end(), [&](auto& x) { return x.whole.high < low; });
        const auto last = std::partition_point(first, cells.end(), [&](auto& x) { return x.whole.low <= high; });
        return {static_cast<size_t>(first - cells.begin()), static_cast<size_t>(last - cells.begin())};
    }

    void take_note_of(const patch<Real>& seen) {
        for (size_t c = 0; c < f_.size; ++c) {
            const tally<Real>& sum = seen.sums[c];
            sizes[c] = larger(sizes[c], quiet_product(sum.l1, quiet_quotient<Real>(seen.unit, seen.high - seen.low)));
            if (has_both_signs(c)) continue;
            const bool has_one_sign = sum.l1 - abs(sum.value) <= rounding_of_sum(sum.l1);
            const Real* samples = has_one_sign ? &sum.value : seen.samples(c);
            for (size_t i = 0; i < (has_one_sign ? 1 : seen.rows.size() / f_.size); ++i) {
                if (samples[i] != 0) signs_[c][samples[i] < 0 ? 1 : 0] = true;
            }
            has_new_signs_ = has_new_signs_ || has_both_signs(c);
        }
    }

    // The |f| assumed where f is undefined: the largest mean seen, with a margin. If none was seen, any size will do.
    Real size_of_undefined(size_t c) const {
        return sizes[c] > 0 ? Real(4 * smaller<Real>(sizes[c], largest<Real>() / steep)) : Real(1);
    }

    std::vector<standard<Real>> strictest_standards() const {
        // The errors of the samples and of both blurs add up, and each is bounded generously (empirical).
        constexpr int share_of_aim = 32;
        const Real aim =
            larger<Real>(goal<Real>(opts_.relative_tolerance, 0).aim_relative / share_of_aim, epsilon<Real>());
        std::vector<standard<Real>> found;
        for (size_t c = 0; c < f_.size; ++c) found.push_back({has_both_signs(c) ? epsilon<Real>() : aim, aim});
        return found;
    }

    // The logarithm of a lower bound on every result: the least floor among them, or what one cell alone adds to each.
    Real log_least_of_all(size_t c) const {
        return larger(quiet_log(floor_between(c, wanted_.first, wanted_.last)),
                      log_least_result(c, wanted_.first, wanted_.last));
    }

    // A mass m at z sigmas adds about m exp(-z^2 / 2) / sigma to a result. So a cell that far from every result may err
    // by aim * (least result) * sigma exp(z^2 / 2), shared with other cells. `log_least` is filled when first needed.
    std::vector<standard<Real>> standards_for(size_t index, std::vector<Real>& log_least) const {
        // This many cells share that error. An infinite bin has about twice as many, out to where its search ends.
        constexpr size_t sharing_cells = 64;
        const cell_type& item = cells[index];
        const Real score = wanted_.score_of(item.whole.low, item.whole.high, item.most_sigma);
        const size_t above = wanted_.place_above(item.whole.low);
        std::vector<standard<Real>> found = strictest_standards();
        for (size_t c = 0; c < f_.size; ++c) {
            found[c].absolute = goal<Real>(0, opts_.absolute_tolerance).aim(0, largest<Real>());
            if (wanted_.are_bins)
                found[c].absolute = quiet_quotient(found[c].absolute, item.whole.unit) / Real(cells.size());
            if (score == 0) continue;
            if (log_least.size() == c) log_least.push_back(log_least_of_all(c));
            const Real exponent = score < wanted_.reach ? Real(log_least[c] + score * score / 2) : infinity<Real>();
            Real mass = exponent < constants<Real>().underflow_drop
                            ? quiet_product<Real>(exp(exponent), item.least_sigma)
                            : infinity<Real>();
            if (wanted_.is_in_bin(item.whole.low)) {
                const index_range bin = cells_between(wanted_.places[above - 1], wanted_.places[above]);
                Real heaviest = 0;
                for (size_t i = larger(bin.first + 1, index - smaller(index, 2 * sharing_cells));
                     i + 1 < smaller(bin.last, index + 2 * sharing_cells); ++i)
                    heaviest = larger(heaviest, quiet_product(cells[i].known_norm(c), cells[i].whole.unit));
                mass = smaller(mass, heaviest);
            }
            found[c].harmless =
                smaller(quiet_quotient(mass, item.whole.unit), largest<Real>()) * (found[c].aim / sharing_cells);
        }
        return found;
    }

    void resolve(index_range part) {
        const std::vector<standard<Real>> strictest = strictest_standards();
        std::vector<Real> log_least;
        rough_list rough;
        for (size_t i = part.first; i < part.last && !f_.is_table(); ++i) {
            if (cells[i].meets(strictest) || cells[i].trouble == status::divergent) continue;
            rough.emplace_back(&cells[i], standards_for(i, log_least));
            const bool is_harmless = cells[i].meets(rough.back().second);
            if (!is_harmless) cells[i].parts = split_in_logarithm(cells[i].whole, strictest);
            if (is_harmless || !cells[i].parts.empty()) rough.pop_back();
        }
        // The remaining calls are divided evenly. What some cells leave unused is divided among those that ran out.
        for (size_t share = 1; !rough.empty() && calls_.left() / rough.size() >= 2 * share;) {
            share = calls_.left() / rough.size();
            give_panels(rough, share);
            const auto is_done = [&](const auto& each) { return each.first->trouble != status::max_evaluations; };
            rough.erase(std::remove_if(rough.begin(), rough.end(), is_done), rough.end());
        }
        for (const auto& each : rough) {
            if (each.first->parts.empty()) give_up(*each.first, status::max_evaluations);
        }
    }

    void give_panels(const rough_list& rough, size_t share) {
        std::vector<Real> undefined;
        for (size_t c = 0; c < f_.size; ++c) undefined.push_back(size_of_undefined(c));
        std::vector<budget> calls(rough.size(), budget(static_cast<int>(share + cell_nodes<Real>)));
        for_each_task(rough.size(), threads_for(opts_), [&](size_t k) {
            rough_cell<Real, Extent>(f_, *rough[k].first, wanted_.reach, rough[k].second, opts_, calls[k])
                .resolve(undefined);
        });
        for (size_t k = 0; k < rough.size(); ++k) {
            calls_.take(static_cast<size_t>(calls[k].used()) - cell_nodes<Real>);
            for (const patch<Real>& each : rough[k].first->parts) take_note_of(each);
        }
    }

    // The least floor from `low` to `high`, which is zero beyond the cells.
    Real floor_between(size_t c, const Real& low, const Real& high) const {
        Real floor = edge(-1) <= low && high <= edge(1) ? largest<Real>() : Real(0);
        const index_range part = cells_between(low, high);
        for (size_t i = part.first; i < part.last; ++i) floor = smaller(floor, cells[i].floors[c]);
        return floor;
    }

    // How far the cells must be spread, in sigmas. Let their mass be m, and let a mass n lie R = bulk_radius sigmas
    // nearer the result. Then m exp(-z^2 / 2) <= epsilon n exp(-(z - R)^2 / 2) for z >= R + log(m / n) / R. If sigma
    // varies, m may win again farther out, so n is the least floor in reach, and z^2 >= R^2 + 2 log(m / n).
    Real radius_of(index_range part, const sites<Real>& group, const Real& sigma) const {
        const Real& bulk = constants<Real>().bulk_radius;
        const Real& low = cells[part.first].whole.low;
        const Real& high = cells[part.last - 1].whole.high;
        const Real reach = quiet_product(wanted_.reach, cells[part.first].most_sigma);
        const auto in_group = [&](const Real& x) -> Real { return std::clamp(x, group.first, group.last); };
        Real radius = least_radius<Real>();
        for (size_t c = 0; c < f_.size; ++c) {
            Real mass = 0;
            Real floor =
                f_.has_sigma() ? floor_between(c, in_group(low - reach), in_group(high + reach)) : largest<Real>();
            for (size_t i = part.first; i < part.last; ++i) {
                const tally<Real>& sum = cells[i].whole.sums[c];
                mass += quiet_product<Real>(sum.l1 + sum.truncation, quiet_quotient(cells[i].whole.unit, sigma));
                floor = smaller(floor, cells[i].floors[c]);
            }
            if (!f_.has_sigma() && group.first < low - sigma)
                floor = smaller(floor, floor_between(c, low - (bulk + 1) * sigma, low - bulk * sigma));
            if (!f_.has_sigma() && group.last > high + sigma)
                floor = smaller(floor, floor_between(c, high + bulk * sigma, high + (bulk + 1) * sigma));
            const Real excess = quiet_log(mass) - log(larger(floor, smallest_normal<Real>()));
            if (excess > bulk)
                radius = larger<Real>(radius, f_.has_sigma() || floor == 0 ? Real(sqrt(bulk * bulk + 2 * excess))
                                                                           : Real(bulk + excess / bulk));
        }
        const Real farthest = quiet_quotient(larger<Real>(high - group.first, group.last - low), sigma);
        return std::min<Real>({radius, larger<Real>(farthest, 1) + bulk, wanted_.reach});
    }

    const blurred_function<Real, Extent>& f_;
    const targets<Real>& wanted_;
    const options<Real>& opts_;
    budget& calls_;
    std::vector<std::array<bool, 2>> signs_;  // whether each component has been positive, and negative
    bool has_new_signs_ = false;
    std::vector<const cell_type*> troubles_;
};

}  // namespace bellquad::detail

#endif
