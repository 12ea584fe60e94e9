#include "frontend/commands/post/predictor.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/post/derived.h"
#include "frontend/commands/post/statistics.h"
#include "frontend/model/coefficients.h"
#include "frontend/model/groups.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/random.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "symbolic/analysis.h"
#include "symbolic/derivative.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// The step in a black box's variable, as a share of its size. It is large, as the result is differenced again.
constexpr double kVariableStep = 1e-4;

std::shared_ptr<const Fit> fit_or_coefficients(const Estimates& estimates) {
    if (!estimates.result.table) fail(Rc::no_estimates, "the last estimates have no coefficients");
    const CoefficientTable& table = *estimates.result.table;
    if (estimates.fit && estimates.fit->model.coefficients.size() <= table.size()) return estimates.fit;
    auto fit = std::make_shared<Fit>();
    fit->model.coefficients = table.coefficients;
    fit->b = table.b_matrix().values;
    for (std::size_t j = 0; j < table.size(); ++j) fit->model.coefficient_of.push_back(j);
    return fit;
}

solver::Matrix variance_or_missing(const Model& model, CoefficientTable table) {
    table.V = variance_of(table).values;
    return parameter_variance(model, table);
}

/// Small beside the standard error and the estimate alike, but not so small that rounding takes over.
double parameter_step(double b, double variance) {
    const double size = std::abs(b);
    if (!(variance > 0)) return size > 0 ? 1e-5 * size : 1e-8;
    const double error = std::sqrt(variance);
    return std::max({std::min(1e-3 * error, 1e-4 * size), 1e-5 * error, 1e-7 * size});
}

/// A fit goes by the codes, but `encode` gives other codes to other data.
void note_other_labels(State& state, const Factor& factor, const data::Column& column) {
    if (!factor.labels || !column.value_labels || factor.labels == column.value_labels) return;
    for (const data::ValueLabel& then : *factor.labels) {
        const auto now = std::ranges::find(*column.value_labels, then.value, &data::ValueLabel::value);
        if (now == column.value_labels->end() || now->text == then.text) continue;
        return state.note(
            fmt::format(R"({} = {} was "{}" in the fit but is "{}" in these data, and the fit goes by the number)",
                        column.name, then.value, then.text, now->text));
    }
}

Input unnamed_input(std::size_t number) {
    return {.kind = Input::Kind::computed, .expression = fmt::format("#{}", number)};
}

}  // namespace

Predictor::Predictor(State& session, const Estimates& estimates, Sample rows)
    : state(session),
      result(estimates.result),
      fit(fit_or_coefficients(estimates)),
      model(fit->model),
      variance(variance_or_missing(model, *result.table)),
      graph(model.graph),
      sample(std::move(rows)),
      inputs_(model.inputs) {
    const std::size_t made = model.codings.size() + (fit->black_box ? model.equations.size() : 0);
    for (std::size_t i = 0; i < made; ++i) inputs_.push_back(unnamed_input(inputs_.size()));
}

solver::Engine Predictor::engine() { return session_engine(state, rows_evaluated_); }

std::size_t Predictor::find_equation(std::string_view name) const {
    if (model.equations.empty()) {
        throw Fault(Rc::not_after_this_fit,
                    fmt::format("these results of {} hold no model to predict from", result.cmd));
    }
    if (name.empty()) return 0;
    std::vector<std::string> names;
    for (const Equation& equation : model.equations) {
        if (equation.name == name || name == fmt::format("#{}", names.size() + 1)) return names.size();
        names.push_back(equation.name);
    }
    throw Fault(Rc::not_found, fmt::format("no equation named '{}'", name), name,
                fmt::format("The equations are #1 to #{}: {}.", names.size(), join(names, ", ")));
}

symbolic::Expr Predictor::prediction(std::size_t equation) {
    if (fit->black_box) return graph.input(model.inputs.size() + model.codings.size() + equation);
    return graph.at(model.equations[equation].prediction);
}

symbolic::Expr Predictor::observed(std::size_t equation) {
    const std::optional<std::size_t> input = model.equations[equation].observed;
    if (!input) fail(Rc::not_after_this_fit, "this model of {} has no dependent variable", result.cmd);
    return graph.input(*input);
}

symbolic::Expr Predictor::add_column(data::Column column) {
    columns_[inputs_.size()] = std::move(column);
    inputs_.push_back(unnamed_input(inputs_.size()));
    return graph.input(inputs_.size() - 1);
}

