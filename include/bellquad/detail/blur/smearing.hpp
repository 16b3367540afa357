// SPDX-License-Identifier: BSL-1.0
// The driver of `smear_bins`, and of `smear` where sigma depends on the true value: places the results and fills them.
#ifndef BELLQUAD_DETAIL_BLUR_SMEARING_HPP
#define BELLQUAD_DETAIL_BLUR_SMEARING_HPP

#include <bellquad/detail/blur/smeared_rows.hpp>
#include <bellquad/detail/gaussian/truncated.hpp>

namespace bellquad::detail {

template <class Value, class Real>
class smearing {
    using job_type = blur_job<Value, Real>;

public:
    // `sigma` is zero if the job's f has one for each true value.
    smearing(job_type& job, const Real& sigma)
        : job_(job), sigma_(sigma), wanted_(job.make_targets(reach())), totals_(job.results.size(), job.f.size) {}

    void at_points(const mean_grid<Real>& points) {
        if (wanted_.low >= wanted_.high) return;
        wanted_.places.assign(points.means(), points.means() + points.size());
        for (const Real& x : wanted_.places) {
            add_result(x, x);
            note_sigma_at(x);
        }
        run([&](size_t i) { return points.origin(i); });
    }

    // Only the surroundings of a very wide bin's edges are sampled closely.
    void over_bins(std::vector<Real> edges) {
        // The widest bin that is sampled closely throughout, in sigmas. That takes about 25,000 evaluations.
        constexpr int widest = 1024;
        if (wanted_.low >= wanted_.high) return;
        for (size_t k = 0; k < edges.size(); ++k) {
            const Real low = std::clamp(edges[k], wanted_.low, wanted_.high);
            const Real high = std::clamp(edges[smaller(k + 1, edges.size() - 1)], wanted_.low, wanted_.high);
            if (abs(low) >= farthest_cell<Real>()) continue;
            const bool is_narrow =
                isfinite(high) && low < high && high / widest - low / widest <= note_sigma_at(low / 2 + high / 2);
            add_result(isfinite(edges[k]) ? edges[k] : low, is_narrow ? high : low);
        }
        if (wanted_.groups.empty()) add_result(0, 0);
        wanted_.places = std::move(edges);
        wanted_.are_bins = true;
        run([](size_t k) { return k; });
    }

private:
    // In sigmas. The cap leaves every built-in type its whole reach, and limits the work, which grows as reach^2.
    static Real reach() {
        constexpr int most_bulks = 24;
        return std::min<Real>(constants<Real>().reach_radius, most_bulks * constants<Real>().bulk_radius);
    }

    Real sigma_at(const Real& t) const {
        return job_.f.has_sigma() ? job_.f.sigma_at(strictly_inside(t, wanted_.low, wanted_.high)) : sigma_;
    }

    void add_result(const Real& x, const Real& end_of_site) { wanted_.add({sigma_, sigma_, x, x}, x, end_of_site); }

    Real note_sigma_at(const Real& t) {
        Real sigma = sigma_at(t);
        if (wanted_.low < t && t < wanted_.high && sigma > 0) least_sigma_ = smaller(least_sigma_, sigma);
        return sigma;
    }

    Real sigma_floor() const {
        // Sigma falls by less than this across the bulk of a result, unless it vanishes there (empirical).
        constexpr int below_least = 16;
        if (isfinite(least_sigma_)) return least_sigma_ / below_least;
        // No result has a sigma of its own, so the scale is guessed from a little way into the interval.
        const Real& site = wanted_.groups[0].lows.front();
        const Real inward = smaller<Real>(larger<Real>(abs(site), 1), wanted_.high / 2 - wanted_.low / 2);
        const Real sigma = sigma_at(site < wanted_.high ? Real(site + inward) : Real(site - inward));
        return (sigma > 0 ? sigma : inward) / (below_least * below_least);
    }

