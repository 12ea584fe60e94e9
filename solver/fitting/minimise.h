// The local minimiser: Gauss-Newton with step control, then Levenberg-Marquardt along geodesics where that fails, and
// Newton where large residuals make both slow.
#pragma once

#include "solver/fitting/objective.h"
#include "solver/least_squares.h"

namespace jitfit::solver {

struct Controls {
    int max_iterations = 300;
    bool difficult = false;
    Tolerances tolerances;
    /// If positive, a step of this many standard errors is short enough: for a fit that only starts another.
    double rough = 0;
    /// Whether to make sure that the end is not a saddle, where that is cheap.
    bool check_curvature = false;
    const std::function<void(const Iteration&)>* log = nullptr;
    int round = 0;
    /// Only the products of the residuals will be used, to weigh the equations of a later fit.
    bool for_sigma = false;
    /// The share of the rows that the start was fitted on, if it was.
    const Rows* share = nullptr;
};

struct Minimum {
    /// The last point evaluated. `b` and `value` may lie one negligible step further.
    Local last;
    VectorXd b;
    double value = INFINITY;
    Stop stop = Stop::stalled;
    int iterations = 0;
    /// False if the start had no value or no derivatives; `last.value` tells which.
    bool started = false;
    /// A few steps of Gauss-Newton led here, with no need for damping.
    bool smooth = false;

    bool converged() const { return started && stop == Stop::converged; }
    bool identified() const { return last.rank() == last.r.rows(); }
};

Minimum minimise(const Objective& objective, VectorXd start, const Controls& controls);

/// Adds the end of a fit that ran without the log to it.
void log_end(const Minimum& minimum, const Controls& controls);

}  // namespace jitfit::solver
