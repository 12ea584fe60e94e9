#include <algorithm>
#include <charconv>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "frontend/commands/output/commands.h"
#include "frontend/commands/output/saved.h"
#include "frontend/commands/output/saved_words.h"
#include "frontend/commands/post/derived.h"
#include "frontend/data/source.h"
#include "frontend/syntax/text.h"
#include "symbolic/functions.h"

namespace jitfit::frontend {
namespace saved {
namespace {

constexpr std::size_t kMostFileBytes = std::size_t{1} << 30;
constexpr std::size_t kMostValues = 60'000'000;
constexpr std::size_t kMostContainers = 3'000'000;
constexpr int kDeepestNesting = 16;
constexpr std::size_t kMostNames = 10'000;
constexpr std::size_t kLongestShift = 1'000'000;
constexpr std::size_t kMostDifferencings = 20;

/// A value in the file, which knows its place so as to name it.
class Entry {
public:
    Entry(const nlohmann::json& value, std::string place) : value_(&value), place_(std::move(place)) {}

    [[noreturn]] void refuse(std::string_view fault) const {
        fail(Rc::bad_file, "{} {}", place_.empty() ? "it" : place_, fault);
    }
    void require(bool holds, std::string_view fault) const {
        if (!holds) refuse(fault);
    }

    std::optional<Entry> find(const std::string& key) const {
        require(value_->is_object(), "is not an object");
        const auto found = value_->find(key);
        if (found == value_->end()) return std::nullopt;
        return Entry(*found, place_.empty() ? key : place_ + "." + key);
    }

    Entry operator[](const char* key) const {
        std::optional<Entry> found = find(key);
        if (!found) refuse(fmt::format("lacks \"{}\"", key));
        return *found;
    }

    std::size_t size() const {
        require(value_->is_array(), "is not a list");
        return value_->size();
    }
    Entry item(std::size_t i) const { return {(*value_)[i], fmt::format("{}[{}]", place_, i)}; }

    template <class Read>
    auto each(Read read) const {
        std::vector<std::invoke_result_t<Read, const Entry&>> values;
        for (std::size_t i = 0; i < size(); ++i) values.push_back(std::invoke(read, item(i)));
        return values;
    }

    template <class Value, class Read>
    void read_named(Named<Value>& values, Read read) const {
        require(value_->is_object() && value_->size() <= kMostNames, "is not an object, or has too many names");
        for (const auto& [key, value] : value_->items())
            values.set(key, std::invoke(read, Entry(value, place_ + "." + key)));
    }

    std::string text() const {
        require(value_->is_string(), "is not a string");
        return value_->get<std::string>();
    }

    bool flag() const {
        require(value_->is_boolean(), "is not true or false");
        return value_->get<bool>();
    }

    double number() const {
        if (value_->is_number()) return value_->get<double>();
        const std::string word = value_->is_string() ? text() : "";
        if (word == "inf" || word == "-inf") return word == "inf" ? HUGE_VAL : -HUGE_VAL;
        const double missing = parse_number(word).value_or(0);
        require(std::isnan(missing), "is not a number");
        return missing;
    }

    double finite() const {
        require(std::isfinite(number()), "is not finite");
        return number();
    }

    /// From 0 to `count` - 1.
    std::size_t index(std::size_t count) const {
        require(value_->is_number_unsigned() && value_->get<std::uint64_t>() < count,
                fmt::format("is not a whole number below {}", count));
        return value_->get<std::size_t>();
    }

    /// A list of rows of equal length, one after another.
    std::vector<double> rows(std::size_t count, std::size_t columns) const {
        require(size() == count, fmt::format("does not have {} rows", count));
        std::vector<double> values;
        for (std::size_t i = 0; i < count; ++i) {
            const Entry row = item(i);
            row.require(row.size() == columns, fmt::format("does not have {} numbers", columns));
            for (std::size_t j = 0; j < columns; ++j) {
                const nlohmann::json& cell = (*row.value_)[j];
                values.push_back(cell.is_number() ? cell.get<double>() : row.item(j).number());
            }
        }
        return values;
    }

