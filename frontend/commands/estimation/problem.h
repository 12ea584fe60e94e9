// A least-squares fit set up again on its estimation sample, for commands that refit or inspect it.
#pragma once

#include <atomic>
#include <memory>

#include "frontend/model/fit.h"
#include "solver/least_squares.h"

namespace jitfit::frontend {

/// `model` for the solver, with the black box, derivatives and shift of `fit`. It borrows all but `fit`.
solver::Regression describe_regression(State& state, const Model& model, const Fit& fit, const Sample& sample);

/// Borrows the state and the estimates. Change `regression` or `options` first to fit the model in another way.
class RegressionProblem {
public:
    /// Throws Rc::not_after_this_fit unless the fit is by least squares, and Rc::invalid_data if its sample is gone.
    RegressionProblem(State& state, const Estimates& estimates);
    ~RegressionProblem();

    /// It borrows this object. Its members throw `solver::Failure`.
    std::unique_ptr<solver::LeastSquares> prepare() const;

    std::atomic<std::uint64_t> rows_evaluated = 0;
    solver::Engine engine;
    solver::Regression regression;
    /// With the weights as typed, as in the fit: its sums of squares compare with `Solution::residual_products`, and
    /// not with e(rss).
    solver::Sample sample;
    solver::FitOptions options;

private:
    struct Columns;
    std::unique_ptr<Columns> columns_;
};

}  // namespace jitfit::frontend
