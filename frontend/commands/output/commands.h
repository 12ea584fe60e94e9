// The commands that show how a model is computed, and those that write results to files.
#pragma once

#include <string>

#include "frontend/commands/table.h"

namespace jitfit::frontend {

CommandFunction run_compare;
CommandFunction run_explain;
CommandFunction run_plot;
CommandFunction run_report;

/// estimates table, save and use.
CommandFunction tabulate_estimates;
CommandFunction save_estimates;
CommandFunction use_estimates;

/// Splits the arguments of a command that may be a prefix. If it is one, the fit after its colon is run, quietly.
Command after_optional_fit(State& state, Command command);

/// The file of estimates save or use.
std::string estimates_path(const Command& command);
/// The path after `using`, which must have `extension` or none.
std::string output_path(const Command& command, std::string_view extension);
/// Writes a file, says so, and names it in the result.
Result write_output(State& state, const std::string& path, bool replace, std::string_view content);

}  // namespace jitfit::frontend
