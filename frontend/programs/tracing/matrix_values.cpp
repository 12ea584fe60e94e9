// The part of TracedValues that reads matrices. One of formulas holds their ids, so it is cut, joined and transposed
// like any other.
#include <algorithm>

#include "frontend/programs/tracing/values.h"
#include "frontend/session/matrices.h"
#include "frontend/session/matrix_algebra.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using symbolic::Expr;

/// Beyond this many elements or products, running the program is cheaper than compiling it.
constexpr std::size_t kMostTracedElements = 20'000;
constexpr std::size_t kMostChoices = 200;

void check_traced_size(std::size_t elements) {
    if (elements > kMostTracedElements) fail(kUntraceable, "works on large matrices");
}

double finite_id(Expr value) { return symbolic::call("#finite", {value}).id(); }

}  // namespace

Matrix TracedValues::from_numbers(Matrix numbers) const {
    check_traced_size(numbers.values.size());
    for (double& value : numbers.values) value = graph_.constant(value).id();
    return numbers;
}

Matrix TracedValues::named_matrix(const Syntax& node) {
    const Matrix* ids = find_matrix(node.name);
    if (ids == nullptr) {
        inherited_.emplace(node.name);
        return from_numbers(evaluate_matrix(state_, node));
    }
    // The session has the names, which `matrix colnames` may have changed.
    Matrix named = state_.matrices.find(node.name)->second;
    named.values = ids->values;
    return named;
}

Matrix TracedValues::submatrix(const Syntax& node) {
    const Syntax& base = node.operands[0];
    if (mentions_traced(node.operands[1]) || mentions_traced(node.operands[2])) {
        fail(kUntraceable, "cuts a matrix at a computed place");
    }
    Matrix whole = matrix(base);
    const std::string name = state_.temporary_name();
    const Override lent(state_.matrices[name], std::move(whole));
    Syntax part = node;
    part.operands[0] = {.kind = Syntax::Kind::name, .source = name, .name = name};
    return evaluate_matrix(state_, part);
}

Matrix TracedValues::matrix(const Syntax& node) {
    check_tree(node);
    if (node.kind == Syntax::Kind::name && state_.matrices.contains(node.name)) return named_matrix(node);
    if (node.kind == Syntax::Kind::subscript && node.operands.size() == 3) return submatrix(node);
    if (node.kind == Syntax::Kind::unary && node.op == Operator::transpose)
        return algebra::transposed(matrix(node.operands[0]));
    if (node.kind == Syntax::Kind::unary && node.op == Operator::negate) {
        return multiplied(from_numbers(algebra::filled(1, 1, -1)), matrix(node.operands[0]));
    }
    if (node.kind == Syntax::Kind::binary &&
        (node.op < Operator::logical_or || (node.op >= Operator::add && node.op <= Operator::divide))) {
        Matrix result = matrix(node.operands[0]);
        for (const Syntax& operand : std::span(node.operands).subspan(1))
            result = combined(node.op, std::move(result), matrix(operand));
        return result;
    }
    if (node.kind == Syntax::Kind::call && node.name == "nullmat" && node.operands.size() == 1) {
        if (state_.matrices.contains(node.operands[0].source)) return matrix(node.operands[0]);
        const std::vector<std::string>& temporaries = state_.frames.back().temporaries;
        if (std::ranges::count(temporaries, node.operands[0].source) == 0) inherited_.emplace(node.operands[0].source);
        return {};
    }
    if (node.kind == Syntax::Kind::call && (node.name == "J" || node.name == "I")) {
        Syntax plain = node;
        for (Syntax& operand : plain.operands) {
            const std::optional<double> value = lower_number(operand).constant();
            if (!value) fail(kUntraceable, "applies {}() to a parameter", node.name);
            operand = {.value = *value, .source = operand.source};
        }
        return from_numbers(evaluate_matrix(state_, plain));
    }
    return algebra::filled(1, 1, lower_number(node).id());
}

