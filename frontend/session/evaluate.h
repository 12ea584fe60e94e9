// The values of expressions under Stata's rules, and the rows that a command applies to.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <variant>

#include "frontend/session/inputs.h"
#include "frontend/syntax/command.h"
#include "frontend/syntax/expression.h"
#include "symbolic/graph.h"

namespace jitfit::frontend {

using Value = std::variant<double, std::string>;

/// One value. A variable stands for its value in `row`.
Value evaluate(State& state, const Syntax& expression, std::size_t row = 0);
double evaluate_number(State& state, std::string_view expression);

/// As a macro holds it.
std::string value_text(const Value& value);

/// A value for each row, numeric or text, in a column yet to be named. A lone variable is shared, not copied.
/// What rows outside `sample` hold is left open.
data::Column evaluate_column(State& state, std::string_view expression, const Sample* sample = nullptr);

/// The same for any expression, slowly: by `evaluate` in each row, or once for each value of its only variable.
data::Column evaluate_row_by_row(State& state, const Syntax& expression);

/// `root` in each row, by the interpreter. Results that are not finite, and rows outside `sample`, become missing.
data::Column evaluate_column(State& state, symbolic::Expr root, const Inputs& inputs,
                             std::span<const double> parameters = {}, const Sample* sample = nullptr);

/// The first row, from 0, and the end of what `in` selects; all rows for an empty text.
std::pair<std::size_t, std::size_t> parse_row_range(std::string_view range, std::size_t rows);

/// The rows that `if` and `in` select; either may be empty.
Sample select_sample(State& state, std::string_view condition, std::string_view range = {});
inline Sample select_sample(State& state, const Command& command) {
    return select_sample(state, command.condition, command.range);
}

/// Takes out the rows in which `column` is missing. Free if it has none.
void drop_missing(const State& state, Sample& sample, const data::Column& column);

/// The weights as typed, not scaled. Takes rows with a missing or zero weight out of `sample`, and refuses fractional
/// fweights and, except for iweights, negative weights. The command must have a weight.
data::Column evaluate_weights(State& state, const Weight& weight, Sample& sample);

/// Work on columns is cut into blocks of this many rows, whatever the number of threads.
inline constexpr std::size_t kBlockRows = 32768;
inline std::size_t block_count(std::size_t rows) { return (rows + kBlockRows - 1) / kBlockRows; }

/// Calls `work(first, end)` for each block of the data's rows, in parallel.
void for_each_block(const State& state, const std::function<void(std::size_t, std::size_t)>& work);

/// A column whose rows `fill(values, first, end)` writes, block by block in parallel. It may write `kPadRows` beyond
/// the last row of the data.
data::Column fill_column(const State& state, const std::function<void(double*, std::size_t, std::size_t)>& fill);

}  // namespace jitfit::frontend
