// SPDX-License-Identifier: BSL-1.0
// f as polynomial pieces, sampled once and then integrated against any number of Gaussians.
#ifndef BELLQUAD_DETAIL_CONVOLVE_PROXY_HPP
#define BELLQUAD_DETAIL_CONVOLVE_PROXY_HPP

#include <bellquad/detail/convolve/interpolant.hpp>
#include <bellquad/detail/features/locator.hpp>
#include <bellquad/detail/features/roughness.hpp>
#include <bellquad/detail/features/scan.hpp>

namespace bellquad::detail {

template <class Real>
struct proxy_piece {
    Real low;
    Real high;
    interpolant<Real> fit;
    // Bounds on |f - fit|.
    Real truncation;
    Real noise;
    bool is_undefined;
};

// Cuts one stretch of f into pieces. What it cannot resolve gets a large error, and the means
// that this affects go to the engine.
template <class Source>
class proxy_builder {
    using Real = typename Source::real;
    using fit_type = interpolant<Real>;

public:
    std::vector<proxy_piece<Real>> pieces;

    proxy_builder(Source source, const Real& sigma, const Real& aim) : source_(source), sigma_(sigma), aim_(aim) {}

    void cover(const Real& low, const Real& high) {  // NOLINT(misc-no-recursion): each level shrinks the piece
        try {
            fit_or_split(low, high);
        } catch (const budget_spent&) {
            add_unknown(low, high);
        }
    }

private:
    void fit_or_split(const Real& low, const Real& high) {  // NOLINT(misc-no-recursion)
        if (!(low < high)) return;
        const Real step = std::max<Real>(std::max<Real>(spacing(low), spacing(high)), epsilon<Real>() * (high - low));
        if (high - low <= 1024 * step) return add_thin(low, high);
        typename fit_type::row x = fit_type::nodes(low, high);
        x.front() = nudged(low, high);
        x.back() = nudged(high, low);
        typename fit_type::row f;
        if (!source_.calls().affords(x.size())) return add_unknown(low, high);
        source_.sample(x.data(), x.size(), f.data(), x.size());

        const Real middle = low / 2 + high / 2;
        const auto finite =
            static_cast<size_t>(std::count_if(f.begin(), f.end(), [](const Real& y) { return isfinite(y); }));
        if (finite < f.size()) {
            if (finite > 0 && 64 * (high - low) > sigma_) return split(low, middle, high);
            pieces.push_back({low, high, {}, Real(0), Real(0), true});
            return;
        }
        fit_type fit(x, f.data());
        // Falling coefficients are followed well past the tolerance, so that integrals may cancel.
        const Real enough = (fit.is_falling ? Real(aim_ * sqrt(aim_)) : Real(aim_ / 256)) * fit.largest;
        if (fit.is_noise() || fit.tail <= enough) {
            if (fit.is_lopsided() && 8 * (high - low) > sigma_) return split(low, middle, high);
            const Real dropped = fit.shorten(fit.wobble / 4);
            if (fit.degree == 0 && !is_constant(low, high, f)) return;
            const Real rounding = fit.largest == 0 ? Real(0) : Real(2 * fit.wobble + dropped);
            pieces.push_back({low, high, fit, fit.is_noise() ? Real(0) : fit.tail,
                              fit.is_noise() ? Real(rounding + fit.tail) : rounding, false});
            return;
        }
        // Chasing a singularity further would cost more than sharing saves (empirical).
        if (high - low < sigma_ * aim_) {
            pieces.push_back({low, high, fit, 4 * fit.largest, Real(0), false});
            return;
        }
        typename fit_type::row ones;
        ones.fill(1);
        const roughness rough = find_roughness<fit_type::points>(f.data(), ones.data(), fit_type::points - 1);
        if (fit.is_falling || !rough.is_local) return split(low, middle, high);
        const size_t index = std::clamp<size_t>(rough.index, 1, fit_type::points - 2);
        cut_at_feature(low, high, x[index - 1], x[index + 1]);
    }

    void split(const Real& low, const Real& cut, const Real& high) {  // NOLINT(misc-no-recursion)
        cover(low, cut);
        cover(cut, high);
    }

    void add_unknown(const Real& low, const Real& high) {
        pieces.push_back({low, high, {}, infinity<Real>(), Real(0), false});
    }

    void add_constant(const Real& low, const Real& high, const Real& value, const Real& truncation, const Real& noise) {
        fit_type fit;
        fit.degree = 0;
        fit.coefficients[0] = value;
        fit.largest = abs(value);
        pieces.push_back({low, high, fit, truncation, noise, !isfinite(Real(value + truncation + noise))});
    }

    void add_thin(const Real& low, const Real& high) {
        const std::array<Real, 2> x{Real(low + spacing(low)), Real(high - spacing(high))};
        std::array<Real, 2> f{};
        if (x[0] > x[1]) return;
        if (!source_.calls().affords(2)) return add_unknown(low, high);
        source_.sample(x.data(), 2, f.data(), 2);
        add_constant(low, high, f[0] / 2 + f[1] / 2, 4 * abs(f[1] - f[0]), 0);
    }

    // Looks again at a flat piece, with gaps of sigma / 4. If it is not flat, covers it in parts.
    bool is_constant(const Real& low, const Real& high, const typename fit_type::row& f) {  // NOLINT(misc-no-recursion)
        if (!are_all_equal(f.data(), f.size()) || 8 * (high - low) <= sigma_ * Real(fit_type::points)) return true;
        const auto gap = [&](const Real&) -> Real { return sigma_ / 4; };
        const scan_result<Real> seen =
            scan(source_, {filled(source_, char{1}), filled(source_, f[0])}, low, high, gap, nullptr);
        if (seen.has_changed) split(low, seen.after, high);
        return !seen.has_changed;
    }

