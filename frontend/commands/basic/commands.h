// The commands of the language itself.
#pragma once

#include "frontend/commands/table.h"

namespace jitfit::frontend {

CommandFunction run_assert, run_creturn, run_display, run_do, run_egen, run_format, run_generate, run_global, run_help,
    run_include, run_input, run_label, run_local, run_macro, run_matrix, run_noisily, run_preserve, run_quietly,
    run_quiet_do, run_replace, run_restore, run_scalar, run_set, run_summarize, run_tsset, run_version, run_xtset;

}  // namespace jitfit::frontend
