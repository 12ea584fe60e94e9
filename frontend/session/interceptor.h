// Stands between a running program and the session, so that its commands can be given another meaning.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "frontend/syntax/command.h"

namespace jitfit::frontend {

class Interceptor {
public:
    virtual ~Interceptor() = default;

    /// Sees each command of the table, with its parts split. False lets it run as usual.
    virtual bool command(const Command& command) = 0;
    /// Sees what stands between the quotes of each local macro, once inner macros are expanded: name, =exp, :function.
    /// Nothing lets it expand as usual.
    virtual std::optional<std::string> macro(std::string_view inside) = 0;
    /// The value of the condition of `if` or `while`.
    virtual double condition(std::string_view expression) = 0;
};

}  // namespace jitfit::frontend
