// What bootstrap, bayesboot and jackknife store in e(), and show.
#pragma once

#include "frontend/commands/prefixes/resample_options.h"
#include "solver/resampling.h"

namespace jitfit::frontend {

/// The columns of `observed`, in order. One that is missing there is 0 throughout.
solver::Replicates replicates_of(const Runs& runs, const Scheme& scheme, std::span<const Collected> observed);

/// Results, still without a variance, whose coefficients are the statistics of the command `line`.
Result statistics_result(std::span<const Collected> observed, const Sample& sample, const data::Column* frequencies,
                         std::string_view line);

/// Replaces the variance of `result`, whose coefficients are the replicates' columns.
void store_resampled(const ResampleOptions& options, const Units& units, const solver::Replicates& replicates,
                     Result& result);

/// Adds e(accel) and e(ci_bca).
void store_accelerated(const solver::Replicates& bootstrap, const solver::Replicates& jackknife, Result& result);

struct ShownParts {
    bool header = true;
    bool legend = true;
    bool table = true;
};

std::string render_resampled(const Result& result, TableStyle style, ShownParts shown);

}  // namespace jitfit::frontend
