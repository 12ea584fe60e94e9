#include <algorithm>
#include <cmath>
#include <numbers>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/regression.h"
#include "frontend/commands/estimation/regressions.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// The Wald statistic of all estimated slopes, over their number; missing if their variance is singular.
double slopes_f(const CoefficientTable& table) {
    std::vector<std::size_t> slopes;
    std::vector<double> values;
    for (std::size_t i = 0; i < table.size(); ++i) {
        const Coefficient& coefficient = table.coefficients[i];
        if (coefficient.status != Coefficient::Status::estimated || coefficient.name == "_cons") continue;
        slopes.push_back(i);
        values.push_back(coefficient.b);
    }
    solver::Matrix variance(slopes.size(), slopes.size());
    for (std::size_t i = 0; i < slopes.size(); ++i) {
        for (std::size_t j = 0; j < slopes.size(); ++j) variance(i, j) = table.V[slopes[i] * table.size() + slopes[j]];
    }
    const solver::Wald wald = solver::wald(values, variance);
    return wald.kept.size() == slopes.size() ? wald.statistic / static_cast<double>(slopes.size()) : std::nan("");
}

class RegressEstimation final : public RegressionEstimation {
public:
    RegressEstimation(State& session, const Command& typed, const Prefix& asked)
        : RegressionEstimation(session, typed, asked, {.conventional = "ols", .leverage = true}) {
        no_constant_ = options.flag("noCONStant");
        keeps_collinear_variables_ = options.flag("Hascons");
        centred_total_ = options.flag("TSSCONStant");
        if (no_constant_ && keeps_collinear_variables_) {
            fail_at(options.where("Hascons"), Rc::syntax, "hascons and noconstant contradict each other");
        }
        options.finish();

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
            f = slopes_f(*result.table);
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

    bool no_constant_ = false;
    bool centred_total_ = false;
};

}  // namespace

std::unique_ptr<Estimation> prepare_regress(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<RegressEstimation>(state, command, prefix);
}

}  // namespace jitfit::frontend
