// Intervals from the profile of the residual sum of squares.
#include <cmath>

#include "frontend/commands/estimation/problem.h"
#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/reports/grid.h"

namespace jitfit::frontend {
namespace {

void require_profile(const Estimates& estimates) {
    const Fit* fit = estimates.fit.get();
    if (fit == nullptr || !fit->least_squares || estimates.result.cmd == "nlsur" || fit->least_squares->options.loss) {
        fail(Rc::not_after_this_fit, "profile needs a fit by nl or regress, without loss()");
    }
    if (estimates.result.rc != 0) fail(Rc::not_converged, "profile needs a fit that converged");
    if (fit->weight_kind == Weight::Kind::pweight || is_survey_fit(estimates.result)) {
        fail(Rc::not_after_this_fit, "profile intervals are not valid with sampling weights or a survey design");
    }
}

void note_open_ends(State& state, const std::string& name, std::pair<double, double> interval,
                    const solver::Restrictions& limits, std::size_t parameter) {
    for (const bool upper : {false, true}) {
        const double end = upper ? interval.second : interval.first;
        const std::vector<double>& bounds = upper ? limits.upper : limits.lower;
        const char* side = upper ? "upper" : "lower";
        if (std::isnan(end)) {
            state.note(
                fmt::format("the {} limit of {} was not found: the refits failed before reaching it", side, name));
        } else if (std::isinf(end)) {
            state.note(fmt::format("{} has no {} limit: the data allow any value on that side", name, side));
        } else if (!bounds.empty() && end == bounds[parameter]) {
            state.note(fmt::format("the {} limit of {} is its bound", side, name));
        }
    }
}

}  // namespace

Result run_profile(State& state, const Command& command) {
    const Estimates estimates = state.require_estimates();
    require_profile(estimates);
    Options options(command.options);
    CoefficientTable table = *estimates.result.table;
    table.level = read_level(options, state);
    options.finish();
    const Model& model = estimates.fit->model;
    const std::vector<std::size_t> parameters = listed_parameters(table, model, command.main);

    const solver::Solution& solution = estimates.fit->least_squares->solution;
    const double df = scalar_or_missing(estimates.result, "N") - static_cast<double>(solution.rank);
    if (!(df > 0)) fail(Rc::too_few_observations, "profile needs more observations than parameters");
    const double t = two_sided_critical(table.level, df);
    const double squares = solution.residual_products(0, 0);
    const double target = squares * (1 + t * t / df);
    if (const std::string_view vce = macro_or_empty(estimates.result, "vce");
        !vce.empty() && vce != "gnr" && vce != "ols") {
        state.note(
            fmt::format("profile intervals assume independent errors of equal variance, whatever vce({}) does", vce));
    }
    RegressionProblem problem(state, estimates);
    problem.options.expected_fits = 20 * static_cast<double>(parameters.size());
    const std::unique_ptr<solver::LeastSquares> prepared = problem.prepare();
    const double squares_now = prepared->refit(solution.b, problem.sample.rows, false).residual_products(0, 0);
    const double rounding = 1e-20 * prepared->observed()[0].squares();
    if (std::abs(squares_now - squares) > 1e-6 * squares + rounding) {
        throw Fault(Rc::invalid_data, "a refit finds another sum of squares than the fit did", {},
                    "If the data have changed, or the fit had loose tolerances, fit the model again.");
    }

    Grid grid{.title = fmt::format("{}% confidence intervals", table.level),
              .header = {{{""}, {"Estimate"}, {"Profile lower"}, {"Profile upper"}, {"Wald lower"}, {"Wald upper"}}}};
    Result result{.table = CoefficientTable{.df = table.df, .level = table.level}};
    for (const std::size_t j : parameters) {
        state.progress("profile", static_cast<double>(grid.body.size()), static_cast<double>(parameters.size()));
        const std::size_t place = model.coefficient_of[j];
        Coefficient& coefficient = result.table->coefficients.emplace_back(table.coefficients[place]);
        const Inference wald = table.inference(place);
        coefficient.interval = prepared->profile(solution, j, target);
        if (coefficient.status == Coefficient::Status::estimated) {
            note_open_ends(state, coefficient.label(), *coefficient.interval, problem.options.restrictions, j);
        } else {
            state.note(fmt::format("{} has no standard error, so it is not profiled", coefficient.label()));
        }
        GridRow& row = grid.body.emplace_back(GridRow{{coefficient.label()}});
        for (const double value :
             {wald.b, coefficient.interval->first, coefficient.interval->second, wald.ci_lower, wald.ci_upper}) {
            row.push_back(std::isinf(value) ? GridCell{value < 0 ? "-inf" : "inf"} : number_cell(value, {}));
        }
        for (const std::size_t other : parameters)
            result.table->V.push_back(table.V[place * table.size() + model.coefficient_of[other]]);
    }
    result.scalars.set("level", table.level);
    result.scalars.set("df_r", df);
    state.print("\n" + grid_as_text(grid));
    return state.r = result;
}

}  // namespace jitfit::frontend
