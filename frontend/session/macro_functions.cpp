// The functions that follow a colon in `local` and `global`.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "frontend/reports/format.h"
#include "frontend/session/display.h"
#include "frontend/session/macros.h"
#include "frontend/session/matrices.h"
#include "frontend/session/scalar_functions.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

using WordList = std::vector<std::string>;

std::string macro_of_scope(const State& state, std::string_view scope, std::string_view name) {
    if (abbreviates(scope, "LOCal")) return std::string(local_macro(state, name));
    if (!abbreviates(scope, "GLobal")) fail_at(scope, Rc::syntax, "expected 'local' or 'global'");
    const auto found = state.globals.find(name);
    return found == state.globals.end() ? "" : found->second;
}

/// Takes `local name` or `global name`, and gives its contents.
std::string take_macro(const State& state, std::string_view& text) {
    const std::string_view scope = take_leading_name(text);
    return macro_of_scope(state, scope, take_leading_name(text));
}

std::string word_function(std::string_view rest) {
    const std::string_view which = take_leading_name(rest);
    if (which == "count") return std::to_string(macro_words(rest).size());
    const double position = parse_number(which).value_or(0);
    if (!(position >= 1) || take_leading_name(rest) != "of")
        fail(Rc::syntax, "expected 'word count ...' or 'word # of ...', with # from 1");
    const std::vector<std::string_view> words = macro_words(rest);
    return position > static_cast<double>(words.size())
               ? ""
               : std::string(unquote(words[static_cast<std::size_t>(position) - 1]));
}

std::string subinstr_function(State& state, std::string_view rest) {
    const std::string text = take_macro(state, rest);
    const auto [head, tail] = split_at_comma(rest);
    const std::vector<std::string_view> pair = macro_words(head);
    if (pair.size() != 2) fail_at(rest, Rc::syntax, "subinstr needs the text to find and the text to put in its place");
    Options options(tail);
    const bool all = options.flag("All"), words = options.flag("Word");
    options.finish();
    return substitute(text, unquote(pair[0]), unquote(pair[1]), all ? HUGE_VAL : 1, words);
}

WordList take_word_list(const State& state, std::string_view& text) {
    std::string_view scope = "local", name = take_leading_name(text);
    if (text.starts_with('(')) {
        const std::size_t end = skip_group(text, 0);
        scope = std::exchange(name, *inside_parentheses(text.substr(0, end)));
        text = trim(text.substr(end));
    }
    if (name.empty()) fail_at(text, Rc::syntax, "the name of a macro is missing");
    const std::string contents = macro_of_scope(state, scope, name);
    const std::vector<std::string_view> words = macro_words(contents);
    return {words.begin(), words.end()};
}

/// The words of `a` that find a partner in `b`, or those that do not. Each word of `b` serves once.
WordList matched_words(const WordList& a, const WordList& b, bool matched) {
    std::map<std::string_view, long> unused;
    for (const std::string& word : b) ++unused[unquote(word)];
    WordList kept;
    for (const std::string& word : a) {
        if ((unused[unquote(word)]-- > 0) == matched) kept.push_back(word);
    }
    return kept;
}

std::string combine_word_lists(const WordList& a, std::string_view op, const WordList& b) {
    if (op == "&" || op == "-") return join(matched_words(a, b, op == "&"));
    if (op == "|") return std::string(trim(join(a) + " " + join(matched_words(b, a, false))));
    if (op == "==") return a == b ? "1" : "0";
    return matched_words(a, b, false).empty() && (op == "in" || a.size() == b.size()) ? "1" : "0";
}

std::string transform_word_list(std::string_view action, WordList words) {
    if (action == "sizeof") return std::to_string(words.size());
    if (action == "sort") std::ranges::sort(words);
    if (action == "uniq" || action == "dups") {
        std::set<std::string> seen;
        std::erase_if(words, [&](const std::string& word) { return seen.insert(word).second == (action == "dups"); });
    }
    for (std::string& word : words) {
        if (action == "clean" && macro_words(unquote(word)).size() == 1) word = std::string(unquote(word));
    }
    return join(words);
}

