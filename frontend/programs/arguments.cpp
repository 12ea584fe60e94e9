#include "frontend/programs/arguments.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/table.h"
#include "frontend/model/terms.h"
#include "frontend/reports/format.h"
#include "frontend/session/assignment.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

using ArgumentKind = ArgumentType::Kind;

constexpr auto kTooFewNumbers = static_cast<Rc>(122);
constexpr auto kTooManyNumbers = static_cast<Rc>(123);
constexpr auto kNumbersOutOfOrder = static_cast<Rc>(124);
constexpr auto kNumberOutOfRange = static_cast<Rc>(125);
constexpr auto kNumberNotWhole = static_cast<Rc>(126);
constexpr auto kNumberMissing = static_cast<Rc>(127);

void check_list_length(const ArgumentType& type, std::size_t count, std::string_view what) {
    if (count >= type.least && count <= type.most) return;
    const bool few = count < type.least, numbers = type.kind == ArgumentKind::numlist;
    const Rc rc =
        numbers ? (few ? kTooFewNumbers : kTooManyNumbers) : (few ? Rc::too_few_variables : Rc::too_many_variables);
    const char* items = numbers ? "numbers" : type.kind == ArgumentKind::namelist ? "names" : "variables";
    const char* bound = type.least == type.most ? "" : few ? "at least " : "at most ";
    fail(rc, "too {} {}: {} takes {}{}, not {}", few ? "few" : "many", items, what, bound, few ? type.least : type.most,
         count);
}

void check_variable_type(const ArgumentType& type, const data::Column& column) {
    if (type.has("numeric")) require_numeric(column);
    if (type.has("string") && !column.is_text()) fail(Rc::type_mismatch, "'{}' is not a string variable", column.name);
}

std::vector<std::string> listed_variables(const State& state, const ArgumentType& type, std::string_view text) {
    if (text.find_first_of(".#") == std::string_view::npos) {
        std::vector<std::string> names = parse_varlist(text, state.data);
        for (const std::string& name : names) check_variable_type(type, *state.data.find(name));
        return names;
    }
    std::vector<std::string> names;
    if (type.has("fv")) {
        parse_terms(text, state.data);
        for (const std::string_view word : split_words(text)) {
            const bool plain = word.find_first_of(".#") == std::string_view::npos;
            for (std::string& name : plain ? parse_varlist(word, state.data) : std::vector{std::string(word)}) {
                names.push_back(std::move(name));
            }
        }
        return names;
    }
    if (!type.has("ts")) {
        throw Fault(Rc::not_allowed, "factor-variable and time-series operators are not allowed", {},
                    "Add ts or fv to the varlist of the syntax statement.");
    }
    for (const Input& input : parse_inputs(text, state.data)) names.push_back(input.name());
    return names;
}

bool within_limit(double value, std::string_view limit) {
    const bool inclusive = limit[1] == '=';
    const double bound = *parse_number(limit.substr(limit.find_first_not_of("<>=")));
    return (inclusive && value == bound) || (limit[0] == '<' ? value < bound : value > bound);
}

void check_listed_number(const ArgumentType& type, double value, std::string_view what) {
    if (std::isnan(value)) {
        if (!type.has("missingokay") && !type.has("missingok"))
            fail(kNumberMissing, "{} takes no missing values", what);
        return;
    }
    if ((type.has("integer") || type.has("int")) && value != std::floor(value)) {
        fail(kNumberNotWhole, "{} takes whole numbers, not {}", what, value);
    }
    for (const std::string_view limit : type.traits) {
        if ((limit[0] == '<' || limit[0] == '>') && !within_limit(value, limit)) {
            fail(kNumberOutOfRange, "{} takes numbers {}, not {}", what, limit, value);
        }
    }
}

std::vector<std::string> listed_numbers(const ArgumentType& type, std::string_view text, std::string_view what) {
    std::vector<double> numbers = parse_numlist(text);
    for (const double value : numbers) check_listed_number(type, value, what);
    const auto rank = [](double value) { return std::isnan(value) ? HUGE_VAL : value; };
    const auto any_pair = [&](auto test) { return std::ranges::adjacent_find(numbers, test, rank) != numbers.end(); };
    if ((type.has("ascending") && any_pair(std::greater_equal())) ||
        (type.has("descending") && any_pair(std::less_equal()))) {
        fail(kNumbersOutOfOrder, "the numbers of {} are out of order", what);
    }
    if (type.has("sort")) std::ranges::sort(numbers, {}, rank);
    std::vector<std::string> words(numbers.size());
    std::ranges::transform(numbers, words.begin(), exact_number);
    return words;
}

