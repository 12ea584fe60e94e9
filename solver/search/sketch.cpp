#include "solver/search/sketch.h"

#include <algorithm>

#include "symbolic/evaluator.h"

namespace jitfit::solver {
namespace {

std::size_t parameters_at(const symbolic::Node& node) {
    return node.op == symbolic::Op::lookup ? node.count : node.op == symbolic::Op::parameter ? 1 : 0;
}

}  // namespace

double within_bounds(const Space& space, Index parameter, double value, Dice& dice) {
    const double low = space.lower(parameter);
    const double high = space.upper(parameter);
    if (!std::isfinite(value)) value = dice.log_uniform(0.1, 10);
    if (value >= low && value <= high) return value;
    if (-value >= low && -value <= high) return -value;
    if (std::isfinite(low) && std::isfinite(high))
        return low > 0 && dice.chance(0.5) ? dice.log_uniform(low, high) : dice.uniform(low, high);
    const double bound = value < low ? low : high;
    return bound + (bound - value) * dice.log_uniform(0.01, 1);
}

Sketch::Sketch(const Equations& equations, const Space& space, const std::vector<std::vector<double>>& probe)
    : graph_(equations.graph),
      space_(space),
      probe_(probe),
      rows_(std::max<std::size_t>(1, probe[0].size())),
      order_(reachable(graph_, equations.fitted)),
      users_(graph_.size()),
      waiting_(graph_.size()),
      values_(graph_.size() * rows_) {
    for (const symbolic::Id id : order_) {
        for (const symbolic::Id operand : graph_[id].operands()) users_[operand].push_back(id);
        if (!graph_[id].on_parameters) evaluate(id);
    }
    std::erase_if(order_, [&](symbolic::Id id) { return !graph_[id].on_parameters; });
}

void Sketch::reset(const VectorXd& b, const std::vector<bool>& open) {
    b_ = b;
    open_ = open;
    for (const symbolic::Id id : order_) {
        const symbolic::Node& node = graph_[id];
        waiting_[id] =
            static_cast<int>(std::ranges::count_if(node.operands(), [&](symbolic::Id arg) { return is_open(arg); }));
        const auto own = open.begin() + node.index;
        if (const std::size_t count = parameters_at(node);
            count > 0 && std::find(own, own + count, true) != own + count)
            ++waiting_[id];
        if (!is_open(id)) evaluate(id);
    }
}

void Sketch::choose(symbolic::Id leaf, double value, Dice& dice) {
    const symbolic::Node& node = graph_[leaf];
    for (std::size_t j = node.index; j < node.index + parameters_at(node); ++j) {
        if (open_[j]) b_[static_cast<Index>(j)] = within_bounds(space_, static_cast<Index>(j), value, dice);
        open_[j] = false;
    }
    close_one_operand(leaf);
}

void Sketch::close_one_operand(symbolic::Id id) {
    for (std::vector<symbolic::Id> pending{id}; !pending.empty();) {
        id = pending.back();
        pending.pop_back();
        if (--waiting_[id] != 0) continue;
        evaluate(id);
        pending.insert(pending.end(), users_[id].begin(), users_[id].end());
    }
}

void Sketch::evaluate(symbolic::Id id) {
    const symbolic::Node& node = graph_[id];
    double* out = &values_[id * rows_];
    if (node.op == symbolic::Op::input) {
        std::ranges::copy(probe_[node.index], out);
        return;
    }
    for (std::size_t i = 0; i < (node.on_rows ? rows_ : 1); ++i) {
        std::array<double, 3> x{};
        for (std::size_t a = 0; a < node.arity; ++a)
            x[a] = values_[node.args[a] * rows_ + (graph_[node.args[a]].on_rows ? i : 0)];
        switch (node.op) {
            case symbolic::Op::constant: out[i] = node.value; break;
            case symbolic::Op::parameter: out[i] = b_[node.index]; break;
            case symbolic::Op::lookup:
                out[i] = x[0] >= 0 && x[0] < node.count ? b_[node.index + static_cast<Index>(x[0])] : 0;
                break;
            default: out[i] = evaluate_operation(node, x.data());
        }
    }
}

}  // namespace jitfit::solver
