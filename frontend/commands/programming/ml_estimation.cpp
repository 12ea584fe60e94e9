#include "frontend/commands/programming/ml_estimation.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/commands/estimation/report.h"
#include "frontend/programs/ml/derivatives.h"
#include "frontend/programs/scopes.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/random.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

constexpr std::array<MlMethod, 8> kMlMethods{{
    {"lf", MlMethod::Kind::indices},
    {"lf0", MlMethod::Kind::rows},
    {"lf1", MlMethod::Kind::rows},
    {"lf2", MlMethod::Kind::rows},
    {"gf0", MlMethod::Kind::rows},
    {"d0", MlMethod::Kind::total, 0},
    {"d1", MlMethod::Kind::total, 1},
    {"d2", MlMethod::Kind::total, 2},
}};

/// Takes `name:` off the front of an equation, if it is there.
std::string_view take_equation_name(std::string_view& text) {
    std::string_view rest = text;
    const std::string_view name = take_leading_name(rest);
    if (!rest.starts_with(':')) return {};
    text = trim(rest.substr(1));
    return require_name(name);
}

}  // namespace

MlStatement::MlStatement(State& state, const Command& typed, const Prefix& asked) : parts(typed), confined(asked) {
    if (state.ml && state.ml->running != nullptr) fail(Rc::syntax, "ml cannot run inside a program that ml calls");
    if (abbreviates(leading_name(typed.main), "MODel")) return;
    if (!state.ml) throw Fault(Rc::syntax, "no ml problem is defined", {}, "Begin with ml model.");
    if (!typed.condition.empty() || !typed.range.empty() || typed.weight) {
        fail_at(typed.arguments, Rc::not_allowed, "if, in and weights belong to ml model");
    }
    const std::string options(trim(fmt::format("{} {}", state.ml->options, typed.options)));
    text = fmt::format("ml {}{}{}", state.ml->model, options.empty() ? "" : ", ", options);
    parts = {.line = text, .name = typed.name, .arguments = std::string_view(text).substr(3)};
    split_parts(parts, kModel);
    stored_start = state.ml->start;
    // Other data, such as a replicate's, are selected anew.
    if (!state.ml_sample) return;
    parts.condition = parts.range = {};
    EstimationSample rows(state, *state.ml_sample, {});
    if (asked.within != nullptr) rows.keep_only(*asked.within);
    marked = std::move(rows.rows);
    confined.within = &marked;
}

MlEstimation::MlEstimation(State& session, const Command& typed, const Prefix& asked)
    : MlStatement(session, typed, asked),
      LikelihoodEstimation(session, parts, confined),
      at_once(options.flag("MAXimize")),
      survey(options.flag("svy")),
      as_written_(options.flag("aswritten")),
      keeps_missing_(options.flag("MISSing")),
      shown_(!options.flag("noOUTput")),
      title_(options.text("TItle")),
      tested_(options.integer("WALDtest", -1000, 1000).value_or(-1)),
      evaluator_(session, parsed.model) {
    if (options.flag("negh")) hessian_sign_ = -1;
    const bool keeps_rows = options.flag("noPRESERVE");
    // What this asks for always holds: no variable is dropped before the fit.
    options.flag("COLlinear");
    if (options.text("SUBpop") && !survey) fail_at(options.where("SUBpop"), Rc::syntax, "subpop() goes only with svy");
    read_null_model();
    options.finish();
    ModelBuilder builder(state, {});
    read_model(builder);
    for (const Input& input : builder.inputs()) {
        if (keeps_missing_ && is_incomplete(input)) {
            fail_at(options.where("MISSing"), Rc::invalid_data,
                    "{} is missing in the sample, which only a dependent variable may be", input.name());
        }
    }
    settle_model(builder);
    for (std::size_t j = 0; j < parsed.model.parameters(); ++j) {
        const auto stored = stored_start.find(parsed.model.parameter(j).label());
        if (stored != stored_start.end()) parsed.initial[j] = stored->second;
    }
    evaluator_.observations = sample.observations;
    evaluator_.hides_other_rows = !keeps_rows && inputs_are_local(parsed.model.inputs);
    if (sample.weight) {
        const double scale = sample.weight.kind == Weight::Kind::aweight ? sample.weight_scale : 1;
        evaluator_.weight_expression = fmt::format("({}) * {}", sample.weight.expression, scale);
    }
}

