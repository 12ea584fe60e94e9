#include "solver/serial_meat.h"

#include <bit>
#include <cmath>
#include <complex>
#include <numbers>
#include <unsupported/Eigen/FFT>

namespace jitfit::solver {
namespace {

// Up to this many lags, shifting the series costs less than transforming it.
constexpr Index kDirectLags = 48;

double lag_weight(HacKernel kernel, double z) {
    if (kernel == HacKernel::bartlett) return 1 - z;
    if (kernel == HacKernel::parzen) return z <= 0.5 ? 1 - 6 * z * z * (1 - z) : 2 * std::pow(1 - z, 3);
    const double a = 6 * std::numbers::pi * z / 5;
    const double a2 = a * a;
    // The closed form cancels near 0.
    if (a < 0.1) return 1 - a2 / 10 * (1 - a2 / 28 * (1 - a2 / 54 * (1 - a2 / 88)));
    return 3 * (std::sin(a) / a - std::cos(a)) / a2;
}

VectorXd smooth_directly(const VectorXd& series, const VectorXd& weights) {
    constexpr Index kBlock = 1024;
    const Index n = series.size();
    const Index lags = weights.size() - 1;
    VectorXd padded = VectorXd::Zero(n + 2 * lags);
    padded.segment(lags, n) = series;
    VectorXd smoothed = series;
    for (Index first = 0; first < n; first += kBlock) {
        const Index count = std::min(kBlock, n - first);
        for (Index lag = 1; lag <= lags; ++lag) {
            smoothed.segment(first, count) +=
                weights[lag] * (padded.segment(first + lags - lag, count) + padded.segment(first + lags + lag, count));
        }
    }
    return smoothed;
}

// Bartlett's triangle is a moving sum of a moving sum, so any number of lags takes two sweeps.
VectorXd smooth_by_moving_sums(const VectorXd& series, Index lags) {
    const Index n = series.size();
    const auto at = [&](Index t) { return t >= 0 && t < n ? series[t] : 0; };
    VectorXd smoothed(n);
    double entering = 0;
    double leaving = 0;
    double total = 0;
    for (Index t = -lags; t < n; ++t) {
        entering += at(t + lags) - at(t - 1);
        leaving += at(t - 1) - at(t - lags - 2);
        total += entering - leaving;
        if (t >= 0) smoothed[t] = total / static_cast<double>(lags + 1);
    }
    return smoothed;
}

// Convolution with symmetric weights, on a circle long enough that the series does not meet itself.
class CircularSmoother {
public:
    CircularSmoother(Index n, const VectorXd& weights)
        : length_(static_cast<Index>(std::bit_ceil<std::size_t>(n + weights.size()))) {
        VectorXd circle = VectorXd::Zero(length_);
        circle.head(weights.size()) = weights;
        circle.tail(weights.size() - 1) = weights.tail(weights.size() - 1).reverse();
        Eigen::FFT<double> fft({}, Eigen::FFT<double>::HalfSpectrum);
        Eigen::VectorXcd spectrum(length_ / 2 + 1);
        fft.fwd(spectrum.data(), circle.data(), length_);
        gain_ = spectrum.real();
    }

    VectorXd operator()(const VectorXd& series) const {
        Eigen::FFT<double> fft({}, Eigen::FFT<double>::HalfSpectrum);
        VectorXd circle = VectorXd::Zero(length_);
        circle.head(series.size()) = series;
        Eigen::VectorXcd spectrum(gain_.size());
        fft.fwd(spectrum.data(), circle.data(), length_);
        spectrum.array() *= gain_.array();
        fft.inv(circle.data(), spectrum.data(), length_);
        return circle.head(series.size());
    }

private:
    Index length_;
    VectorXd gain_;
};

}  // namespace

MatrixXd serial_meat(const Engine& engine, const Eigen::Map<MatrixXd, 0, Eigen::OuterStride<>>& scores,
                     HacKernel kernel, double lags) {
    const Index n = scores.rows();
    const double reach = kernel == HacKernel::quadratic_spectral ? static_cast<double>(n - 1)
                                                                 : std::min(lags, static_cast<double>(n - 2));
    VectorXd weights(static_cast<Index>(std::max(reach, 0.0)) + 1);
    for (Index lag = 0; lag < weights.size(); ++lag)
        weights[lag] = lag_weight(kernel, static_cast<double>(lag) / (lags + 1));

    std::optional<CircularSmoother> circular;
    const bool triangle = kernel == HacKernel::bartlett && reach == lags && weights.size() > kDirectLags;
    if (weights.size() > kDirectLags && !triangle) circular.emplace(n, weights);
    MatrixXd meat(scores.cols(), scores.cols());
    engine.for_each(scores.cols(), [&](Index j) {
        const VectorXd smoothed = triangle   ? smooth_by_moving_sums(scores.col(j), weights.size() - 1)
                                  : circular ? (*circular)(scores.col(j))
                                             : smooth_directly(scores.col(j), weights);
        for (Index i = 0; i <= j; ++i) meat(i, j) = meat(j, i) = scores.col(i).dot(smoothed);
    });
    return meat;
}

}  // namespace jitfit::solver
