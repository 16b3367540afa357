// SPDX-License-Identifier: BSL-1.0
// A multivariate normal on a box, as a chain of one-dimensional Gaussians.
//
// For any vector `tilt`, with top = mean + covariance * tilt, the density is a constant times
// exp(-tilt . (x - top)) times the density centred on top. With top the box's most likely point,
// every factor is at most 1 and of ordinary size where it matters, however far away the mean is.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_BOX_FRAME_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_BOX_FRAME_HPP

#include <bellquad/detail/gaussian/scale.hpp>

#include <array>
#include <vector>

namespace bellquad::detail {

template <class Real, size_t N>
using matrix = std::array<std::array<Real, N>, N>;

// Overwrites the lower triangle with its Cholesky factor. Returns N, or the first row that has none.
template <class Real, size_t N>
size_t factorise(matrix<Real, N>& m) {
    for (size_t i = 0; i < N; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            Real rest = m[i][j];
            for (size_t k = 0; k < j; ++k) rest -= m[i][k] * m[j][k];
            if (j == i && !(rest > 4 * epsilon<Real>() * abs(m[i][i]))) return i;
            m[i][j] = j == i ? Real(sqrt(rest)) : Real(rest / m[j][j]);
        }
    }
    return N;
}

template <class Real, size_t N>
class box_frame {
public:
    using point = std::array<Real, N>;

    // lower < upper on every axis.
    box_frame(const point& mean, matrix<Real, N> covariance, const point& lower, const point& upper)
        : lower_(lower), upper_(upper) {
        for (point& row : covariance) {
            for (Real& entry : row) entry = at_working_precision(entry);
        }
        cholesky_ = covariance;
        factorise(cholesky_);
        const std::array<int, N> faces = find_tilt(mean, covariance);
        for (size_t i = 0; i < N; ++i) {
            Real shift = 0;
            for (size_t j = 0; j < N; ++j) shift += covariance[i][j] * tilt_[j];
            const Real top = faces[i] == 0 ? Real(mean[i] + shift) : faces[i] < 0 ? lower[i] : upper[i];
            // A narrow axis is measured from its top, or its rounding would jolt the means of wider ones.
            origin_[i] = abs(top) > 64 * sqrt(covariance[i][i]) ? top : Real(0);
            top_[i] = faces[i] == 0 ? Real((mean[i] - origin_[i]) + shift) : Real(top - origin_[i]);
            conditioning_ = std::max<Real>(conditioning_, covariance[i][i] / (cholesky_[i][i] * cholesky_[i][i]));
        }
    }

    // The density's value at the top, over its value at the mean.
    scale<Real> top_scale() const {
        const Real root = exp(-drop_ / 2);
        return {root, root, epsilon<Real>() * (Real(4 * N) + (1 + 4 * drop_) * conditioning_)};
    }

    const Real& origin(size_t axis) const { return origin_[axis]; }

    // The user's coordinate for an offset from the origin: strictly inside the box.
    Real coordinate(size_t axis, const Real& offset) const {
        return strictly_inside<Real>(origin_[axis] + offset, lower_[axis], upper_[axis]);
    }

    point top() const {
        point x{};
        for (size_t axis = 0; axis < N; ++axis) x[axis] = coordinate(axis, top_[axis]);
        return x;
    }

    // The Gaussian along one axis, given the standard scores of those before it.
    struct slice {
        Real mean;  // before the tilt
        window<Real> bulk;
        Real factor;  // from the window's units to the top's scale
    };

    slice slice_at(size_t axis, const point& scores) const {
        const Real mean = expected(axis, axis, scores);
        const Real& sigma = cholesky_[axis][axis];
        const weight_parameters<Real> w{mean - tilt_[axis] * sigma * sigma, sigma, true};
        const window<Real> bulk(w, lower_[axis] - origin_[axis], upper_[axis] - origin_[axis]);
        const Real t = (bulk.anchor - mean) / sigma;
        const Real drop = t * t / 2 + tilt_[axis] * (bulk.anchor - top_[axis]);
        return {mean, bulk, drop == 0 ? unit_of(w, bulk) : Real(unit_of(w, bulk) * exp(-drop))};
    }

