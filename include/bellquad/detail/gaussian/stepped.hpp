// SPDX-License-Identifier: BSL-1.0
// Gaussians along an even row, each with its own mean and sigma. With t the score of entry 0 and s the step in sigmas,
// the ratios of exp(-(t - k s)^2 / 2) fall by exp(-s^2) at each k, so a step costs two products and no exp. After k
// steps the rounding is about k^2 / 3 units.
#ifndef BELLQUAD_DETAIL_GAUSSIAN_STEPPED_HPP
#define BELLQUAD_DETAIL_GAUSSIAN_STEPPED_HPP

#include <bellquad/detail/support/exp_kernel.hpp>
#include <bellquad/detail/support/pack.hpp>
#include <bellquad/detail/support/precision.hpp>

namespace bellquad::detail {

// The entries from `below` steps under some entry to `above` steps over it. Either may be negative.
struct term_range {
    std::ptrdiff_t below;
    std::ptrdiff_t above;
};

// Steps `Packs` packs of Gaussians together.
template <class Real, size_t Packs>
class stepped_gaussians {
    using pack = typename pack_of<Real>::type;
    static constexpr size_t lanes = pack_of<Real>::size;

public:
    static constexpr size_t width = Packs * lanes;

    // `offsets` are from entry 0, and `rates` are 1 / sigma. Each Gaussian has that area, and must not
    // underflow at entry 0.
    BELLQUAD_DETAIL_INLINE stepped_gaussians(const Real* offsets, const Real* rates, const Real& step,
                                             const Real& area) {
        const Real top = constants<Real>().density_top * area;
        BELLQUAD_DETAIL_VECTORISE
        for (size_t j = 0; j < width; ++j) {
            const Real t = offsets[j] * rates[j];
            const Real s = step * rates[j];
            heights_[j] = exp_in_range<Real>(-t * t / 2) * (top * rates[j]);
            slowing_[j] = exp_in_range<Real>(-s * s);
            up_[j] = exp_in_range<Real>(s * (t - s / 2));
            down_[j] = slowing_[j] / up_[j];
        }
    }

    // Adds the Gaussians, times their masses, to the row. Entry 0 has the index `centre`, which may lie outside it.
    BELLQUAD_DETAIL_INLINE void spread(const Real* masses, term_range terms, Real* row, std::ptrdiff_t centre) {
        for (size_t j = 0; j < width; ++j) heights_[j] *= masses[j];
        for (const std::ptrdiff_t side : {1, -1}) {
            walk state = start(side);
            const auto first = larger<std::ptrdiff_t>(side > 0 ? -terms.below : -terms.above, side < 0);
            for (std::ptrdiff_t k = 0; k <= (side > 0 ? terms.above : terms.below); ++k, advance(state)) {
                pack sum = state[0].height;
                BELLQUAD_DETAIL_UNROLL
                for (size_t p = 1; p < Packs; ++p) sum += state[p].height;
                if (k >= first) row[centre + side * k] += total_of<Real>(sum);
            }
        }
    }

    // Sums the row under each Gaussian. The range must hold entry 0.
    BELLQUAD_DETAIL_INLINE void gather(const Real* row, term_range terms, Real* sums) const {
        for (size_t j = 0; j < width; ++j) sums[j] = heights_[j] * row[0];
        for (const std::ptrdiff_t side : {1, -1}) {
            walk state = start(side);
            std::array<held_pack<Real>, Packs> totals;
            BELLQUAD_DETAIL_UNROLL
            for (size_t p = 0; p < Packs; ++p) load<Real>(totals[p].numbers, sums + p * lanes);
            const std::ptrdiff_t last = side > 0 ? terms.above : terms.below;
            for (std::ptrdiff_t k = 1; k <= last; ++k) {
                advance(state);
                BELLQUAD_DETAIL_UNROLL
                for (size_t p = 0; p < Packs; ++p) totals[p].numbers += state[p].height * row[side * k];
            }
            BELLQUAD_DETAIL_UNROLL
            for (size_t p = 0; p < Packs; ++p) save<Real>(sums + p * lanes, totals[p].numbers);
        }
    }

private:
    struct running {
        pack height, ratio, slowing;
    };
    using walk = std::array<running, Packs>;

    BELLQUAD_DETAIL_INLINE walk start(std::ptrdiff_t side) const {
        walk state;
        BELLQUAD_DETAIL_UNROLL
        for (size_t p = 0; p < Packs; ++p) {
            load<Real>(state[p].height, &heights_[p * lanes]);
            load<Real>(state[p].ratio, &(side > 0 ? up_ : down_)[p * lanes]);
            load<Real>(state[p].slowing, &slowing_[p * lanes]);
        }
        return state;
    }

    BELLQUAD_DETAIL_INLINE static void advance(walk& state) {
        BELLQUAD_DETAIL_UNROLL
        for (size_t p = 0; p < Packs; ++p) {
            state[p].height *= state[p].ratio;
            state[p].ratio *= state[p].slowing;
        }
    }

    std::array<Real, width> heights_;
    std::array<Real, width> up_;
    std::array<Real, width> down_;
    std::array<Real, width> slowing_;
};

}  // namespace bellquad::detail

#endif
