#include "frontend/data/sample.h"

#include <algorithm>
#include <map>
#include <span>
#include <tuple>

#include "frontend/data/dates.h"
#include "frontend/data/encoding.h"
#include "frontend/data/numbers.h"
#include "frontend/data/records.h"

namespace jitfit::data {
namespace {

using CellKind = SampleCell::Kind;

/// Enough to see past a long preamble, and few enough to cost a small file nothing.
constexpr std::size_t kSampleRecords = 200;
constexpr std::size_t kSampleCells = 20'000;

CellKind kind_of_cell(std::string_view text) {
    if (trim_spaces(text).empty()) return CellKind::blank;
    if (parse_amount(text, kPointNotation) || parse_amount(text, kCommaNotation)) return CellKind::value;
    if (parse_missing(text)) return CellKind::missing;
    return parse_date(text) ? CellKind::value : CellKind::word;
}

bool is_comment_record(const SampleRecord& record) {
    const SampleCell& first = record.cells.front();
    return !first.quoted && first.kind == CellKind::word &&
           (first.text.starts_with('#') || first.text.starts_with("//"));
}

/// The commonest number of fields, and of those the largest.
std::size_t usual_width(std::span<const SampleRecord> records, std::size_t least) {
    std::map<std::size_t, std::size_t> counts;
    std::pair<std::size_t, std::size_t> best;
    for (const SampleRecord& record : records) {
        const std::size_t width = record.cells.size();
        if (width >= least) best = std::max(best, {++counts[width], width});
    }
    return best.second;
}

/// High where the records come out equally wide and the fields are values; zero where the delimiter cannot be right.
double delimiter_score(std::vector<SampleRecord> records, char delimiter) {
    if (!std::ranges::all_of(records, is_comment_record)) std::erase_if(records, is_comment_record);
    const std::size_t width = usual_width(records, 2);
    double even = 0;
    double split = 0;
    double words = 0;
    double values = 0;
    for (const SampleRecord& record : records) {
        split += record.cells.size() > 1 ? 1 : 0;
        if (record.cells.size() != width || width < 2) continue;
        even += 1;
        words += static_cast<double>(record.count(CellKind::word));
        values += static_cast<double>(record.count(CellKind::value));
    }
    const auto total = static_cast<double>(records.size());
    if (even == 0 || (2 * split <= total && (values == 0 || records.back().cells.size() == 1))) return 0;
    const double score = even / total * (0.5 + values / std::max(1.0, values + words));
    // Blanks occur in much text that is not delimited by them.
    return delimiter != kBlanks ? score : values > 0 ? 0.85 * score : 0;
}

/// One name above numbers such as 1,5 or 1 500.
bool is_one_column_of_numbers(std::string_view text, char delimiter) {
    const std::vector<SampleRecord> split = sample_records(text, delimiter);
    const std::vector<SampleRecord> whole = sample_records(text, kNoDelimiter);
    if (whole.size() < 2 || whole.front().cells[0].kind != CellKind::word) return false;
    const bool has_one_name = split.front().cells.size() == 1 || (delimiter == kBlanks && usual_width(split, 1) == 1);
    return has_one_name && std::none_of(whole.begin() + 1, whole.end(),
                                        [](const SampleRecord& record) { return record.count(CellKind::word) > 0; });
}

/// What the body of the table looks like.
class BodyShape {
public:
    explicit BodyShape(std::span<const SampleRecord> records) {
        // The later half is past any titles.
        const std::span<const SampleRecord> body = records.subspan(records.size() / 2);
        width = usual_width(body, 1);
        std::vector<int> balance(width);
        std::vector<bool> is_used(width);
        for (const SampleRecord& record : body) {
            for (std::size_t i = 0; i < std::min(width, record.cells.size()); ++i) {
                const CellKind kind = record.cells[i].kind;
                balance[i] += kind == CellKind::value ? 1 : kind == CellKind::word ? -1 : 0;
                is_used[i] = is_used[i] || kind != CellKind::blank;
            }
        }
        for (std::size_t i = 0; i < width; ++i) {
            if (balance[i] > 0) numeric.push_back(i);
        }
        used = static_cast<std::size_t>(std::ranges::count(is_used, true));
    }

    std::size_t in_numeric_columns(const SampleRecord& record, CellKind kind) const {
        return static_cast<std::size_t>(std::ranges::count_if(
            numeric, [&](std::size_t i) { return i < record.cells.size() && record.cells[i].kind == kind; }));
    }
    bool is_data(const SampleRecord& record) const {
        return in_numeric_columns(record, CellKind::word) == 0 && 2 * record.filled() > used &&
               2 * in_numeric_columns(record, CellKind::value) > numeric.size() && !is_comment_record(record);
    }
    /// One word alone could be a stray, unless it is in brackets.
    bool is_units(const SampleRecord& record) const {
        const auto is_bracketed = [](const SampleCell& cell) {
            return cell.text.starts_with('(') || cell.text.starts_with('[');
        };
        const std::size_t words = in_numeric_columns(record, CellKind::word);
        return record.count(CellKind::value) == 0 &&
               (words > 1 || (words == 1 && std::ranges::any_of(record.cells, is_bracketed)));
    }
    /// R and pandas give the column of row names no header.
    bool is_full(const SampleRecord& record) const {
        const bool lacks_first = record.cells[0].kind == CellKind::blank || record.cells.size() + 1 == width;
        return 2 * record.filled() > used || (lacks_first && record.filled() + 1 == used);
    }

