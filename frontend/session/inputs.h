// What a graph's inputs stand for. They are described by name, so a model can be applied to other data later.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/session/state.h"

namespace jitfit::frontend {

/// A product of time-series operators, such as L2D.
struct TimeOperators {
    /// Negative for F.
    int lag = 0;
    int differences = 0;
    /// The period of each S.
    std::vector<int> seasons;

    bool empty() const { return lag == 0 && differences == 0 && seasons.empty(); }
    bool operator==(const TimeOperators&) const = default;
};

struct Input {
    enum class Kind {
        variable,    ///< `variable`, after `operators`; with a `level`, 1 where it has that value, else 0 or missing
        subscript,   ///< `variable` in the row that `expression` gives
        row_number,  ///< _n
        row_count,   ///< _N
        in_sample,   ///< e(sample)
        computed,    ///< `expression`, which no graph can hold: a test on strings, sum(), a random number
    };

    Kind kind = Kind::variable;
    /// The exact name.
    std::string variable;
    TimeOperators operators;
    std::optional<double> level;
    std::string expression;
    /// For random numbers: the key of their streams, which also tells two equal calls apart.
    std::uint64_t key = 0;

    bool is_plain() const { return kind == Kind::variable && operators.empty() && !level; }
    /// As Stata writes it: x, L2.x, 2.g, x[_n-1].
    std::string name() const;
    bool operator==(const Input&) const = default;
};

/// Entry i describes the graph's input i.
using Inputs = std::vector<Input>;

/// The index of `input`, which is appended if it is new.
std::size_t add_input(Inputs& inputs, const Input& input);

/// The values of an input in `state.data`, with their extent. A plain variable is shared, not copied.
/// Throws if the variable is absent or holds strings, or if an operator lacks `tsset`.
/// A `sample` limits the rows that sum() adds.
data::Column input_column(State& state, const Input& input, const Sample* sample = nullptr);

/// One term of an input that looks at other rows: `weight` times the variable in `rows[i]`, for each row i.
struct Shift {
    static constexpr std::size_t kNoRow = static_cast<std::size_t>(-1);

    double weight = 1;
    std::vector<std::size_t> rows;
};

/// For a subscript, or a variable with operators: the terms that add up to it.
std::vector<Shift> input_shifts(State& state, const Input& input);
/// Their sum in one row, after the input's `level`, if the variable has these values.
double shifted_value(const Input& input, std::span<const Shift> shifts, std::span<const double> values,
                     std::size_t row);

/// The first row of the `by` group that holds `row`, and the end of that group.
std::pair<std::size_t, std::size_t> group_of(const State& state, std::size_t row);

/// The columns of some inputs, as a kernel takes them.
struct InputColumns {
    InputColumns(State& state, const Inputs& inputs, const Sample* sample = nullptr);

    std::vector<data::Column> columns;
    std::vector<const double*> pointers;
};

/// The rows whose time is not missing, in order of panel and time. Throws without `tsset`, or if a time repeats.
std::vector<std::size_t> rows_in_time_order(const State& state);

/// Reads what stands before the dot in L2.x, LD.x or 2.g into `input`. False if it is no such thing.
bool read_operators(std::string_view prefix, Input& input);

/// A variable list that may also hold operators: x1-x3 L.x L(1/3).y D.(a b) 2.g. Factor terms are refused.
Inputs parse_inputs(std::string_view varlist, const data::Table& table);

}  // namespace jitfit::frontend
