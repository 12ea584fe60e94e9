#include "frontend/session/lowering.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "frontend/extensions/registry.h"
#include "frontend/session/coefficient_names.h"
#include "frontend/session/matrices.h"
#include "frontend/session/scalar_functions.h"
#include "frontend/session/shards.h"
#include "frontend/session/stored.h"
#include "frontend/syntax/calendar.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/functions.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using symbolic::Expr;

bool is_made_finite(Expr value) {
    const symbolic::Function* function = value.node().function;
    return function != nullptr && function->name == "#finite";
}

/// A sum, product or numerator is not finite if a part is not, so the parts need no test of their own.
Expr unchecked(Expr value) { return is_made_finite(value) ? value.arg(0) : value; }

Expr truth_of(Expr value) { return value.node().is_comparison() ? value : select(value, 1.0, 0.0); }

bool is_ordinary_number(Expr value) { return value.constant() && !std::isnan(*value.constant()); }

Expr code_of_missing(Expr value) {
    return is_made_finite(value) ? value.graph().constant(0) : symbolic::call("#missing_code", {value});
}

/// IEEE's pow gives 1 for NaN^0 and 1^NaN.
Expr strict_power(Expr base, Expr exponent) {
    Expr power = symbolic::call("pow", {base, exponent});
    if (!exponent.constant() || exponent.is(0)) power = select(is_missing(base), symbolic::missing(), power);
    if (!base.constant() || base.is(1)) power = select(is_missing(exponent), symbolic::missing(), power);
    return power;
}

/// A number, or a date in the unit that the format of `time` shows.
double time_point(std::string_view text, const data::Column& time) {
    const auto shows = [&](std::string_view unit) { return time.format.find(unit) != std::string::npos; };
    const double point = parse_number(text).value_or(shows("tq")                  ? read_period(text, 4)
                                                     : shows("tm")                ? read_period(text, 12)
                                                     : shows("td") || shows("%d") ? read_day(text, "DMY")
                                                                                  : symbolic::missing());
    if (!std::isnan(point)) return point;
    throw Fault(Rc::syntax, fmt::format("'{}' is not a value of {}", text, time.name), text,
                "For dates such as 1990q1, give tsset the option quarterly, monthly or daily.");
}

/// tin(a, b), or twithin(a, b), which leaves the ends out. An end may be empty.
Expr in_time_window(const Syntax& call, const data::Column& column, Expr time) {
    check_argument_count(call, 2);
    const auto precedes = [&](Expr a, Expr b) { return call.name == "tin" ? less_equal(a, b) : less(a, b); };
    const auto end = [&](std::size_t i) { return time.graph().constant(time_point(call.operands[i].name, column)); };
    Expr inside = equal(is_missing(time), 0.0);
    if (!call.operands[0].name.empty()) inside = select(precedes(end(0), time), inside, 0.0);
    if (!call.operands[1].name.empty()) inside = select(precedes(time, end(1)), inside, 0.0);
    return inside;
}

}  // namespace

void check_argument_count(const Syntax& call, std::size_t least, std::size_t optional) {
    const std::size_t count = call.operands.size();
    if (count >= least && count - least <= optional) return;
    const std::string wanted = optional == 0    ? std::to_string(least)
                               : optional > 100 ? fmt::format("at least {}", least)
                                                : fmt::format("{} to {}", least, least + optional);
    fail_at(call.source, Rc::syntax, "{}() takes {} argument{}, not {}", call.name, wanted, wanted == "1" ? "" : "s",
            count);
}

