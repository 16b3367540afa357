// SPDX-License-Identifier: BSL-1.0
// From n samples at first-kind points to all their Chebyshev coefficients:
// c[k] = (2 / n) sum of f[i] T[k](u[i]), halved for k = 0.
#ifndef BELLQUAD_DETAIL_RULES_TRANSFORM_HPP
#define BELLQUAD_DETAIL_RULES_TRANSFORM_HPP

#include <bellquad/detail/support/lanes.hpp>
#include <bellquad/detail/support/simd.hpp>

namespace bellquad::detail {

template <class Real>
struct transform_kernel {
    BELLQUAD_DETAIL_INLINE static void run(const Real* factors, size_t count, const Real* f, const Real shift,
                                           Real* c) {
        for (size_t k = 0; k < count; k += 2 * block) {
            std::array<Real, block> low{};
            std::array<Real, block> high{};
            for (size_t i = 0; i < count; ++i, factors += 2 * block) {
                const Real difference = f[i] - shift;
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j) {
                    low[j] += factors[j] * difference;
                    high[j] += factors[block + j] * difference;
                }
            }
            BELLQUAD_DETAIL_VECTORISE
            for (size_t j = 0; j < block; ++j) {
                c[k + j] = low[j];
                c[k + block + j] = high[j];
            }
        }
    }
};

// The room that the coefficients of `count` samples need.
constexpr size_t transformed_length(size_t count) {
    return 2 * padded((count + 1) / 2);
}

template <class Real, size_t MostPoints>
class transform {
public:
    explicit transform(size_t count) : count_(count), factors_(count * transformed_length(count)) {
        std::fill_n(factors_.data(), count * transformed_length(count), Real(0));
    }

    // What sample i adds to coefficient k.
    Real& factor(size_t k, size_t i) { return factors_[(k / (2 * block) * count_ + i) * 2 * block + k % (2 * block)]; }

    // Differences from the middle sample keep a constant exact.
    void operator()(const Real* f, Real* c) const {
        run_kernel<Real, transform_kernel<Real>>(static_cast<const Real*>(factors_.data()), count_, f, f[count_ / 2],
                                                 c);
        c[0] += f[count_ / 2];
    }

private:
    size_t count_;
    scratch<Real, MostPoints * transformed_length(MostPoints)> factors_;
};

}  // namespace bellquad::detail

#endif
