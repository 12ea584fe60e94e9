#pragma once

#include <string_view>

#include "frontend/session/state.h"

namespace jitfit::frontend {

/// What follows `matrix score`: [type] newvar = vector [if] [in] [, equation() replace].
void score_by_matrix(State& state, std::string_view arguments);

}  // namespace jitfit::frontend
