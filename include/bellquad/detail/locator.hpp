// SPDX-License-Identifier: BSL-1.0
// Closes in on a jump, kink, spike or singularity with two samples a step, where bisecting panels
// toward it would take fifty.
#ifndef BELLQUAD_DETAIL_LOCATOR_HPP
#define BELLQUAD_DETAIL_LOCATOR_HPP

#include <bellquad/detail/problem.hpp>

namespace bellquad::detail {

enum class feature {
    smooth,        // f is smooth at the scale of the bracket: a spike, or a steep slope
    sliver,        // the bracket is too thin to matter
    jump,          // f jumps between numbers that are all but neighbours
    point,         // the interval should be cut at the bracket's middle
    singular_end,  // f is singular at the end of the panel
    out_of_budget
};

// Five even points span the bracket. It is halved around the largest second difference.
template <class Source>
class locator {
    using Real = typename Source::real;

public:
    locator(Source& source, size_t component, const Real& low, const Real& high)
        : source_(source), component_(component), x_{low, low, low / 2 + high / 2, high, high}, rows_(source) {}

    const Real& low() const { return x_[0]; }
    const Real& middle() const { return x_[2]; }
    const Real& high() const { return x_[4]; }
    const Real& sample(size_t row) const { return rows_[row][2]; }
    Real change(size_t c) const { return abs(rows_[c][0] - rows_[c][2]) + abs(rows_[c][4] - rows_[c][2]); }

    // Stops once change * width is below `negligible`. `end` is 0 or 4 if that point of the bracket is
    // at an end of the panel that may be singular, else 2.
    feature run(const Real& negligible, size_t end) {
        // Steps after which a bracket still at an end, or still around zero, is believed (empirical).
        constexpr int steps_at_end = 4;
        constexpr int steps_around_zero = 12;
        x_[1] = low() / 2 + middle() / 2;
        x_[3] = middle() / 2 + high() / 2;
        if (!rows_.fill(source_, x_.data(), x_.size())) return feature::out_of_budget;
        const Real* f = rows_[component_];
        const Real first_change = change(component_);
        int steps_like_power = 0;
        for (int step = 0;; ++step) {
            const std::array<Real, 3> bend{Real(f[0] - 2 * f[1] + f[2]), Real(f[1] - 2 * f[2] + f[3]),
                                           Real(f[2] - 2 * f[3] + f[4])};
            const std::array<Real, 3> size{Real(abs(bend[0])), Real(abs(bend[1])), Real(abs(bend[2]))};
            if (!isfinite(Real(size[0] + size[2])))
                return cut_at([](const Real& y) -> Real { return isfinite(y) ? 0 : 1; });
            const Real width = high() - low();
            if (change(component_) * width <= negligible) return feature::sliver;
            const size_t worst = size[1] >= size[0] && size[1] >= size[2] ? 1 : size[0] > size[2] ? 0 : 2;
            if (abs(bend[0] - bend[1]) + abs(bend[2] - bend[1]) <= size[worst] * 3 / 4) return feature::smooth;
            if (!(x_[0] < x_[1] && x_[1] < x_[2] && x_[2] < x_[3] && x_[3] < x_[4])) {
                if (change(component_) <= 8 * first_change) return feature::jump;
                return cut_at([](const Real& y) -> Real { return abs(y); });
            }
            if (2 * worst != end) end = 2;
            // A singularity bends f less and less away from it; a jump does not bend it at all.
            const bool is_power = end != 2 && 4 * size[1] > 5 * size[2 - worst] && size[1] < 16 * size[2 - worst] &&
                                  (bend[1] > 0) == (bend[2 - worst] > 0);
            steps_like_power = is_power ? steps_like_power + 1 : 0;
            if (steps_like_power > steps_at_end) return feature::singular_end;
            if (step >= steps_around_zero && low() < 0 && high() > 0) {
                x_[2] = 0;
                return feature::point;
            }
            if (!halve(worst)) return feature::out_of_budget;
        }
    }

private:
    bool halve(size_t first) {
        const std::array<Real, 2> added{Real(x_[first] / 2 + x_[first + 1] / 2),
                                        Real(x_[first + 1] / 2 + x_[first + 2] / 2)};
        sample_rows<Source, 2> values(source_);
        if (!values.fill(source_, added.data(), 2)) return false;
        spread_out(x_.data(), first, added.data());
        for (size_t row = 0; row < row_count(source_); ++row) spread_out(rows_[row], first, values[row]);
        return true;
    }

    static void spread_out(Real* five, size_t first, const Real* added) {
        const Real middle = five[first + 1];
        five[0] = five[first];
        five[4] = five[first + 2];
        five[2] = middle;
        five[1] = added[0];
        five[3] = added[1];
    }

    template <class Score>
    feature cut_at(Score score) {
        const Real* f = rows_[component_];
        const Real* best =
            std::max_element(f, f + x_.size(), [&](const Real& y, const Real& z) { return score(y) < score(z); });
        x_[2] = x_[static_cast<size_t>(best - f)];
        return feature::point;
    }

    Source& source_;
    size_t component_;
    std::array<Real, 5> x_;
    sample_rows<Source, 5> rows_;
};

}  // namespace bellquad::detail

#endif
