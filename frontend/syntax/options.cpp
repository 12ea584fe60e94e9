#include "frontend/syntax/options.h"

#include <cmath>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {

Options::Options(std::string_view text) {
    for (text = trim(text); !text.empty(); text = trim(text)) {
        if (text.starts_with(',')) {
            text.remove_prefix(1);
            continue;
        }
        Option option{.name = leading_name(text)};
        if (option.name.empty()) {
            const std::string_view word = take_word(text);
            fail_at(word, Rc::syntax, "'{}' is not an option", word);
        }
        std::size_t end = option.name.size();
        if (const std::size_t next = text.find_first_not_of(" \t", end); next < text.size() && text[next] == '(') {
            end = skip_group(text, next);
            option.argument = trim(text.substr(next + 1, end - next - 2));
        }
        option.source = text.substr(0, end);
        options_.push_back(option);
        text.remove_prefix(end);
    }
}

std::vector<const Options::Option*> Options::take_all(std::string_view pattern) {
    if (options_.empty()) return {};
    known_.push_back(lowercase(pattern));
    std::vector<const Option*> found;
    for (Option& option : options_) {
        if (option.read || !abbreviates(option.name, pattern)) continue;
        option.read = true;
        found.push_back(&option);
    }
    return found;
}

const Options::Option* Options::take_one(std::string_view pattern) {
    const std::vector<const Option*> found = take_all(pattern);
    if (found.size() > 1) fail_at(found[1]->source, Rc::syntax, "option {} is given twice", known_.back());
    return found.empty() ? nullptr : found[0];
}

bool Options::flag(std::string_view pattern) {
    const std::vector<const Option*> found = take_all(pattern);
    for (const Option* option : found) {
        if (option->argument) fail_at(option->source, Rc::syntax, "option {} takes no argument", known_.back());
    }
    return !found.empty();
}

std::optional<std::string_view> Options::flag_or_text(std::string_view pattern) {
    const Option* option = take_one(pattern);
    if (option == nullptr) return std::nullopt;
    return option->argument.value_or(option->source.substr(option->source.size()));
}

std::vector<std::string_view> Options::repeated(std::string_view pattern) {
    std::vector<std::string_view> arguments;
    for (const Option* option : take_all(pattern)) {
        if (!option->argument) {
            fail_at(option->source, Rc::syntax, "option {}() needs an argument in parentheses", known_.back());
        }
        arguments.push_back(*option->argument);
    }
    return arguments;
}

std::optional<std::string_view> Options::text(std::string_view pattern) {
    const std::vector<std::string_view> arguments = repeated(pattern);
    if (arguments.size() > 1) fail_at(arguments[1], Rc::syntax, "option {}() is given twice", known_.back());
    return arguments.empty() ? std::nullopt : std::optional(arguments[0]);
}

std::optional<double> Options::number(std::string_view pattern, double low, double high) {
    const std::optional<std::string_view> argument = text(pattern);
    if (!argument) return std::nullopt;
    const std::optional<double> value = parse_number(*argument);
    if (!value || std::isnan(*value)) {
        fail_at(where(pattern), Rc::syntax, "option {}() needs a number, not '{}'", known_.back(), *argument);
    }
    if (*value < low) fail_at(*argument, Rc::syntax, "option {}() must be at least {}", known_.back(), low);
    if (*value > high) fail_at(*argument, Rc::syntax, "option {}() must be at most {}", known_.back(), high);
    return value;
}

std::optional<long> Options::integer(std::string_view pattern, long low, long high) {
    const std::optional<double> value = number(pattern, static_cast<double>(low), static_cast<double>(high));
    if (!value) return std::nullopt;
    if (*value != std::floor(*value) || std::abs(*value) >= 0x1p63) {
        fail_at(where(pattern), Rc::syntax, "option {}() needs a whole number", known_.back());
    }
    return static_cast<long>(*value);
}

std::string_view Options::where(std::string_view pattern) const {
    for (const Option& option : options_) {
        if (abbreviates(option.name, pattern)) return option.source;
    }
    return {};
}

std::string Options::rest() {
    std::vector<std::string> unread;
    for (Option& option : options_) {
        if (!std::exchange(option.read, true)) unread.emplace_back(option.source);
    }
    return join(unread);
}

void Options::finish() const {
    for (const Option& option : options_) {
        if (option.read) continue;
        std::string advice = did_you_mean(option.name, known_);
        for (const std::string& name : known_) {
            if (advice.empty() && name.starts_with(option.name)) advice = did_you_mean(name, {&name, 1});
        }
        if (option.name == "if" || option.name == "in") advice = "Write it before the comma.";
        throw Fault(Rc::syntax, fmt::format("option {}{} not allowed", option.name, option.argument ? "()" : ""),
                    option.source, advice);
    }
}

}  // namespace jitfit::frontend
