#include "jitfit/session.h"

#include <algorithm>

#include "frontend/commands/table.h"
#include "frontend/extensions/registry.h"
#include "frontend/library/access.h"
#include "frontend/session/loading.h"
#include "frontend/session/runner.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit {
namespace {

using frontend::as_public_call;
using frontend::State;

/// As `as_public_call`, for work that the host hears of as a command, even if it fails.
template <class Work>
auto as_reported_call(State& state, Work work) {
    state.outermost.clear();
    const solver::Buffer::Source::Scope within_limit(state.memory);
    try {
        return as_public_call([&] { return frontend::in_step(state, work); });
    } catch (const Error& error) {
        if (state.registry) state.registry->note_failures(state);
        const Result failed{.cmd = state.outermost,
                            .rc = error.rc,
                            .error = error.what(),
                            .notes = std::exchange(state.notes, {}),
                            .text = std::exchange(state.text, {})};
        state.flow = frontend::Flow::next;
        if (state.callbacks.result) state.callbacks.result(failed);
        throw;
    }
}

void note_host_failures(State& state, std::vector<std::string>& notes) {
    state.notes.swap(notes);
    state.registry->note_failures(state);
    state.notes.swap(notes);
}

Result run_top_level(State& state, const frontend::Script& script) {
    state.flow = frontend::Flow::next;
    Result last;
    for (const frontend::Statement& statement : script) {
        last = as_reported_call(state, [&] { return run_statement(state, statement); });
        if (state.registry) note_host_failures(state, last.notes);
        if (state.callbacks.result) state.callbacks.result(last);
        if (state.flow == frontend::Flow::exit) break;
        state.flow = frontend::Flow::next;
    }
    return last;
}

}  // namespace

std::string_view version() { return JITFIT_VERSION; }

Session::Session(SessionOptions options)
    : state_(as_public_call([&] {
          if (options.threads < 0) fail(Rc::syntax, "the number of threads cannot be {}", options.threads);
          if (options.lanes != 0 && options.lanes != 2 && options.lanes != 4 && options.lanes != 8) {
              fail(Rc::syntax, "lanes must be 2, 4 or 8, not {}", options.lanes);
          }
          return std::make_unique<State>(std::move(options));
      })) {}
Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

void Session::load(const std::string& path) { load({&path, 1}); }

void Session::load(std::span<const std::string> paths, std::string_view commands) {
    as_reported_call(*state_, [&] {
        state_->outermost = "use";
        frontend::load_files(*state_, paths, commands);
    });
}

std::vector<std::string> Session::variables() const { return frontend::variable_names(state_->data); }

std::span<const double> Session::values(std::string_view variable) const {
    return as_public_call(
        [&] { return frontend::require_numeric(frontend::require_variable(state_->data, variable)).values; });
}

Result Session::run(std::string_view commands) {
    return run_top_level(*state_, as_reported_call(*state_, [&] { return frontend::parse_script(commands); }));
}

Result Session::run_file(const std::string& path) {
    const frontend::Script script = as_reported_call(*state_, [&] {
        state_->outermost = "do";
        return frontend::read_script(path);
    });
    Result last = run_top_level(*state_, script);
    // As in Stata, `exit` ends the do-file alone.
    state_->flow = frontend::Flow::next;
    return last;
}

bool Session::exited() const { return state_->flow == frontend::Flow::exit; }

bool Session::is_complete(std::string_view commands) { return frontend::is_complete_script(commands); }

std::vector<std::string> Session::completions(std::string_view line) const {
    std::size_t start = line.size();
    while (start > 0 && frontend::is_name_part(line[start - 1])) --start;
    const std::string_view before = frontend::trim(line.substr(0, start));
    std::vector<std::string> names;
    if (before.empty() || before == "help" || frontend::abbreviates(before, "QUIetly") ||
        (before.ends_with(':') && before.find('{') == std::string_view::npos)) {
        names = frontend::command_names(*state_);
    } else {
        names = variables();
    }
    std::erase_if(names, [&](const std::string& name) { return !name.starts_with(line.substr(start)); });
    std::ranges::sort(names);
    return names;
}

}  // namespace jitfit
