#include <algorithm>
#include <cmath>
#include <numbers>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/regression.h"
#include "frontend/commands/estimation/regressions.h"
#include "frontend/syntax/text.h"
#include "symbolic/analysis.h"

namespace jitfit::frontend {
namespace {

class NlsurEstimation final : public RegressionEstimation {
public:
    NlsurEstimation(State& session, const Command& typed, const Prefix& asked)
        : RegressionEstimation(session, typed, asked, {.conventional = "gnr"}) {
        Optimisation optimisation = read_optimisation(options, state);
        method().options = std::move(optimisation.fit);
        log_options_ = optimisation.log;
        read_estimator();
        const bool no_constants = options.flag("noCONStants");
        const std::optional<std::string_view> constants = options.text("HASConstants");
        if (constants && no_constants)
            fail_at(*constants, Rc::syntax, "hasconstants() and noconstants contradict each other");

        read_nonlinear_model(true);
        // Stata looks for no constant terms in an evaluator's equations.
        if (no_constants || origin_.kind == Origin::Kind::evaluated) named_constants_.emplace(equations());
        if (constants) name_constants(*constants);
        if (sample.weight.kind == Weight::Kind::iweight) {
            sample.observations = std::floor(sample.sum_of_weights * (1 + 1e-14));
            method().options.sigma_divisor = sample.observations;
        }
        for (std::size_t m = 0; m < equations() && origin_.kind != Origin::Kind::evaluated; ++m) {
            parameters_.push_back(
                symbolic::parameters_of(parsed.model.graph, {&parsed.model.equations[m].prediction, 1}));
        }
        prepare_solver();
    }

    Estimates fit() override {
        if (log_options_.shown) {
            state.print(fmt::format("(obs = {})\n\nCalculating NLS estimates...\n",
                                    trim(format_number(sample.observations, "%20.0fc"))));
        }
        return RegressionEstimation::fit();
    }

private:
    std::size_t equations() const { return parsed.model.equations.size(); }

    void read_estimator() {
        using solver::Weighting;
        solver::FitOptions& fit = method().options;
        for (const auto& [pattern, weighting] :
             {std::pair{"FGnls", Weighting::two_step}, {"IFGnls", Weighting::iterated}, {"nls", Weighting::diagonal}}) {
            if (!options.flag(pattern)) continue;
            if (fit.weighting != Weighting::none)
                fail_at(options.where(pattern), Rc::syntax, "choose one of fgnls, ifgnls and nls");
            fit.weighting = weighting;
            estimator_ = lowercase(pattern);
        }
        if (fit.weighting == Weighting::none) fit.weighting = Weighting::two_step;
        fit.max_rounds = static_cast<int>(options.integer("IFGNLSIterate", 1).value_or(state.settings.maxiter));
        fit.tolerances.sigma = options.number("IFGNLSEps", 0);
        for (const std::string_view pattern : {"IFGNLSIterate", "IFGNLSEps"}) {
            if (fit.weighting == Weighting::iterated || options.where(pattern).empty()) continue;
            fail_at(options.where(pattern), Rc::syntax, "{}() needs the option ifgnls", lowercase(pattern));
        }
    }

    void name_constants(std::string_view text) {
        const std::vector<std::string_view> names = split_words(text);
        if (names.size() != equations()) {
            fail_at(text, Rc::syntax, "hasconstants() needs a parameter, or a period, for each of the {} equations",
                    equations());
        }
        named_constants_.emplace(equations());
        for (std::size_t m = 0; m < equations(); ++m) {
            if (names[m] != ".")
                (*named_constants_)[m] = {require_parameter(parsed.model, names[m], Rc::invalid_model)};
        }
    }

    void log(const solver::Iteration& iteration) override {
        if (iteration.number == 0 && iteration.round > 0) {
            state.print(iteration.round > 1   ? fmt::format("FGNLS iteration {}...\n", iteration.round)
                        : estimator_ == "nls" ? "Weighting each equation by its error variance...\n"
                                              : "Calculating FGNLS estimates...\n");
        }
        print_iteration(state, log_options_, parsed.model, iteration,
                        iteration.round == 0 ? "Residual SS" : "Scaled RSS", sample.weight_scale);
    }

