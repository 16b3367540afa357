// SPDX-License-Identifier: BSL-1.0
// The trapezoid rule on an even lattice of scores, which grows from the middle until its terms have died away.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_LATTICE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_LATTICE_HPP

#include <bellquad/detail/multivariate/rules/whitened.hpp>
#include <bellquad/detail/support/exp_kernel.hpp>

#include <map>

namespace bellquad::detail {

// Beyond this rank a lattice takes millions of samples.
inline constexpr size_t most_lattice_rank = 4;

using lattice_place = std::array<int, most_lattice_rank>;

// f at the points of a lattice, so that a wider one of the same step and shift need not sample them again.
template <class Real>
struct lattice_samples {
    lean_vector<lattice_place> places;
    lean_vector<Real> values;  // by point, then component
};

// The sums of some terms times 1, the scores z, and |z|^2.
template <class Real>
struct lattice_moments {
    Real zeroth = 0;
    std::array<Real, most_lattice_rank> first{};
    Real second = 0;

    BELLQUAD_DETAIL_NOINLINE void add(const lattice_moments& other, const Real& factor) {
        zeroth += factor * other.zeroth;
        for (size_t k = 0; k < first.size(); ++k) first[k] += factor * other.first[k];
        second += factor * other.second;
    }
};

template <class Real>
struct lattice_result {
    struct component {
        tally<Real> sum;  // its truncation is the tails alone
        // Comparing the first moments too makes a chance agreement of two lattices unlikely.
        lattice_moments<Real> moments;
    };

    lean_vector<component> components;
    // The largest alternating sum, as a part of the L1 norm: the spectrum at half the frequency that causes the error.
    Real roughness = 0;
    lattice_moments<Real> alternation;  // of that sum
    Real farthest = 0;                  // of its points, in sigmas
    Real shift = 0;                     // in steps
};

template <class Real>
class lattice_sum {
public:
    // The weight is negligible beyond `radius`. With `fills_ball` that whole ball is sampled, whatever f is. The terms
    // left out may add `negligible` times the L1 norm.
    lattice_sum(whitened_function<Real>& f, const Real& step, const Real& shift, const Real& radius, bool fills_ball,
                const Real& negligible)
        : f_(f),
          rank_(f.rank()),
          size_(f.size()),
          step_(step),
          shift_(shift),
          radius_(radius),
          least_square_(fills_ball ? Real(radius * radius) : Real(1)),
          share_(negligible / (2 * pow(Real(2 * radius / step), Real(rank_ - 1)))),
          values_(size_),
          components_(size_) {}

    // The lattice reuses these samples, or if there are none yet, stores its own in them.
    void share_samples(lattice_samples<Real>& samples) {
        samples_ = &samples;
        for (size_t p = 0; p < samples.places.size(); ++p) recalled_.emplace(samples.places[p], p * size_);
    }

    // False if f is not finite, has long tails, or needs more than `most_points`.
    bool run(size_t most_points, lattice_result<Real>& found) {
        left_ = most_points;
        sweep(0, 0);
        if (has_failed_) return false;
        found = {{}, Real(0), {}, farthest_, shift_};
        const Real unit = pow(Real(step_ * constants<Real>().density_top), Real(rank_));
        for (size_t c = 0; c < size_; ++c) {
            const component& own = components_[c];
            // The tails are extrapolated geometrically, and doubled in case their decay slows.
            tally<Real> sum{own.value + own.lost, own.l1, 2 * own.beyond};
            sum.floor = rounding_of_sum(own.l1);
            sum.noise = sum.floor * f_.task().f_noise;
            sum = sum.times(unit);
            const Real variation = own.variation * unit;
            sum.noise += 2 * epsilon<Real>() * (f_.rounding_of_x(c, variation) + 4 * variation);
            found.components.push_back({sum, signed_sum(own, 0, unit)});
            for (size_t mask = 1; mask < size_t{1} << rank_; ++mask) {
                const lattice_moments<Real> alternation = signed_sum(own, mask, unit);
                const Real roughness = quiet_quotient<Real>(abs(alternation.zeroth), sum.l1);
                if (!(roughness > found.roughness)) continue;
                found.roughness = roughness;
                found.alternation = alternation;
            }
        }
        return true;
    }

private:
    struct component {
        Real value = 0;
        Real lost = 0;  // to rounding, from the value
        Real l1 = 0;
        Real beyond = 0;
        Real variation = 0;  // about the L1 norm of f's slope
        Real last = 0;
        std::array<lattice_moments<Real>, size_t{1} << most_lattice_rank> by_parity{};
    };

    // The largest term of a point, row or plane, as a part of its component's norm.
    struct peak {
        Real size = 0;
        lattice_place where{};
    };

    // -1 to the number of bits that are set.
    static int sign_of(size_t bits) {
        int sign = 1;
        for (; bits != 0; bits &= bits - 1) sign = -sign;
        return sign;
    }