Matrix TracedValues::combined(Operator op, Matrix a, const Matrix& b) const {
    check_traced_size(a.values.size() + b.values.size());
    if (op == Operator::join_rows) return algebra::stacked(std::move(a), b);
    if (op == Operator::join_columns)
        return algebra::transposed(algebra::stacked(algebra::transposed(a), algebra::transposed(b)));
    if (op == Operator::multiply) return multiplied(a, b);
    const bool divides = op == Operator::divide;
    if (divides ? b.values.size() != 1 : a.rows != b.rows || a.columns != b.columns)
        fail(Rc::conformability, "the matrices do not fit");
    for (std::size_t i = 0; i < a.rows; ++i) {
        for (std::size_t j = 0; j < a.columns; ++j) {
            const Expr left = element(a, i, j), right = divides ? element(b, 0, 0) : element(b, i, j);
            a(i, j) = finite_id(divides ? left / right : op == Operator::add ? left + right : left - right);
        }
    }
    return a;
}

Matrix TracedValues::multiplied(const Matrix& a, const Matrix& b) const {
    check_traced_size(a.values.size() * b.columns);
    // The product of the ids has the shape and the names of the real one.
    Matrix result = algebra::product(a, b);
    const bool scales = a.values.size() == 1 || b.values.size() == 1;
    for (std::size_t i = 0; i < result.rows; ++i) {
        for (std::size_t j = 0; j < result.columns; ++j) {
            Expr total = graph_.constant(0);
            if (scales)
                total =
                    a.values.size() == 1 ? element(a, 0, 0) * element(b, i, j) : element(a, i, j) * element(b, 0, 0);
            for (std::size_t k = 0; !scales && k < a.columns; ++k) total = total + element(a, i, k) * element(b, k, j);
            result(i, j) = finite_id(total);
        }
    }
    return result;
}

Expr TracedValues::matrix_element(const Syntax& node) {
    const Syntax& base = node.operands[0];
    const bool stored = base.kind == Syntax::Kind::stored;
    const Matrix ids = stored ? from_numbers(evaluate_matrix(state_, base)) : matrix(base);
    const auto subscript = [&](bool of_rows) {
        const Syntax& operand = node.operands[of_rows ? 1 : 2];
        if (operand.kind != Syntax::Kind::text) return symbolic::call("floor", {lowering_.number(operand)});
        return graph_.constant(static_cast<double>(require_matrix_index(state_, ids, operand, of_rows) + 1));
    };
    const Expr row = subscript(true), column = subscript(false);
    if (row.node().on_parameters || column.node().on_parameters)
        fail(kUntraceable, "chooses an element of a matrix by a parameter");
    const auto candidates = [](Expr index, std::size_t count) {
        const double only = index.constant().value_or(0);
        if (!index.constant()) return std::pair<std::size_t, std::size_t>(0, count);
        if (!(only >= 1 && only <= static_cast<double>(count))) return std::pair<std::size_t, std::size_t>(0, 0);
        return std::pair(static_cast<std::size_t>(only) - 1, static_cast<std::size_t>(only));
    };
    const auto [top, bottom] = candidates(row, ids.rows);
    const auto [left, right] = candidates(column, ids.columns);
    if (row.constant() && column.constant() && (top == bottom || left == right)) {
        fail(kUntraceable, "reads element [{},{}] of a {} x {} matrix", *row.constant(), *column.constant(), ids.rows,
             ids.columns);
    }
    if ((bottom - top) * (right - left) > kMostChoices)
        fail(kUntraceable, "chooses among many elements of a matrix in each row");
    Expr value = graph_.constant(symbolic::missing());
    for (std::size_t i = top; i < bottom; ++i) {
        for (std::size_t j = left; j < right; ++j) {
            const Expr chosen =
                select(equal(row, static_cast<double>(i + 1)), equal(column, static_cast<double>(j + 1)), 0.0);
            value = select(chosen, element(ids, i, j), value);
        }
    }
    return value;
}

}  // namespace jitfit::frontend
