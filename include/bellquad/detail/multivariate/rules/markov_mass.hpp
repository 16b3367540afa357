// SPDX-License-Identifier: BSL-1.0
// The mass of a box under a Markov chain, by the recursion of Armitage, McPherson and Rowe ("Repeated significance
// tests on accumulating data"). With u measured from the top, in sigmas,
//
//   p_k(u) = exp(-tilt_k u) * integral of p_(k-1)(v) normal(pull_k v, spread_k)(u) dv,  between coordinate k's faces.
//
// Each p_k is held at Gauss-Legendre nodes. Every term is positive, so the mass keeps its relative accuracy.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_MARKOV_MASS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_MARKOV_MASS_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/geometry/structure.hpp>
#include <bellquad/detail/multivariate/rules/gaussian_envelope.hpp>

namespace bellquad::detail {

// The sum of masses[i] exp(-(x - centres[i])^2 / 2), over whole blocks.
template <class Real>
struct gaussian_sum_kernel {
    BELLQUAD_DETAIL_INLINE static Real run(const Real* BELLQUAD_DETAIL_RESTRICT centres,
                                           const Real* BELLQUAD_DETAIL_RESTRICT masses, size_t count, const Real x,
                                           const Real reach) {
        std::array<Real, block> sums{};
        for (size_t first = 0; first < count; first += block) {
            for (size_t j = 0; j < block; ++j) {
                const Real distance = abs(x - centres[first + j]);
                const Real within = distance < reach ? distance : reach;
                sums[j] += masses[first + j] * exp_in_range<Real>(-within * within / 2);
            }
        }
        return block_total(sums);
    }
};

template <class Real>
class markov_mass {
public:
    markov_mass(const structure<Real>& chain, const box_frame<Real>& frame, const box_top<Real>& top, budget& calls)
        : chain_(chain), frame_(frame), top_(top), calls_(calls), n_(frame.rank()) {}

    // The count of nodes in run()'s first pass. Infinite if a step is too sharp for the rules.
    Real nodes(const Real& tolerance) const {
        size_t count = 0;
        for (size_t k = 0; k < 2 * n_; ++k) {
            const std::optional<layout> plan = lay_out(k / 2, drop_for(tolerance), k % 2);
            if (!plan) return infinity<Real>();
            count += plan->panels * legendre_sizes[plan->rule];
        }
        return Real(count);
    }

    // In the frame's scale. The error is the difference of two sets of rules. Nothing if a step is too sharp for them.
    std::optional<tally<Real>> run(const Real& tolerance) {
        // One pass is nearly always enough, since the rules' sizes come from a bound.
        constexpr int most_passes = 3;
        Real drop = drop_for(tolerance);
        for (int pass = 1;; ++pass, drop *= Real(3) / 2) {
            const std::optional<Real> coarse = sum(drop, 0);
            const std::optional<Real> fine = coarse ? sum(drop, 1) : std::nullopt;
            if (!fine) return std::nullopt;
            tally<Real> found{*fine, *fine, abs(*fine - *coarse) + *fine * exp(-drop)};
            found.noise = found.floor = rounding_of_sum(*fine) * (Real(2 * n_) + abs(frame_.log_units()));
            if (found.truncation <= std::max<Real>(tolerance * *fine / 2, found.noise) || pass == most_passes)
                return found;
        }
    }

private:
    struct row {
        lean_vector<Real> places;
        lean_vector<Real> masses;
    };

    // Equal panels between a coordinate's faces.
    struct layout {
        Real from;
        Real length;
        Real tilt;
        size_t panels;
        size_t rule;
    };

    // Each step gets its share of the error.
    Real drop_for(const Real& tolerance) const {
        return log(Real(4 * n_)) - log(std::clamp<Real>(tolerance, epsilon<Real>(), Real(1) / three_digits));
    }

    static Real reach_for(const Real& drop, size_t margin) {
        // The box can move a coordinate's mean about this far from the top.
        constexpr size_t shift = 2;
        return sqrt(2 * drop) + Real(shift + margin);
    }

