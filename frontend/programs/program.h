// Users' programs, as estimators call them.
#pragma once

#include <string_view>

#include "frontend/session/state.h"

namespace jitfit::frontend {

/// The program of this name, after reading NAME.ado if need be. Null if there is none.
std::shared_ptr<const Program> find_program(State& state, std::string_view name);

/// Runs a program in a frame of its own, with `arguments` as its `0'. The result of an rclass program holds what it
/// returned, as `state.r` does. Throws an Error that names the program's line.
Result call_program(State& state, const Program& program, std::string_view arguments);

}  // namespace jitfit::frontend