Expr Lowering::number(const Syntax& node) {
    if (hook) {
        if (const std::optional<Expr> meaning = hook(node)) return *meaning;
    }
    if (state_.peers) require_distributable(state_, node, variable_of(node) != nullptr, inputs_ == nullptr);
    if (is_text(node)) {
        if (const data::Column* column = variable_of(node)) require_numeric(*column, node.source);
        fail_at(node.source, Rc::type_mismatch, "type mismatch: a number is needed here, not a string");
    }
    if (is_row_by_row(node)) {
        const auto read = variables_read(node);
        if (inputs_ == nullptr || (read && read->empty())) return graph_.constant(row_by_row(node));
        const std::uint64_t key = read ? 0 : next_key(state_.seed);
        return input({.kind = Input::Kind::computed, .expression = std::string(node.source), .key = key}, node);
    }
    switch (node.kind) {
        case Syntax::Kind::number: return graph_.constant(node.value);
        case Syntax::Kind::name: return name(node);
        case Syntax::Kind::coefficient: return graph_.constant(coefficient(node));
        case Syntax::Kind::call: return call(node);
        case Syntax::Kind::stored: return stored(node);
        case Syntax::Kind::subscript: return subscript(node);
        case Syntax::Kind::unary: return unary(node);
        case Syntax::Kind::binary: return binary(node);
        default: fail_at(node.source, Rc::syntax, "a parameter in braces has no meaning outside a model");
    }
}

double Lowering::constant(const Syntax& node) {
    const std::optional<double> value = number(node).constant();
    if (!value) fail_at(node.source, Rc::syntax, "this must not depend on parameters or on the row");
    return *value;
}

Expr Lowering::finite(Expr value) const {
    if (arithmetic_ == Arithmetic::ieee || value.node().is_comparison() || is_made_finite(value)) return value;
    return symbolic::call("#finite", {value});
}

// A model lets ln(0) be infinite, so that exp(b*ln(0)) is 0. But a test on data must see it as Stata does.
Expr Lowering::as_tested(Expr value) const {
    const symbolic::Node node = value.node();
    const bool may_be_infinite = node.on_rows && !node.on_parameters && node.arity > 0 && !node.is_comparison();
    return arithmetic_ == Arithmetic::ieee && may_be_infinite ? symbolic::call("#finite", {value}) : value;
}

/// An exact name wins, first a variable's and then a scalar's, before any abbreviation.
const data::Column* Lowering::variable_of(const Syntax& node) const {
    if (node.kind == Syntax::Kind::subscript)
        return node.operands.size() == 2 ? variable_of(node.operands[0]) : nullptr;
    if (node.kind != Syntax::Kind::name) return nullptr;
    if (const data::Column* exact = state_.data.find(node.name)) return exact;
    if (node.name == "_n" || node.name == "_N" || node.name == "_pi" || node.name == "_rc" || node.name == "_cons")
        return nullptr;
    if (state_.scalars.contains(node.name) || state_.text_scalars.contains(node.name)) return nullptr;
    return find_variable(state_.data, node.name);
}

Expr Lowering::name(const Syntax& node) {
    const data::Column* column = variable_of(node);
    if (column == nullptr && node.prefix.empty()) {
        if (node.name == "_n") return input({.kind = Input::Kind::row_number}, node);
        if (node.name == "_N") return input({.kind = Input::Kind::row_count}, node);
        if (node.name == "_pi") return graph_.constant(std::numbers::pi);
        if (node.name == "_cons") return graph_.constant(1);
        if (node.name == "_rc") return graph_.constant(state_.captured_rc);
        if (const auto found = state_.scalars.find(node.name); found != state_.scalars.end()) {
            return graph_.constant(found->second);
        }
        if (state_.matrices.contains(node.name)) {
            throw Fault(Rc::type_mismatch, fmt::format("'{}' is a matrix, not a number", node.name), node.source,
                        fmt::format("For an element, write {}[1,1].", node.name));
        }
    }
    Input described{.variable = (column != nullptr ? *column : require_variable(state_.data, node.name)).name};
    if (!node.prefix.empty() && !read_operators(node.prefix, described)) {
        throw Fault(Rc::syntax, fmt::format("'{}.' is not allowed in an expression", node.prefix), node.source,
                    "Operators such as L2.x and single levels such as 2.g are.");
    }
    return input(described, node);
}

