// predict and predictnl.
#include <algorithm>
#include <array>

#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/commands/post/statistics.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/analysis.h"
#include "symbolic/derivative.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// Variables that appear together, or not at all.
class NewVariables {
public:
    /// Takes `double` or `float` off the front of `text`.
    NewVariables(Predictor& predictor, std::string_view& text) : predictor_(predictor) {
        std::string_view rest = text;
        const std::string_view type = take_word(rest);
        if (trim(rest).empty() || trim(rest).starts_with('=')) return;
        if (type == "byte" || type == "int" || type == "long")
            fail_at(type, Rc::syntax, "a prediction is a double or a float");
        single_ = type == "float";
        if (single_ || type == "double") text = trim(rest);
    }

    void claim(std::string_view name) {
        require_new_variable(predictor_.state.data, name);
        if (std::ranges::count(names_, name) > 0) fail_at(name, Rc::already_defined, "'{}' is named twice", name);
        names_.emplace_back(name);
    }

    /// For the names in the order in which they were claimed.
    void add(symbolic::Expr formula, std::string label) {
        data::Column& column =
            columns_.emplace_back(predictor_.values(single_ ? symbolic::call("float", {formula}) : formula));
        column.name = names_[columns_.size() - 1];
        column.label = std::move(label);
        if (single_) column.storage = data::Storage::float32;
    }

    Result finish() {
        State& state = predictor_.state;
        const std::size_t missing = columns_.front().extent.missing;
        if (missing > 0) state.print(fmt::format("({} missing value{} generated)\n", missing, missing == 1 ? "" : "s"));
        for (data::Column& column : columns_) state.add_column(std::move(column));
        Result result;
        result.scalars.set("N", static_cast<double>(state.data.rows - missing));
        result.macros.set("varlist", join(names_));
        return result;
    }

private:
    Predictor& predictor_;
    bool single_ = false;
    std::vector<std::string> names_;
    std::vector<data::Column> columns_;
};

symbolic::Expr row_variance(Predictor& predictor, symbolic::Expr formula, const solver::Matrix& matrix) {
    return predictor.add_column(predictor.values_and_variances(predictor.guarded(formula), matrix).second);
}

symbolic::Expr square_root(symbolic::Expr value) { return symbolic::call("sqrt", {value}); }

/// The statistics that need a row's gradient.
enum class Precision { stdp, stdf, stdr, leverage, rstandard, rstudent, cooksd };

struct PrecisionRow {
    std::string_view pattern;
    Precision kind;
    std::string_view title;
};

constexpr std::array<PrecisionRow, 8> kPrecisions{{
    {"stdp", Precision::stdp, "S.E. of the prediction"},
    {"stdf", Precision::stdf, "S.E. of the forecast"},
    {"stdr", Precision::stdr, "S.E. of the residual"},
    {"Leverage", Precision::leverage, "Leverage"},
    {"Hat", Precision::leverage, "Leverage"},
    {"RSTAndard", Precision::rstandard, "Standardized residuals"},
    {"RSTUdent", Precision::rstudent, "Studentized residuals"},
    {"Cooksd", Precision::cooksd, "Cook's D"},
}};

void require_plain_least_squares(const Predictor& predictor, Precision kind, std::string_view where) {
    const Fit& fit = *predictor.fit;
    const bool unweighted = fit.weight_kind == Weight::Kind::none || fit.weight_kind == Weight::Kind::fweight;
    if (!fit.least_squares || !unweighted || fit.least_squares->options.loss || predictor.result.cmd == "nlsur") {
        fail_at(where, Rc::not_after_this_fit,
                "this statistic needs a fit by nl or regress, without loss() and with no weights but fweights");
    }
    if (kind == Precision::stdf && fit.least_squares->log_shift)
        fail_at(where, Rc::syntax, "stdf is not allowed after lnlsq()");
}

symbolic::Expr precision_formula(Predictor& predictor, Precision kind, const RowStatistic& statistic) {
    if (kind == Precision::stdp) {
        // After poisson, logit and their kin it is that of the linear prediction, as in Stata.
        const bool indexed = is_index_model(predictor.result);
        return square_root(row_variance(predictor, indexed ? linear_index(predictor, "", false) : statistic.formula,
                                        predictor.variance));
    }
    const double s = residual_deviation(predictor, 0);
    if (kind == Precision::stdf)
        return square_root(row_variance(predictor, statistic.formula, predictor.variance) + s * s);

    const solver::Solution& solution = predictor.fit->least_squares->solution;
    const symbolic::Expr h = row_variance(predictor, on_fitted_scale(predictor, statistic.formula), solution.bread);
    if (kind == Precision::leverage) return h;
    if (kind == Precision::stdr) return s * square_root(1.0 - h);
    const symbolic::Expr r = residual(predictor, 0) / (s * square_root(1.0 - h));
    const auto rank = static_cast<double>(solution.rank);
    const double df = scalar_or_missing(predictor.result, "N") - rank;
    if (kind == Precision::rstudent) return r * square_root((df - 1) / (df - r * r));
    return kind == Precision::cooksd ? r * r * h / (rank * (1.0 - h)) : r;
}

