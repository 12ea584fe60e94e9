// The rows and weights that an estimator uses. Rows are read only where if, in, weights or missing values require it.
#pragma once

#include <optional>
#include <span>

#include "frontend/session/state.h"
#include "frontend/syntax/command.h"
#include "solver/engine.h"

namespace jitfit::frontend {

struct SampleSize {
    /// Of the weights as typed; without any, the number of rows.
    double sum_of_weights = 0;
    /// What makes relative weights sum to the number of rows; otherwise 1.
    double weight_scale = 1;
    /// N: the sum of fweights or of iweights, rounded, or else the number of rows.
    double observations = 0;

    /// Throws Rc::too_few_observations if N is less.
    void require_observations(std::size_t parameters) const;
};

/// Its size is known once it is settled.
class EstimationSample : public SampleSize {
public:
    /// `weight` has a definite kind, or none.
    EstimationSample(State& state, Sample selected, const Weight& typed);

    /// Takes out the rows in which a column is missing. The note on them uses the column's name.
    void screen(const data::Column& column);
    /// Takes out the rows that are not in `other`.
    void keep_only(const Sample& other);
    /// Throws Rc::no_observations if no row is left.
    void require_rows() const;
    /// Ends the screening, requires rows, notes those lost, and sums the weights.
    void settle();

    /// The rest is for a settled sample. The weights are `weights`, so `weight_scale` is still to be applied.
    solver::Selection selection() const;
    /// Borrows the columns.
    solver::Sample for_solver(std::span<const data::Column> columns) const;
    /// Multiplies a copy of the weights by `weight_scale`, which becomes 1.
    void apply_weight_scale();
    /// aweights and pweights, of which only the ratios count.
    bool has_relative_weights() const;
    /// Of a part of `selection()`.
    SampleSize size_of(const solver::Engine& engine, const solver::Selection& part) const;

    template <class Test>
    std::optional<std::size_t> first_row_where(const data::Column& column, Test test) const {
        for (std::size_t row = first_; row < end_; ++row) {
            if (rows.has(row) && test(column.values[row])) return row;
        }
        return std::nullopt;
    }

    Sample rows;
    Weight weight;
    /// As typed, and shared with the data if they are one variable. Empty without weights.
    data::Column weights;

private:
    State& state_;
    std::size_t first_ = 0;
    std::size_t end_ = 0;
    std::size_t unweighted_ = 0;
    std::size_t lost_ = 0;
    std::vector<std::string> incomplete_;
};

/// The sum of the logarithms of the selected rows' weights, which must be positive.
double sum_log_weights(const solver::Engine& engine, const solver::Selection& rows);

}  // namespace jitfit::frontend
