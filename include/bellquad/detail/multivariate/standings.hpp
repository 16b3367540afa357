// SPDX-License-Identifier: BSL-1.0
// Which method has the least error, which gets the next points, and when to give up.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_STANDINGS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_STANDINGS_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>

#include <array>
#include <optional>

namespace bellquad::detail {

// `rule` is a lattice, a sparse grid or Gauss rules. `aimed` is importance sampling, and `plain` is quasi-Monte Carlo.
enum class method : size_t { nested, rule, aimed, plain };

// How a method's error has fallen with its points.
template <class Real>
class convergence_record {
public:
    // `excess` is the error over the tolerance.
    void add(size_t points, const Real& excess) { steps_.push_back({Real(points), excess}); }

    // The points that the tolerance would take, from an optimistic fit of error = C n^-p.
    BELLQUAD_DETAIL_COLD Real forecast() const {
        // Until the points have grown by this factor, noise in the errors hides the rate, and p is taken to be 1.
        constexpr int least_growth = 16;
        // 1 / inverse_margin is added to the measured p, to allow for that noise.
        constexpr int inverse_margin = 8;
        if (steps_.empty()) return infinity<Real>();
        const step& last = steps_.back();
        if (last.excess <= 1 || !isfinite(last.excess))
            return quiet_product<Real>(last.points, std::max<Real>(last.excess, 1));
        Real power = 1;
        for (const step& early : steps_) {
            if (early.points * least_growth > last.points || !isfinite(early.excess)) continue;
            power = std::max<Real>(quiet_log<Real>(early.excess / last.excess) / log(last.points / early.points),
                                   Real(1) / 2) +
                    Real(1) / inverse_margin;
        }
        return last.points * exp(std::min<Real>(log(last.excess) / power, constants<Real>().highest_exponent / 2));
    }

private:
    struct step {
        Real points;
        Real excess;
    };

    lean_vector<step> steps_;
};

// Quasi-Monte Carlo goes on beside nested integrals, as their check and in case they do not finish. It doubles its
// points whenever their calls, `spent`, reach the returned multiple of its own. That multiple is small once its
// forecast is within `spent`.
template <class Real>
size_t pace_for(const Real& forecast, size_t spent) {
    constexpr size_t slow = 16;
    return forecast <= Real(spent) ? 3 : slow;
}

// Under the default budget, a call stops early if no method is forecast to converge within it.
template <class Real>
bool should_give_up(const options<Real>& opts, const budget& calls, size_t next_cost, const Real& forecast) {
    // This leaves room for the remaining steps, so that such a call ends within five million evaluations.
    constexpr size_t patience = 4'800'000;
    return opts.max_evaluations == default_max_evaluations &&
           static_cast<size_t>(calls.used()) + next_cost > patience && !(forecast <= Real(default_max_evaluations));
}

// Ranks the methods that can always take more points.
template <class Real>
class standings {
public:
    struct contender {
        bool is_running = false;
        size_t points = 0;
        Real merit = 0;  // the error over the L1 norm, times n^(3/4) to compare counts of points
        convergence_record<Real> record{};

        Real forecast() const { return is_running ? record.forecast() : infinity<Real>(); }
    };

    static constexpr std::array<method, 3> contenders{method::rule, method::aimed, method::plain};

    const contender& operator[](method which) const { return all_[static_cast<size_t>(which)]; }

    // `excess` is the error over the tolerance.
    void record(method which, size_t points, const Real& relative_error, const Real& excess) {
        contender& own = all_[static_cast<size_t>(which)];
        own.is_running = true;
        own.points = points;
        // Errors fall about as fast as n^(-3/4).
        own.merit = quiet_product<Real>(relative_error, sqrt(Real(points) * sqrt(Real(points))));
        own.record.add(points, excess);
    }

    void retire(method which) { all_[static_cast<size_t>(which)].is_running = false; }

    std::optional<method> leader() const {
        std::optional<method> best;
        for (const method which : contenders) {
            if ((*this)[which].is_running && (!best || (*this)[which].merit <= (*this)[*best].merit)) best = which;
        }
        return best;
    }

    // The leader, unless another has fallen eight times behind it in points.
    std::optional<method> next() const {
        constexpr size_t lead = 8;
        const std::optional<method> first = leader();
        for (const method which : contenders) {
            if (first && (*this)[which].is_running && lead * (*this)[which].points <= (*this)[*first].points)
                return which;
        }
        return first;
    }

    Real least_forecast() const {
        Real least = infinity<Real>();
        for (const contender& each : all_) least = std::min<Real>(least, each.forecast());
        return least;
    }

private:
    std::array<contender, contenders.size() + 1> all_{};
};

}  // namespace bellquad::detail

#endif
