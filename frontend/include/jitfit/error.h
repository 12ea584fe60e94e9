#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

#include "jitfit/export.h"

namespace jitfit {

/// Why a command was refused. `what()` is the message alone.
struct JITFIT_API Error : std::runtime_error {
    Error(int code, const std::string& message) : std::runtime_error(message), rc(code) {}

    /// Stata's return code, such as 111 for an unknown name or 198 for bad syntax.
    int rc;
    /// The command at fault, with its macros expanded. May be empty.
    std::string command;
    /// The bytes of `command` at fault; `length` is 0 where no one place is.
    std::size_t offset = 0;
    std::size_t length = 0;
    /// Where the command was written, such as "fit.do, line 12". May be empty.
    std::string origin;
    /// The likely fix. May be empty.
    std::string hint;

    /// All of the above as lines for a terminal, with the place underlined.
    std::string render() const;
};

}  // namespace jitfit
