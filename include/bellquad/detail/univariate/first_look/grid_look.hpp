// SPDX-License-Identifier: BSL-1.0
// The look at an uncut bulk that its first row has not settled. The grid grows to wherever f has moved the mass, and is
// halved while that promises to resolve f.
//
// A row rule needs the mass in its middle. If the terms that matter are centred on t = c instead, the weight is moved
// there: f(c + s) w(c + s) = w(c) g(s) w(s), where g(s) = f(c + s) exp(-c s). The rule is applied to g, which for
// f = exp(c t) is a constant.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_GRID_LOOK_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_GRID_LOOK_HPP

#include <bellquad/detail/univariate/first_look/even_grid.hpp>
#include <bellquad/detail/univariate/first_look/finding.hpp>
#include <bellquad/detail/univariate/first_look/first_row.hpp>
#include <bellquad/detail/univariate/search/roughness.hpp>

namespace bellquad::detail {

template <class Source>
class grid_look {
    using Real = typename Source::real;
    using grid_type = even_grid<Source>;
    using sums_type = lanes<tally<Real>, Source>;
    using row_type = typename row_rule<Real>::row;

public:
    grid_look(const Source& source, const problem<Real>& task, const first_row<Source>& row)
        : source_(source),
          task_(task),
          row_(row),
          grid_(source, task.bulk, task.bulk.anchor, task.bulk.sigma, grid_level_at<Real>(0).step, sampling::of_f),
          off_grid_(source),
          errors_(source.size()),
          coarser_errors_(filled(source, Real(0))),
          needs_survey_(task.scans_tails() ||
                        has_component([&](size_t c) { return row.shows_line(source, task, c); })) {
        grid_.adopt(row, row.rule().steps);
        std::copy_n(row.x() + row.rule().grid_size, first_off_grid, off_grid_x_.data());
        for (size_t c = 0; c < source.size(); ++c)
            std::copy_n(row[c] + row.rule().grid_size, first_off_grid, off_grid_[c]);
    }

    finding<Real> run(sums_type& sums) {
        // A flat f is sampled across the whole bulk, and usually twice as closely.
        const bool was_flat = has_component([&](size_t c) { return was_flat_in_row(c); });
        const found failure = was_flat ? found::not_flat : found::unresolved;
        if (was_flat && !(span_bulk() && (task_.flat_density <= gaps_per_sigma || grid_.halve()))) return failure;
        do {
            if (!grid_.grow(source_.size(), [&](size_t c) { return dead_level(c); })) return failure;
            if (has_component([&](size_t c) { return !grid_.is_finite(c); })) return failure;
            for (size_t c = 0; c < source_.size(); ++c) {
                sums[c] = grid_.sum_of(c);
                errors_[c] = grid_.plain_error(c);
            }
            if (is_worth_testing(sums)) {
                if (const std::optional<found> kind = apply_rule(sums))
                    return *kind == found::settled ? finding<Real>{*kind} : climb_tops(sums);
            }
            if (was_flat && has_component([&](size_t c) {
                    return was_flat_in_row(c) && !are_all_equal(grid_.rows()[c], grid_.size());
                }))
                return failure;
            if (const std::optional<finding<Real>> seen = find_feature(sums)) return *seen;
            if (grid_.level() > 0 && has_component([&](size_t c) { return has_stalled(c); })) return failure;
            coarser_errors_ = errors_;
            // Before a second halving the grid is extended across the whole bulk, which adds little to its cost.
        } while ((grid_.level() == 0 || span_bulk()) && grid_.halve());
        return failure;
    }

    Real edge(int side) const { return grid_.node(grid_.end(side)); }

    tail_samples<Source> tail(int side) const {
        tail_samples<Source> seen{side, {}, sample_rows<Source, 4>(source_)};
        for (size_t i = 0; i <= seen.edge; ++i) {
            const int k = grid_.end(side) - side * static_cast<int>((seen.edge - i) << grid_.level());
            seen.x[i] = grid_.node(k);
            for (size_t c = 0; c < source_.size(); ++c) seen.f[c][i] = grid_.sample(c, k);
        }
        seen.x[seen.probe] = row_.probe_x(side);
        for (size_t c = 0; c < source_.size(); ++c) seen.f[c][seen.probe] = row_.probes_of(c)[side < 0 ? 0 : 1];
        return seen;
    }

    // Hands every sample on to the panels that take over.
    void record_samples() const {
        task_.record(grid_.nodes().data(), grid_.rows(), grid_.size());
        task_.record(off_grid_x_.data(), off_grid_, off_grid_count_);
    }

