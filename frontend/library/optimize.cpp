#include "jitfit/optimize.h"

#include <algorithm>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/library/access.h"
#include "solver/likelihood/likelihood.h"

namespace jitfit {
namespace {

/// The solver maximises, so an objective to minimise changes sign on the way in and out.
void scale_all(std::span<double> values, double sign) {
    for (double& value : values) value *= sign;
}

solver::TotalObjective total_objective(const Objective& objective, double sign) {
    const auto evaluate = [&objective, sign](std::span<const double> b, int order, std::span<double> gradient,
                                             solver::Matrix& hessian) {
        // A host may write all that it can, whatever the order, so there is always room.
        std::vector<double> slopes(b.size()), curvature(b.size() * b.size());
        double value = 0;
        objective.evaluate({b, order, {&value, 1}, slopes, curvature});
        scale_all(slopes, sign);
        scale_all(curvature, sign);
        if (order >= 1) std::ranges::copy(slopes, gradient.begin());
        if (order >= 2) hessian.values = std::move(curvature);
        return sign * value;
    };
    return {evaluate, objective.derivatives};
}

solver::RowObjective row_objective(const Objective& objective, double sign) {
    auto evaluate = [&objective, sign, slopes = std::vector<double>()](std::span<const double> b, int order,
                                                                       double* values, std::span<double* const> scores,
                                                                       solver::Matrix& hessian) mutable {
        const std::size_t rows = objective.rows;
        std::vector<double> curvature(b.size() * b.size());
        std::fill_n(values, rows, 0);
        if (objective.derivatives > 0) slopes.assign(rows * b.size(), 0);
        objective.evaluate({b, order, {values, rows}, slopes, curvature});
        scale_all({values, rows}, sign);
        for (std::size_t j = 0; j < b.size() && order >= 1; ++j) {
            std::copy_n(&slopes[j * rows], rows, scores[j]);
            scale_all({scores[j], rows}, sign);
        }
        scale_all(curvature, sign);
        if (order >= 2) hessian.values = std::move(curvature);
    };
    return {evaluate, objective.derivatives};
}

Matrix public_matrix(solver::Matrix matrix) { return {matrix.rows, matrix.columns, std::move(matrix.values)}; }

/// For diagnoses, which name the parameters.
frontend::ParsedModel numbered_parameters(std::size_t count) {
    frontend::ParsedModel parsed;
    for (std::size_t j = 0; j < count; ++j) {
        parsed.model.coefficients.push_back({.name = fmt::format("b[{}]", j), .free = true});
        parsed.model.coefficient_of.push_back(j);
    }
    return parsed;
}

Optimum find_optimum(frontend::State& state, const Objective& objective, const solver::Start& start,
                     const OptimizeOptions& options) {
    if (!objective.evaluate) fail(Rc::syntax, "the objective has no function");
    if (objective.derivatives < 0 || objective.derivatives > 2) fail(Rc::syntax, "derivatives must be 0, 1 or 2");
    if (start.values.empty()) fail(Rc::syntax, "there must be a starting value for each parameter");
    const double sign = options.minimize ? -1 : 1;
    solver::Maximand maximand{.parameters = start.values.size(), .objective = total_objective(objective, sign)};
    if (objective.rows > 0) maximand.objective = row_objective(objective, sign);

    const solver::Engine engine{.compiler = &state.compiler, .checkpoint = [&] { state.check_interrupt(); }};
    const auto log = [&](const solver::Iteration& iteration) { state.progress("iterating", iteration.number, 0); };
    const solver::Likelihood likelihood(engine, maximand, {.rows = {.count = objective.rows}},
                                        {.max_iterations = options.max_iterations, .log = log});
    solver::Maximum maximum = likelihood.fit(start);

    const frontend::ParsedModel parsed = numbered_parameters(maximand.parameters);
    Result verdict;
    store_convergence(parsed.model, maximum, verdict);
    note_findings(state, parsed.model, maximum, "objective", sign);
    scale_all(maximum.gradient, sign);
    Optimum optimum{.b = maximum.b,
                    .value = sign * maximum.value,
                    .gradient = maximum.gradient,
                    .hessian = public_matrix(sign * maximum.hessian),
                    .variance = public_matrix(maximum.bread),
                    .iterations = maximum.iterations,
                    .stop_reason = verdict.error,
                    .notes = state.notes};
    if (const auto rows = static_cast<double>(objective.rows); rows > 0) {
        optimum.robust_variance =
            public_matrix(rows / (rows - 1) * solver::sandwich_variance(engine, likelihood.scores(maximum), {}));
    }
    return optimum;
}

}  // namespace

Optimum optimize(const Objective& objective, std::span<const double> start, const OptimizeOptions& options) {
    frontend::State state(
        {.threads = 1,
         .callbacks = {.progress = options.callbacks.progress, .cancelled = options.callbacks.cancelled}});
    try {
        try {
            return find_optimum(state, objective, {.values = {start.begin(), start.end()}}, options);
        } catch (const solver::Failure& failure) {
            const bool has_value = failure.kind == solver::Failure::Kind::undefined_derivative;
            fail(has_value ? Rc::no_derivatives : Rc::bad_start,
                 "the objective has no finite {} at the starting values{}", has_value ? "derivatives" : "value",
                 failure.searched ? ", nor wherever the search looked" : "");
        }
    } catch (const Fault&) {
        throw frontend::current_error();
    }
}

}  // namespace jitfit
