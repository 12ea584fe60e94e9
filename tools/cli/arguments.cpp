// getopt_long reads the flags: unlike a parsing library, it adds nothing to the start-up time.
#include "arguments.h"

#include <getopt.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cctype>
#include <charconv>
#include <cmath>

namespace jitfit::cli {
namespace {

constexpr int kMostThreads = 4096;

int read_threads(std::string_view text) {
    int threads = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), threads);
    if (error != std::errc() || end != text.data() + text.size() || threads < 1 || threads > kMostThreads) {
        throw UsageError("--threads needs a whole number from 1 to " + std::to_string(kMostThreads) + ", not '" +
                         std::string(text) + "'");
    }
    return threads;
}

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
    const option flags[] = {
        {"data", required_argument, nullptr, 'd'},    {"json", no_argument, nullptr, 'j'},
        {"threads", required_argument, nullptr, 't'}, {"memory-limit", required_argument, nullptr, 'm'},
        {"plugin", required_argument, nullptr, 'p'},  {"help", no_argument, nullptr, 'h'},
        {"version", no_argument, nullptr, 'v'},       {}};
    Arguments arguments;
    for (int at = optind, flag = 0; (flag = getopt_long(count, words, "-:d:h", flags, nullptr)) != -1; at = optind) {
        switch (flag) {
            case 1: arguments.commands.emplace_back(optarg); break;
            case 'd':
                arguments.data.emplace_back(optarg);
                while (optind < count && names_data_file(words[optind])) arguments.data.emplace_back(words[optind++]);
                break;
            case 'm': arguments.memory_limit = read_size(optarg); break;
            case 'j': arguments.json = true; break;
            case 't': arguments.threads = read_threads(optarg); break;
            case 'p': arguments.plugins.emplace_back(optarg); break;
            case 'h': arguments.help = true; break;
            case 'v': arguments.version = true; break;
            case ':': throw UsageError(std::string(words[at]) + " needs a value");
            default: throw UsageError("unknown flag " + std::string(words[at]));
        }
    }
    arguments.commands.insert(arguments.commands.end(), words + optind, words + count);
    return arguments;
}

std::string_view usage() {
    return R"(usage: jitfit [-d DATA]... [--json] [--threads N] [--memory-limit SIZE] [--plugin FILE]... [COMMAND | FILE.do]...

Fits nonlinear models written in Stata's syntax. Commands and do-files run in order, and share their data and
estimates. With none, they are read from a prompt or from standard input.

  -d, --data DATA   load a text, .dta or .xlsx file first; - is standard input. Several files, or a pattern,
                    with the same columns make one data set
  --json            print one JSON object for each command, and nothing else
  --threads N       use N threads (default: one for each core); results do not depend on N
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
