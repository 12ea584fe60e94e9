#include "solver/models/hoisting.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "symbolic/analysis.h"
#include "symbolic/functions.h"

namespace jitfit::solver {
namespace {

// In multiplications for each row: writing a fresh column, and reading it in a pass.
constexpr double kColumnCost = 25;
constexpr double kReadCost = 3;
// Compiling another kernel takes about as long as this many multiplications.
constexpr double kKernelCost = 5e7;
// New columns may take this share of the inputs' memory, and this many bytes besides.
constexpr double kMemoryShare = 0.4;
constexpr double kMemoryAllowance = 48e6;

}  // namespace

std::vector<const double*> Inputs::pointers() const {
    std::vector<const double*> result;
    result.reserve(columns.size() + 1);
    for (const Input& column : columns) result.push_back(column.values);
    return result;
}

std::vector<bool> Inputs::positive() const {
    std::vector<bool> result;
    result.reserve(columns.size());
    for (const Input& column : columns) result.push_back(column.min >= std::numeric_limits<double>::min());
    return result;
}

std::vector<std::optional<std::size_t>> materialise(const Engine& engine, const symbolic::Graph& graph,
                                                    std::span<const symbolic::Id> terms, const Selection& rows,
                                                    Inputs& inputs) {
    symbolic::Graph own;
    codegen::KernelSpec spec{.graph = &own,
                             .stored = rewrite(graph, terms, own),
                             .positive = inputs.positive(),
                             .masked = rows.mask != nullptr};
    for (const symbolic::Id term : spec.stored) spec.sums.emplace_back(term, term);
    const auto kernel = engine.compiler->compile(spec, static_cast<double>(rows.count));
    const std::vector<double> prepared = kernel->prepare({});
    const std::vector<const double*> columns = inputs.pointers();

    const std::size_t stride = (((rows.first + rows.count + codegen::kPadRows) / 8 + 1) | 1) * 8;
    double* storage = inputs.made.emplace_back(stride * terms.size()).data();
    const std::vector<double> squares =
        sum_over_rows(engine, rows, terms.size(), [&](std::size_t first, std::size_t count, double* sums) {
            kernel->run(prepared, {columns.data(), rows.mask, first, count}, {storage + first, stride, sums});
        });

    std::vector<std::optional<std::size_t>> numbers(terms.size());
    for (std::size_t j = 0; j < terms.size(); ++j) {
        if (!std::isfinite(squares[j])) continue;
        numbers[j] = inputs.columns.size();
        inputs.columns.push_back({storage + j * stride});
    }
    return numbers;
}

std::vector<symbolic::Id> copy_with_logarithms(const symbolic::Graph& from, std::span<const symbolic::Id> roots,
                                               const Inputs& inputs, symbolic::Graph& to) {
    const std::vector<bool> positive = inputs.positive();
    const symbolic::Function* power = symbolic::find_function("pow");
    return rewrite(from, roots, to,
                   [&](symbolic::Id old, std::span<const symbolic::Expr> x) -> std::optional<symbolic::Expr> {
                       if (from[old].function != power || !x[1].node().on_parameters) return std::nullopt;
                       const symbolic::Node base = x[0].node();
                       const bool is_positive = base.op == symbolic::Op::input
                                                    ? positive[base.index]
                                                    : base.op == symbolic::Op::constant && base.value > 0;
                       if (!is_positive) return std::nullopt;
                       return symbolic::call("exp", {x[1] * symbolic::call("ln", {x[0]})});
                   });
}

std::vector<symbolic::Id> largest_terms(const symbolic::Graph& graph, std::span<const symbolic::Id> roots,
                                        bool (*wanted)(const symbolic::Node&)) {
    std::vector<bool> used(graph.size());
    for (const symbolic::Id root : roots) used[root] = true;
    std::vector<symbolic::Id> order = reachable(graph, roots);
    for (const symbolic::Id id : order) {
        if (wanted(graph[id])) continue;
        for (const symbolic::Id operand : graph[id].operands()) used[operand] = true;
    }
    std::erase_if(order, [&](symbolic::Id id) { return !used[id] || graph[id].arity == 0 || !wanted(graph[id]); });
    return order;
}

std::vector<symbolic::Id> hoist(const Engine& engine, symbolic::Graph& graph, std::vector<symbolic::Id>& roots,
                                const Selection& rows, double used, double passes, Inputs& inputs) {
    constexpr double kFewestRows = 1e5;
    if (used * passes < kFewestRows) return {};
    std::vector<symbolic::Id> terms =
        largest_terms(graph, roots, [](const symbolic::Node& node) { return !node.on_parameters; });
    std::unordered_map<symbolic::Id, double> savings;
    for (const symbolic::Id id : terms)
        savings[id] = (passes - 1) * static_cast<double>(row_cost(graph, {&id, 1})) - kColumnCost - passes * kReadCost;
    std::erase_if(terms, [&](symbolic::Id id) { return savings[id] <= 0; });
    std::ranges::sort(terms, {}, [&](symbolic::Id id) { return std::pair(-savings[id], id); });
    const double length = engine.add_across_shards ? used : static_cast<double>(rows.count);
    const double room =
        kMemoryShare * static_cast<double>(inputs.columns.size()) + kMemoryAllowance / (sizeof(double) * length);
    terms.resize(std::min(terms.size(), static_cast<std::size_t>(room)));
    double saving = 0;
    for (const symbolic::Id id : terms) saving += used * savings[id];
    if (saving < kKernelCost) return {};

    const auto numbers = materialise(engine, graph, terms, rows, inputs);
    std::unordered_map<symbolic::Id, std::size_t> columns;
    for (std::size_t j = 0; j < terms.size(); ++j) {
        if (numbers[j]) columns[terms[j]] = *numbers[j];
    }
    roots = rewrite(graph, roots, graph, [&](symbolic::Id old, std::span<const symbolic::Expr>) {
        return columns.contains(old) ? std::optional(graph.input(columns[old])) : std::nullopt;
    });
    std::erase_if(terms, [&](symbolic::Id id) { return !columns.contains(id); });
    return terms;
}

}  // namespace jitfit::solver
