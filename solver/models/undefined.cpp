#include "solver/models/undefined.h"

#include <algorithm>
#include <cmath>

#include "symbolic/evaluator.h"

namespace jitfit::solver {
namespace {

// Follows non-finite operands down to the node where a finite value was first lost.
symbolic::Id innermost_undefined(const symbolic::Graph& graph, symbolic::Id id, const std::vector<double>& values) {
    for (;;) {
        const symbolic::Node& node = graph[id];
        std::span<const symbolic::Id> operands = node.operands();
        if (node.op == symbolic::Op::select) operands = operands.subspan(values[node.args[0]] != 0 ? 1 : 2, 1);
        const auto deeper =
            std::ranges::find_if(operands, [&](symbolic::Id arg) { return !std::isfinite(values[arg]); });
        if (deeper == operands.end() || graph[*deeper].arity == 0) return id;
        id = *deeper;
    }
}

}  // namespace

std::optional<symbolic::Id> undefined_term(const symbolic::Graph& graph, symbolic::Id root, std::span<const double> b,
                                           const Rows& rows, std::size_t row) {
    std::vector<double> inputs;
    inputs.reserve(rows.inputs.size());
    for (const double* column : rows.inputs) inputs.push_back(column[row]);
    const std::vector<double> values = evaluate_nodes(graph, {&root, 1}, b, inputs);
    return std::isfinite(values[root]) ? std::nullopt : std::optional(innermost_undefined(graph, root, values));
}

void locate_undefined(const symbolic::Graph& graph, std::span<const symbolic::Id> computed,
                      std::span<const symbolic::Id> typed, std::span<const double> b, const Rows& rows,
                      Failure& failure) {
    constexpr std::size_t kStretch = 1024;
    const Selection& all = rows.selection;
    const auto kernel = codegen::interpret({.graph = &graph,
                                            .parameters = b.size(),
                                            .stored = {computed.begin(), computed.end()},
                                            .masked = all.mask != nullptr});
    const std::vector<double> prepared = kernel->prepare(b);
    std::vector<double> values(kStretch * computed.size());
    for (std::size_t first = all.first; first < all.first + all.count; first += kStretch) {
        const std::size_t count = std::min(kStretch, all.first + all.count - first);
        kernel->run(prepared, {rows.inputs.data(), all.mask, first, count}, {values.data(), kStretch});
        for (std::size_t cell = 0; cell < count * computed.size(); ++cell) {
            const std::size_t root = cell % computed.size();
            if (std::isfinite(values[root * kStretch + cell / computed.size()])) continue;
            failure.row = first + cell / computed.size();
            failure.equations = {root};
            failure.term = undefined_term(graph, typed[root], b, rows, *failure.row);
            return;
        }
    }
}

}  // namespace jitfit::solver
