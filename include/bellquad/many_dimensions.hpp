// SPDX-License-Identifier: BSL-1.0
// A multivariate weight whose size is set at run time.
#ifndef BELLQUAD_MANY_DIMENSIONS_HPP
#define BELLQUAD_MANY_DIMENSIONS_HPP

#include <bellquad/detail/support/ranges.hpp>
#include <bellquad/multivariate.hpp>

#include <vector>

namespace bellquad {

// Made by multivariate_normal(). Bounds, and f's argument, are its `point`.
template <class Real>
class multivariate_weight<Real, dynamic_extent> {
public:
    using value_type = Real;
    using point = std::vector<Real>;
    using matrix = std::vector<point>;

    // The covariance may be singular.
    multivariate_weight(point mean, matrix covariance) : mean_(std::move(mean)), covariance_(std::move(covariance)) {
        detail::check_shape(mean_.size(), covariance_.size(), max_dimensions);
        for (std::size_t i = 0; i < covariance_.size(); ++i) {
            if (covariance_[i].size() != mean_.size())
                detail::refuse("covariance must be square, but has ", mean_.size(), " rows, and row ", i, " has ",
                               covariance_[i].size(), " entries");
        }
        detail::check_normal<Real>(mean_, covariance_);
    }

    const point& mean() const { return mean_; }
    const matrix& covariance() const { return covariance_; }

private:
    point mean_;
    matrix covariance_;
};

namespace detail {

// Eigen's types are recognised by their members, so that its header is not needed.
template <class T, class = void>
struct dense_traits {};

template <class Entry, class Allocator>
struct dense_traits<std::vector<Entry, Allocator>> {
    using scalar = Entry;

    template <class Real>
    static std::vector<Real> entries(const std::vector<Entry, Allocator>& given) {
        return copy_as<Real>(given);
    }
};

template <class Entry, class RowAllocator, class Allocator>
struct dense_traits<std::vector<std::vector<Entry, RowAllocator>, Allocator>> {
    using scalar = Entry;

    template <class Real>
    static std::vector<std::vector<Real>> rows(const std::vector<std::vector<Entry, RowAllocator>, Allocator>& given) {
        std::vector<std::vector<Real>> all;
        all.reserve(given.size());
        for (const auto& row : given) all.push_back(copy_as<Real>(row));
        return all;
    }
};

template <class Matrix>
struct dense_traits<Matrix, std::void_t<typename Matrix::PlainObject>> {
    using scalar = typename Matrix::Scalar;

    template <class Real>
    static std::vector<std::vector<Real>> rows(const Matrix& expression) {
        const auto& given = expression.eval();
        std::vector<std::vector<Real>> all(static_cast<size_t>(given.rows()));
        for (decltype(given.rows()) i = 0; i < given.rows(); ++i) {
            for (decltype(given.cols()) j = 0; j < given.cols(); ++j)
                all[static_cast<size_t>(i)].push_back(static_cast<Real>(given(i, j)));
        }
        return all;
    }

    template <class Real>
    static std::vector<Real> entries(const Matrix& expression) {
        if (expression.rows() > 1 && expression.cols() > 1)
            refuse("mean must be a vector, but has ", expression.rows(), " rows and ", expression.cols(), " columns");
        std::vector<Real> all;
        for (const std::vector<Real>& row : rows<Real>(expression)) all.insert(all.end(), row.begin(), row.end());
        return all;
    }
};

}  // namespace detail

// From a std::vector and a vector of such rows, or from Eigen's vectors, matrices and expressions.
template <class Mean,
          class Covariance = std::vector<std::vector<detail::real_t<typename detail::dense_traits<Mean>::scalar>>>,
          class Real = detail::real_t<typename detail::dense_traits<Mean>::scalar,
                                      typename detail::dense_traits<Covariance>::scalar>>
multivariate_weight<Real, dynamic_extent> multivariate_normal(const Mean& mean, const Covariance& covariance) {
    return {detail::dense_traits<Mean>::template entries<Real>(mean),
            detail::dense_traits<Covariance>::template rows<Real>(covariance)};
}

}  // namespace bellquad

#endif
