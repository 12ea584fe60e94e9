#include "frontend/commands/estimation/diagnoses.h"

#include <algorithm>
#include <cmath>

#include "frontend/syntax/text.h"
#include "symbolic/analysis.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMostNamed = 8;
constexpr std::string_view kStartAdvice = "give starting values, as in {b=1} or initial(b 1)";

/// "a", "a and b", "a, b and c", or the first few and how many more.
std::string in_words(std::vector<std::string> items) {
    if (items.size() > kMostNamed) {
        const std::size_t more = items.size() - kMostNamed + 1;
        items.resize(kMostNamed);
        items.back() = fmt::format("{} more", more);
    }
    if (items.size() < 2) return join(items);
    return join(std::span(items).first(items.size() - 1), ", ") + " and " + items.back();
}

/// ", where x = 0 and b = 1", for all that a term depends on.
std::string circumstances(const Model& model, symbolic::Id term, std::span<const data::Column> columns, std::size_t row,
                          const solver::Start& start) {
    std::vector<std::string> facts;
    for (const std::size_t i : symbolic::inputs_of(model.graph, {&term, 1})) {
        if (i < model.inputs.size())
            facts.push_back(fmt::format("{} = {:.7g}", model.inputs[i].name(), columns[i].values[row]));
    }
    for (const std::size_t j : symbolic::parameters_of(model.graph, {&term, 1})) {
        facts.push_back(parameters_in_words(model, {&j, 1}, start.values));
    }
    return facts.empty() ? "" : ", where " + in_words(std::move(facts));
}

Fault explain_undefined(const solver::Failure& failure, const ParsedModel& parsed,
                        std::span<const data::Column> columns, const solver::Start& start) {
    const Model& model = parsed.model;
    std::string message = "the model is undefined at the starting values";
    if (failure.searched) message += ", and wherever the search looked";
    std::string hint(kStartAdvice);
    if (!failure.row) return {Rc::bad_start, message, {}, hint};

    std::string_view source;
    std::string subject = "it has no finite value";
    std::string details;
    if (failure.term && *failure.term >= model.graph.size()) {
        subject = "it is not above the shift of lnlsq()";
    } else if (failure.term) {
        source = parsed.source_of(*failure.term);
        if (!source.empty()) subject = fmt::format("{} has no finite value", source);
        details = circumstances(model, *failure.term, columns, *failure.row, start);
        if (!model.graph[*failure.term].on_parameters) {
            message = "the model is undefined";
            hint = "no parameter changes that; leave such rows out with if, or change the model";
        }
    }
    return {Rc::bad_start, fmt::format("{}: {} in observation {}{}", message, subject, *failure.row + 1, details),
            source, hint};
}

/// What the dependent variables of some equations add up to, if that is the same in the first complete rows.
std::optional<double> common_total(const Model& model, std::span<const std::size_t> equations,
                                   std::span<const data::Column> columns) {
    constexpr std::size_t kRowsTried = 200;
    std::optional<double> first;
    for (std::size_t row = 0; row < std::min(kRowsTried, columns.front().values.size()); ++row) {
        double total = 0;
        for (const std::size_t m : equations) total += columns[*model.equations[m].observed].values[row];
        if (std::isnan(total)) continue;
        if (!first) first = total;
        if (std::abs(total - *first) > 1e-3 * std::abs(*first)) return std::nullopt;
    }
    return first;
}

Fault explain_singular_sigma(const solver::Failure& failure, const Model& model,
                             std::span<const data::Column> columns) {
    std::vector<std::string> names;
    for (const std::size_t m : failure.equations) names.push_back(model.equations[m].name);
    const std::string singular = "the covariance matrix of the errors is singular";
    if (names.size() == 1) {
        return {Rc::singular,
                fmt::format("{}, because the equation of {} fits exactly", singular, names[0]),
                {},
                "leave that equation out"};
    }
    const std::optional<double> total = common_total(model, failure.equations, columns);
    const std::string cause = total ? fmt::format("{} sum to {:.3g}", in_words(names), *total)
                                    : fmt::format("the residuals of {} are linearly dependent", in_words(names));
    return {Rc::singular,
            fmt::format("{}, because {}", singular, cause),
            {},
            "leave one of these equations out; with ifgnls the estimates do not depend on which"};
}