    solver::Matrix variance(const Outcome& outcome) const {
        if (outcome.groups == nullptr) return (1 / outcome.size.weight_scale) * outcome.solution.bread;
        solver::Dependence dependence = outcome.groups->dependence();
        if (sample.weight.kind == Weight::Kind::iweight && outcome.clusters() == 0) {
            dependence.kind = solver::Dependence::Kind::frequencies;
        }
        return outcome.sandwich(dependence);
    }

    static double log_likelihood(const Outcome& outcome) {
        const double n = outcome.size.observations;
        const solver::Matrix& products = outcome.solution.residual_products;
        const solver::SymmetricInverse sigma = solver::invert_symmetric((outcome.size.weight_scale / n) * products);
        if (sigma.kept.size() < products.rows) return std::nan("");
        return -n / 2 *
               (static_cast<double>(products.rows) * (1 + std::log(2 * std::numbers::pi)) + sigma.log_determinant);
    }

    void tabulate(const Outcome& outcome, Result& result) const override {
        result.table = make_table(outcome.solution.b, variance(outcome), outcome.solution.roles, std::nullopt);
    }

    void summarise(const Outcome& outcome, Result& result) const override {
        const solver::Solution& solution = outcome.solution;
        const double n = outcome.size.observations;
        tabulate(outcome, result);
        result.scalars.set("N", n);
        result.scalars.set("k", static_cast<double>(result.table->size()));
        result.scalars.set("n_eq", static_cast<double>(equations()));

        const std::vector<std::vector<std::size_t>> constants =
            named_constants_ ? *named_constants_ : outcome.constant_terms();
        std::vector<std::string> places;
        for (std::size_t m = 0; m < equations(); ++m) {
            const auto store = [&](std::string_view name, double value) {
                result.scalars.set(fmt::format("{}_{}", name, m + 1), value);
            };
            const solver::Moments& y = outcome.observed[m];
            const double rss = outcome.size.weight_scale * std::max(solution.residual_products(m, m), 0.0);
            const double tss = outcome.size.weight_scale * (constants[m].empty() ? y.squares() : y.centred_squares);
            store("k", parameters_.empty() ? std::nan("") : static_cast<double>(parameters_[m].size()));
            store("mss", tss - rss);
            store("rss", rss);
            store("rmse", std::sqrt(rss / n));
            store("r2", tss > 0 ? 1 - rss / tss : std::nan(""));
            places.push_back(
                std::to_string(constants[m].empty() ? 0 : parsed.model.coefficient_of[constants[m][0]] + 1));
        }
        result.macros.set("constants", join(places));
        result.scalars.set("ll", log_likelihood(outcome));
        result.scalars.set("rank", outcome.rank());
        store_convergence(parsed.model, solution, result);

        Matrix sigma{equations(), equations(), solution.sigma.values};
        for (const Equation& equation : parsed.model.equations) sigma.row_names.push_back(equation.name);
        sigma.column_names = sigma.row_names;
        result.matrices.set("Sigma", std::move(sigma));
    }

    void describe(Result& result) const override {
        describe_nonlinear(result);
        std::vector<std::string_view> groups;
        for (const Coefficient& coefficient : parsed.model.coefficients) {
            const std::string_view group = std::string_view(coefficient.name).substr(0, coefficient.name.find(':'));
            if (std::ranges::count(groups, group) == 0) groups.push_back(group);
        }
        result.scalars.set("k_eq", static_cast<double>(groups.size()));
        result.macros.set("method", estimator_);
        result.macros.set("type", std::to_string(static_cast<int>(origin_.kind) + 1));
        for (std::size_t m = 0; m < equations(); ++m) {
            result.macros.set(fmt::format("depvar_{}", m + 1), parsed.model.equations[m].name);
            if (parameters_.empty()) continue;
            std::vector<std::string> names;
            for (const std::size_t j : parameters_[m]) names.push_back(parsed.model.parameter(j).name);
            result.macros.set(fmt::format("sexp_{}", m + 1), origin_.formulas[m]);
            result.macros.set(fmt::format("params_{}", m + 1), join(names));
        }
    }

    std::string estimator_ = "fgnls";
    /// Set unless the constant terms are to be found: for each equation, one parameter or none.
    std::optional<std::vector<std::vector<std::size_t>>> named_constants_;
    /// Those of each equation. Empty for an evaluator.
    std::vector<std::vector<std::size_t>> parameters_;
};

}  // namespace

std::unique_ptr<Estimation> prepare_nlsur(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<NlsurEstimation>(state, command, prefix);
}

}  // namespace jitfit::frontend
