#include "frontend/commands/prefixes/scheme.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "frontend/session/random.h"
#include "solver/resampling.h"

namespace jitfit::frontend {
namespace {

/// Exponentials over their mean are Dirichlet(1, ..., 1) times their number.
void fill_dirichlet(Random& random, std::span<double> counts) {
    for (double& count : counts) count = -std::log(random.uniform());
    const double scale = static_cast<double>(counts.size()) / std::accumulate(counts.begin(), counts.end(), 0.0);
    for (double& count : counts) count *= scale;
}

void fill_multinomial(Random& random, std::size_t draws, std::span<double> counts, std::uint8_t* present) {
    solver::draw_counts(random, counts.size(), draws, [&](std::size_t first, std::span<const std::uint32_t> block) {
        // Signed, since only that conversion has a vector instruction.
        std::ranges::transform(block, &counts[first], [](std::uint32_t n) { return static_cast<std::int32_t>(n); });
        if (present != nullptr) std::ranges::transform(block, present + first, [](std::uint32_t n) { return n != 0; });
    });
}

}  // namespace

void Scheme::fill_counts(std::size_t replicate, double* of_unit, std::uint8_t* present) const {
    if (present != nullptr && method != ResamplingMethod::bootstrap) std::fill_n(present, units->count(), 1);
    if (method == ResamplingMethod::jackknife) {
        std::fill_n(of_unit, units->count(), 1.0);
        of_unit[replicate] = frequencies.empty() ? 0 : 1 - 1 / frequencies[replicate];
        if (present != nullptr) present[replicate] = of_unit[replicate] > 0 ? 1 : 0;
        return;
    }
    Random random(key, replicate);
    for (std::size_t h = 0; h < units->strata(); ++h) {
        const std::span<double> counts(of_unit + units->starts[h], of_unit + units->starts[h + 1]);
        if (method == ResamplingMethod::bayesboot) {
            fill_dirichlet(random, counts);
        } else {
            fill_multinomial(random, draws.value_or(counts.size()), counts,
                             present == nullptr ? nullptr : present + units->starts[h]);
        }
    }
}

ReplicateWeights::ReplicateWeights(const Scheme& scheme, const solver::Selection& sample)
    : scheme_(scheme), sample_(sample), weights_(scheme.units->of_row.size()), mask_(weights_.size()) {
    const Units& units = *scheme.units;
    if (units.count() < units.of_row.size() || !std::ranges::is_sorted(units.of_row)) counts_.resize(units.count());
}

solver::Selection ReplicateWeights::of(std::size_t replicate) {
    const std::size_t end = sample_.first + sample_.count;
    double* __restrict const weights = weights_.data();
    std::uint8_t* __restrict const mask = mask_.data();
    // A row that was not drawn is masked, or the model would still have to be defined there.
    if (counts_.empty()) {
        scheme_.fill_counts(replicate, weights, mask);
    } else {
        scheme_.fill_counts(replicate, counts_.data());
        const std::vector<std::uint32_t>& unit = scheme_.units->of_row;
        for (std::size_t row = sample_.first; row < end; ++row) {
            weights[row] = unit[row] == kNoGroup ? 0 : counts_[unit[row]];
            mask[row] = weights[row] > 0 ? 1 : 0;
        }
    }
    if (sample_.weights != nullptr) {
        for (std::size_t row = sample_.first; row < end; ++row) weights[row] *= sample_.weights[row];
    }
    return {sample_.first, sample_.count, mask, weights};
}

}  // namespace jitfit::frontend
