// keep, drop, sort, order and rename.
#include <algorithm>
#include <bit>
#include <cmath>

#include "frontend/commands/data/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/commands/prefixes/survey.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

std::vector<std::string> required_variables(const State& state, const Command& command) {
    if (command.main.empty()) fail(Rc::varlist_required, "{} needs a list of variables", command.name);
    return parse_varlist(command.main, state.data);
}

bool is_listed(std::span<const std::string> names, std::string_view name) {
    return std::ranges::find(names, name) != names.end();
}

void filter_variables(State& state, const Command& command, bool keep) {
    const std::vector<std::string> names = required_variables(state, command);
    std::erase_if(state.data.columns,
                  [&](const data::Column& column) { return is_listed(names, column.name) != keep; });
    if (state.data.columns.empty()) return state.replace_data({});
    const TimeSeries& series = state.time_series;
    if (!state.data.find(series.time) || (!series.panel.empty() && !state.data.find(series.panel))) {
        state.time_series = {};
    }
}

Result filter_data(State& state, const Command& command, bool keep) {
    if (command.condition.empty() && command.range.empty()) {
        filter_variables(state, command, keep);
        return {};
    }
    if (!command.main.empty()) {
        fail_at(command.main, Rc::syntax, "{} takes either variables, or if and in, but not both", command.name);
    }
    const Sample sample = select_sample(state, command);
    std::vector<std::size_t> rows;
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (sample.has(row) == keep) rows.push_back(row);
    }
    const std::size_t dropped = state.data.rows - rows.size();
    if (dropped > 0) state.select_rows(rows);
    state.print(fmt::format("({} deleted)\n", counted(dropped, "observation")));
    Result result;
    result.scalars.set("N_drop", static_cast<double>(dropped));
    return state.r = result;
}

/// Ascends with the value. Missing numbers come last, in the order of their codes, and the empty string first.
std::uint64_t sort_key(const data::Column& column, std::size_t row) {
    constexpr std::uint64_t kSign = std::uint64_t{1} << 63;
    const double value = column.values[row];
    if (std::isnan(value) && column.is_text()) return 0;
    const auto bits = std::bit_cast<std::uint64_t>(std::isnan(value) ? symbolic::missing(symbolic::missing_code(value))
                                                                     : value + 0.0);
    return (bits & kSign) != 0 ? ~bits : bits | kSign;
}

using KeyedRow = std::pair<std::uint64_t, std::size_t>;

/// Sorts by the first column, and then each run of ties by the next. Rows that tie throughout keep their order.
std::vector<KeyedRow> sorted_rows(const State& state, std::span<const std::string> names) {
    std::vector<KeyedRow> rows(state.data.rows);
    for (std::size_t row = 0; row < rows.size(); ++row) rows[row].second = row;
    std::vector<std::span<KeyedRow>> ties{rows};
    for (const std::string& name : names) {
        state.check_interrupt();
        const data::Column& column = *state.data.find(name);
        for (const std::span<KeyedRow> run : std::exchange(ties, {})) {
            for (auto& [key, row] : run) key = sort_key(column, row);
            if (!std::ranges::is_sorted(run)) std::ranges::sort(run);
            for (std::size_t first = 0, end = 0; first < run.size(); first = end) {
                while (end < run.size() && run[end].first == run[first].first) ++end;
                if (end - first > 1) ties.push_back(run.subspan(first, end - first));
            }
        }
    }
    return rows;
}

/// What the * in `pattern` stands for in `name`.
std::string_view starred_part(std::string_view name, std::string_view pattern) {
    const std::size_t star = pattern.find('*');
    return name.substr(star, name.size() - (pattern.size() - 1));
}

using Renaming = std::vector<std::pair<std::string, std::string>>;

void add_renaming(const data::Table& table, std::string_view from, std::string_view to, Renaming& renaming) {
    const std::size_t star = to.find('*');
    if (star == std::string_view::npos) {
        renaming.emplace_back(require_variable(table, from).name, require_name(to));
        return;
    }
    if (std::ranges::count(from, '*') != 1 || std::ranges::count(to, '*') != 1 ||
        from.find_first_of("?~-") != from.npos) {
        fail_at(to, Rc::syntax, "a pattern in rename has one * in the old name and one in the new");
    }
    for (const std::string& name : parse_varlist(from, table)) {
        renaming.emplace_back(name, std::string(to).replace(star, 1, starred_part(name, from)));
    }
}

