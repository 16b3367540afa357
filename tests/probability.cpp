// SPDX-License-Identifier: BSL-1.0
// The mass of a box, against closed forms and one-dimensional integrals.
#include "boxes.hpp"
#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace probability_tests {

using namespace boxes;

// x = loadings * t + noises * z, whose boxes are one integral over t.
struct factor_model {
    point loadings;
    point noises;
    point lower;
    point upper;

    any_weight weight() const {
        rows covariance(noises.size(), loadings);
        for (std::size_t i = 0; i < noises.size(); ++i) {
            for (double& entry : covariance[i]) entry *= loadings[i];
            covariance[i][i] += noises[i] * noises[i];
        }
        return multivariate_normal(point(noises.size(), 0.0), covariance);
    }

    wide mass(int panels = 200) const {
        const auto given = [&](wide t) {
            wide product = density(t);
            for (std::size_t i = 0; i < noises.size(); ++i) {
                const wide low = (lower[i] - loadings[i] * t) / noises[i];
                const wide width = (wide{upper[i]} - lower[i]) / noises[i];
                product *= width < 1e-3 ? legendre_sum([&](wide u) { return density(low + u); }, 0, width, 1)
                                        : probability(low, (upper[i] - loadings[i] * t) / noises[i]);
            }
            return product;
        };
        return legendre_sum(given, -20, 20, panels);
    }
};

// Its entries have few bits, so that the covariance is exact.
factor_model random_model(draws& random, std::size_t n, double distance, double thinnest) {
    factor_model model;
    for (std::size_t i = 0; i < n; ++i) {
        model.loadings.push_back(std::round(random.uniform(-256, 256)) / 256);
        model.noises.push_back(std::round(random.uniform(64, 256)) / 256);
        const double start = distance * random.score();
        const int kind = random.below(4);
        model.lower.push_back(kind == 0 ? -inf : start);
        model.upper.push_back(kind == 1 ? inf : start + random.decades(thinnest, 0.5));
    }
    return model;
}

// Two independent models with their coordinates in turn, which has no structure that the library knows.
void check_joined(const factor_model& one, const factor_model& other, double tolerance) {
    const std::array<any_weight, 2> weights{one.weight(), other.weight()};
    const std::size_t n = one.noises.size() + other.noises.size();
    point lower;
    point upper;
    for (std::size_t i = 0; i < n; ++i) {
        lower.push_back((i % 2 == 0 ? one : other).lower[i / 2]);
        upper.push_back((i % 2 == 0 ? one : other).upper[i / 2]);
    }
    const any_weight w = centred(n, [&](std::size_t i, std::size_t j) {
        return i % 2 == j % 2 ? weights[i % 2].covariance()[i / 2][j / 2] : 0;
    });
    check_right(bellquad::probability(w, lower, upper, with_tolerance(tolerance)), one.mass(1200) * other.mass(1200),
                tolerance);
}

result<double> mass_between(const any_weight& w, double low, double high, const options<double>& opts = {}) {
    return bellquad::probability(w, point(w.mean().size(), low), point(w.mean().size(), high), opts);
}

any_weight looks(std::size_t n) {
    return centred(n, [](std::size_t i, std::size_t j) {
        return std::sqrt(static_cast<double>(i + 1) / static_cast<double>(j + 1));
    });
}

// The differences of every two of n independent scores.
any_weight differences(std::size_t n) {
    rows forms;
    for (std::size_t i = 0; i < n * n; ++i) {
        if (i / n <= i % n) continue;
        point& form = forms.emplace_back(n, 0.0);
        form[i / n] = 1;
        form[i % n] = -1;
    }
    return centred(forms.size(), [&](std::size_t i, std::size_t j) { return dot(forms[i], forms[j]); });
}

TEST_CASE("probabilities keep their relative accuracy in tiny and distant boxes") {
    draws random(1414);
    for (std::size_t trial = 0; trial < 150; ++trial) {
        const factor_model model =
            random_model(random, 2 + trial % 4, trial % 5 == 0 ? 2.5 : 1, trial % 3 == 0 ? -12 : -1);
        CAPTURE(trial);
        check_right(bellquad::probability(model.weight(), model.lower, model.upper), model.mass(1200));
    }
    const any_weight w = equicorrelated(2, 1, 0.5);
    check_right(bellquad::probability(w, {30, -1e4}, {inf, inf}), upper_tail(30));
    check_right(bellquad::probability(w, {1, -inf}, {0, inf}), -probability(0, 1));
    CHECK(bellquad::probability(w, {-inf, -inf}, {inf, inf}).value == 1);
    CHECK(bellquad::probability(w, {0, 1}, {1, 1}).value == 0);
    CHECK(bellquad::probability(w, {50, 50}, {inf, inf}).value == 0);
    CHECK(bellquad::probability(w, {1e300, 0}, {inf, inf}).converged());
}

