// SPDX-License-Identifier: BSL-1.0
// The stub between a singular end and its nearest panel, where f is taken to be a power of the distance. If f is C d^p,
// a stub of length d holds d f(d) / (p + 1), and diverges for p <= -1. Three samples give p twice, and its drift the
// error.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_SINGULAR_END_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_SINGULAR_END_HPP

#include <bellquad/detail/univariate/panels/panel.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

// Shortens the stub until it is negligible. The power law is trusted only where that fails because
// floating point can get no closer, as it cannot beside any pole but zero.
template <class Source>
class singular_end {
    using Real = typename Source::real;

public:
    Real edge;  // the stub runs from the pole to here
    lanes<tally<Real>, Source> sums;
    bool is_closest = false;
    bool is_divergent = false;

    singular_end(const Source& source, const problem<Real>& task, const Real& pole, const Real& start)
        : edge(start), sums(source.size()), source_(source), task_(task), pole_(pole), side_(start > pole ? 1 : -1) {}

    void approach(const lanes<Real, Source>& negligible) {
        assert(edge != pole_);
        // The nearest of the three samples must still be a few numbers from the pole.
        constexpr int fewest_numbers = 4 * sample_ratio * sample_ratio;
        // The first step divides the distance by this. No later one is more than that many times the last, lest f
        // overflow (both empirical).
        constexpr int first_ratio = 256;
        constexpr int most_step_growth = 32;
        const Real closest = std::max<Real>(fewest_numbers * spacing(pole_), smallest_normal<Real>() / epsilon<Real>());
        Real distance = abs(edge - pole_);
        Real step = log(Real(first_ratio));
        Real longest_step = infinity<Real>();
        sums = filled(source_, tally<Real>{Real(0), Real(0), infinity<Real>()});
        while (!is_closest) {
            const Real nearer = std::max<Real>(distance * exp(-step), std::min<Real>(closest, distance));
            const std::array<Real, 3> x{Real(pole_ + side_ * nearer), Real(pole_ + side_ * nearer / sample_ratio),
                                        Real(pole_ + side_ * nearer / (sample_ratio * sample_ratio))};
            sample_rows<Source, 3> rows(source_);
            rows.fill(source_, x.data(), x.size());
            task_.record(x.data(), rows, x.size());
            if (!(rows.is_finite(source_, 0) && rows.is_finite(source_, 1) && rows.is_finite(source_, 2))) {
                // f overflows before here, so close in on where it does.
                step = longest_step = std::min<Real>(step, log(distance / nearer)) / 2;
                is_closest = step < 1;
                continue;
            }
            distance = nearer;
            edge = x[0];
            is_closest = nearer <= closest;
            const Real wanted = fit(x, rows, negligible);
            if (wanted == 0) break;
            // Two e-folds more than the fit asks for usually save another step.
            step = std::min<Real>(std::min<Real>(wanted + 2, most_step_growth * step), longest_step);
        }
        for (size_t c = 0; !is_closest && c < source_.size(); ++c) sums[c].truncation += sums[c].l1;
    }

private:
    // Between the distances of three samples: wide enough that rounding leaves their ratios some digits.
    static constexpr int sample_ratio = 4;

    // Fits the power law, and returns by how much the distance's logarithm should fall next.
    Real fit(const std::array<Real, 3>& x, const sample_rows<Source, 3>& rows, const lanes<Real, Source>& negligible) {
        const Real distance = abs(x[0] - pole_);
        const Real outer_ratio = log((x[0] - pole_) / (x[1] - pole_));
        const Real inner_ratio = log((x[1] - pole_) / (x[2] - pole_));
        const Real offset = pole_ - task_.bulk.anchor;
        // A rate within this many roundings of zero is taken for 1 / x, which diverges. However noisy f is, that
        // threshold is at most 1 / inverse_highest_flat_rate.
        constexpr int rounding_units = 64;
        constexpr int inverse_highest_flat_rate = 1024;
        // Where f follows no power, it may be this many times larger than its samples (empirical).
        constexpr int unknown_margin = 8;
        const Real flat_rate =
            std::min<Real>(rounding_units * task_.f_noise * epsilon<Real>(), Real(1) / inverse_highest_flat_rate);
        Real wanted = 0;
        is_divergent = false;
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real* f = rows[c];
            // The stub's integral is proportional to distance^rate.
            const Real rate = 1 + power_between(f[0], f[1], outer_ratio);
            const Real inner_rate = 1 + power_between(f[1], f[2], inner_ratio);
            scale<Real> mass = task_.strip(offset, distance);
            tally<Real>& sum = sums[c];
            if (!isfinite(rate) || !isfinite(inner_rate)) {
                sum = {Real(0), Real(0), mass(unknown_margin * (abs(f[0]) + abs(f[1]) + abs(f[2])))};
            } else if (rate <= flat_rate) {
                sum = {Real(0), Real(0), infinity<Real>()};
                is_divergent = is_divergent || inner_rate <= flat_rate;
            } else {
                mass = task_.strip(offset + side_ * distance * rate / (1 + rate), distance / rate);
                // A drift in the rate goes on over the 1 / rate e-folds that hold the stub's mass.
                const Real drift =
                    (abs(rate - inner_rate) + epsilon<Real>()) / (rate * std::min<Real>(rate * outer_ratio, 1));
                // The drift may itself grow toward the pole (empirical).
                constexpr int drift_margin = 4;
                sum = {mass(f[0]), mass(abs(f[0])), drift_margin * drift * mass(abs(f[0]))};
            }
            carry(source_, c, sum, [&](size_t row) -> Real { return mass(rows[row][0]); });
            const Real size = sum.l1 + sum.truncation;
            if (size > negligible[c]) {
                const Real fall = sum.l1 > 0 ? Real(log(quiet_quotient(size, negligible[c])) / rate) : infinity<Real>();
                wanted = std::max<Real>(wanted, fall);
            }
        }
        return wanted;
    }

    const Source& source_;
    const problem<Real>& task_;
    Real pole_;
    Real side_;
};

}  // namespace bellquad::detail

#endif
