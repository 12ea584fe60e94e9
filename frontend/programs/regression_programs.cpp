#include "frontend/programs/regression_programs.h"

#include <algorithm>
#include <cmath>

#include "frontend/programs/scopes.h"
#include "frontend/programs/tracing/trace.h"
#include "frontend/programs/tracing/tracer.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "symbolic/analysis.h"

namespace jitfit::frontend {
namespace {

constexpr double kMostReturnedEquations = 1000;

std::shared_ptr<const Program> program_for(State& state, const ModelCall& call) {
    return find_program(state, fmt::format("{}{}", call.estimator, call.name));
}

std::string weight_clause(const Weight& weight) {
    return weight ? fmt::format(" [{}={}]", weight.name(), weight.expression) : "";
}

std::string returned_text(const Program& program, const Result& returned, const std::string& name) {
    const std::string* text = returned.macros.find(name);
    if (text != nullptr && !trim(*text).empty()) return *text;
    throw Fault(Rc::syntax, fmt::format("{} did not return r({})", program.name, name), {},
                program.kind == Program::Kind::rclass
                    ? fmt::format("It needs: return local {} \"depvar = expression\"", name)
                    : "It must be rclass. To call a function evaluator, write @ in place of the colon.");
}

std::size_t returned_equation_count(const Program& program, const Result& returned) {
    const double* scalar = returned.scalars.find("n_eq");
    const double count =
        scalar != nullptr ? *scalar : parse_number(returned_text(program, returned, "n_eq")).value_or(0);
    if (!(count >= 1 && count <= kMostReturnedEquations) || count != std::floor(count)) {
        fail(Rc::syntax, "{} must return the number of equations in r(n_eq)", program.name);
    }
    return static_cast<std::size_t>(count);
}

/// A function evaluator with its arguments. It borrows nothing, since `predict` may call it much later.
struct FunctionEvaluator {
    std::shared_ptr<const Program> program;
    Inputs variables;
    std::size_t equations = 1;
    std::vector<std::string> parameters;
    std::string weight;
    std::string options;

    /// The names that one call uses.
    struct Names {
        std::vector<std::string> variables;
        std::string marker;
        std::string at;
    };

    /// The program gets copies of the dependent variables, and of those with operators.
    bool is_copied(std::size_t j) const { return j < equations || !variables[j].is_plain(); }

    Matrix parameter_vector(std::span<const double> b) const {
        return {1, b.size(), {b.begin(), b.end()}, {}, parameters};
    }

    std::string arguments(const Names& names) const {
        return fmt::format("{}{} if {}, at({}) {}", join(names.variables), weight, names.marker, names.at, options);
    }

    std::vector<data::Column> operator()(State& state, std::span<const double> b, const Sample& sample) const {
        const CallScope scope(state);
        Names names{.marker = add_marker(state, sample), .at = state.temporary_name()};
        state.matrices[names.at] = parameter_vector(b);
        for (std::size_t j = 0; j < variables.size(); ++j) {
            names.variables.push_back(is_copied(j) ? add_temporary(state, input_column(state, variables[j]))
                                                   : variables[j].variable);
        }
        const data::Table before = state.data;
        call_keeping_rows(state, *program, arguments(names));
        std::vector<data::Column> fitted;
        for (std::size_t j = 0; j < equations; ++j) {
            const data::Column* filled = state.data.find(names.variables[j]);
            if (filled == nullptr || filled->is_text() ||
                filled->values.data() == before.find(names.variables[j])->values.data()) {
                throw unfilled(j);
            }
            fitted.push_back(only_in_sample(state, *filled, sample));
        }
        return fitted;
    }

    Fault unfilled(std::size_t j) const {
        return {Rc::invalid_model,
                fmt::format("{} did not fill in the fitted values of {}", program->name, variables[j].name()),
                {},
                fmt::format("It must replace variable {} of its varlist.", j + 1)};
    }
};

/// A trace of a function evaluator, on `inputs`.
struct TracedEvaluator {
    FunctionEvaluator evaluator;
    Inputs inputs;
    Trace trace;

