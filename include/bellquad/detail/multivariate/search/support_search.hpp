// SPDX-License-Identifier: BSL-1.0
// The search for an f that has been zero at every sample. As in one dimension, it usually lives beside the origin,
// the mean or a face, on a scale far below sigma; or else far out in a tail.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_SEARCH_SUPPORT_SEARCH_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_SEARCH_SUPPORT_SEARCH_HPP

#include <bellquad/detail/multivariate/geometry/box_task.hpp>
#include <bellquad/detail/univariate/search/ladder.hpp>

#include <optional>

namespace bellquad::detail {

// A box around a part of f's support. A side is the whole box's own where the support did not end before it.
template <class Real>
struct island {
    size_t component;
    lean_vector<Real> centre;
    lean_vector<Real> lower;
    lean_vector<Real> upper;
    bool is_bounded = false;  // along some axis
    bool is_thin = false;     // along some axis, so that slices could pass between its parts
    Real drop = 0;            // of the weight's logarithm, from its top to the likeliest point that was hit

    bool holds(const Real* x) const {
        for (size_t i = 0; i < lower.size(); ++i) {
            if (x[i] < lower[i] || x[i] > upper[i]) return false;
        }
        return true;
    }
};

template <class Real>
class support_search {
public:
    support_search(const box_task<Real>& task, const box_frame<Real>& frame, lean_vector<char> is_watched,
                   budget& calls)
        : task_(task),
          frame_(frame),
          box_(frame.box()),
          is_watched_(std::move(is_watched)),
          calls_(calls),
          top_(frame.top()),
          scores_(frame.rank()),
          values_(task.f.size) {}

    // `leads` are tried first. Throws budget_spent if it cannot finish.
    BELLQUAD_DETAIL_COLD std::optional<island<Real>> run(const lean_vector<lean_vector<Real>>& leads = {}) {
        lean_vector<Real> corner = top_;
        for (size_t i = 0; i < corner.size(); ++i) {
            const Real& face = box_.face(i, top_[i] - box_.lower[i] < box_.upper[i] - top_[i] ? -1 : 1);
            if (abs(face - top_[i]) / constants<Real>().bulk_radius < box_.sigma(i)) corner[i] = face;
        }
        const lean_vector<Real> origin(top_.size(), Real(0));
        const bool is_found =
            std::any_of(leads.begin(), leads.end(), [&](const lean_vector<Real>& x) { return hits(x); }) ||
            descend_toward(origin) || (top_ != origin && descend_toward(top_)) ||
            (corner != top_ && descend_toward(corner)) || descend_along_axes() || scatter_outward();
        return is_found ? std::optional(measure()) : std::nullopt;
    }

private:
    // Completes x from its pivots. False if it is outside the box, or beyond the weight's reach.
    bool complete(lean_vector<Real>& x) {
        Real drop = 0;
        for (size_t level = 0; level < frame_.rank(); ++level) {
            const section<Real> along = frame_.section_at(level, scores_.data());
            const size_t axis = frame_.axis(level);
            const Real wanted = x[axis];
            const Real offset = wanted - frame_.origin(level);
            if (!(box_.lower[axis] < wanted && wanted < box_.upper[axis] && along.low <= offset &&
                  offset <= along.high))
                return false;
            if (abs(offset - along.mean) / constants<Real>().reach_radius > along.sigma) return false;
            drop += along.drop(offset);
            scores_[level] = along.score(offset);
            frame_.place(level, offset, scores_.data(), x.data());
            x[axis] = wanted;
        }
        drop_ = drop;
        return drop < constants<Real>().underflow_drop;
    }

