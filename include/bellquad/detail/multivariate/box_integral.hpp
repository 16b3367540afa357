// SPDX-License-Identifier: BSL-1.0
// The integral of f over a box. Where f has been zero at every sample, its support is searched for. Each part that is
// found is integrated on a box of its own size, and hidden from the rest.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_BOX_INTEGRAL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_BOX_INTEGRAL_HPP

#include <bellquad/detail/multivariate/methods.hpp>
#include <bellquad/detail/multivariate/search/support_search.hpp>

namespace bellquad::detail {

template <class Real, size_t Extent>
class box_integral {
public:
    // `top` is the most likely point of a box that is not empty.
    box_integral(const gaussian_box<Real>& box, const box_top<Real>& top, budget& calls)
        : top_(top), frame_(box, natural_chain(box), top), calls_(calls) {}

    const box_frame<Real>& frame() const { return frame_; }

    // The task's target and the outcome are in the frame's scale, or for a mean in the true one.
    box_outcome<Real> run(const box_task<Real>& given) {
        if (frame_.rank() == 0) return at_point(given);
        const auto outside_islands = [&](const Real* x, size_t count, Real* values) {
            given.f.sample(x, count, values);
            for (const island<Real>& each : islands_) {
                for (size_t i = 0; i < count; ++i) {
                    if (each.holds(x + i * each.lower.size())) values[i * given.f.size + each.component] = 0;
                }
            }
        };
        box_task<Real> task = given;
        task.f.sample = outside_islands;
        std::optional<methods_type> methods(std::in_place, task, frame_, top_, calls_);
        std::optional<box_outcome<Real>> out = methods->look();
        if (out && !out->has_zero()) return *out;

        const box_outcome<Real> first = out ? *out : methods->pilot();
        found_ = box_outcome<Real>(task.f.size);
        states_.assign(task.f.size, state::common);
        for (size_t c = task.located; c < task.f.size; ++c) {
            if (first.sums[c].is_zero() || methods->is_rare(c))
                states_[c] = first.sums[c].is_zero() ? state::unseen : state::rare;
        }
        const bool is_all_zero = count(state::unseen) == task.f.size;
        if (find_islands(task, *methods) && !out) methods.emplace(task, frame_, top_, calls_);

        // A grid that has seen only zeros has not looked as closely as nested integrals do.
        if (!out || is_all_zero || count(state::lost) > 0) {
            out = methods->finish(hiding_place());
            // They may have met a thin support by chance, and seen only a part of it.
            if (!out->is_blank && follows_new_leads(task, *methods))
                out = methods.emplace(task, frame_, top_, calls_).finish();
        }
        add_islands_to(*out, *methods);
        return *out;
    }

private:
    using methods_type = box_methods<Real, Extent>;

    // What is known of a component's support.
    enum class state {
        common,    // the methods see enough of it
        rare,      // it has been hit, and may be thin
        wide,      // it has been hit, and is not thin
        unseen,    // it has been zero everywhere
        enclosed,  // at least one island has been found
        lost       // the search has seen it, but could not enclose it
    };

    size_t count(state wanted) const { return static_cast<size_t>(std::count(states_.begin(), states_.end(), wanted)); }

    hiding hiding_place() const {
        if (count(state::lost) > 0) return has_distant_support_ ? hiding::in_tails : hiding::in_bulk;
        return count(state::unseen) == states_.size() && frame_.rank() < most_nested_rank ? hiding::in_tails
                                                                                          : hiding::nowhere;
    }

    // Whether what lies beyond the bulk could matter beside a support that begins at this drop.
    static bool is_distant(const Real& drop, const goal<Real>& target) {
        // A half space holds the density at its edge, over its distance and root two pi.
        constexpr int margin = 4;
        return drop + margin - log(std::max<Real>(target.aim_relative, epsilon<Real>())) > constants<Real>().bulk_drop;
    }

