// SPDX-License-Identifier: BSL-1.0
// A Gaussian is two narrower ones in a row. The first blur is worked out on an even row of probes, and
// the second is a trapezoid sum over that row. Every term of it is positive, so a value keeps its relative
// accuracy however far it lies from f, at the cost of a few dozen multiplications.
#ifndef BELLQUAD_DETAIL_CONVOLVE_SECOND_BLUR_HPP
#define BELLQUAD_DETAIL_CONVOLVE_SECOND_BLUR_HPP

#include <bellquad/detail/convolve/probes.hpp>
#include <bellquad/detail/moments/legendre.hpp>

namespace bellquad::detail {

// The even row that serves points from `low` to `high`, for sigmas from `least` to `most`.
template <class Real>
probe_row<Real> even_row_for(const Real& low, const Real& high, const Real& least, const Real& most,
                             const Real& reach) {
    const constants_table<Real>& known = constants<Real>();
    probe_row<Real> row;
    row.sigma = least * known.root_half;
    row.next_sigma = most * sqrt(1 - (row.sigma / most) * (row.sigma / most));
    // The two Gaussians' product is at least least / 2 wide, so this step's error is below epsilon.
    // It has five bits, so that its multiples are exact.
    const Real widest = least * known.pi / (known.bulk_radius + Real(1) / 4);
    int exponent = 0;
    using std::frexp;
    using std::ldexp;
    const Real bits = floor(frexp(widest, &exponent) * 32);
    row.step = ldexp(bits, exponent - 5);
    // Mass at some distance passes through the row that part of the way along.
    const Real margin = reach * (row.next_sigma / most) * (row.next_sigma / most) + known.bulk_radius * row.sigma;
    const Real first = floor((low - margin) / row.step);
    const auto index_of = [&](const Real& x) { return static_cast<size_t>(Real(floor(x / row.step) - first)); };
    row.core = {index_of(low), index_of(high) + 2};
    row.lows.resize(index_of(high + margin) + 2);
    for (size_t k = 0; k < row.size(); ++k) row.lows[k] = (first + Real(k)) * row.step;
    row.highs = row.lows;
    return row;
}

// Whether an even row can be laid that far from zero: its step must be exact, and its errors finite.
template <class Real>
bool can_blur_twice(const Real& position, const Real& sigma) {
    constexpr int fewest_numbers = 65'536;
    const Real& largest_root = constants<Real>().root_largest;
    return sigma > fewest_numbers * spacing(position) && sigma < largest_root && sigma > 1 / largest_root &&
           abs(position) < largest_root;
}

// Sums row[k] exp(-(t - k s)^2 / 2) for a block of points, outward from k = 0.
template <class Real>
struct blur_kernel {
    static constexpr size_t width = 2 * block;

    // `offsets` are from the row's entry 0, and `rates` are 1 / sigma.
    BELLQUAD_DETAIL_INLINE static void run(const Real* row, size_t below, size_t above, const Real step,
                                           const Real* offsets, const Real* rates, size_t count, Real* out) {
        const Real underflow = constants<Real>().underflow_drop;
        const Real top = constants<Real>().density_top;
        using lane = std::array<Real, width>;
        lane slowing{};
        for (size_t first = 0; first < count; first += width) {
            lane up;
            lane down;
            lane up_ratio;
            lane down_ratio;
            lane sum;
            if (first == 0 || !std::equal(rates + first, rates + first + width, rates + first - width)) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < width; ++j)
                    slowing[j] = exp_in_range<Real>(-(step * rates[first + j]) * (step * rates[first + j]));
            }
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < width; ++j) {
                const Real t = offsets[first + j] * rates[first + j];
                const Real s = step * rates[first + j];
                up[j] = down[j] = exp_of_drop<Real>(t * t / 2, underflow) * (s * top);
                up_ratio[j] = exp_in_range<Real>(s * (t - s / 2));
                down_ratio[j] = slowing[j] / up_ratio[j];
                sum[j] = row[0] * up[j];
            }
            lane lower{};
            for (size_t k = 1; k <= above; ++k) advance(row[k], slowing, up, up_ratio, sum);
            for (size_t k = 1; k <= below; ++k) advance(*(row - k), slowing, down, down_ratio, lower);
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < width; ++j) out[first + j] += sum[j] + lower[j];
        }
    }

    BELLQUAD_DETAIL_INLINE static void advance(const Real value, const std::array<Real, width>& slowing,
                                               std::array<Real, width>& height, std::array<Real, width>& ratio,
                                               std::array<Real, width>& sum) {
        BELLQUAD_DETAIL_UNROLL
        for (size_t j = 0; j < width; ++j) {
            height[j] *= ratio[j];
            ratio[j] *= slowing[j];
            sum[j] += value * height[j];
        }
    }
};

