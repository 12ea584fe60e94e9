#include "codegen/translate.h"

#include <algorithm>

#include "codegen/vector_functions.h"

namespace jitfit::codegen {
namespace {

using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

constexpr std::size_t kHugeInstructions = 10'000;
constexpr std::size_t kPrefetchRows = 256;
/// A leaf that was loaded more nodes ago than this is loaded again, which is cheaper than to hold it in a register.
constexpr std::size_t kLeafLifetime = 12;

class Translator {
public:
    Translator(const Program& program, const Target& target, const LoopShape& shape, llvm::Module& module)
        : program_(program),
          shape_(shape),
          emitter_(module, target, shape.parts, program.sums.size(), program.masked),
          states_(program.nodes.size()) {
        for (std::size_t j = 0; j < program.stored.size(); ++j) states_[program.stored[j]].columns.push_back(j);
        for (std::size_t j = 0; j < program.sums.size(); ++j) {
            states_[std::max(program.sums[j].first, program.sums[j].second)].sums.push_back(j);
        }
    }

    void run() {
        for (now_ = 0; now_ < program_.nodes.size(); ++now_) {
            const Node& node = program_.nodes[now_];
            State& state = states_[now_];
            if (node.op == Op::input && prefetches()) emitter_.prefetch(node.index, kPrefetchRows);
            if (node.is_comparison()) {
                state.truth = comparison(node);
            } else if (node.arity != 0) {
                state.value = operation(node);
            }
            for (const std::size_t column : state.columns) emitter_.store(column, output(now_));
            for (const std::size_t sum : state.sums) {
                const Vec left = output(program_.sums[sum].first);
                emitter_.add_product(sum, left, output(program_.sums[sum].second));
            }
            emitter_.limit_block();
        }
        emitter_.finish();
    }

private:
    /// The three forms of a node are made when they are first needed.
    struct State {
        Vec value;
        Vec truth;
        Vec masked;
        std::size_t loaded_at = 0;
        /// The outputs that can be written once this node is known.
        std::vector<std::size_t> columns;
        std::vector<std::size_t> sums;
    };

    /// Whoever consumes a tile of stored columns fetches the next rows, between arithmetic that hides the wait.
    bool prefetches() const { return !program_.sums.empty() && !shape_.huge; }

    Vec value(Id id) {
        const Node& node = program_.nodes[id];
        State& state = states_[id];
        if (state.value.emitter != nullptr && (node.arity != 0 || now_ <= state.loaded_at + kLeafLifetime))
            return state.value;
        state.loaded_at = now_;
        switch (node.op) {
            case Op::constant: return state.value = emitter_.constant(node.value);
            case Op::parameter: return state.value = emitter_.prepared(node.index);
            case Op::input: return state.value = emitter_.input(node.index);
            default: return state.value = choose(state.truth, 1, 0);
        }
    }

    Vec truth(Id id) { return program_.nodes[id].is_comparison() ? states_[id].truth : differ(value(id), 0); }

    Vec output(Id id) {
        if (!program_.masked) return value(id);
        Vec& masked = states_[id].masked;
        if (masked.emitter == nullptr) masked = choose(emitter_.selected(), value(id), 0);
        return masked;
    }

    Vec comparison(const Node& node) {
        const Vec a = value(node.args[0]);
        const Vec b = value(node.args[1]);
        if (node.op == Op::less) {
            const Vec is_number = same(a, a);
            return is_number & emit(Instruction::not_less_equal, {b, a});
        }
        const Vec b_missing = is_nan(b);
        if (node.op == Op::less_equal) return b_missing | (a <= b);
        const Vec both_missing = b_missing & is_nan(a);
        return both_missing | same(a, b);
    }

    Vec operation(const Node& node) {
        const bool exact = program_.exact[now_];
        std::array<Vec, 3> x;
        for (std::size_t i = 0; i < node.arity; ++i) {
            x[i] = node.op == Op::select && i == 0 ? truth(node.args[i]) : value(node.args[i]);
        }
        // Arithmetic on data alone is never fused: it may be stored, and compared by a later kernel.
        const bool fusable = node.on_parameters && !exact;
        switch (node.op) {
            case Op::negate: return -x[0];
            case Op::add: return emitter_.apply(Instruction::add, {x[0], x[1]}, fusable);
            case Op::subtract: return emitter_.apply(Instruction::subtract, {x[0], x[1]}, fusable);
            case Op::multiply: return emitter_.apply(Instruction::multiply, {x[0], x[1]}, fusable);
            case Op::divide: return x[0] / x[1];
            case Op::absorb: return absorbing_product(x[0], x[1]);
            case Op::select: return choose(x[0], x[1], x[2]);
            case Op::lookup: return lookup(node, x[0]);
            default: {
                const CallStyle style = exact && !node.on_parameters ? CallStyle::exact
                                        : shape_.huge                ? CallStyle::compact
                                                                     : CallStyle::fastest;
                return emit_function(emitter_, *node.function, std::span(x).first(node.arity), style);
            }
        }
    }

    static Vec absorbing_product(const Vec& a, const Vec& b) {
        const Vec product = a * b;
        const Vec a_counts = differ(a, 0);
        return choose(a_counts & differ(b, 0), product, 0);
    }

    Vec lookup(const Node& node, const Vec& offset) {
        if (node.count == 0) return emitter_.constant(0);
        const Vec from_zero = 0 <= offset;
        const Vec inside = from_zero & (offset < node.count);
        return choose(inside, emitter_.gather(node.index, node.count, choose(inside, offset, 0)), 0);
    }

    const Program& program_;
    LoopShape shape_;
    Emitter emitter_;
    std::vector<State> states_;
    Id now_ = 0;
};

std::size_t node_instructions(const Node& node) {
    if (node.op == Op::call) return instructions_of(*node.function);
    if (node.op == Op::lookup) return 12;
    return node.op == Op::absorb || node.is_comparison() ? 3 : 1;
}

}  // namespace

LoopShape choose_shape(const Program& program, double expected_rows) {
    std::size_t instructions = program.stored.size() + program.sums.size();
    for (const Node& node : program.nodes) instructions += node_instructions(node);
    // Two parts are about a quarter faster than one, and four an eighth faster than two; but each is compiled anew.
    // Plain arithmetic has no long chains to hide, and a long body has independent work of its own.
    const bool has_chains = std::ranges::any_of(
        program.nodes, [](const Node& node) { return node.op == Op::call || node.op == Op::divide; });
    std::size_t parts = 1;
    if (expected_rows >= 1e6 && instructions <= (has_chains ? 300 : 60)) parts = 2;
    if (expected_rows >= 1.5e7 && instructions <= 130 && has_chains) parts = 4;
    return {parts, instructions > kHugeInstructions, instructions * parts};
}

void translate(const Program& program, const Target& target, const LoopShape& shape, llvm::Module& module) {
    Translator(program, target, shape, module).run();
}

}  // namespace jitfit::codegen
