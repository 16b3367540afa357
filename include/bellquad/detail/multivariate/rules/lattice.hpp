// SPDX-License-Identifier: BSL-1.0
// The trapezoid rule on an even lattice of scores, which grows from the middle until its terms have died away.
// A second lattice, turned and with another step, shares no aliased frequency with it, so their difference is the
// error.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_LATTICE_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_LATTICE_HPP

#include <bellquad/detail/multivariate/rules/whitened.hpp>
#include <bellquad/detail/support/exp_kernel.hpp>

#include <map>

namespace bellquad::detail {

// Beyond this rank a lattice takes millions of samples.
inline constexpr size_t most_lattice_rank = 4;

template <class Real>
class lattice_sum {
public:
    // A Gaussian dies at `radius`. With `fills_ball` that is covered whatever f is. The terms left out may add
    // `negligible` of the L1 norm.
    lattice_sum(whitened_function<Real> f, const Real& step, const Real& shift, const Real& radius, bool fills_ball,
                const Real& negligible)
        : f_(std::move(f)),
          rank_(f_.rank()),
          size_(f_.size()),
          step_(step),
          shift_(shift),
          radius_(radius),
          least_square_(fills_ball ? Real(radius * radius) : Real(1)),
          share_(negligible / (2 * pow(Real(2 * radius / step), Real(rank_ - 1)))),
          values_(size_),
          components_(size_) {}

    // It will not sample again where this lattice, of the same step and shift, has.
    BELLQUAD_DETAIL_COLD void recall(const lattice_sum& earlier) {
        for (size_t p = 0; p < earlier.places_.size(); ++p) recalled_.emplace(earlier.places_[p], p * size_);
        earlier_values_ = earlier.all_values_;
    }

    // False if f is not finite, has long tails, or the points would pass that many.
    bool run(size_t most_points) {
        left_ = most_points;
        sweep(0, 0);
        return !has_failed_;
    }

    // The truncation is the tails alone, with a margin for a fall that slows.
    tally<Real> sum(size_t c) const {
        const component& own = components_[c];
        tally<Real> found{own.value + own.lost, own.l1, 2 * own.beyond};
        found.floor = rounding_of_sum(own.l1);
        found.noise = found.floor * f_.task().f_noise;
        found = found.times(unit());
        const Real variation = own.variation * unit();
        found.noise += 2 * epsilon<Real>() * (f_.rounding_of_x(c, variation) + 4 * variation);
        return found;
    }

    // The mean of f times each score, which two lattices are unlikely to share by chance as well.
    Real moment(size_t c, size_t axis) const { return components_[c].moments[axis] * unit(); }

    // The largest alternating sum, as a part of the L1 norm: the spectrum at half the frequency that causes the error.
    Real roughness() const {
        Real most = 0;
        for (const component& own : components_) {
            for (size_t mask = 1; mask < size_t{1} << rank_; ++mask) {
                Real sum = 0;
                for (size_t parity = 0; parity < size_t{1} << rank_; ++parity)
                    sum += own.by_parity[parity] * Real(sign_of(parity & mask));
                most = std::max<Real>(most, quiet_quotient<Real>(abs(sum), own.l1));
            }
        }
        return most;
    }

    const Real& farthest() const { return farthest_; }
    const Real& shift() const { return shift_; }

private:
    struct component {
        Real value = 0;
        Real lost = 0;  // to rounding, from the value
        Real l1 = 0;
        Real beyond = 0;
        Real variation = 0;  // about the L1 norm of f's slope
        Real last = 0;
        std::array<Real, most_lattice_rank> moments{};
        std::array<Real, size_t{1} << most_lattice_rank> by_parity{};
    };

    using place = std::array<int, most_lattice_rank>;

    // The largest term of a point, row or plane, as a part of its component's norm.
    struct peak {
        Real size = 0;
        place where{};
    };

    // -1 to the number of bits that are set.
    static int sign_of(size_t bits) {
        int sign = 1;
        for (; bits != 0; bits &= bits - 1) sign = -sign;
        return sign;
    }

    Real unit() const { return pow(Real(step_ * constants<Real>().density_top), Real(rank_)); }

    // Walks both ways along one axis, from where the last slice was highest. `square` is that of the earlier scores.
    // NOLINTNEXTLINE(misc-no-recursion): once for each axis
    BELLQUAD_DETAIL_NOINLINE peak sweep(size_t axis, const Real& square) {
        // A term that hardly falls stands for this many more.
        constexpr int longest_tail = 64;
        const place start = place_;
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
            std::copy_n(&earlier_values_[known->second], size_, values_.begin());
        } else {
            f_.sample(scores_.data(), 1, values_.data());
        }
        places_.push_back(place_);
        for (const Real& value : values_) all_values_.push_back(value);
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
            own.by_parity[parity] += term;
            // Each row starts beside the middle of the last, where f was much the same.
            own.variation += abs(values_[c] - own.last) * std::min<Real>(weight, last_weight_) / step_;
            own.last = values_[c];
            for (size_t axis = 0; axis < rank_; ++axis) own.moments[axis] += term * scores_[axis];
            if (term != 0) found.size = std::max<Real>(found.size, abs(term) / own.l1);
        }
        last_weight_ = weight;
        return found;
    }

    whitened_function<Real> f_;
    size_t rank_;
    size_t size_;
    Real step_;
    Real shift_;  // in steps
    Real radius_;
    Real least_square_;
    Real share_;  // of the norm, that the end of one row may leave out
    place place_{};
    std::array<Real, most_lattice_rank> scores_{};
    lean_vector<Real> values_;
    lean_vector<component> components_;
    lean_vector<place> places_;  // of every sample
    lean_vector<Real> all_values_;
    std::map<place, size_t> recalled_;  // where each starts in earlier_values_
    lean_vector<Real> earlier_values_;
    Real last_weight_ = 0;
    Real farthest_ = 0;
    size_t left_ = 0;
    bool has_failed_ = false;
};

