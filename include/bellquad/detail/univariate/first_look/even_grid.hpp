// SPDX-License-Identifier: BSL-1.0
// The grid of the trapezoid rule (rules/trapezoid.hpp), which follows the mass. Its nodes are x = centre + unit t at
// t = k h, for k from first() to last(). It grows each way while its terms matter, and it can be halved.
//
// How far to grow is predicted from the last two terms. If log f continues linearly, the terms are a unit Gaussian in
// t, so the ratio of successive terms falls by exp(-h^2) a step.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_EVEN_GRID_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_EVEN_GRID_HPP

#include <bellquad/detail/rules/row_rule.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

// What a sample of the source is: f, whose term is its product with the weight, or the term itself.
enum class sampling { of_f, of_terms };

template <class Source>
class even_grid {
    using Real = typename Source::real;

    // Three halvings of a grid that is a quarter wider than the bulk.
    static constexpr size_t most_samples(size_t steps) { return ((2 * steps + steps / 2) << (grid_levels - 1)) + 1; }

public:
    static constexpr size_t capacity = most_samples(most_grid_steps<Real>) + grid_padding;
    using row = scratch<Real, capacity>;

    // It has no nodes yet. For samples of f, the centre and the unit are the weight's, and the step is grid_level's.
    even_grid(const Source& source, const window<Real>& bulk, const Real& centre, const Real& unit, const Real& step,
              sampling kind)
        : source_(source),
          bulk_(bulk),
          centre_(centre),
          unit_(unit),
          unit_mass_(unit / bulk.half_width),
          step_(step),
          kind_(kind),
          rows_(source, 0),
          ones_(0),
          sums_(source.size()) {}
    // It may point into itself.
    even_grid(const even_grid&) = delete;
    even_grid& operator=(const even_grid&) = delete;

    int first() const { return first_; }
    int last() const { return last_; }
    int end(int side) const { return side < 0 ? first_ : last_; }
    size_t size() const { return static_cast<size_t>(last_ + 1 - first_); }
    size_t level() const { return level_; }
    const Real& step() const { return step_; }

    Real x_at(const Real& t) const { return centre_ + unit_ * t; }
    Real node(int k) const { return x_at(step_ * Real(k)); }
    const auto& rows() const { return rows_; }
    const Real* heights() const { return heights_; }
    const Real& sample(size_t c, int k) const { return rows_[c][k - first_]; }
    Real term(size_t c, int k) const { return sample(c, k) * heights()[k - first_]; }
    // From a term to what one unit of t holds, in the window's units.
    const Real& unit_mass() const { return unit_mass_; }

    row nodes() const {
        row x(size());
        for (int k = first_; k <= last_; ++k) x[static_cast<size_t>(k - first_)] = node(k);
        return x;
    }

    // Starts from samples that the caller has taken, at k = -steps ... steps.
    template <class Rows>
    void adopt(const Rows& known, int steps) {
        first_ = -steps;
        last_ = steps;
        make_room();
        for (size_t c = 0; c < source_.size(); ++c) std::copy_n(known[c], size(), rows_[c]);
    }

    // Samples out to these nodes. False, with nothing done, if the grid cannot go so far.
    bool extend(int first, int last) {
        const auto before = static_cast<size_t>(std::max<int>(first_ - first, 0));
        const auto after = static_cast<size_t>(std::max<int>(last - last_, 0));
        const size_t known = size();
        if (before + after == 0) return true;
        if (!has_room(first, last, known + before + after)) return false;
        row x(before + after);
        for (size_t i = 0; i < before; ++i) x[i] = node(first + static_cast<int>(i));
        for (size_t i = 0; i < after; ++i) x[before + i] = node(last_ + 1 + static_cast<int>(i));
        sample_rows<Source, capacity> added(source_, before + after);
        added.fill(source_, x.data(), before + after);
        first_ -= static_cast<int>(before);
        last_ += static_cast<int>(after);
        make_room();
        for (size_t c = 0; c < source_.size(); ++c) {
            if (before > 0) std::copy_backward(rows_[c], rows_[c] + known, rows_[c] + before + known);
            std::copy_n(added[c], before, rows_[c]);
            std::copy_n(added[c] + before, after, rows_[c] + before + known);
        }
        return true;
    }

    // Samples between the nodes. False, with nothing done, if that would be too many.
    bool halve() {
        const size_t count = size() - 1;
        if (level_ + 1 == grid_levels || !has_room(first_, last_, size() + count)) return false;
        row x(count);
        for (size_t i = 0; i < count; ++i) x[i] = x_at(step_ * (Real(first_ + static_cast<int>(i)) + Real(1) / 2));
        sample_rows<Source, capacity / 2> added(source_, count);
        added.fill(source_, x.data(), count);
        ++level_;
        step_ /= 2;
        first_ *= 2;
        last_ *= 2;
        make_room();
        for (size_t c = 0; c < source_.size(); ++c) interleave(rows_[c], added[c], count);
        return true;
    }

