// SPDX-License-Identifier: BSL-1.0
// The second Gaussian, from the even row to the results: a trapezoid sum. With u a point's score from an entry, and s
// the step in sigmas, it is exp(-u^2 / 2) times the sum of row[k] exp(-(k s)^2 / 2) q^k, where q = exp(u s). So nearby
// points under one sigma share a polynomial, and Horner's rule takes one multiplication for each term.
#ifndef BELLQUAD_DETAIL_BLUR_SECOND_BLUR_HPP
#define BELLQUAD_DETAIL_BLUR_SECOND_BLUR_HPP

#include <bellquad/detail/blur/even_row.hpp>
#include <bellquad/detail/blur/mean_grid.hpp>

namespace bellquad::detail {

// One component at some nearby points.
template <class Real>
struct blurred_points {
    // Enough to repay the set-up, and few enough to stay in the cache.
    static constexpr size_t most = 256;
    using numbers = scratch<Real, most>;

    std::array<numbers, channel_count> channels{numbers(most), numbers(most), numbers(most), numbers(most)};
    row_component<Real> kind;  // which channels are in use

    // The mean of `count` points, under weights that add up to one.
    BELLQUAD_DETAIL_INLINE tally<Real> mean(size_t first, const Real* weights, size_t count) const {
        const auto mean_of = [&](channel each) {
            Real sum = 0;
            for (size_t i = 0; i < count; ++i) sum += weights[i] * channels[each][first + i];
            return sum;
        };
        const Real value = mean_of(of_values);
        const Real l1 = kind.has_both_signs ? mean_of(of_norms) : Real(abs(value));
        if (!kind.has_errors) return {value, l1, Real(0), Real(0), kind.relative_error * l1};
        return {value, l1, mean_of(of_truncation), Real(0), kind.relative_error * l1 + mean_of(of_noise)};
    }

    BELLQUAD_DETAIL_INLINE tally<Real> operator[](size_t i) const {
        const Real whole = 1;
        return mean(i, &whole, 1);
    }
};

// The terms that matter to the points around one entry, for one component.
template <class Real>
struct blur_terms {
    size_t component;
    std::ptrdiff_t centre;
    term_range range;
    Real least_sum;  // of their sizes, at any of the points
    Real score;      // of the farthest term that may be the largest
};

// The sigmas of the second blur, and the largest of the first.
template <class Real>
struct blur_sigmas {
    Real least;
    Real most;
    Real first;
};

template <class Real>
class second_blur {
public:
    // Points within this many steps of an entry are worked out together.
    static constexpr std::ptrdiff_t half_group = 2;

    // The entries that a row needs beyond its points, if nothing farther than `distance` matters.
    static size_t margin_for(const Real& distance, const blur_sigmas<Real>& sigmas, const Real& step) {
        const Real underflow_score = sqrt(2 * constants<Real>().underflow_drop);
        return static_cast<size_t>(
                   std::min<Real>(quiet_quotient(distance, step), underflow_score * (sigmas.most / step))) +
               spare_entries;
    }

    // Adds the errors to the row's norms, so that the norms bound every channel.
    second_blur(even_row<Real>& row, size_t margin, const blur_sigmas<Real>& sigmas)
        : row_(row),
          sigmas_(sigmas),
          last_term_(static_cast<std::ptrdiff_t>(margin - spare_entries)),
          widest_(heights(row.step / sigmas.most, margin)),
          narrowest_(sigmas.least == sigmas.most ? widest_ : heights(row.step / sigmas.least, margin)) {
        for (size_t c = 0; c < row.components.size(); ++c) {
            Real* sizes = row(c, of_norms);
            Real most = 0;
            for (std::ptrdiff_t k = 0; k < row.size(); ++k) {
                sizes[k] = larger<Real>(sizes[k], abs(row(c, of_values)[k])) +
                           (row(c, of_truncation)[k] + row(c, of_noise)[k]);
                most = larger(most, sizes[k]);
            }
            largest_.push_back(most);
        }
    }

    const Real& sigma() const { return sigmas_.most; }

    // The centre of the group that starts at x, and the end of that group.
    std::pair<std::ptrdiff_t, Real> group_from(const Real& x) const {
        const std::ptrdiff_t centre = row_.nearest(x + row_.step * Real(2 * half_group - 1) / 2);
        return {centre, row_.position(centre + half_group)};
    }

