// SPDX-License-Identifier: BSL-1.0
// The integral of f over a box. Where f has been zero at every sample, its support is searched for. Each part that is
// found is integrated on a box of its own size, and hidden from the rest.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_BOX_INTEGRAL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_BOX_INTEGRAL_HPP

#include <bellquad/detail/multivariate/methods.hpp>
#include <bellquad/detail/multivariate/search/support_search.hpp>

#include <atomic>
#include <vector>

namespace bellquad::detail {

template <class Real, size_t Extent>
class box_integral {
public:
    // The task's target and the outcome are in the frame's scale, or for a mean in the true one. `top` is the most
    // likely point of the frame's box, which is not empty. All must outlive it.
    BELLQUAD_DETAIL_COLD box_integral(const box_task<Real>& task, const box_frame<Real>& frame,
                                      const box_top<Real>& top, budget& calls)
        : given_(task),
          task_(task),
          top_(top),
          frame_(frame),
          calls_(calls),
          found_(task.f.size),
          states_(task.f.size, state::common),
          has_negative_(task.f.size) {
        task_.f.sample = sampler_;
        methods_.emplace(task_, frame_, top_, calls_);
    }

    // Its parts refer to each other.
    box_integral(const box_integral&) = delete;
    box_integral& operator=(const box_integral&) = delete;

    // The first rule alone, which settles the usual case. True if the tolerance is met.
    BELLQUAD_DETAIL_COLD bool look() {
        if (frame_.rank() == 0) return take_point(), true;
        methods_->advance();
        return methods_->is_over() && task_.is_met(methods_->best());
    }

    // Takes one step after look(). False if that was the last, or there was none.
    BELLQUAD_DETAIL_COLD bool advance() {
        if (frame_.rank() == 0 || (is_spent_ && islands_.empty())) return false;
        if (!std::exchange(has_searched_, true)) {
            search_for_support();
        } else if (!methods_->is_over() && !methods_->advance() && !std::exchange(has_followed_leads_, true) &&
                   !methods_->best().is_blank && follows_new_leads()) {
            // The methods have met a thin support by chance, and may have seen only a part of it.
            restart(hiding::nowhere);
        }
        return !methods_->is_over();
    }

    BELLQUAD_DETAIL_COLD box_outcome<Real> best() {
        if (frame_.rank() == 0) return found_;
        box_outcome<Real> out = methods_->best();
        out.inherit_trouble(found_);
        for (size_t c = 0; c < states_.size(); ++c) {
            tally<Real>& sum = out.sums[c];
            // f is known not to be zero, though no method has seen it. Or the search for it was cut short.
            const bool is_known = states_[c] == state::lost || states_[c] == state::wide;
            if (sum.is_zero() && (is_known || (states_[c] == state::unseen && is_search_cut_short_)))
                sum.truncation = infinity<Real>();
            // A completed search shows that f is zero outside the islands, though the methods had no budget to check.
            if (sum.is_zero() && states_[c] == state::enclosed && !is_search_cut_short_) sum.truncation = 0;
            if (found_.sums[c].l1 > 0 || found_.sums[c].error() > 0) sum += methods_->as_wanted(found_.sums[c]);
            // A rule with negative weights can leave the integral of a positive f below zero.
            if (!has_negative_[c] && sum.value < 0) sum.value = 0;
        }
        return out;
    }

    box_outcome<Real> run() {
        look();
        while (advance()) {
        }
        return best();
    }

private:
    using methods_type = box_methods<Real, Extent>;

    // f outside the islands. It may be called from several threads.
    struct sampler {
        box_integral& whole;

        void operator()(const Real* x, size_t count, Real* values) const {
            const size_t size = whole.given_.f.size;
            whole.given_.f.sample(x, count, values);
            for (size_t c = 0; c < size; ++c) {
                if (whole.has_negative_[c]) continue;
                for (size_t i = 0; i < count; ++i) {
                    if (isfinite(values[i * size + c]) && values[i * size + c] < 0) whole.has_negative_[c] = true;
                }
            }
            for (const island<Real>& each : whole.islands_) {
                for (size_t i = 0; i < count; ++i) {
                    if (each.holds(x + i * each.lower.size())) values[i * size + each.component] = 0;
                }
            }
        }
    };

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
        // A half space d sigmas out holds about exp(-d^2 / 2) / (d sqrt(2 pi)). The margin is for that denominator.
        constexpr int margin = 4;
        return drop + margin - log(std::max<Real>(target.aim_relative, epsilon<Real>())) > constants<Real>().bulk_drop;
    }

