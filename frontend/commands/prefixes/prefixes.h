// Commands that run another command many times, or under a survey design.
#pragma once

#include "frontend/commands/table.h"
#include "frontend/reports/coefficients.h"

namespace jitfit::frontend {

/// Serves `bysort` too.
CommandFunction run_by;
CommandFunction run_statsby;
CommandFunction run_rolling;
CommandFunction run_simulate;
/// `bootstrap`, `bayesboot` and `jackknife`.
CommandFunction run_resampling;
CommandFunction run_svyset;
CommandFunction run_svy;
CommandFunction run_collect;

/// For the table of estimators.
std::string report_resampled(const Result& result, const TableStyle& style);
std::string report_survey(const Result& result, const TableStyle& style);

/// `estat bootstrap`, with these options.
Result show_bootstrap_intervals(State& state, std::string_view options);

}  // namespace jitfit::frontend
