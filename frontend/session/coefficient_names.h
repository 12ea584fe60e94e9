#pragma once

#include "frontend/session/lowering.h"

namespace jitfit::frontend {

/// As `require_coefficient`. If `table` is that of the last estimates, their dependent variable also names the
/// equation that has no name here, as it does after Stata's poisson: `[visits]age` and `_b[visits:age]`.
std::size_t require_estimated(const State& state, const CoefficientTable& table, const Syntax& node);

}  // namespace jitfit::frontend
