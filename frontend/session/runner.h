// Runs statements, blocks and do-files.
//
// A command that takes a block has `kBlock` in its row, and finds the block and any `else` in `command.statement`,
// which is null if it has neither. A prefix hands both on: run_command(state, command.arguments, command.statement).
// With an empty line that runs the block itself, which is all that `quietly {` and `capture {` need.
#pragma once

#include <string>
#include <string_view>

#include "frontend/session/state.h"
#include "frontend/syntax/command.h"
#include "frontend/syntax/script.h"

namespace jitfit::frontend {

/// Expands its macros and runs it. Throws an Error that names its line.
Result run_statement(State& state, const Statement& statement);

/// Runs statements while `state.flow` is Flow::next, and leaves `state.flow` for the loop or program to reset. Their
/// notes become notes of the running command. Gives the result of the last. Throws an Error.
Result run_script(State& state, const Script& script);

/// The block of a command. Throws Rc::syntax if it has none.
const Script& require_block(const Command& command);

/// Reads a do-file or an ado-file. Throws Rc::file_not_found.
Script read_script(const std::string& path);

/// The frame of a program or do-file, with `arguments` as `0', and their words as `1', `2', ... At its end it drops
/// its temporaries, restores what it preserved, and sets `state.flow` back to Flow::next.
class FrameScope {
public:
    FrameScope(State& state, std::string_view arguments);
    FrameScope(const FrameScope&) = delete;
    FrameScope& operator=(const FrameScope&) = delete;
    ~FrameScope();

private:
    State& state_;
};

}  // namespace jitfit::frontend
