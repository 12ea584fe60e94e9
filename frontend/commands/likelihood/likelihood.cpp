#include "frontend/commands/likelihood/likelihood.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

// A mean log density above this says that the data lie within 1e-9 of what the model predicts.
constexpr double kImplausibleLogDensity = 20;

std::string_view likelihood_name(bool robust) { return robust ? "Log pseudolikelihood" : "Log likelihood"; }

std::string explain_runaway(const ParsedModel& parsed, const solver::Maximum& maximum) {
    std::vector<std::size_t> up;
    std::vector<std::size_t> down;
    std::vector<std::size_t> slopes;
    for (std::size_t i = 0; i < maximum.runaway.size(); ++i) {
        const std::size_t j = maximum.runaway[i];
        (maximum.drift[i] > 0 ? up : down).push_back(j);
        if (j < parsed.combined.size() && parsed.combined[j] && !parsed.model.parameter(j).name.ends_with("_cons"))
            slopes.push_back(j);
    }
    std::vector<std::string> ways;
    for (const auto& [parameters, sign] : {std::pair{up, '+'}, {down, '-'}}) {
        if (parameters.empty()) continue;
        ways.push_back(fmt::format("{} {} to {}infinity", parameters_in_words(parsed.model, parameters),
                                   parameters.size() == 1 ? "goes" : "go", sign));
    }
    const std::string fact = "the likelihood has no maximum: it keeps rising as " + join(ways, " and ");
    if (slopes.empty()) {
        return fact + ". Either the outcome is predicted perfectly (separation), or the model fits best in that limit";
    }
    return fmt::format(
        "{}. This is separation: {} {} the outcome perfectly in some observations, so {} no finite estimate", fact,
        parameters_in_words(parsed.model, slopes), slopes.size() == 1 ? "predicts" : "together predict",
        slopes.size() == 1 ? "it has" : "they have");
}

}  // namespace

LikelihoodEstimation::LikelihoodEstimation(State& session, const Command& typed, const Prefix& asked)
    : Estimation(session, typed, asked, {.conventional = "oim", .outer_product = true}, Weight::Kind::fweight),
      parameter_options(read_parameter_options(options)),
      optimisation(read_optimisation(options, state)) {
    for (const std::string_view bound : {"lower", "upper"}) {
        if (options.where(bound).empty()) continue;
        throw Fault(Rc::syntax, fmt::format("{} does not take {}()", command.name, bound), options.where(bound),
                    "keep a parameter in range by its form, as in exp({lnsigma})");
    }
    const std::string_view technique = options.text("TECHnique").value_or("nr");
    for (const std::string_view word : split_words(technique)) {
        if (word != "nr" && word != "bhhh" && word != "bfgs" && word != "dfp" && !parse_number(word))
            fail_at(word, Rc::syntax, "technique() takes nr, bhhh, bfgs and dfp");
    }
    if (technique != "nr") state.note(fmt::format("Newton-Raphson is used in place of technique({})", technique));
    // The one way in which a technique changes Stata's results.
    if (technique == "bhhh" && vce.name == "oim" && vce.source.empty() && !prefix.owns_variance) vce.name = "opg";
}

void LikelihoodEstimation::prepare(symbolic::Id log_likelihood) {
    prepare({parsed.model.parameters(), solver::GraphObjective{&parsed.model.graph, log_likelihood}});
}

void LikelihoodEstimation::prepare(const solver::Maximand& maximand) {
    const bool needs_scores = vce.is_sandwich() || vce.name == "opg" || prefix.name == "svy";
    if (needs_scores && std::holds_alternative<solver::TotalObjective>(maximand.objective)) {
        fail_at(vce.source, Rc::syntax,
                "this variance needs each observation's score, but the evaluator gives only a total");
    }
    if (const auto* graph = std::get_if<solver::GraphObjective>(&maximand.objective)) criterion_ = graph->value;
    if (sample.weight.kind == Weight::Kind::aweight) sample.apply_weight_scale();
    parsed.initial.resize(maximand.parameters);
    start = starting_values(state, parameter_options, parsed);

    const solver::FitOptions& asked = optimisation.fit;
    maximise_options = {.constraints = read_restrictions(state, parameter_options, parsed.model).constraints,
                        .tolerances = asked.tolerances,
                        .max_iterations = asked.max_iterations,
                        .difficult = asked.difficult,
                        .search = asked.search,
                        .seed = asked.seed,
                        .expected_fits = prefix.fits};
    maximise_options.log = [this](const solver::Iteration& iteration) {
        const std::string_view remark = iteration.damping > 0         ? "  (not concave)"
                                        : iteration.step_length < 0.2 ? "  (backed up)"
                                                                      : "";
        print_iteration(state, optimisation.log, parsed.model, iteration, likelihood_name(vce.is_sandwich()), 1,
                        remark);
    };
    try {
        likelihood =
            std::make_unique<solver::Likelihood>(engine, maximand, sample.for_solver(columns), maximise_options);
    } catch (const solver::Failure& failure) {
        throw explain_failure(failure, parsed, columns, start);
    }
}

bool LikelihoodEstimation::ends_at_zero(const solver::Maximum& maximum) const {
    return maximum.runaway.size() == 1 && maximum.runaway[0] == vanishing && maximum.drift[0] < 0;
}

solver::Matrix LikelihoodEstimation::variance(const solver::Maximum& maximum, Result& result) const {
    if (!vce.is_sandwich()) return vce.name == "opg" ? likelihood->outer_product_variance(maximum) : maximum.bread;
    const ScoreGroups groups(state, vce, sample);
    groups.describe(result);
    const double units = groups.clusters() > 0 ? groups.clusters() : sample.observations;
    return units / (units - 1) * solver::sandwich_variance(engine, scores(), groups.dependence());
}

