// SPDX-License-Identifier: BSL-1.0
// The mass of a box by nested Gauss-Legendre rules, with an error function on the last level. Along any level the
// integrand is a positive sum of Gaussians of one known width, which bounds it on Bernstein's ellipses. So each rule's
// size is chosen beforehand, and its error is a bound.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_GAUSS_MASS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_GAUSS_MASS_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/multivariate/rules/gaussian_envelope.hpp>

#include <optional>

namespace bellquad::detail {

// Everything is in units of each level's own sigma, and measured from the top.
template <class Real>
class gauss_mass {
public:
    // The cost is a power of the rank. Beyond this only a box that is thin on every axis could afford it.
    static constexpr size_t most_rank = 8;

    // Unsuitable if the box is so distant that unscaled tails underflow, or the type needs longer rules than there are.
    static bool suits(const box_frame<Real>& frame) {
        // The most that one more point lowers the error's logarithm, on a panel of useful width (empirical).
        constexpr size_t drop_per_point = 8;
        return constants<Real>().bulk_drop < Real(drop_per_point * legendre_sizes.back()) &&
               !frame.box().is_singular() && frame.rank() >= 2 && frame.rank() <= most_rank &&
               2 * frame.drop() < constants<Real>().underflow_drop;
    }

    explicit gauss_mass(const box_frame<Real>& frame)
        : frame_(frame), n_(frame.rank()), precisions_(size_t{1} << n_, Real(0)) {
        const std::array<Real, most_rank> zeros{};
        for (size_t j = 0; j < n_; ++j) {
            const size_t axis = frame.axis(j);
            const Real& sigma = frame.order().sigma(j);
            const auto sigmas = [&](const Real& distance) {
                return std::clamp<Real>(quiet_quotient(distance, sigma), -remote(), remote());
            };
            level& own = levels_[j];
            own.low = sigmas(frame.distance_to(axis, -1));
            own.high = sigmas(frame.distance_to(axis, 1));
            own.width = sigmas(frame.box().upper[axis] - frame.box().lower[axis]);
            own.tilt = frame.section_at(j, zeros.data()).tilt * sigma;
            own.log_unit = log(frame.unit(j));
            Real variance = 1;
            for (size_t k = j; k-- > 0;) {
                own.pulls[k] = frame.order().lower[axis][k] / sigma;
                own.blurs[k] = sqrt(variance);
                variance += own.pulls[k] * own.pulls[k];
            }
        }
    }

    // About how many calls of erfc an error of `allowed` takes. Infinite if some level is too sharp for these rules.
    Real cost(const Real& allowed) {
        set_certainty(allowed);
        Real product = 1;
        for (size_t j = 0; j + 1 < n_; ++j) {
            Real points = 0;
            if (!for_each_piece(j, {}, -log(allowed), [&](const piece& part) { points += part.points; }))
                return infinity<Real>();
            product *= std::max<Real>(points, 2);
        }
        return product;
    }

    // Whether run() would finish within that many error functions.
    bool fits(const Real& allowed, size_t most) {
        budget calls(static_cast<int>(most));
        set_certainty(allowed);
        is_too_sharp_ = false;
        is_counting_ = true;
        bool has_finished = true;
        try {
            integrate(0, {}, -log(allowed), calls);
        } catch (const budget_spent&) {
            has_finished = false;
        }
        is_counting_ = false;
        return has_finished;
    }

    // In the frame's scale, with a truncation error below `allowed`. Nothing if some slice is too sharp.
    std::optional<tally<Real>> run(const Real& allowed, budget& calls) {
        set_certainty(allowed);
        is_too_sharp_ = false;
        const Real value = integrate(0, {}, -log(allowed), calls);
        if (is_too_sharp_) return std::nullopt;
        tally<Real> sum{value, value, allowed};
        // Rounding moves each face. In a thin wedge that counts for more, as the mass falls short of the frame's bound.
        Real moved = 0;
        Real sharpest = 1;
        for (size_t j = 0; j < n_; ++j) {
            const size_t axis = frame_.axis(j);
            Real farthest = abs(frame_.section_at(j, means{}.data()).top);
            for (const int side : {-1, 1}) {
                const Real distance = abs(frame_.distance_to(axis, side));
                if (distance < constants<Real>().bulk_radius * frame_.box().sigma(axis))
                    farthest = std::max<Real>(farthest, distance);
            }
            moved += farthest / frame_.box().sigma(axis);
            sharpest = std::max<Real>(sharpest, frame_.box().sigma(axis) / frame_.order().sigma(j));
        }
        const Real slope = value * sharpest < exp(std::min<Real>(-frame_.log_units(), constants<Real>().underflow_drop))
                               ? Real(value * sharpest)
                               : Real(exp(-frame_.log_units()));
        sum.noise = sum.floor =
            rounding_of_sum(value) * (Real(2 * n_) + 2 * frame_.drop()) + epsilon<Real>() * moved * slope;
        return sum;
    }

private:
    using means = std::array<Real, most_rank>;

