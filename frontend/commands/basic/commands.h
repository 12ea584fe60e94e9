// The commands of the language itself.
#pragma once

#include "frontend/commands/table.h"

namespace jitfit::frontend {

CommandFunction run_generate, run_replace, run_egen, run_summarize, run_label, run_format;
CommandFunction run_display, run_local, run_global, run_macro, run_scalar, run_matrix, run_matlist;
CommandFunction run_quietly, run_noisily, run_do, run_quiet_do, run_include, run_version, run_assert;
CommandFunction run_preserve, run_restore, run_set, run_tsset, run_cd, run_pwd, run_log, run_compress, run_help;

/// Appends a new variable, and says how many of its values are missing.
void add_generated(State& state, data::Column column);

}  // namespace jitfit::frontend
