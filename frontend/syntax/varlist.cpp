#include "frontend/syntax/varlist.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

template <class Test>
const data::Column* only_match(const data::Table& table, std::string_view name, Test test) {
    std::vector<std::string> names;
    for (const data::Column& column : table.columns) {
        if (test(column.name)) names.push_back(column.name);
    }
    if (names.size() < 2) return names.empty() ? nullptr : table.find(names[0]);
    constexpr std::size_t kShown = 6;
    if (names.size() > kShown) names.erase(names.begin() + kShown + 1, names.end()), names.back() = "...";
    fail_at(name, Rc::not_found, "'{}' is ambiguous: it could be {}", name, join(names, ", "));
}

void add_wildcard(std::string_view pattern, const data::Table& table, std::vector<std::string>& names) {
    const std::size_t before = names.size();
    const auto fits = [&](const std::string& name) { return matches_wildcards(name, pattern); };
    if (pattern.find('~') != std::string_view::npos) only_match(table, pattern, fits);
    for (const data::Column& column : table.columns) {
        if (fits(column.name)) names.push_back(column.name);
    }
    if (names.size() == before) fail_at(pattern, Rc::not_found, "no variable matches '{}'", pattern);
}

std::string_view take_variable_word(std::string_view& text) {
    const std::string_view word = text.substr(0, text.find_first_of(" \t\r\n-"));
    if (word.empty()) fail_at(text.substr(0, 1), Rc::syntax, "a range needs a variable on each side of '-'");
    text = trim(text.substr(word.size()));
    return word;
}

double list_number(std::string_view word, std::string_view whole) {
    const std::optional<double> value = parse_number(trim(word));
    if (!value) fail_at(word.empty() ? whole : word, Rc::syntax, "'{}' is not a number or a range of numbers", whole);
    return *value;
}

/// Cuts at blanks and commas, but keeps a range such as 1 / 5 or 1 (2) 9 in one piece.
std::vector<std::string_view> numlist_words(std::string_view text) {
    std::vector<std::string_view> words;
    for (std::size_t at = 0; (at = text.find_first_not_of(" \t,", at)) != std::string_view::npos;) {
        const std::size_t end = text[at] == ':' ? at + 1 : std::min(text.find_first_of(" \t,:", at), text.size());
        const auto joins = [](char c) { return std::string_view("/()[]").find(c) != std::string_view::npos; };
        if (!words.empty() && (joins(text[at]) || joins(words.back().back()))) {
            words.back() = {words.back().data(), text.data() + end};
        } else {
            words.push_back(text.substr(at, end - at));
        }
        at = end;
    }
    return words;
}

bool is_to(std::string_view word) { return word == "to" || word == ":"; }

}  // namespace

const data::Column* find_variable(const data::Table& table, std::string_view name) {
    if (const data::Column* exact = table.find(name)) return exact;
    if (name.empty()) return nullptr;
    const std::string folded = lowercase(name);
    const auto same_letters = [&](const std::string& other) { return lowercase(other) == folded; };
    if (const data::Column* column = only_match(table, name, same_letters)) return column;
    return only_match(table, name, [&](const std::string& other) { return other.starts_with(name); });
}

const data::Column& require_variable(const data::Table& table, std::string_view name) {
    if (const data::Column* column = find_variable(table, name)) return *column;
    std::vector<std::string> names = variable_names(table);
    names.insert(names.end(), table.unloaded.begin(), table.unloaded.end());
    throw Fault(Rc::not_found, fmt::format("no variable named '{}'", name), name,
                names.empty() ? "No data are loaded." : did_you_mean(name, names));
}

const data::Column& require_numeric(const data::Column& column, std::string_view where) {
    // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): a check that passes its argument through.
    if (!column.is_text()) return column;
    const std::string why = column.why_text.empty() ? "" : ": " + column.why_text;
    fail_at(where, Rc::type_mismatch, "'{}' holds strings, not numbers{}", column.name, why);
}

