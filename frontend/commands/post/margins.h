// Averages of a prediction, or of its changes, with their variance.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "frontend/reports/coefficients.h"
#include "frontend/syntax/command.h"

namespace jitfit::frontend {

struct Effect {
    std::string_view option;
    std::string_view title;
    bool relative_response;
    bool relative_variable;
};

/// What margins, mfx and margeff ask for, with the texts of their options.
struct MarginsRequest {
    std::string_view terms;
    std::vector<std::string_view> predict;
    std::optional<std::string_view> expression;
    const Effect* effect = nullptr;
    std::string_view variables;
    std::vector<std::string_view> at;
    std::string_view over;
    bool at_means = false;
    bool balanced = false;
    /// A variable that holds only 0 and 1 gets a discrete change, even if the model does not use it as a factor.
    bool discrete_dummies = false;
    bool any_rows = false;
    bool weighted = true;
    bool legend = true;
    bool standard_errors = true;
    bool post = false;
    std::optional<double> df;
    TableStyle style;
};

/// Computes and prints them, for the rows and the weight of `command`.
Result estimate_margins(State& state, const Command& command, MarginsRequest request);

}  // namespace jitfit::frontend
