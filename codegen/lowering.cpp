#include "codegen/lowering.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "symbolic/missing.h"

namespace jitfit::codegen {

const symbolic::Function lowered::reciprocal{.name = "#reciprocal", .eval = [](const double* x) { return 1 / x[0]; }};

const symbolic::Function lowered::power_of_minus_one{
    .name = "#power_of_minus_one",
    .eval = [](const double* y) { return std::floor(y[0]) == y[0] ? std::pow(-1, y[0]) : symbolic::missing(); },
};

const symbolic::Function lowered::signed_power{
    .name = "#signed_power",
    .arity = 3,
    .eval =
        [](const double* x) {
            const bool keeps_sign = !std::signbit(x[1]) || (std::isnan(x[2]) && (x[1] == 0 || std::isinf(x[1])));
            return keeps_sign ? x[0] : x[0] * x[2];
        },
};

const symbolic::Function lowered::signed_ln{
    .name = "#signed_ln",
    .arity = 2,
    .eval = [](const double* x) { return x[1] < 0 ? symbolic::missing() : x[0]; },
};

namespace {

using symbolic::Expr;
using symbolic::Graph;
using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

constexpr double kLargestMultipliedPower = 16;

bool is_multiplied_power(double y) { return std::abs(y) <= kLargestMultipliedPower && y == std::floor(y); }

Expr multiplied_power(Expr x, int n) {
    Expr result = x.graph().constant(1);
    for (int rest = std::abs(n); rest != 0; rest /= 2, x = x * x) {
        if (rest % 2 != 0) result = result * x;
    }
    return n < 0 ? 1.0 / result : result;
}

/// A sign costs nothing on a factor that does not vary by row.
Expr negated(Expr x) {
    const Node node = x.node();
    const bool scaled = node.op == Op::multiply && node.on_rows && !x.arg(0).node().on_rows;
    return scaled ? -x.arg(0) * x.arg(1) : -x;
}

class Lowering {
public:
    explicit Lowering(const KernelSpec& spec)
        : spec_(spec), from_(*spec.graph), order_(symbolic::reachable(from_, outputs_of(spec))), facts_(from_.size()) {
        for (const Id id : std::views::reverse(order_)) study(id);
    }

    Plan run() {
        std::vector<Expr> copies(from_.size());
        std::vector<bool> exact;
        for (const Id id : order_) {
            const Node& node = from_[id];
            const std::array operands{copies[node.args[0]], copies[node.args[1]], copies[node.args[2]]};
            copies[id] = lower_node(id, std::span(operands).first(node.arity));
            exact.resize(to_.size());
            if (facts_[id].exact) exact[copies[id].id()] = true;
        }
        KernelSpec lowered = spec_;
        lowered.graph = &to_;
        for (Id& id : lowered.stored) id = copies[id].id();
        for (auto& pair : lowered.sums) pair = {copies[pair.first].id(), copies[pair.second].id()};
        return make_plan(lowered, exact);
    }

private:
    struct Facts {
        bool exact = false;
        /// The logarithm of its magnitude is needed for a power.
        bool is_base = false;
        /// How many divisions by it may become products.
        int divisions = 0;
    };

    /// Users come before their operands.
    void study(Id id) {
        const Node& node = from_[id];
        if (facts_[id].exact || jumps(node)) {
            for (const Id operand : node.operands()) facts_[operand].exact = true;
        }
        if (may_use_reciprocal(id)) ++facts_[node.args[1]].divisions;
        if (is_call_of(node, "pow") && from_[node.args[1]].op != Op::constant) facts_[node.args[0]].is_base = true;
    }

    bool jumps(const Node& node) const {
        const auto is_nan = [&](Id id) { return from_[id].op == Op::constant && std::isnan(from_[id].value); };
        if (node.is_comparison()) return std::ranges::none_of(node.operands(), is_nan);
        return node.op == Op::lookup || (node.op == Op::call && node.function->stepwise);
    }

    /// A quotient of data alone stays: it may be stored, and compared by a later kernel.
    bool may_use_reciprocal(Id id) const {
        const Node& node = from_[id];
        return node.op == Op::divide && node.on_rows && node.on_parameters && !facts_[id].exact;
    }

    bool never_negative(Id id) const {
        const Node& node = from_[id];
        if (node.op == Op::input) return node.index < spec_.positive.size() && spec_.positive[node.index];
        return (node.op == Op::constant && node.value > 0) || is_call_of(node, "exp") || is_call_of(node, "abs");
    }

    Expr primitive(const symbolic::Function& function, std::initializer_list<Expr> args) {
        return to_.call(function, args);
    }

    Expr lower_node(Id id, std::span<const Expr> x) {
        const Node& node = from_[id];
        if (may_use_reciprocal(id) && (!from_[node.args[1]].on_rows || facts_[node.args[1]].divisions > 1)) {
            return x[0] * primitive(lowered::reciprocal, {x[1]});
        }
        if (node.op == Op::negate) return negated(x[0]);
        // Data that meet a jump get the plain evaluator's bits: floor(ln(x) / ln(10)) depends on them.
        if (node.op != Op::call || !node.on_rows || (facts_[id].exact && !node.on_parameters)) {
            return to_.rebuild(node, x);
        }
        if (is_call_of(node, "pow")) return power(x[0], x[1], never_negative(node.args[0]));
        if (is_call_of(node, "ln") && facts_[node.args[0]].is_base && !never_negative(node.args[0])) {
            return primitive(lowered::signed_ln, {symbolic::call("ln", {symbolic::call("abs", {x[0]})}), x[0]});
        }
        return node.function->vector_form != nullptr ? node.function->vector_form(x) : to_.rebuild(node, x);
    }

    Expr power(Expr x, Expr y, bool plain_base) {
        const std::optional<double> fixed = y.constant();
        if (fixed && is_multiplied_power(*fixed)) return multiplied_power(x, static_cast<int>(*fixed));
        const Expr base = plain_base ? x : symbolic::call("abs", {x});
        // Absorbing zeros make x^0 and 1^y equal to 1 whatever the other argument is.
        const Expr size = y.is(0.5)    ? symbolic::call("sqrt", {base})
                          : y.is(-0.5) ? 1.0 / symbolic::call("sqrt", {base})
                                       : symbolic::call("exp", {absorb(y, symbolic::call("ln", {base}))});
        return plain_base ? size
                          : primitive(lowered::signed_power, {size, x, primitive(lowered::power_of_minus_one, {y})});
    }

    const KernelSpec& spec_;
    const Graph& from_;
    std::vector<Id> order_;
    std::vector<Facts> facts_;
    Graph to_;
};

}  // namespace

Plan lower(const KernelSpec& spec) { return Lowering(spec).run(); }

}  // namespace jitfit::codegen
