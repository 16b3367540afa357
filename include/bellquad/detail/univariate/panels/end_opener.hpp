// SPDX-License-Identifier: BSL-1.0
// Replaces a panel by one that takes no sample at an end toward which f cancels, as x / (exp(x) - 1) does at 0. The
// value there is extrapolated, which turns the Clenshaw-Curtis rule into Fejer's second.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_PANELS_END_OPENER_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_PANELS_END_OPENER_HPP

#include <bellquad/detail/univariate/panels/mesh.hpp>
#include <bellquad/detail/univariate/search/cancellation.hpp>

namespace bellquad::detail {

template <class Source>
class end_opener {
    using Real = typename Source::real;
    using place = extent_of_panel<Real>;
    using panel_type = panel<Real, Source::extent>;

public:
    end_opener(const Source& source, const problem<Real>& task, mesh<Source>& panels)
        : source_(source), task_(task), mesh_(panels) {}

    // Lays the panel again with one end open, if an outlier of that size beside it is cancellation in f.
    BELLQUAD_DETAIL_COLD bool open(const panel_type& parent, int side, const Real& outlier) {
        place where = parent.where;
        Real& end = side < 0 ? where.low : where.high;
        const auto is_among = [&](const lean_vector<Real>& ends) {
            return std::count(ends.begin(), ends.end(), end) > 0;
        };
        if (is_among(closed_ends_)) return false;
        if (!is_among(mesh_.open_ends)) {
            // The search starts a few nodes in, where the noise is still low.
            constexpr int inverse_start = 16;
            const Real inner = end - Real(side) * (where.high - where.low) / inverse_start;
            const cancellation_search<Source> found(source_, parent.rough_component, end, inner, outlier);
            if (!found.cancels) return false;
            if (found.lost_break) {
                add_lost_break(end, *found.lost_break);
                end = *found.lost_break;
            }
            mesh_.open_ends.push_back(end);
            // An open panel is blind beside its end, so a break there gets a closed panel of its own.
            if (found.smooth_from != inner) {
                closed_ends_.push_back(found.smooth_from);
                const place below = where.part(where.low, found.smooth_from);
                const place above = where.part(found.smooth_from, where.high);
                mesh_.add(side < 0 ? above : below);
                where = side < 0 ? below : above;
            }
        }
        (side < 0 ? where.is_low_open : where.is_high_open) = true;
        mesh_.add(where);
        return true;
    }

private:
    // Between the end and `edge`, f is known only to within its break and its noise, so that error is final.
    void add_lost_break(const Real& end, const Real& edge) {
        // The break lies among these points, and nearer to the end f may have no digits.
        const std::array<Real, 3> x{edge, Real(end + (edge - end) / 2), Real(end + (edge - end) / 4)};
        sample_rows<Source, 3> rows(source_);
        rows.fill(source_, x.data(), x.size());
        panel_type stub(place{std::min<Real>(end, edge), std::max<Real>(end, edge)}, source_.size());
        const scale<Real> mass = task_.strip(x[1] - task_.bulk.anchor, abs(edge - end));
        const Real weight_change = task_.weight_change(x[1] - task_.bulk.anchor, abs(edge - end));
        for (size_t c = 0; c < source_.size(); ++c) {
            const Real* f = rows[c];
            tally<Real>& sum = stub.sums[c];
            // The change is doubled, for the part nearer to the end than any sample.
            sum = {mass(f[1]), mass(abs(f[1])), 2 * mass(abs(f[0] - f[1]) + abs(f[1] - f[2]))};
            carry(source_, c, sum, [&](size_t row) -> Real { return mass(rows[row][1]); });
            sum.truncation += sum.l1 * weight_change * weight_change;
        }
        stub.next = remedy::none;
        mesh_.panels.push_back(stub);
    }

    const Source& source_;
    const problem<Real>& task_;
    mesh<Source>& mesh_;
    lean_vector<Real> closed_ends_;  // cuts beside an open end, which are noisy but must be sampled
};

}  // namespace bellquad::detail

#endif
