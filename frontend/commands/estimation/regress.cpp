#include <algorithm>
#include <cmath>
#include <numbers>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/regression.h"
#include "frontend/commands/estimation/regressions.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/reports/grid.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// The estimated slopes of a table, and their part of a variance of all its coefficients.
struct EstimatedSlopes {
    EstimatedSlopes(const CoefficientTable& table, std::span<const double> whole) {
        for (std::size_t i = 0; i < table.size(); ++i) {
            const Coefficient& coefficient = table.coefficients[i];
            if (coefficient.status != Coefficient::Status::estimated || coefficient.name == "_cons") continue;
            places.push_back(i);
            values.push_back(coefficient.b);
        }
        variance = solver::Matrix(places.size(), places.size());
        for (std::size_t i = 0; i < places.size(); ++i) {
            for (std::size_t j = 0; j < places.size(); ++j)
                variance(i, j) = whole[places[i] * table.size() + places[j]];
        }
    }

    std::vector<std::size_t> places;
    std::vector<double> values;
    solver::Matrix variance;
};

/// The Wald statistic of all estimated slopes, over their number; missing if their variance is singular.
double slopes_f(const CoefficientTable& table) {
    const EstimatedSlopes slopes(table, table.V);
    const solver::Wald wald = solver::wald(slopes.values, slopes.variance);
    const std::size_t count = slopes.values.size();
    return wald.kept.size() == count ? wald.statistic / static_cast<double>(count) : std::nan("");
}

/// The slopes in standard deviations. With a constant, the inverse of their conventional variance holds the centred
/// squares of the regressors over rmse^2, so the data are not needed.
Matrix standardised_slopes(const Result& result, std::string_view option) {
    const CoefficientTable& table = *result.table;
    const Coefficient& last = table.coefficients.back();
    if (last.name != "_cons" || last.status != Coefficient::Status::estimated)
        fail_at(option, Rc::syntax, "beta needs a model with _cons");
    const std::string_view vce = macro_or_empty(result, "vce");
    if (vce != "ols" && vce != "robust" && vce != "hc2" && vce != "hc3")
        fail_at(option, Rc::syntax, "beta is not allowed with vce({})", vce);
    const EstimatedSlopes slopes(table, vce == "ols" ? table.V : result.matrices["V_modelbased"].values);
    const solver::SymmetricInverse precision = solver::invert_symmetric(slopes.variance);
    const bool whole = precision.kept.size() == slopes.places.size();
    const double scale = whole ? result.scalars["rmse"] / std::sqrt(result.scalars["tss"]) : std::nan("");
    Matrix beta{.rows = 1, .columns = slopes.places.size()};
    for (std::size_t i = 0; i < beta.columns; ++i) {
        beta.values.push_back(slopes.values[i] * std::sqrt(precision.inverse(i, i)) * scale);
        beta.column_names.push_back(table.coefficients[slopes.places[i]].name);
    }
    return beta;
}

/// The display options that only regress has.
class RegressDisplay {
public:
    explicit RegressDisplay(Options& options)
        : header_(!options.flag("noHEader")), table_(!options.flag("noTABle")), eform_(options.text("EForm")) {
        if (options.flag("Beta")) beta_ = options.where("Beta");
    }

    /// A prefix that shows the results itself has these options of its own.
    void refuse_under(std::string_view prefix) const {
        if (header_ && table_ && !eform_) return;
        fail(Rc::syntax, "give noheader, notable and eform to the {} prefix, not to regress", prefix);
    }

    void add_beta(Result& result) const {
        if (!beta_.empty()) result.matrices.set("beta", standardised_slopes(result, beta_));
    }

    /// Prints the result, and gives it as it was shown.
    Result show(State& state, Result result, TableStyle style) const {
        if (eform_) {
            style.estimate_title = unquote(*eform_);
            for (Coefficient& coefficient : result.table->coefficients) coefficient.eform = true;
        }
        if (state.quiet) return result;
        const std::string report = report_estimates(result, style);
        // The report of no command in particular is the table alone.
        Result plain = result;
        plain.macros.set("cmd", "");
        plain.macros.set("prefix", "");
        const std::string table = report_estimates(plain, style);
        if (header_) state.print(report.substr(0, report.size() - table.size()));
        if (table_) state.print(table);
        if (table_ && !beta_.empty()) state.print(list_beta(result.matrices["beta"], style.cformat));
        return result;
    }

private:
    static std::string list_beta(const Matrix& beta, const Format& format) {
        Grid grid{.header = {GridRow{GridCell{}, GridCell{"Beta"}}}};
        for (std::size_t i = 0; i < beta.columns; ++i)
            grid.body.push_back({GridCell{beta.column_names[i]}, number_cell(beta.values[i], format)});
        return grid_as_text(grid);
    }

