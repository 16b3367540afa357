// SPDX-License-Identifier: BSL-1.0
// The engines' vector, against std::vector under the same random operations.
#include <bellquad/detail/support/lean_vector.hpp>

#include "checks.hpp"

#include <memory>

using namespace support;
using bellquad::detail::lean_vector;

namespace lean_vector_tests {

template <class T>
void check_like_vector(const std::vector<T>& values) {
    draws random(2403);
    lean_vector<T> own;
    std::vector<T> model;
    for (int step = 0; step < 2000; ++step) {
        const T& value = values[static_cast<std::size_t>(random.below(static_cast<int>(values.size())))];
        const int place = random.below(static_cast<int>(model.size()) + 1);
        const int operation = random.below(6);
        if (operation == 0) {
            // The argument may be an element, which growing moves.
            own.push_back(own.empty() ? value : own.front());
            model.push_back(model.empty() ? value : model.front());
        } else if (operation == 1) {
            own.insert(own.begin() + place, value);
            model.insert(model.begin() + place, value);
        } else if (operation == 2) {
            own.append(values.data(), values.data() + values.size());
            model.insert(model.end(), values.begin(), values.end());
        } else if (operation == 3) {
            own.resize(static_cast<std::size_t>(place) * 2, value);
            model.resize(static_cast<std::size_t>(place) * 2, value);
        } else if (operation == 4) {
            own.erase_if([&](const T& item) { return item == value; });
            model.erase(std::remove(model.begin(), model.end(), value), model.end());
        } else {
            lean_vector<T> copy = own;
            own = std::move(copy);
        }
        CAPTURE(step, operation);
        REQUIRE(std::equal(own.begin(), own.end(), model.begin(), model.end()));
    }
}

TEST_CASE("elements that move as bytes keep their order") {
    check_like_vector<int>({1, 2, 3, 4});
}

TEST_CASE("elements that own something are each destroyed once") {
    const std::vector<std::shared_ptr<int>> values{std::make_shared<int>(1), std::make_shared<int>(2), nullptr};
    check_like_vector(values);
    CHECK(values[0].use_count() == 1);
    CHECK(values[1].use_count() == 1);
}

}  // namespace lean_vector_tests
