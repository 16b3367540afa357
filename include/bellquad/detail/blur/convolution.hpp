// SPDX-License-Identifier: BSL-1.0
// Decides which means of a convolution share their samples, and blurs f for those.
#ifndef BELLQUAD_DETAIL_BLUR_CONVOLUTION_HPP
#define BELLQUAD_DETAIL_BLUR_CONVOLUTION_HPP

#include <bellquad/detail/blur/blur_job.hpp>

#include <optional>

namespace bellquad::detail {

template <class Value, class Real>
class convolution {
    using job_type = blur_job<Value, Real>;
    using samples_type = typename job_type::samples_type;

public:
    convolution(job_type& job, const mean_grid<Real>& grid)
        : job_(job),
          grid_(grid),
          reach_(std::min<Real>(constants<Real>().reach_radius, even_bulks * constants<Real>().bulk_radius)) {}

    // Returns the means that are left for the caller to integrate alone.
    std::vector<index_range> run() {
        std::vector<run_of_means> shared = find_runs();
        std::sort(shared.begin(), shared.end(),
                  [](const run_of_means& x, const run_of_means& y) { return x.from < y.from; });
        // Runs whose reaches overlap take their samples together.
        for (size_t first = 0, last = 0; first < shared.size(); first = last) {
            Real to = shared[first].to;
            for (; last < shared.size() && shared[last].from <= to; ++last) to = std::max<Real>(to, shared[last].to);
            share(std::vector<run_of_means>(&shared[first], &shared[first] + (last - first)));
        }
        return std::move(alone_);
    }

private:
    // Close means of one band.
    struct run_of_means : sites<Real> {
        index_range means;
        // Their reach within the interval.
        Real from;
        Real to;
    };

    run_of_means describe(index_range means) const {
        const auto [least, most] = grid_.sigma_range(means);
        const Real& low = grid_.means()[means.first];
        const Real& high = grid_.means()[means.last - 1];
        const Real reach = quiet_product(reach_, most);
        return {{least, most, low, high},
                means,
                larger<Real>(low - reach, job_.low),
                smaller<Real>(high + reach, job_.high)};
    }

    // Sigma must be far above the spacing of x, or else the rounding of the nodes would dominate the error.
    static bool can_share(const run_of_means& run) {
        constexpr int fewest_numbers = 65'536;
        const Real position = std::max<Real>(abs(run.first), abs(run.last));
        const Real& limit = constants<Real>().root_largest;
        return run.from < run.to && run.most_sigma / 2 < run.least_sigma && position < limit &&
               run.least_sigma > std::max<Real>(fewest_numbers * spacing(position), 1 / limit) &&
               run.most_sigma < limit;
    }

    bool is_worth_sharing(const run_of_means& run) const {
        const options<Real>& opts = job_.opts;
        const Real count = Real(run.means.size());
        const Real span = (run.last - run.first) / run.least_sigma;
        const Real fine_gaps =
            std::min<Real>(quiet_quotient<Real>(run.least_sigma, opts.feature_width), constants<Real>().root_largest);
        // If sharing samples no more finely than `integrate`, the quicker is chosen. Its time for each sigma of the
        // span, and to set up, is that of this many of the easiest integrals (measured).
        constexpr int integrals_per_sigma = 2;
        constexpr int integrals_to_start = 200;
        if (job_.f.is_table() || (opts.assume_smooth && fine_gaps <= 1))
            return count >= integrals_per_sigma * span + integrals_to_start;

        // Otherwise sharing is chosen if it takes fewer samples than separate calls of `integrate` would at best. Fewer
        // means than this do not repay the set-up (measured).
        constexpr size_t fewest_means = 96;
        const Real bulk = 2 * constants<Real>().bulk_radius;
        const Real samples_per_gap = lobatto_gap<Real>(0) * Real(lobatto_degree<Real>(0) + 1);
        const Real gaps = std::max<Real>(opts.assume_smooth ? 0 : shared_gaps_per_sigma, fine_gaps);
        const Real shared = samples_per_gap * (gaps * (span + bulk) + 2 * gaps_per_sigma * (2 * reach_ - bulk));
        const Real alone = std::max<Real>(gaps_per_sigma, samples_per_gap * fine_gaps) * bulk;
        return shared <= alone * count && (run.means.size() >= fewest_means || fine_gaps >= shared_gaps_per_sigma);
    }

