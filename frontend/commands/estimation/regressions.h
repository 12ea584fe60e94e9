// The least-squares commands, for the table of estimators.
#pragma once

#include "frontend/commands/estimation/estimation.h"

namespace jitfit::frontend {

std::unique_ptr<Estimation> prepare_nl(State& state, const Command& command, const Prefix& prefix);
std::unique_ptr<Estimation> prepare_nlsur(State& state, const Command& command, const Prefix& prefix);
std::unique_ptr<Estimation> prepare_regress(State& state, const Command& command, const Prefix& prefix);

/// `replay_estimates`, with the display options that only regress has.
Result replay_regress(State& state, const Estimates& estimates, std::string_view options);

std::string report_nl(const Result& result, const TableStyle& style);
std::string report_nlsur(const Result& result, const TableStyle& style);
std::string report_regress(const Result& result, const TableStyle& style);

}  // namespace jitfit::frontend
