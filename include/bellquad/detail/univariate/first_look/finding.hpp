// SPDX-License-Identifier: BSL-1.0
// What a first look at the bulk leaves for the later steps of the engine.
#ifndef BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_FINDING_HPP
#define BELLQUAD_DETAIL_UNIVARIATE_FIRST_LOOK_FINDING_HPP

#include <bellquad/detail/univariate/search/locator.hpp>

namespace bellquad::detail {

enum class found {
    settled,          // nothing: f is resolved, and its tails are bounded
    resolved,         // f is resolved between the look's edges
    located,          // f has a jump, kink, spike or singular end in a known place
    not_flat,         // f looked constant and is not, so it may have more boxes than the usual gaps would find
    needs_one_panel,  // f may well be smooth, but needs a higher degree
    unresolved
};

template <class Real>
struct finding {
    found kind;
    std::optional<bracket<Real>> feature;  // if it is located

    // As an aggregate it would be zeroed whole, which slows the easiest integrals.
    finding(found what) : kind(what) {}  // NOLINT(*-explicit-*)
    explicit finding(const bracket<Real>& where) : kind(found::located), feature(where) {}

    bool is_resolved() const { return kind == found::settled || kind == found::resolved; }
};

}  // namespace bellquad::detail

#endif
