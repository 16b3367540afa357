// SPDX-License-Identifier: BSL-1.0
// What is integrated in log space: exp(log_f) in component 0, and its product with each component of g
// in the others.
#ifndef BELLQUAD_DETAIL_LOG_MODEL_HPP
#define BELLQUAD_DETAIL_LOG_MODEL_HPP

#include <bellquad/detail/driver/solve.hpp>

namespace bellquad::detail {

// In place of g, where only the evidence is wanted.
struct no_factor {
    template <class Real>
    Real operator()(const Real& /*x*/) const {
        return 1;
    }
};

template <class LogF, class G, class Real>
class log_model {
    static constexpr bool has_factor = !std::is_same_v<G, no_factor>;

public:
    using value = value_t<G, Real>;
    static constexpr size_t extent = !has_factor ? 1
                                     : components<value>::extent == dynamic
                                         ? dynamic
                                         : lane_extent(1 + components<value>::extent);

    log_model(LogF& log_f, G& g) : log_f_(log_f), g_(g) {}

    size_t size() const { return has_factor ? 1 + components<value>::size(shape_) : 1; }
    const value& shape() const { return shape_; }

    // g is defined at x.
    void learn_shape(const Real& x) {
        budget once(1);
        shape_ = shape_of<Real>(
            g_, [&] { return x; }, once);
    }

    void sample_logs(const Real* x, size_t count, Real* out) { call_each(log_f_, x, count, out); }

    // Fills the other rows, given row 0. g is not called where that is zero, since it may be undefined there.
    void multiply([[maybe_unused]] const Real* x, [[maybe_unused]] size_t count, [[maybe_unused]] Real* rows,
                  [[maybe_unused]] size_t stride) {
        if constexpr (has_factor) {
            const auto is_needed = [&](size_t i) { return isfinite(rows[i]) && rows[i] != 0; };
            places_.clear();
            for (size_t i = 0; i < count; ++i) {
                if (is_needed(i)) places_.push_back(x[i]);
            }
            const size_t needed = places_.size();
            factors_.resize(needed * size());
            budget calls(static_cast<int>(needed));
            integrand<G, Real>(g_, calls, size() - 1).sample(places_.data(), needed, factors_.data(), needed);
            for (size_t c = 1; c < size(); ++c) {
                const Real* factor = factors_.data() + (c - 1) * needed;
                for (size_t i = 0; i < count; ++i)
                    rows[c * stride + i] = is_needed(i) ? Real(rows[i] * *factor++) : rows[i];
            }
        }
    }

private:
    LogF& log_f_;
    G& g_;
    value shape_ = zero<value>();
    std::vector<Real> places_;
    std::vector<Real> factors_;
};

// Splits a log_f of autodiff numbers into its value, and a factor that is 1 but carries the derivatives.
template <class LogF, class Real>
class split_autodiff {
public:
    using value = value_t<LogF, Real>;

    explicit split_autodiff(LogF& log_f) : log_f_(log_f) {}

    Real real_part(const Real& x) {
        // The first are the search's, which is asked about them again. Of the others only the latest are.
        constexpr std::ptrdiff_t kept = 1024;
        if (seen_.size() == 3 * kept) seen_.erase(seen_.begin() + kept, seen_.begin() + 2 * kept);
        seen_.emplace_back(x, call<Real>(log_f_, x));
        return static_cast<Real>(components<value>::get(seen_.back().second, 0));
    }

    value factor(const Real& x) {
        const auto known =
            std::find_if(seen_.rbegin(), seen_.rend(), [&](const auto& each) { return each.first == x; });
        value derivatives = known == seen_.rend() ? call<Real>(log_f_, x) : known->second;
        set_component(derivatives, 0, 0);
        return exp(derivatives);
    }

private:
    LogF& log_f_;
    std::vector<std::pair<Real, value>> seen_;
};

}  // namespace bellquad::detail

#endif
