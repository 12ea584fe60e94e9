// Random parameter values that suit a graph and its data. A goal travels from the fitted value down to the leaves: the
// argument of exp() should vary by a few units, a denominator should keep clear of zero, a threshold should fall among
// the data. Each parameter takes the value that meets the goal which reaches it first, so units do not matter.
#pragma once

#include "solver/search/anatomy.h"
#include "solver/search/sketch.h"

namespace jitfit::solver {

/// Gives values to all parameters that are still open in the sketch. A wave goes through `cycles` over the data.
void aim_parameters(Sketch& sketch, const Equations& equations, Dice& dice, double cycles);

}  // namespace jitfit::solver
