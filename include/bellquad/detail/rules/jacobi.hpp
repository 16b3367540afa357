// SPDX-License-Identifier: BSL-1.0
// The three-term recurrence of a bell's orthonormal polynomials, and the Gauss rule that it defines. The nodes are the
// eigenvalues of the recurrence's tridiagonal matrix (Golub and Welsch, "Calculation of Gauss quadrature rules", 1969).
#ifndef BELLQUAD_DETAIL_RULES_JACOBI_HPP
#define BELLQUAD_DETAIL_RULES_JACOBI_HPP

#include <bellquad/detail/gaussian/legendre.hpp>

#include <vector>

namespace bellquad::detail {

// off_diagonal[k] p[k+1] = (v - diagonal[k]) p[k] - off_diagonal[k-1] p[k-1].
template <class Real>
struct jacobi_matrix {
    std::vector<Real> diagonal;
    std::vector<Real> off_diagonal;
};

template <class Real>
jacobi_matrix<Real> hermite_matrix(const bell<Real>& shape, size_t n) {
    jacobi_matrix<Real> matrix{std::vector<Real>(n, Real(0)), std::vector<Real>(n)};
    for (size_t k = 0; k < n; ++k) matrix.off_diagonal[k] = sqrt(Real(k + 1) / (2 * shape.curvature));
    return matrix;
}

// Two successive polynomials at one point mass, times the root of that mass. Where the root would underflow, a factor
// exp(-owed) is held back, and applied in steps as the polynomials grow.
template <class Real>
struct stieltjes_point {
    Real v;
    Real previous;
    Real current;
    Real owed;

    void pay(const Real& amount) {
        const Real factor = exp(-amount);
        previous *= factor;
        current *= factor;
        owed -= amount;
    }
};

// Stieltjes's procedure on the Legendre point masses: O(n) of them, so O(n^2) in all.
template <class Real>
jacobi_matrix<Real> stieltjes_matrix(const bell<Real>& shape, size_t n) {
    const Real affordable = constants<Real>().underflow_drop / 4;
    const Real large = exp(affordable / 2);
    std::vector<stieltjes_point<Real>> points;
    Real norm = 0;
    for_each_legendre_node(shape, 2 * n + round_up(shape.total_drop()), [&](const Real& v, const Real& share) {
        stieltjes_point<Real> point{v, Real(0), sqrt(share), shape.drop(v) / 2};
        if (point.owed <= affordable) {
            point.pay(Real(point.owed));
            norm += point.current * point.current;
        }
        points.push_back(point);
    });
    jacobi_matrix<Real> matrix;
    norm = sqrt(norm);
    for (size_t k = 0; k < n; ++k) {
        const Real inverse = 1 / norm;
        const Real coupling = k == 0 ? Real(0) : norm;
        Real centre = 0;
        for (stieltjes_point<Real>& p : points) {
            p.current *= inverse;
            p.previous = p.v * p.current - coupling * p.previous;
            if (p.owed == 0) centre += p.previous * p.current;
        }
        norm = 0;
        for (stieltjes_point<Real>& p : points) {
            p.previous -= centre * p.current;
            std::swap(p.previous, p.current);
            if (p.owed == 0) {
                norm += p.current * p.current;
            } else if (abs(p.current) > large) {
                p.pay(affordable / 2);
                if (p.owed <= affordable) p.pay(Real(p.owed));
            }
        }
        norm = sqrt(norm);
        matrix.diagonal.push_back(centre);
        matrix.off_diagonal.push_back(norm);
    }
    return matrix;
}

// Ascending eigenvalues, by the symmetric QR iteration with Wilkinson's shift.
template <class Real>
std::vector<Real> eigenvalues(jacobi_matrix<Real> matrix) {
    std::vector<Real>& d = matrix.diagonal;
    std::vector<Real>& e = matrix.off_diagonal;
    const Real negligible = epsilon<Real>() * *std::max_element(e.begin(), e.end());
    for (size_t last = d.size() - 1; last > 0;) {
        if (!(abs(e[last - 1]) > negligible)) {
            --last;
            continue;
        }
        size_t first = last - 1;
        while (first > 0 && abs(e[first - 1]) > negligible) --first;
        const Real half_gap = (d[last - 1] - d[last]) / 2;
        const Real square = e[last - 1] * e[last - 1];
        const Real root = sqrt(half_gap * half_gap + square);
        Real x = d[first] - d[last] + square / (half_gap < 0 ? Real(half_gap - root) : Real(half_gap + root));
        Real bulge = e[first];
        for (size_t k = first; k < last; ++k) {
            const Real length = sqrt(x * x + bulge * bulge);
            const Real c = x / length;
            const Real s = bulge / length;
            if (k > first) e[k - 1] = length;
            const Real turn = s * (d[k + 1] - d[k]) + 2 * c * e[k];
            d[k] += s * turn;
            d[k + 1] -= s * turn;
            x = e[k] = c * turn - e[k];
            if (k + 1 == last) break;
            bulge = s * e[k + 1];
            e[k + 1] *= c;
        }
    }
    std::sort(d.begin(), d.end());
    return d;
}

// Takes one Newton step on the node v, and returns `mass` over the sum of p[k](v)^2: its Christoffel
// weight, which keeps its relative accuracy however small it is.
template <class Real>
Real polish_node(const jacobi_matrix<Real>& matrix, Real& v, Real mass) {
    // The values are scaled down whenever they pass this root of the range, so their squares stay far inside it.
    constexpr int root_of_range = 8;
    const Real large = exp(constants<Real>().underflow_drop / root_of_range);
    std::array<Real, 2> value{Real(0), Real(1)};
    std::array<Real, 2> slope{Real(0), Real(0)};
    Real squares = 0;
    for (size_t k = 0; k < matrix.diagonal.size(); ++k) {
        squares += value[1] * value[1];
        const Real shifted = v - matrix.diagonal[k];
        const Real coupling = k == 0 ? Real(0) : matrix.off_diagonal[k - 1];
        slope = {slope[1], Real((value[1] + shifted * slope[1] - coupling * slope[0]) / matrix.off_diagonal[k])};
        value = {value[1], Real((shifted * value[1] - coupling * value[0]) / matrix.off_diagonal[k])};
        if (abs(value[1]) > large) {
            for (Real& term : value) term /= large;
            for (Real& term : slope) term /= large;
            squares /= large * large;
            mass /= large * large;
        }
    }
    v -= value[1] / slope[1];
    return mass / squares;
}

}  // namespace bellquad::detail

#endif
