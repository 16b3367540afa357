// SPDX-License-Identifier: BSL-1.0
// The moments in double, against Ma and Xu's propositions evaluated as printed with 700 digits.
#include <bellquad/moments.hpp>

#include "checks.hpp"

#include <boost/multiprecision/cpp_bin_float.hpp>

#include <utility>
#include <vector>

namespace {

using big = boost::multiprecision::number<boost::multiprecision::cpp_bin_float<700>, boost::multiprecision::et_off>;
using bigs = std::vector<big>;
constexpr std::size_t degree = 132;

const big& root_pi() {
    static const big value = sqrt(acos(big(-1)));
    return value;
}

// Its power series, with a tail beyond the working precision taken as nothing.
big error_function(const big& x) {
    if (x > 41) return 1;
    big term = x;
    big sum = x;
    const big twice_square = 2 * x * x;
    for (unsigned k = 3; term > sum * std::numeric_limits<big>::epsilon(); k += 2) {
        term = term * twice_square / k;
        sum += term;
    }
    return 2 * sum * exp(-x * x) / root_pi();
}

// Propositions 5.3 and 5.4. The inner sums of 5.4 do not depend on j, and are formed once.
bigs printed_half_range(const big& alpha, const big& b) {
    bigs factorial{1};
    bigs half_gamma{root_pi()};  // Gamma(1/2 + j)
    bigs z_powers{1};
    const big z = b * b * alpha * alpha;
    for (std::size_t j = 1; j <= degree / 2; ++j) {
        factorial.push_back(factorial.back() * j);
        half_gamma.push_back(half_gamma.back() * (2 * j - 1) / 2);
        z_powers.push_back(z_powers.back() * z / j);
    }
    bigs gamma_ratio;
    for (std::size_t j = 0; j <= degree / 2; ++j) gamma_ratio.push_back(half_gamma[j] / factorial[j]);
    bigs inner(degree / 2 + 1);
    for (std::size_t l = 1; l <= degree / 2; ++l) {
        for (std::size_t i = 0; i < l; ++i) inner[l] += gamma_ratio[l - i - 1] * z_powers[i];
        inner[l] *= b / l;
    }
    const big decay = z > 1e6 ? big(0) : exp(-z);
    const big erf_value = error_function(b * alpha);
    bigs moments;
    big alpha_power = 1 / alpha;
    for (std::size_t k = 0; k <= degree; ++k, alpha_power /= alpha) {
        const std::size_t j = k / 2;
        big sum = 0;
        for (std::size_t l = 1; l <= j; ++l) sum += k % 2 == 1 ? z_powers[l] : gamma_ratio[j - l] * inner[l];
        moments.push_back(alpha_power * (k % 2 == 1
                                             ? factorial[j] / 2 * (1 - decay - decay * sum)
                                             : half_gamma[j] / 2 * erf_value -
                                                   factorial[j] * sum * decay * alpha / (2 * root_pi() * root_pi())));
    }
    return moments;
}

// Proposition 5.1, for beta <= 0.
bigs printed_monomial(const big& alpha, const big& beta) {
    const bigs right = printed_half_range(alpha, 1 - beta);
    const bigs left = printed_half_range(alpha, abs(1 + beta));
    // The binomial sums, by Pascal's rule.
    bigs sums;
    for (std::size_t j = 0; j <= degree; ++j) sums.push_back(right[j] + (beta < -1 || j % 2 == 1 ? -left[j] : left[j]));
    bigs moments;
    for (std::size_t k = 0; k <= degree; ++k) {
        moments.push_back(sums[0]);
        for (std::size_t j = 0; j + k < degree; ++j) sums[j] = sums[j + 1] + beta * sums[j];
    }
    return moments;
}

// Expands T[k] into monomials, through the moments of x^j T[k].
bigs to_chebyshev(const bigs& monomial) {
    bigs previous = monomial;
    bigs current(monomial.begin() + 1, monomial.end());
    bigs moments{previous[0]};
    while (!current.empty()) {
        moments.push_back(current[0]);
        bigs next;
        for (std::size_t j = 0; j + 1 < current.size(); ++j) next.push_back(2 * current[j + 1] - previous[j]);
        previous = std::exchange(current, next);
    }
    return moments;
}

// The largest error as a part of the zeroth moment, with odd moments multiplied by `sign`.
double worst_error(const std::vector<double>& ours, const bigs& exact, int sign) {
    double worst = 0;
    for (std::size_t k = 0; k < ours.size(); ++k) {
        const auto error = static_cast<double>(abs(ours[k] * (k % 2 == 1 ? sign : 1) - exact[k]) / exact[0]);
        worst = support::worse(worst, error);
    }
    return worst;
}

}  // namespace

TEST_CASE("monomial and Chebyshev moments agree with the printed propositions") {
    for (const double alpha : {1e-2, 0.7, 3.0, 11.0, 70.0, 300.0, 4000.0, 1e5}) {
        for (const double beta :
             {0.0, -0.4, -0.86, -1 + 0.5 / (alpha + 1), -1.0, -1 - 1 / (alpha + 1), -1 - 20 / (alpha + 1)}) {
            const bigs monomial = printed_monomial(alpha, beta);
            const bigs chebyshev = to_chebyshev(monomial);
            for (const int m : {0, 5, 30, 132}) {
                for (const int sign : {1, -1}) {
                    CAPTURE(alpha, beta, m, sign);
                    CHECK(worst_error(bellquad::monomial_moments(alpha, sign * beta, m), monomial, sign) < 1e-12);
                    CHECK(worst_error(bellquad::chebyshev_moments(alpha, sign * beta, m), chebyshev, sign) < 1e-12);
                }
            }
        }
    }
}

TEST_CASE("each half-range moment has full relative accuracy") {
    for (const double alpha : {1e-2, 1.0, 6.0, 40.0, 1e5}) {
        for (const double b : {0.3, 1.0, 2.0}) {
            const bigs exact = printed_half_range(alpha, b);
            const auto ours = bellquad::half_range_moments(alpha, b, 132);
            for (std::size_t k = 0; k <= degree && exact[k] > 1e-300; ++k) {
                CAPTURE(alpha, b, k);
                CHECK(static_cast<double>(abs(ours[k] / exact[k] - 1)) < 1e-13);
            }
        }
    }
    CHECK(bellquad::half_range_moments(2, support::inf, 1)[1] == 0.125);
    CHECK(bellquad::half_range_moments(2, 0, 2) == std::vector<double>{0, 0, 0});
}
