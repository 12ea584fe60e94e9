#include "frontend/model/terms.h"

#include <algorithm>
#include <cmath>

#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMaxTerms = 10'000;
constexpr std::size_t kMaxTermParts = 8;
constexpr int kMaxTermDepth = 16;

/// What the operators before a name, or before a list in parentheses, say of each variable.
struct TermOperators {
    std::optional<bool> factor;
    std::optional<BaseLevel> base;
    std::vector<double> only;
    bool omitted = false;
    /// As in o2.g: these levels are omitted, and the others are not.
    std::vector<double> omitted_levels;
    /// The time-series operators, each with its dot.
    std::string time;
};

bool same_part(const TermPart& a, const TermPart& b) {
    return a.variable == b.variable && a.factor == b.factor && a.omitted == b.omitted && a.only == b.only;
}

/// Takes digits, or a list in parentheses, off the start of `text`.
std::string_view take_operator_argument(std::string_view& text) {
    const bool list = text.starts_with('(');
    const std::size_t end = list ? skip_group(text, 0) : std::min(text.find_first_not_of("0123456789"), text.size());
    const std::string_view argument = list ? trim(text.substr(1, end - 2)) : text.substr(0, end);
    text.remove_prefix(end);
    return argument;
}

BaseLevel take_base_level(std::string_view& text, std::string_view source) {
    using Kind = BaseLevel::Kind;
    if (text.starts_with('n')) {
        text.remove_prefix(1);
        return {Kind::none};
    }
    const std::string_view argument = take_operator_argument(text);
    if (argument == "first") return {Kind::first};
    if (argument == "last") return {Kind::last};
    if (abbreviates(argument, "FREQuent")) return {Kind::frequent};
    if (argument == "none") return {Kind::none};
    const bool position = argument.starts_with('#');
    const std::optional<double> number = parse_number(argument.substr(position ? 1 : 0));
    if (!number || !(*number >= 0) || *number != std::floor(*number)) {
        throw Fault(Rc::syntax, fmt::format("'{}' does not name a base level", source), source,
                    "write ib3., ib(#2)., ib(first)., ib(last)., ib(freq). or ibn.");
    }
    return {position ? Kind::position : Kind::value, *number};
}

/// Takes o, o2 or o(2 3) off the start of `text`, if it is there.
void take_omission(std::string_view& text, TermOperators& operators) {
    if (!text.starts_with('o')) return;
    text.remove_prefix(1);
    const std::string_view levels = take_operator_argument(text);
    operators.omitted = levels.empty();
    if (levels.empty()) return;
    operators.factor = true;
    operators.omitted_levels = parse_numlist(levels);
}

/// Reads what stands before one dot, such as ib3, c, 2, i(1/3), o, L2 or cL.
void read_term_operator(std::string_view text, TermOperators& operators) {
    const std::string_view source = text;
    if (text.starts_with('c')) {
        operators.factor = false;
        text.remove_prefix(1);
    } else if (text.starts_with('i') || text.starts_with('b') || text.starts_with('(') || is_digit(text.front())) {
        operators.factor = true;
        if (text.starts_with('i')) text.remove_prefix(1);
        const std::string_view levels = take_operator_argument(text);
        if (!levels.empty()) operators.only = parse_numlist(levels);
        if (!levels.empty() && text == "b") {
            operators.base = BaseLevel{BaseLevel::Kind::value, operators.only.front()};
            return;
        }
        if (text.starts_with('b')) {
            text.remove_prefix(1);
            operators.base = take_base_level(text, source);
        }
    }
    take_omission(text, operators);
    if (text.empty()) return;
    if (std::string_view("LFDSlfds").find(text.front()) == std::string_view::npos) {
        fail_at(source, Rc::syntax, "'{}.' is not a factor-variable or time-series operator", source);
    }
    operators.time += fmt::format("{}.", text);
}

class TermParser {
public:
    explicit TermParser(const data::Table& table) : table_(table) {}

    std::vector<Term> list(std::string_view text, const TermOperators& outer, bool interacted, int depth) {
        if (depth > kMaxTermDepth) fail_at(text, Rc::too_complex, "the variable list is nested too deeply");
        std::vector<Term> terms;
        for (const std::string_view word : words(text)) {
            if (word == "_cons" && depth == 0) {
                constant = true;
                continue;
            }
            for (Term& term : factorial(word, outer, interacted, depth)) add(terms, std::move(term));
        }
        return terms;
    }

