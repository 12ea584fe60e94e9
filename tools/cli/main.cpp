#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "arguments.h"
#include "console.h"
#include "jitfit/extensions.h"
#include "jitfit/session.h"
#include "prompt.h"

namespace jitfit::cli {
namespace {

int run_session(Session& session, Console& console, const Arguments& arguments) {
    const bool interactive = arguments.commands.empty() && isatty(STDIN_FILENO) != 0;
    try {
        for (const std::string& plugin : arguments.plugins) session.extend(load_plugin(plugin));
        if (arguments.data) session.load(*arguments.data);
        if (interactive) run_prompt(session, console);
        if (!interactive && arguments.commands.empty()) session.run_file("-");
        for (const std::string& command : arguments.commands) {
            names_do_file(command) ? session.run_file(command) : session.run(command);
            if (session.exited()) break;
        }
    } catch (const Error& error) {
        console.report(error);
        return kFailure;
    }
    const int status = console.finish();
    return interactive && status == kNotConverged ? kSuccess : status;
}

int run_program(const Arguments& arguments) {
    Console console(arguments.json);
    if (arguments.help || arguments.version) {
        std::fputs((arguments.help ? std::string(usage()) : "jitfit " + std::string(version()) + "\n").c_str(), stdout);
        return console.finish();
    }
    if (arguments.data == "-" && arguments.commands.empty()) throw UsageError("-d - needs a command to run");
    Session session({.threads = arguments.threads, .callbacks = console.callbacks()});
    return run_session(session, console, arguments);
}

}  // namespace
}  // namespace jitfit::cli

int main(int count, char** words) {
    try {
        return jitfit::cli::run_program(jitfit::cli::parse_arguments(count, words));
    } catch (const jitfit::cli::UsageError& error) {
        std::fprintf(stderr, "jitfit: %s\nTry 'jitfit --help'.\n", error.what());
        return jitfit::cli::kWrongUsage;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "jitfit: %s\n", error.what());
        return jitfit::cli::kFailure;
    }
}
