// SPDX-License-Identifier: BSL-1.0
// Some terms of a sparse grid's interpolant, laid out to be summed at many points. The basis functions are worked out
// once for all components, so the sum is a product of two matrices.
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_LEJA_TERMS_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_LEJA_TERMS_HPP

#include <bellquad/detail/multivariate/rules/leja.hpp>
#include <bellquad/detail/support/simd.hpp>

#include <vector>

namespace bellquad::detail {

template <class Real>
class leja_terms {
public:
    // `highest` is the level on each axis.
    leja_terms(const lean_vector<size_t>& highest, size_t size)
        : table_(cached<Real, leja_table<Real>>()), starts_{0}, surpluses_(size) {
        for (const size_t level : highest) starts_.push_back(starts_.back() + level);
    }

    // A cell is given by each of its axes, and then closed by the surpluses of each component.
    void add_axis(size_t axis, size_t level) { factors_.push_back(starts_[axis] + level - 1); }

    template <class Surpluses>
    void close_cell(Surpluses surpluses_of) {
        const size_t count = size_t{1} << (factors_.size() - cell_starts_.back());
        cell_starts_.push_back(factors_.size());
        most_terms_ = std::max<size_t>(most_terms_, count);
        for (size_t c = 0; c < surpluses_.size(); ++c) surpluses_[c].append(surpluses_of(c), surpluses_of(c) + count);
    }

    // Scores and values both lie point after point.
    void subtract_from(const lean_vector<Real>& scores, lean_vector<Real>& values) const {
        const size_t rank = starts_.size() - 1;
        const size_t count = scores.size() / rank;
        std::vector<lane> room(rank + 2 * starts_.back() + surpluses_.size() + chunk + most_terms_);
        lane* z = room.data();
        lane* sums = z + rank;
        for (size_t first = 0; first < count && cell_starts_.size() > 1; first += lane_width) {
            const size_t width = std::min<size_t>(lane_width, count - first);
            for (size_t j = 0; j < width; ++j) {
                for (size_t axis = 0; axis < rank; ++axis) z[axis][j] = scores[(first + j) * rank + axis];
            }
            std::fill_n(sums, surpluses_.size(), lane{});
            run_kernel<Real, leja_terms>(this, z, sums, sums + surpluses_.size());
            for (size_t j = 0; j < width; ++j) {
                for (size_t c = 0; c < surpluses_.size(); ++c)
                    values[(first + j) * surpluses_.size() + c] -= sums[c][j];
            }
        }
    }

    // Eight vectors of sums hide the latency of a multiply-add. A longer type gains nothing by them.
    static constexpr size_t lane_width = std::is_floating_point_v<Real> ? 8 * block : block;
    // No vector then lies across two lines of the cache.
    static constexpr size_t alignment = std::max<size_t>(alignof(Real), block * sizeof(double));
    struct alignas(alignment) lane : std::array<Real, lane_width> {};

    // The kernel: the sum for each component, at one lane of points.
    BELLQUAD_DETAIL_INLINE static void run(const leja_terms* self, const lane* z, lane* sums, lane* basis) {
        for (size_t axis = 0; axis + 1 < self->starts_.size(); ++axis)
            self->fill_basis(z[axis], self->starts_[axis + 1] - self->starts_[axis], basis + 2 * self->starts_[axis]);
        lane* products = basis + 2 * self->starts_.back();
        const size_t cells = self->cell_starts_.size() - 1;
        for (size_t cell = 0, done = 0; cell < cells;) {
            size_t count = 0;
            for (; cell < cells && count < chunk; ++cell) count += self->multiply_out(cell, basis, products + count);
            for (size_t c = 0; c < self->surpluses_.size(); ++c)
                add_up(&self->surpluses_[c][done], products, count, sums[c].data());
            done += count;
        }
    }

private:
    // So many products stay in the first cache.
    static constexpr size_t chunk = 64;

    BELLQUAD_DETAIL_INLINE static void split(const Real* BELLQUAD_DETAIL_RESTRICT even,
                                             const Real* BELLQUAD_DETAIL_RESTRICT odd,
                                             Real* BELLQUAD_DETAIL_RESTRICT product,
                                             Real* BELLQUAD_DETAIL_RESTRICT with_odd) {
        BELLQUAD_DETAIL_UNROLL
        for (size_t first = 0; first < lane_width; first += block) {
            for (size_t j = 0; j < block; ++j) {
                with_odd[first + j] = product[first + j] * odd[first + j];
                product[first + j] *= even[first + j];
            }
        }
    }

    // The even and the odd function of each level, as in leja_table::odd_functions.
    BELLQUAD_DETAIL_INLINE void fill_basis(const lane& scores, size_t levels, lane* pairs) const {
        const lane z = scores;
        lane odd = z;
        for (size_t l = 1; l <= levels; ++l, pairs += 2) {
            const Real last = table_.levels[l - 1].node;
            const Real growth = table_.levels[l].growth;
            const Real inverse_node = 1 / table_.levels[l].node;
            if (l == 1) {
                for (size_t j = 0; j < lane_width; ++j) odd[j] *= growth;
            } else {
                for (size_t j = 0; j < lane_width; ++j) odd[j] *= growth * ((z[j] - last) * (z[j] + last));
            }
            for (size_t j = 0; j < lane_width; ++j) pairs[0][j] = odd[j] * z[j] * inverse_node;
            pairs[1] = odd;
        }
    }

    // Bit k of a product's index says that it is odd on the cell's axis k. Returns their count.
    BELLQUAD_DETAIL_INLINE size_t multiply_out(size_t cell, const lane* basis, lane* products) const {
        const size_t first = cell_starts_[cell];
        for (size_t j = 0; j < lane_width; ++j) products[0][j] = 1;
        size_t count = 1;
        for (size_t k = first; k < cell_starts_[cell + 1]; ++k, count *= 2) {
            const lane* pair = basis + 2 * factors_[k];
            for (size_t m = 0; m < count; ++m)
                split(pair[0].data(), pair[1].data(), products[m].data(), products[m + count].data());
        }
        return count;
    }

    BELLQUAD_DETAIL_INLINE static void add_up(const Real* BELLQUAD_DETAIL_RESTRICT surpluses,
                                              const lane* BELLQUAD_DETAIL_RESTRICT products, size_t count,
                                              Real* BELLQUAD_DETAIL_RESTRICT sums) {
        lane sum{};
        for (size_t t = 0; t < count; ++t) {
            BELLQUAD_DETAIL_UNROLL
            for (size_t first = 0; first < lane_width; first += block) {
                for (size_t j = 0; j < block; ++j) sum[first + j] += surpluses[t] * products[t][first + j];
            }
        }
        for (size_t j = 0; j < lane_width; ++j) sums[j] += sum[j];
    }

    const leja_table<Real>& table_;
    lean_vector<size_t> starts_;                // of each axis's levels, among all the axes'
    lean_vector<size_t> factors_;               // those levels, for each cell
    lean_vector<size_t> cell_starts_{0};        // among the factors
    lean_vector<lean_vector<Real>> surpluses_;  // by component
    size_t most_terms_ = 0;                     // of a cell
};

}  // namespace bellquad::detail

#endif