    template <class Words>
    const typename Words::value_type& word(const Words& words) const {
        const auto found = std::ranges::find(words, text(), &Words::value_type::text);
        require(found != words.end(), "is not a word that this version of jitfit knows");
        return *found;
    }

private:
    const nlohmann::json* value_;
    std::string place_;
};

/// Names are shown and are cut at brackets and colons later, so they may hold no control characters and must balance.
std::string decode_name(const Entry& entry) {
    std::string name = entry.text();
    entry.require(std::ranges::none_of(name, [](unsigned char c) { return c < 0x20 || c == 0x7f; }),
                  "holds a control character");
    try {
        find_outside(name, "");
    } catch (const Fault&) {
        entry.refuse("has a bracket or a quote that is not closed");
    }
    return name;
}

Coefficient decode_coefficient(const Entry& entry) {
    Coefficient coefficient{decode_name(entry["name"]), entry["b"].number(), entry["free"].flag(),
                            entry["eform"].flag(), entry["status"].word(kStatuses).value};
    entry.require(!coefficient.name.empty(), "has no name");
    if (const std::optional<Entry> interval = entry.find("interval")) {
        interval->require(interval->size() == 2, "does not have two ends");
        coefficient.interval = {interval->item(0).number(), interval->item(1).number()};
    }
    return coefficient;
}

Matrix decode_matrix(const Entry& entry) {
    const Entry values = entry["values"];
    values.require(values.size() > 0 && values.item(0).size() > 0, "is empty");
    Matrix matrix{values.size(),
                  values.item(0).size(),
                  {},
                  entry["row_names"].each(&Entry::text),
                  entry["column_names"].each(&Entry::text)};
    matrix.values = values.rows(matrix.rows, matrix.columns);
    entry.require((matrix.row_names.empty() || matrix.row_names.size() == matrix.rows) &&
                      (matrix.column_names.empty() || matrix.column_names.size() == matrix.columns),
                  "has the wrong number of names");
    return matrix;
}

Result decode_results(const Entry& entry) {
    Result result{decode_name(entry["cmd"]), static_cast<int>(entry["rc"].index(10'000)), entry["error"].text(),
                  entry["notes"].each(&Entry::text)};
    entry["scalars"].read_named(result.scalars, &Entry::number);
    entry["macros"].read_named(result.macros, &Entry::text);
    entry["matrices"].read_named(result.matrices, decode_matrix);

    CoefficientTable& table = result.table.emplace();
    table.coefficients = entry["coefficients"].each(decode_coefficient);
    entry["coefficients"].require(table.size() > 0 && table.size() <= kMostNames, "has no coefficients, or too many");
    if (entry["V"].size() > 0) table.V = entry["V"].rows(table.size(), table.size());
    for (std::size_t i = 0; i < table.V.size(); i += table.size() + 1)
        entry["V"].require(!(table.V[i] < 0), "has a negative variance");
    if (const std::optional<Entry> df = entry.find("df")) table.df = df->number();
    table.level = entry["level"].finite();
    entry["level"].require(table.level > 0 && table.level < 100, "is not between 0 and 100");
    return result;
}

TimeOperators decode_operators(const Entry& entry) {
    const double lag = entry["lag"].finite();
    entry["lag"].require(lag == std::floor(lag) && std::abs(lag) <= kLongestShift, "is not a lag");
    TimeOperators operators{
        static_cast<int>(lag), static_cast<int>(entry["differences"].index(kMostDifferencings + 1)),
        entry["seasons"].each([](const Entry& season) { return static_cast<int>(season.index(kLongestShift + 1)); })};
    entry.require(operators.differences + operators.seasons.size() <= kMostDifferencings, "has too many differences");
    return operators;
}

Input decode_input(const Entry& entry) {
    Input input{.kind = entry["kind"].word(kInputKinds).value};
    if (input.kind == Input::Kind::variable || input.kind == Input::Kind::subscript) {
        input.variable = entry["variable"].text();
        entry["variable"].require(is_name(input.variable), "is not a name");
    }
    if (input.kind == Input::Kind::computed || input.kind == Input::Kind::subscript)
        input.expression = entry["expression"].text();
    if (const std::optional<Entry> level = entry.find("level")) input.level = level->finite();
    if (const std::optional<Entry> operators = entry.find("operators")) input.operators = decode_operators(*operators);
    if (const std::optional<Entry> key = entry.find("key")) {
        const std::string digits = key->text();
        const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), input.key);
        key->require(error == std::errc() && end == digits.data() + digits.size(), "is not a whole number");
    }
    return input;
}

template <class Value>
bool strictly_ascends(const std::vector<Value>& values) {
    return std::ranges::adjacent_find(values, std::greater_equal()) == values.end();
}

class FitDecoder {
public:
    FitDecoder(const Entry& entry, const CoefficientTable& table) : entry_(entry), table_(table) {}

