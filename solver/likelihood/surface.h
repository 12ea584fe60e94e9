// The objective as a function of the free parameters, with whichever derivatives its criterion lacks filled in.
#pragma once

#include "solver/fitting/space.h"
#include "solver/likelihood/criterion.h"

namespace jitfit::solver {

struct Spot {
    VectorXd b;
    /// Its derivatives are in all parameters. Those from differences are 0 but for the free ones.
    Evaluation evaluation;
    /// The gradient and minus the Hessian in the free parameters, once `Surface::differentiate` has set them.
    VectorXd slope;
    MatrixXd information;

    /// Minus infinity where the objective is undefined.
    double value() const { return std::isfinite(evaluation.value) ? evaluation.value : -INFINITY; }
};

/// Borrows its parts.
class Surface {
public:
    Surface(const Criterion& of, const Engine& on, const Rows& over, const Space& within)
        : criterion(of), engine(on), rows(over), space(within) {}

    /// At the allowed point nearest to b. A `promising` point is likely to need its derivatives too.
    Spot at(const VectorXd& b, bool promising = false) const;
    Spot moved(const Spot& from, const VectorXd& step, bool promising = false) const {
        return at(from.b + space.expand(space.free(), step), promising);
    }

    /// False if the value or a derivative is not finite.
    bool differentiate(Spot& spot);

    /// The size against which changes in the objective are judged. It does not vanish with the objective.
    double scale(const Spot& spot) const;

    const Criterion& criterion;
    const Engine& engine;
    const Rows& rows;
    const Space& space;

private:
    bool difference_in_frame(Spot& spot);
    /// Gives the weakest squared pivot of the information.
    double align_frame(const Spot& spot, double target);

    std::optional<double> least_scale_;
    /// Differences are taken along the columns of this upper triangle's inverse. It makes the last Hessian the
    /// identity, so that their errors are not magnified by its condition.
    MatrixXd frame_;
};

}  // namespace jitfit::solver
