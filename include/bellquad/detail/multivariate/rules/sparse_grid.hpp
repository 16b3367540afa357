// SPDX-License-Identifier: BSL-1.0
// A dimension-adaptive sparse grid (Gerstner and Griebel), which holds its interpolant as hierarchical surpluses.
//
// A cell is a level on each of k axes, with 2^k mirrored points. Bit j of an index into a cell says that the point is
// negative on the cell's axis j, or that the basis function is odd there. Only the all-even function adds to the
// integral.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_SPARSE_GRID_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_SPARSE_GRID_HPP

#include <bellquad/detail/multivariate/rules/leja_terms.hpp>
#include <bellquad/detail/multivariate/rules/whitened.hpp>

namespace bellquad::detail {

template <class Real>
class sparse_grid {
public:
    // What a cell's surpluses say of the error that is left.
    enum class measure { integral, interpolant };

    struct summary {
        tally<Real> sum;    // its truncation is the frontier's part of the integral
        Real foretold = 0;  // the size of the frontier's part of the interpolant
    };

    BELLQUAD_DETAIL_COLD explicit sparse_grid(whitened_function<Real> f)
        : f_(std::move(f)),
          table_(&cached<Real, leja_table<Real>>()),
          totals_(f_.size()),
          largest_(f_.size() * f_.rank(), Real(0)),
          highest_(f_.rank(), 0) {}

    whitened_function<Real>& function() { return f_; }
    size_t points() const { return points_; }
    size_t cells() const { return cells_.size(); }
    const Real& farthest_node() const { return farthest_node_; }

    // Whether the last attempt to grow met an f that is not finite, the last level, or the limit on memory.
    bool is_stuck() const { return is_stuck_; }

    // Takes the middle sample.
    bool start() {
        is_stuck_ = !add_cell({}, 1);
        return !cells_.empty();
    }

    summary summarise(size_t c) const {
        const total& all = totals_[c];
        summary found{{all.value + all.lost, std::max<Real>(abs(all.value), all.variation)}};
        for (const size_t i : frontier_) {
            const sizes seen = sizes_of(i, c);
            found.sum.truncation += seen.integral;
            found.foretold = hypot(found.foretold, seen.interpolant);
        }
        found.sum.floor = rounding_of_sum(found.sum.l1);
        found.sum.noise = rounding_of_sample(c) * amplification_;
        return found;
    }

    // Expands the cells with the largest errors relative to `limits`. False if stuck, or out of `most_points`.
    bool refine(measure wanted, const lean_vector<Real>& limits, size_t most_points) {
        // Cells within this factor of the worst go together, so that the frontier is seldom summed.
        constexpr int comparable = 4;
        lean_vector<Real> excess(frontier_.size(), Real(0));
        for (size_t k = 0; k < frontier_.size(); ++k) {
            for (size_t c = 0; c < f_.size(); ++c) {
                const sizes seen = sizes_of(frontier_[k], c);
                excess[k] = std::max<Real>(
                    excess[k],
                    quiet_quotient(wanted == measure::integral ? seen.integral : seen.interpolant, limits[c]));
            }
        }
        const Real least = *std::max_element(excess.begin(), excess.end()) / comparable;
        const auto is_wanted = [&](size_t k) { return excess[k] >= least; };
        return expand_if(is_wanted, most_points);
    }

    // Expands the frontier whatever it shows, as far as cells of that total level.
    bool widen(size_t most_level, size_t most_points) {
        const auto is_wanted = [&](size_t k) { return cells_[frontier_[k]].level < most_level; };
        return expand_if(is_wanted, most_points);
    }

    bool is_complete_to(size_t level) const {
        return std::all_of(frontier_.begin(), frontier_.end(), [&](size_t i) { return cells_[i].level >= level; });
    }