void MlEstimation::read_null_model() {
    if (options.flag("CONTinue")) {
        const Result& last = state.require_estimates().result;
        null_model_ = {scalar_or_missing(last, "rank"), scalar_or_missing(last, "ll")};
        if (std::isnan(null_model_->first + null_model_->second))
            fail_at(options.where("CONTinue"), Rc::no_estimates, "continue needs estimates with e(ll) and e(rank)");
        for (std::size_t j = 0; last.table && j < last.table->size(); ++j)
            stored_start.emplace(last.table->coefficients[j].label(), last.table->coefficients[j].b);
    }
    if (const auto given = options.text("lf0")) {
        const std::vector<std::string_view> words = split_words(*given);
        if (words.size() != 2 || !parse_number(words[0]) || !parse_number(words[1]))
            fail_at(*given, Rc::syntax, "lf0() takes the null model's number of parameters and its log likelihood");
        null_model_ = {*parse_number(words[0]), *parse_number(words[1])};
    }
}

bool MlEstimation::is_incomplete(const Input& input) const {
    const data::Column column = input_column(state, input);
    for (std::size_t row = 0; row < column.values.size(); ++row) {
        if (sample.rows.has(row) && std::isnan(column.values[row])) return true;
    }
    return false;
}

void MlEstimation::read_model(ModelBuilder& builder) {
    std::string_view rest = command.main;
    take_leading_name(rest);
    const std::string_view method = take_leading_name(rest), program = take_leading_name(rest);
    const auto row = std::ranges::find(kMlMethods, method, &MlMethod::name);
    if (row == kMlMethods.end()) {
        throw Fault(Rc::syntax, fmt::format("ml has no method '{}'", method), method,
                    "The methods are lf, lf0, lf1, lf2, gf0, d0, d1 and d2.");
    }
    evaluator_.method = *row;
    evaluator_.program = find_program(state, require_name(program));
    if (!evaluator_.program) fail_at(program, Rc::unknown_command, "there is no program {}", program);
    if (rest.empty()) fail_at(program, Rc::syntax, "equations such as (y = x1 x2) must follow the program's name");
    while (!rest.empty()) {
        const std::size_t length = rest[0] == '(' ? skip_group(rest, 0) : 1 + leading_name(rest.substr(1)).size();
        read_equation(builder, rest.substr(0, length));
        rest = trim(rest.substr(length));
    }
}

void MlEstimation::read_equation(ModelBuilder& builder, std::string_view equation) {
    const bool free = equation.starts_with('/');
    if (!free && !equation.starts_with('(')) {
        fail_at(equation, Rc::syntax, "an equation is ([name:] [depvars =] [varlist] [, options]) or /name");
    }
    std::string_view inside = free ? "" : *inside_parentheses(equation);
    std::string_view name = free ? require_name(equation.substr(1)) : take_equation_name(inside);
    if (name.empty()) name = builder.keep(fmt::format("eq{}", equation_names_.size() + 1));
    if (std::ranges::count(equation_names_, name) > 0)
        fail_at(equation, Rc::already_defined, "two equations are named {}", name);
    equation_names_.emplace_back(name);
    if (free) return builder.add_equation(std::string(name), std::nullopt, builder.parameter(name));

    const auto [head, tail] = split_at_comma(inside);
    Options given(tail);
    const bool constant = !given.flag("noCONStant");
    const std::optional<std::string_view> offset = given.text("OFFset"), exposure = given.text("EXPosure");
    given.finish();
    std::string_view regressors = head;
    std::optional<Input> observed;
    if (const std::size_t equals = find_outside(regressors, "="); equals != std::string_view::npos) {
        const Inputs dependents = parse_inputs(regressors.substr(0, equals), state.data);
        for (const Input& dependent : dependents) {
            evaluator_.dependents.push_back(dependent.name());
            if (keeps_missing_ && is_incomplete(dependent)) continue;
            builder.variable(dependent);
            if (dependent == dependents.front()) observed = dependent;
        }
        regressors.remove_prefix(equals + 1);
    }
    TermList terms = parse_terms(regressors, state.data);
    terms.constant = constant;
    if (terms.terms.empty() && !constant)
        fail_at(equation, Rc::varlist_required, "with noconstant, an equation needs a variable");
    symbolic::Expr index = builder.combination(name, std::move(terms));
    if (offset) index = index + builder.variable(parse_dependent(*offset, state.data));
    if (exposure) index = index + symbolic::call("ln", {builder.variable(parse_dependent(*exposure, state.data))});
    builder.add_equation(std::string(name), observed, index);
}

