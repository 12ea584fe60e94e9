#include "frontend/programs/tracing/tracer.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/table.h"
#include "frontend/session/assignment.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using symbolic::Expr;

constexpr std::size_t kMostTracedCommands = 100'000;
constexpr std::size_t kMostTracedNodes = 200'000;

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
    return std::ranges::find(words, word) != words.end();
}

/// They pass text on without looking at it. What they run or evaluate comes to the tracer again.
bool only_moves_text(std::string_view name) {
    return is_among(name, {"quietly", "noisily", "capture", "version", "if", "while", "exit", "error", "continue",
                           "args", "tempvar", "tempname", "marksample"});
}

/// They look at text and names, but at no value.
bool only_reads_text(std::string_view name) {
    return is_among(name,
                    {"syntax", "tokenize", "gettoken", "macro", "foreach", "forvalues", "confirm", "unab", "numlist"});
}

Expr cut_to_whole(Expr value, data::Storage storage) {
    if (value.node().is_comparison()) return value;
    const auto [low, high] = whole_range(storage);
    const Expr whole = symbolic::call("int", {value});
    return select(select(less_equal(low, whole), less_equal(whole, high), 0.0), whole, symbolic::missing());
}

/// A definition without the optional word `define`; nothing for another subcommand, such as `drop`.
std::optional<std::string_view> definition_in(std::string_view text) {
    const std::string_view word = leading_name(text), rest = trim(text.substr(word.size()));
    if (rest.starts_with('=') || rest.starts_with('[')) return text;
    return abbreviates(word, "DEfine") ? std::optional(rest) : std::nullopt;
}

}  // namespace

template <class Work>
auto Tracer::guarded(const Work& work) {
    try {
        return work();
    } catch (const Fault& fault) {
        if (fault.rc == Rc::interrupted) throw;
        if (refusal_.empty())
            refusal_ = fault.rc == kUntraceable ? fault.what() : "has an expression that no formula holds";
        fail(kUntraceable, "{}", refusal_);
    }
}

void Tracer::expect_output(const std::string& name, Expr initial) {
    values.set_variable(name, initial);
    outputs_[name] = values.graph().constant(symbolic::missing());
}

Expr Tracer::output(const std::string& name) const {
    if (values.find_variable(name) == nullptr) fail(kUntraceable, "drops the variable that it should fill");
    return outputs_.at(name);
}

void Tracer::run(const Program& program, std::string_view arguments) {
    const ByName<std::string> globals = state_.globals;
    const Override tracing(state_.interceptor, this);
    try {
        call_program(state_, program, arguments);
    } catch (const Error& error) {
        if (error.rc == static_cast<int>(Rc::interrupted)) throw;
        fail(kUntraceable, "{}{}", refusal_.empty() ? "stops with an error" : refusal_,
             error.origin.empty() ? "" : " (" + error.origin + ")");
    }
    if (!refusal_.empty()) fail(kUntraceable, "{}", refusal_);
    if (state_.globals != globals) fail(kUntraceable, "changes a global macro");
}

bool Tracer::command(const Command& command) {
    return guarded([&] {
        if (++commands_ > kMostTracedCommands || values.graph().size() > kMostTracedNodes)
            fail(kUntraceable, "is too long");
        return interpret(command);
    });
}

std::optional<std::string> Tracer::macro(std::string_view inside) {
    return guarded([&]() -> std::optional<std::string> {
        if (inside.starts_with('=')) return values.macro_text(inside.substr(1));
        if (inside == "c(N)") fail(kUntraceable, "looks across rows in c(N)");
        if (inside.starts_with(':')) {
            check_macro_function(inside.substr(1));
        } else if (leading_name(inside) != inside || TracedValues::holds_token(inside)) {
            check_text(inside);
        }
        return std::nullopt;
    });
}

double Tracer::condition(std::string_view expression) {
    return guarded([&] {
        const std::optional<double> value = values.number(expression).constant();
        if (!value) fail(kUntraceable, "branches on a parameter");
        return *value;
    });
}

bool Tracer::interpret(const Command& command) {
    const std::string_view name = command.name;
    if (only_moves_text(name)) return false;
    if (name == "local") return define_local(command.arguments);
    if (name == "scalar") return define_scalar(command.arguments);
    if (name == "matrix") return define_matrix(command.arguments);
    if (only_reads_text(name) || (name == "drop" && command.condition.empty() && command.range.empty())) {
        check_text(name == "syntax" ? fmt::format("0 {}", command.arguments) : std::string(command.arguments));
        return false;
    }
    if (name == "generate" || name == "replace") {
        assign(command, name == "generate");
    } else if (name == "mark") {
        require_new_variable(state_.data, command.main);
        Expr rows = select(selected(command), 1.0, 0.0);
        if (command.weight && !complete.contains(values.column(command.weight.expression).id()))
            fail(kUntraceable, "marks rows by a weight");
        values.set_variable(std::string(command.main), rows, data::Storage::int8);
    } else if (name == "markout") {
        mark_out(command);
    } else if ((name != "display" || !state_.quiet) && name != "label" && name != "format" &&
               !(extension && extension(command))) {
        fail(kUntraceable, "runs {}", name);
    }
    return true;
}

