#include "frontend/data/delimited.h"

#include <algorithm>

#include "frontend/data/delimited_rows.h"
#include "frontend/data/encoding.h"
#include "frontend/data/interpret.h"
#include "frontend/data/names.h"
#include "frontend/data/xlsx.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

bool lists_column(const std::vector<std::size_t>& numbers, std::size_t number) {
    return std::ranges::any_of(numbers, [&](std::size_t listed) { return listed == 0 || listed == number; });
}

class DelimitedReader {
public:
    DelimitedReader(const Source& source, bool is_sheet, Load& load)
        : source_(source),
          load_(load),
          layout_(detect_layout(source, is_sheet, load)),
          plan_(source, layout_, load),
          slots_(layout_.columns.size()),
          columns_(layout_.columns.size()) {}

    Table read() {
        check_request();
        prepare_columns();
        const RowFindings findings = read_rows(source_, layout_, plan_, slots_, load_);
        reread_columns_with_text();
        note_rows(findings.blank, "empty", "skipped");
        note_rows(findings.comments, "comment", "skipped");
        note_rows(findings.short_rows, "short", "filled up with missing values");

        Table table{.rows = findings.rows};
        for (std::size_t i = 0; i < slots_.size(); ++i) {
            if (columns_[i].name.empty()) continue;
            slots_[i].values.truncate(table.rows);
            read_as_text_[i] ? finish_texts(i) : finish_numbers(i);
            const bool is_margin = layout_.has_header && layout_.columns[i].header.empty() &&
                                   columns_[i].extent.missing == table.rows && load_.part.is_whole();
            if (!is_margin) table.columns.push_back(std::move(columns_[i]));
        }
        note_guessed_encoding();
        note_totals(table);
        return table;
    }

private:
    CodedColumn::Wish wish(std::size_t i) const {
        const ReadOptions& options = load_.options;
        if (std::ranges::count(options.text_names, columns_[i].name) > 0) return CodedColumn::Wish::text;
        const bool text = lists_column(options.text_columns, i + 1);
        const bool numbers = lists_column(options.numeric_columns, i + 1);
        // A column named by its number is an exception to _all.
        if (text && (!numbers || std::ranges::count(options.text_columns, i + 1) > 0)) return CodedColumn::Wish::text;
        return numbers ? CodedColumn::Wish::numbers : CodedColumn::Wish::detect;
    }

    std::string place(std::size_t i, std::size_t line) const {
        const std::string column = layout_.is_sheet ? column_letters(i + 1) : std::to_string(i + 1);
        return fmt::format("{}, {} {}, column {} ({})", source_.name(), layout_.is_sheet ? "row" : "line",
                           plan_.line_in_file(line), column, columns_[i].name);
    }

    void check_request() const {
        const ReadOptions& options = load_.options;
        std::size_t last = options.column_range.first;
        for (const std::size_t number : options.text_columns) last = std::max(last, number);
        for (const std::size_t number : options.numeric_columns) last = std::max(last, number);
        if (last > slots_.size()) fail(Rc::syntax, "{} has no column {}, only {}", source_.name(), last, slots_.size());
        // Each cell takes at least its delimiter, unless rows stop short.
        constexpr std::size_t kCellsPerByte = 16;
        if (plan_.records > (kCellsPerByte * source_.size() + (std::size_t{1} << 26)) / slots_.size()) {
            fail(Rc::bad_file, "{} has {} columns and {} lines, nearly all of them far too short", source_.name(),
                 slots_.size(), plan_.records);
        }
    }

    /// Columns that are not loaded keep an empty name.
    void prepare_columns() {
        NameList names(load_.notes);
        read_as_text_.resize(slots_.size());
        for (std::size_t i = 0; i < slots_.size(); ++i) {
            std::string header = layout_.columns[i].header;
            std::ranges::replace_if(header, [](char c) { return c == '\n' || c == kBreakInCell; }, ' ');
            const std::string name = names.add(layout_.is_sheet && header.empty() ? column_letters(i + 1) : header);
            if (!load_.options.column_range.holds(i + 1) || !load_.wants(name)) continue;
            columns_[i].name = name;
            if (name != header) columns_[i].label = header;
            read_as_text_[i] = !layout_.columns[i].first_text.empty() || wish(i) == CodedColumn::Wish::text;
            slots_[i].mode = read_as_text_[i] ? Slot::Mode::texts : Slot::Mode::numbers;
            slots_[i].values = load_.allocate(plan_.records);
        }
    }

