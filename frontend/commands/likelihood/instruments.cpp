#include "frontend/commands/likelihood/instruments.h"

#include <algorithm>

#include "frontend/syntax/text.h"
#include "symbolic/analysis.h"
#include "symbolic/derivative.h"

namespace jitfit::frontend {
namespace {

std::vector<bool> equations_listed(std::string_view text, std::span<const std::string> equations) {
    std::vector<bool> listed(equations.size(), text.empty());
    for (const std::string_view word : split_words(text)) {
        auto place = static_cast<std::size_t>(std::ranges::find(equations, word) - equations.begin());
        for (std::size_t m = 0; m < equations.size() && place == equations.size(); ++m) {
            if (word.substr(word.starts_with('#') ? 1 : 0) == std::to_string(m + 1)) place = m;
        }
        if (place == equations.size()) fail_at(word, Rc::not_found, "there is no equation {}", word);
        listed[place] = true;
    }
    return listed;
}

std::vector<TermList> instrument_terms(const data::Table& table, std::span<const std::string> equations,
                                       std::span<const std::string_view> lists) {
    std::vector<TermList> all(equations.size(), {.constant = true});
    for (std::string_view list : lists) {
        const std::size_t colon = find_outside(list, ":");
        const bool named = colon != std::string_view::npos;
        const std::vector<bool> served = equations_listed(named ? trim(list.substr(0, colon)) : "", equations);
        if (named) list.remove_prefix(colon + 1);
        const auto [head, tail] = split_at_comma(list);
        Options options(tail);
        const bool no_constant = options.flag("noCONStant");
        options.finish();
        const TermList terms = parse_terms(head, table);
        if (terms.terms.empty() && no_constant) fail_at(list, Rc::varlist_required, "instruments() lists no variable");
        for (std::size_t m = 0; m < equations.size(); ++m) {
            if (!served[m]) continue;
            all[m].constant = all[m].constant && (!no_constant || terms.constant);
            for (const Term& term : terms.terms) {
                const auto is_it = [&](const Term& known) { return same_term(known, term); };
                if (std::ranges::none_of(all[m].terms, is_it)) all[m].terms.push_back(term);
            }
        }
    }
    return all;
}

}  // namespace

Instruments::Instruments(Estimation& estimation, std::span<const std::string> equations,
                         std::span<const std::string_view> lists)
    : estimation_(estimation), builder_(estimation.state, {}) {
    std::size_t number = 0;
    for (TermList& terms : instrument_terms(estimation.state.data, equations, lists))
        builder_.combination(builder_.keep(fmt::format("z{}", ++number)), std::move(terms));
    const Inputs& inputs = builder_.inputs();
    columns_ = InputColumns(estimation.state, inputs, &estimation.sample.rows).columns;
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        columns_[i].name = inputs[i].name();
        estimation.sample.screen(columns_[i]);
    }
}

// An instrument is the derivative of its equation's linear combination in one parameter.
std::vector<std::vector<symbolic::Id>> Instruments::write(symbolic::Graph& graph, std::vector<data::Column>& columns) {
    Model own = builder_.finish(estimation_.sample.rows, columns_).model;
    for (const Coding& coding : own.codings) columns_.push_back(cell_numbers(estimation_.state, coding, columns_));
    std::vector<std::size_t> place;
    for (const data::Column& column : columns_) {
        // A variable that the model has too is read once.
        const auto same = std::ranges::find_if(columns, [&](const data::Column& other) {
            return other.values.data() == column.values.data() && other.name == column.name;
        });
        place.push_back(same - columns.begin());
        if (same == columns.end()) columns.push_back(column);
    }

    std::vector<std::vector<symbolic::Id>> instruments;
    for (const Combination& combination : own.combinations) {
        std::vector<symbolic::Id> leaves;
        names.emplace_back();
        for (const std::size_t j : symbolic::parameters_of(own.graph, {&combination.value, 1})) {
            leaves.push_back(own.graph.parameter(j).id());
            names.back().push_back(own.parameter(j).name.substr(combination.name.size() + 1));
        }
        const symbolic::Id sum = symbolic::expand_lookups(own.graph, {&combination.value, 1})[0];
        std::vector<symbolic::Id> slopes;
        for (const symbolic::Expr slope : symbolic::gradient(own.graph.at(sum), leaves)) slopes.push_back(slope.id());
        instruments.push_back(rewrite(own.graph, slopes, graph, [&](symbolic::Id old, std::span<const symbolic::Expr>) {
            const symbolic::Node& node = own.graph[old];
            return node.op == symbolic::Op::input ? std::optional(graph.input(place[node.index])) : std::nullopt;
        }));
    }
    return instruments;
}

}  // namespace jitfit::frontend
