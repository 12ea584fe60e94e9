// label and format.
#include <algorithm>
#include <cmath>

#include "frontend/commands/basic/commands.h"
#include "frontend/reports/format.h"
#include "frontend/session/assignment.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

using LabelSet = std::vector<data::ValueLabel>;

/// Variables that had the old set get the new one, which is null to drop it.
void put_label_set(State& state, const std::string& name, const std::shared_ptr<const LabelSet>& set) {
    const std::shared_ptr<const LabelSet> old = std::exchange(state.value_labels[name], set);
    for (data::Column& column : state.data.columns) {
        if (old && column.value_labels == old) column.value_labels = set;
    }
    if (!set) state.value_labels.erase(name);
}

void define_labels(State& state, std::string_view text) {
    const auto [head, tail] = split_at_comma(text);
    Options options(tail);
    const bool add = options.flag("Add"), modify = options.flag("modify"), replace = options.flag("replace");
    options.finish();
    const std::vector<std::string_view> words = macro_words(head);
    if (words.size() < 3 || words.size() % 2 == 0)
        fail_at(text, Rc::syntax, "expected a name, and then pairs of a number and a label");
    const std::string name(require_name(words[0]));
    const auto old = state.value_labels.find(name);
    const auto rank = [](double x) { return std::pair(symbolic::missing_code(x), std::isnan(x) ? 0 : x); };
    std::map<std::pair<int, double>, data::ValueLabel> set;
    if (old != state.value_labels.end() && !replace) {
        for (const data::ValueLabel& label : *old->second) set[rank(label.value)] = label;
    }
    if (!set.empty() && !add && !modify) {
        throw Fault(Rc::already_defined, fmt::format("label {} already exists", name), words[0],
                    "Use add, modify or replace.");
    }
    for (std::size_t i = 1; i < words.size(); i += 2) {
        const std::optional<double> value = parse_number(words[i]);
        if (!value || (symbolic::missing_code(*value) == 0 && as_stored(*value, data::Storage::int32) != *value)) {
            fail_at(words[i], Rc::syntax, "only whole numbers and .a to .z can have a label");
        }
        if (set.erase(rank(*value)) > 0 && !modify)
            fail_at(words[i], Rc::already_defined, "{} already has a label; use modify", words[i]);
        if (!unquote(words[i + 1]).empty()) set[rank(*value)] = {*value, std::string(unquote(words[i + 1]))};
    }
    LabelSet sorted;
    for (auto& [key, label] : set) sorted.push_back(std::move(label));
    put_label_set(state, name, std::make_shared<const LabelSet>(std::move(sorted)));
}

void attach_labels(State& state, std::string_view text) {
    const std::vector<std::string_view> words = split_words(text);
    if (words.empty()) fail(Rc::varlist_required, "label values needs variables, and the name of a label");
    const std::string_view name = words.size() > 1 ? words.back() : ".";
    const auto variables =
        parse_varlist(words.size() > 1 ? text.substr(0, text.size() - name.size()) : text, state.data);
    for (const std::string& variable : variables) require_numeric(*state.data.find(variable));
    std::shared_ptr<const LabelSet> set;
    if (name != ".") {
        // The label may be defined later.
        set = state.value_labels.try_emplace(std::string(require_name(name)), std::make_shared<const LabelSet>())
                  .first->second;
    }
    for (const std::string& variable : variables) state.data.find(variable)->value_labels = set;
}

std::vector<std::string> chosen_label_sets(const State& state, std::string_view text) {
    std::vector<std::string> names;
    if (text.empty() || text == "_all") {
        for (const auto& [name, set] : state.value_labels) names.push_back(name);
        return names;
    }
    for (const std::string_view name : split_words(text)) {
        if (!state.value_labels.contains(name)) fail_at(name, Rc::not_found, "no value label named '{}'", name);
        names.emplace_back(name);
    }
    return names;
}

}  // namespace

Result run_label(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const std::string_view action = take_word(rest);
    if (abbreviates(action, "VARiable")) {
        const std::string_view name = leading_name(rest);
        state.data.find(require_variable(state.data, require_name(name)).name)->label =
            unquote(rest.substr(name.size()));
    } else if (abbreviates(action, "DAta")) {
        state.data.label = unquote(rest);
    } else if (abbreviates(action, "DEfine")) {
        define_labels(state, rest);
    } else if (abbreviates(action, "VALues")) {
        attach_labels(state, rest);
    } else if (action == "drop" && !rest.empty()) {
        for (const std::string& name : chosen_label_sets(state, rest)) put_label_set(state, name, nullptr);
    } else if (abbreviates(action, "List")) {
        for (const std::string& name : chosen_label_sets(state, rest)) {
            state.print(name + ":\n");
            for (const auto& [value, text] : *state.value_labels[name])
                state.print(fmt::format("{} {}\n", format_number(value, "%12.0g"), text));
        }
    } else {
        fail_at(action, Rc::syntax, "expected variable, data, define, values, list or drop after 'label'");
    }
    return {};
}

Result run_format(State& state, const Command& command) {
    const std::vector<std::string_view> words = split_words(command.arguments);
    if (words.size() < 2) fail(Rc::syntax, "format needs variables and a format");
    const bool leads = words[0].starts_with('%');
    const std::string_view format = leads ? words[0] : words.back();
    // Any format of time is kept, for a .dta file, though few can be shown.
    const bool for_text = !format.starts_with("%t") && parse_format(format).type == 's';
    const auto variables = parse_varlist(
        command.arguments.substr(leads ? format.size() : 0, command.arguments.size() - format.size()), state.data);
    for (const std::string& name : variables) {
        if (state.data.find(name)->is_text() == for_text) continue;
        fail_at(format, Rc::invalid_format, "this format does not suit '{}', which holds {}", name,
                for_text ? "numbers" : "strings");
    }
    for (const std::string& name : variables) state.data.find(name)->format = format;
    return {};
}

}  // namespace jitfit::frontend
