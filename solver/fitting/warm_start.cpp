#include "solver/fitting/warm_start.h"

#include <algorithm>

#include "solver/fitting/subsample.h"

namespace jitfit::solver {

std::optional<double> warm_size(double all, Index parameter_count) {
    const auto parameters = static_cast<double>(parameter_count);
    const double wanted = std::clamp(all / 64, std::max(8192.0, 200 * parameters), std::max(1e6, 200 * parameters));
    // With very many parameters, factoring the products costs more than summing them.
    const bool pays = wanted <= all / 8 && parameters * parameters * parameters < 50 * all;
    return pays ? std::optional(wanted) : std::nullopt;
}

std::optional<Rows> warm_rows(const Objective& objective, std::span<const Input> inputs) {
    const std::optional<double> wanted = warm_size(objective.rows->used, objective.space->parameters());
    if (!wanted || !objective.model->row_wise()) return std::nullopt;
    return thinned(*objective.engine, *objective.rows, inputs, *wanted);
}

Controls warm_controls(const Controls& controls) {
    return {.max_iterations = controls.max_iterations,
            .difficult = controls.difficult,
            .rough = 0.5,
            .check_curvature = controls.check_curvature};
}

}  // namespace jitfit::solver
