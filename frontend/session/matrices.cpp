#include "frontend/session/matrices.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "frontend/session/lowering.h"
#include "frontend/session/matrix_algebra.h"
#include "frontend/session/stored.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr std::array<std::pair<std::string_view, Matrix (*)(const Matrix&)>, 6> kMatrixFunctions{{
    {"inv", algebra::inverse},
    {"invsym", [](const Matrix& a) { return algebra::generalized_inverse(a); }},
    {"syminv", [](const Matrix& a) { return algebra::generalized_inverse(a); }},
    {"cholesky", algebra::cholesky},
    {"diag", algebra::diagonal_matrix},
    {"vecdiag", algebra::diagonal_of},
}};

std::vector<std::string> names_or_numbers(const std::vector<std::string>& names, std::size_t count, char letter) {
    std::vector<std::string> result = names;
    while (result.size() < count) result.push_back(fmt::format("{}{}", letter, result.size() + 1));
    return result;
}

/// For a key such as "eq1:", the first and the end of that equation's rows or columns.
std::optional<std::pair<std::size_t, std::size_t>> equation_block(const Matrix& matrix, const Value& key,
                                                                  bool of_rows) {
    const std::string* equation = std::get_if<std::string>(&key);
    if (equation == nullptr || !equation->ends_with(':')) return std::nullopt;
    const std::vector<std::string>& names = of_rows ? matrix.row_names : matrix.column_names;
    const auto belongs = [&](const std::string& name) { return name.starts_with(*equation); };
    const auto first = std::ranges::find_if(names, belongs);
    if (first == names.end()) return std::nullopt;
    return std::pair(first - names.begin(), std::find_if_not(first, names.end(), belongs) - names.begin());
}

std::optional<std::size_t> find_matrix_index(const Matrix& matrix, const Value& key, bool of_rows) {
    if (const double* number = std::get_if<double>(&key)) {
        const bool inside = *number >= 1 && *number < static_cast<double>((of_rows ? matrix.rows : matrix.columns) + 1);
        return inside ? std::optional(static_cast<std::size_t>(*number) - 1) : std::nullopt;
    }
    if (const auto block = equation_block(matrix, key, of_rows)) return block->first;
    CoefficientTable labels;
    for (const std::string& name : of_rows ? row_names_of(matrix) : column_names_of(matrix)) {
        const bool free = name.starts_with('/');
        labels.coefficients.push_back({.name = name.substr(free ? 1 : 0), .free = free});
    }
    const std::string& name = std::get<std::string>(key);
    if (const auto found = find_coefficient(labels, name)) return found;
    // Stata gives the coefficients of poisson and its kin an equation, where jitfit gives none.
    const auto has_equation = [](const Coefficient& label) { return label.name.find(':') != std::string::npos; };
    const std::size_t colon = name.find(':');
    if (colon == std::string::npos || std::ranges::any_of(labels.coefficients, has_equation)) return std::nullopt;
    const std::optional<std::size_t> member = find_coefficient(labels, name.substr(colon + 1));
    return member && !labels.coefficients[*member].free ? member : std::nullopt;
}

/// The first and the end of what a subscript or a range selects.
std::pair<std::size_t, std::size_t> matrix_span(State& state, const Matrix& matrix, const Syntax& subscript,
                                                bool of_rows) {
    const bool range = subscript.kind == Syntax::Kind::binary && subscript.op == Operator::range;
    const std::size_t first = require_matrix_index(state, matrix, range ? subscript.operands[0] : subscript, of_rows);
    const auto end_of = [&](const Syntax& key) {
        const auto block = equation_block(matrix, evaluate(state, key), of_rows);
        return block ? block->second : require_matrix_index(state, matrix, key, of_rows) + 1;
    };
    if (!range) return {first, end_of(subscript)};
    if (subscript.operands.size() == 1) return {first, of_rows ? matrix.rows : matrix.columns};
    const std::size_t end = end_of(subscript.operands[1]);
    if (end <= first) fail_at(subscript.source, Rc::conformability, "this range ends before it begins");
    return {first, end};
}

