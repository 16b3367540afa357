// SPDX-License-Identifier: BSL-1.0
// The test integrands of Kahaner, "Comparison of numerical quadrature formulas", and of Bailey, Jeyabalan
// and Li, "A comparison of three high-precision quadrature schemes", under wide and narrow weights.
// tools/generate_suites.py makes the reference values.
#ifndef BELLQUAD_TESTS_SUITES_HPP
#define BELLQUAD_TESTS_SUITES_HPP

#include "closed_forms.hpp"
#include "csv.hpp"

#include <map>
#include <string>

namespace suites {

using std::atan, std::cos, std::cosh, std::exp, std::log, std::pow, std::sin, std::sqrt, std::tan;
using support::pi;

inline double third_spike(double x) {
    return pow(cosh(1000 * (x - 0.6)), -6);
}

// Written as they are published, cancellation and all.
inline const std::map<std::string, double (*)(double)> integrands{
    {"K1", [](double x) { return exp(x); }},
    {"K2", [](double x) { return x > 0.3 ? 1.0 : 0.0; }},
    {"K3", [](double x) { return sqrt(x); }},
    {"K4", [](double x) { return 0.92 * cosh(x) - cos(x); }},
    {"K5", [](double x) { return 1 / (pow(x, 4) + x * x + 0.9); }},
    {"K6", [](double x) { return x * sqrt(x); }},
    {"K7", [](double x) { return 1 / sqrt(x); }},
    {"K8", [](double x) { return 1 / (1 + pow(x, 4)); }},
    {"K9", [](double x) { return 2 / (2 + sin(10 * pi * x)); }},
    {"K10", [](double x) { return 1 / (1 + x); }},
    {"K11", [](double x) { return 1 / (1 + exp(x)); }},
    {"K12", [](double x) { return x / (exp(x) - 1); }},
    {"K13", [](double x) { return sin(100 * pi * x) / (pi * x); }},
    {"K14", [](double x) { return sqrt(50.0) * exp(-50 * pi * x * x); }},
    {"K15", [](double x) { return 25 * exp(-25 * x); }},
    {"K16", [](double x) { return 50 / (pi * (2500 * x * x + 1)); }},
    {"K17", [](double x) { return 50 * pow(sin(50 * pi * x) / (50 * pi * x), 2); }},
    {"K18", [](double x) { return cos(cos(x) + 3 * sin(x) + 2 * cos(2 * x) + 3 * sin(2 * x) + 3 * cos(3 * x)); }},
    {"K19", [](double x) { return log(x); }},
    {"K20", [](double x) { return 1 / (1.005 + x * x); }},
    {"K21", [](double x) { return pow(cosh(10 * (x - 0.2)), -2) + pow(cosh(100 * (x - 0.4)), -4); }},
    {"K21 third spike", third_spike},
    {"B1", [](double x) { return x * log(1 + x); }},
    {"B2", [](double x) { return x * x * atan(x); }},
    {"B3", [](double x) { return exp(x) * cos(x); }},
    {"B4", [](double x) { return atan(sqrt(2 + x * x)) / ((1 + x * x) * sqrt(2 + x * x)); }},
    {"B5", [](double x) { return sqrt(x) * log(x); }},
    {"B6", [](double x) { return sqrt(1 - x * x); }},
    {"B7", [](double x) { return sqrt(x) / sqrt(1 - x * x); }},
    {"B8", [](double x) { return log(x) * log(x); }},
    {"B9", [](double x) { return log(cos(x)); }},
    {"B10", [](double x) { return sqrt(tan(x)); }},
    {"B11", [](double x) { return 1 / (1 + x * x); }},
    {"B12", [](double x) { return exp(-x) / sqrt(x); }},
    {"B13", [](double x) { return exp(-x * x / 2); }},
    {"B14", [](double x) { return exp(-x) * cos(x); }},
    {"B15", [](double x) { return sin(x) / x; }}};

struct integral {
    std::string name;
    double (*f)(double);
    double mean, sigma, a, b;
    support::wide value;
};

inline std::vector<integral> read(const std::string& path) {
    std::vector<integral> cases;
    for (const auto& cells : support::read_csv(path)) {
        const auto at = [&](std::size_t column) { return std::strtod(cells.at(column).c_str(), nullptr); };
        cases.push_back({cells.at(0), integrands.at(cells.at(0)), at(1), at(2), at(3), at(4),
                         std::strtold(cells.at(5).c_str(), nullptr)});
    }
    return cases;
}

}  // namespace suites

#endif