    // Under strong correlation, a face on a later axis cuts this axis's integrand off abruptly.
    // Gives the offsets where that happens.
    std::vector<Real> cliffs(size_t axis, const point& scores, const slice& along) const {
        std::vector<Real> places;
        for (size_t later = axis + 1; later < N; ++later) {
            const Real& pull = cholesky_[later][axis];
            Real variance = 0;
            for (size_t k = axis + 1; k <= later; ++k) variance += cholesky_[later][k] * cholesky_[later][k];
            if (pull * pull <= 16 * variance) continue;
            for (const Real* face : {&lower_[later], &upper_[later]}) {
                const Real score = (*face - origin_[later] - expected(later, axis, scores)) / pull;
                if (abs(score) < 2 * constants<Real>().bulk_radius)
                    places.push_back(along.mean + score * along.bulk.sigma);
            }
        }
        return places;
    }

private:
    // The mean of an axis, given the first `known` scores.
    Real expected(size_t axis, size_t known, const point& scores) const {
        Real mean = top_[axis];
        for (size_t k = 0; k < std::min<size_t>(known, N); ++k) mean += cholesky_[axis][k] * scores[k];
        return mean;
    }

    // Tries every set of faces that the top could lie on. Among those that push the right way, the
    // one with the largest drop is the optimum, by duality. Returns -1, 0 or 1 for each axis.
    std::array<int, N> find_tilt(const point& mean, const matrix<Real, N>& covariance) {
        std::array<int, N> best{};
        size_t choices = 1;
        bool is_inside = true;
        for (size_t i = 0; i < N; ++i, choices *= 3)
            is_inside = is_inside && lower_[i] <= mean[i] && mean[i] <= upper_[i];
        for (size_t code = 0; !is_inside && code < choices; ++code) {
            std::array<int, N> faces{};
            for (size_t i = 0, rest = code; i < N; ++i, rest /= 3) faces[i] = static_cast<int>(rest % 3) - 1;
            bool are_finite = true;
            for (size_t i = 0; i < N; ++i)
                are_finite = are_finite && (faces[i] == 0 || isfinite(faces[i] < 0 ? lower_[i] : upper_[i]));
            if (!are_finite) continue;
            point tilt{};
            const Real drop = tilt_onto(faces, mean, covariance, tilt);
            bool pushes_inward = isfinite(drop);
            for (size_t i = 0; i < N; ++i) pushes_inward = pushes_inward && tilt[i] * Real(faces[i]) <= 0;
            if (!pushes_inward || drop <= drop_) continue;
            drop_ = drop;
            tilt_ = tilt;
            best = faces;
        }
        return best;
    }

    // Solves for the tilt that puts the top on the given faces, and returns the drop to there.
    Real tilt_onto(const std::array<int, N>& faces, const point& mean, matrix<Real, N> m, point& tilt) const {
        for (size_t i = 0; i < N; ++i) {
            tilt[i] = faces[i] == 0 ? Real(0) : Real((faces[i] < 0 ? lower_[i] : upper_[i]) - mean[i]);
            for (size_t j = 0; faces[i] == 0 && j < N; ++j) m[i][j] = m[j][i] = i == j ? 1 : 0;
        }
        factorise(m);
        Real drop = 0;
        for (size_t i = 0; i < N; ++i) {
            for (size_t k = 0; k < i; ++k) tilt[i] -= m[i][k] * tilt[k];
            tilt[i] /= m[i][i];
            drop += tilt[i] * tilt[i] / 2;
        }
        for (size_t i = N; i-- > 0;) {
            for (size_t k = i + 1; k < N; ++k) tilt[i] -= m[k][i] * tilt[k];
            tilt[i] /= m[i][i];
        }
        return drop;
    }

    point lower_;
    point upper_;
    matrix<Real, N> cholesky_{};
    point tilt_{};
    point origin_{};
    point top_{};  // as an offset from the origin
    Real drop_ = 0;
    Real conditioning_ = 1;
};

}  // namespace bellquad::detail

#endif
