// The parts of the function table, and shorthand for writing its rows.
#pragma once

#include <span>

#include "symbolic/functions.h"

namespace jitfit::symbolic {

std::span<const Function> elementary_functions();
std::span<const Function> piecewise_functions();
std::span<const Function> statistical_functions();

inline constexpr std::size_t kAnyNumber = 1'000;

inline Expr exp(Expr x) { return call("exp", {x}); }
inline Expr ln(Expr x) { return call("ln", {x}); }
inline Expr sqrt(Expr x) { return call("sqrt", {x}); }
inline Expr abs(Expr x) { return call("abs", {x}); }
inline Expr square(Expr x) { return x * x; }
inline Expr number(Expr beside, double value) { return beside.graph().constant(value); }

}  // namespace jitfit::symbolic
