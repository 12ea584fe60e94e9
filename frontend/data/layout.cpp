#include "frontend/data/layout.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "frontend/data/chunks.h"
#include "frontend/data/records.h"
#include "frontend/data/sample.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

/// Whole lines from the start of `range`: many if they are short, and a few even if they are very long.
std::string first_lines(const Source& source, Interval range) {
    for (std::size_t bytes = std::size_t{1} << 16;; bytes *= 4) {
        std::string text = source.slice(range.begin, std::min(bytes, range.size()));
        if (text.size() == range.size()) return text;
        const std::size_t lines = count_line_ends(text);
        if (lines < 8 && bytes < kLongestLineBytes) continue;
        if (lines == 0) fail(Rc::bad_file, "{} has a line longer than {} MB", source.name(), kLongestLineBytes >> 20);
        text.resize(text.find_last_of("\r\n") + 1);
        return text;
    }
}

/// Leaves out a byte-order mark, and the Ctrl-Z with which DOS ended a file.
Interval text_of_file(const Source& source) {
    Interval text{0, source.size()};
    while (source.slice(text.begin, 3) == "\ufeff" && text.begin < 6) text.begin += 3;
    if (text.size() > 0 && source.slice(text.end - 1, 1) == "\x1a") --text.end;
    return text;
}

/// R's write.table gives the column of row names no place in the header.
bool has_row_names(const std::vector<SampleRecord>& body, std::size_t header_width) {
    std::set<std::string> seen;
    bool fills_last = false;
    for (const SampleRecord& record : body) {
        const SampleCell& first = record.cells.front();
        const bool is_name =
            first.quoted || first.kind == SampleCell::Kind::word || first.text == std::to_string(seen.size() + 1);
        if (record.cells.size() != header_width + 1 || !is_name || !seen.insert(first.text).second) return false;
        fills_last = fills_last || record.cells.back().kind != SampleCell::Kind::blank;
    }
    return fills_last;
}

class LayoutDetector {
public:
    LayoutDetector(const Source& source, bool is_sheet, Load& load)
        : source_(source), load_(load), options_(load.options) {
        layout_.is_sheet = is_sheet;
        layout_.body = text_of_file(source);
    }

    Layout detect() {
        find_delimiter();
        find_header();
        if (!layout_.is_sheet) keep_line_range();
        const std::vector<SampleRecord> body = sample(first_lines(source_, layout_.body));
        find_columns(body);
        find_notation(body);
        find_text_columns(body);
        return std::move(layout_);
    }

private:
    std::vector<SampleRecord> sample(std::string_view text) const {
        std::vector<SampleRecord> records = sample_records(text, layout_.delimiter);
        std::size_t widest = 0;
        for (const SampleRecord& record : records) widest = std::max(widest, record.cells.size());
        if (widest > kMostColumns) {
            fail(Rc::too_many_variables, "{} has more than {} columns", source_.name(), kMostColumns);
        }
        for (SampleRecord& record : records) record.cells.resize(layout_.is_sheet ? widest : record.cells.size());
        return records;
    }

    void advance(std::size_t bytes, std::size_t lines) {
        layout_.body.begin += bytes;
        layout_.first_line += lines;
    }

    std::size_t offset_of(std::size_t line) const {
        return line <= layout_.first_line ? layout_.body.begin
                                          : skip_lines(source_, layout_.body, line - layout_.first_line);
    }

    void advance_to(std::size_t line) {
        layout_.body.begin = offset_of(line);
        layout_.first_line = std::max(layout_.first_line, line);
    }

    void find_delimiter() {
        if (layout_.is_sheet) return;
        std::optional<char> known = options_.delimiter;
        // Excel's own way to name the delimiter.
        const std::string start = source_.slice(layout_.body.begin, 6);
        if (start.size() == 6 && start.starts_with("sep=") && is_line_end(start[5])) {
            known = known.value_or(start[4]);
            advance_to(2);
        }
        advance_to(options_.header_line.value_or(1));
        const std::string head = first_lines(source_, layout_.body);
        if (const std::size_t zero = head.find('\0'); zero != std::string::npos) {
            throw Fault(
                Rc::bad_file,
                fmt::format("{} is not delimited text, a .dta file or an .xlsx workbook: line {} has a NUL byte",
                            source_.name(), layout_.first_line + std::count(&head[0], &head[zero], '\n')),
                {}, "save the data in one of these formats");
        }
        layout_.delimiter = known ? *known : detect_delimiter(head);
    }

    void find_header() {
        if (options_.header_line == 0) return;
        const std::vector<SampleRecord> records = sample(first_lines(source_, layout_.body));
        const bool is_placed = options_.header_line && !layout_.is_sheet;
        if (is_placed && (records.empty() || records[0].line > 0)) {
            fail(Rc::bad_file, "{}, line {}: there are no names on this line", source_.name(), layout_.first_line);
        }
        if (records.empty()) return;
        const TableStart start = is_placed ? TableStart{} : find_table_start(records, layout_.delimiter);
        const SampleRecord& first = records[start.record];
        advance(first.begin, first.line);
        layout_.has_header = start.is_header || options_.header_line;
        if (start.record > 0) {
            load_.notes.push_back(fmt::format("the table starts on line {}; the text above it was skipped{}",
                                              layout_.first_line,
                                              layout_.is_sheet ? "" : " (varnames() sets the line of names)"));
        }
        if (!layout_.has_header) {
            load_.notes.push_back(
                layout_.is_sheet
                    ? fmt::format("row {} holds data, not names, so the columns are named by their letters",
                                  layout_.first_line)
                    : fmt::format("line {0} holds data, not names, so the columns are v1, v2, ... "
                                  "(varnames({0}) takes it as names)",
                                  layout_.first_line));
            return;
        }
        for (const SampleCell& cell : first.cells) layout_.columns.push_back({std::string(trim_spaces(cell.text))});
        if (start.has_mark) layout_.columns.erase(layout_.columns.begin());
        const SampleRecord& last = records[start.record + (start.has_units ? 1 : 0)];
        if (start.has_units) {
            const std::size_t line = layout_.first_line + last.line - first.line;
            load_.notes.push_back(
                fmt::format("line {} has words in place of all numbers, so it was skipped as a row of units{}", line,
                            layout_.is_sheet ? "" : fmt::format(" (varnames({}) keeps it)", layout_.first_line)));
        }
        advance(last.end - first.begin, last.next_line - first.line);
    }

