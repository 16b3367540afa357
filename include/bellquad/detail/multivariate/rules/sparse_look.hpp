// SPDX-License-Identifier: BSL-1.0
// Grows a sparse grid until it can be accepted. It is blind off its axes, so its interpolant must also predict f at
// quasi-random points.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_SPARSE_LOOK_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_SPARSE_LOOK_HPP

#include <bellquad/detail/multivariate/rules/alignment.hpp>
#include <bellquad/detail/multivariate/rules/check_points.hpp>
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

    weighted_samples<Real> checks() const { return {weights_, checked_}; }

    // It is blank until the interpolant has agreed with the checks.
    const box_outcome<Real>& best() const { return best_; }

    // True if the grid is accepted, using at most `most_points`.
    BELLQUAD_DETAIL_COLD bool reach(size_t most_points) {
        if (grid_.cells() == 0 && !start(most_points)) return false;
        for (;;) {
            if (!resolve(most_points)) return false;
            // With few checks, or a loose fit to them, the grid must also hold the cells that couple each pair of axes.
            agreement_ = task_.is_checked() || grid_.is_complete_to(2) ? compare() : agreement::coarse;
            if (agreement_ == agreement::exact) return true;
            if (agreement_ == agreement::impossible) return false;
            if (grid_.is_complete_to(2) && agreement_ == agreement::close) return true;
            const bool has_grown = !grid_.is_complete_to(2) ? grid_.widen(2, most_points)
                                   : agreement_ == agreement::coarse
                                       ? grid_.refine(measure::interpolant, limits_, most_points)
                                       : grid_.widen(any_level, most_points);
            if (!has_grown) return false;
        }
    }

    bool may_tighten() const { return agreement_ == agreement::close && task_.is_checked() && !is_tightened_; }

    // The more accurate the interpolant, the fainter the feature that the checks expose. So an accepted grid is refined
    // while that is cheap, and must then be accepted again.
    BELLQUAD_DETAIL_COLD void tighten() {
        is_tightened_ = true;
        const size_t most_points = std::max<size_t>(2 * grid_.points(), 4 * check_count);
        // The checks bound the error once their residuals are within eight times the limit, and the frontier's
        // prediction overstates those residuals.
        constexpr int foretold_over_limit = 32;
        const auto may_be_exact = [&] {
            summarise();
            return std::equal(
                foretold_.begin(), foretold_.end(), limits_.begin(),
                [&](const Real& foretold, const Real& limit) { return foretold / foretold_over_limit <= limit; });
        };
        while (grid_.refine(measure::interpolant, limits_, most_points) &&
               (!may_be_exact() || compare() == agreement::close)) {
        }
    }

    // Whether the largest residual leads to mass that quasi-random points would miss, and an accepted grid has too.
    BELLQUAD_DETAIL_COLD bool leads_to_distant_peak(bool is_believed) {
        if (!has_checks_ || !task_.is_checked() || is_undefined_ || grid_.cells() == 0) return false;
        // A ratio of densities is expected to grow, and matters here only if the grid claims to have covered it.
        if (task_.is_ratio && !is_believed) return false;
        update_residuals();
        if (leads_far_out(scores_, residuals_, true, is_believed)) return true;
        if (is_believed || std::exchange(has_looked_afar_, true)) return false;
        // Where f is rough, the interpolant's oscillation hides a distant peak's flank, so f itself is sampled widely.
        constexpr size_t count = 64;
        constexpr int width = 4;
        constexpr std::uint32_t far_seed = 104;
        lean_vector<Real> far_scores = sobol_scores<Real>(function().rank(), count, far_seed);
        for (Real& score : far_scores) score *= width;
        return leads_far_out(far_scores, function().at(far_scores), false, false);
    }

    // The best that an unfinished grid can say. It takes no samples.
    BELLQUAD_DETAIL_COLD box_outcome<Real> guess() {
        if (grid_.cells() > 0) summarise();
        box_outcome<Real> out = best_;
        out.is_blank = true;
        out.forget_errors();
        if (!has_checks_ || is_undefined_) return out;
        update_residuals();
        for (size_t c = 0; c < task_.f.size; ++c) {
            tally<Real>& sum = out.sums[c] = best_.sums[c];
            set_norm(c, sum);
            const misfit seen = misfit_of(residuals_, c);
            sum.truncation =
                std::min<Real>(sum.truncation + seen.root_mean_square,
                               task_.is_checked() ? Real(abs(seen.mean) + bound_of(seen)) : infinity<Real>());
            if (is_polynomial(seen, c) && grid_.is_complete_to(2))
                sum.truncation =
                    std::min<Real>(sum.truncation, error_if_polynomial(seen, best_.sums[c].truncation, sum.l1));
            // The checks are an estimate on their own, and for a rough f the better one.
            const misfit plain = misfit_of(checked_, c);
            if (task_.is_checked() && bound_of(plain) < sum.truncation)
                sum = {plain.mean, plain.mean_size, bound_of(plain)};
            // An error above the L1 norm means that the samples may have met only the tail of a large peak.
            if (sum.truncation > sum.l1) sum.truncation = infinity<Real>();
        }
        return out;
    }

    // The error that the grid would have now, if f were smooth, as a part of the norm.
    BELLQUAD_DETAIL_COLD Real hoped_error() const {
        Real most = 0;
        for (size_t c = 0; c < task_.f.size && has_checks_; ++c) {
            tally<Real> sum = best_.sums[c];
            set_norm(c, sum);
            most = std::max<Real>(
                most, quiet_quotient(error_if_polynomial(misfit_of(residuals_, c), sum.truncation, sum.l1), sum.l1));
        }
        return most;
    }