    void reread_columns_with_text() {
        bool any = false;
        for (std::size_t i = 0; i < slots_.size(); ++i) {
            const bool has_text = slots_[i].has_text.exchange(false);
            slots_[i].mode = has_text ? Slot::Mode::texts : Slot::Mode::skip;
            read_as_text_[i] = read_as_text_[i] || has_text;
            any = any || has_text;
        }
        if (any) read_rows(source_, layout_, plan_, slots_, load_);
    }

    void finish_numbers(std::size_t i) {
        const auto& [extent, missing_words, rounded] = slots_[i].findings;
        if (missing_words.count > 0)
            load_.notes.push_back(read_as_missing(place(i, missing_words.line), missing_words));
        if (rounded.count > 0) {
            load_.notes.push_back(fmt::format("{}: {} has too many digits and was rounded; stringcols({}) keeps them",
                                              place(i, rounded.line), quote_cell(rounded.text), i + 1));
        }
        columns_[i].assign(std::move(slots_[i].values), extent);
    }

    void finish_texts(std::size_t i) {
        CodedColumn coded{i + 1, wish(i), slots_[i].dictionary.release(), std::move(slots_[i].values),
                          [&](std::size_t line) { return place(i, line); }};
        // A share without values should still get the type that the others get.
        if (coded.cells.empty() && !load_.part.is_whole()) coded.cells.push_back({layout_.columns[i].first_text});
        for (Dictionary::Entry& cell : coded.cells) {
            if (layout_.is_sheet) std::ranges::replace(cell.text, kBreakInCell, '\n');
            if (is_utf8(cell.text)) continue;
            cell.text = to_utf8(cell.text);
            not_utf8_.add(cell.line, cell.text);
        }
        interpret(std::move(coded), layout_, columns_[i], load_);
    }

    void note_rows(const Tally& rows, std::string_view kind, std::string_view fate) {
        if (rows.count == 0) return;
        const bool one = rows.count == 1;
        load_.notes.push_back(fmt::format("{} {} {} {} ({}line {}{})", rows.count, kind, one ? "row was" : "rows were",
                                          fate, one ? "" : "the first on ", plan_.line_in_file(rows.line),
                                          rows.text.empty() ? "" : ": " + quote_cell(rows.text)));
    }

    void note_guessed_encoding() {
        const bool in_header = !is_utf8(source_.slice(0, std::min(layout_.body.begin, kLongestLineBytes)));
        if (not_utf8_.count == 0 && !in_header) return;
        load_.notes.push_back(fmt::format("{} is not UTF-8 and was read as Windows-1252{}; encoding() names another",
                                          source_.name(),
                                          in_header ? ""
                                                    : fmt::format(", giving {} on line {}", quote_cell(not_utf8_.text),
                                                                  plan_.line_in_file(not_utf8_.line))));
    }

    /// A spreadsheet's row of totals would pass for an observation.
    void note_totals(const Table& table) {
        if (table.rows < 2 || table.columns.empty() || !table.columns[0].is_text()) return;
        const Column& first = table.columns[0];
        const std::string_view last = first.text_at(table.rows - 1);
        for (const std::string_view word : {"total", "totals", "grand total", "sum", "mean", "average"}) {
            if (!equals_ignoring_case(last, word) || std::ranges::count(first.values, first.values.back()) > 1)
                continue;
            load_.notes.push_back(
                fmt::format("the last row is called {} but was read as an observation; {} can leave it out",
                            quote_cell(last), layout_.is_sheet ? "cellrange()" : "rowrange()"));
        }
    }

    const Source& source_;
    Load& load_;
    Layout layout_;
    ChunkPlan plan_;
    std::deque<Slot> slots_;
    std::vector<Column> columns_;
    std::vector<bool> read_as_text_;
    Tally not_utf8_;
};

}  // namespace

Table read_delimited(const Source& source, bool is_sheet, Load& load) {
    return DelimitedReader(source, is_sheet, load).read();
}

}  // namespace jitfit::data
