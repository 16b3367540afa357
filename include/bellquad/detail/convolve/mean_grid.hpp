// SPDX-License-Identifier: BSL-1.0
// The means of a convolution in ascending order, each with its sigma.
#ifndef BELLQUAD_DETAIL_CONVOLVE_MEAN_GRID_HPP
#define BELLQUAD_DETAIL_CONVOLVE_MEAN_GRID_HPP

#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/precision.hpp>
#include <bellquad/detail/support/ranges.hpp>

namespace bellquad::detail {

// The means from `first` up to `last`, in sorted order.
struct index_range {
    size_t first;
    size_t last;

    size_t size() const { return last - first; }
};

template <class Sigma, class Real>
class mean_grid {
public:
    static constexpr bool sigma_varies = std::is_invocable_v<Sigma&, const Real&>;

    // Keeps a pointer to `means` if they are sorted already.
    mean_grid(const Real* means, size_t count, Sigma& sigma) : means_(means), count_(count), sigma_(sigma) {
        if constexpr (!sigma_varies) check_width("sigma", sigma_at(0));
        if (count == 0) return;
        // An order that holds between finite ends leaves no room for a NaN.
        size_t in_order = 1;
        for (size_t i = 1; i < count; ++i) in_order += means[i - 1] <= means[i] ? 1U : 0U;
        if (in_order < count || !isfinite(means[0]) || !isfinite(means[count - 1])) sort();
        if constexpr (sigma_varies) {
            sigmas_.reserve(count);
            for (size_t i = 0; i < count; ++i) {
                sigmas_.push_back(sigma_at(means_[i]));
                if (sigmas_[i] > 0 && isfinite(sigmas_[i])) continue;
                refuse("sigma must be positive and finite, but is ", sigmas_[i], " at means[", origin(i),
                       "] = ", means_[i]);
            }
        }
    }

    size_t size() const { return count_; }
    const Real* means() const { return means_; }
    // Where the caller had the i-th smallest mean.
    size_t origin(size_t i) const { return order_.empty() ? i : order_[i]; }

    Real sigma([[maybe_unused]] size_t i) const {
        if constexpr (sigma_varies) {
            return sigmas_[i];
        } else {
            return sigma_at(0);
        }
    }

    Real sigma_at([[maybe_unused]] const Real& mean) const {
        if constexpr (sigma_varies) {
            return static_cast<Real>(sigma_(mean));
        } else {
            return static_cast<Real>(sigma_);
        }
    }

    std::pair<Real, Real> sigma_range([[maybe_unused]] index_range part) const {
        Real least = sigma(part.first);
        Real most = least;
        for (size_t i = part.first; sigma_varies && i < part.last; ++i) {
            least = std::min<Real>(least, sigma(i));
            most = std::max<Real>(most, sigma(i));
        }
        return {least, most};
    }

    // The index of the first mean of `part` above x.
    size_t first_above(index_range part, const Real& x) const {
        return static_cast<size_t>(std::upper_bound(means_ + part.first, means_ + part.last, x) - means_);
    }

private:
    void sort() {
        for (size_t i = 0; i < count_; ++i) {
            if (!isfinite(means_[i])) refuse("means[", i, "] must be finite, but is ", means_[i]);
        }
        order_ = sorting_order(means_, count_);
        sorted_.reserve(count_);
        for (const size_t i : order_) sorted_.push_back(means_[i]);
        means_ = sorted_.data();
    }

    const Real* means_;
    size_t count_;
    Sigma& sigma_;
    std::vector<size_t> order_;
    std::vector<Real> sorted_;
    std::vector<Real> sigmas_;
};

}  // namespace bellquad::detail

#endif
