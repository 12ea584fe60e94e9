#include "frontend/syntax/expression.h"

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// Numbers, names and calls in one expression.
constexpr int kMostOperands = 100'000;

struct Spelling {
    std::string_view text;
    Operator op;
};

/// Longer spellings come before their beginnings.
constexpr std::array<Spelling, 16> kBinaryOperators{{
    {"==", Operator::equal},
    {">=", Operator::greater_equal},
    {"<=", Operator::less_equal},
    {"!=", Operator::not_equal},
    {"~=", Operator::not_equal},
    {"<", Operator::less},
    {">", Operator::greater},
    {"|", Operator::logical_or},
    {"&", Operator::logical_and},
    {"+", Operator::add},
    {"-", Operator::subtract},
    {"*", Operator::multiply},
    {"/", Operator::divide},
    {"^", Operator::power},
    {"\\", Operator::join_rows},
    {",", Operator::join_columns},
}};

constexpr std::array<std::string_view, 8> kStoredPrefixes{"r", "e", "c", "s", "return", "scalar", "predict", "xb"};

Operator next_tighter(Operator op) { return static_cast<Operator>(static_cast<int>(op) + 1); }

class ExpressionParser {
public:
    enum class Mode { whole, leading, matrix };

    ExpressionParser(std::string_view text, Mode mode) : text_(text), mode_(mode) {}

    Syntax parse() {
        Syntax tree = binary(loosest());
        if (mode_ != Mode::leading && !rest().empty()) unexpected("an operator");
        return tree;
    }

    std::string_view rest() {
        while (at_ < text_.size() && is_blank(text_[at_])) ++at_;
        return text_.substr(at_);
    }

private:
    using Kind = Syntax::Kind;

    Operator loosest() const { return mode_ == Mode::matrix ? Operator::join_rows : Operator::logical_or; }
    char peek(std::size_t ahead = 0) const { return at_ + ahead < text_.size() ? text_[at_ + ahead] : '\0'; }
    std::size_t start() { return rest(), at_; }
    std::string_view since(std::size_t first) const { return trim(text_.substr(first, at_ - first)); }

    bool accept(std::string_view token) {
        const std::size_t before = at_;
        const bool found = rest().starts_with(token);
        at_ = found ? at_ + token.size() : before;
        return found;
    }

    [[noreturn]] void unexpected(std::string_view wanted) {
        const std::string_view left = rest();
        if (left.empty()) {
            const std::string_view all = trim(text_);
            if (all.empty()) fail_at(all, Rc::syntax, "an expression is missing");
            fail_at(all.substr(all.size() - 1), Rc::syntax, "the expression ends where {} should follow", wanted);
        }
        const std::string_view word = left.substr(0, std::max<std::size_t>(leading_name(left).size(), 1));
        if (word == ")" && depth_ == 0) fail_at(word, Rc::unbalanced, "this ')' closes nothing");
        std::string advice;
        if (word == "=") advice = "To compare, write ==.";
        if (word == "*" && at_ > 0 && text_[at_ - 1] == '*') advice = "A power is written x^2.";
        if (wanted != "a value" && (is_name_part(word[0]) || word == "(" || word == "{"))
            advice = "To multiply, write *.";
        throw Fault(Rc::syntax, fmt::format("expected {}, but found '{}'", wanted, word), word, advice);
    }

    void close(std::string_view token, std::size_t opener) {
        if (accept(token)) return;
        if (!rest().empty()) unexpected(fmt::format("an operator or '{}'", token));
        fail_at(text_.substr(opener, 1), Rc::unbalanced, "this '{}' is never closed", text_[opener]);
    }

    Syntax nested(Operator loosest_allowed) {
        if (++depth_ > kMaxExpressionDepth) {
            fail_at(rest().substr(0, 1), Rc::too_complex, "the expression nests more than {} deep",
                    kMaxExpressionDepth);
        }
        Syntax inner = binary(loosest_allowed);
        --depth_;
        return inner;
    }

