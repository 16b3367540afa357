// SPDX-License-Identifier: BSL-1.0
// A cell that the first look has not resolved gets the engine's own panels, under a flat weight.
#ifndef BELLQUAD_DETAIL_BLUR_ROUGH_CELL_HPP
#define BELLQUAD_DETAIL_BLUR_ROUGH_CELL_HPP

#include <bellquad/detail/blur/cell.hpp>

namespace bellquad::detail {

template <class Real, size_t Extent>
class rough_cell {
    using source_type = any_source<Real, Extent>;
    using panel_type = panel<Real, Extent>;

public:
    // The budget is charged for the first look again, though f is not called for it. `reach` is in sigmas.
    rough_cell(const blurred_function<Real, Extent>& f, cell<Real, Extent>& home, const Real& reach,
               const std::vector<standard<Real>>& standards, const options<Real>& opts, budget& calls)
        : home_(home),
          replay_{f, &home.whole},
          reach_(reach),
          standards_(standards),
          source_(replay_, f.size, calls),
          flat_({home.whole.low, Real(2 * home.whole.unit / epsilon<Real>()), true}, home.whole.low, home.whole.high),
          witnesses_(f.size),
          task_{flat_, goal<Real>(opts.relative_tolerance, 0), no_breakpoints_, infinity<Real>(), scrutiny_for(opts)},
          mesh_(source_, task_),
          refiner_(source_, task_, mesh_) {
        task_.witnesses = &witnesses_;
        task_.search = extra_search::none;
        mesh_.kept = &kept_;
        mesh_.lift_gap_limit();
        // Half of what the engine allows, since the blurs add errors of their own.
        constexpr int inverse_harmless_share = 8;
        refiner_.harmless_noise = filled(source_, Real(opts.relative_tolerance / inverse_harmless_share));
    }
    // Its members refer to each other.
    rough_cell(const rough_cell&) = delete;
    rough_cell& operator=(const rough_cell&) = delete;

    // Gives the cell its parts. An undefined f is taken to be as large as `sizes`.
    void resolve(const std::vector<Real>& sizes) {
        // Each round at least halves what it refines, so more would only chase a pole.
        constexpr int most_rounds = 256;
        home_.trouble = status::converged;
        try {
            allow([&](size_t c) { return standards_[c].harmless; }, false);
            mesh_.add({flat_.a, flat_.b});
            for (int round = 0; round < most_rounds && refine();) ++round;
        } catch (const budget_spent&) {
            home_.trouble = status::max_evaluations;
        }
        collect(sizes);
    }

private:
    // f, except that the first panel gets the samples that the cell already has on its nodes.
    struct replay {
        const blurred_function<Real, Extent>& f;
        const patch<Real>* known;

        void operator()(const Real* x, size_t count, Real* out, size_t stride) {
            const patch<Real>* first = std::exchange(known, nullptr);
            if (first == nullptr) return f(x, count, out, stride);
            assert(count == cell_nodes<Real>);
            for (size_t c = 0; c < f.size; ++c) std::copy_n(first->samples(c), count, out + c * stride);
        }
    };

    // Sets the absolute error allowed on new panels. Until their level is known, a relative error is allowed too.
    template <class Limit>
    void allow(Limit limit_of, bool is_level_known) {
        mesh_.allowed.relative = is_level_known ? Real(0) : infinity<Real>();
        for (size_t c = 0; c < source_.size(); ++c) {
            mesh_.allowed.absolute[c] = limit_of(c);
            mesh_.allowed.relative = smaller<Real>(mesh_.allowed.relative, standards_[c].aim / steep);
        }
    }

    Real own_level(const panel_type& item, size_t c) const {
        if (item.kept == 0) return item.sums[c].l1;
        const panel_samples<Real>& samples = kept_[item.kept - 1];
        return level_of<Real>(item.sums[c], &samples.rows[c * (lobatto_degree<Real>(samples.rung) + 1)], samples.rung,
                              item.where.high - item.where.low, home_.sigma);
    }

    // Sorts the panels, and gives each one's level by component. Over a distance d, no result's Gaussian falls by more
    // than exp(-reach d / sigma), so a panel's level is raised to a share of any other's mass times that factor.
    std::vector<Real> levels() {
        lean_vector<panel_type>& panels = mesh_.panels;
        std::sort(panels.begin(), panels.end(), [](const auto& x, const auto& y) { return x.where.low < y.where.low; });
        const size_t count = panels.size();
        std::vector<Real> found(count * source_.size(), Real(0));
        for (const bool ascends : {true, false}) {
            lanes<Real, source_type> carried = filled(source_, Real(0));
            for (size_t step = 0; step < count; ++step) {
                const size_t i = ascends ? step : count - 1 - step;
                const Real sigmas = quiet_quotient<Real>(panels[i].where.high - panels[i].where.low, home_.sigma);
                const Real fall = exp_of_drop<Real>(quiet_product(reach_, sigmas), constants<Real>().underflow_drop);
                const Real gaps = larger<Real>(quiet_product<Real>(shared_gaps_per_sigma, sigmas), 1);
                for (size_t c = 0; c < source_.size(); ++c) {
                    const Real own = own_level(panels[i], c);
                    carried[c] *= fall;
                    Real& level = found[i * source_.size() + c];
                    level = std::max<Real>({level, own, Real(carried[c] / Real(count))});
                    if (panels[i].sums[c].truncation < panels[i].sums[c].l1)
                        carried[c] = larger<Real>(carried[c], own / gaps);
                }
            }
        }
        return found;
    }

