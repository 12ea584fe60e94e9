#include "symbolic/evaluator.h"

#include <cmath>
#include <stdexcept>

#include "symbolic/functions.h"

namespace jitfit::symbolic {

double evaluate_operation(const Node& node, const double* x) {
    switch (node.op) {
        case Op::negate: return -x[0];
        case Op::add: return x[0] + x[1];
        case Op::subtract: return x[0] - x[1];
        case Op::multiply: return x[0] * x[1];
        case Op::divide: return x[0] / x[1];
        case Op::absorb: return x[0] == 0 || x[1] == 0 ? 0 : x[0] * x[1];
        case Op::less: return !std::isnan(x[0]) && !(x[0] >= x[1]) ? 1 : 0;
        case Op::less_equal: return std::isnan(x[1]) || x[0] <= x[1] ? 1 : 0;
        case Op::equal: return x[0] == x[1] || (std::isnan(x[0]) && std::isnan(x[1])) ? 1 : 0;
        case Op::select: return x[0] != 0 ? x[1] : x[2];
        case Op::call: return node.function->value(x);
        default: throw std::logic_error("a leaf has no operation");
    }
}

std::vector<double> evaluate_nodes(const Graph& graph, std::span<const Id> roots, std::span<const double> parameters,
                                   std::span<const double> inputs) {
    std::vector<double> values(graph.size());
    for (const Id id : reachable(graph, roots)) {
        const Node& node = graph[id];
        const std::array<double, 3> x{values[node.args[0]], values[node.args[1]], values[node.args[2]]};
        switch (node.op) {
            case Op::constant: values[id] = node.value; break;
            case Op::parameter: values[id] = parameters[node.index]; break;
            case Op::input: values[id] = inputs[node.index]; break;
            case Op::lookup:
                values[id] =
                    x[0] >= 0 && x[0] < node.count ? parameters[node.index + static_cast<std::size_t>(x[0])] : 0;
                break;
            default: values[id] = evaluate_operation(node, x.data());
        }
    }
    return values;
}

std::vector<double> evaluate(const Graph& graph, std::span<const Id> roots, std::span<const double> parameters,
                             std::span<const double> inputs) {
    const std::vector<double> values = evaluate_nodes(graph, roots, parameters, inputs);
    std::vector<double> result;
    result.reserve(roots.size());
    for (const Id root : roots) result.push_back(values[root]);
    return result;
}

double evaluate(Expr root, std::span<const double> parameters, std::span<const double> inputs) {
    const Id id = root.id();
    return evaluate_nodes(root.graph(), {&id, 1}, parameters, inputs)[id];
}

}  // namespace jitfit::symbolic