    // The best that these samples can say of an f that the budget has left unresolved.
    BELLQUAD_DETAIL_COLD void guess(sums_type& sums) {
        grid_.add_up();
        for (size_t c = 0; c < source_.size(); ++c) {
            sums[c] = grid_.is_finite(c) ? grid_.sum_of(c) : tally<Real>{};
            const Real* probes = row_.probes_of(c);
            const Real beyond =
                abs(probes[0]) * grid_.heights()[0] + abs(probes[1]) * grid_.heights()[grid_.size() - 1];
            sums[c].truncation = isfinite(beyond)
                                     ? Real(beyond + spread_of_unresolved<Real>(grid_.rows()[c], grid_.size()))
                                     : infinity<Real>();
        }
    }

private:
    // An error below this part of f's variation is noise, or a slight kink, unless it falls fast (empirical).
    static constexpr int variation_over_slight_error = 4096;
    // A kink's error falls by four when the step is halved, and a smooth f's by far more than this.
    static constexpr int smooth_fall = 32;

    template <class Test>
    bool has_component(Test test) const {
        for (size_t c = 0; c < source_.size(); ++c) {
            if (test(c)) return true;
        }
        return false;
    }

    bool span_bulk() {
        const int steps = grid_level_at<Real>(grid_.level()).rules[grid_level<Real>::whole_bulk].steps;
        return grid_.extend(-steps, steps);
    }

    bool was_flat_in_row(size_t c) const { return are_all_equal(row_[c], row_.rule().size); }
    bool is_slight(size_t c) const { return errors_[c] < grid_.variation(c) / variation_over_slight_error; }
    bool has_fallen(size_t c) const { return errors_[c] < coarser_errors_[c] / smooth_fall; }

    // More halving will not help an error that matters, is slight, and has not fallen.
    bool has_stalled(size_t c) const { return errors_[c] > dead_level(c) && is_slight(c) && !has_fallen(c); }

    // The size, for each sigma, below which the grid's end terms are negligible. The tail is then about a seventh of
    // that. It is lower for an f that grows toward a probe or a line, to leave room for the survey of the tails.
    Real dead_level(size_t c) const {
        constexpr int room_for_growth = 16;
        const tally<Real> sum = grid_.sum_of(c);
        const Real* probes = row_.probes_of(c);
        const bool is_level =
            !needs_survey_ && abs(probes[0]) / room_for_growth <= sum.l1 && abs(probes[1]) / room_for_growth <= sum.l1;
        const Real aim = task_.target.aim(sum.value, sum.l1);
        return std::max<Real>(is_level ? Real(aim / 2) : Real(aim / (2 * room_for_growth)), sum.floor);
    }

    // The tapered tests are sharper than the plain sums, but cannot pass unless those have about two digits.
    bool is_worth_testing(const sums_type& sums) const {
        return !has_component([&](size_t c) { return errors_[c] > sums[c].l1 / two_digits; });
    }

    // The first and last nodes whose terms matter, and one more each way.
    std::array<int, 2> live_nodes() const {
        int low = grid_.last();
        int high = grid_.first();
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real dead = dead_level(c) / grid_.unit_mass();
            int k = grid_.first();
            while (k < low && abs(grid_.term(c, k)) <= dead) ++k;
            low = k;
            for (k = grid_.last(); k > high && abs(grid_.term(c, k)) <= dead;) --k;
            high = k;
        }
        return {low - 1, high + 1};
    }

    // The shortest rule that spans the grid, or once the mass has moved, the terms that matter. Null if there is none.
    const row_rule<Real>* fit_rule() {
        // The weight is moved only by more than this many sigmas, since that takes new samples off the grid.
        const Real least_move = Real(3) / 4;
        std::array<int, 2> nodes{grid_.first(), grid_.last()};
        if (centre_ != 0 || abs(grid_.step() * Real(nodes[0] + nodes[1])) > 2 * least_move) {
            nodes = live_nodes();
            const int middle_node = (nodes[0] + nodes[1]) / 2;
            const Real middle = grid_.step() * Real(middle_node);
            if (abs(middle - centre_) > least_move) {
                task_.record(off_grid_x_.data(), off_grid_, std::exchange(off_grid_count_, 0));
                centre_ = middle;
            }
        }
        middle_ = static_cast<int>(Real(centre_ / grid_.step() + Real(centre_ < 0 ? -1 : 1) / 2));
        // A rule shorter than the first row would leave out too much of the weight itself.
        const int needed = std::max<int>({nodes[1] - middle_, middle_ - nodes[0], row_.rule().steps << grid_.level()});
        for (const row_rule<Real>& rule : grid_level_at<Real>(grid_.level()).rules) {
            if (rule.steps >= needed) return grid_.extend(middle_ - rule.steps, middle_ + rule.steps) ? &rule : nullptr;
        }
        return nullptr;
    }