    bool header_;
    bool table_;
    std::optional<std::string_view> eform_;
    /// The option as typed, if it was.
    std::string_view beta_;
};

class RegressEstimation final : public RegressionEstimation {
public:
    RegressEstimation(State& session, const Command& typed, const Prefix& asked)
        : RegressionEstimation(session, typed, asked, {.conventional = "ols", .leverage = true}), display_(options) {
        no_constant_ = options.flag("noCONStant");
        keeps_collinear_variables_ = options.flag("Hascons");
        centred_total_ = options.flag("TSSCONStant");
        if (no_constant_ && keeps_collinear_variables_) {
            fail_at(options.where("Hascons"), Rc::syntax, "hascons and noconstant contradict each other");
        }
        options.finish();
        if (prefix.name == "bootstrap" || prefix.name == "jackknife" || prefix.name == "bayesboot")
            display_.refuse_under(prefix.name);

        std::string_view regressors = command.main;
        const Input observed = parse_dependent(take_word(regressors), state.data);
        TermList terms = parse_terms(regressors, state.data);
        terms.constant = !no_constant_;
        if (terms.terms.empty() && no_constant_)
            fail_at(command.main, Rc::varlist_required, "with noconstant, regress needs a regressor");
        builder_.emplace(state, Dialect{});
        builder_->add_equation(observed.name(), observed, builder_->combination({}, std::move(terms)));
        settle_model(*builder_);
        method().start.values.resize(parsed.model.parameters());
        method().options.search = solver::Search::never;
        prepare_solver();
    }

    Result post(Estimates estimates) override {
        display_.add_beta(estimates.result);
        Result result;
        {
            const Override quietly(state.quiet, true);
            result = Estimation::post(std::move(estimates));
        }
        return display_.show(state, std::move(result), style);
    }

private:
    void check_sample(const SampleSize& size, std::span<const solver::Moments> /*observed*/) const override {
        if (size.observations < 2) fail(Rc::too_few_observations, "too few observations: regress needs two");
    }

    void summarise(const Outcome& outcome, Result& result) const override {
        summarise_equation(outcome, !no_constant_, result);
        Named<double>& scalars = result.scalars;
        const double n = outcome.size.observations;
        const double df_r = n - outcome.rank();
        if (centred_total_ && no_constant_) {
            const double tss = outcome.size.weight_scale * outcome.observed[0].centred_squares;
            scalars.set("tss", tss);
            scalars.set("mss", tss - scalars["rss"]);
            scalars.set("r2", 1 - scalars["rss"] / tss);
            scalars.set("r2_a", 1 - scalars["rss"] / tss * (n - 1) / df_r);
        }
        double f = scalars["mss"] / scalars["df_m"] / (scalars["rss"] / df_r);
        if (outcome.groups != nullptr) {
            // The variance has a rank below the number of clusters, whatever rounding makes of it.
            const bool testable = outcome.clusters() == 0 || scalars["df_m"] < outcome.clusters();
            f = testable ? slopes_f(*result.table) : std::nan("");
            // Without a constant of its own to leave out, the test is of all coefficients.
            if (result.table->coefficients.back().status != Coefficient::Status::estimated)
                scalars.set("df_m", outcome.rank());
        }
        scalars.set("F", scalars["df_m"] == 0 ? 0 : std::isfinite(f) ? f : std::nan(""));
        const double null_fit = -n / 2 * (1 + std::log(2 * std::numbers::pi * scalars["tss"] / n));
        scalars.set("ll_0", no_constant_ || !std::isfinite(null_fit) ? std::nan("") : null_fit);
        if (outcome.solution.stop != solver::Stop::converged) store_convergence(parsed.model, outcome.solution, result);
    }

    void describe(Result& result) const override {
        result.macros.set("title", "Linear regression");
        result.macros.set("model", "ols");
        result.macros.set("predict", "regres_p");
    }

    RegressDisplay display_;
    bool no_constant_ = false;
    bool centred_total_ = false;
};

}  // namespace

Result replay_regress(State& state, const Estimates& estimates, std::string_view options) {
    Options typed(options);
    const RegressDisplay display(typed);
    const TableStyle style = read_table_style(typed, state);
    typed.finish();
    Result result;
    {
        const Override quietly(state.quiet, true);
        result = replay_estimates(state, estimates, fmt::format("level({})", style.level));
    }
    display.add_beta(result);
    return display.show(state, std::move(result), style);
}

std::unique_ptr<Estimation> prepare_regress(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<RegressEstimation>(state, command, prefix);
}

}  // namespace jitfit::frontend
