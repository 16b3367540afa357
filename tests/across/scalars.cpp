// SPDX-License-Identifier: BSL-1.0
// Every layer in one scalar type, which the build chooses.
#include <bellquad/bellquad.hpp>

#include "checks.hpp"
#include "lines.hpp"

#include <cstdlib>
#include <future>

#if defined(BELLQUAD_TEST_FLOAT)
using real = float;
#elif defined(BELLQUAD_TEST_BIN_50)
#include <boost/multiprecision/cpp_bin_float.hpp>
using real = boost::multiprecision::cpp_bin_float_50;
#elif defined(BELLQUAD_TEST_DEC_100)
#include <boost/multiprecision/cpp_dec_float.hpp>
using real = boost::multiprecision::number<boost::multiprecision::cpp_dec_float<100>, boost::multiprecision::et_on>;
#elif defined(BELLQUAD_TEST_MPFR)
#include <boost/multiprecision/mpfr.hpp>
using real = boost::multiprecision::mpfr_float;
#elif defined(BELLQUAD_TEST_FLOAT128)
#include <boost/multiprecision/float128.hpp>
using real = boost::multiprecision::float128;
#else
using real = long double;
#endif

using namespace bellquad;
using std::abs;
using std::acos;
using std::cos;
using std::erf;
using std::erfc;
using std::exp;
using std::log;
using std::sqrt;

namespace {

using function = std::function<real(const real&)>;

real epsilon() {
    return std::numeric_limits<real>::epsilon();
}

real infinity() {
    return std::numeric_limits<real>::infinity();
}

real pi() {
    return acos(real(-1));
}

real upper_tail(const real& t) {
    return erfc(real(t / sqrt(real(2)))) / 2;
}

// All but four digits, which is 45 at 50; float has only one to spare.
real tolerance() {
    return epsilon() * (std::is_same_v<real, float> ? 100 : 4000);
}

options<real> exacting() {
    options<real> opts;
    opts.relative_tolerance = tolerance();
    return opts;
}

void check_close(const real& value, const real& exact) {
    CHECK(static_cast<double>(real(abs(value / exact - 1) / tolerance())) <= 1);
}

void check_right(const result<real>& r, const real& exact) {
    CAPTURE(r.evaluations, static_cast<double>(exact));
    CHECK(r.converged());
    check_close(r.value, exact);
    CHECK(static_cast<bool>(abs(r.value - exact) <= r.error + 8 * epsilon() * abs(exact)));
}

void check_integrate() {
    const function growth = [](const real& x) -> real { return exp(x); };
    for (const real& sigma : {real(real(1) / 1048576), real(real(1) / 64), real(2)}) {
        const real whole = exp(1 + sigma * sigma / 2);
        check_right(integrate(growth, normal(1, sigma), exacting()), whole);
        check_right(integrate(growth, normal(1, sigma), 1, infinity(), exacting()), whole * upper_tail(-sigma));
        check_right(integrate(growth, normal(1, sigma), infinity(), 1 + 6 * sigma, exacting()),
                    -whole * upper_tail(6 - sigma));
    }
    const auto unit = normal(real(0), 1);
    check_right(integrate(function([](const real&) { return 1; }), gaussian(real(1)), 0, infinity(), exacting()),
                sqrt(pi()) / 2);
    check_right(integrate(function([](const real& x) { return x > 1 ? 1 : 0; }), unit, exacting()), upper_tail(1));
    check_right(integrate(function([](const real& x) -> real { return 1 / (1 + x * x); }), unit, exacting()),
                sqrt(2 * pi()) * exp(real(1) / 2) * upper_tail(1));
    // With x = u^2, this is the mass of [-1/2, 1/2].
    check_right(integrate(function([](const real& x) -> real { return exp(x * (x - 1)) / sqrt(x); }), gaussian(real(1)),
                          0, 0.25, exacting()),
                sqrt(pi()) * erf(real(1) / 2));
}

struct precision {
#ifdef BELLQUAD_TEST_MPFR
    precision() {
        real::default_precision(50);
    }
#endif
};

}  // namespace

TEST_CASE_METHOD(precision, "integrate and its relatives") {
    check_integrate();
    const auto unit = normal(real(0), 1);
    // With expression templates on, this returns an expression.
    const auto square = [](const real& x) { return x * x; };
    check_right(expectation(square, unit, 0, infinity(), exacting()), 1);
    check_right(log_integrate(function([](const real& x) -> real { return 30 * x; }), unit, exacting()), 450);
    check_close(log_mass(unit, 5, infinity()), log(upper_tail(5)));
    check_right(integrate(piecewise_linear(std::vector<real>{0, 100}, std::vector<real>{0, 100}), unit),
                1 / sqrt(2 * pi()));
}

