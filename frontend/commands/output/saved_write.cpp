#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "frontend/commands/data/common.h"
#include "frontend/commands/output/commands.h"
#include "frontend/commands/output/saved.h"
#include "frontend/commands/output/saved_words.h"
#include "frontend/commands/post/derived.h"
#include "frontend/reports/format.h"
#include "frontend/syntax/text.h"
#include "symbolic/functions.h"

namespace jitfit::frontend {
namespace saved {
namespace {

using nlohmann::json;

template <class Words, class Enum>
std::string word_for(const Words& words, Enum value) {
    const auto found = std::ranges::find(words, value, &Words::value_type::value);
    if (found == words.end()) throw std::logic_error("saved estimates have no word for this value");
    return std::string(found->text);
}

json encode_number(double value) {
    if (std::isfinite(value)) return value;
    return std::isinf(value) ? (value > 0 ? "inf" : "-inf") : exact_number(value);
}

template <class Range, class Encode>
json encode_each(const Range& range, Encode encode) {
    json list = json::array();
    for (const auto& item : range) list.push_back(encode(item));
    return list;
}

json encode_numbers(std::span<const double> values) { return encode_each(values, encode_number); }

json encode_rows(std::span<const double> values, std::size_t columns) {
    json rows = json::array();
    for (std::size_t first = 0; first < values.size(); first += columns)
        rows.push_back(encode_numbers(values.subspan(first, columns)));
    return rows;
}

json encode_coefficient(const Coefficient& coefficient) {
    json entry{{"name", coefficient.name},
               {"b", encode_number(coefficient.b)},
               {"free", coefficient.free},
               {"eform", coefficient.eform},
               {"status", word_for(kStatuses, coefficient.status)}};
    if (coefficient.interval)
        entry["interval"] = encode_numbers(std::array{coefficient.interval->first, coefficient.interval->second});
    return entry;
}

json encode_results(const Result& result) {
    const CoefficientTable& table = *result.table;
    json entry{{"cmd", result.cmd},
               {"rc", result.rc},
               {"error", result.error},
               {"notes", result.notes},
               {"coefficients", encode_each(table.coefficients, encode_coefficient)},
               {"V", encode_rows(table.V, table.size())},
               {"level", table.level},
               {"scalars", json::object()},
               {"macros", json::object()},
               {"matrices", json::object()}};
    if (table.df) entry["df"] = encode_number(*table.df);
    for (const auto& [name, value] : result.scalars) entry["scalars"][name] = encode_number(value);
    for (const auto& [name, text] : result.macros) entry["macros"][name] = text;
    for (const auto& [name, matrix] : result.matrices) {
        if (matrix.values.empty()) continue;
        entry["matrices"][name] = {{"values", encode_rows(matrix.values, matrix.columns)},
                                   {"row_names", matrix.row_names},
                                   {"column_names", matrix.column_names}};
    }
    return entry;
}

json encode_input(const Input& input) {
    json entry{{"kind", word_for(kInputKinds, input.kind)}};
    if (!input.variable.empty()) entry["variable"] = input.variable;
    if (!input.expression.empty()) entry["expression"] = input.expression;
    if (input.level) entry["level"] = *input.level;
    if (input.key != 0) entry["key"] = std::to_string(input.key);
    const TimeOperators& operators = input.operators;
    if (!operators.empty())
        entry["operators"] = {
            {"lag", operators.lag}, {"differences", operators.differences}, {"seasons", operators.seasons}};
    return entry;
}

json encode_node(const symbolic::Node& node, std::span<const symbolic::Id> places) {
    json entry{{"op", word_for(kOperations, node.op)}};
    if (node.arity > 0)
        entry["args"] = encode_each(node.operands(), [&](symbolic::Id operand) { return places[operand]; });
    if (node.op == symbolic::Op::constant) entry["value"] = encode_number(node.value);
    if (node.op == symbolic::Op::call) entry["function"] = std::string(node.function->name);
    if (node.op == symbolic::Op::lookup) entry["count"] = node.count;
    if (node.op == symbolic::Op::lookup || node.op == symbolic::Op::parameter || node.op == symbolic::Op::input)
        entry["index"] = node.index;
    return entry;
}

/// Writes the nodes that the fit needs, and gives the place in the file of each.
std::vector<symbolic::Id> encode_graph(const Fit& fit, json& nodes) {
    std::vector<symbolic::Id> roots;
    for (const Equation& equation : fit.model.equations) roots.push_back(equation.prediction);
    for (const Combination& combination : fit.model.combinations) roots.push_back(combination.value);
    if (fit.criterion) roots.push_back(*fit.criterion);
    std::vector<symbolic::Id> places(fit.model.graph.size());
    for (const symbolic::Id id : reachable(fit.model.graph, roots)) {
        places[id] = static_cast<symbolic::Id>(nodes.size());
        nodes.push_back(encode_node(fit.model.graph[id], places));
    }
    return places;
}

/// Neither a program nor a host's function can be written down.
bool is_all_formula(const Fit& fit) {
    for (symbolic::Id id = 0; id < fit.model.graph.size(); ++id) {
        const symbolic::Function* function = fit.model.graph[id].function;
        if (function != nullptr && function->foreign != nullptr) return false;
    }
    return !fit.black_box;
}

json encode_least_squares(const Fit::LeastSquares& fitted) {
    const solver::Matrix& bread = fitted.solution.bread;
    json entry{{"rmse", encode_numbers(fitted.rmse)},
               {"bread", encode_rows(bread.values, bread.columns)},
               {"rank", fitted.solution.rank}};
    if (fitted.log_shift) entry["log_shift"] = *fitted.log_shift;
    if (fitted.options.loss) entry["loss"] = word_for(kLosses, fitted.options.loss->kind);
    return entry;
}

json encode_fit(const Fit& fit) {
    const Model& model = fit.model;
    json entry{{"nodes", json::array()},
               {"inputs", encode_each(model.inputs, encode_input)},
               {"parameters", model.coefficient_of},
               {"weight", {{"kind", word_for(kWeightKinds, fit.weight_kind)}, {"expression", fit.weight_expression}}}};
    const std::vector<symbolic::Id> places = encode_graph(fit, entry["nodes"]);
    entry["factors"] = encode_each(model.factors, [](const Factor& factor) {
        json item{{"input", factor.input}, {"levels", factor.levels}};
        if (factor.base) item["base"] = *factor.base;
        if (factor.labels) {
            item["labels"] = encode_each(*factor.labels, [](const data::ValueLabel& label) {
                return json{{"value", encode_number(label.value)}, {"text", label.text}};
            });
        }
        return item;
    });
    entry["codings"] = encode_each(model.codings, [](const Coding& coding) {
        return json{{"inputs", coding.inputs}, {"cells", encode_rows(coding.levels, coding.inputs.size())}};
    });
    entry["equations"] = encode_each(model.equations, [&](const Equation& equation) {
        json item{{"name", equation.name}, {"prediction", places[equation.prediction]}};
        if (equation.observed) item["observed"] = *equation.observed;
        return item;
    });
    entry["combinations"] = encode_each(model.combinations, [&](const Combination& combination) {
        return json{{"name", combination.name}, {"value", places[combination.value]}};
    });
    if (fit.criterion) entry["criterion"] = places[*fit.criterion];
    if (fit.least_squares) entry["least_squares"] = encode_least_squares(*fit.least_squares);
    return entry;
}

}  // namespace
}  // namespace saved

std::string encode_estimates(const Estimates& estimates) {
    nlohmann::json file{{"format", std::string(saved::kFormat)},
                        {"version", saved::kVersion},
                        {"results", saved::encode_results(estimates.result)}};
    if (estimates.fit && saved::is_all_formula(*estimates.fit)) file["model"] = saved::encode_fit(*estimates.fit);
    // The rows of a large variance matrix would take a line for each number.
    const int indent = estimates.result.table->size() <= 50 ? 1 : -1;
    return file.dump(indent, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

std::string estimates_path(const Command& command) {
    const std::vector<std::string_view> words = split_words(command.main);
    if (words.size() + (command.file.empty() ? 0 : 1) != 1)
        fail_at(command.main, Rc::syntax, "one file name is needed; put it in quotes if it has blanks");
    return file_path(words.empty() ? command.file : unquote(words[0]), ".json");
}

Result save_estimates(State& state, const Command& command) {
    require_coefficients(state);
    const std::string path = estimates_path(command);
    Options options(command.options);
    const bool replace = options.flag("replace");
    options.finish();
    if (state.estimates->fit && !saved::is_all_formula(*state.estimates->fit)) {
        state.note(
            "the model uses a program or a plugin, so the file holds its results but cannot serve predict or margins");
    }
    return write_output(state, path, replace, encode_estimates(*state.estimates));
}

}  // namespace jitfit::frontend
