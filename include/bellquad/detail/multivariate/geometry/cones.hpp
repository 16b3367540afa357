// SPDX-License-Identifier: BSL-1.0
// A box with more faces than its weight's rank is a polyhedron in the scores. That is a signed sum of cones, one at
// each vertex, and each cone is an orthant of `rank` coordinates (Lawrence, "Polytope volume computation"). Take a
// direction d in which the polyhedron is bounded. At a vertex, write d as a sum of the faces' outward normals. Each
// face with a negative coefficient is flipped, and changes the cone's sign.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_CONES_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_CONES_HPP

#include <bellquad/detail/multivariate/geometry/box_top.hpp>
#include <bellquad/detail/multivariate/geometry/sobol.hpp>

#include <optional>

namespace bellquad::detail {

template <class Real>
struct signed_cone {
    lean_vector<size_t> axes;
    lean_vector<Real> lower;
    lean_vector<Real> upper;
    int sign = 1;
};

template <class Real>
class cone_finder {
public:
    cone_finder(const gaussian_box<Real>& box, const box_top<Real>& top)
        : box_(box), top_(top), n_(box.dimensions()), rank_(box.rank()) {}

    // Nothing if there are too many corners to try, or rounding leaves it in doubt which are vertices.
    std::optional<lean_vector<signed_cone<Real>>> run() {
        // Trying this many takes a few hundredths of a second.
        constexpr int most_corners = 1 << 20;
        Real corners = 1;
        for (size_t k = 0; k < rank_; ++k) corners *= Real(2 * (n_ - k)) / Real(k + 1);
        if (corners > most_corners) return std::nullopt;

        // A row for each coordinate, in its sigmas, and a last one for d. d leans toward the mean, so that the cones
        // open away from it and cancel little.
        matrix<Real> rows(n_ + 1, rank_);
        for (size_t i = 0; i < n_; ++i) {
            if (box_.covariance[i][i] == 0) continue;
            Real lean = -top_.axes[i].tilt * box_.sigma(i);
            for (const int side : {-1, 1}) {
                if (isfinite(box_.face(i, side)))
                    lean += Real(side) * (2 + arbitrary_number<Real>(key_of(i, side))) / Real(2 * n_);
            }
            for (size_t k = 0; k < rank_; ++k) {
                rows[i][k] = box_.stable.lower[i][k] / box_.sigma(i);
                rows[n_][k] += lean * rows[i][k];
            }
        }
        choose_axes(rows, 0, 1);
        return is_in_doubt_ || cones_.empty() ? std::nullopt : std::optional(std::move(cones_));
    }

private:
    static std::uint64_t key_of(size_t axis, int side) { return 2 * axis + (side < 0 ? 0 : 1); }

    Real face(size_t axis, int side) const {
        return quiet_quotient<Real>(box_.face(axis, side) - box_.mean[axis], box_.sigma(axis));
    }

    // Breaks ties where more than `rank` faces meet: each face is moved outward by this multiple of an infinitesimal.
    Real nudge(size_t axis, int side) const {
        return Real(side) * (2 + arbitrary_number<Real>(2 * n_ + key_of(axis, side)));
    }

    // Whether x is only the rounding of terms of that size. An x just above the threshold sets is_in_doubt_.
    bool is_rounding(const Real& x, const Real& size) {
        constexpr int doubt = 64;
        const Real rounding = 4 * rank_rounding<Real>(n_) * size;
        is_in_doubt_ = is_in_doubt_ || (rounding < abs(x) && abs(x) < doubt * rounding);
        return abs(x) <= rounding;
    }

    // Gauss-Jordan elimination by columns writes every row in terms of the chosen ones, and magnifies rounding by
    // `growth`.
    //
    // NOLINTNEXTLINE(misc-no-recursion): once for each level
    void choose_axes(const matrix<Real>& rows, size_t first, const Real& growth) {
        const size_t level = axes_.size();
        if (level == rank_) {
            for (size_t mask = 0; mask < size_t{1} << rank_; ++mask) try_corner(rows, mask, growth);
            return;
        }
        for (size_t axis = first; axis < n_ && !is_in_doubt_; ++axis) {
            const Real* own = rows[axis];
            const auto column =
                static_cast<size_t>(std::max_element(own + level, own + rank_,
                                                     [](const Real& a, const Real& b) { return abs(a) < abs(b); }) -
                                    own);
            if (is_rounding(own[column], growth)) continue;
            matrix<Real> next = rows;
            for (size_t i = 0; i <= n_; ++i) {
                const Real share = rows[i][column] / own[column];
                for (size_t k = 0; k < rank_; ++k) next[i][k] = k == column ? share : Real(rows[i][k] - share * own[k]);
                std::swap(next[i][column], next[i][level]);
            }
            axes_.push_back(axis);
            choose_axes(next, axis + 1, growth / std::min<Real>(abs(own[column]), 1));
            axes_.pop_back();
        }
    }

    // The bits of `mask` are the sides of the chosen axes.
    void try_corner(const matrix<Real>& rows, size_t mask, const Real& growth) {
        const auto side_of = [&](size_t k) { return (mask >> k & 1U) == 0 ? -1 : 1; };
        for (size_t k = 0; k < rank_; ++k) {
            if (!isfinite(face(axes_[k], side_of(k)))) return;
        }
        for (size_t i = 0; i < n_; ++i) {
            if (box_.covariance[i][i] == 0 || std::find(axes_.begin(), axes_.end(), i) != axes_.end()) continue;
            Real x = 0;
            Real size = 0;
            Real nudged = 0;
            for (size_t k = 0; k < rank_; ++k) {
                x += rows[i][k] * face(axes_[k], side_of(k));
                size += growth * abs(face(axes_[k], side_of(k)));
                nudged += rows[i][k] * nudge(axes_[k], side_of(k));
            }
            for (const int side : {-1, 1}) {
                if (!isfinite(face(i, side))) continue;
                const Real beyond =
                    is_rounding(x - face(i, side), size) ? Real(nudged - nudge(i, side)) : Real(x - face(i, side));
                if (Real(side) * beyond > 0) return;
            }
        }
        signed_cone<Real> cone{axes_, {}, {}};
        for (size_t k = 0; k < rank_; ++k) {
            const Real& coefficient = rows[n_][k];
            const Real& place = box_.face(axes_[k], side_of(k));
            is_in_doubt_ = is_rounding(coefficient, growth) || is_in_doubt_;
            cone.lower.push_back(coefficient < 0 ? place : Real(-infinity<Real>()));
            cone.upper.push_back(coefficient < 0 ? infinity<Real>() : place);
            if (Real(side_of(k)) * coefficient < 0) cone.sign = -cone.sign;
        }
        cones_.push_back(std::move(cone));
    }

    const gaussian_box<Real>& box_;
    const box_top<Real>& top_;
    size_t n_;
    size_t rank_;
    lean_vector<size_t> axes_;  // chosen so far
    lean_vector<signed_cone<Real>> cones_;
    bool is_in_doubt_ = false;
};

}  // namespace bellquad::detail

#endif
