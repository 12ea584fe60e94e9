// The commands that follow a fit.
#pragma once

#include "frontend/commands/table.h"

namespace jitfit::frontend {

CommandFunction run_constraint;
CommandFunction run_estat;
CommandFunction run_estimates;
CommandFunction run_lincom;
CommandFunction run_lrtest;
CommandFunction run_margeff;
CommandFunction run_margins;
CommandFunction run_mfx;
CommandFunction run_nlcom;
CommandFunction run_predict;
CommandFunction run_predictnl;
CommandFunction run_profile;
CommandFunction run_test;
CommandFunction run_testnl;
CommandFunction run_testparm;

/// `estimates stats`, which shares its table with `estat ic`.
Result report_information_criteria(State& state, const Command& command);

}  // namespace jitfit::frontend