Renaming read_renaming(const data::Table& table, const Command& command) {
    Options options(command.options);
    const bool lower = options.flag("Lower");
    options.finish();
    Renaming renaming;
    if (lower) {
        for (const std::string& name : parse_varlist(inside_parentheses(command.main).value_or(command.main), table)) {
            renaming.emplace_back(name, lowercase(name));
        }
        return renaming;
    }
    const std::vector<std::string_view> sides = split_words(command.main);
    if (sides.size() != 2) fail_at(command.main, Rc::syntax, "rename takes an old and a new name, or (olds) (news)");
    const std::vector<std::string_view> from = split_words(inside_parentheses(sides[0]).value_or(sides[0]));
    const std::vector<std::string_view> to = split_words(inside_parentheses(sides[1]).value_or(sides[1]));
    if (from.size() != to.size()) {
        fail_at(sides[1], Rc::syntax, "there are {} and {}", counted(from.size(), "old name"),
                counted(to.size(), "new name"));
    }
    for (std::size_t i = 0; i < from.size(); ++i) add_renaming(table, from[i], to[i], renaming);
    return renaming;
}

}  // namespace

Result keep_command(State& state, const Command& command) { return filter_data(state, command, true); }
Result drop_command(State& state, const Command& command) { return filter_data(state, command, false); }

Result sort_command(State& state, const Command& command) {
    Options options(command.options);
    options.flag("stable");  // every sort is
    options.finish();
    std::vector<std::size_t> order;
    order.reserve(state.data.rows);
    for (const KeyedRow& row : sorted_rows(state, required_variables(state, command))) order.push_back(row.second);
    if (!std::ranges::is_sorted(order)) state.select_rows(order);
    return {};
}

Result order_command(State& state, const Command& command) {
    Options options(command.options);
    const bool first = options.flag("first"), last = options.flag("last"), alphabetic = options.flag("ALPHAbetic");
    const std::optional<std::string_view> before = options.text("Before"), after = options.text("After");
    options.finish();
    if (int{first} + int{last} + int{before.has_value()} + int{after.has_value()} > 1) {
        fail_at(command.options, Rc::syntax, "order takes only one of first, last, before() and after()");
    }
    std::vector<std::string> moved = required_variables(state, command), names = variable_names(state.data);
    if (alphabetic) std::ranges::sort(moved);
    std::erase_if(names, [&](const std::string& name) { return is_listed(moved, name); });
    auto place = last ? names.end() : names.begin();
    if (const std::optional<std::string_view> anchor = before ? before : after) {
        place = std::ranges::find(names, require_variable(state.data, *anchor).name);
        if (place == names.end()) fail_at(*anchor, Rc::syntax, "{} is itself being moved", *anchor);
        if (after) ++place;
    }
    names.insert(place, moved.begin(), moved.end());
    state.data = with_columns(state.data, names);
    return {};
}

Result rename_command(State& state, const Command& command) {
    const Renaming renaming = read_renaming(state.data, command);
    const auto new_name = [&](const std::string& name) {
        const auto found = std::ranges::find(renaming, name, &Renaming::value_type::first);
        return found == renaming.end() ? name : found->second;
    };
    // The old names are given up first, so that two variables can swap theirs.
    data::Table renamed = state.data;
    std::vector<data::Column*> columns;
    for (const auto& [from, to] : renaming) {
        columns.push_back(renamed.find(from));
        if (columns.back() == nullptr) fail(Rc::syntax, "{} is renamed twice", from);
        columns.back()->name.clear();
    }
    for (std::size_t i = 0; i < columns.size(); ++i) {
        require_new_variable(renamed, renaming[i].second);
        columns[i]->name = renaming[i].second;
    }
    state.data = std::move(renamed);
    state.time_series.time = new_name(state.time_series.time);
    state.time_series.panel = new_name(state.time_series.panel);
    if (state.survey) {
        SurveyDesign design = *state.survey;
        design.weight = new_name(design.weight);
        for (SurveyDesign::Stage& stage : design.stages)
            stage = {new_name(stage.unit), new_name(stage.strata), new_name(stage.fpc)};
        state.survey = std::make_shared<const SurveyDesign>(std::move(design));
    }
    return {};
}

}  // namespace jitfit::frontend
