#include "program.h"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "arguments.h"
#include "console.h"
#include "jitfit/extensions.h"
#include "prompt.h"

namespace jitfit::cli {
namespace {

/// The commands as one script, from which the session can tell which columns they use.
std::string as_script(const std::vector<std::string>& commands) {
    std::string script;
    for (const std::string& command : commands)
        script += (names_do_file(command) ? "do \"" + command + '"' : command) + '\n';
    return script;
}

void add_plugin(Session& session, const std::string& path, bool is_shard) {
    try {
        session.extend(load_plugin(path));
    } catch (const Error& error) {
        // The other shards may have found the file, so this one must end them all.
        if (is_shard) throw std::runtime_error(error.what());
        throw;
    }
}

int run_session(Session& session, Console& console, const Arguments& arguments, bool is_shard) {
    const bool interactive = arguments.commands.empty() && isatty(STDIN_FILENO) != 0;
    // Then a file that passes ulimit -f is an error, as one that fills the disk is.
    std::signal(SIGXFSZ, SIG_IGN);
    try {
        for (const std::string& plugin : arguments.plugins) add_plugin(session, plugin, is_shard);
        if (!arguments.data.empty()) session.load(arguments.data, as_script(arguments.commands));
        if (interactive) run_prompt(session, console);
        if (!interactive && arguments.commands.empty()) session.run_file("-");
        // An interrupted command removes the file that it was writing.
        if (!arguments.commands.empty() && !is_shard) Console::catch_interrupts();
        for (const std::string& command : arguments.commands) {
            names_do_file(command) ? session.run_file(command) : session.run(command);
            if (session.exited()) break;
        }
    } catch (const Error& error) {
        console.report(error);
        Console::pass_on_interrupt();
        return kFailure;
    }
    const int status = console.finish();
    if (!interactive) Console::pass_on_interrupt();
    return interactive && status == kNotConverged ? kSuccess : status;
}

int run_arguments(const Arguments& arguments, SessionOptions options, bool silent) {
    Console console(arguments.json, silent);
    if (arguments.help || arguments.version) {
        if (silent) return kSuccess;
        std::fputs((arguments.help ? std::string(usage()) : "jitfit " + std::string(version()) + "\n").c_str(), stdout);
        return console.finish();
    }
    if (arguments.commands.empty()) {
        if (std::ranges::count(arguments.data, "-") > 0) throw UsageError("-d - needs a command to run");
        if (options.shards.add) throw UsageError("jitfit-mpi needs its commands, or a do-file, as arguments");
    }
    if (arguments.threads > 0) options.threads = arguments.threads;
    options.lanes = arguments.lanes;
    options.memory_limit = arguments.memory_limit;
    options.callbacks = console.callbacks();
    const bool is_shard = options.shards.count > 1;
    Session session(std::move(options));
    return run_session(session, console, arguments, is_shard);
}

}  // namespace

int run_program(int count, char** words, SessionOptions defaults) {
    const bool silent = defaults.shards.rank > 0;
    try {
        return run_arguments(parse_arguments(count, words), std::move(defaults), silent);
    } catch (const UsageError& error) {
        if (!silent) std::fprintf(stderr, "jitfit: %s\nTry 'jitfit --help'.\n", error.what());
        return kWrongUsage;
    }
}

}  // namespace jitfit::cli