void LikelihoodEstimation::store_outcome(Result& result) const {
    const Model& model = parsed.model;
    note_findings(state, model, maximum_, "log likelihood");
    store_convergence(model, maximum_, result);
    if (maximum_.stop == solver::Stop::runaway) {
        state.note(explain_runaway(parsed, maximum_));
        result.error = "convergence not achieved: the likelihood has no maximum";
    }
    const bool stopped = maximum_.stop == solver::Stop::stalled || maximum_.stop == solver::Stop::iteration_limit;
    if (stopped && maximum_.iterations > 0 &&
        maximum_.value > kImplausibleLogDensity * std::max(sample.observations, sample.sum_of_weights)) {
        state.note(
            "the likelihood seems to rise without bound: a variance may be going to 0 because the model fits "
            "exactly, or a term or a sign may be wrong");
    }
    if (!maximum_.concave) state.note("the likelihood is not concave at these values, so there are no standard errors");
    result.scalars.set("ll", maximum_.value);
    result.scalars.set("rank", static_cast<double>(maximum_.rank));
    store_constraints(model, {.constraints = maximise_options.constraints}, result);

    Matrix gradient = result.table->b_matrix();
    for (std::size_t j = 0; j < model.parameters(); ++j)
        gradient.values[model.coefficient_of[j]] = maximum_.gradient[j];
    result.matrices.set("gradient", std::move(gradient));
    result.macros.set("crittype", lowercase(likelihood_name(vce.is_sandwich())));
    result.macros.set("technique", "nr");
    if (vce.name == "opg") result.macros.set("vcetype", "OPG");
}

Estimates LikelihoodEstimation::fit() {
    Result result;
    try {
        maximum_ = maximise();
        if (ends_at_zero(maximum_)) maximum_.stop = solver::Stop::converged;
        sample.require_observations(maximum_.rank);
        begin_variance();
        result.table = make_table(maximum_.b, variance(maximum_, result), maximum_.roles, std::nullopt);
        store_outcome(result);
        complete(maximum_, result);
    } catch (const solver::Failure& failure) {
        throw explain_failure(failure, parsed, columns, start);
    }
    return make_estimates(std::move(result), {.b = maximum_.b, .criterion = criterion_});
}

solver::Scores LikelihoodEstimation::scores() const { return likelihood->scores(maximum_); }

std::optional<std::vector<double>> LikelihoodEstimation::refit(std::span<const double> from,
                                                               const solver::Selection& rows, bool alone) const {
    // From far out on its plateau, a parameter would not find its way back.
    std::vector<double> first(from.begin(), from.end());
    if (ends_at_zero(maximum_)) first[*vanishing] = 0;
    return replicate_parameters(maximum_, [&] {
        solver::Maximum maximum = likelihood->refit(first, rows, alone);
        if (ends_at_zero(maximum)) maximum.stop = solver::Stop::converged;
        return solver::Solution(std::move(maximum));
    });
}

void LikelihoodEstimation::store_wald_test(std::span<const std::size_t> parameters, Result& result) const {
    const CoefficientTable& table = *result.table;
    const solver::Matrix all = parameter_variance(parsed.model, table);
    std::vector<double> values;
    solver::Matrix part(parameters.size(), parameters.size());
    solver::Matrix bread = part;
    for (std::size_t i = 0; i < parameters.size(); ++i) {
        values.push_back(maximum_.b[parameters[i]]);
        for (std::size_t j = 0; j < parameters.size(); ++j) {
            part(i, j) = all(parameters[i], parameters[j]);
            bread(i, j) = maximum_.bread(parameters[i], parameters[j]);
        }
    }
    const solver::Wald wald = solver::wald(values, part);
    // With few clusters the variance has a lower rank than the model, and there is no joint test.
    const bool testable = !wald.kept.empty() && wald.kept.size() == solver::wald(values, bread).kept.size();
    const auto df = static_cast<double>(wald.kept.size());
    result.scalars.set("df_m", df);
    result.scalars.set("chi2", testable ? wald.statistic : std::nan(""));
    result.scalars.set("p", symbolic::chi2_tail(df, result.scalars["chi2"]));
    result.macros.set("chi2type", "Wald");
}

std::string report_likelihood(const Result& result, const TableStyle& style) {
    const auto scalar = [&](std::string_view name) { return scalar_or_missing(result, name); };
    std::vector<Statistic> right{{"Number of obs", scalar("N"), kCountFormat}};
    if (result.scalars.find("chi2") != nullptr) {
        right.push_back(
            {fmt::format("{} chi2({})", macro_or_empty(result, "chi2type"), scalar("df_m")), scalar("chi2"), "%10.2f"});
        right.push_back({"Prob > chi2", scalar("p"), kShareFormat});
    } else if (result.scalars.find("F") != nullptr) {
        right.push_back({fmt::format("F({}, {})", scalar("df_m"), scalar("df_r")), scalar("F"), "%10.2f"});
        right.push_back({"Prob > F", scalar("p"), kShareFormat});
    }
    if (result.scalars.find("r2_p") != nullptr) right.push_back({"Pseudo R2", scalar("r2_p"), kShareFormat});
    std::vector<std::string> left(std::max<std::size_t>(right.size(), 2));
    left.front() = macro_or_empty(result, "title");
    if (const std::string* subtitle = result.macros.find("title_2")) left.insert(left.begin() + 1, *subtitle);
    left.back() = fmt::format("{} = {}", likelihood_name(macro_or_empty(result, "crittype") == "log pseudolikelihood"),
                              trim(format_number(scalar("ll"), "%10.0g")));
    return report_header(result, left, right) + report_table(result, style);
}

}  // namespace jitfit::frontend