    // The rules are `margin` sizes above what an error of exp(-drop) takes, and reach that many sigmas farther.
    std::optional<Real> sum(const Real& drop, size_t margin) {
        row last{{Real(0)}, {Real(1)}};
        Real log_scale = -frame_.log_units();
        for (size_t k = 0; k < n_; ++k) {
            const std::optional<layout> plan = lay_out(k, drop, margin);
            if (!plan) return std::nullopt;
            row next = nodes_of(*plan);
            calls_.take(next.places.size());
            blur(k, std::move(last), reach_for(drop, margin), next);
            Real total = 0;
            for (const Real& mass : next.masses) total += mass;
            if (!(total >= smallest_normal<Real>())) return std::nullopt;
            for (Real& mass : next.masses) mass /= total;
            log_scale += log(total);
            last = std::move(next);
        }
        return log_scale > -constants<Real>().underflow_drop ? std::optional<Real>(exp(log_scale)) : std::nullopt;
    }

    std::optional<layout> lay_out(size_t k, const Real& drop, size_t margin) const {
        // With more panels, a chain of a hundred steps would take seconds.
        constexpr size_t most_panels = 512;
        const standard_side<Real> side(frame_, top_, k);
        const Real reach = reach_for(drop, margin);
        const Real radius = std::min<Real>(reach, quiet_quotient<Real>(reach * reach / 2, abs(side.tilt)));
        const Real from = std::max<Real>(side.low, -radius);
        const Real length = side.width < radius ? side.width : Real(std::min<Real>(side.high, radius) - from);
        // The integrand is a sum of Gaussians of this width, from the step before and the step after.
        const Real next_pull = k + 1 < n_ ? Real(chain_.pulls[k + 1] / chain_.spreads[k + 1]) : Real(0);
        const Real width = 1 / hypot(Real(1 / chain_.spreads[k]), next_pull);
        const auto points_on = [&](size_t panels) {
            const gaussian_envelope<Real> envelope{Real(0), length / Real(2 * panels) / width, Real(1),
                                                   abs(side.tilt) * width};
            return envelope.points_for(drop - std::min<Real>(log(envelope.half_width), 0));
        };
        size_t panels = 1;
        while (points_on(panels) > Real(legendre_sizes[legendre_sizes.size() - 2])) {
            panels += 1 + panels / 4;
            if (panels > most_panels) return std::nullopt;
        }
        return layout{from, length, side.tilt, panels, legendre_index(points_on(panels)) + margin};
    }

    // The masses are the rule's weights, times the tilt.
    static row nodes_of(const layout& plan) {
        const legendre_table<Real>& rule = legendre_rule<Real>(plan.rule);
        const Real step = plan.length / Real(plan.panels);
        row found;
        for (size_t panel = 0; panel < plan.panels; ++panel) {
            for (size_t i = 0; i < rule.size; ++i) {
                const Real place = plan.from + step * (Real(panel) + rule.nodes[i]);
                found.places.push_back(place);
                found.masses.push_back(step * rule.weights[i] *
                                       (plan.tilt == 0 ? Real(1) : Real(exp(-plan.tilt * place))));
            }
        }
        return found;
    }

    // Multiplies the masses of `next` by the density that `last` gives there.
    void blur(size_t k, row last, const Real& reach, row& next) const {
        const Real& spread = chain_.spreads[k];
        for (Real& place : last.places) place *= chain_.pulls[k] / spread;
        if (chain_.pulls[k] < 0) {
            std::reverse(last.places.begin(), last.places.end());
            std::reverse(last.masses.begin(), last.masses.end());
        }
        const size_t count = last.places.size();
        last.places.resize(count + block, Real(0));
        last.masses.resize(count + block, Real(0));
        const Real farthest = sqrt(constants<Real>().underflow_drop);
        size_t first = 0;
        size_t end = 0;
        for (size_t j = 0; j < next.places.size(); ++j) {
            const Real x = next.places[j] / spread;
            while (first < count && last.places[first] < x - reach) ++first;
            while (end < count && last.places[end] <= x + reach) ++end;
            next.masses[j] *= constants<Real>().density_top / spread *
                              run_kernel<Real, gaussian_sum_kernel<Real>>(&last.places[first], &last.masses[first],
                                                                          end - first, x, farthest);
        }
    }

    const structure<Real>& chain_;
    const box_frame<Real>& frame_;
    const box_top<Real>& top_;
    budget& calls_;
    size_t n_;
};

}  // namespace bellquad::detail

#endif