// One component of a row, ready to be blurred again.
template <class Real>
class second_blur {
    static constexpr size_t width = blur_kernel<Real>::width;

public:
    static constexpr size_t most_points = 32 * width;

    second_blur(const probe_row<Real>& row, size_t component, size_t components)
        : row_(row), has_one_sign_(has_one_sign(row, component, components)) {
        for (size_t i = component; i < row.sums.size(); i += components) {
            const tally<Real>& sum = row.sums[i];
            values_.push_back(sum.value);
            norms_.push_back(sum.l1);
            errors_.push_back(sum.truncation);
            noises_.push_back(sum.noise);
            log_sizes_.push_back(quiet_log<Real>(sum.l1 + sum.truncation));
        }
        largest_log_size_ = *std::max_element(log_sizes_.begin(), log_sizes_.end());
    }

    // The entry of the row that is nearest to x.
    size_t cell_of(const Real& x) const {
        return static_cast<size_t>(Real((x - row_.lows[0]) / row_.step + Real(1) / 2));
    }

    // 1 / sigma of the second blur, given the whole sigma.
    Real rate_for(const Real& sigma) const {
        return 1 / (sigma * sqrt(1 - (row_.sigma / sigma) * (row_.sigma / sigma)));
    }

    // Up to `most_points` in or beside one cell, at these offsets from its entry. Both arrays have room for whole
    // blocks.
    void at_points(size_t cell, Real* offsets, Real* rates, size_t count, tally<Real>* out) const {
        const auto [slowest, fastest] = std::minmax_element(rates, rates + count);
        const auto [lowest, highest] = std::minmax_element(offsets, offsets + count);
        const index_range terms = terms_for(cell, *slowest, *fastest, std::max<Real>(-*lowest, *highest));
        const tally<Real> relative = relative_errors(cell, terms, {*lowest, *highest}, *slowest, *fastest);
        for (size_t i = count; i % width != 0; ++i) {
            offsets[i] = offsets[0];
            rates[i] = rates[0];
        }
        scratch<Real, most_points> values(most_points);
        scratch<Real, most_points> norms(has_one_sign_ ? 0 : most_points);
        sum(values_, cell, terms, offsets, rates, count, values.data());
        if (!has_one_sign_) sum(norms_, cell, terms, offsets, rates, count, norms.data());
        for (size_t i = 0; i < count; ++i) {
            const Real l1 = has_one_sign_ ? Real(abs(values[i])) : norms[i];
            out[i] = {values[i],
                      l1,
                      relative.truncation * l1 + relative.inherited,
                      Real(0),
                      relative.noise * l1 + relative.floor,
                      Real(0)};
        }
    }

    // How fast the logarithm of the result can change near x, in units of 1 / sigma.
    Real steepness(const Real& x, const Real& sigma) const {
        const size_t cell = cell_of(x);
        const Real rate = rate_for(sigma);
        const index_range terms = terms_for(cell, rate, rate, 0);
        const Real farthest = Real(std::max<size_t>(terms.last - std::min<size_t>(cell, terms.last),
                                                    cell - std::min<size_t>(terms.first, cell))) *
                              row_.step * rate;
        return terms.size() == 0 ? Real(0)
                                 : Real(std::max<Real>(farthest - constants<Real>().bulk_radius, 0) * rate * sigma);
    }

private:
    // The entries that could add an epsilon, for any offset up to `radius` and any rate between the two.
    index_range terms_for(size_t cell, const Real& slowest, const Real& fastest, const Real& radius) const {
        const constants_table<Real>& known = constants<Real>();
        const auto drop = [&](size_t k, const Real& rate, int side) -> Real {
            const Real t = std::max<Real>(abs(row_.lows[k] - row_.lows[cell]) + Real(side) * radius, 0) * rate;
            return t * t / 2;
        };
        const auto within = [&](const Real& fall) -> index_range {
            const Real steps =
                sqrt(2 * std::clamp<Real>(fall, 0, known.underflow_drop)) / (row_.step * slowest) + radius / row_.step;
            const auto count = static_cast<size_t>(std::min<Real>(steps, Real(row_.size())));
            return {cell - std::min<size_t>(cell, count), std::min<size_t>(cell + count + 1, row_.size())};
        };
        if (!isfinite(largest_log_size_)) return {cell, cell};
        Real best = log_sizes_[cell] - drop(cell, fastest, 1);
        const index_range rivals = within(largest_log_size_ - best);
        for (size_t k = rivals.first; k < rivals.last; ++k)
            best = std::max<Real>(best, log_sizes_[k] - drop(k, fastest, 1));
        index_range terms = within(largest_log_size_ - best + known.bulk_drop);
        const auto matters = [&](size_t k) { return log_sizes_[k] - drop(k, slowest, -1) > best - known.bulk_drop; };
        while (terms.size() > 0 && !matters(terms.first)) ++terms.first;
        while (terms.size() > 0 && !matters(terms.last - 1)) --terms.last;
        return terms;
    }

