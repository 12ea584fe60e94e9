// The options that steer an optimiser, in the spellings of old and new Stata, and the iteration log.
#pragma once

#include "frontend/model/builder.h"
#include "frontend/syntax/options.h"
#include "solver/least_squares.h"

namespace jitfit::frontend {

/// The texts of the options that name parameters. They can be understood only once the model is.
struct ParameterOptions {
    /// from() or initial().
    std::optional<std::string_view> starts;
    /// It was initial(), which takes a matrix by position unless its names are those of the parameters.
    bool older_spelling = false;
    std::optional<std::string_view> constraints;
    std::optional<std::string_view> fixed;
    std::optional<std::string_view> lower;
    std::optional<std::string_view> upper;
};

ParameterOptions read_parameter_options(Options& options);

/// The parameter of the graph that a user means. Throws `rc`, with a suggestion.
std::size_t require_parameter(const Model& model, std::string_view name, Rc rc = Rc::not_found);

/// The values in braces, overridden by `name # name # ...`, `name=#`, a matrix by position or by its names, or
/// `# # ..., copy`.
solver::Start starting_values(State& state, const ParameterOptions& given, const ParsedModel& parsed);

/// From constraints(), fixed(), lower() and upper(), by parameter of the graph.
solver::Restrictions read_restrictions(State& state, const ParameterOptions& given, const Model& model);

solver::Constraint fixing_constraint(std::size_t parameters, std::size_t held, double value);

/// Sets e(Cns), if there are constraints.
void store_constraints(const Model& model, const solver::Restrictions& restrictions, Result& result);

struct LogOptions {
    bool shown = true;
    bool trace = false;
    bool step = false;
    bool gradient = false;
    bool hessian = false;
    bool tolerance = false;
};

struct Optimisation {
    /// Only `tolerances`, `max_iterations`, `difficult`, `search` and `seed` are set.
    solver::FitOptions fit;
    LogOptions log;
};

/// iterate(), tolerance(), ltolerance(), nrtolerance(), nonrtolerance, eps(), difficult, search(), [no]log, trace,
/// showstep, gradient, hessian and showtolerance.
Optimisation read_optimisation(Options& options, const State& state);

/// Prints "Iteration 3:  LABEL = 29.365808", and what else `log` asks for. The objective and its derivatives are
/// multiplied by `scale` first.
void print_iteration(State& state, const LogOptions& log, const Model& model, const solver::Iteration& iteration,
                     std::string_view label, double scale = 1, std::string_view remark = {});

}  // namespace jitfit::frontend
