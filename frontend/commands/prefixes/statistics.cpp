#include "frontend/commands/prefixes/statistics.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "frontend/session/evaluate.h"
#include "frontend/session/lowering.h"
#include "frontend/syntax/text.h"
#include "symbolic/evaluator.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

double identified_value(const CoefficientTable& table, std::size_t j, bool standard_error) {
    if (table.coefficients[j].status == Coefficient::Status::omitted) return symbolic::missing();
    return standard_error ? std::sqrt(table.V[j * table.size() + j]) : table.coefficients[j].b;
}

/// _b_x1, _b_cons, xb_se_x1; and _b_2_g for a level.
std::string statistic_name(const Coefficient& coefficient, std::string_view kind) {
    const std::size_t colon = coefficient.name.find(':');
    const std::string equation = colon == std::string::npos ? "" : coefficient.name.substr(0, colon);
    const std::string term = coefficient.name.substr(colon + 1);
    std::string name = fmt::format("{}_{}_{}", equation, kind, term == "_cons" ? "cons" : term);
    std::ranges::replace_if(name, [](char c) { return !is_name_part(c); }, '_');
    return name;
}

/// The nodes whose value changes from one run to the next.
std::size_t count_results(const Syntax& node) {
    std::size_t count = node.kind == Syntax::Kind::coefficient || node.kind == Syntax::Kind::stored ? 1 : 0;
    for (const Syntax& operand : node.operands) count += count_results(operand);
    return count;
}

std::vector<Collected> returned_scalars(const State& state) {
    std::vector<Collected> statistics;
    for (const auto& [name, value] : state.r.scalars) statistics.push_back({name, fmt::format("r({})", name), value});
    if (statistics.empty()) {
        throw Fault(Rc::syntax, "the command leaves no coefficients in e() and no scalars in r()", {},
                    "name what to gather before the colon, as in m=scalar(m)");
    }
    return statistics;
}

}  // namespace

symbolic::Expr StatisticFormulas::parameter_for(Source source) {
    sources_.push_back(std::move(source));
    return graph_.parameter(sources_.size() - 1);
}

bool StatisticFormulas::of_coefficients_alone() const {
    return std::ranges::all_of(sources_, [](const Source& source) { return source.kind == Source::Kind::coefficient; });
}

bool StatisticFormulas::need_scalars() const {
    return std::ranges::count(sources_, Source::Kind::scalar, &Source::kind) > 0;
}

void StatisticFormulas::evaluate_sources(std::span<const double> read, double* values) const {
    if (plain_) {
        std::ranges::copy(read, values);
    } else {
        std::ranges::copy(symbolic::evaluate(graph_, roots_, read), values);
    }
    std::replace_if(values, values + roots_.size(), [](double x) { return !std::isfinite(x); }, symbolic::missing());
}

void StatisticFormulas::evaluate(const Result& result, double* values) const {
    std::vector<double> read(sources_.size());
    std::ranges::transform(sources_, read.begin(), [&](const Source& source) {
        if (source.kind != Source::Kind::scalar) {
            return identified_value(*result.table, source.index, source.kind == Source::Kind::standard_error);
        }
        const double* scalar = result.scalars.find(source.name);
        return scalar != nullptr ? *scalar : symbolic::missing();
    });
    evaluate_sources(read, values);
}

void StatisticFormulas::evaluate(std::span<const double> coefficients, double* values) const {
    std::vector<double> read(sources_.size());
    std::ranges::transform(sources_, read.begin(), [&](const Source& source) { return coefficients[source.index]; });
    evaluate_sources(read, values);
}

StatisticList::StatisticList(std::string_view text, std::string stem) : stem_(std::move(stem)) {
    for (text = trim(text); !text.empty(); text = trim(text)) items_.push_back(take_item(text));
    by_default_ = items_.empty();
    if (by_default_) items_.emplace_back();
}

StatisticList::Item StatisticList::take_item(std::string_view& text) {
    const std::string_view name = leading_name(text);
    const std::string_view after = trim(text.substr(name.size()));
    if (name == "_b" || name == "_se") {
        const bool empty_brackets = after.starts_with("[]");
        if (empty_brackets || !text.substr(name.size()).starts_with('[')) {
            text = after.substr(empty_brackets ? 2 : 0);
            return {.kind = name == "_b" ? Item::Kind::coefficients : Item::Kind::standard_errors};
        }
    }
    Item item{.kind = Item::Kind::expression};
    if (!name.empty() && after.starts_with('=') && !after.starts_with("==")) {
        item.name = name;
        text = trim(after.substr(1));
    }
    // As in Stata, a blank ends an expression, unless an operator stands beside it.
    std::string_view rest = text;
    std::string_view word = take_word(rest);
    constexpr std::string_view kOperators = "+-*/^<>=&|";
    while (!word.empty() && !(rest = trim(rest)).empty() &&
           (kOperators.find(word.back()) != std::string_view::npos ||
            kOperators.find(rest[0]) != std::string_view::npos)) {
        const std::string_view more = take_word(rest);
        word = {word.data(), more.data() + more.size()};
    }
    if (word.empty()) fail_at(name, Rc::syntax, "an expression must follow {}=", name);
    text = rest;
    if (const auto inside = inside_parentheses(word); inside && item.name.empty()) {
        const std::size_t mark = leading_name(*inside).size();
        const std::string_view tail = trim(inside->substr(mark));
        if (mark > 0 && (tail.starts_with(':') || (tail.starts_with('=') && !tail.starts_with("==")))) {
            item.name = inside->substr(0, mark);
            word = tail.substr(1);
        }
    }
    if (!item.name.empty()) require_name(item.name);
    item.expression = parse_expression(word);
    return item;
}

