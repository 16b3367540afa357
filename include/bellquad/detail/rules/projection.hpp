// SPDX-License-Identifier: BSL-1.0
// One pass over a row of samples gives their integral and just the coefficients that judge it. Each is a dot product
// with a tabulated row. A smooth f's Chebyshev coefficients fall geometrically, so the last ones stand for the rest.
#ifndef BELLQUAD_DETAIL_RULES_PROJECTION_HPP
#define BELLQUAD_DETAIL_RULES_PROJECTION_HPP

#include <bellquad/detail/support/lanes.hpp>
#include <bellquad/detail/support/simd.hpp>

namespace bellquad::detail {

template <class Real>
struct projection {
    Real value;
    Real l1;
    Real last_pair;   // the size of the last two Chebyshev coefficients
    Real lower_pair;  // and of two lower ones
    Real variation;   // of f, under the height

    // Measured on jumps, kinks and cusps at every position, this bounds the error of a rule of that
    // degree. A kink midway between nodes all but cancels in the last pair, so either the lower pair
    // is counted too, or the last is multiplied by the degree.
    Real error(size_t degree) const {
        return smaller<Real>(4 * last_pair + 2 * lower_pair, Real(static_cast<int>(degree)) * last_pair);
    }
    // Decaying coefficients are f's own; a plateau comes from noise or from a rough f.
    bool is_falling() const {
        // Two pairs of random coefficients seldom differ by this much (empirical).
        constexpr int least_fall = 8;
        return least_fall * last_pair < lower_pair;
    }
};

// The factors of one block of samples: the weight, then the last and the lower pair of coefficients.
template <class Real>
struct projection_block {
    static constexpr size_t rows = 5;
    std::array<std::array<Real, block>, rows> factors{};
};

template <class Real>
struct projection_kernel {
    BELLQUAD_DETAIL_INLINE static projection<Real> run(const projection_block<Real>* blocks, size_t count,
                                                       const Real* f, const Real* height, const Real shift) {
        using lane = std::array<Real, block>;
        lane value{};
        lane l1{};
        lane variation{};
        std::array<lane, 4> coefficients{};
        for (const Real* end = f + count; f < end; f += block, height += block, ++blocks) {
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < block; ++j) {
                const Real product = (f[j] - shift) * height[j];
                const Real here = height[j];
                const Real next = height[j + 1];
                value[j] += blocks->factors[0][j] * product;
                l1[j] += blocks->factors[0][j] * abs(f[j] * here);
                coefficients[0][j] += blocks->factors[1][j] * product;
                coefficients[1][j] += blocks->factors[2][j] * product;
                coefficients[2][j] += blocks->factors[3][j] * product;
                coefficients[3][j] += blocks->factors[4][j] * product;
                variation[j] += abs(f[j + 1] - f[j]) * (next < here ? next : here);
            }
        }
        return {block_total(value), block_total(l1),
                abs(block_total(coefficients[0])) + abs(block_total(coefficients[1])),
                abs(block_total(coefficients[2])) + abs(block_total(coefficients[3])), block_total(variation)};
    }
};

// The room that a row of `count` samples needs.
constexpr size_t projected_length(size_t count) {
    return padded(count) + 1;
}

template <class Real, size_t MostPoints>
class projector {
public:
    explicit projector(size_t count) : count_(count), blocks_(padded(count) / block) {}

    Real& factor(size_t row, size_t i) { return blocks_[i / block].factors[row][i % block]; }
    const Real& weight(size_t i) const { return blocks_[i / block].factors[0][i % block]; }

    // The sums of (f - shift) * height. The height must be finite in its padding; f's is overwritten.
    projection<Real> operator()(Real* f, const Real* height, const Real& shift) const {
        const Real last = f[count_ - 1];
        for (size_t i = count_; i < projected_length(count_); ++i) f[i] = last;
        return run_kernel<Real, projection_kernel<Real>>(blocks_.data(), count_, static_cast<const Real*>(f), height,
                                                         shift);
    }

private:
    size_t count_;
    buffer<projection_block<Real>, std::is_floating_point_v<Real> ? padded(MostPoints) / block : dynamic> blocks_;
};

}  // namespace bellquad::detail

#endif
