// Rewrites a spec into forms that are quicker as vector code, and equal up to rounding.
#pragma once

#include "codegen/plan.h"
#include "symbolic/functions.h"

namespace jitfit::codegen {

/// The primitives that lowering adds to those of the function table.
namespace lowered {

/// 1 / x, as a factor in place of a division. That is wrong for a subnormal x, which a kernel must watch for.
extern const symbolic::Function reciprocal;
/// (-1)^y, which is NaN unless y is an integer.
extern const symbolic::Function power_of_minus_one;
/// x^y, from |x|^y, x and (-1)^y.
extern const symbolic::Function signed_power;
/// ln x, from ln |x| and x.
extern const symbolic::Function signed_ln;

}  // namespace lowered

Plan lower(const KernelSpec& spec);

}  // namespace jitfit::codegen
