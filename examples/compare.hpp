// SPDX-License-Identifier: BSL-1.0
// Prints an answer beside its reference. The examples share nothing else.
#ifndef BELLQUAD_EXAMPLES_COMPARE_HPP
#define BELLQUAD_EXAMPLES_COMPARE_HPP

#include <cmath>
#include <cstdio>
#include <exception>
#include <string>

namespace example {

class comparison {
public:
    void row(const std::string& label, double answer, double reference, double tolerance = 1e-10) {
        if (rows_++ == 0) std::printf("%-34s %23s %23s  %s\n", "", "bellquad", "reference", "relative difference");
        const double difference = std::abs(answer / reference - 1);
        std::printf("%-34s %23.15g %23.15g  %.1e\n", label.c_str(), answer, reference, difference);
        agrees_ = agrees_ && difference <= tolerance;
    }

    int exit_code() const { return agrees_ ? 0 : 1; }

private:
    int rows_ = 0;
    bool agrees_ = true;
};

inline std::string label(const char* name, double value) {
    std::string text(32, '\0');
    text.resize(static_cast<std::size_t>(std::snprintf(text.data(), text.size(), "%g", value)));
    return name + text;
}

inline int fail(const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
}

// The standard normal distribution function and density.
inline double cdf(double t) {
    return std::erfc(-t / std::sqrt(2.0)) / 2;
}

inline double pdf(double t) {
    return std::exp(-t * t / 2) / std::sqrt(2 * std::acos(-1.0));
}

}  // namespace example

#endif
