#include "frontend/session/macros.h"

#include <algorithm>
#include <cmath>

#include "frontend/reports/format.h"
#include "frontend/session/interceptor.h"
#include "frontend/session/stored.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// Macros that name each other can take exponential time and yet give no text.
constexpr std::size_t kMostExpansions = 1'000'000;

std::string_view macro_in(const ByName<std::string>& macros, std::string_view name) {
    const auto found = macros.find(name);
    return found == macros.end() ? std::string_view() : found->second;
}

void store_macro(ByName<std::string>& macros, std::string_view name, std::string value) {
    check_text_size(value.size());
    if (!value.empty()) {
        macros.insert_or_assign(std::string(name), std::move(value));
    } else if (const auto found = macros.find(name); found != macros.end()) {
        macros.erase(found);
    }
}

class MacroExpander {
public:
    explicit MacroExpander(State& state) : state_(state) {}

    std::string expand(std::string_view text) {
        if (text.find_first_of("`$") == std::string_view::npos) return std::string(text);
        const Override deeper(depth_, depth_ + 1);
        if (depth_ > kMaxMacroDepth) fail(Rc::too_complex, "macros refer to macros more than {} deep", kMaxMacroDepth);
        Line line;
        while (!text.empty()) text.remove_prefix(step(line, text));
        while (line.is_open(Mark::global)) close(line);
        return std::move(line.text);
    }

private:
    enum class Mark { local, global, braced_global, quotes };

    struct Line {
        std::string text;
        /// What has begun and not ended, and where in `text`.
        std::vector<std::pair<Mark, std::size_t>> open;

        bool is_open(Mark mark) const { return !open.empty() && open.back().first == mark; }
        std::size_t copy(std::string_view piece) { return text.append(piece), piece.size(); }
        std::size_t begin(Mark mark, std::string_view piece) {
            return open.emplace_back(mark, text.size()), copy(piece);
        }
    };

    /// Gives the number of characters used.
    std::size_t step(Line& line, std::string_view rest) {
        const char c = rest[0], next = rest.size() > 1 ? rest[1] : '\0';
        // Locals come first, so $x`i' is ${x`i'}.
        if (line.is_open(Mark::global) && !is_name_part(c) && (c != '`' || next == '"')) return close(line), 0;
        if (c == '\\' && (next == '`' || next == '$')) return 1 + line.copy(rest.substr(1, 1));
        if (rest.starts_with("\\\\`") || rest.starts_with("\\\\$")) return 1 + line.copy("\\");
        if (c == '`') return next == '"' ? line.begin(Mark::quotes, "`\"") : line.begin(Mark::local, "`");
        if (c == '$' && next == '{') return line.begin(Mark::braced_global, "${");
        if (c == '$' && (is_name_start(next) || next == '`')) return line.begin(Mark::global, "$");
        if (c == '"' && next == '\'' && line.is_open(Mark::quotes)) return line.open.pop_back(), line.copy("\"'");
        if ((c == '\'' && line.is_open(Mark::local)) || (c == '}' && line.is_open(Mark::braced_global))) {
            return close(line), 1;
        }
        return line.copy(rest.substr(0, 1));
    }

    void close(Line& line) {
        const auto [mark, start] = line.open.back();
        line.open.pop_back();
        const std::string name = line.text.substr(start + (mark == Mark::braced_global ? 2 : 1));
        line.text.resize(start);
        line.text += mark == Mark::local ? local_text(trim(name)) : expand(macro_in(state_.globals, name));
        check_text_size(line.text.size());
        if (++expansions_ > kMostExpansions)
            fail(Rc::too_complex, "one line expands more than {} macros", kMostExpansions);
    }

    std::string local_text(std::string_view name) {
        if (state_.interceptor != nullptr) {
            if (std::optional<std::string> text = state_.interceptor->macro(name)) return *std::move(text);
        }
        if (name.starts_with('=')) return value_text(evaluate(state_, parse_expression(name.substr(1))));
        if (name.starts_with(':')) return macro_function(state_, name.substr(1));
        for (const std::string_view sign : {"++", "--"}) {
            if (name.starts_with(sign)) return count(name.substr(2), sign).second;
            if (name.ends_with(sign)) return count(name.substr(0, name.size() - 2), sign).first;
        }
        const std::string_view prefix = leading_name(name);
        if (!name.substr(prefix.size()).starts_with('(') || !name.ends_with(')')) {
            return expand(std::string(local_macro(state_, name)));
        }
        const std::string_view inside = trim(name.substr(prefix.size() + 1, name.size() - prefix.size() - 2));
        if (prefix == "macval") return std::string(local_macro(state_, inside));
        if (const std::optional<Value> value = stored_value(state_, prefix, inside)) return value_text(*value);
        return stored_matrix(state_, prefix, inside) ? "matrix" : "";
    }

    /// Adds or takes one, and gives the macro before and after.
    std::pair<std::string, std::string> count(std::string_view name, std::string_view sign) {
        const std::string before(local_macro(state_, name));
        const std::string after = exact_number(evaluate_number(state_, before + sign[0] + "1"));
        set_local(state_, name, after);
        return {before, after};
    }

    State& state_;
    int depth_ = 0;
    std::size_t expansions_ = 0;
};

}  // namespace

void check_text_size(std::size_t bytes) {
    if (bytes > kMaxMacroBytes)
        fail(Rc::too_complex, "a macro, line or string is longer than {} MB", kMaxMacroBytes >> 20);
}

std::string expand_macros(State& state, std::string_view line) {
    check_text_size(line.size());
    return MacroExpander(state).expand(line);
}

std::string_view local_macro(const State& state, std::string_view name) {
    return macro_in(state.frames.back().locals, name);
}

void set_local(State& state, std::string_view name, std::string value) {
    if (name.empty() || leading_name(name) != name) require_name(name);
    store_macro(state.frames.back().locals, name, std::move(value));
}

void set_global(State& state, std::string_view name, std::string value) {
    store_macro(state.globals, require_name(name), std::move(value));
}

std::pair<std::string_view, std::string> read_macro_definition(State& state, std::string_view text) {
    const std::string_view name = text.substr(0, text.find_first_of(" \t=:\"`"));
    const std::string_view rest = trim(text.substr(name.size()));
    if (rest.starts_with('=')) return {name, value_text(evaluate(state, parse_expression(rest.substr(1))))};
    if (rest.starts_with(':')) return {name, macro_function(state, rest.substr(1))};
    // Stata takes off the outer quotes even where they do not belong together, as in "a" "b".
    const bool quoted = rest.size() > 1 && rest.starts_with('"') && rest.ends_with('"');
    return {name, std::string(quoted ? rest.substr(1, rest.size() - 2) : unquote(rest))};
}

std::vector<std::string_view> macro_words(std::string_view text) {
    std::vector<std::string_view> words;
    for (text = trim(text); !text.empty(); text = trim(text.substr(words.back().size()))) {
        const bool quoted = text.starts_with('"') || text.starts_with("`\"");
        words.push_back(text.substr(0, quoted ? skip_group(text, 0) : text.find_first_of(" \t\r\n")));
    }
    return words;
}

}  // namespace jitfit::frontend
