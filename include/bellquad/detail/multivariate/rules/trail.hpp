// SPDX-License-Identifier: BSL-1.0
// Where the inner integrals found f rough, slice by slice. Toward the tip of a wedge or a disc, the
// band between two edges gets too thin for any slice to find unaided, but its neighbours point to it.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_TRAIL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_TRAIL_HPP

#include <bellquad/detail/support/lean_vector.hpp>

#include <algorithm>
#include <utility>

namespace bellquad::detail {

template <class Real>
class trail {
public:
    bool empty() const { return features_.empty(); }

    void clear() {
        slices_.clear();
        features_.clear();
    }

    void record(const Real& at, const lean_vector<Real>& features) {
        const size_t first = features_.size();
        features_.append(features.begin(), features.end());
        std::sort(features_.begin() + first, features_.end());
        slices_.insert(slices_.begin() + first_from(at), {at, first, features.size()});
    }

    // Appends the middles of the bands expected at `at`, from the slices on each side.
    void predict(const Real& at, lean_vector<Real>& cuts) const {
        const size_t above = first_from(at);
        look_along(at, above, 1, cuts);
        look_along(at, above - 1, -1, cuts);
    }

private:
    struct slice {
        Real at;
        size_t first;  // in features_
        size_t edges;
    };

    Real middle_of(const slice& known, size_t band) const {
        return features_[known.first + band] / 2 + features_[known.first + band + 1] / 2;
    }

    size_t first_from(const Real& at) const {
        const auto is_before = [&](const slice& known) { return known.at < at; };
        return static_cast<size_t>(std::partition_point(slices_.begin(), slices_.end(), is_before) - slices_.begin());
    }

    // Below the first slice the index wraps around, so one comparison with the size serves both sides.
    static size_t neighbour(size_t index, int side) { return side < 0 ? index - 1 : index + 1; }

    // A slice with more edges than its nearer neighbour has a band that the neighbour may have lost, whatever other
    // regions both of them cross.
    BELLQUAD_DETAIL_COLD void look_along(const Real& at, size_t next, int side, lean_vector<Real>& cuts) const {
        // Each slice that is followed adds a cut, and so a panel, for each of its bands.
        constexpr int most_followed = 4;
        size_t edges = 0;
        for (int followed = 0; next < slices_.size() && followed < most_followed; next = neighbour(next, side)) {
            const size_t nearer_edges = std::exchange(edges, slices_[next].edges);
            if (edges <= std::max<size_t>(nearer_edges, 1)) continue;
            follow(at, next, side, cuts);
            ++followed;
        }
    }

    // Extrapolates along a line through that slice and one far enough behind it to give a steady slope.
    void follow(const Real& at, size_t index, int side, lean_vector<Real>& cuts) const {
        const slice& nearest = slices_[index];
        const Real step = at - nearest.at;
        const slice* behind = nullptr;
        for (; behind == nullptr && index < slices_.size(); index = neighbour(index, side)) {
            const slice& known = slices_[index];
            if (known.edges == nearest.edges && 4 * abs(known.at - nearest.at) > abs(step)) behind = &known;
        }
        for (size_t i = 0; i + 1 < nearest.edges; ++i) {
            const Real middle = middle_of(nearest, i);
            const Real slope =
                behind == nullptr ? Real(0) : Real((middle - middle_of(*behind, i)) / (nearest.at - behind->at));
            cuts.push_back(middle + slope * step);
        }
    }

    lean_vector<slice> slices_;   // ascending
    lean_vector<Real> features_;  // ascending within each slice
};

}  // namespace bellquad::detail

#endif
