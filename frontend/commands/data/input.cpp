// input: observations typed between the command and `end`.
#include <algorithm>
#include <cmath>

#include "frontend/commands/data/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/script.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// A variable with its old values, if it has any, and those typed so far.
struct TypedVariable {
    data::Column column;
    std::vector<double> numbers;
    std::vector<std::string> texts;

    void take(std::string_view cell) {
        if (column.is_text()) return texts.push_back(std::string(unquote(cell)));
        std::optional<double> number = parse_number(cell);
        if (!number) {
            throw Fault(Rc::type_mismatch, fmt::format("'{}' is not a number, as {} needs", cell, column.name), cell,
                        fmt::format("For text, declare the variable as: str20 {}", column.name));
        }
        if (column.storage == data::Storage::float32 && !std::isnan(*number)) number = static_cast<float>(*number);
        if (std::isinf(*number)) fail_at(cell, Rc::invalid_data, "{} is too large for {}", cell, column.name);
        // A value that an integer type cannot hold widens the type, where Stata would cut the value.
        if (column.storage < data::Storage::float32 && (*number > std::floor(*number) || std::abs(*number) > 100)) {
            const bool fits_long = *number == std::floor(*number) && std::abs(*number) <= 2'147'483'620;
            const bool fits = fits_long && column.storage == data::Storage::int16 && std::abs(*number) <= 32'740;
            if (!fits) column.storage = fits_long ? data::Storage::int32 : data::Storage::float64;
        }
        numbers.push_back(*number);
    }
};

TypedVariable continued_variable(const data::Column& column) {
    TypedVariable variable{column, {column.values.begin(), column.values.end()}};
    for (std::size_t row = 0; column.is_text() && row < column.values.size(); ++row) {
        variable.texts.emplace_back(column.text_at(row));
    }
    return variable;
}

data::Column typed_column(TypedVariable variable, std::size_t rows) {
    if (variable.column.is_text()) {
        variable.texts.resize(rows);
        variable.column.assign_texts(variable.texts);
        return variable.column;
    }
    variable.numbers.resize(rows, symbolic::missing());
    solver::Buffer numbers(rows);
    std::ranges::copy(variable.numbers, numbers.data());
    variable.column.assign(std::move(numbers));
    return variable.column;
}

std::optional<data::Storage> input_type(std::string_view word) {
    const std::string_view size = word.starts_with("str") ? word.substr(3) : "-";
    if (size == "L" || size.find_first_not_of("0123456789") == std::string_view::npos) return data::Storage::text;
    for (std::size_t i = 0; i < data::kNumericTypes.size(); ++i) {
        if (word == data::kNumericTypes[i]) return static_cast<data::Storage>(i);
    }
    return std::nullopt;
}

/// [type] name ..., or type (name ...).
std::vector<TypedVariable> declared_variables(data::Table table, std::string_view list) {
    std::vector<TypedVariable> variables;
    while (!trim(list).empty()) {
        const std::optional<data::Storage> type = input_type(leading_name(trim(list)));
        if (type) list = trim(list).substr(leading_name(trim(list)).size());
        const std::string_view word = take_word(list);
        if (word.empty()) fail(Rc::syntax, "a name must follow the type");
        for (const std::string_view name : split_words(inside_parentheses(word).value_or(word))) {
            require_new_variable(table, name);
            table.columns.push_back({.name = std::string(name), .storage = type.value_or(data::Storage::float64)});
            variables.push_back({table.columns.back()});
        }
    }
    return variables;
}

void take_typed_row(State& state, const Statement& statement, std::vector<TypedVariable>& variables) {
    const std::string line = expand_macros(state, statement.text);
    try {
        const std::vector<std::string_view> cells = macro_words(line);
        if (cells.size() != variables.size()) {
            fail(Rc::syntax, "the line has {}, for {}", counted(cells.size(), "value"),
                 counted(variables.size(), "variable"));
        }
        for (std::size_t i = 0; i < cells.size(); ++i) variables[i].take(cells[i]);
    } catch (const Fault&) {
        Error error = current_error(line);
        error.origin = statement.origin();
        throw error;  // NOLINT(misc-throw-by-value-catch-by-reference)
    }
}

}  // namespace

Result input_command(State& state, const Command& command) {
    if (command.statement == nullptr || !command.statement->block) {
        fail(Rc::syntax, "input must be followed by lines of values, and then by end");
    }
    // New variables are filled from the first observation on. Without names, observations are added.
    const bool appends = command.main.empty();
    std::vector<TypedVariable> variables = declared_variables(state.data, command.main);
    for (const data::Column& column : state.data.columns) {
        if (appends) variables.push_back(continued_variable(column));
    }
    if (variables.empty()) fail(Rc::varlist_required, "input needs the names of the variables");
    const Script& lines = *command.statement->block;
    for (const Statement& line : lines) take_typed_row(state, line, variables);

    data::Table table = state.data;
    table.rows = appends ? table.rows + lines.size() : std::max(table.rows, lines.size());
    if (appends) table.columns.clear();
    for (data::Column& column : table.columns) {
        if (table.rows != state.data.rows) column = typed_column(continued_variable(column), table.rows);
    }
    for (TypedVariable& variable : variables) table.columns.push_back(typed_column(std::move(variable), table.rows));
    state.grow_samples(table.rows);
    state.data = std::move(table);
    return {};
}

}  // namespace jitfit::frontend
