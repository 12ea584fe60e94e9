#include "frontend/commands/data/common.h"

#include <algorithm>
#include <cstdlib>

#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {

Command split_file_command(const Command& command, std::string_view arguments, unsigned parts) {
    Command split{.line = command.line, .name = command.name, .arguments = trim(arguments)};
    std::vector<std::string_view> words = split_words(split.arguments.substr(0, find_outside(split.arguments, ",")));
    if (words.empty()) fail(Rc::syntax, "{} needs a file name", command.name);
    if (std::ranges::find(words, "using") != words.end()) {
        split_parts(split, parts | kUsing | kOptions);
        return split;
    }
    split.file = unquote(words[0]);
    if (words.size() > 1 && words[1] != "if" && words[1] != "in") {
        throw Fault(Rc::syntax, fmt::format("unexpected '{}' after the file name", words[1]), words[1],
                    "Put a name with blanks in double quotes, and a comma before options.");
    }
    const std::string_view file = split.file;
    split.arguments.remove_prefix(words[0].size());
    split_parts(split, parts | kOptions);
    split.file = file;
    return split;
}

std::string file_path(std::string_view name, std::string_view extension) {
    if (name.find("://") != std::string_view::npos) {
        throw Fault(Rc::file_not_found, "jitfit does not use the network", name,
                    "Download the file, and give its path.");
    }
    std::string path(name);
    const char* const home = std::getenv("HOME");
    if (path.starts_with("~/") && home != nullptr) path.replace(0, 1, home);
    const bool has_extension = path.find('.', path.rfind('/') + 1) != std::string::npos;
    return has_extension || path.empty() || path == "-" ? path : path.append(extension);
}

std::optional<char> character_option(Options& options, std::string_view pattern) {
    static constexpr std::pair<std::string_view, char> kSpelled[] = {
        {"tab", '\t'}, {"\\t", '\t'}, {"comma", ','}, {"semicolon", ';'}, {"whitespace", ' '}, {"space", ' '}};
    const std::optional<std::string_view> argument = options.text(pattern);
    if (!argument) return std::nullopt;
    const std::string_view text = unquote(*argument);
    for (const auto& [word, character] : kSpelled) {
        if (text == word) return character;
    }
    if (text.size() != 1 || text == "\"" || is_name_part(text[0])) {
        throw Fault(Rc::syntax, fmt::format("{}() takes one punctuation mark or blank", lowercase(pattern)), *argument,
                    "Write it in quotes, as \";\", or by name: tab, comma, semicolon, whitespace.");
    }
    return text[0];
}

data::Table with_columns(const data::Table& table, std::span<const std::string> names) {
    data::Table chosen = table;
    chosen.columns.clear();
    for (const std::string& name : names) {
        if (chosen.find(name) == nullptr) chosen.columns.push_back(*table.find(name));
    }
    return chosen;
}

data::Table chosen_data(State& state, const Command& command) {
    const Sample sample = select_sample(state, command);
    const data::Table table =
        command.main.empty() ? state.data : with_columns(state.data, parse_varlist(command.main, state.data));
    return sample.count == table.rows ? table : table.select(rows_of(sample, table.rows));
}

std::string counted(std::size_t count, std::string_view noun) {
    return fmt::format("{} {}{}", trim(format_number(static_cast<double>(count), "%20.0fc")), noun,
                       count == 1 ? "" : "s");
}

}  // namespace jitfit::frontend
