#include "frontend/commands/output/formula.h"

#include <algorithm>
#include <cmath>

#include "frontend/model/coefficients.h"
#include "frontend/reports/format.h"
#include "frontend/syntax/text.h"
#include "symbolic/functions.h"

namespace jitfit::frontend {
namespace {

/// A term that is used again gets a name once its text is longer than this.
constexpr std::size_t kLongestRepeated = 16;

enum class Binding { comparison, sum, product, sign, power, atom };

struct Phrase {
    std::string text;
    Binding binding = Binding::atom;

    std::string within(Binding needed) && { return binding < needed ? "(" + text + ")" : std::move(text); }
};

class FormulaWriter {
public:
    FormulaWriter(const Model& model, const symbolic::Graph& graph)
        : model_(model), graph_(graph), phrases_(graph.size()), uses_(graph.size()) {}

    WrittenFormulas write(std::span<const symbolic::Id> roots, const std::map<symbolic::Id, std::string>& named) {
        const std::vector<symbolic::Id> order = reachable(graph_, roots);
        for (const symbolic::Id root : roots) ++uses_[root];
        for (auto id = order.rbegin(); id != order.rend(); ++id) {
            if (uses_[*id] == 0) continue;
            for (const symbolic::Id operand : operands_shown(graph_[*id])) ++uses_[operand];
        }
        WrittenFormulas formulas;
        for (const symbolic::Id id : order) {
            if (uses_[id] == 0) continue;
            Phrase& phrase = phrases_[id] = phrase_of(graph_[id]);
            const auto given = named.find(id);
            const bool repeats = uses_[id] > 1 && phrase.text.size() > kLongestRepeated;
            if (graph_[id].arity == 0 || (given == named.end() && !repeats)) continue;
            formulas.shared.emplace_back(given != named.end() ? given->second : next_name(), std::move(phrase.text));
            phrase = {formulas.shared.back().first};
        }
        for (const symbolic::Id root : roots) formulas.texts.push_back(take(root).text);
        return formulas;
    }

private:
    static bool is_product(const symbolic::Node& node) {
        return node.op == symbolic::Op::multiply || node.op == symbolic::Op::absorb;
    }

    bool is_reciprocal(symbolic::Id id) const {
        const symbolic::Node& node = graph_[id];
        return node.op == symbolic::Op::divide && graph_[node.args[0]].op == symbolic::Op::constant &&
               graph_[node.args[0]].value == 1;
    }

    /// Which factor of a product is 1/x, and so is shown as a division.
    std::optional<std::size_t> divisor_of(const symbolic::Node& node) const {
        if (!is_product(node) || node.args[0] == node.args[1]) return std::nullopt;
        return is_reciprocal(node.args[1])   ? std::optional(1U)
               : is_reciprocal(node.args[0]) ? std::optional(0U)
                                             : std::nullopt;
    }

    std::vector<symbolic::Id> operands_shown(const symbolic::Node& node) const {
        if (const auto divisor = divisor_of(node))
            return {node.args[1 - *divisor], graph_[node.args[*divisor]].args[1]};
        if (is_product(node) && node.args[0] == node.args[1]) return {node.args[0]};
        return {node.operands().begin(), node.operands().end()};
    }

    std::string next_name() {
        std::string name;
        const auto is_taken = [&](const Input& input) { return input.variable == name; };
        do {
            name = fmt::format("t{}", ++names_made_);
        } while (std::ranges::any_of(model_.inputs, is_taken) ||
                 std::ranges::count(model_.combinations, name, &Combination::name) > 0);
        return name;
    }

    /// The last use takes the text away, so that a long sum costs no more than its length.
    Phrase take(symbolic::Id id) { return --uses_[id] == 0 ? std::move(phrases_[id]) : phrases_[id]; }

