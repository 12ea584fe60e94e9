// The function table. The parser, constant folding, differentiation, code generation and the tests all read it.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "symbolic/graph.h"

namespace jitfit::symbolic {

using Args = std::span<const Expr>;

struct Interval {
    double low = 0;
    double high = 0;
};

/// A row is either primitive, with `eval` and at most three arguments, or is written in terms of others by `define`.
/// With both, `define` serves the calls that have optional arguments.
struct Function {
    std::string_view name;
    std::size_t arity = 1;
    /// How many arguments may follow the first `arity`.
    std::size_t optional = 0;

    Expr (*define)(Args x) = nullptr;

    double (*eval)(const double* x) = nullptr;
    /// The derivative of the call `f` in its argument number `arg`. Without it, that call alone is differenced.
    Expr (*partial)(Expr f, std::size_t arg) = nullptr;
    /// A simpler form with the same value, where the arguments allow one.
    std::optional<Expr> (*simplify)(Args x) = nullptr;
    /// A formula that vectorises, and agrees with `eval` up to rounding.
    Expr (*vector_form)(Args x) = nullptr;

    /// Finite arguments give a finite value.
    bool bounded = false;
    /// A finite value means that the arguments were finite.
    bool unbounded = false;
    /// Constant between jumps, so the derivative is 0 and the last bit of an argument can matter.
    bool stepwise = false;
    /// The value is continuous, but the derivative jumps.
    bool kinked = false;
    /// The rough cost on a vector of rows, in multiplications.
    int cost = 100;
    /// Where the derivative rule is tested, for every argument. Empty where differences cannot test it.
    Interval smooth_on{-3, 3};

    /// For a host's function, in place of `eval`. It must not throw.
    double (*foreign)(const void* context, const double* x) = nullptr;
    const void* context = nullptr;

    bool is_primitive() const { return eval != nullptr || foreign != nullptr; }
    double value(const double* x) const { return eval != nullptr ? eval(x) : foreign(context, x); }
    bool accepts(std::size_t count) const { return count >= arity && count - arity <= optional; }
};

std::span<const Function> function_table();

/// Null if there is no such function. Names that begin with '#' serve other layers and cannot be typed.
const Function* find_function(std::string_view name);

inline bool is_call_of(const Node& node, std::string_view name) {
    return node.op == Op::call && node.function->name == name;
}

}  // namespace jitfit::symbolic