Matrix submatrix(State& state, const Syntax& node) {
    const Matrix whole = evaluate_matrix(state, node.operands[0]);
    const auto [top, bottom] = matrix_span(state, whole, node.operands[1], true);
    const auto [left, right] = matrix_span(state, whole, node.operands[2], false);
    const auto part_of = [](const std::vector<std::string>& names, std::size_t first, std::size_t end) {
        return names.empty() ? names : std::vector(names.data() + first, names.data() + end);
    };
    Matrix part{bottom - top,
                right - left,
                {},
                part_of(whole.row_names, top, bottom),
                part_of(whole.column_names, left, right)};
    for (std::size_t i = top; i < bottom; ++i) {
        for (std::size_t j = left; j < right; ++j) part.values.push_back(whole(i, j));
    }
    return part;
}

Matrix one_by_one(State& state, const Syntax& node) {
    symbolic::Graph graph;
    return algebra::filled(1, 1, *Lowering(state, graph, 0, Arithmetic::strict).number(node).constant());
}

std::size_t side_length(State& state, const Syntax& node) {
    const double length = one_by_one(state, node).values[0];
    if (!(length >= 1 && length <= kMaxMatrixSide)) {
        fail_at(node.source, Rc::conformability, "a matrix has from 1 to {} rows and columns", kMaxMatrixSide);
    }
    return static_cast<std::size_t>(length);
}

Matrix matrix_call(State& state, const Syntax& node) {
    const std::vector<Syntax>& x = node.operands;
    if (node.name == "J") {
        check_argument_count(node, 3);
        return algebra::filled(side_length(state, x[0]), side_length(state, x[1]), one_by_one(state, x[2]).values[0]);
    }
    const auto function =
        std::ranges::find_if(kMatrixFunctions, [&](const auto& row) { return row.first == node.name; });
    if (function == kMatrixFunctions.end() && node.name != "I" && node.name != "nullmat")
        return one_by_one(state, node);
    check_argument_count(node, 1);
    if (node.name == "I") return algebra::identity(side_length(state, x[0]));
    if (node.name == "nullmat") return state.matrices.contains(x[0].source) ? evaluate_matrix(state, x[0]) : Matrix{};
    return function->second(evaluate_matrix(state, x[0]));
}

Matrix matrix_operation(Operator op, Matrix a, const Matrix& b) {
    switch (op) {
        case Operator::join_rows: return algebra::stacked(std::move(a), b);
        case Operator::join_columns:
            return algebra::transposed(algebra::stacked(algebra::transposed(a), algebra::transposed(b)));
        case Operator::add: return algebra::added(std::move(a), b, 1);
        case Operator::subtract: return algebra::added(std::move(a), b, -1);
        case Operator::multiply: return algebra::product(a, b);
        default:
            if (b.values.size() != 1) fail(Rc::conformability, "a matrix can be divided only by a number");
            for (double& value : a.values) value /= b.values[0];
            return a;
    }
}

Matrix matrix_chain(State& state, const Syntax& node) {
    const bool of_matrices =
        node.op < Operator::logical_or || (node.op >= Operator::add && node.op <= Operator::divide);
    if (!of_matrices) return one_by_one(state, node);
    Matrix result = evaluate_matrix(state, node.operands[0]);
    for (const Syntax& operand : std::span(node.operands).subspan(1)) {
        result = matrix_operation(node.op, std::move(result), evaluate_matrix(state, operand));
    }
    for (double& value : result.values) value = std::isinf(value) ? symbolic::missing() : value;
    return result;
}

