// SPDX-License-Identifier: BSL-1.0
// Plans a convolution and carries it out. The plan depends on nothing but the arguments, so the
// results are the same on any number of threads.
#ifndef BELLQUAD_DETAIL_CONVOLVE_CONVOLUTION_HPP
#define BELLQUAD_DETAIL_CONVOLVE_CONVOLUTION_HPP

#include <bellquad/detail/convolve/blur_fit.hpp>
#include <bellquad/detail/convolve/crowds.hpp>
#include <bellquad/detail/convolve/proxy.hpp>
#include <bellquad/detail/driver/solve.hpp>
#include <bellquad/detail/support/parallel.hpp>

namespace bellquad::detail {

template <class F, class Grid, class Real>
class convolution {
    using result_type = result<value_t<F, Real>, Real>;
    static constexpr bool has_table = is_table<F>;
    static constexpr bool uses_proxy = !has_table && std::is_floating_point_v<Real>;

public:
    convolution(F& f, const Grid& grid, const Real& a, const Real& b, const options<Real>& opts)
        : f_(f),
          grid_(grid),
          low_(std::min<Real>(a, b)),
          high_(std::max<Real>(a, b)),
          sign_(a <= b ? 1 : -1),
          opts_(opts),
          target_(opts.relative_tolerance, opts.absolute_tolerance),
          // A new thread would not inherit a precision set at run time.
          threads_(has_variable_precision<Real> ? 1 : opts.threads),
          results_(grid.size(), result_type{zero<value_t<F, Real>>()}) {}

    std::vector<result_type> run() && {
        if (low_ == high_) return std::move(results_);
        std::vector<index_range> alone;
        if constexpr (std::is_same_v<value_t<F, Real>, Real>) {
            const auto is_worthwhile = [this](index_range span, const Real& least, const Real& most) {
                return is_worth_sharing(span, least, most);
            };
            for (const crowd& each : find_crowds<Real>(grid_, is_worthwhile, alone)) share(each);
        } else {
            alone.push_back({0, grid_.size()});
        }
        for_each_batch(
            alone, [](const index_range& part) { return part; },
            [&](const index_range&, index_range batch) {
                for (size_t i = batch.first; i < batch.last; ++i) integrate_alone(i, 0);
            });
        return std::move(results_);
    }

private:
    using crowd = crowd_of_means<Real>;

    bool is_worth_sharing(index_range span, const Real& least_sigma, [[maybe_unused]] const Real& most_sigma) const {
        const Real& mean = grid_.means()[span.first];
        if (least_sigma * sqrt(epsilon<Real>()) <= spacing(mean) / 1024 ||
            !isfinite(Real(1024 * most_sigma + abs(mean))))
            return false;
        if constexpr (has_table) {
            // A few segments are summed faster than they are interpolated, and more exactly.
            constexpr size_t many_segments = 64;
            const Real reach = constants<Real>().bulk_radius * most_sigma;
            const size_t rows = segments_of<Real>(f_).rows_up_to(grid_.means()[span.last - 1] + reach) -
                                segments_of<Real>(f_).rows_up_to(mean - reach);
            return rows > many_segments;
        } else {
            constexpr int sharing_budget = 4096;
            return opts_.max_evaluations >= sharing_budget && opts_.feature_width * Real(span.size()) > 8 * least_sigma;
        }
    }

    // In multiprecision the moments of a piece cost more than f's samples, so no proxy is made.
    void share(const crowd& group) {
        if constexpr (uses_proxy) {
            size_t evaluations = 0;
            const proxy<Real> blur = sample(group, evaluations);
            const auto ranges = fit(group, blur, target_.aim_relative);
            fill(group, ranges, evaluations,
                 [&](size_t i, int calls) { store(i, blur(grid_.means()[i], grid_.sigma(i), Real(0)), calls); });
        } else {
            std::atomic<size_t> evaluations{0};
            const auto blur = [&](const Real& mean, const Real& sigma, const Real& sigma_noise) {
                return integrate_node(mean, sigma, sigma_noise, evaluations);
            };
            const auto ranges = fit(group, blur, has_table ? Real(0) : target_.aim_relative);
            fill(group, ranges, evaluations, [&](size_t i, int calls) { integrate_alone(i, calls); });
        }
    }

