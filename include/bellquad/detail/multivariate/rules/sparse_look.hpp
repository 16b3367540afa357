// SPDX-License-Identifier: BSL-1.0
// Grows a sparse grid until it can be believed. It is blind off its axes, so its interpolant must also predict f at
// scattered points.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_SPARSE_LOOK_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_SPARSE_LOOK_HPP

#include <bellquad/detail/multivariate/rules/alignment.hpp>
#include <bellquad/detail/multivariate/rules/distant_peak.hpp>

namespace bellquad::detail {

template <class Real>
class sparse_look {
    using measure = typename sparse_grid<Real>::measure;

public:
    sparse_look(const box_task<Real>& task, const gaussian_box<Real>& box, budget& calls)
        : task_(task),
          grid_(whitened_function<Real>(task, box, calls)),
          best_(no_estimate<Real>(task.f.size, status::max_evaluations)),
          limits_(task.f.size) {}

    whitened_function<Real>& function() { return grid_.function(); }
    const Real& farthest_node() const { return grid_.farthest_node(); }
    size_t points() const { return grid_.points(); }
    bool is_stuck() const { return grid_.is_stuck() || is_undefined_; }

    // They are taken now, if the grid has not come that far.
    weighted_samples<Real> checks() {
        if (!has_checks_ && task_.is_checked() && function().calls().affords(4 * scattered_checks)) take_checks();
        return {weights_, checked_};
    }

    // Its error is infinite until the checks have been taken.
    const box_outcome<Real>& best() const { return best_; }

    // True if the grid is believed, within that many points.
    bool reach(size_t most_points) {
        if (grid_.cells() == 0 && !start(most_points)) return false;
        for (;;) {
            if (!resolve(most_points)) return false;
            // With few checks, or only loose ones, the grid itself must show how each two axes couple.
            if (!task_.is_checked() && !grid_.is_complete_to(2)) {
                if (!grid_.widen(2, most_points)) return false;
                continue;
            }
            const agreement found = compare();
            if (found == agreement::exact) return true;
            if (found == agreement::impossible) return false;
            if (!grid_.is_complete_to(2)) {
                if (!grid_.widen(2, most_points)) return false;
                continue;
            }
            // The closer the interpolant, the fainter the feature that the checks expose, so it is refined while that
            // is cheap.
            if (tightening_limit_ == 0)
                tightening_limit_ = task_.is_checked() ? std::max<size_t>(2 * grid_.points(), 4 * scattered_checks) : 1;
            if (found == agreement::close) {
                const size_t before = grid_.cells();
                if (!grid_.refine(measure::interpolant, limits_, std::min<size_t>(most_points, tightening_limit_)) &&
                    grid_.cells() == before)
                    return true;
            } else if (!(found == agreement::coarse ? grid_.refine(measure::interpolant, limits_, most_points)
                                                    : grid_.widen(any_level, most_points))) {
                return false;
            }
        }
    }

    // Whether the worst check leads to mass that scattered points would miss, and that a believed grid has missed too.
    bool leads_to_distant_peak(bool is_believed) {
        if (!has_checks_ || !task_.is_checked() || is_undefined_ || grid_.cells() == 0) return false;
        update_residuals();
        const size_t size = task_.f.size;
        for (size_t c = 0; c < size; ++c) {
            size_t worst = 0;
            Real largest_miss = 0;
            for (size_t p = 0; p < weights_.size(); ++p) {
                if (weights_[p] == 0 || !(abs(residuals_[p * size + c]) > largest_miss)) continue;
                worst = p;
                largest_miss = abs(residuals_[p * size + c]);
            }
            const tally<Real>& sum = best_.sums[c];
            const Real negligible = std::max<Real>(task_.promised(sum), sum.noise);
            if (largest_miss > noise_in_interpolant * sum.noise &&
                has_distant_peak(grid_, c, &scores_[worst * function().rank()], negligible, is_believed))
                return true;
        }
        return false;
    }

