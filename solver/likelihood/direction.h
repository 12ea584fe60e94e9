// The Newton step from a point, made safe where the Hessian is singular or indefinite.
#pragma once

#include "solver/likelihood/surface.h"

namespace jitfit::solver {

struct Direction {
    /// `scale` is the surface's. A squared pivot below `tolerance` marks a parameter that repeats earlier ones.
    Direction(const Spot& spot, double scale, double tolerance);

    /// The roots of the information's diagonal, never 0, and the factor of the information divided by them. A parameter
    /// that repeats earlier ones has a row of zeros there, and at a concave point it does not move.
    VectorXd norms;
    MatrixXd r;
    bool concave = true;

    /// In the free parameters. Where the point is not concave, each curvature is replaced by its size.
    VectorXd step;
    /// slope . step, which is twice what the step is expected to gain.
    double decrement = 0;
    /// At a point that is not concave: the least eigenvalue of the scaled information, and its direction.
    double least_curvature = 0;
    VectorXd escape;

    Index rank() const { return (r.diagonal().array() != 0).count(); }
    /// The least squared pivot that was kept.
    double weakest() const;
    /// For a parameter that repeats earlier ones: a change of 1 in it, and the changes in them that undo that.
    VectorXd flat_direction(Index parameter) const;
};

}  // namespace jitfit::solver
