// The table of commands. A new command is one file with its function, and one row in its folder's rows.cpp.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "frontend/session/state.h"
#include "frontend/syntax/command.h"

namespace jitfit::frontend {

/// Prints through `state`, and throws a Fault to refuse. An empty `cmd` in its result becomes the command's name.
using CommandFunction = Result(State& state, const Command& command);

struct CommandRow {
    /// With the shortest abbreviation in capitals: "SUmmarize".
    std::string_view pattern;
    CommandFunction* run = nullptr;
    /// A sum of `Parts`.
    unsigned parts = 0;
    /// For `help`: what it does in one line, its syntax, and an example.
    std::string_view summary;
    std::string_view usage;
    std::string_view example;
};

/// The rows of each folder.
std::vector<CommandRow> basic_commands();
std::vector<CommandRow> data_commands();
std::vector<CommandRow> estimation_commands();
std::vector<CommandRow> likelihood_commands();
std::vector<CommandRow> output_commands();
std::vector<CommandRow> post_commands();
std::vector<CommandRow> prefix_commands();
std::vector<CommandRow> program_commands();

struct CommandGroup {
    std::string_view title;
    std::vector<CommandRow> (*rows)();
};

std::span<const CommandGroup> command_groups();
std::span<const CommandRow> command_table();
/// Of all commands, and of the programs in memory.
std::vector<std::string> command_names(const State& state);

/// Null if `word` names or abbreviates no command.
const CommandRow* find_command(std::string_view word);

inline constexpr int kMaxCommandDepth = 200;

/// Runs one command or user's program, whose macros are already expanded, such as the body of a prefix. Its notes are
/// in the Result alone. Throws a Fault, or an Error if the fault lay in a program or do-file. `statement` holds its
/// block, if it has one.
Result run_command(State& state, std::string_view line, const Statement* statement = nullptr);

/// For a catch block: the exception in flight, whatever its type, as an Error that points into `line` if it can.
Error current_error(std::string_view line = {});

}  // namespace jitfit::frontend
