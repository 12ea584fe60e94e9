#include "frontend/data/numbers.h"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <limits>
#include <string>

#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

using Spellings = std::initializer_list<std::string_view>;

/// Removes one of the spellings from the start of `text` and returns it, or returns nothing.
std::string_view take_leading(std::string_view& text, Spellings spellings) {
    for (const std::string_view spelling : spellings) {
        if (!text.starts_with(spelling)) continue;
        text.remove_prefix(spelling.size());
        return spelling;
    }
    return {};
}

std::string_view take_trailing(std::string_view& text, Spellings spellings) {
    for (const std::string_view spelling : spellings) {
        if (!text.ends_with(spelling)) continue;
        text.remove_suffix(spelling.size());
        return spelling;
    }
    return {};
}

bool is_any_of(std::string_view text, Spellings words) {
    return std::ranges::any_of(words, [&](std::string_view word) { return equals_ignoring_case(text, word); });
}

std::string_view take_digits(std::string_view& text) {
    const std::string_view digits(text.begin(), std::ranges::find_if_not(text, is_ascii_digit));
    text.remove_prefix(digits.size());
    return digits;
}

/// East Asian keyboards type U+FF0B to U+FF19 for + , - . and the digits. Empty if there is no such character.
std::string with_narrow_forms(std::string_view text) {
    constexpr std::string_view kLead = "\xef\xbc";
    if (text.find(kLead) == std::string_view::npos) return {};
    std::string narrow;
    while (!text.empty()) {
        const auto last = static_cast<unsigned char>(text.size() > 2 && text.starts_with(kLead) ? text[2] : 0);
        const bool is_wide = last >= 0x8b && last <= 0x99;
        narrow += is_wide ? static_cast<char>(last - 0x60) : text[0];
        text.remove_prefix(is_wide ? 3 : 1);
    }
    return narrow;
}

bool take_minus(std::string_view& text) {
    const std::string_view sign = take_leading(text, {"-", "+", "\u2212", "\u2013"});
    return !sign.empty() && sign != "+";
}

/// Copies the digits before the decimal separator. Groups have three digits, or two before the last as in India.
bool take_whole_part(std::string_view& text, char group, std::string& plain) {
    const std::string_view lead = take_digits(text);
    plain += lead;
    if (lead.empty() || lead.size() > 3 || lead.front() == '0') return true;
    const std::string_view chosen = group == '\0' ? " " : std::string_view(&group, 1);
    std::size_t last_group = 3;
    while (!take_leading(text, {chosen, " ", "'", "\u00a0", "\u202f", "\u2009", "\u2019"}).empty()) {
        const std::string_view digits = take_digits(text);
        last_group = digits.size();
        if (last_group != 3 && (last_group != 2 || group != ',' || lead.size() > 2)) return false;
        plain += digits;
    }
    return last_group == 3;
}

/// The number without a sign, divided by 100 for a percentage. The point is moved in the text, to round only once.
std::optional<double> parse_magnitude(std::string_view text, Notation notation, bool is_percentage) {
    if (text.empty()) return {};
    if (!is_ascii_digit(text.front()) && is_any_of(text, {"inf", "infinity", "\u221e"})) {
        return std::numeric_limits<double>::infinity();
    }
    std::string plain;
    if (!take_whole_part(text, notation.group, plain)) return {};
    if (notation.decimal != '\0' && text.starts_with(notation.decimal)) {
        text.remove_prefix(1);
        plain += '.';
        plain += take_digits(text);
    }
    // Fortran's 1.5D+03 needs its sign, since 12D3 is more often a code.
    const bool is_fortran = text.size() > 2 && (text[0] == 'd' || text[0] == 'D') && !is_ascii_digit(text[1]);
    if (is_fortran || text.starts_with('e') || text.starts_with('E')) {
        text.remove_prefix(1);
        plain += take_minus(text) ? "e-" : "e";
        plain += take_digits(text);
    }
    if (is_percentage) plain += "e-2";
    double value = 0;
    const char* const end = plain.data() + plain.size();
    if (!text.empty() || plain.empty() || fast_float::from_chars(plain.data(), end, value).ptr != end) return {};
    return value;
}

}  // namespace

