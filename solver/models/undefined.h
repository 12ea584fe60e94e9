// Finds where a graph has no finite value, for the message about a start that cannot be used.
#pragma once

#include "solver/failure.h"
#include "solver/models/model.h"

namespace jitfit::solver {

/// The innermost node under `root` that is not finite in a row; nothing if `root` is finite there.
std::optional<symbolic::Id> undefined_term(const symbolic::Graph& graph, symbolic::Id root, std::span<const double> b,
                                           const Rows& rows, std::size_t row);

/// Sets the first row in which one of `computed` is not finite, its number as the equation, and the term at fault
/// within the same one of `typed`.
void locate_undefined(const symbolic::Graph& graph, std::span<const symbolic::Id> computed,
                      std::span<const symbolic::Id> typed, std::span<const double> b, const Rows& rows,
                      Failure& failure);

}  // namespace jitfit::solver
