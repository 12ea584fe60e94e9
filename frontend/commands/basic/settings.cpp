// set, and the declarations tsset and xtset.
#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/commands/basic/commands.h"
#include "frontend/data/memory.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// They size Stata's memory or shape its windows, so no result depends on them.
constexpr std::array<std::string_view, 14> kSettingsOfStata{
    "MOre", "MEMory",   "MATsize", "maxvar",  "max_memory",    "LInesize", "PAGEsize",
    "Rmsg", "Graphics", "scheme",  "LOGType", "scrollbufsize", "niceness", "segmentsize"};

double number_within(State& state, std::string_view name, std::string_view text, double low, double high, bool whole) {
    const double value = text.empty() ? symbolic::missing() : evaluate_number(state, text);
    if (!(value >= low && value <= high) || (whole && value != std::floor(value))) {
        fail_at(text, Rc::syntax, "set {} needs a {}number from {} to {}", name, whole ? "whole " : "", low, high);
    }
    return value;
}

bool on_or_off(std::string_view text) {
    if (text != "on" && text != "off") fail_at(text, Rc::syntax, "expected 'on' or 'off'");
    return text == "on";
}

std::string numeric_format(std::string_view text) {
    if (!text.empty() && parse_format(text).type == 's')
        fail_at(text, Rc::invalid_format, "a numeric format is needed");
    return std::string(text);
}

void set_row_count(State& state, std::string_view text) {
    const std::size_t before = state.data.rows;
    const auto rows = static_cast<std::size_t>(number_within(state, "obs", text, 0, 1e12, true));
    if (rows < before)
        fail_at(text, Rc::syntax, "the data already have {} rows; use 'keep in' or 'clear' first", before);
    data::require_memory(rows * sizeof(double) * std::max<std::size_t>(state.data.columns.size(), 1));
    data::Table table = state.data;
    table.rows = rows;
    for (data::Column& column : table.columns) {
        solver::Buffer values(rows);
        std::fill(std::ranges::copy(column.values, values.data()).out, values.data() + rows, symbolic::missing());
        column.assign(std::move(values));
    }
    state.grow_samples(rows);
    state.data = std::move(table);
    state.print(fmt::format("Number of observations (_N) was {}, now {}.\n", before, rows));
}

/// Settings with one value in jitfit, which a do-file may ask for.
bool is_fixed_setting(std::string_view name, std::string_view value) {
    if (abbreviates(name, "TRace")) return value == "off";
    if (name == "varabbrev") return value == "on" || value == "off";
    return abbreviates(name, "TYpe") && value == "double";
}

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
        if (options.flag(unit)) format = its_format;
    }
    return format;
}

}  // namespace

Result run_set(State& state, const Command& command) {
    std::string_view value = command.arguments;
    const std::string_view name = leading_name(value);
    value.remove_prefix(name.size());
    const std::size_t comma = std::min(find_outside(value, ","), value.size());
    const bool of_stata =
        std::ranges::any_of(kSettingsOfStata, [&](std::string_view x) { return abbreviates(name, x); });
    Options options(value.substr(comma));
    value = trim(value.substr(0, comma));
    if (of_stata || is_fixed_setting(name, value)) return {};
    options.finish();

    Settings& settings = state.settings;
    if (abbreviates(name, "OBs")) {
        set_row_count(state, value);
    } else if (abbreviates(name, "SEed")) {
        state.seed = {.seed = static_cast<std::uint64_t>(number_within(state, "seed", value, 0, 0x1p53, true))};
    } else if (abbreviates(name, "Level")) {
        settings.level = number_within(state, "level", value, 10, 99.99, false);
    } else if (name == "maxiter") {
        settings.maxiter = static_cast<int>(number_within(state, name, value, 0, 16000, true));
    } else if (name == "iterlog") {
        settings.iteration_log = on_or_off(value);
    } else if (name == "cformat" || name == "pformat" || name == "sformat") {
        (name[0] == 'c'   ? settings.cformat
         : name[0] == 'p' ? settings.pformat
                          : settings.sformat) = numeric_format(value);
    } else {
        throw Fault(Rc::syntax, fmt::format("'set {}' is not supported", command.arguments), name,
                    "jitfit sets obs, seed, level, maxiter, iterlog, cformat, pformat and sformat.");
    }
    return {};
}

Result run_tsset(State& state, const Command& command) {
    Options options(command.options);
    const bool clear = options.flag("clear");
    const auto delta = static_cast<double>(options.integer("DELta", 1).value_or(1));
    const std::string format = read_time_unit(options);
    options.finish();
    const std::vector<std::string_view> names = split_words(command.main);
    if (names.size() > (clear ? 0 : 2)) fail_at(command.main, Rc::too_many_variables, "too many variables");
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
