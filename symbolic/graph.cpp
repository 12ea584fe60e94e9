#include "symbolic/graph.h"

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <string>

#include "symbolic/evaluator.h"
#include "symbolic/functions.h"
#include "symbolic/missing.h"
#include "symbolic/simplify.h"

namespace jitfit::symbolic {
namespace {

constexpr Id kVacant = ~Id{0};
constexpr std::size_t kFewestSlots = 64;

std::size_t hash_of(const Node& node) {
    auto hash = static_cast<std::uint64_t>(node.op);
    for (const std::uint64_t word :
         {std::uint64_t{node.args[0]} << 32 | node.args[1], std::uint64_t{node.args[2]} << 32 | node.index,
          std::bit_cast<std::uint64_t>(node.value), std::uint64_t{reinterpret_cast<std::uintptr_t>(node.function)}}) {
        hash = std::rotl((hash ^ word) * 0x9e37'79b9'7f4a'7c15, 29);
    }
    return hash;
}

}  // namespace

bool Node::operator==(const Node& other) const {
    return op == other.op && args == other.args && index == other.index && count == other.count &&
           function == other.function &&
           std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(other.value);
}

std::optional<double> Expr::constant() const {
    const Node& node = (*graph_)[id_];
    return node.op == Op::constant ? std::optional(node.value) : std::nullopt;
}

Expr Graph::intern(Node node) {
    if (2 * nodes_.size() >= slots_.size()) {
        slots_ = std::vector<Id>(std::max(kFewestSlots, 2 * slots_.size()), kVacant);
        for (Id id = 0; id < nodes_.size(); ++id) slot_of(nodes_[id]) = id;
        nodes_.reserve(slots_.size() / 2);
    }
    Id& slot = slot_of(node);
    if (slot == kVacant) {
        nodes_.push_back(node);
        slot = static_cast<Id>(nodes_.size() - 1);
    }
    return at(slot);
}

Id& Graph::slot_of(const Node& node) {
    for (std::size_t place = hash_of(node);; ++place) {
        Id& slot = slots_[place & (slots_.size() - 1)];
        if (slot == kVacant || nodes_[slot] == node) return slot;
    }
}

Expr Graph::constant(double value) { return intern({.value = value}); }

Expr Graph::parameter(std::size_t index) {
    return intern({.op = Op::parameter, .on_parameters = true, .index = static_cast<std::uint32_t>(index)});
}

Expr Graph::input(std::size_t index) {
    return intern({.op = Op::input, .on_rows = true, .index = static_cast<std::uint32_t>(index)});
}

Expr Graph::lookup(std::size_t first_parameter, std::size_t count, Expr offset) {
    const Node like{.op = Op::lookup,
                    .index = static_cast<std::uint32_t>(first_parameter),
                    .count = static_cast<std::uint32_t>(count)};
    return rebuild(like, {&offset, 1});
}

Expr Graph::apply(Op op, std::initializer_list<Expr> operands) { return rebuild({.op = op}, operands); }

Expr Graph::call(const Function& function, std::span<const Expr> args) {
    if (!function.is_primitive() || args.size() != function.arity) return function.define(args);
    return rebuild({.op = Op::call, .function = &function}, args);
}

Expr Graph::rebuild(const Node& like, std::span<const Expr> operands) {
    if (operands.empty()) return intern(like);
    Node node{.op = like.op,
              .arity = static_cast<std::uint8_t>(operands.size()),
              .on_parameters = like.op == Op::lookup,
              .index = like.index,
              .count = like.count,
              .function = like.function};
    std::array<double, 3> values{};
    for (std::size_t i = 0; i < operands.size(); ++i) {
        const Node& operand = nodes_[operands[i].id()];
        node.args[i] = operands[i].id();
        node.on_parameters |= operand.on_parameters;
        node.on_rows |= operand.on_rows;
        values[i] = operand.value;
    }
    if (!node.on_parameters && !node.on_rows) return constant(evaluate_operation(node, values.data()));
    if (const std::optional<Expr> simpler = simplify(node, operands)) return *simpler;
    return intern(node);
}

std::vector<Id> reachable(const Graph& graph, std::span<const Id> roots) {
    if (roots.empty()) return {};
    std::vector<bool> needed(*std::ranges::max_element(roots) + 1);
    for (const Id root : roots) needed[root] = true;
    std::vector<Id> order;
    order.reserve(std::min<std::size_t>(needed.size(), 256));
    for (Id id = static_cast<Id>(needed.size()); id-- > 0;) {
        if (!needed[id]) continue;
        order.push_back(id);
        for (const Id operand : graph[id].operands()) needed[operand] = true;
    }
    std::ranges::reverse(order);
    return order;
}

std::vector<Id> rewrite(const Graph& from, std::span<const Id> roots, Graph& to, const Rewrite& replace) {
    std::vector<Expr> copies(from.size());
    for (const Id id : reachable(from, roots)) {
        const Node node = from[id];
        std::array<Expr, 3> storage;
        for (std::size_t i = 0; i < node.arity; ++i) storage[i] = copies[node.args[i]];
        const std::span<const Expr> operands(storage.data(), node.arity);
        const std::optional<Expr> replacement = replace ? replace(id, operands) : std::nullopt;
        copies[id] = replacement ? *replacement : to.rebuild(node, operands);
    }
    std::vector<Id> result;
    result.reserve(roots.size());
    for (const Id root : roots) result.push_back(copies[root].id());
    return result;
}

Expr call(std::string_view name, std::initializer_list<Expr> args) {
    const Function* function = find_function(name);
    if (function == nullptr) throw std::logic_error("no function named " + std::string(name));
    return args.begin()->graph().call(*function, args);
}

Expr sum(std::span<const Expr> terms) {
    const std::size_t chains = terms.size() < 8 ? 1 : 4;
    std::vector<Expr> partial(terms.begin(), terms.begin() + static_cast<std::ptrdiff_t>(chains));
    for (std::size_t i = chains; i < terms.size(); ++i) partial[i % chains] = partial[i % chains] + terms[i];
    return chains == 1 ? partial[0] : (partial[0] + partial[1]) + (partial[2] + partial[3]);
}

Expr is_missing(Expr a) { return equal(a, missing()); }

}  // namespace jitfit::symbolic
