// SPDX-License-Identifier: BSL-1.0
// Rotates the scores so that the first follows f's gradient, if f then couples its axes less. A ridge function becomes
// nearly one-dimensional, and a sum over independent inputs is left alone.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_ALIGNMENT_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_ALIGNMENT_HPP

#include <bellquad/detail/multivariate/rules/whitened.hpp>

#include <optional>

namespace bellquad::detail {

// Coupling is measured on this many planes, each at three points by three.
inline constexpr size_t coupling_trials = 4;
inline constexpr size_t stencil_points = 9;

constexpr size_t alignment_cost(size_t rank) {
    return 2 * rank + 2 * stencil_points * coupling_trials;
}

// Empty if no component has a finite slope.
template <class Real>
BELLQUAD_DETAIL_COLD lean_vector<Real> gradient_direction(whitened_function<Real>& f) {
    // A difference over this part of a sigma is limited neither by curvature nor by a float's rounding.
    constexpr int inverse_step = 256;
    const size_t rank = f.rank();
    lean_vector<Real> scores(2 * rank * rank);
    for (size_t i = 0; i < scores.size(); ++i) {
        // A little off the mean, where an even f has no slope.
        scores[i] = arbitrary_number<Real>(i % rank) / (2 * sqrt(Real(rank)));
        if (i / rank / 2 == i % rank) scores[i] += Real(i / rank % 2 == 0 ? 1 : -1) / inverse_step;
    }
    const lean_vector<Real> values = f.at(scores);
    if (!are_all_finite(values.data(), values.size())) return {};
    lean_vector<Real> direction(rank);
    for (size_t c = 0; c < f.size(); ++c) {
        Real length = 0;
        for (size_t k = 0; k < rank; ++k) {
            direction[k] = values[2 * k * f.size() + c] / 2 - values[(2 * k + 1) * f.size() + c] / 2;
            length = hypot(length, direction[k]);
        }
        if (!(length > 0 && isfinite(length))) continue;
        for (Real& entry : direction) entry /= length;
        return direction;
    }
    return {};
}

// For each component, the mixed fourth differences across arbitrary halves of the axes, which vanish for an additive f.
template <class Real>
BELLQUAD_DETAIL_COLD lean_vector<Real> coupling_of(whitened_function<Real>& f) {
    const size_t rank = f.rank();
    lean_vector<Real> coupling(f.size(), Real(0));
    for (size_t trial = 0; trial < coupling_trials; ++trial) {
        lean_vector<Real> scores;
        for (size_t point = 0; point < stencil_points; ++point) {
            for (size_t k = 0; k < rank; ++k) {
                const bool is_first_half =
                    k == 0 || (k != 1 + trial % (rank - 1) && arbitrary_number<Real>((2 * trial + 1) * rank + k) < 0);
                scores.push_back((Real(is_first_half ? point % 3 : point / 3) - 1) * 2 *
                                 arbitrary_number<Real>((2 * trial + 2) * rank + k));
            }
        }
        const lean_vector<Real> values = f.at(scores);
        for (size_t c = 0; c < f.size(); ++c) {
            Real difference = 0;
            // The weights are scaled to add up to 1 in size, so that the sum cannot overflow.
            const auto weight = [](size_t place) -> Real { return Real(place == 1 ? -2 : 1) / 4; };
            for (size_t point = 0; point < stencil_points; ++point)
                difference += values[point * f.size() + c] * (weight(point % 3) * weight(point / 3));
            coupling[c] += isfinite(difference) ? Real(abs(difference)) : infinity<Real>();
        }
    }
    return coupling;
}

template <class Real>
BELLQUAD_DETAIL_COLD std::optional<whitened_function<Real>> aligned_with_gradient(whitened_function<Real>& f) {
    if (f.rank() < 2 || !f.should_try(2 * alignment_cost(f.rank()))) return std::nullopt;
    const lean_vector<Real> direction = gradient_direction(f);
    if (direction.empty()) return std::nullopt;
    whitened_function<Real> turned = f.turned_toward(direction);
    const lean_vector<Real> before = coupling_of(f);
    const lean_vector<Real> after = coupling_of(turned);
    // Starting again wastes the samples so far, so the gain must be clear, and no component may lose by it.
    bool gains = false;
    for (size_t c = 0; c < f.size(); ++c) {
        if (after[c] / 2 > before[c]) return std::nullopt;
        gains = gains || after[c] < before[c] / 2;
    }
    return gains ? std::optional(std::move(turned)) : std::nullopt;
}

}  // namespace bellquad::detail

#endif
