// The expression graph: a flat list of nodes in which equal nodes are merged and operands precede their users, so
// every walk is a loop.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace jitfit::symbolic {

struct Function;
class Graph;

using Id = std::uint32_t;

/// Arithmetic is IEEE's. In comparisons a NaN is above every number and equal to any NaN, as Stata's missing value is.
enum class Op : std::uint8_t {
    constant,
    parameter,  ///< parameter number `index`
    input,      ///< this row of column number `index`
    lookup,     ///< parameter number `index` + args[0], one of `count`; 0 where args[0] is not in 0 .. count - 1
    negate,
    add,
    subtract,
    multiply,
    divide,
    absorb,  ///< a product that is 0 when a factor is, even if the other is not finite: how derivatives take limits
    less,
    less_equal,
    equal,
    select,  ///< args[1] unless args[0] is 0, else args[2]
    call,
};

struct Node {
    Op op = Op::constant;
    std::uint8_t arity = 0;
    bool on_parameters = false;
    bool on_rows = false;
    std::array<Id, 3> args{};
    std::uint32_t index = 0;
    std::uint32_t count = 0;
    double value = 0;
    const Function* function = nullptr;

    std::span<const Id> operands() const { return {args.data(), arity}; }
    bool is_comparison() const { return op == Op::less || op == Op::less_equal || op == Op::equal; }
    bool operator==(const Node& other) const;
};

/// A handle for writing formulas. It lives no longer than its graph stays in place; store the `Id` instead.
class Expr {
public:
    Expr() = default;
    Expr(Graph& graph, Id id) : graph_(&graph), id_(id) {}

    Graph& graph() const { return *graph_; }
    Id id() const { return id_; }
    /// A copy, since building on the graph moves its nodes.
    Node node() const;
    Expr arg(std::size_t i) const { return {*graph_, node().args[i]}; }
    std::optional<double> constant() const;
    bool is(double value) const { return constant() == value; }

private:
    Graph* graph_ = nullptr;
    Id id_ = 0;
};

class Graph {
public:
    Expr constant(double value);
    Expr parameter(std::size_t index);
    Expr input(std::size_t index);
    Expr lookup(std::size_t first_parameter, std::size_t count, Expr offset);
    /// An operator on its operands, simplified in ways that keep the value.
    Expr apply(Op op, std::initializer_list<Expr> operands);
    Expr call(const Function& function, std::span<const Expr> args);
    /// The operation of `like`, which may belong to another graph, on new operands.
    Expr rebuild(const Node& like, std::span<const Expr> operands);

    Expr at(Id id) { return {*this, id}; }
    const Node& operator[](Id id) const { return nodes_[id]; }
    std::size_t size() const { return nodes_.size(); }

private:
    Expr intern(Node node);
    /// The slot that holds an equal node, or else the vacant one where it belongs.
    Id& slot_of(const Node& node);

    std::vector<Node> nodes_;
    /// An open-addressed hash table of the nodes. It is flat because every fit copies its graph several times.
    std::vector<Id> slots_;
};

inline Node Expr::node() const { return (*graph_)[id_]; }

/// The nodes that `roots` need, operands first.
std::vector<Id> reachable(const Graph& graph, std::span<const Id> roots);

/// Called with each old node and its rewritten operands; gives its replacement, or nothing to keep the operation.
using Rewrite = std::function<std::optional<Expr>(Id old, std::span<const Expr> operands)>;

/// Copies `roots` from one graph to another, or within one, with replacements.
std::vector<Id> rewrite(const Graph& from, std::span<const Id> roots, Graph& to, const Rewrite& replace = {});

/// A function of the table, by name. An unknown name is a programming error.
Expr call(std::string_view name, std::initializer_list<Expr> args);

/// A sum in several short chains, which a processor can work on at once. `terms` must not be empty.
Expr sum(std::span<const Expr> terms);

inline Expr operator-(Expr a) { return a.graph().apply(Op::negate, {a}); }

#define JITFIT_BINARY(name, op)                                                   \
    inline Expr name(Expr a, Expr b) { return a.graph().apply(op, {a, b}); }      \
    inline Expr name(Expr a, double b) { return name(a, a.graph().constant(b)); } \
    inline Expr name(double a, Expr b) { return name(b.graph().constant(a), b); }
JITFIT_BINARY(operator+, Op::add)
JITFIT_BINARY(operator-, Op::subtract)
JITFIT_BINARY(operator*, Op::multiply)
JITFIT_BINARY(operator/, Op::divide)
JITFIT_BINARY(absorb, Op::absorb)
JITFIT_BINARY(less, Op::less)
JITFIT_BINARY(less_equal, Op::less_equal)
JITFIT_BINARY(equal, Op::equal)
#undef JITFIT_BINARY

inline Expr select(Expr test, Expr yes, Expr no) { return test.graph().apply(Op::select, {test, yes, no}); }
inline Expr select(Expr test, double yes, Expr no) { return select(test, test.graph().constant(yes), no); }
inline Expr select(Expr test, Expr yes, double no) { return select(test, yes, test.graph().constant(no)); }
inline Expr select(Expr test, double yes, double no) { return select(test, yes, test.graph().constant(no)); }

/// 1 where `a` is a NaN, else 0.
Expr is_missing(Expr a);

}  // namespace jitfit::symbolic
