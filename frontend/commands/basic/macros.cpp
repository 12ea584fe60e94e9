// local, global, macro, scalar and display.
#include "frontend/session/macros.h"

#include "frontend/commands/basic/commands.h"
#include "frontend/reports/format.h"
#include "frontend/session/display.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

bool is_chosen(std::string_view name, std::string_view patterns) {
    for (const std::string_view pattern : split_words(patterns)) {
        if (pattern == "_all" || matches_wildcards(name, pattern)) return true;
    }
    return patterns.empty();
}

void shift_arguments(State& state, std::string_view count) {
    const double steps = count.empty() ? 1 : evaluate_number(state, count);
    if (!(steps >= 0 && steps <= 1e6)) fail_at(count, Rc::syntax, "macro shift needs a count from 0");
    std::vector<std::string> left;
    for (int position = 1; !local_macro(state, std::to_string(position)).empty(); ++position) {
        std::string word(local_macro(state, std::to_string(position + static_cast<int>(steps))));
        if (!word.empty()) left.push_back(word);
        set_local(state, std::to_string(position), std::move(word));
    }
}

void require_scalars(const State& state, std::string_view names) {
    for (const std::string_view name : split_words(names)) {
        if (name == "_all" || !is_name(name) || state.scalars.contains(name) || state.text_scalars.contains(name))
            continue;
        fail_at(name, Rc::not_found, "no scalar named '{}'", name);
    }
}

void define_scalar(State& state, std::string_view definition) {
    const auto [word, expression] = split_assignment(definition);
    const std::string name(require_name(word));
    Value value = evaluate(state, parse_expression(expression));
    state.matrices.erase(name);
    if (const double* number = std::get_if<double>(&value)) {
        state.text_scalars.erase(name);
        state.scalars[name] = *number;
    } else {
        state.scalars.erase(name);
        state.text_scalars[name] = std::get<std::string>(std::move(value));
    }
}

}  // namespace

Result run_local(State& state, const Command& command) {
    if (command.arguments.starts_with("++") || command.arguments.starts_with("--")) {
        expand_macros(state, fmt::format("`{}'", command.arguments));
        return {};
    }
    auto [name, contents] = read_macro_definition(state, command.arguments);
    set_local(state, name, std::move(contents));
    return {};
}

Result run_global(State& state, const Command& command) {
    auto [name, contents] = read_macro_definition(state, command.arguments);
    set_global(state, name, std::move(contents));
    return {};
}

Result run_macro(State& state, const Command& command) {
    std::string_view names = command.arguments;
    const std::string_view action = take_word(names);
    ByName<std::string>& locals = state.frames.back().locals;
    if (action == "drop" && !names.empty()) {
        std::erase_if(state.globals, [&](const auto& macro) { return is_chosen(macro.first, names); });
        std::erase_if(locals, [&](const auto& macro) { return is_chosen("_" + macro.first, names); });
    } else if (abbreviates(action, "List") || abbreviates(action, "DIr")) {
        const auto show = [&](const std::string& name, const std::string& contents) {
            if (is_chosen(name, names)) state.print(fmt::format("{} {}\n", pad_right(name + ":", 15), contents));
        };
        for (const auto& [name, contents] : state.globals) show(name, contents);
        for (const auto& [name, contents] : locals) show("_" + name, contents);
    } else if (abbreviates(action, "Shift")) {
        shift_arguments(state, names);
    } else {
        fail_at(action, Rc::syntax, "expected 'macro list', 'macro drop NAMES' or 'macro shift'");
    }
    return {};
}

Result run_scalar(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const std::string_view action = leading_name(rest);
    rest = trim(rest.substr(action.size()));
    if (rest.starts_with('=')) {
        define_scalar(state, command.arguments);
    } else if (abbreviates(action, "DEfine")) {
        define_scalar(state, rest);
    } else if (action == "drop" && !rest.empty()) {
        require_scalars(state, rest);
        std::erase_if(state.scalars, [&](const auto& scalar) { return is_chosen(scalar.first, rest); });
        std::erase_if(state.text_scalars, [&](const auto& scalar) { return is_chosen(scalar.first, rest); });
    } else if (abbreviates(action, "List") || abbreviates(action, "DIr")) {
        require_scalars(state, rest);
        const auto show = [&](const std::string& name, const std::string& text) {
            if (is_chosen(name, rest)) state.print(fmt::format("{} = {}\n", pad_left(name, 10), text));
        };
        for (const auto& [name, value] : state.scalars) show(name, format_number(value, "%10.0g"));
        for (const auto& [name, text] : state.text_scalars) show(name, text);
    } else {
        fail_at(command.arguments, Rc::syntax, "expected 'scalar NAME = EXP', 'scalar list' or 'scalar drop NAMES'");
    }
    return {};
}

Result run_display(State& state, const Command& command) {
    const Displayed shown = render_display(state, command.arguments);
    state.print(shown.ends_line ? shown.text + "\n" : shown.text);
    // A quiet program's complaint becomes the message of its `exit` or `error`.
    if (shown.is_error && state.quiet) state.frames.back().returned.error = trim(shown.text);
    Result result;
    if (!shown.value) return result;
    const double* number = std::get_if<double>(&*shown.value);
    number != nullptr ? result.scalars.set("value", *number) : result.macros.set("value", value_text(*shown.value));
    return result;
}

}  // namespace jitfit::frontend
