// SPDX-License-Identifier: BSL-1.0
// Integrates the second blur over each bin, by Gauss-Legendre rules on parts short enough to resolve its Gaussian.
#ifndef BELLQUAD_DETAIL_BLUR_BIN_SUMS_HPP
#define BELLQUAD_DETAIL_BLUR_BIN_SUMS_HPP

#include <bellquad/detail/blur/second_blur.hpp>
#include <bellquad/detail/gaussian/legendre.hpp>

namespace bellquad::detail {

// A tally for each result and component. The values are compensated, since a wide bin has very many terms.
template <class Real>
class running_totals {
public:
    running_totals(size_t count, size_t components)
        : size_(components), sums_(count * size_), lost_(sums_.size(), Real(0)) {}

    BELLQUAD_DETAIL_INLINE void add(size_t index, size_t c, const tally<Real>& term) {
        Real value = sums_[index * size_ + c].value;
        if (isfinite(term.value)) lost_[index * size_ + c] += add_exactly(value, term.value);
        sums_[index * size_ + c] += term;
    }

    tally<Real> operator()(size_t index, size_t c) const {
        tally<Real> sum = sums_[index * size_ + c];
        sum.value += lost_[index * size_ + c];
        return sum;
    }

private:
    size_t size_;
    std::vector<tally<Real>> sums_;
    std::vector<Real> lost_;
};

// The rule has -log(epsilon) / 5 nodes, which resolve a Gaussian on a half width of about sigma / 3 in any type.
template <class Real>
struct bin_rule : legendre_table<Real> {
    bin_rule()
        : legendre_table<Real>(
              std::min<size_t>(padded(round_up<Real>(constants<Real>().bulk_drop / 5)), blurred_points<Real>::most)) {}
};

// Adds what the row gives between `low` and `high` to the bins.
template <class Real>
void sum_bins(const even_row<Real>& row, const second_blur<Real>& blur, const std::vector<Real>& edges, Real low,
              const Real& high, running_totals<Real>& totals) {
    const legendre_table<Real>& gauss = cached<Real, bin_rule<Real>>();
    scratch<Real, blurred_points<Real>::most> offsets(blurred_points<Real>::most);
    std::vector<std::pair<size_t, Real>> parts;  // the bin and the length of each part in `offsets`
    blurred_points<Real> sums;
    const auto add_parts = [&](const blur_terms<Real>& terms) {
        if (parts.empty()) return;
        blur.at_points(terms, offsets.data(), nullptr, parts.size() * gauss.size, sums);
        for (size_t k = 0; k < parts.size(); ++k) {
            tally<Real> mean = sums.mean(k * gauss.size, gauss.weights.data(), gauss.size);
            // Subnormal values have an absolute rounding error, which grows with the length of the bin.
            if (mean.l1 < smallest_normal<Real>()) mean.noise += rounding_of_sum(mean.l1);
            totals.add(parts[k].first, terms.component, mean.times(parts[k].second));
        }
        parts.clear();
    };
    while (low < high) {
        const auto [centre, end] = blur.group_from(low);
        const Real stop = std::min<Real>(high, end);
        const auto first = static_cast<size_t>(std::upper_bound(edges.begin(), edges.end(), low) - edges.begin()) - 1;
        for (size_t c = 0; c < row.components.size(); ++c) {
            const blur_terms<Real> terms = blur.terms_for(c, centre);
            const Real longest =
                2 * resolved_half_width<Real>(2 * gauss.size, terms.score + spare_score) * blur.sigma();
            for (size_t bin = first; edges[bin] < stop; ++bin) {
                const Real from = std::max<Real>(edges[bin], low);
                const Real width = std::min<Real>(edges[bin + 1], stop) - from;
                const size_t count = round_up<Real>(width / longest);
                for (size_t k = 0; k < count; ++k) {
                    if ((parts.size() + 1) * gauss.size > blurred_points<Real>::most) add_parts(terms);
                    const Real length = width / Real(count);
                    for (size_t i = 0; i < gauss.size; ++i)
                        offsets[parts.size() * gauss.size + i] =
                            (from - row.position(centre)) + length * (Real(k) + gauss.nodes[i]);
                    parts.emplace_back(bin, length);
                }
            }
            add_parts(terms);
        }
        low = stop;
    }
}

}  // namespace bellquad::detail

#endif
