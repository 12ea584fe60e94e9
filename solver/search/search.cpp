#include "solver/search/search.h"

#include "solver/fitting/warm_start.h"

namespace jitfit::solver {

Found find_minimum(const Objective& objective, const Terrain& terrain, const Start& start, const Controls& controls) {
    const VectorXd b = to_eigen(start.values);
    // A user who limits the iterations to a few wants to see just those.
    const bool warms = !terrain.refit && controls.max_iterations >= 20;
    if (const std::optional<Rows> few = warms ? warm_rows(objective, terrain.inputs) : std::nullopt) {
        Objective warm = objective;
        warm.rows = &*few;
        const Minimum near = minimise(warm, b, warm_controls(controls));
        if (near.converged()) {
            Minimum minimum = minimise(objective, near.b, controls);
            if (minimum.converged()) return {.minimum = std::move(minimum)};
        }
    }
    return {.minimum = minimise(objective, b, controls)};
}

}  // namespace jitfit::solver