    // NOLINTNEXTLINE(misc-no-recursion)
    void cut_at_feature(const Real& low, const Real& high, const Real& first, const Real& second) {
        const Real margin = 4 * epsilon<Real>() * (high - low) + 4 * spacing(second);
        const suspect end = first - low <= margin     ? suspect::low_end
                            : high - second <= margin ? suspect::high_end
                                                      : suspect::neither;
        const bracket<Real> search = locator<Source>(source_, 0, Real(0), nullptr).locate(first, second, end);
        const feature found = search.found;

        if (found == feature::jump || found == feature::negligible) {
            cover(low, search.x[0]);
            add_constant(search.x[0], search.x[2], search.f[1], 0, search.change());
            return cover(search.x[2], high);
        }
        if (found == feature::singular_end)
            return split(low, first - low <= margin ? Real(low + (high - low) / 4) : Real(high - (high - low) / 4),
                         high);
        // A kink looks smooth once its bracket is down to rounding; anything wider is a spike.
        const bool is_sharp = found == feature::point || search.width() < sqrt(epsilon<Real>()) * (high - low);
        const bool is_inside = search.x[1] - low > margin && high - search.x[1] > margin;
        split(low, is_sharp && is_inside ? search.x[1] : Real(low / 2 + high / 2), high);
    }

    Source source_;
    Real sigma_;
    Real aim_;
};

template <class Real>
class proxy {
public:
    // The pieces ascend. `is_whole` says that they cover all that any of the weights can reach.
    proxy(std::vector<proxy_piece<Real>> pieces, bool is_whole) : pieces_(std::move(pieces)), is_whole_(is_whole) {
        Real largest_defined = 0;
        for (const auto& piece : pieces_) {
            if (!piece.is_undefined) largest_defined = std::max<Real>(largest_defined, piece.fit.largest);
        }
        for (auto& piece : pieces_) {
            if (piece.is_undefined)
                piece = {piece.low, piece.high, {}, largest_defined > 0 ? largest_defined : infinity<Real>(),
                         Real(0),   true};
            largest_ = std::max<Real>(largest_, size_of(piece));
        }
    }

    // The integral of f against normal(mean, sigma). `sigma_noise` is sigma's own relative error.
    tally<Real> operator()(const Real& mean, const Real& sigma, const Real& sigma_noise) const {
        const weight_parameters<Real> w{mean, sigma, true};
        const auto after = std::partition_point(pieces_.begin(), pieces_.end(),
                                                [&](const proxy_piece<Real>& piece) { return piece.high <= mean; });
        const auto first = static_cast<size_t>(after - pieces_.begin());
        tally<Real> sum;
        // The nearest piece goes first, to set the size against which the others are negligible.
        size_t up = first;
        size_t down = first;
        if (up < pieces_.size()) add(pieces_[up++], w, sigma_noise, sum);
        while (down > 0 && add(pieces_[down - 1], w, sigma_noise, sum)) --down;
        while (up < pieces_.size() && add(pieces_[up], w, sigma_noise, sum)) ++up;
        if (pieces_.empty() || (!is_whole_ && largest_ * sqrt(epsilon<Real>()) >= sum.l1))
            sum.truncation = infinity<Real>();
        return sum;
    }

private:
    static Real size_of(const proxy_piece<Real>& piece) {
        return 2 * piece.fit.largest + piece.truncation + piece.noise;
    }

    // False if this piece and all beyond it are negligible.
    bool add(const proxy_piece<Real>& piece, const weight_parameters<Real>& w, const Real& sigma_noise,
             tally<Real>& sum) const {
        const Real t = (std::clamp<Real>(w.mean, piece.low, piece.high) - w.mean) / w.width;
        if (t * t > 2 * constants<Real>().reach_drop) return false;
        if (t != 0) {
            const Real root = exp(-t * t / 4);
            const Real negligible = epsilon<Real>() * sum.l1;
            if (largest_ * root * root <= negligible) return false;
            if (size_of(piece) * root * root <= negligible / 4) return true;
        }
        const window<Real> bulk(w, piece.low, piece.high);
        const placed_bell<Real> placed(bulk);
        const Real mass = mass_of(placed.shape);
        const scale<Real> factor = scale_of(w, bulk);
        const interpolant<Real>& fit = piece.fit;
        sum.truncation += isfinite(piece.truncation) ? factor(mass * piece.truncation) : piece.truncation;
        if (fit.largest == 0 && piece.noise == 0) return true;
        // A piece under little weight may be integrated that much more roughly.
        const Real slack = std::max<Real>(fit.wobble / 4, factor.undo(epsilon<Real>() * sum.l1) / mass);
        Real dropped = 0;
        const size_t degree = chop(fit.coefficients.data(), fit.degree, slack, dropped);
        const series_mean<Real> mean = mean_of_series<Real>(fit.coefficients.data(), degree, placed, mass, 16 * slack);
        const Real l1 =
            factor(mass * (abs(mean.value) +
                           (fit.changes_sign ? cancelled_part(fit.coefficients.data(), fit.degree, placed) : Real(0))));
        sum.value += factor(mass * mean.value);
        sum.l1 += l1;
        sum.noise += factor(mass * (piece.noise + dropped + mean.rounding)) +
                     l1 * (factor.relative_error + sigma_noise * (2 + t * t));
        return true;
    }

    std::vector<proxy_piece<Real>> pieces_;
    bool is_whole_;
    Real largest_ = 0;
};

}  // namespace bellquad::detail

#endif
