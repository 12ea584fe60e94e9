#include "frontend/programs/signature.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

struct TypeRow {
    std::string_view name;
    ArgumentType::Kind kind;
    bool single = false;
    /// Between blanks.
    std::string_view traits;
};

constexpr std::string_view kVarlistTraits = " default=none numeric string ts fv broad ";
constexpr std::array<TypeRow, 15> kArgumentTypes{{
    {"varlist", ArgumentType::Kind::varlist, false, kVarlistTraits},
    {"varname", ArgumentType::Kind::varlist, true, kVarlistTraits},
    {"newvarlist", ArgumentType::Kind::newvarlist, false, " numeric generate "},
    {"newvarname", ArgumentType::Kind::newvarlist, true, " numeric generate "},
    {"namelist", ArgumentType::Kind::namelist, false, " local "},
    {"name", ArgumentType::Kind::namelist, true, " local "},
    {"anything", ArgumentType::Kind::anything, false, " equalok everything "},
    {"integer", ArgumentType::Kind::integer},
    {"int", ArgumentType::Kind::integer},
    {"real", ArgumentType::Kind::real},
    {"cilevel", ArgumentType::Kind::level},
    {"numlist", ArgumentType::Kind::numlist, false, " integer int ascending descending sort missingokay missingok "},
    {"string", ArgumentType::Kind::string, false, " asis "},
    {"str", ArgumentType::Kind::string, false, " asis "},
    {"passthru", ArgumentType::Kind::passthru},
}};

constexpr std::array<std::pair<std::string_view, Weight::Kind>, 4> kSignatureWeights{{
    {"AWeights", Weight::Kind::aweight},
    {"FWeights", Weight::Kind::fweight},
    {"PWeights", Weight::Kind::pweight},
    {"IWeights", Weight::Kind::iweight},
}};

[[noreturn]] void refuse_signature(std::string_view where, std::string_view why) {
    fail_at(where, static_cast<Rc>(kBadSignature), "invalid syntax statement: '{}' {}", where, why);
}

const TypeRow* find_argument_type(std::string_view name) {
    const auto row = std::ranges::find(kArgumentTypes, name, &TypeRow::name);
    return row == kArgumentTypes.end() ? nullptr : &*row;
}

std::size_t count_in(std::string_view word, std::string_view digits) {
    const std::optional<double> count = parse_number(digits);
    if (!count || !(*count >= 0 && *count < 1e9) || *count != std::floor(*count))
        refuse_signature(word, "needs a count");
    return static_cast<std::size_t>(*count);
}

bool is_limit(std::string_view word) {
    const std::size_t number = word.find_first_not_of("<>=");
    return (word[0] == '<' || word[0] == '>') && number <= 2 && parse_number(word.substr(number));
}

void read_type(Parameter& parameter, const TypeRow& row, std::string_view words) {
    ArgumentType& type = parameter.type;
    type.kind = row.kind;
    if (row.single) type.most = 1;
    if (row.kind == ArgumentType::Kind::integer || row.kind == ArgumentType::Kind::real) {
        type.preset = trim(words);
        if (!type.preset.empty() && !parse_number(type.preset)) refuse_signature(type.preset, "is not a number");
        return;
    }
    for (const std::string_view word : split_words(words)) {
        if (word.starts_with("min=")) {
            type.least = count_in(word, word.substr(4));
        } else if (word.starts_with("max=")) {
            type.most = count_in(word, word.substr(4));
        } else if (word.starts_with("id=")) {
            type.label = unquote(word.substr(3));
        } else if (word.starts_with("name=")) {
            parameter.macro = require_name(word.substr(5));
        } else if (row.traits.find(fmt::format(" {} ", word)) != std::string_view::npos ||
                   (row.kind == ArgumentType::Kind::numlist && is_limit(word))) {
            type.traits.push_back(word);
        } else {
            refuse_signature(word, fmt::format("is not supported for {}", row.name));
        }
    }
}

class SignatureReader {
public:
    explicit SignatureReader(std::string_view description) : rest_(description) {}