void MlEstimation::connect() {
    const std::string& name = evaluator_.program->name;
    std::string reason = "was given the option aswritten";
    try {
        if (!as_written_) traced_ = trace_likelihood(state, evaluator_, sample.rows);
    } catch (const std::exception&) {
        reason = reason_not_traced();
    }
    if (!traced_) {
        note_as_written(state, *evaluator_.program, reason, evaluator_.method.derivatives == 0);
        return prepare(as_written());
    }
    state.note(
        traced_->trace.note(name, evaluator_.method.name.ends_with('1') || evaluator_.method.name.ends_with('2')));
    for (const Input& input : std::span(traced_->inputs).subspan(parsed.model.inputs.size()))
        columns.push_back(input_column(state, input));
    parsed.model.inputs = traced_->inputs;
    parsed.model.graph = traced_->trace.graph;
    prepare(traced_->trace.smooth.front());
}

// Moves the equations in about half of the rows, and sees whether the others' log likelihoods stay.
bool MlEstimation::looks_across_rows() const {
    const auto is_moved = [](std::size_t row) { return (scramble(row) & 1) != 0; };
    const auto values_at = [&](double centre, double shift) {
        std::vector<double> index(state.data.rows);
        std::vector<data::Column> indices;
        for (std::size_t e = 0; e < parsed.model.equations.size(); ++e) {
            for (std::size_t row = 0; row < index.size(); ++row)
                index[row] = centre + 0.01 * static_cast<double>(e) + (is_moved(row) ? shift : 0);
            indices.push_back(only_in_sample(state, index.data(), sample.rows));
        }
        return evaluator_.call_on_indices(indices, sample.rows);
    };
    for (const double centre : {0.3, 2.0, -0.3}) {
        const data::Column before = values_at(centre, 0), after = values_at(centre, 0.05);
        bool compared = false;
        for (std::size_t row = 0; row < state.data.rows; ++row) {
            if (!sample.rows.has(row) || is_moved(row) || std::isnan(before.values[row])) continue;
            if (before.values[row] != after.values[row]) return true;
            compared = true;
        }
        if (compared) break;
    }
    return false;
}

solver::Maximand MlEstimation::as_written() {
    const Model& model = parsed.model;
    if (evaluator_.method.kind == MlMethod::Kind::total) return {model.parameters(), total_objective()};
    const auto deliver = [this](const data::Column& column, double* values) {
        for (std::size_t row = 0; row < state.data.rows; ++row) {
            if (sample.rows.has(row)) values[row] = column.values[row];
        }
    };
    // Differences in an equation's value move all rows at once, so they hold only if each row stands alone.
    if (evaluator_.method.kind == MlMethod::Kind::rows || looks_across_rows()) {
        const auto evaluate = [this, deliver](std::span<const double> b, int, double* values, std::span<double* const>,
                                              solver::Matrix&) {
            deliver(evaluator_.call_for_rows(b, sample.rows), values);
        };
        return {model.parameters(), solver::RowObjective{evaluate}};
    }
    solver::IndexObjective objective{.graph = &model.graph};
    for (const Equation& equation : model.equations) objective.indices.push_back(equation.prediction);
    objective.evaluate = [this, deliver](std::span<const double* const> indices, double* values) {
        std::vector<data::Column> copies;
        for (const double* index : indices) copies.push_back(only_in_sample(state, index, sample.rows));
        deliver(evaluator_.call_on_indices(copies, sample.rows), values);
    };
    return {model.parameters(), std::move(objective)};
}