    // In runs that move away from the cell, and are short enough that rounding cannot build up.
    void sum(const std::vector<Real>& channel, size_t cell, index_range terms, const Real* offsets, const Real* rates,
             size_t count, Real* out) const {
        constexpr size_t longest_run = 32;
        const size_t length = (count + width - 1) / width * width;
        std::fill_n(out, length, Real(0));
        if (terms.size() == 0) return;
        const auto run = [&](size_t start, size_t below, size_t above) {
            scratch<Real, most_points> moved(start == cell ? 0 : length);
            for (size_t i = 0; start != cell && i < length; ++i)
                moved[i] = offsets[i] + (row_.lows[cell] - row_.lows[start]);
            run_kernel<Real, blur_kernel<Real>>(
                channel.data() + start, std::min<size_t>(below, longest_run), std::min<size_t>(above, longest_run),
                row_.step, start == cell ? offsets : static_cast<const Real*>(moved.data()), rates, count, out);
        };
        const size_t start = std::clamp<size_t>(cell, terms.first, terms.last - 1);
        run(start, start - terms.first, terms.last - 1 - start);
        for (size_t k = start + longest_run + 1; k < terms.last; k += longest_run + 1) run(k, 0, terms.last - 1 - k);
        for (size_t left = start - terms.first; left > longest_run; left -= longest_run + 1)
            run(terms.first + left - longest_run - 1, left - longest_run - 1, 0);
    }

    // The errors as parts of the L1 norm, from the outermost offsets. Where that norm is zero, they are
    // given as they are, in `inherited` and `floor`.
    tally<Real> relative_errors(size_t cell, index_range terms, const std::array<Real, 2>& ends, const Real& slowest,
                                const Real& fastest) const {
        std::array<Real, width> offsets;
        std::array<Real, width> rates;
        for (size_t j = 0; j < width; ++j) {
            offsets[j] = ends[j % 2];
            rates[j] = j < block ? slowest : fastest;
        }
        std::array<std::array<Real, width>, 3> sums;
        sum(norms_, cell, terms, offsets.data(), rates.data(), width, sums[0].data());
        sum(errors_, cell, terms, offsets.data(), rates.data(), width, sums[1].data());
        sum(noises_, cell, terms, offsets.data(), rates.data(), width, sums[2].data());
        tally<Real> worst;
        for (const size_t j : {size_t{0}, size_t{1}, block, block + 1}) {
            if (sums[1][j] + sums[2][j] < sums[0][j]) {
                worst.truncation = std::max<Real>(worst.truncation, sums[1][j] / sums[0][j]);
                worst.noise = std::max<Real>(worst.noise, sums[2][j] / sums[0][j]);
            } else {
                worst.inherited = std::max<Real>(worst.inherited, sums[1][j]);
                worst.floor = std::max<Real>(worst.floor, sums[2][j]);
            }
        }
        // The second blur rounds about as much as the first.
        worst.noise = 2 * worst.noise + 4 * epsilon<Real>();
        // What has underflowed along the way.
        if (isfinite(largest_log_size_)) worst.floor += 512 * smallest<Real>();
        return worst;
    }

    const probe_row<Real>& row_;
    bool has_one_sign_;
    std::vector<Real> values_;
    std::vector<Real> norms_;
    std::vector<Real> errors_;
    std::vector<Real> noises_;
    std::vector<Real> log_sizes_;
    Real largest_log_size_ = 0;
};

}  // namespace bellquad::detail

#endif
