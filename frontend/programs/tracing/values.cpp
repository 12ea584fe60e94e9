#include "frontend/programs/tracing/values.h"

#include <algorithm>
#include <cmath>

#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/matrices.h"
#include "frontend/session/scalar_functions.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using symbolic::Expr;

// A token is its number between two of these. Being a character for private use, it reads as part of a name.
constexpr std::string_view kTokenMark = "\xee\x80\x80";

[[noreturn]] void refuse_other_rows(std::string_view source) { fail(kUntraceable, "looks across rows in {}", source); }

}  // namespace

TracedValues::TracedValues(State& state, symbolic::Graph& graph, Inputs& inputs)
    : state_(state), graph_(graph), inputs_(inputs), lowering_(state, graph, inputs, Arithmetic::strict) {
    lowering_.hook = [this](const Syntax& node) { return meaning(node); };
}

bool TracedValues::holds_token(std::string_view text) { return text.find(kTokenMark) != std::string_view::npos; }

Expr TracedValues::column(std::string_view expression) { return lower(parse_expression(expression)); }

Expr TracedValues::number(std::string_view expression) { return lower_number(parse_expression(expression)); }

std::string TracedValues::macro_text(std::string_view expression) {
    const Syntax tree = parse_expression(expression);
    if (lowering_.is_text(tree)) {
        check_tree(tree);
        if (mentions_traced(tree)) fail(kUntraceable, "makes a string from a computed value");
        return lowering_.text(tree);
    }
    const Expr value = lower_number(tree);
    if (value.constant()) return exact_number(*value.constant());
    tokens_.push_back(value);
    return fmt::format("{0}{1}{0}", kTokenMark, tokens_.size() - 1);
}

Expr TracedValues::lower(const Syntax& node) {
    check_tree(node);
    const std::size_t known = inputs_.size();
    const Expr value = lowering_.number(node);
    for (const Input& input : std::span(inputs_).subspan(known)) check_input(input);
    return value;
}

Expr TracedValues::lower_number(const Syntax& node) {
    const Override fresh(read_a_row_, false);
    const Expr value = lower(node);
    if (read_a_row_ || value.node().on_rows) refuse_other_rows(node.source);
    return value;
}

void TracedValues::check_tree(const Syntax& node) const {
    if (node.kind != Syntax::Kind::name && (holds_token(node.name) || holds_token(node.prefix))) {
        fail(kUntraceable, "uses a macro that holds a parameter's value as text");
    }
    if (node.kind == Syntax::Kind::number && symbolic::missing_code(node.value) != 0) {
        fail(kUntraceable, "uses the missing value {}", node.source);
    }
    if (node.kind == Syntax::Kind::stored && node.prefix == "c" && node.name == "N") refuse_other_rows(node.source);
    if (node.kind == Syntax::Kind::binary && node.op == Operator::power) {
        // With b = -2, the text `b'^2 is -4.
        for (std::size_t at = node.source.find('^'); at != std::string_view::npos; at = node.source.find('^', at + 1)) {
            if (trim(node.source.substr(0, at)).ends_with(kTokenMark)) {
                fail(kUntraceable,
                     "raises a macro that holds a parameter's value to a power, which leaves out a minus sign");
            }
        }
    }
    for (const Syntax& operand : node.operands) check_tree(operand);
}

void TracedValues::check_input(const Input& input) const {
    const bool other_rows = input.kind == Input::Kind::subscript || input.kind == Input::Kind::in_sample;
    if (other_rows) refuse_other_rows(input.name());
    if (input.kind == Input::Kind::computed &&
        (input.key != 0 || !reads_only_data(parse_expression(input.expression)))) {
        fail(kUntraceable, "computes {}, which no formula holds", input.expression);
    }
}

bool TracedValues::reads_only_data(const Syntax& node) const {
    if (node.kind == Syntax::Kind::name)
        return state_.data.find(node.name) != nullptr && find_variable(node.name) == nullptr;
    return node.kind != Syntax::Kind::stored && node.kind != Syntax::Kind::coefficient &&
           std::ranges::all_of(node.operands, [this](const Syntax& operand) { return reads_only_data(operand); });
}

bool TracedValues::mentions_traced(const Syntax& node) const {
    const bool is_named = node.kind == Syntax::Kind::name || node.kind == Syntax::Kind::stored;
    if (is_named &&
        (holds_token(node.name) || find_variable(node.name) != nullptr || find_matrix(node.name) != nullptr))
        return true;
    if (const Expr* scalar = is_named ? find_scalar(node.name) : nullptr) return !scalar->constant();
    return std::ranges::any_of(node.operands, [this](const Syntax& operand) { return mentions_traced(operand); });
}