TEST_CASE_METHOD(precision, "a box just wider than the gap is found, on cut and uncut intervals") {
    const auto unit = normal(real(0), 1);
    const real density_at_one = exp(real(-1) / 2) / sqrt(2 * pi());
    for (const int eighths : {-7, 1, 14, 26}) {
        const real left = real(eighths) / 8;
        const real right = left + real(9) / 16;
        const function f = [&](const real& x) -> real { return 64 + x + (left < x && x < right ? 1 : 0); };
        const real box = upper_tail(left) - upper_tail(right);
        check_right(integrate(f, unit, exacting()), 64 + box);
        check_right(integrate(f, unit, -1, infinity(), exacting()), 64 * upper_tail(-1) + density_at_one + box);
    }
    const auto nothing = integrate(function([](const real&) { return 0; }), normal(real(1), 1), -3, 4);
    CHECK(nothing.converged());
    CHECK(nothing.evaluations <= 3000);
    CHECK(integrate(function([](const real&) { return 0; }), normal(real(1), 1)).evaluations <= 3000);
}

TEST_CASE_METHOD(precision, "a narrow line in a tail is found") {
    const bool is_float = std::is_same_v<real, float>;
    support::draws random(2005);
    for (int i = 0; i < (std::is_floating_point_v<real> ? 200 : 6); ++i) {
        // In float, a line must be some thousands of numbers wide to have three digits.
        const auto centre = static_cast<float>(random.uniform(5, is_float ? 11 : 20) * (i % 2 == 0 ? 1 : -1));
        const auto width = static_cast<float>(random.decades(is_float ? -2.5 : -5, -1));
        const int degrees = i % 3 == 0 ? 3 : 1;
        const function f = [&](const real& x) -> real {
            const real z = (x - centre) / width;
            const real root = 1 / (1 + z * z / real(degrees));
            return degrees == 1 ? root : real(root * root);
        };
        options<real> opts;
        opts.relative_tolerance = static_cast<float>(random.decades(is_float ? -3 : -12, -2));
        const auto r = integrate(f, normal(real(0), 1), opts);
        const long double exact = support::student_line{centre, width, static_cast<double>(degrees)}.moment();
        CAPTURE(centre, width, degrees, r.evaluations);
        CHECK(r.converged());
        CHECK(abs(static_cast<long double>(r.value) / exact - 1) <= static_cast<long double>(opts.relative_tolerance));
    }
    // The Voigt profile of a line at 0, six sigmas from the weight.
    const real gamma = real(1) / 10'000;
    const auto voigt = integrate(
        function([&](const real& x) -> real { return gamma / pi() / (x * x + gamma * gamma); }), normal(real(6), 1));
    CHECK(voigt.converged());
    CHECK(abs(static_cast<double>(voigt.value) / 9.7693072e-7 - 1) < (is_float ? 1e-4 : 1e-7));
}

TEST_CASE_METHOD(precision, "the fixed rules") {
    const real alpha = 3;
    const real first = (1 - exp(-alpha * alpha * 4)) / (2 * alpha * alpha);
    const real zeroth = sqrt(pi()) * erf(real(2 * alpha)) / (2 * alpha);
    check_close(half_range_moments(alpha, 2, 3)[1], first);
    check_close(monomial_moments(alpha, -1, 3)[1], first - zeroth);
    check_close(chebyshev_moments(alpha, 1, 40)[1], zeroth - first);
    const function shifted = [](const real& x) -> real { return x + 1; };
    check_close(basic_rule(alpha, -1, 5)(shifted), first);
    check_close(quad_p(shifted, gaussian(alpha), 0, 2, 3, 2), first + zeroth);
    check_close(gauss_rule(gaussian(alpha), 0, 2, 6)(shifted), first + zeroth);
    check_close(gauss_rule(normal(real(0), 1), 0, infinity(),
                           4)([](const real& x) -> real { return x * x * x * x * x * x * x; }),
                48 / sqrt(2 * pi()));
}

TEST_CASE_METHOD(precision, "convolve and smear") {
    std::vector<real> means;
    means.reserve(256);
    for (int i = 0; i < 256; ++i) means.emplace_back(real(i) / 256);
    // The cost of shared samples is inverse to sigma, and high at 100 digits.
    const real sigma = real(3) / 4;
    const auto blurred = convolve(function([](const real& x) -> real { return cos(x); }), sigma, means, exacting());
    for (const std::size_t i : {0U, 77U, 255U}) check_right(blurred[i], cos(means[i]) * exp(-sigma * sigma / 2));

    // Under any sigma the bins of the whole line add up to the total.
    const real endless = std::numeric_limits<real>::infinity();
    const auto bins = smear_bins(function([](const real& x) -> real { return 3 * x * x; }),
                                 function([](const real& x) -> real { return 1 + x; }),
                                 std::vector<real>{-endless, endless}, 0, 1, exacting());
    check_right(bins.at(0), 1);
}

