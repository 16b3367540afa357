// SPDX-License-Identifier: BSL-1.0
// A proved integral on any interval, after Petras, "Self-validating integration and approximation of piecewise analytic
// functions" (2002). The pieces always cover the weight's reach, and each always has a bound, so their sum is a proof
// whenever the work stops.
//
//   1. The pieces start as the stretch where the weight matters, and a tail on each side, bounded by the range of f.
//   2. In each round, those with the largest bounds are improved.
//   3. One on which f is one formula gets a Gauss sum, if a disc around it shows that a rule will do.
//   4. One on which f branches is cut down to a thin bracket around the branch, with one piece on each side.
//   5. Any other is split, until it is a few numbers wide. Then its bound is rounding, or it has none.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_PROVER_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_PROVER_HPP

#include <bellquad/detail/enclosure/gauss_panel.hpp>

namespace bellquad::detail {

// Bounds the memory and time of an f that branches everywhere.
inline constexpr size_t most_pieces = size_t{1} << 17U;

template <class Real>
class prover {
public:
    // For a < b.
    prover(formula<Real>& f, const weight_parameters<Real>& w, const Real& a, const Real& b, const options<Real>& opts)
        : f_(f),
          line_(w, a, b),
          opts_(opts),
          tolerance_(std::clamp<Real>(opts.relative_tolerance, epsilon<Real>(), Real(1) / 16)) {}

    result<Real> run() {
        bool is_covered = false;
        try {
            cover();
            is_covered = true;
            while (improve_worst()) {
            }
        } catch (const budget_spent&) {
            if (!failure_) failure_ = status::max_evaluations;
        }
        return report(is_covered);
    }

private:
    piece<Real> bound(const Real& low, const Real& high) const {
        return {line_, low, high, f_.range(line_.x_between(low, high))};
    }

    void add(const piece<Real>& item) { *pieces_.grow(1) = item; }

    // Step 1.
    void cover() {
        // The middle piece ends where the weight is exp(-spare_drop) times the tolerance, enough for a constant f.
        constexpr int spare_drop = 4;
        if (!(line_.length(-1) >= 0)) return;
        // A stretch on which the weight falls by less than that needs no logarithm.
        const Real longest = larger(line_.length(-1), line_.length(1));
        const Real matters = longest * line_.slope(line_.z() < 0 ? Real(-longest) : longest) < spare_drop
                                 ? longest
                                 : line_.distance_to(0, spare_drop - log(tolerance_));
        // A short tail would cost more than it saves.
        const auto edge = [&](int side) -> Real {
            return line_.length(side) <= matters * 9 / 8 ? line_.length(side) : matters;
        };
        if (edge(-1) < line_.length(-1)) add(bound(-line_.length(-1), -edge(-1)));
        if (edge(1) < line_.length(1)) add(bound(edge(1), line_.length(1)));
        add(bound(-edge(-1), edge(1)));
    }

    proved_sum<Real> total() const {
        // The smallest number bounds what lies beyond the reach.
        proved_sum<Real> all{Real(0), Real(0), Real(0), smallest<Real>()};
        Real lost = 0;
        for (size_t i = 0; i < pieces_.size(); ++i) {
            const proved_sum<Real>& each = pieces_[i].sum;
            lost += add_exactly(all.value, each.value);
            all.l1 += each.l1;
            all.truncation += each.truncation;
            all.rounding += each.rounding + epsilon<Real>() * abs(lost);
        }
        all.value += lost;
        const Real summing = 1 + Real(pieces_.size() + 2) * epsilon<Real>();
        return {all.value, all.l1, Real(all.truncation * summing), Real((all.rounding + spacing(all.value)) * summing)};
    }

    Real promised(const Real& value) const {
        return promised_error<Real>(value, opts_.relative_tolerance,
                                    opts_.absolute_tolerance / line_.unit().magnitude());
    }

    // Step 2. False if nothing is left to do.
    bool improve_worst() {
        // Smaller bounds wait, since the integral's size may be unknown until the larger ones are dealt with.
        constexpr int comparable = 64;
        proved_sum<Real> all;
        Real worst = 0;
        for (size_t i = 0; i < pieces_.size(); ++i) {
            const piece<Real>& item = pieces_[i];
            if (item.state != progress::bounded || item.sum.truncation < abs(item.sum.value) / comparable)
                all.value += item.sum.value;
            all.rounding += item.sum.rounding;
            if (item.state == progress::final) continue;
            worst = larger(worst, open_error(item));
            all.truncation += open_error(item);
        }
        const Real room = std::clamp<Real>(all.room(promised(all.value)), least_error<Real>() / 4, largest<Real>());
        if (all.truncation <= room) return false;
        const Real share = room / Real(2 * pieces_.size());
        const Real least = larger<Real>(share, smaller(worst, largest<Real>()) / comparable);
        for (size_t i = pieces_.size(); i-- > 0;) {
            if (pieces_[i].state != progress::final && open_error(pieces_[i]) > least) improve(i, share);
        }
        if (pieces_.size() > most_pieces && !failure_) failure_ = status::tolerance_unreachable;
        return pieces_.size() <= most_pieces && worst > least;
    }