bool equals_ignoring_case(std::string_view a, std::string_view b) {
    const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
    return std::ranges::equal(a, b, {}, lower, lower);
}

std::string_view trim_spaces(std::string_view cell) {
    const auto is_visible = [](char c) { return c > ' ' && c <= '~'; };
    if (cell.empty() || (is_visible(cell.front()) && is_visible(cell.back()))) return cell;
    const Spellings spaces = {" ", "\t", "\n", "\u00a0", "\u202f", "\u2009", "\u200b", "\u3000", "\ufeff"};
    while (!take_leading(cell, spaces).empty() || !take_trailing(cell, spaces).empty()) {
    }
    return cell;
}

std::optional<double> parse_missing(std::string_view cell) {
    cell = trim_spaces(cell);
    if (cell.empty() || cell == "." || cell == "NA") return symbolic::missing();
    if (is_ascii_digit(cell.front())) return {};
    if (cell.size() == 2 && cell[0] == '.' && cell[1] >= 'a' && cell[1] <= 'z') {
        return symbolic::missing(cell[1] - 'a' + 1);
    }
    // Spreadsheet errors are translated, but keep their shape. A run of # is a column too narrow, not an error.
    const bool is_error = cell.size() > 3 && cell.front() == '#' && (cell.back() == '!' || cell.back() == '?');
    if (is_error || cell == "None" ||
        is_any_of(cell,
                  {"na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "\\n", "#n/a", "#na", "#nv", "#n/d", "#n/b"})) {
        return symbolic::missing();
    }
    return {};
}

std::optional<double> parse_number(std::string_view cell, Notation notation) {
    cell = trim_spaces(cell);
    if (cell.empty()) return {};
    if (notation.decimal != '\0') {
        double value = 0;
        const char* const end = cell.data() + cell.size();
        const fast_float::parse_options options(fast_float::chars_format::general, notation.decimal);
        if (fast_float::from_chars_advanced(cell.data(), end, value, options).ptr == end && !std::isnan(value))
            return value;
    }
    const std::string narrow = with_narrow_forms(cell);
    if (!narrow.empty()) cell = narrow;
    const bool negative = take_minus(cell);
    const std::optional<double> magnitude = parse_magnitude(cell, notation, false);
    return magnitude && negative ? -*magnitude : magnitude;
}

std::optional<Amount> parse_amount(std::string_view cell, Notation notation) {
    // Most text is turned away here, cheaply. A wide digit starts with the byte 0xef.
    const auto may_be_digit = [](char c) { return is_ascii_digit(c) || c == '\xef'; };
    if (cell.size() > 9 && std::ranges::none_of(cell, may_be_digit)) return {};
    if (const std::optional<double> number = parse_number(cell, notation)) return Amount{*number, {}};
    cell = trim_spaces(cell);
    if (is_any_of(cell, {"true", "false"})) return Amount{cell.size() == 4 ? 1.0 : 0.0, kTruthUnit};
    const bool bracketed = cell.starts_with('(') && cell.ends_with(')');
    if (bracketed) cell = trim_spaces(cell.substr(1, cell.size() - 2));
    bool negative = bracketed || take_minus(cell);
    const Spellings currencies = {"$", "\u20ac", "\u00a3", "\u00a5", "\u20b9"};
    std::string_view unit = take_leading(cell, currencies);
    if (unit.empty()) unit = take_trailing(cell, currencies);
    if (unit.empty()) unit = take_trailing(cell, {"%"});
    cell = trim_spaces(cell);
    // Accounting programs put the sign last.
    negative = negative || take_minus(cell) || !take_trailing(cell, {"-"}).empty();
    const std::optional<double> magnitude = parse_magnitude(cell, notation, unit == "%");
    if (!magnitude) return {};
    return Amount{negative ? -*magnitude : *magnitude, unit.empty() && bracketed ? "()" : unit};
}

}  // namespace jitfit::data
