// SPDX-License-Identifier: BSL-1.0
// Sobol's sequence under Owen's nested scrambling, which keeps its evenness and makes every point uniform.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_SOBOL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_SOBOL_HPP

#include <bellquad/detail/gaussian/quantile.hpp>
#include <bellquad/detail/support/lean_vector.hpp>

#include <array>
#include <cstdint>

namespace bellquad::detail {

// Enough for more points than any budget allows to one scrambling.
inline constexpr size_t sobol_bits = 28;
inline constexpr unsigned word_bits = 32;
// One more than any weight has, for choosing a part of a mixture.
inline constexpr size_t sobol_dimensions = 101;

// Steele, Lea and Flood's SplitMix generator: a well-mixed word for any key.
inline std::uint32_t mixed_bits(std::uint64_t key) {
    key = (key + 1) * 0x9e3779b97f4a7c15U;
    key = (key ^ (key >> 30U)) * 0xbf58476d1ce4e5b9U;
    key = (key ^ (key >> 27U)) * 0x94d049bb133111ebU;
    return static_cast<std::uint32_t>(key >> word_bits);
}

inline std::uint32_t reversed_bits(std::uint32_t x) {
    x = ((x >> 1U) & 0x55555555U) | ((x & 0x55555555U) << 1U);
    x = ((x >> 2U) & 0x33333333U) | ((x & 0x33333333U) << 2U);
    x = ((x >> 4U) & 0x0f0f0f0fU) | ((x & 0x0f0f0f0fU) << 4U);
    x = ((x >> 8U) & 0x00ff00ffU) | ((x & 0x00ff00ffU) << 8U);
    return (x >> 16U) | (x << 16U);
}

// The middle of the word's share of (0, 1).
template <class Real>
fraction<Real> fraction_of(std::uint32_t word) {
    const Real share = 1 / Real(std::uint64_t{1} << word_bits);
    return {(Real(word) + Real(1) / 2) * share, (Real(~word) + Real(1) / 2) * share};
}

// A fixed number in (-1, 1) for each key, for directions that must not line up with any structure.
template <class Real>
Real arbitrary_number(std::uint64_t key) {
    return 2 * fraction_of<Real>(mixed_bits(key)).below - 1;
}

// Of a polynomial over GF(2), whose coefficients are the bits.
inline unsigned degree_of(std::uint32_t polynomial) {
    unsigned degree = 0;
    while ((polynomial >>= 1U) != 0) ++degree;
    return degree;
}

inline bool is_irreducible(std::uint32_t polynomial) {
    for (std::uint32_t divisor = 2; 2 * degree_of(divisor) <= degree_of(polynomial); ++divisor) {
        std::uint32_t rest = polynomial;
        while (rest != 0 && degree_of(rest) >= degree_of(divisor))
            rest ^= divisor << (degree_of(rest) - degree_of(divisor));
        if (rest == 0) return false;
    }
    return true;
}

// Sobol's recurrence on the irreducible polynomials, from arbitrary odd numbers. Once scrambled, they integrate about
// as well as Joe and Kuo's table does.
struct sobol_table {
    // By bit and then by dimension, as binary fractions with their digits reversed.
    std::array<std::array<std::uint32_t, sobol_dimensions>, sobol_bits> directions{};

    BELLQUAD_DETAIL_COLD sobol_table() {
        std::uint32_t polynomial = 2;
        for (size_t d = 0; d < sobol_dimensions; ++d, ++polynomial) {
            while (!is_irreducible(polynomial)) ++polynomial;
            const unsigned degree = degree_of(polynomial);
            for (unsigned bit = 0; bit < sobol_bits; ++bit) {
                std::uint32_t& next = directions[bit][d];
                next = bit < degree ? (mixed_bits(d * sobol_bits + bit) | 1U) << (word_bits - 1 - bit)
                                    : directions[bit - degree][d] >> degree;
                for (unsigned back = 1; bit >= degree && back <= degree; ++back) {
                    if (((polynomial >> (degree - back)) & 1U) != 0) next ^= directions[bit - back][d];
                }
            }
            for (auto& row : directions) row[d] = reversed_bits(row[d]);
        }
    }
};

class scrambled_sobol {
public:
    // Each seed gives an independent scrambling.
    scrambled_sobol(size_t dimensions, std::uint32_t seed) : axes_(dimensions) {
        std::uint64_t key = std::uint64_t{seed} << word_bits;
        for (axis& each : axes_) {
            for (round& one : each.rounds) {
                one.addend = mixed_bits(key++);
                one.factor = mixed_bits(key++) << 1U;
            }
        }
    }

    // Each run of 2^k points from the start is a net.
    void next(std::uint32_t* point) {
        size_t bit = 0;
        for (std::uint32_t rest = index_++; (rest & 1U) != 0; rest >>= 1U) ++bit;
        const std::uint32_t* direction = table_->directions[bit].data();
        for (axis& each : axes_) {
            // Sums and even multiples let each bit depend on the lower ones alone. With the digits reversed, that is
            // Owen's scrambling.
            std::uint32_t x = each.state;
            for (const round& one : each.rounds) {
                x += one.addend;
                x ^= x * one.factor;
            }
            *point++ = reversed_bits(x);
            each.state ^= *direction++;
        }
    }

private:
    struct round {
        std::uint32_t addend;
        std::uint32_t factor;
    };

    struct axis {
        std::uint32_t state = 0;
        std::array<round, 4> rounds{};
    };

    const sobol_table* table_ = &cached<std::uint32_t, sobol_table>();
    lean_vector<axis> axes_;
    std::uint32_t index_ = 0;
};

template <class Real>
Real score_of(std::uint32_t word) {
    // Without a branch, which would be mispredicted half of the time.
    const std::uint32_t is_high = word >> (word_bits - 1);
    return Real(2 * static_cast<int>(is_high) - 1) * upper_quantile(fraction_of<Real>(word ^ (0U - is_high)).below);
}

// Quasi-random standard scores, `dimensions` for each point.
template <class Real>
lean_vector<Real> sobol_scores(size_t dimensions, size_t count, std::uint32_t seed) {
    scrambled_sobol points(dimensions, seed);
    lean_vector<std::uint32_t> words(dimensions * count);
    for (size_t i = 0; i < count; ++i) points.next(&words[i * dimensions]);
    lean_vector<Real> scores(words.size());
    std::transform(words.begin(), words.end(), scores.begin(), score_of<Real>);
    return scores;
}

}  // namespace bellquad::detail

#endif
