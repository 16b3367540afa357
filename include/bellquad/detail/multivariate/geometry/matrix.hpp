// SPDX-License-Identifier: BSL-1.0
// Small dense matrices, and the little linear algebra that a box needs.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_MATRIX_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_MATRIX_HPP

#include <bellquad/detail/support/lean_vector.hpp>
#include <bellquad/detail/support/precision.hpp>

namespace bellquad::detail {

template <class Real>
class matrix {
public:
    matrix() = default;
    matrix(size_t rows, size_t columns) : rows_(rows), columns_(columns), entries_(rows * columns, Real{}) {}

    size_t rows() const { return rows_; }
    size_t columns() const { return columns_; }
    Real* operator[](size_t row) { return entries_.data() + row * columns_; }
    const Real* operator[](size_t row) const { return entries_.data() + row * columns_; }

private:
    size_t rows_ = 0;
    size_t columns_ = 0;
    lean_vector<Real> entries_;
};

template <class Real>
Real dot(const Real* x, const Real* y, size_t count) {
    Real sum = 0;
    for (size_t i = 0; i < count; ++i) sum += x[i] * y[i];
    return sum;
}

// m times its transpose.
template <class Real>
matrix<Real> gram_of(const matrix<Real>& m) {
    matrix<Real> product(m.rows(), m.rows());
    for (size_t i = 0; i < m.rows(); ++i) {
        for (size_t j = 0; j <= i; ++j) product[i][j] = product[j][i] = dot(m[i], m[j], m.columns());
    }
    return product;
}

// Householder's reflection between the first axis and a unit vector, or its opposite. x has that stride.
template <class Real>
void reflect(const lean_vector<Real>& direction, Real* x, size_t stride) {
    const Real first = direction[0] + (direction[0] < 0 ? -1 : 1);
    Real overlap = first * x[0];
    for (size_t k = 1; k < direction.size(); ++k) overlap += direction[k] * x[k * stride];
    for (size_t k = 0; k < direction.size(); ++k)
        x[k * stride] -= (k == 0 ? first : direction[k]) * overlap / abs(first);
}

// Replaces a symmetric matrix by its lower Cholesky factor. False, with the matrix spoilt, if it has none.
template <class Real>
bool factorise(matrix<Real>& m) {
    for (size_t i = 0; i < m.rows(); ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Real rest = m[i][j] - dot(m[i], m[j], j);
            if (j == i && !(rest > 0 && isfinite(rest))) return false;
            m[i][j] = j == i ? Real(sqrt(rest)) : Real(rest / m[j][j]);
        }
        std::fill(m[i] + i + 1, m[i] + m.columns(), Real(0));
    }
    return true;
}

// Replaces x by L^-1 x, for a lower triangular L.
template <class Real>
void solve_lower(const matrix<Real>& lower, Real* x) {
    for (size_t i = 0; i < lower.rows(); ++i) x[i] = (x[i] - dot(lower[i], x, i)) / lower[i][i];
}

// Replaces x by L^-T x.
template <class Real>
void solve_upper(const matrix<Real>& lower, Real* x) {
    for (size_t i = lower.rows(); i-- > 0;) {
        x[i] /= lower[i][i];
        for (size_t k = 0; k < i; ++k) x[k] -= lower[i][k] * x[i];
    }
}

}  // namespace bellquad::detail

#endif
