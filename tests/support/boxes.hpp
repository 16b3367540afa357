// SPDX-License-Identifier: BSL-1.0
// Weights and functions for the tests and benchmarks in several dimensions.
#ifndef BELLQUAD_TESTS_BOXES_HPP
#define BELLQUAD_TESTS_BOXES_HPP

#include <bellquad/many_dimensions.hpp>

#include "closed_forms.hpp"

#include <functional>
#include <numeric>

namespace support::boxes {

using point = std::vector<double>;
using rows = std::vector<point>;
using field = std::function<double(const point&)>;
using any_weight = bellquad::multivariate_weight<double, bellquad::dynamic_extent>;

inline any_weight equicorrelated(std::size_t n, double sigma, double rho, double mean = 0) {
    rows covariance(n, point(n, sigma * sigma * rho));
    for (std::size_t i = 0; i < n; ++i) covariance[i][i] = sigma * sigma;
    return bellquad::multivariate_normal(point(n, mean), covariance);
}

// J J', for a random J of that many columns.
inline any_weight random_weight(draws& random, std::size_t n, std::size_t rank, double sigma) {
    rows covariance(n, point(n, 0.0));
    point column(n);
    for (std::size_t k = 0; k < rank; ++k) {
        for (double& entry : column) entry = sigma * random.score() / std::sqrt(static_cast<double>(rank));
        for (std::size_t i = 0; i < n * n; ++i) covariance[i / n][i % n] += column[i / n] * column[i % n];
    }
    return bellquad::multivariate_normal(point(n, 0.0), covariance);
}

inline double dot(const point& a, const point& x) {
    return std::inner_product(a.begin(), a.end(), x.begin(), 0.0);
}

inline point random_form(draws& random, std::size_t n) {
    point a(n);
    for (double& entry : a) entry = random.uniform(-0.5, 1);
    return a;
}

inline wide variance_of(const point& a, const any_weight& w) {
    wide sum = 0;
    for (std::size_t i = 0; i < a.size() * a.size(); ++i)
        sum += wide{a[i / a.size()]} * a[i % a.size()] * w.covariance()[i / a.size()][i % a.size()];
    return sum;
}

inline bellquad::options<double> limited(double tolerance, int evaluations) {
    bellquad::options<double> opts;
    opts.relative_tolerance = tolerance;
    opts.max_evaluations = evaluations;
    return opts;
}

inline field sum_over_axes(const std::function<double(double)>& term) {
    return [term](const point& x) {
        return std::accumulate(x.begin(), x.end(), 0.0, [&](double sum, double y) { return sum + term(y); });
    };
}

// From its entries, for i <= j.
inline any_weight centred(std::size_t n, const std::function<double(std::size_t, std::size_t)>& entry) {
    rows covariance(n, point(n));
    for (std::size_t i = 0; i < n * n; ++i)
        covariance[i / n][i % n] = entry(std::min(i / n, i % n), std::max(i / n, i % n));
    return bellquad::multivariate_normal(point(n, 0.0), covariance);
}

// A random unit vector, at right angles to `other` if that is given.
inline point random_direction(draws& random, std::size_t n, const point& other = {}) {
    point a(n);
    for (double& entry : a) entry = random.score();
    const double overlap = dot(other, a);
    for (std::size_t i = 0; i < other.size(); ++i) a[i] -= overlap * other[i];
    const double length = std::sqrt(dot(a, a));
    for (double& entry : a) entry /= length;
    return a;
}

}  // namespace support::boxes

#endif