symbolic::Expr Predictor::parse(std::string_view text) {
    Lowering lowering(state, graph, inputs_, Arithmetic::strict);
    lowering.hook = [&](const Syntax& node) -> std::optional<symbolic::Expr> {
        if (const auto place = coefficient_in(state, *result.table, node, BareNames::variables)) {
            const std::optional<std::size_t> parameter = model.parameter_at(*place);
            return parameter ? graph.parameter(*parameter) : graph.constant(result.table->coefficients[*place].b);
        }
        if (node.kind == Syntax::Kind::name && !node.prefix.empty()) {
            // As a comparison, 2.g moves with g.
            Input level{.variable = std::string(node.name)};
            const auto number =
                read_operators(node.prefix, level) ? std::exchange(level.level, std::nullopt) : std::nullopt;
            const std::size_t known = std::ranges::find(inputs_, level) - inputs_.begin();
            if (number && factor(known) != nullptr) return guarded(equal(graph.input(known), *number));
        }
        if (node.kind != Syntax::Kind::stored) return std::nullopt;
        if (node.prefix == "xb") return guarded(linear_index(*this, node.name, true));
        return node.prefix == "predict" ? std::optional(guarded(parse_statistic(*this, node.name).formula))
                                        : std::nullopt;
    };
    return lowering.number(parse_expression(text));
}

const Coding* Predictor::coding_at(std::size_t input) const {
    const std::size_t number = input - model.inputs.size();
    return input >= model.inputs.size() && number < model.codings.size() ? &model.codings[number] : nullptr;
}

std::optional<std::size_t> Predictor::equation_at(std::size_t input) const {
    const std::size_t first = model.inputs.size() + model.codings.size();
    const bool stands_in = fit->black_box && input >= first && input - first < model.equations.size();
    return stands_in ? std::optional(input - first) : std::nullopt;
}

const Factor* Predictor::factor(std::size_t input) const {
    const auto found = std::ranges::find(model.factors, input, &Factor::input);
    return found != model.factors.end() ? &*found : nullptr;
}

std::vector<std::size_t> Predictor::variables_of(symbolic::Expr root) const {
    const symbolic::Id id = root.id();
    std::vector<bool> read(inputs_.size());
    for (const std::size_t input : symbolic::inputs_of(graph, {&id, 1})) {
        if (const Coding* coding = coding_at(input)) {
            for (const std::size_t variable : coding->inputs) read[variable] = true;
        } else if (equation_at(input)) {
            for (std::size_t variable = 0; variable < model.inputs.size(); ++variable) {
                if (std::ranges::count(model.equations, std::optional(variable), &Equation::observed) == 0)
                    read[variable] = true;
            }
        } else {
            read[input] = true;
        }
    }
    std::vector<std::size_t> variables;
    for (std::size_t input = 0; input < read.size(); ++input) {
        if (read[input]) variables.push_back(input);
    }
    return variables;
}

const data::Column& Predictor::column(std::size_t input) {
    if (const auto known = columns_.find(input); known != columns_.end()) return known->second;
    const Coding* coding = coding_at(input);
    if (coding == nullptr) return columns_[input] = input_column(state, inputs_[input]);
    std::vector<data::Column> variables(model.inputs.size());
    for (const std::size_t variable : coding->inputs) variables[variable] = column(variable);
    return columns_[input] = cell_numbers(state, *coding, variables);
}

symbolic::Expr Predictor::guarded(symbolic::Expr root) {
    for (const std::size_t input : variables_of(root)) {
        if (input >= model.inputs.size() || whole_extent(state, column(input).extent).missing == 0) continue;
        root = select(is_missing(graph.input(input)), symbolic::missing(), root);
    }
    return root;
}

symbolic::Expr Predictor::setting_of(std::size_t input, const Scenario& scenario) {
    const auto found = scenario.find(input);
    if (found == scenario.end()) return graph.input(input);
    if (const auto* formula = std::get_if<symbolic::Expr>(&found->second)) return *formula;
    if (const auto* value = std::get_if<double>(&found->second)) return graph.constant(*value);
    const std::vector<double>& shares = std::get<Shares>(found->second).of_level;
    double mean = 0;
    for (std::size_t i = 0; i < shares.size(); ++i) mean += shares[i] * factor(input)->levels[i];
    return graph.constant(mean);
}

symbolic::Expr Predictor::indicator(std::size_t input, double level, const Scenario& scenario) {
    const auto found = scenario.find(input);
    const Shares* shares = found != scenario.end() ? std::get_if<Shares>(&found->second) : nullptr;
    if (shares == nullptr) return equal(setting_of(input, scenario), level);
    const std::vector<double>& levels = factor(input)->levels;
    const auto place = std::ranges::lower_bound(levels, level);
    return graph.constant(place != levels.end() && *place == level ? shares->of_level[place - levels.begin()] : 0);
}

