// SPDX-License-Identifier: BSL-1.0
// The basic rule over the whole bulk, where f alone is interpolated.
#ifndef BELLQUAD_DETAIL_FIRST_LOOK_FIRST_PANEL_HPP
#define BELLQUAD_DETAIL_FIRST_LOOK_FIRST_PANEL_HPP

#include <bellquad/detail/first_look/first_rule.hpp>
#include <bellquad/detail/moments/series.hpp>
#include <bellquad/detail/task/problem.hpp>

namespace bellquad::detail {

// In order of how much they ask for: the worst component decides.
enum class verdict { accepted, flat, refine, abandon };

// The mean of |values| under the bell, to a digit or so.
template <class Real>
BELLQUAD_DETAIL_NOINLINE Real rough_mean(const first_rule<Real>& rule, const Real* values, const window<Real>& bulk) {
    const bell<Real> shape = bulk.shape();
    Real sum = 0;
    Real mass = 0;
    for (size_t i = 0; i < rule.size; ++i) {
        const Real share = bulk.is_open() ? Real(abs(rule.project.weight(i)))
                                          : Real(rule.sines[i] * exp(-shape.drop(rule.nodes[i] - shape.top())));
        sum += share * abs(values[i]);
        mass += share;
    }
    return sum / mass;
}

// The mean of |f|, given that of f.
template <class Real>
BELLQUAD_DETAIL_NOINLINE Real mean_modulus(const first_rule<Real>& rule, const Real* f, const window<Real>& bulk,
                                           const Real& mean) {
    bool has_one_sign = true;
    for (size_t i = 0; i < rule.size; ++i) has_one_sign = has_one_sign && (f[i] < 0) == (mean < 0);
    if (has_one_sign) return abs(mean);
    // The samples may be too sparse to sum, but their interpolant is not.
    scratch<Real, transformed_length(most_first_points)> c(transformed_length(rule.size));
    rule.expand(f, c.data());
    return abs(mean) + cancelled_part(c.data(), rule.size - 1, placed_bell<Real>(bulk.shape()));
}

template <class Source>
class first_panel {
    using Real = typename Source::real;
    static constexpr size_t nine = fewest_first_points;

public:
    using sums_type = lanes<tally<Real>, Source>;

    first_panel(Source& source, const problem<Real>& task)
        : source_(source),
          task_(task),
          rule_(&first_rule_at<Real>(0)),
          rows_(source, projected_length(nine)),
          ends_(source) {}

    const auto& rows() const { return rows_; }
    const Real& outermost(size_t component, int side) const { return rows_[component][side < 0 ? rule_->size - 1 : 0]; }

    // Takes the first samples, unless a glance has.
    BELLQUAD_DETAIL_INLINE bool sample(const Real* known = nullptr) {
        const size_t count = first_sample_count(task_.bulk);
        if (known != nullptr) {
            std::copy_n(known, count, rows_[0]);
        } else {
            buffer<Real, most_first_samples> x(count);
            place_first_samples(task_.bulk, x.data());
            if (!rows_.fill(source_, x.data(), count)) return false;
        }
        for (size_t c = 0; count > nine && c < source_.size(); ++c) {
            ends_[c][0] = rows_[c][nine];
            ends_[c][1] = rows_[c][count - 1];
        }
        return true;
    }

    // Whether nine samples are so far from a polynomial that there is no need to assess them.
    bool is_plainly_short() const {
        const nine_samples<Real> samples(*rule_, rows_[0]);
        const Real tail = samples.tail();
        const Real size = abs(samples.middle) + samples.spread;
        return task_.bulk.is_open() && tail > task_.target.aim(size) && tail > size * sqrt(epsilon<Real>()) / 256 &&
               tail * task_.bulk.half_width > 64 * samples.spread * spacing(task_.bulk.anchor) && isfinite(size);
    }