    void keep_line_range() {
        if (options_.line_range.last > 0) layout_.body.end = offset_of(options_.line_range.last + 1);
        advance_to(options_.line_range.first);
    }

    void find_columns(const std::vector<SampleRecord>& body) {
        std::vector<LayoutColumn>& columns = layout_.columns;
        if (layout_.has_header && !layout_.is_sheet && has_row_names(body, columns.size())) {
            columns.insert(columns.begin(), LayoutColumn());
            load_.notes.emplace_back(
                "the header has one name too few, so the first column was taken for row names, as R writes them");
        }
        std::size_t used = 0;
        for (const SampleRecord& record : body) {
            layout_.has_quoted_line_breaks = layout_.has_quoted_line_breaks || record.next_line > record.line + 1;
            for (std::size_t i = used; i < record.cells.size(); ++i) {
                if (record.cells[i].kind != SampleCell::Kind::blank) used = i + 1;
            }
        }
        // Rows of text that are wider than the rest are an error, to be found when they are read.
        if (layout_.is_sheet) columns.resize(std::max(columns.size(), used));
        if (columns.empty() && !body.empty()) columns.resize(body.front().cells.size());
        while (columns.size() > used && columns.back().header.empty()) columns.pop_back();
        if (columns.empty()) {
            throw Fault(Rc::bad_file, fmt::format("{} holds no data", source_.name()), {},
                        layout_.is_sheet ? "import excel reads another sheet with sheet(NAME)" : "");
        }
    }

    void take_given_notation() {
        const char decimal = options_.decimal_separator.value_or(options_.group_separator == '.' ? ',' : '.');
        layout_.notation = {decimal, options_.group_separator.value_or(decimal == ',' ? '.' : ',')};
        layout_.ground = Layout::Ground::given;
        if (layout_.notation.group == decimal) fail(Rc::syntax, "decimalseparator() and groupseparator() must differ");
    }

    void find_notation(const std::vector<SampleRecord>& body) {
        if (options_.decimal_separator || options_.group_separator) return take_given_notation();
        if (layout_.is_sheet) return;
        std::size_t points = 0;
        std::size_t commas = 0;
        bool has_hundreds = false;
        bool has_either = false;
        std::string_view with_point;
        for (const SampleRecord& record : body) {
            for (const SampleCell& cell : record.cells) {
                const std::optional<Amount> by_point = parse_amount(cell.text, kPointNotation);
                const std::optional<Amount> by_comma = parse_amount(cell.text, kCommaNotation);
                points += by_point && !by_comma ? 1 : 0;
                commas += by_comma && !by_point ? 1 : 0;
                if (!by_point || !by_comma) continue;
                has_either = has_either || by_point->value != by_comma->value;
                if (with_point.empty() && by_point->value != by_comma->value &&
                    cell.text.find('.') != std::string::npos)
                    with_point = cell.text;
                has_hundreds = has_hundreds || (by_point->value == by_comma->value && std::abs(by_point->value) >= 100);
            }
        }
        if (points + commas == 0) {
            // 1.250 may be over a thousand, so each column is judged on all its cells.
            const bool is_doubtful =
                layout_.delimiter == ';' || (layout_.delimiter != ',' && has_either && has_hundreds);
            layout_.notation.decimal = is_doubtful ? '\0' : '.';
            return;
        }
        layout_.notation = commas > points ? kCommaNotation : kPointNotation;
        if (commas > points) load_.notes.emplace_back("commas in numbers were read as decimal separators");
        if (points > 0 && commas > 0) {
            layout_.notation.group = '\0';
        } else {
            layout_.ground = Layout::Ground::evident;
            if (commas == 0 || with_point.empty()) return;
            load_.notes.push_back(fmt::format(
                R"(the point in "{}" was read as grouping thousands; decimalseparator(".") makes it decimal)",
                with_point));
        }
    }

    void find_text_columns(const std::vector<SampleRecord>& body) {
        for (const SampleRecord& record : body) {
            for (std::size_t i = 0; i < std::min(record.cells.size(), layout_.columns.size()); ++i) {
                const SampleCell& cell = record.cells[i];
                LayoutColumn& column = layout_.columns[i];
                if (parse_number(cell.text, layout_.notation) || parse_missing(cell.text)) continue;
                column.quotes_text = cell.quoted && (column.quotes_text || column.first_text.empty());
                if (column.first_text.empty()) column.first_text = cell.text;
            }
        }
    }

    const Source& source_;
    Load& load_;
    const ReadOptions& options_;
    Layout layout_;
};

}  // namespace

Layout detect_layout(const Source& source, bool is_sheet, Load& load) {
    return LayoutDetector(source, is_sheet, load).detect();
}

}  // namespace jitfit::data