    // Calls visit(centre, indices, offsets) for groups of the ascending points.
    template <class Visitor>
    void for_each_group(const Real* points, index_range part, Visitor visit) const {
        typename blurred_points<Real>::numbers offsets(blurred_points<Real>::most);
        for (size_t first = part.first, count = 0; first < part.last; first += count) {
            const auto [centre, end] = group_from(points[first]);
            const Real position = row_.position(centre);
            const size_t room = std::min<size_t>(blurred_points<Real>::most, part.last - first);
            for (count = points[first + room - 1] <= end ? room : 1; count < room && points[first + count] <= end;)
                ++count;
            for (size_t i = 0; i < count; ++i) offsets[i] = points[first + i] - position;
            visit(centre, index_range{first, first + count}, offsets.data());
        }
    }

    blur_terms<Real> terms_for(size_t c, std::ptrdiff_t centre) const {
        const Real* sizes = row_(c, of_norms) + centre;
        Real least_sum = sizes[0] * narrowest_[half_group];
        std::ptrdiff_t reach = 0;
        do {
            ++reach;
            least_sum =
                larger<Real>(least_sum, larger(sizes[reach], sizes[-reach]) * narrowest_.data()[reach + half_group]);
        } while (reach < last_term_ && largest_[c] * highest(reach) > epsilon<Real>() * least_sum);
        term_range range{reach, reach};
        while (range.below > 0 && sizes[-range.below] * highest(range.below) <= epsilon<Real>() * least_sum)
            --range.below;
        while (range.above > 0 && sizes[range.above] * highest(range.above) <= epsilon<Real>() * least_sum)
            --range.above;
        // Even on a constant row, the terms go half a group and a step beyond the bulk, so those are not counted.
        const Real farthest = Real(larger(range.below, range.above) - half_group - 1) * (row_.step / sigma());
        return {c, centre, range, least_sum, leading_score(farthest)};
    }

    // At offsets from the centre. `rates` are 1 / sigma, or null if there is one sigma. Both are padded here.
    void at_points(const blur_terms<Real>& terms, Real* offsets, Real* rates, size_t count,
                   blurred_points<Real>& out) const {
        for (size_t i = count; i % batch != 0; ++i) {
            offsets[i] = offsets[0];
            if (rates != nullptr) rates[i] = rates[0];
        }
        const size_t c = terms.component;
        out.kind = row_.components[c];
        Real errors = 0;
        for (std::ptrdiff_t k = -terms.range.below; out.kind.has_errors && k <= terms.range.above; ++k)
            errors +=
                (row_(c, of_truncation)[terms.centre + k] + row_(c, of_noise)[terms.centre + k]) * highest(abs(k));
        out.kind.has_errors = errors > (row_.harmless_to(c) - out.kind.relative_error) * terms.least_sum;
        if (errors > 0 && !out.kind.has_errors) out.kind.relative_error += errors / terms.least_sum;
        // The dominant term lies z s2 from the point and z s1^2 / s2 from its source, where z is its score and s1 and
        // s2 are the blurs' sigmas. Either Gaussian may come from a recurrence, whose rounding grows as steps^2.
        const Real steps =
            terms.score * larger<Real>(sigmas_.first * (sigmas_.first / sigmas_.least), sigma()) / row_.step;
        out.kind.relative_error += epsilon<Real>() * (blur_units + steps * steps / 3);
        // A term whose height underflows is left out, which matters only if f is near overflow.
        if (larger(terms.range.below, terms.range.above) == last_term_ && largest_[c] > constants<Real>().root_largest)
            out.kind.relative_error = 1;

        for (const channel each : {of_values, of_norms, of_truncation, of_noise}) {
            if (each != of_values && !(each == of_norms ? out.kind.has_both_signs : out.kind.has_errors)) continue;
            const Real* row = row_(c, each) + terms.centre;
            if (rates != nullptr) {
                run_kernel<Real, gather_kernel>(row, terms.range, row_.step, offsets, rates, count,
                                                out.channels[each].data());
            } else {
                run_kernel<Real, horner_kernel>(this, row, &terms, offsets, count, out.channels[each].data());
            }
        }
    }

private:
    using pack = typename pack_of<Real>::type;
    static constexpr size_t lanes = pack_of<Real>::size;
    // Enough independent products to hide their latency.
    static constexpr size_t packs = 2;
    static constexpr size_t batch = packs * lanes;
    // A group's centre may lie beyond its points, and its terms are judged half a group farther.
    static constexpr size_t spare_entries = 2 * half_group;

