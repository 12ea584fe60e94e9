#include "frontend/commands/prefixes/body.h"

#include <algorithm>
#include <array>

#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// What follows quietly or noisily; nothing for another command.
std::optional<std::string_view> after_modifier(const Command& command) {
    if (!abbreviates(command.name, "QUIetly") && !abbreviates(command.name, "Noisily")) return std::nullopt;
    return command.arguments.starts_with(':') ? trim(command.arguments.substr(1)) : command.arguments;
}

/// Errs towards yes: i.g looks the same as L.x.
bool may_have_operators(std::string_view text) {
    for (std::size_t i = 1; i + 1 < text.size(); ++i) {
        const bool joins = text[i] == '.' && (is_name_part(text[i - 1]) || text[i - 1] == ')');
        if (joins && (is_name_start(text[i + 1]) || text[i + 1] == '(')) return true;
    }
    return false;
}

bool reads_returned(std::string_view text) {
    for (std::size_t at = text.find("r("); at != std::string_view::npos; at = text.find("r(", at + 1)) {
        if (at == 0 || !is_name_part(text[at - 1])) return true;
    }
    return false;
}

}  // namespace

Body::Body(std::string_view text) : line(trim(text)) {
    for (std::string_view rest = line;;) {
        const std::string_view name = leading_name(rest);
        if (name.empty()) fail_at(rest, Rc::syntax, "a command must follow the colon");
        command = {.line = rest, .name = name, .arguments = trim(rest.substr(name.size()))};
        row = find_command(name);
        if (const auto inner = after_modifier(command)) {
            rest = *inner;
            continue;
        }
        const unsigned parts = row != nullptr ? row->parts : kModel;
        if ((parts & kVerbatim) != 0) return;
        split_parts(command, parts);
        if (command.body.empty()) {
            has_parts_ = (parts & kIfIn) != 0 && command.file.empty();
            return;
        }
        rest = command.body;
    }
}

std::string Body::with(std::string_view condition, std::string_view range, std::string_view weight) const {
    if (condition == command.condition && range == command.range && weight == command.weight.source) {
        return std::string(line);
    }
    if (!has_parts_) fail_at(command.name, Rc::not_allowed, "{} takes no if, in or weights", command.name);
    std::string text(line.data(), command.name.data() + command.name.size());
    const auto add = [&](std::string_view keyword, std::string_view part) {
        if (!part.empty()) text.append(keyword).append(part);
    };
    add(" ", command.main);
    add(" if ", condition);
    add(" in ", range);
    add(" ", weight);
    add(", ", command.options);
    return text;
}

std::string Body::with_options(std::string_view options) const {
    return std::string(line.data(), command.options.data()).append(options);
}

bool Body::needs_other_rows(const State& state) const {
    return row != nullptr && has_parts_ && !state.time_series.time.empty() && may_have_operators(command.line);
}

Excursion::Excursion(State& state)
    : state_(state),
      estimates_(state.estimates, state.estimates),
      groups_(state.groups, {}),
      frame_(state, {}),
      original_(state.data),
      returned_(state.r),
      time_series_(state.time_series),
      survey_(state.survey) {
    state.preserve();
}

void Excursion::enter(data::Table part) {
    auto labels = std::move(state_.value_labels);
    state_.replace_data(std::move(part));
    state_.value_labels = std::move(labels);
    state_.time_series = time_series_;
    state_.survey = survey_;
    state_.r = returned_;
}

void Excursion::enter(std::size_t first, std::size_t end) {
    data::Table part = original_;
    part.rows = end - first;
    for (data::Column& column : part.columns) {
        if (part.rows == original_.rows) break;
        column.values = column.values.subspan(first, part.rows);
        column.extent = data::Extent::of(column.values);
    }
    enter(std::move(part));
}

Attempt attempt_command(State& state, std::string_view line, bool noisily) {
    state.check_interrupt();
    state.estimates.reset();
    if (!reads_returned(line)) state.r = {};
    const Override quietly(state.quiet, state.quiet || !noisily);
    Attempt attempt;
    try {
        attempt.result = run_command(state, line);
        attempt.estimated = state.estimates.has_value();
        if (attempt.result->rc != 0) attempt.error.emplace(attempt.result->rc, attempt.result->error);
    } catch (...) {
        attempt.error = current_error(line);
        if (attempt.error->rc == static_cast<int>(Rc::interrupted)) throw;
    }
    return attempt;
}

bool is_mistake(const Error& error) {
    constexpr std::array kMistakes{Rc::varlist_required, Rc::not_allowed, Rc::type_mismatch,  Rc::unbalanced,
                                   Rc::unknown_function, Rc::syntax,      Rc::unknown_command};
    return std::ranges::find(kMistakes, static_cast<Rc>(error.rc)) != kMistakes.end();
}

}  // namespace jitfit::frontend
