// What the commands after a fit share: reading estimates, and reporting functions of them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "frontend/commands/estimation/report.h"
#include "frontend/model/model.h"
#include "frontend/reports/coefficients.h"
#include "frontend/reports/inference.h"
#include "frontend/session/state.h"
#include "frontend/syntax/command.h"
#include "solver/delta.h"

namespace jitfit::frontend {

/// Throws Rc::no_estimates unless the current estimates have coefficients.
const CoefficientTable& require_coefficients(const State& state);

bool is_survey_fit(const Result& result);
/// Missing throughout if the table has no variance.
solver::Matrix variance_of(const CoefficientTable& table);
/// The number of parameters that were free to vary.
double rank_of(const Result& result);

/// -2 ll + penalty * parameters: AIC with a penalty of 2, and BIC with ln N.
inline double information_criterion(double ll, double parameters, double penalty) {
    return penalty * parameters - 2 * ll;
}

/// The insides of `(a) (b) ...`, or else the whole text.
std::vector<std::string_view> parenthesised_parts(std::string_view text);

/// The model's parameters that some names or wildcards mean, in their order; all of them for an empty text.
std::vector<std::size_t> listed_parameters(const CoefficientTable& table, const Model& model, std::string_view names);

/// Reads df(), which must be positive.
std::optional<double> read_degrees_of_freedom(Options& options);

/// Reads iterate(), which in Stata limits the search for the step of a numerical derivative.
void note_needless_iterate(State& state, Options& options);

/// Functions of the coefficients of `table`, which are the graph's parameters. `sources` has the text of each, for the
/// error if it has no value or no derivative.
solver::Linearised linearise_coefficients(const CoefficientTable& table, symbolic::Graph& graph,
                                          std::span<const symbolic::Id> roots,
                                          std::span<const std::string_view> sources);

/// Warns that a variance was lost to rounding in the delta method.
void note_cancellation(State& state);

/// Notes the coefficients that `gradients` treat as known although the fit did not estimate them.
void note_unestimated(State& state, const CoefficientTable& table, const solver::Matrix& gradients);

/// A table with a row for each name. A row with no variance is marked as constrained.
CoefficientTable derived_table(State& state, std::span<const std::string> names, const solver::Linearised& functions,
                               const solver::Matrix& variance, std::optional<double> df, double level);

/// Makes `result` the current estimates. They keep e(sample), but have no model.
void post_derived(State& state, Result& result);

/// Shows posted results again, if they are those of `command`.
std::optional<Result> replay_posted(State& state, const Command& command);

/// What a command that makes estimates current gives: their contents, without their return code, notes and timing.
Result summary_of_estimates(const Estimates& estimates);

struct NamedEstimates {
    /// "." for the current ones.
    std::string name;
    Estimates estimates;
};

/// Stored names, with wildcards, `_all`, and `.` for the current estimates, which are also what no name means.
std::vector<NamedEstimates> named_estimates(const State& state, std::string_view names);

}  // namespace jitfit::frontend