    // Subtracts the terms of the cells from `first` on, at some points, from their values.
    void subtract_terms(size_t first, const lean_vector<Real>& scores, lean_vector<Real>& values) const {
        leja_terms<Real> terms(highest_, f_.size());
        // The last cells are the smallest, and are added first.
        for (size_t i = cells_.size(); i-- > first;) {
            const cell& one = cells_[i];
            for (size_t j = 0; j < one.axes; ++j)
                terms.add_axis(edges_[one.first_edge + j].axis, edges_[one.first_edge + j].level);
            terms.close_cell([&](size_t c) { return &values_[stage(one, c, one.axes)]; });
        }
        terms.subtract_from(scores, values);
    }

private:
    // About 130 MB in double.
    static constexpr size_t most_numbers = size_t{1} << 24U;
    static constexpr size_t none = (std::numeric_limits<std::uint32_t>::max)();

    // One of a cell's axes. The parent is one level lower on it, and lacks the axis if that level is 0.
    struct edge {
        size_t axis;
        size_t level;
        size_t parent;
    };

    struct cell {
        size_t first_edge;  // they ascend by axis
        size_t axes;
        size_t level;        // summed over them
        size_t first_value;  // by component, then stage, then index
        size_t children;     // where its row of them starts, once it has left the frontier
    };

    struct sizes {
        Real integral;
        Real interpolant;
    };

    // Along this axis alone the surpluses grow by `factor`, up to that level.
    struct growth {
        size_t axis;
        size_t level;
        Real factor;
    };

    struct total {
        Real value = 0;
        Real lost = 0;       // to rounding, from the value
        Real variation = 0;  // about f's standard deviation
        lean_vector<growth> growths{};
    };

    // At stage j the first j axes have been turned from samples into surpluses.
    size_t stage(const cell& one, size_t c, size_t j) const {
        return one.first_value + ((c * (one.axes + 1) + j) << one.axes);
    }

    Real rounding_of_sample(size_t c) const {
        const total& all = totals_[c];
        return 2 * epsilon<Real>() *
               (f_.task().f_noise * (abs(all.value) + all.variation) + f_.rounding_of_x(c, all.variation));
    }

    sizes sizes_of(size_t index, size_t c) const {
        const cell& one = cells_[index];
        if (one.axes == 0) return {infinity<Real>(), infinity<Real>()};
        // The surpluses of a cell are differences of its points and its ancestors', which add up their rounding.
        const Real rounding = rounding_of_sample(c) * Real(size_t{1} << one.axes);
        sizes seen = sizes_[index * f_.size() + c];
        for (size_t j = 0; j < one.axes; ++j) {
            const edge& down = edges_[one.first_edge + j];
            if (down.level < 2) continue;
            // A surplus may vanish by chance, so it is taken to be not far below what the two before it predict.
            constexpr int luckiest_fall = 8;
            const Real& parent = sizes_[down.parent * f_.size() + c].integral;
            const Real& grandparent =
                sizes_[edges_[cells_[down.parent].first_edge + j].parent * f_.size() + c].integral;
            seen.integral = std::max<Real>(
                seen.integral, parent * std::min<Real>(quiet_quotient(parent, grandparent), 1) / luckiest_fall);
        }
        return {seen.integral > rounding ? quiet_product(seen.integral, growth_beyond(one, c)) : Real(0),
                seen.interpolant};
    }

    // How much larger a frontier cell's descendants may be, where surpluses grow with the level, as for a steep exp.
    Real growth_beyond(const cell& one, size_t c) const {
        const edge* own = &edges_[one.first_edge];
        Real factor = 1;
        for (const growth& each : totals_[c].growths) {
            const auto is_past = [&](const edge& along) {
                return along.axis == each.axis && along.level >= each.level;
            };
            if (std::none_of(own, own + one.axes, is_past)) factor = quiet_product(factor, each.factor);
        }
        return factor;
    }

    void note_growth(const edge& along, size_t c, const Real& size) {
        Real& so_far = largest_[c * f_.rank() + along.axis];
        // The first level sets the scale, since f may be zero in the middle.
        if (along.level == 1) so_far = std::max<Real>(size, sizes_[c].interpolant);
        if (size <= so_far) return;
        if (so_far > rounding_of_sample(c))
            totals_[c].growths.push_back({along.axis, along.level, quiet_quotient(size, so_far)});
        so_far = size;
    }