std::vector<std::string> listed_items(const State& state, const ArgumentType& type, std::string_view text,
                                      std::string_view what) {
    if (type.kind == ArgumentKind::varlist) return listed_variables(state, type, text);
    if (type.kind == ArgumentKind::numlist) return listed_numbers(type, text, what);
    std::vector<std::string> names;
    if (type.kind == ArgumentKind::newvarlist) {
        for (const auto& [storage, name] : parse_new_variables(state, text)) names.emplace_back(name);
    } else {
        for (const std::string_view word : split_words(text)) names.emplace_back(require_name(word));
    }
    return names;
}

std::string single_number(const ArgumentType& type, std::string_view text, std::string_view what) {
    const std::optional<double> value = parse_number(text);
    if (!value) fail(Rc::syntax, "{} needs a number, not '{}'", what, text);
    if (type.kind == ArgumentKind::integer && !std::isnan(*value) && *value != std::floor(*value)) {
        fail(Rc::syntax, "{} needs a whole number, not {}", what, text);
    }
    if (type.kind == ArgumentKind::level && !(*value >= 10 && *value <= 99.99)) {
        fail(Rc::syntax, "{} must be between 10 and 99.99", what);
    }
    return exact_number(*value);
}

void bind_new_variables(State& state, const ArgumentType& type, std::string_view text) {
    std::vector<std::string> types;
    for (const auto& [storage, name] : parse_new_variables(state, text)) {
        types.emplace_back(storage);
        if (type.has("generate")) run_command(state, fmt::format("quietly generate {} {} = .", storage, name));
    }
    set_local(state, "typlist", join(types));
}

void bind_main(State& state, const std::optional<Parameter>& main, std::string_view text) {
    if (!main) {
        if (!text.empty()) fail(Rc::not_allowed, "the program takes no variables, so '{}' is not allowed", text);
        return;
    }
    const ArgumentType& type = main->type;
    const std::string_view what = type.label.empty() ? std::string_view(main->macro) : type.label;
    if (text.empty() && main->required && type.least > 0) {
        fail(Rc::varlist_required, "{} required", what == "anything" ? "something" : what);
    }
    if (text.empty() && type.kind == ArgumentKind::varlist && !main->required && !type.has("default=none") &&
        type.most > 1) {
        std::vector<std::string> all;
        for (const data::Column& column : state.data.columns) {
            if (!type.has(column.is_text() ? "numeric" : "string")) all.push_back(column.name);
        }
        return set_local(state, main->macro, join(all));
    }
    set_local(state, main->macro, text.empty() ? "" : read_argument(state, type, text, "the program"));
    if (type.kind == ArgumentKind::newvarlist) bind_new_variables(state, type, text);
}

/// `keyword` is how the clause begins, and `macro` receives it.
void bind_clause(State& state, const std::optional<Clause>& clause, std::string_view macro, std::string_view keyword,
                 std::string_view text) {
    const std::string_view what = keyword == "=" ? "=exp" : keyword;
    if (!clause) {
        if (!text.empty()) fail(Rc::not_allowed, "{} not allowed: the program's syntax statement lacks it", what);
        return;
    }
    if (text.empty() && clause->required) fail(Rc::varlist_required, "{} required", what);
    const std::string whole =
        keyword == "using" ? fmt::format("using \"{}\"", text) : fmt::format("{} {}", keyword, text);
    set_local(state, macro, text.empty() || clause->bare ? std::string(text) : whole);
}

void bind_weight(State& state, const Signature& signature, Weight weight) {
    if (weight && !signature.weight)
        fail(Rc::not_allowed, "weights not allowed: the program's syntax statement lacks them");
    if (!signature.weight) return;
    if (weight.kind == Weight::Kind::unspecified) weight.kind = signature.weights.front();
    if (weight && std::ranges::count(signature.weights, weight.kind) == 0) {
        fail(Rc::not_allowed, "{}s not allowed: the program's syntax statement lacks them", weight.name());
    }
    set_local(state, "weight", std::string(weight.name()));
    if (weight || !signature.expression) bind_clause(state, signature.weight, "exp", "=", weight.expression);
}

