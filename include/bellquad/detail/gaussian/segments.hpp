// SPDX-License-Identifier: BSL-1.0
// The exact integral of a piecewise-linear table against the weight.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_SEGMENTS_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_SEGMENTS_HPP

#include <bellquad/detail/gaussian/scale.hpp>
#include <bellquad/detail/support/tally.hpp>

#include <vector>

namespace bellquad::detail {

// Rows with ascending x. A repeated x is a jump.
template <class Stored>
struct table_rows {
    std::vector<Stored> xs;
    std::vector<Stored> ys;
    Stored largest;  // of |ys|
};

// The rows, read in the scalar type of the work at hand.
template <class Real, class Stored>
class segments {
public:
    explicit segments(const table_rows<Stored>& rows) : rows_(rows) {}

    Real operator()(const Real& at) const {
        if (isnan(at)) return at;
        if (at < x(0) || at > x(size() - 1)) return 0;
        const size_t above = rows_up_to(at);
        return above == size() ? y(above - 1) : value_between(above - 1, above, at);
    }

    table_rows<Real> copy() const {
        table_rows<Real> all{std::vector<Real>(size()), std::vector<Real>(size()), read(rows_.largest)};
        for (size_t i = 0; i < size(); ++i) {
            all.xs[i] = x(i);
            all.ys[i] = y(i);
        }
        return all;
    }

    // The values at both ends of a part of one segment.
    std::array<Real, 2> ends_of(const Real& low, const Real& high) const {
        const size_t above = rows_up_to(low);
        return {value_between(above - 1, above, low), value_between(above - 1, above, high)};
    }

    size_t rows_up_to(const Real& at) const {
        const auto above =
            std::partition_point(rows_.xs.begin(), rows_.xs.end(), [&](const Stored& row) { return read(row) <= at; });
        return static_cast<size_t>(above - rows_.xs.begin());
    }

    // Walks outward from the weight's top, and stops where nothing that is left could matter.
    tally<Real> integrate(const window<Real>& bulk) const {
        walk state{bulk, bulk.sigmas_to(constants<Real>().reach_drop)};
        const size_t above = rows_up_to(bulk.anchor);
        for (size_t i = std::max<size_t>(above, 1); i < size() && add_segment(i - 1, i, 1, state);) ++i;
        for (size_t i = std::min<size_t>(above, size() - 1); i > 0 && add_segment(i, i - 1, -1, state);) --i;
        state.sum.value += state.lost;
        return state.sum;
    }

private:
    struct walk {
        const window<Real>& bulk;
        Real reach;  // in sigmas
        tally<Real> sum{};
        Real lost = 0;  // to rounding, from sum.value
    };

    static Real read(const Stored& stored) { return at_working_precision(static_cast<Real>(stored)); }
    size_t size() const { return rows_.xs.size(); }
    Real x(size_t i) const { return read(rows_.xs[i]); }
    Real y(size_t i) const { return read(rows_.ys[i]); }
    bool crosses_zero(size_t i, size_t j) const { return (y(i) < 0 && y(j) > 0) || (y(i) > 0 && y(j) < 0); }

    // A value close to a zero must keep its digits, whether the zero is at a row or between two.
    Real value_between(size_t i, size_t j, const Real& at) const {
        if (abs(at - x(j)) < abs(at - x(i))) std::swap(i, j);
        if (at == x(i)) return y(i);
        if (crosses_zero(i, j)) {
            Real to_far = x(j);
            Real from_near = at;
            const Real to_far_tail = add_exactly<Real>(to_far, -at);
            const Real from_near_tail = add_exactly<Real>(from_near, -x(i));
            const Real value =
                (sum_of_products(y(i), to_far, y(j), from_near) + (y(i) * to_far_tail + y(j) * from_near_tail)) /
                (x(j) - x(i));
            if (isfinite(value)) return value;
        }
        return y(i) + (y(j) - y(i)) * ((at - x(i)) / (x(j) - x(i)));
    }

