// SPDX-License-Identifier: BSL-1.0
// Closes in on a jump, kink, spike or singularity with two samples a step, where bisecting panels toward it would take
// fifty. On points h apart, f's second difference is about J at a jump of height J, K h at a kink whose slope changes
// by K, and f'' h^2 where f is smooth. So the largest marks the feature, until all three are alike.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_SEARCH_LOCATOR_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_SEARCH_LOCATOR_HPP

#include <bellquad/detail/univariate/search/five_points.hpp>
#include <bellquad/detail/univariate/task/problem.hpp>

namespace bellquad::detail {

enum class feature {
    smooth,       // f is smooth at the scale of the bracket: a spike, or a steep slope
    negligible,   // the bracket is too thin to matter
    jump,         // f jumps between numbers that are all but neighbours
    point,        // the interval should be cut at the bracket's middle
    singular_end  // f is singular at the end of the panel
};

// Which end of a bracket, if any, is a panel's end that may be singular.
enum class suspect { low_end, neither, high_end };

template <class Real>
struct bracket {
    std::array<Real, 3> x;  // low, middle and high
    std::array<Real, 3> f;
    feature found;
    size_t component = 0;

    Real width() const { return x[2] - x[0]; }
    Real change() const { return abs(f[0] - f[1]) + abs(f[2] - f[1]); }

    // Whether the bracket is so near an end of [low, high] that its jump may only be a formula losing its last digits.
    // A singularity is recognised before the search gets that close (empirical).
    bool may_be_cancellation(int side, const Real& low, const Real& high) const {
        constexpr int inverse_depth = 8192;
        return (side < 0 ? Real(x[2] - low) : Real(high - x[0])) <= (high - low) / inverse_depth;
    }
};

template <class Source>
class locator {
    using Real = typename Source::real;
    using points_type = five_points<Source>;

public:
    // It stops once change * width is below `negligible`. If there is a log, the samples that it drops are recorded.
    locator(const Source& source, size_t component, const Real& negligible, witness_log<Real>* witnesses)
        : source_(source), component_(component), negligible_(negligible), witnesses_(witnesses) {}

    bracket<Real> locate(const Real& low, const Real& high, suspect end) {
        // Steps after which a power law at an end, or a bracket still around zero, is accepted (empirical).
        constexpr int steps_at_end = 3;
        constexpr int steps_around_zero = 12;
        // A change that has grown by no more than this is a jump, and not a pole (empirical).
        constexpr int bounded_growth = 8;
        points_type p(source_, component_, low, high);
        record_whole(p, {0, 2, 4});
        const auto stop = [&](feature found) BELLQUAD_DETAIL_INLINE_LAMBDA {
            return bracket<Real>{{p.x[0], p.x[2], p.x[4]}, {p.f[0], p.f[2], p.f[4]}, found, component_};
        };
        const Real first_change = stop(feature::smooth).change();
        int steps_like_power = 0;
        for (int step = 0;; ++step) {
            const Real change = stop(feature::smooth).change();
            if (step > 0 && is_negligible(change, p.width())) return stop(feature::negligible);
            const bool are_distinct = p.fill_in();
            record_whole(p, {1, 3});
            const bool is_finite = isfinite(Real(p.bend(1) + p.bend(3)));
            if (!is_finite || !are_distinct)
                return is_finite && change / bounded_growth <= first_change ? stop(feature::jump) : at_worst_point(p);
            if (bends_evenly(p)) {
                drop<1, 2>(p);
                drop<3, 2>(p);
                return stop(feature::smooth);
            }
            const size_t sharpest = p.sharpest();
            if (sharpest != (end == suspect::low_end ? 1 : 3)) end = suspect::neither;
            if (end != suspect::neither) {
                const bool is_like_power = bends_like_power(p.bend(2), sharpest == 1 ? p.bend(3) : p.bend(1));
                steps_like_power = is_like_power ? steps_like_power + 1 : 0;
                if (steps_like_power > steps_at_end) return stop(feature::singular_end);
            }
            if (step >= steps_around_zero && p.x[0] < 0 && p.x[4] > 0) {
                p.x[2] = 0;
                return stop(feature::point);
            }
            if (sharpest != 1) drop<0, 1>(p);
            if (sharpest == 3) drop<1, 2>(p);
            if (sharpest != 3) drop<4, 3>(p);
            if (sharpest == 1) drop<3, 2>(p);
            p.keep_around(sharpest);
        }
    }

private:
    bool is_negligible(const Real& change, const Real& width) const {
        return quiet_product<Real>(abs(change), abs(width)) <= negligible_;
    }