std::optional<std::string> option_value(const State& state, const Parameter& option, Options& given) {
    std::string name = lowercase(option.pattern);
    if (option.type.kind == ArgumentKind::flag) {
        if (given.flag(option.pattern)) return name;
        // Beside noCONStant, the default may be spelled out.
        return option.macro != name && given.flag(option.pattern.substr(2)) ? std::optional<std::string>("")
                                                                            : std::nullopt;
    }
    const std::optional<std::string_view> text = given.text(option.pattern);
    if (!text || text->empty()) return std::nullopt;
    if (option.type.kind == ArgumentKind::passthru) return fmt::format("{}({})", name, *text);
    return read_argument(state, option.type, *text, fmt::format("option {}()", name));
}

void bind_options(State& state, const Signature& signature, std::string_view text) {
    Options given(text);
    for (const Parameter& option : signature.options) {
        const std::optional<std::string> value = option_value(state, option, given);
        if (!value && option.required) {
            fail(Rc::syntax, "option {}{} required", lowercase(option.pattern),
                 option.type.kind == ArgumentKind::flag ? "" : "()");
        }
        const bool level = option.type.kind == ArgumentKind::level;
        set_local(state, option.macro,
                  value.value_or(level ? exact_number(state.settings.level) : std::string(option.type.preset)));
    }
    if (signature.other_options) set_local(state, "options", given.rest());
    given.finish();
}

}  // namespace

std::vector<std::pair<std::string_view, std::string_view>> parse_new_variables(const State& state,
                                                                               std::string_view text) {
    std::vector<std::pair<std::string_view, std::string_view>> variables;
    for (text = trim(text); !text.empty();) {
        std::string_view storage = "double";
        if (parse_storage(leading_name(text))) {
            storage = leading_name(text);
            text.remove_prefix(storage.size());
        }
        const std::string_view word = take_word(text);
        if (word.empty()) fail(Rc::syntax, "a name must follow '{}'", storage);
        for (const std::string_view name : split_words(inside_parentheses(word).value_or(word))) {
            require_new_variable(state.data, name);
            variables.emplace_back(storage, name);
        }
    }
    return variables;
}

std::string read_argument(const State& state, const ArgumentType& type, std::string_view text, std::string_view what) {
    switch (type.kind) {
        case ArgumentKind::integer:
        case ArgumentKind::real:
        case ArgumentKind::level: return single_number(type, text, what);
        case ArgumentKind::string: return std::string(type.has("asis") ? text : unquote(text));
        case ArgumentKind::anything: return std::string(text);
        default: {
            const std::vector<std::string> items = listed_items(state, type, text, what);
            check_list_length(type, items.size(), what);
            return join(items);
        }
    }
}

void bind_arguments(State& state, const Signature& signature, std::string_view arguments) {
    const auto main_has = [&](std::string_view trait) { return signature.main && signature.main->type.has(trait); };
    Command parts{.name = "the program", .arguments = arguments};
    if (main_has("everything")) {
        const std::size_t comma = find_outside(arguments, ",");
        parts.main = trim(arguments.substr(0, comma));
        if (comma != std::string_view::npos) parts.options = trim(arguments.substr(comma + 1));
    } else {
        split_parts(parts, kModel | kUsing);
    }
    std::string_view expression;
    if (!main_has("equalok") && !main_has("everything")) {
        if (const std::size_t equals = find_outside(parts.main, "="); equals != std::string_view::npos) {
            expression = trim(parts.main.substr(equals + 1));
            if (expression.empty()) fail(Rc::syntax, "an expression is missing after '='");
            parts.main = trim(parts.main.substr(0, equals));
        }
    }
    bind_main(state, signature.main, parts.main);
    bind_clause(state, signature.expression, "exp", "=", expression);
    bind_clause(state, signature.condition, "if", "if", parts.condition);
    bind_clause(state, signature.range, "in", "in", parts.range);
    bind_clause(state, signature.file, "using", "using", parts.file);
    bind_weight(state, signature, parts.weight);
    bind_options(state, signature, parts.options);
}

}  // namespace jitfit::frontend
