// Small tools for the text of commands. Views that they give point into their argument.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace jitfit::frontend {

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
/// Any byte of a character beyond ASCII counts as a letter.
inline bool is_name_start(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || static_cast<unsigned char>(c) >= 0x80;
}
inline bool is_name_part(char c) { return is_name_start(c) || is_digit(c); }

std::string_view trim(std::string_view text);
std::string lowercase(std::string_view text);
std::string join(std::span<const std::string> words, std::string_view separator = " ");
/// The number of characters in UTF-8 text.
std::size_t display_width(std::string_view text);

bool is_name(std::string_view text);
/// The letters, digits and underscores at the start of `text`.
std::string_view leading_name(std::string_view text);
/// Takes them off `text`, with the blanks around them.
std::string_view take_leading_name(std::string_view& text);
/// Throws Rc::syntax unless `text` is a name.
std::string_view require_name(std::string_view text);

/// Whether `word` is `pattern` or an abbreviation of it. As in Stata's `syntax`, capitals mark what must be typed:
/// "Level" takes l, le, ... level; "noCONStant" takes nocons; a pattern without capitals must be typed in full.
bool abbreviates(std::string_view word, std::string_view pattern);

/// A whole text as a number, with `.` and `.a` to `.z` for missing values.
std::optional<double> parse_number(std::string_view text);

/// The index just past the "string", `"string"', (group), [group] or {group} that opens at `at`, or else `at` + 1.
/// Throws Rc::unbalanced if it is not closed.
std::size_t skip_group(std::string_view text, std::size_t at);
/// The first of `characters` that is outside all quotes and brackets, or npos.
std::size_t find_outside(std::string_view text, std::string_view characters);
/// Cuts at each `separator` outside quotes and brackets, and trims the pieces.
std::vector<std::string_view> split_outside(std::string_view text, char separator);
/// What stands before the first comma outside quotes and brackets, and what follows it, both trimmed.
std::pair<std::string_view, std::string_view> split_at_comma(std::string_view text);
/// Cuts at blanks outside quotes and brackets.
std::vector<std::string_view> split_words(std::string_view text);
/// Takes the first such word off `text`; empty at the end.
std::string_view take_word(std::string_view& text);
/// Without the blanks, and the simple or compound quotes, that enclose all of it.
std::string_view unquote(std::string_view text);
/// The inside, trimmed, if all of `text` is one group in parentheses.
std::optional<std::string_view> inside_parentheses(std::string_view text);

/// Whether `name` stands whole in `text`, outside quotes.
bool holds_name(std::string_view text, std::string_view name);

/// Whether `text` fits a pattern in which ? is any character, and * and ~ are any run of them.
bool matches_wildcards(std::string_view text, std::string_view pattern);

/// Cuts `name = value` at the first = outside quotes and brackets. Throws Rc::syntax if either side is empty.
std::pair<std::string_view, std::string_view> split_assignment(std::string_view text);

/// "did you mean 'weight'?", or nothing if no candidate is close.
std::string did_you_mean(std::string_view word, std::span<const std::string> candidates);

}  // namespace jitfit::frontend
