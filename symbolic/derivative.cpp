#include "symbolic/derivative.h"

#include <unordered_map>

#include "symbolic/analysis.h"
#include "symbolic/functions.h"

namespace jitfit::symbolic {
namespace {

// The cube root of the machine epsilon balances truncation against rounding.
constexpr double kDifferenceStep = 6.0554544523933395e-06;
// Forward sweeps take this many node visits in all; beyond it they are not tried.
constexpr std::size_t kForwardBudget = 200'000;

bool passes_slope(const Node& node, std::size_t arg) {
    if (node.is_comparison() || node.op == Op::lookup) return false;
    if (node.op == Op::select) return arg > 0;
    return node.op != Op::call || !node.function->stepwise;
}

// `rate` times the derivative of `f` in one of its operands. Both sweeps are made of this step.
Expr chain(Expr rate, Expr f, std::size_t arg) {
    const Node node = f.node();
    switch (node.op) {
        case Op::negate: return -rate;
        case Op::add: return rate;
        case Op::subtract: return arg == 0 ? rate : -rate;
        case Op::multiply:
        case Op::absorb: return absorb(rate, f.arg(1 - arg));
        case Op::divide: {
            const Expr scaled = absorb(rate, 1.0 / f.arg(1));
            return arg == 0 ? scaled : -absorb(scaled, f);
        }
        case Op::select: return arg == 1 ? select(f.arg(0), rate, 0.0) : select(f.arg(0), 0.0, rate);
        default:
            return absorb(rate,
                          node.function->partial != nullptr ? node.function->partial(f, arg) : difference(f, arg));
    }
}

std::vector<Id> ids_of(std::span<const Expr> nodes) {
    std::vector<Id> ids;
    ids.reserve(nodes.size());
    for (const Expr node : nodes) ids.push_back(node.id());
    return ids;
}

long cost_with(std::span<const Expr> f, const std::vector<std::vector<Expr>>& slopes) {
    std::vector<Id> roots = ids_of(f);
    for (const auto& row : slopes) {
        for (const Expr slope : row) roots.push_back(slope.id());
    }
    return row_cost(f[0].graph(), roots);
}

}  // namespace

Expr difference(Expr f, std::size_t arg) {
    const Node node = f.node();
    const Expr x = f.arg(arg);
    const Expr size = call("abs", {x});
    const Expr step = kDifferenceStep * select(equal(size, 0.0), 1.0, size);
    const auto at = [&](Expr moved) {
        std::array<Expr, 3> args;
        for (std::size_t i = 0; i < node.arity; ++i) args[i] = i == arg ? moved : f.arg(i);
        return f.graph().rebuild(node, {args.data(), node.arity});
    };
    return (at(x + step) - at(x - step)) / (2.0 * step);
}

std::vector<Expr> gradient(Expr f, std::span<const Id> leaves) {
    Graph& graph = f.graph();
    const Id root = f.id();
    const std::vector<Id> order = reachable(graph, {&root, 1});

    std::vector<bool> is_leaf(graph.size());
    for (const Id leaf : leaves) is_leaf[leaf] = true;
    std::vector<bool> moves = is_leaf;
    for (const Id id : order) {
        const Node& node = graph[id];
        for (std::size_t i = 0; i < node.arity; ++i) {
            if (moves[node.args[i]] && passes_slope(node, i)) moves[id] = true;
        }
    }

    std::vector<Expr> adjoint(moves.size(), graph.constant(0));
    adjoint[root] = graph.constant(1);
    for (auto id = order.rbegin(); id != order.rend(); ++id) {
        if (!moves[*id] || is_leaf[*id] || adjoint[*id].is(0)) continue;
        const Node node = graph[*id];
        for (std::size_t i = 0; i < node.arity; ++i) {
            const Id operand = node.args[i];
            if (!moves[operand] || !passes_slope(node, i)) continue;
            adjoint[operand] = adjoint[operand] + chain(adjoint[*id], graph.at(*id), i);
        }
    }

    std::vector<Expr> result;
    result.reserve(leaves.size());
    for (const Id leaf : leaves) result.push_back(adjoint[leaf]);
    return result;
}

Expr derivative(Expr f, Expr leaf) {
    const Id id = leaf.id();
    return gradient(f, {&id, 1})[0];
}

std::vector<Expr> directional(std::span<const Expr> f, std::span<const std::pair<Id, Expr>> rates) {
    if (f.empty()) return {};
    Graph& graph = f[0].graph();
    const Expr zero = graph.constant(0);
    std::unordered_map<Id, Expr> moving(rates.begin(), rates.end());
    for (const Id id : reachable(graph, ids_of(f))) {
        if (moving.contains(id)) continue;
        const Node node = graph[id];
        Expr rate = zero;
        for (std::size_t i = 0; i < node.arity; ++i) {
            const auto operand = moving.find(node.args[i]);
            if (operand != moving.end() && passes_slope(node, i)) rate = rate + chain(operand->second, graph.at(id), i);
        }
        if (!rate.is(0)) moving.emplace(id, rate);
    }
    std::vector<Expr> result;
    result.reserve(f.size());
    for (const Expr root : f) result.push_back(moving.contains(root.id()) ? moving[root.id()] : zero);
    return result;
}

std::vector<std::vector<Expr>> jacobian(std::span<const Expr> f, std::span<const Id> leaves) {
    std::vector<std::vector<Expr>> reverse;
    reverse.reserve(f.size());
    for (const Expr root : f) reverse.push_back(gradient(root, leaves));
    // Equations that share a term share its derivatives only when these are carried forward.
    if (f.size() < 2 || f[0].graph().size() * leaves.size() > kForwardBudget) return reverse;

    std::vector<std::vector<Expr>> forward(f.size());
    for (const Id leaf : leaves) {
        const std::pair<Id, Expr> unit{leaf, f[0].graph().constant(1)};
        const std::vector<Expr> column = directional(f, {&unit, 1});
        for (std::size_t i = 0; i < f.size(); ++i) forward[i].push_back(column[i]);
    }
    return cost_with(f, forward) < cost_with(f, reverse) ? forward : reverse;
}

std::vector<Id> expand_lookups(Graph& graph, std::span<const Id> roots) {
    return rewrite(graph, roots, graph, [&](Id old, std::span<const Expr> operands) -> std::optional<Expr> {
        const Node node = graph[old];
        if (node.op != Op::lookup) return std::nullopt;
        std::vector<Expr> terms{graph.constant(0)};
        for (std::size_t level = 0; level < node.count; ++level) {
            terms.push_back(graph.parameter(node.index + level) * equal(operands[0], static_cast<double>(level)));
        }
        return sum(terms);
    });
}

}  // namespace jitfit::symbolic