struct Score {
    symbolic::Expr formula;
    std::string of;
};

symbolic::Expr criterion_of(Predictor& predictor, std::string_view where) {
    if (predictor.fit->criterion) return predictor.graph.at(*predictor.fit->criterion);
    if (!predictor.fit->least_squares || predictor.model.equations.size() > 1 ||
        predictor.fit->least_squares->options.loss) {
        fail_at(where, Rc::not_after_this_fit, "scores are not available after this fit");
    }
    const symbolic::Expr u = predictor.under(residual(predictor, 0), {});
    return -0.5 * u * u;
}

std::vector<Score> parameter_scores(Predictor& predictor, symbolic::Expr criterion) {
    symbolic::Graph& graph = predictor.graph;
    const symbolic::Id root = criterion.id();
    std::vector<Score> scores;
    for (std::size_t j = 0; j < predictor.model.parameters(); ++j)
        scores.push_back({graph.constant(0), predictor.model.parameter(j).label()});
    const std::vector<symbolic::Id> leaves = solver::parameter_leaves(graph, root);
    const std::vector<symbolic::Expr> slopes = gradient(criterion, leaves);
    for (std::size_t i = 0; i < leaves.size(); ++i) {
        const symbolic::Node leaf = graph[leaves[i]];
        const bool by_level = leaf.op == symbolic::Op::lookup;
        for (std::size_t level = 0; level < (by_level ? leaf.count : 1); ++level) {
            symbolic::Expr& score = scores[leaf.index + level].formula;
            score =
                score + (by_level ? slopes[i] * equal(graph.at(leaf.args[0]), static_cast<double>(level)) : slopes[i]);
        }
    }
    return scores;
}

/// One for each linear combination, and one for each parameter outside them.
std::vector<Score> equation_scores(Predictor& predictor, symbolic::Expr criterion) {
    std::vector<symbolic::Id> leaves;
    std::vector<Score> scores;
    for (const Combination& combination : predictor.model.combinations) {
        leaves.push_back(combination.value);
        scores.push_back({.of = combination.name.empty() ? "xb" : combination.name});
    }
    std::vector<bool> combined(predictor.model.parameters());
    for (const std::size_t j : symbolic::parameters_of(predictor.graph, leaves)) combined[j] = true;
    for (std::size_t j = 0; j < combined.size(); ++j) {
        if (combined[j]) continue;
        leaves.push_back(predictor.graph.parameter(j).id());
        scores.push_back({.of = predictor.model.parameter(j).label()});
    }
    const std::vector<symbolic::Expr> slopes = gradient(criterion, leaves);
    for (std::size_t i = 0; i < scores.size(); ++i) scores[i].formula = slopes[i];
    return scores;
}

void add_scores(Predictor& predictor, NewVariables& variables, std::span<const std::string_view> names,
                std::string_view where) {
    const symbolic::Expr criterion = criterion_of(predictor, where);
    const bool by_parameter = predictor.fit->least_squares && predictor.result.cmd != "regress";
    const bool stub = names.size() == 1 && names[0].ends_with('*');
    std::vector<Score> scores = by_parameter || (!stub && names.size() == predictor.model.parameters())
                                    ? parameter_scores(predictor, criterion)
                                    : equation_scores(predictor, criterion);
    if (!stub && names.size() != scores.size()) {
        throw Fault(
            names.size() < scores.size() ? Rc::too_few_variables : Rc::too_many_variables,
            fmt::format("this model has {} scores, but {} new variables are named", scores.size(), names.size()), where,
            "A stub such as s* names them all.");
    }
    for (std::size_t i = 0; i < scores.size(); ++i) {
        if (stub) variables.claim(fmt::format("{}{}", names[0].substr(0, names[0].size() - 1), i + 1));
        if (!stub) variables.claim(names[i]);
    }
    predictor.note_new_levels(criterion);
    const symbolic::Expr undefined = is_missing(predictor.add_column(predictor.values(predictor.guarded(criterion))));
    for (const Score& score : scores)
        variables.add(select(undefined, symbolic::missing(), score.formula), "Score for " + score.of);
}

/// The options of predictnl that name new variables, and what they hold.
struct Companion {
    std::string_view name;
    std::string label;
    std::function<symbolic::Expr(symbolic::Expr value, symbolic::Expr variance)> formula;
};

