// SPDX-License-Identifier: BSL-1.0
// Where sigma depends on the true value t, the first blur varies: a node is spread by sqrt(sigma(t)^2 - s2^2), where
// s2 is the second blur's fixed sigma. So there is an even row for each half octave of sigma, and a result adds up the
// rows that reach it. Mass that is far from every edge goes straight into its bin.
#ifndef BELLQUAD_DETAIL_BLUR_SMEARED_ROWS_HPP
#define BELLQUAD_DETAIL_BLUR_SMEARED_ROWS_HPP

#include <bellquad/detail/blur/bin_sums.hpp>
#include <bellquad/detail/blur/blur_job.hpp>

namespace bellquad::detail {

template <class Value, class Real>
class smeared_rows {
    using job_type = blur_job<Value, Real>;
    using samples_type = typename job_type::samples_type;
    using cell_type = typename samples_type::cell_type;

public:
    smeared_rows(const job_type& job, const targets<Real>& wanted, const samples_type& samples,
                 running_totals<Real>& totals)
        : job_(job), wanted_(wanted), places_(wanted.places), samples_(samples), totals_(totals) {}

    // False if sigma is too erratic to be integrated.
    bool run() {
        if (samples_.cells.empty()) return true;
        const sites<Real>& group = wanted_.groups[0];
        const Real stretched_sigma = job_.f.has_sigma() ? Real(0) : group.stretched_sigma();
        samples_.for_each_patch(group, infinity<Real>(),
                                [&](const patch<Real>& source, const Real& radius, const cell_type& home) {
                                    if (halvings_ <= most_halvings) halvings_ = 0;
                                    const Real distance = quiet_product(radius, stretched_sigma);
                                    sort_out({&source, source.low, source.high, radius, source.low - distance,
                                              source.high + distance, group.least_sigma, group.most_sigma},
                                             home);
                                });
        const auto band_of = [](const part& each) { return half_octave(each.least_sigma); };
        std::stable_sort(parts_.begin(), parts_.end(), [&](auto& x, auto& y) { return band_of(x) < band_of(y); });
        // Parts of one band share a row, as far as the stretches that they reach overlap.
        for (size_t first = 0, last = 0; first < parts_.size() && halvings_ <= most_halvings; first = last) {
            part all = parts_[first];
            for (; last < parts_.size() && band_of(parts_[last]) == band_of(all) && parts_[last].from <= all.to;
                 ++last) {
                all.from = smaller(all.from, parts_[last].from);
                all.to = larger(all.to, parts_[last].to);
                all.least_sigma = smaller(all.least_sigma, parts_[last].least_sigma);
                all.most_sigma = larger(all.most_sigma, parts_[last].most_sigma);
            }
            blur_row({first, last}, all);
        }
        return halvings_ <= most_halvings;
    }

private:
    struct part {
        const patch<Real>* source;
        Real low;
        Real high;
        Real radius;
        // Beyond these, it matters to no result.
        Real from;
        Real to;
        Real least_sigma;
        Real most_sigma;
        size_t first_sigma = 0;  // the index of its nodes' sigmas, if they vary
        tally<Real> doubt{};     // the rule's errors, as parts of the L1 norm
        bool is_lumped = false;  // into one mass at its middle

        point_masses<Real> nodes() const { return {*source, low, high, source->rung.value_or(0)}; }
    };

    // This many halvings of one patch resolve eighty jumps in sigma. Beyond that, sigma is taken to be noisy, and two
    // digits are accepted.
    static constexpr size_t patient_halvings = 4096;
    static constexpr size_t most_halvings = two_digits * patient_halvings;

    index_range places_between(const Real& low, const Real& high) const {
        return {static_cast<size_t>(std::lower_bound(places_.begin(), places_.end(), low) - places_.begin()),
                wanted_.place_above(high)};
    }

