// SPDX-License-Identifier: BSL-1.0
// The rows of Ma and Xu's six tables, with the error that each has in exact arithmetic.
#ifndef BELLQUAD_TESTS_PAPER_TABLES_HPP
#define BELLQUAD_TESTS_PAPER_TABLES_HPP

#include "csv.hpp"

#include <string>
#include <vector>

namespace paper {

struct row {
    std::string integrand;
    bool is_quad_p;
    double alpha;
    int n;
    int m;
    double exact_arithmetic_error;
    long double integral;
};

inline std::vector<row> read(const std::string& path) {
    std::vector<row> rows;
    for (const auto& cells : support::read_csv(path)) {
        rows.push_back({cells.at(1), cells.at(2) == "P", std::stod(cells.at(3)), std::stoi(cells.at(4)),
                        cells.at(5).empty() ? 0 : std::stoi(cells.at(5)), std::stod(cells.at(7)),
                        std::stold(cells.at(8))});
    }
    return rows;
}

}  // namespace paper

#endif
