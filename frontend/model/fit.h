// What post-estimation reads of a fitted model, beside the Result and e(sample) in `Estimates`.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "frontend/model/model.h"
#include "frontend/syntax/command.h"
#include "solver/least_squares.h"

namespace jitfit::frontend {

/// Plain data, but for `black_box`.
struct Fit {
    Model model;
    /// By parameter of the graph. The variance is that of the coefficient table; see `parameter_variance`.
    std::vector<double> b;
    /// A node whose gradient in the parameters is a row's score, unweighted. A black box has none.
    std::optional<symbolic::Id> criterion;

    /// As typed, so `evaluate_weights` gives them again. The kind is never `unspecified`.
    Weight::Kind weight_kind = Weight::Kind::none;
    std::string weight_expression;

    /// Set for a model that no graph holds; the equations' predictions then mean nothing. It gives each equation's
    /// prediction on the data in memory, for the rows of `sample`, and missing elsewhere.
    std::function<std::vector<data::Column>(State&, std::span<const double> b, const Sample& sample)> black_box;

    /// Only after least squares. `RegressionProblem` in commands/estimation/problem.h sets it up again.
    struct LeastSquares {
        /// For each equation.
        std::vector<double> rmse;
        /// The # of lnlsq(#).
        std::optional<double> log_shift;
        /// Set for numeric derivatives.
        std::optional<solver::Differences> differences;
        /// The same as `black_box`, if that reads only the model's inputs.
        std::optional<solver::BlackBox> box;
        /// Without a log.
        solver::FitOptions options;
        /// Where the fit started.
        solver::Start start;
        /// The same as `b`, and what else the solver found.
        solver::Solution solution;
    };
    std::optional<LeastSquares> least_squares;
};

/// The rows and columns of `table`'s V that belong to the graph's parameters.
solver::Matrix parameter_variance(const Model& model, const CoefficientTable& table);

}  // namespace jitfit::frontend