void require_new_variable(const data::Table& table, std::string_view name) {
    constexpr std::array<std::string_view, 17> kReserved{"_all", "_b",  "_coef", "_cons", "_n",     "_N",
                                                         "_pi",  "_rc", "_se",   "byte",  "double", "float",
                                                         "if",   "in",  "int",   "long",  "using"};
    require_name(name);
    if (std::ranges::find(kReserved, name) != kReserved.end()) {
        fail_at(name, Rc::syntax, "'{}' is reserved, and cannot name a variable", name);
    }
    if (table.find(name) != nullptr) fail_at(name, Rc::already_defined, "variable '{}' already exists", name);
}

std::vector<std::string> variable_names(const data::Table& table) {
    std::vector<std::string> names;
    names.reserve(table.columns.size());
    for (const data::Column& column : table.columns) names.push_back(column.name);
    return names;
}

std::vector<std::string> parse_varlist(std::string_view text, const data::Table& table) {
    std::vector<std::string> names;
    for (text = trim(text); !text.empty();) {
        const std::string_view word = take_variable_word(text);
        if (word == "_all") {
            for (const data::Column& column : table.columns) names.push_back(column.name);
        } else if (word.find_first_of("*?~") != std::string_view::npos) {
            add_wildcard(word, table, names);
        } else if (text.starts_with('-')) {
            text = trim(text.substr(1));
            const std::string_view end = take_variable_word(text);
            const data::Column *first = &require_variable(table, word), *last = &require_variable(table, end);
            if (last < first) {
                fail_at({word.data(), end.data() + end.size()}, Rc::not_found, "'{}' comes before '{}' in the data",
                        last->name, first->name);
            }
            for (; first <= last; ++first) names.push_back(first->name);
        } else {
            names.push_back(require_variable(table, word).name);
        }
    }
    return names;
}

double NumberRange::count() const { return std::max(0.0, std::floor((last - first) / step + 1e-9) + 1); }

double NumberRange::at(double index) const {
    const double value = first + index * step;
    if (index == 0 || (first == std::floor(first) && step == std::floor(step))) return value;
    if (std::abs(value) < 1e-12 * std::abs(step)) return 0;
    return *parse_number(fmt::format("{:.14g}", value));
}

NumberRange parse_range(std::string_view text) {
    const std::vector<std::string_view> words = numlist_words(text);
    const auto number = [&](std::string_view word) { return list_number(word, text); };
    const std::size_t open = text.find_first_of("(["), close = text.find_first_of(")]"), slash = text.find('/');
    NumberRange range;
    if (words.size() == 4 && is_to(words[2])) {
        range = {number(words[0]), number(words[1]) - number(words[0]), number(words[3])};
    } else if (open < close && close != std::string_view::npos) {
        range = {number(text.substr(0, open)), number(text.substr(open + 1, close - open - 1)),
                 number(text.substr(close + 1))};
    } else if (slash != std::string_view::npos) {
        range = {number(text.substr(0, slash)), 1, number(text.substr(slash + 1))};
    } else {
        fail_at(text, Rc::syntax, "expected a range such as 1/10 or 0(5)100, not '{}'", text);
    }
    if (range.step == 0 || !std::isfinite(range.first + range.step + range.last)) {
        fail_at(text, Rc::syntax, "the range '{}' has a missing value or a step of 0", text);
    }
    return range;
}

std::vector<double> parse_numlist(std::string_view text) {
    const std::vector<std::string_view> words = numlist_words(text);
    std::vector<double> numbers;
    for (std::size_t i = 0; i < words.size(); ++i) {
        std::string_view word = words[i];
        if (i + 3 < words.size() && is_to(words[i + 2])) {
            i += 3;
            word = {word.data(), words[i].data() + words[i].size()};
        } else if (word.find_first_of("/([") == std::string_view::npos) {
            numbers.push_back(list_number(word, word));
            continue;
        }
        NumberRange range = parse_range(word);
        if (word.find('/') != std::string_view::npos && range.last < range.first) range.step = -1;
        if (range.count() + static_cast<double>(numbers.size()) > kMaxNumlist) {
            fail_at(word, Rc::too_complex, "a list may hold at most {} numbers", kMaxNumlist);
        }
        const auto count = static_cast<std::size_t>(range.count());
        for (std::size_t j = 0; j < count; ++j) numbers.push_back(range.at(static_cast<double>(j)));
    }
    return numbers;
}

}  // namespace jitfit::frontend
