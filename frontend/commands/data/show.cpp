// describe, list and count.
#include <algorithm>
#include <cmath>

#include "frontend/commands/data/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/data/dates.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kDescribeWidth = 79;

/// Text from a file must not move the cursor or change the terminal.
std::string on_one_line(std::string_view text) {
    std::string shown(text);
    std::ranges::replace_if(shown, [](char c) { return (c >= 0 && c < ' ') || c == 0x7f; }, ' ');
    return shown;
}

void describe_variables(State& state, const data::Table& table) {
    std::size_t width = 8;
    for (const data::Column& column : table.columns) width = std::max(width, display_width(column.name));
    const auto line = [&](std::string_view name, std::string_view type, std::string_view format,
                          std::string_view missing, std::string_view label) {
        const std::string text =
            fmt::format("{}   {:<7}  {:<8} {:>9}   {}", pad_right(name, width), type, format, missing, label);
        state.print(fmt::format("{}\n", trim(text)));
    };
    const std::string rule = std::string(kDescribeWidth, '-') + '\n';
    state.print(rule);
    line("Variable", "Type", "Format", "Missing", "Label");
    state.print(rule);
    for (const data::Column& column : table.columns) {
        line(column.name, storage_name(column), on_one_line(column.format), std::to_string(column.extent.missing),
             on_one_line(column.label));
    }
    state.print(rule);
    for (const data::Column& column : table.columns) {
        if (column.why_text.empty()) continue;
        state.print(fmt::format("{} is text: {}\n", column.name, on_one_line(column.why_text)));
    }
}

/// How the cells of one variable are shown.
class ListedColumn {
public:
    ListedColumn(const data::Column& column, bool use_labels) : column_(column), use_labels_(use_labels) {
        if (column.storage != data::Storage::float32) format_.width = column.storage == data::Storage::int32 ? 12 : 10;
        try {
            if (!column.format.empty() && !column.is_text()) format_ = parse_format(column.format);
        } catch (const Fault&) {  // NOLINT(bugprone-empty-catch): a .dta file may have formats beyond ours
        }
    }

    std::string cell(std::size_t row) const {
        if (column_.is_text()) return on_one_line(column_.text_at(row));
        const double value = column_.values[row];
        if (const data::ValueLabel* label = label_of(value)) return on_one_line(label->text);
        const double unit = data::time_unit(column_.format);
        if (unit == 1 && std::abs(value) < 5e13) return data::iso_time(value, true);
        if (unit > 1) return std::string(trim(format_number(value, "%td")));
        // An identifier is no use in scientific notation.
        const bool is_long = std::abs(value) >= 1e7 && std::abs(value) < 1e15 && value == std::floor(value);
        if (is_long && format_.type == 'g' && !format_.commas) return fmt::format("{:.0f}", value);
        return std::string(trim(format_number(value, format_)));
    }

    const std::string& name() const { return column_.name; }

    std::size_t width = 0;

private:
    const data::ValueLabel* label_of(double value) const {
        if (!use_labels_ || !column_.value_labels) return nullptr;
        const int code = symbolic::missing_code(value);
        const auto found = std::ranges::find_if(*column_.value_labels, [&](const data::ValueLabel& label) {
            return label.value == value || (code != 0 && symbolic::missing_code(label.value) == code);
        });
        return found == column_.value_labels->end() ? nullptr : &*found;
    }

    const data::Column& column_;
    bool use_labels_;
    Format format_;
};

struct ListStyle {
    bool numbers = true;
    bool header = true;
    bool boxed = true;
    std::size_t separator = 5;
};

class RowLister {
public:
    RowLister(State& state, std::vector<ListedColumn> columns, std::vector<std::size_t> rows, ListStyle style)
        : state_(state), columns_(std::move(columns)), rows_(std::move(rows)), style_(style) {
        if (style_.numbers) margin_ = std::max<std::size_t>(std::to_string(rows_.back() + 1).size(), 3) + 1;
        for (ListedColumn& column : columns_) {
            state_.check_interrupt();
            column.width = style_.header ? display_width(column.name()) : 1;
            for (const std::size_t row : rows_) column.width = std::max(column.width, display_width(column.cell(row)));
            inner_ += column.width + 3;
        }
    }

