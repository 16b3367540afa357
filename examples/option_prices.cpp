// SPDX-License-Identifier: BSL-1.0
// A call and a digital option seconds from expiry, against Black-Scholes, with a delta by autodiff.
#include <bellquad/bellquad.hpp>

#include "compare.hpp"

#include <boost/math/differentiation/autodiff.hpp>

int main() try {
    const double spot = 100;
    const double strike = 100.01;
    const double rate = 0.03;
    const double volatility = 0.2;
    example::comparison compare;
    for (const double seconds : {60.0, 2.0}) {
        const double years = seconds / (365 * 86400.0);
        const double discount = std::exp(-rate * years);
        const double spread = volatility * std::sqrt(years);
        const auto log_return = bellquad::normal(rate * years - spread * spread / 2, spread);

        // The spot carries its derivative along, so one pass gives the price and the delta.
        const auto varying_spot = boost::math::differentiation::make_fvar<double, 1>(spot);
        const auto call_payoff = [&](double x) {
            const auto gain = varying_spot * std::exp(x) - strike;
            return gain * (gain > 0 ? discount : 0);
        };
        const auto digital_payoff = [&](double x) { return spot * std::exp(x) > strike ? discount : 0; };
        // The payoff is a small difference of prices, with eleven digits at best.
        bellquad::options<double> opts;
        opts.relative_tolerance = 1e-9;
        const auto call = bellquad::integrate(call_payoff, log_return, opts).value_or_throw();
        const double digital = bellquad::integrate(digital_payoff, log_return, opts).value_or_throw();

        const double d2 = (std::log(spot / strike) + rate * years) / spread - spread / 2;
        const double d1 = d2 + spread;
        compare.row(example::label("call, seconds left: ", seconds), call.derivative(0),
                    spot * example::cdf(d1) - strike * discount * example::cdf(d2), 1e-9);
        compare.row("  its delta", call.derivative(1), example::cdf(d1), 1e-9);
        compare.row("  digital", digital, discount * example::cdf(d2), 1e-9);
    }
    return compare.exit_code();
} catch (const std::exception& error) {
    return example::fail(error);
}
