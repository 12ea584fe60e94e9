#include "frontend/commands/estimation/regression.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/problem.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// Minus the loss of a residual, which is half its square near zero.
symbolic::Expr robust_criterion(symbolic::Expr residual, solver::Loss::Kind kind, double scale) {
    const double corner = solver::loss_corner(kind) * scale;
    if (kind == solver::Loss::Kind::cauchy) {
        return -0.5 * corner * corner * symbolic::call("log1p", {residual * residual / (corner * corner)});
    }
    const symbolic::Expr size = symbolic::call("abs", {residual});
    return select(less_equal(size, corner), -0.5 * residual * residual, corner * (0.5 * corner - size));
}

}  // namespace

RegressionEstimation::RegressionEstimation(State& session, const Command& typed, const Prefix& asked,
                                           const VceChoices& choices)
    : Estimation(session, typed, asked, choices, Weight::Kind::aweight) {
    record_.least_squares.emplace();
}

void RegressionEstimation::check_sample(const SampleSize& size, std::span<const solver::Moments> observed) const {
    const std::size_t held = std::min(method().options.restrictions.constraints.size(), parsed.model.parameters());
    size.require_observations((parsed.model.parameters() - held + observed.size() - 1) / observed.size());
}

std::unique_ptr<solver::LeastSquares> RegressionEstimation::make_solver(const solver::Engine& on,
                                                                        const solver::Selection& rows,
                                                                        solver::FitOptions with) const {
    solver::Sample data = sample.for_solver(columns);
    data.rows = rows;
    return std::make_unique<solver::LeastSquares>(on, describe_regression(state, parsed.model, record_, sample.rows),
                                                  data, std::move(with));
}

void RegressionEstimation::prepare_solver() {
    constexpr double kUsualReplicates = 50;
    solver::FitOptions with = method().options;
    with.expected_fits = std::max(prefix.fits, vce.replicates() ? kUsualReplicates : 1);
    with.kept = prefix.kept;
    if (log_options_.shown && !state.quiet) with.log = [this](const solver::Iteration& iteration) { log(iteration); };
    try {
        solver_ = make_solver(engine, sample.selection(), std::move(with));
    } catch (const solver::Failure& failure) {
        throw explain_failure(failure, parsed, columns, method().start);
    }
    check_sample(sample, solver_->observed());
}

double RegressionEstimation::squares_scale(const SampleSize& size, std::span<const solver::Moments> observed) const {
    return size.weight_scale * (method().log_shift ? std::exp(2 * observed[0].mean) : 1);
}

void RegressionEstimation::log(const solver::Iteration& iteration) {
    if (iteration.round == 1 && iteration.number == 0) state.print("\nMinimizing the robust loss:\n");
    // Finding the scale of a loss takes many short rounds, which would only repeat the first.
    if (iteration.round > 1) return;
    print_iteration(state, log_options_, parsed.model, iteration, iteration.round == 0 ? "Residual SS" : "Loss",
                    squares_scale(sample, solver_->observed()));
}

std::vector<std::size_t> RegressionEstimation::rivals_of_constants(const solver::Solution& solution) const {
    std::vector<std::size_t> rivals;
    for (const std::vector<std::size_t>& group : solution.confounded) {
        const std::string& name = parsed.model.parameter(group[0]).name;
        const std::string_view equation = std::string_view(name).substr(0, name.rfind(':') + 1);
        const auto is_member = [&](std::size_t j) {
            return parsed.combined[j] && parsed.model.parameter(j).name.starts_with(equation);
        };
        if (group.size() > 1 && name.substr(equation.size()) == "_cons" && std::ranges::all_of(group, is_member)) {
            rivals.push_back(std::ranges::max(std::span(group).subspan(1)));
        }
    }
    return rivals;
}

