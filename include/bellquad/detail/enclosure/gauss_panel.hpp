// SPDX-License-Identifier: BSL-1.0
// A Gauss-Legendre sum across one piece, with a proved error.
//
// Let g = f w be analytic and at most M in size within the Bernstein ellipse of the piece, whose semi-axes are
// h (rho +- 1 / rho) / 2. Then the rule of n points errs by at most (64/15) h M rho^-2n / (1 - rho^-2) (Trefethen, "Is
// Gauss quadrature better than Clenshaw-Curtis?", 2008). One disc around the ellipse bounds f there, and the weight's
// bound is a formula. A few ellipses are tried, and the one that needs the fewest nodes is used.
#ifndef BELLQUAD_DETAIL_ENCLOSURE_GAUSS_PANEL_HPP
#define BELLQUAD_DETAIL_ENCLOSURE_GAUSS_PANEL_HPP

#include <bellquad/detail/enclosure/piece.hpp>
#include <bellquad/detail/enclosure/proved_legendre.hpp>

#include <optional>

namespace bellquad::detail {

template <class Real>
struct bernstein_ellipse {
    Real major;
    Real minor;
    Real log_rho;
    Real nodes_per_digit = 1 / (2 * log_rho);  // the nodes that lower the error by a factor of e

    explicit bernstein_ellipse(const Real& rho)
        : major((rho + 1 / rho) / 2), minor((rho - 1 / rho) / 2), log_rho(log(rho)) {}
};

// From the widest. Each needs 1.4 to 1.9 times the nodes of the one before, if f w is no smaller on it.
template <class Real>
struct ellipse_ladder {
    using ellipse = bernstein_ellipse<Real>;
    std::array<ellipse, 7> rungs{ellipse(256), ellipse(24),           ellipse(9),          ellipse(5),
                                 ellipse(3),   ellipse(Real(17) / 8), ellipse(Real(3) / 2)};
};

template <class Real>
class gauss_panel {
    using row = typename proved_legendre<Real>::row;

public:
    gauss_panel(formula<Real>& f, const score_line<Real>& line, const piece<Real>& where)
        : f_(f),
          line_(line),
          where_(where),
          centre_(where.low / 2 + where.high / 2),
          half_width_((where.high - where.low) / 2),
          top_drop_(line.drop(where.top())) {}

    // Aims at a truncation of `absolute`, or `relative` of the piece's own integral. Nothing if no rule would reach it.
    std::optional<proved_sum<Real>> integrate(const Real& absolute, const Real& relative) {
        const Real mass = where_.longest_mass(line_);
        const Real rise = larger(line_.drop(where_.low), line_.drop(where_.high)) - top_drop_;
        // The heights must not underflow.
        if (!(rise < constants<Real>().underflow_drop / 2) || where_.overflows()) return std::nullopt;
        // Sizes are in units of the weight's top value.
        const Real& root = where_.root.middle();
        const Real least_aim = absolute / root / root;
        const disc<Real> range = 4 * where_.quarter_of_range();
        const auto aim_for = [&](const Real& size_of_f) {
            return std::clamp<Real>(larger<Real>(relative * size_of_f * mass / 2, least_aim), least_error<Real>() / 64,
                                    largest<Real>());
        };

        const bool is_flat =
            range.radius() <= library_ulps<Real> * epsilon<Real>() * range.magnitude() + least_error<Real>() / 64;
        is_constant_ = is_flat || 4 * range.radius() * mass <= aim_for(abs(range.middle()));
        if (!is_constant_ && where_.range.kind != shape::one_formula) return std::nullopt;
        const std::optional<choice> best = choose(range, aim_for);
        if (!best) return std::nullopt;
        proved_sum<Real> sum = add_up(proved_rule<Real>(best->level), range);
        // The exponent's rounding is far below the margin in the constant.
        sum.truncation += best->aim * above<Real>(exp(best->log_share));
        if (is_constant_) (is_flat ? sum.rounding : sum.truncation) += 2 * range.radius() * mass;
        if (top_drop_ > 0) sum = scaled(scaled(sum, where_.root), where_.root);
        if (!isfinite(sum.error())) return std::nullopt;
        return sum;
    }

private:
    struct choice {
        size_t level;
        Real aim;
        Real log_share;  // log(error bound / aim)
    };