TEST_CASE("probabilities keep it for correlations up to 1 and -1") {
    for (const double gap : {0.1, 1e-4, 1e-8, 1e-13}) {
        CAPTURE(gap);
        for (const double rho : {1 - gap, gap - 1})
            check_right(bellquad::probability(equicorrelated(2, 1, rho), {0, 0}, {inf, inf}),
                        std::acos(-wide{rho}) / (2 * std::acos(-1.0L)));
        for (const double rho : {1 - gap, std::sqrt(gap) - 0.5})
            check_right(bellquad::probability(equicorrelated(3, 1, rho), point(3, 0), point(3, inf)),
                        0.125L + 3 * std::asin(wide{rho}) / (4 * std::acos(-1.0L)));
    }
    check_right(bellquad::probability(equicorrelated(2, 1, -1), {-1, -5}, {6, 0.25}), probability(-0.25, 5));
    check_right(bellquad::probability(equicorrelated(50, 2, 1), point(50, 12), point(50, inf)), upper_tail(6));
    CHECK(bellquad::probability(equicorrelated(2, 1, -1), {1, 1}, {2, 2}).value == 0);
    // x, y and x + y: a triangle with sides of a millionth.
    const auto with_sum = multivariate_normal(point{0, 0, 0}, {{1, 0, 1}, {0, 1, 1}, {1, 1, 2}});
    check_right(bellquad::probability(with_sum, {0, 0, -inf}, {inf, inf, 1e-6}),
                0.5e-12L * (1 - 1e-12L / 6) * density(0) * density(0));
    // A coordinate with no variance lies on the upper face of one box only.
    const auto with_constant = multivariate_normal(point{0, 3}, {{1, 0}, {0, 0}});
    check_right(bellquad::probability(with_constant, {0, 2}, {inf, 3}), 0.5);
    CHECK(bellquad::probability(with_constant, {0, 3}, {inf, 4}).value == 0);
}

TEST_CASE("a covariance without structure is right too, in few dimensions and in many") {
    draws random(1415);
    for (std::size_t trial = 0; trial < 80; ++trial) {
        const std::size_t n = trial % 2 == 0 ? 4 + trial / 2 % 2 : 9 + trial % 8;
        const factor_model one = random_model(random, (n + 1) / 2, 1, trial % 3 == 0 ? -9 : -1);
        CAPTURE(trial);
        check_joined(one, random_model(random, n / 2, 1, -1), n < 9 ? 4e-11 : 0.01);
    }
    const factor_model tail{point(10, 0.5), point(10, 0.75), point(10, 6), point(10, inf)};
    check_joined(tail, tail, 0.01);
    const factor_model orthant{point(25, 1), point(25, 1), point(25, 0), point(25, inf)};
    check_joined(orthant, orthant, 0.01);
}

TEST_CASE("one common factor meets the default tolerance in up to 100 dimensions") {
    for (const std::size_t n : {4U, 12U, 100U})
        check_right(mass_between(equicorrelated(n, 1, 0.5), 0, inf), 1.0L / (n + 1));
    draws random(1417);
    for (std::size_t trial = 0; trial < 16; ++trial) {
        factor_model model = random_model(random, 5 + trial * trial / 3, 0.3, trial % 4 == 0 ? -3 : 0);
        // Some faces are sharp.
        if (trial % 3 == 0) model.noises[0] = 1.0 / 32;
        const auto r = bellquad::probability(model.weight(), model.lower, model.upper);
        CAPTURE(trial);
        check_right(r, model.mass(trial % 3 == 0 ? 4000 : 1200));
        CHECK(r.evaluations < 2000);
    }
    // The factor is itself a coordinate, and positive like the others.
    const any_weight star = centred(6, [](std::size_t i, std::size_t j) { return i == j && i != 2 ? 2 : 1; });
    check_right(mass_between(star, 0, inf), (1 - 1 / 64.0L) / 6);
}

