// The search for a point at which a likelihood is defined, and of the right size.
#pragma once

#include "solver/least_squares.h"
#include "solver/likelihood/surface.h"

namespace jitfit::solver {

struct StartSearch {
    int random_tries = 0;
    std::uint64_t seed = 0;
    /// False if the start has a value but no derivatives, and so must be left.
    bool may_stay = true;
};

/// The best point found, whose value is minus infinity if there is none.
Spot search_start(const Surface& surface, const Start& start, const StartSearch& how);

}  // namespace jitfit::solver
