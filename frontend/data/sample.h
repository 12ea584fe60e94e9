// The first records of a text file, and what they show of its delimiter and header.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace jitfit::data {

struct SampleCell {
    enum class Kind { blank, missing, value, word };

    std::string text;
    bool quoted = false;
    /// A value is a date, or a number in some notation.
    Kind kind = Kind::blank;
};

struct SampleRecord {
    std::vector<SampleCell> cells;
    /// Where it lies in the text, in bytes and in lines from 0.
    std::size_t begin = 0, end = 0;
    std::size_t line = 0, next_line = 0;

    std::size_t count(SampleCell::Kind kind) const;
    std::size_t filled() const { return cells.size() - count(SampleCell::Kind::blank); }
};

/// The first records of `text` that are not blank.
std::vector<SampleRecord> sample_records(std::string_view text, char delimiter);

/// One of , ; tab | kBlanks and kNoDelimiter.
char detect_delimiter(std::string_view text);

struct TableStart {
    /// The first record that is no title or comment.
    std::size_t record = 0;
    bool is_header = true;
    /// The record after the header has words such as (mg) above the numbers, and no value.
    bool has_units = false;
    /// The header's first field is no name, but a mark such as #.
    bool has_mark = false;
};
TableStart find_table_start(const std::vector<SampleRecord>& records, char delimiter);

}  // namespace jitfit::data
