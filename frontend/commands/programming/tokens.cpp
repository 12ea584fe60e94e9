// Commands that take a program's arguments apart, and those that make temporary names.
#include "frontend/commands/programming/commands.h"
#include "frontend/programs/arguments.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

struct TokenRules {
    /// Each is a token of its own, but for the blank, which only parts them.
    std::string_view separators = " ";
    /// A group in parentheses at the start is one token, without them.
    bool match = false;
    /// Nothing in parentheses or brackets ends a token.
    bool bind = false;

    bool separates(char c) const { return separators.find(is_blank(c) ? ' ' : c) != std::string_view::npos; }
};

bool starts_quoted(std::string_view text) { return text.starts_with('"') || text.starts_with("`\""); }

std::size_t token_length(std::string_view text, const TokenRules& rules) {
    if (text.empty()) return 0;
    if (starts_quoted(text) || (rules.match && text[0] == '(')) return skip_group(text, 0);
    const auto binds = [&](char c) { return rules.bind && (c == '(' || c == '[' || c == '"'); };
    if (rules.separates(text[0]) && !binds(text[0])) return text.starts_with("==") ? 2 : 1;
    std::size_t end = 0;
    while (end < text.size()) {
        if (binds(text[end])) {
            end = skip_group(text, end);
        } else if (rules.separates(text[end]) || (rules.match && text[end] == '(')) {
            break;
        } else {
            ++end;
        }
    }
    return end;
}

std::string_view take_macro_token(std::string_view& text, const TokenRules& rules) {
    while (!text.empty() && is_blank(text[0])) text.remove_prefix(1);
    const std::string_view token = text.substr(0, token_length(text, rules));
    text.remove_prefix(token.size());
    return token;
}

TokenRules read_token_rules(Options& options) {
    TokenRules rules;
    if (const std::optional<std::string_view> separators = options.text("Parse"))
        rules.separators = unquote(*separators);
    return rules;
}

std::vector<std::string> positional_macros(const State& state) {
    std::vector<std::string> values;
    for (const auto& [name, value] : state.frames.back().locals) {
        const std::optional<double> place = name.size() < 8 && name[0] != '0' ? parse_number(name) : std::nullopt;
        if (!place || name.find_first_not_of("0123456789") != std::string::npos) continue;
        values.resize(std::max(values.size(), static_cast<std::size_t>(*place)));
        values[static_cast<std::size_t>(*place) - 1] = value;
    }
    return values;
}

void set_positional_macros(State& state, std::span<const std::string> values) {
    const std::size_t old = positional_macros(state).size();
    for (std::size_t i = 0; i < std::max(old, values.size()); ++i) {
        set_local(state, std::to_string(i + 1), i < values.size() ? values[i] : "");
    }
}

/// A name after an optional (local) or (global).
struct MacroName {
    std::string_view name;
    bool global = false;

    static MacroName take(std::string_view& text) {
        text = trim(text);
        const bool global = text.starts_with("(global)");
        if (global || text.starts_with("(local)")) text.remove_prefix(text.find(')') + 1);
        return {take_word(text), global};
    }
    std::string get(const State& state) const {
        if (!global) return std::string(local_macro(state, name));
        const auto found = state.globals.find(name);
        return found == state.globals.end() ? "" : found->second;
    }
    void set(State& state, std::string_view value) const {
        (global ? set_global : set_local)(state, name, std::string(value));
    }
};

std::pair<std::string_view, std::string_view> split_at_colon(const Command& command) {
    const std::size_t colon = find_outside(command.main, ":");
    if (colon == std::string_view::npos)
        fail_at(command.main, Rc::syntax, "{} needs a macro's name and a colon", command.name);
    return {trim(command.main.substr(0, colon)), trim(command.main.substr(colon + 1))};
}

void read_list_lengths(Options& options, ArgumentType& type) {
    if (const std::optional<long> least = options.integer("min")) type.least = static_cast<std::size_t>(*least);
    if (const std::optional<long> most = options.integer("max")) type.most = static_cast<std::size_t>(*most);
}

}  // namespace

