// SPDX-License-Identifier: BSL-1.0
// A multivariate normal on a box, as a chain of one-dimensional Gaussians, each given the scores of those before it.
// Integrals are summed in the frame's own scale, in which the box's mass is of ordinary size.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_BOX_FRAME_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_BOX_FRAME_HPP

#include <bellquad/detail/gaussian/scale.hpp>
#include <bellquad/detail/multivariate/geometry/box_top.hpp>

namespace bellquad::detail {

// The Gaussian along one level's axis, in offsets from that axis's origin.
template <class Real>
struct section {
    Real mean;  // before the tilt
    Real sigma;
    Real low;  // not below `high` if the level's faces leave no room
    Real high;
    Real top;
    Real tilt;
    // What the tilts of the coordinates that this level determines add to the drop, at the mean and for each sigma.
    Real side_drop = 0;
    Real side_rate = 0;

    Real centre() const { return mean - (tilt * sigma + side_rate) * sigma; }
    Real score(const Real& offset) const { return (offset - mean) / sigma; }

    Real drop(const Real& offset) const {
        const Real t = score(offset);
        return t * (t / 2 + side_rate) + side_drop + tilt * (offset - top);
    }
};

template <class Real>
class box_frame {
public:
    BELLQUAD_DETAIL_COLD box_frame(const gaussian_box<Real>& box, chain<Real> order, const box_top<Real>& top)
        : box_(box), order_(std::move(order)), drop_(top.drop), axes_(box.dimensions()), levels_(order_.rank()) {
        // Within this many sigmas of zero, the rounding of x is no worse than that of a score.
        constexpr int nearby = 64;
        for (size_t i = 0; i < axes_.size(); ++i) {
            const auto& given = top.axes[i];
            const Real place = given.face == 0 ? Real(box.mean[i] + given.shift) : box.face(i, given.face);
            // An axis far from zero is measured from its top, or its rounding would disturb later conditional means.
            const Real origin = abs(place) > nearby * box.sigma(i) ? place : Real(0);
            axes_[i] = {origin, given.face == 0 ? Real((box.mean[i] - origin) + given.shift) : Real(place - origin),
                        given.tilt};
            sensitivity_ += abs(given.tilt) * box.sigma(i);
        }
        for (size_t level = 0; level < rank(); ++level) levels_[level].unit = unit_at(level);
        if (box.is_singular()) find_dependents();
    }

    const gaussian_box<Real>& box() const { return box_; }
    const chain<Real>& order() const { return order_; }
    size_t rank() const { return order_.rank(); }
    size_t axis(size_t level) const { return order_.pivots[level]; }
    const Real& origin(size_t level) const { return axes_[axis(level)].origin; }
    const Real& drop() const { return drop_; }

    // An upper bound on this level's factor of the mass. The frame's scale divides that factor by it.
    const Real& unit(size_t level) const { return levels_[level].unit; }

    // From the frame's scale to the true one.
    scale<Real> true_scale() const {
        const Real root = exp(-drop_ / 2);
        Real outer = root;
        for (const level_data& each : levels_) outer *= each.unit;
        // Rounding moves each face by a few ulps of its distance, and the tilt is the slope of log(mass) in that face.
        return {root, outer, 4 * epsilon<Real>() * (Real(rank()) + thinness_ + sensitivity_ * sqrt(2 * drop_))};
    }

    Real log_units() const {
        Real sum = 0;
        for (const level_data& each : levels_) sum += log(each.unit);
        return sum;
    }

    Real log_scale() const { return log_units() - drop_; }

    // From this frame's scale to another's, also where both underflow.
    Real scale_to(const box_frame& other) const {
        return exp((other.drop_ - drop_) + (log_units() - other.log_units()));
    }

    section<Real> section_at(size_t level, const Real* scores) const {
        const size_t pivot = axis(level);
        const axis_data& own = axes_[pivot];
        section<Real> along{own.top + dot(order_.lower[pivot], scores, level),
                            order_.sigma(level),
                            box_.lower[pivot] - own.origin,
                            box_.upper[pivot] - own.origin,
                            own.top,
                            own.tilt};
        for (const size_t i : levels_[level].dependents) {
            const Real& pull = order_.lower[i][level];
            const Real shift = dot(order_.lower[i], scores, level);
            const auto offset_of = [&](int side) -> Real {
                const Real distance = quiet_quotient<Real>(distance_to(i, side) - shift, abs(pull) / along.sigma);
                return pull > 0 ? Real(along.mean + distance) : Real(along.mean - distance);
            };
            along.low = std::max<Real>(along.low, offset_of(pull > 0 ? -1 : 1));
            along.high = std::min<Real>(along.high, offset_of(pull > 0 ? 1 : -1));
            along.side_drop += axes_[i].tilt * shift;
            along.side_rate += axes_[i].tilt * pull;
        }
        return along;
    }

    // Sets the coordinates that a level determines, strictly inside the box. `scores` include the level's own.
    void place(size_t level, const Real& offset, const Real* scores, Real* x) const {
        x[axis(level)] = box_.inside(axis(level), origin(level) + offset);
        for (const size_t i : levels_[level].dependents)
            x[i] = box_.inside(i, axes_[i].origin + (axes_[i].top + dot(order_.lower[i], scores, level + 1)));
    }

    // Strictly inside the box. Coordinates with no variance stay as they are here.
    lean_vector<Real> top() const {
        lean_vector<Real> x(axes_.size());
        for (size_t i = 0; i < x.size(); ++i) x[i] = box_.inside(i, axes_[i].origin + axes_[i].top);
        return x;
    }

    // From the top to a face.
    Real distance_to(size_t axis, int side) const {
        return (box_.face(axis, side) - axes_[axis].origin) - axes_[axis].top;
    }

    const lean_vector<size_t>& dependents(size_t level) const { return levels_[level].dependents; }

private:
    struct axis_data {
        Real origin;
        Real top;  // as an offset from the origin
        Real tilt;
    };

    struct level_data {
        Real unit;
        lean_vector<size_t> dependents;  // the coordinates that are no pivots, and that no later level moves
    };

    Real unit_at(size_t level) const {
        const size_t i = axis(level);
        const Real& sigma = order_.sigma(level);
        const Real width = quiet_quotient<Real>(box_.upper[i] / 2 - box_.lower[i] / 2, sigma / 2);
        const Real length = std::min<Real>(width, quiet_quotient<Real>(1, abs(axes_[i].tilt) * sigma));
        return std::clamp<Real>(constants<Real>().density_top * length, smallest_normal<Real>(), 1);
    }

    void find_dependents() {
        for (size_t i = 0; i < axes_.size(); ++i) {
            size_t end = rank();
            while (end > 0 && order_.lower[i][end - 1] == 0) --end;
            if (end == 0 || axis(end - 1) == i) continue;
            const size_t level = end - 1;
            levels_[level].dependents.push_back(i);
            // Its faces are rounded as offsets along that level.
            const Real offset = abs(order_.lower[i][level] * (axes_[axis(level)].top / order_.sigma(level)));
            thinness_ += quiet_quotient<Real>((box_.sigma(i) + offset) / 2, box_.upper[i] / 2 - box_.lower[i] / 2);
        }
    }

    const gaussian_box<Real>& box_;
    chain<Real> order_;
    Real drop_;
    Real sensitivity_ = 0;  // of the mass's logarithm, to moving every face by a sigma
    Real thinness_ = 0;     // the ulps that rounding costs the dependent coordinates' widths
    lean_vector<axis_data> axes_;
    lean_vector<level_data> levels_;
};

}  // namespace bellquad::detail

#endif