    bool follows_new_leads(const box_task<Real>& task, const methods_type& methods) {
        std::vector<std::vector<Real>> leads;
        for (size_t c = 0; c < states_.size(); ++c) {
            leads.clear();
            if (states_[c] == state::unseen) methods.add_leads(c, leads);
            if (!leads.empty()) states_[c] = state::rare;
        }
        return count(state::rare) > 0 && find_islands(task, methods);
    }

    void add_islands_to(box_outcome<Real>& out, methods_type& methods) {
        for (size_t c = 0; c < states_.size(); ++c) {
            if (out.sums[c].is_zero() && states_[c] == state::unseen && is_search_cut_short_)
                found_.give_up(status::max_evaluations);
            // f is known not to be zero, though no method has seen it.
            const bool is_known = states_[c] == state::lost || states_[c] == state::wide;
            if (out.sums[c].is_zero() && is_known) found_.sums[c].truncation = infinity<Real>();
        }
        for (size_t c = 0; c < states_.size(); ++c) {
            if (found_.sums[c].l1 > 0 || found_.sums[c].error() > 0) out.sums[c] += methods.as_wanted(found_.sums[c]);
        }
        out.inherit_trouble(found_);
    }

    box_outcome<Real> at_point(const box_task<Real>& task) {
        if (!calls_.affords(1)) return no_estimate<Real>(task.f.size, status::max_evaluations);
        calls_.take(1);
        std::vector<Real> values(task.f.size);
        task.f.sample(frame_.top().data(), 1, values.data());
        box_outcome<Real> out(task.f.size);
        for (size_t c = 0; c < task.f.size; ++c) out.sums[c] = {values[c], abs(values[c])};
        return out;
    }

    // For the components that are rare or unseen. True if it has found any.
    bool find_islands(const box_task<Real>& task, const methods_type& methods) {
        // One each at the origin, the mean, a corner and a face.
        constexpr size_t islands_per_component = 4;
        const size_t known = islands_.size();
        std::vector<char> is_watched(task.f.size, 0);
        std::vector<std::vector<Real>> leads;
        for (size_t c = 0; c < task.f.size; ++c) {
            is_watched[c] = states_[c] == state::rare || states_[c] == state::unseen ? 1 : 0;
            if (states_[c] == state::rare) methods.add_leads(c, leads);
        }
        // Any more are left to the methods, which then have to find them.
        while (std::count(is_watched.begin(), is_watched.end(), 1) > 0 &&
               islands_.size() < islands_per_component * task.f.size) {
            const std::optional<island<Real>> next = search(task, is_watched, leads);
            if (!next) break;
            state& own = states_[next->component];
            const bool was_hit = own == state::rare;
            const bool is_enclosed = next->is_bounded && (next->is_thin || !was_hit) && add_island(task, *next);
            own = is_enclosed ? state::enclosed : was_hit ? state::wide : state::lost;
            is_watched[next->component] = is_enclosed ? 1 : 0;
            has_distant_support_ = has_distant_support_ || is_distant(next->drop, task.target);
        }
        for (size_t c = 0; c < task.f.size; ++c) {
            if (is_watched[c] != 0 && islands_.size() == islands_per_component * task.f.size) states_[c] = state::lost;
            if (states_[c] == state::rare) states_[c] = state::wide;
        }
        return islands_.size() > known;
    }

    std::optional<island<Real>> search(const box_task<Real>& task, const std::vector<char>& is_watched,
                                       const std::vector<std::vector<Real>>& leads) {
        return on_allowance(calls_, calls_.left() / 2, [&](budget& part) -> std::optional<island<Real>> {
            try {
                return support_search<Real>(task, frame_, is_watched, part).run(leads);
            } catch (const budget_spent&) {
                is_search_cut_short_ = task.is_checked();
                return std::nullopt;
            }
        });
    }