template <class Real>
class lattice_look {
public:
    lattice_look(const box_task<Real>& task, const gaussian_box<Real>& box, budget& calls)
        : task_(task), f_(task, box, calls), best_(no_estimate<Real>(task.f.size, status::tolerance_unreachable)) {}

    whitened_function<Real>& function() { return f_; }
    const Real& farthest_node() const { return farthest_; }
    const box_outcome<Real>& best() const { return best_; }

    // True if two lattices agree. Frequencies are 2 pi over a step.
    bool run() {
        constexpr int most_lattices = 5;
        const Real two_pi = 2 * constants<Real>().pi;
        Real accuracy =
            std::clamp<Real>(task_.target.aim_relative, epsilon<Real>(), sqrt(constants<Real>().cautious_tolerance));
        const auto drop_for = [](const Real& share) -> Real { return -log(share / chance_margin / 2); };
        // The first resolves the skew of a small sample's likelihood too (empirical).
        Real frequency = sqrt(2 * drop_for(accuracy)) * (f_.rank() > 2 ? Real(7) / 5 : Real(7) / 4);
        if (f_.rank() <= 2 && task_.is_checked()) frequency = std::max<Real>(frequency, two_pi * gaps_per_sigma);
        const Real highest = 2 * frequency;

        Real radius = sqrt(-2 * log(accuracy));
        lattice_sum<Real> last(f_, two_pi / frequency, 0, radius, true, accuracy / 4);
        if (!last.run(most_points(frequency, radius))) return false;
        // A component that cancels needs more of its norm's digits, and so a wider lattice.
        if (const Real needed = accuracy_for(last); 2 * needed < accuracy) {
            accuracy = needed;
            radius = sqrt(-2 * log(accuracy));
            lattice_sum<Real> wider(f_, two_pi / frequency, 0, radius, true, accuracy / 4);
            wider.recall(last);
            if (!wider.run(most_points(frequency, radius))) return false;
            last = std::move(wider);
        }
        // Agreement within rounding needs no margin for chance.
        const Real drop = std::min<Real>(drop_for(accuracy), constants<Real>().bulk_drop);
        const Real plain = sqrt(2 * drop);  // the frequency that a constant needs
        Real next = std::max<Real>(
            needed_frequency(frequency / 2, -log(std::max<Real>(last.roughness(), epsilon<Real>())), drop), plain);
        lean_vector<Real> last_turn;
        for (int count = 1; count < most_lattices && next <= highest && !is_rough_; ++count) {
            const lean_vector<Real> turn = arbitrary_direction(count);
            lattice_sum<Real> other(f_.turned_toward(turn), two_pi / next, opposite_of(last.shift()), radius,
                                    !task_.is_ratio, accuracy / 4);
            if (!other.run(most_points(next, radius))) return false;
            farthest_ = std::min<Real>(last.farthest(), other.farthest());
            // Each further try is another chance for luck.
            const int margin = count == 1 ? chance_margin : 4 * chance_margin;
            if (agree(next > frequency ? other : last, last, last_turn, other, turn, margin)) return true;
            // The coarser of the two may have been at fault alone. If they were about as fine, or it has had its
            // chance, both are too coarse. A frequency that is a sixth higher gains a digit or more on an analytic f.
            const Real finer = Real(7) / 6;
            const bool are_both_coarse = finer * std::min<Real>(next, frequency) > std::max<Real>(next, frequency) &&
                                         (count > 1 || next < frequency);
            if (next > frequency) {
                last = other;
                last_turn = turn;
                frequency = next;
            }
            // Otherwise the next is only just coarser than the best, by enough that they alias differently.
            constexpr int inverse_offset = 20;
            next = are_both_coarse ? Real(frequency * finer) : Real(frequency * inverse_offset / (inverse_offset + 1));
        }
        return false;
    }

private:
    // Two rules with a kink in them agree this much better than they should about once in that many times.
    static constexpr int chance_margin = 16;