    std::size_t width = 0;
    std::size_t used = 0;
    std::vector<std::size_t> numeric;
};

/// Headers such as pandas' `,0,1` and `country,1990,1995` count up by one or are rising years, unlike the rows below.
bool counts_up(const SampleRecord& record) {
    if (record.cells.size() < 3 || record.cells[0].kind == CellKind::value) return false;
    std::optional<double> previous;
    for (const SampleCell& cell : record.cells) {
        if (!previous && cell.kind != CellKind::value) continue;
        const std::optional<double> number = parse_number(cell.text, {.decimal = '\0'});
        if (!number) return false;
        const bool is_later_year = previous >= 1800 && number > previous && number <= 2100;
        if (previous && *number != *previous + 1 && !is_later_year) return false;
        previous = number;
    }
    return record.count(CellKind::value) > 1;
}

/// Between blanks, numpy and gnuplot write `# x y` above two columns, and NIST writes `Data: y x`.
bool is_marked_header(const SampleRecord& record, std::size_t width) {
    const std::string& mark = record.cells[0].text;
    return (mark == "#" || mark == "%" || mark.ends_with(':')) && record.cells.size() == width + 1 &&
           std::all_of(record.cells.begin() + 1, record.cells.end(),
                       [](const SampleCell& cell) { return cell.kind == CellKind::word; });
}

}  // namespace

std::size_t SampleRecord::count(SampleCell::Kind kind) const {
    return static_cast<std::size_t>(std::ranges::count(cells, kind, &SampleCell::kind));
}

std::vector<SampleRecord> sample_records(std::string_view text, char delimiter) {
    std::vector<SampleRecord> records;
    RecordReader reader(text, delimiter);
    std::vector<Field> fields;
    std::string scratch;
    std::size_t cells = 0;
    while (!reader.done() && records.size() < kSampleRecords && (cells < kSampleCells || records.size() < 8)) {
        SampleRecord record{.begin = static_cast<std::size_t>(reader.at - text.data()), .line = reader.lines};
        reader.read(fields);
        record.end = static_cast<std::size_t>(reader.at - text.data());
        record.next_line = reader.lines;
        if (std::ranges::all_of(fields, &Field::is_blank)) continue;
        for (const Field& field : fields) {
            std::string cell = to_utf8(field.text(scratch));
            const CellKind kind = kind_of_cell(cell);
            record.cells.push_back({std::move(cell), field.quoted, kind});
        }
        cells += fields.size();
        if (record.filled() > 0) records.push_back(std::move(record));
    }
    return records;
}

char detect_delimiter(std::string_view text) {
    char best = kNoDelimiter;
    double best_score = 0;
    for (const char delimiter : {'\t', ';', '|', ',', kBlanks}) {
        const bool occurs = text.find(delimiter) != std::string_view::npos || (delimiter == kBlanks && best == '\t');
        const double score = occurs ? delimiter_score(sample_records(text, delimiter), delimiter) : 0;
        if (score > best_score) std::tie(best, best_score) = std::pair(delimiter, score);
    }
    return (best == ',' || best == kBlanks) && is_one_column_of_numbers(text, best) ? kNoDelimiter : best;
}

TableStart find_table_start(const std::vector<SampleRecord>& records, char delimiter) {
    const BodyShape body(records);
    const auto index_of = [&](auto predicate) {
        return static_cast<std::size_t>(std::ranges::find_if(records, predicate) - records.begin());
    };
    const std::size_t first_data = index_of([&](const SampleRecord& record) { return body.is_data(record); });
    if (first_data == records.size()) {
        const std::size_t first_full =
            index_of([&](const SampleRecord& record) { return body.is_full(record) && !is_comment_record(record); });
        return {first_full < records.size() ? first_full : 0, true};
    }

    // Of the records above the data the header has the most names, but a row of units may follow it.
    std::optional<std::size_t> header;
    std::tuple<bool, bool, std::size_t, std::size_t> best;
    for (std::size_t i = 0; i < first_data; ++i) {
        const SampleRecord& record = records[i];
        const bool fits = record.cells.size() == body.width || record.cells.size() + 1 == body.width;
        if (!body.is_full(record) || body.in_numeric_columns(record, CellKind::word) == 0) continue;
        if (!fits && (delimiter == kBlanks || is_comment_record(record))) continue;
        const std::tuple merit(fits, !is_comment_record(record), record.count(CellKind::word), record.filled());
        const bool follows_gap = i > 0 && record.line > records[i - 1].next_line;
        const bool displaces = follows_gap || body.used == 1 || delimiter == kBlanks;
        if (!header || merit > best || (merit == best && displaces)) std::tie(header, best) = std::pair(i, merit);
    }
    if (header) return {*header, true, body.is_units(records[*header + 1])};
    if (delimiter == kBlanks && first_data > 0 && is_marked_header(records[first_data - 1], body.width)) {
        return {.record = first_data - 1, .has_mark = true};
    }

    std::size_t first = first_data;
    while (first > 0 && records[first - 1].cells.size() == body.width && !is_comment_record(records[first - 1]) &&
           (records[first - 1].count(CellKind::word) == 0 || records[first - 1].filled() > 1)) {
        --first;
    }
    const bool names_text_columns = body.in_numeric_columns(records[first], CellKind::word) > 0;
    return {first, names_text_columns || (counts_up(records[first]) && !counts_up(records.back()))};
}

}  // namespace jitfit::data
