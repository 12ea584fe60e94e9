// What can be known of a graph without evaluating it.
#pragma once

#include <span>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::symbolic {

/// Turns `absorb` into a plain product wherever both factors are finite, given that the parameters and inputs are, and
/// the nodes `finite` too. Gives the new `roots`.
std::vector<Id> drop_needless_limits(Graph& graph, std::span<const Id> roots, std::span<const Id> finite);

/// The parameters that `roots` depend on, ascending, with all that a lookup may reach.
std::vector<std::size_t> parameters_of(const Graph& graph, std::span<const Id> roots);

/// The inputs that `roots` depend on, ascending.
std::vector<std::size_t> inputs_of(const Graph& graph, std::span<const Id> roots);

/// Marks a largest set of parameters, found greedily, in which all of `roots` are jointly linear.
std::vector<bool> linear_parameters(const Graph& graph, std::span<const Id> roots, std::size_t parameters);

/// Marks the parameters that move a jump or a kink.
std::vector<bool> threshold_parameters(const Graph& graph, std::span<const Id> roots, std::size_t parameters);

/// The rough cost of a node on a vector of rows, in multiplications. Leaves cost nothing.
int cost_of(const Node& node);

/// The cost of all nodes that `roots` need and that vary by row.
long row_cost(const Graph& graph, std::span<const Id> roots);

}  // namespace jitfit::symbolic
