// Variable projection: the objective as a function of the nonlinear parameters alone, with the linear ones solved for.
#pragma once

#include "solver/search/anatomy.h"

namespace jitfit::solver {

struct Trial {
    VectorXd b;
    /// Infinite where the model is undefined.
    double value = INFINITY;
    /// The rest is set by a descent. Whether it came to rest here, and how many parameters have no effect of their own.
    bool at_rest = false;
    Index idle = 0;
    /// The residuals are rounding errors, so nothing can be better.
    bool exact = false;
};

class Projection {
public:
    /// Borrows both.
    Projection(const Objective& objective, const Anatomy& anatomy);

    /// Solves for the linear parameters, in one pass.
    Trial project(VectorXd b);

    /// Levenberg-Marquardt in the nonlinear parameters. It gives up once it is too slow to get below `rival`.
    Trial descend(VectorXd b, int iterations, double rival = INFINITY);

    long passes() const { return passes_; }

private:
    /// With the linear parameters first, so that the factor's last rows describe the projected problem.
    std::optional<Local> visit(VectorXd b);
    VectorXd stepped(const Local& from, const VectorXd& u) const;

    const Objective& objective_;
    const Anatomy& anatomy_;
    std::vector<Index> linear_;
    long passes_ = 0;
};

}  // namespace jitfit::solver
