// A trace follows Stata's arithmetic, in which every overflow is missing at once. A model need not pay for that.
#pragma once

#include <span>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::frontend {

/// Drops the tests for overflow, except under a comparison, min() or max(), which can tell a missing value from an
/// infinite one. Wherever `roots` give a number, the result gives the same number.
std::vector<symbolic::Id> relax_arithmetic(symbolic::Graph& graph, std::span<const symbolic::Id> roots);

/// Drops float() from values that depend on the parameters, which it would turn into steps.
std::vector<symbolic::Id> drop_rounding(symbolic::Graph& graph, std::span<const symbolic::Id> roots);

}  // namespace jitfit::frontend
