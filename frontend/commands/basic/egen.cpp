// Variables made of statistics: of a group of rows, or across the variables of a row.
#include <algorithm>
#include <array>
#include <numeric>

#include "frontend/commands/basic/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/session/assignment.h"
#include "frontend/session/summary.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

/// Of numbers that are not missing, which it may reorder. `percent` serves pctile alone.
double statistic_of(std::string_view name, std::vector<double>& x, double percent) {
    const auto count = static_cast<double>(x.size());
    if (name == "count" || name == "nonmiss") return count;
    const double total = std::accumulate(x.begin(), x.end(), 0.0);
    if (name == "total" || name == "sum") return total;
    if (x.empty()) return symbolic::missing();
    if (name == "mean") return total / count;
    if (name == "min" || name == "max") return name == "min" ? std::ranges::min(x) : std::ranges::max(x);
    if (name != "sd") return Distribution(x).percentile(percent);
    double squares = 0;
    for (const double value : x) squares += (value - total / count) * (value - total / count);
    return x.size() > 1 ? std::sqrt(squares / (count - 1)) : symbolic::missing();
}

bool is_statistic(std::string_view name) {
    constexpr std::array<std::string_view, 10> kNames{"count", "nonmiss", "total", "sum",    "mean",
                                                      "min",   "max",     "sd",    "median", "pctile"};
    return std::ranges::count(kNames, name) > 0;
}

/// Calls `work` with the rows of the sample in each group: of `by`, and within those, of equal `keys`, in their order.
void for_each_key_group(const State& state, const Sample& sample, std::string_view keys,
                        const std::function<void(std::span<const std::size_t>)>& work) {
    std::vector<std::span<const double>> columns;
    for (const std::string& name : parse_varlist(keys, state.data)) columns.push_back(state.data.find(name)->values);
    const auto rank = [](double x) { return std::pair(std::isnan(x) ? HUGE_VAL : x, symbolic::missing_code(x)); };
    const auto before = [&](std::size_t a, std::size_t b) {
        if (group_of(state, a) != group_of(state, b)) return a < b;
        for (const auto& column : columns) {
            if (!same_value(column[a], column[b])) return rank(column[a]) < rank(column[b]);
        }
        return false;
    };
    std::vector<std::size_t> rows = rows_of(sample, state.data.rows);
    if (!std::ranges::is_sorted(rows, before)) {
        std::ranges::sort(rows, [&](std::size_t a, std::size_t b) { return a < b ? !before(b, a) : before(a, b); });
    }
    for (auto first = rows.begin(); first != rows.end();) {
        const auto end = std::find_if(first + 1, rows.end(), [&](std::size_t row) { return before(*first, row); });
        work({std::exchange(first, end), end});
    }
}

class EgenCall {
public:
    EgenCall(State& state, const Command& command, std::span<double> values)
        : state_(state), options_(command.options), sample_(select_sample(state, command)), values_(values) {}

    void fill(std::string_view function, std::string_view argument) {
        std::ranges::fill(values_, function == "tag" ? 0 : symbolic::missing());
        if (function == "group" || function == "tag") return number_groups(argument, function == "tag");
        if (function == "std" || is_statistic(function)) return down_rows(function, argument);
        if (function == "rowmiss" || (function.starts_with("row") && is_statistic(function.substr(3)))) {
            return across_variables(function.substr(3), argument);
        }
        throw Fault(Rc::unknown_function, fmt::format("egen has no function {}()", function), function,
                    "'help egen' lists them.");
    }

private:
    double read_percent(std::string_view function) {
        return function == "pctile" ? options_.number("p", 0, 100).value_or(50) : 50;
    }

    void number_groups(std::string_view keys, bool tag) {
        if (!options_.flag("Missing")) {
            for (const std::string& name : parse_varlist(keys, state_.data))
                drop_missing(state_, sample_, *state_.data.find(name));
        }
        options_.finish();
        if (!state_.groups.empty()) fail(Rc::not_allowed, "group() and tag() cannot be combined with by");
        double number = 0;
        for_each_key_group(state_, sample_, keys, [&](std::span<const std::size_t> rows) {
            ++number;
            for (const std::size_t row : tag ? rows.first(1) : rows) values_[row] = tag ? 1 : number;
        });
    }

    void down_rows(std::string_view function, std::string_view expression) {
        const std::string_view keys = options_.text("by").value_or("");
        const double percent = read_percent(function);
        options_.finish();
        const data::Column column = evaluate_column(state_, expression, &sample_);
        if (function != "count") require_numeric(column, expression);
        std::vector<double> x;
        for_each_key_group(state_, sample_, keys, [&](std::span<const std::size_t> rows) {
            x.clear();
            for (const std::size_t row : rows) {
                if (!std::isnan(column.values[row])) x.push_back(column.values[row]);
            }
            const bool standardized = function == "std";
            const double value = statistic_of(standardized ? "mean" : function, x, percent);
            const double spread = standardized ? statistic_of("sd", x, percent) : 0;
            for (const std::size_t row : rows)
                values_[row] = standardized ? (column.values[row] - value) / spread : value;
        });
    }

    void across_variables(std::string_view function, std::string_view varlist) {
        const double percent = read_percent(function);
        options_.finish();
        std::vector<std::span<const double>> columns;
        for (const std::string& name : parse_varlist(varlist, state_.data)) {
            const data::Column& column = *state_.data.find(name);
            columns.push_back((function == "miss" ? column : require_numeric(column, varlist)).values);
        }
        for_each_block(state_, [&](std::size_t first, std::size_t end) {
            std::vector<double> x;
            for (std::size_t row = first; row < end; ++row, x.clear()) {
                if (!sample_.has(row)) continue;
                for (const auto& column : columns) {
                    if (!std::isnan(column[row])) x.push_back(column[row]);
                }
                values_[row] = function == "miss" ? static_cast<double>(columns.size() - x.size())
                                                  : statistic_of(function, x, percent);
            }
        });
    }

    State& state_;
    Options options_;
    Sample sample_;
    std::span<double> values_;
};

}  // namespace

Result run_egen(State& state, const Command& command) {
    const auto [target, call] = split_assignment(command.main);
    const NewVariable wanted = parse_new_variable(state.data, target);
    const std::string_view function = leading_name(call);
    const std::string_view argument = inside_parentheses(call.substr(function.size())).value_or("");
    if (argument.empty()) fail_at(call, Rc::syntax, "expected one function, such as mean(x)");
    data::Column column{.name = wanted.name, .storage = wanted.storage.value_or(data::Storage::float64)};
    if (column.is_text()) fail_at(target, Rc::type_mismatch, "egen gives numbers, not strings");
    solver::Buffer values(state.data.rows);
    EgenCall(state, command, values.span()).fill(function, argument);
    for (double& value : values.span()) value = as_stored(value, column.storage);
    column.assign(std::move(values));
    add_generated(state, std::move(column));
    return {};
}

}  // namespace jitfit::frontend
