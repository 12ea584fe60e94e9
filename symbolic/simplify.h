#pragma once

#include "symbolic/graph.h"

namespace jitfit::symbolic {

/// A simpler form of `node` on `operands`, if there is one with the same value for every input, NaN and infinity
/// included. That rules out 0*x = 0 and x - x = 0. Only the sign of a zero may differ.
std::optional<Expr> simplify(const Node& node, std::span<const Expr> operands);

}  // namespace jitfit::symbolic
