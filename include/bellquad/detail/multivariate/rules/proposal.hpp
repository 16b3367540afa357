// SPDX-License-Identifier: BSL-1.0
// The proposal density for importance sampling, in standard scores: a mixture of Gaussians that covers |f| times the
// weight. The standard normal itself keeps a share, which bounds every importance weight (Hesterberg, "Weighted average
// importance sampling and defensive mixture distributions"). Densities here leave out the factor (2 pi)^(-rank / 2).
#ifndef BELLQUAD_DETAIL_MULTIVARIATE_RULES_PROPOSAL_HPP
#define BELLQUAD_DETAIL_MULTIVARIATE_RULES_PROPOSAL_HPP

#include <bellquad/detail/multivariate/geometry/matrix.hpp>
#include <bellquad/detail/multivariate/geometry/sobol.hpp>

namespace bellquad::detail {

// z = centre + reflection * spread * u. The reflection turns u's first axis toward the centre, so that quasi-random
// points are at their most even across the edge of a rare region.
template <class Real>
struct proposal_part {
    lean_vector<Real> centre;
    lean_vector<Real> direction;
    matrix<Real> spread{};  // lower triangular, or empty for the identity
    Real log_volume = 0;
    Real log_mass = 0;  // of |f| times the weight, that this part stands for

    explicit proposal_part(lean_vector<Real> place) : centre(std::move(place)), direction(centre) {
        const Real length = sqrt(dot(centre.data(), centre.data(), centre.size()));
        for (Real& entry : direction) entry = length > 0 ? Real(entry / length) : Real(0);
        if (length == 0) direction[0] = 1;
    }

    // From u to z.
    void place(Real* u) const {
        for (size_t i = spread.rows(); i-- > 0;) u[i] = dot(spread[i], u, i + 1);
        reflect(direction, u, 1);
        for (size_t i = 0; i < centre.size(); ++i) u[i] += centre[i];
    }

    void widen(const Real& factor) {
        for (size_t i = 0; i < spread.rows(); ++i) {
            for (size_t j = 0; j <= i; ++j) spread[i][j] *= factor;
        }
        log_volume += Real(spread.rows()) * log(factor);
    }

    // `work` has room for a point.
    Real log_density(const Real* z, Real* work) const {
        for (size_t i = 0; i < centre.size(); ++i) work[i] = z[i] - centre[i];
        if (spread.rows() > 0) {
            reflect(direction, work, 1);
            solve_lower(spread, work);
        }
        return -dot(work, work, centre.size()) / 2 - log_volume;
    }
};

// log(exp(a) + exp(b)).
template <class Real>
Real log_of_sum(const Real& a, const Real& b) {
    const Real top = std::max<Real>(a, b);
    const Real low = std::min<Real>(a, b);
    return low > top - constants<Real>().bulk_drop ? Real(top + log(1 + exp(low - top))) : top;
}

template <class Real>
Real log_mass_of(const lean_vector<proposal_part<Real>>& parts) {
    Real sum = -infinity<Real>();
    for (const proposal_part<Real>& part : parts) sum = log_of_sum(sum, part.log_mass);
    return sum;
}

// The logarithm of the parts' densities, each times its mass.
template <class Real>
Real log_height_of(const lean_vector<proposal_part<Real>>& parts, const Real* z, Real* work) {
    Real sum = -infinity<Real>();
    for (const proposal_part<Real>& part : parts)
        sum = log_of_sum<Real>(sum, part.log_mass + part.log_density(z, work));
    return sum;
}

template <class Real>
class proposal {
    // A point's first word picks a slot by its top bits, so that each slot's points are a net of their own.
    static constexpr unsigned slot_bits = 8;
    static constexpr size_t slots = size_t{1} << slot_bits;
    static constexpr size_t defensive_slots = slots / 32;

public:
    static constexpr size_t most_parts = slots / 2;

    // Each part gets one slot, and a share of the rest by its mass.
    explicit proposal(lean_vector<proposal_part<Real>> parts)
        : parts_(std::move(parts)), rank_(parts_[0].centre.size()) {
        const Real log_total = log_mass_of(parts_);
        const size_t spare = slots - defensive_slots - parts_.size();
        Real share = 0;
        for (size_t k = 0; k < parts_.size(); ++k) {
            const Real own = exp(std::max<Real>(parts_[k].log_mass - log_total, -constants<Real>().bulk_drop));
            share += own;
            mean_square_ += own * dot(parts_[k].centre.data(), parts_[k].centre.data(), rank_);
            give_slots(k, k + 1 + std::min<size_t>(round_up<Real>(share * Real(spare)), spare));
        }
        proposal_part<Real> plain(lean_vector<Real>(rank_, Real(0)));
        plain.direction = parts_[0].direction;
        parts_.push_back(std::move(plain));
        give_slots(parts_.size() - 1, slots);
    }

    // The root mean square distance of the centres from the top, by their mass.
    Real distance() const { return sqrt(mean_square_); }

    // From one more word than there are scores.
    void draw(const std::uint32_t* words, Real* z) const {
        std::transform(words + 1, words + 1 + rank_, z, score_of<Real>);
        parts_[owners_[words[0] >> (word_bits - slot_bits)]].place(z);
    }

    // `work` has room for a point.
    Real log_density(const Real* z, Real* work) const { return log_height_of(parts_, z, work); }

    // The standard normal's density over this one.
    Real weight(const Real* z, Real* work) const {
        const Real drop = dot(z, z, rank_) / 2 + log_density(z, work);
        return drop < constants<Real>().underflow_drop ? Real(exp(-drop)) : Real(0);
    }

private:
    void give_slots(size_t part, size_t end) {
        parts_[part].log_mass = log(Real(end - owners_.size()) / Real(slots));
        owners_.resize(end, part);
    }

    lean_vector<proposal_part<Real>> parts_;
    size_t rank_;
    lean_vector<size_t> owners_;  // of each slot
    Real mean_square_ = 0;
};

}  // namespace bellquad::detail

#endif
