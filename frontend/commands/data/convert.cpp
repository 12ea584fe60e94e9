// encode and destring: numbers from strings.
#include <algorithm>
#include <cmath>

#include "frontend/commands/data/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/data/dictionary.h"
#include "frontend/data/numbers.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// A numeric column in which each string of `source` has become its entry in `meanings`.
data::Column with_meanings(const data::Column& source, std::span<const double> meanings) {
    solver::Buffer numbers(source.values.size());
    std::ranges::copy(source.values, numbers.data());
    data::recode(numbers.span(), meanings);
    data::Column column{.name = source.name, .label = source.label};
    column.assign(std::move(numbers));
    return column;
}

/// The characters of ignore("$, ") or ignore("$" ","), each of which may take several bytes.
std::vector<std::string> ignored_characters(std::string_view argument) {
    std::vector<std::string> characters;
    for (const std::string_view word : split_words(argument)) {
        for (const char byte : unquote(word)) {
            const bool continues = (byte & 0xc0) == 0x80 && !characters.empty();
            (continues ? characters.back() : characters.emplace_back()) += byte;
        }
    }
    return characters;
}

struct Destringing {
    std::vector<std::string> ignored;
    bool force = false;
    bool percent = false;
    data::Notation notation;

    std::optional<double> number(std::string text) const {
        for (const std::string& character : ignored) {
            for (std::size_t at = 0; (at = text.find(character, at)) != std::string::npos;) {
                text.erase(at, character.size());
            }
        }
        const std::string_view cell = data::trim_spaces(text);
        if (const std::optional<double> missing = data::parse_missing(cell)) return missing;
        const std::optional<double> value = data::parse_number(cell, notation);
        return value && std::isfinite(*value) ? value : std::nullopt;
    }
};

/// Nothing if some string is no number and `force` is off.
std::optional<data::Column> destring_column(State& state, const data::Column& source, const Destringing& how) {
    const std::vector<std::string>& texts = *source.texts;
    // As in Stata, one percent sign makes all the values percentages.
    const auto has_percent = [](const std::string& text) { return text.find('%') != std::string::npos; };
    const double divisor = how.percent && std::ranges::any_of(texts, has_percent) ? 100 : 1;
    std::vector<double> meanings;
    std::vector<bool> is_word;
    for (const std::string& text : texts) {
        const std::optional<double> value = how.number(text);
        is_word.push_back(!value);
        meanings.push_back(value && !std::isnan(*value) ? *value / divisor : value.value_or(symbolic::missing()));
    }
    const auto holds_word = [&](double code) { return !std::isnan(code) && is_word[static_cast<std::size_t>(code)]; };
    const auto words = static_cast<std::size_t>(std::ranges::count_if(source.values, holds_word));
    if (words == 0) return with_meanings(source, meanings);

    const auto row = static_cast<std::size_t>(std::ranges::find_if(source.values, holds_word) - source.values.begin());
    state.note(fmt::format("{} has {} that {}, such as \"{}\" in observation {}; {}", source.name,
                           counted(words, "value"), words == 1 ? "is not a number" : "are not numbers",
                           shorten(source.text_at(row), 40), row + 1,
                           how.force ? "made missing" : "it was not converted (see the options ignore() and force)"));
    return how.force ? std::optional(with_meanings(source, meanings)) : std::nullopt;
}

}  // namespace

Result encode_command(State& state, const Command& command) {
    Options options(command.options);
    const std::optional<std::string_view> name = options.text("Generate");
    options.finish();
    if (command.main.empty()) fail(Rc::varlist_required, "encode needs a string variable");
    if (!name) fail(Rc::syntax, "encode needs the option generate(newvar)");
    const data::Column& source = require_variable(state.data, command.main);
    if (!source.is_text()) fail_at(command.main, Rc::type_mismatch, "{} is numeric already", source.name);
    require_new_variable(state.data, *name);

    const Sample sample = select_sample(state, command);
    solver::Buffer codes(state.data.rows);
    std::vector<double> numbers(source.texts->size(), 0);
    for (std::size_t row = 0; row < codes.size(); ++row) {
        codes[row] = sample.has(row) ? source.values[row] : symbolic::missing();
        if (!std::isnan(codes[row])) numbers[static_cast<std::size_t>(codes[row])] = 1;
    }
    auto labels = std::make_shared<std::vector<data::ValueLabel>>();
    for (std::size_t i = 0; i < numbers.size(); ++i) {
        if (numbers[i] == 0) continue;
        numbers[i] = static_cast<double>(labels->size() + 1);
        labels->push_back({numbers[i], (*source.texts)[i]});
    }
    data::recode(codes.span(), numbers);
    data::Column column{.name = std::string(*name), .label = source.label, .storage = data::Storage::int32};
    column.value_labels = std::move(labels);
    column.assign(std::move(codes));
    state.add_column(std::move(column));
    return {};
}

Result destring_command(State& state, const Command& command) {
    Options options(command.options);
    const std::optional<std::string_view> generate = options.text("Generate");
    const bool replace = options.flag("replace");
    Destringing how{.ignored = ignored_characters(options.text("Ignore").value_or("")),
                    .force = options.flag("force"),
                    .percent = options.flag("percent"),
                    .notation = {.decimal = options.flag("dpcomma") ? ',' : '.'}};
    options.finish();
    if (generate.has_value() == replace) fail(Rc::syntax, "destring needs either generate(newvars) or replace");
    if (how.percent) how.ignored.emplace_back("%");

    const std::vector<std::string> names = parse_varlist(command.main.empty() ? "_all" : command.main, state.data);
    const std::vector<std::string_view> targets = split_words(generate.value_or(""));
    if (generate && targets.size() != names.size()) {
        fail_at(*generate, Rc::syntax, "generate() needs {}", counted(names.size(), "new name"));
    }
    data::Table table = state.data;
    for (std::size_t i = 0; i < names.size(); ++i) {
        const data::Column& source = *state.data.find(names[i]);
        if (generate) require_new_variable(table, targets[i]);
        std::optional<data::Column> column = source.is_text() ? destring_column(state, source, how) : source;
        if (!column) continue;
        state.print(fmt::format("{}: {}\n", names[i], source.is_text() ? "converted to numbers" : "numeric already"));
        if (generate) column->name = targets[i];
        (generate ? table.columns.emplace_back() : *table.find(names[i])) = *std::move(column);
    }
    state.data = std::move(table);
    return {};
}

}  // namespace jitfit::frontend