    BELLQUAD_DETAIL_COLD void search_for_support() {
        if (!methods_->is_over()) methods_->advance();
        const box_outcome<Real> first = methods_->best();
        for (size_t c = task_.located; c < task_.f.size; ++c) {
            const bool is_zero = methods_->is_unseen(c);
            if (is_zero || methods_->is_rare(c)) states_[c] = is_zero ? state::unseen : state::rare;
        }
        if (count(state::common) == states_.size() || first.cause == status::non_finite) return;
        // A grid that has seen only zeros has not looked as closely as nested integrals do.
        const bool is_settled = task_.is_met(first) && count(state::unseen) < states_.size();
        const bool has_islands = find_islands();
        if ((is_settled && count(state::lost) == 0) || (is_spent_ && !has_islands)) return;
        if (has_islands) return restart(hiding_place());
        methods_->look_for(hiding_place());
    }

    BELLQUAD_DETAIL_COLD void restart(hiding where) { methods_.emplace(task_, frame_, top_, calls_).look_for(where); }

    BELLQUAD_DETAIL_COLD bool follows_new_leads() {
        lean_vector<lean_vector<Real>> leads;
        for (size_t c = 0; c < states_.size(); ++c) {
            leads.clear();
            if (states_[c] == state::unseen) methods_->add_leads(c, leads);
            if (!leads.empty()) states_[c] = state::rare;
        }
        return count(state::rare) > 0 && find_islands();
    }

    // The weight is all at one point.
    BELLQUAD_DETAIL_COLD void take_point() {
        if (!calls_.affords(1)) return void(found_ = no_estimate<Real>(task_.f.size, status::max_evaluations));
        calls_.take(1);
        lean_vector<Real> values(task_.f.size);
        task_.f.sample(frame_.top().data(), 1, values.data());
        for (size_t c = 0; c < task_.f.size; ++c) found_.sums[c] = {values[c], abs(values[c])};
    }

    // For the components that are rare or unseen. True if it has found any.
    BELLQUAD_DETAIL_COLD bool find_islands() {
        // One each at the origin, the mean, a corner and a face.
        constexpr size_t islands_per_component = 4;
        const size_t known = islands_.size();
        lean_vector<char> is_watched(task_.f.size, 0);
        lean_vector<lean_vector<Real>> leads;
        for (size_t c = 0; c < task_.f.size; ++c) {
            is_watched[c] = states_[c] == state::rare || states_[c] == state::unseen ? 1 : 0;
            if (states_[c] == state::rare) methods_->add_leads(c, leads);
        }
        // Any more are left to the methods, which then have to find them.
        while (std::count(is_watched.begin(), is_watched.end(), 1) > 0 &&
               islands_.size() < islands_per_component * task_.f.size) {
            const std::optional<island<Real>> next = search(is_watched, leads);
            if (!next) break;
            state& own = states_[next->component];
            const bool was_hit = own == state::rare;
            const bool is_enclosed = next->is_bounded && (next->is_thin || !was_hit) && add_island(*next);
            own = is_enclosed ? state::enclosed : was_hit ? state::wide : state::lost;
            is_watched[next->component] = is_enclosed ? 1 : 0;
            has_distant_support_ = has_distant_support_ || is_distant(next->drop, task_.target);
        }
        for (size_t c = 0; c < task_.f.size; ++c) {
            if (is_watched[c] != 0 && islands_.size() == islands_per_component * task_.f.size) states_[c] = state::lost;
            if (states_[c] == state::rare) states_[c] = state::wide;
        }
        return islands_.size() > known;
    }

    BELLQUAD_DETAIL_COLD std::optional<island<Real>> search(const lean_vector<char>& is_watched,
                                                            const lean_vector<lean_vector<Real>>& leads) {
        // A thin budget keeps half for the methods.
        const size_t withheld = is_thin_budget(task_.opts) ? calls_.withhold_all_but(calls_.left() / 2) : 0;
        std::optional<island<Real>> found;
        try {
            found = support_search<Real>(task_, frame_, is_watched, calls_).run(leads);
        } catch (const budget_spent&) {
            is_search_cut_short_ = !is_thin_budget(task_.opts);
            if (is_search_cut_short_) found_.cause = status::max_evaluations;
        }
        calls_.give_back(withheld);
        return found;
    }