Result run_syntax(State& state, const Command& command) {
    const std::string arguments(local_macro(state, "0"));
    bind_arguments(state, parse_signature(command.arguments), arguments);
    return {};
}

Result run_unab(State& state, const Command& command) {
    const auto [name, list] = split_at_colon(command);
    ArgumentType type{.kind = ArgumentType::Kind::varlist};
    Options options(command.options);
    read_list_lengths(options, type);
    options.finish();
    set_local(state, name, read_argument(state, type, list, "unab"));
    return {};
}

Result run_numlist(State& state, const Command& command) {
    ArgumentType type{.kind = ArgumentType::Kind::numlist};
    Options options(command.options);
    read_list_lengths(options, type);
    std::string description = "n(numlist";
    for (const std::string_view trait : {"ASCending", "DESCending", "INTeger", "MISSingokay", "sort"}) {
        if (options.flag(trait)) description += " " + lowercase(trait);
    }
    description = fmt::format(", {} {})", description, options.text("Range").value_or(""));
    options.finish();
    type.traits = parse_signature(description).options.front().type.traits;
    Result result;
    result.macros.set("numlist", read_argument(state, type, unquote(command.main), "numlist"));
    return state.r = result;
}

Result run_args(State& state, const Command& command) {
    const std::vector<std::string> values = positional_macros(state);
    std::size_t place = 0;
    for (const std::string_view name : split_words(command.arguments)) {
        set_local(state, name, place < values.size() ? values[place] : "");
        ++place;
    }
    return {};
}

Result run_tokenize(State& state, const Command& command) {
    // The text may hold brackets that do not pair, so only quotes hide a comma.
    std::string_view rest = command.arguments;
    while (!rest.empty() && !trim(rest).starts_with(',')) take_macro_token(rest, {.separators = " ,"});
    Options options(rest.empty() ? rest : trim(rest).substr(1));
    const TokenRules rules = read_token_rules(options);
    options.finish();
    std::vector<std::string> tokens;
    std::string_view text = unquote(command.arguments.substr(0, command.arguments.size() - rest.size()));
    while (!trim(text).empty()) tokens.emplace_back(unquote(take_macro_token(text, rules)));
    set_positional_macros(state, tokens);
    return {};
}

Result run_gettoken(State& state, const Command& command) {
    auto [targets, sources] = split_at_colon(command);
    const MacroName first = MacroName::take(targets), second = MacroName::take(targets),
                    source = MacroName::take(sources);
    if (first.name.empty() || source.name.empty() || !targets.empty() || !sources.empty()) {
        fail_at(command.main, Rc::syntax, "gettoken takes one or two macros' names, a colon, and one more");
    }
    Options options(command.options);
    TokenRules rules = read_token_rules(options);
    const bool keeps_quotes = options.flag("Quotes");
    const std::optional<std::string_view> quoted = options.text("qed"), matched = options.text("Match");
    rules.match = matched.has_value();
    rules.bind = options.flag("bind");
    options.finish();

    const std::string whole = source.get(state);
    std::string_view rest = whole;
    const std::string_view token = take_macro_token(rest, rules);
    const bool grouped = rules.match && token.starts_with('(');
    if (!second.name.empty()) second.set(state, rest);
    first.set(state, grouped                                 ? token.substr(1, token.size() - 2)
                     : starts_quoted(token) && !keeps_quotes ? unquote(token)
                                                             : token);
    if (quoted) set_local(state, *quoted, starts_quoted(token) ? "1" : "0");
    if (matched) set_local(state, *matched, grouped ? "(" : "");
    return {};
}

Result run_tempvar(State& state, const Command& command) {
    if (command.arguments.empty()) fail(Rc::syntax, "{} needs the name of a macro", command.name);
    for (const std::string_view name : split_words(command.arguments)) set_local(state, name, state.temporary_name());
    return {};
}

}  // namespace jitfit::frontend