    void sample_off_grid(size_t count) {
        const size_t known = off_grid_count_;
        if (count <= known) return;
        for (size_t i = known; i < count; ++i)
            off_grid_x_[i] = task_.bulk.inside(grid_.x_at(centre_ + off_grid_score<Real>(i)));
        off_grid_.fill(source_, off_grid_x_.data() + known, count - known, known);
        off_grid_count_ = count;
    }

    // Fills `g` with g(s) = f(c + s) exp(-c s) for one component, where the shift c is centre_.
    void tilt(const row_rule<Real>& rule, size_t c, Real* BELLQUAD_DETAIL_RESTRICT g) const {
        const Real* f = &grid_.sample(c, middle_ - rule.steps);
        const Real* weights = grid_.heights() + (middle_ - rule.steps - grid_.first());
        if (middle_ == 0) {
            std::copy_n(f, rule.grid_size, g);
        } else {
            run_kernel<Real, tilting_kernel>(f, weights, Real(1 / weights[rule.steps]), rule.weights, rule.grid_size,
                                             g);
        }
        std::fill_n(g + rule.size, grid_padding, Real(0));
        for (size_t i = rule.grid_size; i < rule.size; ++i)
            g[i] = off_grid_[c][i - rule.grid_size] * (middle_ == 0 ? Real(1) : Real(exp(-centre_ * rule.scores[i])));
    }

