// SPDX-License-Identifier: BSL-1.0
// What an integration to a tolerance returns.
#ifndef BELLQUAD_RESULT_HPP
#define BELLQUAD_RESULT_HPP

#include <bellquad/detail/support/values.hpp>

#include <ostream>
#include <sstream>
#include <stdexcept>

namespace bellquad {

enum class status {
    converged,
    max_evaluations,        // the budget was spent first
    tolerance_unreachable,  // rounding keeps the error above the tolerance, or the default budget could not meet it
    non_finite,             // f gave NaN or infinity where it matters, or the result overflows
    divergent               // the integral does not appear to exist
};

inline const char* to_string(status s) {
    switch (s) {
        case status::converged: return "converged";
        case status::max_evaluations: return "evaluation budget spent";
        case status::tolerance_unreachable: return "tolerance unreachable";
        case status::non_finite: return "non-finite value";
        case status::divergent: return "divergent";
    }
    return "unknown status";
}

inline std::ostream& operator<<(std::ostream& out, status s) {
    return out << to_string(s);
}

// Thrown by result::value_or_throw.
class convergence_error : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

template <class Value, class Real = typename detail::components<Value>::scalar>
struct result {
    Value value{};
    Real error{};    // estimates |value - integral|, generously; the Euclidean norm if there are several components
    Real l1_norm{};  // an estimate of the integral of |f| times the weight
    int evaluations = 0;
    bellquad::status status = bellquad::status::converged;

    // True if the error is within the larger tolerance, or within the samples' rounding noise.
    bool converged() const { return status == bellquad::status::converged; }

    Value value_or_throw() const {
        if (converged()) return value;
        std::ostringstream message;
        message << "bellquad: no convergence: " << *this;
        throw convergence_error(message.str());
    }
};

template <class Value, class Real>
std::ostream& operator<<(std::ostream& out, const result<Value, Real>& r) {
    using parts = detail::components<Value>;
    out << (parts::extent == 1 ? "" : "(");
    for (std::size_t i = 0; i < parts::size(r.value); ++i) out << (i == 0 ? "" : ", ") << parts::get(r.value, i);
    std::ostringstream error;
    error.precision(2);
    error << r.error;
    // Any sample other than zero leaves a rounding error. From log_integrate, a zero integral has l1_norm = -infinity.
    const bool saw_only_zeros =
        r.evaluations > 0 && r.error == 0 && (r.l1_norm == 0 || r.l1_norm < std::numeric_limits<Real>::lowest());
    return out << (parts::extent == 1 ? "" : ")") << " +/- " << error.str() << " (" << r.status << ", " << r.evaluations
               << " evaluations" << (saw_only_zeros ? ", only zeros were seen)" : ")");
}

}  // namespace bellquad

#endif