    void print() const {
        rule('+');
        if (style_.header) line("", [](const ListedColumn& column) { return column.name(); });
        for (std::size_t i = 0; i < rows_.size(); ++i) {
            if (i % 1024 == 0) state_.check_interrupt();
            if (i == 0 ? style_.header : style_.separator > 0 && i % style_.separator == 0) rule('|');
            line(style_.numbers ? fmt::format("{}.", rows_[i] + 1) : "",
                 [&](const ListedColumn& column) { return column.cell(rows_[i]); });
        }
        rule('+');
    }

private:
    void rule(char end) const {
        if (style_.boxed) state_.print(fmt::format("{:{}} {}{:-<{}}{}\n", "", margin_, end, "", inner_ - 1, end));
    }

    void line(std::string_view number, const std::function<std::string(const ListedColumn&)>& cell) const {
        std::string text = pad_left(number, margin_) + (style_.boxed ? " | " : "   ");
        for (const ListedColumn& column : columns_) text += pad_left(cell(column), column.width) + "   ";
        text.resize(text.size() - 3);
        state_.print(text + (style_.boxed ? " |\n" : "\n"));
    }

    State& state_;
    std::vector<ListedColumn> columns_;
    std::vector<std::size_t> rows_;
    ListStyle style_;
    std::size_t margin_ = 1;
    std::size_t inner_ = 0;
};

}  // namespace

Result describe_command(State& state, const Command& command) {
    Options options(command.options);
    const bool simple = options.flag("SImple"), brief = options.flag("Short"), list_names = options.flag("VARList");
    options.finish();
    const data::Table table = chosen_data(state, command);
    const std::string names = join(variable_names(table));
    if (simple) state.print(names + '\n');
    if (!simple && (command.main.empty() || brief)) {
        if (!table.label.empty()) state.print(on_one_line(table.label) + '\n');
        state.print(fmt::format("Observations: {:>13}\n   Variables: {:>13}\n", table.rows, state.data.columns.size()));
    }
    if (!simple && !brief && !table.columns.empty()) describe_variables(state, table);

    Result result;
    result.scalars.set("N", static_cast<double>(table.rows));
    result.scalars.set("k", static_cast<double>(state.data.columns.size()));
    result.scalars.set("changed", state.data.has_unsaved_changes() ? 1 : 0);
    if (list_names) result.macros.set("varlist", names);
    return state.r = result;
}

Result list_command(State& state, const Command& command) {
    Options options(command.options);
    const ListStyle style{.numbers = !options.flag("noObs"),
                          .header = !options.flag("noHeader"),
                          .boxed = !options.flag("clean"),
                          .separator = static_cast<std::size_t>(options.integer("SEParator").value_or(5))};
    const bool use_labels = !options.flag("noLabel");
    options.finish();

    std::vector<data::Column> values = state.data.columns;
    if (!command.main.empty()) values.clear();
    if (command.main.find('.') == std::string_view::npos) {
        for (const std::string& name : parse_varlist(command.main, state.data))
            values.push_back(*state.data.find(name));
    } else {
        for (const Input& input : parse_inputs(command.main, state.data)) {
            values.push_back(input.is_plain() ? *state.data.find(input.variable) : input_column(state, input));
            values.back().name = input.name();
        }
    }
    std::vector<ListedColumn> columns;
    columns.reserve(values.size());
    for (const data::Column& column : values) columns.emplace_back(column, use_labels);
    std::vector<std::size_t> rows = rows_of(select_sample(state, command), state.data.rows);
    if (!rows.empty() && !columns.empty()) RowLister(state, std::move(columns), std::move(rows), style).print();
    return {};
}

Result count_command(State& state, const Command& command) {
    const auto count = static_cast<double>(total_count(state, select_sample(state, command).count));
    state.print(fmt::format("  {}\n", trim(format_number(count, "%20.0fc"))));
    Result result;
    result.scalars.set("N", count);
    return state.r = result;
}

}  // namespace jitfit::frontend