    // The island grows until f is zero all along its own faces. False if its support is then no longer seen.
    BELLQUAD_DETAIL_COLD bool add_island(island<Real> where) {
        // Each growth at most doubles a side. After more, the samples would be too far apart for what the search found.
        constexpr int most_growths = 6;
        for (int growths = 0; growths <= most_growths; ++growths) {
            island<Real> seen{where.component, {}, where.centre, where.centre};
            const box_outcome<Real> part = integrate_island(where, seen);
            if (part.has_zero()) return false;
            if (!is_spent_ && grow(where, seen)) continue;
            // Out of budget, the island is dropped, since only the pilot's estimate then has a known error.
            if (is_spent_ && states_[where.component] == state::rare) return false;
            found_.sums[where.component] += part.sums[0];
            found_.inherit_trouble(part);
            islands_.push_back(std::move(where));
            return true;
        }
        return false;
    }

    // True if f was seen near a face that is not the whole box's.
    BELLQUAD_DETAIL_COLD bool grow(island<Real>& where, const island<Real>& seen) const {
        // The margin is under the sixth of the width that the search leaves empty, and over any gap between samples.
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
    BELLQUAD_DETAIL_COLD box_outcome<Real> integrate_island(const island<Real>& where, island<Real>& seen) {
        const gaussian_box<Real>& whole = frame_.box();
        const gaussian_box<Real> box{whole.mean, whole.covariance, where.lower, where.upper, whole.stable};
        const box_top<Real> top = most_likely_top(box);
        if (top.is_empty) return box_outcome<Real>(1);
        lean_vector<Real> all;
        const auto one_component = [&](const Real* x, size_t count, Real* values) {
            all.resize(count * task_.f.size);
            task_.f.sample(x, count, all.data());
            for (size_t p = 0; p < count; ++p, x += box.dimensions()) {
                values[p] = all[p * task_.f.size + where.component];
                for (size_t i = 0; values[p] != 0 && i < box.dimensions(); ++i) {
                    seen.lower[i] = std::min<Real>(seen.lower[i], x[i]);
                    seen.upper[i] = std::max<Real>(seen.upper[i], x[i]);
                }
            }
        };
        options<Real> opts = task_.opts;
        opts.threads = 1;
        const box_frame<Real> frame(box, natural_chain(box), top);
        const Real factor = frame.scale_to(frame_);
        // The rest of the box takes a part of the tolerance, if there is anything in it.
        box_task<Real> own{{1, one_component},
                           opts,
                           {task_.target.relative * 3 / 4,
                            task_.is_mean() ? Real(0) : Real(quiet_quotient(task_.target.absolute, factor) / 2)},
                           nullptr,
                           task_.is_of_norm,
                           task_.f_noise};
        own.find_aim = task_.find_aim;
        box_methods<Real, 1> methods(own, frame, top, calls_);
        methods.look_for(hiding::nowhere);
        // There is no point in finishing an island that has to grow.
        for (island<Real> grown = where; methods.advance() && !grow(grown, seen);) {
        }
        box_outcome<Real> out = methods.best();
        is_spent_ = methods.is_over() && !own.is_met(out) && out.cause == status::max_evaluations;
        if (own.is_met(out)) out.cause.reset();
        out.sums[0].noise +=
            (frame.true_scale().relative_error + 4 * epsilon<Real>() * abs(frame.log_scale())) * out.sums[0].l1;
        out.sums[0] = out.sums[0].times(factor);
        return out;
    }

    const box_task<Real>& given_;
    const sampler sampler_{*this};
    box_task<Real> task_;
    const box_top<Real>& top_;
    const box_frame<Real>& frame_;
    budget& calls_;
    std::optional<methods_type> methods_;
    lean_vector<island<Real>> islands_;
    box_outcome<Real> found_;  // on the islands
    lean_vector<state> states_;
    std::vector<std::atomic<bool>> has_negative_;  // by component
    bool is_spent_ = false;                        // the budget has ended on an island
    bool has_searched_ = false;
    bool has_followed_leads_ = false;
    bool is_search_cut_short_ = false;
    bool has_distant_support_ = false;
};

}  // namespace bellquad::detail

#endif
