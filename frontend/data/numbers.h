// What the text of one cell says, if it is a number or stands for a missing value.
#pragma once

#include <optional>
#include <string_view>

namespace jitfit::data {

struct Notation {
    /// Zero admits whole numbers only.
    char decimal = '.';
    /// Zero for none. Spaces and apostrophes always may group digits, as nothing else is written so.
    char group = '\0';
};

inline constexpr Notation kPointNotation{'.', ','};
inline constexpr Notation kCommaNotation{',', '.'};

/// The missing value for an empty cell, `.`, `.a` to `.z`, NA, NaN, #DIV/0! and their like.
std::optional<double> parse_missing(std::string_view cell);

/// Correctly rounded. Infinite for Inf, and for what a double cannot hold.
std::optional<double> parse_number(std::string_view cell, Notation notation);

/// Like parse_number, for a cell as a spreadsheet may show it: 12%, $1.50, 1.50 €, (3.25), TRUE.
struct Amount {
    double value = 0;
    /// The currency sign, "%", kTruthUnit, or "()" for brackets alone; empty for a bare number.
    std::string_view unit;
};
inline constexpr std::string_view kTruthUnit = "TRUE/FALSE";
std::optional<Amount> parse_amount(std::string_view cell, Notation notation);

/// Without the blanks at its ends, no-break and zero-width spaces included.
std::string_view trim_spaces(std::string_view cell);
bool equals_ignoring_case(std::string_view a, std::string_view b);
inline bool is_ascii_digit(char c) { return c >= '0' && c <= '9'; }

}  // namespace jitfit::data
