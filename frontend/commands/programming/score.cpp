// matrix score. It is written as a generate or a replace, so it is traced like them.
#include "frontend/commands/programming/score.h"

#include "frontend/commands/table.h"
#include "frontend/session/matrices.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// The equation and the term in a label such as xb:x1 or /b0.
std::pair<std::string, std::string> scored_parts(const std::string& label) {
    if (label.starts_with('/')) return {label.substr(1), "_cons"};
    const std::size_t colon = label.find(':');
    return {colon == std::string::npos ? "" : label.substr(0, colon), label.substr(colon + 1)};
}

/// A term such as 1b.g#c.x as an expression.
std::string scored_term(std::string_view term) {
    std::string product;
    for (const std::string_view part : split_outside(term, '#')) {
        const std::size_t dot = part.find('.');
        const bool base = dot != std::string_view::npos && dot > 1 && is_digit(part[0]) && part[dot - 1] == 'b';
        product += base ? fmt::format("*{}{}", part.substr(0, dot - 1), part.substr(dot)) : fmt::format("*{}", part);
    }
    return product;
}

std::string scored_equation(std::span<const std::string> labels, std::string_view wanted) {
    std::vector<std::string> equations;
    for (const std::string& label : labels) {
        const std::string equation = scored_parts(label).first;
        if (equations.empty() || equations.back() != equation) equations.push_back(equation);
        if (wanted == equation || wanted == fmt::format("#{}", equations.size())) return equation;
    }
    fail_at(wanted, Rc::not_found, "the vector has no equation {}", wanted);
}

}  // namespace

void score_by_matrix(State& state, std::string_view arguments) {
    Command parts{.name = "matrix score", .arguments = arguments};
    split_parts(parts, kMain | kIfIn | kOptions);
    const auto [target, name] = split_assignment(parts.main);
    Options options(parts.options);
    const std::string_view wanted = options.text("EQuation").value_or("#1");
    const bool replace = options.flag("replace");
    options.finish();
    const Matrix vector = evaluate_matrix(state, parse_matrix_expression(require_name(name)));
    if (vector.rows != 1) fail_at(name, Rc::conformability, "matrix score needs a row vector");

    const std::vector<std::string> labels = column_names_of(vector);
    const std::string chosen = scored_equation(labels, wanted);
    std::vector<std::string> terms;
    for (std::size_t j = 0; j < labels.size(); ++j) {
        const auto [equation, term] = scored_parts(labels[j]);
        if (equation == chosen) terms.push_back(fmt::format("{}[1,{}]{}", name, j + 1, scored_term(term)));
    }
    run_command(state, fmt::format("{} {} = {}{}{}{}{}", replace ? "replace" : "generate", target, join(terms, " + "),
                                   parts.condition.empty() ? "" : " if ", parts.condition,
                                   parts.range.empty() ? "" : " in ", parts.range));
}

}  // namespace jitfit::frontend
