// The command after a prefix's colon, and the means to run any command on other rows than the session's.
#pragma once

#include <optional>
#include <string>

#include "frontend/commands/table.h"
#include "frontend/session/runner.h"

namespace jitfit::frontend {

/// Borrows its text.
class Body {
public:
    explicit Body(std::string_view text);

    /// The same command with another if, in and weight, each without its keyword, and any of them empty.
    std::string with(std::string_view condition, std::string_view range, std::string_view weight) const;
    /// The same command, which must have options, with others.
    std::string with_options(std::string_view options) const;
    /// Whether the command takes `in`, and may have time-series operators, which must see the rows outside it.
    bool needs_other_rows(const State& state) const;

    std::string_view line;
    /// The innermost command, behind any further prefixes. A user's program is read as if it had the usual parts.
    Command command;
    /// Null for a user's program.
    const CommandRow* row = nullptr;

private:
    bool has_parts_ = false;
};

/// Puts back the data, what was declared of them, and e() at the end of its scope.
class Excursion {
public:
    explicit Excursion(State& state);

    /// Puts some of the original rows in place, under the original declarations and r().
    void enter(data::Table part);
    /// The same for a range of rows, which are not copied.
    void enter(std::size_t first, std::size_t end);
    /// Takes the data as they now are for the original.
    void rebase() { original_ = state_.data; }
    const data::Table& original() const { return original_; }

private:
    State& state_;
    Override<std::optional<Estimates>> estimates_;
    Override<std::vector<std::size_t>> groups_;
    FrameScope frame_;
    data::Table original_;
    Result returned_;
    TimeSeries time_series_;
    std::shared_ptr<const SurveyDesign> survey_;
};

/// One run of a command. A fit that did not converge has both a result and an error.
struct Attempt {
    std::optional<Result> result;
    std::optional<Error> error;
    /// It left new results in e().
    bool estimated = false;
};

/// Clears e() first, and r() unless `line` reads it, so that nothing is taken from an earlier run. An interrupt is
/// passed on.
Attempt attempt_command(State& state, std::string_view line, bool noisily);

/// Whether an error lies in the command's text, so that other rows would not help.
bool is_mistake(const Error& error);

}  // namespace jitfit::frontend
