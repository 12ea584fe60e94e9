// The values of inputs.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "frontend/session/evaluate.h"
#include "frontend/session/lowering.h"
#include "frontend/session/scalar_functions.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

template <class ValueOfRow>
data::Column column_from(const State& state, ValueOfRow value) {
    return fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) values[row] = value(row);
    });
}

const data::Column& exact_variable(const State& state, const std::string& name) {
    const data::Column* column = state.data.find(name);
    if (column == nullptr) fail(Rc::not_found, "no variable named '{}'", name);
    return *column;
}

/// The panel and time of each row.
class Clock {
public:
    explicit Clock(const State& state) {
        const TimeSeries& declared = state.time_series;
        if (declared.time.empty()) throw Fault(Rc::not_found, "time variable not set", {}, "Declare it with tsset.");
        time_ = require_numeric(exact_variable(state, declared.time)).values;
        if (!declared.panel.empty()) panel_ = exact_variable(state, declared.panel).values;
    }

    std::pair<double, double> operator()(std::size_t row) const {
        return {panel_.empty() ? 0 : panel_[row], time_[row]};
    }

private:
    std::span<const double> time_;
    std::span<const double> panel_;
};

/// The weight of each lag in a product of operators.
std::map<int, double> lag_weights(const TimeOperators& operators) {
    std::vector<int> periods = operators.seasons;
    periods.insert(periods.end(), static_cast<std::size_t>(operators.differences), 1);
    std::map<int, double> weights{{operators.lag, 1}};
    for (const int period : periods) {
        for (const auto& [lag, weight] : std::map(weights)) weights[lag + period] -= weight;
    }
    return weights;
}

std::vector<Shift> time_shifts(const State& state, const TimeOperators& operators) {
    const std::vector<std::size_t> order = rows_in_time_order(state);
    const Clock clock(state);
    std::vector<Shift> shifts;
    for (const auto& [lag, weight] : lag_weights(operators)) {
        Shift& shift = shifts.emplace_back(Shift{weight, std::vector(state.data.rows, Shift::kNoRow)});
        auto source = order.begin();
        for (const std::size_t row : order) {
            const std::pair wanted(clock(row).first, clock(row).second - lag * state.time_series.delta);
            while (source != order.end() && clock(*source) < wanted) ++source;
            if (source != order.end() && clock(*source) == wanted) shift.rows[row] = *source;
        }
    }
    return shifts;
}

data::Column running_sum(State& state, const Syntax& call, const Sample* sample) {
    check_argument_count(call, 1);
    const data::Column terms = evaluate_column(state, call.operands[0].source, sample);
    require_numeric(terms);
    solver::Buffer sums(state.data.rows);
    for (std::size_t row = 0; row < state.data.rows;) {
        double sum = 0;
        for (const std::size_t end = group_of(state, row).second; row < end; ++row) {
            if (!std::isnan(terms.values[row]) && (sample == nullptr || sample->has(row))) sum += terms.values[row];
            sums[row] = std::isfinite(sum) ? sum : symbolic::missing();
        }
    }
    data::Column column;
    column.assign(std::move(sums));
    return column;
}

data::Column random_column(State& state, const RandomFunction& function, const Syntax& call, std::uint64_t key) {
    check_argument_count(call, function.required, function.defaults.size() - function.required);
    // A number needs no column.
    std::vector<data::Column> arguments(call.operands.size());
    for (std::size_t i = 0; i < arguments.size(); ++i) {
        if (call.operands[i].kind != Syntax::Kind::number)
            arguments[i] = require_numeric(evaluate_column(state, call.operands[i].source));
    }
    return column_from(state, [&](std::size_t row) {
        double x[2] = {};
        for (std::size_t i = 0; i < arguments.size(); ++i)
            x[i] = arguments[i].values.empty() ? call.operands[i].value : arguments[i].values[row];
        return draw_random(function, Random(key, row), {x, arguments.size()});
    });
}

data::Column computed_column(State& state, const Input& input, const Sample* sample) {
    // Random numbers inside it follow from its key, so that it has the same values whenever it is evaluated.
    const Override seed(state.seed, {.seed = input.key});
    const Syntax node = parse_expression(input.expression);
    if (node.kind == Syntax::Kind::call) {
        if (node.name == "sum") return running_sum(state, node, sample);
        if (const RandomFunction* random = find_random_function(node.name)) {
            return random_column(state, *random, node, input.key);
        }
    }
    return evaluate_row_by_row(state, node);
}

