// Many models give the same curve for several sets of values: a width may have either sign, two peaks may trade places.
#pragma once

#include "solver/search/expedition.h"

namespace jitfit::solver {

/// Of the points that symmetries of the model make equal to the minimum `b`, the one nearest to the start. Where a
/// parameter has no start, that is a positive value, or a phase near zero. Nothing if it is `b` itself.
std::optional<VectorXd> nearest_tie(Expedition& expedition, const Start& start, const VectorXd& b);

}  // namespace jitfit::solver