// The solver drops the later of collinear parameters, but a combination should lose a variable and not its constant.
std::optional<RegressionEstimation::Reduced> RegressionEstimation::keep_constants(const solver::Engine& on,
                                                                                  const solver::Selection& rows,
                                                                                  const solver::Solution& first) const {
    std::vector<std::size_t> rivals = rivals_of_constants(first);
    const bool bounded = !method().options.restrictions.lower.empty();
    if (rivals.empty() || bounded || keeps_collinear_variables_ || first.stop != solver::Stop::converged)
        return std::nullopt;
    solver::FitOptions with = method().options;
    Reduced reduced;
    try {
        for (; !rivals.empty(); rivals = rivals_of_constants(reduced.solution)) {
            for (const std::size_t j : rivals) {
                with.restrictions.constraints.push_back(fixing_constraint(first.b.size(), j, 0));
                reduced.omitted.push_back(j);
            }
            reduced.problem = make_solver(on, rows, with);
            reduced.solution = reduced.problem->fit(method().start);
        }
    } catch (const solver::Failure&) {
        return std::nullopt;
    }
    // Derivatives that are collinear only at the first estimates give no right to leave a variable out.
    const double slack = 1e-6 * first.residual_products(0, 0) + 1e-20 * reduced.problem->observed()[0].squares();
    const bool as_good = reduced.solution.residual_products(0, 0) <= first.residual_products(0, 0) + slack;
    if (!as_good || reduced.solution.stop != solver::Stop::converged) return std::nullopt;
    for (const std::size_t j : reduced.omitted) reduced.solution.roles[j] = solver::Role::unidentified;
    return reduced;
}

void RegressionEstimation::solve() {
    try {
        solution_ = solver_->fit(method().start);
    } catch (const solver::Failure& failure) {
        throw explain_failure(failure, parsed, columns, method().start);
    }
    std::optional<Reduced> reduced = keep_constants(engine, sample.selection(), solution_);
    if (!reduced) return;
    solver_ = std::move(reduced->problem);
    solution_ = std::move(reduced->solution);
    for (const std::size_t j : reduced->omitted) {
        method().options.restrictions.constraints.push_back(fixing_constraint(solution_.b.size(), j, 0));
        state.note(fmt::format("{} is omitted because of collinearity", parsed.model.parameter(j).name));
    }
}

symbolic::Id RegressionEstimation::write_criterion(Model& model) const {
    symbolic::Graph& graph = model.graph;
    const auto scaled = [&](symbolic::Expr x) {
        return method().log_shift ? symbolic::call("ln", {x - *method().log_shift}) : x;
    };
    std::vector<symbolic::Expr> residuals;
    for (const Equation& equation : model.equations) {
        residuals.push_back(scaled(graph.input(*equation.observed)) - scaled(graph.at(equation.prediction)));
    }
    if (solution_.loss_scale > 0)
        return robust_criterion(residuals[0], method().options.loss->kind, solution_.loss_scale).id();
    if (solution_.sigma.rows == 0) return (-0.5 * residuals[0] * residuals[0]).id();
    const solver::Matrix precision = solver::invert_symmetric(solution_.sigma).inverse;
    std::vector<symbolic::Expr> terms;
    for (std::size_t m = 0; m < residuals.size(); ++m) {
        for (std::size_t l = 0; l <= m; ++l)
            terms.push_back((l == m ? -0.5 : -1) * precision(m, l) * residuals[m] * residuals[l]);
    }
    return symbolic::sum(terms).id();
}

Estimates RegressionEstimation::fit() {
    Result result;
    store_constraints(parsed.model, method().options.restrictions, result);
    solve();
    if (confirm_) confirm_(state, solution_.b, sample.rows);
    note_findings(state, parsed.model, solution_, "residual sum of squares",
                  squares_scale(sample, solver_->observed()));
    if (method().options.loss && solution_.loss_scale > 0) result.scalars.set("loss_scale", solution_.loss_scale);

    begin_variance();
    const std::optional<ScoreGroups> groups =
        vce.is_sandwich() ? std::optional(ScoreGroups(state, vce, sample)) : std::nullopt;
    summarise(
        {engine, *solver_, sample.selection(), sample, solution_, solver_->observed(), groups ? &*groups : nullptr},
        result);
    if (groups) groups->describe(result);
    describe(result);

    Fit fit = record_;
    fit.model = parsed.model;
    fit.b = solution_.b;
    if (!fit.black_box) fit.criterion = write_criterion(fit.model);
    fit.least_squares->solution = solution_;
    for (std::size_t m = 0; m < fit.model.equations.size(); ++m) {
        const double* rmse = result.scalars.find("rmse");
        fit.least_squares->rmse.push_back(rmse != nullptr ? *rmse : result.scalars[fmt::format("rmse_{}", m + 1)]);
    }
    return make_estimates(std::move(result), std::move(fit));
}