data::Column variable_column(State& state, const Input& input) {
    data::Column variable = require_numeric(exact_variable(state, input.variable));
    if (input.is_plain()) return variable;
    const std::vector<Shift> shifts = input_shifts(state, input);
    return column_from(state, [&](std::size_t row) { return shifted_value(input, shifts, variable.values, row); });
}

data::Column unnamed_column(State& state, const Input& input, const Sample* sample) {
    switch (input.kind) {
        case Input::Kind::row_number:
            return column_from(
                state, [&](std::size_t row) { return static_cast<double>(row - group_of(state, row).first + 1); });
        case Input::Kind::row_count:
            return column_from(state, [&](std::size_t row) {
                const auto [first, end] = group_of(state, row);
                return static_cast<double>(end - first);
            });
        case Input::Kind::in_sample: {
            const Sample* used = state.estimates ? state.estimates->sample.get() : nullptr;
            const bool fits =
                used != nullptr && (used->mask.empty() ? used->count : used->mask.size()) == state.data.rows;
            return column_from(state, [&](std::size_t row) { return fits && used->has(row) ? 1.0 : 0.0; });
        }
        case Input::Kind::computed: return computed_column(state, input, sample);
        default: return variable_column(state, input);
    }
}

}  // namespace

std::pair<std::size_t, std::size_t> group_of(const State& state, std::size_t row) {
    const auto end = std::ranges::upper_bound(state.groups, row);
    if (end == state.groups.end() || end == state.groups.begin()) return {0, state.data.rows};
    return {end[-1], *end};
}

std::vector<std::size_t> rows_in_time_order(const State& state) {
    const Clock clock(state);
    std::vector<std::size_t> order;
    order.reserve(state.data.rows);
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (!std::isnan(clock(row).first + clock(row).second)) order.push_back(row);
    }
    if (!std::ranges::is_sorted(order, {}, clock)) {
        std::ranges::sort(order, {}, [&](std::size_t row) { return std::pair(clock(row), row); });
    }
    if (const auto twin = std::ranges::adjacent_find(order, {}, clock); twin != order.end()) {
        fail(Rc::repeated_times, "repeated time values{}: rows {} and {} both have {} = {}",
             state.time_series.panel.empty() ? "" : " within a panel", twin[0] + 1, twin[1] + 1, state.time_series.time,
             clock(*twin).second);
    }
    return order;
}

std::vector<Shift> input_shifts(State& state, const Input& input) {
    if (input.kind != Input::Kind::subscript) {
        return input.operators.empty() ? std::vector<Shift>() : time_shifts(state, input.operators);
    }
    const data::Column indices = require_numeric(evaluate_column(state, input.expression));
    std::vector<Shift> shifts(1);
    shifts[0].rows.resize(state.data.rows);
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        const auto [first, end] = group_of(state, row);
        const double index = std::trunc(indices.values[row]);
        const bool inside = index >= 1 && index <= static_cast<double>(end - first);
        shifts[0].rows[row] = inside ? first + static_cast<std::size_t>(index) - 1 : Shift::kNoRow;
    }
    return shifts;
}

double shifted_value(const Input& input, std::span<const Shift> shifts, std::span<const double> values,
                     std::size_t row) {
    double value = shifts.empty() ? values[row] : 0;
    for (const Shift& shift : shifts) {
        if (shift.rows[row] == Shift::kNoRow) return symbolic::missing();
        const double term = values[shift.rows[row]];
        value = shifts.size() == 1 ? term : value + shift.weight * term;
    }
    if (std::isfinite(value)) return !input.level ? value : value == *input.level ? 1 : 0;
    return shifts.size() == 1 && !input.level ? value : symbolic::missing();
}

data::Column input_column(State& state, const Input& input, const Sample* sample) {
    data::Column column = unnamed_column(state, input, sample);
    column.name = input.name();
    return column;
}

InputColumns::InputColumns(State& state, const Inputs& inputs, const Sample* sample) {
    for (const Input& input : inputs)
        pointers.push_back(columns.emplace_back(input_column(state, input, sample)).values.data());
}

}  // namespace jitfit::frontend
