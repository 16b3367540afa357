// SPDX-License-Identifier: BSL-1.0
// Reads the reference tables in data/, whose cells hold no commas or quotes.
#ifndef BELLQUAD_TESTS_CSV_HPP
#define BELLQUAD_TESTS_CSV_HPP

#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace support {

// The cells of each row under the heading.
inline std::vector<std::vector<std::string>> read_csv(const std::string& path) {
    std::ifstream file(path);
    std::string line;
    if (!std::getline(file, line)) throw std::runtime_error("cannot read " + path);
    std::vector<std::vector<std::string>> rows;
    while (std::getline(file, line)) {
        std::istringstream text(line);
        std::vector<std::string>& cells = rows.emplace_back();
        for (std::string cell; std::getline(text, cell, ',');) cells.push_back(cell);
    }
    return rows;
}

}  // namespace support

#endif