    Signature read() {
        for (rest_ = trim(rest_); !rest_.empty(); rest_ = trim(rest_)) {
            if (is_name_start(rest_[0])) {
                in_options_ ? option() : element();
            } else {
                punctuation();
            }
        }
        if (optional_) refuse_signature("[", "is never closed");
        return signature_;
    }

private:
    bool take(char c) {
        rest_ = trim(rest_);
        if (!rest_.starts_with(c)) return false;
        rest_.remove_prefix(1);
        return true;
    }

    std::string_view take_name() {
        rest_ = trim(rest_);
        const std::string_view name = leading_name(rest_);
        rest_.remove_prefix(name.size());
        return name;
    }

    std::optional<std::string_view> take_parentheses() {
        rest_ = trim(rest_);
        if (!rest_.starts_with('(')) return std::nullopt;
        const std::string_view group = rest_.substr(0, skip_group(rest_, 0));
        rest_.remove_prefix(group.size());
        return inside_parentheses(group);
    }

    void punctuation() {
        const std::string_view mark = rest_.substr(0, 1);
        rest_.remove_prefix(1);
        if (mark == (optional_ ? "]" : "[")) {
            optional_ = !optional_;
        } else if (mark == "," && !in_options_) {
            in_options_ = true;
        } else if (mark == "*" && in_options_) {
            signature_.other_options = true;
        } else if (mark == "=" && !in_options_) {
            signature_.expression = clause();
            if (take_name() != "exp") refuse_signature(mark, "must be followed by exp");
        } else {
            refuse_signature(mark, "is out of place");
        }
    }

    Clause clause() { return {.required = !optional_, .bare = take('/')}; }

    void element() {
        const std::string_view word = take_name();
        const auto weight =
            std::ranges::find_if(kSignatureWeights, [&](const auto& row) { return abbreviates(word, row.first); });
        if (weight != kSignatureWeights.end()) {
            signature_.weights.push_back(weight->second);
            signature_.weight = Clause{.bare = take('/') || (signature_.weight && signature_.weight->bare)};
        } else if (word == "if" || word == "in" || word == "using") {
            (word == "if" ? signature_.condition : word == "in" ? signature_.range : signature_.file) = clause();
        } else {
            main_argument(word);
        }
    }

    void main_argument(std::string_view word) {
        const TypeRow* row = find_argument_type(word);
        if (row == nullptr || row->kind > ArgumentType::Kind::anything) refuse_signature(word, "is not supported");
        if (signature_.main) refuse_signature(word, "is a second main argument");
        const char* macro = row->kind == ArgumentType::Kind::anything   ? "anything"
                            : row->kind == ArgumentType::Kind::namelist ? "namelist"
                                                                        : "varlist";
        signature_.main = Parameter{.macro = macro, .required = !optional_};
        read_type(*signature_.main, *row, take_parentheses().value_or(""));
    }

    void option() {
        const std::string_view pattern = take_name();
        Parameter parameter{.pattern = pattern, .macro = lowercase(pattern), .required = !optional_};
        if (std::optional<std::string_view> inside = take_parentheses()) {
            const std::string_view name = take_word(*inside);
            const TypeRow* row = find_argument_type(name);
            if (row == nullptr || row->kind == ArgumentType::Kind::anything ||
                row->kind == ArgumentType::Kind::newvarlist) {
                refuse_signature(name.empty() ? pattern : name, "is not supported as the type of an option");
            }
            read_type(parameter, *row, *inside);
        } else if (pattern.size() > 2 && pattern.starts_with("no")) {
            parameter.macro.erase(0, 2);
        }
        signature_.options.push_back(std::move(parameter));
    }

    std::string_view rest_;
    Signature signature_;
    bool optional_ = false;
    bool in_options_ = false;
};

}  // namespace

bool ArgumentType::has(std::string_view trait) const { return std::ranges::find(traits, trait) != traits.end(); }

Signature parse_signature(std::string_view description) { return SignatureReader(description).read(); }

}  // namespace jitfit::frontend
