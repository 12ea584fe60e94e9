// Checks a program's arguments against the types that its `syntax` statement gives them.
#pragma once

#include <string>
#include <string_view>

#include "frontend/programs/signature.h"
#include "frontend/session/state.h"

namespace jitfit::frontend {

/// What the macro holds for this text: a list is written out in full. `what` names the argument in messages.
std::string read_argument(const State& state, const ArgumentType& type, std::string_view text, std::string_view what);

/// Sets the local macros that `signature` names from `arguments`.
void bind_arguments(State& state, const Signature& signature, std::string_view arguments);

/// The types and names in a list of new variables, such as "a double(b c) float d".
std::vector<std::pair<std::string_view, std::string_view>> parse_new_variables(const State& state,
                                                                               std::string_view text);

}  // namespace jitfit::frontend
