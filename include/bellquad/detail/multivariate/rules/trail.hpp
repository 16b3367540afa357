// SPDX-License-Identifier: BSL-1.0
// Where the inner integrals found f rough, slice by slice. Toward the tip of a wedge or a disc, the
// band between two edges gets too thin for any slice to find unaided, but its neighbours point to it.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_TRAIL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_TRAIL_HPP

#include <bellquad/detail/support/scalar.hpp>

#include <iterator>
#include <vector>

namespace bellquad::detail {

template <class Real>
class trail {
public:
    bool empty() const {
        return std::all_of(slices_.begin(), slices_.end(), [](const slice& known) { return known.features.empty(); });
    }

    void clear() { slices_.clear(); }

    void record(const Real& at, std::vector<Real> features) {
        std::sort(features.begin(), features.end());
        slices_.insert(first_from(at), {at, std::move(features)});
    }

    // Appends the middles of the bands expected at `at`, from the slices on each side.
    void predict(const Real& at, std::vector<Real>& cuts) const {
        const auto above = first_from(at);
        look_along(at, above, slices_.end(), cuts);
        look_along(at, std::make_reverse_iterator(above), slices_.rend(), cuts);
    }

private:
    struct slice {
        Real at;
        std::vector<Real> features;

        Real middle(size_t i) const { return features[i] / 2 + features[i + 1] / 2; }
    };

    auto first_from(const Real& at) const {
        return std::partition_point(slices_.begin(), slices_.end(), [&](const slice& known) { return known.at < at; });
    }

    // A slice with more edges than its nearer neighbour has a band that the neighbour may have lost, whatever other
    // regions both of them cross.
    template <class Iterator>
    static void look_along(const Real& at, Iterator next, Iterator end, std::vector<Real>& cuts) {
        // Each adds a panel for each of its edges.
        constexpr int most_followed = 4;
        size_t edges = 0;
        for (int followed = 0; next != end && followed < most_followed; edges = next++->features.size()) {
            if (next->features.size() <= std::max<size_t>(edges, 1)) continue;
            follow(at, next, end, cuts);
            ++followed;
        }
    }

    // Extrapolates along a line through `nearest` and a slice far enough behind it to give a steady slope.
    template <class Iterator>
    static void follow(const Real& at, Iterator nearest, Iterator end, std::vector<Real>& cuts) {
        const Real step = at - nearest->at;
        const Iterator behind = std::find_if(nearest, end, [&](const slice& known) {
            return known.features.size() == nearest->features.size() && 4 * abs(known.at - nearest->at) > abs(step);
        });
        for (size_t i = 0; i + 1 < nearest->features.size(); ++i) {
            const Real slope =
                behind == end ? Real(0) : Real((nearest->middle(i) - behind->middle(i)) / (nearest->at - behind->at));
            cuts.push_back(nearest->middle(i) + slope * step);
        }
    }

    std::vector<slice> slices_;
};

}  // namespace bellquad::detail

#endif