// Takes the thresholds out of `idle`. Their derivative is zero between rows, yet a search has placed them.
void note_thresholds(State& state, const Model& model, std::size_t parameters, std::vector<std::size_t>& idle) {
    if (idle.empty() || model.graph.size() == 0) return;
    std::vector<symbolic::Id> predictions;
    predictions.reserve(model.equations.size());
    for (const Equation& equation : model.equations) predictions.push_back(equation.prediction);
    const std::vector<bool> is_threshold = threshold_parameters(model.graph, predictions, parameters);
    std::vector<std::size_t> thresholds;
    std::ranges::copy_if(idle, std::back_inserter(thresholds), [&](std::size_t j) { return is_threshold[j]; });
    std::erase_if(idle, [&](std::size_t j) { return is_threshold[j]; });
    for (const std::size_t j : thresholds) {
        state.note(
            fmt::format("{} is a threshold that is not identified within the gap between two observations, so it has "
                        "no standard error",
                        model.parameter(j).name));
    }
}

void note_unidentified(State& state, const Model& model, const solver::Solution& solution) {
    std::vector<std::size_t> idle;
    std::size_t noted = 0;
    for (const std::vector<std::size_t>& group : solution.confounded) {
        if (group.size() == 1) {
            idle.push_back(group[0]);
        } else if (++noted <= kMostNamed) {
            state.note(
                fmt::format("{} is not identified, because its effect cannot be told apart from that of {}; it is "
                            "held at {:.7g}",
                            model.parameter(group[0]).name, parameters_in_words(model, std::span(group).subspan(1)),
                            solution.b[group[0]]));
        }
    }
    if (noted > kMostNamed) state.note(fmt::format("{} more parameters are not identified", noted - kMostNamed));
    if (solution.searched) note_thresholds(state, model, solution.b.size(), idle);
    if (idle.empty()) return;
    std::vector<symbolic::Id> roots;
    for (const Equation& equation : model.equations) roots.push_back(equation.prediction);
    const bool has_formulas = std::ranges::all_of(roots, [&](symbolic::Id root) { return root < model.graph.size(); });
    const std::vector<bool> thresholds = has_formulas
                                             ? symbolic::threshold_parameters(model.graph, roots, model.parameters())
                                             : std::vector<bool>(model.parameters());
    for (const std::size_t j : idle) {
        if (!thresholds[j]) continue;
        state.note(
            fmt::format("{} is not identified by derivatives: it places a threshold, and a small change in it does not "
                        "change the fit; it has no standard error, and the others treat it as known",
                        model.parameter(j).name));
    }
    std::erase_if(idle, [&](std::size_t j) { return thresholds[j]; });
    if (idle.empty()) return;
    state.note(fmt::format("{} not identified, having no effect on the fit at these estimates",
                           parameters_in_words(model, idle) + (idle.size() == 1 ? " is" : " are")));
}

void note_other_optima(State& state, const Model& model, const solver::Solution& solution, std::string_view objective,
                       double scale) {
    constexpr std::size_t kMostOptima = 3;
    for (std::size_t i = 0; i < std::min(kMostOptima, solution.other_optima.size()); ++i) {
        const solver::Optimum& other = solution.other_optima[i];
        std::vector<std::size_t> differing;
        for (std::size_t j = 0; j < other.b.size(); ++j) {
            if (std::abs(other.b[j] - solution.b[j]) > 1e-4 * std::abs(solution.b[j])) differing.push_back(j);
        }
        state.note(fmt::format("there is another local optimum at {}, where the {} is {:.7g}",
                               parameters_in_words(model, differing, other.b), objective, scale * other.objective));
    }
}