    // Integrates every component's interpolant and judges it.
    BELLQUAD_DETAIL_NOINLINE verdict assess(sums_type& sums, bool needs_value = Source::depth > 1) {
        verdict worst = verdict::accepted;
        for (size_t c = 0; c < source_.size(); ++c) {
            reading seen;
            read(c, seen);
            if (!task_.bulk.is_open()) read_cut(c, needs_value, seen);
            worst = std::max<verdict>(worst, judge(c, seen));
            sums[c] = seen.mean.times(seen.mass);
        }
        return worst;
    }

    // Triples the points, keeping the old ones, until the verdict is no longer `refine`.
    verdict refine(sums_type& sums) {
        const window<Real>& bulk = task_.bulk;
        // At the highest degree, a cut bulk's moments cost a built-in type more than panels of plain f do.
        const bool stops_early = std::is_floating_point_v<Real> && Source::depth == 1 && !bulk.is_open();
        // An f that is constant on a stretch, but not everywhere, is no polynomial of any degree.
        const Real* f = rows_[0];
        if (source_.size() == 1 &&
            ((f[0] == f[1] && f[1] == f[2]) || (f[nine - 1] == f[nine - 2] && f[nine - 2] == f[nine - 3])))
            return verdict::abandon;
        verdict outlook = verdict::refine;
        for (size_t level = 1; outlook == verdict::refine; ++level) {
            if (level == first_levels - (stops_early ? 1 : 0) || !triple(first_rule_at<Real>(level)))
                return verdict::abandon;
            outlook = assess(sums);
        }
        return outlook;
    }

private:
    // What one component's samples say. The tally is of the mean under the bell.
    struct reading {
        tally<Real> mean;
        Real mass = 1;
        Real tail = 0;    // the error that the coefficients alone suggest
        Real swing = 0;   // about the samples' mean distance from the middle one
        Real wobble = 0;  // what rounding f, and rounding x, do to one sample
        bool is_falling = false;
        bool has_l1 = false;
    };

    bool triple(const first_rule<Real>& finer) {
        const size_t known = rule_->size;
        const window<Real>& bulk = task_.bulk;
        scratch<Real, padded(most_first_points)> x(padded(2 * known));
        const Real anchor = bulk.anchor;
        const Real shift = (bulk.above - bulk.below) / 2;
        const Real half_width = bulk.half_width;
        for (size_t i = 0; i < 2 * known; i += block) {
            for (size_t j = 0; j < block; ++j) x[i + j] = anchor + (shift + half_width * finer.added_nodes[i + j]);
        }
        if (first_node(bulk, finer.nodes[0]) >= bulk.b || first_node(bulk, finer.nodes[finer.size - 1]) <= bulk.a) {
            for (size_t i = 0; i < 2 * known; ++i) x[i] = bulk.inside(x[i]);
        }
        sample_rows<Source, 2 * most_first_points / 3> added(source_, 2 * known);
        if (!added.fill(source_, x.data(), 2 * known)) return false;
        rows_.widen(source_, projected_length(finer.size));
        for (size_t row = 0; row < row_count(source_); ++row) {
            Real* f = rows_[row];
            for (size_t i = known; i-- > 0;) {
                f[3 * i + 1] = f[i];
                f[3 * i + 2] = added[row][2 * i + 1];
                f[3 * i] = added[row][2 * i];
            }
        }
        rule_ = &finer;
        return true;
    }

    void read(size_t c, reading& seen) {
        const window<Real>& bulk = task_.bulk;
        const Real middle = rows_[c][rule_->size / 2];
        const projection<Real> sums = rule_->project(rows_[c], rule_->ones.data(), middle);
        const Real lever = task_.f_noise + 2 * (abs(bulk.anchor) + task_.origin) / bulk.half_width;
        seen.swing = sums.variation / 3;
        seen.wobble = epsilon<Real>() * (task_.f_noise * abs(middle) + lever * seen.swing);
        seen.tail = rule_->size == nine ? Real(4 * sums.last_pair) : sums.error(rule_->size);
        seen.is_falling = sums.is_falling();
        seen.mean.value = middle;
        seen.mean.truncation = seen.tail;
        seen.mean.noise = 4 * seen.wobble;
        if (!bulk.is_open()) return;
        seen.mass = rule_->open_mass;
        seen.mean.value += sums.value;
        seen.has_l1 = rule_->size > nine;
        if (seen.has_l1) seen.mean.l1 = std::max<Real>(sums.l1, abs(seen.mean.value));
    }

