#include "frontend/commands/estimation/problem.h"

#include <algorithm>

#include "frontend/commands/estimation/estimation.h"

namespace jitfit::frontend {
namespace {

solver::BlackBox whole_data_box(State& state, const Fit& fit, const Sample& sample) {
    return {.fitted = [&state, &sample, predict = fit.black_box](std::span<const double> b, const double* const*,
                                                                 std::size_t first, std::size_t count, double* out,
                                                                 std::size_t stride) {
        const std::vector<data::Column> fitted = predict(state, b, sample);
        for (std::size_t m = 0; m < fitted.size(); ++m) std::copy_n(&fitted[m].values[first], count, out + m * stride);
    }};
}

}  // namespace

solver::Regression describe_regression(State& state, const Model& model, const Fit& fit, const Sample& sample) {
    solver::Regression regression{.parameters = model.parameters(),
                                  .differences = fit.least_squares->differences,
                                  .log_shift = fit.least_squares->log_shift};
    for (const Equation& equation : model.equations) regression.observed.push_back(*equation.observed);
    if (fit.black_box) {
        regression.black_box = fit.least_squares->box ? fit.least_squares->box : whole_data_box(state, fit, sample);
    } else {
        regression.graph = &model.graph;
        for (const Equation& equation : model.equations) regression.fitted.push_back(equation.prediction);
    }
    return regression;
}

struct RegressionProblem::Columns {
    EstimationSample rows;
    std::vector<data::Column> inputs;
};

RegressionProblem::RegressionProblem(State& state, const Estimates& estimates)
    : engine(session_engine(state, rows_evaluated)) {
    if (!estimates.fit || !estimates.fit->least_squares)
        fail(Rc::not_after_this_fit, "the last fit is not by least squares");
    if (!estimates.sample) fail(Rc::invalid_data, "the data of the last fit are no longer in memory");
    const Fit& fit = *estimates.fit;
    columns_ = std::make_unique<Columns>(
        Columns{EstimationSample(state, *estimates.sample, {fit.weight_kind, fit.weight_expression}),
                model_columns(state, fit.model)});
    for (const data::Column& column : columns_->inputs) columns_->rows.screen(column);
    if (columns_->rows.rows.count != estimates.sample->count) {
        fail(Rc::invalid_data, "the data have changed since the last fit: its sample now has missing values");
    }
    columns_->rows.settle();
    regression = describe_regression(state, fit.model, fit, *estimates.sample);
    sample = columns_->rows.for_solver(columns_->inputs);
    options = fit.least_squares->options;
}

RegressionProblem::~RegressionProblem() = default;

std::unique_ptr<solver::LeastSquares> RegressionProblem::prepare() const {
    return std::make_unique<solver::LeastSquares>(engine, regression, sample, options);
}

}  // namespace jitfit::frontend
