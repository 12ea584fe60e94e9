// program and adopath.
#include <algorithm>

#include "frontend/commands/programming/commands.h"
#include "frontend/programs/program.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// Programs copied from a manual have curly quotes. One that closes nothing inside a string is an apostrophe, and
/// stays.
std::string with_plain_quotes(std::string_view text) {
    constexpr std::string_view kOpen = "\u2018", kClose = "\u2019", kOpenString = "\u201c", kCloseString = "\u201d";
    std::string plain;
    int open_macros = 0;
    bool in_plain_string = false, in_curly_string = false;
    while (!text.empty()) {
        std::string_view piece = text.substr(0, kOpen.size());
        if (piece == kOpen && text.find(kClose) != std::string_view::npos) {
            plain += '`', ++open_macros;
        } else if (piece == kClose && (open_macros > 0 || !(in_plain_string || in_curly_string))) {
            plain += '\'', open_macros = std::max(open_macros - 1, 0);
        } else if ((piece == kOpenString || piece == kCloseString) && !in_plain_string) {
            plain += '"', in_curly_string = !in_curly_string;
        } else {
            plain += piece = text.substr(0, 1);
            in_plain_string ^= piece == "\"";
        }
        text.remove_prefix(piece.size());
    }
    return plain;
}

Statement with_plain_quotes(Statement statement) {
    statement.text = with_plain_quotes(statement.text);
    if (statement.block) {
        Script block;
        for (const Statement& inner : *statement.block) block.push_back(with_plain_quotes(inner));
        statement.block = std::make_shared<const Script>(std::move(block));
    }
    if (statement.otherwise)
        statement.otherwise = std::make_shared<const Statement>(with_plain_quotes(*statement.otherwise));
    return statement;
}

void define_program(State& state, const Command& command, std::string_view name) {
    Program program{.name = std::string(require_name(name))};
    if (command.statement == nullptr || !command.statement->block) {
        fail_at(name, Rc::syntax, "the lines of program {} must follow, and then 'end'", name);
    }
    program.body = with_plain_quotes(*command.statement).block;
    Options options(command.options);
    const bool rclass = options.flag("Rclass"), eclass = options.flag("Eclass"), nclass = options.flag("Nclass");
    program.keeps_order = options.flag("SORTpreserve");
    options.finish();
    if (rclass + eclass + nclass > 1) fail_at(command.options, Rc::syntax, "a program has only one class");
    program.kind = rclass ? Program::Kind::rclass : eclass ? Program::Kind::eclass : Program::Kind::plain;
    if (state.programs.contains(name)) {
        throw Fault(Rc::already_defined, fmt::format("program {} is already defined", name), name,
                    fmt::format("Put 'capture program drop {}' before it.", name));
    }
    state.programs.emplace(name, std::make_shared<const Program>(std::move(program)));
}

/// The loaded programs that names, patterns or _all stand for.
std::vector<std::string> chosen_programs(const State& state, std::string_view words) {
    std::vector<std::string> chosen;
    for (const std::string_view word : split_words(words)) {
        const std::size_t before = chosen.size();
        for (const auto& [name, program] : state.programs) {
            if (word == "_all" || matches_wildcards(name, word)) chosen.push_back(name);
        }
        if (chosen.size() == before && word != "_all") fail_at(word, Rc::not_found, "program {} not found", word);
    }
    return chosen;
}

void list_statement(State& state, const Statement& statement, std::size_t indent, std::string_view lead = {}) {
    const bool opens = statement.block != nullptr;
    const char* brace = !opens ? "" : statement.text.empty() ? "{" : " {";
    state.print(fmt::format("{:{}}{}{}{}\n", "", indent, lead, statement.text, brace));
    if (!opens) return;
    for (const Statement& inner : *statement.block) {
        for (const Statement* branch = &inner; branch != nullptr; branch = branch->otherwise.get()) {
            list_statement(state, *branch, indent + 4, branch == &inner ? "" : "else ");
        }
    }
    state.print(fmt::format("{:{}}}}\n", "", indent));
}

void list_program(State& state, const Program& program) {
    const char* kind = program.kind == Program::Kind::rclass   ? ", rclass"
                       : program.kind == Program::Kind::eclass ? ", eclass"
                                                               : "";
    list_statement(state, {.text = program.name + kind, .block = program.body}, 0);
}

}  // namespace

Result run_program(State& state, const Command& command) {
    std::string_view rest = command.main;
    const std::string_view word = take_word(rest);
    if (command.statement != nullptr && command.statement->block) {
        define_program(state, command, !rest.empty() && abbreviates(word, "DEfine") ? rest : command.main);
        return {};
    }
    Options(command.options).finish();
    if (word == "drop") {
        if (rest.empty()) fail_at(word, Rc::syntax, "name the programs to drop, or _all");
        for (const std::string& name : chosen_programs(state, rest)) state.programs.erase(name);
    } else if (abbreviates(word, "List")) {
        for (const std::string& name : chosen_programs(state, rest.empty() ? "_all" : rest))
            list_program(state, *state.programs[name]);
    } else if (abbreviates(word, "DIr") && rest.empty()) {
        for (const auto& [name, program] : state.programs) state.print(name + "\n");
    } else {
        define_program(state, command, rest.empty() ? word : rest);
    }
    return {};
}

Result run_adopath(State& state, const Command& command) {
    std::vector<std::string>& path = state.settings.ado_path;
    if (!command.arguments.empty()) {
        const std::string_view sign = command.arguments.substr(0, command.arguments.starts_with("++") ? 2 : 1);
        const std::string folder(unquote(command.arguments.substr(sign.size())));
        if ((sign[0] != '+' && sign != "-") || folder.empty()) {
            fail_at(command.arguments, Rc::syntax, "adopath takes +, ++ or -, and then a folder");
        }
        if (std::erase(path, folder) == 0 && sign == "-") fail(Rc::not_found, "'{}' is not on the path", folder);
        if (sign != "-") path.insert(sign == "+" ? path.end() : path.begin(), folder);
    }
    state.print("  [1]  .\n");
    for (std::size_t i = 0; i < path.size(); ++i) state.print(fmt::format("  [{}]  {}\n", i + 2, path[i]));
    return {};
}

}  // namespace jitfit::frontend