    std::vector<run_of_means> find_runs() {
        // In sigmas. A run ends at a wider gap between means, which would cost more to sample than sharing saves.
        constexpr int widest_gap = 4;
        const Real* means = grid_.means();
        std::vector<run_of_means> shared;
        std::vector<index_range> rest;
        for (const index_range& band : grid_.bands()) {
            for (size_t first = band.first, last = first; first < band.last; first = last) {
                const Real gap = grid_.sigma(first);
                // Where the means are dense, the scan skips this many at a time.
                constexpr size_t stride = 64;
                const auto is_close = [&](size_t i) {
                    return i < band.last && means[i] / widest_gap - means[last - 1] / widest_gap <= gap;
                };
                for (++last; is_close(last);) last += is_close(last + stride) ? stride : 1;
                const run_of_means run = last - first > 1 ? describe({first, last}) : run_of_means{};
                can_share(run) && is_worth_sharing(run) ? shared.push_back(run) : rest.push_back({first, last});
            }
        }
        // Leftover means whose bulk is sampled anyway join in, so that they too see any narrow feature found there.
        sort_by_first(shared);
        sites<Real> sampled{infinity<Real>()};
        for (const run_of_means& run : shared) sampled.include(run, run.first, run.last);
        for (const index_range& part : rest) {
            const auto is_sampled = [&](size_t i) {
                return sampled.distance_from(means[i], means[i]) / widest_gap / 2 <= grid_.sigma(i);
            };
            if (grid_.sigma(part.first) >= sampled.least_sigma / 2 && is_sampled(part.first) &&
                is_sampled(part.last - 1) && can_share(describe(part))) {
                shared.push_back(describe(part));
            } else {
                leave_alone(part);
            }
        }
        return shared;
    }

    static void sort_by_first(std::vector<run_of_means>& runs) {
        std::sort(runs.begin(), runs.end(), [](const auto& x, const auto& y) { return x.first < y.first; });
    }

    void leave_alone(index_range part) {
        !alone_.empty() && alone_.back().last == part.first ? void(alone_.back().last = part.last)
                                                            : alone_.push_back(part);
    }

    void share(std::vector<run_of_means> runs) {
        targets<Real> wanted = job_.make_targets(reach_);
        if (wanted.low >= wanted.high) return;
        sort_by_first(runs);
        size_t count = 0;
        for (const run_of_means& run : runs) {
            count += run.means.size();
            wanted.add(run, run.first, run.last);
        }
        budget calls = job_.budget_for(count);
        const auto samples = planner<Real, job_type::extent>(job_.f, wanted, job_.opts, calls).run();
        for (size_t r = 0, position = 0; r < runs.size(); position += runs[r++].means.size()) {
            const index_range means = runs[r].means;
            const dealer deal(calls, count, position - means.first);
            if (samples && !samples->cells.empty()) {
                blur(*samples, runs[r], means, deal);
                continue;
            }
            for (size_t i = means.first; i < means.last; ++i) job_.results[grid_.origin(i)].evaluations += deal(i);
            leave_alone(means);
        }
    }

    void blur(const samples_type& samples, const sites<Real>& group, index_range means, const dealer deal) {
        const Real step = step_for(group.least_sigma);
        const Real first_sigma = group.first_sigma();
        const Real stretched_sigma = group.stretched_sigma();
        const blur_sigmas<Real> sigmas{remaining_sigma(group.least_sigma, first_sigma),
                                       remaining_sigma(group.most_sigma, first_sigma), first_sigma};
        const Real reach = reach_ * group.most_sigma;
        const size_t margin = second_blur<Real>::margin_for(reach, sigmas, step);
        even_row<Real> row = job_.make_row(samples, step, group.first, group.last, margin);
        first_blur<Real> first(row);
        samples.for_each_patch(group, reach, [&](const patch<Real>& source, const Real& radius, const auto& /*cell*/) {
            if (larger<Real>(group.first - source.high, source.low - group.last) <= radius * stretched_sigma)
                first.add(source, source.low, source.high, radius);
        });
        const second_blur<Real> second(row, margin, sigmas);

        // Long enough to hide the cost of a task.
        constexpr size_t means_per_task = 4096;
        for_each_task((means.size() - 1) / means_per_task + 1, threads_for(job_.opts), [&](size_t task) {
            const size_t start = means.first + task * means_per_task;
            std::vector<blurred_points<Real>> sums(job_.f.size);
            scratch<Real, blurred_points<Real>::most> rates(blurred_points<Real>::most);
            const bool has_rates = group.least_sigma != group.most_sigma;
            const auto blur_group = [&](std::ptrdiff_t centre, index_range part, Real* offsets) {
                for (size_t i = 0; has_rates && i < part.size(); ++i)
                    rates[i] = 1 / remaining_sigma(grid_.sigma(part.first + i), first_sigma);
                for (size_t c = 0; c < sums.size(); ++c)
                    second.at_points(second.terms_for(c, centre), offsets, has_rates ? rates.data() : nullptr,
                                     part.size(), sums[c]);
                store(part, sums, samples, deal);
            };
            second.for_each_group(grid_.means(), {start, smaller(start + means_per_task, means.last)}, blur_group);
        });
        if (reach_ < constants<Real>().reach_radius) leave_faint_alone(means, samples.sizes);
    }