std::vector<Companion> read_companions(Options& options, const State& state) {
    const double level = read_level(options, state);
    const std::optional<double> df = read_degrees_of_freedom(options);
    std::vector<Companion> companions;
    const auto offer = [&](std::string_view pattern, std::string label, decltype(Companion::formula) formula) {
        if (const auto name = options.text(pattern))
            companions.push_back({*name, std::move(label), std::move(formula)});
    };
    offer("se", "Standard error", [](symbolic::Expr, symbolic::Expr variance) { return square_root(variance); });
    offer("VARiance", "Variance", [](symbolic::Expr, symbolic::Expr variance) { return variance; });
    offer("Wald", "Wald statistic",
          [](symbolic::Expr value, symbolic::Expr variance) { return value * value / variance; });
    offer("p", "p-value", [df](symbolic::Expr value, symbolic::Expr variance) {
        const symbolic::Expr size = symbolic::call("#finite", {symbolic::call("abs", {value}) / square_root(variance)});
        return 2.0 *
               (df ? symbolic::call("ttail", {value.graph().constant(*df), size}) : symbolic::call("normal", {-size}));
    });
    if (const std::optional<std::string_view> text = options.text("ci")) {
        const std::vector<std::string_view> names = split_words(*text);
        if (names.size() != 2)
            fail_at(*text, Rc::syntax, "ci() needs two new variables, for the lower and the upper bound");
        for (const bool upper : {false, true}) {
            const double factor = (upper ? 1 : -1) * two_sided_critical(level, df);
            companions.push_back({names[upper ? 1 : 0], fmt::format("{}% {} bound", level, upper ? "upper" : "lower"),
                                  [factor](symbolic::Expr value, symbolic::Expr variance) {
                                      return value + factor * square_root(variance);
                                  }});
        }
    }
    return companions;
}

}  // namespace

Result run_predict(State& state, const Command& command) {
    Predictor predictor(state, state.require_estimates(), select_sample(state, command));
    std::string_view text = command.main;
    NewVariables variables(predictor, text);
    const std::vector<std::string_view> names = split_words(text);
    if (names.empty()) fail(Rc::varlist_required, "predict needs the name of a new variable");

    Options options(command.options);
    if (options.flag("SCores")) {
        options.finish();
        add_scores(predictor, variables, names, options.where("SCores"));
        return variables.finish();
    }
    RowStatistic statistic = read_statistic(predictor, options);
    const PrecisionRow* precision = nullptr;
    for (const PrecisionRow& row : kPrecisions) {
        if (!options.flag(row.pattern)) continue;
        const std::string_view where = options.where(row.pattern);
        if (precision != nullptr || !statistic.is_default)
            fail_at(where, Rc::syntax, "only one statistic may be given");
        if (row.kind != Precision::stdp) require_plain_least_squares(predictor, row.kind, where);
        precision = &row;
    }
    options.finish();
    if (names.size() > 1) fail_at(names[1], Rc::too_many_variables, "this statistic makes one variable");
    variables.claim(names[0]);

    if (statistic.is_default && precision == nullptr) state.print(fmt::format("({})\n", lowercase(statistic.title)));
    predictor.note_new_levels(statistic.formula);
    if (precision != nullptr)
        statistic = {precision_formula(predictor, precision->kind, statistic), std::string(precision->title)};
    variables.add(predictor.guarded(statistic.formula), statistic.title);
    return variables.finish();
}

Result run_predictnl(State& state, const Command& command) {
    Predictor predictor(state, state.require_estimates(), select_sample(state, command));
    std::string_view text = command.main;
    NewVariables variables(predictor, text);
    const auto [name, expression] = split_assignment(text);
    Options options(command.options);
    const std::vector<Companion> companions = read_companions(options, state);
    const std::optional<std::string_view> stub = options.text("g");
    note_needless_iterate(state, options);
    options.finish();

    variables.claim(name);
    for (const Companion& companion : companions) variables.claim(companion.name);
    for (std::size_t j = 0; stub && j < predictor.model.parameters(); ++j)
        variables.claim(fmt::format("{}{}", *stub, j + 1));

    const symbolic::Expr formula = predictor.parse(expression);
    predictor.note_new_levels(formula);
    if (companions.empty() && !stub) {
        variables.add(formula, "Prediction");
        return variables.finish();
    }
    const symbolic::Expr linearised = predictor.under(formula, {});
    auto [values, variances] = predictor.values_and_variances(linearised, predictor.variance);
    const symbolic::Expr value = predictor.add_column(std::move(values));
    const symbolic::Expr variance = predictor.add_column(std::move(variances));
    variables.add(value, "Prediction");
    for (const Companion& companion : companions) variables.add(companion.formula(value, variance), companion.label);
    for (const Score& slope : stub ? parameter_scores(predictor, linearised) : std::vector<Score>()) {
        variables.add(select(is_missing(value), symbolic::missing(), slope.formula), "Derivative in " + slope.of);
    }
    return variables.finish();
}

}  // namespace jitfit::frontend