    // A bound on log(|w| on the ellipse / the top of w on the piece). At t = z + centre + A cos(a) + i B sin(a), the
    // real part of -t^2 / 2 is a parabola in cos(a), and this takes its maximum on [-1, 1].
    Real log_weight_on(const bernstein_ellipse<Real>& ellipse) const {
        const Real s = line_.slope(centre_);
        const Real major = half_width_ * ellipse.major;
        const Real minor = half_width_ * ellipse.minor;
        const Real squares = major * major + minor * minor;
        const Real cosine = s * major < squares ? Real(s * major / squares) : Real(1);
        const Real rounding = 4 * line_.drop_error() * (s + major) * (s + major);
        return top_drop_ + (minor * minor - s * s) / 2 + cosine * (s * major - cosine * squares / 2) + rounding;
    }

    disc<Real> f_around(const bernstein_ellipse<Real>& ellipse) const {
        const Real x = line_.x_at(centre_);
        const Real radius = padded_size<Real>(half_width_ * ellipse.major + spacing(centre_));
        return f_.on({x, padded_size<Real>(line_.sigma() * radius + line_.error_of_x(abs(centre_), abs(x)))},
                     where_.range.path);
    }

    template <class Aim>
    std::optional<choice> choose(const disc<Real>& range, Aim aim_for) {
        // Twice the most that (64/15) / (1 - rho^-2) is on the ladder.
        constexpr int constant = 16;
        const auto& rungs = cached<Real, ellipse_ladder<Real>>().rungs;
        const size_t levels = proved_rule_count<Real>();
        const Real factor = constant * half_width_;
        // `fewest` is the nodes that each ellipse would need if f were no larger there than on the piece.
        const Real digits = log(factor * range.magnitude() / aim_for(range.magnitude()) + epsilon<Real>());
        std::array<Real, std::tuple_size_v<std::decay_t<decltype(rungs)>>> log_weights;
        decltype(log_weights) fewest;
        // That count falls as the ellipse widens, until the weight grows too much on it. A wider ellipse must save more
        // than this many nodes, which is about the cost of a disc that fails.
        constexpr int least_saving = 3;
        const auto pays = [&](size_t i) { return fewest[i] + least_saving < fewest[i + 1]; };
        size_t first = rungs.size();
        do {
            --first;
            log_weights[first] = log_weight_on(rungs[first]);
            fewest[first] = (digits + log_weights[first]) * rungs[first].nodes_per_digit;
        } while (first > 0 && (first + 1 == rungs.size() || pays(first)));
        if (!pays(first)) ++first;
        std::optional<choice> best;
        Real best_count = Real(proved_sizes[levels - 1]);
        for (size_t i = first; i < rungs.size() && fewest[i] < best_count; ++i) {
            const disc<Real> around = is_constant_ ? range : f_around(rungs[i]);
            if (!around.is_defined()) continue;
            const Real aim = aim_for(larger<Real>(abs(around.middle()), epsilon<Real>() * range.magnitude()));
            const Real log_size = log(above<Real>(factor * above<Real>(around.magnitude() / aim))) + log_weights[i];
            const Real count = log_size * rungs[i].nodes_per_digit;
            if (!(count <= best_count)) {
                if (best) break;
                continue;
            }
            size_t level = 0;
            while (Real(proved_sizes[level]) < count) ++level;
            best = choice{level, aim, Real(log_size - Real(2 * proved_sizes[level]) * rungs[i].log_rho)};
            if (level == 0) break;
            // Another disc pays only if it may lead to a smaller rule.
            best_count = Real(proved_sizes[level - 1]);
        }
        return best;
    }

    struct layout {
        Real centre;
        Real half_width;
        Real top;    // the u at which the weight is highest
        Real slope;  // z + top, the drop's slope there
        Real anchor;
        Real sigma;
    };

    // From the top, the drop rises by d (slope + d / 2), which does not cancel.
    struct placing_kernel {
        BELLQUAD_DETAIL_INLINE static void run(const layout* BELLQUAD_DETAIL_RESTRICT at,
                                               const Real* BELLQUAD_DETAIL_RESTRICT nodes, size_t count,
                                               Real* BELLQUAD_DETAIL_RESTRICT x, Real* BELLQUAD_DETAIL_RESTRICT heights,
                                               Real* BELLQUAD_DETAIL_RESTRICT slopes) {
            for (size_t first = 0; first < count; first += block) {
                for (size_t i = first, j = 0; j < block; ++i, ++j) {
                    const Real u = at->centre + at->half_width * nodes[i];
                    const Real d = u - at->top;
                    x[i] = at->anchor + at->sigma * u;
                    heights[i] = exp_in_range<Real>(-d * (at->slope + d / 2));
                    slopes[i] = abs(at->slope + d);
                }
            }
        }
    };

