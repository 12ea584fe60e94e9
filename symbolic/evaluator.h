// The plain evaluator: one row at a time, with the C library's functions. It defines what a graph means.
#pragma once

#include <span>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::symbolic {

/// An operator or a call on the values of its operands. Not for leaves and lookups.
double evaluate_operation(const Node& node, const double* operands);

/// The values of all nodes that `roots` need, by id. Other entries are 0.
std::vector<double> evaluate_nodes(const Graph& graph, std::span<const Id> roots, std::span<const double> parameters,
                                   std::span<const double> inputs = {});

std::vector<double> evaluate(const Graph& graph, std::span<const Id> roots, std::span<const double> parameters,
                             std::span<const double> inputs = {});

double evaluate(Expr root, std::span<const double> parameters = {}, std::span<const double> inputs = {});

}  // namespace jitfit::symbolic