    // a * b + c * d without cancellation, where the type has a fused multiply-add (Kahan).
    static Real sum_of_products(const Real& a, const Real& b, const Real& c, const Real& d) {
        BELLQUAD_DETAIL_IN_ORDER
        const Real second = c * d;
        if constexpr (std::is_floating_point_v<Real>) {
            return fused(a, b, second) + product_residual(c, d, second);
        } else {
            return a * b + second;
        }
    }

    // Adds the part of a segment that lies on one side of the anchor. False if the walk may stop.
    bool add_segment(size_t nearby, size_t distant, int side, walk& state) const {
        const window<Real>& bulk = state.bulk;
        const Real start = side > 0 ? std::max<Real>(x(nearby), bulk.anchor) : std::min<Real>(x(nearby), bulk.anchor);
        const Real stop = std::clamp<Real>(x(distant), bulk.a, bulk.b);
        const Real t = abs(start - bulk.anchor) / bulk.sigma;
        if (t >= state.reach || (side > 0 ? start >= bulk.b : start <= bulk.a)) return false;
        if (start == stop || (y(nearby) == 0 && y(distant) == 0)) return true;

        const Real drop = t * (abs(bulk.anchor_score) + t / 2);
        const Real root = exp(-drop / 2);
        // The product of 2 units of mass (see below), 2 sides, and 2 to keep the loss to epsilon / 2.
        constexpr int rest_over_height = 8;
        // Beyond any point, the mass is at most 2 of the window's units times the weight's height there.
        if (rest_over_height * (read(rows_.largest) * root * root) < epsilon<Real>() * state.sum.l1) return false;

        const Real width = abs(stop - start);
        const bool is_clipped = width > (state.reach - t) * bulk.sigma;
        const Real sigmas = is_clipped ? Real(state.reach - t) : Real(width / bulk.sigma);
        const Real units = is_clipped ? Real(sigmas / bulk.span) : Real(width / bulk.half_width);
        const tail_moments<Real> moments =
            segment_moments<Real>((abs(bulk.anchor_score) + t) * sigmas, sigmas * sigmas / 2);

        const Real level = value_between(nearby, distant, start);
        const Real rise =
            (y(distant) - y(nearby)) * ((is_clipped ? Real(sigmas * bulk.sigma) : width) / abs(x(distant) - x(nearby)));
        const scale<Real> factor{root, root * units, Real(0)};
        const Real value = factor(level * moments.mass + rise * moments.first);
        const Real l1 = crosses_zero(nearby, distant) ? factor(modulus(level, rise, moments)) : Real(abs(value));

        // The moments are differences of error functions, and the weight rounds with its exponent (both empirical).
        constexpr int moment_units = 32;
        constexpr int units_per_drop = 4;
        state.lost += add_exactly(state.sum.value, value);
        state.sum.l1 += l1;
        state.sum.noise += epsilon<Real>() * factor(abs(level) * moments.mass + abs(rise) * moments.first) *
                           (moment_units + units_per_drop * drop);
        if (crosses_zero(nearby, distant) && start != x(nearby)) {
            const Real rounding =
                std::is_floating_point_v<Real> ? Real(epsilon<Real>() * epsilon<Real>()) : epsilon<Real>();
            state.sum.noise += 4 * rounding * factor(std::min<Real>(abs(y(nearby)), abs(y(distant))) * moments.mass);
        }
        return true;
    }

    // The integral of |level + rise * v|: exact if the zero is far from the mass, and a digit or so if not.
    static Real modulus(const Real& level, const Real& rise, const tail_moments<Real>& moments) {
        const Real centre = moments.first / moments.mass;
        const Real spread = centre * 3 / 4;
        return moments.mass * (abs(level + rise * (centre - spread)) + abs(level + rise * (centre + spread))) / 2;
    }

    const table_rows<Stored>& rows_;
};

}  // namespace bellquad::detail

#endif
