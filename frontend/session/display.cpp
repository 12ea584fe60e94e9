#include "frontend/session/display.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/reports/format.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::array<std::string_view, 15> kStyles{"txt",  "text",  "RESult", "ERRor", "INPut",
                                                   "Red",  "Green", "Yellow", "White", "Blue",
                                                   "smcl", "bf",    "it",     "sf",    "cmd"};
constexpr std::size_t kLineWidth = 79;

bool is_style(std::string_view word) {
    return std::ranges::any_of(kStyles, [&](std::string_view style) { return abbreviates(word, style); });
}

class DisplayWriter {
public:
    DisplayWriter(State& state, std::string_view directives) : state_(state), rest_(trim(directives)) {}

    Displayed write() {
        for (; !rest_.empty(); rest_ = trim(rest_)) {
            if (!layout_directive()) write_value();
            check_text_size(shown_.text.size());
        }
        if (format_) fail(Rc::syntax, "an expression must follow the format");
        return std::move(shown_);
    }

private:
    std::size_t column() const {
        return display_width(std::string_view(shown_.text).substr(shown_.text.rfind('\n') + 1));
    }
    void move_to(std::size_t place) { shown_.text.append(place - std::min(place, column() + 1), ' '); }

    /// The number in parentheses after a directive.
    std::size_t take_count() {
        if (!rest_.starts_with('(')) return 1;
        const std::string_view group = rest_.substr(0, skip_group(rest_, 0));
        rest_.remove_prefix(group.size());
        const double count = evaluate_number(state_, group);
        if (!(count >= 0 && count <= 1e6)) fail_at(group, Rc::syntax, "this must be a number from 0 to 1,000,000");
        return static_cast<std::size_t>(count);
    }

    bool layout_directive() {
        if (rest_.starts_with(',')) {
            const bool doubled = rest_.starts_with(",,");
            if (!doubled) shown_.text += ' ';
            return rest_.remove_prefix(doubled ? 2 : 1), true;
        }
        if (rest_.starts_with('%')) {
            const std::string_view word = rest_.substr(0, rest_.find_first_of(" \t\"(`_"));
            format_ = parse_format(word);
            return rest_.remove_prefix(word.size()), true;
        }
        const std::string_view word = leading_name(rest_), after = trim(rest_.substr(word.size()));
        if ((word == "as" || word == "in") && is_style(leading_name(after))) {
            shown_.is_error |= abbreviates(leading_name(after), "ERRor") || abbreviates(leading_name(after), "Red");
            return rest_ = after.substr(leading_name(after).size()), true;
        }
        if (!word.starts_with('_')) return false;
        const std::string_view all = std::exchange(rest_, rest_.substr(word.size()));
        // _n is the row number where an operator follows it.
        if (abbreviates(word, "_Newline") && after.find_first_of("+-*/^=<>") != 0) {
            shown_.text.append(take_count(), '\n');
        } else if (abbreviates(word, "_COLumn")) {
            move_to(take_count());
        } else if (abbreviates(word, "_Continue")) {
            shown_.ends_line = false;
        } else if (abbreviates(word, "_Skip")) {
            shown_.text.append(take_count(), ' ');
        } else if (abbreviates(word, "_Dup")) {
            copies_ = take_count();
        } else if (word == "_char") {
            shown_.text += static_cast<char>(take_count());
        } else {
            rest_ = all;
        }
        return rest_.size() < all.size();
    }

    Value take_value() {
        if (rest_.starts_with('"') || rest_.starts_with("`\"")) {
            // A sign after a string begins the next number.
            const std::string_view quoted = rest_.substr(0, skip_group(rest_, 0)),
                                   after = trim(rest_.substr(quoted.size()));
            if (after.find_first_of("+=<>") != 0 && !after.starts_with("!=") && !after.starts_with("~=")) {
                rest_ = after;
                return std::string(unquote(quoted));
            }
        }
        return evaluate(state_, take_expression(rest_));
    }

    void write_value() {
        const std::string_view start = rest_;
        Value value = take_value();
        const double* number = std::get_if<double>(&value);
        const std::optional<Format> format = std::exchange(format_, std::nullopt);
        std::string text;
        if (number == nullptr) {
            const auto width = static_cast<std::size_t>(format && format->type == 's' ? format->width : 0);
            text = (format && format->left ? pad_right : pad_left)(std::get<std::string>(value), width);
        } else if (format && format->type == 's') {
            fail_at(start.substr(0, start.size() - rest_.size()), Rc::type_mismatch,
                    "a number cannot take a string format");
        } else {
            text = format ? format_number(*number, *format) : std::string(trim(format_number(*number, "%10.0g")));
        }
        check_text_size(text.size() * copies_);
        for (std::size_t left = std::exchange(copies_, 1); left > 0; --left) write_markup(text);
        if (number != nullptr || !shown_.value || shown_.value->index() != 0) shown_.value = std::move(value);
    }

    /// Text with the everyday tags of Stata's markup. Other braces are shown as they are.
    void write_markup(std::string_view text) {
        while (!text.empty()) {
            const std::size_t open = std::min(text.find('{'), text.size());
            shown_.text += text.substr(0, open);
            text.remove_prefix(open);
            if (text.empty()) return;
            const std::size_t close = text.find_first_of("{}", 1);
            const bool is_tag = close < text.size() && text[close] == '}' && write_tag(text.substr(1, close - 1));
            if (!is_tag) shown_.text += '{';
            text.remove_prefix(is_tag ? close + 1 : 1);
            check_text_size(shown_.text.size());
        }
    }

    bool write_tag(std::string_view tag) {
        const std::string_view name = leading_name(tag), rest = tag.substr(name.size());
        const double number = parse_number(trim(rest)).value_or(-1);
        const auto count = static_cast<std::size_t>(number >= 0 && number <= 1000 ? number : 0);
        if (name.size() > 1 && is_style(name) && (rest.empty() || rest[0] == ':')) {
            shown_.text += rest.substr(rest.empty() ? 0 : 1);
        } else if (name == "hline") {
            shown_.text.append(rest.empty() ? kLineWidth - std::min(kLineWidth, column()) : count, '-');
        } else if (name == "col" && count > 0) {
            move_to(count);
        } else if (name == "space" && count > 0) {
            shown_.text.append(count, ' ');
        } else if (tag == "c |" || tag == "c +" || tag == "c -") {
            shown_.text += tag.back();
        } else {
            return false;
        }
        return true;
    }

    State& state_;
    std::string_view rest_;
    Displayed shown_;
    /// For the next value.
    std::optional<Format> format_;
    std::size_t copies_ = 1;
};

}  // namespace

Displayed render_display(State& state, std::string_view directives) { return DisplayWriter(state, directives).write(); }

}  // namespace jitfit::frontend
