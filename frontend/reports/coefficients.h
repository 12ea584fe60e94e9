// The coefficient table, as Stata prints it.
#pragma once

#include <string>

#include "frontend/reports/format.h"
#include "frontend/session/state.h"
#include "frontend/syntax/options.h"

namespace jitfit::frontend {

struct TableStyle {
    /// Above the names: usually the dependent variable.
    std::string corner;
    /// Above the estimates: "IRR", "dy/dx".
    std::string estimate_title = "Coefficient";
    /// Above "std. err.": "Robust", "Bootstrap".
    std::string vce_title;

    /// The caller copies it to its CoefficientTable.
    double level = 95;
    Format cformat{'g', 9, 0};
    Format pformat{'f', 5, 3};
    Format sformat{'f', 8, 2};
    bool intervals = true;
    bool p_values = true;
    /// coeflegend: how to name each coefficient, in place of the statistics.
    bool legend = false;
    /// Long names widen the table.
    bool stretch = true;
    bool base_levels = false;
    bool omitted = true;
    /// Empty lines around factor terms.
    bool spaced = true;
    /// The constraints are listed above the table.
    bool constraints = true;
};

/// Reads level(), or else gives the session's.
double read_level(Options& options, const State& state);

/// Reads level(), coeflegend and Stata's display options, such as cformat(), noci and vsquish.
TableStyle read_table_style(Options& options, const State& state);

/// Names such as xb:x1 are grouped under their equation, and 2.g under its variable.
std::string render_coefficients(const CoefficientTable& table, const TableStyle& style);

}  // namespace jitfit::frontend
