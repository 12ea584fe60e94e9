#include "frontend/syntax/text.h"

#include <algorithm>
#include <charconv>
#include <numeric>

#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr auto kNowhere = std::string_view::npos;

bool is_capital(char c) { return c >= 'A' && c <= 'Z'; }
char to_small(char c) { return is_capital(c) ? static_cast<char>(c - 'A' + 'a') : c; }
bool opens_quotes(std::string_view text) { return text.starts_with('"') || text.starts_with("`\""); }

/// The index just past the string that opens at `at`, or npos.
std::size_t end_of_quotes(std::string_view text, std::size_t at) {
    if (text[at] == '"') {
        const std::size_t close = text.find('"', at + 1);
        return close == kNowhere ? kNowhere : close + 1;
    }
    int depth = 0;
    for (std::size_t i = at; i + 1 < text.size(); ++i) {
        const std::string_view pair = text.substr(i, 2);
        if (pair == "`\"") ++depth, ++i;
        if (pair == "\"'" && (++i, --depth == 0)) return i + 1;
    }
    return kNowhere;
}

std::size_t skip_quotes(std::string_view text, std::size_t at) {
    const std::size_t end = end_of_quotes(text, at);
    if (end == kNowhere) fail_at(text.substr(at, 1), Rc::unbalanced, "this quote is never closed");
    return end;
}

/// Insertions, deletions, changes and swaps of neighbours.
std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> before(b.size() + 1), last(b.size() + 1), row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (std::size_t i = 1; i <= a.size(); ++i) {
        before.swap(last);
        last.swap(row);
        row[0] = i;
        for (std::size_t j = 1; j <= b.size(); ++j) {
            row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
            const bool swapped = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
            if (swapped) row[j] = std::min(row[j], before[j - 2] + 1);
        }
    }
    return row.back();
}

}  // namespace

std::string_view trim(std::string_view text) {
    while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
    return text;
}

std::string lowercase(std::string_view text) {
    std::string result(text);
    std::ranges::transform(result, result.begin(), to_small);
    return result;
}

std::string join(std::span<const std::string> words, std::string_view separator) {
    std::string result;
    for (const std::string& word : words) result.append(&word == words.data() ? "" : separator).append(word);
    return result;
}

std::size_t display_width(std::string_view text) {
    return static_cast<std::size_t>(std::ranges::count_if(text, [](char c) { return (c & 0xc0) != 0x80; }));
}

std::string_view leading_name(std::string_view text) {
    std::size_t end = 0;
    while (end < text.size() && is_name_part(text[end])) ++end;
    return text.substr(0, end);
}

bool is_name(std::string_view text) { return !text.empty() && is_name_start(text[0]) && leading_name(text) == text; }

std::string_view take_leading_name(std::string_view& text) {
    const std::string_view name = leading_name(text = trim(text));
    text = trim(text.substr(name.size()));
    return name;
}

bool holds_name(std::string_view text, std::string_view name) {
    for (std::size_t at = 0; at < text.size();) {
        const std::string_view word = leading_name(text.substr(at));
        if (word == name) return true;
        at = text[at] == '"' ? skip_group(text, at) : at + std::max<std::size_t>(word.size(), 1);
    }
    return false;
}

std::string_view require_name(std::string_view text) {
    if (text.empty()) fail_at(text, Rc::syntax, "a name is missing");
    if (!is_name(text)) {
        throw Fault(Rc::syntax, fmt::format("'{}' is not a valid name", text), text,
                    "A name holds letters, digits and underscores, and does not begin with a digit.");
    }
    return text;
}

bool abbreviates(std::string_view word, std::string_view pattern) {
    std::size_t shortest = pattern.size();
    while (shortest > 0 && !is_capital(pattern[shortest - 1])) --shortest;
    if (word.size() < (shortest == 0 ? pattern.size() : shortest) || word.size() > pattern.size()) return false;
    return std::equal(word.begin(), word.end(), pattern.begin(), [](char a, char b) { return a == to_small(b); });
}

std::optional<double> parse_number(std::string_view text) {
    if (text == ".") return symbolic::missing();
    if (text.size() == 2 && text[0] == '.' && text[1] >= 'a' && text[1] <= 'z') {
        return symbolic::missing(text[1] - 'a' + 1);
    }
    const bool negative = text.starts_with('-');
    if (negative || text.starts_with('+')) text.remove_prefix(1);
    if (text.empty() || (!is_digit(text[0]) && text[0] != '.')) return std::nullopt;
    double value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (end != text.data() + text.size()) return std::nullopt;
    if (error == std::errc::result_out_of_range) return text.find('-') == kNowhere ? symbolic::missing() : 0.0;
    return negative ? -value : value;
}

