// SPDX-License-Identifier: BSL-1.0
// Sums lattices until two agree. Each is rotated from the others and has another step, so no two alias the same
// frequency, and their difference is the error.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_LATTICE_LOOK_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_LATTICE_LOOK_HPP

#include <bellquad/detail/multivariate/rules/lattice.hpp>

namespace bellquad::detail {

template <class Real>
class lattice_look {
public:
    lattice_look(const box_task<Real>& task, const gaussian_box<Real>& box, budget& calls)
        : task_(task), f_(task, box, calls), best_(no_estimate<Real>(task.f.size, status::tolerance_unreachable)) {}

    whitened_function<Real>& function() { return f_; }
    const Real& farthest_node() const { return farthest_; }
    const box_outcome<Real>& best() const { return best_; }

    // Points x at which a sample or two were all that spoiled a lattice. Other rules may well step over them.
    const lean_vector<lean_vector<Real>>& outliers() const { return outliers_; }

    // True if two lattices agree. Frequencies are 2 pi over a step.
    BELLQUAD_DETAIL_COLD bool run() {
        constexpr int most_lattices = 5;
        accuracy_ =
            std::clamp<Real>(task_.target.aim_relative, epsilon<Real>(), sqrt(constants<Real>().cautious_tolerance));
        const auto needed_drop = [&]() -> Real { return -log(accuracy_ / chance_margin / 2); };
        // The first is finer than a Gaussian needs, to resolve the skewed likelihood of a small sample (empirical).
        Real frequency = sqrt(2 * needed_drop()) * (f_.rank() > 2 ? Real(7) / 5 : Real(7) / 4);
        if (f_.rank() <= 2 && task_.is_checked())
            frequency = std::max<Real>(frequency, 2 * constants<Real>().pi * gaps_per_sigma);
        const Real highest = 2 * frequency;
        lattice_result<Real> last;
        if (!sum_first(frequency, last)) return false;
        const bool is_faint = last.roughness * three_digits < 1;
        note_outlier(last.alternation, is_faint ? blurred_variance() : sharp_variance());
        // Agreement within rounding needs no margin for chance.
        const Real drop = std::min<Real>(needed_drop(), constants<Real>().bulk_drop);
        const Real plain = sqrt(2 * drop);  // the frequency that a constant needs
        Real next = std::max<Real>(
            needed_frequency(frequency / 2, -log(std::max<Real>(last.roughness, epsilon<Real>())), drop), plain);
        for (int count = 1; count < most_lattices && next <= highest && !is_rough_; ++count) {
            lattice_result<Real> other;
            if (!sum_turned(arbitrary_direction(count), next, opposite_of(last.shift), other)) return false;
            farthest_ = std::min<Real>(last.farthest, other.farthest);
            // Each further comparison is another chance to agree by accident, so it gets a larger margin.
            const int margin = count == 1 ? chance_margin : 4 * chance_margin;
            if (next > frequency ? agree(other, last, margin) : agree(last, other, margin)) return true;
            // The coarser lattice alone may be at fault. If their frequencies are close, both count as too coarse,
            // unless the new one is the finer and this is the first comparison. A frequency that is a sixth higher
            // gains a digit or more on an analytic f.
            const Real finer = Real(7) / 6;
            const bool are_both_coarse = finer * std::min<Real>(next, frequency) > std::max<Real>(next, frequency) &&
                                         (count > 1 || next < frequency);
            if (next > frequency) {
                last = std::move(other);
                frequency = next;
            }
            // Otherwise the next is only just coarser than the best, by enough that they alias differently.
            constexpr int inverse_offset = 20;
            next = are_both_coarse ? Real(frequency * finer) : Real(frequency * inverse_offset / (inverse_offset + 1));
        }
        return false;
    }

private:
    // On a kink, two lattices differ by under 1 / chance_margin of their error about once in chance_margin times.
    static constexpr int chance_margin = 16;

    // Lattices that are given `samples` are not rotated, and cover the whole ball.
    BELLQUAD_DETAIL_COLD bool sum_on(whitened_function<Real>& f, const Real& frequency, const Real& shift,
                                     lattice_samples<Real>* samples, lattice_result<Real>& found) const {
        // A skewed peak may cover this many times the ball that a Gaussian does.
        constexpr size_t longest_tails = 4;
        const Real& pi = constants<Real>().pi;
        const Real radius = sqrt(-2 * log(accuracy_));
        lattice_sum<Real> lattice(f, 2 * pi / frequency, shift, radius, samples != nullptr || !task_.is_ratio,
                                  accuracy_ / 4);
        if (samples != nullptr) lattice.share_samples(*samples);
        return lattice.run(longest_tails * round_up<Real>(pow(Real(radius * frequency / pi + 2), Real(f.rank()))),
                           found);
    }

    bool sum_first(const Real& frequency, lattice_result<Real>& found) {
        lattice_samples<Real> samples;
        if (!sum_on(f_, frequency, 0, &samples, found)) return false;
        // A component that cancels needs more of its norm's digits, and so a wider lattice.
        const Real needed = accuracy_for(found);
        if (!(2 * needed < accuracy_)) return true;
        accuracy_ = needed;
        return sum_on(f_, frequency, 0, &samples, found);
    }

    // Sums a rotated lattice, and rotates its moments back to the original scores.
    bool sum_turned(const lean_vector<Real>& turn, const Real& frequency, const Real& shift,
                    lattice_result<Real>& found) const {
        whitened_function<Real> turned = f_.turned_toward(turn);
        if (!sum_on(turned, frequency, shift, nullptr, found)) return false;
        for (auto& component : found.components) reflect(turn, component.moments.first.data(), 1);
        return true;
    }