    // Grows until the end terms of the first few components hold less than negligible(component) for each unit of t.
    // False if it cannot go so far. A component that is not finite asks for nothing.
    template <class Negligible>
    bool grow(size_t components, Negligible negligible) {
        for (;;) {
            add_up();
            std::array<int, 2> wanted{0, 0};
            for (size_t c = 0; c < components; ++c) {
                if (!is_finite(c)) continue;
                const Real dead = negligible(c) / unit_mass();
                wanted = {std::max<int>(wanted[0], steps_to_die(c, -1, dead)),
                          std::max<int>(wanted[1], steps_to_die(c, 1, dead))};
            }
            if (wanted[0] + wanted[1] == 0) return true;
            if (!extend(first_ - wanted[0], last_ + wanted[1])) return false;
        }
    }

    void add_up() {
        for (size_t c = 0; c < source_.size(); ++c) {
            sums_[c] =
                run_kernel<Real, grid_kernel<Real>>(static_cast<const Real*>(rows_[c]), heights_, size(), Real(first_));
        }
    }

    // This and the functions below are valid after add_up() or grow().
    bool is_finite(size_t c) const { return isfinite(Real(sums_[c].l1 + sums_[c].variation)); }

    // The rule's sum in the window's units, with no estimate of its error yet.
    tally<Real> sum_of(size_t c) const {
        tally<Real> sum{sums_[c].value * (step_ * unit_mass()), sums_[c].l1 * (step_ * unit_mass())};
        sum.floor = rounding_of_sum(sum.l1);
        return sum;
    }

    // The variation of the samples under the heights, in the window's units.
    Real variation(size_t c) const { return sums_[c].variation * unit_mass(); }

    // The error that the alternating sums show, with no taper.
    Real plain_error(size_t c) const {
        // A kink midway between two nodes shows only in the tilted sum, as O(h^3) against an error of O(h^2). So steps
        // below a quarter count as a quarter. A kink at t also adds t times the first sum to the tilted one, where the
        // two may cancel. Measured at every position, this weight on the first sum makes up for that.
        constexpr int first_weight = 4;
        const Real tests = first_weight * abs(sums_[c].alternating) + step_ * abs(sums_[c].tilted);
        return error_over_sums * tests * (std::max<Real>(step_, Real(1) / 4) * unit_mass());
    }

private:
    bool has_room(int first, int last, size_t count) const {
        if (kind_ == sampling::of_f && std::max<int>(-first, last) > grid_level_at<Real>(level_).last) return false;
        return count <= most_samples(std::is_floating_point_v<Real> ? most_grid_steps<Real> : grid_steps<Real>()) &&
               bulk_.a < node(first) && node(last) < bulk_.b;
    }

    void make_room() {
        rows_.widen(source_, size() + grid_padding);
        for (size_t c = 0; c < source_.size(); ++c) std::fill_n(rows_[c] + size(), grid_padding, Real(0));
        if (kind_ == sampling::of_f) {
            heights_ = &grid_level_at<Real>(level_).weight(first_);
        } else {
            if constexpr (!std::is_floating_point_v<Real>) ones_.resize(size() + grid_padding);
            std::fill_n(ones_.data(), size() + grid_padding, Real(1));
            heights_ = ones_.data();
        }
    }

    // How many more nodes that side needs, if the terms go on as a Gaussian. Zero if they are below `dead` already.
    int steps_to_die(size_t c, int side, const Real& dead) const {
        // The last term may lie on a zero of f, so the one before it counts too, divided by a typical fall (empirical).
        constexpr int fall_in_one_step = 64;
        // Aiming this many times below `dead` usually spares another round.
        constexpr int spare = 3;
        const Real outer = abs(term(c, end(side)));
        const Real inner = abs(term(c, end(side) - side));
        const Real size = std::max<Real>(outer, inner / fall_in_one_step);
        if (size <= dead) return 0;
        const Real bend = exp(-step_ * step_);
        Real ratio = quiet_quotient(size, inner) * bend;
        int steps = 0;
        // While the terms rise, `dead` will rise with them. A jump is no guide, so it gets one bulk's radius.
        for (; ratio > 1; ratio *= bend) {
            if (Real(++steps) * step_ >= constants<Real>().bulk_radius) return steps;
        }
        // One more step leaves room for a row rule's taper.
        if (steps > 0) ++steps;
        const Real share = std::max<Real>(dead / size, epsilon<Real>()) / spare;
        for (Real left = 1; left > share; ratio *= bend, ++steps) left *= ratio;
        return steps;
    }

    const Source& source_;
    const window<Real>& bulk_;
    Real centre_;
    Real unit_;
    Real unit_mass_;
    Real step_;
    sampling kind_;
    size_t level_ = 0;
    int first_ = 0;
    int last_ = -1;
    sample_rows<Source, capacity> rows_;
    const Real* heights_ = nullptr;  // from the first node on
    row ones_;
    lanes<grid_sums<Real>, Source> sums_;
};

}  // namespace bellquad::detail

#endif