    // Gives a part to its bin or to a row, and halves it first if it suits neither.
    // NOLINTNEXTLINE(misc-no-recursion): each level halves the part, down to epsilon squared of its patch
    void sort_out(part each, const cell_type& home) {
        // A jump or kink in sigma leaves this many parts, each with its error.
        constexpr int parts_per_feature = 256;
        const point_masses<Real> nodes = each.nodes();
        each.first_sigma = sigmas_.size();
        if (job_.f.has_sigma()) read_sigmas(nodes, each);
        const index_range reached = places_between(each.from, each.to);
        const bool is_unblurred =
            reached.size() == 0 || is_below_spacing(each.most_sigma, std::clamp<Real>(0, each.low, each.high));
        const bool suits_row =
            !is_unblurred && each.most_sigma * constants<Real>().root_half <= each.least_sigma &&
            !is_below_spacing<Real>(2 * each.least_sigma, larger<Real>(abs(each.low), abs(each.high)));
        if (suits_row) {
            if (job_.f.has_sigma()) each.doubt = kernel_error(nodes, each, reached);
            const Real allowed = larger<Real>(job_.target.aim_relative / parts_per_feature, epsilon<Real>());
            if (each.doubt.truncation * weight_of(nodes, each, home) <= allowed ||
                (halvings_ > patient_halvings && two_digits * each.doubt.truncation < 1))
                return parts_.push_back(each);
        }
        sigmas_.resize(each.first_sigma);
        if (is_unblurred) return add_to_bins(each, reached);

        const Real middle = each.source->middle_of(each.low, each.high);
        // Lumping a share s of the patch costs a bin about s, and a point sqrt(s) if sigma vanishes there like a square
        // root. Halving stops when that cost is epsilon.
        if (nodes.share < (wanted_.are_bins ? epsilon<Real>() : Real(epsilon<Real>() * epsilon<Real>())))
            return lump(each, job_.f.has_sigma() ? job_.f.sigma_at(middle) : each.most_sigma, reached);
        // Sigma jumps between neighbouring numbers. The larger is used, since its Gaussian nearly bounds the other.
        if (smaller<Real>(middle - each.low, each.high - middle) <= 2 * spacing(middle))
            return lump(each, each.most_sigma, reached);
        if (++halvings_ > most_halvings) return;
        const Real high = std::exchange(each.high, middle);
        sort_out(each, home);
        each.low = std::exchange(each.high, high);
        sort_out(each, home);
    }

    void read_sigmas(const point_masses<Real>& nodes, part& each) {
        each.from = each.low;
        each.to = each.high;
        for (size_t i = 0; i <= nodes.rule.degree; ++i) {
            const Real t = std::clamp<Real>(nodes.base + nodes.offsets[i], each.low, each.high);
            const Real sigma = job_.f.sigma_at(strictly_inside(t, wanted_.low, wanted_.high));
            each.from = smaller<Real>(each.from, t - quiet_product(each.radius, sigma));
            each.to = larger<Real>(each.to, t + quiet_product(each.radius, sigma));
            each.least_sigma = i == 0 ? sigma : smaller(each.least_sigma, sigma);
            each.most_sigma = i == 0 ? sigma : larger(each.most_sigma, sigma);
            sigmas_.push_back(sigma);
        }
    }

    // An upper estimate of the part's share of any result: its share of its cell's mass, or its width over sigma / 16.
    Real weight_of(const point_masses<Real>& nodes, const part& each, const cell_type& home) const {
        Real share = 0;
        for (size_t c = 0; c < job_.f.size; ++c)
            share = larger(share, quiet_quotient(nodes.whole.sums[c].l1, home.whole.sums[c].l1));
        const Real length =
            larger<Real>(share * nodes.share * home.most_sigma, (each.high - each.low) * shared_gaps_per_sigma);
        return smaller<Real>(quiet_quotient(length, each.most_sigma), 1);
    }

    // The rule's relative error on the Gaussian of the nearest result, and of the farthest that the part may dominate.
    tally<Real> kernel_error(const point_masses<Real>& nodes, const part& each, index_range reached) const {
        // The estimate adds up a dozen roundings of each sample (empirical).
        constexpr int estimate_units = 64;
        const size_t n = nodes.rule.degree;
        // On a wider part, a kink in sigma could lie under a result that is not tried, and far from those that are.
        if ((each.high - each.low) / 2 > each.most_sigma) return {Real(0), Real(0), Real(1)};
        const Real* sigmas = &sigmas_[each.first_sigma];
        const Real distance = quiet_product<Real>(leading_score(each.radius) + spare_score, each.most_sigma);
        // Sigma's noise comes from the rounding of the nodes, and from its own.
        const Real shift =
            smaller<Real>(spacing(larger<Real>(abs(each.low), abs(each.high))) / (each.high - each.low), 1);
        const Real noise = epsilon<Real>() + shift * (each.most_sigma / each.least_sigma - 1);
        tally<Real> worst{Real(0), Real(0), Real(0), Real(0), noise_in_estimate * noise};
        node_row<Real> drops = level_row<Real>(n, 0);
        node_row<Real> kernel = drops;
        for (const Real& tried : {Real(each.low - distance), each.low, Real(each.high + distance)}) {
            const Real x = std::clamp(tried, places_[reached.first], places_[reached.last - 1]) - nodes.base;
            for (size_t i = 0; i <= n; ++i)
                drops[i] = (x - nodes.offsets[i]) / sigmas[i] * ((x - nodes.offsets[i]) / sigmas[i]) / 2;
            const Real least = *std::min_element(drops.data(), drops.data() + n + 1);
            for (size_t i = 0; i <= n; ++i) drops[i] = smaller<Real>(drops[i] - least, 2 * constants<Real>().bulk_drop);
            exp_of_multiples<Real>(drops.data(), -1, n + 1, kernel.data());
            for (size_t i = 0; i <= n; ++i) kernel[i] *= each.least_sigma / sigmas[i];
            const projection<Real> sums = nodes.rule.project(kernel.data(), level_row<Real>(n, 1).data(), 0);
            const Real error = sums.error(n) / sums.l1;
            // The relative error of exp(-drop) is the absolute error of the drop, which grows with the drop.
            const bool is_noise = error <= estimate_units * noise * (1 + 2 * least);
            is_noise ? worst.noise = larger<Real>(worst.noise, error / (1 + 2 * least))
                     : worst.truncation = larger(worst.truncation, error);
        }
        return worst;
    }