TEST_CASE("so does a Markov chain") {
    check_right(mass_between(looks(5), -2.5, 2.5, limited(4e-11, 500'000)), 0.959983747977101L);
    check_right(mass_between(looks(7), -2.5, 2.5), 0.951821465113742L);
    // Sparre Andersen's laws, for a walk and for a bridge.
    for (const std::size_t n : {4U, 30U, 100U}) {
        wide stays_positive = 1;
        for (std::size_t k = 1; k <= n; ++k) stays_positive *= 1 - 0.5L / k;
        check_right(mass_between(looks(n), 0, inf), stays_positive);
        check_right(mass_between(centred(n, [n](std::size_t i,
                                                std::size_t j) { return static_cast<double>((i + 1) * (n - j)); }),
                                 0, inf),
                    1.0L / (n + 1));
    }
}

TEST_CASE("a chain keeps its relative accuracy in thin and distant boxes") {
    // Given the middle of three coordinates, the others are independent. So a chain of such threes is a product.
    draws random(1418);
    for (std::size_t trial = 0; trial < 60; ++trial) {
        const std::size_t n = 3 * (2 + trial % 4);
        point pulls(n, 0.0);
        point lower;
        point upper;
        for (std::size_t i = 0; i < n; ++i) {
            if (i % 3 != 0) pulls[i] = std::round(random.uniform(-240, 240)) / 256;
            lower.push_back((trial % 3 == 0 ? 2 : 1) * random.score());
            upper.push_back(random.below(3) == 0 ? inf
                                                 : lower.back() + random.decades(trial % 2 == 0 ? -2.9 : -1, 0.5));
        }
        wide exact = 1;
        for (std::size_t i = 1; i < n; i += 3) {
            const auto given = [&](std::size_t k, wide pull, wide t) {
                const wide spread = std::sqrt(1 - pull * pull);
                return probability((lower[k] - pull * t) / spread, (upper[k] - pull * t) / spread);
            };
            exact *= legendre_sum(
                [&](wide t) { return density(t) * given(i - 1, pulls[i], t) * given(i + 1, pulls[i + 1], t); },
                lower[i], std::fmin(upper[i], 16), 2000);
        }
        const any_weight w = centred(n, [&](std::size_t i, std::size_t j) {
            return std::accumulate(pulls.data() + i + 1, pulls.data() + j + 1, 1.0, std::multiplies<>());
        });
        const auto r = bellquad::probability(w, lower, upper);
        CAPTURE(trial);
        check_right(r, exact);
        CHECK(r.evaluations < 5000);
    }
}

TEST_CASE("a covariance that is only nearly of those forms is not taken for one") {
    const wide whole = 2 * std::acos(-1.0L);
    for (const double shift : {1e-7, 1e-9, 2e-11, 1e-13}) {
        CAPTURE(shift);
        // A chain of three, but for the correlation of its ends, and two independent coordinates.
        const any_weight chain = centred(5, [&](std::size_t i, std::size_t j) {
            return i == j ? 1 : j > 2 ? 0 : j == i + 1 ? 0.5 : 0.25 + shift;
        });
        check_right(mass_between(chain, 0, inf),
                    (0.125L + (2 * std::asin(0.5L) + std::asin(wide{0.25 + shift})) / (2 * whole)) / 4);
        // Plackett's identity gives the slope in one correlation.
        const any_weight factor = centred(4, [&](std::size_t i, std::size_t j) {
            return i == j ? 1 : j == 1 ? 0.5 + shift : 0.5;
        });
        const auto r = mass_between(factor, 0, inf);
        const wide exact =
            0.2L + ((0.5 + shift) - 0.5) / (whole * std::sqrt(0.75L)) * (0.25L + std::asin(0.25L) / whole);
        CHECK(r.converged());
        CHECK(std::abs(r.value - exact) <= r.error + shift * shift);
    }
}

TEST_CASE("more faces than the rank cost no more than the vertices do") {
    for (const std::size_t n : {4U, 5U}) {
        CAPTURE(n);
        // Tukey's range, and one order of n, in which every face passes through the same vertex.
        const auto range = mass_between(differences(n), -2.5, 2.5);
        check_right(
            range,
            legendre_sum([n](wide t) { return n * density(t) * std::pow(probability(t, t + 2.5L), n - 1); }, -10, 10));
        CHECK(range.evaluations < 2'000'000);
        check_right(mass_between(differences(n), 0, inf), 1 / std::tgamma(n + 1.0L));
    }
    // Two independent regular polygons of twelve sides: rank 4.
    const any_weight polygons = centred(12, [](std::size_t i, std::size_t j) {
        return i % 2 == j % 2 ? std::cos(pi * static_cast<double>(j - i) / 12) : 0;
    });
    const wide outside = legendre_sum([](wide angle) { return std::exp(-1.125L / std::pow(std::cos(angle), 2)); }, 0,
                                      std::acos(-1.0L) / 12) *
                         12 / std::acos(-1.0L);
    for (const double tolerance : {1e-4, 4e-11}) {
        const auto r = mass_between(polygons, -1.5, 1.5, with_tolerance(tolerance));
        check_right(r, (1 - outside) * (1 - outside), tolerance);
        CHECK(r.evaluations < 5'000'000);
    }
}

TEST_CASE("cones agree with counting points in random polyhedra") {
    constexpr int count = 100'000;
    draws random(1419);
    for (std::size_t trial = 0; trial < 30; ++trial) {
        const std::size_t rank = 3 + trial % 2;
        rows forms;
        point lower;
        point upper;
        for (std::size_t i = 0; i <= rank + trial % 6; ++i) {
            forms.push_back(random_direction(random, rank));
            lower.push_back(random.below(4) == 0 ? -inf : random.uniform(-2, i == 0 ? 0.2 : -0.3));
            upper.push_back(random.below(4) == 0 ? inf : random.uniform(0.5, 2));
        }
        double share = 0;
        point z(rank);
        for (int k = 0; k < count; ++k) {
            for (double& score : z) score = random.score();
            std::size_t i = 0;
            while (i < forms.size() && lower[i] < dot(forms[i], z) && dot(forms[i], z) < upper[i]) ++i;
            share += i == forms.size() ? 1.0 / count : 0;
        }
        const any_weight w =
            centred(forms.size(), [&](std::size_t i, std::size_t j) { return dot(forms[i], forms[j]); });
        const auto r = bellquad::probability(w, lower, upper, with_tolerance(1e-8));
        CAPTURE(trial, r);
        CHECK(r.converged());
        CHECK(std::abs(r.value - share) <= 4 * std::sqrt(share / count));
    }
}

}  // namespace probability_tests