    // The best that an unfinished grid can say, with the whole interpolant's error for the integral's.
    box_outcome<Real> guess() {
        if (grid_.cells() == 0) return best_;
        summarise();
        const bool is_compared = compare() != agreement::impossible;
        for (size_t c = 0; c < task_.f.size; ++c)
            best_.sums[c].truncation =
                is_compared ? Real(best_.sums[c].truncation + misfit_of(c).root_mean_square) : infinity<Real>();
        best_.is_blank = true;
        return best_;
    }

private:
    static constexpr size_t any_level = (std::numeric_limits<size_t>::max)();

    // The interpolant magnifies rounding more than its integral does (empirical).
    static constexpr int noise_in_interpolant = 16;

    // From best to worst.
    enum class agreement {
        exact,        // the checks alone bound the error
        close,        // they miss by as little as the grid foretells, and by too little to hide much
        coarse,       // as it foretells, but by more
        unexplained,  // they have seen something that the grid has not
        impossible
    };

    struct misfit {
        Real mean = 0;
        Real mean_size = 0;
        Real root_mean_square = 0;
    };

    // An f that a few cells do not resolve is worth aligning.
    bool start(size_t most_points) {
        if (!grid_.start()) return false;
        const size_t rank = function().rank();
        if (resolve(std::min<size_t>(most_points, 2 * alignment_cost(rank)))) return true;
        if (grid_.is_stuck() || most_points < 4 * alignment_cost(rank)) return !grid_.is_stuck();
        if (std::optional<whitened_function<Real>> turned = aligned_with_gradient(function())) {
            grid_ = sparse_grid<Real>(std::move(*turned));
            return grid_.start();
        }
        return true;
    }

    // True if the frontier is within the limits.
    bool summarise() {
        bool is_resolved = true;
        foretold_.clear();
        for (size_t c = 0; c < task_.f.size; ++c) {
            const auto [sum, foretold] = grid_.summarise(c);
            best_.sums[c] = sum;
            foretold_.push_back(foretold);
            // The rest of the tolerance is for the faces and the noise.
            limits_[c] = std::max<Real>(std::min<Real>(task_.promised(sum) / 2, sum.l1 / three_digits), sum.floor);
            is_resolved = is_resolved && sum.truncation <= limits_[c];
        }
        return is_resolved;
    }

    bool resolve(size_t most_points) {
        while (!summarise()) {
            if (!grid_.refine(measure::integral, limits_, most_points)) return summarise();
        }
        return true;
    }

    bool take_checks() {
        // Even a smooth f can vanish on the grid's axes, so a few checks are never waived.
        constexpr size_t fewest_checks = 32;
        const size_t rank = function().rank();
        const size_t count =
            task_.is_checked() ? scattered_checks : std::min<size_t>(fewest_checks, function().calls().left());
        if (count == 0 || !function().calls().affords(count)) return false;
        // Half as many again are spread more widely, to meet what begins a few sigmas out. Their typical density is
        // e^-7 of the others'.
        const size_t wide = task_.is_checked() && function().calls().affords(count + count / 2) ? count / 2 : 0;
        const Real spread = 1 + 3 / sqrt(Real(rank));
        scores_ = scattered_scores<Real>(rank, count + wide, check_seed);
        for (size_t i = count * rank; i < scores_.size(); ++i) scores_[i] *= spread;
        checked_ = function().at(scores_);
        for (size_t p = 0; p < count + wide; ++p) {
            const Real square = dot(&scores_[p * rank], &scores_[p * rank], rank);
            const Real wide_density = exp(std::min<Real>(
                square * (1 - 1 / (spread * spread)) / 2 - Real(rank) * log(spread), constants<Real>().bulk_drop * 2));
            weights_.push_back(1 / (Real(count) + Real(wide) * wide_density));
            Real* values = &checked_[p * task_.f.size];
            // As in the tails, an f that is undefined far out is passed over.
            if (p < count || std::all_of(values, values + task_.f.size, [](const Real& y) { return isfinite(y); }))
                continue;
            std::fill_n(values, task_.f.size, Real(0));
            weights_.back() = 0;
        }
        residuals_ = checked_;
        has_checks_ = true;
        return true;
    }

