// Lines that do-files begin and end with.
#include <unistd.h>

#include <cstdlib>

#include "frontend/commands/basic/commands.h"
#include "frontend/data/source.h"
#include "frontend/session/stored.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {

Result run_pwd(State& state, const Command& /*command*/) {
    state.print(value_text(stored_value(state, "c", "pwd").value_or("")) + "\n");
    return {};
}

Result run_cd(State& state, const Command& command) {
    std::string path(command.arguments.empty() ? "~" : unquote(command.arguments));
    const char* home = std::getenv("HOME");
    if (home != nullptr && (path == "~" || path.starts_with("~/"))) path.replace(0, 1, home);
    if (chdir(path.c_str()) != 0) {
        fail_at(command.arguments, Rc::file_not_found, "cannot change to the folder {}: {}", path,
                data::system_cause());
    }
    return run_pwd(state, command);
}

Result run_log(State& state, const Command& command) {
    const std::string_view action = leading_name(command.arguments);
    if (action == "using") {
        state.note("jitfit writes no log file; redirect its output instead");
    } else if (!abbreviates(action, "Close") && action != "on" && !abbreviates(action, "OFf")) {
        fail_at(action, Rc::syntax, "expected using, close, on or off after 'log'");
    }
    return {};
}

Result run_compress(State& state, const Command& command) {
    parse_varlist(command.main, state.data);
    state.print("(0 bytes saved: jitfit holds every number as a double)\n");
    return {};
}

}  // namespace jitfit::frontend
