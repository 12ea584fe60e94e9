#include "frontend/data/delimited_rows.h"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <mutex>
#include <vector>

#include "frontend/data/plain_number.h"
#include "frontend/data/records.h"
#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

constexpr int kNoCharacter = 256;
constexpr double kLargestExactWhole = 0x1p53;

bool starts_like_number(char c) { return c >= '-' && c <= '9'; }

bool is_usual_missing(std::string_view cell) {
    cell = trim_spaces(cell);
    return cell.empty() || cell.front() == '.' || cell == "NA" || equals_ignoring_case(cell, "nan");
}

/// Reads one chunk. A record of bare numbers takes the quick way; any other field or record is looked at with care.
class ChunkParser {
public:
    ChunkParser(const Source& source, const Layout& layout, const ChunkPlan& plan, const Chunk& chunk,
                std::deque<Slot>& slots, bool ignores_extra_fields)
        : source_(source),
          layout_(layout),
          plan_(plan),
          chunk_(chunk),
          window_(source, chunk.bytes),
          reader_(window_.text(), layout.delimiter),
          ignores_extra_fields_(ignores_extra_fields),
          numbers_(slots.size()),
          columns_(slots.size()) {
        for (std::size_t i = 0; i < slots.size(); ++i) {
            Slot& slot = slots[i];
            if (slot.mode == Slot::Mode::skip || slot.has_text) continue;
            columns_[i].slot = &slot;
            columns_[i].values = slot.values.data() + chunk.first_record;
            if (slot.mode == Slot::Mode::numbers) numbers_[i] = columns_[i].values;
        }
    }

    void parse() {
        // A separator that is also the delimiter can stand only within quotes.
        const char decimal = layout_.notation.decimal;
        decimal_ = decimal == '\0' || decimal == layout_.delimiter ? kNoCharacter : decimal;
        for (;;) {
            const std::size_t column = take_records();
            if (column == 0 && reader_.done()) break;
            if (findings_.rows == chunk_.records)
                fail(Rc::io_error, "{} changed while it was being read", source_.name());
            finish_record(column);
        }
        for (ChunkColumn& column : columns_) {
            if (column.slot == nullptr) continue;
            const std::span<double> values(column.values, findings_.rows);
            if (column.slot->mode == Slot::Mode::texts) column.slot->dictionary.absorb(column.texts, values);
            if (column.slot->mode == Slot::Mode::numbers) column.findings.extent = Extent::of(values);
        }
    }

    /// One thread at a time. Returns the chunk's rows.
    std::size_t add_findings_to(RowFindings& all) const {
        for (const ChunkColumn& column : columns_) {
            if (column.slot == nullptr) continue;
            column.slot->findings.extent.merge(column.findings.extent);
            column.slot->findings.missing_words.merge(column.findings.missing_words);
            column.slot->findings.rounded.merge(column.findings.rounded);
        }
        all.blank.merge(findings_.blank);
        all.comments.merge(findings_.comments);
        all.short_rows.merge(findings_.short_rows);
        return findings_.rows;
    }

private:
    struct ChunkColumn {
        /// Null for a column that is not read.
        Slot* slot = nullptr;
        double* values = nullptr;
        NumberFindings findings;
        Dictionary texts;
    };

    const char* text_end() const { return window_.text().data() + window_.text().size(); }

    /// Reads on from `column`, which is where the quick way stopped.
    void finish_record(std::size_t column) {
        line_ = chunk_.first_line + reader_.lines;
        if (column == 0 && !starts_like_number(*reader_.at) && skips_record()) return;
        const std::size_t width = columns_.size();
        bool more = true;
        while (more && column < width) {
            const char* const end =
                numbers_[column] == nullptr ? nullptr : take_bare_number(reader_.at, numbers_[column][findings_.rows]);
            if (end == nullptr) {
                more = take_field(column);
            } else {
                reader_.at = end;
                more = reader_.end_field();
            }
            ++column;
        }
        if (more) skip_extra_fields();
        if (column < width) fill_short_row(column);
        ++findings_.rows;
    }

