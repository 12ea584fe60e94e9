// The built-in models of nl, which find their own starting values.
#pragma once

#include "frontend/commands/estimation/named_models.h"

namespace jitfit::frontend {

WrittenSource self_starting_model;

std::vector<std::string> self_starting_names();

}  // namespace jitfit::frontend