    // Whether a watched component is not zero at x. From then on, only the first such component is watched.
    bool hits(lean_vector<Real> x) {
        for (size_t i = 0; i < x.size(); ++i) x[i] = box_.covariance[i][i] == 0 ? top_[i] : x[i];
        if (!complete(x)) return false;
        calls_.take(1);
        task_.f.sample(x.data(), 1, values_.data());
        for (size_t c = 0; c < values_.size(); ++c) {
            // Far out, an f that overflows or is undefined says nothing of its support.
            if (is_watched_[c] == 0 || values_[c] == 0 || !isfinite(values_[c])) continue;
            std::fill(is_watched_.begin(), is_watched_.end(), 0);
            is_watched_[component_ = c] = 1;
            found_ = std::move(x);
            least_drop_ = std::min<Real>(least_drop_, drop_);
            return true;
        }
        return false;
    }

    // Each rung has a direction of its own. Every second one is scaled by the sigmas, since a region may be round in x
    // or in the scores.
    BELLQUAD_DETAIL_COLD bool descend_toward(const lean_vector<Real>& centre) {
        Real widest = 0;
        for (size_t i = 0; i < centre.size(); ++i) widest = std::max<Real>(widest, box_.sigma(i));
        lean_vector<Real> x = centre;
        descend_ladder<Real>(0, 1, 1, [&](const Real& distance) {
            for (const bool is_scaled : {false, true}) {
                for (size_t i = 0; i < x.size(); ++i) {
                    const Real step = distance * (is_scaled ? box_.sigma(i) : widest) * arbitrary_number<Real>(key_++);
                    x[i] = centre[i] + (centre[i] <= box_.lower[i]   ? Real(abs(step))
                                        : centre[i] >= box_.upper[i] ? Real(-abs(step))
                                                                     : step);
                }
                if (hits(x)) return true;
            }
            return x == centre;
        });
        return !found_.empty();
    }

    // For an f that lives beside zero or a face in one coordinate, whatever the others are.
    BELLQUAD_DETAIL_COLD bool descend_along_axes() {
        for (size_t level = 0; level < frame_.rank(); ++level) {
            const size_t axis = frame_.axis(level);
            descend_ladders<Real>(
                box_.lower[axis], box_.upper[axis], [&](const Real&) -> Real { return box_.sigma(axis); },
                [&](const Real& x) { return !found_.empty() || hits(likeliest_with(axis, x)); });
        }
        return !found_.empty();
    }

    BELLQUAD_DETAIL_COLD lean_vector<Real> likeliest_with(size_t axis, const Real& value) const {
        lean_vector<Real> x = top_;
        const Real sigmas = std::clamp<Real>(quiet_quotient<Real>(value - top_[axis], box_.sigma(axis)),
                                             -constants<Real>().reach_radius, constants<Real>().reach_radius);
        for (size_t i = 0; i < x.size(); ++i)
            x[i] = i == axis ? value : box_.inside(i, x[i] + box_.covariance[i][axis] / box_.sigma(axis) * sigmas);
        return x;
    }

    // Ever wider clouds find any half space within the weight's reach, and the axes' own ends are tried too.
    BELLQUAD_DETAIL_COLD bool scatter_outward() {
        constexpr size_t cloud = check_count / 4;
        const size_t rank = frame_.rank();
        const lean_vector<Real> scores = sobol_scores<Real>(rank, 4 * cloud, search_seed);
        lean_vector<Real> x = top_;
        for (size_t p = 0; p < 4 * cloud; ++p) {
            const Real* z = &scores[p * rank];
            const Real width =
                std::min<Real>(Real(2U << p / cloud), sqrt(constants<Real>().underflow_drop / dot(z, z, rank)));
            for (size_t i = 0; i < x.size(); ++i)
                x[i] = box_.inside(i, top_[i] + width * dot(frame_.order().lower[i], z, rank));
            if (hits(x)) return true;
        }
        for (size_t level = 0; level < rank; ++level) {
            const size_t axis = frame_.axis(level);
            for (Real sigmas = 2; sigmas < constants<Real>().reach_radius; sigmas *= Real(3) / 2) {
                for (const int side : {-1, 1}) {
                    if (hits(likeliest_with(axis, top_[axis] + Real(side) * sigmas * box_.sigma(axis)))) return true;
                }
            }
        }
        return false;
    }

