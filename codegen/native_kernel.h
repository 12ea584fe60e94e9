#pragma once

#include <memory>

#include "codegen/jit.h"

namespace jitfit::codegen {

/// A kernel that runs `code`, which was made from the program of `plan`. What that code cannot do right (a subnormal
/// divisor, the sine of a huge angle) goes to `fallback`, which is a kernel of the same spec.
std::shared_ptr<const Kernel> make_native_kernel(Plan plan, MachineCode code, std::shared_ptr<const Kernel> fallback);

}  // namespace jitfit::codegen
