#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/optimisation.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/commands/likelihood/commands.h"
#include "frontend/commands/likelihood/instruments.h"
#include "frontend/commands/likelihood/typed_model.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

constexpr VceChoices kMomentVariances{.conventional = "UNadjusted", .hac = true};

/// Takes `, independent` off the end of an option's argument.
bool take_independent(std::string_view& text) {
    const auto [head, tail] = split_at_comma(text);
    Options options(tail);
    const bool independent = options.flag("INDEPendent");
    options.finish();
    text = head;
    return independent;
}

class GmmEstimation final : public Estimation {
public:
    GmmEstimation(State& session, const Command& typed, const Prefix& asked)
        : Estimation(session, typed, asked, kMomentVariances, Weight::Kind::aweight),
          parameter_options_(read_parameter_options(options)),
          optimisation_(read_optimisation(options, state)),
          model_(*this) {
        method_.fit = optimisation_.fit;
        read_steps();
        read_weight_matrix();
        const std::optional<std::string_view> first = options.text("WINITial");
        const std::vector<std::string_view> lists = options.repeated("INSTruments");
        options.finish();

        Instruments instruments(*this, read_equations(), lists);
        settle_model(model_.builder);
        sample.apply_weight_scale();
        symbolic::Graph graph = parsed.model.graph;
        solver::MomentConditions conditions{.parameters = parsed.model.parameters(), .graph = &graph};
        for (const Equation& equation : parsed.model.equations) conditions.residuals.push_back(equation.prediction);
        all_columns_ = columns;
        conditions.instruments = instruments.write(graph, all_columns_);
        instruments_ = std::move(instruments.names);
        for (std::size_t m = 0; m < instruments_.size(); ++m) {
            for (const std::string& name : instruments_[m])
                moment_names_.push_back(
                    instruments_.size() > 1 ? fmt::format("{}:{}", parsed.model.equations[m].name, name) : name);
        }
        if (first) read_first_weights(*first);
        prepare_solver(conditions);
    }

    Estimates fit() override {
        try {
            solution_ = solver_->fit(start_);
        } catch (const solver::Failure& failure) {
            throw explain(failure);
        }
        note_moments();
        begin_variance();
        Result result;
        result.table = make_table(solution_.b, variance(result), solution_.roles, std::nullopt);
        store_convergence(parsed.model, solution_, result);
        store_constraints(parsed.model, method_.fit.restrictions, result);
        store_results(result);
        return make_estimates(std::move(result), {.b = solution_.b});
    }

    solver::Scores scores() const override { return solver_->scores(solution_); }
    bool can_refit() const override { return true; }

    std::optional<std::vector<double>> refit(std::span<const double> start, const solver::Selection& rows,
                                             bool alone) const override {
        return replicate_parameters(solution_, [&] { return solver::Solution(solver_->refit(start, rows, alone)); });
    }

private:
    void read_steps() {
        using solver::Weighting;
        method_.fit.weighting = Weighting::two_step;
        for (const auto& [pattern, weighting] :
             {std::pair{"ONEstep", Weighting::none}, {"TWOstep", Weighting::two_step}, {"Igmm", Weighting::iterated}}) {
            if (!options.flag(pattern)) continue;
            if (!estimator_.empty())
                fail_at(options.where(pattern), Rc::syntax, "choose one of onestep, twostep and igmm");
            estimator_ = lowercase(pattern);
            method_.fit.weighting = weighting;
        }
        if (estimator_.empty()) estimator_ = "twostep";
        method_.fit.max_rounds = static_cast<int>(options.integer("IGMMITerate", 1).value_or(method_.fit.max_rounds));
        method_.round_parameters = options.number("igmmeps", 0).value_or(method_.round_parameters);
        method_.round_weights = options.number("igmmweps", 0).value_or(method_.round_weights);
        for (const std::string_view pattern : {"IGMMITerate", "igmmeps", "igmmweps"}) {
            if (estimator_ != "igmm" && !options.where(pattern).empty())
                fail_at(options.where(pattern), Rc::syntax, "{}() goes only with igmm", lowercase(pattern));
        }

        solver::Tolerances& tolerances = method_.fit.tolerances;
        if (const auto rounds = options.integer("CONV_MAXiter")) method_.fit.max_iterations = static_cast<int>(*rounds);
        for (const auto& [pattern, tolerance] : {std::pair{"conv_ptol", &tolerances.parameters},
                                                 {"conv_vtol", &tolerances.objective},
                                                 {"conv_nrtol", &tolerances.scaled_gradient}}) {
            if (const auto given = options.number(pattern, 1e-300)) *tolerance = given;
        }
        if (const auto technique = options.text("TECHnique"); technique && *technique != "gn")
            fail_at(*technique, Rc::syntax, "the only technique is gn, Gauss-Newton");
    }

