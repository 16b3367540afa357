// SPDX-License-Identifier: BSL-1.0
// The first samples of an uncut bulk: the trapezoid rule at steps of half a sigma, as far out as a level f matters to
// the tolerance, with a probe at each limit of the weight's reach. They settle most integrals.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_FIRST_ROW_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_FIRST_ROW_HPP

#include <bellquad/detail/univariate/first_look/row_reading.hpp>

namespace bellquad::detail {

// It keeps no reference to the source or the problem, so that their constants are folded where it is inlined.
template <class Source>
class first_row {
    using Real = typename Source::real;

    // The probes come first, since the sums read on past the row, and a probe may not be finite.
    static constexpr size_t probes = 2;
    static constexpr size_t capacity = probes + row_rule<Real>::room_for(0);

public:
    BELLQUAD_DETAIL_INLINE first_row(const Source& source, const problem<Real>& task)
        : rule_(&grid_level_at<Real>(0).within(task.target.aim_relative)),
          x_(probes + padded(rule_->size)),
          rows_(source, probes + padded(rule_->size)) {
        const window<Real>& bulk = task.bulk;
        const size_t size = rule_->size;
        const Real reach = bulk.reach();
        x_[0] = bulk.probe_at(-1, reach);
        x_[1] = bulk.probe_at(1, reach);
        run_kernel<Real, placing_kernel>(rule_->scores.data(), size, bulk.anchor, bulk.sigma, x_.data() + probes);
        // A row has an odd size, so it is one or three short of a whole block.
        for (size_t c = 0; c < source.size(); ++c)
            std::fill_n(rows_[c] + probes + padded(size) - (block - 1), block - 1, Real(0));
        rows_.fill(source, x_.data(), probes + size);
    }

    size_t count() const { return probes + rule_->size; }
    const row_rule<Real>& rule() const { return *rule_; }
    const Real* x() const { return x_.data() + probes; }
    const Real* operator[](size_t c) const { return rows_[c] + probes; }
    const Real& probe_x(int side) const { return x_[side < 0 ? 0 : 1]; }
    const Real* probes_of(size_t c) const { return rows_[c]; }

    BELLQUAD_DETAIL_NOINLINE bool shows_line(const Source& source, const problem<Real>& task, size_t c) const {
        return task.looks_for_lines(source.calls()) && rises_toward_line(*rule_, (*this)[c], task.bulk, probes_of(c));
    }

    // True if nothing is left to do, and then the sums are filled, in the window's units.
    BELLQUAD_DETAIL_INLINE bool settles(const Source& source, const problem<Real>& task,
                                        lanes<tally<Real>, Source>& sums) const {
        if (task.has_witnesses() || task.scans_tails()) return false;
        for (size_t c = 0; c < source.size(); ++c) {
            row_reading<Real> seen(*rule_, (*this)[c], task.position_in(task.bulk.sigma), task.f_noise);
            tally<Real>& mean = seen.mean;
            // A flat f gets a closer look.
            if (seen.spread == 0 || !seen.is_finite() || mean.is_zero() ||
                !is_resolved(mean, false, task.target.aim(mean.value, mean.l1)) ||
                !seen.settles(task, task.looks_for_lines(source.calls()), probes_of(c)))
                return false;
            sums[c] = mean.times(uncut_mass<Real>());
        }
        return true;
    }

private:
    struct placing_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const Real* BELLQUAD_DETAIL_RESTRICT t, size_t count, const Real mean,
                                               const Real sigma, Real* BELLQUAD_DETAIL_RESTRICT x) {
            for (const Real* end = t + count; t < end; t += block, x += block) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j) x[j] = mean + sigma * t[j];
            }
        }
    };

    const row_rule<Real>* rule_;
    scratch<Real, capacity> x_;
    sample_rows<Source, capacity> rows_;
};

}  // namespace bellquad::detail

#endif
