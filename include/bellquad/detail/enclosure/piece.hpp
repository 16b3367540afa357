// SPDX-License-Identifier: BSL-1.0
// A piece of the interval, and its first bound: the range of f there, times the weight's mass.
//
// Let the piece be w long. If the drop has the slope s at the weight's top on it, and rises by D from there, then
// w (1 - D) <= mass / (top value) <= min(w, 1 / s, sqrt(2 pi)).
#ifndef BELLQUAD_DETAIL_ENCLOSURE_PIECE_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_PIECE_HPP

#include <bellquad/detail/enclosure/formula.hpp>
#include <bellquad/detail/enclosure/proved_sum.hpp>
#include <bellquad/detail/enclosure/scores.hpp>

namespace bellquad::detail {

enum class progress {
    bounded,  // by its range alone
    summed,   // by a rule
    final
};

template <class Real>
struct piece {
    Real low;
    Real high;
    range_of_f<Real> range;
    // The weight's top value is root^2. The root is kept because the square may underflow where f times it does not.
    disc<Real> root;
    proved_sum<Real> sum;
    progress state = progress::bounded;

    piece() {}  // NOLINT(*-member-init,*-use-equals-default): a list of them is not cleared

    piece(const score_line<Real>& line, const Real& from, const Real& to, const range_of_f<Real>& found)
        : low(from), high(to), range(found) {
        const Real drop = line.drop(top());
        root = drop == 0 ? disc<Real>(1) : exp(disc<Real>(-drop / 2, above<Real>(drop / 2 * line.drop_error())));
        if (!range.values.is_defined()) {
            sum.truncation = infinity<Real>();
            return;
        }
        const Real width = high - low;
        const Real most =
            (longest_mass(line) + line.overhang(-1, low) + line.overhang(1, high)) * (1 + 4 * line.drop_error());
        const Real fall = rise(line) * (1 + 4 * line.drop_error());
        const Real least = fall > 1 ? Real(0) : Real(width * (1 - fall) * (1 - 4 * line.drop_error()));
        // A quarter of the range leaves room for the largest number, which stands in for an overflow.
        const disc<Real> product =
            (quarter_of_range() * root) *
            (disc<Real>(2 * (most + least), above<Real>(2 * (most - least) + 4 * spacing(most))) * root);
        sum.truncation = infinity<Real>();
        if (!product.is_defined()) return;
        // If the range has overflowed, its middle is no estimate of f, so all of the product counts as error.
        sum = overflows() ? proved_sum<Real>{Real(0), Real(0), above(product.magnitude())}
                          : proved_sum<Real>{product.middle(), abs(product.middle()), product.radius()};
    }

    Real top() const { return std::clamp<Real>(0, low, high); }
    // A bound on D, the rise of the drop across the piece.
    Real rise(const score_line<Real>& line) const { return (high - low) * larger(line.slope(low), line.slope(high)); }
    bool overflows() const { return range.values.magnitude() > largest<Real>(); }

    // An upper bound on the piece's mass, divided by the weight's top value.
    Real longest_mass(const score_line<Real>& line) const {
        // It is just over sqrt(2 pi).
        const Real whole = Real(18) / 7;
        const Real slope = line.slope(top());
        return smaller<Real>(high - low, slope * whole > 1 ? Real(1 / slope) : whole);
    }

    disc<Real> quarter_of_range() const {
        const Real least = larger<Real>(range.values.low(), -largest<Real>()) / 8;
        const Real most = smaller<Real>(range.values.high(), largest<Real>()) / 8;
        return {Real(least + most), padded_size<Real>((most - least) + spacing<Real>(least + most))};
    }
};

}  // namespace bellquad::detail

#endif
