#include "frontend/programs/tracing/relax.h"

#include <algorithm>
#include <cmath>

#include "symbolic/functions.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using symbolic::Expr;
using symbolic::Id;
using symbolic::Op;

bool is_missing_constant(Expr value) { return value.constant() && std::isnan(*value.constant()); }

/// Whether a missing value in this operand can give a number.
bool observes_missing(const symbolic::Node& node, std::size_t operand) {
    if (node.op != Op::call)
        return node.is_comparison() || ((node.op == Op::select || node.op == Op::lookup) && operand == 0);
    std::array<double, 3> arguments{0.5, 0.5, 0.5};
    arguments[operand] = symbolic::missing();
    return !std::isnan(node.function->value(arguments.data()));
}

/// The test that makes a power missing when its base or its exponent is.
bool guards_power(Expr value) {
    const auto tested = [](Expr guard) -> std::optional<Id> {
        if (guard.node().op != Op::select || !is_missing_constant(guard.arg(1))) return std::nullopt;
        const Expr test = guard.arg(0);
        return test.node().op == Op::equal && is_missing_constant(test.arg(1)) ? std::optional(test.arg(0).id())
                                                                               : std::nullopt;
    };
    const std::optional<Id> operand = tested(value);
    if (!operand) return false;
    const symbolic::Node inner = (tested(value.arg(2)) ? value.arg(2).arg(2) : value.arg(2)).node();
    // A whole exponent has turned the power into products.
    return (is_call_of(inner, "pow") || inner.op == Op::multiply) && std::ranges::count(inner.operands(), *operand) > 0;
}

/// Whether exactly one of two tests holds.
bool are_opposite(Expr a, Expr b) {
    const auto negates = [](Expr no, Expr yes) {
        const symbolic::Node n = no.node(), y = yes.node();
        if (n.op == Op::equal && n.args[0] == yes.id() && no.arg(1).is(0)) return true;
        return n.op == Op::less && y.op == Op::less_equal && n.args[0] == y.args[1] && n.args[1] == y.args[0];
    };
    return negates(a, b) || negates(b, a);
}

/// A model's inputs are never missing, so no missing value has a letter. The tests that allowed for one go, as does the
/// last branch after `replace if x < c` and `replace if x >= c`.
std::optional<Expr> without_dead_branches(const symbolic::Node& node, std::span<const Expr> x) {
    if (is_call_of(node, "#missing_code")) return x[0].graph().constant(0);
    if (node.op != Op::select) return std::nullopt;
    const symbolic::Node test = x[0].node(), otherwise = x[2].node();
    if (test.op == Op::equal && otherwise.is_comparison() && x[1].is(otherwise.op == Op::less ? 0 : 1) &&
        std::ranges::is_permutation(test.operands(), otherwise.operands())) {
        return x[2];
    }
    if (otherwise.op == Op::select && are_opposite(x[0], x[2].arg(0))) return select(x[0], x[1], x[2].arg(1));
    return std::nullopt;
}

}  // namespace

std::vector<Id> relax_arithmetic(symbolic::Graph& graph, std::span<const Id> roots) {
    std::vector<Id> strict = rewrite(graph, roots, graph, [&](Id old, std::span<const Expr> operands) {
        return without_dead_branches(symbolic::Node(graph[old]), operands);
    });
    return rewrite(graph, strict, graph, [&](Id old, std::span<const Expr> operands) -> std::optional<Expr> {
        const symbolic::Node node = graph[old];
        if (is_call_of(node, "#finite")) return operands[0];
        if (guards_power(graph.at(old))) return operands[2];
        std::vector<Expr> chosen(operands.begin(), operands.end());
        for (std::size_t i = 0; i < chosen.size(); ++i) {
            if (observes_missing(node, i)) chosen[i] = graph.at(node.args[i]);
        }
        return graph.rebuild(node, chosen);
    });
}

std::vector<Id> drop_rounding(symbolic::Graph& graph, std::span<const Id> roots) {
    return rewrite(graph, roots, graph, [&](Id old, std::span<const Expr> operands) {
        return is_call_of(graph[old], "float") && graph[old].on_parameters ? std::optional(operands[0]) : std::nullopt;
    });
}

}  // namespace jitfit::frontend
