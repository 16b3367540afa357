// SPDX-License-Identifier: BSL-1.0
// Recognises a formula that cancels toward an end, so that its samples there can be done without. At a distance d, one
// that cancels to order k has noise of about epsilon / d^k. Fourth differences measure that, on rungs that close in.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_CANCELLATION_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_CANCELLATION_HPP

#include <bellquad/detail/univariate/search/noise.hpp>

#include <optional>
#include <utility>

namespace bellquad::detail {

// Richardson's extrapolation down a ladder. It predicts a smooth f ever better, but fails past a jump or a kink.
template <class Real>
class ladder_trend {
public:
    // Returns how far the rung is from the trend, or zero if that is no more than a smooth f would be.
    Real add(const Real& distance, const Real& value) {
        // For a smooth f, the prediction's error falls by 64 or more at each rung.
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
    // More rungs would predict f to below any noise that is worth calling cancellation.
    static constexpr size_t most_rungs = 8;

    std::array<Real, most_rungs> distances_{};
    std::array<Real, most_rungs> quotients_{};  // each times the distances before it, so that none can overflow
    size_t count_ = 0;
    Real expected_miss_ = 0;
};

// Samples f on rungs from the node `inner` toward `end`. f cancels if its noise grows until it could explain an outlier
// of the given size there. That is so for x / (exp(x) - 1), but not where a jump or a thin layer lies at the end.
template <class Source>
class cancellation_search {
    using Real = typename Source::real;

public:
    bool cancels = false;
    Real smooth_from;  // f is smooth from here to the end, but for its noise and any lost break
    // A jump or kink between the end and this point stands out of the noise, yet lies too deep in it to be located.
    std::optional<Real> lost_break;

    BELLQUAD_DETAIL_COLD cancellation_search(const Source& source, size_t component, const Real& end, const Real& inner,
                                             const Real& outlier)
        : smooth_from(inner), source_(source), component_(component), end_(end), distance_(inner - end) {
        // The five points of a rung are this part of its distance apart: close, yet in step with no power of two.
        constexpr int inverse_spacing = 31;
        // Any closer, and those points would not be distinct numbers.
        constexpr int fewest_numbers = 64;
        const Real closest = fewest_numbers * spacing(std::max<Real>(abs(end), abs(distance_)));
        for (int rung = 0; abs(distance_) > closest; ++rung, distance_ /= rung_ratio) {
            for (size_t i = 0; i < x_.size(); ++i) x_[i] = end + distance_ * (1 - Real(i) / inverse_spacing);
            sample_rows<Source, 5> rows(source);
            rows.fill(source, x_.data(), x_.size());
            const Real* f = rows[component];
            if (!are_all_finite(f, x_.size())) return;
            const Real difference = abs((f[0] + f[4]) - 4 * (f[1] + f[3]) + 6 * f[2]);
            recent_ = {recent_[1], recent_[2], difference};
            if (rung > 0) quietest_ = std::min<Real>(quietest_, *std::max_element(recent_.begin(), recent_.end()));
            cancels = cancels || is_grown_noise(difference, outlier);
            if ((cancels && lost_break) || !look_for_break(f[0], difference)) return;
        }
    }

private:
    // Noise that grows like 1 / distance gains this from rung to rung.
    static constexpr int rung_ratio = 4;

    bool is_grown_noise(const Real& difference, const Real& outlier) const {
        // Noise must outgrow that of the quietest rungs, and come this near to the outlier (both empirical).
        constexpr int least_growth = 64;
        constexpr int shortfall = 65'536;
        return difference / least_growth > quietest_ && difference > outlier / shortfall &&
               is_noisy_at<Source, Real>(source_, component_, x_[0], x_[4], difference / least_growth);
    }

    // Notes a jump or kink between this rung and the last. False if f has no digits left to show one.
    bool look_for_break(const Real& value, const Real& difference) {
        // A miss of this many times the root mean square noise is no chance.
        constexpr int noise_margin = 16;
        // A fourth difference multiplies white noise by sqrt(70).
        constexpr int difference_gain = 8;
        // Noise gains 16 in two rungs, or 256 if f cancels to second order.
        constexpr int usual_growth = 64;
        // A panel from here to the end needs two digits at its nearest node, where noise may be 10,000 times larger.
        constexpr int signal_for_open_panel = 1'000'000;
        const Real miss = trend_.add(distance_, value) - noise_margin * epsilon<Real>() * abs(value);
        // One difference may vanish by chance, so the noise is measured before a break is accepted.
        const bool is_measured = cancels || lost_break || miss > difference;
        Real noise =
            is_measured ? measure_noise(source_, x_[0], x_[4])[component_] : Real(difference / difference_gain);
        // The last rung is no guide to this one's noise, because a jump may lie within it.
        const Real two_rungs_out = std::exchange(outer_noise_[0], std::exchange(outer_noise_[1], noise));
        if (cancels) {
            // Once f has lost all its digits it looks smooth but is wrong, so the measured noise stops growing.
            if (noise <= two_rungs_out) return false;
            noise = std::max<Real>(noise, usual_growth * two_rungs_out);
        }
        if (!lost_break && (!is_measured || miss / noise_margin <= noise)) return true;
        if (noise > abs(value) / signal_for_open_panel) {
            if (!lost_break) lost_break = end_ + rung_ratio * distance_;
        } else {
            // What seemed to be noise farther out was detail.
            lost_break.reset();
            smooth_from = x_[0];
            trend_ = {};
            trend_.add(distance_, value);
        }
        return true;
    }

    const Source& source_;
    size_t component_;
    Real end_;
    Real distance_;                 // of this rung from the end
    std::array<Real, 5> x_{};       // its points
    std::array<Real, 3> recent_{};  // fourth differences, of which one or two may be small by chance
    Real quietest_ = infinity<Real>();
    std::array<Real, 2> outer_noise_{};
    ladder_trend<Real> trend_;
};

}  // namespace bellquad::detail

#endif