    const Spelling* next_operator(Operator loosest_allowed) {
        const std::string_view left = rest();
        const auto found = std::ranges::find_if(kBinaryOperators, [&](auto& s) { return left.starts_with(s.text); });
        return found != kBinaryOperators.end() && found->op >= loosest_allowed ? &*found : nullptr;
    }

    static Syntax applied(Kind kind, Operator op, Syntax operand) {
        Syntax node{.kind = kind, .op = op};
        node.operands.push_back(std::move(operand));
        return node;
    }

    Syntax binary(Operator loosest_allowed) {
        const std::size_t first = start();
        Syntax left = unary(loosest_allowed);
        while (const Spelling* spelling = next_operator(loosest_allowed)) {
            const Operator op = spelling->op;
            left = applied(Kind::binary, op, std::move(left));
            for (; spelling != nullptr && spelling->op == op; spelling = next_operator(op)) {
                at_ += spelling->text.size();
                left.operands.push_back(binary(next_tighter(op)));
            }
            left.source = since(first);
        }
        return left;
    }

    /// In an exponent a sign binds tightly, so that 2^-1^2 groups to the left like any other power.
    Syntax unary(Operator loosest_allowed) {
        const std::size_t first = start();
        const Operator after_sign = std::max(loosest_allowed, Operator::power);
        Syntax node;
        if (accept("+")) return nested(after_sign);
        if (accept("-")) {
            node = applied(Kind::unary, Operator::negate, nested(after_sign));
        } else if (accept("!") || accept("~")) {
            node = applied(Kind::unary, Operator::logical_not, nested(Operator::logical_not));
        } else {
            return postfix();
        }
        node.source = since(first);
        return node;
    }

    Syntax postfix() {
        const std::size_t first = start();
        Syntax node = primary();
        if (peek() == '[' && (node.kind == Kind::name || node.kind == Kind::stored)) {
            node = applied(Kind::subscript, Operator::add, std::move(node));
            arguments(node, "]");
            node.source = since(first);
        }
        if (mode_ == Mode::matrix && accept("'")) {
            node = applied(Kind::unary, Operator::transpose, std::move(node));
            node.source = since(first);
        }
        return node;
    }

    void arguments(Syntax& node, std::string_view closer) {
        const std::size_t opener = at_++;
        if (node.kind == Kind::call && accept(closer)) return;
        do {
            const std::size_t first = start();
            Syntax argument = nested(Operator::logical_or);
            if (mode_ == Mode::matrix && accept("..")) {
                argument = applied(Kind::binary, Operator::range, std::move(argument));
                if (!accept(".")) argument.operands.push_back(nested(Operator::logical_or));
                argument.source = since(first);
            }
            node.operands.push_back(std::move(argument));
        } while (accept(","));
        close(closer, opener);
    }

    /// The inside of the brackets that open here.
    std::string_view group() {
        const std::size_t first = std::exchange(at_, skip_group(text_, at_));
        return trim(text_.substr(first + 1, at_ - first - 2));
    }

    Syntax primary() {
        const std::size_t first = start();
        if (accept("(")) {
            Syntax inner = nested(loosest());
            close(")", first);
            return inner;
        }
        if (++operands_ > kMostOperands) {
            fail_at(rest().substr(0, 1), Rc::too_complex, "the expression has more than {} terms", kMostOperands);
        }
        Syntax node = leaf();
        node.source = since(first);
        return node;
    }

    Syntax leaf() {
        const std::size_t first = at_;
        if (peek() == '"' || (peek() == '`' && peek(1) == '"')) {
            at_ = skip_group(text_, at_);
            return {.kind = Kind::text, .name = unquote(since(first))};
        }
        if (peek() == '{') return {.kind = Kind::braces, .name = group()};
        if (peek() == '[') return after_equation(group());
        if (peek() == '/' && is_name_start(peek(1))) {
            at_ += 1 + leading_name(text_.substr(at_ + 1)).size();
            return {.kind = Kind::coefficient, .name = since(first)};
        }
        if (is_digit(peek()) || peek() == '.') {
            if (const std::optional<double> value = literal()) return {.value = *value};
        }
        if (!is_name_part(peek())) unexpected("a value");
        return named();
    }

