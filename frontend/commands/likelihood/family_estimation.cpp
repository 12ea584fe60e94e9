// poisson, nbreg, logit and probit: a family's row, fitted as mlexp would fit it, with the usual model tests.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "frontend/commands/estimation/report.h"
#include "frontend/commands/likelihood/commands.h"
#include "frontend/commands/likelihood/families.h"
#include "frontend/commands/likelihood/likelihood.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "symbolic/evaluator.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

bool asks_for_ratios(const Family& family, Options& options) {
    return !family.ratio_option.empty() && options.flag(family.ratio_option);
}

void show_ratios(Result& result, bool shown) {
    for (Coefficient& coefficient : result.table->coefficients) coefficient.eform = shown && !coefficient.free;
}

const Family& chosen_family(std::string_view command, Options& options) {
    const Family& usual = *find_family(command);
    const std::optional<std::string_view> variant = usual.variant.empty() ? std::nullopt : options.text("Dispersion");
    const Family* chosen = variant ? find_family(command, *variant) : &usual;
    if (chosen == nullptr) fail_at(*variant, Rc::syntax, "dispersion() takes mean or constant");
    return *chosen;
}

class FamilyEstimation final : public LikelihoodEstimation {
public:
    FamilyEstimation(State& session, const Command& typed, const Prefix& asked)
        : LikelihoodEstimation(session, typed, asked),
          family_(chosen_family(command.name, options)),
          ratios_(asks_for_ratios(family_, options)),
          has_constant_(!options.flag("noCONStant")),
          offset_(options.text("OFFset")),
          exposure_(family_.counts ? options.text("Exposure") : std::nullopt),
          tests_dispersion_(!family_.dispersion.empty() && !options.flag("noLRtest")),
          builder_(state, {}) {
        options.finish();
        if (offset_ && exposure_)
            fail_at(options.where("OFFset"), Rc::syntax, "give offset() or exposure(), but not both");
        write_model();
        settle_model(builder_);

        Model& model = parsed.model;
        log_likelihood_ = model.equations[1].prediction;
        poisson_ = model.equations[2].prediction;
        model.equations.resize(1);
        family_.counts ? check_counts() : check_successes();

        slopes_ = model.parameters() - (has_constant_ ? 1 : 0) - (family_.dispersion.empty() ? 0 : 1);
        if (!family_.dispersion.empty()) vanishing = model.parameters() - 1;
        prepare(log_likelihood_);
        null_start_.resize(model.parameters());
        if (has_constant_) null_start_[slopes_] = typical_index();
        adopt_start(null_start_);
    }

    /// Ratios are a way of showing the results, and do not stay with them.
    Result post(Estimates estimates) override {
        show_ratios(estimates.result, ratios_);
        if (ratios_) style.estimate_title = family_.ratio_title;
        Result result = Estimation::post(std::move(estimates));
        show_ratios(state.estimates->result, false);
        return result;
    }

private:
    // The further equations only carry their formulas into the finished graph.
    void write_model() {
        std::string_view regressors = command.main;
        const Input observed = parse_dependent(take_word(regressors), state.data);
        TermList terms = parse_terms(regressors, state.data);
        terms.constant = has_constant_;
        if (terms.terms.empty() && !has_constant_)
            fail_at(command.main, Rc::varlist_required, "with noconstant, {} needs a regressor", command.name);

        const symbolic::Expr y = builder_.variable(observed);
        symbolic::Expr index = builder_.combination({}, std::move(terms));
        symbolic::Expr offset = y.graph().constant(0);
        if (offset_ || exposure_) {
            offset_input_ = parse_dependent(offset_ ? *offset_ : *exposure_, state.data);
            offset = builder_.variable(*offset_input_);
            if (exposure_) offset = symbolic::call("ln", {offset});
            index = index + offset;
        }
        const symbolic::Expr log_dispersion =
            family_.dispersion.empty() ? offset
                                       : builder_.parameter(builder_.keep(fmt::format("ln{}", family_.dispersion)));
        builder_.add_equation(observed.name(), observed, symbolic::call(family_.mean, {index}));
        for (const Family* family : {&family_, find_family("poisson")})
            builder_.add_equation({}, std::nullopt, family->log_likelihood(y, index, log_dispersion));
    }

    const data::Column& outcome() const { return columns[*parsed.model.equations[0].observed]; }

    template <class Test>
    bool any_outcome(Test test) const {
        return total_count(state, sample.first_row_where(outcome(), test) ? 1 : 0) > 0;
    }

