// tsset and xtset.
#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/commands/basic/commands.h"
#include "frontend/reports/format.h"
#include "frontend/session/inputs.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

const data::Column& whole_numbers(const State& state, std::string_view name) {
    const data::Column& column = require_numeric(require_variable(state.data, name), name);
    const auto fraction = std::ranges::find_if(column.values, [](double x) { return std::abs(x - std::floor(x)) > 0; });
    if (fraction != column.values.end()) {
        fail_at(name, Rc::repeated_times, "'{}' must hold whole numbers, but row {} has {}", column.name,
                fraction - column.values.begin() + 1, *fraction);
    }
    return column;
}

/// Puts the rows in order of panel and time, with those that lack either last.
void sort_by_time(State& state) {
    std::vector<std::size_t> order = rows_in_time_order(state);
    std::vector<bool> placed(state.data.rows);
    for (const std::size_t row : order) placed[row] = true;
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (!placed[row]) order.push_back(row);
    }
    if (!std::ranges::is_sorted(order)) state.select_rows(order);
}

std::size_t count_gaps(const State& state) {
    const TimeSeries& series = state.time_series;
    const std::vector<std::size_t> order = rows_in_time_order(state);
    const std::span<const double> time = state.data.find(series.time)->values;
    const data::Column* panel = state.data.find(series.panel);
    std::size_t gaps = 0;
    for (std::size_t i = 1; i < order.size(); ++i) {
        if (panel != nullptr && panel->values[order[i]] != panel->values[order[i - 1]]) continue;
        const double step = time[order[i]] - time[order[i - 1]];
        if (std::fmod(step, series.delta) != 0) {
            fail(Rc::repeated_times, "rows {} and {} are {} apart in time, which is no multiple of delta({})",
                 order[i - 1] + 1, order[i] + 1, step, series.delta);
        }
        gaps += step > series.delta ? 1 : 0;
    }
    return gaps;
}

Result describe_series(State& state, std::size_t gaps) {
    const TimeSeries& series = state.time_series;
    const data::Column& time = *state.data.find(series.time);
    Result result;
    if (const data::Column* panel = state.data.find(series.panel)) {
        state.print(fmt::format("Panel variable: {}\n", series.panel));
        result.macros.set("panelvar", series.panel);
        result.scalars.set("imin", panel->extent.min);
        result.scalars.set("imax", panel->extent.max);
    }
    const auto shown = [&](double value) {
        return std::string(trim(format_number(
            value, time.format == "%td" || time.format == "%tm" || time.format == "%tq" ? time.format : "%16.0g")));
    };
    state.print(fmt::format(" Time variable: {}, {} to {}{}\n         Delta: {} unit{}\n", series.time,
                            shown(time.extent.min), shown(time.extent.max), gaps > 0 ? ", but with gaps" : "",
                            series.delta, series.delta == 1 ? "" : "s"));
    result.macros.set("timevar", series.time);
    result.scalars.set("tmin", time.extent.min);
    result.scalars.set("tmax", time.extent.max);
    result.scalars.set("tdelta", series.delta);
    result.scalars.set("gaps", gaps > 0 ? 1 : 0);
    return state.r = result;
}

/// The display format that a unit of time gives its variable; empty if there is no unit.
std::string read_time_unit(Options& options) {
    constexpr std::array<std::pair<std::string_view, std::string_view>, 7> kUnits{{{"Daily", "%td"},
                                                                                   {"Weekly", "%tw"},
                                                                                   {"Monthly", "%tm"},
                                                                                   {"Quarterly", "%tq"},
                                                                                   {"Halfyearly", "%th"},
                                                                                   {"Yearly", "%ty"},
                                                                                   {"Generic", "%tg"}}};
    std::string format;
    for (const auto& [unit, its_format] : kUnits) {
        if (!options.flag(unit)) continue;
        if (!format.empty()) fail_at(options.where(unit), Rc::syntax, "only one unit of time is allowed");
        format = its_format;
    }
    return format;
}

}  // namespace

Result run_tsset(State& state, const Command& command) {
    Options options(command.options);
    const bool clear = options.flag("clear");
    const auto delta = static_cast<double>(options.integer("DELta", 1).value_or(1));
    const std::string format = read_time_unit(options);
    options.finish();
    const std::vector<std::string_view> names = split_words(command.main);
    if (names.size() > (clear ? 0 : 2)) fail_at(command.main, Rc::too_many_variables, "too many variables");
    if (names.empty() && (!format.empty() || !options.where("DELta").empty()))
        fail(Rc::varlist_required, "a unit or delta() needs the time variable");
    if (clear) return state.time_series = {}, Result{};
    if (names.empty()) return describe_series(state, count_gaps(state));
    if (names.size() == 1 && command.name == "xtset")
        fail_at(command.main, Rc::too_few_variables, "xtset needs a panel variable and a time variable");

    TimeSeries series{whole_numbers(state, names.back()).name,
                      names.size() == 2 ? whole_numbers(state, names[0]).name : "", delta};
    std::size_t gaps = 0;
    {
        const Override trial(state.time_series, series);
        gaps = count_gaps(state);
        sort_by_time(state);
    }
    if (!format.empty()) state.data.find(series.time)->format = format;
    state.time_series = std::move(series);
    return describe_series(state, gaps);
}

}  // namespace jitfit::frontend
