// SPDX-License-Identifier: BSL-1.0
// The means of a convolution, each with its sigma, in ascending order within bands of similar sigma.
#ifndef BELLQUAD_DETAIL_BLUR_MEAN_GRID_HPP
#define BELLQUAD_DETAIL_BLUR_MEAN_GRID_HPP

#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/precision.hpp>
#include <bellquad/detail/support/ranges.hpp>

#include <utility>

namespace bellquad::detail {

// The indices from `first` up to `last`.
struct index_range {
    size_t first;
    size_t last;

    size_t size() const { return last - first; }
};

// The index of sigma's half octave. Sigmas with the same index are within a factor of sqrt(2).
template <class Real>
long long half_octave(const Real& sigma) {
    using std::frexp;
    int exponent = 0;
    const bool is_upper = frexp(sigma, &exponent) > constants<Real>().root_half;
    return 2LL * exponent + (is_upper ? 1 : 0);
}

template <class Real>
class mean_grid {
public:
    // Keeps a pointer to `means` if they are in order already. `name` is what the caller calls them.
    mean_grid(const char* name, const Real* means, size_t count) : means_(means), count_(count), bands_{{0, count}} {
        if (count == 0) return;
        // A NaN fails every comparison, so means that ascend between finite ends are all finite.
        size_t in_order = 1;
        for (size_t i = 1; i < count; ++i) in_order += means[i - 1] <= means[i] ? 1U : 0U;
        if (in_order == count && isfinite(means[0]) && isfinite(means[count - 1])) return;
        for (size_t i = 0; i < count; ++i) {
            if (!isfinite(means[i])) refuse(name, "[", i, "] must be finite, but is ", means[i]);
        }
        reorder(means, sorting_order(means, count));
    }

    void set_sigma(const Real& sigma) {
        check_width("sigma", sigma);
        sigmas_ = {at_working_precision(sigma)};
    }

    // `sigmas` are positive and in the caller's order. A band is half an octave of them.
    void set_sigmas(const Real* means, const std::vector<Real>& sigmas) {
        if (count_ == 0) return;
        // Sigmas beyond this many bands, which only multiprecision can have, share the last.
        constexpr size_t most_bands = 1 << 16;
        const Real least = *std::min_element(sigmas.begin(), sigmas.end());
        const long long first = half_octave(least);
        std::vector<size_t> band_of(count_);
        std::vector<size_t> starts;
        for (size_t i = 0; i < count_; ++i) {
            band_of[i] = std::min<size_t>(static_cast<size_t>(half_octave(sigmas[i]) - first), most_bands);
            if (band_of[i] >= starts.size()) starts.resize(band_of[i] + 1);
            ++starts[band_of[i]];
        }
        bands_.clear();
        for (size_t band = 0, start = 0; band < starts.size(); ++band) {
            if (starts[band] > 0) bands_.push_back({start, start + starts[band]});
            start += std::exchange(starts[band], start);
        }
        std::vector<size_t> order(count_);
        for (size_t i = 0; i < count_; ++i) order[starts[band_of[origin(i)]]++] = origin(i);
        reorder(means, std::move(order));
        sigmas_.reserve(count_);
        for (const size_t i : order_) sigmas_.push_back(sigmas[i]);
    }

    size_t size() const { return count_; }
    const std::vector<index_range>& bands() const { return bands_; }
    const Real* means() const { return means_; }
    const Real& sigma(size_t i) const { return sigmas_[sigmas_.size() == 1 ? 0 : i]; }
    // Where the caller had mean i.
    size_t origin(size_t i) const { return order_.empty() ? i : order_[i]; }

    std::pair<Real, Real> sigma_range(index_range part) const {
        if (sigmas_.size() == 1) return {sigmas_[0], sigmas_[0]};
        const auto [least, most] = std::minmax_element(sigmas_.data() + part.first, sigmas_.data() + part.last);
        return {*least, *most};
    }

private:
    void reorder(const Real* means, std::vector<size_t> order) {
        order_ = std::move(order);
        sorted_.resize(count_);
        for (size_t i = 0; i < count_; ++i) sorted_[i] = means[order_[i]];
        means_ = sorted_.data();
    }

    const Real* means_;
    size_t count_;
    std::vector<index_range> bands_;
    std::vector<size_t> order_;
    std::vector<Real> sorted_;
    std::vector<Real> sigmas_;  // one, or one for each mean
};

}  // namespace bellquad::detail

#endif
