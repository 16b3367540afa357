// SPDX-License-Identifier: BSL-1.0
// The rows of Ma and Xu's six tables, with the error that each has in exact arithmetic.
#ifndef BELLQUAD_TESTS_PAPER_TABLES_HPP
#define BELLQUAD_TESTS_PAPER_TABLES_HPP

#include <fstream>
#include <sstream>
#include <stdexcept>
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
    std::ifstream file(path);
    std::string line;
    if (!std::getline(file, line)) throw std::runtime_error("cannot read " + path);
    std::vector<row> rows;
    while (std::getline(file, line)) {
        std::istringstream text(line);
        std::vector<std::string> cells;
        for (std::string cell; std::getline(text, cell, ',');) cells.push_back(cell);
        rows.push_back({cells.at(1), cells.at(2) == "P", std::stod(cells.at(3)), std::stoi(cells.at(4)),
                        cells.at(5).empty() ? 0 : std::stoi(cells.at(5)), std::stod(cells.at(7)),
                        std::stold(cells.at(8))});
    }
    return rows;
}

}  // namespace paper

#endif