    void require_positive(const data::Column& column, bool zero_will_do, std::string_view role) const {
        const auto refused = [zero_will_do](double value) { return zero_will_do ? value < 0 : value <= 0; };
        if (!refused(column.extent.min)) return;
        if (const std::optional<std::size_t> row = sample.first_row_where(column, refused)) {
            fail(Rc::invalid_data, "{} is {} in observation {}, but {}", column.name, column.values[*row], *row + 1,
                 role);
        }
    }

    const data::Column& offset_column() const {
        return columns[std::ranges::find(parsed.model.inputs, *offset_input_) - parsed.model.inputs.begin()];
    }

    void check_counts() const {
        require_positive(outcome(), true, "a count cannot be negative");
        if (exposure_) require_positive(offset_column(), false, "an exposure must be above 0");
        if (!any_outcome([](double y) { return y != 0; }))
            fail(Rc::invalid_model, "{} is 0 in every observation", outcome().name);
        // The sum rounds to a whole number, without a call.
        if (any_outcome([](double y) { return y + 0x1p52 - 0x1p52 != y; }) && !vce.is_sandwich())
            state.note(fmt::format("{} is not a count; the estimates may serve, but use vce(robust)", outcome().name));
    }

    void check_successes() const {
        for (const bool success : {false, true}) {
            if (any_outcome([success](double y) { return (y != 0) == success; })) continue;
            throw Fault(
                Rc::no_observations,
                fmt::format("the outcome does not vary: {} is {} 0", outcome().name, success ? "always" : "never"), {},
                "0 is a failure, and any other number a success");
        }
    }

    // The constant at which the mean is about that of the outcome.
    double typical_index() const {
        const auto mean_of = [&](const data::Column& column) {
            return solver::moments_of(engine, column.values.data(), sample.selection()).mean;
        };
        symbolic::Graph graph;
        double index = symbolic::evaluate(symbolic::call(family_.link, {graph.constant(mean_of(outcome()))}));
        if (offset_input_) index -= exposure_ ? std::log(mean_of(offset_column())) : mean_of(offset_column());
        return std::isfinite(index) ? index : 0;
    }

    void adopt_start(std::span<const double> values) {
        for (std::size_t j = 0; j < values.size(); ++j) {
            if (start.absent[j]) start.values[j] = values[j];
        }
    }

    // Without a log: it is the start of a model with a dispersion, and what that is tested against.
    void fit_poisson() {
        const solver::Likelihood plain(engine,
                                       {start.values.size(), solver::GraphObjective{&parsed.model.graph, poisson_}},
                                       sample.for_solver(columns), {.constraints = maximise_options.constraints});
        const solver::Maximum maximum = plain.fit(start);
        if (maximum.stop != solver::Stop::converged) return;
        poisson_value_ = maximum.value;
        if (maximise_options.max_iterations > 0) adopt_start(maximum.b);
    }

    // The solver leaves out the last of some collinear terms, which is the constant. Users expect a variable to go.
    solver::Maximum keeping_the_constant(const solver::Start& first, std::vector<std::size_t> group) {
        std::swap(group.front(), group.back());
        solver::MaximiseOptions held = maximise_options;
        held.log = nullptr;
        held.constraints.push_back(fixing_constraint(first.values.size(), group.front(), 0));
        likelihood = std::make_unique<solver::Likelihood>(
            engine, solver::Maximand{first.values.size(), solver::GraphObjective{&parsed.model.graph, log_likelihood_}},
            sample.for_solver(columns), held);
        solver::Maximum maximum = likelihood->fit(first);
        maximum.roles[group.front()] = solver::Role::unidentified;
        maximum.confounded.push_back(std::move(group));
        return maximum;
    }

    solver::Maximum maximise() override {
        if (vanishing) fit_poisson();
        solver::Maximum maximum = likelihood->fit(start);
        for (const std::vector<std::size_t>& group : maximum.confounded) {
            if (!has_constant_ || group.front() != slopes_ || group.size() < 2 || !maximise_options.constraints.empty())
                continue;
            maximum = keeping_the_constant(start, group);
            break;
        }
        if (has_constant_ && maximise_options.constraints.empty()) {
            std::vector<bool> held(null_start_.size());
            std::fill_n(held.begin(), slopes_, true);
            null_value_ = slopes_ == 0 && maximum.stop == solver::Stop::converged
                              ? maximum.value
                              : likelihood->fit_holding(null_start_, held).value;
        }
        return maximum;
    }

