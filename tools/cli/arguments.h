// The command line of jitfit.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace jitfit::cli {

enum ExitStatus { kSuccess = 0, kFailure = 1, kWrongUsage = 2, kNotConverged = 3 };

struct Arguments {
    /// Files or patterns.
    std::vector<std::string> data;
    std::vector<std::string> plugins;
    /// Commands and do-files, in order.
    std::vector<std::string> commands;
    int threads = 0;
    int lanes = 0;
    std::size_t memory_limit = 0;
    bool json = false;
    bool help = false;
    bool version = false;
};

struct UsageError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// Throws UsageError.
Arguments parse_arguments(int count, char** words);

std::string_view usage();

/// Whether an argument names a do-file, unlike `do fit.do` or `display 1`.
bool names_do_file(const std::string& argument);

}  // namespace jitfit::cli
