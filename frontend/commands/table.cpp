#include "frontend/commands/table.h"

#include <algorithm>
#include <new>

#include "frontend/programs/program.h"
#include "frontend/session/interceptor.h"
#include "frontend/session/runner.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {

namespace {

/// Gives a command a text and notes of its own. What it prints is also its caller's text.
class Transcript {
public:
    explicit Transcript(State& state) : state_(state), start_(state.text.size()), nested_(state.command_depth > 0) {
        if (nested_) outer_notes_.swap(state.notes);
    }
    Transcript(const Transcript&) = delete;
    Transcript& operator=(const Transcript&) = delete;
    ~Transcript() {
        if (nested_) outer_notes_.swap(state_.notes);
    }

    void move_into(Result& result) const {
        for (std::string& note : result.notes) state_.keep_note(std::move(note));
        result.notes = std::exchange(state_.notes, {});
        result.text =
            nested_ ? state_.text.substr(std::min(start_, state_.text.size())) : std::exchange(state_.text, {});
    }

private:
    State& state_;
    std::size_t start_;
    bool nested_;
    std::vector<std::string> outer_notes_;
};

[[noreturn]] void refuse_command(const State& state, std::string_view line) {
    const std::string_view word = leading_name(line);
    if (line.starts_with('!') || abbreviates(word, "SHell") || word == "winexec" || word == "xshell") {
        fail_at(line, Rc::unknown_command, "jitfit never starts a shell or another program");
    }
    if (word.empty()) fail_at(line.substr(0, 1), Rc::unknown_command, "a command must begin with its name");
    const std::string advice = did_you_mean(word, command_names(state));
    throw Fault(Rc::unknown_command, fmt::format("command {} is unrecognized", word), word,
                advice.empty() ? "'help' lists the commands that jitfit has." : advice);
}

Result dispatch_command(State& state, std::string_view line, const Statement* statement) {
    if (line.empty()) return statement != nullptr && statement->block ? run_script(state, *statement->block) : Result{};
    if (line.starts_with('*')) return {};
    const std::string_view word = leading_name(line), arguments = trim(line.substr(word.size()));
    const CommandRow* row = state.programs.contains(word) ? nullptr : find_command(word);
    const std::string name = row != nullptr ? lowercase(row->pattern) : std::string(word);
    if (state.outermost.empty() && name != "quietly" && name != "noisily") state.outermost = name;

    const auto program = row == nullptr && is_name(word) ? find_program(state, word) : nullptr;
    if (row == nullptr && !program) refuse_command(state, line);
    if (statement != nullptr && statement->block && (row == nullptr || (row->parts & kBlock) == 0)) {
        fail_at(word, Rc::syntax, "{} takes no block", name);
    }
    Command command{.line = line, .name = name, .arguments = arguments, .statement = statement};
    if (row != nullptr) split_parts(command, row->parts);
    if (row != nullptr && state.interceptor != nullptr && state.interceptor->command(command)) return {};
    if (row != nullptr && state.peers) require_distributable(command);
    Result result = row != nullptr ? row->run(state, command) : call_program(state, *program, arguments);
    if (result.cmd.empty()) result.cmd = name;
    return result;
}

}  // namespace

std::span<const CommandGroup> command_groups() {
    static constexpr CommandGroup kGroups[] = {
        {"Least squares", estimation_commands},
        {"Likelihoods and moments", likelihood_commands},
        {"After a fit", post_commands},
        {"Plots, reports and tables", output_commands},
        {"Prefixes", prefix_commands},
        {"Files and data", data_commands},
        {"Variables, macros and do-files", basic_commands},
        {"Programming", program_commands},
    };
    return kGroups;
}

std::vector<std::string> command_names(const State& state) {
    std::vector<std::string> names;
    for (const CommandRow& row : command_table()) names.push_back(lowercase(row.pattern));
    for (const auto& [name, program] : state.programs) names.push_back(name);
    return names;
}

std::span<const CommandRow> command_table() {
    static const std::vector<CommandRow> table = [] {
        std::vector<CommandRow> all;
        for (const CommandGroup& group : command_groups()) {
            for (const CommandRow& row : group.rows()) all.push_back(row);
        }
        return all;
    }();
    return table;
}

const CommandRow* find_command(std::string_view word) {
    const CommandRow* found = nullptr;
    for (const CommandRow& row : command_table()) {
        if (abbreviates(word, row.pattern) && (found == nullptr || word.size() == row.pattern.size())) found = &row;
    }
    return found;
}

Result run_command(State& state, std::string_view line, const Statement* statement) {
    state.check_interrupt();
    const Transcript transcript(state);
    const Override deeper(state.command_depth, state.command_depth + 1);
    if (state.command_depth > kMaxCommandDepth) {
        fail(Rc::too_complex, "programs, do-files, blocks and prefixes are nested more than {} deep", kMaxCommandDepth);
    }
    Result result = in_step(state, [&] { return dispatch_command(state, trim(line), statement); }, line);
    transcript.move_into(result);
    return result;
}

Error current_error(std::string_view line) {
    const auto error_of = [&](Rc rc, const std::string& message) {
        Error error(static_cast<int>(rc), message);
        error.command = line;
        return error;
    };
    try {
        throw;
    } catch (const Error& error) {
        return error;
    } catch (const Fault& fault) {
        Error error = error_of(fault.rc, fault.what());
        error.hint = fault.hint;
        const std::uintptr_t offset =
            reinterpret_cast<std::uintptr_t>(fault.where.data()) - reinterpret_cast<std::uintptr_t>(line.data());
        if (fault.where.data() != nullptr && offset <= line.size() && fault.where.size() <= line.size() - offset) {
            error.offset = offset;
            error.length = std::max<std::size_t>(fault.where.size(), 1);
        }
        return error;
    } catch (const std::bad_alloc&) {
        return error_of(Rc::out_of_memory, "out of memory");
    } catch (const std::length_error&) {
        return error_of(Rc::out_of_memory, "out of memory");
    } catch (const std::exception& other) {
        return error_of(Rc::internal, fmt::format("internal error: {}", other.what()));
    }
}

}  // namespace jitfit::frontend
