// Reads the model of nl and nlsur: typed in parentheses, written by NAME:, or evaluated by NAME @.
#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/regression.h"
#include "frontend/commands/estimation/self_starting.h"
#include "frontend/model/combination.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "solver/models/dense_rows.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

Dialect regression_dialect(bool system) { return {.implied_constant = !system, .lone_variable_combines = system}; }

std::vector<std::string_view> equations_in(std::string_view text) {
    std::vector<std::string_view> equations;
    for (text = trim(text); !text.empty();) {
        if (!text.starts_with('(')) {
            throw Fault(Rc::syntax, fmt::format("'{}' stands outside the parentheses of an equation", text), text,
                        "enclose each whole equation, as in (y = {a} + {b}*x), and put a comma before options");
        }
        const std::size_t end = skip_group(text, 0);
        equations.push_back(trim(text.substr(1, end - 2)));
        text = trim(text.substr(end));
    }
    return equations;
}

void screen_inputs(State& state, const Inputs& inputs, EstimationSample& sample) {
    for (const Input& input : inputs) {
        data::Column column = input.is_plain() ? *state.data.find(input.variable) : input_column(state, input);
        column.name = input.name();
        sample.screen(column);
    }
}

std::vector<std::string> read_parameter_names(Options& options) {
    const std::optional<std::string_view> listed = options.text("PARameters");
    const std::optional<long> count = options.integer("NPARameters", 1, static_cast<long>(kMaxParameters));
    std::vector<std::string> names;
    if (!listed) {
        for (long j = 1; j <= count.value_or(0); ++j) names.push_back(fmt::format("b{}", j));
        return names;
    }
    for (const std::string_view name : split_words(*listed)) {
        if (std::ranges::count(names, name) > 0) fail_at(name, Rc::syntax, "parameters() names {} twice", name);
        names.emplace_back(require_name(name));
    }
    if (count && names.size() != static_cast<std::size_t>(*count)) {
        fail_at(options.where("NPARameters"), Rc::syntax, "nparameters() is {}, but parameters() has {} names", *count,
                names.size());
    }
    return names;
}

decltype(Fit::black_box) predictor_of(solver::BlackBox box, Inputs inputs, std::size_t equations) {
    return [box = std::move(box), inputs = std::move(inputs), equations](State& state, std::span<const double> b,
                                                                         const Sample& sample) {
        const InputColumns columns(state, inputs);
        const std::size_t rows = state.data.rows;
        const solver::Buffer values(equations * rows);
        Sample complete = sample;
        for (std::size_t i = equations; i < inputs.size(); ++i) drop_missing(state, complete, columns.columns[i]);
        solver::evaluate_box(box, box.fitted, b, columns.pointers, {0, rows, complete.bytes()}, equations,
                             values.data(), rows);
        std::vector<data::Column> fitted;
        for (std::size_t m = 0; m < equations; ++m) {
            fitted.push_back(fill_column(state, [&](double* out, std::size_t first, std::size_t end) {
                for (std::size_t row = first; row < end; ++row) {
                    const double value = values[m * rows + row];
                    out[row] = sample.has(row) && std::isfinite(value) ? value : symbolic::missing();
                }
            }));
        }
        return fitted;
    };
}

}  // namespace

void RegressionEstimation::read_derivatives() {
    constexpr double kLeastStep = 1e-150;
    const std::string_view kind = options.text("DERIVatives").value_or("analytic");
    const bool numeric = abbreviates(kind, "NUMeric") || kind == "numerical";
    if (!numeric && !abbreviates(kind, "ANalytic"))
        fail_at(kind, Rc::syntax, "derivatives() takes analytic or numeric");
    const std::optional<double> delta = options.number("DELta", kLeastStep, 1);
    const std::optional<double> epsilon = options.number("EPSIlon", kLeastStep, 1);
    const std::optional<double> least = options.number("MINDERiv", 0);
    if (delta && epsilon) {
        fail_at(options.where("DELta"), Rc::syntax,
                "delta() is for forward differences and epsilon() for central ones; give one");
    }
    if (!numeric && !delta && !epsilon && !least) return;
    solver::Differences& differences = method().differences.emplace();
    differences.central = !delta;
    differences.relative = delta.value_or(epsilon.value_or(differences.relative));
    differences.smallest = least.value_or(0);
    insists_on_differences_ = numeric;
}

void RegressionEstimation::read_nonlinear_model(bool system) {
    const ParameterOptions named = read_parameter_options(options);
    read_derivatives();
    origin_.title = unquote(options.text("TItle").value_or(""));
    origin_.subtitle = unquote(options.text("title2").value_or(""));
    if (const auto listed = options.text("VAriables")) {
        const Inputs variables = parse_inputs(*listed, state.data);
        screen_inputs(state, variables, sample);
        for (const Input& input : variables)
            origin_.listed_variables += (&input == variables.data() ? "" : " ") + input.name();
    }

    builder_.emplace(state, regression_dialect(system));
    if (command.main.starts_with('(')) {
        read_typed_model(equations_in(command.main), system);
    } else {
        read_named_model(system);
    }
    if (method().differences && !insists_on_differences_ && !record_.black_box) {
        method().differences.reset();
        state.note("the derivatives are analytic, so no step size is needed; derivatives(numeric) would use it");
    }
    method().start = starting_values(state, named, parsed);
    method().options.restrictions = read_restrictions(state, named, parsed.model);
}

