// From a syntax tree to the expression graph: the one place that says what an expression means.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "frontend/session/inputs.h"
#include "frontend/syntax/expression.h"
#include "symbolic/graph.h"

namespace jitfit::frontend {

enum class Arithmetic {
    ieee,    ///< for models: an overflow may vanish again, as in 1/(1 + exp(1200))
    strict,  ///< Stata's: any result that is not finite is missing, and . < .a < .z
};

/// Scalars, matrix elements, r(), e(), _b[] and _se[] become constants with the values that they have now.
class Lowering {
public:
    /// For every row: variables become inputs of `graph`, and are described in `inputs`.
    Lowering(State& state, symbolic::Graph& graph, Inputs& inputs, Arithmetic arithmetic)
        : state_(state), graph_(graph), inputs_(&inputs), arithmetic_(arithmetic) {}
    /// For one row, counted from 0: variables become constants, so all does but what `hook` gives.
    Lowering(State& state, symbolic::Graph& graph, std::size_t row, Arithmetic arithmetic)
        : state_(state), graph_(graph), row_(row), arithmetic_(arithmetic) {}

    /// Sees each numeric node before its usual meaning is sought, and gives another meaning or nothing. This is how
    /// braces and predict() get a meaning, and coefficients or names become parameters. It may call `number` again.
    std::function<std::optional<symbolic::Expr>(const Syntax&)> hook;

    /// Throws Rc::type_mismatch for a string.
    symbolic::Expr number(const Syntax& node);

    bool is_text(const Syntax& node) const;
    /// Throws Rc::type_mismatch for a number. Only for what is the same in every row, or when lowering one row.
    std::string text(const Syntax& node);

private:
    symbolic::Expr name(const Syntax& node);
    symbolic::Expr subscript(const Syntax& node);
    symbolic::Expr stored(const Syntax& node);
    symbolic::Expr call(const Syntax& node);
    symbolic::Expr binary(const Syntax& node);
    symbolic::Expr combine(Operator op, symbolic::Expr left, symbolic::Expr right) const;
    symbolic::Expr compare(Operator op, symbolic::Expr left, symbolic::Expr right) const;
    symbolic::Expr finite(symbolic::Expr value) const;
    symbolic::Expr input(const Input& described, const Syntax& node);
    double constant(const Syntax& node);
    double from_texts(const Syntax& node);
    std::string text_call(const Syntax& node);

    State& state_;
    symbolic::Graph& graph_;
    Inputs* inputs_ = nullptr;
    std::size_t row_ = 0;
    Arithmetic arithmetic_;
};

/// The coefficient that a user means by b0, /b0, b0:_cons, xb:x1, #1:x1, or x1 of the first equation that has it. An
/// abbreviation will do. `equation`, if given, stands for the part before the colon.
std::optional<std::size_t> find_coefficient(const CoefficientTable& table, std::string_view name,
                                            std::string_view equation = {});

/// The same for a node of kind `coefficient` or `name`. Throws Rc::not_found, with a suggestion.
std::size_t require_coefficient(const CoefficientTable& table, const Syntax& node);

}  // namespace jitfit::frontend
