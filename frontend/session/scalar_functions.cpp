#include "frontend/session/scalar_functions.h"

#include <algorithm>
#include <array>

#include <cmath>

#include "frontend/reports/format.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/calendar.h"
#include "frontend/syntax/text.h"
#include "symbolic/functions.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using Values = std::span<const Value>;

constexpr double kUndefined = symbolic::missing();

const std::string& str(const Value& value) { return std::get<std::string>(value); }
double num(const Value& value) { return std::get<double>(value); }
Value count_value(std::size_t count) { return static_cast<double>(count); }
Value position_value(std::size_t at) { return count_value(at == std::string::npos ? 0 : at + 1); }

Value substring(Values x) {
    const auto size = static_cast<double>(str(x[0]).size());
    const double first = std::trunc(num(x[1]) < 0 ? size + num(x[1]) : num(x[1]) - 1);
    const double length = std::isnan(num(x[2])) ? size : std::min(num(x[2]), size);
    if (!(first >= 0 && first < size && length > 0)) return "";
    return str(x[0]).substr(static_cast<std::size_t>(first), static_cast<std::size_t>(length));
}

std::vector<std::string> blank_words(std::string_view text) {
    std::vector<std::string> words;
    for (text = trim(text); !text.empty(); text = trim(text.substr(words.back().size()))) {
        words.emplace_back(text.substr(0, text.find_first_of(" \t\r\n")));
    }
    return words;
}

Value nth_word(Values x) {
    const std::vector<std::string> words = blank_words(str(x[0]));
    const auto count = static_cast<double>(words.size());
    const double index = num(x[1]) < 0 ? count + num(x[1]) : num(x[1]) - 1;
    return index >= 0 && index < count ? words[static_cast<std::size_t>(index)] : "";
}

Value uppercase(Values x) {
    std::string text = str(x[0]);
    for (char& c : text) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
    return text;
}

Value date_part(Values x, int CalendarDay::* part) {
    const std::optional<CalendarDay> date = calendar_day(num(x[0]));
    return date ? *date.*part : kUndefined;
}

double remainder_from_zero(double value, double divisor) {
    return std::floor(value) - divisor * std::floor(value / divisor);
}

/// A date that is typed in must be one.
Value typed_date(double value, Values x) {
    if (std::isnan(value))
        fail(Rc::syntax, "'{}' is not a date such as td(31jan2024), tm(2024m1) or tq(2024q1)", str(x[0]));
    return value;
}

