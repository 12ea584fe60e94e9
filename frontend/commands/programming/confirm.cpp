// confirm
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/commands/programming/commands.h"
#include "frontend/programs/arguments.h"
#include "frontend/session/stored.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr auto kNothingFound = static_cast<Rc>(6);
constexpr auto kNotConfirmed = static_cast<Rc>(7);

/// In the order of data::Storage.
constexpr std::array<std::string_view, 6> kConfirmedTypes{"byte", "int", "long", "float", "double", "STRing"};

void expect_found(bool holds, std::string_view text, std::string_view what) {
    if (!holds) fail_at(text, kNotConfirmed, "'{}' found where {} expected", text, what);
}

bool has_storage(const data::Column& column, std::string_view type) {
    if (abbreviates(type, "NUMeric")) return !column.is_text();
    return abbreviates(type, kConfirmedTypes.at(static_cast<std::size_t>(column.storage)));
}

void confirm_variables(const State& state, std::string_view type, std::string_view text) {
    Command parts{.name = "confirm", .arguments = text};
    split_parts(parts, kMain | kOptions);
    Options options(parts.options);
    const bool exact = options.flag("EXact");
    options.finish();
    expect_found(!parts.main.empty(), parts.main, "variable");
    if (type == "new") {
        parse_new_variables(state, parts.main);
        return;
    }
    for (const std::string_view word : split_words(parts.main)) {
        if (exact && state.data.find(word) == nullptr) fail_at(word, Rc::not_found, "no variable named '{}'", word);
    }
    for (const std::string& name : parse_varlist(parts.main, state.data)) {
        expect_found(type.empty() || has_storage(*state.data.find(name), type), name, fmt::format("{} variable", type));
    }
}

void confirm_file(bool fresh, const std::string& path) {
    const bool exists = access(path.c_str(), F_OK) == 0;
    if (fresh && exists) fail(Rc::file_exists, "file {} already exists", path);
    if (!fresh && !exists) fail(Rc::file_not_found, "file {} not found", path);
}

bool matrix_exists(const State& state, std::string_view name) {
    const std::string_view prefix = leading_name(name);
    const std::optional<std::string_view> inside = inside_parentheses(name.substr(prefix.size()));
    return inside ? stored_matrix(state, prefix, *inside).has_value() : state.matrices.contains(name);
}

void confirm_word(const State& state, std::string_view kind, bool whole, std::string_view word) {
    if (abbreviates(kind, "Number")) {
        const std::optional<double> value = parse_number(word);
        expect_found(value && !std::isnan(*value) && (!whole || *value == std::floor(*value)), word,
                     whole ? "integer" : "number");
    } else if (abbreviates(kind, "NAMEs")) {
        expect_found(is_name(word), word, "name");
    } else if (abbreviates(kind, "MATrix")) {
        if (!matrix_exists(state, word)) fail_at(word, Rc::not_found, "no matrix named '{}'", word);
    } else if (abbreviates(kind, "SCAlar")) {
        if (!state.scalars.contains(word) && !state.text_scalars.contains(word))
            fail_at(word, Rc::not_found, "no scalar named '{}'", word);
    } else {
        throw Fault(Rc::syntax, fmt::format("'confirm {}' is not supported", kind), kind,
                    "confirm takes existence, variable, number, integer number, names, matrix, scalar and file.");
    }
}

bool qualifies_variable(std::string_view word) {
    return word == "new" || abbreviates(word, "NUMeric") ||
           std::ranges::any_of(kConfirmedTypes, [&](std::string_view type) { return abbreviates(word, type); });
}

}  // namespace

Result run_confirm(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const auto next = [&] {
        const std::string_view word = leading_name(rest);
        rest = trim(rest.substr(word.size()));
        return word;
    };
    std::string_view qualifier, kind = next();
    const bool before_variable = qualifies_variable(kind) && abbreviates(leading_name(rest), "Variable");
    if (before_variable || kind == "new" || abbreviates(kind, "INTeger")) qualifier = std::exchange(kind, next());
    if (abbreviates(kind, "Variable")) {
        confirm_variables(state, qualifier, rest);
    } else if (abbreviates(kind, "File")) {
        confirm_file(qualifier == "new", std::string(unquote(rest)));
    } else if (abbreviates(kind, "Existence")) {
        if (rest.empty()) fail(kNothingFound, "'' found where something expected");
    } else {
        do {
            confirm_word(state, kind, !qualifier.empty(), take_word(rest));
        } while (!rest.empty());
    }
    return {};
}

}  // namespace jitfit::frontend