    void read_weight_matrix() {
        method_.covariance.centred = options.flag("Center");
        if (std::optional<std::string_view> text = options.text("WMATrix")) {
            method_.covariance.independent = take_independent(*text);
            weight_matrix_ = parse_vce(state, *text, kMomentVariances, sample.weight);
            if (weight_matrix_.replicates())
                fail_at(*text, Rc::syntax, "wmatrix() takes robust, cluster, hac or unadjusted");
            screen_for(state, weight_matrix_, sample);
            if (weight_matrix_.cluster && vce.replicates() && Options(vce.suboptions).where("CLuster").empty())
                state.note(fmt::format("vce({}) resamples rows; give it cluster() to resample clusters", vce.name));
        }
        variance_follows_weights_ = vce.source.empty() && !prefix.owns_variance;
        if (variance_follows_weights_) vce = weight_matrix_;
    }

    std::vector<std::string> read_equations() {
        std::vector<std::string> names;
        for (std::string_view rest = command.main; !rest.empty();) {
            const std::size_t end = rest.front() == '(' ? skip_group(rest, 0) : 0;
            if (end == 0) {
                throw Fault(Rc::syntax,
                            "gmm takes each equation's residual in parentheses; it has no evaluator programs", rest,
                            "as in gmm (y - exp({xb: x _cons})), instruments(z)");
            }
            std::string_view text = trim(rest.substr(1, end - 2));
            rest = trim(rest.substr(end));
            std::string name = std::to_string(names.size() + 1);
            if (const std::size_t colon = find_outside(text, ":"); colon != std::string_view::npos) {
                name = require_name(trim(text.substr(0, colon)));
                if (std::ranges::count(names, name) > 0)
                    fail_at(text.substr(0, colon), Rc::already_defined, "two equations are named {}", name);
                text = trim(text.substr(colon + 1));
            }
            model_.builder.add_equation(name, std::nullopt, model_.builder.expression(text));
            names.push_back(std::move(name));
            expressions_.push_back(text);
        }
        return names;
    }

    void read_first_weights(std::string_view text) {
        using First = solver::MomentOptions::First;
        const bool independent = take_independent(text);
        if (abbreviates(text, "UNadjusted")) {
            method_.first = independent ? First::independent : First::unadjusted;
            return;
        }
        first_name_ = "Identity";
        method_.first = First::identity;
        // The identity has no terms between equations in any case.
        if (abbreviates(text, "Identity")) return;

        const auto found = state.matrices.find(text);
        if (found == state.matrices.end() || independent)
            fail_at(text, Rc::syntax, "winitial() takes unadjusted, identity, or the name of a matrix alone");
        const Matrix& given = found->second;
        const std::size_t size = moment_names_.size();
        if (given.rows != size || given.columns != size)
            fail_at(text, Rc::conformability, "{0} must be {1} x {1}, with a row for each moment", text, size);
        first_name_ = "user";
        method_.first = First::given;
        method_.given = solver::Matrix(size, size);
        // Only its symmetric part enters the criterion.
        for (std::size_t i = 0; i < size; ++i) {
            for (std::size_t j = 0; j < size; ++j) method_.given(i, j) = (given(i, j) + given(j, i)) / 2;
        }
    }

    void prepare_solver(const solver::MomentConditions& conditions) {
        start_ = starting_values(state, parameter_options_, parsed);
        solver::FitOptions& fit = method_.fit;
        fit.restrictions = read_restrictions(state, parameter_options_, parsed.model);
        require_moments(moment_names_.size(),
                        conditions.parameters - std::min(conditions.parameters, fit.restrictions.constraints.size()));
        sample.require_observations(conditions.parameters);
        fit.expected_fits = prefix.fits;
        if (optimisation_.log.shown) {
            fit.log = [this](const solver::Iteration& iteration) {
                if (iteration.number == 0) state.print(fmt::format("\nStep {}\n", iteration.round + 1));
                print_iteration(state, optimisation_.log, parsed.model, iteration, "GMM criterion Q(b)");
            };
        }
        if (weight_matrix_.is_sandwich())
            method_.covariance.dependence = groups_.emplace(state, weight_matrix_, sample).dependence();
        solver_ =
            std::make_unique<solver::MethodOfMoments>(engine, conditions, sample.for_solver(all_columns_), method_);
    }

    static void require_moments(std::size_t moments, std::size_t parameters) {
        if (moments >= parameters) return;
        throw Fault(Rc::no_derivatives,
                    fmt::format("the model is not identified: it has {} parameters, but only {} moment{}", parameters,
                                moments, moments == 1 ? "" : "s"),
                    {}, "list more variables in instruments(), among them all regressors that are exogenous");
    }

    Fault explain(const solver::Failure& failure) const {
        if (failure.kind != solver::Failure::Kind::singular_sigma)
            return explain_failure(failure, parsed, columns, start_);
        const bool few_clusters =
            groups_ && groups_->clusters() > 0 && groups_->clusters() <= static_cast<double>(moment_names_.size());
        return {Rc::singular,
                "the weight matrix is not positive definite",
                {},
                few_clusters ? "it needs more clusters than moments; onestep does not"
                             : "check any matrix in winitial(); if the model fits exactly or its equations repeat each "
                               "other, use onestep"};
    }

