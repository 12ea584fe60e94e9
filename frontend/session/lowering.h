// From a syntax tree to the expression graph: the one place that says what an expression means.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <variant>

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

    /// The variables that `node` reads in its own row. Nothing if it depends on the row in another way too.
    std::optional<std::vector<const data::Column*>> variables_read(const Syntax& node) const;

private:
    symbolic::Expr name(const Syntax& node);
    symbolic::Expr subscript(const Syntax& node);
    symbolic::Expr stored(const Syntax& node);
    symbolic::Expr call(const Syntax& node);
    symbolic::Expr unary(const Syntax& node);
    symbolic::Expr binary(const Syntax& node);
    symbolic::Expr combine(Operator op, symbolic::Expr left, symbolic::Expr right) const;
    symbolic::Expr compare(Operator op, symbolic::Expr left, symbolic::Expr right) const;
    symbolic::Expr finite(symbolic::Expr value) const;
    symbolic::Expr as_tested(symbolic::Expr value) const;
    symbolic::Expr input(const Input& described, const Syntax& node);
    double constant(const Syntax& node);
    double coefficient(const Syntax& node) const;
    double value_in_row(const Input& described);
    std::optional<std::size_t> subscripted_row(const Syntax& node);
    const data::Column* variable_of(const Syntax& node) const;
    bool is_row_by_row(const Syntax& node) const;
    double row_by_row(const Syntax& node);
    std::variant<double, std::string> scalar_call(const Syntax& node);

    State& state_;
    symbolic::Graph& graph_;
    Inputs* inputs_ = nullptr;
    std::size_t row_ = 0;
    Arithmetic arithmetic_;
};

/// Throws unless a call has `least` arguments, or up to `optional` more.
void check_argument_count(const Syntax& call, std::size_t least, std::size_t optional = 0);

/// The coefficient that a user means by b0, /b0, b0:_cons, xb:x1, #1:x1, or x1 of the first equation that has it. An
/// abbreviation will do. `equation`, if given, stands for the part before the colon.
std::optional<std::size_t> find_coefficient(const CoefficientTable& table, std::string_view name,
                                            std::string_view equation = {});

/// The same for a node of kind `coefficient` or `name`. Throws Rc::not_found, with a suggestion.
std::size_t require_coefficient(const CoefficientTable& table, const Syntax& node);

}  // namespace jitfit::frontend
