// Finding the lowest minimum from a start that may be poor, unusable or absent.
#pragma once

#include "solver/fitting/minimise.h"
#include "solver/models/graph_model.h"

namespace jitfit::solver {

/// A user who allows fewer iterations than this wants to see where they end.
inline constexpr int kPatientUser = 100;

/// What a search may use besides the objective.
struct Terrain {
    /// Null for a black box.
    const Equations* equations = nullptr;
    std::span<const Input> inputs;
    Search search = Search::automatic;
    std::uint64_t seed = 0;
    /// A replicate or a group: search only if the plain fit fails.
    bool refit = false;
    /// The objective is a plain sum of squares, so one step solves for the linear parameters.
    bool squares = true;
};

struct Found {
    /// On all of the objective's rows. Not `started` if no usable point was found.
    Minimum minimum;
    bool searched = false;
    std::vector<Optimum> other_optima;
    std::vector<std::size_t> runaway;
};

Found find_minimum(const Objective& objective, const Terrain& terrain, const Start& start, const Controls& controls);

}  // namespace jitfit::solver