    /// The quick way: takes whole records of bare numbers as long as they come. Returns the column at which it stops.
    [[gnu::noinline]] std::size_t take_records() {
        double* const* const first = numbers_.data();
        double* const* const last = first + numbers_.size() - 1;
        const char delimiter = layout_.delimiter;
        const char* const limit = text_end();
        const std::size_t most_rows = chunk_.records;
        const char* at = reader_.at;
        std::size_t row = findings_.rows;
        double* const* column = first;
        while (*column != nullptr && row < most_rows) {
            const char* const end = take_bare_number(at, (*column)[row]);
            // A record that starts with an empty field may be blank.
            if (end == nullptr || (column == first && !starts_like_number(*at))) break;
            if (column != last) {
                if (*end != delimiter) break;
                ++column;
                at = end + 1;
                continue;
            }
            if (*end == '\n' && end < limit) {
                at = end + 1;
            } else if (*end == '\r') {
                at = after_line_end(end, limit);
            } else {
                break;
            }
            ++row;
            column = first;
        }
        reader_.at = at;
        reader_.lines += row - findings_.rows;
        findings_.rows = row;
        return static_cast<std::size_t>(column - first);
    }

    /// The end of the field, or null if it is not just a number.
    [[gnu::always_inline]] const char* take_bare_number(const char* at, double& value) const {
        const char* const end = parse_plain_number(at, decimal_, value);
        if (end != nullptr && (*end == layout_.delimiter || is_line_end(*end))) [[likely]]
            return end;
        return parse_other_number(at, value);
    }

    /// An empty field, or a number with many digits or an exponent. Null unless the field ends with it.
    [[gnu::noinline]] const char* parse_other_number(const char* at, double& value) const {
        while (*at == ' ') ++at;
        if (*at == layout_.delimiter || is_line_end(*at)) {
            value = symbolic::missing();
            return layout_.delimiter == kBlanks ? nullptr : at;
        }
        if (decimal_ == kNoCharacter) return nullptr;
        const fast_float::parse_options options(fast_float::chars_format::general, static_cast<char>(decimal_));
        const char* const end = fast_float::from_chars_advanced(at, text_end(), value, options).ptr;
        const bool ends_field = end > at && (*end == layout_.delimiter || is_line_end(*end));
        return ends_field && std::abs(value) < kLargestExactWhole ? end : nullptr;
    }

    /// A comment is a lone word or sentence under several columns, such as a source; or starts with # and is no row.
    bool is_comment(const std::vector<Field>& fields) const {
        const Field& first = fields[0];
        if (columns_.size() == 1 || parse_missing(first.raw)) return false;
        if (fields.size() == 1 && !layout_.is_sheet && !parse_amount(first.raw, layout_.notation)) return true;
        if (first.quoted || !first.raw.starts_with('#')) return false;
        return fields.size() < columns_.size() || first.raw == "#" || first.raw.starts_with("# ");
    }

    /// Passes over a record that is blank or a comment.
    bool skips_record() {
        const char first = *reader_.at;
        if (first > ' ' && first != '#' && first != layout_.delimiter) {
            const char* end = reader_.at;
            while (*end != layout_.delimiter && !is_line_end(*end)) ++end;
            if (*end == layout_.delimiter) return false;
        }
        RecordReader ahead = reader_;
        ahead.read(fields_);
        const auto blanks = static_cast<std::size_t>(std::ranges::count_if(fields_, &Field::is_blank));
        if (blanks == fields_.size()) {
            if (blanks > 1) findings_.blank.add(line_);
        } else if (is_comment(fields_)) {
            findings_.comments.add(line_, fields_[0].raw);
        } else {
            return false;
        }
        reader_ = ahead;
        return true;
    }

    bool take_field(std::size_t index) {
        Field field;
        const bool more = reader_.read(field);
        // Blanks at the end of a line are no field.
        if (layout_.delimiter == kBlanks && field.is_blank()) fail_as_short(index);
        ChunkColumn& column = columns_[index];
        if (column.slot == nullptr) return more;
        const std::string_view text = field.text(scratch_);
        if (column.slot->mode == Slot::Mode::numbers) {
            take_number(index, text);
        } else if (text.empty() || (text == "NA" && !field.quoted && layout_.columns[index].quotes_text)) {
            column.values[findings_.rows] = symbolic::missing();
        } else {
            column.values[findings_.rows] = column.texts.code(text, line_);
        }
        return more;
    }

