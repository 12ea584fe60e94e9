// Turns programs into machine code with LLVM.
#pragma once

#include <memory>
#include <string>

#include "codegen/compiler.h"
#include "codegen/translate.h"

namespace jitfit::codegen {

struct MachineCode {
    Entry entry = nullptr;
    std::size_t lanes = 0;
    /// Rows in a step of the loop. It divides `kPadRows`.
    std::size_t step = 0;
    /// The code is unmapped when the last copy of this goes.
    std::shared_ptr<void> memory;
};

/// For one thread at a time. Failures of LLVM are thrown as `std::runtime_error`.
class Jit {
public:
    explicit Jit(const Target& target);
    ~Jit();

    MachineCode compile(const Program& program, const LoopShape& shape);
    std::string listing(const Program& program, const LoopShape& shape, Listing kind);

private:
    class Pipeline;
    std::unique_ptr<Pipeline> pipeline_;
};

}  // namespace jitfit::codegen
