#include "codegen/plan.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <stdexcept>

#include "symbolic/evaluator.h"
#include "symbolic/functions.h"

namespace jitfit::codegen {
namespace {

using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

bool is_product(const Node& node) { return node.op == Op::multiply || node.op == Op::absorb; }

/// By id: a hash of each node's formula that no id and no address enters.
std::vector<std::uint64_t> shapes_of(const KernelSpec& spec) {
    const auto mix = [](std::uint64_t a, std::uint64_t b) { return std::rotl((a ^ b) * 0xd6e8'feb8'6659'fd93, 31); };
    std::vector<std::uint64_t> shape(spec.graph->size());
    for (const Id id : symbolic::reachable(*spec.graph, outputs_of(spec))) {
        const Node& node = (*spec.graph)[id];
        std::uint64_t hash =
            mix(mix(static_cast<std::uint64_t>(node.op) << 32, node.index), std::bit_cast<std::uint64_t>(node.value));
        if (node.function != nullptr) hash = mix(hash, std::hash<std::string_view>()(node.function->name));
        if (is_product(node)) {
            hash = mix(hash, shape[node.args[0]] + shape[node.args[1]]);
        } else {
            for (const Id operand : node.operands()) hash = mix(hash, shape[operand]);
        }
        shape[id] = hash;
    }
    return shape;
}

class Planner {
public:
    Planner(const KernelSpec& spec, const std::vector<bool>& exact)
        : spec_(spec),
          graph_(*spec.graph),
          exact_(exact),
          shape_(shapes_of(spec)),
          position_(graph_.size(), kUnplaced),
          leaf_(graph_.size(), kUnplaced) {
        plan_.prelude.parameters = spec.parameters;
        plan_.program.masked = spec.masked;
    }

    Plan run() && {
        for (const Id id : spec_.stored) plan_.program.stored.push_back(output(id));
        for (const auto& [left, right] : spec_.sums) {
            const Id first = output(left);
            plan_.program.sums.emplace_back(first, output(right));
        }
        return std::move(plan_);
    }

private:
    static constexpr Id kUnplaced = std::numeric_limits<Id>::max();

    /// Places all that `root` needs, depth first.
    Id output(Id root) {
        pending_.push_back(root);
        while (!pending_.empty()) {
            const Id id = pending_.back();
            const Node node = in_order(graph_[id]);
            const std::span<const Id> operands = node.operands();
            const auto missing = std::ranges::find_if(operands, [&](Id arg) { return position_[arg] == kUnplaced; });
            if (missing != operands.end()) {
                pending_.push_back(*missing);
                continue;
            }
            if (position_[id] == kUnplaced) position_[id] = place(node, id < exact_.size() && exact_[id]);
            pending_.pop_back();
        }
        return in_program(root);
    }

    /// The graph orders factors by id, which depends on what else it holds.
    Node in_order(Node node) const {
        if (is_product(node) && shape_[node.args[1]] < shape_[node.args[0]]) std::swap(node.args[0], node.args[1]);
        return node;
    }

    Id place(Node node, bool exact) {
        const bool beyond = node.op == Op::parameter
                                ? node.index >= spec_.parameters
                                : node.op == Op::lookup && node.index + node.count > spec_.parameters;
        if (beyond) throw std::logic_error("a kernel reads more parameters than its spec declares");
        if (node.op == Op::parameter) return node.index;
        for (std::size_t i = 0; i < node.arity; ++i) {
            node.args[i] = node.on_rows ? in_program(node.args[i]) : position_[node.args[i]];
        }
        if (node.on_rows) return append(node, exact);
        plan_.prelude.nodes.push_back(node);
        return static_cast<Id>(spec_.parameters + plan_.prelude.nodes.size() - 1);
    }

    /// A node that does not vary by row enters the program as a leaf.
    Id in_program(Id id) {
        const Node& node = graph_[id];
        if (node.on_rows) return position_[id];
        if (leaf_[id] == kUnplaced) {
            leaf_[id] = append(node.op == Op::constant ? node : Node{.op = Op::parameter, .index = position_[id]});
        }
        return leaf_[id];
    }

    Id append(const Node& node, bool exact = false) {
        Program& program = plan_.program;
        program.nodes.push_back(node);
        program.exact.push_back(exact);
        return static_cast<Id>(program.nodes.size() - 1);
    }

    const KernelSpec& spec_;
    const symbolic::Graph& graph_;
    const std::vector<bool>& exact_;
    std::vector<std::uint64_t> shape_;
    /// By graph id: the position in the program, or among the prepared values for a node that does not vary by row.
    std::vector<Id> position_;
    std::vector<Id> leaf_;
    std::vector<Id> pending_;
    Plan plan_;
};

}  // namespace

std::vector<double> Prelude::evaluate(std::span<const double> values) const {
    if (values.size() < parameters) throw std::logic_error("a kernel was given too few parameters");
    std::vector<double> prepared;
    prepared.reserve(parameters + nodes.size() + 1);  // a native kernel adds a flag
    prepared.resize(parameters + nodes.size());
    std::copy_n(values.begin(), parameters, prepared.begin());
    double* next = prepared.data() + parameters;
    for (const Node& node : nodes) {
        const std::array<double, 3> x{prepared[node.args[0]], prepared[node.args[1]], prepared[node.args[2]]};
        *next++ = node.op == Op::constant ? node.value
                  : node.op == Op::lookup ? look_up(node, prepared.data(), x[0])
                                          : symbolic::evaluate_operation(node, x.data());
    }
    return prepared;
}

Plan make_plan(const KernelSpec& spec, const std::vector<bool>& exact) { return Planner(spec, exact).run(); }

}  // namespace jitfit::codegen
