// Variances and intervals from the replicates of an estimate, and the draws of the bootstrap.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "solver/matrix.h"

namespace jitfit::solver {

enum class Resampling { bootstrap, jackknife };

/// One row for each replicate. A row that holds a NaN has failed, and is left out.
struct Replicates {
    Matrix values;
    /// How many replicates each row stands for; empty for one each.
    std::vector<double> copies;

    bool failed(std::size_t row) const;
    double copies_of(std::size_t row) const { return copies.empty() ? 1 : copies[row]; }
};

struct Spread {
    double complete = 0;
    double failed = 0;
    std::vector<double> mean;
    /// NaN with fewer than two complete replicates.
    Matrix variance;
};

/// The variance is about the replicates' mean, or about `centre` unless that is empty.
Spread replicate_spread(const Replicates& replicates, Resampling kind, std::span<const double> centre = {});

/// For each statistic: a sixth of the skewness of its jackknife influence values, over the root of their number.
std::vector<double> accelerations(const Replicates& jackknife);

/// The bootstrap distribution of one statistic. Levels are in percent.
class BootstrapDistribution {
public:
    BootstrapDistribution(const Replicates& replicates, std::size_t column);

    std::pair<double, double> percentile_interval(double level) const;
    /// Efron's BC interval, or with an acceleration his BCa. NaN if all replicates lie on one side of `observed`.
    std::pair<double, double> corrected_interval(double level, double observed, double acceleration = 0) const;

private:
    double quantile(double share) const;

    std::vector<double> sorted_;
};

/// Gives how often each of `units` things comes up in `draws` draws with replacement, block by block in order.
/// `Source` has bits(), below(n) and binomial(trials, chance); `use` takes the first unit and its block's counts.
///
/// Draws scattered over all units would miss the cache, and cost more than the fit. So a binomial decides how many fall
/// in each block, which gives the same multinomial distribution.
template <class Source>
void draw_counts(Source& source, std::size_t units, std::size_t draws,
                 const std::function<void(std::size_t, std::span<const std::uint32_t>)>& use) {
    constexpr int kBlockBits = 12;
    constexpr std::size_t kBlock = std::size_t{1} << kBlockBits;
    constexpr int kDrawsOfWord = 64 / kBlockBits;
    std::vector<std::uint32_t> counts;
    for (std::size_t first = 0; first < units; first += kBlock) {
        const std::size_t left = units - first;
        counts.assign(left < kBlock ? left : kBlock, 0);
        std::size_t here = draws;
        if (left > kBlock && draws > 0) {
            here = static_cast<std::size_t>(source.binomial(static_cast<double>(draws), 1.0 * kBlock / left));
        }
        draws -= here;
        for (; counts.size() == kBlock && here >= kDrawsOfWord; here -= kDrawsOfWord) {
            const std::uint64_t word = source.bits();
#pragma GCC unroll 5
            for (int i = 0; i < kDrawsOfWord; ++i) ++counts[word >> (i * kBlockBits) & (kBlock - 1)];
        }
        for (; here > 0; --here) ++counts[source.below(counts.size())];
        use(first, counts);
    }
}

}  // namespace jitfit::solver
