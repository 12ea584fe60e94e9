#include "codegen/plan.h"

#include <algorithm>
#include <limits>
#include <stdexcept>

#include "symbolic/evaluator.h"

namespace jitfit::codegen {
namespace {

using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

class Planner {
public:
    explicit Planner(const KernelSpec& spec)
        : spec_(spec), graph_(*spec.graph), position_(graph_.size(), kUnplaced), leaf_(graph_.size(), kUnplaced) {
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
            const std::span<const Id> operands = graph_[id].operands();
            const auto missing = std::ranges::find_if(operands, [&](Id arg) { return position_[arg] == kUnplaced; });
            if (missing != operands.end()) {
                pending_.push_back(*missing);
                continue;
            }
            if (position_[id] == kUnplaced) position_[id] = place(graph_[id]);
            pending_.pop_back();
        }
        return in_program(root);
    }

    Id place(Node node) {
        const bool beyond = node.op == Op::parameter
                                ? node.index >= spec_.parameters
                                : node.op == Op::lookup && node.index + node.count > spec_.parameters;
        if (beyond) throw std::logic_error("a kernel reads more parameters than its spec declares");
        if (node.op == Op::parameter) return node.index;
        for (std::size_t i = 0; i < node.arity; ++i) {
            node.args[i] = node.on_rows ? in_program(node.args[i]) : position_[node.args[i]];
        }
        if (node.on_rows) return append(node);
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

    Id append(const Node& node) {
        Program& program = plan_.program;
        program.nodes.push_back(node);
        program.positive.push_back(node.op == Op::input && node.index < spec_.positive.size() &&
                                   spec_.positive[node.index]);
        return static_cast<Id>(program.nodes.size() - 1);
    }

    const KernelSpec& spec_;
    const symbolic::Graph& graph_;
    /// By graph id: the position in the program, or among the prepared values for a node that does not vary by row.
    std::vector<Id> position_;
    std::vector<Id> leaf_;
    std::vector<Id> pending_;
    Plan plan_;
};

}  // namespace

std::vector<double> Prelude::evaluate(std::span<const double> values) const {
    if (values.size() < parameters) throw std::logic_error("a kernel was given too few parameters");
    std::vector<double> prepared(parameters + nodes.size());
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

Plan make_plan(const KernelSpec& spec) { return Planner(spec).run(); }

}  // namespace jitfit::codegen
