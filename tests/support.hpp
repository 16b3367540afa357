// SPDX-License-Identifier: BSL-1.0
// Catch2 in either version, and the checks and closed forms that the tests share.
#ifndef BELLQUAD_TESTS_SUPPORT_HPP
#define BELLQUAD_TESTS_SUPPORT_HPP

#ifdef BELLQUAD_CATCH_V3
#include <catch2/catch_test_macros.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <bellquad/options.hpp>
#include <bellquad/result.hpp>

#include <cmath>
#include <cstdint>
#include <limits>
#include <random>
#include <stdexcept>
#include <string>

namespace support {

inline constexpr double inf = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double eps = std::numeric_limits<double>::epsilon();
inline constexpr double pi = 3.14159265358979323846;

// References are worked in long double.
using wide = long double;

inline wide density(wide t) {
    return std::exp(-t * t / 2) / std::sqrt(2 * std::acos(-1.0L));
}

inline wide upper_tail(wide t) {
    return std::erfc(t / std::sqrt(2.0L)) / 2;
}

// The standard normal's mass on [low, high].
inline wide probability(wide low, wide high) {
    if (low >= high) return 0;
    return low > 0 ? upper_tail(low) - upper_tail(high) : upper_tail(-high) - upper_tail(-low);
}

// The integral of (t - corner) times the standard density, over the part of [low, high] above the corner.
inline wide ramp(wide corner, wide low = -std::numeric_limits<wide>::infinity(),
                 wide high = std::numeric_limits<wide>::infinity()) {
    low = std::fmax(low, corner);
    return low >= high ? 0 : density(low) - density(high) - corner * probability(low, high);
}

inline double relative_error(wide value, wide exact) {
    return static_cast<double>(std::abs(value - exact) / std::abs(exact));
}

// Converged, within the tolerance, and within its own error estimate.
inline void check_right(const bellquad::result<double>& r, wide exact, double tolerance = 4e-11) {
    CAPTURE(r, exact);
    CHECK(r.converged());
    CHECK(relative_error(r.value, exact) <= tolerance);
    CHECK(std::abs(r.value - exact) <= r.error + eps * std::abs(exact));
}

inline bellquad::options<double> with_tolerance(double tolerance) {
    bellquad::options<double> opts;
    opts.relative_tolerance = tolerance;
    return opts;
}

// The call throws std::domain_error, with both texts in its message.
template <class Call>
void check_refused(Call call, const std::string& name, const std::string& value) {
    std::string message = "nothing was thrown";
    try {
        call();
    } catch (const std::domain_error& error) {
        message = error.what();
    }
    CAPTURE(message, name, value);
    CHECK(message.find(name) != std::string::npos);
    CHECK(message.find(value) != std::string::npos);
}

// The same draws with every standard library.
class draws {
public:
    explicit draws(std::uint64_t seed) : engine_(seed) {}

    double uniform(double low, double high) {
        return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11U), -53);
    }
    double decades(double low, double high) { return std::pow(10.0, uniform(low, high)); }
    int below(int count) { return static_cast<int>(uniform(0, count)); }

private:
    std::mt19937_64 engine_;
};

}  // namespace support

#endif