std::string list_function(State& state, std::string_view rest) {
    const std::string_view all = rest, action = take_leading_name(rest);
    constexpr std::array<std::string_view, 6> kActions{"sizeof", "sort", "uniq", "dups", "clean", "retokenize"};
    if (std::ranges::count(kActions, action) > 0 && !leading_name(rest).empty()) {
        const WordList words = take_word_list(state, rest);
        if (rest.empty()) return transform_word_list(action, words);
    } else if (action == "posof") {
        const std::string_view sought = unquote(take_word(rest));
        if (take_leading_name(rest) == "in") {
            const WordList words = take_word_list(state, rest);
            const auto found = std::ranges::find(words, sought, unquote);
            return std::to_string(found == words.end() ? 0 : found - words.begin() + 1);
        }
    } else {
        const WordList left = take_word_list(state, rest = all);
        for (const std::string_view op : {"===", "==", "|", "&", "-", "in"}) {
            if (!rest.starts_with(op)) continue;
            const WordList right = take_word_list(state, rest = rest.substr(op.size()));
            if (rest.empty()) return combine_word_lists(left, op, right);
        }
    }
    fail_at(all, Rc::syntax, "'list {}' is not an operation on lists of words", all);
}

std::string matrix_names_function(State& state, std::string_view function, std::string_view rest) {
    const Matrix matrix = evaluate_matrix(state, parse_matrix_expression(rest));
    WordList names = function.starts_with("row") ? row_names_of(matrix) : column_names_of(matrix);
    if (function.ends_with("sof")) return std::to_string(names.size());
    if (function.ends_with("fullnames")) return join(names);
    for (std::string& name : names) {
        const std::size_t colon = name.find(':');
        const bool free = name.starts_with('/');
        if (function.ends_with("eq")) {
            name = free ? "/" : colon == std::string::npos ? "_" : name.substr(0, colon);
        } else {
            name.erase(0, free ? 1 : colon + 1);
        }
    }
    return join(names);
}

std::string value_label_function(const State& state, std::string_view rest) {
    const std::optional<std::string_view> variable = inside_parentheses(take_word(rest));
    const std::optional<double> value = parse_number(rest);
    if (!variable || !value) fail(Rc::syntax, "expected 'label (variable) #'");
    if (const auto& labels = require_variable(state.data, *variable).value_labels) {
        const auto found = std::ranges::find(*labels, *value, &data::ValueLabel::value);
        if (found != labels->end()) return found->text;
    }
    return std::string(rest);
}

}  // namespace

std::string macro_function(State& state, std::string_view call) {
    std::string_view rest = call;
    const std::string_view function = take_leading_name(rest);
    if (function == "word") return word_function(rest);
    if (function == "list") return list_function(state, rest);
    if (function == "subinstr") return subinstr_function(state, rest);
    if (function == "copy") return take_macro(state, rest);
    if (function == "length" || function == "strlen") return std::to_string(take_macro(state, rest).size());
    if (function == "ustrlen") return std::to_string(display_width(take_macro(state, rest)));
    if (abbreviates(function, "DIsplay")) return render_display(state, rest).text;
    if (function == "type") return storage_name(require_variable(state.data, rest));
    if (abbreviates(function, "LABel")) return value_label_function(state, rest);
    if (abbreviates(function, "Format")) {
        const data::Column& column = require_variable(state.data, rest);
        return !column.format.empty() ? column.format : column.is_text() ? "%9s" : "%10.0g";
    }
    if ((abbreviates(function, "VARiable") || function == "data") && abbreviates(take_leading_name(rest), "Label")) {
        return function == "data" ? state.data.label : require_variable(state.data, rest).label;
    }
    for (const std::string_view ending : {"names", "fullnames", "eq", "sof"}) {
        if ((function.starts_with("row") || function.starts_with("col")) && function.substr(3) == ending) {
            return matrix_names_function(state, function, rest);
        }
    }
    fail_at(function, Rc::syntax, "macro function '{}' is not supported", function);
}

}  // namespace jitfit::frontend
