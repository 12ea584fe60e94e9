// return and ereturn.
#include <algorithm>
#include <cmath>

#include "frontend/commands/programming/commands.h"
#include "frontend/reports/coefficients.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/macros.h"
#include "frontend/session/matrices.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr auto kNotRclass = static_cast<Rc>(151);
constexpr auto kMissingInMatrix = static_cast<Rc>(504);
constexpr auto kNotSymmetric = static_cast<Rc>(505);

void list_results(State& state, const Result& result, char prefix) {
    const auto heading = [&](std::string_view kind, bool any) { state.print(any ? fmt::format("\n{}:\n", kind) : ""); };
    const auto line = [&](std::string_view name, char sign, const std::string& value) {
        state.print(fmt::format("{} {}  {}\n", pad_left(fmt::format("{}({})", prefix, name), 22), sign, value));
    };
    heading("scalars", !result.scalars.empty());
    for (const auto& [name, value] : result.scalars) line(name, '=', exact_number(value));
    heading("macros", !result.macros.empty());
    for (const auto& [name, text] : result.macros) line(name, ':', fmt::format("\"{}\"", text));
    heading("matrices", !result.matrices.empty() || result.table);
    if (result.table) {
        line("b", ':', fmt::format("1 x {}", result.table->size()));
        line("V", ':', fmt::format("{0} x {0}", result.table->size()));
    }
    for (const auto& [name, matrix] : result.matrices)
        line(name, ':', fmt::format("{} x {}", matrix.rows, matrix.columns));
}

/// `name [=] matrix [, copy]`. As in Stata, the matrix is moved unless `copy` is given.
void store_matrix_result(State& state, std::string_view text, Result& result) {
    const auto [head, tail] = split_at_comma(text);
    Options options(tail);
    const bool copy = options.flag("copy");
    options.finish();
    text = head;
    const std::string_view name = require_name(take_leading_name(text));
    if (text.starts_with('=')) text = trim(text.substr(1));
    result.matrices.set(name, evaluate_matrix(state, parse_matrix_expression(text)));
    if (!copy) state.matrices.erase(std::string(text));
}

/// What `return` and `ereturn` share. False for another action.
bool store_result(State& state, std::string_view action, std::string_view text, Result& result) {
    if (abbreviates(action, "SCAlar")) {
        const auto [name, expression] = split_assignment(text);
        result.scalars.set(require_name(name), evaluate_number(state, expression));
    } else if (abbreviates(action, "LOCal")) {
        auto [name, contents] = read_macro_definition(state, text);
        result.macros.set(require_name(name), std::move(contents));
    } else if (abbreviates(action, "MATrix")) {
        store_matrix_result(state, text, result);
    } else {
        return false;
    }
    return true;
}

void add_results(const Result& from, Result& to) {
    for (const auto& [name, value] : from.scalars) to.scalars.set(name, value);
    for (const auto& [name, text] : from.macros) to.macros.set(name, text);
    for (const auto& [name, matrix] : from.matrices) to.matrices.set(name, matrix);
    if (from.table) to.table = from.table;
}

Matrix complete_matrix(State& state, std::string_view name) {
    Matrix matrix = evaluate_matrix(state, parse_matrix_expression(name));
    if (std::ranges::any_of(matrix.values, [](double value) { return std::isnan(value); })) {
        fail_at(name, kMissingInMatrix, "matrix {} has missing values", name);
    }
    return matrix;
}

CoefficientTable posted_table(State& state, std::span<const std::string_view> names) {
    const Matrix b = complete_matrix(state, names[0]);
    if (b.rows != 1) fail_at(names[0], Rc::conformability, "the coefficients must be a row vector");
    CoefficientTable table{.V = std::vector<double>(b.columns * b.columns), .level = state.settings.level};
    for (const std::string& label : column_names_of(b)) {
        const bool free = label.starts_with('/');
        table.coefficients.push_back({.name = label.substr(free ? 1 : 0), .b = b.values[table.size()], .free = free});
    }
    if (names.size() == 1) return table;
    const Matrix v = complete_matrix(state, names[1]);
    if (v.rows != b.columns || v.columns != b.columns) {
        fail_at(names[1], Rc::conformability, "the variance must be {0} x {0}", b.columns);
    }
    for (std::size_t i = 0; i < v.rows; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
            if (!(std::abs(v(i, j) - v(j, i)) <= 1e-7 * std::sqrt(v(i, i)) * std::sqrt(v(j, j)))) {
                fail_at(names[1], kNotSymmetric, "the variance must be symmetric, with no negative diagonal element");
            }
        }
    }
    table.V = v.values;
    return table;
}

