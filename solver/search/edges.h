// Kinks and jumps. Each row that a threshold crosses puts one into the objective, so derivatives see only a short way,
// and a minimum may lie where there is no derivative at all.
#pragma once

#include "solver/search/expedition.h"

namespace jitfit::solver {

/// Moves one threshold over the data, more finely where the objective is low. Gives the dips that it met.
/// `projection` is of `objective`, which need not be the expedition's own.
std::vector<Trial> scan_threshold(Expedition& expedition, Projection& projection, const VectorXd& b, Index parameter,
                                  const Objective& objective);

/// Goes on from a fit that stopped short at a kink or a jump. It is converged if no direction leads down from its end.
Minimum settle_on_edge(const Objective& objective, std::span<const Index> thresholds, Minimum stopped);

}  // namespace jitfit::solver