    // A domain error may hide in a clipped piece, however little it seems to hold.
    static Real open_error(const piece<Real>& item) {
        return item.range.kind == shape::clipped ? infinity<Real>() : item.sum.truncation;
    }

    // Steps 3 to 5. The piece stands until its successors are all known.
    void improve(size_t index, const Real& share) {
        const piece<Real> item = pieces_[index];
        piece<Real>& slot = pieces_.data()[index];
        if (item.range.kind <= shape::branching) {
            // Where f may change sign, the integral may be far smaller than its parts.
            const bool may_cancel = item.range.values.low() < 0 && item.range.values.high() > 0;
            const Real relative = item.state == progress::summed ? Real(0)
                                  : may_cancel                   ? epsilon<Real>()
                                                                 : Real(tolerance_ / 4);
            gauss_panel<Real> panel(f_, line_, item);
            const std::optional<proved_sum<Real>> sum =
                panel.integrate(larger<Real>(share, item.sum.rounding / (4 * spent_rounding)), relative);
            if (sum && sum->truncation < item.sum.truncation / 2) {
                slot.sum = *sum;
                slot.state = sum->truncation <= sum->rounding / spent_rounding ? progress::final : progress::summed;
                return;
            }
        }
        if (is_hopeless(item)) return give_up(slot);
        // Under a weight that is only a few numbers wide, a split still sharpens the mass.
        if (is_thin(item.low, item.high) && (item.range.kind > shape::branching || item.rise(line_) <= 1))
            return book_as_rounding(slot);
        if (item.range.kind == shape::branching && narrow_to_branch(index, share)) return;
        const Real cut = cut_of(item, share);
        const piece<Real> first = bound(item.low, cut);
        const piece<Real> second = bound(cut, item.high);
        pieces_.data()[index] = first;
        add(second);
    }

    // Whether a piece is at most `numbers` floating-point spacings wide, in u or in x. Near zero the spacing counts as
    // at least epsilon^2 min(1, the interval's length in sigmas), so that splitting ends.
    bool is_thin(const Real& low, const Real& high, int numbers = fewest_numbers) const {
        const interval<Real> x = line_.x_between(low, high);
        const Real finest =
            larger<Real>(spacing(larger<Real>(abs(low), abs(high))),
                         epsilon<Real>() * epsilon<Real>() * smaller<Real>(line_.length(-1) + line_.length(1), 1));
        return high - low <=
               Real(numbers) * larger<Real>(finest, spacing(smaller(x.magnitude(), largest<Real>())) / line_.sigma());
    }

    // Splitting cannot help if f is unbounded at two single points, or overflows both at the weight's top and inside.
    bool is_hopeless(const piece<Real>& item) const {
        const auto range_at = [&](const Real& u) { return f_.range(line_.x_between(u, u)); };
        const auto along = [&](int sevenths) -> Real { return item.low + (item.high - item.low) * Real(sevenths) / 7; };
        if (item.range.kind <= shape::branching) {
            // A rule's sums and bounds need this much room below the largest number.
            constexpr int headroom = 256;
            const auto is_huge = [&](const range_of_f<Real>& range) {
                return range.values.magnitude() > largest<Real>() / headroom;
            };
            return is_huge(item.range) && is_huge(range_at(item.top())) && is_huge(range_at(along(3)));
        }
        // A root's argument may cancel, and so seem negative across this many numbers.
        constexpr int rounding_zone = 1024;
        if (item.range.kind == shape::clipped && is_thin(item.low, item.high, rounding_zone)) return false;
        return range_at(along(2)).kind > shape::branching && range_at(along(6)).kind > shape::branching;
    }

    void book_as_rounding(piece<Real>& item) {
        if (!isfinite(item.sum.truncation) || item.overflows()) return give_up(item);
        item.state = progress::final;
        item.sum.rounding += std::exchange(item.sum.truncation, Real(0));
    }

