// The estimators of this folder, for the tables of commands and of estimators.
#pragma once

#include "frontend/commands/estimation/estimation.h"

namespace jitfit::frontend {

std::unique_ptr<Estimation> prepare_mlexp(State& state, const Command& command, const Prefix& prefix);

/// For the commands that `find_family` knows.
std::unique_ptr<Estimation> prepare_family(State& state, const Command& command, const Prefix& prefix);
std::string report_family(const Result& result, const TableStyle& style);
/// As `run_estimator`, but a replay may ask for ratios.
Result run_family(State& state, const Command& command);

std::unique_ptr<Estimation> prepare_gmm(State& state, const Command& command, const Prefix& prefix);
std::string report_gmm(const Result& result, const TableStyle& style);

}  // namespace jitfit::frontend