std::size_t skip_group(std::string_view text, std::size_t at) {
    constexpr std::string_view kOpeners = "([{", kClosers = ")]}";
    std::vector<std::size_t> open;
    do {
        if (at == text.size()) {
            fail_at(text.substr(open.back(), 1), Rc::unbalanced, "this '{}' is never closed", text[open.back()]);
        }
        if (opens_quotes(text.substr(at))) {
            at = skip_quotes(text, at);
            continue;
        }
        if (kOpeners.find(text[at]) != kNowhere) open.push_back(at);
        if (const std::size_t kind = kClosers.find(text[at]); kind != kNowhere) {
            if (open.empty()) fail_at(text.substr(at, 1), Rc::unbalanced, "this '{}' closes nothing", text[at]);
            if (text[open.back()] != kOpeners[kind]) {
                fail_at(text.substr(open.back(), at + 1 - open.back()), Rc::unbalanced, "'{}' is closed by '{}'",
                        text[open.back()], text[at]);
            }
            open.pop_back();
        }
        ++at;
    } while (!open.empty());
    return at;
}

std::size_t find_outside(std::string_view text, std::string_view characters) {
    for (std::size_t at = 0; at < text.size(); at = skip_group(text, at)) {
        if (characters.find(text[at]) != kNowhere) return at;
    }
    return kNowhere;
}

std::vector<std::string_view> split_outside(std::string_view text, char separator) {
    std::vector<std::string_view> pieces;
    while (true) {
        const std::size_t cut = find_outside(text, {&separator, 1});
        pieces.push_back(trim(text.substr(0, cut)));
        if (cut == kNowhere) return pieces;
        text.remove_prefix(cut + 1);
    }
}

std::string_view take_word(std::string_view& text) {
    text = trim(text);
    const std::string_view word = text.substr(0, find_outside(text, " \t\r\n"));
    text = trim(text.substr(word.size()));
    return word;
}

std::pair<std::string_view, std::string_view> split_at_comma(std::string_view text) {
    const std::size_t comma = std::min(find_outside(text, ","), text.size());
    return {trim(text.substr(0, comma)), trim(text.substr(std::min(comma + 1, text.size())))};
}

std::vector<std::string_view> split_words(std::string_view text) {
    std::vector<std::string_view> words;
    for (text = trim(text); !text.empty();) words.push_back(take_word(text));
    return words;
}

std::string_view unquote(std::string_view text) {
    text = trim(text);
    if (!opens_quotes(text) || end_of_quotes(text, 0) != text.size()) return text;
    const std::size_t mark = text[0] == '"' ? 1 : 2;
    return text.substr(mark, text.size() - 2 * mark);
}

std::optional<std::string_view> inside_parentheses(std::string_view text) {
    text = trim(text);
    if (!text.starts_with('(') || skip_group(text, 0) != text.size()) return std::nullopt;
    return trim(text.substr(1, text.size() - 2));
}

bool matches_wildcards(std::string_view text, std::string_view pattern) {
    constexpr std::size_t kMostSteps = 1'000'000'000;
    if (text.size() * pattern.size() > kMostSteps) fail(Rc::too_complex, "this text and pattern are too long to match");
    std::size_t t = 0, p = 0, star = kNowhere, resume = 0;
    while (t < text.size()) {
        if (p < pattern.size() && (pattern[p] == '*' || pattern[p] == '~')) {
            star = ++p;
            resume = t;
        } else if (p < pattern.size() && pattern[p] == '?') {
            for (++p, ++t; t < text.size() && display_width(text.substr(t, 1)) == 0;) ++t;
        } else if (p < pattern.size() && pattern[p] == text[t]) {
            ++p, ++t;
        } else if (star != kNowhere) {
            p = star;
            t = ++resume;
        } else {
            return false;
        }
    }
    return pattern.find_first_not_of("*~", p) == kNowhere;
}

std::pair<std::string_view, std::string_view> split_assignment(std::string_view text) {
    const std::size_t cut = find_outside(text, "=");
    if (cut == kNowhere) fail_at(text, Rc::syntax, "expected a name, '=' and an expression");
    const std::string_view name = trim(text.substr(0, cut)), value = trim(text.substr(cut + 1));
    if (name.empty()) fail_at(text.substr(cut, 1), Rc::syntax, "a name is missing before '='");
    if (value.empty()) fail_at(text.substr(cut, 1), Rc::syntax, "an expression is missing after '='");
    return {name, value};
}

std::string did_you_mean(std::string_view word, std::span<const std::string> candidates) {
    constexpr std::size_t kLongestWord = 80;
    if (word.size() > kLongestWord) return {};
    const std::string typed = lowercase(word);
    std::size_t best = word.size() < 3 ? 1 : word.size() < 6 ? 2 : 3;
    std::string advice;
    for (const std::string& candidate : candidates) {
        const std::size_t distance = edit_distance(typed, lowercase(candidate));
        if (distance >= best) continue;
        best = distance;
        advice = fmt::format("did you mean '{}'?", candidate);
    }
    return advice;
}

}  // namespace jitfit::frontend
