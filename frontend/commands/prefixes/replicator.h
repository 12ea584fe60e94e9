// Computes a command's statistics on each replicate of a scheme.
#pragma once

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/prefixes/runs.h"
#include "frontend/commands/prefixes/scheme.h"

namespace jitfit::frontend {

/// A command that has been run on its sample.
struct Replicator {
    /// By refits under weights if it can, and otherwise by running the command on copies of the rows.
    void run(State& state, const Scheme& scheme, Runs& runs) const;

    std::string_view line;
    const StatisticList* list = nullptr;
    /// Null unless the command is an estimator whose refits will do; then `b` has its estimates.
    const Estimation* estimation = nullptr;
    std::span<const double> b;
    /// The variable that numbers the clusters of a bootstrap sample; empty for none.
    std::string cluster_id;

private:
    void refit(State& state, const StatisticFormulas& formulas, const Scheme& scheme, Runs& runs) const;
    void rerun_on_copies(State& state, const Scheme& scheme, Runs& runs) const;
    void rerun_with_weights(State& state, const Scheme& scheme, Runs& runs) const;
};

/// How many times each row of the data counts in a replicate; missing outside the sample.
data::Column replicate_counts(const Scheme& scheme, std::size_t replicate);

}  // namespace jitfit::frontend
