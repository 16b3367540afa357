// SPDX-License-Identifier: BSL-1.0
// Where the faces of later levels make an integrand bend along an earlier one. An integral that is cut there does
// not have to find those places.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_CORNERS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_GEOMETRY_CORNERS_HPP

#include <bellquad/detail/multivariate/geometry/box_frame.hpp>

namespace bellquad::detail {

// Under strong correlation, a face on a later axis cuts this level's integrand off abruptly.
template <class Real>
void add_sharp_faces(const box_frame<Real>& frame, size_t level, const Real* scores, lean_vector<Real>& places) {
    // A face that is blurred over more than this part of a sigma is resolved like any other slope.
    constexpr int inverse_blur = 4;
    for (size_t i = 0; i < frame.box().dimensions(); ++i) {
        const Real* row = frame.order().lower[i];
        const Real blur = sqrt(dot(row + level + 1, row + level + 1, frame.rank() - level - 1));
        if (blur == 0 || abs(row[level]) <= inverse_blur * blur) continue;
        for (const int side : {-1, 1})
            places.push_back(
                quiet_quotient<Real>(frame.distance_to(i, side) - dot(row, scores, level), abs(row[level])) *
                Real(row[level] > 0 ? 1 : -1));
    }
}

// Where two faces of the next level cross, its interval kinks, or closes.
template <class Real>
BELLQUAD_DETAIL_COLD void add_vertices(const box_frame<Real>& frame, size_t level, const Real* scores,
                                       lean_vector<Real>& places) {
    // With this many rows or more, most crossings lie outside the box, so none is cut at.
    constexpr size_t most_rows = 6;
    if (level + 1 == frame.rank() || frame.dependents(level + 1).empty() ||
        frame.dependents(level + 1).size() >= most_rows)
        return;
    lean_vector<size_t> rows = frame.dependents(level + 1);
    rows.push_back(frame.axis(level + 1));
    // The next level's score on each face, as a line in this level's.
    lean_vector<std::pair<Real, Real>> lines;
    for (const size_t i : rows) {
        const Real* row = frame.order().lower[i];
        for (const int side : {-1, 1}) {
            if (!isfinite(frame.distance_to(i, side))) continue;
            lines.push_back(
                {(frame.distance_to(i, side) - dot(row, scores, level)) / row[level + 1], row[level] / row[level + 1]});
        }
    }
    for (size_t i = 0; i < lines.size(); ++i) {
        for (size_t j = 0; j < i; ++j) {
            const Real slope = lines[i].second - lines[j].second;
            if (slope != 0)
                places.push_back(quiet_quotient<Real>(lines[i].first - lines[j].first, abs(slope)) *
                                 Real(slope > 0 ? 1 : -1));
        }
    }
}

// The sharp faces and vertices that matter at this level, as offsets along the section.
template <class Real>
lean_vector<Real> corners_of(const box_frame<Real>& frame, size_t level, const Real* scores,
                             const section<Real>& along) {
    lean_vector<Real> places;
    add_sharp_faces(frame, level, scores, places);
    add_vertices(frame, level, scores, places);
    places.erase_if([](const Real& score) { return !(abs(score) < 2 * constants<Real>().bulk_radius); });
    for (Real& place : places) place = along.mean + place * along.sigma;
    return places;
}

}  // namespace bellquad::detail

#endif
