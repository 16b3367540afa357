// SPDX-License-Identifier: BSL-1.0
// Cholesky's factorisation of a covariance, one pivot at a time and in any order. It works in double-word arithmetic,
// because a conditional variance cancels as the correlation nears 1.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_ELIMINATION_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_ELIMINATION_HPP

#include <bellquad/detail/gaussian/scaled_erfc.hpp>
#include <bellquad/detail/multivariate/geometry/matrix.hpp>

#include <cassert>

namespace bellquad::detail {

// An unevaluated sum. It is longer than one number only for types with a fused multiply-add.
template <class Real>
struct double_word {
    Real head = 0;
    Real tail = 0;

    void subtract_product(const double_word& x, const double_word& y) {
        BELLQUAD_DETAIL_IN_ORDER
        const Real product = x.head * y.head;
        const Real rest = product_residual(x.head, y.head, product) + (x.head * y.tail + x.tail * y.head);
        tail += add_exactly<Real>(head, -product) - rest;
    }

    Real rounded() const { return head + tail; }

    // For a divisor whose tail is small.
    double_word over(const double_word& divisor) const { return corrected(rounded() / divisor.head, divisor, 1); }

    double_word root() const {
        const Real first = sqrt(rounded());
        return corrected(first, {first, Real(0)}, 2);
    }

private:
    // One Newton step on guess * factor = *this.
    double_word corrected(const Real& guess, const double_word& factor, int slope) const {
        double_word rest = *this;
        rest.subtract_product({guess, Real(0)}, factor);
        return {guess, rest.rounded() / (Real(slope) * factor.head)};
    }
};

// x = mean + lower * z, for standard scores z. Column k belongs to the coordinate pivots[k], which no later column
// moves.
template <class Real>
struct chain {
    lean_vector<size_t> pivots;
    matrix<Real> lower;  // a row for each coordinate

    size_t rank() const { return pivots.size(); }
    const Real& sigma(size_t level) const { return lower[pivots[level]][level]; }

    // log det of the pivots' rows, which is the volume that a unit cube of scores maps to.
    Real log_volume() const {
        Real sum = 0;
        for (size_t level = 0; level < rank(); ++level) sum += log(sigma(level));
        return sum;
    }

    // The scores that move x by this much. Only the pivots are read, with that stride.
    void find_scores(const Real* displacement, size_t stride, Real* scores) const {
        for (size_t k = 0; k < rank(); ++k)
            scores[k] = (displacement[pivots[k] * stride] - dot(lower[pivots[k]], scores, k)) / sigma(k);
    }
};

template <class Real>
class elimination {
public:
    // A variance that has fallen to `rounding` of its first value counts as zero.
    elimination(const matrix<Real>& covariance, const Real& rounding)
        : covariance_(&covariance),
          rounding_(rounding),
          lower_(covariance.rows(), covariance.rows()),
          rows_(covariance.rows()) {
        pivots_.reserve(rows_.size());
        for (size_t i = 0; i < rows_.size(); ++i) rows_[i].variance.head = covariance[i][i];
    }

    const lean_vector<size_t>& pivots() const { return pivots_; }
    bool is_taken(size_t i) const { return rows_[i].is_taken; }
    const Real& entry(size_t i, size_t level) const { return lower_[i][level].head; }

    // These are conditional on the pivots taken so far.
    Real variance(size_t i) const { return rows_[i].variance.rounded(); }
    Real covariance(size_t i, size_t j) const { return rest_of(i, j).rounded(); }
    bool is_determined(size_t i) const { return !(variance(i) > rounding_ * abs((*covariance_)[i][i])); }

    void take(size_t pivot) {
        assert(!is_taken(pivot));
        const size_t level = pivots_.size();
        const matrix<Real>& given = *covariance_;
        // Only a type without a second word can lose a variance that another order has found positive.
        const double_word<Real> sigma =
            (variance(pivot) > 0 ? rows_[pivot].variance
                                 : double_word<Real>{epsilon<Real>() * given[pivot][pivot], Real(0)})
                .root();
        rows_[pivot].is_taken = true;
        for (size_t i = 0; i < rows_.size(); ++i) {
            if (is_taken(i)) continue;
            const double_word<Real> rest = rest_of(i, pivot);
            // A coordinate that is determined already must not come to depend on rounding.
            if (is_determined(i) &&
                abs(rest.rounded()) <= rounding_ * sqrt(abs(given[i][i])) * sqrt(given[pivot][pivot]))
                continue;
            lower_[i][level] = rest.over(sigma);
            rows_[i].variance.subtract_product(lower_[i][level], lower_[i][level]);
        }
        lower_[pivot][level] = sigma;
        pivots_.push_back(pivot);
    }

    chain<Real> factor() const {
        chain<Real> found{pivots_, matrix<Real>(rows_.size(), pivots_.size())};
        for (size_t i = 0; i < rows_.size(); ++i) {
            for (size_t k = 0; k < pivots_.size(); ++k) found.lower[i][k] = lower_[i][k].rounded();
        }
        return found;
    }

private:
    struct row {
        double_word<Real> variance;
        bool is_taken = false;
    };

    double_word<Real> rest_of(size_t i, size_t j) const {
        double_word<Real> rest{(*covariance_)[i][j], Real(0)};
        for (size_t k = 0; k < pivots_.size(); ++k) rest.subtract_product(lower_[i][k], lower_[j][k]);
        return rest;
    }

    const matrix<Real>* covariance_;
    Real rounding_;
    matrix<double_word<Real>> lower_;
    lean_vector<row> rows_;
    lean_vector<size_t> pivots_;
};

}  // namespace bellquad::detail

#endif
