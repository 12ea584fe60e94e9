// From a program to the IR of its loop.
#pragma once

#include "codegen/emitter.h"
#include "codegen/plan.h"

namespace jitfit::codegen {

struct LoopShape {
    /// Vectors of rows in a step.
    std::size_t parts = 1;
    /// The program is so large that the time to compile it comes before the speed of its code.
    bool huge = false;
    /// About how many instructions a step has.
    std::size_t instructions = 0;

    bool operator==(const LoopShape& other) const = default;
};

LoopShape choose_shape(const Program& program, double expected_rows);

void translate(const Program& program, const Target& target, const LoopShape& shape, llvm::Module& module);

}  // namespace jitfit::codegen
