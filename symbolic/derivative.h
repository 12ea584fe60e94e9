// Symbolic derivatives. They take their limit wherever the function is finite: a factor that is 0 silences an infinite
// or undefined one, so x^b at x = 0 and the untaken branch of a select do no harm.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::symbolic {

/// The derivatives of `f` in each of `leaves`, by one reverse sweep. Any node may serve as a leaf. A lookup is opaque:
/// ask for the derivative in the lookup node itself, or call `expand_lookups` first.
std::vector<Expr> gradient(Expr f, std::span<const Id> leaves);

Expr derivative(Expr f, Expr leaf);

/// The rate of change of each of `f` when each given node moves at its given rate, by one forward sweep.
std::vector<Expr> directional(std::span<const Expr> f, std::span<const std::pair<Id, Expr>> rates);

/// The derivatives of several functions, as result[function][leaf], by whichever sweep needs fewer operations.
std::vector<std::vector<Expr>> jacobian(std::span<const Expr> f, std::span<const Id> leaves);

/// The central difference of the call `f` in one argument: the derivative of a function that has no rule.
Expr difference(Expr f, std::size_t arg);

/// Writes every lookup as a sum of parameters times indicators.
std::vector<Id> expand_lookups(Graph& graph, std::span<const Id> roots);

}  // namespace jitfit::symbolic
