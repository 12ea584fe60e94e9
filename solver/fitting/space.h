// The points that the restrictions allow. Some parameters are free within their bounds, and the rest follow from them.
#pragma once

#include <cmath>

#include "solver/algebra.h"
#include "solver/restrictions.h"

namespace jitfit::solver {

class Space {
public:
    /// Throws `Failure` if no point is allowed.
    Space(std::size_t parameters, const Restrictions& restrictions);

    Index parameters() const { return lower_.size(); }
    const std::vector<Index>& free() const { return free_; }
    double lower(Index parameter) const { return lower_[parameter]; }
    double upper(Index parameter) const { return upper_[parameter]; }
    bool bounded() const { return (lower_.array() > -INFINITY).any() || (upper_.array() < INFINITY).any(); }

    /// The same space with one more parameter held.
    Space holding(Index parameter, double value) const;

    /// Moves the free parameters within their bounds, and gives the others their values.
    VectorXd settled(VectorXd b) const;

    /// The change in all parameters when each of `moving`, which are free, changes by 1: one column for each.
    MatrixXd basis(const std::vector<Index>& moving) const;
    /// basis * change, and basis' * slopes, without forming the basis.
    VectorXd expand(const std::vector<Index>& moving, const VectorXd& change) const;
    VectorXd reduce(const std::vector<Index>& moving, const double* slopes) const;
    /// basis' * gram * basis. `gram` may have further rows and columns.
    MatrixXd reduce(const std::vector<Index>& moving, const Matrix& gram) const;

    /// Whether a parameter that is not free changes with those that are.
    bool follows_others(Index parameter) const;

private:
    /// parameter = offset + weights . b, with weights on free parameters only.
    struct Tie {
        Index parameter;
        double offset;
        VectorXd weights;
    };

    void add(const Constraint& constraint);

    VectorXd lower_;
    VectorXd upper_;
    std::vector<Index> free_;
    std::vector<Tie> ties_;
};

}  // namespace jitfit::solver