    void note_moments() const {
        for (const std::size_t j : solution_.redundant)
            state.note(
                fmt::format("instrument {} is left out, being a combination of those before it", moment_names_[j]));
        if (solution_.first_made_independent && moment_names_.size() > solution_.rank) {
            state.note(
                "the equations share instruments, so the first step is that of winitial(unadjusted, independent)");
        }
        note_findings(state, parsed.model, solution_, "GMM criterion");
    }

    solver::Matrix variance(Result& result) const {
        const bool reweighted = solution_.rounds > 0;
        if (!vce.is_sandwich() && reweighted) return (1 / solution_.size) * solution_.bread;
        solver::MomentCovariance kind{.centred = method_.covariance.centred,
                                      .independent = variance_follows_weights_ && method_.covariance.independent};
        std::optional<ScoreGroups> own;
        if (vce.is_sandwich()) {
            const ScoreGroups& groups = variance_follows_weights_ ? *groups_ : own.emplace(state, vce, sample);
            groups.describe(result);
            kind.dependence = groups.dependence();
        }
        const solver::Matrix covariance = solver_->covariance(solution_, kind);
        result.matrices.set("S", by_moment(covariance));
        return solver_->variance(solution_, kind, covariance);
    }

    Matrix by_moment(const solver::Matrix& matrix) const {
        return {matrix.rows, matrix.columns, matrix.values, moment_names_, moment_names_};
    }

    void store_results(Result& result) const {
        const auto moments = static_cast<double>(moment_names_.size() - solution_.redundant.size());
        Named<double>& scalars = result.scalars;
        scalars.set("rank", static_cast<double>(solution_.rank));
        scalars.set("n_moments", moments);
        scalars.set("n_eq", static_cast<double>(expressions_.size()));
        scalars.set("Q", solution_.criterion);
        scalars.set("J", solution_.size * solution_.criterion);
        scalars.set("J_df", moments - static_cast<double>(solution_.rank));
        // J has its distribution only if W estimates the inverse of S.
        if (solution_.efficient && scalars["J_df"] > 0)
            scalars.set("J_p", symbolic::chi2_tail(scalars["J_df"], scalars["J"]));
        result.matrices.set("W", by_moment(solution_.weights));

        model_.describe("GMM estimation", result);
        result.macros.set("estimator", estimator_);
        result.macros.set("winit", first_name_);
        if (estimator_ != "onestep")
            result.macros.set("wmatrix", std::string(weight_matrix_.source.empty() ? "robust" : weight_matrix_.source));
        std::vector<std::string> names;
        for (std::size_t m = 0; m < expressions_.size(); ++m) {
            names.push_back(parsed.model.equations[m].name);
            result.macros.set(fmt::format("sexp_{}", m + 1), std::string(expressions_[m]));
            result.macros.set(fmt::format("inst_{}", m + 1), join(instruments_[m]));
        }
        result.macros.set("eqnames", join(names));
    }

    ParameterOptions parameter_options_;
    Optimisation optimisation_;
    TypedModel model_;
    std::string estimator_;
    std::string first_name_ = "Unadjusted";
    Vce weight_matrix_{.kind = Vce::Kind::robust, .name = "robust"};
    bool variance_follows_weights_ = false;
    std::vector<std::string_view> expressions_;
    std::vector<std::vector<std::string>> instruments_;
    std::vector<std::string> moment_names_;

    /// The model's columns, and then those of the instruments.
    std::vector<data::Column> all_columns_;
    std::optional<ScoreGroups> groups_;
    solver::MomentOptions method_;
    solver::Start start_;
    std::unique_ptr<solver::MethodOfMoments> solver_;
    solver::MomentSolution solution_;
};

}  // namespace

std::unique_ptr<Estimation> prepare_gmm(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<GmmEstimation>(state, command, prefix);
}

std::string report_gmm(const Result& result, const TableStyle& style) {
    const auto scalar = [&](std::string_view name) { return scalar_or_missing(result, name); };
    std::vector<std::string> left{std::string(macro_or_empty(result, "title"))};
    if (const std::string* subtitle = result.macros.find("title_2")) left.push_back(*subtitle);
    left.push_back(fmt::format("Initial weight matrix: {}", macro_or_empty(result, "winit")));
    if (const std::string* weights = result.macros.find("wmatrix"))
        left.push_back("GMM weight matrix:     " + *weights);
    std::string text = report_header(result, left,
                                     {{"Number of obs", scalar("N"), kCountFormat},
                                      {"Number of parameters", scalar("rank"), kCountFormat},
                                      {"Number of moments", scalar("n_moments"), kCountFormat}}) +
                       report_table(result, style);
    std::size_t number = 0;
    for (const std::string_view name : split_words(macro_or_empty(result, "eqnames"))) {
        text += fmt::format("Instruments for equation {}: {}\n", name,
                            macro_or_empty(result, fmt::format("inst_{}", ++number)));
    }
    return text;
}

}  // namespace jitfit::frontend
