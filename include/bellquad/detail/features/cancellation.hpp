// SPDX-License-Identifier: BSL-1.0
// Recognises a formula that cancels toward an end, so that its samples there can be done without.
#ifndef BELLQUAD_DETAIL_FEATURES_CANCELLATION_HPP
#define BELLQUAD_DETAIL_FEATURES_CANCELLATION_HPP

#include <bellquad/detail/features/noise.hpp>

#include <optional>

namespace bellquad::detail {

// Richardson's extrapolation down a ladder. The rungs of a smooth f are foretold ever better, and those past a jump or
// a kink are not.
template <class Real>
class ladder_trend {
public:
    // Returns how far the rung is from the trend, or zero if that is no more than a smooth f would be.
    Real add(const Real& distance, const Real& value) {
        // The misses of a smooth f fall by 64 or more.
        constexpr int least_fall = 16;
        // Newton's form: the newest divided difference, times the distances to the earlier rungs.
        Real quotient = value;
        Real product = 1;
        for (size_t k = 0; k < count_; ++k) {
            const Real ratio = distance / distances_[k] - 1;
            quotient = (quotient - quotients_[k]) / ratio;
            product *= ratio;
        }
        const Real miss = abs(quotient * product);
        const bool is_unforetold = count_ >= rungs_to_start && miss > expected_miss_;
        // One small miss may be luck.
        expected_miss_ = std::max<Real>(miss, count_ > 1 ? Real(expected_miss_ / least_fall) : Real(0)) / least_fall;
        if (count_ < most_rungs) {
            distances_[count_] = distance;
            quotients_[count_++] = quotient;
        }
        return is_unforetold ? miss : Real(0);
    }

private:
    static constexpr size_t rungs_to_start = 3;
    // More would foretell to below any noise that is worth calling cancellation.
    static constexpr size_t most_rungs = 8;

    std::array<Real, most_rungs> distances_{};
    std::array<Real, most_rungs> quotients_{};  // each times the distances before it, so that none can overflow
    size_t count_ = 0;
    Real expected_miss_ = 0;
};

// Whether noise grows toward `end`, from the node `inner`, until it could explain an outlier of the
// given size there. So it does in x / (exp(x) - 1), and not where a jump or a thin layer lies at the end.
// If it does, returns the point from which f is smooth all the way to the end, but for that noise.
template <class Source, class Real>
BELLQUAD_DETAIL_COLD std::optional<Real> cancels_toward(const Source& source, size_t component, const Real& end,
                                                        const Real& inner, const Real& outlier) {
    // Noise that grows like 1 / distance gains this from rung to rung.
    constexpr int rung_ratio = 4;
    // Noise must outgrow that of the first two rungs, and come this near to the outlier (both empirical).
    constexpr int least_growth = 64;
    constexpr int shortfall = 65'536;
    // A miss of this many times the root mean square noise is no chance.
    constexpr int noise_margin = 16;
    // The five points of a rung are this part of its distance apart: close, yet in step with no power of two.
    constexpr int inverse_spacing = 31;
    // Any closer, and those points would not be distinct numbers.
    constexpr int fewest_numbers = 64;
    const Real closest = fewest_numbers * spacing(std::max<Real>(abs(end), abs(inner - end)));
    Real usual = 0;

    Real smooth_from = inner;
    ladder_trend<Real> trend;
    Real distance = inner - end;
    for (int rung = 0; abs(distance) > closest; ++rung, distance /= rung_ratio) {
        std::array<Real, 5> x{};
        for (size_t i = 0; i < x.size(); ++i) x[i] = end + distance * (1 - Real(i) / inverse_spacing);
        sample_rows<Source, 5> rows(source);
        rows.fill(source, x.data(), x.size());
        const Real* f = rows[component];
        if (!std::all_of(f, f + x.size(), [](const Real& y) { return isfinite(y); })) return std::nullopt;
        const Real difference = abs((f[0] + f[4]) - 4 * (f[1] + f[3]) + 6 * f[2]);
        if (rung < 2) usual = std::max<Real>(usual, difference);
        if (difference / least_growth > usual && difference > outlier / shortfall &&
            is_noisy_at<Source, Real>(source, component, x[0], x[4], difference / least_growth))
            return smooth_from;
        const Real miss = trend.add(distance, f[0]) - noise_margin * epsilon<Real>() * abs(f[0]);
        // One difference may vanish by chance, so the noise is measured before a break is believed.
        if (miss > difference && miss > noise_margin * measure_noise(source, x[0], x[4])[component]) {
            smooth_from = x[0];
            trend = {};
            trend.add(distance, f[0]);
        }
    }
    return std::nullopt;
}

}  // namespace bellquad::detail

#endif
