// SPDX-License-Identifier: BSL-1.0
// Catch2 in either version, and the checks that the tests share.
#ifndef BELLQUAD_TESTS_CHECKS_HPP
#define BELLQUAD_TESTS_CHECKS_HPP

#ifdef BELLQUAD_CATCH_V3
#include <catch2/catch_test_macros.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <bellquad/options.hpp>
#include <bellquad/result.hpp>

#include "closed_forms.hpp"

#include <cctype>
#include <functional>
#include <stdexcept>
#include <string>

namespace support {

inline constexpr double inf = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double eps = std::numeric_limits<double>::epsilon();

inline double relative_error(wide value, wide exact) {
    return static_cast<double>(std::abs(value - exact) / std::abs(exact));
}

// The larger of two errors, or NaN if either is.
inline double worse(double x, double y) {
    return std::isnan(x) || x > y ? x : y;
}

// Converged, within the tolerance, and within its own error estimate.
inline void check_right(const bellquad::result<double>& r, wide exact, double tolerance = 4e-11) {
    CAPTURE(r, exact);
    CHECK(r.converged());
    CHECK(relative_error(r.value, exact) <= tolerance);
    CHECK(std::abs(r.value - exact) <= r.error + eps * std::abs(exact));
}

using triple = std::array<wide, 3>;

// Each part is right, or else lost in the rounding of f, which the error owns up to.
inline void check_triple(const bellquad::result<std::array<double, 3>, double>& r, const triple& exact,
                         double noise = 0) {
    CAPTURE(r);
    CHECK(r.converged());
    for (std::size_t c = 0; c < 3; ++c) {
        CAPTURE(c, exact[c]);
        const wide error = std::abs(r.value[c] - exact[c]);
        CHECK(error <= r.error);
        CHECK(error <= 4e-11 * std::abs(exact[c]) + noise);
    }
}

inline bellquad::options<double> with_tolerance(double tolerance) {
    bellquad::options<double> opts;
    opts.relative_tolerance = tolerance;
    return opts;
}

// Whether the text holds these words, and not merely their letters within longer ones.
inline bool has_words(const std::string& text, const std::string& words) {
    const auto is_within_word = [&](std::size_t i) {
        return i < text.size() && std::isalnum(static_cast<unsigned char>(text[i])) != 0;
    };
    for (std::size_t at = text.find(words); at != std::string::npos; at = text.find(words, at + 1)) {
        if (!is_within_word(at - 1) && !is_within_word(at + words.size())) return true;
    }
    return false;
}

// The call throws std::domain_error, with both texts in its message.
template <class Call>
void check_refused(Call call, const std::string& name, const std::string& value) {
    std::string message;
    try {
        call();
    } catch (const std::domain_error& error) {
        message = error.what();
    }
    CAPTURE(message, name, value);
    CHECK(has_words(message, name));
    CHECK(has_words(message, value));
}

}  // namespace support

#endif
