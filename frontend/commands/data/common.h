// What several commands on data share.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "frontend/session/state.h"
#include "frontend/syntax/command.h"
#include "frontend/syntax/options.h"

namespace jitfit::frontend {

/// Splits the arguments of a command that names a file, which may follow `using` or stand alone. In the second case it
/// may hold words such as "in" (data/in/a.csv). `file` is set either way.
Command split_file_command(const Command& command, std::string_view arguments, unsigned parts);

/// The file name with ~/ expanded, and with `extension` added if it has none.
std::string file_path(std::string_view name, std::string_view extension);

/// A character as an option names it: ";", "\t", tab, comma, semicolon, whitespace.
std::optional<char> character_option(Options& options, std::string_view pattern);

/// The table with only these columns, in this order. A repeated name counts once.
data::Table with_columns(const data::Table& table, std::span<const std::string> names);

/// The command's variables, or else all, in the rows that its `if` and `in` select.
data::Table chosen_data(State& state, const Command& command);

/// "1 observation", "2,500 observations".
std::string counted(std::size_t count, std::string_view noun);

}  // namespace jitfit::frontend