    // One integral, well within the tolerance and on a small part of the budget.
    tally<Real> integrate_node(const Real& mean, const Real& sigma, const Real& sigma_noise,
                               std::atomic<size_t>& evaluations) {
        const weight_parameters<Real> w{mean, sigma, true};
        const window<Real> bulk(w, low_, high_);
        budget calls(opts_.max_evaluations / 256);
        const tally<Real> sum = solve(f_, bulk, goal<Real>(target_.aim_relative / 1024, 0), opts_, calls, 1).sums[0];
        evaluations += static_cast<size_t>(calls.used());
        const scale<Real> factor = scale_of(w, bulk);
        const Real noise = sum.noise * (1 + sigma_noise / (4 * epsilon<Real>())) +
                           sum.l1 * (factor.relative_error + sigma_noise * bulk.gap * bulk.gap);
        return {factor(sum.value), factor(sum.l1), factor(sum.truncation), Real(0), factor(noise)};
    }

    // Cuts the crowd's reach into stretches no wider than a piece, and at the user's breakpoints.
    std::vector<Real> stretches(const crowd& group, const Real& radius) const {
        const index_range all = group.means();
        const Real from =
            std::max<Real>(std::min<Real>(grid_.means()[all.first], high_) - radius * group.most_sigma, low_);
        const Real to =
            std::min<Real>(std::max<Real>(grid_.means()[all.last - 1], low_) + radius * group.most_sigma, high_);
        const Real widest = std::min<Real>(interpolant<Real>::widest_in_sigmas() * group.least_sigma,
                                           opts_.feature_width * Real(interpolant<Real>::points) / 2);
        const size_t count = std::max<size_t>(round_up<Real>((to - from) / widest), 1);
        std::vector<Real> cuts{to};
        for (size_t i = 0; i < count; ++i) cuts.push_back(from + (to - from) * Real(i) / Real(count));
        std::copy_if(opts_.breakpoints.begin(), opts_.breakpoints.end(), std::back_inserter(cuts),
                     [&](const Real& x) { return from < x && x < to; });
        std::sort(cuts.begin(), cuts.end());
        return cuts;
    }

    proxy<Real> sample(const crowd& group, size_t& evaluations) {
        // A long double weight reaches too far to cover; the engine takes the means that need it.
        const Real reach = sqrt(2 * constants<Real>().reach_drop);
        const Real radius = std::min<Real>(reach, 7 * constants<Real>().bulk_radius);
        const std::vector<Real> cuts = stretches(group, radius);
        const size_t count = cuts.size() - 1;
        // No stretch may cost much more than its means would alone, nor the whole crowd half its budget.
        const size_t means = group.means().size();
        const auto half_budget = static_cast<size_t>(
            std::min<double>(0.5 * opts_.max_evaluations * static_cast<double>(means) / static_cast<double>(count),
                             opts_.max_evaluations));
        const auto allowed =
            static_cast<int>(std::min<size_t>(128 * interpolant<Real>::points + 16 * means / count, half_budget));

        std::vector<std::vector<proxy_piece<Real>>> parts(count);
        std::vector<int> used(count);
        for_each_task(count, threads_, [&](size_t i) {
            budget calls(allowed);
            integrand<F, Real> source(f_, calls, 1);
            proxy_builder builder(erase_type(source), group.least_sigma,
                                  std::max<Real>(target_.aim_relative, epsilon<Real>()));
            builder.cover(cuts[i], cuts[i + 1]);
            parts[i] = std::move(builder.pieces);
            used[i] = calls.used();
        });
        std::vector<proxy_piece<Real>> pieces;
        for (size_t i = 0; i < count; ++i) {
            pieces.insert(pieces.end(), parts[i].begin(), parts[i].end());
            evaluations += static_cast<size_t>(used[i]);
        }
        return {std::move(pieces), radius == reach};
    }

    template <class Blur>
    std::vector<fitted_range<Real>> fit(const crowd& group, const Blur& blur, const Real& aim) const {
        std::vector<std::vector<fitted_range<Real>>> parts(group.spans.size());
        for_each_task(parts.size(), threads_, [&](size_t i) {
            blur_fitter<Grid, Blur, Real> fitter(grid_, blur, aim);
            fitter.cover(group.spans[i]);
            parts[i] = std::move(fitter.ranges);
        });
        std::vector<fitted_range<Real>> ranges;
        for (auto& part : parts) std::move(part.begin(), part.end(), std::back_inserter(ranges));

        return ranges;
    }

