#include "frontend/model/coefficients.h"

#include <algorithm>
#include <cmath>

#include "frontend/reports/format.h"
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

std::string short_number(double value) { return std::string(trim(format_number(value))); }

}  // namespace

std::optional<std::size_t> coefficient_in(const State& state, const CoefficientTable& table, const Syntax& node,
                                          BareNames names) {
    if (node.kind == Syntax::Kind::coefficient && !node.standard_error) return require_coefficient(table, node);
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

std::vector<solver::Constraint> parse_restrictions(State& state, const CoefficientTable& table, std::string_view text) {
    symbolic::Graph graph;
    std::vector<symbolic::Expr> sides;
    for (const Syntax& side : parse_equalities(text)) {
        sides.push_back(lower_coefficients(state, table, graph, side, BareNames::coefficients));
        if (is_linear_in_parameters(sides.back())) continue;
        throw Fault(Rc::not_linear, "this expression is not linear in the coefficients", side.source,
                    "nlcom and testnl take nonlinear expressions.");
    }
    if (sides.size() == 1) sides.push_back(graph.constant(0));
    std::vector<solver::Constraint> restrictions;
    for (std::size_t i = 1; i < sides.size(); ++i) {
        restrictions.push_back(restriction_of(sides[0] - sides[i], table.size(), text));
    }
    return restrictions;
}

std::string describe_restriction(const CoefficientTable& table, const solver::Constraint& restriction) {
    std::string text;
    for (std::size_t i = 0; i < table.size(); ++i) {
        const double weight = restriction.coefficients[i];
        if (weight == 0) continue;
        text += weight < 0 ? (text.empty() ? "- " : " - ") : (text.empty() ? "" : " + ");
        if (std::abs(weight) != 1) text += short_number(std::abs(weight)) + "*";
        const Coefficient& coefficient = table.coefficients[i];
        text += coefficient.free ? fmt::format("_b[/{}]", coefficient.name) : coefficient.name;
    }
    return fmt::format("{} = {}", text.empty() ? "0" : text, short_number(restriction.value));
}

}  // namespace jitfit::frontend
