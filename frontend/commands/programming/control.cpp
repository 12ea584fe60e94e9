// Branches, loops, and the ways out of them.
#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/commands/programming/commands.h"
#include "frontend/programs/arguments.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/interceptor.h"
#include "frontend/session/macros.h"
#include "frontend/session/runner.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr std::array<std::pair<int, std::string_view>, 19> kStandardMessages{{
    {9, "assertion is false"},
    {100, "varlist required"},
    {101, "something is not allowed"},
    {102, "too few variables specified"},
    {103, "too many variables specified"},
    {109, "type mismatch"},
    {110, "already defined"},
    {111, "not found"},
    {198, "invalid syntax"},
    {199, "unrecognized command"},
    {301, "last estimates not found"},
    {402, "negative weights encountered"},
    {430, "convergence not achieved"},
    {459, "something that should be true of the data is not"},
    {480, "starting values invalid"},
    {503, "conformability error"},
    {601, "file not found"},
    {2000, "no observations"},
    {2001, "insufficient observations"},
}};

double control_value(State& state, std::string_view expression) {
    return state.interceptor != nullptr ? state.interceptor->condition(expression) : evaluate_number(state, expression);
}

/// Runs a loop's block, and remembers a fit that did not converge.
class LoopBody {
public:
    LoopBody(State& state, const Command& command) : state_(state), block_(require_block(command)) {}

    /// False if the loop must end.
    bool run() {
        const Result last = run_script(state_, block_);
        if (last.rc != 0) result_ = {.rc = last.rc, .error = last.error};
        const bool goes_on = state_.flow == Flow::next || state_.flow == Flow::continue_loop;
        if (state_.flow != Flow::exit) state_.flow = Flow::next;
        return goes_on;
    }

    /// Runs it once for each of `count` values of a local macro.
    Result over(std::string_view name, double count, const std::function<std::string(double)>& value) {
        for (double index = 0; index < count; ++index) {
            set_local(state_, name, value(index));
            if (!run()) break;
        }
        set_local(state_, name, "");
        return result_;
    }

    const Result& result() const { return result_; }

private:
    State& state_;
    const Script& block_;
    Result result_;
};

/// The condition of a `while` before its macros are expanded.
std::string_view written_condition(const Command& command) {
    const std::string_view text = command.statement->text;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const std::string_view word = leading_name(text.substr(at));
        if (word == "while") return text.substr(at + word.size());
        at += word.size();
    }
    fail(Rc::syntax, "the word 'while' must not come from a macro");
}

std::vector<std::string> loop_items(State& state, std::string_view kind, std::string_view list) {
    std::string text(list);
    if (abbreviates(kind, "LOCal")) {
        text = local_macro(state, list);
    } else if (abbreviates(kind, "GLObal")) {
        const auto found = state.globals.find(require_name(list));
        text = found == state.globals.end() ? "" : found->second;
    } else if (abbreviates(kind, "VARlist")) {
        text = read_argument(state, {.kind = ArgumentType::Kind::varlist, .traits = {"ts"}}, list, "foreach");
    } else if (abbreviates(kind, "NEWlist")) {
        text = read_argument(state, {.kind = ArgumentType::Kind::newvarlist}, list, "foreach");
    } else if (abbreviates(kind, "NUMlist")) {
        text = read_argument(state, {.kind = ArgumentType::Kind::numlist, .traits = {"missingokay"}}, list, "foreach");
    } else if (kind != "in") {
        fail_at(kind, Rc::syntax, "foreach takes 'in', or 'of' and local, global, varlist, newlist or numlist");
    }
    std::vector<std::string> items;
    for (const std::string_view word : macro_words(text)) items.emplace_back(unquote(word));
    return items;
}

/// Throws unless the code is 0.
void raise_code(State& state, std::string_view expression) {
    const double code = control_value(state, expression);
    if (!(std::abs(code) <= 99'999) || code != std::floor(code))
        fail_at(expression, Rc::syntax, "this is not a return code");
    if (code == 0) return;
    const std::string complaint = std::exchange(state.frames.back().returned.error, {});
    if (!complaint.empty()) fail(static_cast<Rc>(code), "{}", complaint);
    const auto known =
        std::ranges::find(kStandardMessages, static_cast<int>(code), &std::pair<int, std::string_view>::first);
    fail(static_cast<Rc>(code), "{}",
         known != kStandardMessages.end() ? known->second : "the program ended with an error");
}

}  // namespace

Result run_if(State& state, const Command& command) {
    std::string_view body = command.arguments;
    const std::string_view condition = take_expression(body).source;
    body = trim(body);
    Statement branch;
    if (command.statement != nullptr) branch.block = command.statement->block;
    if (body.empty() && !branch.block) fail_at(condition, Rc::syntax, "a command or '{{' must follow the condition");
    if (control_value(state, command.arguments.substr(0, command.arguments.size() - body.size())) != 0) {
        if (command.statement != nullptr) branch.text = command.statement->text;
        return run_command(state, body, branch.block ? &branch : nullptr);
    }
    const bool has_else = command.statement != nullptr && command.statement->otherwise;
    return has_else ? run_statement(state, *command.statement->otherwise) : Result{};
}

Result run_while(State& state, const Command& command) {
    LoopBody body(state, command);
    const std::string_view written = written_condition(command);
    bool holds = control_value(state, command.arguments) != 0;
    while (holds && body.run()) holds = control_value(state, expand_macros(state, written)) != 0;
    return body.result();
}

Result run_forvalues(State& state, const Command& command) {
    const auto [name, text] = split_assignment(command.arguments);
    const NumberRange range = parse_range(text);
    return LoopBody(state, command).over(name, range.count(), [&](double index) {
        return exact_number(range.at(index));
    });
}

Result run_foreach(State& state, const Command& command) {
    std::string_view list = command.arguments;
    const std::string_view name = take_word(list);
    std::string_view kind = leading_name(list);
    if (kind != "in" && kind != "of") fail_at(name, Rc::syntax, "foreach needs a macro's name, and then 'in' or 'of'");
    list = trim(list.substr(kind.size()));
    if (kind == "of") kind = take_word(list);
    const std::vector<std::string> items = loop_items(state, kind, list);
    return LoopBody(state, command).over(name, static_cast<double>(items.size()), [&](double index) {
        return items[static_cast<std::size_t>(index)];
    });
}

Result run_continue(State& state, const Command& command) {
    Options options(command.options);
    const bool leaves = options.flag("BReak");
    options.finish();
    state.flow = leaves ? Flow::break_loop : Flow::continue_loop;
    return {};
}

Result run_capture(State& state, const Command& command) {
    const std::string_view body = trim(command.arguments.substr(command.arguments.starts_with(':') ? 1 : 0));
    try {
        const Override quietly(state.quiet, true);
        state.captured_rc = run_command(state, body, command.statement).rc;
    } catch (...) {
        const Error error = current_error(body);
        if (error.rc == static_cast<int>(Rc::interrupted)) throw;
        state.captured_rc = error.rc;
        if (abbreviates(leading_name(body), "Noisily")) state.print(error.render());
    }
    return {};
}

Result run_exit(State& state, const Command& command) {
    Options options(command.options);
    // Nothing asks whether to save the data, so that is what happens anyway.
    options.flag("clear");
    options.finish();
    if (!command.main.empty()) raise_code(state, command.main.substr(command.main.starts_with('=') ? 1 : 0));
    state.flow = Flow::exit;
    return {};
}

Result run_error(State& state, const Command& command) {
    raise_code(state, command.arguments);
    return {};
}

}  // namespace jitfit::frontend
