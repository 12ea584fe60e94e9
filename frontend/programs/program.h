// Users' programs, as estimators call them.
#pragma once

#include <string>
#include <string_view>

#include "frontend/session/state.h"
#include "frontend/syntax/script.h"

namespace jitfit::frontend {

struct Program {
    enum class Kind { plain, rclass, eclass };

    std::string name;
    Kind kind = Kind::plain;
    /// sortpreserve: the rows are put back in order when it ends.
    bool keeps_order = false;
    std::shared_ptr<const Script> body;
    /// The other programs of its ado-file, which exist only while it runs.
    ByName<std::shared_ptr<const Program>> helpers;
};

/// The program of this name, after reading NAME.ado if need be. Null if there is none.
std::shared_ptr<const Program> find_program(State& state, std::string_view name);

/// Runs a program in a frame of its own, with `arguments` as its `0'. The result of an rclass program holds what it
/// returned, as `state.r` does. Throws an Error that names the program's line.
Result call_program(State& state, const Program& program, std::string_view arguments);

/// 1 in the rows of `sample` and 0 elsewhere.
data::Column marker_column(const State& state, const Sample& sample, std::string name);

/// Adds a temporary variable that numbers the rows, and gives its name.
std::string number_rows(State& state);
/// Sorts by such a variable, if it is still there.
void restore_row_order(State& state, std::string_view numbers);

}  // namespace jitfit::frontend
