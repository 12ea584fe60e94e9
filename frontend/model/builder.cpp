#include "frontend/model/builder.h"

#include <algorithm>
#include <cmath>

#include "frontend/model/combination.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr int kMaxDefinitionDepth = 32;

std::string_view require_parameter_name(std::string_view name, std::string_view source) {
    if (is_name(name)) return name;
    throw Fault(Rc::syntax, fmt::format("{} is not a parameter", source), source,
                "braces hold one name, as in {b} or {b=1}, or a list, as in {xb: x1 x2}; group terms with parentheses");
}

/// Whether the text of a define() lists variables, as opposed to computing with them.
bool lists_variables(std::string_view text) {
    if (text.find('{') != std::string_view::npos) return false;
    if (find_outside(text, ",#") != std::string_view::npos) return true;
    if (const std::size_t dash = text.find('-'); dash != std::string_view::npos) {
        if (is_name(text.substr(0, dash)) && is_name(text.substr(dash + 1))) return true;
    }
    try {
        const Syntax node = parse_expression(text);
        return node.kind == Syntax::Kind::name && (node.prefix.starts_with('i') || node.prefix.starts_with('b'));
    } catch (const Fault&) {
        return find_outside(text, "+/^") == std::string_view::npos;
    }
}

/// Whether the text after a colon could name one coefficient.
bool could_name_member(std::string_view text) {
    const std::size_t dot = text.find('.');
    const bool all_levels = dot != std::string_view::npos && (text.front() == 'i' || text.front() == 'b');
    return !all_levels && text.find_first_of(" \t,*?~-(") == std::string_view::npos &&
           text.find("##") == std::string_view::npos;
}

}  // namespace

std::string_view ParsedModel::source_of(symbolic::Id node) const {
    std::vector<bool> holds(model.graph.size());
    if (node >= holds.size()) return {};
    holds[node] = true;
    for (symbolic::Id id = node + 1; id < holds.size(); ++id) {
        holds[id] = std::ranges::any_of(model.graph[id].operands(), [&](symbolic::Id arg) { return holds[arg]; });
    }
    const auto found = std::ranges::find_if(sources, [&](const auto& source) { return holds[source.first]; });
    return found == sources.end() ? std::string_view{} : found->second;
}

Input parse_dependent(std::string_view text, const data::Table& table) {
    if (text.find_first_of("{+/^") == std::string_view::npos && !text.ends_with(')')) {
        const Inputs inputs = parse_inputs(text, table);
        if (inputs.size() == 1) {
            require_numeric(*table.find(inputs.front().variable), text);
            return inputs.front();
        }
    }
    throw Fault(Rc::syntax, "the dependent variable must be one variable", text,
                "to explain an expression, make it a variable first with generate");
}

ModelBuilder::ModelBuilder(State& state, Dialect dialect)
    : state_(state), dialect_(dialect), lowering_(state, draft_, inputs_, Arithmetic::ieee) {
    lowering_.hook = [this](const Syntax& node) { return meaning(node); };
}

std::optional<symbolic::Expr> ModelBuilder::meaning(const Syntax& node) {
    if (node.kind == Syntax::Kind::braces) return braces(node);
    if (node.kind == Syntax::Kind::name) return indicator(node);
    if (node.kind != Syntax::Kind::call && node.kind != Syntax::Kind::binary) return std::nullopt;
    if (std::exchange(lowering_now_, nullptr) == &node) return std::nullopt;
    lowering_now_ = &node;
    const symbolic::Expr value = lowering_.number(node);
    sources_.emplace_back(value.id(), node.source);
    return value;
}

// As a comparison, 2.g needs no column of its own, and margins can move it.
std::optional<symbolic::Expr> ModelBuilder::indicator(const Syntax& node) {
    if (node.name.find('#') != std::string_view::npos) {
        const TermList list = parse_terms(node.source, state_.data);
        const auto is_many = [](const TermPart& part) {
            return part.omitted || (part.factor && part.only.size() != 1);
        };
        if (list.terms.size() != 1 || std::ranges::any_of(list.terms[0], is_many)) {
            throw Fault(Rc::syntax, fmt::format("{} is not one variable", node.source), node.source,
                        "name a level of each factor, as in 2.g#c.x, or list the term, as in {xb: i.g#c.x}");
        }
        symbolic::Expr product = draft_.constant(1);
        for (const TermPart& part : list.terms[0]) {
            parts_.push_back(part);
            product = product * (part.factor ? equal(variable(part.variable), part.only[0]) : variable(part.variable));
        }
        return product;
    }
    Input input;
    if (node.prefix.empty() || !read_operators(node.prefix, input) || !input.level) return std::nullopt;
    const double level = *std::exchange(input.level, std::nullopt);
    input.variable = require_numeric(require_variable(state_.data, node.name), node.name).name;
    parts_.push_back({.variable = input, .factor = true, .source = node.source});
    return equal(variable(input), level);
}

