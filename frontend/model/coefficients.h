// Expressions in the coefficients of a table, and restrictions on them. `find_coefficient` knows their spellings.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/session/lowering.h"
#include "solver/restrictions.h"

namespace jitfit::frontend {

/// Whether x1 means the coefficient, as in `test`, or only _b[x1] does, as in `nlcom`.
enum class BareNames { variables, coefficients };

/// The place in `table` of the coefficient that `node` is, or nothing if it is something else.
std::optional<std::size_t> coefficient_in(const State& state, const CoefficientTable& table, const Syntax& node,
                                          BareNames names);

/// Adds `expression` to `graph`, with coefficient i of `table` as parameter i.
symbolic::Expr lower_coefficients(State& state, const CoefficientTable& table, symbolic::Graph& graph,
                                  const Syntax& expression, BareNames names);

/// The sides of `EXP = EXP [= EXP ...]`; `==` will do as well. Their views point into `text`.
std::vector<Syntax> parse_equalities(std::string_view text);

/// `expression` = 0, with a weight for every row of `table`. Throws Rc::not_linear.
solver::Constraint parse_linear(State& state, const CoefficientTable& table, const Syntax& expression);

/// `EXP = EXP [= EXP ...]` as one restriction for each `=`, and a lone `EXP` as `EXP = 0`. A list of coefficients, or
/// `[equation]`, sets each to 0, and `[equation = equation]` makes them equal; a colon and some names may follow the
/// brackets. Only the names in `table` matter. Throws Rc::not_linear, or Rc::not_found for an unknown name.
std::vector<solver::Constraint> parse_restrictions(State& state, const CoefficientTable& table, std::string_view text);

/// The variables that a coefficient multiplies, sorted, with "i." in place of a level: xb:2.g#c.x gives i.g and x.
std::vector<std::string> term_of_coefficient(std::string_view name);

/// Such as "x1 - 2*x2 = 3".
std::string describe_restriction(const CoefficientTable& table, const solver::Constraint& restriction);

}  // namespace jitfit::frontend