Expr Lowering::input(const Input& described, const Syntax& node) {
    if (!described.operators.empty() && state_.time_series.time.empty()) {
        throw Fault(Rc::not_found, "time variable not set", node.source, "Declare it with tsset.");
    }
    if (inputs_ == nullptr) return graph_.constant(value_in_row(described));
    return graph_.input(add_input(*inputs_, described));
}

double Lowering::value_in_row(const Input& described) {
    const auto [first, end] = group_of(state_, row_);
    if (described.kind == Input::Kind::row_number) return static_cast<double>(row_ - first + 1);
    if (described.kind == Input::Kind::row_count) return static_cast<double>(end - first);
    if (row_ >= state_.data.rows) return symbolic::missing();
    return described.is_plain() ? state_.data.find(described.variable)->values[row_]
                                : input_column(state_, described).values[row_];
}

std::optional<std::size_t> Lowering::subscripted_row(const Syntax& node) {
    const auto [first, end] = group_of(state_, row_);
    const double index = std::trunc(constant(node.operands[1]));
    if (!(index >= 1 && index <= static_cast<double>(end - first))) return std::nullopt;
    return first + static_cast<std::size_t>(index) - 1;
}

Expr Lowering::subscript(const Syntax& node) {
    const Syntax& base = node.operands[0];
    const data::Column* column = variable_of(node);
    if (column == nullptr && base.kind == Syntax::Kind::name && !state_.matrices.contains(base.name)) {
        column = &require_variable(state_.data, base.name);
    }
    if (column == nullptr) fail_at(node.source, Rc::syntax, "an element of a matrix needs a row and a column");
    if (!base.prefix.empty()) fail_at(node.source, Rc::syntax, "operators and subscripts cannot be combined");
    if (inputs_ == nullptr) {
        const std::optional<std::size_t> row = subscripted_row(node);
        return graph_.constant(row ? column->values[*row] : symbolic::missing());
    }
    const std::string index(node.operands[1].source);
    return input({.kind = Input::Kind::subscript, .variable = column->name, .expression = index}, node);
}

double Lowering::coefficient(const Syntax& node) const {
    if (!state_.estimates || !state_.estimates->result.table) {
        throw Fault(node.name.starts_with('/') && node.source == node.name ? Rc::syntax : Rc::no_estimates,
                    fmt::format("there are no estimates for '{}'", node.source), node.source);
    }
    const CoefficientTable& table = *state_.estimates->result.table;
    const std::size_t index = require_estimated(state_, table, node);
    if (!node.standard_error) return table.coefficients[index].b;
    return table.V.empty() ? symbolic::missing() : std::sqrt(table.V[index * table.size() + index]);
}

Expr Lowering::stored(const Syntax& node) {
    if (node.prefix == "e" && node.name == "sample") return input({.kind = Input::Kind::in_sample}, node);
    if (node.prefix == "predict" || node.prefix == "xb") {
        fail_at(node.source, Rc::unknown_function, "{}() is allowed only in predictnl and margins", node.prefix);
    }
    if (node.prefix == "scalar") {
        const auto found = state_.scalars.find(node.name);
        if (found == state_.scalars.end()) fail_at(node.source, Rc::not_found, "no scalar named '{}'", node.name);
        return graph_.constant(found->second);
    }
    if (const std::optional<Value> value = stored_value(state_, node.prefix, node.name)) {
        const double number = std::get<double>(*value);
        return graph_.constant(std::isinf(number) ? symbolic::missing() : number);
    }
    if (stored_matrix(state_, node.prefix, node.name)) {
        fail_at(node.source, Rc::type_mismatch, "{} is a matrix, not a number", node.source);
    }
    return graph_.constant(symbolic::missing());
}