    // `direct(i, calls)` does a mean that no fit serves.
    template <class Direct>
    void fill(const crowd& group, const std::vector<fitted_range<Real>>& ranges, size_t evaluations, Direct direct) {
        // The shared calls are dealt out evenly, so that the results' counts add up to the true one.
        const index_range all = group.means();
        const auto each = static_cast<int>(evaluations / all.size());
        const size_t with_extra = all.first + evaluations % all.size();
        const auto calls_of = [=](size_t i) { return each + (i < with_extra ? 1 : 0); };
        for_each_batch(
            ranges, [](const fitted_range<Real>& range) { return range.means; },
            [&](const fitted_range<Real>& range, index_range batch) {
                if (range.fit) return fill_from_fit(*range.fit, batch, calls_of);
                for (size_t i = batch.first; i < batch.last; ++i) direct(i, calls_of(i));
            });
    }

    template <class Calls>
    void fill_from_fit(const blur_fit<Real>& fit, index_range batch, Calls calls_of) {
        scratch<Real, batch_size> values(batch_size);
        const Real* means = grid_.means() + batch.first;
        fit.evaluate(fit.values, means, batch.size(), values.data());
        // A value at least this large meets the goal.
        const Real error = fit.errors.error();
        const Real needed = target_.is_met(fit.errors) ? Real(0) : quiet_quotient(error, target_.relative);
        for (size_t k = 0; k < batch.size(); ++k) {
            const size_t i = batch.first + k;
            if (abs(values[k]) >= needed) {
                results_[grid_.origin(i)] = {sign_ * values[k], error, fit.l1_at(means[k], values[k]), calls_of(i),
                                             status::converged};
            } else {
                integrate_alone(i, calls_of(i));
            }
        }
    }

    void store(size_t i, const tally<Real>& sum, int calls) {
        if (!isfinite(sum.value) || !target_.is_met(sum)) return integrate_alone(i, calls);
        results_[grid_.origin(i)] = {sign_ * sum.value, sum.error() + (sum.l1 > 0 ? smallest<Real>() : Real(0)), sum.l1,
                                     calls, status::converged};
    }

    void integrate_alone(size_t i, int shared_calls) {
        const weight_parameters<Real> w{grid_.means()[i], grid_.sigma(i), true};
        const Real& a = sign_ > 0 ? low_ : high_;
        const Real& b = sign_ > 0 ? high_ : low_;
        std::optional<options<Real>> reduced;
        if (shared_calls > 0) reduced.emplace(opts_).max_evaluations -= shared_calls;
        result_type& answer = results_[grid_.origin(i)];
        answer = integrate_interval(f_, quantity::integral, w, a, b, reduced ? *reduced : opts_);
        answer.evaluations += shared_calls;
    }

    // Calls work(item, batch) for short batches of every item's means, on all threads.
    template <class Item, class MeansOf, class Work>
    void for_each_batch(const std::vector<Item>& items, MeansOf means_of, Work work) const {
        // Short enough that a few slow integrals still spread, but the same for any number of threads:
        // a compiler may round the start and the end of a loop differently.
        const size_t length = std::clamp<size_t>(grid_.size() / batch_size, 1, batch_size);
        std::vector<std::pair<const Item*, index_range>> batches;
        for (const Item& item : items) {
            const index_range part = means_of(item);
            for (size_t first = part.first; first < part.last; first += length)
                batches.push_back({&item, {first, std::min<size_t>(first + length, part.last)}});
        }
        for_each_task(batches.size(), threads_, [&](size_t i) { work(*batches[i].first, batches[i].second); });
    }

    static constexpr size_t batch_size = 32 * series_block;

    F& f_;
    const Grid& grid_;
    Real low_;
    Real high_;
    Real sign_;
    const options<Real>& opts_;
    goal<Real> target_;
    int threads_;
    std::vector<result_type> results_;
};

}  // namespace bellquad::detail

#endif
