// Derivatives of a host's function by central differences, with Richardson's extrapolation. A step is chosen by the
// bend that it finds, not by the size of the argument, so the units of the parameters do not matter.
#pragma once

#include <functional>
#include <optional>

#include "solver/algebra.h"

namespace jitfit::solver {

/// A function of a few arguments with any number of values, such as one for each row.
struct Stencil {
    /// The values after the arguments have moved by `shift`.
    std::function<VectorXd(const VectorXd& shift)> at;
    /// How large some changes in the values are in all. Not finite if one that matters is not.
    std::function<double(const VectorXd& changes)> size;
    VectorXd centre;
    /// What rounding errors in that size are relative to.
    double scale = 1;

    /// The second difference that balances truncation against rounding.
    double target() const { return 1e-5 * scale; }
};

struct Differenced {
    /// A row for each value, and a column for each argument.
    MatrixXd first;
    /// A column for each pair of arguments: the lower triangle, by rows.
    MatrixXd second;
};

/// `steps` holds a guess for each argument, and gets the steps that were used. Nothing if the function is undefined
/// however close by.
std::optional<Differenced> difference(const Stencil& stencil, VectorXd& steps, int order);

/// A guess at the steps for arguments of which nothing else is known.
VectorXd first_steps(const VectorXd& arguments);

}  // namespace jitfit::solver