void StatisticList::describe(const Item& item, const CoefficientTable* table,
                             std::vector<Collected>& statistics) const {
    const auto add = [&](std::string name, std::string meaning, double value) {
        const bool taken = std::ranges::find(statistics, name, &Collected::name) != statistics.end();
        if (taken && !item.name.empty()) fail_at(item.name, Rc::already_defined, "two statistics are named {}", name);
        if (taken || !is_name(name)) name = stem_ + std::to_string(statistics.size() + 1);
        statistics.push_back({std::move(name), std::move(meaning), value});
    };
    if (item.kind == Item::Kind::expression) return add(std::string(item.name), std::string(item.expression.source), 0);
    const bool errors = item.kind == Item::Kind::standard_errors;
    const std::string_view kind = errors ? "se" : "b";
    if (table == nullptr) fail(Rc::no_estimates, "_{} needs an estimation command after the colon", kind);
    for (std::size_t j = 0; j < table->size(); ++j) {
        const Coefficient& coefficient = table->coefficients[j];
        add(statistic_name(coefficient, kind), fmt::format("_{}[{}]", kind, coefficient.label()),
            table->V.empty() ? 0 : identified_value(*table, j, errors));
    }
}

std::vector<Collected> StatisticList::evaluate(State& state, bool estimated) const {
    const CoefficientTable* table = nullptr;
    if (estimated && state.estimates->result.table) table = &*state.estimates->result.table;
    if (by_default_ && table == nullptr) return returned_scalars(state);

    std::vector<Collected> statistics;
    for (const Item& item : items_) {
        describe(item, table, statistics);
        if (item.kind != Item::Kind::expression) continue;
        symbolic::Graph graph;
        Lowering lowering(state, graph, 0, Arithmetic::strict);
        lowering.hook = [&](const Syntax& node) -> std::optional<symbolic::Expr> {
            if (node.kind != Syntax::Kind::coefficient || table == nullptr) return std::nullopt;
            return graph.constant(identified_value(*table, require_coefficient(*table, node), node.standard_error));
        };
        statistics.back().value = symbolic::evaluate(lowering.number(item.expression));
    }
    return statistics;
}

std::optional<StatisticFormulas> StatisticList::formulas(State& state, const CoefficientTable& table) const {
    using Kind = StatisticFormulas::Source::Kind;
    StatisticFormulas formulas;
    Inputs inputs;
    Lowering lowering(state, formulas.graph_, inputs, Arithmetic::strict);
    std::set<const Syntax*> understood;
    lowering.hook = [&](const Syntax& node) -> std::optional<symbolic::Expr> {
        const bool scalar = node.kind == Syntax::Kind::stored && node.prefix == "e" && node.name != "sample";
        if (!scalar && node.kind != Syntax::Kind::coefficient) return std::nullopt;
        understood.insert(&node);
        if (scalar) return formulas.parameter_for({Kind::scalar, 0, std::string(node.name)});
        return formulas.parameter_for(
            {node.standard_error ? Kind::standard_error : Kind::coefficient, require_coefficient(table, node)});
    };

    std::size_t results = 0;
    for (const Item& item : items_) {
        describe(item, &table, formulas.statistics);
        if (item.kind != Item::Kind::expression) {
            const Kind kind = item.kind == Item::Kind::coefficients ? Kind::coefficient : Kind::standard_error;
            for (std::size_t j = 0; j < table.size(); ++j) {
                formulas.roots_.push_back(formulas.parameter_for({kind, j}).id());
            }
            continue;
        }
        results += count_results(item.expression);
        formulas.plain_ = false;
        try {
            formulas.roots_.push_back(lowering.number(item.expression).id());
        } catch (const Fault&) {
            // It may need e() to exist. If it is simply wrong, `evaluate` will say so.
            return std::nullopt;
        }
    }
    if (!inputs.empty() || understood.size() != results) return std::nullopt;
    return formulas;
}

}  // namespace jitfit::frontend
