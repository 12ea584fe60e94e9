#include "solver/resampling.h"

#include <algorithm>
#include <cmath>

#include "symbolic/special.h"

namespace jitfit::solver {
namespace {

// All but the variance.
Spread replicate_means(const Replicates& replicates) {
    const Matrix& values = replicates.values;
    Spread spread{.mean = std::vector<double>(values.columns)};
    for (std::size_t r = 0; r < values.rows; ++r) {
        const double copies = replicates.copies_of(r);
        if (replicates.failed(r)) {
            spread.failed += copies;
            continue;
        }
        // A running mean keeps the digits in which jackknife replicates differ.
        spread.complete += copies;
        for (std::size_t j = 0; j < values.columns; ++j) {
            spread.mean[j] += (values(r, j) - spread.mean[j]) * (copies / spread.complete);
        }
    }
    return spread;
}

}  // namespace

bool Replicates::failed(std::size_t row) const {
    return std::ranges::any_of(std::span(values.values).subspan(row * values.columns, values.columns),
                               [](double value) { return std::isnan(value); });
}

Spread replicate_spread(const Replicates& replicates, Resampling kind, std::span<const double> centre) {
    const Matrix& values = replicates.values;
    const std::size_t size = values.columns;
    Spread spread = replicate_means(replicates);
    const double count = spread.complete;
    const double factor = count < 2                       ? NAN
                          : kind == Resampling::jackknife ? (count - 1) / count
                                                          : 1 / (centre.empty() ? count - 1 : count);
    if (centre.empty()) centre = spread.mean;

    Matrix& variance = spread.variance = Matrix(size, size);
    std::vector<double> deviation(size);
    for (std::size_t r = 0; r < values.rows; ++r) {
        if (replicates.failed(r)) continue;
        for (std::size_t i = 0; i < size; ++i) {
            deviation[i] = values(r, i) - centre[i];
            const double weighted = replicates.copies_of(r) * deviation[i];
            for (std::size_t j = 0; j <= i; ++j) variance(i, j) += weighted * deviation[j];
        }
    }
    for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t j = 0; j <= i; ++j) variance(j, i) = variance(i, j) *= factor;
    }
    return spread;
}

std::vector<double> accelerations(const Replicates& jackknife) {
    std::vector<double> result = replicate_means(jackknife).mean;
    std::vector<double> squares(result.size());
    std::vector<double> cubes(result.size());
    for (std::size_t r = 0; r < jackknife.values.rows; ++r) {
        if (jackknife.failed(r)) continue;
        for (std::size_t j = 0; j < result.size(); ++j) {
            const double influence = result[j] - jackknife.values(r, j);
            squares[j] += jackknife.copies_of(r) * influence * influence;
            cubes[j] += jackknife.copies_of(r) * influence * influence * influence;
        }
    }
    for (std::size_t j = 0; j < result.size(); ++j) result[j] = cubes[j] / (6 * squares[j] * std::sqrt(squares[j]));
    return result;
}

BootstrapDistribution::BootstrapDistribution(const Replicates& replicates, std::size_t column) {
    for (std::size_t r = 0; r < replicates.values.rows; ++r) {
        if (!replicates.failed(r)) sorted_.push_back(replicates.values(r, column));
    }
    std::ranges::sort(sorted_);
}

// Stata's rule: the first value above the share, or the mean of the two between which it falls exactly.
double BootstrapDistribution::quantile(double share) const {
    if (sorted_.empty() || std::isnan(share)) return NAN;
    const double place = share * static_cast<double>(sorted_.size());
    const auto nearest = static_cast<std::size_t>(std::round(place));
    if (std::abs(place - static_cast<double>(nearest)) < 1e-9 && nearest > 0 && nearest < sorted_.size()) {
        return (sorted_[nearest - 1] + sorted_[nearest]) / 2;
    }
    return sorted_[std::min(static_cast<std::size_t>(place), sorted_.size() - 1)];
}

std::pair<double, double> BootstrapDistribution::percentile_interval(double level) const {
    return {quantile((100 - level) / 200), quantile((100 + level) / 200)};
}

std::pair<double, double> BootstrapDistribution::corrected_interval(double level, double observed,
                                                                    double acceleration) const {
    const auto not_above = static_cast<std::size_t>(std::ranges::upper_bound(sorted_, observed) - sorted_.begin());
    if (not_above == 0 || not_above == sorted_.size()) return {NAN, NAN};
    const double bias = symbolic::normal_quantile(static_cast<double>(not_above) / static_cast<double>(sorted_.size()));
    const auto end = [&](double z) {
        return quantile(symbolic::normal_cdf(bias + (bias + z) / (1 - acceleration * (bias + z))));
    };
    const double z = symbolic::normal_quantile((100 + level) / 200);
    return {end(-z), end(z)};
}

}  // namespace jitfit::solver