std::optional<symbolic::Expr> Predictor::moved_indicator(const symbolic::Node& node, const Scenario& scenario) {
    const symbolic::Node variable = graph[node.args[0]];
    const std::optional<double> level = graph.at(node.args[1]).constant();
    if (variable.op != symbolic::Op::input || !level || !scenario.contains(variable.index)) return std::nullopt;
    return indicator(variable.index, *level, scenario);
}

std::optional<symbolic::Expr> Predictor::moved_lookup(const symbolic::Node& node, const Scenario& scenario) {
    const symbolic::Node offset = graph[node.args[0]];
    const Coding* coding = offset.op == symbolic::Op::input ? coding_at(offset.index) : nullptr;
    const auto is_moved = [&](std::size_t input) { return scenario.contains(input); };
    if (coding == nullptr || std::ranges::none_of(coding->inputs, is_moved)) return std::nullopt;
    const std::size_t width = coding->inputs.size();
    std::vector<symbolic::Expr> terms{graph.constant(0)};
    for (std::size_t cell = 0; cell < node.count; ++cell) {
        symbolic::Expr share = graph.constant(1);
        for (std::size_t v = 0; v < width && !share.is(0); ++v) {
            const symbolic::Expr part = indicator(coding->inputs[v], coding->levels[cell * width + v], scenario);
            share = part.is(0) ? part : share * part;
        }
        if (!share.is(0)) terms.push_back(graph.parameter(node.index + cell) * share);
    }
    return sum(terms);
}

std::vector<symbolic::Expr> Predictor::run_black_box(const Scenario& scenario, bool with_slopes) {
    data::Table moved = state.data;
    Sample rows = sample;
    for (const std::size_t input : variables_of(prediction(0))) {
        if (!scenario.contains(input)) {
            drop_missing(state, rows, column(input));
            continue;
        }
        data::Column* variable = inputs_[input].is_plain() ? moved.find(inputs_[input].variable) : nullptr;
        if (variable == nullptr)
            fail(Rc::not_after_this_fit, "{} cannot be changed for a model that is a program", inputs_[input].name());
        data::Column setting = values(setting_of(input, scenario));
        setting.name = variable->name;
        *variable = std::move(setting);
    }
    const Override replaced(state.data, std::move(moved));
    const auto run = [&](std::span<const double> b) {
        std::vector<symbolic::Expr> predictions;
        for (data::Column& column : fit->black_box(state, b, rows))
            predictions.push_back(add_column(std::move(column)));
        return predictions;
    };

    std::vector<symbolic::Expr> predictions = run(fit->b);
    for (std::size_t j = 0; with_slopes && j < fit->b.size(); ++j) {
        const double step = parameter_step(fit->b[j], variance(j, j));
        std::vector<double> up = fit->b;
        std::vector<double> down = fit->b;
        up[j] += step;
        down[j] -= step;
        const std::vector<symbolic::Expr> above = run(up);
        const std::vector<symbolic::Expr> below = run(down);
        for (std::size_t e = 0; e < predictions.size(); ++e) {
            const symbolic::Expr slope = (above[e] - below[e]) / (up[j] - down[j]);
            predictions[e] = predictions[e] + absorb(graph.parameter(j) - fit->b[j], slope);
        }
    }
    return predictions;
}

// Moves the variable in about half of the rows, and sees whether the others' predictions stay.
void Predictor::require_row_wise(std::size_t input) {
    if (!probed_.insert(input).second ||
        (fit->least_squares && fit->least_squares->box && fit->least_squares->box->row_wise))
        return;
    data::Column half;
    solver::Buffer marks(state.data.rows);
    for (std::size_t row = 0; row < marks.size(); ++row) marks[row] = static_cast<double>(scramble(row) & 1);
    half.assign(std::move(marks));
    const symbolic::Expr moved = add_column(half), x = graph.input(input);
    const std::vector<symbolic::Expr> before = run_black_box({}, false);
    const std::vector<symbolic::Expr> after = run_black_box({{input, select(moved, 1.01 * x, x)}}, false);
    for (std::size_t e = 0; e < before.size(); ++e) {
        const data::Extent change = values(select(moved, 0.0, after[e] - before[e])).extent;
        if (change.min >= 0 && change.max <= 0) continue;
        fail(Rc::not_after_this_fit,
             "the program's prediction for a row depends on {} in other rows, so changing it has no clear meaning",
             inputs_[input].name());
    }
}

