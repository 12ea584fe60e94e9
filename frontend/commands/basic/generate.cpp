// generate and replace.
#include <algorithm>
#include <atomic>
#include <cmath>

#include "frontend/commands/basic/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/session/assignment.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

/// Where before() or after() puts a new variable.
std::size_t read_position(const data::Table& table, std::string_view text) {
    Options options(text);
    const auto before = options.text("before"), after = options.text("after");
    options.finish();
    if (before && after) fail_at(text, Rc::syntax, "options before() and after() cannot be combined");
    if (!before && !after) return table.columns.size();
    return static_cast<std::size_t>(&require_variable(table, before ? *before : *after) - table.columns.data()) +
           (after ? 1 : 0);
}

/// The number of rows that differ, and how many of them are now missing.
std::pair<std::size_t, std::size_t> count_changes(const State& state, const data::Column& old,
                                                  const data::Column& now) {
    std::atomic<std::size_t> changed = 0, lost = 0;
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        std::size_t changes = 0, losses = 0;
        for (std::size_t row = first; row < end; ++row) {
            const double a = old.values[row], b = now.values[row];
            const bool same = old.is_text() ? old.text_at(row) == now.text_at(row) : same_value(a, b);
            changes += same ? 0 : 1;
            losses += !same && std::isnan(b) ? 1 : 0;
        }
        changed += changes;
        lost += losses;
    });
    return {total_count(state, changed), total_count(state, lost)};
}

}  // namespace

void add_generated(State& state, data::Column column) {
    const std::size_t missing = total_count(state, column.extent.missing);
    state.add_column(std::move(column));
    if (missing > 0) state.print(fmt::format("({} generated)\n", counted(missing, "missing value")));
}

Result run_generate(State& state, const Command& command) {
    const auto [target, expression] = split_assignment(command.main);
    const NewVariable wanted = parse_new_variable(state.data, target);
    const auto position = static_cast<std::ptrdiff_t>(read_position(state.data, command.options));
    add_generated(state, generated_column(state, wanted, expression, command));
    std::rotate(state.data.columns.begin() + position, state.data.columns.end() - 1, state.data.columns.end());
    return {};
}

Result run_replace(State& state, const Command& command) {
    const auto [name, expression] = split_assignment(command.main);
    Options options(command.options);
    const bool promote = !options.flag("noPromote");
    options.finish();
    const data::Column old = require_variable(state.data, name);
    data::Column now = replaced_column(state, old, expression, command, promote);
    if (!state.quiet) {
        const auto [changed, lost] = count_changes(state, old, now);
        state.print(fmt::format("({} made{})\n", counted(changed, "real change"),
                                lost > 0 ? fmt::format(", {} to missing", lost) : ""));
    }
    *state.data.find(old.name) = std::move(now);
    return {};
}

}  // namespace jitfit::frontend