symbolic::Expr ModelBuilder::braces(const Syntax& node) {
    const std::size_t colon = find_outside(node.name, ":=");
    if (colon == std::string_view::npos || node.name[colon] == '=') return single({}, node.name, node.source);

    const std::string_view group = require_parameter_name(trim(node.name.substr(0, colon)), node.source);
    const std::string_view text = trim(node.name.substr(colon + 1));
    if (text.empty()) return reference(group, node.source);
    if (text.find('{') != std::string_view::npos) {
        define(keep(std::string(node.name)));
        return reference(group, node.source);
    }
    if (could_name_member(trim(text.substr(0, text.find('='))))) return single(group, text, node.source);
    return listed(group, text, node.source);
}

symbolic::Expr ModelBuilder::single(std::string_view group, std::string_view text, std::string_view source) {
    const std::size_t equals = text.find('=');
    std::string_view name = trim(text.substr(0, equals));
    if (group.empty()) name = require_parameter_name(name.substr(name.starts_with('/') ? 1 : 0), source);
    const std::size_t index = slot(group.empty() ? Slot::Kind::free : Slot::Kind::member, group, name, source);
    if (equals != std::string_view::npos) {
        const std::string_view given = trim(text.substr(equals + 1));
        const double value = given.empty() ? std::nan("") : evaluate_number(state_, given);
        if (std::isnan(value)) fail_at(source, Rc::bad_start, "the starting value of {} is missing", name);
        slots_[index].initial = value;
    }
    return draft_.parameter(index);
}

symbolic::Expr ModelBuilder::reference(std::string_view name, std::string_view source) {
    const auto found = std::ranges::find(definitions_, name, &Definition::name);
    if (found == definitions_.end()) return draft_.parameter(slot(Slot::Kind::combination, name, {}, source));
    if (found->value) return draft_.at(*found->value);
    if (found->open) fail_at(source, Rc::syntax, "{} is defined in terms of itself", source);
    if (open_definitions_ == kMaxDefinitionDepth) {
        fail_at(source, Rc::too_complex, "definitions may be nested at most {} deep", kMaxDefinitionDepth);
    }
    const Override depth(open_definitions_, open_definitions_ + 1);
    const std::size_t index = found - definitions_.begin();
    const std::string_view text = found->text;
    found->open = true;
    const symbolic::Expr value = lists_variables(text) ? listed(name, text, text) : expression(text);
    definitions_[index].value = value.id();
    return value;
}

symbolic::Expr ModelBuilder::listed(std::string_view name, std::string_view text, std::string_view source) {
    const auto [head, tail] = split_at_comma(text);
    Options options(tail);
    options.flag("xb");
    const bool no_constant = options.flag("noCONStant");
    options.finish();
    TermList terms = parse_terms(head, state_.data);
    if (terms.constant && no_constant) fail_at(source, Rc::syntax, "_cons and noconstant contradict each other");
    terms.constant = terms.constant || (dialect_.implied_constant && !no_constant);
    if (terms.terms.empty() && !terms.constant) fail_at(source, Rc::varlist_required, "{} lists no variable", source);
    const std::size_t index = slot(Slot::Kind::combination, name, {}, source);
    set_terms(index, std::move(terms), source);
    return draft_.parameter(index);
}

void ModelBuilder::set_terms(std::size_t slot, TermList terms, std::string_view source) {
    if (const std::optional<TermList>& known = slots_[slot].terms) {
        if (known->constant == terms.constant && std::ranges::equal(known->terms, terms.terms, same_term)) return;
        throw Fault(Rc::syntax, fmt::format("{} already lists other variables", slots_[slot].group), source,
                    fmt::format("write {{{}:}} to use it again, or choose another name", slots_[slot].group));
    }
    for (const Term& term : terms.terms) {
        for (const TermPart& part : term) {
            add_input(inputs_, part.variable);
            parts_.push_back(part);
        }
    }
    slots_[slot].terms = std::move(terms);
}

std::size_t ModelBuilder::slot(Slot::Kind kind, std::string_view group, std::string_view name,
                               std::string_view source) {
    const auto found = std::ranges::find_if(
        slots_, [&](const Slot& known) { return known.kind == kind && known.name == name && known.group == group; });
    if (found != slots_.end()) return found - slots_.begin();
    slots_.push_back({.kind = kind, .group = std::string(group), .name = std::string(name), .source = source});
    return slots_.size() - 1;
}

