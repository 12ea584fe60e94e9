// Commands that run other commands, or check on them.
#include <unistd.h>

#include <algorithm>

#include "frontend/commands/basic/commands.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/macros.h"
#include "frontend/session/runner.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

Result run_with_quiet(State& state, const Command& command, bool quiet) {
    const Override loudness(state.quiet, quiet);
    return run_command(state, command.arguments.substr(command.arguments.starts_with(':') ? 1 : 0), command.statement);
}

/// Takes the file's name off `arguments`. As in Stata, .do may be left out.
Script take_do_file(const Command& command, std::string_view& arguments) {
    if (arguments.empty()) fail(Rc::syntax, "{} needs the name of a file", command.name);
    const std::string_view word = macro_words(arguments).front();
    arguments.remove_prefix(word.size());
    const std::string path(unquote(word)), with_ending = path + ".do";
    return read_script(!path.ends_with(".do") && access(with_ending.c_str(), F_OK) == 0 ? with_ending : path);
}

}  // namespace

Result run_quietly(State& state, const Command& command) { return run_with_quiet(state, command, true); }

Result run_noisily(State& state, const Command& command) { return run_with_quiet(state, command, false); }

Result run_do(State& state, const Command& command) {
    std::string_view arguments = command.arguments;
    const Script script = take_do_file(command, arguments);
    if (trim(arguments).starts_with(',')) Options(arguments).finish();
    const FrameScope frame(state, arguments);
    Result last = run_script(state, script);
    last.cmd = command.name;
    return last;
}

Result run_quiet_do(State& state, const Command& command) {
    const Override quietly(state.quiet, true);
    return run_do(state, command);
}

Result run_include(State& state, const Command& command) {
    std::string_view arguments = command.arguments;
    const Script script = take_do_file(command, arguments);
    if (!arguments.empty()) fail_at(arguments, Rc::syntax, "include takes no arguments");
    Result last = run_script(state, script);
    last.cmd = command.name;
    return last;
}

Result run_version(State& state, const Command& command) {
    if (command.arguments.empty()) {
        state.print(fmt::format("jitfit {}\n", version()));
        return {};
    }
    const std::size_t colon = command.arguments.find(':');
    const std::string_view head = command.arguments.substr(0, colon), number = trim(head.substr(0, head.find(',')));
    if (!(parse_number(number).value_or(0) >= 1)) fail_at(number, Rc::syntax, "'{}' is not a version of Stata", number);
    Options(head.substr(std::min(head.find(','), head.size()))).finish();
    if (colon == std::string_view::npos) return {};
    return run_command(state, command.arguments.substr(colon + 1), command.statement);
}

Result run_assert(State& state, const Command& command) {
    Options options(command.options);
    options.flag("Fast");  // The test is one pass either way.
    options.finish();
    if (state.data.rows == 0 && command.condition.empty()) {
        if (evaluate_number(state, command.main) == 0) fail_at(command.main, Rc::assertion_false, "assertion is false");
        return {};
    }
    const Sample tested = select_sample(state, command), passed = select_sample(state, command.main);
    std::size_t failures = 0, first = 0;
    for (std::size_t row = 0; passed.count < state.data.rows && row < state.data.rows; ++row) {
        if (tested.has(row) && !passed.has(row) && failures++ == 0) first = row;
    }
    if (failures == 0) return {};
    fail_at(command.main, Rc::assertion_false, "assertion is false in {} of {} rows, first in row {}", failures,
            tested.count, first + 1);
}

Result run_preserve(State& state, const Command& /*command*/) {
    if (state.frames.back().preserved) fail(static_cast<Rc>(621), "the data are already preserved");
    state.preserve();
    return {};
}

Result run_restore(State& state, const Command& command) {
    Options options(command.options);
    const bool cancel = options.flag("not"), again = options.flag("PREServe");
    options.finish();
    if (cancel && again) fail_at(command.options, Rc::syntax, "options not and preserve cannot be combined");
    if (!state.frames.back().preserved) fail(static_cast<Rc>(622), "there is nothing to restore");
    cancel ? state.frames.back().preserved.reset() : state.restore();
    if (again) state.preserve();
    return {};
}

}  // namespace jitfit::frontend