Expr Lowering::call(const Syntax& node) {
    if (node.name == "tin" || node.name == "twithin") {
        const data::Column* time = state_.data.find(state_.time_series.time);
        if (time == nullptr) throw Fault(Rc::not_found, "time variable not set", node.source, "Declare it with tsset.");
        return in_time_window(node, *time, input({.variable = time->name}, node));
    }
    if (node.name == "replay") {
        check_argument_count(node, 0);
        const auto typed = state_.frames.back().locals.find("0");
        const std::string_view text = typed == state_.frames.back().locals.end() ? "" : trim(typed->second);
        return graph_.constant(text.empty() || text.starts_with(',') ? 1 : 0);
    }
    const symbolic::Function* function = symbolic::find_function(node.name);
    if (function == nullptr && state_.registry) function = state_.registry->function(node.name);
    if (function == nullptr) {
        const bool variable = state_.data.find(node.name) != nullptr;
        throw Fault(Rc::unknown_function, fmt::format("unknown function {}()", node.name), node.name,
                    variable ? "To multiply, write *." : did_you_mean(node.name, function_names()));
    }
    check_argument_count(node, function->arity, function->optional);
    std::vector<Expr> arguments;
    arguments.reserve(node.operands.size());
    for (const Syntax& operand : node.operands) arguments.push_back(number(operand));
    if (node.name == "missing" || node.name == "mi" || node.name == "min" || node.name == "max") {
        for (Expr& argument : arguments) argument = as_tested(argument);
    }
    if (node.name == "pow") return finite(combine(Operator::power, arguments[0], arguments[1]));
    const Expr value = graph_.call(*function, arguments);
    const bool keeps_missing_codes = node.name == "cond" || node.name == "float";
    return keeps_missing_codes ? value : finite(value);
}

Expr Lowering::unary(const Syntax& node) {
    const Expr operand = number(node.operands[0]);
    return node.op == Operator::negate ? finite(-unchecked(operand)) : equal(operand, 0.0);
}

Expr Lowering::binary(const Syntax& node) {
    if (node.op < Operator::logical_or || node.op > Operator::power) {
        fail_at(node.source, Rc::type_mismatch, "a number is needed here, not a matrix");
    }
    Expr value = number(node.operands[0]);
    for (const Syntax& operand : std::span(node.operands).subspan(1)) {
        value = combine(node.op, value, number(operand));
        if (node.op >= Operator::add) value = finite(value);
    }
    return value;
}

Expr Lowering::combine(Operator op, Expr left, Expr right) const {
    switch (op) {
        case Operator::logical_or: return select(left, 1.0, truth_of(right));
        case Operator::logical_and: return select(left, truth_of(right), 0.0);
        case Operator::add: return unchecked(left) + unchecked(right);
        case Operator::subtract: return unchecked(left) - unchecked(right);
        case Operator::multiply: return unchecked(left) * unchecked(right);
        case Operator::divide: return unchecked(left) / right;
        case Operator::power:
            return arithmetic_ == Arithmetic::strict ? strict_power(left, right) : symbolic::call("pow", {left, right});
        case Operator::greater: return compare(Operator::less, right, left);
        case Operator::greater_equal: return compare(Operator::less_equal, right, left);
        case Operator::not_equal: return equal(compare(Operator::equal, left, right), 0.0);
        default: return compare(op, left, right);
    }
}

/// The graph takes all missing values as equal. Where both sides may be missing, their codes decide.
Expr Lowering::compare(Operator op, Expr left, Expr right) const {
    const auto test = [op](Expr a, Expr b) {
        return op == Operator::less ? less(a, b) : op == Operator::equal ? equal(a, b) : less_equal(a, b);
    };
    const Expr plain = test(as_tested(left), as_tested(right));
    if (arithmetic_ == Arithmetic::ieee || is_ordinary_number(left) || is_ordinary_number(right)) return plain;
    return select(equal(left, right), test(code_of_missing(left), code_of_missing(right)), plain);
}

}  // namespace jitfit::frontend
