// Inputs as users write them.
#include "frontend/session/inputs.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr int kLongestLag = 1'000'000;
constexpr int kMostDifferences = 20;

std::string operator_name(char letter, int count) {
    return count == 0 ? "" : count == 1 ? std::string(1, letter) : fmt::format("{}{}", letter, count);
}

/// L(1/2)D gives L1D and L2D.
std::vector<std::string> spread_operators(std::string_view prefix) {
    const std::size_t open = prefix.find('(');
    if (open == std::string_view::npos) return {std::string(prefix)};
    const std::size_t end = skip_group(prefix, open);
    std::vector<std::string> spread;
    for (const double count : parse_numlist(prefix.substr(open + 1, end - open - 2))) {
        spread.push_back(fmt::format("{}{}{}", prefix.substr(0, open), count, prefix.substr(end)));
    }
    return spread;
}

void add_operated(Inputs& inputs, std::string_view word, const data::Table& table) {
    const std::string_view last = split_outside(word, '.').back();
    const std::string_view prefix = word.substr(0, word.size() - last.size() - 1);
    if (last.empty()) fail_at(word, Rc::syntax, "a variable must follow '{}'", word);
    for (const std::string& variable : parse_varlist(inside_parentheses(last).value_or(last), table)) {
        for (const std::string& operators : spread_operators(prefix)) {
            Input input{.variable = variable};
            if (!read_operators(operators, input)) fail_at(word, Rc::not_allowed, "'{}.' is not allowed here", prefix);
            inputs.push_back(std::move(input));
        }
    }
}

}  // namespace

std::string Input::name() const {
    switch (kind) {
        case Kind::subscript: return fmt::format("{}[{}]", variable, expression);
        case Kind::row_number: return "_n";
        case Kind::row_count: return "_N";
        case Kind::in_sample: return "e(sample)";
        case Kind::computed: return expression;
        case Kind::variable: break;
    }
    std::string prefix = level ? fmt::format("{}", *level) : "";
    prefix += operator_name(operators.lag < 0 ? 'F' : 'L', std::abs(operators.lag));
    prefix += operator_name('D', operators.differences);
    for (const int season : operators.seasons) prefix += operator_name('S', season);
    return prefix.empty() ? variable : prefix + "." + variable;
}

std::size_t add_input(Inputs& inputs, const Input& input) {
    const auto index = static_cast<std::size_t>(std::ranges::find(inputs, input) - inputs.begin());
    if (index == inputs.size()) inputs.push_back(input);
    return index;
}

bool read_operators(std::string_view prefix, Input& input) {
    const std::string text = lowercase(prefix);
    TimeOperators& operators = input.operators;
    for (const char *at = text.data(), *end = at + text.size(); at < end;) {
        const char letter = is_digit(*at) ? 'i' : *at++;
        if (letter == '.' || letter == 'c') continue;
        int count = 1;
        const auto [next, error] = std::from_chars(at, end, count);
        const bool counted = std::exchange(at, next) != next;
        if (error == std::errc::result_out_of_range) return false;
        if (letter == 'i' && counted && !input.level && count >= 0) {
            input.level = count;
        } else if (count < -kLongestLag || count > kLongestLag) {
            return false;
        } else if (letter == 'l' || letter == 'f') {
            operators.lag += letter == 'l' ? count : -count;
        } else if (letter == 'd' && count >= 0) {
            operators.differences += count;
        } else if (letter == 's' && count >= 0) {
            if (count > 0) operators.seasons.push_back(count);
        } else {
            return false;
        }
        if (std::abs(operators.lag) > kLongestLag) return false;
        if (operators.differences + std::ssize(operators.seasons) > kMostDifferences) return false;
    }
    return !text.empty();
}

Inputs parse_inputs(std::string_view varlist, const data::Table& table) {
    Inputs inputs;
    // Plain words are read in runs, since a range may have blanks around its dash.
    const char* run = varlist.data();
    const auto add_run = [&](const char* end) {
        for (std::string& name : parse_varlist({run, end}, table)) inputs.push_back({.variable = std::move(name)});
    };
    for (const std::string_view word : split_words(varlist)) {
        if (word.find('#') != std::string_view::npos)
            fail_at(word, Rc::not_allowed, "interactions are not allowed here");
        if (find_outside(word, ".") == std::string_view::npos) continue;
        add_run(word.data());
        add_operated(inputs, word, table);
        run = word.data() + word.size();
    }
    add_run(varlist.data() + varlist.size());
    return inputs;
}

}  // namespace jitfit::frontend