const ScalarFunction kScalarFunctions[] = {
    {"strlen length", "s", false, [](Values x) { return count_value(str(x[0]).size()); }},
    {"ustrlen", "s", false, [](Values x) { return count_value(display_width(str(x[0]))); }},
    {"strpos", "ss", false, [](Values x) { return position_value(str(x[0]).find(str(x[1]))); }},
    {"strrpos", "ss", false, [](Values x) { return position_value(str(x[0]).rfind(str(x[1]))); }},
    {"strmatch", "ss", false, [](Values x) { return count_value(matches_wildcards(str(x[0]), str(x[1])) ? 1 : 0); }},
    {"wordcount", "s", false, [](Values x) { return count_value(blank_words(str(x[0])).size()); }},
    {"real", "s", false, [](Values x) -> Value { return parse_number(trim(str(x[0]))).value_or(kUndefined); }},
    {"string strofreal", "nS", true,
     [](Values x) -> Value { return std::string(trim(format_number(num(x[0]), x.size() > 1 ? str(x[1]) : "%9.0g"))); }},
    {"strlower lower", "s", true, [](Values x) -> Value { return lowercase(str(x[0])); }},
    {"strupper upper", "s", true, uppercase},
    {"strtrim trim", "s", true, [](Values x) -> Value { return std::string(trim(str(x[0]))); }},
    {"strltrim ltrim", "s", true,
     [](Values x) -> Value { return str(x[0]).substr(std::min(str(x[0]).find_first_not_of(' '), str(x[0]).size())); }},
    {"strrtrim rtrim", "s", true,
     [](Values x) -> Value { return str(x[0]).substr(0, str(x[0]).find_last_not_of(' ') + 1); }},
    {"substr", "snn", true, substring},
    {"subinstr", "sssn", true,
     [](Values x) -> Value { return substitute(str(x[0]), str(x[1]), str(x[2]), num(x[3]), false); }},
    {"subinword", "sssn", true,
     [](Values x) -> Value { return substitute(str(x[0]), str(x[1]), str(x[2]), num(x[3]), true); }},
    {"word", "sn", true, nth_word},
    {"abbrev", "sn", true,
     [](Values x) -> Value {
         return shorten(str(x[0]), static_cast<std::size_t>(std::fmax(std::fmin(num(x[1]), 1e6), 5)));
     }},
    {"char", "n", true,
     [](Values x) -> Value {
         return num(x[0]) >= 1 && num(x[0]) < 256 ? std::string(1, static_cast<char>(static_cast<int>(num(x[0])))) : "";
     }},
    {"mdy", "nnn", false, [](Values x) -> Value { return day_number(num(x[2]), num(x[0]), num(x[1])); }},
    {"date daily", "ss", false, [](Values x) -> Value { return read_day(str(x[0]), str(x[1])); }},
    {"year yofd", "n", false, [](Values x) { return date_part(x, &CalendarDay::year); }},
    {"month", "n", false, [](Values x) { return date_part(x, &CalendarDay::month); }},
    {"day", "n", false, [](Values x) { return date_part(x, &CalendarDay::day); }},
    {"quarter", "n", false, [](Values x) -> Value { return remainder_from_zero(period_of_day(num(x[0]), 4), 4) + 1; }},
    {"dow", "n", false, [](Values x) -> Value { return remainder_from_zero(num(x[0]) + 5, 7); }},
    {"doy", "n", false,
     [](Values x) -> Value { return std::floor(num(x[0])) + 1 - first_day_of(period_of_day(num(x[0]), 1), 1); }},
    {"ym", "nn", false, [](Values x) -> Value { return period_number(num(x[0]), num(x[1]), 12); }},
    {"yq", "nn", false, [](Values x) -> Value { return period_number(num(x[0]), num(x[1]), 4); }},
    {"mofd", "n", false, [](Values x) -> Value { return period_of_day(num(x[0]), 12); }},
    {"qofd", "n", false, [](Values x) -> Value { return period_of_day(num(x[0]), 4); }},
    {"dofm", "n", false, [](Values x) -> Value { return first_day_of(num(x[0]), 12); }},
    {"dofq", "n", false, [](Values x) -> Value { return first_day_of(num(x[0]), 4); }},
    {"td", "s", false, [](Values x) { return typed_date(read_day(str(x[0]), "DMY"), x); }},
    {"tm", "s", false, [](Values x) { return typed_date(read_period(str(x[0]), 12), x); }},
    {"tq", "s", false, [](Values x) { return typed_date(read_period(str(x[0]), 4), x); }},
};

constexpr double kLargestCount = 1e15;

double draw_uniform(Random& r, const double* x) {
    return x[0] <= x[1] ? x[0] + (x[1] - x[0]) * r.uniform() : kUndefined;
}

double draw_integer(Random& r, const double* x) {
    const double first = std::ceil(x[0]), count = std::floor(x[1]) - first + 1;
    if (count < 1 || count > kLargestCount) return kUndefined;
    return first + static_cast<double>(r.below(static_cast<std::uint64_t>(count)));
}

double draw_t(Random& r, const double* x) {
    const double z = r.normal();
    return x[0] > 0 ? z / std::sqrt(2 * r.gamma(x[0] / 2) / x[0]) : kUndefined;
}

double draw_beta(Random& r, const double* x) {
    if (x[0] <= 0 || x[1] <= 0) return kUndefined;
    const double first = r.gamma(x[0]);
    return first / (first + r.gamma(x[1]));
}

double draw_binomial(Random& r, const double* x) {
    const bool valid = x[0] >= 0 && x[0] <= kLargestCount && x[0] == std::floor(x[0]) && x[1] >= 0 && x[1] <= 1;
    return valid ? r.binomial(x[0], x[1]) : kUndefined;
}