std::optional<std::vector<double>> RegressionEstimation::refit(std::span<const double> start,
                                                               const solver::Selection& rows, bool alone) const {
    return replicate_parameters(solution_, [&] { return solver_->refit(start, rows, alone); });
}

bool RegressionEstimation::has_results_on_parts() const {
    const bool fixed_model = origin_.kind != Origin::Kind::written && parsed.model.factors.empty();
    const bool by_row = !vce.replicates() && vce.kind != Vce::Kind::cluster && vce.kind != Vce::Kind::hac;
    // A refit searches only if it fails.
    const bool plain = method().options.search != solver::Search::always;
    return can_refit() && plain && fixed_model && by_row && !method().log_shift &&
           sample.weight.kind != Weight::Kind::iweight;
}

Result RegressionEstimation::results_on(const solver::Selection& rows, bool with_scalars) const {
    Result result{.cmd = std::string(command.name)};
    try {
        if (rows.size() == 0) fail(Rc::no_observations, "no observations");
        const solver::Engine here = engine.alone();
        const SampleSize size = sample.size_of(here, rows);
        std::vector<solver::Moments> observed;
        for (const Equation& equation : parsed.model.equations) {
            observed.push_back(solver::moments_of(here, columns[*equation.observed].values.data(), rows));
        }
        check_sample(size, observed);
        try {
            const solver::Solution solution = solver_->refit(method().start.values, rows, true);
            const std::optional<ScoreGroups> groups =
                vce.is_sandwich() ? std::optional(ScoreGroups(state, vce, sample)) : std::nullopt;
            const std::optional<Reduced> reduced = keep_constants(here, rows, solution);
            const solver::LeastSquares& problem = reduced ? *reduced->problem : *solver_;
            const solver::Solution& best = reduced ? reduced->solution : solution;
            const Outcome outcome{here, problem, rows, size, best, std::move(observed), groups ? &*groups : nullptr,
                                  true};
            const bool in_full = with_scalars || best.stop != solver::Stop::converged;
            in_full ? summarise(outcome, result) : tabulate(outcome, result);
        } catch (const solver::Failure& failure) {
            throw explain_failure(failure, parsed, columns, method().start);
        }
    } catch (const Fault& fault) {
        result.rc = static_cast<int>(fault.rc);
        result.error = fault.what();
    }
    return result;
}

std::vector<std::vector<std::size_t>> RegressionEstimation::Outcome::constant_terms() const {
    return problem.constant_terms(solution, part ? std::optional(rows) : std::nullopt);
}

solver::Scores RegressionEstimation::unweighted_derivatives() const {
    solver::Selection rows = sample.selection();
    rows.weights = nullptr;
    return solver_->scores({.b = solution_.b}, rows);
}

solver::Matrix RegressionEstimation::Outcome::sandwich(const solver::Dependence& dependence) const {
    solver::Scores scores = problem.scores(solution, part ? std::optional(rows) : std::nullopt);
    double multiplier = 1;
    if (dependence.leverage_power > 0) {
        // The sandwich does not depend on the scale of the weights, but leverages do.
        scores.bread = (1 / size.weight_scale) * std::move(scores.bread);
        scores.root = (1 / std::sqrt(size.weight_scale)) * std::move(scores.root);
        multiplier = size.weight_scale * size.weight_scale;
    }
    if (const double groups_used = clusters(); groups_used > 0) {
        const double n = size.observations;
        multiplier = groups_used / (groups_used - 1) * (n > rank() ? (n - 1) / (n - rank()) : std::nan(""));
    }
    return multiplier * solver::sandwich_variance(engine, scores, dependence);
}

