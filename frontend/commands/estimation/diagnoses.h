// What the solver found, in the user's words.
#pragma once

#include "frontend/model/builder.h"
#include "solver/least_squares.h"

namespace jitfit::frontend {

/// "a, b and c", or the first few and how many more. With values, each name is followed by its own.
std::string parameters_in_words(const Model& model, std::span<const std::size_t> parameters,
                                std::span<const double> values = {});

/// What `Estimation::refit` gives for a solver's refit. `whole` is the fit on the sample, or empty.
std::optional<std::vector<double>> replicate_parameters(const solver::Solution& whole,
                                                        const std::function<solver::Solution()>& refit);

/// `columns` has the graph's inputs, whose values in the row at fault are quoted.
Fault explain_failure(const solver::Failure& failure, const ParsedModel& parsed, std::span<const data::Column> columns,
                      const solver::Start& start);

/// Notes a search, other optima, and parameters that are not identified or are on a bound. `objective` names what was
/// optimised, as in "residual sum of squares", and `scale` turns the solver's values of it into the user's.
void note_findings(State& state, const Model& model, const solver::Solution& solution, std::string_view objective,
                   double scale = 1);

/// Sets e(converged) and e(ic). A fit that has not converged gets Rc::not_converged, and the reason.
void store_convergence(const Model& model, const solver::Solution& solution, Result& result);

}  // namespace jitfit::frontend
