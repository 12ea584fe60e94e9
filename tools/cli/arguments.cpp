#include "arguments.h"

#include <sys/stat.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <cctype>
#include <cmath>

namespace jitfit::cli {
namespace {

constexpr int kMostThreads = 4096;

/// Such as 500M, 1.5G or 4GB, in powers of 1024.
std::size_t read_size(const std::string& text) {
    char* end = nullptr;
    double bytes = std::strtod(text.c_str(), &end);
    std::string unit = end;
    for (char& c : unit) c = static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
    const std::size_t power = unit.empty() ? std::string_view::npos : std::string_view("KMGT").find(unit[0]);
    if (power != std::string_view::npos) {
        bytes = std::ldexp(bytes, 10 * static_cast<int>(power + 1));
        unit.erase(0, unit.ends_with("IB") ? 2 : 1);
    }
    if (!(bytes >= 1 && bytes < 1e18) || (!unit.empty() && unit != "B")) {
        throw UsageError("--memory-limit needs a size such as 500M or 4G, not '" + text + "'");
    }
    return static_cast<std::size_t>(bytes);
}

/// The shell spreads -d part*.csv over several arguments. No command looks like the path of a file that exists.
bool names_data_file(const std::string& argument) {
    struct stat file{};
    return argument.find_first_of("./") != std::string::npos && !argument.ends_with(".do") &&
           stat(argument.c_str(), &file) == 0 && S_ISREG(file.st_mode);
}

}  // namespace

Arguments parse_arguments(int count, char** words) {
    Arguments arguments;
    std::vector<std::string> data;
    std::vector<std::string> plain;
    CLI::App app;
    app.set_help_flag();
    const CLI::Option* data_flag = app.add_option("-d,--data", data)->allow_extra_args(false);
    app.add_option("--plugin", arguments.plugins)->allow_extra_args(false);
    app.add_option("--threads", arguments.threads)->check(CLI::Range(1, kMostThreads));
    app.add_option("--lanes", arguments.lanes)->check(CLI::IsMember({2, 4, 8}));
    app.add_option_function<std::string>("--memory-limit",
                                         [&](const std::string& size) { arguments.memory_limit = read_size(size); });
    app.add_flag("--json", arguments.json);
    app.add_flag("-h,--help", arguments.help);
    app.add_flag("--version", arguments.version);
    const CLI::Option* plain_words = app.add_option("command", plain);
    try {
        app.parse(count, words);
    } catch (const CLI::ParseError& error) {
        throw UsageError(error.what());
    }

    bool in_data = false;
    auto next_data = data.begin();
    auto next_plain = plain.begin();
    for (const CLI::Option* option : app.parse_order()) {
        if (option == data_flag && next_data != data.end()) arguments.data.push_back(*next_data++);
        if (option != plain_words || next_plain == plain.end()) {
            in_data = option == data_flag;
            continue;
        }
        in_data = in_data && names_data_file(*next_plain);
        (in_data ? arguments.data : arguments.commands).push_back(*next_plain++);
    }
    return arguments;
}

std::string_view usage() {
    return R"(usage: jitfit [-d DATA]... [--json] [FLAG]... [COMMAND | FILE.do]...

Fits nonlinear models written in Stata's syntax. Commands and do-files run in order, and share their data and
estimates. With none, they are read from a prompt or from standard input.

  -d, --data DATA   load a text, .dta or .xlsx file first; - is standard input. Several files, or a pattern,
                    with the same columns make one data set
  --json            print one JSON object for each command, and nothing else
  --threads N       use N threads (default: one for each core); results do not depend on N
  --lanes N         use vectors of 2, 4 or 8 doubles (default: the processor's width)
  --memory-limit SIZE
                    keep columns beyond SIZE, such as 4G, in temporary files (default: half of what is free)
  --plugin FILE     load models from a shared library
  --version         print the version
  -h, --help        print this text; 'jitfit help' lists the commands

Example:
  jitfit -d puromycin.csv 'nl (rate = {Vm}*conc/({K} + conc)), vce(robust)' 'nlcom _b[/Vm]/_b[/K]'

Exit status: 0 success, 1 a command failed, 2 wrong use of the flags, 3 a fit did not converge.
)";
}

bool names_do_file(const std::string& argument) {
    return argument.ends_with(".do") &&
           (argument.find_first_of(" \t\n") == std::string::npos || access(argument.c_str(), F_OK) == 0);
}

}  // namespace jitfit::cli