solver::TotalObjective MlEstimation::total_objective() {
    const auto evaluate = [this](std::span<const double> b, int order, std::span<double> gradient,
                                 solver::Matrix& hessian) {
        const MlTotal total = evaluator_.call_for_total(b, order, sample.rows);
        std::ranges::copy(total.gradient, gradient.begin());
        if (order == 2 && !std::isnan(total.value)) {
            if (!hessian_sign_) hessian_sign_ = hessian_sign(evaluator_, b, sample.rows);
            hessian = hessian_sign_.value_or(1) * total.hessian;
        }
        return total.value;
    };
    return {evaluate, evaluator_.method.derivatives};
}

void MlEstimation::check(std::span<const double> b) {
    const std::string& name = evaluator_.program->name;
    const auto values = [&] {
        if (evaluator_.method.kind == MlMethod::Kind::total)
            return std::vector{evaluator_.call_for_total(b, 0, sample.rows).value};
        const data::Column column = evaluator_.call_for_rows(b, sample.rows);
        std::vector<double> kept;
        for (std::size_t row = 0; row < state.data.rows; ++row) {
            if (sample.rows.has(row)) kept.push_back(column.values[row]);
        }
        return kept;
    };
    const std::vector<double> first = values();
    if (std::ranges::any_of(first, [](double value) { return std::isnan(value); })) {
        fail(Rc::bad_start, "{} gives a missing log likelihood at the start", name);
    }
    state.print(fmt::format("{} gives a log likelihood at the start: passed\n", name));
    if (values() != first) fail(Rc::assertion_false, "{} gives different results for the same coefficients", name);
    state.print(fmt::format("{} gives the same result again: passed\n", name));
    if (evaluator_.method.derivatives == 0) return;
    check_derivatives(evaluator_, b, sample.rows, hessian_sign_);
    state.print(fmt::format("{} gives the derivatives that differences give: passed\n", name));
}

void MlEstimation::store_model_test(const solver::Maximum& maximum, Result& result) const {
    if (null_model_) result.scalars.set("ll_0", null_model_->second);
    const bool trusted = !vce.is_sandwich() && !prefix.owns_variance && maximise_options.constraints.empty();
    if (null_model_ && tested_ < 0 && trusted) {
        const double df = static_cast<double>(maximum.rank) - null_model_->first;
        result.scalars.set("df_m", df);
        result.scalars.set("chi2", 2 * (maximum.value - null_model_->second));
        result.scalars.set("p", symbolic::chi2_tail(df, result.scalars["chi2"]));
        result.macros.set("chi2type", "LR");
        return;
    }
    const std::size_t equations = std::min<std::size_t>(std::abs(tested_), equation_names_.size());
    const std::size_t end = equations == 0 ? 0 : evaluator_.places_of(equations - 1).second;
    std::vector<std::size_t> slopes;
    for (std::size_t place = 0; place < end; ++place) {
        const Coefficient& coefficient = parsed.model.coefficients[place];
        const std::optional<std::size_t> parameter = parsed.model.parameter_at(place);
        if (parameter && !coefficient.free && !coefficient.name.ends_with(":_cons")) slopes.push_back(*parameter);
    }
    if (!slopes.empty()) store_wald_test(slopes, result);
}

Result MlEstimation::post(Estimates estimates) {
    const Override quietly(state.quiet, state.quiet || !shown_);
    return Estimation::post(std::move(estimates));
}

void MlEstimation::complete(const solver::Maximum& maximum, Result& result) {
    if (traced_) confirm_likelihood(state, evaluator_, *traced_, maximum.b, sample.rows);
    store_model_test(maximum, result);
    result.scalars.set("k_eq", static_cast<double>(equation_names_.size()));
    result.scalars.set("k_dv", static_cast<double>(evaluator_.dependents.size()));
    result.macros.set("depvar", join(evaluator_.dependents));
    result.macros.set("ml_method", std::string(evaluator_.method.name));
    result.macros.set("user", evaluator_.program->name);
    if (title_) result.macros.set("title", std::string(unquote(*title_)));
}

}  // namespace jitfit::frontend
