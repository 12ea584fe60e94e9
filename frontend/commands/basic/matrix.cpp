#include <algorithm>

#include "frontend/commands/basic/commands.h"
#include "frontend/commands/programming/score.h"
#include "frontend/reports/format.h"
#include "frontend/session/macros.h"
#include "frontend/session/matrices.h"
#include "frontend/session/matrix_algebra.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

Matrix& require_named_matrix(State& state, std::string_view name) {
    const auto found = state.matrices.find(name);
    if (found == state.matrices.end()) fail_at(name, Rc::not_found, "no matrix named '{}'", name);
    return found->second;
}

Result matrix_result(Matrix matrix) {
    Result result;
    result.matrices.set("value", std::move(matrix));
    return result;
}

/// A[i,j] = EXP puts a number, or a block with its corner there.
void assign_block(State& state, std::string_view target, const Matrix& block) {
    const Syntax place = parse_expression(target);
    if (place.kind != Syntax::Kind::subscript || place.operands.size() != 3) {
        fail_at(target, Rc::syntax, "expected the name of a matrix, or an element such as A[1,2]");
    }
    Matrix& matrix = require_named_matrix(state, place.operands[0].source);
    const std::size_t top = require_matrix_index(state, matrix, place.operands[1], true);
    const std::size_t left = require_matrix_index(state, matrix, place.operands[2], false);
    if (top + block.rows > matrix.rows || left + block.columns > matrix.columns) {
        fail_at(target, Rc::conformability, "a {} x {} block does not fit there in a {} x {} matrix", block.rows,
                block.columns, matrix.rows, matrix.columns);
    }
    for (std::size_t i = 0; i < block.rows; ++i) {
        for (std::size_t j = 0; j < block.columns; ++j) matrix(top + i, left + j) = block(i, j);
    }
}

void store_matrix(State& state, std::string_view name, Matrix matrix) {
    const std::string key(require_name(name));
    if (matrix.values.empty()) fail_at(name, Rc::conformability, "a matrix needs at least one element");
    state.scalars.erase(key);
    state.text_scalars.erase(key);
    state.matrices[key] = std::move(matrix);
}

void define_matrix(State& state, std::string_view definition) {
    const auto [target, expression] = split_assignment(definition);
    Matrix value = evaluate_matrix(state, parse_matrix_expression(expression));
    target.ends_with(']') ? assign_block(state, target, value) : store_matrix(state, target, std::move(value));
}

/// Numbers alone, which blanks may part: (1 2 \ 3 4).
void input_matrix(State& state, std::string_view definition) {
    const auto [name, text] = split_assignment(definition);
    Matrix matrix;
    for (const std::string_view line : split_outside(inside_parentheses(text).value_or(text), '\\')) {
        Matrix row{.rows = 1};
        for (const std::string_view piece : split_outside(line, ',')) {
            for (const std::string_view word : split_words(piece)) {
                const std::optional<double> number = parse_number(word);
                if (!number) fail_at(word, Rc::syntax, "'{}' is not a number", word);
                row.values.push_back(*number);
            }
        }
        row.columns = row.values.size();
        matrix = algebra::stacked(std::move(matrix), row);
    }
    store_matrix(state, name, std::move(matrix));
}

/// The equation and the name in xb:x1 or /b0.
std::pair<std::string, std::string> stripe_parts(std::string_view label) {
    if (label.starts_with('/')) return {"/", std::string(label.substr(label.starts_with("/:") ? 2 : 1))};
    const std::size_t colon = label.find(':');
    return {std::string(label.substr(0, colon == std::string_view::npos ? 0 : colon)),
            std::string(label.substr(colon + 1))};
}

/// As in Stata, the last word serves for all that are left.
void name_stripe(State& state, std::string_view action, std::string_view text) {
    const auto [name, list] = split_assignment(text);
    Matrix& matrix = require_named_matrix(state, name);
    const bool of_rows = action.starts_with("row"), equations = action[3] == 'e';
    std::vector<std::string> labels = of_rows ? row_names_of(matrix) : column_names_of(matrix);
    const std::vector<std::string_view> words = macro_words(list);
    if (words.size() > labels.size()) {
        fail_at(list, Rc::conformability, "{} names are given for {} {}", words.size(), labels.size(),
                of_rows ? "rows" : "columns");
    }
    for (std::size_t i = 0; i < labels.size(); ++i) {
        const std::string_view word = unquote(words[std::min(i, words.size() - 1)]);
        auto [equation, member] = stripe_parts(labels[i]);
        auto [new_equation, new_member] = stripe_parts(word);
        if (equations && new_equation.empty()) new_equation.swap(new_member);
        if (!new_equation.empty() || word.starts_with(':')) equation = new_equation == "_" ? "" : new_equation;
        if (!new_member.empty()) member = new_member;
        labels[i] = equation + (equation.empty() || equation == "/" ? "" : ":") + member;
    }
    (of_rows ? matrix.row_names : matrix.column_names) = std::move(labels);
}