    // The least error that any component is allowed, as a part of its norm.
    Real accuracy_for(const lattice_result<Real>& lattice) const {
        Real least = 1;
        for (size_t c = 0; c < task_.f.size; ++c) {
            const tally<Real>& sum = lattice.components[c].sum;
            const Real size = std::max<Real>(abs(task_.size_of(sum)) - 2 * sum.error(), 0);
            if (!sum.is_zero())
                least = std::min<Real>(least, quiet_quotient<Real>(2 * task_.target.aim(size, sum.l1), sum.l1));
        }
        return std::max<Real>(least, rounding_of_sum(Real(1)));
    }

    // Rotating a lattice does not move a cusp at the mean, such as that of |x|. Shifts about half a step apart give its
    // two errors opposite signs, so that they cannot agree. Exactly a half would hide an even f from the roughness.
    static Real opposite_of(const Real& shift) { return shift == 0 ? Real(Real(2) / 5) : Real(0); }

    // The frequency at which -log of the spectrum reaches `wanted`, given that it is `fall` at the frequency `seen`. It
    // grows like frequency^2 for a Gaussian, and at least linearly for an analytic f. The exponent between those two is
    // an empirical fit to gamma densities.
    static Real needed_frequency(const Real& seen, const Real& fall, const Real& wanted) {
        const Real power = std::max<Real>(1 - fall / (seen * seen), Real(1) / 2);
        // A lattice that falls just short is wasted whole (empirical).
        const Real margin = Real(9) / 8;
        return fall > 1 ? Real(seen * pow(Real(wanted / fall), power) * margin) : infinity<Real>();
    }

    // The roughness is the spectrum at pi / h, and the error that at 2 pi / h. For an analytic f, error is about
    // roughness^2. For a kink or cusp it is roughness / 2^k with a small k, and more lattices could agree only by luck.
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

    BELLQUAD_DETAIL_COLD bool agree(const lattice_result<Real>& finer, const lattice_result<Real>& coarser,
                                    int margin) {
        best_.is_blank = false;
        for (size_t c = 0; c < task_.f.size; ++c) {
            const auto& one = finer.components[c];
            const auto& other = coarser.components[c];
            tally<Real>& sum = best_.sums[c] = one.sum;
            lattice_moments<Real> change = one.moments;
            change.add(other.moments, Real(-1));
            Real difference = abs(one.sum.value - other.sum.value);
            // A score multiplies an error by up to the bulk's radius.
            for (size_t k = 0; k < f_.rank(); ++k)
                difference = std::max<Real>(difference, abs(change.first[k]) / constants<Real>().bulk_radius);
            const Real tails = one.sum.truncation + other.sum.truncation;
            if (difference <= 2 * sum.noise) {
                sum.noise += difference;
            } else {
                sum.truncation +=
                    std::min<Real>(difference, tails) + Real(margin) * std::max<Real>(difference - tails, 0);
            }
            const Real allowed = task_.target.aim(task_.size_of(sum), sum.l1);
            if (sum.truncation > std::max<Real>(2 * allowed, sum.noise)) {
                best_.is_blank = true;
                // Two later lattices could agree by both missing an outlier.
                const bool is_outlier = note_outlier(change, sharp_variance());
                is_rough_ = is_rough_ || is_outlier ||
                            falls_like_a_power(std::max<Real>(finer.roughness, coarser.roughness),
                                               quiet_quotient<Real>(difference - tails, sum.l1));
            }
            // Agreement can be luck, so the reported error is at least the smaller of the aim and the roughness.
            sum.truncation = std::max<Real>(sum.truncation, std::min<Real>(finer.roughness * sum.l1, allowed));
        }
        return !best_.is_blank;
    }

    // Twice the variance of two neighbours half a sigma apart.
    static Real sharp_variance() { return Real(1) / (2 * gaps_per_sigma * gaps_per_sigma); }

    // A faint outlier shares its alternating sum with the smooth part of f, which blurs it. It is allowed the variance
    // of the weight itself. The smooth part alone gives about -37, at steps of half a sigma.
    static Real blurred_variance() { return Real(2); }

    // A smooth f cancels in the difference of two lattices, and in an alternating sum. If one sample is all that is
    // left, it lies at the centroid c = first / zeroth, and the variance second / zeroth - |c|^2 is zero. Aliasing at a
    // frequency w gives 2 - w^2 instead. True if it is an outlier.
    BELLQUAD_DETAIL_COLD bool note_outlier(const lattice_moments<Real>& left, const Real& most_variance) {
        // Each costs a slice, and the components of one f often share theirs.
        constexpr size_t most_outliers = 4;
        if (f_.rank() != 2 || outliers_.size() == most_outliers) return false;
        if (!(abs(left.second) < abs(left.zeroth) * 2 * constants<Real>().bulk_drop)) return false;
        std::array<Real, 2> centroid{};
        for (size_t k = 0; k < centroid.size(); ++k) {
            if (!(abs(left.first[k]) < abs(left.zeroth) * constants<Real>().bulk_radius)) return false;
            centroid[k] = left.first[k] / left.zeroth;
        }
        if (abs(left.second / left.zeroth - dot(centroid.data(), centroid.data(), 2)) > most_variance) return false;
        outliers_.push_back(f_.point_at(centroid.data()));
        return true;
    }

    const box_task<Real>& task_;
    whitened_function<Real> f_;
    box_outcome<Real> best_;
    Real accuracy_ = 0;  // the error that is aimed at, as a part of the L1 norm
    Real farthest_ = 0;
    lean_vector<lean_vector<Real>> outliers_;
    bool is_rough_ = false;
};

}  // namespace bellquad::detail

#endif