    patch<Real> patch_of(const panel_type& item) const {
        patch<Real> found{item.where.low,
                          item.where.high,
                          flat_.half_width,
                          std::nullopt,
                          {},
                          {item.sums.data(), item.sums.data() + source_.size()}};
        if (item.kept > 0 && isfinite(item.undefined_mass)) {
            found.rung = kept_[item.kept - 1].rung;
            found.rows.assign(kept_[item.kept - 1].rows.begin(), kept_[item.kept - 1].rows.end());
            if (!item.where.is_linear()) found.pole = item.where.pole;
        }
        // A bracket or a stub has no nodes, so its integral is spread evenly.
        for (size_t c = 0; !found.rung && c < source_.size(); ++c)
            found.rows.insert(found.rows.end(), 2, Real(item.sums[c].value / 2));
        return found;
    }

    // True if any panel missed its tolerance and was refined.
    bool refine() {
        const std::vector<Real> all_levels = levels();
        const size_t count = mesh_.panels.size();
        bool has_progressed = false;
        for (size_t i = count; i-- > 0;) {
            panel_type& item = mesh_.panels[i];
            const Real* level = &all_levels[i * source_.size()];
            const bool is_sound = !item.is_divergent && !item.has_undefined;
            bool is_met = true;
            bool is_steep = false;
            for (size_t c = 0; c < source_.size(); ++c) {
                is_met = is_met && standards_[c].is_met(item.sums[c], level[c], count);
                is_steep = is_steep || standards_[c].is_steep(item.sums[c], level[c], count);
            }
            if (is_steep && is_sound && (item.next == remedy::accepted || item.next == remedy::none))
                item.next = remedy::bisect;
            if (is_met || item.next == remedy::none) continue;
            allow(
                [&](size_t c) -> Real {
                    return standards_[c].limit(item.sums[c], level[c], standards_[c].aim, count) / 2;
                },
                item.next == remedy::accepted);
            refiner_.refine(i);
            has_progressed = true;
        }
        return has_progressed;
    }

    void collect(const std::vector<Real>& sizes) {
        const std::vector<Real> all_levels = levels();
        const size_t size = source_.size();
        const bool is_cut_short = home_.trouble == status::max_evaluations;
        lanes<Real, source_type> least = filled(source_, largest<Real>());
        home_.parts.clear();
        home_.whole.sums.assign(size, {});
        for (size_t i = 0; i < mesh_.panels.size(); ++i) {
            const panel_type& item = mesh_.panels[i];
            const Real share = (item.where.high - item.where.low) / flat_.half_width;
            patch<Real> added = patch_of(item);
            for (size_t c = 0; c < size; ++c) {
                tally<Real>& sum = added.sums[c];
                if (item.undefined_mass > 0) sum.truncation += sizes[c] * share;
                const bool is_unknown = is_cut_short && two_digits * sum.truncation > sum.l1 &&
                                        !standards_[c].is_met(sum, all_levels[i * size + c], mesh_.panels.size());
                if (item.is_divergent || is_unknown) sum.truncation = infinity<Real>();
                bound_error<Real>(sum, sizes[c] * share);
                home_.whole.sums[c] += sum;
                least[c] = smaller(least[c], quiet_quotient(own_level(item, c), share));
            }
            home_.parts.push_back(std::move(added));
            if (item.has_undefined && home_.trouble != status::divergent) home_.trouble = status::non_finite;
            if (item.is_divergent) home_.trouble = status::divergent;
        }
        // On a cell no wider than two sigmas, every result averages over all of it, so the floor is the mean of |f|.
        for (size_t c = 0; c < size; ++c)
            home_.floors[c] = home_.whole.unit <= home_.least_sigma ? Real(home_.known_norm(c) / 2) : least[c];
    }

    cell<Real, Extent>& home_;
    replay replay_;
    Real reach_;
    const std::vector<standard<Real>>& standards_;
    source_type source_;
    window<Real> flat_;
    std::vector<Real> no_breakpoints_;  // the cells are cut at them already
    witness_log<Real> witnesses_;
    problem<Real> task_;
    mesh<source_type> mesh_;
    refiner<source_type> refiner_;
    lean_vector<panel_samples<Real>> kept_;
};

}  // namespace bellquad::detail

#endif