    // The terms' signs alternate along the axes whose bits are set in `mask`.
    BELLQUAD_DETAIL_NOINLINE lattice_moments<Real> signed_sum(const component& own, size_t mask,
                                                              const Real& unit) const {
        lattice_moments<Real> sum;
        for (size_t parity = 0; parity < size_t{1} << rank_; ++parity)
            sum.add(own.by_parity[parity], Real(sign_of(parity & mask)) * unit);
        return sum;
    }

    // Walks both ways along one axis, from where the last slice was highest. `square` is |z|^2 over the earlier axes.
    // NOLINTNEXTLINE(misc-no-recursion): once for each axis
    BELLQUAD_DETAIL_NOINLINE peak sweep(size_t axis, const Real& square) {
        // A geometric tail of ratio r is 1 / (1 - r) times its first term. That factor is capped at this.
        constexpr int longest_tail = 64;
        const lattice_place start = place_;
        peak highest{Real(0), start};
        peak first;
        for (const int side : {1, -1}) {
            peak last = side > 0 ? peak{infinity<Real>(), start} : first;
            for (int k = start[axis] + (side > 0 ? 0 : -1); !has_failed_; k += side) {
                place_ = last.where;
                place_[axis] = k;
                const Real z = scores_[axis] = step_ * (Real(k) + shift_);
                const peak here = axis + 1 < rank_ ? sweep(axis + 1, square + z * z) : add_point(square + z * z);
                if (k == start[axis]) first = here;
                if (here.size > highest.size) highest = here;
                const Real terms = here.size >= last.size && here.size > 0
                                       ? Real(longest_tail)
                                       : std::min<Real>(1 / (1 - quiet_quotient(here.size, last.size)), longest_tail);
                const Real next = z + Real(side) * step_;
                const bool is_short =
                    square < least_square_ && (Real(side) * next < 0 || square + next * next < least_square_);
                last = here;
                if (is_short || here.size * terms > share_) continue;
                for (component& own : components_)
                    own.beyond +=
                        here.size * (terms - 1) * own.l1 * (axis + 1 < rank_ ? Real(2 * radius_ / step_) : Real(1));
                break;
            }
        }
        return highest;
    }

    peak add_point(const Real& square) {
        has_failed_ = left_ == 0 || square > constants<Real>().underflow_drop;
        if (has_failed_) return {};
        --left_;
        if (const auto known = recalled_.find(place_); known != recalled_.end()) {
            std::copy_n(&samples_->values[known->second], size_, values_.begin());
        } else {
            f_.sample(scores_.data(), 1, values_.data());
        }
        if (samples_ != nullptr && recalled_.empty()) {
            samples_->places.push_back(place_);
            for (const Real& value : values_) samples_->values.push_back(value);
        }
        farthest_ = std::max<Real>(farthest_, sqrt(square));
        const Real weight = exp_in_range<Real>(-square / 2);
        size_t parity = 0;
        for (size_t axis = 0; axis < rank_; ++axis) parity |= (place_[axis] % 2 == 0 ? 0U : 1U) << axis;
        peak found{Real(0), place_};
        for (size_t c = 0; c < size_; ++c) {
            has_failed_ = has_failed_ || !isfinite(values_[c]) || abs(values_[c]) > largest<Real>() * epsilon<Real>();
            if (has_failed_) return {};
            component& own = components_[c];
            const Real term = weight * values_[c];
            own.lost += add_exactly(own.value, term);
            own.l1 += abs(term);
            lattice_moments<Real>& moments = own.by_parity[parity];
            moments.zeroth += term;
            for (size_t axis = 0; axis < rank_; ++axis) moments.first[axis] += term * scores_[axis];
            moments.second += term * square;
            // Each row starts beside the middle of the last, where f was much the same.
            own.variation += abs(values_[c] - own.last) * std::min<Real>(weight, last_weight_) / step_;
            own.last = values_[c];
            if (term != 0) found.size = std::max<Real>(found.size, abs(term) / own.l1);
        }
        last_weight_ = weight;
        return found;
    }

    whitened_function<Real>& f_;
    size_t rank_;
    size_t size_;
    Real step_;
    Real shift_;  // in steps
    Real radius_;
    Real least_square_;
    Real share_;  // of the norm, that the end of one row may leave out
    lattice_place place_{};
    std::array<Real, most_lattice_rank> scores_{};
    lean_vector<Real> values_;
    lean_vector<component> components_;
    lattice_samples<Real>* samples_ = nullptr;
    std::map<lattice_place, size_t> recalled_;  // each known point's index in samples_->values
    Real last_weight_ = 0;
    Real farthest_ = 0;
    size_t left_ = 0;
    bool has_failed_ = false;
};

}  // namespace bellquad::detail

#endif