    // Where the support ends along an axis from the point found: at the face, or infinitely far, if it does not.
    BELLQUAD_DETAIL_COLD Real chord_end(size_t axis, int side) {
        // The end is wanted to a few per cent of the chord.
        constexpr int halvings = 5;
        const lean_vector<Real> start = found_;
        lean_vector<Real> x = start;
        const auto is_inside = [&](const Real& distance) {
            x[axis] = start[axis] + Real(side) * distance;
            return hits(x);
        };
        const Real closest = 4 * std::max<Real>(spacing(start[axis]), smallest_normal<Real>());
        Real outer = box_.sigma(axis) / gaps_per_sigma;
        while (outer > closest && !is_inside(outer / 2)) outer /= 2;
        while (is_inside(outer)) outer *= 2;
        Real inner = outer / 2;
        for (int k = 0; k < halvings; ++k) (is_inside(inner / 2 + outer / 2) ? inner : outer) = inner / 2 + outer / 2;
        found_ = start;
        x[axis] = start[axis] + Real(side) * outer;
        const bool meets_face = Real(side) * (x[axis] - box_.face(axis, side)) >= 0;
        return meets_face                                     ? box_.face(axis, side)
               : outer > 2 * box_.sigma(axis) && !complete(x) ? Real(Real(side) * infinity<Real>())
                                                              : x[axis];
    }

    // Moves the point found toward the weight's top, one coordinate at a time, as far as the support lets it.
    BELLQUAD_DETAIL_COLD void approach_top() {
        constexpr int halvings = 4;
        for (const size_t axis : frame_.order().pivots) {
            lean_vector<Real> x = found_;
            x[axis] = top_[axis];
            for (int k = 0; k < halvings && !hits(x); ++k) x[axis] = x[axis] / 2 + found_[axis] / 2;
        }
    }

    BELLQUAD_DETAIL_COLD island<Real> measure() {
        island<Real> found{component_, {}, box_.lower, box_.upper};
        // The first round moves the point toward the middle, where the chords are longest.
        for (const bool is_final : {false, true}) {
            for (size_t level = 0; level < frame_.rank(); ++level) {
                const size_t axis = frame_.axis(level);
                const Real low = chord_end(axis, -1);
                const Real high = chord_end(axis, 1);
                if (!isfinite(low) || !isfinite(high)) continue;
                lean_vector<Real> middle = found_;
                middle[axis] = low / 2 + high / 2;
                hits(middle);
                if (!is_final) continue;
                found.lower[axis] = std::max<Real>(low - (high - low) / 4, box_.lower[axis]);
                found.upper[axis] = std::min<Real>(high + (high - low) / 4, box_.upper[axis]);
                found.is_thin = found.is_thin || high - low < frame_.order().sigma(level);
                found.is_bounded =
                    found.is_bounded || found.lower[axis] > box_.lower[axis] || found.upper[axis] < box_.upper[axis];
            }
        }
        found.centre = found_;
        approach_top();
        found.drop = least_drop_;
        return found;
    }

    // A seed that neither quasi-Monte Carlo nor the checks use.
    static constexpr std::uint32_t search_seed = 101;

    const box_task<Real>& task_;
    const box_frame<Real>& frame_;
    const gaussian_box<Real>& box_;
    lean_vector<char> is_watched_;  // by component
    budget& calls_;
    lean_vector<Real> top_;
    lean_vector<Real> scores_;
    lean_vector<Real> values_;
    lean_vector<Real> found_;
    Real drop_ = 0;  // at the last point completed
    Real least_drop_ = infinity<Real>();
    size_t component_ = 0;
    std::uint64_t key_ = 0;
};

}  // namespace bellquad::detail

#endif
