#include "frontend/session/runner.h"

#include <algorithm>

#include "frontend/commands/table.h"
#include "frontend/data/source.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {

Result run_statement(State& state, const Statement& statement) {
    std::string expanded;
    std::string_view line = statement.text;
    try {
        line = expanded = expand_macros(state, statement.text);
        return run_command(state, line, statement.block || statement.otherwise ? &statement : nullptr);
    } catch (const std::exception&) {
        Error error = current_error(line);
        if (error.origin.empty()) error.origin = statement.origin();
        throw error;
    }
}

Result run_script(State& state, const Script& script) {
    state.check_interrupt();
    Result last;
    for (const Statement& statement : script) {
        if (state.flow != Flow::next) break;
        Result result = run_statement(state, statement);
        for (const std::string& note : result.notes) state.keep_note(note);
        // A fit that did not converge stops nothing, but must not be hidden by what follows it.
        if (result.rc == 0) result.rc = last.rc, result.error = std::move(last.error);
        last = std::move(result);
    }
    return last;
}

const Script& require_block(const Command& command) {
    if (command.statement != nullptr && command.statement->block) return *command.statement->block;
    throw Fault(Rc::syntax, fmt::format("{} needs a block", command.name), {},
                "End its line with {, and put the closing } on a line of its own.");
}

Script read_script(const std::string& path) {
    const data::Source source = data::Source::open(path);
    if (source.size() > kMaxMacroBytes) fail(Rc::too_complex, "{} is longer than {} MB", path, kMaxMacroBytes >> 20);
    const std::string text = source.slice(0, source.size());
    if (text.find('\0') != std::string::npos) fail(Rc::bad_file, "{} is not a do-file in UTF-8", path);
    return parse_script(text, source.name());
}

FrameScope::FrameScope(State& state, std::string_view arguments) : state_(state) {
    Frame frame;
    if (!trim(arguments).empty()) frame.locals["0"] = trim(arguments);
    int position = 0;
    for (const std::string_view word : macro_words(arguments)) frame.locals[std::to_string(++position)] = unquote(word);
    state.frames.push_back(std::move(frame));
}

FrameScope::~FrameScope() {
    if (state_.frames.back().preserved) state_.restore();
    for (const std::string& name : state_.frames.back().temporaries) {
        std::erase_if(state_.data.columns, [&](const data::Column& column) { return column.name == name; });
        std::erase_if(state_.stored, [&](const auto& stored) { return stored.first == name; });
        state_.scalars.erase(name);
        state_.text_scalars.erase(name);
        state_.matrices.erase(name);
    }
    state_.frames.pop_back();
    state_.flow = Flow::next;
}

}  // namespace jitfit::frontend
