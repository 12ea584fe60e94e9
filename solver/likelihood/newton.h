// Newton-Raphson with a line search. It leaves saddles, and tells a maximum from an ascent that never ends.
#pragma once

#include "solver/likelihood/likelihood.h"
#include "solver/likelihood/surface.h"

namespace jitfit::solver {

struct Climb {
    const MaximiseOptions& options;
    /// The part of the objective that the surface leaves out.
    double constant = 0;
    bool logged = false;
    /// Only as close as a share of the rows can get, for a fit that starts another.
    bool rough = false;
};

/// `start` has been differentiated.
Maximum climb(Surface& surface, Spot start, const Climb& how);

/// The inverse of some information on all parameters, within the space, and without those that are not identified.
Matrix invert_information(const Space& space, const Matrix& information, std::span<const Role> roles);

}  // namespace jitfit::solver
