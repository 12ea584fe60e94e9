#include "frontend/commands/post/statistics.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/post/derived.h"
#include "frontend/syntax/text.h"
#include "symbolic/derivative.h"
#include "symbolic/functions.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

bool is_binary_model(const Result& result) { return result.cmd == "logit" || result.cmd == "probit"; }

/// A missing bound is no bound.
struct OutcomeRange {
    symbolic::Expr lower;
    symbolic::Expr upper;

    symbolic::Expr unless_empty(symbolic::Expr value) const {
        return select(select(is_missing(lower), 0.0, less(upper, lower)), symbolic::missing(), value);
    }
};

OutcomeRange parse_outcome_range(Predictor& predictor, std::string_view text) {
    const std::vector<std::string_view> bounds = split_outside(text, ',');
    if (bounds.size() != 2) {
        throw Fault(Rc::syntax, "two bounds are needed here, with a comma between", text,
                    "A dot means no bound, as in (0, .).");
    }
    const symbolic::Expr lower = predictor.parse(bounds[0]);
    return {lower, predictor.parse(bounds[1])};
}

/// `kind` is pr, e or ystar, for an outcome that is normal about `mean`.
symbolic::Expr censored_normal(std::string_view kind, symbolic::Expr mean, double deviation,
                               const OutcomeRange& range) {
    const symbolic::Expr a = (range.lower - mean) / deviation;
    const symbolic::Expr b = (range.upper - mean) / deviation;
    const auto at = [](const char* function, symbolic::Expr bound, symbolic::Expr z, double unbounded) {
        return select(is_missing(bound), unbounded, symbolic::call(function, {z}));
    };
    const symbolic::Expr below = at("normal", range.lower, a, 0);
    const symbolic::Expr above = at("normal", range.upper, -b, 0);
    // Taken in the nearer tail, where the difference keeps its digits.
    const symbolic::Expr inside =
        select(less(below, above), at("normal", range.upper, b, 1) - below, at("normal", range.lower, -a, 1) - above);
    if (kind == "pr") return range.unless_empty(inside);
    const symbolic::Expr pull = deviation * (at("normalden", range.lower, a, 0) - at("normalden", range.upper, b, 0));
    if (kind == "e") return range.unless_empty(mean + pull / inside);
    return range.unless_empty(absorb(range.lower, below) + inside * mean + pull + absorb(range.upper, above));
}

/// The chance of one count, or of a range of counts.
symbolic::Expr count_probability(Predictor& predictor, std::string_view text) {
    const symbolic::Expr mean = predictor.prediction(0);
    const std::optional<symbolic::Expr> alpha = overdispersion(predictor);
    if (find_outside(text, ",") == std::string_view::npos) {
        const symbolic::Expr count = predictor.parse(text);
        if (!alpha) return symbolic::call("poissonp", {mean, count});
        const symbolic::Expr size = 1.0 / *alpha;
        const symbolic::Expr ways = symbolic::call("lngamma", {count + size}) - symbolic::call("lngamma", {size}) -
                                    symbolic::call("lnfactorial", {count});
        return symbolic::call("exp", {ways + count * symbolic::call("ln", {*alpha * mean}) -
                                      (count + size) * symbolic::call("ln1p", {*alpha * mean})});
    }
    const auto up_to = [&](symbolic::Expr count) {
        return select(less(count, 0.0), 0.0,
                      alpha ? symbolic::call("ibeta", {1.0 / *alpha, count + 1.0, 1.0 / (1.0 + *alpha * mean)})
                            : symbolic::call("poisson", {mean, count}));
    };
    const OutcomeRange range = parse_outcome_range(predictor, text);
    return range.unless_empty(select(is_missing(range.upper), 1.0, up_to(symbolic::call("floor", {range.upper}))) -
                              select(is_missing(range.lower), 0.0, up_to(symbolic::call("ceil", {range.lower}) - 1.0)));
}