    template <class Origin>
    void run(Origin origin_of) {
        wanted_.sigma_floor = sigma_floor();
        const size_t count = job_.results.size();
        budget calls = job_.budget_for(count);
        bool is_paid = true;
        for (size_t i = 0; is_paid && !wanted_.are_bins && i < count; ++i) is_paid = pass_through(i, calls);
        const auto samples =
            is_paid ? planner<Real, job_type::extent>(job_.f, wanted_, job_.opts, calls).run() : nullptr;
        const bool is_blurred = samples && smeared_rows<Value, Real>(job_, wanted_, *samples, totals_).run();
        const dealer deal(calls, count);
        // In a wide type the weight reaches beyond the rows, and the omitted tail counts as error.
        const Real beyond =
            wanted_.reach < constants<Real>().reach_radius ? Real(exp(-wanted_.reach * wanted_.reach / 2)) : Real(0);
        for (size_t i = 0; i < count; ++i) {
            job_.results[i].evaluations += deal(i);
            if (!is_blurred) {
                job_.results[i].error = infinity<Real>();
                job_.results[i].status = samples ? status::tolerance_unreachable : status::max_evaluations;
                continue;
            }
            const auto sum_of = [&](size_t c) {
                tally<Real> sum = totals_(i, c);
                sum.truncation += quiet_product(samples->sizes[c], beyond);
                return sum;
            };
            const Real& last = wanted_.places[wanted_.are_bins ? i + 1 : i];
            job_.store(origin_of(i), sum_of, [&] { return samples->cause_near(wanted_.places[i], last); });
        }
    }

    // Where sigma is below the spacing of x, at a point and on one side of it, the result is f(x) times the Gaussian's
    // mass in the interval. False if the budget does not allow the calls for that.
    bool pass_through(size_t i, budget& calls) {
        const Real& x = wanted_.places[i];
        // A sigma that vanishes at zero may underflow nearer to zero than this step.
        const Real step =
            larger<Real>(spacing(std::clamp(x, wanted_.low, wanted_.high)), 1 / constants<Real>().root_largest);
        const auto inside = [&](const Real& t) {
            return strictly_inside(smaller<Real>(larger<Real>(t, wanted_.low + step), wanted_.high - step), wanted_.low,
                                   wanted_.high);
        };
        const Real t = inside(x);
        Real sigma = sigma_at(t);
        if (!is_below_spacing(sigma, t)) return true;
        sigma = larger(sigma, smaller(sigma_at(inside(t - step)), sigma_at(inside(t + step))));
        const Real below = quiet_quotient<Real>(wanted_.low - x, sigma);
        const Real above = quiet_quotient<Real>(wanted_.high - x, sigma);
        const Real mass = x < wanted_.low ? Real(upper_tail(below) - upper_tail(above))
                                          : Real(upper_tail<Real>(-above) - upper_tail<Real>(-below));
        if (!is_below_spacing(sigma, t) || mass == 0) return true;

        // As for the engine's point mass, the change in f across the bulk is the noise.
        const Real bulk = constants<Real>().bulk_radius * sigma;
        const std::array<Real, 3> nodes{t, inside(t - bulk), inside(t + bulk)};
        const size_t count = sigma > 0 ? nodes.size() : 1;
        if (!calls.affords(count)) return false;
        if (!job_.f.is_table()) calls.take(count);
        std::vector<Real> y(count * job_.f.size);
        job_.f(nodes.data(), count, y.data(), count);
        for (size_t c = 0; c < job_.f.size; ++c) {
            const Real* seen = &y[c * count];
            const Real noise =
                abs(seen[count / 2] - seen[0]) + abs(seen[count - 1] - seen[0]) + rounding_of_sum<Real>(abs(seen[0]));
            totals_.add(i, c, tally<Real>{seen[0], abs(seen[0]), Real(0), Real(0), noise}.times(mass));
        }
        return true;
    }

    job_type& job_;
    Real sigma_;
    targets<Real> wanted_;
    running_totals<Real> totals_;
    Real least_sigma_ = infinity<Real>();  // at the points, or at the middles of the bins
};

template <class Value, class Real>
void smear_at_points(blur_job<Value, Real>& job, const Real& sigma, const mean_grid<Real>& points) {
    smearing<Value, Real>(job, sigma).at_points(points);
}

template <class Value, class Real>
void smear_over_bins(blur_job<Value, Real>& job, const Real& sigma, std::vector<Real> edges) {
    smearing<Value, Real>(job, sigma).over_bins(std::move(edges));
}

#ifdef BELLQUAD_DETAIL_ENGINE
BELLQUAD_DETAIL_ENGINE void smear_at_points(blur_job<double, double>&, const double&, const mean_grid<double>&);
BELLQUAD_DETAIL_ENGINE void smear_over_bins(blur_job<double, double>&, const double&, std::vector<double>);
#endif

}  // namespace bellquad::detail

#endif
