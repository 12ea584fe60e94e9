// What follows the word `syntax`: the description of the arguments that a program takes.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/syntax/command.h"

namespace jitfit::frontend {

/// Stata's return code for a fault in the description itself.
inline constexpr int kBadSignature = 197;

/// What the main argument, or the argument of an option, may be.
struct ArgumentType {
    enum class Kind { flag, varlist, newvarlist, namelist, anything, integer, real, level, numlist, string, passthru };

    Kind kind = Kind::flag;
    std::size_t least = 1;
    std::size_t most = static_cast<std::size_t>(-1);
    /// The value of a number that is not given.
    std::string_view preset;
    /// What messages call it, from id="".
    std::string_view label;
    /// The other words in its parentheses, such as numeric, ts, asis, or >0.
    std::vector<std::string_view> traits;

    bool has(std::string_view trait) const;
};

struct Parameter {
    /// For an option: its name, with the shortest abbreviation in capitals.
    std::string_view pattern;
    /// The local macro that receives it.
    std::string macro;
    bool required = false;
    ArgumentType type;
};

/// if, in, using or =exp.
struct Clause {
    bool required = false;
    /// It was followed by a slash, so the macro lacks the keyword.
    bool bare = false;
};

/// Its views point into the description.
struct Signature {
    std::optional<Parameter> main;
    std::optional<Clause> condition, range, file, expression, weight;
    /// The first is the default.
    std::vector<Weight::Kind> weights;
    std::vector<Parameter> options;
    /// A `*` gathers the other options.
    bool other_options = false;
};

Signature parse_signature(std::string_view description);

}  // namespace jitfit::frontend