    // The island grows until f is zero all along its own faces. False if its support is then no longer seen.
    bool add_island(const box_task<Real>& task, island<Real> where) {
        // Each doubles a side. After more, the samples would be too far apart for what the search found.
        constexpr int most_growths = 6;
        for (int growths = 0; growths <= most_growths; ++growths) {
            island<Real> seen{where.component, {}, where.centre, where.centre};
            const box_outcome<Real> part = integrate_island(task, where, seen);
            if (part.has_zero()) return false;
            if (part.cause != status::max_evaluations && grow(where, seen)) continue;
            found_.sums[where.component] += part.sums[0];
            found_.inherit_trouble(part);
            islands_.push_back(std::move(where));
            return true;
        }
        return false;
    }

    // True if f was seen near a face that is not the whole box's.
    bool grow(island<Real>& where, const island<Real>& seen) const {
        // Under the sixth that the search leaves, and over any gap between samples.
        constexpr int inverse_margin = 10;
        const gaussian_box<Real>& box = frame_.box();
        bool has_grown = false;
        for (size_t i = 0; i < box.dimensions(); ++i) {
            const Real width = where.upper[i] - where.lower[i];
            const bool is_low_near =
                where.lower[i] > box.lower[i] && seen.lower[i] - where.lower[i] < width / inverse_margin;
            const bool is_high_near =
                where.upper[i] < box.upper[i] && where.upper[i] - seen.upper[i] < width / inverse_margin;
            if (is_low_near) where.lower[i] = std::max<Real>(where.lower[i] - width / 2, box.lower[i]);
            if (is_high_near) where.upper[i] = std::min<Real>(where.upper[i] + width / 2, box.upper[i]);
            has_grown = has_grown || is_low_near || is_high_near;
        }
        return has_grown;
    }

    // In this frame's scale. `seen` is widened to every sample that is not zero.
    box_outcome<Real> integrate_island(const box_task<Real>& task, const island<Real>& where, island<Real>& seen) {
        const gaussian_box<Real>& whole = frame_.box();
        const gaussian_box<Real> box{whole.mean, whole.covariance, where.lower, where.upper, whole.stable};
        const box_top<Real> top = most_likely_top(box);
        if (top.is_empty) return box_outcome<Real>(1);
        std::vector<Real> all;
        const auto one_component = [&](const Real* x, size_t count, Real* values) {
            all.resize(count * task.f.size);
            task.f.sample(x, count, all.data());
            for (size_t p = 0; p < count; ++p, x += box.dimensions()) {
                values[p] = all[p * task.f.size + where.component];
                for (size_t i = 0; values[p] != 0 && i < box.dimensions(); ++i) {
                    seen.lower[i] = std::min<Real>(seen.lower[i], x[i]);
                    seen.upper[i] = std::max<Real>(seen.upper[i], x[i]);
                }
            }
        };
        options<Real> opts = task.opts;
        opts.threads = 1;
        const box_frame<Real> frame(box, natural_chain(box), top);
        const Real factor = frame.scale_to(frame_);
        // The rest of the box takes a part of the tolerance, if there is anything in it.
        const box_task<Real> own{{1, one_component},
                                 opts,
                                 {task.target.relative * 3 / 4,
                                  task.is_mean ? Real(0) : Real(quiet_quotient(task.target.absolute, factor) / 2)},
                                 false,
                                 task.is_of_norm,
                                 task.f_noise};
        // Some of the budget is kept, to show that the rest of the box is empty.
        constexpr size_t reserve_share = 8;
        box_outcome<Real> out = on_allowance(calls_, calls_.left() - calls_.left() / reserve_share, [&](budget& part) {
            return box_methods<Real, 1>(own, frame, top, part).finish();
        });
        if (own.is_met(out)) out.cause.reset();
        out.sums[0].noise +=
            (frame.true_scale().relative_error + 4 * epsilon<Real>() * abs(frame.log_scale())) * out.sums[0].l1;
        out.sums[0] = out.sums[0].times(factor);
        return out;
    }

    const box_top<Real>& top_;
    box_frame<Real> frame_;
    budget& calls_;
    std::vector<island<Real>> islands_;
    box_outcome<Real> found_{0};  // on the islands
    std::vector<state> states_;
    bool is_search_cut_short_ = false;
    bool has_distant_support_ = false;
};

}  // namespace bellquad::detail

#endif
