// SPDX-License-Identifier: BSL-1.0
// Ma and Xu's graded mesh.
#ifndef BELLQUAD_GRADED_MESH_HPP
#define BELLQUAD_GRADED_MESH_HPP

#include <bellquad/detail/support/checks.hpp>
#include <bellquad/detail/support/precision.hpp>

#include <vector>

namespace bellquad {

// Far more than any accuracy needs, and few enough to fit in memory.
inline constexpr int max_panels = 1'000'000;

// 0, then alpha^((j - 1) / (n - 1) - 1) for j = 1 ... n. For alpha <= 1 the mesh is uniform instead.
template <class Alpha, class Real = detail::real_t<Alpha>>
std::vector<Real> graded_mesh(const Alpha& alpha, int n) {
    using std::pow;
    const Real rate = detail::at_working_precision(static_cast<Real>(alpha));
    detail::check_width("alpha", rate);
    const std::size_t panels = detail::checked_count("the panel count n", n, 2, max_panels);
    std::vector<Real> mesh(panels + 1, Real(0));
    for (std::size_t j = 1; j <= panels; ++j) {
        mesh[j] = rate > 1 ? Real(pow(rate, Real(-Real(panels - j) / Real(panels - 1)))) : Real(Real(j) / Real(panels));
    }
    return mesh;
}

}  // namespace bellquad

#endif