    BELLQUAD_DETAIL_NOINLINE bool expand_if(function_ref<bool(size_t)> is_wanted, size_t most_points) {
        lean_vector<size_t> chosen;
        for (size_t k = 0; k < frontier_.size(); ++k) {
            if (is_wanted(k)) chosen.push_back(frontier_[k]);
        }
        is_stuck_ = false;
        const bool is_done =
            std::all_of(chosen.begin(), chosen.end(), [&](size_t i) { return expand(i, most_points); });
        frontier_.erase_if([&](size_t i) { return is_expanded_[i] != 0; });
        return is_done;
    }

    // Adds each cell that is one level higher on some axis, if all its parents have left the frontier.
    bool expand(size_t index, size_t most_points) {
        if (cells_[index].children == none) {
            cells_[index].children = children_.size();
            children_.resize(children_.size() + f_.rank(), none);
        }
        lean_vector<edge> edges;
        for (size_t axis = 0; axis < f_.rank(); ++axis) {
            if (children_[cells_[index].children + axis] == none && find_edges(index, axis, edges) &&
                !add_cell(edges, most_points))
                return false;
        }
        is_expanded_[index] = 1;
        return true;
    }

    bool find_edges(size_t index, size_t axis, lean_vector<edge>& edges) const {
        const edge* own = edges_.data() + cells_[index].first_edge;
        edges.assign(own, own + cells_[index].axes);
        for (edge& each : edges) {
            each.parent = each.axis == axis ? index : children_[cells_[each.parent].children + axis];
            if (each.axis != axis && (each.parent == none || is_expanded_[each.parent] == 0)) return false;
        }
        const auto place =
            std::find_if(edges.begin(), edges.end(), [&](const edge& each) { return each.axis >= axis; });
        place != edges.end() && place->axis == axis ? void(++place->level)
                                                    : void(edges.insert(place, {axis, 1, index}));
        return true;
    }

    bool add_cell(const lean_vector<edge>& edges, size_t most_points) {
        const size_t count = size_t{1} << edges.size();
        const size_t numbers = count * (edges.size() + 1) * f_.size();
        cell one{edges_.size(), edges.size(), 0, values_.size(), none};
        for (const edge& each : edges) {
            one.level += each.level;
            is_stuck_ = is_stuck_ || each.level == table_->levels.size();
        }
        is_stuck_ = is_stuck_ || values_.size() + children_.size() + numbers > most_numbers;
        if (is_stuck_ || points_ + count > most_points || !f_.should_try(count)) return false;

        scores_.assign(count * f_.rank(), Real(0));
        for (size_t m = 0; m < count; ++m) {
            for (size_t j = 0; j < edges.size(); ++j)
                scores_[m * f_.rank() + edges[j].axis] =
                    table_->levels[edges[j].level].node * Real((m >> j & 1U) == 0 ? 1 : -1);
        }
        samples_.resize(count * f_.size());
        f_.sample(scores_.data(), count, samples_.data());
        points_ += count;
        // Any larger, and the differences could overflow.
        is_stuck_ = !std::all_of(samples_.begin(), samples_.end(), [](const Real& y) {
            return isfinite(y) && abs(y) < largest<Real>() * epsilon<Real>();
        });
        if (is_stuck_) return false;

        for (const edge& each : edges) {
            children_[cells_[each.parent].children + each.axis] = cells_.size();
            highest_[each.axis] = std::max<size_t>(highest_[each.axis], each.level);
            farthest_node_ = std::max<Real>(farthest_node_, table_->levels[each.level].node);
        }
        edges_.append(edges.begin(), edges.end());
        values_.resize(values_.size() + numbers);
        frontier_.push_back(cells_.size());
        is_expanded_.push_back(0);
        cells_.push_back(one);
        for (size_t c = 0; c < f_.size(); ++c) {
            for (size_t m = 0; m < count; ++m) values_[stage(one, c, 0) + m] = samples_[m * f_.size() + c];
            for (size_t j = 0; j < one.axes; ++j) take_surpluses(one, c, j);
            book(one, c);
        }
        return true;
    }

