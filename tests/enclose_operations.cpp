// SPDX-License-Identifier: BSL-1.0
// Each operation on intervals and discs, and each Gauss rule, against MPFR. Also proofs in the other scalar types.
#include <bellquad/enclose.hpp>

#include "checks.hpp"

#include <boost/multiprecision/cpp_bin_float.hpp>
#include <boost/multiprecision/mpfr.hpp>

#include <complex>

using namespace bellquad;
using namespace support;

namespace {

namespace mp = boost::multiprecision;
using exact = mp::number<mp::mpfr_float_backend<120>, mp::et_off>;
using binary = mp::cpp_bin_float_50;
using detail::disc;
using detail::interval;

template <class Real>
exact exactly(const Real& x) {
    if constexpr (std::is_same_v<Real, binary>) {
        if (!isfinite(x) || x == 0) return static_cast<double>(x);
        int exponent = 0;
        binary rest = frexp(x, &exponent);
        exact sum = 0;
        for (int part = 0; part < 4; ++part) {
            const auto head = static_cast<double>(rest);
            sum += head;
            rest -= head;
        }
        return ldexp(sum, exponent);
    } else {
        return exact(x);
    }
}

constexpr int operations = 20;

template <class Number>
Number apply(int operation, const Number& x, const Number& y) {
    switch (operation) {
        case 0: return x + y;
        case 1: return x - y;
        case 2: return x * y;
        case 3: return x / y;
        case 4: return x * x;
        case 5: return pow(x, Number(-3));
        case 6: return pow(x, y);
        case 7: return hypot(x, y);
        case 8: return sqrt(x);
        case 9: return exp(x);
        case 10: return expm1(x);
        case 11: return log(x);
        case 12: return log1p(x);
        case 13: return sin(x);
        case 14: return cos(x);
        case 15: return atan(x);
        case 16: return tanh(x);
        case 17: return erf(x);
        case 18: return erfc(x);
        default: return x * 0.1 + 3;
    }
}

// Ordinary, subnormal, huge, or beside a place where some function is delicate.
template <class Real>
Real draw_number(draws& random) {
    using std::ldexp;
    using limits = std::numeric_limits<std::conditional_t<std::is_floating_point_v<Real>, Real, double>>;
    const Real digits = Real(random.uniform(-1, 1)) / 3 * 3 + Real(random.uniform(0, 1e-16));
    switch (random.below(8)) {
        case 0: return ldexp(digits, limits::min_exponent - random.below(limits::digits));
        case 1: return ldexp(digits, limits::max_exponent - 1 - random.below(3));
        case 2: return ldexp(digits, random.below(2 * limits::max_exponent - 2) - limits::max_exponent + 1);
        case 3: return Real(random.below(5) - 2) + ldexp(digits, -random.below(2 * limits::digits));
        case 4: return digits * 800;
        default: return digits * 4;
    }
}

template <class Real>
void check_operations(int trials) {
    using std::abs;
    using std::ldexp;
    draws random(2104);
    std::array<int, operations> informative{};
    for (int i = 0; i < trials; ++i) {
        const int operation = i % operations;
        std::array<interval<Real>, 2> ranges;
        std::array<disc<Real>, 2> discs;
        std::array<exact, 2> in_range;
        std::array<exact, 2> in_disc;
        for (std::size_t k = 0; k < 2; ++k) {
            const Real middle = draw_number<Real>(random);
            const int kind = random.below(4);
            const Real radius = kind < 2    ? Real(0)
                                : kind == 2 ? Real(ldexp(abs(middle), -random.below(12)))
                                            : Real(abs(draw_number<Real>(random)));
            const Real other = random.below(30) == 0 ? std::numeric_limits<Real>::infinity() : Real(middle + radius);
            const exact along = random.below(2) == 0 ? random.below(2) : random.uniform(0, 1);
            ranges[k] = {middle, other};
            discs[k] = {middle, radius};
            in_range[k] = std::clamp<exact>(exactly(middle) + along * exactly(radius), exactly(middle), exactly(other));
            in_disc[k] = exactly(middle) + (2 * along - 1) * exactly(radius);
        }
        CAPTURE(i, operation, in_range[0], in_range[1], in_disc[0], in_disc[1]);
        detail::branches = {};
        const interval<Real> range = apply(operation, ranges[0], ranges[1]);
        if (range.is_defined() && !detail::branches.left_domain) {
            const exact truth = apply(operation, in_range[0], in_range[1]);
            CHECK(exactly(range.low()) <= truth);
            CHECK(truth <= exactly(range.high()));
        }
        const disc<Real> around = apply(operation, discs[0], discs[1]);
        if (around.is_defined())
            CHECK(
                (abs(apply(operation, in_disc[0], in_disc[1]) - exactly(around.middle())) <= exactly(around.radius())));
        informative[static_cast<std::size_t>(operation)] += range.is_defined() && around.is_defined() ? 1 : 0;
    }
    for (const int count : informative) CHECK(count > trials / operations / 10);
}

template <class Real>
void check_rules() {
    for (std::size_t level = 0; level < detail::proved_rule_count<Real>(); ++level) {
        const auto& rule = detail::proved_rule<Real>(level);
        CAPTURE(rule.size);
        CHECK((exactly(rule.weight_errors[0]) < sqrt(exactly(std::numeric_limits<Real>::epsilon())) / 100));
        for (std::size_t i = 0; i < rule.size; i += 1 + rule.size / 65 * 16) {
            exact x = exactly(rule.nodes[i]);
            exact slope = 0;
            for (int step = 0; step < 5; ++step) {
                exact before = 1;
                exact last = x;
                for (std::size_t k = 1; k < rule.size; ++k)
                    before = std::exchange(last, ((2 * k + 1) * x * last - k * before) / (k + 1));
                slope = rule.size * (before - x * last) / (1 - x * x);
                x -= last / slope;
            }
            CHECK((abs(x - exactly(rule.nodes[i])) <= exactly(rule.node_error)));
            CHECK((abs(2 / ((1 - x * x) * slope * slope) / exactly(rule.weights[i]) - 1) <=
                   exactly(rule.weight_errors[i])));
        }
    }
}

template <class Real>
void check_proofs() {
    const auto upper = [](const exact& t) { return erfc(t / sqrt(exact(2))) / 2; };
    const auto check = [](const result<Real>& r, const exact& truth) {
        CAPTURE(r, truth);
        CHECK(r.converged());
        CHECK((abs(exactly(r.value) - truth) <= exactly(r.error)));
        CHECK((exactly(r.error) <= abs(truth) * 16 * exactly(options<Real>{}.relative_tolerance)));
    };
    const Real endless = std::numeric_limits<Real>::infinity();
    const auto growth = [](const auto& x) { return exp(x); };
    for (const Real& sigma : {Real(1e-30F), Real(1e-3F), Real(2)}) {
        const exact s = exactly(sigma);
        check(enclose(growth, normal(Real(1), sigma)), exp(1 + s * s / 2));
        check(enclose(growth, normal(Real(0), sigma), endless, 4 * sigma), -exp(s * s / 2) * upper(4 - s));
    }
    const auto unit = normal(Real(0), 1);
    const Real third = Real(1) / 3;
    check(enclose([&](const auto& x) { return x > third ? 1 : 0; }, unit), upper(exactly(third)));
    check(enclose([](const auto& x) { return erfc(x) + tanh(x) + sin(x); }, unit), 1);
    check(enclose([](const auto& x) { return 1 / (1 + x * x); }, unit),
          sqrt(2 * acos(exact(-1)) * exp(exact(1))) * upper(1));
    check(enclose([](const auto& x) { return abs(x); }, gaussian(third)), 1 / exactly(third) / exactly(third));
    CHECK(enclose([](const auto& x) { return 1 / (x - 2); }, unit).error == endless);
    const Real bound = derivative_bound(growth, Real(0), 1, 3);
    CHECK(bound > 2.72);
    CHECK(bound < 30);
}

}  // namespace