    struct level {
        Real low;
        Real high;
        Real width;
        Real tilt;
        Real log_unit;
        means pulls;  // how each earlier score moves its mean
        means blurs;  // its sigma, given the scores up to each earlier one
    };

    // A part of a level's interval, as offsets from `anchor`.
    struct piece {
        Real anchor;
        Real from;
        Real to;
        Real span;    // of all the pieces together
        Real points;  // zero if every later level is surely inside its faces, so that no rule is needed
    };

    struct panel {
        Real start;
        Real first_score;  // kept apart from x, which may be far larger
        Real length;

        Real score(const Real& node) const { return first_score + length * node; }
    };

    // Stands for an infinite distance, and its square is still finite.
    static Real remote() { return sqrt(constants<Real>().root_largest); }

    // With more points than this on one level, the adaptive engine is quicker (measured in double).
    static Real most_points() {
        constexpr int points_per_drop = 32;
        return points_per_drop * constants<Real>().bulk_drop;
    }

    void set_certainty(const Real& allowed) {
        certain_ = sqrt(2 * std::max<Real>(log(Real(4 * n_ * n_)) - log(allowed) - frame_.log_scale(), 1));
    }

    // The precision of level j's score, if it and the later levels in `mask` were known.
    const Real& precision_of(size_t j, size_t mask) {
        Real& known = precisions_[mask | size_t{1} << j];
        if (known > 0) return known;
        // Each row in turn is made orthogonal to those before it, over the scores from j on.
        std::array<means, most_rank> rows{};
        size_t count = 0;
        known = 1;
        for (size_t i = j + 1; i < n_; ++i) {
            if ((mask >> i & 1U) == 0) continue;
            means& row = rows[count];
            std::copy(levels_[i].pulls.begin(), levels_[i].pulls.end(), row.begin());
            row[i] = 1;
            for (size_t k = 0; k < count; ++k) {
                const Real overlap = dot(&row[j + 1], &rows[k][j + 1], n_ - j - 1);
                for (size_t m = j; m < n_; ++m) row[m] -= overlap * rows[k][m];
            }
            const Real length = sqrt(dot(&row[j + 1], &row[j + 1], n_ - j - 1));
            for (size_t m = j; m < n_; ++m) row[m] /= length;
            known += row[j] * row[j];
            ++count;
        }
        return known;
    }

    // Covers the part of level j that could add exp(-drop). A later face that is sharp narrows the Gaussians only near
    // itself. False if it is too sharp.
    template <class Visitor>
    // NOLINTNEXTLINE(misc-no-recursion): the visitor integrates the next level
    bool for_each_piece(size_t j, const means& mean, const Real& drop, Visitor visit) {
        const level& own = levels_[j];
        const Real centre = mean[j] - own.tilt;
        const Real anchor = std::clamp<Real>(centre, own.low, own.high);
        const Real gap = anchor - centre;
        // The tails, the rules and the later levels each get under a third of the error.
        const Real room = drop + 1 + log(constants<Real>().density_top) - own.log_unit -
                          (anchor - mean[j]) * (anchor - mean[j]) / 2 - own.tilt * anchor;
        if (room + 1 <= 0) return true;
        const Real radius = sqrt(gap * gap + 2 * (room + 1)) - abs(gap);
        Real from = std::max<Real>(anchor == own.high ? Real(-own.width) : Real(own.low - anchor), -radius);
        Real to = std::min<Real>(own.width < radius ? Real(from + own.width) : Real(own.high - anchor), radius);

        std::array<std::array<Real, 2>, most_rank> safe{};  // where each later level is surely inside its faces
        for (size_t i = j + 1; i < n_; ++i) {
            const level& later = levels_[i];
            const Real& pull = later.pulls[j];
            // A milder face costs fewer points than two more pieces would (measured).
            if (abs(pull) <= 2 * later.blurs[j]) continue;
            const auto offset_of = [&](const Real& x) -> Real { return (x - mean[i]) / pull + (mean[j] - anchor); };
            const Real margin = certain_ * later.blurs[j] / abs(pull);
            const Real first = offset_of(pull > 0 ? later.low : later.high);
            const Real last = offset_of(pull > 0 ? later.high : later.low);
            from = std::max<Real>(from, first - margin);
            to = std::min<Real>(to, last + margin);
            safe[i] = {first + margin, last - margin};
        }

        const Real span = to - from;
        while (from < to) {
            Real stop = to;
            size_t mask = 0;
            Real extra_slope = 0;
            for (size_t i = j + 1; i < n_; ++i) {
                const bool is_safe = safe[i][0] <= from && from < safe[i][1];
                if (safe[i][0] < safe[i][1] && from < safe[i][1]) stop = std::min<Real>(stop, safe[i][is_safe ? 1 : 0]);
                if (!is_safe) mask |= size_t{1} << i;
                // Without its face, a tilted level is no longer below 1.
                if (is_safe) extra_slope += abs(levels_[i].tilt * levels_[i].pulls[j]);
            }
            const auto points_to = [&](const Real& end) -> Real {
                if (mask == 0 && extra_slope == 0) return 0;
                // Each piece gets its own share of the error.
                const gaussian_envelope<Real> envelope{gap + (from + end) / 2, (end - from) / 2, precision_of(j, mask),
                                                       extra_slope};
                return std::max<Real>(envelope.points_for(room + gap * gap / 2 + log(span / (end - from))), 1);
            };
            const Real most = Real(legendre_sizes.back());
            Real points = points_to(stop);
            for (; points > most && points < most_points(); points = points_to(stop))
                stop = from + (stop - from) / ceil(points / most);
            if (points > most) return false;
            visit(piece{anchor, from, stop, span, points});
            from = stop;
        }
        return true;
    }

