#include "frontend/model/coefficients.h"

#include <algorithm>
#include <cmath>

#include "frontend/reports/format.h"
#include "frontend/session/coefficient_names.h"
#include "frontend/syntax/text.h"
#include "symbolic/derivative.h"
#include "symbolic/evaluator.h"

namespace jitfit::frontend {
namespace {

bool is_linear_in_parameters(symbolic::Expr expression) {
    const symbolic::Graph& graph = expression.graph();
    const symbolic::Id root = expression.id();
    return std::ranges::all_of(reachable(graph, {&root, 1}), [&](symbolic::Id id) {
        const symbolic::Node& node = graph[id];
        const auto is_fixed = [&](std::size_t arg) { return !graph[node.args[arg]].on_parameters; };
        switch (node.op) {
            case symbolic::Op::constant:
            case symbolic::Op::parameter:
            case symbolic::Op::negate:
            case symbolic::Op::add:
            case symbolic::Op::subtract: return true;
            case symbolic::Op::multiply: return is_fixed(0) || is_fixed(1);
            case symbolic::Op::divide: return is_fixed(1);
            default: return false;
        }
    });
}

/// `expression` = 0, with its constant on the right.
solver::Constraint restriction_of(symbolic::Expr expression, std::size_t size, std::string_view where) {
    std::vector<symbolic::Id> leaves(size);
    for (std::size_t i = 0; i < size; ++i) leaves[i] = expression.graph().parameter(i).id();
    solver::Constraint restriction{.value = 0 - symbolic::evaluate(expression, std::vector<double>(size))};
    for (const symbolic::Expr slope : gradient(expression, leaves)) {
        restriction.coefficients.push_back(*slope.constant());
    }
    const auto is_finite = [](double value) { return std::isfinite(value); };
    if (!is_finite(restriction.value) || !std::ranges::all_of(restriction.coefficients, is_finite)) {
        fail_at(where, Rc::invalid_model, "a number in this expression is missing or infinite");
    }
    return restriction;
}

/// Such as x1, /b0, 2.g#c.x, _b[xb:x1] and [xb]x1, but no operator or number.
bool could_name_coefficient(std::string_view word) {
    const std::string_view name = word.substr(word.starts_with('/') ? 1 : 0);
    return !name.empty() && !parse_number(name) && find_outside(name, "+-*/^=(") == std::string_view::npos &&
           !name.starts_with('(');
}

/// The members of an equation, other than its constant and base levels.
std::vector<std::string_view> slopes_of_equation(const CoefficientTable& table, std::string_view equation) {
    std::vector<std::string_view> members;
    for (std::size_t i = 0; i < table.size(); ++i) {
        const std::string_view name = table.coefficients[i].name;
        const std::string_view member = name.substr(name.find(':') + 1);
        if (member == "_cons" || table.coefficients[i].status == Coefficient::Status::base) continue;
        if (find_coefficient(table, member, equation) == i) members.push_back(member);
    }
    if (members.empty()) fail_at(equation, Rc::not_found, "no equation named '{}' has slopes", equation);
    return members;
}

std::vector<solver::Constraint> equation_restrictions(const CoefficientTable& table, std::string_view names,
                                                      std::string_view listed) {
    const std::vector<std::string_view> equations = split_outside(names, '=');
    if (equations.empty() || std::ranges::count(equations, "") > 0)
        fail_at(names, Rc::syntax, "an equation's name is missing");
    std::vector<std::string_view> members = split_words(listed);
    if (members.empty()) {
        for (const std::string_view equation : equations) {
            for (const std::string_view member : slopes_of_equation(table, equation)) {
                if (std::ranges::count(members, member) == 0) members.push_back(member);
            }
        }
    }
    std::vector<solver::Constraint> restrictions;
    for (std::size_t other = equations.size() == 1 ? 0 : 1; other < equations.size(); ++other) {
        for (const std::string_view member : members) {
            const auto place = [&](std::string_view equation) {
                return require_coefficient(
                    table, {.kind = Syntax::Kind::coefficient, .source = names, .name = member, .prefix = equation});
            };
            std::vector<double> weights(table.size());
            weights[place(equations[0])] = 1;
            if (other > 0) weights[place(equations[other])] -= 1;
            restrictions.push_back({std::move(weights)});
        }
    }
    return restrictions;
}

}  // namespace

std::optional<std::size_t> coefficient_in(const State& state, const CoefficientTable& table, const Syntax& node,
                                          BareNames names) {
    if (node.kind == Syntax::Kind::coefficient && !node.standard_error) return require_estimated(state, table, node);
    if (node.kind != Syntax::Kind::name || names == BareNames::variables || node.name == "_pi") return std::nullopt;
    if (state.scalars.contains(node.source)) {
        // A scalar's exact name wins over the abbreviation of a coefficient's.
        const std::optional<std::size_t> found = find_coefficient(table, node.source);
        return found && table.coefficients[*found].name.ends_with(node.source) ? found : std::nullopt;
    }
    return require_coefficient(table, node);
}

symbolic::Expr lower_coefficients(State& state, const CoefficientTable& table, symbolic::Graph& graph,
                                  const Syntax& expression, BareNames names) {
    Lowering lowering(state, graph, 0, Arithmetic::ieee);
    lowering.hook = [&](const Syntax& node) -> std::optional<symbolic::Expr> {
        if (const auto place = coefficient_in(state, table, node, names)) return graph.parameter(*place);
        const bool bare = node.kind == Syntax::Kind::name && node.name != "_pi" && node.name != "_N";
        if (!bare || state.scalars.contains(node.source)) return std::nullopt;
        const std::optional<std::size_t> meant = find_coefficient(table, node.source);
        if (!meant && state.data.find(node.name) == nullptr) require_coefficient(table, node);
        throw Fault(Rc::syntax, fmt::format("'{}' is not allowed here: a coefficient must stand in _b[]", node.source),
                    node.source,
                    meant ? fmt::format("Write _b[{}].", table.coefficients[*meant].label())
                          : "For a function of the data, use predictnl or margins.");
    };
    return lowering.number(expression);
}

std::vector<Syntax> parse_equalities(std::string_view text) {
    std::vector<Syntax> sides;
    std::size_t from = 0;
    for (std::size_t at = 0; at < text.size(); at = skip_group(text, at)) {
        const bool compares = at > 0 && std::string_view("<>!~").find(text[at - 1]) != std::string_view::npos;
        if (text[at] != '=' || compares) continue;
        sides.push_back(parse_expression(text.substr(from, at - from)));
        if (text.substr(at).starts_with("==")) ++at;
        from = at + 1;
    }
    sides.push_back(parse_expression(text.substr(from)));
    return sides;
}

solver::Constraint parse_linear(State& state, const CoefficientTable& table, const Syntax& expression) {
    symbolic::Graph graph;
    const symbolic::Expr value = lower_coefficients(state, table, graph, expression, BareNames::coefficients);
    if (is_linear_in_parameters(value)) return restriction_of(value, table.size(), expression.source);
    throw Fault(Rc::not_linear, "this expression is not linear in the coefficients", expression.source,
                "nlcom and testnl take nonlinear expressions.");
}

std::vector<solver::Constraint> parse_restrictions(State& state, const CoefficientTable& table, std::string_view text) {
    text = trim(text);
    if (text.starts_with('[')) {
        const std::size_t end = skip_group(text, 0);
        const std::string_view rest = trim(text.substr(end));
        if (rest.empty() || rest.starts_with(':')) {
            return equation_restrictions(table, text.substr(1, end - 2), rest.substr(rest.empty() ? 0 : 1));
        }
    }
    std::vector<solver::Constraint> restrictions;
    const std::vector<std::string_view> words = split_words(text);
    const bool is_list = words.size() > 1 && std::ranges::all_of(words, could_name_coefficient);
    for (const std::string_view part : is_list ? words : std::vector{text}) {
        const std::vector<Syntax> sides = parse_equalities(part);
        const solver::Constraint first = parse_linear(state, table, sides[0]);
        if (sides.size() == 1) restrictions.push_back(first);
        for (const Syntax& side : std::span(sides).subspan(1)) {
            solver::Constraint& difference = restrictions.emplace_back(parse_linear(state, table, side));
            difference.value = first.value - difference.value;
            std::ranges::transform(first.coefficients, difference.coefficients, difference.coefficients.begin(),
                                   std::minus());
        }
    }
    return restrictions;
}

std::vector<std::string> term_of_coefficient(std::string_view name) {
    std::vector<std::string> variables;
    for (std::string_view part : split_outside(name.substr(name.find(':') + 1), '#')) {
        const std::size_t dot = part.find('.');
        const bool has_level = dot != std::string_view::npos && is_digit(part[0]);
        if (has_level) part.remove_prefix(part.find_first_not_of("0123456789"));
        if (dot != std::string_view::npos && part.starts_with('c')) part.remove_prefix(1);
        if (part.starts_with('.')) part.remove_prefix(1);
        variables.push_back((has_level ? "i." : "") + std::string(part));
    }
    std::ranges::sort(variables);
    return variables;
}

std::string describe_restriction(const CoefficientTable& table, const solver::Constraint& restriction) {
    std::string text;
    for (std::size_t i = 0; i < table.size(); ++i) {
        const double weight = restriction.coefficients[i];
        if (weight == 0) continue;
        text += weight < 0 ? (text.empty() ? "- " : " - ") : (text.empty() ? "" : " + ");
        if (std::abs(weight) != 1) text += brief_number(std::abs(weight)) + "*";
        const Coefficient& coefficient = table.coefficients[i];
        text += coefficient.free ? fmt::format("_b[/{}]", coefficient.name) : coefficient.name;
    }
    return fmt::format("{} = {}", text.empty() ? "0" : text, brief_number(restriction.value));
}

}  // namespace jitfit::frontend
