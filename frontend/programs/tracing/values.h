// The formulas behind the variables, scalars, matrices and macros of a program that is being traced.
//
// Each such object also exists in the session, holding missing values, so that names resolve as in a real run. Its
// value is read only here. All members throw a Fault for what they cannot prove; its message follows "because it".
#pragma once

#include <set>
#include <string>
#include <variant>
#include <vector>

#include "frontend/session/lowering.h"

namespace jitfit::frontend {

/// The return code of such Faults. It never reaches a user.
inline constexpr auto kUntraceable = static_cast<Rc>(9998);

class TracedValues {
public:
    /// Variables of the data that the program reads are appended to `inputs`.
    TracedValues(State& state, symbolic::Graph& graph, Inputs& inputs);
    TracedValues(const TracedValues&) = delete;

    symbolic::Graph& graph() const { return graph_; }

    /// An expression in each row.
    symbolic::Expr column(std::string_view expression);
    /// An expression that reads no row.
    symbolic::Expr number(std::string_view expression);
    /// As a macro holds it. A number that depends on the parameters becomes a token that stands for it.
    std::string macro_text(std::string_view expression);
    /// Its values are the ids of nodes.
    Matrix matrix(const Syntax& node);

    /// Null unless the variable, scalar or matrix has been set here and still exists.
    const symbolic::Expr* find_variable(std::string_view name) const;
    const symbolic::Expr* find_scalar(std::string_view name) const;
    const Matrix* find_matrix(std::string_view name) const;

    /// These create the object in the session too, if it is not there.
    void set_variable(const std::string& name, symbolic::Expr value, data::Storage storage = data::Storage::float64);
    void set_scalar(const std::string& name, symbolic::Expr value);
    void set_matrix(const std::string& name, Matrix ids);

    symbolic::Expr element(const Matrix& ids, std::size_t row, std::size_t column) const {
        return graph_.at(static_cast<symbolic::Id>(ids(row, column)));
    }

    static bool holds_token(std::string_view text);

private:
    std::optional<symbolic::Expr> meaning(const Syntax& node);
    std::optional<symbolic::Expr> named(const Syntax& node);
    std::optional<symbolic::Expr> scalar_named(std::string_view name);
    symbolic::Expr token(const Syntax& node) const;
    symbolic::Expr matrix_element(const Syntax& node);
    symbolic::Expr lower(const Syntax& node);
    symbolic::Expr lower_number(const Syntax& node);
    void check_tree(const Syntax& node) const;
    void check_input(const Input& input) const;
    bool reads_only_data(const Syntax& node) const;
    bool mentions_traced(const Syntax& node) const;
    void begin_writing(const std::string& name);

    Matrix from_numbers(Matrix numbers) const;
    Matrix named_matrix(const Syntax& node);
    Matrix submatrix(const Syntax& node);
    Matrix combined(Operator op, Matrix a, const Matrix& b) const;
    Matrix multiplied(const Matrix& a, const Matrix& b) const;

    State& state_;
    symbolic::Graph& graph_;
    Inputs& inputs_;
    Lowering lowering_;
    ByName<symbolic::Expr> variables_;
    ByName<symbolic::Expr> scalars_;
    ByName<Matrix> matrices_;
    std::vector<symbolic::Expr> tokens_;
    /// Scalars and matrices that were read as the caller left them.
    std::set<std::string, std::less<>> inherited_;
    bool read_a_row_ = false;
};

}  // namespace jitfit::frontend