void RegressionEstimation::tabulate(const Outcome& outcome, Result& result) const {
    const solver::Solution& solution = outcome.solution;
    const double n = outcome.size.observations;
    const double df_r = n - outcome.rank();
    const double divisor = df_r > 0 ? df_r : std::nan("");
    const double df = outcome.clusters() > 0 ? outcome.clusters() - 1 : df_r;

    solver::Matrix variance = (std::max(solution.residual_products(0, 0), 0.0) / divisor) * solution.bread;
    if (outcome.groups != nullptr) {
        if (!outcome.part) {
            result.matrices.set("V_modelbased", make_table(solution.b, variance, solution.roles, df).variance_matrix());
        }
        const bool plain = vce.kind == Vce::Kind::robust || vce.kind == Vce::Kind::hac;
        variance = (plain || df_r <= 0 ? n / divisor : 1) * outcome.sandwich(outcome.groups->dependence());
    }
    result.table = make_table(solution.b, variance, solution.roles, df);
}

void RegressionEstimation::summarise_equation(const Outcome& outcome, bool has_constant, Result& result) const {
    const solver::Solution& solution = outcome.solution;
    const double n = outcome.size.observations;
    const double df_r = n - outcome.rank();
    const double df_m = outcome.rank() - (has_constant ? 1 : 0);
    const double divisor = df_r > 0 ? df_r : std::nan("");
    const double scale = squares_scale(outcome.size, outcome.observed);

    const double tss = scale * (has_constant ? outcome.observed[0].centred_squares : outcome.observed[0].squares());
    double rss = scale * std::max(solution.residual_products(0, 0), 0.0);
    // A constant alone explains nothing, whatever rounding says.
    if (df_m == 0 && std::abs(tss - rss) < 1e-12 * tss) rss = tss;
    const double explained = tss > 0 ? (tss - rss) / tss : std::nan("");
    tabulate(outcome, result);

    const bool likelihood = rss > 0 && !method().options.loss;
    Named<double>& scalars = result.scalars;
    scalars.set("N", n);
    scalars.set("df_m", df_m);
    scalars.set("df_r", *result.table->df);
    scalars.set("mss", tss - rss);
    scalars.set("rss", rss);
    scalars.set("tss", tss);
    scalars.set("r2", explained);
    scalars.set("r2_a", 1 - (1 - explained) * (df_m + df_r) / divisor);
    scalars.set("rmse", std::sqrt(rss / divisor));
    scalars.set("ll", likelihood ? -n / 2 * (1 + std::log(2 * std::numbers::pi * rss / n)) : std::nan(""));
    scalars.set("rank", outcome.rank());
    scalars.set("sum_w", outcome.size.sum_of_weights);
}

Matrix RegressionEstimation::by_coefficient(std::span<const double> values) const {
    CoefficientTable table{.coefficients = parsed.model.coefficients};
    for (std::size_t j = 0; j < values.size(); ++j) table.coefficients[parsed.model.coefficient_of[j]].b = values[j];
    return table.b_matrix();
}

void RegressionEstimation::describe_nonlinear(Result& result) const {
    const auto store = [&](std::string_view name, const std::string& text) {
        if (!text.empty()) result.macros.set(name, text);
    };
    std::vector<std::string> names;
    for (const Coefficient& coefficient : parsed.model.coefficients) names.push_back(coefficient.name);
    store("params", join(names));
    store("title", origin_.title.empty() ? origin_.subtitle : origin_.title);
    if (!origin_.title.empty()) store("title_2", origin_.subtitle);
    store(origin_.kind == Origin::Kind::evaluated ? "funcprog" : "sexpprog", origin_.program);
    store("rhs", origin_.listed_variables);
    names.clear();
    for (const auto& [name, text] : origin_.definitions) {
        names.push_back(name);
        store("expr_" + name, text);
    }
    store("expressions", join(names));
    store("derivatives", method().differences || (record_.black_box && !(method().box && method().box->jacobian))
                             ? "numeric"
                             : "analytic");
    store("predict", fmt::format("{}_p", command.name));
    result.scalars.set("k_eq_model", 0);
    result.matrices.set("init", by_coefficient(method().start.values));
}

}  // namespace jitfit::frontend