std::string reason_for_stopping(const Model& model, const solver::Solution& solution) {
    switch (solution.stop) {
        case solver::Stop::converged: break;
        case solver::Stop::iteration_limit: return "the limit of iterate() was reached";
        case solver::Stop::round_limit:
            return fmt::format("the weights had not settled after {} rounds", solution.rounds);
        case solver::Stop::stalled:
            return "no step improves the fit, yet this point is not an optimum; try other starting values";
        case solver::Stop::runaway:
            return fmt::format(
                "the fit keeps improving as {} off to infinity, so these data give no finite estimate; "
                "try a simpler model, fixed(), or bounds",
                solution.runaway.empty()
                    ? "the parameters run"
                    : parameters_in_words(model, solution.runaway) + (solution.runaway.size() == 1 ? " runs" : " run"));
    }
    return {};
}

}  // namespace

std::string parameters_in_words(const Model& model, std::span<const std::size_t> parameters,
                                std::span<const double> values) {
    std::vector<std::string> names;
    for (const std::size_t j : parameters) {
        names.push_back(model.parameter(j).name + (values.empty() ? "" : fmt::format(" = {:.7g}", values[j])));
    }
    return in_words(std::move(names));
}

std::optional<std::vector<double>> replicate_parameters(const solver::Solution& whole,
                                                        const std::function<solver::Solution()>& refit) {
    try {
        solver::Solution solution = refit();
        if (solution.stop != solver::Stop::converged) return std::nullopt;
        // What is held in one parameter shifts those that it is confounded with, unless the whole sample holds it too.
        for (const std::vector<std::size_t>& group : solution.confounded) {
            if (!whole.roles.empty() && whole.roles[group[0]] == solver::Role::unidentified) continue;
            for (const std::size_t j : group) solution.b[j] = std::nan("");
        }
        return std::move(solution.b);
    } catch (const solver::Failure&) {
        return std::nullopt;
    }
}

Fault explain_failure(const solver::Failure& failure, const ParsedModel& parsed, std::span<const data::Column> columns,
                      const solver::Start& start) {
    using Kind = solver::Failure::Kind;
    const std::string names = parameters_in_words(parsed.model, failure.parameters);
    switch (failure.kind) {
        case Kind::undefined_start: return explain_undefined(failure, parsed, columns, start);
        case Kind::singular_sigma: return explain_singular_sigma(failure, parsed.model, columns);
        case Kind::undefined_derivative:
            return {Rc::no_derivatives,
                    fmt::format("the model has no finite derivative{} at the starting values{}",
                                names.empty() ? "" : " with respect to " + names,
                                failure.row ? fmt::format(", in observation {}", *failure.row + 1) : ""),
                    {},
                    std::string(kStartAdvice)};
        case Kind::bound_in_constraint:
            return {Rc::inconsistent_constraints,
                    fmt::format("a constraint ties together {}, which all have bounds", names),
                    {},
                    "leave one of them without bounds, or write the constraint into the model"};
        case Kind::inconsistent_constraints: break;
    }
    return {Rc::inconsistent_constraints, names.empty() ? "the constraints contradict each other"
                                                        : "the constraints contradict the bounds of " + names};
}

void note_findings(State& state, const Model& model, const solver::Solution& solution, std::string_view objective,
                   double scale) {
    if (solution.searched) state.note("a search for starting values was run; search(off) prevents it");
    note_other_optima(state, model, solution, objective, scale);
    note_unidentified(state, model, solution);
    for (std::size_t j = 0; j < solution.roles.size(); ++j) {
        const solver::Role role = solution.roles[j];
        if (role != solver::Role::at_lower && role != solver::Role::at_upper) continue;
        state.note(fmt::format("{} is at its {} bound of {:.7g}, and has no standard error", model.parameter(j).name,
                               role == solver::Role::at_lower ? "lower" : "upper", solution.b[j]));
    }
}

void store_convergence(const Model& model, const solver::Solution& solution, Result& result) {
    const bool converged = solution.stop == solver::Stop::converged;
    result.scalars.set("ic", solution.iterations);
    result.scalars.set("converged", converged ? 1 : 0);
    if (converged) return;
    result.rc = static_cast<int>(Rc::not_converged);
    result.error = "convergence not achieved: " + reason_for_stopping(model, solution);
}

}  // namespace jitfit::frontend
