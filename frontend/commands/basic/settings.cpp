// set.
#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/commands/basic/commands.h"
#include "frontend/data/memory.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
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
    if (!text.empty()) parse_numeric_format(text);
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

}  // namespace

Result run_set(State& state, const Command& command) {
    std::string_view value = command.arguments;
    const std::string_view name = leading_name(value);
    value.remove_prefix(name.size());
    const auto [head, tail] = split_at_comma(value);
    const bool of_stata =
        std::ranges::any_of(kSettingsOfStata, [&](std::string_view x) { return abbreviates(name, x); });
    Options options(tail);
    value = head;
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

}  // namespace jitfit::frontend
