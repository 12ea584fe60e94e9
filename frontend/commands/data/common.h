// What several commands on data share.
#pragma once

#include <array>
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

/// The rows of a sample, ascending.
std::vector<std::size_t> rows_of(const Sample& sample, std::size_t rows);

/// The table with only these columns, in this order. A repeated name counts once.
data::Table with_columns(const data::Table& table, std::span<const std::string> names);

/// The command's variables, or else all, in the rows that its `if` and `in` select.
data::Table chosen_data(State& state, const Command& command);

/// "1 observation", "2,500 observations".
std::string counted(std::size_t count, std::string_view noun);

/// In the order of `data::Storage`.
inline constexpr std::array<std::string_view, 5> kNumericTypes{"byte", "int", "long", "float", "double"};

/// As Stata names it: byte, double, str12.
std::string storage_name(const data::Column& column);

}  // namespace jitfit::frontend