TEST_CASE("intervals and discs hold their real results") {
    check_operations<float>(30'000);
    check_operations<double>(60'000);
    check_operations<long double>(10'000);
    check_operations<binary>(6'000);
}

// By the maximum principle the rim is enough. The standard library has no complex erf.
TEST_CASE("discs hold their complex results") {
    using complex = std::complex<wide>;
    draws random(2105);
    int compared = 0;
    for (int i = 0; i < 40'000; ++i) {
        const disc<double> x(random.uniform(-4, 4), random.decades(-3, 0.7));
        const complex z = wide{x.middle()} + std::polar<wide>(x.radius(), random.uniform(0, 6.3));
        complex series = 0;
        complex term = z * 2.0L / std::sqrt(wide{pi});
        for (int k = 0; k < 250; term *= -z * z / wide(++k)) series += term / wide(2 * k + 1);
        const auto check = [&](const disc<double>& y, const complex& truth) {
            if (!y.is_defined()) return;
            ++compared;
            CHECK(std::abs(truth - wide{y.middle()}) <= y.radius());
        };
        CAPTURE(i, x.middle(), x.radius());
        switch (i % 10) {
            case 0: check(x * x * x / (x + 5), z * z * z / (z + 5.0L)); break;
            case 1: check(sqrt(x), std::sqrt(z)); break;
            case 2: check(exp(x), std::exp(z)), check(expm1(x), std::exp(z) - 1.0L); break;
            case 3: check(log(x), std::log(z)), check(log1p(x), std::log(1.0L + z)); break;
            case 4: check(sin(x), std::sin(z)), check(cos(x), std::cos(z)); break;
            case 5: check(tanh(x), std::tanh(z)); break;
            // This form has no branch cut across a disc that avoids the poles.
            case 6:
                check(atan(x), std::atan(wide{x.middle()}) +
                                   complex(0, 0.5L) * (std::log((z + complex(0, 1)) / complex(x.middle(), 1)) -
                                                       std::log((z - complex(0, 1)) / complex(x.middle(), -1))));
                break;
            case 7: check(pow(x, 1.7), std::pow(z, wide{1.7})); break;
            default:
                if (std::abs(z) < 3) check(erf(x), series), check(erfc(x), 1.0L - series);
        }
    }
    CHECK(compared > 30'000);
}

TEST_CASE("the vectorised exp is within the allowance for a math function") {
    draws random(2106);
    for (int i = 0; i < 5000; ++i) {
        const double y = -random.decades(-10, 2.6);
        CHECK((abs(detail::exp_in_range(y) / exp(exact(y)) - 1) <= detail::library_ulps<double> * eps));
    }
}

TEST_CASE("the nodes and weights are within their stated errors") {
    check_rules<float>();
    check_rules<double>();
    check_rules<long double>();
    check_rules<binary>();
}

TEST_CASE("proofs in other scalar types") {
    check_proofs<float>();
    check_proofs<long double>();
    check_proofs<binary>();
    for (const unsigned digits : {30U, 80U}) {
        mp::mpfr_float::default_precision(digits);
        check_proofs<mp::mpfr_float>();
    }
}
