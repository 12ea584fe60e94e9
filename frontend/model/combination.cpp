#include "frontend/model/combination.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "frontend/model/groups.h"
#include "frontend/session/shards.h"

namespace jitfit::frontend {
namespace {

/// Such as 2.g#c.x. `cell` has a level for each factor of the term.
std::string cell_name(const Term& term, std::span<const double> cell) {
    std::string name;
    std::size_t next = 0;
    for (const TermPart& part : term) {
        if (!name.empty()) name += '#';
        const char* dot = part.variable.operators.empty() ? "." : "";
        if (part.factor) {
            name += fmt::format("{:.0f}{}", cell[next++], dot);
        } else if (term.size() > 1) {
            name += fmt::format("c{}", dot);
        }
        name += part.variable.name();
    }
    return name;
}

bool is_omitted_term(const Term& term) { return std::ranges::any_of(term, &TermPart::omitted); }

/// Whether the list marks a cell of `term` with o., there or in another term of the same variables.
bool is_omitted_cell(const Term& term, std::span<const double> cell, const TermList& list) {
    return std::ranges::any_of(list.terms, [&](const Term& other) {
        if (other.size() != term.size() || !is_omitted_term(other)) return false;
        for (std::size_t i = 0; i < term.size(); ++i) {
            if (other[i].variable != term[i].variable || other[i].factor != term[i].factor) return false;
            if (!other[i].only.empty() && std::ranges::count(other[i].only, cell[i]) == 0) return false;
        }
        return true;
    });
}

void check_levels(const std::vector<double>& levels, const TermPart& part) {
    for (const double level : levels) {
        if (level >= 0 && level == std::floor(level)) continue;
        const std::string name = part.variable.name();
        throw Fault(Rc::invalid_factor,
                    fmt::format("factor variable {} holds {}, but may hold only whole numbers from 0 up", name, level),
                    part.source, fmt::format("to use it as a continuous variable, write c.{}", name));
    }
}

}  // namespace

symbolic::Expr add_parameter(Model& model, Coefficient coefficient) {
    if (model.parameters() == kMaxParameters) {
        fail(Rc::too_many_variables, "a model may have at most {} parameters; {} is one more", kMaxParameters,
             coefficient.name);
    }
    model.coefficient_of.push_back(model.coefficients.size());
    model.coefficients.push_back(std::move(coefficient));
    return model.graph.parameter(model.parameters() - 1);
}

std::size_t CombinationWriter::input_of(const TermPart& part) const {
    return std::ranges::find(model_.inputs, part.variable) - model_.inputs.begin();
}

const Factor& CombinationWriter::factor_of(const TermPart& part) const {
    return *std::ranges::find(model_.factors, input_of(part), &Factor::input);
}

std::optional<std::size_t> CombinationWriter::choose_base(const Factor& factor, const BaseLevel& base,
                                                          std::string_view where) const {
    const std::vector<double>& levels = factor.levels;
    switch (base.kind) {
        case BaseLevel::Kind::none: return std::nullopt;
        case BaseLevel::Kind::first: return 0;
        case BaseLevel::Kind::last: return levels.size() - 1;
        case BaseLevel::Kind::frequent: {
            const ValueIndex index(levels);
            std::vector<double> counts(levels.size());
            for (std::size_t row = 0; row < state_.data.rows; ++row) {
                if (sample_.has(row)) ++counts[index.find(columns_[factor.input].values[row])];
            }
            add_across_shards(state_, counts);
            return std::ranges::max_element(counts) - counts.begin();
        }
        case BaseLevel::Kind::position:
            if (base.number < 1 || base.number > static_cast<double>(levels.size())) break;
            return static_cast<std::size_t>(base.number) - 1;
        case BaseLevel::Kind::value:
            if (!std::ranges::binary_search(levels, base.number)) break;
            return std::ranges::lower_bound(levels, base.number) - levels.begin();
    }
    fail_at(where, Rc::invalid_factor, "{} has no such base level in the estimation sample",
            model_.inputs[factor.input].name());
}

void CombinationWriter::find_factors(std::span<const TermPart> parts) {
    for (const TermPart& part : parts) {
        const std::size_t input = input_of(part);
        if (!part.factor || std::ranges::count(model_.factors, input, &Factor::input) > 0) continue;
        Factor factor{.input = input,
                      .levels = distinct_values(state_, columns_[input], sample_),
                      .labels = columns_[input].value_labels};
        check_levels(factor.levels, part);

        // A variable has one base in the whole model, wherever it is named.
        const TermPart* chooser = nullptr;
        for (const TermPart& other : parts) {
            if (!other.base || other.variable != part.variable) continue;
            if (chooser != nullptr && chooser->base != other.base) {
                fail_at(other.source, Rc::syntax, "{} is given two different base levels", part.variable.name());
            }
            chooser = &other;
        }
        factor.base = chooser != nullptr ? choose_base(factor, *chooser->base, chooser->source) : 0;
        model_.factors.push_back(std::move(factor));
    }
}

std::vector<std::vector<double>> CombinationWriter::cells_of(const Term& factors) const {
    std::vector<std::vector<double>> cells;
    if (factors.empty()) {
        cells.emplace_back();
    } else if (factors.size() == 1) {
        const TermPart& part = factors.front();
        for (const double level : part.only.empty() ? factor_of(part).levels : part.only) cells.push_back({level});
    } else {
        std::vector<data::Column> columns;
        for (const TermPart& part : factors) columns.push_back(columns_[input_of(part)]);
        const Groups groups = number_groups(state_, columns, sample_);
        std::vector<std::vector<double>> levels;
        levels.reserve(columns.size());
        for (const data::Column& column : columns) levels.push_back(group_levels(state_, groups, column));
        for (std::size_t group = 0; group < groups.count; ++group) {
            std::vector<double> cell;
            for (std::size_t i = 0; i < factors.size(); ++i) {
                const double level = levels[i][group];
                if (factors[i].only.empty() || std::ranges::count(factors[i].only, level) > 0) cell.push_back(level);
            }
            if (cell.size() == factors.size()) cells.push_back(std::move(cell));
        }
    }
    return cells;
}

// A cell is a base if taking out some factors that are at their base leaves a term that the list has anyway, or
// nothing. So a##b drops every cell with a base level, a#b alone drops one, and a#c.x without x drops none.
bool CombinationWriter::is_base_cell(const Term& term, std::span<const double> cell, const TermList& list) const {
    unsigned at_base = 0;
    for (std::size_t i = 0, next = 0; i < term.size(); ++i) {
        if (!term[i].factor) continue;
        const Factor& factor = factor_of(term[i]);
        const double level = cell[next++];
        const bool has_base = factor.base && (term[i].only.empty() || term[i].base);
        if (has_base && factor.levels[*factor.base] == level) at_base |= 1U << i;
    }
    for (unsigned taken = at_base; taken != 0; taken = (taken - 1) & at_base) {
        Term rest;
        for (std::size_t i = 0; i < term.size(); ++i) {
            if ((taken >> i & 1U) == 0) rest.push_back(term[i]);
        }
        const auto is_rest = [&](const Term& other) { return same_term(other, rest); };
        if (rest.empty() || std::ranges::any_of(list.terms, is_rest)) return true;
    }
    return false;
}

void CombinationWriter::write_term(const std::string& prefix, const Term& term, const TermList& list,
                                   std::vector<symbolic::Expr>& summands) {
    symbolic::Graph& graph = model_.graph;
    Term factors;
    Coding coding;
    symbolic::Expr continuous = graph.constant(1);
    for (const TermPart& part : term) {
        if (part.factor) {
            factors.push_back(part);
            coding.inputs.push_back(input_of(part));
        } else {
            continuous = continuous * graph.input(input_of(part));
        }
    }

    const std::size_t first = model_.parameters();
    // Terms may overlap, as i.g and 2.g do.
    std::set<std::string> written;
    if (!factors.empty() || std::ranges::any_of(list.terms, is_omitted_term)) {
        for (const Coefficient& coefficient : model_.coefficients) written.insert(coefficient.name);
    }
    for (const std::vector<double>& cell : cells_of(factors)) {
        Coefficient coefficient{.name = prefix + cell_name(term, cell)};
        if (written.contains(coefficient.name)) continue;
        const bool base = is_base_cell(term, cell, list);
        if (base || is_omitted_cell(term, cell, list)) {
            coefficient.status = base ? Coefficient::Status::base : Coefficient::Status::omitted;
            model_.coefficients.push_back(std::move(coefficient));
        } else {
            add_parameter(model_, std::move(coefficient));
            coding.levels.insert(coding.levels.end(), cell.begin(), cell.end());
        }
    }

    const std::size_t count = model_.parameters() - first;
    if (count > kMaxIndicators) {
        const auto known = std::ranges::find_if(model_.codings, [&](const Coding& other) {
            return other.inputs == coding.inputs && other.levels == coding.levels;
        });
        const std::size_t input = model_.inputs.size() + (known - model_.codings.begin());
        if (known == model_.codings.end()) model_.codings.push_back(std::move(coding));
        summands.push_back(graph.lookup(first, count, graph.input(input)) * continuous);
        return;
    }
    for (std::size_t cell = 0; cell < count; ++cell) {
        symbolic::Expr regressor = continuous;
        for (std::size_t i = 0; i < factors.size(); ++i) {
            regressor = regressor * equal(graph.input(coding.inputs[i]), coding.levels[cell * factors.size() + i]);
        }
        summands.push_back(graph.parameter(first + cell) * regressor);
    }
}

symbolic::Expr CombinationWriter::write(const std::string& prefix, const TermList& list) {
    std::vector<symbolic::Expr> summands;
    for (const Term& term : list.terms) write_term(prefix, term, list, summands);
    if (list.constant) summands.push_back(add_parameter(model_, {.name = prefix + "_cons"}));
    return summands.empty() ? model_.graph.constant(0) : symbolic::sum(summands);
}

}  // namespace jitfit::frontend
