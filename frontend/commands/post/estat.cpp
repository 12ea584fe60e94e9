// Reports on estimates: estat, estimates stats and lrtest.
#include <cmath>

#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/model/fit.h"
#include "frontend/reports/grid.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

Result report_variance(State& state, const Command& command) {
    const CoefficientTable& table = require_coefficients(state);
    Options options(command.options);
    const bool correlation = options.flag("Correlation");
    if (options.flag("COVariance") && correlation)
        fail(Rc::syntax, "only one of covariance and correlation is allowed");
    const Format format =
        parse_numeric_format(unquote(options.text("Format").value_or(correlation ? "%8.4f" : "%10.0g")));
    options.finish();

    const Matrix variance = table.variance_matrix();
    Matrix shown = variance;
    std::vector<std::size_t> places;
    for (std::size_t i = 0; i < table.size(); ++i) {
        if (table.coefficients[i].status != Coefficient::Status::base) places.push_back(i);
        for (std::size_t j = 0; correlation && j < table.size(); ++j)
            shown(i, j) /= std::sqrt(variance(i, i)) * std::sqrt(variance(j, j));
    }
    state.print(fmt::format("\n{} matrix of coefficients of {} model\n", correlation ? "Correlation" : "Covariance",
                            state.estimates->result.cmd));
    constexpr std::size_t kColumnsAcross = 6;
    for (std::size_t first = 0; first < places.size() && !state.quiet; first += kColumnsAcross) {
        const std::size_t end = std::min(places.size(), first + kColumnsAcross);
        Grid grid{.header = {{{"e(V)"}}}};
        for (std::size_t j = first; j < end; ++j) grid.header[0].push_back({shown.column_names[places[j]]});
        for (std::size_t i = first; i < places.size(); ++i) {
            GridRow& row = grid.body.emplace_back(GridRow{{shown.row_names[places[i]]}});
            for (std::size_t j = first; j < std::min(end, i + 1); ++j)
                row.push_back(number_cell(shown(places[i], places[j]), format));
        }
        state.print("\n" + grid_as_text(grid));
    }
    Result result;
    result.matrices.set("V", std::move(shown));
    return state.r = result;
}

Result report_criteria(State& state, std::span<const NamedEstimates> models, std::string_view option_text) {
    Options options(option_text);
    const std::optional<double> count = options.number("n", 1);
    const std::optional<double> parameters = options.number("df", 0);
    options.finish();

    Matrix criteria{.rows = models.size(), .columns = 6, .column_names = {"N", "ll0", "ll", "df", "AIC", "BIC"}};
    Grid grid{.header = {{{"Model"}, {"N"}, {"ll(null)"}, {"ll(model)"}, {"df"}, {"AIC"}, {"BIC"}}}};
    for (const auto& [name, estimates] : models) {
        const Result& fitted = estimates.result;
        const double ll = scalar_or_missing(fitted, "ll");
        if (std::isnan(ll) && models.size() == 1)
            fail(Rc::not_after_this_fit, "these estimates have no log likelihood");
        const double n = count.value_or(scalar_or_missing(fitted, "N"));
        const double k = parameters.value_or(rank_of(fitted));
        criteria.row_names.push_back(name);
        GridRow& row = grid.body.emplace_back(GridRow{{name}});
        for (const double value : {n, scalar_or_missing(fitted, "ll_0"), ll, k, information_criterion(ll, k, 2),
                                   information_criterion(ll, k, std::log(n))}) {
            criteria.values.push_back(value);
            row.push_back(number_cell(value, {.width = 10}));
        }
    }
    state.print("\nAkaike's and the Bayesian information criterion\n\n" + grid_as_text(grid));
    Result result;
    if (models.size() == 1) {
        for (const auto& [key, column] : {std::pair{"N", 0}, {"ll", 2}, {"df", 3}, {"aic", 4}, {"bic", 5}})
            result.scalars.set(key, criteria.values[column]);
    }
    result.matrices.set("S", std::move(criteria));
    return state.r = result;
}

Result report_overidentification(State& state, const Command& command) {
    Options(command.options).finish();
    const Result& fitted = state.require_estimates().result;
    const double statistic = scalar_or_missing(fitted, "J");
    const double df = scalar_or_missing(fitted, "J_df");
    if (!(df > 0) || std::isnan(statistic))
        fail(Rc::not_after_this_fit, "estat overid needs a fit by gmm with more moments than parameters");
    Result result;
    result.scalars.set("J", statistic);
    result.scalars.set("J_df", df);
    result.scalars.set("J_p", scalar_or_missing(fitted, "J_p"));
    if (std::isnan(result.scalars["J_p"]))
        state.note("the weight matrix is not the efficient one, so J has no chi2 distribution");
    state.print(fmt::format("\nTest of the overidentifying restrictions\n\nHansen's J chi2({}) = {:.6g} (p = {})\n", df,
                            statistic, trim(format_number(result.scalars["J_p"], "%6.4f"))));
    return state.r = result;
}