Matrix named_matrix(State& state, const Syntax& node) {
    if (const auto found = state.matrices.find(node.source); found != state.matrices.end()) return found->second;
    if (node.kind == Syntax::Kind::stored) {
        if (std::optional<Matrix> matrix = stored_matrix(state, node.prefix, node.name)) return *std::move(matrix);
        if (node.prefix == "scalar" || stored_value(state, node.prefix, node.name)) return one_by_one(state, node);
    } else if (state.scalars.contains(node.name) || node.name == "_pi" || node.name == "_N") {
        return one_by_one(state, node);
    }
    fail_at(node.source, Rc::not_found, "no matrix named '{}'", node.source);
}

}  // namespace

std::vector<std::string> row_names_of(const Matrix& matrix) {
    return names_or_numbers(matrix.row_names, matrix.rows, 'r');
}

std::vector<std::string> column_names_of(const Matrix& matrix) {
    return names_or_numbers(matrix.column_names, matrix.columns, 'c');
}

std::size_t require_matrix_index(State& state, const Matrix& matrix, const Syntax& subscript, bool of_rows) {
    if (const auto index = find_matrix_index(matrix, evaluate(state, subscript), of_rows)) return *index;
    fail_at(subscript.source, Rc::conformability, "the {} x {} matrix has no {} {}", matrix.rows, matrix.columns,
            of_rows ? "row" : "column", subscript.source);
}

Matrix evaluate_matrix(State& state, const Syntax& node) {
    switch (node.kind) {
        case Syntax::Kind::name:
        case Syntax::Kind::stored: return named_matrix(state, node);
        case Syntax::Kind::subscript: return is_matrix_query(node) ? submatrix(state, node) : one_by_one(state, node);
        case Syntax::Kind::call: return matrix_call(state, node);
        case Syntax::Kind::binary: return matrix_chain(state, node);
        case Syntax::Kind::unary:
            if (node.op == Operator::transpose) return algebra::transposed(evaluate_matrix(state, node.operands[0]));
            if (node.op == Operator::negate) return algebra::scaled(evaluate_matrix(state, node.operands[0]), -1);
            [[fallthrough]];
        default: return one_by_one(state, node);
    }
}

bool is_matrix_query(const Syntax& node) {
    constexpr std::array<std::string_view, 7> kQueries{"el", "rowsof", "colsof", "rownumb", "colnumb", "trace", "det"};
    if (node.kind == Syntax::Kind::subscript) return node.operands.size() > 2;
    return node.kind == Syntax::Kind::call && std::ranges::find(kQueries, node.name) != kQueries.end();
}

double matrix_query(State& state, const Syntax& node, std::size_t row) {
    const bool element = node.kind == Syntax::Kind::subscript || node.name == "el";
    if (node.operands.size() > 3) fail_at(node.source, Rc::syntax, "an element of a matrix has two subscripts");
    check_argument_count(node, element ? 3 : node.name.ends_with("numb") ? 2 : 1);
    const auto named = state.matrices.find(node.operands[0].source);
    const Matrix computed = named == state.matrices.end() ? evaluate_matrix(state, node.operands[0]) : Matrix{};
    const Matrix& matrix = named == state.matrices.end() ? computed : named->second;
    const auto index = [&](std::size_t operand, bool of_rows) {
        return find_matrix_index(matrix, evaluate(state, node.operands[operand], row), of_rows);
    };
    if (element) {
        const std::optional<std::size_t> i = index(1, true), j = index(2, false);
        return i && j ? matrix(*i, *j) : symbolic::missing();
    }
    if (node.name.ends_with("numb")) {
        const std::optional<std::size_t> found = index(1, node.name == "rownumb");
        return found ? static_cast<double>(*found + 1) : symbolic::missing();
    }
    if (node.name.ends_with("sof")) return static_cast<double>(node.name == "rowsof" ? matrix.rows : matrix.columns);
    const std::vector<double> diagonal = algebra::diagonal_of(matrix).values;
    const double value =
        node.name == "det" ? algebra::determinant(matrix) : std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
    return std::isfinite(value) ? value : symbolic::missing();
}

}  // namespace jitfit::frontend