    bool constant = false;

private:
    /// Blanks around #, ## and the dash of a range do not end a word.
    static std::vector<std::string_view> words(std::string_view text) {
        std::vector<std::string_view> joined;
        const auto joins = [](char c) { return c == '#' || c == '-'; };
        for (const std::string_view word : split_words(text)) {
            if (!joined.empty() && (joins(joined.back().back()) || joins(word.front()))) {
                joined.back() = {joined.back().data(), word.data() + word.size()};
            } else {
                joined.push_back(word);
            }
        }
        return joined;
    }

    static void add(std::vector<Term>& terms, Term term) {
        if (std::ranges::any_of(terms, [&](const Term& known) { return same_term(known, term); })) return;
        if (terms.size() == kMaxTerms) fail(Rc::too_many_variables, "a list may have at most {} terms", kMaxTerms);
        terms.push_back(std::move(term));
    }

    static std::vector<Term> products(const std::vector<Term>& left, const std::vector<Term>& right) {
        std::vector<Term> terms;
        for (const Term& a : left) {
            for (const Term& b : right) {
                Term product = a;
                for (const TermPart& part : b) {
                    const auto repeats = [&](const TermPart& known) { return same_part(known, part); };
                    if (!part.factor) {
                        product.push_back(part);
                    } else if (std::ranges::none_of(a, repeats)) {
                        // Stata names c.x#i.g as 2.g#c.x.
                        product.insert(std::ranges::find(product, false, &TermPart::factor), part);
                    }
                }
                if (product.size() > kMaxTermParts) {
                    fail_at(b.front().source, Rc::syntax, "an interaction may have at most {} variables",
                            kMaxTermParts);
                }
                add(terms, std::move(product));
            }
        }
        return terms;
    }

    /// # binds tighter than ##.
    std::vector<Term> factorial(std::string_view word, const TermOperators& outer, bool interacted, int depth) {
        const std::vector<std::string_view> pieces = split_outside(word, '#');
        interacted = interacted || pieces.size() > 1;
        std::vector<Term> all;
        std::vector<Term> product{Term{}};
        for (std::size_t i = 0; i < pieces.size(); ++i) {
            if (pieces[i].empty()) fail_at(word, Rc::syntax, "# and ## must stand between two variables");
            product = products(product, atom(pieces[i], outer, interacted, depth));
            if (i + 1 < pieces.size() && (!pieces[i + 1].empty() || i + 2 == pieces.size())) continue;
            const std::vector<Term> crossed = products(all, product);
            for (const Term& term : product) add(all, term);
            for (const Term& term : crossed) add(all, term);
            product = {Term{}};
            ++i;
        }
        return all;
    }

    std::vector<Term> atom(std::string_view text, TermOperators operators, bool interacted, int depth) {
        const std::string_view source = text;
        for (std::size_t dot = 0; (dot = find_outside(text, ".")) != std::string_view::npos;) {
            if (dot == 0 || dot + 1 == text.size()) fail_at(source, Rc::syntax, "'{}' is not a variable", source);
            read_term_operator(text.substr(0, dot), operators);
            text.remove_prefix(dot + 1);
        }
        if (const auto inside = inside_parentheses(text)) return list(*inside, operators, interacted, depth + 1);

        std::vector<Term> terms;
        for (const std::string& name : parse_varlist(text, table_)) {
            require_numeric(*table_.find(name), text);
            const Inputs inputs =
                operators.time.empty() ? Inputs{{.variable = name}} : parse_inputs(operators.time + name, table_);
            for (const Input& input : inputs) {
                const bool factor = operators.factor.value_or(interacted);
                terms.push_back({{input, factor, operators.omitted, operators.base, operators.only, source}});
                if (operators.omitted_levels.empty()) continue;
                terms.push_back({{input, true, true, std::nullopt, operators.omitted_levels, source}});
            }
        }
        return terms;
    }

    const data::Table& table_;
};

}  // namespace

bool same_term(const Term& a, const Term& b) { return std::ranges::is_permutation(a, b, same_part); }

TermList parse_terms(std::string_view text, const data::Table& table) {
    TermParser parser(table);
    std::vector<Term> terms = parser.list(text, {}, false, 0);
    return {std::move(terms), parser.constant};
}

}  // namespace jitfit::frontend
