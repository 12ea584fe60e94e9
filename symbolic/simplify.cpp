#include "symbolic/simplify.h"

#include <cmath>
#include <tuple>

#include "symbolic/functions.h"

namespace jitfit::symbolic {
namespace {

using Simpler = std::optional<Expr>;

bool is_negation(Expr a) { return a.node().op == Op::negate; }

// A sign moves outwards, where it cancels or joins a sum. On a parameter beside a row's value it stays, being free
// there.
bool sheds_sign(Expr factor, Expr other) {
    return is_negation(factor) && (factor.node().on_rows || !other.node().on_rows);
}

Simpler simplify_sum(Expr a, Expr b) {
    if (a.is(0)) return b;
    if (b.is(0)) return a;
    if (is_negation(b)) return a - b.arg(0);
    if (is_negation(a)) return b - a.arg(0);
    if (a.id() == b.id()) return 2.0 * a;
    return std::nullopt;
}

Simpler simplify_difference(Expr a, Expr b) {
    if (b.is(0)) return a;
    if (a.is(0)) return -b;
    if (is_negation(b)) return a + b.arg(0);
    if (is_negation(a)) return -(a.arg(0) + b);
    return std::nullopt;
}

Simpler simplify_product(Op op, Expr a, Expr b) {
    Graph& graph = a.graph();
    // One order for both factors lets a*b and b*a merge: constants, then parameters, then rows.
    const auto rank = [](Expr e) { return std::tuple(!e.constant(), e.node().on_rows, e.id()); };
    if (rank(b) < rank(a)) return graph.apply(op, {b, a});
    if (a.is(1)) return b;
    if (a.is(-1)) return -b;
    if (op == Op::absorb) {
        if (a.is(0)) return a;
        if (a.id() == b.id() || (a.constant() && std::isfinite(*a.constant()))) return a * b;
    }
    if (sheds_sign(a, b)) return -graph.apply(op, {a.arg(0), b});
    if (sheds_sign(b, a)) return -graph.apply(op, {a, b.arg(0)});
    return std::nullopt;
}

Simpler simplify_quotient(Expr a, Expr b) {
    if (b.is(1)) return a;
    if (sheds_sign(a, b)) return -(a.arg(0) / b);
    if (sheds_sign(b, a)) return -(a / b.arg(0));
    return std::nullopt;
}

Simpler simplify_select(Expr test, Expr yes, Expr no) {
    if (test.constant()) return test.is(0) ? no : yes;
    if (yes.id() == no.id()) return yes;
    if (test.node().is_comparison() && yes.is(1) && no.is(0)) return test;
    return std::nullopt;
}

}  // namespace

std::optional<Expr> simplify(const Node& node, std::span<const Expr> x) {
    switch (node.op) {
        case Op::negate: return is_negation(x[0]) ? Simpler(x[0].arg(0)) : std::nullopt;
        case Op::add: return simplify_sum(x[0], x[1]);
        case Op::subtract: return simplify_difference(x[0], x[1]);
        case Op::multiply:
        case Op::absorb: return simplify_product(node.op, x[0], x[1]);
        case Op::divide: return simplify_quotient(x[0], x[1]);
        case Op::select: return simplify_select(x[0], x[1], x[2]);
        case Op::lookup: {
            const std::optional<double> offset = x[0].constant();
            if (!offset) return std::nullopt;
            Graph& graph = x[0].graph();
            return *offset >= 0 && *offset < node.count
                       ? graph.parameter(node.index + static_cast<std::size_t>(*offset))
                       : graph.constant(0);
        }
        case Op::call: return node.function->simplify != nullptr ? node.function->simplify(x) : std::nullopt;
        default: return std::nullopt;
    }
}

}  // namespace jitfit::symbolic