    // A part that cannot be halved is taken as a whole, under one sigma, with an error of a few times itself.
    void lump(part each, const Real& sigma, index_range reached) {
        each.least_sigma = each.most_sigma = sigma;
        if (is_below_spacing(sigma, each.low)) return add_to_bins(each, reached);
        sigmas_.insert(sigmas_.end(), each.nodes().rule.degree + 1, sigma);
        each.doubt = {Real(0), Real(0), Real(0), Real(0), Real(4)};
        each.is_lumped = true;
        parts_.push_back(each);
    }

    // Adds the part to its bins unblurred. The little that sigma would carry across an edge in `reached` becomes error.
    void add_to_bins(part each, index_range reached) {
        if (!wanted_.are_bins) return;
        const Real end = smaller(each.high, places_.back());
        for (each.low = larger(each.low, places_.front()); each.low < end; each.low = each.high) {
            const size_t above = wanted_.place_above(each.low);
            each.high = smaller(end, places_[above]);
            const point_masses<Real> nodes = each.nodes();
            for (size_t c = 0; c < job_.f.size; ++c) totals_.add(above - 1, c, nodes.integral(c));
        }
        const patch<Real>& source = *each.source;
        const Real crossing =
            smaller<Real>(quiet_quotient<Real>(each.most_sigma, source.high - source.low), 1) * source.unit;
        for (size_t bin = larger<size_t>(reached.first, 1) - 1;
             reached.size() > 0 && bin < smaller(reached.last, places_.size() - 1); ++bin) {
            for (size_t c = 0; c < job_.f.size; ++c)
                totals_.add(bin, c, {Real(0), Real(0), Real(0), Real(0), source.sums[c].l1 * crossing});
        }
    }

    // `all` has the range of the parts' sigmas, and the stretch that they reach.
    void blur_row(index_range parts, const part& all) {
        const Real low = larger(all.from, places_.front());
        const Real high = smaller(all.to, places_.back());
        const Real step = step_for(all.least_sigma);
        const Real sigma = job_.f.has_sigma()
                               ? Real(step * proportions<Real>().narrower)
                               : remaining_sigma<Real>(all.least_sigma, step * proportions<Real>().wider);
        const blur_sigmas<Real> sigmas{sigma, sigma, remaining_sigma(all.most_sigma, sigma)};
        const size_t margin =
            second_blur<Real>::margin_for(all.to - all.from + least_radius<Real>() * all.most_sigma, sigmas, step);
        even_row<Real> row = job_.make_row(samples_, step, low, high, margin);
        first_blur<Real> first(row);
        for (size_t k = parts.first; k < parts.last; ++k) {
            const part& each = parts_[k];
            if (!job_.f.has_sigma()) {
                first.add(*each.source, each.low, each.high, each.radius);
                continue;
            }
            point_masses<Real> nodes = each.nodes();
            const size_t n = nodes.rule.degree;
            if (each.is_lumped) nodes.offsets = level_row<Real>(n, nodes.offsets[n / 2]);
            node_row<Real> rates = level_row<Real>(n, 1 / all.most_sigma);
            for (size_t i = 0; i <= n; ++i) rates[i] = 1 / remaining_sigma(sigmas_[each.first_sigma + i], sigma);
            first.add(nodes, rates.data(), each.radius, each.doubt);
        }
        const second_blur<Real> second(row, margin, sigmas);
        if (wanted_.are_bins) return sum_bins(row, second, places_, low, high, totals_);
        blurred_points<Real> sums;
        second.for_each_group(
            places_.data(), places_between(low, high), [&](auto centre, index_range points, Real* offsets) {
                for (size_t c = 0; c < job_.f.size; ++c) {
                    second.at_points(second.terms_for(c, centre), offsets, nullptr, points.size(), sums);
                    for (size_t i = 0; i < points.size(); ++i) totals_.add(points.first + i, c, sums[i]);
                }
            });
    }

    const job_type& job_;
    const targets<Real>& wanted_;
    const std::vector<Real>& places_;
    const samples_type& samples_;
    running_totals<Real>& totals_;
    std::vector<part> parts_;
    std::vector<Real> sigmas_;
    size_t halvings_ = 0;  // of the current patch
};

}  // namespace bellquad::detail

#endif
