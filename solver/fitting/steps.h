// Steps from a point, in the scaled units of its `Local`.
#pragma once

#include "solver/fitting/objective.h"

namespace jitfit::solver {

/// J'r of `slopes_at`, in the units of `at`.
VectorXd scaled_slopes(const Objective& objective, const Local& at, const Local& slopes_at);

/// The point that the step u leads to.
VectorXd destination(const Objective& objective, const Local& from, const VectorXd& u);

/// What the approximation expects a step to gain.
double expected_gain(const Local& from, const VectorXd& u);

/// The minimum of the approximation plus sum(damping * u^2), within the bounds.
class DampedStep {
public:
    DampedStep(const Objective& objective, const Local& from, const VectorXd& damping);

    const VectorXd& velocity() const { return velocity_; }

    /// The correction that bends the step along the model's geodesic, if the model knows its curvature. It takes a
    /// pass.
    std::optional<VectorXd> acceleration() const;

private:
    const Objective& objective_;
    const Local& from_;
    MatrixXd factor_;
    VectorXd velocity_;
};

/// The undamped step, within the bounds.
VectorXd gauss_newton_step(const Objective& objective, const Local& from);

/// The correction that bends the step u along the model's geodesic, estimated from three passes over a small share of
/// the rows. From a warm start it removes most of the step's error, which often spares a pass over all rows.
std::optional<VectorXd> bend_from_share(const Objective& objective, const Rows& share, const Local& from,
                                        const VectorXd& u);

/// Half the objective's Hessian, in units r u, in which Gauss-Newton takes it to be the identity. It differences the
/// gradient, with a pass for each moving parameter. Nothing if the model is undefined that close by.
std::optional<Spectrum> true_curvature(const Objective& objective, const Local& at);

}  // namespace jitfit::solver