    // A smooth f has about equal second differences at all three points.
    BELLQUAD_DETAIL_INLINE static bool bends_evenly(const points_type& p) {
        const Real most = std::max<Real>(std::max<Real>(abs(p.bend(1)), abs(p.bend(3))), abs(p.bend(2)));
        return abs(p.bend(1) - p.bend(2)) + abs(p.bend(3) - p.bend(2)) <= most * (Real(3) / 4);
    }

    // Away from a singularity, second differences shrink by a ratio of 5 / 4 to 16. Beside a jump they vanish.
    static bool bends_like_power(const Real& nearer, const Real& farther) {
        // Empirical, on powers and logarithms.
        constexpr int steepest_ratio = 16;
        return (nearer > 0) == (farther > 0) && abs(nearer) > abs(farther) * (Real(5) / 4) &&
               abs(nearer) / steepest_ratio < abs(farther);
    }

    // f is unbounded or undefined here, so the cut goes where it is worst.
    BELLQUAD_DETAIL_INLINE bracket<Real> at_worst_point(const points_type& p) const {
        bracket<Real> found{{p.x[0], p.x[2], p.x[4]}, {p.f[0], p.f[2], p.f[4]}, feature::point, component_};
        BELLQUAD_DETAIL_UNROLL
        for (size_t i = 0; i < p.x.size(); ++i) {
            if (!isfinite(found.f[1]) || abs(p.f[i]) <= abs(found.f[1])) continue;
            found.x[1] = p.x[i];
            found.f[1] = p.f[i];
        }
        return found;
    }

    // With several components every sample is a witness, since the search follows only one.
    BELLQUAD_DETAIL_INLINE void record_whole(const points_type& p, std::initializer_list<size_t> taken) {
        if (source_.size() == 1) return;
        for (size_t k = 0; k < taken.size(); ++k) record(p.x[taken.begin()[k]], p.latest, k);
    }

    // With one component, a discarded sample becomes a witness unless its inner neighbour all but repeats it, or it is
    // collinear with two others.
    template <size_t Outer, size_t Inner>
    BELLQUAD_DETAIL_INLINE void drop(const points_type& p) {
        const Real gap = p.x[Outer] - p.x[Inner];
        const Real news = std::min<Real>(abs(p.f[Outer] - p.f[Inner]), abs(p.bend(Outer < 2 ? 1 : 3)));
        if (source_.size() > 1 || is_negligible(news, gap)) return;
        const Real f = p.f[Outer];
        record(p.x[Outer], std::array<const Real*, 2>{&f, &f}, 0);
    }

    template <class Rows>
    void record(const Real x, const Rows& rows, size_t column) {
        if (witnesses_ != nullptr) witnesses_->record(&x, rows, 1, column, std::exchange(has_recorded_, true));
    }

    const Source& source_;
    size_t component_;
    Real negligible_;
    witness_log<Real>* witnesses_;
    bool has_recorded_ = false;
};

// Locates a feature between two points, closely enough for an integral that may be off by `allowed`.
template <class Source, class Real>
BELLQUAD_DETAIL_NOINLINE bracket<Real> locate_feature(const Source& source, const problem<Real>& task, size_t component,
                                                      const Real& low, const Real& high, suspect end,
                                                      const Real& allowed) {
    // A bracket is cheap to halve, so it is made this much thinner than the tolerance needs.
    constexpr int spare_accuracy = 64;
    const Real nearest = std::clamp<Real>(task.bulk.anchor, low, high);
    const Real negligible = task.strip(nearest - task.bulk.anchor, 1).undo(allowed / spare_accuracy);
    return locator<Source>(source, component, negligible, task.full_log()).locate(low, high, end);
}

}  // namespace bellquad::detail

#endif
