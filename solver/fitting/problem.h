// A regression made ready for a sample: what all of the members of `LeastSquares` work on.
#pragma once

#include "solver/fitting/minimise.h"
#include "solver/models/graph_model.h"
#include "solver/models/hoisting.h"
#include "solver/search/search.h"

namespace jitfit::solver {

struct Problem {
    Problem(const Engine& shared, const Regression& regression, const Sample& sample, FitOptions given);

    std::size_t equations() const { return observed.size(); }
    /// Of the plain model, with the equations weighed alike.
    Objective objective(const Engine& on, const Rows& over) const;
    /// The same objective with the whitener for a Sigma, which is kept in `storage`.
    Objective weighted(Objective plain, const Matrix& sigma, std::vector<double>& storage) const;
    Terrain terrain(Search search, bool refit) const {
        return {graph_model ? &graph_model->equations() : nullptr, inputs.columns, search, options.seed, refit};
    }

    Engine engine;
    FitOptions options;
    Space space;
    Inputs inputs;
    /// The inputs that the caller gave come first.
    std::size_t given_inputs;
    Rows rows;
    std::vector<Moments> observed;

    /// The caller's graph, with any log shift, for pointing at the term that is undefined.
    symbolic::Graph original;
    std::vector<symbolic::Id> original_fitted;
    /// Nodes of the model's graph that have become the last inputs.
    std::vector<symbolic::Id> hoisted;

    /// Null for a black box. Under numeric derivatives it only describes the model.
    std::shared_ptr<const GraphModel> graph_model;
    std::shared_ptr<const Model> model;
};

struct LeastSquares::State : Problem {
    using Problem::Problem;
};

/// The whole estimator on some rows: the first fit, then any weighted or robust ones.
Solution estimate(const Problem& problem, const Engine& engine, const Rows& rows, const Start& start, bool refit);

/// Says where a start that could not be used fails.
Failure diagnose_start(const Problem& problem, const Rows& rows, const Local& start);

/// The lower triangle of the inverse of Sigma's Cholesky factor, by rows.
std::vector<double> whitener_for(const Matrix& sigma);

}  // namespace jitfit::solver
