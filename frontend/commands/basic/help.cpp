#include <algorithm>
#include <cctype>

#include "frontend/commands/basic/commands.h"
#include "frontend/reports/format.h"
#include "frontend/session/scalar_functions.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

std::string indented_lines(std::string_view text) {
    return "    " + substitute(text, "\n", "\n    ", HUGE_VAL, false) + "\n";
}

/// Long lines break at blanks, and go on further in.
std::string wrapped_lines(std::string_view text) {
    constexpr std::size_t kWidth = 80;
    std::string lines = indented_lines(text);
    for (std::size_t start = 0; start < lines.size(); start = lines.find('\n', start) + 1) {
        const std::size_t blank = lines.rfind(' ', start + kWidth);
        if (lines.find('\n', start) - start > kWidth && blank > start + 12) lines.replace(blank, 1, "\n        ");
    }
    return lines;
}

std::string summary_of(const CommandRow& row) {
    std::string summary(row.summary);
    if (!summary.empty()) summary[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(summary[0])));
    return summary;
}

std::string command_help(const CommandRow& row) {
    const std::string name = lowercase(row.pattern);
    std::string text = fmt::format("{}: {}\n\nSyntax\n{}", name, summary_of(row), wrapped_lines(row.usage));
    for (std::size_t length = 1; length < name.size(); ++length) {
        if (find_command(name.substr(0, length)) != &row) continue;
        text += fmt::format("\n    The name may be cut to '{}'.\n", name.substr(0, length));
        break;
    }
    return text + "\nExample\n" + indented_lines(row.example);
}

std::string commands_help() {
    std::string text;
    for (const CommandGroup& group : command_groups()) {
        text += fmt::format("{}\n", group.title);
        for (const CommandRow& row : group.rows())
            text += fmt::format("  {} {}\n", pad_right(lowercase(row.pattern), 11), summary_of(row));
        text += '\n';
    }
    return text + "'help COMMAND' shows its syntax and an example, and 'help functions' lists the functions.\n";
}

std::string functions_help() {
    constexpr std::size_t kColumns = 5, kWidth = 16;
    std::vector<std::string> names = function_names();
    std::ranges::sort(names);
    std::string text =
        "Operators, from the tightest:  !  ^  -x  /  *  -  +  !=  >  <  <=  >=  ==  &  |\n\nFunctions, as in Stata:\n";
    for (std::size_t i = 0; i < names.size(); ++i) {
        const bool last = i % kColumns == kColumns - 1 || i + 1 == names.size();
        text += last ? names[i] + "\n" : pad_right(names[i] + " ", kWidth);
    }
    return text;
}

}  // namespace

Result run_help(State& state, const Command& command) {
    const std::string_view topic = leading_name(command.arguments);
    const std::vector<std::string> functions = function_names();
    if (command.arguments.empty()) {
        state.print(commands_help());
    } else if (const CommandRow* row = command.arguments.ends_with("()") ? nullptr : find_command(topic)) {
        state.print(command_help(*row));
    } else if (abbreviates(topic, "FUNctions") || abbreviates(topic, "OPerators") ||
               std::ranges::count(functions, topic) > 0) {
        state.print(functions_help());
    } else {
        throw Fault(Rc::not_found, fmt::format("there is no help on '{}'", command.arguments), command.arguments,
                    did_you_mean(topic, command_names(state)));
    }
    return {};
}

}  // namespace jitfit::frontend