bool Tracer::define_local(std::string_view definition) {
    const std::string_view name = leading_name(definition), rest = trim(definition.substr(name.size()));
    if (name.empty() || TracedValues::holds_token(name)) check_text(definition);
    if (rest.starts_with(':')) check_macro_function(rest.substr(1));
    if (!rest.starts_with('=')) return false;
    set_local(state_, name, values.macro_text(rest.substr(1)));
    return true;
}

bool Tracer::define_scalar(std::string_view definition) {
    const std::optional<std::string_view> assignment = definition_in(definition);
    if (!assignment && leading_name(definition) != "drop")
        fail(kUntraceable, "runs scalar {}", leading_name(definition));
    if (!assignment) return false;
    const auto [name, expression] = split_assignment(*assignment);
    check_text(name);
    values.set_scalar(std::string(require_name(name)), values.number(expression));
    return true;
}

bool Tracer::define_matrix(std::string_view definition) {
    const std::optional<std::string_view> assignment = definition_in(definition);
    if (!assignment) {
        const std::string_view action = leading_name(definition);
        if (abbreviates(action, "SCOre")) return false;
        if (action != "drop" && !action.starts_with("col") && !action.starts_with("row"))
            fail(kUntraceable, "runs matrix {}", action);
        check_text(definition);
        return false;
    }
    const auto [left, right] = split_assignment(*assignment);
    const Syntax target = parse_expression(left);
    Matrix value = values.matrix(parse_matrix_expression(right));
    if (target.kind == Syntax::Kind::subscript && target.operands.size() == 3) {
        Matrix whole = values.matrix(target.operands[0]);
        const double top = condition(target.operands[1].source), left_edge = condition(target.operands[2].source);
        if (!(top >= 1 && left_edge >= 1 &&
              top - 1 + static_cast<double>(value.rows) <= static_cast<double>(whole.rows) &&
              left_edge - 1 + static_cast<double>(value.columns) <= static_cast<double>(whole.columns))) {
            fail(Rc::conformability, "the matrices do not fit");
        }
        for (std::size_t i = 0; i < value.rows; ++i) {
            std::copy_n(&value(i, 0), value.columns,
                        &whole(static_cast<std::size_t>(top) - 1 + i, static_cast<std::size_t>(left_edge) - 1));
        }
        value = std::move(whole);
    }
    const std::string_view name = target.kind == Syntax::Kind::subscript ? target.operands[0].source : left;
    check_text(name);
    values.set_matrix(std::string(require_name(name)), std::move(value));
    return true;
}

Expr Tracer::selected(const Command& command) {
    if (!command.range.empty()) fail(kUntraceable, "chooses rows by their place, with 'in'");
    return command.condition.empty() ? values.graph().constant(1) : values.column(command.condition);
}

void Tracer::assign(const Command& command, bool is_new) {
    const auto [left, expression] = split_assignment(command.main);
    check_text(left);
    if (!command.options.empty()) fail(kUntraceable, "runs {} with options", command.name);
    const Expr rows = selected(command), value = values.column(expression);
    if (!is_new) return store(require_variable(state_.data, left).name, rows, value);
    const NewVariable wanted = parse_new_variable(state_.data, left);
    const data::Storage storage = wanted.storage.value_or(data::Storage::float64);
    const Expr blank = values.graph().constant(symbolic::missing());
    values.set_variable(wanted.name, blank, storage);
    if (const auto output = outputs_.find(wanted.name); output != outputs_.end()) output->second = blank;
    store(wanted.name, rows, storage < data::Storage::float32 ? cut_to_whole(value, storage) : value);
}

/// An integer type widens to hold what `replace` gives it, so only floats round.
void Tracer::store(const std::string& name, Expr rows, Expr value) {
    const data::Storage storage = require_numeric(*state_.data.find(name)).storage;
    if (storage == data::Storage::float32 && !value.node().is_comparison()) value = symbolic::call("float", {value});
    values.set_variable(name, rows.constant() && !rows.is(0) ? value : select(rows, value, values.column(name)));
    if (const auto output = outputs_.find(name); output != outputs_.end())
        output->second = select(rows, value, output->second);
}

void Tracer::mark_out(const Command& command) {
    const std::vector<std::string_view> words = split_words(command.main);
    if (words.empty() || !command.options.empty()) fail(kUntraceable, "runs markout with options");
    const std::string marker = require_variable(state_.data, words[0]).name;
    Expr kept = select(values.column(marker), 1.0, 0.0);
    for (const std::string& name : parse_varlist(command.main.substr(words[0].size()), state_.data)) {
        const Expr value = values.column(name);
        if (!complete.contains(value.id())) kept = select(is_missing(value), 0.0, kept);
    }
    values.set_variable(marker, kept);
}

void Tracer::check_macro_function(std::string_view call) const {
    const std::string_view function = leading_name(trim(call));
    if (abbreviates(function, "DIsplay")) fail(kUntraceable, "formats a value as text");
    if (function != "word" && function != "copy") check_text(call);
}

/// Refuses text that holds a parameter's value, or names a macro that does.
void Tracer::check_text(std::string_view text) const {
    for (std::size_t at = 0; at < text.size(); ++at) {
        const std::string_view word = leading_name(text.substr(at));
        if (TracedValues::holds_token(word) || TracedValues::holds_token(local_macro(state_, word))) {
            fail(kUntraceable, "uses a macro that holds a parameter's value as text");
        }
        at += word.size();
    }
}

}  // namespace jitfit::frontend