#ifdef BELLQUAD_TEST_BOXES
TEST_CASE_METHOD(precision, "several dimensions") {
    using point = std::array<real, 3>;
    using field = std::function<real(const point&)>;
    const auto w = multivariate_normal(point{1, 2, 0}, std::array<point, 3>{{{2, 1, 0}, {1, 2, 0}, {0, 0, 1}}});
    const point everywhere{infinity(), infinity(), infinity()};
    check_right(integrate(field([](const point& x) -> real { return x[0] * x[1] + exp(x[2] / 8); }), w, exacting()),
                3 + exp(real(1) / 128));
    check_right(probability(w, {1, 2, -infinity()}, everywhere, exacting()), real(1) / 3);

    options<real> loose;
    loose.relative_tolerance = real(1) / 32;
    const auto sampled =
        integrate(field([](const point& x) -> real { return abs(x[2]); }), w, {1, 2, -infinity()}, everywhere, loose);
    CHECK(sampled.converged());
    CHECK(static_cast<bool>(abs(sampled.value - sqrt(2 / pi()) / 3) <= sampled.error));

    // A random walk, and one common factor.
    for (const bool is_walk : {true, false}) {
        using four = std::array<real, 4>;
        std::array<four, 4> covariance{};
        for (std::size_t i = 0; i < 16; ++i)
            covariance[i / 4][i % 4] = real(is_walk ? 1 + std::min(i / 4, i % 4) : i / 4 == i % 4 ? 2 : 1);
        check_right(probability(multivariate_normal(four{}, covariance), four{},
                                four{infinity(), infinity(), infinity(), infinity()}, exacting()),
                    is_walk ? real(real(35) / 128) : real(real(1) / 5));
    }

    const auto line = multivariate_normal(point{}, std::array<point, 3>{{{1, 1, 1}, {1, 1, 1}, {1, 1, 1}}});
    check_right(integrate(field([](const point& x) -> real { return x[1]; }), line, {0, 0, 0}, everywhere, exacting()),
                1 / sqrt(2 * pi()));
    check_right(log_integrate(field([](const point& x) -> real { return 8 * x[2]; }), line, exacting()), 32);
}
#endif

#ifndef BELLQUAD_TEST_FLOAT
// Constructed before any table, and so destroyed after all that can be.
const struct integrates_at_exit {
    integrates_at_exit() = default;
    ~integrates_at_exit() {  // NOLINT(bugprone-exception-escape): ending the program is the failure wanted
        const auto r = integrate(function([](const real& x) -> real { return abs(x); }), normal(real(0), 1));
        if (!(r.converged() && abs(r.value * r.value * pi() / 2 - 1) < real(1) / 1'000'000)) std::_Exit(1);
    }
} at_exit;
#endif

#ifdef BELLQUAD_TEST_BIN_50
TEST_CASE("QuadE's error at alpha = 600 and n = 10 is 2.03e-38") {
    const real rate = sqrt(real(360001));
    const real value = quad_e([](const real& x) { return exp(-x * x); }, real(600), 10);
    const auto error = static_cast<double>(abs(value / (sqrt(pi()) * erf(rate) / (2 * rate)) - 1));
    CHECK(std::abs(error / 2.03e-38 - 1) < 0.005);
}
#endif

#ifdef BELLQUAD_TEST_MPFR
TEST_CASE("no table goes stale when the precision changes") {
    real::default_precision(20);
    const auto made_early = normal(real(0), 3);
    for (const unsigned digits : {30U, 120U, 60U, 120U}) {
        real::default_precision(digits);
        check_integrate();
        check_right(integrate(function([](const real& x) -> real { return cos(x / 3); }), made_early, exacting()),
                    exp(real(-1) / 2));
        const auto pair =
            multivariate_normal(std::array<real, 2>{0, 0}, std::array<std::array<real, 2>, 2>{{{2, 1}, {1, 2}}});
        check_right(probability(pair, {0, 0}, {infinity(), infinity()}, exacting()), real(1) / 3);
    }
}

#if BOOST_VERSION >= 108100
TEST_CASE("a thread's own precision is the one in force") {
    real::default_precision(20);
    const auto work = [](unsigned digits) {
        real::thread_default_precision(digits);
        const real third = real(1) / 3;
        const auto r = integrate(function([](const real& x) -> real { return cos(x); }),
                                 normal(third, real(real(1) / 7)), exacting());
        return r.converged() && abs(r.value - cos(third) * exp(real(-1) / 98)) <= r.error + 8 * epsilon() &&
               r.error < pow(real(10), 5 - static_cast<int>(digits));
    };
    auto other = std::async(std::launch::async, work, 60U);
    CHECK(work(100));
    CHECK(other.get());
}
#endif
#endif