    struct tilting_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const Real* BELLQUAD_DETAIL_RESTRICT f,
                                               const Real* BELLQUAD_DETAIL_RESTRICT weights, const Real inverse_top,
                                               const Real* BELLQUAD_DETAIL_RESTRICT moved, size_t count,
                                               Real* BELLQUAD_DETAIL_RESTRICT g) {
            for (size_t first = 0; first < count; first += block) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j)
                    g[first + j] = f[first + j] * (weights[first + j] * inverse_top / moved[first + j]);
            }
        }
    };

    // The error that the samples outside the rule's row show, in the units of the mean of g.
    Real error_outside(const row_rule<Real>& rule, size_t c, const Real* g) const {
        const Real top = grid_.heights()[middle_ - grid_.first()];
        Real outside = 0;
        for (int k = grid_.first(); k < middle_ - rule.steps; ++k) outside += abs(grid_.term(c, k));
        for (int k = grid_.last(); k > middle_ + rule.steps; --k) outside += abs(grid_.term(c, k));
        Real farthest = 0;
        task_.witnesses->for_each(task_.witnesses->head, edge(-1), edge(1), [&](const Real& x, const Real* seen) {
            const Real s = (x - task_.bulk.anchor) / task_.bulk.sigma - centre_;
            const bool is_within = abs(s) < -rule.scores[0];
            const Real tapered = seen[c] * exp((is_within ? rule.log_taper(s) : Real(-s * s / 2)) - centre_ * s);
            farthest = std::max<Real>(farthest, abs(is_within ? Real(rule.interpolate(g, s) - tapered) : tapered));
        });
        // As in the rule's own tests, a miss at one point is counted over half of the mass.
        return outside / top * grid_.step() * constants<Real>().density_top + error_over_sums * farthest / 2;
    }

    // Settled or resolved, and then the sums are the rule's. Nothing if some component is not resolved.
    std::optional<found> apply_rule(sums_type& sums) {
        const row_rule<Real>* rule = fit_rule();
        if (rule == nullptr) return std::nullopt;
        sample_off_grid(rule->size - rule->grid_size);
        const Real mass = grid_.heights()[middle_ - grid_.first()] * uncut_mass<Real>();
        const bool is_whole = middle_ == 0 && grid_.size() == rule->grid_size;
        row_type g(rule->size + grid_padding);
        sums_type found_sums = sums;
        bool is_passed = true;
        bool is_settled = is_whole && !needs_survey_;
        for (size_t c = 0; c < source_.size(); ++c) {
            tilt(*rule, c, g.data());
            // The weights' relative error is the absolute error of their exponents.
            const Real position = task_.position_in(task_.bulk.sigma) + abs(centre_);
            row_reading<Real> seen(*rule, g.data(), position, task_.f_noise + centre_ * centre_ / 8,
                                   grid_.variation(c) / mass);
            if (!seen.is_finite()) return std::nullopt;
            if (!is_whole || task_.has_witnesses()) seen.mean.truncation += error_outside(*rule, c, g.data());
            errors_[c] = seen.mean.truncation * mass;
            const bool is_falling = has_fallen(c) && seen.mean.truncation > noise_in_estimate * seen.mean.noise;
            is_passed = is_resolved(seen.mean, is_falling,
                                    task_.target.aim(seen.mean.value * mass, seen.mean.l1 * mass) / mass) &&
                        is_passed;
            is_settled = is_settled && is_passed &&
                         seen.settles(task_, task_.looks_for_lines(source_.calls()), row_.probes_of(c));
            // Beyond the row, g counts as its mean.
            if (!is_settled) seen.mean.truncation += 2 * rule->share_beyond * abs(seen.mean.value);
            found_sums[c] = seen.mean.times(mass);
        }
        if (!is_passed) return std::nullopt;
        sums = found_sums;
        return is_settled ? found::settled : found::resolved;
    }

    // Asks the locator about a place where f is rough. If f is smooth there over a step of the first level, the grid is
    // halved instead, to see how fast the error falls.
    std::optional<finding<Real>> find_feature(const sums_type& sums) const {
        for (size_t c = 0; c < source_.size(); ++c) {
            if (errors_[c] == 0 || is_slight(c) || has_fallen(c)) continue;
            const std::optional<size_t> index =
                find_even_roughness<grid_type::capacity>(grid_.rows()[c], grid_.heights(), grid_.size());
            if (!index) continue;
            // A spike midway between two nodes is roughest at its shoulders, so the bracket is two steps each way.
            const int k = grid_.first() + static_cast<int>(*index);
            const finding<Real> seen = locate(c, grid_.node(k - 2), grid_.node(k + 2), sums[c]);
            if (grid_.level() > 0 || !seen.feature || seen.feature->found != feature::smooth ||
                seen.feature->width() < task_.bulk.sigma * grid_.step() * 3 / 4)
                return seen;
        }
        return std::nullopt;
    }

    // Only a feature inside the bulk is located. Panels find one beyond it as they extend into the tails.
    BELLQUAD_DETAIL_COLD finding<Real> locate(size_t c, const Real& low, const Real& high,
                                              const tally<Real>& sum) const {
        if (low <= task_.bulk.low() || high >= task_.bulk.high()) return {found::unresolved};
        return finding<Real>(locate_feature<Source, Real>(source_, task_, c, low, high, suspect::neither,
                                                          task_.target.negligible_tail(sum)));
    }

    // The rule has resolved f, unless a line hides where the weight is low.
    finding<Real> climb_tops(sums_type& sums) const {
        finding<Real> result{found::resolved};
        const auto x_at = [&](size_t i) { return grid_.node(grid_.first() + static_cast<int>(i)); };
        for (size_t c = 0; task_.looks_for_lines(source_.calls()) && c < source_.size(); ++c) {
            const summed_row<Real> row{grid_.rows()[c], grid_.heights(), grid_.size(), grid_.step() * grid_.unit_mass(),
                                       sums[c].l1,      sums[c].error()};
            const auto climb_top = [&](const top_of_f<Real>& top) {
                if (result.kind != found::resolved) return;
                const Real negligible = task_.target.negligible_tail(sums[c]);
                const climbed_line<Real> line = climb(source_, task_, top, negligible, negligible);
                sums[c].truncation += line.mass;
                if (line.mass > negligible) result = locate(c, line.top.low, line.top.high, sums[c]);
            };
            for_each_top(row, c, x_at, climb_top);
        }
        return result;
    }

    const Source& source_;
    const problem<Real>& task_;
    const first_row<Source>& row_;
    grid_type grid_;
    // Where the rule is centred, as a score and as a node.
    Real centre_ = 0;
    int middle_ = 0;
    std::array<Real, off_grid_thousandths.size()> off_grid_x_{};
    sample_rows<Source, off_grid_thousandths.size()> off_grid_;
    size_t off_grid_count_ = first_off_grid;
    // The estimates at this level and the one before.
    lanes<Real, Source> errors_;
    lanes<Real, Source> coarser_errors_;
    bool needs_survey_;  // of the tails, however level f is
};

}  // namespace bellquad::detail

#endif
