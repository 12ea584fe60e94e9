#include "solver/likelihood/structure.h"

#include <algorithm>
#include <cmath>

#include "solver/delta.h"
#include "symbolic/analysis.h"
#include "symbolic/derivative.h"
#include "symbolic/functions.h"

namespace jitfit::solver {
namespace {

// In multiplications: a cheaper summand is not worth a pass of its own.
constexpr long kCostlySummand = 100;
// How many factors deep the logarithm of a product is taken apart.
constexpr int kProductDepth = 8;

// ln(1 + exp(x)). It selects, where abs() and max() would have the wrong slopes at 0, which is the usual start.
symbolic::Expr softplus(symbolic::Expr x) {
    const symbolic::Expr negative = less(x, 0.0);
    return select(negative, 0.0, x) + symbolic::call("ln1p", {symbolic::call("exp", {select(negative, x, -x)})});
}

// ln F(sign * x), if `probability` is F(x) for a symmetric distribution.
std::optional<symbolic::Expr> log_probability(symbolic::Expr probability, double sign) {
    if (is_call_of(probability.node(), "normal")) return symbolic::call("lnnormal", {sign * probability.arg(0)});
    if (is_call_of(probability.node(), "invlogit")) return -softplus(-sign * probability.arg(0));
    return std::nullopt;
}

// ln(1 + x), if it has a better form.
std::optional<symbolic::Expr> stable_log1p(symbolic::Expr x) {
    if (is_call_of(x.node(), "exp")) return softplus(x.arg(0));
    return x.node().op == symbolic::Op::negate ? log_probability(x.arg(0), -1) : std::nullopt;
}

// ln(x), if it has a better form. That is only ever so through a factor that is positive, so the domain is kept.
std::optional<symbolic::Expr> stable_log(symbolic::Expr x, int depth) {
    if (is_call_of(x.node(), "exp")) return x.arg(0);
    const symbolic::Op op = x.node().op;
    if (op == symbolic::Op::add && (x.arg(0).is(1) || x.arg(1).is(1)))
        return stable_log1p(x.arg(x.arg(0).is(1) ? 1 : 0));
    if (op == symbolic::Op::subtract && x.arg(0).is(1)) return stable_log1p(-x.arg(1));
    if (op == symbolic::Op::select && depth > 0) {
        const auto yes = stable_log(x.arg(1), depth - 1);
        const auto no = stable_log(x.arg(2), depth - 1);
        return yes && no ? std::optional(select(x.arg(0), *yes, *no)) : std::nullopt;
    }
    if ((op != symbolic::Op::multiply && op != symbolic::Op::divide) || depth == 0) return log_probability(x, 1);

    const auto first = stable_log(x.arg(0), depth - 1);
    const auto second = stable_log(x.arg(1), depth - 1);
    if (!first && !second) return std::nullopt;
    const symbolic::Expr left = first ? *first : symbolic::call("ln", {x.arg(0)});
    const symbolic::Expr right = second ? *second : symbolic::call("ln", {x.arg(1)});
    return op == symbolic::Op::multiply ? left + right : left - right;
}

std::vector<int> count_uses(const symbolic::Graph& graph, std::span<const symbolic::Id> order) {
    std::vector<int> uses(graph.size());
    for (const symbolic::Id id : order) {
        for (const symbolic::Id operand : graph[id].operands()) ++uses[operand];
    }
    return uses;
}

bool is_signed_sum(const symbolic::Node& node) {
    return node.op == symbolic::Op::add || node.op == symbolic::Op::subtract || node.op == symbolic::Op::negate;
}

bool is_linear_step(const symbolic::Graph& graph, const symbolic::Node& node) {
    const auto varies = [&](std::size_t arg) { return graph[node.args[arg]].on_parameters; };
    if (node.op == symbolic::Op::multiply) return !varies(0) || !varies(1);
    if (node.op == symbolic::Op::divide) return !varies(1);
    return is_signed_sum(node) || node.op == symbolic::Op::parameter || node.op == symbolic::Op::lookup;
}

}  // namespace

symbolic::Expr with_stable_logarithms(symbolic::Expr value) {
    symbolic::Graph& graph = value.graph();
    const symbolic::Id root = value.id();
    const auto replace = [&](symbolic::Id old, std::span<const symbolic::Expr> x) -> std::optional<symbolic::Expr> {
        if (!graph[old].on_parameters) return std::nullopt;
        if (is_call_of(graph[old], "ln")) return stable_log(x[0], kProductDepth);
        return is_call_of(graph[old], "ln1p") ? stable_log1p(x[0]) : std::nullopt;
    };
    return graph.at(rewrite(graph, {&root, 1}, graph, replace)[0]);
}

Summands split_constant(symbolic::Expr value) {
    symbolic::Graph& graph = value.graph();
    const symbolic::Id root = value.id();
    const std::vector<symbolic::Id> order = reachable(graph, {&root, 1});
    const std::vector<int> uses = count_uses(graph, order);

    // Not 0 for a summand of the whole that stands nowhere else.
    std::vector<double> sign(graph.size());
    std::vector<bool> taken(graph.size());
    sign[root] = 1;
    symbolic::Expr constant = graph.constant(0);
    for (auto id = order.rbegin(); id != order.rend(); ++id) {
        const symbolic::Node node = graph[*id];
        if (sign[*id] == 0) continue;
        taken[*id] = !node.on_parameters && row_cost(graph, {&*id, 1}) >= kCostlySummand;
        if (taken[*id]) constant = constant + sign[*id] * graph.at(*id);
        for (std::size_t i = 0; i < node.arity && node.on_parameters && is_signed_sum(node); ++i) {
            const bool flips = node.op == symbolic::Op::negate || (node.op == symbolic::Op::subtract && i == 1);
            if (uses[node.args[i]] == 1) sign[node.args[i]] = flips ? -sign[*id] : sign[*id];
        }
    }
    const auto leave_out = [&](symbolic::Id old, std::span<const symbolic::Expr>) {
        return taken[old] ? std::optional(graph.constant(0)) : std::nullopt;
    };
    return {rewrite(graph, {&root, 1}, graph, leave_out)[0], constant.id()};
}

std::vector<symbolic::Id> find_indices(symbolic::Expr value) {
    const symbolic::Graph& graph = value.graph();
    const symbolic::Id root = value.id();
    std::vector<symbolic::Id> order = reachable(graph, {&root, 1});
    const std::vector<int> uses = count_uses(graph, order);

    // A node takes in its operands if it is linear in them and nothing else uses them.
    std::vector<bool> index(graph.size());
    for (const symbolic::Id id : order) {
        const symbolic::Node& node = graph[id];
        const auto own = [&](symbolic::Id arg) { return !graph[arg].on_parameters || (index[arg] && uses[arg] == 1); };
        index[id] = node.on_parameters && is_linear_step(graph, node) && std::ranges::all_of(node.operands(), own);
        if (!index[id]) continue;
        for (const symbolic::Id operand : node.operands()) index[operand] = false;
    }
    std::erase_if(order, [&](symbolic::Id id) { return !index[id]; });
    return order;
}

Regressors regressors_of(symbolic::Expr index) {
    symbolic::Graph& graph = index.graph();
    const symbolic::Id root = index.id();
    const std::vector<symbolic::Id> leaves = parameter_leaves(graph, root);
    std::vector<symbolic::Id> slopes;
    for (const symbolic::Expr slope : symbolic::gradient(index, leaves)) slopes.push_back(slope.id());
    slopes = drop_needless_limits(graph, slopes, {&root, 1});

    Regressors regressors;
    for (std::size_t j = 0; j < leaves.size(); ++j) {
        const symbolic::Node& leaf = graph[leaves[j]];
        if (leaf.op == symbolic::Op::parameter)
            regressors.dense.push_back({leaf.index, slopes[j]});
        else
            regressors.blocks.push_back({leaf.index, leaf.count, slopes[j], leaf.args[0]});
    }
    return regressors;
}

}  // namespace jitfit::solver
