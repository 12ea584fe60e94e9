// The part of Lowering that no graph can hold, and that is evaluated one row at a time: strings, dates, elements of
// matrices, running sums and random numbers.
#include <algorithm>
#include <cmath>

#include "frontend/session/lowering.h"
#include "frontend/session/macros.h"
#include "frontend/session/matrices.h"
#include "frontend/session/scalar_functions.h"
#include "frontend/session/shards.h"
#include "frontend/session/stored.h"

namespace jitfit::frontend {
namespace {

bool is_comparison(const Syntax& node) {
    return node.kind == Syntax::Kind::binary && node.op >= Operator::equal && node.op <= Operator::not_equal;
}

bool order_satisfies(Operator op, int order) {
    switch (op) {
        case Operator::equal: return order == 0;
        case Operator::not_equal: return order != 0;
        case Operator::less: return order < 0;
        case Operator::less_equal: return order <= 0;
        case Operator::greater: return order > 0;
        default: return order >= 0;
    }
}

bool tests_either_type(std::string_view function) {
    return function == "missing" || function == "mi" || function == "inlist" || function == "inrange";
}

bool test_texts(const Syntax& node, std::span<const std::string> x) {
    if (is_comparison(node)) {
        if (x.size() > 2) fail_at(node.source, Rc::type_mismatch, "only two strings can be compared at once");
        return order_satisfies(node.op, x[0].compare(x[1]));
    }
    if (node.name == "inlist") return std::ranges::count(x, x[0]) > 1;
    if (node.name != "inrange") return std::ranges::count(x, "") > 0;
    check_argument_count(node, 3);
    return x[1] <= x[0] && x[0] <= x[2];
}

}  // namespace

bool Lowering::is_text(const Syntax& node) const {
    switch (node.kind) {
        case Syntax::Kind::text: return true;
        case Syntax::Kind::name:
        case Syntax::Kind::subscript: {
            // An ambiguous name is refused later, unless the hook gives it a meaning.
            const data::Column* column = nullptr;
            try {
                column = variable_of(node);
            } catch (const Fault&) {
                return false;
            }
            return column != nullptr ? column->is_text() : state_.text_scalars.contains(node.name);
        }
        case Syntax::Kind::stored: {
            if (node.prefix == "scalar") return state_.text_scalars.contains(node.name);
            const std::optional<Value> value = stored_value(state_, node.prefix, node.name);
            return value && std::holds_alternative<std::string>(*value);
        }
        case Syntax::Kind::call: {
            if (node.name == "cond") return node.operands.size() > 1 && is_text(node.operands[1]);
            const ScalarFunction* function = find_scalar_function(node.name);
            return function != nullptr && function->gives_text;
        }
        case Syntax::Kind::binary:
            return node.op == Operator::add && is_text(node.operands[0]) && is_text(node.operands[1]);
        default: return false;
    }
}

std::string Lowering::text(const Syntax& node) {
    if (!is_text(node)) {
        if (node.kind == Syntax::Kind::stored && !stored_value(state_, node.prefix, node.name)) return {};
        number(node);
        fail_at(node.source, Rc::type_mismatch, "type mismatch: a string is needed here, not a number");
    }
    if (const data::Column* column = variable_of(node)) {
        if (inputs_ != nullptr) fail_at(node.source, Rc::type_mismatch, "a string variable is not allowed here");
        if (state_.peers) require_distributable(state_, node, true, true);
        if (!node.prefix.empty()) fail_at(node.source, Rc::type_mismatch, "a string variable takes no operators");
        const std::optional<std::size_t> row = node.kind == Syntax::Kind::name ? row_ : subscripted_row(node);
        return row && *row < state_.data.rows ? std::string(column->text_at(*row)) : "";
    }
    if (node.kind == Syntax::Kind::text) return std::string(node.name);
    if (node.kind == Syntax::Kind::binary) {
        std::string joined;
        for (const Syntax& operand : node.operands) check_text_size(joined.append(text(operand)).size());
        return joined;
    }
    if (node.kind == Syntax::Kind::call) {
        if (node.name != "cond") return std::get<std::string>(scalar_call(node));
        check_argument_count(node, 3, 1);
        const double test = constant(node.operands[0]);
        return text(node.operands[test == 0 ? 2 : std::isnan(test) && node.operands.size() == 4 ? 3 : 1]);
    }
    if (node.kind == Syntax::Kind::name || node.prefix == "scalar") return state_.text_scalars.find(node.name)->second;
    return std::get<std::string>(*stored_value(state_, node.prefix, node.name));
}

Value Lowering::scalar_call(const Syntax& node) {
    const ScalarFunction& function = *find_scalar_function(node.name);
    const std::string_view types = function.arguments;
    const std::size_t least = std::min(types.find_first_of("SN"), types.size());
    check_argument_count(node, least, types.size() - least);
    std::vector<Value> arguments;
    for (const Syntax& operand : node.operands) {
        const char type = types[arguments.size()];
        arguments.push_back(type == 's' || type == 'S' ? Value(text(operand)) : Value(constant(operand)));
    }
    return function.eval(arguments);
}

bool Lowering::is_row_by_row(const Syntax& node) const {
    const auto any_text = [&] {
        return std::ranges::any_of(node.operands, [&](const Syntax& x) { return is_text(x); });
    };
    if (is_comparison(node)) {
        // Beside a number, a string variable is refused as such, with the reason why it holds strings.
        const auto may_be_text = [&](const Syntax& x) { return x.kind == Syntax::Kind::stored || is_text(x); };
        return any_text() && std::ranges::all_of(node.operands, may_be_text);
    }
    if (is_matrix_query(node)) return true;
    if (node.kind != Syntax::Kind::call) return false;
    if (tests_either_type(node.name)) return any_text();
    return node.name == "sum" || find_random_function(node.name) != nullptr ||
           find_scalar_function(node.name) != nullptr;
}

double Lowering::row_by_row(const Syntax& node) {
    if (is_matrix_query(node)) return matrix_query(state_, node, row_);
    if (node.name == "missing" || node.name == "mi") {
        const auto absent = [&](const Syntax& x) { return is_text(x) ? text(x).empty() : std::isnan(constant(x)); };
        return std::ranges::any_of(node.operands, absent) ? 1 : 0;
    }
    if (is_comparison(node) || tests_either_type(node.name)) {
        std::vector<std::string> texts;
        texts.reserve(node.operands.size());
        for (const Syntax& operand : node.operands) texts.push_back(text(operand));
        return test_texts(node, texts) ? 1 : 0;
    }
    if (node.name == "sum") {
        check_argument_count(node, 1);
        if (row_ > 0) fail_at(node.source, Rc::syntax, "sum() cannot stand inside a function of strings or dates");
        const double first = constant(node.operands[0]);
        return std::isnan(first) ? 0 : first;
    }
    const RandomFunction* random = find_random_function(node.name);
    if (random == nullptr) return std::get<double>(scalar_call(node));
    check_argument_count(node, random->required, random->defaults.size() - random->required);
    std::vector<double> arguments;
    arguments.reserve(node.operands.size());
    for (const Syntax& operand : node.operands) arguments.push_back(constant(operand));
    return draw_random(*random, Random(next_key(state_.seed), 0), arguments);
}

std::optional<std::vector<const data::Column*>> Lowering::variables_read(const Syntax& node) const {
    const bool by_position =
        node.kind == Syntax::Kind::name && (node.name == "_n" || node.name == "_N" || !node.prefix.empty());
    const bool in_sample = node.kind == Syntax::Kind::stored && node.name == "sample";
    const bool sequential =
        node.kind == Syntax::Kind::call && (node.name == "sum" || find_random_function(node.name) != nullptr);
    const bool other_row = node.kind == Syntax::Kind::subscript && !is_matrix_query(node);
    const bool by_time = node.kind == Syntax::Kind::call && (node.name == "tin" || node.name == "twithin");
    if (by_position || in_sample || sequential || other_row || by_time) return std::nullopt;
    std::vector<const data::Column*> read;
    if (const data::Column* column = variable_of(node)) read.push_back(column);
    for (const Syntax& operand :
         std::span(node.operands).subspan(is_matrix_query(node) && !node.operands.empty() ? 1 : 0)) {
        const auto inner = variables_read(operand);
        if (!inner) return std::nullopt;
        for (const data::Column* column : *inner) {
            if (std::ranges::find(read, column) == read.end()) read.push_back(column);
        }
    }
    return read;
}

}  // namespace jitfit::frontend
