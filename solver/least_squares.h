// Nonlinear least squares for one equation or a system.
#pragma once

#include <memory>
#include <optional>

#include "solver/engine.h"
#include "solver/failure.h"
#include "solver/matrix.h"
#include "solver/regression.h"
#include "solver/restrictions.h"
#include "solver/variance.h"

namespace jitfit::solver {

/// How the equations are weighted, after a first fit that weighs them alike.
enum class Weighting {
    none,      ///< no second fit
    diagonal,  ///< by the residual variances
    two_step,  ///< by the residual covariance
    iterated,  ///< the same, until it settles
};

enum class Search { automatic, always, never };

struct Loss {
    enum class Kind { huber, cauchy } kind = Kind::huber;
    /// By default, the normalised median absolute deviation of the final residuals.
    std::optional<double> scale;
};

/// In units of the scale. Each gives 95% of the efficiency of least squares on normal errors.
inline double loss_corner(Loss::Kind kind) { return kind == Loss::Kind::huber ? 1.345 : 2.385; }

/// With none of these set, a fit runs until all its digits have settled.
struct Tolerances {
    /// Either of these ends the fit: the relative change in the parameters, and in the sum of squares...
    std::optional<double> parameters;
    std::optional<double> objective;
    /// ...or only both do.
    bool need_both = false;
    /// g' H^-1 g must be below this as well.
    std::optional<double> scaled_gradient;
    /// The relative change in Sigma that ends an iterated fit, as `parameters` also does.
    std::optional<double> sigma;
};

/// One line of the iteration log. It describes a point on all rows.
struct Iteration {
    /// 0 for the first fit, then 1 and up for the weighted ones.
    int round = 0;
    int number = 0;
    double objective = 0;
    std::span<const double> b;
    /// Of the objective; the Hessian is Gauss-Newton's.
    std::span<const double> gradient;
    const Matrix* hessian = nullptr;
    double scaled_gradient = 0;
    /// Of the step that led here: its share of the Gauss-Newton step, and Marquardt's damping, or 0.
    double step_length = 1;
    double damping = 0;
};

class GraphModel;

/// Carries a graph's derivatives and kernels from one sample to the next. They are used again only where they hold.
struct KeptModel {
    std::shared_ptr<const GraphModel> model;
    double expected_rows = 0;
};

struct FitOptions {
    Weighting weighting = Weighting::none;
    /// What the residual cross-products are divided by to give Sigma. By default, the sum of the weights.
    std::optional<double> sigma_divisor;
    Restrictions restrictions;
    /// For one equation only.
    std::optional<Loss> loss;
    Tolerances tolerances;
    /// With 0, the results are those of the start.
    int max_iterations = 300;
    int max_rounds = 300;
    /// Damp the steps from the first one on.
    bool difficult = false;
    Search search = Search::automatic;
    std::uint64_t seed = 0;
    std::function<void(const Iteration&)> log;
    /// How many times over the rows will be fitted, with replicates. It decides what is worth compiling and hoisting.
    double expected_fits = 1;
    /// Set for a model that will be fitted to other samples too, and so is worth compiling however few the rows.
    KeptModel* kept = nullptr;
};

struct Start {
    std::vector<double> values;
    /// Marks the values that are mere defaults, which invite a search. May be empty.
    std::vector<bool> absent;
};

enum class Stop {
    converged,
    iteration_limit,
    round_limit,
    stalled,  ///< no step lowers the objective, yet the point is not a minimum
    runaway,  ///< the objective keeps falling as `Solution::runaway` go to infinity
};

/// A local minimum other than the one reported.
struct Optimum {
    std::vector<double> b;
    double objective = 0;
};

struct Solution {
    std::vector<double> b;
    Stop stop = Stop::converged;
    int iterations = 0;
    int rounds = 0;

    std::vector<Role> roles;
    /// For each unidentified parameter: itself first, then those whose effect it repeats, if it has any effect.
    std::vector<std::vector<std::size_t>> confounded;
    std::vector<std::size_t> runaway;
    bool searched = false;
    std::vector<Optimum> other_optima;

    /// (sum of w J' Sigma^-1 J)^-1 within the restrictions, and its rank. Under a loss, w includes its curvature.
    Matrix bread;
    std::size_t rank = 0;
    bool ill_conditioned = false;
    /// For plain least squares that are ill-conditioned: root root' = bread. Otherwise empty.
    Matrix root;
    /// Sum of w u'u at the estimates, equation by equation. For one equation it is the residual sum of squares.
    Matrix residual_products;
    /// The Sigma of the last fit; empty under Weighting::none.
    Matrix sigma;
    /// The scale that a loss used.
    double loss_scale = 0;
};

/// A regression made ready for a sample, whose columns it borrows. Its members throw `Failure`.
class LeastSquares {
public:
    LeastSquares(const Engine& engine, const Regression& regression, const Sample& sample, FitOptions options);
    ~LeastSquares();

    Solution fit(const Start& start) const;

    /// Fits a part of the sample, or the sample under other weights, with the same kernels and no log. With `alone` it
    /// keeps to the calling thread, and many threads may call it at once, unless the model is a black box that is not
    /// row-wise. It searches only if the plain fit fails.
    Solution refit(std::span<const double> start, const Selection& rows, bool alone) const;

    /// For `sandwich_variance`. They borrow this object and the solution. `rows` defaults to the sample.
    Scores scores(const Solution& solution, const std::optional<Selection>& rows = {}) const;

    /// Of each equation's observed values.
    const std::vector<Moments>& observed() const;

    /// For each equation, the estimated parameters whose derivative is the same in all rows, ascending. With `rows`,
    /// it looks at those alone, on the calling thread.
    std::vector<std::vector<std::size_t>> constant_terms(const Solution& solution,
                                                         const std::optional<Selection>& rows = {}) const;

    /// The nearest values below and above the estimate at which the refitted sum of squares reaches `target`. A side on
    /// which it never does gives the parameter's bound, or an infinity; NaN means that the refits failed.
    std::pair<double, double> profile(const Solution& solution, std::size_t parameter, double target) const;

    /// How a graph's derivatives are computed; not for a black box.
    struct Plan {
        /// Has the caller's input and parameter numbers.
        symbolic::Graph graph;
        /// As [equation][parameter].
        std::vector<std::vector<symbolic::Id>> derivatives;
        /// Computed once for each pass, and once for each row.
        std::vector<symbolic::Id> per_pass;
        std::vector<symbolic::Id> per_row;
        /// Operations for each row: the fitted values, those with their derivatives, and the products summed.
        std::size_t value_operations = 0;
        std::size_t total_operations = 0;
        std::size_t products = 0;
        /// The sums stay in registers; otherwise they come from a tile.
        bool fused = false;
    };
    Plan plan() const;
    std::string listing(codegen::Listing kind) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace jitfit::solver
