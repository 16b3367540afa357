// SPDX-License-Identifier: BSL-1.0
// smear_bins on a spectrum with narrow lines, beside an FFT and a response matrix of equal accuracy.
#include <bellquad/smear.hpp>

#include "timing.hpp"

#include <fftw3.h>
#include <boost/math/constants/constants.hpp>

#include <complex>
#include <cstdio>
#include <memory>

namespace {

using spectrum = std::vector<double>;

constexpr double tolerance = 1e-10;
constexpr double seconds = 0.2;
constexpr std::size_t bins = 400;
constexpr double bin_width = 0.1;
constexpr double fixed_sigma = 0.6;
// The peers are told that true values more than 7 sigmas outside the bins do not matter.
constexpr double reach = 7;
constexpr std::size_t margin_bins = 56;
constexpr double first_true_value = -bin_width * margin_bins;
constexpr std::size_t padded_bins = bins + 2 * margin_bins;

double model(double t) {
    double sum = std::exp(-t / 20);
    for (const double centre : {11.3137, 17.9421, 26.1058}) sum += 40 * std::exp(-(t - centre) * (t - centre) / 2e-4);
    return sum;
}

double varying_sigma(double t) {
    return fixed_sigma * std::sqrt(0.5 + std::abs(t + 10) / 60);
}

// The kernel's transform is known in closed form, and the way back has only one point for each bin.
class fft_convolution {
public:
    explicit fft_convolution(std::size_t per_bin)
        : samples_(padded_bins * per_bin),
          modes_(samples_.size() / 2 + 1),
          blurred_(padded_bins),
          forward_(fftw_plan_dft_r2c_1d(static_cast<int>(samples_.size()), samples_.data(), modes(), FFTW_MEASURE),
                   fftw_destroy_plan),
          backward_(fftw_plan_dft_c2r_1d(padded_bins, modes(), blurred_.data(), FFTW_MEASURE), fftw_destroy_plan) {}

    spectrum operator()(double sigma) {
        constexpr double length = bin_width * padded_bins;
        const auto count = static_cast<double>(samples_.size());
        for (std::size_t i = 0; i < samples_.size(); ++i)
            samples_[i] = model(first_true_value + length * static_cast<double>(i) / count);
        fftw_execute(forward_.get());
        modes_[0] *= bin_width / count;
        for (std::size_t k = 1; k <= padded_bins / 2; ++k) {
            const double omega = boost::math::double_constants::two_pi * static_cast<double>(k) / length;
            const double phase = omega * bin_width / 2;
            modes_[k] *=
                std::polar(std::exp(-omega * omega * sigma * sigma / 2) * 2 * std::sin(phase) / (omega * count), phase);
        }
        fftw_execute(backward_.get());
        return {blurred_.begin() + margin_bins, blurred_.end() - margin_bins};
    }

private:
    using plan = std::unique_ptr<fftw_plan_s, void (*)(fftw_plan)>;

    fftw_complex* modes() { return reinterpret_cast<fftw_complex*>(modes_.data()); }

    spectrum samples_;
    std::vector<std::complex<double>> modes_;
    spectrum blurred_;
    plan forward_;
    plan backward_;
};

// A banded matrix of error functions, applied as it is built.
template <class Sigma>
spectrum response_matrix(Sigma sigma_at, std::size_t per_bin, double sigmas = reach) {
    const double step = bin_width / static_cast<double>(per_bin);
    spectrum seen(bins);
    for (std::size_t i = 0; i < padded_bins * per_bin; ++i) {
        const double t = first_true_value + step * static_cast<double>(i);
        const double sigma = sigma_at(t);
        const double mass = model(t) * step / 2;
        const double rate = boost::math::double_constants::one_div_root_two / sigma;
        const auto edge_at = [](double x) {
            return static_cast<std::size_t>(std::clamp<double>(x / bin_width, 0, bins));
        };
        const auto above = [&](std::size_t edge) {
            return std::erfc((bin_width * static_cast<double>(edge) - t) * rate);
        };
        const std::size_t last = edge_at(t + sigmas * sigma + bin_width);
        std::size_t bin = edge_at(t - sigmas * sigma);
        for (double before = above(bin); bin < last; ++bin) {
            const double after = above(bin + 1);
            seen[bin] += mass * (before - after);
            before = after;
        }
    }
    return seen;
}

double worst_error(const spectrum& found, const spectrum& exact) {
    double worst = 0;
    for (std::size_t i = 0; i < bins; ++i) worst = std::fmax(worst, std::abs(found[i] / exact[i] - 1));
    return worst;
}

// The fewest samples in each bin with which a peer meets the tolerance.
template <class Peer>
std::size_t oversampling_for(Peer peer, const spectrum& exact) {
    for (std::size_t per_bin = 1; per_bin < 64; ++per_bin) {
        if (worst_error(peer(per_bin), exact) <= tolerance) return per_bin;
    }
    throw std::runtime_error("a peer cannot meet the tolerance");
}

template <class Sigma>
spectrum smeared(Sigma sigma) {
    bellquad::options<double> opts;
    opts.relative_tolerance = tolerance;
    spectrum edges(bins + 1);
    for (std::size_t i = 0; i <= bins; ++i) edges[i] = bin_width * static_cast<double>(i);
    spectrum seen;
    for (const auto& bin :
         bellquad::smear_bins(model, sigma, edges, first_true_value, bin_width * (bins + margin_bins), opts))
        seen.push_back(bin.converged() ? bin.value : 0);
    return seen;
}

}  // namespace

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    constexpr std::size_t ample = 100;
    const spectrum fixed = response_matrix([](double) { return fixed_sigma; }, ample, 10);
    const spectrum varying = response_matrix(varying_sigma, ample, 10);
    const std::size_t for_fft =
        oversampling_for([](std::size_t per_bin) { return fft_convolution(per_bin)(fixed_sigma); }, fixed);
    const std::size_t for_matrix =
        oversampling_for([](std::size_t per_bin) { return response_matrix(varying_sigma, per_bin); }, varying);
    fft_convolution fft(for_fft);

    bench::timings::add("fixed", seconds, [] { return smeared(bench::opaque(fixed_sigma)); });
    bench::timings::add("fixed/peer", seconds, [&] { return fft(bench::opaque(fixed_sigma)); });
    bench::timings::add("varying", seconds, [] { return smeared(varying_sigma); });
    bench::timings::add("varying/peer", seconds, [&] { return response_matrix(varying_sigma, for_matrix); });
    bench::timings times;
    times.run();

    const auto row = [&](const std::string& name, const char* peer, std::size_t per_bin, double error) {
        std::printf("| %s | %.0f | %.0e | %s, %zu samples a bin | %.0f | %.2f |\n", name.c_str(),
                    times.nanoseconds(name) / 1000, error, peer, per_bin, times.nanoseconds(name + "/peer") / 1000,
                    times.nanoseconds(name + "/peer") / times.nanoseconds(name));
    };
    std::printf(
        "| sigma | microseconds | worst error | peer | its microseconds | speed over the peer "
        "|\n|---|--:|--:|---|--:|--:|\n");
    row("fixed", "FFTW", for_fft, worst_error(smeared(fixed_sigma), fixed));
    row("varying", "response matrix", for_matrix, worst_error(smeared(varying_sigma), varying));
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
