// Shows the derivatives of the last model, and how they are computed.
#include <algorithm>

#include "frontend/commands/estimation/problem.h"
#include "frontend/commands/output/commands.h"
#include "frontend/commands/output/formula.h"
#include "frontend/commands/post/derived.h"
#include "frontend/syntax/text.h"
#include "symbolic/derivative.h"

namespace jitfit::frontend {
namespace {

/// More derivatives than this are shown only when they are asked for by name.
constexpr std::size_t kUsualDerivatives = 40;
constexpr double kLongJobRows = 1e6;

/// Formulas under headings. All are written together, so that they share their terms.
class Explanation {
public:
    Explanation(const Model& model, symbolic::Graph& graph) : model_(model), graph_(graph) {}

    /// The node of `graph` that equals one of the model's own.
    symbolic::Id copied(symbolic::Id node) { return rewrite(model_.graph, {&node, 1}, graph_)[0]; }

    void heading(std::string title) { heading_ = std::move(title); }

    /// With a `key`, the formula is a macro of the result too.
    void add(std::string name, symbolic::Id formula, std::string key = {}) {
        lines_.push_back({std::exchange(heading_, {}), std::move(name), std::move(key)});
        roots_.push_back(formula);
    }

    std::string write(Result& result) {
        std::map<symbolic::Id, std::string> named;
        for (const Combination& combination : model_.combinations) {
            named.emplace(copied(combination.value), combination.name.empty() ? "xb" : combination.name);
        }
        const WrittenFormulas formulas = write_formulas(model_, graph_, roots_, named);
        std::string text = formulas.shared.empty() ? "" : "\nShared terms\n";
        std::vector<std::string> terms;
        for (const auto& [name, formula] : formulas.shared)
            text += "  " + terms.emplace_back(name + " = " + formula) + "\n";
        result.macros.set("terms", join(terms, "; "));
        for (std::size_t i = 0; i < lines_.size(); ++i) {
            const Line& line = lines_[i];
            if (!line.heading.empty()) text += "\n" + line.heading + "\n";
            text += fmt::format("  {}{}{}\n", line.name, line.name.empty() ? "" : " = ", formulas.texts[i]);
            if (!line.key.empty()) result.macros.set(line.key, formulas.texts[i]);
        }
        return text;
    }

private:
    struct Line {
        std::string heading;
        std::string name;
        std::string key;
    };