    /// Nothing for a level, as in 2.g.
    std::optional<double> literal() {
        const auto digits = [&](std::size_t from) {
            while (is_digit(peek(from))) ++from;
            return from;
        };
        std::size_t length = digits(0);
        const bool whole = length > 0;
        if (peek(length) == '.' && (!whole || peek(length + 1) != '.')) length = digits(length + 1);
        if (length == 1 && !whole) {
            if (peek(1) >= 'a' && peek(1) <= 'z' && !is_name_part(peek(2))) ++length;
        } else if (peek(length) == 'e' || peek(length) == 'E') {
            const std::size_t sign = peek(length + 1) == '+' || peek(length + 1) == '-' ? 1 : 0;
            if (is_digit(peek(length + 1 + sign))) length = digits(length + 1 + sign);
        }
        if (whole && peek(length - 1) == '.' && is_name_start(peek(length))) return std::nullopt;
        at_ += length;
        return parse_number(text_.substr(at_ - length, length));
    }

    /// A name with any operators, or an interaction such as 2.g#c.x, which only a coefficient can be.
    Syntax dotted_name() {
        const std::size_t first = at_;
        while (is_name_part(peek()) || ((peek() == '.' || peek() == '#') && is_name_part(peek(1)))) ++at_;
        const std::string_view all = since(first);
        const std::size_t dot = all.rfind('.');
        if (dot == std::string_view::npos || all.find('#') != std::string_view::npos) {
            return {.kind = Kind::name, .name = all};
        }
        return {.kind = Kind::name, .name = all.substr(dot + 1), .prefix = all.substr(0, dot)};
    }

    Syntax named() {
        Syntax node = dotted_name();
        if (!node.prefix.empty()) return node;
        if (peek() == '[' && (node.name == "_b" || node.name == "_coef" || node.name == "_se")) {
            return {.kind = Kind::coefficient, .standard_error = node.name == "_se", .name = group()};
        }
        if (mode_ != Mode::leading && accept("(")) --at_;
        if (peek() != '(') return node;
        if (std::ranges::find(kStoredPrefixes, node.name) != kStoredPrefixes.end()) {
            return {.kind = Kind::stored, .name = group(), .prefix = node.name};
        }
        node.kind = Kind::call;
        if (node.name == "td" || node.name == "tm" || node.name == "tq") {
            const std::string_view date = group();
            node.operands.push_back({.kind = Kind::text, .source = date, .name = date});
            return node;
        }
        if (node.name == "tin" || node.name == "twithin") {
            for (const std::string_view date : split_outside(group(), ','))
                node.operands.push_back({.kind = Kind::text, .source = date, .name = date});
            return node;
        }
        arguments(node, ")");
        return node;
    }

    Syntax after_equation(std::string_view equation) {
        const std::size_t first = start();
        if (!is_name_part(peek())) {
            throw Fault(Rc::syntax, "square brackets must hold an equation, and be followed by a coefficient", equation,
                        "To group terms, use parentheses.");
        }
        Syntax node = named();
        if (node.kind != Kind::coefficient) node = {.kind = Kind::coefficient, .name = since(first)};
        node.prefix = equation;
        return node;
    }

    std::string_view text_;
    Mode mode_;
    std::size_t at_ = 0;
    int depth_ = 0;
    int operands_ = 0;
};

}  // namespace

Syntax parse_expression(std::string_view text) { return ExpressionParser(text, ExpressionParser::Mode::whole).parse(); }

Syntax parse_matrix_expression(std::string_view text) {
    return ExpressionParser(text, ExpressionParser::Mode::matrix).parse();
}

Syntax take_expression(std::string_view& text) {
    ExpressionParser parser(text, ExpressionParser::Mode::leading);
    Syntax tree = parser.parse();
    text = parser.rest();
    return tree;
}

}  // namespace jitfit::frontend