    Fit decode() {
        Model& model = fit_.model;
        model.coefficients = table_.coefficients;
        model.coefficient_of =
            entry_["parameters"].each([&](const Entry& place) { return place.index(table_.size()); });
        entry_["parameters"].require(strictly_ascends(model.coefficient_of), "does not ascend");
        for (const std::size_t place : model.coefficient_of) fit_.b.push_back(table_.coefficients[place].b);
        model.inputs = entry_["inputs"].each(decode_input);
        entry_["inputs"].require(model.inputs.size() <= 4 * kMostNames, "is too long");
        model.factors = entry_["factors"].each([&](const Entry& item) { return factor(item); });
        model.codings = entry_["codings"].each([&](const Entry& item) { return coding(item); });

        const Entry nodes = entry_["nodes"];
        for (std::size_t i = 0; i < nodes.size(); ++i) nodes_.push_back(node(nodes.item(i)));
        model.equations = entry_["equations"].each([&](const Entry& item) {
            const std::optional<Entry> observed = item.find("observed");
            return Equation{decode_name(item["name"]), observed ? std::optional(input(*observed)) : std::nullopt,
                            earlier(item["prediction"]).id()};
        });
        model.combinations = entry_["combinations"].each(
            [&](const Entry& item) { return Combination{decode_name(item["name"]), earlier(item["value"]).id()}; });
        if (const std::optional<Entry> criterion = entry_.find("criterion")) fit_.criterion = earlier(*criterion).id();
        fit_.weight_kind = entry_["weight"]["kind"].word(kWeightKinds).value;
        fit_.weight_expression = entry_["weight"]["expression"].text();
        if (const std::optional<Entry> fitted = entry_.find("least_squares"))
            fit_.least_squares = least_squares(*fitted);
        return std::move(fit_);
    }

private:
    std::size_t input(const Entry& entry) const { return entry.index(fit_.model.inputs.size()); }
    symbolic::Expr earlier(const Entry& entry) const { return nodes_[entry.index(nodes_.size())]; }

    static double level(const Entry& entry, double value) {
        entry.require(value >= 0 && value < 0x1p53 && value == std::floor(value),
                      "has a level that is not a whole number from 0 up");
        return value;
    }

    Factor factor(const Entry& entry) {
        Factor factor{input(entry["input"]),
                      entry["levels"].each([](const Entry& item) { return level(item, item.number()); })};
        entry["levels"].require(!factor.levels.empty() && strictly_ascends(factor.levels),
                                "is empty, or does not ascend");
        entry["input"].require(factor_inputs_.insert(factor.input).second, "is a factor twice");
        if (const std::optional<Entry> base = entry.find("base")) factor.base = base->index(factor.levels.size());
        if (const std::optional<Entry> labels = entry.find("labels")) {
            factor.labels = std::make_shared<const std::vector<data::ValueLabel>>(labels->each(
                [](const Entry& item) { return data::ValueLabel{item["value"].number(), item["text"].text()}; }));
        }
        return factor;
    }

    Coding coding(const Entry& entry) const {
        Coding coding{entry["inputs"].each([&](const Entry& item) {
            item.require(factor_inputs_.contains(input(item)), "is not a factor");
            return input(item);
        })};
        const Entry cells = entry["cells"];
        const std::size_t width = coding.inputs.size();
        entry.require(width > 0 && cells.size() > 0, "is empty");
        coding.levels = cells.rows(cells.size(), width);
        for (const double value : coding.levels) level(cells, value);
        std::set<std::vector<double>> distinct;
        for (auto first = coding.levels.begin(); first != coding.levels.end(); first += std::ssize(coding.inputs)) {
            cells.require(distinct.emplace(first, first + std::ssize(coding.inputs)).second, "has a cell twice");
        }
        return coding;
    }

    symbolic::Expr lookup(const Entry& entry, symbolic::Expr offset) {
        const Model& model = fit_.model;
        const symbolic::Node cell = offset.node();
        entry.require(cell.op == symbolic::Op::input && cell.index >= model.inputs.size(), "does not read a coding");
        const std::size_t first = entry["index"].index(model.parameters());
        const std::size_t count = entry["count"].index(model.parameters() - first + 1);
        entry["count"].require(count == model.codings[cell.index - model.inputs.size()].cells(),
                               "is not the number of the coding's cells");
        return fit_.model.graph.lookup(first, count, offset);
    }