    Phrase infix(symbolic::Id left, Binding left_needs, std::string_view sign, symbolic::Id right, Binding right_needs,
                 Binding binding) {
        std::string text = take(left).within(left_needs);
        Phrase second = take(right);
        if (second.text.starts_with('-') && binding != Binding::comparison) second.binding = Binding::comparison;
        return {std::move(text.append(sign).append(std::move(second).within(right_needs))), binding};
    }

    Phrase called(std::string_view name, const symbolic::Node& node) {
        std::vector<std::string> arguments;
        for (const symbolic::Id operand : node.operands()) arguments.push_back(take(operand).text);
        return {fmt::format("{}({})", name.substr(name.starts_with('#') ? 1 : 0), join(arguments, ", "))};
    }

    Phrase input_phrase(std::size_t index) const {
        if (index >= model_.inputs.size()) {
            std::vector<std::string> names;
            for (const std::size_t variable : model_.codings[index - model_.inputs.size()].inputs)
                names.push_back(model_.inputs[variable].name());
            return {fmt::format("cell({})", join(names, ", "))};
        }
        const Input& input = model_.inputs[index];
        return {input.name(), input.kind == Input::Kind::computed ? Binding::comparison : Binding::atom};
    }

    /// The coefficient of the row's own level, as {xb:i.g}.
    Phrase lookup_phrase(const symbolic::Node& node) {
        take(node.args[0]);
        const std::string& first = model_.parameter(node.index).name;
        return {fmt::format("{{{}{}}}", first.substr(0, first.find(':') + 1), join(term_of_coefficient(first), "#"))};
    }

    Phrase product(const symbolic::Node& node) {
        const std::vector<symbolic::Id> shown = operands_shown(node);
        if (shown.size() == 1) return {take(shown[0]).within(Binding::atom) + "^2", Binding::power};
        if (divisor_of(node)) return infix(shown[0], Binding::product, "/", shown[1], Binding::sign, Binding::product);
        return infix(shown[0], Binding::product, "*", shown[1], Binding::product, Binding::product);
    }

    Phrase phrase_of(const symbolic::Node& node) {
        using enum symbolic::Op;
        const symbolic::Id a = node.args[0];
        const symbolic::Id b = node.args[1];
        switch (node.op) {
            case constant:
                return {std::isinf(node.value) ? fmt::format("{}", node.value) : exact_number(node.value),
                        node.value < 0 ? Binding::sign : Binding::atom};
            case parameter: return {"{" + model_.parameter(node.index).name + "}"};
            case input: return input_phrase(node.index);
            case lookup: return lookup_phrase(node);
            case negate: return {"-" + take(a).within(Binding::product), Binding::product};
            case add: return infix(a, Binding::sum, " + ", b, Binding::sum, Binding::sum);
            case subtract: return infix(a, Binding::sum, " - ", b, Binding::product, Binding::sum);
            case multiply:
            case absorb: return product(node);
            case divide: return infix(a, Binding::product, "/", b, Binding::sign, Binding::product);
            case less: return infix(a, Binding::sum, " < ", b, Binding::sum, Binding::comparison);
            case less_equal: return infix(a, Binding::sum, " <= ", b, Binding::sum, Binding::comparison);
            case equal: return infix(a, Binding::sum, " == ", b, Binding::sum, Binding::comparison);
            case select: return called("cond", node);
            case call: break;
        }
        if (node.function->name == "#finite") return take(a);
        return node.function->name == "pow" ? infix(a, Binding::atom, "^", b, Binding::atom, Binding::power)
                                            : called(node.function->name, node);
    }

    const Model& model_;
    const symbolic::Graph& graph_;
    std::vector<Phrase> phrases_;
    std::vector<std::size_t> uses_;
    std::size_t names_made_ = 0;
};

}  // namespace

WrittenFormulas write_formulas(const Model& model, const symbolic::Graph& graph, std::span<const symbolic::Id> roots,
                               const std::map<symbolic::Id, std::string>& named) {
    return FormulaWriter(model, graph).write(roots, named);
}

}  // namespace jitfit::frontend