    void complete(const solver::Maximum& maximum, Result& result) override {
        std::vector<std::size_t> slopes(slopes_);
        std::iota(slopes.begin(), slopes.end(), 0);
        store_wald_test(slopes, result);
        Named<double>& scalars = result.scalars;
        const bool trusted = !vce.is_sandwich() && sample.weight.kind != Weight::Kind::pweight;
        if (null_value_) {
            scalars.set("ll_0", *null_value_);
            scalars.set("r2_p", 1 - maximum.value / *null_value_);
        }
        if (null_value_ && trusted) {
            scalars.set("chi2", 2 * (maximum.value - *null_value_));
            scalars.set("p", symbolic::chi2_tail(scalars["df_m"], scalars["chi2"]));
            result.macros.set("chi2type", "LR");
        }
        if (vanishing) store_dispersion(maximum, trusted, result);
        result.macros.set("title", std::string(family_.title));
        if (offset_input_)
            result.macros.set("offset",
                              exposure_ ? fmt::format("ln({})", offset_input_->name()) : offset_input_->name());
    }

    void store_dispersion(const solver::Maximum& maximum, bool trusted, Result& result) const {
        result.scalars.set(family_.dispersion, std::exp(maximum.b.back()));
        result.macros.set("dispers", lowercase(family_.variant));
        if (maximum.stop == solver::Stop::converged && !maximum.runaway.empty()) {
            state.note(fmt::format("{} is 0: the data show no overdispersion, and these estimates are those of poisson",
                                   family_.dispersion));
        }
        if (!tests_dispersion_ || !poisson_value_ || !trusted || maximum.roles.back() != solver::Role::estimated)
            return;
        // The null lies on the boundary, so half of the statistic's distribution is a mass at 0.
        const double statistic = maximum.runaway.empty() ? std::max(0.0, 2 * (maximum.value - *poisson_value_)) : 0;
        result.scalars.set("ll_c", *poisson_value_);
        result.scalars.set("chi2_c", statistic);
        result.scalars.set("p_c", statistic > 0 ? symbolic::chi2_tail(1, statistic) / 2 : 1);
    }

    const Family& family_;
    const bool ratios_;
    const bool has_constant_;
    const std::optional<std::string_view> offset_;
    const std::optional<std::string_view> exposure_;
    const bool tests_dispersion_;
    std::optional<Input> offset_input_;
    ModelBuilder builder_;
    symbolic::Id log_likelihood_ = 0;
    symbolic::Id poisson_ = 0;
    /// So many parameters come before the constant and the dispersion.
    std::size_t slopes_ = 0;
    std::vector<double> null_start_;
    std::optional<double> null_value_;
    std::optional<double> poisson_value_;
};

}  // namespace

std::unique_ptr<Estimation> prepare_family(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<FamilyEstimation>(state, command, prefix);
}

std::string report_family(const Result& result, const TableStyle& style) {
    const Family& family = *find_family(macro_or_empty(result, "cmd"), macro_or_empty(result, "dispers"));
    TableStyle own = style;
    if (result.table->coefficients.front().eform) own.estimate_title = family.ratio_title;
    std::string text = report_likelihood(result, own);
    if (const std::string_view offset = macro_or_empty(result, "offset"); !offset.empty())
        text += fmt::format("Offset: {}, with a coefficient of 1\n", offset);
    if (family.dispersion.empty()) return text;

    CoefficientTable table = *result.table;
    table.coefficients.back().eform = true;
    const Inference row = table.inference(table.size() - 1);
    const auto shown = [&](double value) { return std::string(trim(format_number(value, style.cformat))); };
    text += fmt::format("{} = {}, std. err. {}, {}% interval {} to {}\n", family.dispersion, shown(row.b),
                        shown(row.se), table.level, shown(row.ci_lower), shown(row.ci_upper));
    if (const double* statistic = result.scalars.find("chi2_c")) {
        text += fmt::format("LR test of {} = 0: chibar2(01) = {:.2f}, Prob >= chibar2 = {:.3f}\n", family.dispersion,
                            *statistic, result.scalars["p_c"]);
    }
    return text;
}

Result run_family(State& state, const Command& command) {
    Options options(command.options);
    const bool replays = command.main.empty() && command.condition.empty() && command.range.empty() &&
                         !command.weight && state.estimates &&
                         macro_or_empty(state.estimates->result, "cmd") == command.name;
    if (!replays || !asks_for_ratios(*find_family(command.name), options)) return run_estimator(state, command);
    Estimates shown = *state.estimates;
    show_ratios(shown.result, true);
    return replay_estimates(state, shown, options.rest());
}

}  // namespace jitfit::frontend
