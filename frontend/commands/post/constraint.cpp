// Keeps the text of constraints. An estimator reads them, since only it knows the coefficients.
#include <cmath>

#include "frontend/commands/post/commands.h"
#include "frontend/model/coefficients.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr int kLastConstraint = 1999;

int constraint_number(double number, std::string_view where) {
    if (!(number >= 1 && number <= kLastConstraint) || number != std::floor(number)) {
        fail_at(where, Rc::syntax, "a constraint's number must be a whole number from 1 to {}", kLastConstraint);
    }
    return static_cast<int>(number);
}

int take_constraint_number(std::string_view& text) {
    const std::string_view word = take_word(text);
    return constraint_number(parse_number(word).value_or(0), word);
}

/// Those of a list that are defined.
std::vector<int> listed_constraints(const State& state, std::string_view list) {
    std::vector<int> numbers;
    if (list.empty() || list == "_all") {
        for (const auto& [number, text] : state.constraints) numbers.push_back(number);
        return numbers;
    }
    for (const double number : parse_numlist(list)) numbers.push_back(constraint_number(number, list));
    std::erase_if(numbers, [&](int number) { return !state.constraints.contains(number); });
    return numbers;
}

void define_constraint(State& state, std::string_view text) {
    const int number = take_constraint_number(text);
    text = trim(text);
    if (text.empty()) fail(Rc::syntax, "constraint {} needs an equation, as in _b[x] + _b[z] = 1", number);
    if (find_outside(text, "=") != std::string_view::npos) parse_equalities(text);
    state.constraints[number] = text;
}

}  // namespace

Result run_constraint(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const std::string_view action = take_word(rest);
    rest = trim(rest);
    Result result;
    if (abbreviates(action, "DEfine") || (!action.empty() && is_digit(action[0]))) {
        define_constraint(state, is_digit(action[0]) ? command.arguments : rest);
    } else if (abbreviates(action, "Dir") || abbreviates(action, "List")) {
        for (const int number : listed_constraints(state, rest)) {
            state.print(fmt::format("{:6}:  {}\n", number, state.constraints[number]));
        }
    } else if (action == "drop" && !rest.empty()) {
        for (const int number : listed_constraints(state, rest)) state.constraints.erase(number);
    } else if (action == "get") {
        const auto found = state.constraints.find(constraint_number(parse_number(rest).value_or(0), rest));
        result.scalars.set("defined", found != state.constraints.end() ? 1 : 0);
        result.macros.set("contents", found != state.constraints.end() ? found->second : "");
        state.r = result;
    } else if (action == "free" && rest.empty()) {
        int number = kLastConstraint;
        while (state.constraints.contains(number)) --number;
        result.scalars.set("free", constraint_number(number, action));
        state.r = result;
    } else {
        throw Fault(Rc::syntax, "constraint needs a number and an equation, or one of list, drop, get and free", action,
                    "For example: constraint 1 _b[/a] + _b[/b] = 1");
    }
    return result;
}

}  // namespace jitfit::frontend
