// SPDX-License-Identifier: BSL-1.0
// A peak that is narrow beside f's own scale needs one disc and a few points.
//
// Let u be in sigmas from the mean, and let f stay within M of some constant for complex |u| <= R. If p is f's Taylor
// polynomial of degree 2n - 1, Cauchy's estimate and the maximum principle give |f - p| <= (2n + 1) M (|u| / R)^2n. The
// Gauss-Hermite rule of n points is exact for p, and its sum of u^2n is at most the mean, (2n - 1)!!. So it errs by at
// most 2 (2n + 1)!! M / R^2n. The disc covers the weight's reach, so there are no tails.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_NARROW_PEAK_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_NARROW_PEAK_HPP

#include <bellquad/detail/enclosure/formula.hpp>
#include <bellquad/detail/enclosure/proved_sum.hpp>
#include <bellquad/detail/enclosure/scores.hpp>

namespace bellquad::detail {

// For the standard normal: the nodes of the rule of five points are 0 and the roots of 5 -+ sqrt(10).
template <class Real>
struct five_point_hermite {
    disc<Real> root_ten = sqrt(disc<Real>(10));
    std::array<disc<Real>, 2> nodes{sqrt(5 - root_ten), sqrt(5 + root_ten)};
    std::array<disc<Real>, 2> weights{(7 + 2 * root_ten) / 60, (7 - 2 * root_ten) / 60};
    disc<Real> middle_weight = disc<Real>(8) / 15;
};

// A disc for each of the three rules, and their 1, 2 and 5 nodes.
inline constexpr int most_runs_for_peak = 3 + 1 + 2 + 5;

// For an uncut bulk.
template <class F, class Real>
class narrow_peak {
public:
    BELLQUAD_DETAIL_INLINE narrow_peak(F& f, const weight_parameters<Real>& w, const options<Real>& opts)
        : f_(f), w_(w), opts_(opts), mean_(lengthened(w.mean)), sigma_(sigma_of(w)) {}

    int runs() const { return runs_; }

    // True if it has converged. The rules of 1 and 2 points get about the least R at which M = |f| meets the tolerance.
    BELLQUAD_DETAIL_INLINE bool prove(result<Real>& answer) {
        const Real tolerance = larger(opts_.relative_tolerance, epsilon<Real>());
        const Real reach = proved_reach<Real>();
        const Real radius = sqrt(1 / tolerance);
        return apply<1>(larger<Real>(3 * radius, reach), answer) || prove_wider(radius, reach, answer);
    }

private:
    BELLQUAD_DETAIL_NOINLINE bool prove_wider(const Real first_radius, const Real reach, result<Real>& answer) {
        return apply<2>(larger<Real>(3 * sqrt(first_radius), reach), answer) || apply<5>(reach, answer);
    }

    BELLQUAD_DETAIL_INLINE disc<Real> at(const disc<Real>& x) {
        ++runs_;
        return run_on_disc(f_, x, {});
    }

    BELLQUAD_DETAIL_INLINE disc<Real> sum_of_pair(const disc<Real>& node) {
        const disc<Real> offset = true_sigma(w_) * node;
        disc<Real> sum;
        for (const disc<Real>& each : {offset, -offset}) sum += at(mean_ + each);
        return sum;
    }

    template <int Points>
    BELLQUAD_DETAIL_INLINE disc<Real> hermite_mean() {
        if constexpr (Points == 1) {
            return at(mean_);
        } else if constexpr (Points == 2) {
            return sum_of_pair(1) * (Real(1) / 2);
        } else {
            const auto& rule = cached<Real, five_point_hermite<Real>>();
            disc<Real> sum = rule.middle_weight * at(mean_);
            for (size_t i = 0; i < rule.nodes.size(); ++i) sum += rule.weights[i] * sum_of_pair(rule.nodes[i]);
            return sum;
        }
    }

    template <int Points>
    BELLQUAD_DETAIL_INLINE bool apply(const Real& radius, result<Real>& answer) {
        // 2 (2n + 1)!!, and a little for the rounding of sigma and of this bound.
        constexpr int constant = Points == 1 ? 7 : Points == 2 ? 31 : 21'000;
        const Real inverse_square = 1 / (radius * radius);
        Real factor = constant * inverse_square;
        for (int k = 1; k < Points; ++k) factor *= inverse_square;
        const disc<Real> around = at({mean_, above<Real>(radius * sigma_)});
        // The weight's mass beyond the bulk, where an end may lie, is below epsilon.
        proved_sum<Real> sum{around.middle(), Real(0), Real(factor * around.radius()),
                             Real(epsilon<Real>() * around.magnitude())};
        const Real tolerance = larger<Real>(opts_.relative_tolerance, library_ulps<Real> * epsilon<Real>());
        if (!(sum.truncation <= tolerance * abs(sum.value) && around.is_defined())) return false;

        const disc<Real> mean = hermite_mean<Points>();
        sum = {mean.middle(), abs(mean.middle()), sum.truncation, Real(sum.rounding + mean.radius())};
        if (!w_.is_density) sum = scaled(sum, from_table(constants<Real>().root_pi) / w_.width);
        sum.rounding += beyond_reach(w_);
        const Real promised = promised_error(sum.value, opts_.relative_tolerance, opts_.absolute_tolerance);
        answer = {sum.value, sum.error(), sum.l1};
        return isfinite(answer.error) && sum.converges(promised, opts_);
    }

    F& f_;
    const weight_parameters<Real>& w_;
    const options<Real>& opts_;
    Real mean_;
    Real sigma_;
    int runs_ = 0;
};

}  // namespace bellquad::detail

#endif
