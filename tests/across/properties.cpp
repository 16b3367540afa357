// SPDX-License-Identifier: BSL-1.0
// Seeded random integrals against closed forms, and the identities that any integral obeys.
#include <bellquad/integrate.hpp>

#include "checks.hpp"

using namespace bellquad;
using namespace support;

namespace properties_tests {

// g is a function of t = (x - mean) / sigma, and exact(low, high) its integral in t.
struct trial {
    double mean = 0;
    double sigma = 1;
    double a = -inf;
    double b = inf;
    std::function<double(double)> g;
    std::function<wide(wide, wide)> exact;

    wide standardised(double x) const { return (wide{x} - mean) / sigma; }
    result<double> run(double from, double to, const options<double>& opts = {}) const {
        return integrate([this](double x) { return g((x - mean) / sigma); }, normal(mean, sigma), from, to, opts);
    }
};

void draw_integrand(trial& t, draws& random) {
    const auto top = static_cast<double>(t.standardised(std::clamp(t.mean, t.a, t.b)));
    const double level = random.uniform(-1, 1) * random.below(2);
    const double p = random.uniform(-12, 12);
    const double corner = top + random.uniform(-5, 5) / (1 + std::abs(top) / 4);
    const double other = corner + random.uniform(0, 2);
    switch (random.below(5)) {
        case 0:
            t.g = [=](double u) { return std::exp(p * (u - top)); };
            t.exact = [=](wide low, wide high) {
                return std::exp(p * (wide{p} / 2 - top)) * probability(low - p, high - p);
            };
            break;
        case 1:
            t.g = [=](double u) { return level + (u > corner ? 1 : 0) + (u > other ? 0.5 : 0); };
            t.exact = [=](wide low, wide high) {
                return level * probability(low, high) + probability(std::fmax(low, wide{corner}), high) +
                       probability(std::fmax(low, wide{other}), high) / 2;
            };
            break;
        case 2:
            t.g = [=](double u) { return level + std::fmax(u - corner, 0) + 3 * std::fmax(u - other, 0); };
            t.exact = [=](wide low, wide high) {
                return level * probability(low, high) + ramp(corner, low, high) + 3 * ramp(other, low, high);
            };
            break;
        case 3: {
            // A Gaussian bump times the weight is a narrower Gaussian.
            const double width = random.decades(-0.5, 1);
            t.g = [=](double u) { return level + std::exp(-(u - corner) * (u - corner) / (2 * width * width)); };
            t.exact = [=](wide low, wide high) {
                const wide spread = std::sqrt(1 + wide{width} * width);
                const wide centre = corner / (spread * spread);
                const wide narrowed = width / spread;
                return level * probability(low, high) +
                       narrowed * density(corner / spread) / density(0) *
                           probability((low - centre) / narrowed, (high - centre) / narrowed);
            };
            break;
        }
        default:
            t.g = [=](double u) { return level + p * (u - top); };
            t.exact = [=](wide low, wide high) {
                return (level - wide{p} * top) * probability(low, high) + p * (density(low) - density(high));
            };
    }
}

trial draw(draws& random) {
    trial t;
    t.sigma = random.decades(-8, 2);
    t.mean = random.below(2) == 0 ? random.uniform(-3, 3) : random.uniform(-5, 5) * t.sigma;
    const double start = t.mean + (random.below(4) == 0 ? random.uniform(-20, 20) : random.uniform(-5, 5)) * t.sigma;
    const int kind = random.below(4);
    if (kind == 1 || kind == 3) t.a = start;
    if (kind == 2) t.b = start;
    if (kind == 3) t.b = start + random.decades(-1, 1.5) * t.sigma;
    draw_integrand(t, random);
    return t;
}

void check_agree(const result<double>& x, const result<double>& y, double factor = 1) {
    CAPTURE(x, y);
    CHECK(x.converged());
    CHECK(y.converged());
    CHECK(std::abs(x.value - factor * y.value) <= x.error + std::abs(factor) * y.error);
}

TEST_CASE("the true error is within the reported one, converged or not") {
    draws random(20181);
    for (int i = 0; i < 6000; ++i) {
        const trial t = draw(random);
        options<double> opts = with_tolerance(random.decades(-14, -3));
        const bool is_limited = i % 3 == 0;
        if (is_limited) opts.max_evaluations = static_cast<int>(random.decades(0, 3));
        const auto r = t.run(t.a, t.b, opts);
        const wide exact = t.exact(t.standardised(t.a), t.standardised(t.b));
        CAPTURE(i, t.mean, t.sigma, t.a, t.b, opts.relative_tolerance, r, exact);
        // The closed forms cancel by up to a few thousand.
        CHECK(std::abs(r.value - exact) <= r.error + 4096 * std::numeric_limits<wide>::epsilon() * r.l1_norm);
        CHECK(r.evaluations <= opts.max_evaluations);
        CHECK((is_limited || r.converged()));
        // Rounding x moves t by eps * |x| / sigma, and the integrands change by a few hundred times that.
        const double noise = 4096 * eps * (1 + std::abs(t.mean) / t.sigma) * r.l1_norm;
        if (r.converged()) CHECK(std::abs(r.value - exact) <= opts.relative_tolerance * std::abs(exact) + noise);
    }
}

TEST_CASE("splitting, reversing, shifting and scaling agree") {
    draws random(7);
    for (int i = 0; i < 1000; ++i) {
        const trial t = draw(random);
        CAPTURE(i);
        const auto whole = t.run(t.a, t.b);
        check_agree(whole, t.run(t.b, t.a), -1);

        const double cut = std::clamp(std::clamp(t.mean, t.a, t.b) + random.uniform(-3, 3) * t.sigma, t.a, t.b);
        auto parts = t.run(t.a, cut);
        const auto right = t.run(cut, t.b);
        parts.value += right.value;
        parts.error += right.error;
        check_agree(whole, parts);

        // A power of two scales exactly; a negative one also mirrors.
        const double factor = -std::ldexp(1.0, random.below(200) - 100);
        const auto mirrored = [&](double x) { return t.g((x / factor - t.mean) / t.sigma); };
        check_agree(whole, integrate(mirrored, normal(t.mean * factor, -t.sigma * factor), t.b * factor, t.a * factor));

        // The shift is exact for bounds within a factor of two of the mean.
        if (std::abs(t.mean) < 200 * t.sigma) continue;
        trial shifted = t;
        shifted.mean = 0;
        check_agree(whole, shifted.run(t.a - t.mean, t.b - t.mean));
    }
}

}  // namespace properties_tests
