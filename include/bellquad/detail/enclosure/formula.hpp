// SPDX-License-Identifier: BSL-1.0
// The user's generic f, run on intervals and on discs.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_FORMULA_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_FORMULA_HPP

#include <bellquad/detail/enclosure/disc.hpp>
#include <bellquad/detail/enclosure/interval.hpp>
#include <bellquad/detail/support/budget.hpp>
#include <bellquad/detail/support/function_ref.hpp>

namespace bellquad::detail {

template <class F, class Real>
inline constexpr bool is_generic =
    std::conjunction_v<std::is_invocable<F&, const interval<Real>&>, std::is_invocable<F&, const disc<Real>&>>;

// Runs f with its first comparisons answered by `path`. Undefined if the disc cannot decide a later one.
template <class F, class Real>
BELLQUAD_DETAIL_INLINE disc<Real> run_on_disc(F& f, const disc<Real>& x, const branch_path& path) {
    branches = {path};
    const disc<Real> y = f(x);
    return branches.undecided == 0 ? y : disc<Real>::undefined();
}

// What f is on an interval, from the best to the worst.
enum class shape {
    one_formula,
    branching,    // it may jump or kink
    clipped,      // it is defined on part of the interval, and may not be on all
    too_branchy,  // one run met more than most_undecided comparisons
    undefined     // it may have a pole, a 0/0 point or a domain error
};

template <class Real>
struct range_of_f {
    interval<Real> values;
    shape kind;
    branch_path path;  // if it is one formula
};

// f with its type erased, so that the prover is compiled once.
template <class Real>
class formula {
public:
    using on_interval = function_ref<interval<Real>(const interval<Real>& x)>;
    // The discs have one radius.
    using on_discs = function_ref<void(const Real* middles, const Real& radius, size_t count, const branch_path& path,
                                       Real* y, Real* radii)>;

    formula(on_interval first, on_discs second, budget& runs) : on_interval_(first), on_discs_(second), runs_(runs) {}

    range_of_f<Real> range(const interval<Real>& x) {
        branches = {};
        range_of_f<Real> found{run(x), shape::one_formula, branches.path};
        if (branches.undecided > 0 || branches.has_kink) found.kind = shape::branching;
        while (branches.undecided <= most_undecided && branches.start_next_run())
            found.values = hull(found.values, run(x));
        if (branches.left_domain) found.kind = shape::clipped;
        if (branches.undecided > most_undecided) return {interval<Real>::undefined(), shape::too_branchy, {}};
        if (!found.values.is_defined()) found.kind = shape::undefined;
        return found;
    }

    void sample(const Real* middles, const Real& radius, size_t count, const branch_path& path, Real* y, Real* radii) {
        runs_.take(count);
        on_discs_(middles, radius, count, path, y, radii);
    }

    disc<Real> on(const disc<Real>& x, const branch_path& path) {
        Real middle = 0;
        Real radius = 0;
        sample(&x.middle(), x.radius(), 1, path, &middle, &radius);
        return {middle, radius};
    }

private:
    interval<Real> run(const interval<Real>& x) {
        runs_.take(1);
        return on_interval_(x);
    }

    on_interval on_interval_;
    on_discs on_discs_;
    budget& runs_;
};

// Returns use(the formula).
template <class Real, class F, class Use>
auto with_formula(F& f, budget& runs, Use use) {
    const auto on_interval = [&f](const interval<Real>& x) -> interval<Real> { return f(x); };
    const auto on_discs = [&f](const Real* middles, const Real& radius, size_t count, const branch_path& path, Real* y,
                               Real* radii) {
        for (size_t i = 0; i < count; ++i) {
            const disc<Real> value = run_on_disc(f, disc<Real>(middles[i], radius), path);
            y[i] = value.middle();
            radii[i] = value.radius();
        }
    };
    formula<Real> erased(on_interval, on_discs, runs);
    return use(erased);
}

}  // namespace bellquad::detail

#endif