    struct samples {
        row x;
        row heights;
        row slopes;
        row y;
        row radii;

        explicit samples(size_t count) : x(count), heights(count), slopes(count), y(count), radii(count) {}
    };

    // A height is exp(-drop). The drop errs by its slope times the node's error, and by drop_error times its own size,
    // which is below the slope times |d|.
    struct summing_kernel {
        BELLQUAD_DETAIL_INLINE static proved_sum<Real> run(const proved_legendre<Real>* rule, const samples* seen,
                                                           const Real top_slope, const Real u_error,
                                                           const Real drop_error) {
            std::array<std::array<Real, block>, 3> sums{};
            for (size_t first = 0; first < rule->size; first += block) {
                BELLQUAD_DETAIL_VECTORISE
                for (size_t j = 0; j < block; ++j) {
                    const size_t i = first + j;
                    const Real weight = rule->weights[i] * seen->heights[i];
                    const Real size = weight * abs(seen->y[i]);
                    const Real height_error =
                        seen->slopes[i] * (u_error + drop_error * abs(seen->slopes[i] - top_slope));
                    sums[0][j] += weight * seen->y[i];
                    sums[1][j] += size;
                    sums[2][j] += weight * seen->radii[i] + size * (rule->weight_errors[i] + height_error);
                }
            }
            return {block_total(sums[0]), block_total(sums[1]), Real(0), block_total(sums[2])};
        }
    };

    // In units of the weight's top value.
    proved_sum<Real> add_up(const proved_legendre<Real>& rule, const disc<Real>& range) const {
        const size_t n = rule.size;
        samples seen(padded(n));
        const layout at{centre_,       half_width_,  where_.top(), Real(line_.z() + where_.top()),
                        line_.x_at(0), line_.sigma()};
        run_kernel<Real, placing_kernel>(&at, rule.nodes.data(), n, seen.x.data(), seen.heights.data(),
                                         seen.slopes.data());
        // The centre, the half width and the node have their errors, and placing it rounds twice.
        const Real farthest = larger<Real>(abs(where_.low), abs(where_.high));
        const Real u_error =
            padded_size<Real>(epsilon<Real>() * (farthest + half_width_) + half_width_ * rule.node_error);
        const Real x_error =
            line_.sigma() * u_error + line_.error_of_x(farthest, larger<Real>(abs(seen.x[0]), abs(seen.x[n - 1])));

        if (!is_constant_)
            f_.sample(seen.x.data(), padded_size(x_error), n, where_.range.path, seen.y.data(), seen.radii.data());
        for (size_t i = is_constant_ ? 0 : n; i < padded(n); ++i) {
            seen.y[i] = range.middle();
            seen.radii[i] = 0;
        }
        const Real drop_error = line_.drop_error() + argument_ulps<Real> * epsilon<Real>();
        proved_sum<Real> sum = run_kernel<Real, summing_kernel>(&rule, static_cast<const samples*>(&seen),
                                                                Real(abs(at.slope)), u_error, drop_error);
        // Each term has its exp, two products, and the additions of its lane.
        const Real per_term = (library_ulps<Real> + 3 + Real(n) / (2 * block)) * epsilon<Real>() + u_error * u_error;
        // An eighth more covers the products of these small errors, and the rounding of their sums.
        sum.rounding = (sum.rounding + per_term * sum.l1) * 9 / 8 + 2 * proved_sizes.back() * smallest<Real>();
        sum = scaled(sum, disc<Real>(half_width_, rounding_of(half_width_)));
        // On an overhang the weight is below its height at the outermost node, unless its top is at that end.
        const auto height_beyond = [&](const Real& end, const Real& height) {
            return abs(end) < half_width_ / 2 ? Real(1) : height;
        };
        const Real overhanging = 2 * range.magnitude() *
                                 (line_.overhang(-1, where_.low) * height_beyond(where_.low, seen.heights[0]) +
                                  line_.overhang(1, where_.high) * height_beyond(where_.high, seen.heights[n - 1]));
        // A large overhang term may come from a loose range of f, which a split would tighten, so it is truncation.
        (overhanging <= sum.rounding ? sum.rounding : sum.truncation) += overhanging;
        return sum;
    }

    formula<Real>& f_;
    const score_line<Real>& line_;
    const piece<Real>& where_;
    Real centre_;
    Real half_width_;
    Real top_drop_;
    bool is_constant_ = false;  // to within the aim, so that f need not be run
};

}  // namespace bellquad::detail

#endif