symbolic::Expr Predictor::under(symbolic::Expr root, const Scenario& scenario, bool with_slopes) {
    if (scenario.empty() && !fit->black_box) return root;
    std::vector<symbolic::Expr> predictions;
    const symbolic::Id id = root.id();
    const auto move = [&](symbolic::Id old, std::span<const symbolic::Expr>) -> std::optional<symbolic::Expr> {
        const symbolic::Node node = graph[old];
        if (node.op == symbolic::Op::equal) return moved_indicator(node, scenario);
        if (node.op == symbolic::Op::lookup) return moved_lookup(node, scenario);
        if (node.op != symbolic::Op::input) return std::nullopt;
        const std::optional<std::size_t> equation = equation_at(node.index);
        if (!equation) return setting_of(node.index, scenario);
        for (const auto& [input, setting] : scenario) require_row_wise(input);
        if (predictions.empty()) predictions = run_black_box(scenario, with_slopes);
        return predictions.at(*equation);
    };
    return graph.at(rewrite(graph, {&id, 1}, graph, move)[0]);
}

symbolic::Expr Predictor::slope_under(symbolic::Expr root, std::size_t input, const Scenario& scenario) {
    if (!fit->black_box) return under(derivative(root, graph.input(input)), scenario);
    const data::Extent extent = whole_extent(state, column(input).extent);
    const double range = extent.max > extent.min ? extent.max - extent.min : std::max(std::abs(extent.max), 1.0);
    const symbolic::Expr at = setting_of(input, scenario);
    // Relative near 0, so that a logarithm or a power stays within its domain.
    const symbolic::Expr step =
        kVariableStep *
        select(at, symbolic::call("min", {symbolic::call("abs", {at}), graph.constant(range)}), kVariableStep * range);
    const auto moved_to = [&](symbolic::Expr value) {
        Scenario moved = scenario;
        moved[input] = value;
        return under(root, moved);
    };
    return (moved_to(at + step) - moved_to(at - step)) / (2.0 * step);
}

std::vector<const double*> Predictor::pointers(std::span<const symbolic::Id> roots) {
    std::vector<const double*> all(inputs_.size());
    for (const std::size_t input : symbolic::inputs_of(graph, roots)) all[input] = column(input).values.data();
    return all;
}

data::Column Predictor::values(symbolic::Expr root) {
    const symbolic::Id id = under(root, {}, false).id();
    const std::vector<const double*> inputs = pointers({&id, 1});
    const solver::RowFunction function(state.compiler, graph.at(id), fit->b, nullptr,
                                       static_cast<double>(state.data.rows));
    return fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        function.run({inputs.data(), sample.bytes(), first, end - first}, values + first, nullptr);
    });
}

std::pair<data::Column, data::Column> Predictor::values_and_variances(symbolic::Expr root,
                                                                      const solver::Matrix& matrix) {
    const symbolic::Id id = under(root, {}).id();
    const std::vector<const double*> inputs = pointers({&id, 1});
    const solver::RowFunction function(state.compiler, graph.at(id), fit->b, &matrix,
                                       static_cast<double>(state.data.rows));
    solver::Buffer variances(state.data.rows);
    std::pair<data::Column, data::Column> both;
    both.first = fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        function.run({inputs.data(), sample.bytes(), first, end - first}, values + first, variances.data() + first);
    });
    if (function.has_cancelled()) note_cancellation(state);
    both.second.assign(std::move(variances));
    return both;
}

solver::Linearised Predictor::means(std::span<const symbolic::Id> roots, const solver::Selection& rows) {
    return solver::linearise_means(engine(), graph, roots, fit->b, pointers(roots), rows);
}

void Predictor::note_new_levels(symbolic::Expr root) {
    for (const std::size_t input : variables_of(root)) {
        if (factor(input) == nullptr) continue;
        note_other_labels(state, *factor(input), column(input));
        const ValueIndex known(factor(input)->levels);
        const std::span<const double> levels = column(input).values;
        std::atomic<std::size_t> unseen = 0;
        for_each_block(state, [&](std::size_t first, std::size_t end) {
            std::size_t count = 0;
            for (std::size_t row = first; row < end; ++row) {
                count += sample.has(row) && !std::isnan(levels[row]) && known.find(levels[row]) == kNoGroup ? 1 : 0;
            }
            unseen += count;
        });
        unseen = total_count(state, unseen);
        if (unseen == 0) continue;
        state.note(fmt::format("{} has a level that the fit never saw in {} row{}, where all of its indicators are 0",
                               inputs_[input].name(), unseen.load(), unseen == 1 ? "" : "s"));
    }
}

}  // namespace jitfit::frontend
