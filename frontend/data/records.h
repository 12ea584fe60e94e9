// Cutting delimited text into records and fields. A line ends with LF, CR LF or CR.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace jitfit::data {

/// The delimiter that stands for runs of spaces and tabs.
inline constexpr char kBlanks = ' ';
/// The delimiter of a file that has one column.
inline constexpr char kNoDelimiter = '\n';

struct Field {
    /// Without the quotes or blanks around it, but with inner quotes still doubled.
    std::string_view raw;
    bool quoted = false;

    /// The field's text. It may be kept in `scratch`.
    std::string_view text(std::string& scratch) const;
    bool is_blank() const { return raw.empty() && !quoted; }
};

inline bool is_line_end(char c) { return c == '\n' || c == '\r'; }
/// The place after the line end at `at`.
inline const char* after_line_end(const char* at, const char* end) {
    return at + (*at == '\r' && at + 1 < end && at[1] == '\n' ? 2 : 1);
}
std::size_t count_line_ends(std::string_view text);
std::string_view trim_blanks(std::string_view text);

/// A quote opens a quoted field only at the field's start, and is an ordinary character elsewhere.
class RecordReader {
public:
    RecordReader(std::string_view text, char delimiter)
        : at(text.data()), end_(text.data() + text.size()), delimiter_(delimiter) {}

    bool done() const { return at == end_; }
    /// Reads the record at `at`, and its line end.
    void read(std::vector<Field>& fields);
    /// Reads the field at `at`, and what ends it. False if it was the last of its record.
    bool read(Field& field);
    void skip_record();
    /// Passes what ends a field at `at`. False if it ends the record.
    bool end_field() {
        if (delimiter_ == kBlanks) skip_padding();
        if (done()) return false;
        if (is_line_end(*at)) {
            at = after_line_end(at, end_);
            ++lines;
            return false;
        }
        if (delimiter_ != kBlanks) ++at;
        return true;
    }

    const char* at;
    /// The line ends passed, those within quotes included.
    std::size_t lines = 0;
    /// The text ended within a quoted field.
    bool quote_left_open = false;

private:
    bool is_padding(char c) const { return c == ' ' || (c == '\t' && delimiter_ != '\t'); }
    bool ends_field(char c) const { return c == delimiter_ || is_line_end(c) || (c == '\t' && delimiter_ == kBlanks); }
    void skip_padding();
    void read_quoted(Field& field);
    void read_bare(Field& field, const char* start);

    const char* end_;
    char delimiter_;
};

}  // namespace jitfit::data
