// mleval, mlsum, mlvecsum and mlmatsum, in a program that runs as written.
#include <algorithm>
#include <cmath>

#include "frontend/commands/programming/commands.h"
#include "frontend/programs/ml/evaluator.h"
#include "frontend/programs/scopes.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/matrices.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// The weighted values of an expression in the rows that are summed.
class MlSummand {
public:
    MlSummand(State& state, const Command& command, const MlSum& sum) {
        const std::string& marker = state.ml->marker;
        const Sample rows = select_sample(
            state, command.condition.empty() ? marker : fmt::format("{} & ({})", marker, command.condition),
            command.range);
        const data::Column values = require_numeric(evaluate_column(state, sum.expression), sum.expression);
        const data::Column weights = require_variable(state.data, state.ml->weights);
        for (std::size_t row = 0; row < state.data.rows; ++row) {
            if (rows.has(row)) terms_.emplace_back(row, values.values[row] * (sum.weighted ? weights.values[row] : 1));
        }
    }

    /// The sum of each value times `factor(row)`, or missing. It is wider than a double, since it will be differenced.
    template <class Factor>
    double total(const Factor& factor) const {
        long double sum = 0;
        for (const auto& [row, value] : terms_) sum += value * factor(row);
        return std::isfinite(static_cast<double>(sum)) ? static_cast<double>(sum) : symbolic::missing();
    }

private:
    std::vector<std::pair<std::size_t, double>> terms_;
};

void store_ml_derivative(State& state, const MlSum& sum, Matrix matrix) {
    if (std::ranges::any_of(matrix.values, [](double value) { return std::isnan(value); })) {
        state.scalars[std::string(sum.total)] = symbolic::missing();
    }
    state.matrices[std::string(sum.target)] = std::move(matrix);
}

}  // namespace

Result run_mleval(State& state, const Command& command) {
    const MlSum sum = read_ml_sum(state, command);
    const MlEvaluator& evaluator = *state.ml->running;
    const Model& model = evaluator.model();
    const Matrix vector = evaluate_matrix(state, parse_matrix_expression(sum.expression));
    if (vector.values.size() != model.coefficients.size()) {
        fail_at(sum.expression, Rc::conformability, "mleval needs all {} coefficients", model.coefficients.size());
    }
    std::vector<double> b;
    for (const std::size_t place : model.coefficient_of) b.push_back(vector.values[place]);
    if (sum.scalar) {
        if (model.graph[model.equations[sum.equation].prediction].on_rows) {
            fail(Rc::syntax, "equation {} has variables, so it is not a scalar", sum.equation + 1);
        }
        state.scalars[std::string(sum.target)] = vector.values[evaluator.places_of(sum.equation).first];
        return {};
    }
    data::Column index =
        only_in_sample(state, evaluator.index(sum.equation, b), select_sample(state, state.ml->marker));
    index.name = sum.target;
    index.storage = data::Storage::float64;
    state.add_column(std::move(index));
    return {};
}

Result run_mlsum(State& state, const Command& command) {
    const MlSum sum = read_ml_sum(state, command);
    state.scalars[std::string(sum.target)] = MlSummand(state, command, sum).total([](std::size_t) { return 1.0; });
    return {};
}

Result run_mlvecsum(State& state, const Command& command) {
    const MlSum sum = read_ml_sum(state, command);
    const MlSummand summand(state, command, sum);
    Matrix vector{.rows = 1};
    for (const data::Column& x : state.ml->running->regressors(sum.equation)) {
        vector.values.push_back(summand.total([&](std::size_t row) { return x.values[row]; }));
    }
    vector.columns = vector.values.size();
    store_ml_derivative(state, sum, std::move(vector));
    return {};
}

Result run_mlmatsum(State& state, const Command& command) {
    const MlSum sum = read_ml_sum(state, command);
    const MlSummand summand(state, command, sum);
    const std::vector<data::Column> down = state.ml->running->regressors(sum.equation);
    const std::vector<data::Column> across = state.ml->running->regressors(sum.second_equation);
    Matrix block{down.size(), across.size(), std::vector<double>(down.size() * across.size())};
    for (std::size_t i = 0; i < block.rows; ++i) {
        for (std::size_t j = 0; j < block.columns; ++j) {
            const auto product = [&](std::size_t row) { return down[i].values[row] * across[j].values[row]; };
            block(i, j) = sum.equation == sum.second_equation && j < i ? block(j, i) : summand.total(product);
        }
    }
    store_ml_derivative(state, sum, std::move(block));
    return {};
}

}  // namespace jitfit::frontend
