#include "symbolic/analysis.h"

#include <algorithm>
#include <cmath>

#include "symbolic/functions.h"

namespace jitfit::symbolic {
namespace {

struct Finiteness {
    std::vector<bool> finite;
    std::vector<bool> nonzero;
};

// What must hold of the operands of nodes that are finite.
Finiteness implied_by(const Graph& graph, std::span<const Id> known) {
    Finiteness facts{std::vector<bool>(graph.size()), std::vector<bool>(graph.size())};
    for (const Id id : known) facts.finite[id] = true;
    const Function* logarithm = find_function("ln");
    for (Id id = static_cast<Id>(graph.size()); id-- > 0;) {
        if (!facts.finite[id]) continue;
        const Node& node = graph[id];
        if (node.op == Op::divide) {
            facts.finite[node.args[0]] = true;
            facts.nonzero[node.args[1]] = true;
        } else if (node.op == Op::negate || node.op == Op::add || node.op == Op::subtract || node.op == Op::multiply ||
                   (node.op == Op::call && node.function->unbounded)) {
            for (const Id operand : node.operands()) facts.finite[operand] = true;
            if (node.function == logarithm) facts.nonzero[node.args[0]] = true;
        }
    }
    return facts;
}

// Overflow in plain arithmetic is left aside: it makes a derivative infinite, which the solver reports.
bool follows_as_finite(const Node& node, const Finiteness& facts) {
    const auto finite = [&](Id id) { return facts.finite[id]; };
    if (node.is_comparison() || node.op == Op::lookup) return true;
    switch (node.op) {
        case Op::constant: return std::isfinite(node.value);
        case Op::divide: return finite(node.args[0]) && facts.nonzero[node.args[1]];
        case Op::select: return finite(node.args[1]) && finite(node.args[2]);
        case Op::call: return node.function->bounded && std::ranges::all_of(node.operands(), finite);
        default: return std::ranges::all_of(node.operands(), finite);
    }
}

// 0 for a node free of the chosen parameters, 1 for one linear in them, 2 for any other.
int degree_of(const Node& node, const std::vector<int>& degree, const std::vector<bool>& chosen) {
    const int first = degree[node.args[0]];
    const int second = degree[node.args[1]];
    switch (node.op) {
        case Op::parameter:
        case Op::lookup: return chosen[node.index] ? 1 : 0;
        case Op::negate: return first;
        case Op::add:
        case Op::subtract: return std::max(first, second);
        case Op::multiply:
        case Op::absorb: return std::min(2, first + second);
        case Op::divide: return second > 0 ? 2 : first;
        case Op::select: return first > 0 ? 2 : std::max(second, degree[node.args[2]]);
        default: return std::ranges::any_of(node.operands(), [&](Id id) { return degree[id] > 0; }) ? 2 : 0;
    }
}

std::vector<std::size_t> sorted_distinct(std::vector<std::size_t> values) {
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
    return values;
}

std::size_t parameters_reached(const Node& node) {
    return node.op == Op::lookup ? node.count : node.op == Op::parameter ? 1 : 0;
}

}  // namespace

std::vector<Id> drop_needless_limits(Graph& graph, std::span<const Id> roots, std::span<const Id> finite) {
    Finiteness facts = implied_by(graph, finite);
    for (const Id id : reachable(graph, roots)) {
        if (follows_as_finite(graph[id], facts)) facts.finite[id] = true;
        if (graph[id].op == Op::constant && graph[id].value != 0) facts.nonzero[id] = true;
    }
    return rewrite(graph, roots, graph, [&](Id old, std::span<const Expr> x) -> std::optional<Expr> {
        const Node& node = graph[old];
        if (node.op == Op::absorb && facts.finite[node.args[0]] && facts.finite[node.args[1]]) return x[0] * x[1];
        return std::nullopt;
    });
}

std::vector<std::size_t> parameters_of(const Graph& graph, std::span<const Id> roots) {
    std::vector<std::size_t> found;
    for (const Id id : reachable(graph, roots)) {
        for (std::size_t i = 0; i < parameters_reached(graph[id]); ++i) found.push_back(graph[id].index + i);
    }
    return sorted_distinct(std::move(found));
}

std::vector<std::size_t> inputs_of(const Graph& graph, std::span<const Id> roots) {
    std::vector<std::size_t> found;
    for (const Id id : reachable(graph, roots)) {
        if (graph[id].op == Op::input) found.push_back(graph[id].index);
    }
    return sorted_distinct(std::move(found));
}

std::vector<bool> linear_parameters(const Graph& graph, std::span<const Id> roots, std::size_t parameters) {
    const std::vector<Id> order = reachable(graph, roots);
    std::vector<bool> chosen(parameters);
    std::vector<int> degree(graph.size());
    for (const Id candidate : order) {
        const auto group = chosen.begin() + graph[candidate].index;
        const std::size_t count = parameters_reached(graph[candidate]);
        if (count == 0) continue;
        std::fill_n(group, count, true);
        for (const Id id : order) degree[id] = degree_of(graph[id], degree, chosen);
        if (std::ranges::any_of(roots, [&](Id id) { return degree[id] > 1; })) std::fill_n(group, count, false);
    }
    return chosen;
}

std::vector<bool> threshold_parameters(const Graph& graph, std::span<const Id> roots, std::size_t parameters) {
    std::vector<Id> edges;
    for (const Id id : reachable(graph, roots)) {
        const Node& node = graph[id];
        if (node.is_comparison() || (node.op == Op::call && (node.function->stepwise || node.function->kinked))) {
            if (node.on_rows) edges.push_back(id);
        }
    }
    std::vector<bool> marked(parameters);
    for (const std::size_t index : parameters_of(graph, edges)) marked[index] = true;
    return marked;
}

int cost_of(const Node& node) {
    switch (node.op) {
        case Op::constant:
        case Op::parameter:
        case Op::input: return 0;
        case Op::absorb: return 2;
        case Op::divide:
        case Op::lookup: return 12;
        case Op::call: return node.function->cost;
        default: return 1;
    }
}

long row_cost(const Graph& graph, std::span<const Id> roots) {
    long total = 0;
    for (const Id id : reachable(graph, roots)) total += graph[id].on_rows ? cost_of(graph[id]) : 0;
    return total;
}

}  // namespace jitfit::symbolic