bool ModelBuilder::has_combination(std::string_view name) const {
    return std::ranges::any_of(slots_, [&](const Slot& known) { return known.terms && known.group == name; });
}

void ModelBuilder::define(std::string_view option) {
    const std::size_t colon = option.find(':');
    if (colon == std::string_view::npos || trim(option.substr(colon + 1)).empty()) {
        fail_at(option, Rc::syntax, "define() takes a name, a colon and an expression");
    }
    const std::string_view name = require_name(trim(option.substr(0, colon)));
    if (std::ranges::count(definitions_, name, &Definition::name) > 0) {
        fail_at(name, Rc::already_defined, "{} is defined twice", name);
    }
    definitions_.push_back({.name = name, .text = trim(option.substr(colon + 1))});
}

std::vector<std::pair<std::string, std::string>> ModelBuilder::definitions() const {
    std::vector<std::pair<std::string, std::string>> texts;
    for (const Definition& definition : definitions_) texts.emplace_back(definition.name, definition.text);
    return texts;
}

symbolic::Expr ModelBuilder::expression(std::string_view text) { return lowering_.number(parse_expression(text)); }

symbolic::Expr ModelBuilder::parameter(std::string_view name) { return single({}, name, name); }

symbolic::Expr ModelBuilder::combination(std::string_view name, TermList terms) {
    const std::size_t index = slot(Slot::Kind::combination, name, {}, name);
    set_terms(index, std::move(terms), name);
    return draft_.parameter(index);
}

symbolic::Expr ModelBuilder::variable(const Input& input) { return draft_.input(add_input(inputs_, input)); }

std::string_view ModelBuilder::add_equation(std::string_view text) {
    const std::size_t equals = find_outside(text, "=");
    if (equals == std::string_view::npos || trim(text.substr(0, equals)).empty()) {
        fail_at(text, Rc::syntax, "an equation has the form depvar = expression");
    }
    const Input observed = parse_dependent(trim(text.substr(0, equals)), state_.data);
    const std::string_view formula = trim(text.substr(equals + 1));
    add_equation(observed.name(), observed, expression(formula));
    return formula;
}

void ModelBuilder::add_equation(std::string name, const std::optional<Input>& observed, symbolic::Expr prediction) {
    equations_.push_back({.name = std::move(name), .prediction = prediction.id()});
    if (observed) equations_.back().observed = add_input(inputs_, *observed);
}

// Only at the end is it known whether {xb:x} refers to a combination that stands elsewhere.
void ModelBuilder::settle_member(std::size_t slot) {
    Slot& member = slots_[slot];
    if (has_combination(member.group)) return;
    const data::Column* column = is_name(member.name) ? state_.data.find(member.name) : nullptr;
    const bool shares_group = std::ranges::any_of(slots_, [&](const Slot& other) {
        return &other != &member && other.kind == Slot::Kind::member && other.group == member.group;
    });
    const bool used_whole = std::ranges::any_of(slots_, [&](const Slot& other) {
        return other.kind == Slot::Kind::combination && other.group == member.group;
    });
    const bool combines = !is_name(member.name) || used_whole ||
                          (dialect_.lone_variable_combines && !shares_group && !member.initial &&
                           (member.name == "_cons" || find_variable(state_.data, member.name) != nullptr));
    if (combines) {
        TermList terms = parse_terms(keep(member.name), state_.data);
        terms.constant = terms.constant || dialect_.implied_constant;
        member.kind = Slot::Kind::combination;
        member.name.clear();
        if (member.initial) fail_at(member.source, Rc::syntax, "give a combination its starting values in from()");
        set_terms(slot, std::move(terms), member.source);
    } else if (column != nullptr && std::ranges::count(inputs_, column->name, &Input::variable) == 0) {
        state_.note(
            fmt::format("{0} is one free parameter, and {2} is not in the model; for a linear combination "
                        "write {{{1}: {2}, xb}}",
                        member.source, member.group, member.name));
    }
}

// Stata's nlsur, and its nl before version 19, call a coefficient of {xb: x1 x2} by the name {xb_x1}.
void ModelBuilder::settle_older_name(Slot& free) {
    for (const Slot& other : slots_) {
        if (!other.terms || !free.name.starts_with(other.group + "_")) continue;
        const std::string member = free.name.substr(other.group.size() + 1);
        const auto is_member = [&](const Term& term) {
            return term.size() == 1 && !term[0].factor && term[0].variable.name() == member;
        };
        if (std::ranges::none_of(other.terms->terms, is_member)) continue;
        state_.note(fmt::format("{{{}}} is taken to mean {{{}:{}}}", free.name, other.group, member));
        free = {.kind = Slot::Kind::member,
                .group = other.group,
                .name = member,
                .source = free.source,
                .initial = free.initial};
        return;
    }
}