/// The terms of a linear index that have a coefficient.
symbolic::Expr without_offset(symbolic::Expr index) {
    symbolic::Graph& graph = index.graph();
    const symbolic::Id root = index.id();
    std::vector<std::pair<symbolic::Id, symbolic::Expr>> rates;
    for (const symbolic::Id id : reachable(graph, {&root, 1})) {
        if (graph[id].op == symbolic::Op::parameter || graph[id].op == symbolic::Op::lookup)
            rates.emplace_back(id, graph.at(id));
    }
    return symbolic::directional({&index, 1}, rates)[0];
}

/// Reads the statistics, of which at most one may be given.
class StatisticReader {
public:
    StatisticReader(Predictor& predictor, Options& options) : predictor_(predictor), options_(options) {}

    RowStatistic read() {
        const std::string_view equation = options_.text("EQuation").value_or("");
        const bool counts = is_count_model(predictor_.result);
        const bool by_ml = predictor_.result.macros.find("ml_method") != nullptr;
        const bool with_offset = !(by_ml || is_index_model(predictor_.result)) || !options_.flag("noOFFset");
        if (flag("xb") || (by_ml && !with_offset))
            return {linear_index(predictor_, equation, with_offset), "Linear prediction", false};
        if (predictor_.result.cmd == "gmm") return read_of_moments(equation);

        equation_ = predictor_.find_equation(equation);
        statistic_.formula = predictor_.prediction(equation_);
        statistic_.title = "Linear prediction";
        if (counts) read_of_counts(with_offset);
        if (is_binary_model(predictor_.result)) {
            flag("Pr");
            if (!with_offset) fail_at(options_.where("noOFFset"), Rc::syntax, "nooffset goes only with xb here");
            statistic_.title = "Probability of a positive outcome";
        }
        if (predictor_.fit->least_squares) read_of_least_squares();
        if (flag("Residuals")) choose(residual(predictor_, equation_), "Residuals");
        return statistic_;
    }

private:
    bool flag(std::string_view pattern) { return options_.flag(pattern) && claim(pattern); }

    std::optional<std::string_view> text(std::string_view pattern) {
        const std::optional<std::string_view> argument = options_.text(pattern);
        if (argument) claim(pattern);
        return argument;
    }

    bool claim(std::string_view pattern) {
        if (!statistic_.is_default) fail_at(options_.where(pattern), Rc::syntax, "only one statistic may be given");
        statistic_.is_default = false;
        return true;
    }

    void choose(symbolic::Expr formula, std::string title) {
        statistic_.formula = formula;
        statistic_.title = std::move(title);
    }

    /// The equations of gmm are its residuals.
    RowStatistic read_of_moments(std::string_view equation) {
        if (!flag("Residuals") && !predictor_.model.combinations.empty()) {
            return {linear_index(predictor_, equation, true), "Linear prediction"};
        }
        return {predictor_.prediction(predictor_.find_equation(equation)), "Residuals", statistic_.is_default};
    }

    void read_of_counts(bool with_offset) {
        flag("n");
        statistic_.title = "Predicted number of events";
        if (flag("ir") || !with_offset)
            choose(symbolic::call("exp", {linear_index(predictor_, "", false)}), "Predicted incidence rate");
        if (const std::optional<std::string_view> counts = text("pr")) {
            if (!with_offset) fail_at(options_.where("noOFFset"), Rc::syntax, "nooffset does not go with pr()");
            choose(count_probability(predictor_, *counts), fmt::format("Pr({})", *counts));
        }
    }

    void read_of_least_squares() {
        flag("Yhat");
        if (predictor_.result.cmd != "regress") statistic_.title = "Fitted values";
        for (const auto& [pattern, title] : {std::pair{"Pr", "Pr"}, {"e", "E"}, {"YStar", "E*"}}) {
            const std::optional<std::string_view> bounds = text(pattern);
            if (!bounds) continue;
            if (predictor_.fit->least_squares->log_shift) {
                fail_at(options_.where(pattern), Rc::syntax, "{}() is not allowed after lnlsq()", lowercase(pattern));
            }
            choose(censored_normal(lowercase(pattern), statistic_.formula, residual_deviation(predictor_, equation_),
                                   parse_outcome_range(predictor_, *bounds)),
                   fmt::format("{}({})", title, *bounds));
        }
    }

