// Makes kernels, and keeps the recent ones so that refits and replicates compile once.
#pragma once

#include <memory>
#include <string>

#include "codegen/kernel.h"

namespace jitfit::codegen {

enum class Backend {
    automatic,    ///< machine code, unless the job is too small to repay compiling
    jit,          ///< always machine code
    interpreter,  ///< blocks of rows through the plain evaluator's operations, with its very bits
};

struct CompilerOptions {
    Backend backend = Backend::automatic;
    /// Doubles in a vector: 2, 4 or 8, or 0 for the host's width. A narrower width also keeps to the instructions of a
    /// processor of that width; a wider one is split by LLVM.
    int lanes = 0;
};

enum class Listing { ir, assembly };

/// Safe to use from several threads. Kernels may outlive it.
class Compiler {
public:
    explicit Compiler(CompilerOptions options = {});
    ~Compiler();

    /// `expected_rows` is how many rows the caller expects to run in all. With the spec it alone decides the backend
    /// and the unrolling, so results do not depend on what was compiled before.
    std::shared_ptr<const Kernel> compile(const KernelSpec& spec, double expected_rows);

    /// Starts LLVM on another thread, for a caller that is about to load data.
    void warm_up();

    /// The code that a very long job would get.
    std::string listing(const KernelSpec& spec, Listing kind);

    int lanes() const;
    /// How many kernels have become machine code, and the seconds spent on making kernels of any kind.
    std::size_t compilations() const;
    double seconds() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// A kernel of the interpreter, for results that must have the plain evaluator's bits.
std::shared_ptr<const Kernel> interpret(const KernelSpec& spec);

}  // namespace jitfit::codegen