    // If it is hopeless whatever the mean is, the mean is worked out only on request.
    void read_cut(size_t component, bool needs_value, reading& seen) {
        tally<Real>& mean = seen.mean;
        const Real hopeless =
            needs_value ? infinity<Real>()
                        : std::max<Real>(task_.target.aim(abs(mean.value) + 4 * seen.swing), 32 * seen.wobble);
        const size_t n = rule_->size;
        if (n > nine && !(mean.truncation <= hopeless)) return;
        scratch<Real, transformed_length(most_first_points)> c(transformed_length(n));
        rule_->expand(rows_[component], c.data());
        mean.truncation += end_mismatch(task_.bulk, c.data(), n, ends_[component][0], ends_[component][1]);
        if (!(mean.truncation <= hopeless)) return;

        const placed_bell<Real> placed(task_.bulk.shape());
        seen.mass = mass_of(placed.shape);
        const size_t degree = chop<Real>(c.data(), n - 1, seen.wobble / 2, mean.noise);
        const Real allowance = task_.target.aim_relative * abs(mean.value) / 256;
        const series_mean<Real> found = mean_of_series(c.data(), degree, placed, seen.mass, allowance);
        mean.value = found.value;
        mean.noise += found.rounding;
    }

    BELLQUAD_DETAIL_INLINE verdict judge(size_t c, reading& seen) const {
        tally<Real>& mean = seen.mean;
        carry(source_, c, mean, [&](size_t row) { return rough_mean(*rule_, rows_[row], task_.bulk); });
        if (!isfinite(seen.wobble)) return verdict::abandon;
        // Tiny samples that no polynomial fits may be the foot of something huge, so there the absolute
        // tolerance excuses nothing.
        const Real aim = 1024 * mean.truncation <= seen.swing ? task_.target.aim(mean.value)
                                                              : Real(task_.target.aim_relative * abs(mean.value) / 2);
        const Real noise = Source::depth == 1 ? Real(32 * seen.wobble)
                                              : std::max<Real>(32 * seen.wobble, 4 * (mean.inherited + mean.noise));
        const bool is_met = mean.truncation + epsilon<Real>() * seen.swing <= aim;
        if (!is_met && !(mean.truncation <= noise)) {
            const bool do_ends_agree = mean.truncation <= 16 * seen.tail;
            return do_ends_agree && is_worth_tripling(seen, std::max<Real>(aim, noise)) ? verdict::refine
                                                                                        : verdict::abandon;
        }
        if (!seen.has_l1)
            mean.l1 += 16 * seen.swing <= abs(mean.value) ? Real(abs(mean.value))
                                                          : mean_modulus(*rule_, rows_[c], task_.bulk, mean.value);
        if (!is_met) {
            // Where f is far larger at the bulk's edge, that noise is the method's, not the integral's.
            if (seen.swing > 16 * mean.l1) return verdict::abandon;
            mean.settle();
        }
        return seen.swing == 0 ? verdict::flat : verdict::accepted;
    }

    // Coefficients that fall geometrically gain three times the digits; some fall faster still.
    bool is_worth_tripling(const reading& seen, const Real& aim) const {
        const Real fall = seen.tail / (16 * seen.swing);
        // An f that grows steeply across the bulk drowns the middle in the rounding of the edge.
        const bool is_reachable = epsilon<Real>() * seen.swing * 8 <= task_.target.aim(seen.mean.value) ||
                                  seen.swing <= 16 * seen.mean.l1 || Source::depth > 1;
        return rule_->size == nine || (is_reachable && (seen.is_falling || seen.tail * fall * fall <= aim ||
                                                        (Source::depth > 1 && 256 * fall < 1)));
    }

    Source& source_;
    const problem<Real>& task_;
    const first_rule<Real>* rule_;
    sample_rows<Source, projected_length(most_first_points)> rows_;
    sample_rows<Source, 2> ends_;
};

}  // namespace bellquad::detail

#endif