    Predictor& predictor_;
    Options& options_;
    std::size_t equation_ = 0;
    RowStatistic statistic_;
};

}  // namespace

bool is_count_model(const Result& result) { return result.cmd == "poisson" || result.cmd == "nbreg"; }

bool is_index_model(const Result& result) { return is_count_model(result) || is_binary_model(result); }

std::optional<symbolic::Expr> overdispersion(Predictor& predictor) {
    if (predictor.result.cmd != "nbreg") return std::nullopt;
    for (std::size_t j = predictor.model.parameters(); j-- > 0;) {
        const std::string& name = predictor.model.parameter(j).name;
        if (name != "lnalpha" && name != "lndelta") continue;
        const symbolic::Expr dispersion = symbolic::call("exp", {predictor.graph.parameter(j)});
        return name == "lnalpha" ? dispersion : dispersion / predictor.prediction(0);
    }
    fail(Rc::not_after_this_fit, "this fit has no parameter lnalpha");
}

symbolic::Expr linear_index(Predictor& predictor, std::string_view name, bool with_offset) {
    const Result& result = predictor.result;
    if (is_index_model(result)) {
        const symbolic::Expr mean = predictor.prediction(predictor.find_equation(name));
        if (mean.node().op != symbolic::Op::call) fail(Rc::not_after_this_fit, "this model has no linear index");
        return with_offset ? mean.arg(0) : without_offset(mean.arg(0));
    }
    // An equation of ml is a combination and any offset, or a free parameter.
    if (result.macros.find("ml_method") != nullptr) {
        const symbolic::Expr index = predictor.prediction(predictor.find_equation(name));
        return with_offset ? index : without_offset(index);
    }
    const std::vector<Combination>& combinations = predictor.model.combinations;
    for (std::size_t i = 0; i < combinations.size(); ++i) {
        const bool meant = name.empty() || combinations[i].name == name || name == fmt::format("#{}", i + 1);
        if (meant) return predictor.graph.at(combinations[i].value);
    }
    const symbolic::Expr prediction = predictor.prediction(predictor.find_equation(name));
    if (predictor.fit->least_squares ? result.cmd == "regress" : result.cmd != "gmm") return prediction;
    throw Fault(Rc::not_after_this_fit, "this model has no such linear combination", name,
                predictor.fit->least_squares ? "For the fitted values, use yhat." : "");
}

symbolic::Expr on_fitted_scale(const Predictor& predictor, symbolic::Expr value) {
    const std::optional<Fit::LeastSquares>& fitted = predictor.fit->least_squares;
    return fitted && fitted->log_shift ? symbolic::call("ln", {value - *fitted->log_shift}) : value;
}

symbolic::Expr residual(Predictor& predictor, std::size_t equation) {
    return on_fitted_scale(predictor, predictor.observed(equation)) -
           on_fitted_scale(predictor, predictor.prediction(equation));
}

double residual_deviation(const Predictor& predictor, std::size_t equation) {
    const Fit::LeastSquares& fitted = *predictor.fit->least_squares;
    return fitted.rmse.at(equation) / (fitted.log_shift ? std::sqrt(scalar_or_missing(predictor.result, "gm_2")) : 1);
}

RowStatistic read_statistic(Predictor& predictor, Options& options) {
    return StatisticReader(predictor, options).read();
}

RowStatistic parse_statistic(Predictor& predictor, std::string_view text) {
    Options options(text);
    RowStatistic statistic = read_statistic(predictor, options);
    options.finish();
    return statistic;
}

}  // namespace jitfit::frontend