    const Model& model_;
    symbolic::Graph& graph_;
    std::string heading_;
    std::vector<Line> lines_;
    std::vector<symbolic::Id> roots_;
};

std::string derivative_key(const Model& model, std::size_t equation, std::size_t parameter) {
    return fmt::format("d{}_{}", equation + 1, model.parameter(parameter).name);
}

void add_hoisted(Explanation& explanation, const symbolic::Graph& graph, std::string heading,
                 std::span<const symbolic::Id> terms) {
    explanation.heading(std::move(heading));
    for (const symbolic::Id term : terms) {
        if (graph[term].arity > 0) explanation.add("", term);
    }
}

std::string describe_work(const State& state, const solver::LeastSquares::Plan& plan, Result& result) {
    std::string text = "\nWork for each row, in a job long enough to be compiled\n";
    const auto add = [&](const char* title, const char* key, std::size_t count) {
        text += fmt::format("  {:<44}{:>8}\n", title, count);
        result.scalars.set(key, static_cast<double>(count));
    };
    add("Operations for the fitted values", "ops_value", plan.value_operations);
    add("Operations with all derivatives", "ops_total", plan.total_operations);
    add(plan.fused ? "Products summed, in registers" : "Products summed, from a tile in the cache", "products",
        plan.products);
    add("Rows at a time (vector width, in doubles)", "lanes", static_cast<std::size_t>(state.compiler.lanes()));
    result.scalars.set("fused", plan.fused ? 1 : 0);
    result.scalars.set("hoisted_pass", static_cast<double>(plan.per_pass.size()));
    result.scalars.set("hoisted_row", static_cast<double>(plan.per_row.size()));
    return text;
}

std::string explain_least_squares(State& state, const Estimates& estimates, std::span<const std::size_t> parameters,
                                  std::optional<codegen::Listing> listing, Result& result) {
    const Fit& fit = *estimates.fit;
    RegressionProblem problem(state, estimates);
    if (std::exchange(problem.regression.differences, std::nullopt)) {
        state.note("the fit used numeric derivatives; this is how derivatives(analytic) would compute it");
    }
    // A few rows would repay neither hoisting nor compiling, and leave nothing to explain.
    problem.options.expected_fits = std::max(1.0, kLongJobRows / static_cast<double>(estimates.sample->count));
    const std::unique_ptr<solver::LeastSquares> prepared = problem.prepare();
    solver::LeastSquares::Plan plan = prepared->plan();
    Explanation explanation(fit.model, plan.graph);
    const std::optional<double> shift = fit.least_squares->log_shift;
    for (std::size_t e = 0; e < fit.model.equations.size(); ++e) {
        const Equation& equation = fit.model.equations[e];
        explanation.heading(fmt::format("Equation for {}", equation.name));
        explanation.add("f", explanation.copied(equation.prediction), fmt::format("f{}", e + 1));
        for (const std::size_t j : parameters) {
            if (fit.model.equations.size() > 1 && plan.graph.at(plan.derivatives[e][j]).is(0)) continue;
            const std::string of = shift ? fmt::format("d ln(f - {})", *shift) : "df";
            explanation.add(fmt::format("{}/d{{{}}}", of, fit.model.parameter(j).name), plan.derivatives[e][j],
                            derivative_key(fit.model, e, j));
        }
    }
    add_hoisted(explanation, plan.graph, "Hoisted: computed once for each pass, from the parameters alone",
                plan.per_pass);
    add_hoisted(explanation, plan.graph, "Hoisted: computed once for each row, from the data alone", plan.per_row);
    std::string text = explanation.write(result);
    if (plan.per_pass.empty() && plan.per_row.empty()) text += "\nNothing is hoisted out of the loop over rows.\n";
    text += describe_work(state, plan, result);
    if (!listing) return text;
    const std::string code = prepared->listing(*listing);
    result.macros.set("listing", code);
    return text + "\n" + code;
}

std::string explain_criterion(const Fit& fit, std::span<const std::size_t> parameters, Result& result) {
    symbolic::Graph graph = fit.model.graph;
    const symbolic::Id criterion = *fit.criterion;
    const symbolic::Expr expanded = graph.at(symbolic::expand_lookups(graph, {&criterion, 1})[0]);
    Explanation explanation(fit.model, graph);
    explanation.heading("Log likelihood of a row, and its scores");
    explanation.add("l", criterion, "f1");
    std::vector<symbolic::Id> leaves;
    for (const std::size_t j : parameters) leaves.push_back(graph.parameter(j).id());
    const std::vector<symbolic::Expr> slopes = gradient(expanded, leaves);
    for (std::size_t i = 0; i < slopes.size(); ++i) {
        explanation.add(fmt::format("dl/d{{{}}}", fit.model.parameter(parameters[i]).name), slopes[i].id(),
                        derivative_key(fit.model, 0, parameters[i]));
    }
    return explanation.write(result);
}

}  // namespace

Result run_explain(State& state, const Command& typed) {
    const Command command = after_optional_fit(state, typed);
    Options options(command.options);
    std::optional<codegen::Listing> listing;
    if (options.flag("ir")) listing = codegen::Listing::ir;
    if (options.flag("ASSEMbly") || options.flag("asm")) {
        if (listing) fail(Rc::syntax, "only one of ir and assembly is allowed");
        listing = codegen::Listing::assembly;
    }
    options.finish();
    const Estimates estimates = state.require_estimates();
    const Fit* fit = estimates.fit.get();
    if (fit == nullptr || fit->black_box || !(fit->least_squares || fit->criterion)) {
        fail(Rc::not_after_this_fit,
             "explain needs a fit by least squares or maximum likelihood whose model is a formula");
    }
    if (listing && !fit->least_squares)
        fail(Rc::not_after_this_fit, "the code can be listed only after nl, nlsur and regress");

    std::vector<std::size_t> parameters = listed_parameters(require_coefficients(state), fit->model, command.main);
    if (command.main.empty() && parameters.size() > kUsualDerivatives) {
        state.note(fmt::format("only the first {} of {} derivatives are shown; name others, or all with *",
                               kUsualDerivatives, parameters.size()));
        parameters.resize(kUsualDerivatives);
    }
    Result result;
    state.print(fit->least_squares ? explain_least_squares(state, estimates, parameters, listing, result)
                                   : explain_criterion(*fit, parameters, result));
    return state.r = result;
}

}  // namespace jitfit::frontend
