// SPDX-License-Identifier: BSL-1.0
// The most likely point of a box.
//
// For any vector `tilt`, with top = mean + covariance * tilt, the density is a constant times
// exp(-tilt . (x - top)) times the density centred on top. With top the box's most likely point,
// every factor is at most 1 and of ordinary size where it matters, however far away the mean is.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_BOX_TOP_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_BOX_TOP_HPP

#include <bellquad/detail/multivariate/geometry/gaussian_box.hpp>

namespace bellquad::detail {

template <class Real>
struct box_top {
    struct axis {
        Real tilt = 0;
        Real shift = 0;  // from the mean to the top
        int face = 0;    // the side that the top lies on, if any
    };

    lean_vector<axis> axes;
    Real drop = 0;          // of the density's logarithm, from the mean to the top
    bool is_empty = false;  // a singular weight misses the box
};

// Goldfarb and Idnani's dual active-set method: the most violated face is added to the active set, and any face whose
// multiplier (its tilt) would change sign is dropped.
template <class Real>
class top_finder {
public:
    explicit top_finder(const gaussian_box<Real>& box) : box_(box), steps_(box.start_elimination()) {
        top_.axes.resize(box.dimensions());
    }

    BELLQUAD_DETAIL_COLD box_top<Real> run() {
        // The method ends long before this unless rounding makes it cycle, and any tilt on the way is valid.
        const size_t most_steps = 4 * box_.dimensions() * box_.dimensions();
        for (size_t i = 0; i < box_.dimensions(); ++i) {
            // As for a distribution function, a constant on the upper face is inside, so that boxes add up.
            if (box_.covariance[i][i] == 0 && !(box_.lower[i] < box_.mean[i] && box_.mean[i] <= box_.upper[i]))
                top_.is_empty = true;
        }
        for (size_t step = 0; step < most_steps && !top_.is_empty; ++step) {
            const violation worst = most_violated();
            if (worst.side == 0) break;
            const box_top<Real> before = top_;
            push(worst);
            if (!top_.is_empty && !settle()) return overflowed(before);
        }
        return top_;
    }

private:
    struct violation {
        size_t axis;
        int side;
        Real distance;
    };

    // So distant a box has no mass that any type could hold.
    static box_top<Real> overflowed(box_top<Real> top) {
        top.is_empty = true;
        return top;
    }

    violation most_violated() const {
        violation worst{0, 0, Real(0)};
        Real most_sigmas = 0;
        for (size_t i = 0; i < box_.dimensions(); ++i) {
            const Real& shift = top_.axes[i].shift;
            for (const int side : {-1, 1}) {
                const Real distance = Real(side) * (shift - (box_.face(i, side) - box_.mean[i]));
                if (top_.axes[i].face != 0 || distance <= 0) continue;
                const Real sigmas = quiet_quotient(distance, box_.sigma(i));
                // A violation within rounding is ignored, as on a face that the active ones determine.
                if (sigmas <= std::max<Real>(most_sigmas, rank_rounding<Real>(box_.dimensions()) * sqrt(2 * top_.drop)))
                    continue;
                most_sigmas = sigmas;
                worst = {i, side, distance};
            }
        }
        return worst;
    }

    void push(violation next) {
        for (;;) {
            // rates[k] is how fast active face k's tilt falls for each unit of tilt on the new face.
            const lean_vector<size_t> held = steps_.pivots();
            lean_vector<Real> rates(held.size());
            for (size_t k = 0; k < held.size(); ++k) rates[k] = -Real(next.side) * steps_.entry(next.axis, k);
            divide_by_transpose(rates);

            const Real variance = steps_.is_determined(next.axis) ? Real(0) : steps_.variance(next.axis);
            Real amount = quiet_quotient(next.distance, variance);
            size_t released = held.size();
            for (size_t k = 0; k < held.size(); ++k) {
                const auto& other = top_.axes[held[k]];
                if (rates[k] * Real(other.face) >= 0 || quiet_quotient<Real>(abs(other.tilt), abs(rates[k])) >= amount)
                    continue;
                amount = abs(other.tilt / rates[k]);
                released = k;
            }
            if (released == held.size()) {
                top_.is_empty = variance == 0;
                top_.axes[next.axis].face = next.side;
                if (!top_.is_empty) steps_.take(next.axis);
                return;
            }
            next.distance -= amount * variance;
            steps_ = box_.start_elimination();
            for (size_t k = 0; k < held.size(); ++k) {
                top_.axes[held[k]].tilt -= amount * rates[k];
                if (k != released) steps_.take(held[k]);
            }
            top_.axes[held[released]] = {};
        }
    }

    // Recomputes the top, its drop and the tilts from the active faces. False if they overflow.
    BELLQUAD_DETAIL_COLD bool settle() {
        const lean_vector<size_t>& held = steps_.pivots();
        lean_vector<Real> scores;
        scores.reserve(held.size());
        const auto shift_of = [&](size_t axis) {
            Real shift = 0;
            for (size_t k = 0; k < scores.size(); ++k) shift += steps_.entry(axis, k) * scores[k];
            return shift;
        };
        for (const size_t axis : held) {
            const Real distance = box_.face(axis, top_.axes[axis].face) - box_.mean[axis];
            scores.push_back(quiet_quotient<Real>(distance - shift_of(axis), steps_.entry(axis, scores.size())));
            if (!(abs(scores.back()) < constants<Real>().root_largest / Real(held.size()))) return false;
        }
        top_.drop = dot(scores.data(), scores.data(), scores.size()) / 2;
        for (size_t i = 0; i < box_.dimensions(); ++i) top_.axes[i].shift = shift_of(i);
        divide_by_transpose(scores);
        for (size_t k = 0; k < held.size(); ++k) top_.axes[held[k]].tilt = scores[k];
        return true;
    }

    void divide_by_transpose(lean_vector<Real>& x) const {
        const lean_vector<size_t>& held = steps_.pivots();
        for (size_t i = held.size(); i-- > 0;) {
            x[i] /= steps_.entry(held[i], i);
            for (size_t k = 0; k < i; ++k) x[k] -= steps_.entry(held[i], k) * x[i];
        }
    }

    const gaussian_box<Real>& box_;
    elimination<Real> steps_;  // of the active faces
    box_top<Real> top_;
};

template <class Real>
box_top<Real> most_likely_top(const gaussian_box<Real>& box) {
    return top_finder<Real>(box).run();
}

}  // namespace bellquad::detail

#endif
