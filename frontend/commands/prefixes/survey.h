// What `svyset` declares. Variables are held by name, so a design outlives changes to the data.
#pragma once

#include <string>
#include <vector>

#include "frontend/session/state.h"
#include "frontend/syntax/command.h"
#include "solver/variance.h"

namespace jitfit::frontend {

struct SurveyDesign {
    /// Each name is empty if there is no such variable. Without a unit, each row is one.
    struct Stage {
        std::string unit;
        std::string strata;
        std::string fpc;
    };

    /// Never empty.
    std::vector<Stage> stages;
    Weight::Kind weight_kind = Weight::Kind::none;
    std::string weight;
    solver::SingleUnit single_unit = solver::SingleUnit::missing;
    /// dof().
    std::optional<double> df;
};

/// Sets su1, strata1, fpc1, ..., wtype, wvar and singleunit.
void describe_design(const SurveyDesign& design, Result& result);

}  // namespace jitfit::frontend