std::optional<Expr> TracedValues::meaning(const Syntax& node) {
    if (node.kind == Syntax::Kind::name) return named(node);
    if (node.kind == Syntax::Kind::stored && node.prefix == "scalar") return scalar_named(node.name);
    if (is_matrix_query(node)) {
        if (node.operands.size() == 3 && (node.kind == Syntax::Kind::subscript || node.name == "el"))
            return matrix_element(node);
        const bool of_shape = node.name.ends_with("sof") || node.name.ends_with("numb");
        if (!of_shape) fail(kUntraceable, "uses {}()", node.name);
    } else if (node.kind == Syntax::Kind::subscript || (node.kind == Syntax::Kind::call && node.name == "sum")) {
        refuse_other_rows(node.kind == Syntax::Kind::call ? "sum()" : "a subscript");
    } else if (node.kind == Syntax::Kind::call &&
               (find_scalar_function(node.name) != nullptr || find_random_function(node.name) != nullptr) &&
               mentions_traced(node)) {
        fail(kUntraceable, "applies {}() to a computed value", node.name);
    }
    return std::nullopt;
}

/// Names resolve as in Lowering: an exact variable, then a scalar, then an abbreviation.
std::optional<Expr> TracedValues::named(const Syntax& node) {
    if (holds_token(node.source)) return token(node);
    const data::Column* variable = state_.data.find(node.name);
    if (variable == nullptr && state_.scalars.contains(node.name)) return scalar_named(node.name);
    if (variable == nullptr && !node.name.starts_with('_')) variable = frontend::find_variable(state_.data, node.name);
    const Expr* value = variable != nullptr ? find_variable(variable->name) : nullptr;
    if (value == nullptr) return std::nullopt;
    if (!node.prefix.empty()) fail(kUntraceable, "applies {}. to a variable that it computes", node.prefix);
    read_a_row_ = true;
    return *value;
}

std::optional<Expr> TracedValues::scalar_named(std::string_view name) {
    if (const Expr* value = find_scalar(name)) return *value;
    inherited_.emplace(name);
    return std::nullopt;
}

Expr TracedValues::token(const Syntax& node) const {
    const std::size_t mark = kTokenMark.size();
    const bool alone = node.prefix.empty() && node.name.size() > 2 * mark && node.name.starts_with(kTokenMark) &&
                       node.name.ends_with(kTokenMark);
    const std::optional<double> index =
        alone ? parse_number(node.name.substr(mark, node.name.size() - 2 * mark)) : std::nullopt;
    if (!index || !(*index >= 0 && *index < static_cast<double>(tokens_.size()))) {
        fail(kUntraceable, "uses a macro that holds a parameter's value as text");
    }
    return tokens_[static_cast<std::size_t>(*index)];
}

const Expr* TracedValues::find_variable(std::string_view name) const {
    const auto found = variables_.find(name);
    return found != variables_.end() && state_.data.find(name) != nullptr ? &found->second : nullptr;
}

const Expr* TracedValues::find_scalar(std::string_view name) const {
    const auto found = scalars_.find(name);
    return found != scalars_.end() && state_.scalars.contains(name) ? &found->second : nullptr;
}

const Matrix* TracedValues::find_matrix(std::string_view name) const {
    const auto found = matrices_.find(name);
    return found != matrices_.end() && state_.matrices.contains(name) ? &found->second : nullptr;
}

void TracedValues::set_variable(const std::string& name, Expr value, data::Storage storage) {
    if (state_.data.find(name) == nullptr) {
        data::Column blank = fill_column(state_, [](double* values, std::size_t first, std::size_t end) {
            std::fill(values + first, values + end, symbolic::missing());
        });
        blank.name = name;
        blank.storage = storage;
        state_.add_column(std::move(blank));
    }
    variables_[name] = value;
}

void TracedValues::begin_writing(const std::string& name) {
    if (inherited_.contains(name)) fail(kUntraceable, "carries {} from one call to the next", name);
    state_.scalars.erase(name);
    state_.text_scalars.erase(name);
    state_.matrices.erase(name);
}

void TracedValues::set_scalar(const std::string& name, Expr value) {
    begin_writing(name);
    state_.scalars[name] = value.constant().value_or(symbolic::missing());
    scalars_[name] = value;
}

void TracedValues::set_matrix(const std::string& name, Matrix ids) {
    begin_writing(name);
    std::ranges::fill((state_.matrices[name] = ids).values, symbolic::missing());
    matrices_[name] = std::move(ids);
}

}  // namespace jitfit::frontend