    misfit misfit_of(size_t c) const {
        misfit found;
        for (size_t p = 0; p < weights_.size(); ++p) {
            const Real term = weights_[p] * residuals_[p * task_.f.size + c];
            found.mean += term;
            found.mean_size += abs(term);
            found.root_mean_square = hypot(found.root_mean_square, term);
        }
        found.root_mean_square *= sqrt(plain_checks());
        return found;
    }

    Real plain_checks() const { return Real(std::min<size_t>(weights_.size(), scattered_checks)); }

    void update_residuals() {
        grid_.subtract_terms(std::exchange(compared_cells_, grid_.cells()), scores_, residuals_);
    }

    agreement compare() {
        if (!has_checks_ && !take_checks()) return agreement::impossible;
        is_undefined_ = !std::all_of(checked_.begin(), checked_.end(), [](const Real& y) { return isfinite(y); });
        if (is_undefined_) return agreement::impossible;
        update_residuals();
        agreement worst = agreement::exact;
        for (size_t c = 0; c < task_.f.size; ++c) worst = std::max<agreement>(worst, compare(c));
        best_.is_blank = worst > agreement::close;
        return worst;
    }

    // The integral's error is the mean of the residuals.
    agreement compare(size_t c) {
        constexpr int standard_errors = 4;
        tally<Real>& sum = best_.sums[c];
        set_norm(c, sum);

        const misfit seen = misfit_of(c);
        const Real uncertainty = standard_errors * seen.root_mean_square / sqrt(plain_checks());
        if (seen.root_mean_square <= noise_in_interpolant * sum.noise) {
            sum.noise = std::max<Real>(sum.noise, abs(seen.mean) + uncertainty);
            return agreement::exact;
        }
        if (abs(seen.mean) + uncertainty <= limits_[c]) {
            sum.truncation = std::max<Real>(sum.truncation, abs(seen.mean) + uncertainty);
            return agreement::exact;
        }
        // The next cells of a smooth f are smaller than the frontier by at least this, and those of a rough f are not
        // (empirical).
        constexpr int least_fall = 3;
        // A polynomial's root mean square is seldom this many times its mean size. That of a feature at one point in
        // ten is.
        constexpr int most_peakedness = 3;
        if (seen.root_mean_square > least_fall * foretold_[c]) return agreement::unexplained;
        const bool is_polynomial =
            least_fall * seen.mean_size <= foretold_[c] && seen.root_mean_square <= most_peakedness * seen.mean_size;
        // An interpolant has about half the digits of its integral.
        const bool is_close = is_polynomial && seen.root_mean_square <= sqrt(limits_[c]) * sqrt(sum.l1) &&
                              abs(seen.mean) <= limits_[c] + uncertainty;
        return is_close ? agreement::close : agreement::coarse;
    }

    void set_norm(size_t c, tally<Real>& sum) const {
        Real mean = 0;
        Real mean_size = 0;
        for (size_t p = 0; p < weights_.size(); ++p) {
            mean += weights_[p] * checked_[p * task_.f.size + c];
            mean_size += weights_[p] * abs(checked_[p * task_.f.size + c]);
        }
        if (mean_size > 0)
            sum.l1 = mean_size == abs(mean) ? Real(abs(sum.value)) : std::max<Real>(mean_size, abs(sum.value));
    }

    // None of quasi-Monte Carlo's own, so that the two see different points.
    static constexpr std::uint32_t check_seed = 100;

    const box_task<Real>& task_;
    sparse_grid<Real> grid_;
    box_outcome<Real> best_;
    std::vector<Real> limits_;  // on each component's error
    std::vector<Real> foretold_;
    bool has_checks_ = false;
    bool is_undefined_ = false;  // at some check
    std::vector<Real> scores_;   // of the checks
    std::vector<Real> weights_;  // by which they integrate
    std::vector<Real> checked_;
    std::vector<Real> residuals_;
    size_t compared_cells_ = 0;
    size_t tightening_limit_ = 0;
};

}  // namespace bellquad::detail

#endif
