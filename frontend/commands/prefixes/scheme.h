// How the replicates of a resampling method differ from the sample. Replicate r depends on r and the key alone.
#pragma once

#include "frontend/commands/prefixes/grouping.h"
#include "solver/buffer.h"
#include "solver/engine.h"

namespace jitfit::frontend {

enum class ResamplingMethod { bootstrap, bayesboot, jackknife };

struct Scheme {
    /// How many times each unit counts in a replicate, and if `present` is given, whether it does at all.
    void fill_counts(std::size_t replicate, double* of_unit, std::uint8_t* present = nullptr) const;

    ResamplingMethod method = ResamplingMethod::bootstrap;
    const Units* units = nullptr;
    std::size_t replicates = 0;
    std::uint64_t key = 0;
    /// For the bootstrap: the draws in each stratum, if not as many as it has units.
    std::optional<std::size_t> draws;
    /// For the jackknife under fweights: how many observations each row stands for, of which one is left out.
    std::vector<double> frequencies;
};

/// A replicate as weights on the sample's own rows. One object serves one thread.
class ReplicateWeights {
public:
    /// Borrows its arguments. `sample` selects the rows that have a unit.
    ReplicateWeights(const Scheme& scheme, const solver::Selection& sample);

    /// Valid until the next call.
    solver::Selection of(std::size_t replicate);

private:
    const Scheme& scheme_;
    solver::Selection sample_;
    solver::Buffer weights_;
    std::vector<std::uint8_t> mask_;
    /// Empty where unit i is row i.
    std::vector<double> counts_;
};

}  // namespace jitfit::frontend
