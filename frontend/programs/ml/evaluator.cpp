#include "frontend/programs/ml/evaluator.h"

#include <algorithm>
#include <cmath>

#include "frontend/programs/scopes.h"
#include "frontend/programs/tracing/trace.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/derivative.h"

namespace jitfit::frontend {
namespace {

std::size_t equation_named(const Model& model, std::string_view word) {
    const auto named = std::ranges::find(model.equations, word, &Equation::name);
    if (named != model.equations.end()) return named - model.equations.begin();
    const double number = parse_number(word.substr(word.starts_with('#') ? 1 : 0)).value_or(0);
    if (!(number >= 1 && number <= static_cast<double>(model.equations.size())) || number != std::floor(number)) {
        fail_at(word, Rc::not_found, "the model has no equation {}", word);
    }
    return static_cast<std::size_t>(number) - 1;
}

}  // namespace

std::pair<std::size_t, std::size_t> MlEvaluator::places_of(std::size_t equation) const {
    const auto belongs = [&name = model_.equations[equation].name](const Coefficient& coefficient) {
        return coefficient.free ? coefficient.name == name : coefficient.name.starts_with(name + ":");
    };
    const auto first = std::ranges::find_if(model_.coefficients, belongs);
    return {first - model_.coefficients.begin(),
            std::find_if_not(first, model_.coefficients.end(), belongs) - model_.coefficients.begin()};
}

Matrix MlEvaluator::coefficient_vector(std::span<const double> b) const {
    Matrix vector = CoefficientTable{.coefficients = model_.coefficients}.b_matrix();
    for (std::size_t j = 0; j < b.size(); ++j) vector.values[model_.coefficient_of[j]] = b[j];
    return vector;
}

data::Column MlEvaluator::weights() const {
    return evaluate_column(state_, weight_expression.empty() ? "1" : weight_expression);
}

std::vector<data::Column> MlEvaluator::regressors(std::size_t equation) const {
    symbolic::Graph graph = model_.graph;
    const symbolic::Expr index = graph.at(expand_lookups(graph, {&model_.equations[equation].prediction, 1}).front());
    std::vector<symbolic::Id> leaves;
    for (auto [place, end] = places_of(equation); place < end; ++place) {
        // A base level gets a parameter that nothing depends on.
        leaves.push_back(graph.parameter(model_.parameter_at(place).value_or(model_.parameters())).id());
    }
    std::vector<symbolic::Id> slopes;
    for (const symbolic::Expr slope : gradient(index, leaves)) slopes.push_back(slope.id());
    return node_columns(state_, graph, slopes, model_columns(state_, model_), {});
}

data::Column MlEvaluator::index(std::size_t equation, std::span<const double> b) const {
    return node_columns(state_, model_.graph, {&model_.equations[equation].prediction, 1},
                        model_columns(state_, model_), b)
        .front();
}

MlEvaluator::Running::Running(const MlEvaluator& evaluator, const std::string& marker, const std::string& weights)
    : state_(evaluator.state_),
      problem_(state_.ml,
               std::make_shared<MlProblem>(MlProblem{.running = &evaluator, .marker = marker, .weights = weights})) {
    const auto set = [&](const std::string& name, std::string value) {
        state_.globals[names_.emplace_back("ML_" + name)] = std::move(value);
    };
    set("samp", marker);
    set("w", weights);
    set("y", join(evaluator.dependents));
    set("n", std::to_string(evaluator.model_.equations.size()));
    set("N", exact_number(evaluator.observations));
    for (std::size_t i = 0; i < evaluator.dependents.size(); ++i)
        set(fmt::format("y{}", i + 1), evaluator.dependents[i]);
}

MlEvaluator::Running::~Running() {
    for (const std::string& name : names_) state_.globals.erase(name);
}

data::Column MlEvaluator::filled_variable(const std::string& name, const double* blank) const {
    const data::Column* filled = state_.data.find(name);
    if (filled == nullptr || filled->is_text() || filled->values.data() == blank) {
        throw Fault(Rc::invalid_model, fmt::format("{} did not fill in the log likelihood", program->name), {},
                    fmt::format("Under method {} it must replace the variable that is its {} argument.", method.name,
                                method.kind == MlMethod::Kind::indices ? "first" : "third"));
    }
    return *filled;
}

data::Column MlEvaluator::call_on_indices(std::span<const data::Column> indices, const Sample& sample) const {
    const CallScope scope(state_);
    const Running running(*this, add_marker(state_, sample), add_temporary(state_, weights()));
    const data::Column blank = evaluate_column(state_, ".");
    std::vector<std::string> names{add_temporary(state_, blank)};
    for (const data::Column& index : indices) names.push_back(add_temporary(state_, index));
    call_keeping_rows(state_, *program, join(names));
    return filled_variable(names[0], blank.values.data());
}

data::Column MlEvaluator::call_for_rows(std::span<const double> b, const Sample& sample) const {
    if (method.kind == MlMethod::Kind::indices) {
        std::vector<data::Column> indices;
        for (std::size_t e = 0; e < model_.equations.size(); ++e)
            indices.push_back(only_in_sample(state_, index(e, b), sample));
        return call_on_indices(indices, sample);
    }
    const CallScope scope(state_);
    const Running running(*this, add_marker(state_, sample), add_temporary(state_, weights()));
    const data::Column blank = evaluate_column(state_, ".");
    std::vector<std::string> names{"0", state_.temporary_name()};
    state_.matrices[names[1]] = coefficient_vector(b);
    for (std::size_t i = 0; i <= model_.equations.size(); ++i) names.push_back(add_temporary(state_, blank));
    names.push_back(state_.temporary_name());
    call_keeping_rows(state_, *program, join(names));
    return filled_variable(names[2], blank.values.data());
}

std::vector<double> MlEvaluator::returned_matrix(const std::string& name, std::size_t rows,
                                                 std::string_view what) const {
    const auto found = state_.matrices.find(name);
    const std::size_t width = model_.coefficients.size();
    if (found == state_.matrices.end() || found->second.rows != rows || found->second.columns != width) {
        fail(Rc::conformability, "under method {}, {} must give the {} as a {} x {} matrix", method.name, program->name,
             what, rows, width);
    }
    return found->second.values;
}

MlTotal MlEvaluator::call_for_total(std::span<const double> b, int order, const Sample& sample) const {
    const CallScope scope(state_);
    const bool cuts = hides_other_rows && !sample.mask.empty();
    if (cuts) state_.data = state_.data.select(rows_of(sample, state_.data.rows));
    const Running running(*this, add_marker(state_, cuts ? Sample{.count = sample.count} : sample),
                          add_temporary(state_, weights()));
    std::vector<std::string> names{std::to_string(order)};
    while (names.size() < 5) names.push_back(state_.temporary_name());
    state_.matrices[names[1]] = coefficient_vector(b);
    const data::Column blank = method.derivatives > 0 ? evaluate_column(state_, ".") : data::Column{};
    for (std::size_t i = 0; method.derivatives > 0 && i < model_.equations.size(); ++i)
        names.push_back(add_temporary(state_, blank));
    call_keeping_rows(state_, *program, join(names));

    const auto value = state_.scalars.find(names[2]);
    if (value == state_.scalars.end()) {
        throw Fault(Rc::invalid_model, fmt::format("{} did not set the log likelihood", program->name), {},
                    fmt::format("Under method {} it must set the scalar that is its third argument, as mlsum does.",
                                method.name));
    }
    MlTotal total{.value = value->second};
    if (order == 0 || std::isnan(total.value)) return total;
    const std::vector<double> gradient = returned_matrix(names[3], 1, "gradient");
    for (const std::size_t place : model_.coefficient_of) total.gradient.push_back(gradient[place]);
    if (order == 1) return total;
    const std::vector<double> hessian = returned_matrix(names[4], gradient.size(), "Hessian");
    total.hessian = solver::Matrix(b.size(), b.size());
    for (std::size_t i = 0; i < b.size(); ++i) {
        for (std::size_t j = 0; j < b.size(); ++j)
            total.hessian(i, j) = hessian[model_.coefficient_of[i] * gradient.size() + model_.coefficient_of[j]];
    }
    return total;
}

MlSum read_ml_sum(const State& state, const Command& command) {
    if (!state.ml || state.ml->running == nullptr)
        fail(Rc::syntax, "{} works only in a program that ml calls", command.name);
    const auto [left, expression] = split_assignment(command.main);
    const std::vector<std::string_view> names = split_words(left);
    const bool derivative = command.name == "mlvecsum" || command.name == "mlmatsum";
    if (names.size() != (derivative ? 2U : 1U))
        fail_at(left, Rc::syntax, "{} takes {} before '='", command.name, derivative ? "two names" : "one name");
    MlSum sum{.total = require_name(names.front()), .target = require_name(names.back()), .expression = expression};
    Options options(command.options);
    sum.weighted = command.name != "mlsum" || !options.flag("noWEIGHT");
    sum.scalar = command.name == "mleval" && options.flag("SCALAR");
    if (const auto listed = command.name == "mlsum" ? std::nullopt : options.text("EQ")) {
        const std::vector<std::string_view> words = split_outside(*listed, ',');
        if (words.size() > (command.name == "mlmatsum" ? 2U : 1U))
            fail_at(*listed, Rc::syntax, "eq() lists too many equations");
        sum.equation = equation_named(state.ml->running->model(), words.front());
        sum.second_equation = equation_named(state.ml->running->model(), words.back());
    }
    options.finish();
    return sum;
}

}  // namespace jitfit::frontend
