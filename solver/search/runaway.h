// Fits whose objective keeps falling, or has gone flat, as parameters grow without bound.
#pragma once

#include "solver/fitting/minimise.h"

namespace jitfit::solver {

/// The parameters that the data hardly hold at a point, the loosest first: those without an effect of their own, and
/// those that could be many times larger for all that the data say.
std::vector<Index> loose_parameters(const Objective& objective, const Local& at);

/// Follows the loosest parameters outwards, refitting the others. If the objective never rises that way, the fit has
/// run off: gives those that grow, and marks `end`. If it dips and rises again, `end` becomes the minimum in that dip.
std::vector<std::size_t> follow_runaway(const Objective& objective, Minimum& end);

}  // namespace jitfit::solver
