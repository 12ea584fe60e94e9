#include "codegen/compiler.h"

#include <stdexcept>

#include "codegen/host.h"

namespace jitfit::codegen {

struct Compiler::State {
    CompilerOptions options;
};

Compiler::Compiler(CompilerOptions options) : state_(std::make_unique<State>(State{options})) {}
Compiler::~Compiler() = default;

std::shared_ptr<const Kernel> Compiler::compile(const KernelSpec& spec, double /*expected_rows*/) {
    return interpret(spec);
}

void Compiler::warm_up() {}

std::string Compiler::listing(const KernelSpec& /*spec*/, Listing /*kind*/) {
    throw std::runtime_error("the interpreter has no listing");
}

int Compiler::lanes() const { return state_->options.lanes != 0 ? state_->options.lanes : host_lanes(); }
std::size_t Compiler::compilations() const { return 0; }
double Compiler::seconds() const { return 0; }

}  // namespace jitfit::codegen