/// Why the likelihoods of two fits cannot be compared; empty if they can.
std::string obstacle_to_ratio(const Estimates& first, const Estimates& second) {
    for (const Estimates* each : {&first, &second}) {
        const std::string_view vce = macro_or_empty(each->result, "vce");
        if (vce == "robust" || vce == "cluster" || vce.starts_with("h")) return fmt::format("a fit has vce({})", vce);
        if (is_survey_fit(each->result) || macro_or_empty(each->result, "wtype") == "pweight")
            return "a fit has sampling weights or a survey design";
        if (each->result.rc != 0) return "a fit did not converge";
        if (each->fit && each->fit->least_squares && each->fit->least_squares->options.loss)
            return "a fit has a robust loss";
    }
    if (first.result.cmd != second.result.cmd)
        return fmt::format("the fits are by {} and by {}", first.result.cmd, second.result.cmd);
    if (macro_or_empty(first.result, "depvar") != macro_or_empty(second.result, "depvar"))
        return "the dependent variables differ";
    const auto shift_of = [](const Estimates& each) {
        const double* shift = each.result.scalars.find("lnlsq");
        return shift != nullptr ? std::optional(*shift) : std::nullopt;
    };
    if (shift_of(first) != shift_of(second)) return "the fits differ in lnlsq()";
    if (macro_or_empty(first.result, "wexp") != macro_or_empty(second.result, "wexp")) return "the weights differ";
    if (scalar_or_missing(first.result, "N") != scalar_or_missing(second.result, "N"))
        return "the numbers of observations differ";
    const bool both_masked =
        first.sample && second.sample && !first.sample->mask.empty() && !second.sample->mask.empty();
    return both_masked && first.sample->mask != second.sample->mask ? "the samples differ" : "";
}

}  // namespace

Result report_information_criteria(State& state, const Command& command) {
    return report_criteria(state, named_estimates(state, command.main), command.options);
}

Result run_estat(State& state, const Command& command) {
    if (command.main == "vce") return report_variance(state, command);
    if (command.main == "ic") return report_criteria(state, named_estimates(state, "."), command.options);
    if (abbreviates(command.main, "OVERid")) return report_overidentification(state, command);
    if (abbreviates(command.main, "BOOTstrap")) return show_bootstrap_intervals(state, command.options);
    fail_at(command.main, Rc::syntax, "estat takes vce, ic, overid or bootstrap");
}

Result run_lrtest(State& state, const Command& command) {
    std::vector<NamedEstimates> models = named_estimates(state, command.main);
    if (models.size() == 1 && models[0].name != ".") models.push_back(named_estimates(state, ".")[0]);
    if (models.size() != 2)
        fail_at(command.main, Rc::syntax, "lrtest needs two fits: stored names, or . for the current one");
    Options options(command.options);
    const std::optional<double> given_df = read_degrees_of_freedom(options);
    const bool force = options.flag("force");
    const bool stats = options.flag("STats");
    options.finish();

    for (const NamedEstimates& model : models) {
        if (std::isnan(scalar_or_missing(model.estimates.result, "ll")))
            fail(Rc::not_after_this_fit, "the estimates '{}' have no log likelihood", model.name);
    }
    if (const std::string obstacle = obstacle_to_ratio(models[0].estimates, models[1].estimates);
        !obstacle.empty() && !force) {
        throw Fault(Rc::invalid_model, "the test is not valid: " + obstacle, {}, "The option force runs it anyway.");
    }
    if (rank_of(models[0].estimates.result) > rank_of(models[1].estimates.result)) std::swap(models[0], models[1]);
    const Result& restricted = models[0].estimates.result;
    const Result& full = models[1].estimates.result;
    const double df = given_df.value_or(rank_of(full) - rank_of(restricted));
    if (df == 0)
        fail(Rc::invalid_model, "both fits have the same number of parameters, so neither is nested in the other");
    const double statistic = 2 * (full.scalars["ll"] - restricted.scalars["ll"]);
    if (statistic < -1e-8 * std::abs(full.scalars["ll"]))
        state.note("the larger model fits worse, so the models are not nested, or a fit is at a local optimum");

    Result result;
    result.scalars.set("chi2", statistic);
    result.scalars.set("df", df);
    result.scalars.set("p", symbolic::chi2_tail(df, std::max(statistic, 0.0)));
    state.print(fmt::format(
        "\nLikelihood-ratio test\nAssumption: {} nested within {}\n\n{:>12} = {:6.2f}\n{:>12} = {:.4f}\n",
        models[0].name, models[1].name, fmt::format("LR chi2({})", df), statistic, "Prob > chi2", result.scalars["p"]));
    if (stats) report_criteria(state, models, "");
    return state.r = result;
}

}  // namespace jitfit::frontend