    void take_number(std::size_t index, std::string_view text) {
        ChunkColumn& column = columns_[index];
        std::optional<double> value = text == "NA" ? std::nullopt : parse_number(text, layout_.notation);
        if (!value) value = parse_missing(text);
        if (!value) {
            column.slot->has_text = true;
            column.slot = nullptr;
            numbers_[index] = nullptr;
            return;
        }
        if (std::isinf(*value)) value = symbolic::missing();
        if (std::isnan(*value) && !is_usual_missing(text)) column.findings.missing_words.add(line_, text);
        if (std::abs(*value) >= kLargestExactWhole && std::all_of(text.begin() + 1, text.end(), is_ascii_digit) &&
            fmt::format("{:.0f}", *value) != text) {
            column.findings.rounded.add(line_, text);
        }
        column.values[findings_.rows] = *value;
    }

    [[noreturn]] void fail_as_uneven(std::size_t fields, std::string hint) const {
        throw Fault(Rc::bad_file,
                    fmt::format("{}, line {}: the row has {} field{}, but the table has {} column{}", source_.name(),
                                plan_.line_in_file(line_), fields, fields == 1 ? "" : "s", columns_.size(),
                                columns_.size() == 1 ? "" : "s"),
                    {}, std::move(hint));
    }

    [[noreturn]] void fail_as_short(std::size_t fields) const {
        fail_as_uneven(fields,
                       "between blanks a missing value must be written as . or NA; or set delimiter() or rowrange()");
    }

    void skip_extra_fields() {
        std::size_t fields = columns_.size();
        std::size_t filled = 0;
        for (bool more = true; more;) {
            Field field;
            more = reader_.read(field);
            ++fields;
            if (!field.raw.empty()) filled = fields;
        }
        if (filled == 0 || ignores_extra_fields_) return;
        fail_as_uneven(filled,
                       layout_.is_sheet
                           ? "choose the table with cellrange()"
                           : "quote values that hold the delimiter; or set delimiter(), varnames() or colrange()");
    }

    void fill_short_row(std::size_t fields) {
        if (layout_.delimiter == kBlanks) fail_as_short(fields);
        if (reader_.done() && !is_line_end(text_end()[-1])) {
            fail_as_uneven(fields, "the file seems cut short; rowrange() can leave out its last line");
        }
        if (!layout_.is_sheet) findings_.short_rows.add(line_);
        for (const ChunkColumn& column : std::span(columns_).subspan(fields)) {
            if (column.slot != nullptr) column.values[findings_.rows] = symbolic::missing();
        }
    }

    const Source& source_;
    const Layout& layout_;
    const ChunkPlan& plan_;
    const Chunk& chunk_;
    Window window_;
    RecordReader reader_;
    bool ignores_extra_fields_;
    int decimal_ = kNoCharacter;
    /// Where the columns that are read as numbers go, and null for the others.
    std::vector<double*> numbers_;
    std::vector<ChunkColumn> columns_;
    RowFindings findings_;
    std::size_t line_ = 0;
    std::vector<Field> fields_;
    std::string scratch_;
};

/// Skipped records leave a gap at the end of their chunk.
void close_gaps(solver::Buffer& values, const ChunkPlan& plan, const std::vector<std::size_t>& rows) {
    std::size_t kept = 0;
    for (std::size_t i = 0; i < rows.size(); kept += rows[i++]) {
        const std::size_t from = plan.chunks[i].first_record;
        if (from != kept) std::memmove(values.data() + kept, values.data() + from, rows[i] * sizeof(double));
    }
}

}  // namespace

void Tally::add(std::size_t at, std::string_view cell, std::size_t times) {
    if (times > 0 && (count == 0 || at < line)) {
        line = at;
        text = cell;
    }
    count += times;
}

RowFindings read_rows(const Source& source, const Layout& layout, const ChunkPlan& plan, std::deque<Slot>& slots,
                      const Load& load) {
    RowFindings findings;
    std::vector<std::size_t> rows(plan.chunks.size());
    std::mutex mutex;
    load.for_each(plan.chunks.size(), 0.2, 1, [&](std::size_t i) {
        ChunkParser parser(source, layout, plan, plan.chunks[i], slots, load.options.column_range.last > 0);
        parser.parse();
        const std::scoped_lock lock(mutex);
        rows[i] = parser.add_findings_to(findings);
        findings.rows += rows[i];
    });
    if (findings.rows == plan.records) return findings;
    load.for_each(slots.size(), 1, 1, [&](std::size_t i) {
        if (slots[i].mode != Slot::Mode::skip && !slots[i].has_text) close_gaps(slots[i].values, plan, rows);
    });
    return findings;
}

}  // namespace jitfit::data