    // NOLINTNEXTLINE(misc-no-recursion): once for each level
    Real integrate(size_t j, const means& mean, const Real& drop, budget& calls) {
        Real sum = 0;
        // NOLINTNEXTLINE(misc-no-recursion)
        const auto add = [&](const piece& part) {
            const Real length = part.to - part.from;
            const Real score = (part.anchor - mean[j]) + part.from;
            if (part.points == 0) {
                const Real& tilt = levels_[j].tilt;
                sum += mass_between<Real>(score + tilt, score + tilt + length, length) *
                       exp(tilt * (tilt / 2 - mean[j]) - levels_[j].log_unit);
                return;
            }
            const legendre_table<Real>& rule = legendre_rule<Real>(legendre_index(part.points));
            const panel where{part.anchor + part.from, score, length};
            const Real& top = constants<Real>().density_top;
            sum += top * length *
                   (j + 2 == n_ ? last_panel(mean, rule, where, calls)
                                : inner_panel(j, mean, rule, where, drop + 1 + log(top * part.span), calls));
        };
        if (is_too_sharp_ || !for_each_piece(j, mean, drop, add)) is_too_sharp_ = true;
        return sum;
    }

    Real drop_at(size_t j, const panel& where, const Real& node) const {
        return where.score(node) * where.score(node) / 2 + levels_[j].tilt * (where.start + where.length * node) +
               levels_[j].log_unit;
    }

    // NOLINTNEXTLINE(misc-no-recursion)
    Real inner_panel(size_t j, const means& mean, const legendre_table<Real>& rule, const panel& where,
                     const Real& drop, budget& calls) {
        Real sum = 0;
        means moved = mean;
        for (size_t k = 0; k < rule.size; ++k) {
            for (size_t i = j + 1; i < n_; ++i) moved[i] = mean[i] + levels_[i].pulls[j] * where.score(rule.nodes[k]);
            const Real own_drop = drop_at(j, where, rule.nodes[k]);
            sum += rule.weights[k] * exp(-own_drop) * integrate(j + 1, moved, drop - own_drop, calls);
        }
        return sum;
    }

    Real last_panel(const means& mean, const legendre_table<Real>& rule, const panel& where, budget& calls) const {
        calls.take(rule.size);
        if (is_counting_) return 0;
        const size_t j = n_ - 2;
        const level& last = levels_[j + 1];
        const Real& limit = constants<Real>().underflow_drop;
        scratch<Real, legendre_sizes.back()> exponents(padded(rule.size));
        scratch<Real, legendre_sizes.back()> heights(padded(rule.size));
        const auto shift_at = [&](size_t k) -> Real { return last.pulls[j] * where.score(rule.nodes[k]); };
        std::fill_n(exponents.data(), padded(rule.size), Real(0));
        for (size_t k = 0; k < rule.size; ++k)
            exponents[k] = std::clamp<Real>(last.tilt * (last.tilt / 2 - mean[j + 1] - shift_at(k)) - last.log_unit -
                                                drop_at(j, where, rule.nodes[k]),
                                            -limit, limit);
        exp_of_multiples<Real>(exponents.data(), 1, rule.size, heights.data());
        const Real low = last.low - mean[j + 1] + last.tilt;
        const Real high = last.high - mean[j + 1] + last.tilt;
        Real sum = 0;
        for (size_t k = 0; k < rule.size; ++k)
            sum += rule.weights[k] * mass_between<Real>(low - shift_at(k), high - shift_at(k), last.width) * heights[k];
        return sum;
    }

    const box_frame<Real>& frame_;
    size_t n_;
    std::array<level, most_rank> levels_{};
    lean_vector<Real> precisions_;  // by the mask of a level and the later ones, as they are needed
    Real certain_ = 0;              // the sigmas beyond which a face is as good as never crossed
    bool is_counting_ = false;
    bool is_too_sharp_ = false;
};

}  // namespace bellquad::detail

#endif