private:
    static constexpr size_t any_level = (std::numeric_limits<size_t>::max)();

    // The interpolant magnifies rounding more than its integral does (empirical).
    static constexpr int noise_in_interpolant = 16;

    // The next cells of a smooth f are smaller than the frontier by at least this, and those of a rough f are not
    // (empirical).
    static constexpr int least_fall = 3;

    // From best to worst.
    enum class agreement {
        exact,        // the checks alone bound the error
        close,        // the residuals are as small as the frontier predicts, and too small to hide much
        coarse,       // they are about as predicted, but too large or too peaked
        unexplained,  // they are larger than predicted, so the checks have seen something that the grid has not
        impossible
    };

    struct misfit {
        Real mean = 0;
        Real mean_size = 0;
        Real root_mean_square = 0;
        Real largest_term = 0;
    };

    // Goes uphill from the point with the largest value, for each component.
    BELLQUAD_DETAIL_COLD bool leads_far_out(const lean_vector<Real>& scores, const lean_vector<Real>& values,
                                            bool are_residuals, bool is_believed) {
        const size_t size = task_.f.size;
        for (size_t c = 0; c < size; ++c) {
            size_t worst = 0;
            Real largest = 0;
            for (size_t p = 0; p < values.size() / size; ++p) {
                const Real& value = values[p * size + c];
                if ((are_residuals && weights_[p] == 0) || !isfinite(value) || abs(value) <= largest) continue;
                worst = p;
                largest = abs(value);
            }
            tally<Real> sum = best_.sums[c];
            // A grid that is not accepted may not have met f at all.
            if (!is_believed) sum.value = sum.l1 = misfit_of(checked_, c).mean_size;
            if (largest > noise_in_interpolant * sum.noise &&
                rises_far_out(grid_, c, steepest_ascent(grid_, c, &scores[worst * function().rank()], are_residuals),
                              std::max<Real>(task_.promised(sum), sum.noise), is_believed))
                return true;
        }
        return false;
    }

    BELLQUAD_DETAIL_COLD bool start(size_t most_points) {
        if (!grid_.start()) return false;
        // An f that a few cells do not resolve is worth aligning.
        const size_t cost = alignment_cost(function().rank());
        if (!resolve(std::min<size_t>(most_points, 2 * cost)) && !grid_.is_stuck() && most_points >= 4 * cost) {
            if (std::optional<whitened_function<Real>> turned = aligned_with_gradient(function())) {
                grid_ = sparse_grid<Real>(std::move(*turned));
                grid_.start();
            }
        }
        // From here on there is an estimate, whenever the budget ends.
        if (!is_thin_budget(task_.opts) && !grid_.is_stuck()) take_checks();
        return !is_stuck();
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

    BELLQUAD_DETAIL_COLD bool take_checks() {
        // Even a smooth f can vanish on the grid's axes, so a few checks are never waived.
        constexpr size_t fewest_checks = 32;
        const size_t rank = function().rank();
        const size_t count = task_.is_checked()                     ? check_count
                             : function().should_try(fewest_checks) ? fewest_checks
                                                                    : function().calls().left();
        if (count == 0) return false;
        check_points<Real> points =
            task_.is_checked() ? check_points<Real>::for_rank(rank) : check_points<Real>(rank, count, 0);
        checked_ = function().at(points.scores);
        scores_ = std::move(points.scores);
        weights_ = std::move(points.weights);
        for (size_t p = count; p < weights_.size(); ++p) {
            Real* values = &checked_[p * task_.f.size];
            // As in the tails, an f that is undefined far out is passed over.
            if (are_all_finite(values, task_.f.size)) continue;
            std::fill_n(values, task_.f.size, Real(0));
            weights_[p] = 0;
        }
        residuals_ = checked_;
        is_undefined_ = !are_all_finite(checked_.data(), checked_.size());
        has_checks_ = true;
        return true;
    }

    BELLQUAD_DETAIL_NOINLINE misfit misfit_of(const lean_vector<Real>& values, size_t c) const {
        const auto term = [&](size_t p) -> Real { return weights_[p] * values[p * task_.f.size + c]; };
        misfit found;
        for (size_t p = 0; p < weights_.size(); ++p) {
            found.mean += term(p);
            found.mean_size += abs(term(p));
            found.largest_term = std::max<Real>(found.largest_term, abs(term(p)));
        }
        // Scaled, so that no square leaves the range.
        const Real inverse = 1 / std::max<Real>(found.largest_term, smallest_normal<Real>());
        Real squares = 0;
        for (size_t p = 0; p < weights_.size() && isfinite(found.mean_size); ++p)
            squares += (term(p) * inverse) * (term(p) * inverse);
        found.root_mean_square = isfinite(found.mean_size)
                                     ? quiet_product<Real>(sqrt(squares * plain_checks()), 1 / inverse)
                                     : infinity<Real>();
        return found;
    }

    // Of the mean: four standard errors.
    Real uncertainty_of(const misfit& seen) const { return 4 * seen.root_mean_square / sqrt(plain_checks()); }

    // Adds a bound on any region that no check has hit, as for quasi-Monte Carlo.
    Real bound_of(const misfit& seen) const { return uncertainty_of(seen) + unseen_points * seen.largest_term; }

    bool is_polynomial(const misfit& seen, size_t c) const {
        // RMS over mean modulus is seldom this large for a polynomial, but is for a feature at a tenth of the points.
        constexpr int most_peakedness = 3;
        return least_fall * seen.mean_size <= foretold_[c] && seen.root_mean_square <= most_peakedness * seen.mean_size;
    }

    // An interpolant has about half the digits of its integral.
    Real error_if_polynomial(const misfit& seen, const Real& truncation, const Real& l1) const {
        if (!isfinite(seen.root_mean_square)) return infinity<Real>();
        return std::max<Real>({truncation,
                               quiet_product(seen.root_mean_square, quiet_quotient(seen.root_mean_square, l1)),
                               abs(seen.mean) - uncertainty_of(seen)});
    }

    Real plain_checks() const { return Real(std::min<size_t>(weights_.size(), check_count)); }

    void update_residuals() {
        grid_.subtract_terms(std::exchange(compared_cells_, grid_.cells()), scores_, residuals_);
    }

    BELLQUAD_DETAIL_COLD agreement compare() {
        if (!has_checks_ && !take_checks()) return agreement::impossible;
        if (is_undefined_) return agreement::impossible;
        update_residuals();
        agreement worst = agreement::exact;
        for (size_t c = 0; c < task_.f.size; ++c) worst = std::max<agreement>(worst, compare(c));
        best_.is_blank = worst > agreement::close;
        return worst;
    }

    // The integral's error is the mean of the residuals.
    agreement compare(size_t c) {
        tally<Real>& sum = best_.sums[c];
        set_norm(c, sum);

        const misfit seen = misfit_of(residuals_, c);
        const Real uncertainty = uncertainty_of(seen);
        if (seen.root_mean_square <= noise_in_interpolant * sum.noise) {
            sum.noise = std::max<Real>(sum.noise, abs(seen.mean) + uncertainty);
            return agreement::exact;
        }
        if (abs(seen.mean) + uncertainty <= limits_[c]) {
            sum.truncation = std::max<Real>(sum.truncation, abs(seen.mean) + uncertainty);
            return agreement::exact;
        }
        if (seen.root_mean_square > least_fall * foretold_[c]) return agreement::unexplained;
        const Real error = error_if_polynomial(seen, sum.truncation, sum.l1);
        if (!is_polynomial(seen, c) || error > limits_[c]) return agreement::coarse;
        sum.truncation = error;
        return agreement::close;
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

    const box_task<Real>& task_;
    sparse_grid<Real> grid_;
    box_outcome<Real> best_;
    lean_vector<Real> limits_;  // on each component's error
    lean_vector<Real> foretold_;
    bool has_checks_ = false;
    bool is_undefined_ = false;  // at some check
    lean_vector<Real> scores_;   // of the checks
    lean_vector<Real> weights_;  // by which they integrate
    lean_vector<Real> checked_;
    lean_vector<Real> residuals_;
    size_t compared_cells_ = 0;
    agreement agreement_ = agreement::impossible;
    bool is_tightened_ = false;
    bool has_looked_afar_ = false;
};

}  // namespace bellquad::detail

#endif