const Inputs& ModelBuilder::inputs() {
    for (std::size_t i = 0; i < definitions_.size(); ++i) {
        const Definition unused = definitions_[i];
        if (unused.value) continue;
        const bool member_used = std::ranges::count(slots_, unused.name, &Slot::group) > 0;
        if (member_used && lists_variables(unused.text)) {
            reference(unused.name, unused.name);
        } else {
            state_.note(
                fmt::format("the model does not use the definition of {0}; refer to it as {{{0}:}}", unused.name));
        }
    }
    for (std::size_t i = 0; i < slots_.size(); ++i) {
        if (slots_[i].kind == Slot::Kind::member) settle_member(i);
    }
    for (Slot& slot : slots_) {
        if (slot.kind == Slot::Kind::free) settle_older_name(slot);
    }
    for (const Slot& slot : slots_) {
        if (slot.kind != Slot::Kind::combination || has_combination(slot.group)) continue;
        throw Fault(Rc::not_found, fmt::format("{} is not defined", slot.source), slot.source,
                    fmt::format("list its variables once, as in {{{0}: x1 x2}}, or add define({0}: ...)", slot.group));
    }
    if (slots_.empty()) {
        throw Fault(Rc::syntax, "the model has no parameters", {}, "write each parameter in braces, as in {b0}");
    }
    return inputs_;
}

std::vector<symbolic::Expr> ModelBuilder::write_slots(const Sample& sample, std::span<const data::Column> columns,
                                                      ParsedModel& parsed) const {
    Model& model = parsed.model;
    CombinationWriter writer(state_, sample, columns, model);
    writer.find_factors(parts_);
    std::vector<symbolic::Expr> values(slots_.size());
    std::vector<std::size_t> references;
    for (std::size_t i = 0; i < slots_.size(); ++i) {
        const Slot& slot = slots_[i];
        const std::string prefix = slot.group.empty() ? "" : slot.group + ":";
        if (slot.terms) {
            values[i] = writer.write(prefix, *slot.terms);
            model.combinations.push_back({slot.group, values[i].id()});
        } else if (slot.kind != Slot::Kind::free && has_combination(slot.group)) {
            references.push_back(i);
        } else {
            values[i] = add_parameter(model, {.name = prefix + slot.name, .free = prefix.empty()});
            parsed.initial.push_back(slot.initial);
        }
        parsed.initial.resize(model.parameters());
        parsed.combined.resize(model.parameters(), slot.terms.has_value());
    }

    const CoefficientTable table{.coefficients = model.coefficients};
    for (const std::size_t i : references) {
        const Slot& slot = slots_[i];
        if (slot.kind == Slot::Kind::combination) {
            values[i] = model.graph.at(std::ranges::find(model.combinations, slot.group, &Combination::name)->value);
            continue;
        }
        const std::optional<std::size_t> place = find_coefficient(table, slot.name, slot.group);
        if (!place) fail_at(slot.source, Rc::not_found, "{} has no member {}", slot.group, slot.name);
        const std::optional<std::size_t> parameter = model.parameter_at(*place);
        values[i] = parameter ? model.graph.parameter(*parameter) : model.graph.constant(0);
        if (parameter && slot.initial) parsed.initial[*parameter] = slot.initial;
    }
    return values;
}

ParsedModel ModelBuilder::finish(const Sample& sample, std::span<const data::Column> columns) const {
    ParsedModel parsed{.model = {.inputs = inputs_, .equations = equations_}, .sources = sources_};
    const std::vector<symbolic::Expr> values = write_slots(sample, columns, parsed);

    std::vector<symbolic::Id> roots;
    for (const Equation& equation : equations_) roots.push_back(equation.prediction);
    for (const auto& [node, text] : sources_) roots.push_back(node);
    roots =
        symbolic::rewrite(draft_, roots, parsed.model.graph, [&](symbolic::Id old, std::span<const symbolic::Expr>) {
            return draft_[old].op == symbolic::Op::parameter ? std::optional(values[draft_[old].index]) : std::nullopt;
        });
    auto root = roots.begin();
    for (Equation& equation : parsed.model.equations) equation.prediction = *root++;
    for (auto& [node, text] : parsed.sources) node = *root++;
    return parsed;
}

}  // namespace jitfit::frontend