    symbolic::Expr node(const Entry& entry) {
        Model& model = fit_.model;
        const Operation& operation = entry["op"].word(kOperations);
        if (operation.value == symbolic::Op::constant) return model.graph.constant(entry["value"].number());
        if (operation.value == symbolic::Op::parameter)
            return model.graph.parameter(entry["index"].index(model.parameters()));
        if (operation.value == symbolic::Op::input)
            return model.graph.input(entry["index"].index(model.inputs.size() + model.codings.size()));

        const std::vector<symbolic::Expr> operands =
            entry["args"].each([&](const Entry& item) { return earlier(item); });
        if (operation.value == symbolic::Op::call) {
            const symbolic::Function* function = symbolic::find_function(entry["function"].text());
            entry["function"].require(function != nullptr, "is not a function that this version of jitfit knows");
            entry["args"].require(!operands.empty() && function->accepts(operands.size()), "has the wrong length");
            return model.graph.call(*function, operands);
        }
        entry["args"].require(operands.size() == operation.operands, "has the wrong length");
        return operation.value == symbolic::Op::lookup ? lookup(entry, operands[0])
                                                       : model.graph.rebuild({.op = operation.value}, operands);
    }

    Fit::LeastSquares least_squares(const Entry& entry) const {
        const std::size_t parameters = fit_.model.parameters();
        Fit::LeastSquares fitted{.rmse = entry["rmse"].each(&Entry::number)};
        entry["rmse"].require(!fitted.rmse.empty() && fitted.rmse.size() == fit_.model.equations.size(),
                              "does not have one number for each equation");
        if (const std::optional<Entry> shift = entry.find("log_shift")) fitted.log_shift = shift->finite();
        if (const std::optional<Entry> loss = entry.find("loss"))
            fitted.options.loss = {.kind = loss->word(kLosses).value};
        fitted.solution.b = fit_.b;
        fitted.solution.rank = entry["rank"].index(parameters + 1);
        fitted.solution.bread.values = entry["bread"].rows(parameters, parameters);
        fitted.solution.bread.rows = fitted.solution.bread.columns = parameters;
        return fitted;
    }

    const Entry& entry_;
    const CoefficientTable& table_;
    Fit fit_;
    std::vector<symbolic::Expr> nodes_;
    std::set<std::size_t> factor_inputs_;
};

/// Bounds the memory that parsing will take, before it does.
void check_extent(std::string_view text) {
    std::size_t values = 0;
    std::size_t containers = 0;
    int depth = 0;
    for (std::size_t i = 0; i < text.size(); ++i) {
        const char c = text[i];
        if (c == '"') {
            for (++i; i < text.size() && text[i] != '"'; ++i) i += text[i] == '\\' ? 1 : 0;
        }
        values += c == ',' ? 1 : 0;
        containers += c == '[' || c == '{' || c == '"' ? 1 : 0;
        depth += c == '[' || c == '{' ? 1 : c == ']' || c == '}' ? -1 : 0;
        if (depth > kDeepestNesting || values > kMostValues || containers > kMostContainers)
            fail(Rc::bad_file, "it is too large or nests too deep");
    }
}

nlohmann::json parse_file(std::string_view text) {
    check_extent(text);
    try {
        return nlohmann::json::parse(text);
    } catch (const nlohmann::json::parse_error& error) {
        fail(Rc::bad_file, "it is not JSON, from byte {} on", error.byte);
    } catch (const nlohmann::json::exception&) {
        fail(Rc::bad_file, "it holds a number that is too large");
    }
}

}  // namespace
}  // namespace saved

Estimates decode_estimates(std::string_view text) {
    const nlohmann::json parsed = saved::parse_file(text);
    const saved::Entry file(parsed, "");
    file["format"].require(file["format"].text() == saved::kFormat, fmt::format("is not \"{}\"", saved::kFormat));
    const std::size_t version = file["version"].index(1'000'000);
    if (version < 1 || version > saved::kVersion)
        fail(Rc::bad_file, "it has version {}, and this jitfit reads up to version {}", version, saved::kVersion);
    Estimates estimates{.result = saved::decode_results(file["results"])};
    if (const std::optional<saved::Entry> model = file.find("model")) {
        estimates.fit = std::make_shared<Fit>(saved::FitDecoder(*model, *estimates.result.table).decode());
    }
    return estimates;
}

Result use_estimates(State& state, const Command& command) {
    Options(command.options).finish();
    const std::string path = estimates_path(command);
    const data::Source source = data::Source::open(path);
    try {
        if (source.size() > saved::kMostFileBytes) fail(Rc::bad_file, "it is larger than 1 GB");
        state.estimates = decode_estimates(source.slice(0, source.size()));
    } catch (const Fault& fault) {
        fail(fault.rc, "cannot read the estimates in {}: {}", path, fault.what());
    }
    if (state.estimates->result.rc != 0) state.note("these estimates are of a fit that did not converge");
    return summary_of_estimates(*state.estimates);
}

}  // namespace jitfit::frontend