    // The least error that any component is allowed, as a part of its norm.
    Real accuracy_for(const lattice_sum<Real>& lattice) const {
        Real least = 1;
        for (size_t c = 0; c < task_.f.size; ++c) {
            const tally<Real> sum = lattice.sum(c);
            const Real size = std::max<Real>(abs(task_.size_of(sum)) - 2 * sum.error(), 0);
            if (!sum.is_zero())
                least = std::min<Real>(least, quiet_quotient<Real>(2 * task_.target.aim(size, sum.l1), sum.l1));
        }
        return std::max<Real>(least, rounding_of_sum(Real(1)));
    }

    // Turning a lattice does not move a cusp at the mean, such as that of |x|. Shifts about half a step apart give its
    // two errors opposite signs, so that they cannot agree. Exactly a half would hide an even f from roughness().
    static Real opposite_of(const Real& shift) { return shift == 0 ? Real(Real(2) / 5) : Real(0); }

    // A skewed peak may cover this many times the ball that a Gaussian does.
    size_t most_points(const Real& frequency, const Real& radius) const {
        constexpr int longest_tails = 4;
        return longest_tails *
               round_up<Real>(pow(Real(radius * frequency / constants<Real>().pi + 2), Real(f_.rank())));
    }

    // The spectrum of a Gaussian falls like the frequency squared, and that of any analytic f at least linearly. The
    // power between the two is fitted to the gamma densities, by how far the spectrum has fallen at the frequency that
    // was seen.
    static Real needed_frequency(const Real& seen, const Real& fall, const Real& wanted) {
        const Real power = std::max<Real>(1 - fall / (seen * seen), Real(1) / 2);
        // A lattice that falls just short is wasted whole (empirical).
        const Real margin = Real(9) / 8;
        return fall > 1 ? Real(seen * pow(Real(wanted / fall), power) * margin) : infinity<Real>();
    }

    // Over the octave from the roughness to the error, an analytic f's spectrum is about squared. That of a kink or a
    // cusp falls by a small power of two, and further lattices could agree on it only by luck.
    static bool falls_like_a_power(const Real& roughness, const Real& error) {
        // Both empirical.
        constexpr int steepest_fall = 512;
        constexpr int over_square = 16;
        return error > roughness * std::max<Real>(Real(1) / steepest_fall, over_square * roughness);
    }

    lean_vector<Real> arbitrary_direction(int count) const {
        lean_vector<Real> direction(f_.rank());
        Real length = 0;
        // Roots of distinct numbers keep it off the lattice's own axes and diagonals.
        for (size_t k = 0; k < direction.size(); ++k)
            length = hypot(length, direction[k] = pow(sqrt(Real(4 * count + 3)),
                                                      Real(k) / Real(std::max<size_t>(direction.size() - 1, 1))));
        for (Real& entry : direction) entry /= length;
        return direction;
    }

    // A lattice's first moments, in the unturned scores.
    lean_vector<Real> moments_of(const lattice_sum<Real>& lattice, const lean_vector<Real>& turn, size_t c) const {
        lean_vector<Real> moments(f_.rank());
        for (size_t k = 0; k < moments.size(); ++k) moments[k] = lattice.moment(c, k);
        if (!turn.empty()) reflect(turn, moments.data(), 1);
        return moments;
    }

    bool agree(const lattice_sum<Real>& finer, const lattice_sum<Real>& one, const lean_vector<Real>& one_turn,
               const lattice_sum<Real>& other, const lean_vector<Real>& other_turn, int margin) {
        best_.is_blank = false;
        for (size_t c = 0; c < task_.f.size; ++c) {
            tally<Real>& sum = best_.sums[c] = finer.sum(c);
            const lean_vector<Real> first = moments_of(one, one_turn, c);
            const lean_vector<Real> second = moments_of(other, other_turn, c);
            Real difference = abs(one.sum(c).value - other.sum(c).value);
            // A score multiplies an error by up to the bulk's radius.
            for (size_t k = 0; k < first.size(); ++k)
                difference = std::max<Real>(difference, abs(first[k] - second[k]) / constants<Real>().bulk_radius);
            const Real tails = one.sum(c).truncation + other.sum(c).truncation;
            if (difference <= 2 * sum.noise) {
                sum.noise += difference;
            } else {
                sum.truncation +=
                    std::min<Real>(difference, tails) + Real(margin) * std::max<Real>(difference - tails, 0);
            }
            const Real allowed = task_.target.aim(task_.size_of(sum), sum.l1);
            if (sum.truncation > std::max<Real>(2 * allowed, sum.noise)) {
                best_.is_blank = true;
                is_rough_ = is_rough_ || falls_like_a_power(std::max<Real>(one.roughness(), other.roughness()),
                                                            quiet_quotient<Real>(difference - tails, sum.l1));
            }
            // Agreement can be luck, so the error claims little more than was asked, unless the spectrum itself is
            // lower.
            sum.truncation = std::max<Real>(sum.truncation, std::min<Real>(finer.roughness() * sum.l1, allowed));
        }
        return !best_.is_blank;
    }

    const box_task<Real>& task_;
    whitened_function<Real> f_;
    box_outcome<Real> best_;
    Real farthest_ = 0;
    bool is_rough_ = false;
};

}  // namespace bellquad::detail

#endif
