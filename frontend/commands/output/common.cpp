#include "frontend/commands/data/common.h"

#include "frontend/commands/output/commands.h"
#include "frontend/data/write.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {

Command after_optional_fit(State& state, Command command) {
    const std::string_view after_colon = command.arguments.substr(find_outside(command.arguments, ":") + 1);
    const std::string_view name = leading_name(trim(after_colon));
    // In `explain xb:x1` the colon is part of a name.
    const bool is_prefix = after_colon.size() < command.arguments.size() && trim(after_colon).size() > name.size() &&
                           find_command(name) != nullptr;
    split_parts(command, kMain | kOptions | (is_prefix ? unsigned{kBody} : 0U));
    if (!is_prefix) return command;
    const std::shared_ptr<const Fit> before = state.estimates ? state.estimates->fit : nullptr;
    std::vector<std::string> notes;
    {
        const Override quietly(state.quiet, true);
        notes = run_command(state, command.body).notes;
    }
    for (std::string& note : notes) state.note(std::move(note));
    if (!state.estimates || state.estimates->fit == before)
        fail_at(command.body, Rc::syntax, "this command fitted no model");
    return command;
}

std::string output_path(const Command& command, std::string_view extension) {
    if (command.file.empty()) fail(Rc::syntax, "{0} needs a file, as in: {0} using fit{1}", command.name, extension);
    std::string path = file_path(command.file, extension);
    const std::string lower = lowercase(path);
    if (lower.ends_with(extension) || (extension == ".html" && lower.ends_with(".htm"))) return path;
    fail_at(command.file, Rc::syntax, "{} writes only {} files", command.name, extension);
}

Result write_output(State& state, const std::string& path, bool replace, std::string_view content) {
    if (!state.peers || state.peers->rank() == 0) data::write_file(path, replace, content);
    state.print(fmt::format("file {} saved\n", path));
    Result result;
    result.macros.set("file", path);
    return result;
}

}  // namespace jitfit::frontend