    void record(State& state, const ModelCall& call) {
        const Rehearsal rehearsal(state, *call.sample, true);
        symbolic::Graph draft;
        Inputs read = evaluator.variables;
        Tracer tracer(state, draft, read);
        FunctionEvaluator::Names names{.marker = state.temporary_name(), .at = state.temporary_name()};
        tracer.values.set_variable(names.marker, draft.constant(1));
        std::vector<double> ids;
        for (std::size_t j = 0; j < evaluator.parameters.size(); ++j) ids.push_back(draft.parameter(j).id());
        tracer.values.set_matrix(names.at, evaluator.parameter_vector(ids));
        for (std::size_t j = 0; j < evaluator.variables.size(); ++j) {
            const symbolic::Expr variable = draft.input(add_input(read, evaluator.variables[j]));
            names.variables.push_back(evaluator.is_copied(j) ? state.temporary_name()
                                                             : evaluator.variables[j].variable);
            tracer.complete.insert(variable.id());
            if (j < evaluator.equations) {
                tracer.expect_output(names.variables[j], variable);
            } else if (evaluator.is_copied(j)) {
                tracer.values.set_variable(names.variables[j], variable);
            }
        }
        if (call.weight) tracer.complete.insert(tracer.values.column(call.weight.expression).id());
        tracer.run(*evaluator.program, evaluator.arguments(names));
        std::vector<symbolic::Id> outputs;
        for (std::size_t j = 0; j < evaluator.equations; ++j) outputs.push_back(tracer.output(names.variables[j]).id());
        adopt(draft, outputs, read);
    }

    /// Keeps only what the outputs need.
    void adopt(const symbolic::Graph& draft, std::span<const symbolic::Id> outputs, const Inputs& read) {
        inputs = evaluator.variables;
        trace.exact =
            rewrite(draft, outputs, trace.graph, [&](symbolic::Id old, auto) -> std::optional<symbolic::Expr> {
                if (draft[old].op != symbolic::Op::input) return std::nullopt;
                return trace.graph.input(add_input(inputs, read[draft[old].index]));
            });
        trace.finish();
    }

    /// Inside a Rehearsal.
    bool confirm(State& state, std::span<const double> b, const Sample& rows) const {
        // Shards may need different numbers of trials, so each checks its rows by itself.
        const Override alone(state.peers, nullptr);
        const std::vector<data::Column> real = evaluator(state, b, rows);
        return confirm_columns(state, trace, InputColumns(state, inputs).columns, b, real, rows);
    }
};

EvaluatedModel traced_model(State& state, const ModelCall& call, const FunctionEvaluator& evaluator) {
    const auto traced = std::make_shared<TracedEvaluator>();
    traced->evaluator = evaluator;
    traced->record(state, call);
    require_complete_inputs(state, std::span(traced->inputs).subspan(call.variables.size()), *call.sample);
    {
        const Rehearsal rehearsal(state, *call.sample, inputs_are_local(traced->inputs));
        check_at_trial_points(call.parameters.size(),
                              [&](std::span<const double> b) { return traced->confirm(state, b, rehearsal.rows); });
    }
    state.note(traced->trace.note(evaluator.program->name));
    const auto confirm = [traced](State& session, std::span<const double> b, const Sample& sample) {
        const Rehearsal rehearsal(session, sample, inputs_are_local(traced->inputs));
        check_at_estimates(traced->evaluator.program->name, [&] { traced->confirm(session, b, rehearsal.rows); });
    };
    return {.inputs = traced->inputs, .graph = traced->trace.graph, .fitted = traced->trace.smooth, .confirm = confirm};
}

}  // namespace

std::optional<WrittenModel> expression_program(State& state, const ModelCall& call) {
    const std::shared_ptr<const Program> program = program_for(state, call);
    if (!program) return std::nullopt;
    const CallScope scope(state);
    std::vector<std::string> names(call.variables.size());
    std::ranges::transform(call.variables, names.begin(), &Input::name);
    const std::string marker = add_marker(state, *call.sample);
    const Result returned = call_program(state, *program,
                                         fmt::format("{}{} if {}{}{}", join(names), weight_clause(call.weight), marker,
                                                     call.options.empty() ? "" : ", ", call.options));
    WrittenModel model;
    if (call.estimator == "nl") {
        model.equations.push_back(returned_text(*program, returned, "eq"));
    } else {
        model.equations.resize(returned_equation_count(*program, returned));
        for (std::size_t j = 0; j < model.equations.size(); ++j)
            model.equations[j] = returned_text(*program, returned, fmt::format("eq_{}", j + 1));
    }
    if (const std::string* title = returned.macros.find("title")) model.title = *title;
    return model;
}

std::optional<EvaluatedModel> evaluator_program(State& state, const ModelCall& call) {
    const std::shared_ptr<const Program> program = program_for(state, call);
    if (!program) return std::nullopt;
    if (call.parameters.empty())
        fail_at(call.name, Rc::syntax, "a function evaluator needs parameters() or nparameters()");
    Options options(call.options);
    const bool as_written = options.flag("aswritten");
    const FunctionEvaluator evaluator{
        program, call.variables, call.equations, call.parameters, weight_clause(call.weight), options.rest()};
    std::string reason = "was given the option aswritten";
    try {
        if (!as_written) return traced_model(state, call, evaluator);
    } catch (const std::exception&) {
        reason = reason_not_traced();
    }
    note_as_written(state, *program, reason);
    return EvaluatedModel{.inputs = call.variables, .predict = evaluator};
}

}  // namespace jitfit::frontend
