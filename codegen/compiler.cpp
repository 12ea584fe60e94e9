#include "codegen/compiler.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <limits>
#include <list>
#include <mutex>
#include <optional>

#include "codegen/lowering.h"
#include "codegen/native_kernel.h"

namespace jitfit::codegen {
namespace {

constexpr std::size_t kCachedKernels = 64;
/// The stack frame of a larger program could be more than a thread has.
constexpr std::size_t kMostCompiledNodes = 40'000;

// Rough times in seconds. They are constants, not measurements, so that a job always gets the same backend.
constexpr double kInterpretedOperation = 0.4e-9;
constexpr double kInterpretedCall = 10e-9;
constexpr double kCompiledKernel = 4e-3;
constexpr double kCompiledInstruction = 20e-6;

/// The machine code of the programs that were used last.
class CodeCache {
public:
    std::optional<MachineCode> find(const Program& program, const LoopShape& shape) {
        const std::lock_guard lock(mutex_);
        const auto entry = std::ranges::find_if(
            entries_, [&](const Item& item) { return item.shape == shape && item.program == program; });
        if (entry == entries_.end()) return std::nullopt;
        entries_.splice(entries_.begin(), entries_, entry);
        return entry->code;
    }

    void add(const Program& program, const LoopShape& shape, const MachineCode& code) {
        const std::lock_guard lock(mutex_);
        entries_.push_front({program, shape, code});
        if (entries_.size() > kCachedKernels) entries_.pop_back();
    }

private:
    struct Item {
        Program program;
        LoopShape shape;
        MachineCode code;
    };

    std::mutex mutex_;
    std::list<Item> entries_;
};

double interpreted_row_seconds(const KernelSpec& spec) {
    double seconds = kInterpretedOperation * static_cast<double>(spec.stored.size() + spec.sums.size());
    for (const symbolic::Id id : symbolic::reachable(*spec.graph, outputs_of(spec))) {
        const symbolic::Node& node = (*spec.graph)[id];
        if (node.on_rows) seconds += node.op == symbolic::Op::call ? kInterpretedCall : kInterpretedOperation;
    }
    return seconds;
}

/// Compiling this reads in the parts of LLVM that most models need.
Program sample_program() {
    symbolic::Graph graph;
    const symbolic::Expr growth = symbolic::call("exp", {graph.parameter(0) * graph.input(0)});
    const symbolic::Id id = (graph.input(1) - growth / graph.input(0)).id();
    return lower({.graph = &graph, .parameters = 1, .stored = {id}, .sums = {{id, id}}}).program;
}

}  // namespace

struct Compiler::State {
    explicit State(const CompilerOptions& options) : backend(options.backend), target(options.lanes) {}

    std::shared_ptr<const Kernel> make_kernel(const KernelSpec& spec, double expected_rows) {
        std::shared_ptr<const Kernel> interpreted = interpret(spec);
        if (backend == Backend::interpreter) return interpreted;
        const bool automatic = backend == Backend::automatic;
        const double saving = automatic ? expected_rows * interpreted_row_seconds(spec) : 0;
        if (automatic && saving < kCompiledKernel) return interpreted;

        Plan plan = lower(spec);
        const LoopShape shape = choose_shape(plan.program, expected_rows);
        const auto instructions = static_cast<double>(shape.instructions);
        if (automatic && saving < kCompiledKernel + kCompiledInstruction * instructions) return interpreted;
        if (plan.program.nodes.size() > kMostCompiledNodes) return interpreted;
        MachineCode code = code_for(plan.program, shape);
        return make_native_kernel(std::move(plan), std::move(code), std::move(interpreted));
    }

    MachineCode code_for(const Program& program, const LoopShape& shape) {
        if (std::optional<MachineCode> code = cache.find(program, shape)) return *code;
        const std::lock_guard lock(jit_mutex);
        if (std::optional<MachineCode> made_meanwhile = cache.find(program, shape)) return *made_meanwhile;
        MachineCode code = started_jit().compile(program, shape);
        cache.add(program, shape, code);
        ++compilations;
        return code;
    }

    /// Call with `jit_mutex` held.
    Jit& started_jit() { return jit ? *jit : jit.emplace(target); }

    const Backend backend;
    const Target target;
    CodeCache cache;
    std::mutex jit_mutex;
    std::optional<Jit> jit;
    std::atomic<std::size_t> compilations = 0;
    std::atomic<double> seconds = 0;
    std::once_flag warming_started;
    /// Last, so that it is waited for before the rest goes. Its failure is met again, and reported, by `compile`.
    std::future<void> warming;
};

Compiler::Compiler(CompilerOptions options) : state_(std::make_unique<State>(options)) {}
Compiler::~Compiler() = default;

std::shared_ptr<const Kernel> Compiler::compile(const KernelSpec& spec, double expected_rows) {
    const auto start = std::chrono::steady_clock::now();
    std::shared_ptr<const Kernel> kernel = state_->make_kernel(spec, expected_rows);
    state_->seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    return kernel;
}

void Compiler::warm_up() {
    if (state_->backend == Backend::interpreter) return;
    std::call_once(state_->warming_started, [state = state_.get()] {
        state->warming = std::async(std::launch::async, [state] {
            const std::lock_guard lock(state->jit_mutex);
            if (!state->jit) state->started_jit().compile(sample_program(), {});
        });
    });
}

std::string Compiler::listing(const KernelSpec& spec, Listing kind) {
    const Plan plan = lower(spec);
    const std::lock_guard lock(state_->jit_mutex);
    return state_->started_jit().listing(plan.program,
                                         choose_shape(plan.program, std::numeric_limits<double>::infinity()), kind);
}

int Compiler::lanes() const { return state_->target.lanes; }
std::size_t Compiler::compilations() const { return state_->compilations; }
double Compiler::seconds() const { return state_->seconds; }

}  // namespace jitfit::codegen
