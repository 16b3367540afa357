// SPDX-License-Identifier: BSL-1.0
// The one place where the methods' estimates of an integral are compared, and the best is kept.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_ESTIMATES_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_ESTIMATES_HPP

#include <bellquad/detail/multivariate/standings.hpp>

#include <array>
#include <optional>

namespace bellquad::detail {

// The largest error over its tolerance.
template <class Real>
Real excess_of(const box_task<Real>& task, const box_outcome<Real>& out) {
    Real most = 0;
    for (const tally<Real>& sum : out.sums)
        most = std::max<Real>(most, quiet_quotient<Real>(sum.error(), task.promised(sum)));
    return most;
}

template <class Real>
class estimates {
public:
    explicit estimates(const box_task<Real>& task) : task_(task) {}

    // An estimate that has not been accepted must be marked is_blank.
    BELLQUAD_DETAIL_COLD void keep(method by, box_outcome<Real> found) {
        std::optional<box_outcome<Real>>& kept = kept_[static_cast<size_t>(by)];
        // More points can raise an error by chance. The older estimate stays if the new value is well within it.
        for (size_t c = 0; kept && kept->is_blank == found.is_blank && c < found.sums.size(); ++c) {
            const tally<Real>& old = kept->sums[c];
            tally<Real>& fresh = found.sums[c];
            if (old.error() < fresh.error() && isfinite(fresh.error()) &&
                abs(fresh.value - old.value) < old.error() / 2)
                fresh = old;
        }
        kept = std::move(found);
    }

    void forget(method by) { kept_[static_cast<size_t>(by)].reset(); }
    bool is_met() const { return winner() != nullptr; }

    // If no estimate meets the tolerance, each component comes from whichever has the least error.
    BELLQUAD_DETAIL_COLD box_outcome<Real> best(status cause) const {
        if (const box_outcome<Real>* met = winner()) return *met;
        box_outcome<Real> out = no_estimate<Real>(task_.f.size, cause);
        out.is_blank = false;
        for (size_t c = 0; c < task_.f.size; ++c) {
            const box_outcome<Real>* source = nullptr;
            for (const std::optional<box_outcome<Real>>& kept : kept_) {
                if (!kept || is_contradicted(*kept, c)) continue;
                const tally<Real> claim = claim_of(*kept, c);
                if (source != nullptr && !is_better(claim, out.sums[c])) continue;
                source = &*kept;
                out.sums[c] = claim;
            }
            out.is_blank = out.is_blank || source == nullptr || source->is_blank;
        }
        out.is_blank = out.is_blank || task_.is_met(out);
        return out;
    }

    bool is_contradicted(const box_outcome<Real>& out) const {
        for (size_t c = 0; c < task_.f.size; ++c) {
            if (is_contradicted(out, c)) return true;
        }
        return false;
    }

private:
    const box_outcome<Real>* winner() const {
        for (const std::optional<box_outcome<Real>>& kept : kept_) {
            if (kept && task_.is_met(*kept) && !is_contradicted(*kept)) return &*kept;
        }
        return nullptr;
    }

    // A rule or a slice can pass between features that quasi-random points hit. Where plain quasi-Monte Carlo and
    // importance sampling disagree, the one with the smaller L1 norm has missed something.
    BELLQUAD_DETAIL_NOINLINE bool is_contradicted(const box_outcome<Real>& out, size_t c) const {
        const auto& aimed = kept_[static_cast<size_t>(method::aimed)];
        const auto& plain = kept_[static_cast<size_t>(method::plain)];
        const bool is_sampled = (aimed && &out == &*aimed) || (plain && &out == &*plain);
        const tally<Real>& own = out.sums[c];
        const auto differs = [&](const std::optional<box_outcome<Real>>& witness) {
            if (!witness || witness->is_blank || (is_sampled && witness->sums[c].l1 <= own.l1)) return false;
            const tally<Real>& seen = witness->sums[c];
            // A sampled estimate whose error is a quarter of its norm or more is no evidence.
            return seen.error() < seen.l1 / 4 && abs(seen.value - own.value) > seen.error() + own.error();
        };
        return differs(aimed) || differs(plain);
    }

    // An estimate that is not accepted reports an error of at least the tolerance, or infinity if it is zero.
    tally<Real> claim_of(const box_outcome<Real>& out, size_t c) const {
        tally<Real> sum = out.sums[c];
        if (out.is_blank)
            sum.truncation = sum.is_zero() ? infinity<Real>() : std::max<Real>(sum.truncation, task_.promised(sum));
        return sum;
    }

    static bool is_better(const tally<Real>& one, const tally<Real>& other) {
        return one.is_zero() != other.is_zero() ? other.is_zero() : one.error() <= other.error();
    }

    const box_task<Real>& task_;
    std::array<std::optional<box_outcome<Real>>, 4> kept_;
};

}  // namespace bellquad::detail

#endif