double draw_poisson(Random& r, const double* x) {
    return x[0] >= 0 && x[0] <= kLargestCount ? r.poisson(x[0]) : kUndefined;
}

double draw_negative_binomial(Random& r, const double* x) {
    if (x[0] <= 0 || x[1] <= 0 || x[1] > 1) return kUndefined;
    const double mean = r.gamma(x[0]) * (1 - x[1]) / x[1];
    return draw_poisson(r, &mean);
}

const std::vector<RandomFunction>& random_functions() {
    static const std::vector<RandomFunction> kTable{
        {"runiform", 0, {0, 1}, draw_uniform},
        {"uniform", 0, {0, 1}, draw_uniform},
        {"runiformint", 2, {0, 0}, draw_integer},
        {"rnormal",
         0,
         {0, 1},
         [](Random& r, const double* x) { return x[1] >= 0 ? x[0] + x[1] * r.normal() : kUndefined; }},
        {"rexponential",
         1,
         {0},
         [](Random& r, const double* x) { return x[0] > 0 ? -x[0] * std::log(r.uniform()) : kUndefined; }},
        {"rgamma",
         2,
         {0, 0},
         [](Random& r, const double* x) { return x[0] > 0 && x[1] > 0 ? x[1] * r.gamma(x[0]) : kUndefined; }},
        {"rchi2", 1, {0}, [](Random& r, const double* x) { return x[0] > 0 ? 2 * r.gamma(x[0] / 2) : kUndefined; }},
        {"rt", 1, {0}, draw_t},
        {"rbeta", 2, {0, 0}, draw_beta},
        {"rbinomial", 2, {0, 0}, draw_binomial},
        {"rpoisson", 1, {0}, draw_poisson},
        {"rnbinomial", 2, {0, 0}, draw_negative_binomial},
    };
    return kTable;
}

}  // namespace

const ScalarFunction* find_scalar_function(std::string_view name) {
    for (const ScalarFunction& function : kScalarFunctions) {
        const std::string_view names = function.names;
        const std::size_t blank = names.find(' ');
        if (name == names.substr(0, blank) || name == names.substr(blank + 1)) return &function;
    }
    return nullptr;
}

const RandomFunction* find_random_function(std::string_view name) {
    const auto found = std::ranges::find(random_functions(), name, &RandomFunction::name);
    return found == random_functions().end() ? nullptr : &*found;
}

double draw_random(const RandomFunction& function, Random random, std::span<const double> arguments) {
    std::array<double, 2> x{};
    for (std::size_t i = 0; i < function.defaults.size(); ++i) {
        x[i] = i < arguments.size() ? arguments[i] : function.defaults[i];
        if (std::isnan(x[i])) return kUndefined;
    }
    const double value = function.draw(random, x.data());
    return std::isfinite(value) ? value : kUndefined;
}

std::vector<std::string> function_names() {
    std::vector<std::string> names{"sum", "rowsof", "colsof", "rownumb", "colnumb", "el", "trace", "det"};
    for (const symbolic::Function& function : symbolic::function_table()) {
        if (!function.name.starts_with('#')) names.emplace_back(function.name);
    }
    for (const ScalarFunction& function : kScalarFunctions) {
        for (const std::string_view name : split_words(function.names)) names.emplace_back(name);
    }
    for (const RandomFunction& function : random_functions()) names.emplace_back(function.name);
    return names;
}

std::string substitute(std::string_view text, std::string_view from, std::string_view to, double most, bool words) {
    std::string result;
    std::size_t copied = 0;
    for (std::size_t at = 0; !from.empty() && !(most < 1) && (at = text.find(from, at)) != std::string_view::npos;) {
        const std::size_t end = at + from.size();
        if (words && ((at > 0 && !is_blank(text[at - 1])) || (end < text.size() && !is_blank(text[end])))) {
            ++at;
            continue;
        }
        check_text_size(result.append(text.substr(copied, at - copied)).append(to).size());
        copied = at = end;
        --most;
    }
    return result.append(text.substr(copied));
}

}  // namespace jitfit::frontend
