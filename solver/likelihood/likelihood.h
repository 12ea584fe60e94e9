// Maximises a log likelihood, or any smooth objective, by Newton-Raphson.
#pragma once

#include <memory>
#include <variant>

#include "solver/least_squares.h"

namespace jitfit::solver {

/// A row's log likelihood as a node. The graph is copied. Its derivatives are exact, and a linear combination of any
/// width costs one derivative. A factor with many levels is best written as a `lookup`.
struct GraphObjective {
    const symbolic::Graph* graph = nullptr;
    symbolic::Id value = 0;
};

// A host's functions are called on the calling thread, and may throw. They give a NaN where the objective is undefined.
// `derivatives` says how many orders, 0 to 2, a function can give; the rest come from differences. `order` never
// exceeds it, and says which are wanted now. A Hessian is the matrix of second derivatives itself, not its negative.

/// A row's log likelihood as a function of a few linear combinations, as in ml's method lf. Only these are differenced.
struct IndexObjective {
    /// Copied. Each index is linear in the parameters, and may have an offset.
    const symbolic::Graph* graph = nullptr;
    std::vector<symbolic::Id> indices;
    /// All columns are indexed like the sample's inputs. Only the selected rows matter. The values are unweighted.
    std::function<void(std::span<const double* const> indices, double* values)> evaluate;
};

/// A value for each row, as a function of the parameters. The objective is their weighted sum over the selected rows.
struct RowObjective {
    /// Columns are indexed like the sample's inputs, and are unweighted. From order 1 there is a column of `scores` for
    /// each parameter. The Hessian comes as zeros, and is that of the weighted sum.
    std::function<void(std::span<const double> b, int order, double* values, std::span<double* const> scores,
                       Matrix& hessian)>
        evaluate;
    int derivatives = 0;
};

/// The whole objective, weights included, as in ml's methods d0 to d2. It has no scores, and the sample may be empty.
struct TotalObjective {
    /// The gradient and the Hessian come as zeros, of the right size.
    std::function<double(std::span<const double> b, int order, std::span<double> gradient, Matrix& hessian)> evaluate;
    int derivatives = 0;
};

struct Maximand {
    std::size_t parameters = 0;
    std::variant<GraphObjective, IndexObjective, RowObjective, TotalObjective> objective;
};

struct MaximiseOptions {
    std::vector<Constraint> constraints;
    /// With none set, a fit runs until its digits have settled.
    Tolerances tolerances;
    /// With 0, the results are those of the start.
    int max_iterations = 300;
    /// Where the objective is not concave, also look along the direction in which it bends upwards most.
    bool difficult = false;
    /// Only a start at which the objective is undefined sets off the automatic search.
    Search search = Search::automatic;
    std::uint64_t seed = 0;
    /// `damping` is 1 at a point where the objective is not concave, and `step_length` below 1 after backing up.
    std::function<void(const Iteration&)> log;
    /// How many times over the rows will be fitted, with replicates. It decides what is worth compiling and hoisting.
    double expected_fits = 1;
};

/// `bread` is the inverse of minus the Hessian within the constraints, which is the variance of vce(oim). It is missing
/// if the objective is not concave at `b`. Under Stop::runaway the objective has no maximum, as under separation.
struct Maximum : Solution {
    double value = 0;
    std::vector<double> gradient;
    Matrix hessian;
    bool concave = true;
    /// For each of `runaway`: the last change in it, whose sign says which way it goes.
    std::vector<double> drift;
};

/// An objective made ready for a sample, whose columns it borrows. Its members throw `Failure`.
class Likelihood {
public:
    Likelihood(const Engine& engine, const Maximand& maximand, const Sample& sample, MaximiseOptions options);
    ~Likelihood();

    Maximum fit(const Start& start) const;

    /// The maximum with the marked parameters held at their start, such as a constant-only model. It has no log.
    Maximum fit_holding(std::span<const double> start, const std::vector<bool>& held) const;

    /// Fits a part of the sample, or the sample under other weights, with the same kernels and no log. With `alone` it
    /// keeps to the calling thread, and many threads may call it at once. For a GraphObjective only.
    Maximum refit(std::span<const double> start, const Selection& rows, bool alone) const;

    /// For `sandwich_variance`; they borrow this object. `rows` defaults to the sample. Not for a TotalObjective.
    Scores scores(const Solution& maximum, const std::optional<Selection>& rows = {}) const;

    /// The inverse of the scores' outer product within the constraints, which is the variance of vce(opg). A weight
    /// counts copies of its row.
    Matrix outer_product_variance(const Solution& maximum) const;

    /// At the allowed point nearest to b. Not finite where the objective is undefined.
    double value(std::span<const double> b) const;

    /// A start that is defined and no worse: the best of `start`, some plain points and `tries` random ones, rescaled.
    std::vector<double> search(const Start& start, int tries) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace jitfit::solver