    void store(index_range means, const std::vector<blurred_points<Real>>& sums, const samples_type& samples,
               const dealer deal) {
        const Real* values = sums[0].channels[of_values].data();
        const Real error = sums[0].kind.relative_error;
        // A group's values differ by far less than this factor, so the first shows that none underflows or overflows.
        const Real& limit = constants<Real>().root_largest;
        const bool is_plainly_met = sums.size() == 1 && !sums[0].kind.has_both_signs && !sums[0].kind.has_errors &&
                                    error <= job_.target.relative && 1 / limit < abs(values[0]) &&
                                    abs(values[0]) < limit;
        const Real sign = job_.sign;
        for (size_t i = 0; is_plainly_met && i < means.size(); ++i) {
            const Real value = values[i];
            result<Value, Real>& answer = job_.results[grid_.origin(means.first + i)];
            set_component(answer.value, 0, Real(sign * value));
            answer.error = error * abs(value);
            answer.l1_norm = abs(value);
            answer.evaluations += deal(means.first + i);
        }
        for (size_t i = 0; !is_plainly_met && i < means.size(); ++i) {
            const size_t index = grid_.origin(means.first + i);
            const Real& mean = grid_.means()[means.first + i];
            job_.store(
                index, [&](size_t c) { return sums[c][i]; }, [&] { return samples.cause_near(mean, mean); });
            job_.results[index].evaluations += deal(means.first + i);
        }
    }

    // In a wide type, the weight reaches beyond the shared samples. A result so small that the omitted tail could
    // matter is integrated again on its own.
    void leave_faint_alone(index_range part, const std::vector<Real>& sizes) {
        const Real faint =
            *std::max_element(sizes.begin(), sizes.end()) * exp(2 * constants<Real>().bulk_drop - reach_ * reach_ / 2);
        for (size_t i = part.first; i < part.last; ++i) {
            if (job_.results[grid_.origin(i)].l1_norm <= faint) leave_alone({i, i + 1});
        }
    }

    job_type& job_;
    const mean_grid<Real>& grid_;
    Real reach_;  // in sigmas
    std::vector<index_range> alone_;
};

// Fills the results of the means that share samples, and returns the others.
template <class Value, class Real>
std::vector<index_range> convolve_shared(blur_job<Value, Real>& job, const mean_grid<Real>& grid) {
    return convolution<Value, Real>(job, grid).run();
}

// Fills the job's results. f is the job's own.
template <class F, class Value, class Real>
void convolve_grid(F& f, blur_job<Value, Real>& job, const mean_grid<Real>& grid) {
    // Short enough that a few slow integrals still spread, but the same for any number of threads:
    // a compiler may round the start and the end of a loop differently.
    constexpr size_t longest_batch = 256;
    const size_t length = std::clamp<size_t>(grid.size() / longest_batch, 1, longest_batch);
    std::vector<index_range> batches;
    for (const index_range& part : convolve_shared(job, grid)) {
        for (size_t first = part.first; first < part.last; first += length)
            batches.push_back({first, std::min<size_t>(first + length, part.last)});
    }
    const Real& a = job.sign > 0 ? job.low : job.high;
    const Real& b = job.sign > 0 ? job.high : job.low;
    for_each_task(batches.size(), threads_for(job.opts), [&](size_t batch) {
        for (size_t i = batches[batch].first; i < batches[batch].last; ++i) {
            result<Value, Real>& answer = job.results[grid.origin(i)];
            const int spent = answer.evaluations;
            if (spent >= job.opts.max_evaluations) {
                answer.error = infinity<Real>();
                answer.status = status::max_evaluations;
                continue;
            }
            std::optional<options<Real>> reduced;
            if (spent > 0) reduced.emplace(job.opts).max_evaluations = job.opts.max_evaluations - spent;
            answer =
                integrate_interval(f, quantity::integral, weight_parameters<Real>{grid.means()[i], grid.sigma(i), true},
                                   a, b, reduced ? *reduced : job.opts);
            answer.evaluations += spent;
        }
    });
}

#ifdef BELLQUAD_DETAIL_ENGINE
BELLQUAD_DETAIL_ENGINE std::vector<index_range> convolve_shared(blur_job<double, double>&, const mean_grid<double>&);
#endif

}  // namespace bellquad::detail

#endif