void RegressionEstimation::read_typed_model(std::span<const std::string_view> equations, bool system) {
    for (const std::string_view definition : options.repeated("DEFine")) builder_->define(definition);
    for (const std::string_view pattern : {"PARameters", "NPARameters", "NEQuations"}) {
        const std::string_view option = options.where(pattern);
        if (!option.empty())
            fail_at(option, Rc::syntax, "{}() is only for {} PROGRAM @", lowercase(pattern), command.name);
    }
    options.finish();
    if (!system && equations.size() > 1) {
        throw Fault(Rc::syntax, "nl fits one equation", equations[1], "fit a system of equations with nlsur");
    }
    for (const std::string_view equation : equations) origin_.formulas.emplace_back(builder_->add_equation(equation));
    settle_model(*builder_);
    origin_.definitions = builder_->definitions();
}

void RegressionEstimation::read_named_model(bool system) {
    ModelCall call{
        .estimator = command.name, .name = leading_name(command.main), .sample = &sample.rows, .weight = sample.weight};
    std::string_view rest = trim(command.main.substr(call.name.size()));
    const bool evaluated = rest.starts_with('@');
    if (!call.name.empty() && (evaluated || rest.starts_with(':'))) {
        rest = trim(rest.substr(1));
    } else if (system || std::ranges::count(self_starting_names(), call.name) == 0 || rest.starts_with('=')) {
        throw Fault(
            Rc::syntax, fmt::format("{} needs an equation in parentheses, or a model's name and a colon", command.name),
            command.main,
            command.main.find('=') != std::string_view::npos
                ? fmt::format("write {} ({})", command.name, command.main)
                : fmt::format("as in {} (y = {{a}} + {{b}}*x){}", command.name, system ? "" : " or nl exp3: y x"));
    }
    call.variables = parse_inputs(rest, state.data);
    if (call.variables.empty()) fail_at(command.main, Rc::varlist_required, "{} needs a dependent variable", call.name);
    if (evaluated) {
        call.parameters = read_parameter_names(options);
        const auto equations = system ? options.integer("NEQuations", 1, static_cast<long>(call.variables.size())) : 1;
        if (!equations) fail_at(command.main, Rc::syntax, "nlsur PROGRAM @ needs the option nequations()");
        call.equations = *equations;
    }
    call.options = options.rest();
    screen_inputs(state, call.variables, sample);
    sample.require_rows();
    origin_.program = call.name;
    evaluated ? read_evaluated_model(call) : read_written_model(call);
}

void RegressionEstimation::read_written_model(const ModelCall& call) {
    origin_.kind = Origin::Kind::written;
    WrittenModel written = find_written_model(state, call);
    if (origin_.title.empty()) origin_.title = std::move(written.title);
    for (const std::string& equation : written.equations) {
        try {
            const std::string_view text = builder_->keep(equation);
            origin_.formulas.emplace_back(builder_->add_equation(inside_parentheses(text).value_or(text)));
        } catch (const Fault& fault) {
            throw Fault(fault.rc,
                        fmt::format("in the equation \"{}\" that {} gave: {}", equation, call.name, fault.what()),
                        call.name, fault.hint);
        }
    }
    settle_model(*builder_);
}

void RegressionEstimation::read_evaluated_model(const ModelCall& call) {
    origin_.kind = Origin::Kind::evaluated;
    EvaluatedModel evaluated = find_evaluated_model(state, call);
    const std::vector<std::string>& names = call.parameters.empty() ? evaluated.parameters : call.parameters;
    if (names.empty())
        fail_at(command.main, Rc::syntax, "{} PROGRAM @ needs parameters() or nparameters()", command.name);
    if (evaluated.predict || (evaluated.black_box && !evaluated.black_box->row_wise))
        refuse_under_shards(state, "a program that looks across rows", call.name);
    Model& model = parsed.model;
    model.inputs = evaluated.inputs.empty() ? call.variables : evaluated.inputs;
    model.graph = std::move(evaluated.graph);
    for (const std::string& name : names) add_parameter(model, {.name = name, .free = true});
    parsed.initial.resize(names.size());
    parsed.combined.resize(names.size());
    for (std::size_t m = 0; m < call.equations; ++m) {
        model.equations.push_back({.name = call.variables[m].name(),
                                   .observed = add_input(model.inputs, call.variables[m]),
                                   .prediction = evaluated.fitted.empty() ? 0 : evaluated.fitted[m]});
    }
    confirm_ = std::move(evaluated.confirm);
    method().box = std::move(evaluated.black_box);
    record_.black_box =
        method().box ? predictor_of(*method().box, model.inputs, call.equations) : std::move(evaluated.predict);
    settle_sample(model.inputs);
}

}  // namespace jitfit::frontend