    // Along axis j, splits the values into even and odd parts, and subtracts what the lower levels interpolate.
    void take_surpluses(const cell& one, size_t c, size_t j) {
        const size_t bit = size_t{1} << j;
        const size_t count = size_t{1} << one.axes;
        const edge& own = edges_[one.first_edge + j];
        const Real* before = &values_[stage(one, c, j)];
        Real* after = &values_[stage(one, c, j + 1)];
        size_t ancestor = own.parent;
        for (size_t level = own.level; level-- > 1;) ancestor = edges_[cells_[ancestor].first_edge + j].parent;
        const Real* middle = &values_[stage(cells_[ancestor], c, j)];
        for (size_t m = 0, k = 0; m < count; ++m) {
            if ((m & bit) != 0) continue;
            after[m] = ((before[m] - middle[k]) + (before[m | bit] - middle[k])) / 2;
            after[m | bit] = (before[m] - before[m | bit]) / 2;
            ++k;
        }
        ancestor = own.parent;
        for (size_t level = own.level; level-- > 1; ancestor = edges_[cells_[ancestor].first_edge + j].parent) {
            const Real* lower = &values_[stage(cells_[ancestor], c, j + 1)];
            const Real& odd = table_->odd_at_nodes[own.level][level];
            const Real even = odd * table_->levels[own.level].node / table_->levels[level].node;
            for (size_t m = 0; m < count; ++m) after[m] -= ((m & bit) == 0 ? even : odd) * lower[m];
        }
    }

    void book(const cell& one, size_t c) {
        const Real* surpluses = &values_[stage(one, c, one.axes)];
        Real mean = 1;
        norms_.assign(1, Real(1));
        for (size_t j = 0; j < one.axes; ++j) {
            const auto& level = table_->levels[edges_[one.first_edge + j].level];
            mean *= level.mean;
            for (size_t m = 0, half = norms_.size(); m < half; ++m) {
                norms_.push_back(norms_[m] * level.odd_size);
                norms_[m] *= level.even_size;
            }
        }
        sizes seen{abs(surpluses[0]) * norms_[0], Real(0)};
        for (size_t m = 0; m < norms_.size(); ++m)
            seen.interpolant = hypot(seen.interpolant, Real(surpluses[m] * norms_[m]));
        sizes_.push_back(seen);
        totals_[c].lost += add_exactly<Real>(totals_[c].value, surpluses[0] * mean);
        // Higher cells cancel each other, and the first two orders are enough for a size.
        if (one.level == 1 || one.level == 2) totals_[c].variation = hypot(totals_[c].variation, seen.interpolant);
        if (one.axes == 1) note_growth(edges_[one.first_edge], c, seen.interpolant);
        if (c == 0) amplification_ += abs(mean) * Real(norms_.size());
    }

    whitened_function<Real> f_;
    const leja_table<Real>* table_;

    lean_vector<cell> cells_;
    lean_vector<edge> edges_;
    lean_vector<Real> values_;
    lean_vector<sizes> sizes_;       // by cell, then component
    lean_vector<size_t> children_;   // by expanded cell, then axis
    lean_vector<char> is_expanded_;  // by cell
    lean_vector<size_t> frontier_;   // the cells that are not expanded
    lean_vector<total> totals_;
    lean_vector<Real> largest_;    // cell on each axis alone, by component and then axis
    lean_vector<size_t> highest_;  // level on each axis
    Real farthest_node_ = 0;
    Real amplification_ = 0;  // bounds the sum of the rule's absolute weights
    size_t points_ = 0;
    bool is_stuck_ = false;
    lean_vector<Real> scores_;
    lean_vector<Real> samples_;
    lean_vector<Real> norms_;
};

}  // namespace bellquad::detail

#endif
