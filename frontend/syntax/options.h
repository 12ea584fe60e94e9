#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace jitfit::frontend {

/// Reads what follows a command's comma. Ask for each option that the command takes, then call `finish` before any
/// work. Patterns are those of `abbreviates`: "Level", "noCONStant", "ITERate". Views point into the given text.
/// A getter throws if the option is repeated, or has the wrong form.
class Options {
public:
    explicit Options(std::string_view text);

    /// An option without an argument.
    bool flag(std::string_view pattern);
    /// What stands in the parentheses, trimmed, with any quotes.
    std::optional<std::string_view> text(std::string_view pattern);
    /// The same, for an option that may also stand alone, and then gives an empty text.
    std::optional<std::string_view> flag_or_text(std::string_view pattern);
    /// The arguments of an option that may be repeated, in order.
    std::vector<std::string_view> repeated(std::string_view pattern);
    /// Within the bounds, both included, and never missing.
    std::optional<double> number(std::string_view pattern, double low = -1e308, double high = 1e308);
    std::optional<long> integer(std::string_view pattern, long low = 0, long high = 2'000'000'000);

    /// The whole option as typed, for a Fault to point at; empty if it is absent. This does not read it.
    std::string_view where(std::string_view pattern) const;
    /// Takes the options not yet read, for passing on.
    std::string rest();
    /// Refuses the first option not yet read, and suggests one of those asked for.
    void finish() const;

private:
    struct Option {
        std::string_view source;
        std::string_view name;
        std::optional<std::string_view> argument;
        bool read = false;
    };

    std::vector<const Option*> take_all(std::string_view pattern);
    const Option* take_one(std::string_view pattern);

    std::vector<Option> options_;
    std::vector<std::string> known_;
};

}  // namespace jitfit::frontend