std::string matrix_grid(const Matrix& matrix, const Format& format, bool half, bool names) {
    const std::vector<std::string> rows = row_names_of(matrix), columns = column_names_of(matrix);
    std::size_t margin = 0, width = static_cast<std::size_t>(format.width);
    for (const std::string& name : rows) margin = std::max(margin, display_width(name));
    for (const std::string& name : columns) width = std::max(width, std::min<std::size_t>(display_width(name), 16));
    std::string text;
    if (names) {
        text.append(margin, ' ');
        for (const std::string& name : columns) text += pad_left(shorten(name, width), width + 2);
        text += '\n';
    }
    for (std::size_t i = 0; i < matrix.rows; ++i) {
        if (names) text += pad_left(rows[i], margin);
        for (std::size_t j = 0; j < (half ? i + 1 : matrix.columns); ++j)
            text += pad_left(format_number(matrix(i, j), format), width + 2);
        text += '\n';
    }
    return text;
}

Result list_matrix(State& state, std::string_view text) {
    const auto [name, tail] = split_at_comma(text);
    Options options(tail);
    const Format format = parse_format(options.text("Format").value_or("%10.0g"));
    const std::optional<std::string_view> title = options.text("TItle");
    const bool whole = options.flag("noHAlf"), header = !options.flag("noHeader"), names = !options.flag("noNames");
    const bool blank = !options.flag("noBlank");
    options.finish();
    Matrix matrix = evaluate_matrix(state, parse_matrix_expression(name));
    const bool symmetric = matrix.rows == matrix.columns && matrix.values == algebra::transposed(matrix).values;
    if (blank) state.print("\n");
    if (header) {
        state.print(fmt::format("{}{}[{},{}]{}{}\n", symmetric ? "symmetric " : "", name, matrix.rows, matrix.columns,
                                title ? ":  " : "", unquote(title.value_or(""))));
    }
    if (!state.quiet) state.print(matrix_grid(matrix, format, symmetric && !whole, names));
    return matrix_result(std::move(matrix));
}

void drop_matrices(State& state, std::string_view names) {
    if (names == "_all") return state.matrices.clear();
    for (const std::string_view name : split_words(names)) require_named_matrix(state, name);
    for (const std::string_view name : split_words(names)) state.matrices.erase(std::string(name));
}

void rename_matrix(State& state, std::string_view text) {
    const auto [head, tail] = split_at_comma(text);
    Options options(tail);
    const bool replace = options.flag("replace");
    options.finish();
    const std::vector<std::string_view> names = split_words(head);
    if (names.size() != 2) fail_at(text, Rc::syntax, "expected the old name and the new name");
    if (!replace && state.matrices.contains(names[1]))
        fail_at(names[1], Rc::already_defined, "matrix '{}' already exists", names[1]);
    store_matrix(state, names[1], require_named_matrix(state, names[0]));
    if (names[0] != names[1]) state.matrices.erase(std::string(names[0]));
}

}  // namespace

Result run_matrix(State& state, const Command& command) {
    const std::string_view action = leading_name(command.arguments),
                           rest = trim(command.arguments.substr(action.size()));
    if (rest.starts_with('=') || rest.starts_with('[')) {
        define_matrix(state, command.arguments);
    } else if (abbreviates(action, "List")) {
        return list_matrix(state, rest);
    } else if (abbreviates(action, "DEFine")) {
        define_matrix(state, rest);
    } else if (abbreviates(action, "INput")) {
        input_matrix(state, rest);
    } else if (abbreviates(action, "ROWNames") || abbreviates(action, "COLNames") || abbreviates(action, "ROWEq") ||
               abbreviates(action, "COLEq")) {
        name_stripe(state, action, rest);
    } else if (abbreviates(action, "SCOre")) {
        score_by_matrix(state, rest);
    } else if (action == "drop" && !rest.empty()) {
        drop_matrices(state, rest);
    } else if (abbreviates(action, "REName")) {
        rename_matrix(state, rest);
    } else if (abbreviates(action, "Dir") && rest.empty()) {
        for (const auto& [name, matrix] : state.matrices)
            state.print(fmt::format("{}[{},{}]\n", pad_left(name, 14), matrix.rows, matrix.columns));
    } else {
        throw Fault(Rc::syntax, fmt::format("'matrix {}' is not supported", action), action,
                    "'help matrix' shows what is.");
    }
    return {};
}

Result run_matlist(State& state, const Command& command) { return list_matrix(state, command.arguments); }

}  // namespace jitfit::frontend