void post_estimates(State& state, std::string_view text) {
    Command parts{.name = "ereturn post", .arguments = text};
    split_parts(parts, kMain | kOptions);
    Options options(parts.options);
    const std::optional<std::string_view> marker = options.text("Esample"), dependent = options.text("DEPname");
    const std::optional<double> observations = options.number("Obs", 0), freedom = options.number("Dof", 0);
    options.finish();
    const std::vector<std::string_view> names = split_words(parts.main);
    if (names.size() > 2)
        fail_at(names[2], Rc::syntax, "ereturn post takes the coefficients and their variance, and no more");

    Estimates estimates;
    if (!names.empty()) estimates.result.table = posted_table(state, names);
    if (marker) estimates.sample = std::make_shared<const Sample>(select_sample(state, require_name(*marker)));
    if (dependent) estimates.result.macros.set("depvar", std::string(unquote(*dependent)));
    if (observations) estimates.result.scalars.set("N", *observations);
    if (freedom) estimates.result.scalars.set("df_r", *freedom);
    if (estimates.result.table) estimates.result.table->df = freedom;
    for (const std::string_view name : names) state.matrices.erase(std::string(name));
    state.estimates = std::move(estimates);
}

Result display_estimates(State& state, std::string_view text) {
    Command parts{.name = "ereturn display", .arguments = text};
    split_parts(parts, kOptions);
    Options options(parts.options);
    TableStyle style = read_table_style(options, state);
    options.finish();
    Result result = state.require_estimates().result;
    if (!result.table) fail(Rc::no_estimates, "no coefficients have been posted");
    result.table->level = style.level;
    if (const std::string* dependent = result.macros.find("depvar")) style.corner = *dependent;
    state.print(render_coefficients(*result.table, style));
    return {.scalars = result.scalars, .macros = result.macros, .table = result.table};
}

void amend_estimates(State& state, std::string_view action, std::string_view text) {
    if (leading_name(text) == "b" || leading_name(text) == "V") {
        fail_at(leading_name(text), Rc::not_allowed, "e(b) and e(V) are set by 'ereturn post'");
    }
    Estimates estimates = state.estimates.value_or(Estimates{});
    Result& result = estimates.result;
    if (!store_result(state, action, text, result)) {
        throw Fault(Rc::syntax, fmt::format("'ereturn {}' is not supported", action), action,
                    "ereturn takes list, clear, post, display, scalar, local and matrix.");
    }
    if (leading_name(text) == "df_r" && result.table && result.scalars.find("df_r") != nullptr) {
        result.table->df = std::isnan(result.scalars["df_r"]) ? std::nullopt : std::optional(result.scalars["df_r"]);
    }
    state.estimates = std::move(estimates);
}

Result shown_results(State& state, const Result& result, char prefix) {
    list_results(state, result, prefix);
    Result shown;
    add_results(result, shown);
    return shown;
}

}  // namespace

Result run_return(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const std::string_view action = take_leading_name(rest);
    if (abbreviates(action, "LIst") && rest.empty()) return shown_results(state, state.r, 'r');
    if (action == "clear" && rest.empty()) {
        (state.frames.back().rclass ? state.frames.back().returned : state.r) = {};
        return {};
    }
    if (!state.frames.back().rclass) {
        throw Fault(kNotRclass, "only an rclass program may set r()", action, "Write 'program NAME, rclass'.");
    }
    Result& returned = state.frames.back().returned;
    if (action == "add" && rest.empty()) {
        add_results(state.r, returned);
    } else if (!store_result(state, action, rest, returned)) {
        throw Fault(Rc::syntax, fmt::format("'return {}' is not supported", command.arguments), command.arguments,
                    "return takes list, clear, add, scalar, local and matrix.");
    }
    return {};
}

Result run_ereturn(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const std::string_view action = take_leading_name(rest);
    if (abbreviates(action, "LIst") && rest.empty())
        return shown_results(state, state.estimates ? state.estimates->result : Result{}, 'e');
    if (abbreviates(action, "DIsplay")) return display_estimates(state, rest);
    if (action == "clear" && rest.empty()) {
        state.estimates.reset();
    } else if (action == "post") {
        post_estimates(state, rest);
    } else {
        amend_estimates(state, action, rest);
    }
    return {};
}

}  // namespace jitfit::frontend
