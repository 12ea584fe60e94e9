// The commands of the program language.
#pragma once

#include "frontend/commands/table.h"

namespace jitfit::frontend {

CommandFunction run_program, run_adopath;
CommandFunction run_if, run_while, run_forvalues, run_foreach, run_continue, run_capture, run_exit, run_error;
CommandFunction run_syntax, run_unab, run_numlist, run_args, run_tokenize, run_gettoken, run_tempvar;
CommandFunction run_confirm, run_mark, run_marksample, run_markout;
CommandFunction run_return, run_ereturn;
CommandFunction run_ml, run_mleval, run_mlsum, run_mlvecsum, run_mlmatsum;

class Estimation;
struct Prefix;
std::unique_ptr<Estimation> prepare_ml(State& state, const Command& command, const Prefix& prefix);

}  // namespace jitfit::frontend
