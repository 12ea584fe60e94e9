// The standard parts of a command:  name main [using file] [if exp] [in range] [weight] [, options] [: body]
#pragma once

#include <string_view>

namespace jitfit::frontend {

struct Statement;

struct Weight {
    /// `unspecified` is [w=exp], where the command chooses.
    enum class Kind { none, unspecified, aweight, fweight, pweight, iweight };

    Kind kind = Kind::none;
    std::string_view expression;
    /// With its brackets.
    std::string_view source;

    explicit operator bool() const { return kind != Kind::none; }
    /// "aweight" and so on.
    std::string_view name() const;
};

/// Each part is trimmed, lacks its keyword, is empty if absent, and points into the line, so that a Fault can.
struct Command {
    std::string_view line;
    /// The full name, whatever abbreviation was typed.
    std::string_view name;
    /// All that follows the name.
    std::string_view arguments;

    /// What stands before the other parts.
    std::string_view main;
    /// After `using`, without quotes.
    std::string_view file;
    /// After `if` and `in`.
    std::string_view condition;
    std::string_view range;
    Weight weight;
    std::string_view options;
    /// For a prefix: the command after the colon.
    std::string_view body;
    /// Null unless the command has a block or an `else`. See session/runner.h.
    const Statement* statement = nullptr;
};

/// The parts that a command takes. Others are refused before it runs.
enum Parts : unsigned {
    kMain = 1,
    kUsing = 2,
    kIfIn = 4,
    kWeight = 8,
    kOptions = 16,
    /// It is a prefix, so a colon and a body must follow.
    kBody = 32,
    /// It reads `arguments` itself, and nothing is split.
    kVerbatim = 64,
    /// It may have a block.
    kBlock = 128,
    kModel = kMain | kIfIn | kWeight | kOptions,
};

/// Splits `command.arguments` into the other parts.
void split_parts(Command& command, unsigned parts);

}  // namespace jitfit::frontend