    // exp(-(k s)^2 / 2), or zero where that underflows.
    static std::vector<Real> heights(const Real& s, size_t count) {
        std::vector<Real> found(count);
        for (size_t k = 0; k < count; ++k)
            found[k] = exp_of_drop<Real>((Real(k) * s) * (Real(k) * s) / 2, constants<Real>().underflow_drop);
        return found;
    }

    // The height of term k at the point of a group that is nearest to it.
    const Real& highest(std::ptrdiff_t k) const { return widest_.data()[larger<std::ptrdiff_t>(k - half_group, 0)]; }

    struct gather_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const Real* row, term_range terms, const Real step, const Real* offsets,
                                               const Real* rates, size_t count, Real* out) {
            for (size_t i = 0; i < count; i += batch)
                stepped_gaussians<Real, packs>(offsets + i, rates + i, step, step).gather(row, terms, out + i);
        }
    };

    struct horner_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const second_blur* self, const Real* row, const blur_terms<Real>* terms,
                                               const Real* offsets, size_t count, Real* out) {
            // A sigma is under three steps, and a height underflows within 160 sigmas in any built-in type.
            constexpr size_t most_terms = 512;
            // A coefficient may underflow where its product with q^k does not, so those of a small sum are scaled up.
            const Real& lift = constants<Real>().root_largest;
            const Real scale = terms->least_sum < 1 / lift ? lift : Real(1);
            const auto degree = static_cast<size_t>(larger(terms->range.below, terms->range.above));
            scratch<Real, most_terms> above(degree + 1);
            scratch<Real, most_terms> below(degree + 1);
            for (size_t k = 0; k <= degree; ++k) {
                above[k] = row[k] * (scale * self->widest_[k]);
                below[k] = *(row - k) * (scale * self->widest_[k]);
            }
            below[0] = 0;
            const Real rate = 1 / self->sigma();
            const Real s = self->row_.step * rate;
            const Real factor = s * constants<Real>().density_top / scale;
            typename blurred_points<Real>::numbers ratios(count + batch);
            for (size_t first = 0; first < count; first += batch) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < batch; ++j) {
                    const Real u = offsets[first + j] * rate;
                    ratios[first + j] = exp_in_range<Real>(u * s);
                    out[first + j] = exp_in_range<Real>(-u * u / 2) * factor;
                }
            }
            size_t first = 0;
            for (; first + batch < count; first += 2 * batch)
                sum<2 * packs>(above.data(), below.data(), degree, &ratios[first], out + first);
            if (first < count) sum<packs>(above.data(), below.data(), degree, &ratios[first], out + first);
        }

        // Multiplies `out` by the polynomial in each ratio and its inverse.
        template <size_t Packs>
        BELLQUAD_DETAIL_INLINE static void sum(const Real* above, const Real* below, size_t degree, const Real* ratios,
                                               Real* out) {
            struct horner {
                pack q, inverse, up, down;
            };
            std::array<horner, Packs> state{};
            BELLQUAD_DETAIL_UNROLL
            for (size_t p = 0; p < Packs; ++p) {
                load<Real>(state[p].q, ratios + p * lanes);
                state[p].inverse = Real(1) / state[p].q;
            }
            for (auto k = static_cast<std::ptrdiff_t>(degree); k >= 0; --k) {
                BELLQUAD_DETAIL_UNROLL
                for (size_t p = 0; p < Packs; ++p) {
                    state[p].up = state[p].up * state[p].q + above[k];
                    state[p].down = state[p].down * state[p].inverse + below[k];
                }
            }
            BELLQUAD_DETAIL_UNROLL
            for (size_t p = 0; p < Packs; ++p) {
                load<Real>(state[p].q, out + p * lanes);
                save<Real>(out + p * lanes, (state[p].up + state[p].down) * state[p].q);
            }
        }
    };

    const even_row<Real>& row_;
    blur_sigmas<Real> sigmas_;
    std::ptrdiff_t last_term_;
    std::vector<Real> widest_;
    std::vector<Real> narrowest_;
    std::vector<Real> largest_;  // of each component's norms
};

}  // namespace bellquad::detail

#endif