    // The other pieces are still improved, for the best value.
    void give_up(piece<Real>& item) {
        item.state = progress::final;
        item.sum = {};
        failure_ = item.range.kind == shape::too_branchy ? status::tolerance_unreachable : status::non_finite;
        is_unbounded_ = true;
    }

    // Where to split: in the middle, or nearer to the weight's top if all beyond that point would be negligible.
    Real cut_of(const piece<Real>& item, const Real& share) const {
        Real middle = item.low / 2 + item.high / 2;
        const Real top = item.top();
        if ((top != item.low && top != item.high) || !isfinite(open_error(item))) return middle;
        const Real distance = line_.distance_to(top, 2 + log(item.sum.truncation) - log(share));
        const Real cut = top == item.low ? Real(top + distance) : Real(top - distance);
        return 4 * distance < item.high - item.low && cut != top ? cut : middle;
    }

    // Step 4. Bisects while one half is a single formula, on the same path as the rest of its side. False if neither
    // of the first halves is.
    bool narrow_to_branch(size_t index, const Real& share) {
        const piece<Real> item = pieces_[index];
        std::array<Real, 2> ends{item.low, item.high};
        std::array<std::optional<range_of_f<Real>>, 2> sides;
        range_of_f<Real> inside = item.range;
        const auto error_inside = [&]() -> Real {
            return (inside.values.high() - inside.values.low()) * (ends[1] - ends[0]);
        };
        // While the integral's size is unknown, the piece's first error bound over this margin stands in for it.
        constexpr int margin = 4096;
        const Real negligible = larger<Real>(share / item.root.middle() / item.root.middle(),
                                             smaller(error_inside(), largest<Real>()) * tolerance_ / margin);
        while (error_inside() > negligible && !is_thin(ends[0], ends[1])) {
            const Real middle = ends[0] / 2 + ends[1] / 2;
            const std::array<range_of_f<Real>, 2> halves{f_.range(line_.x_between(ends[0], middle)),
                                                         f_.range(line_.x_between(middle, ends[1]))};
            const auto joins = [&](size_t k) {
                return halves[k].kind == shape::one_formula && (!sides[k] || sides[k]->path == halves[k].path);
            };
            const size_t k = joins(0) ? 0 : 1;
            if (!joins(k)) break;
            if (!sides[k]) sides[k] = halves[k];
            sides[k]->values = hull(sides[k]->values, halves[k].values);
            ends[k] = middle;
            inside = halves[1 - k];
            if (inside.kind != shape::branching) break;
        }
        if (!sides[0] && !sides[1]) return false;
        pieces_.data()[index] = {line_, ends[0], ends[1], inside};
        if (sides[0]) add({line_, item.low, ends[0], *sides[0]});
        if (sides[1]) add({line_, ends[1], item.high, *sides[1]});
        return true;
    }

    result<Real> report(bool is_covered) const {
        const proved_sum<Real> sum = scaled(total(), line_.unit());
        const Real promise = promised_error(sum.value, opts_.relative_tolerance, opts_.absolute_tolerance);
        result<Real> answer{sum.value, sum.error(), sum.l1};
        // The largest number stands in for an overflow only where even that is negligible.
        Real overflowing = 0;
        Real negligible = larger<Real>(opts_.absolute_tolerance / line_.unit().magnitude(), least_error<Real>());
        bool is_proved = is_covered && !is_unbounded_ && isfinite(sum.value) && isfinite(answer.error);
        for (size_t i = 0; i < pieces_.size(); ++i) {
            const piece<Real>& item = pieces_[i];
            item.overflows() ? overflowing += item.sum.error()
                             : negligible += tolerance_ * item.sum.l1 + item.sum.rounding;
            is_proved = is_proved && (item.range.kind != shape::clipped || item.state == progress::final);
        }
        is_proved = is_proved && overflowing <= negligible;
        if (!is_proved) answer.error = infinity<Real>();
        if (!is_proved || !sum.converges(promise, opts_))
            answer.status = failure_.value_or(is_proved ? status::tolerance_unreachable : status::non_finite);
        return answer;
    }

    // A narrower piece is not split.
    static constexpr int fewest_numbers = 4;
    // A sum whose truncation is this many times below its rounding is finished.
    static constexpr int spent_rounding = 2 * proved_sum<Real>::rounding_over_truncation;

    formula<Real>& f_;
    score_line<Real> line_;
    const options<Real>& opts_;
    Real tolerance_;
    // Room for a smooth f, so that it allocates nothing.
    small_vector<piece<Real>, std::is_floating_point_v<Real> ? 8 : 1> pieces_;
    std::optional<status> failure_;
    bool is_unbounded_ = false;
};

}  // namespace bellquad::detail

#endif
