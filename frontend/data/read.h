// Reading a data file of any supported format. Bad files throw a Fault that names the file, the place and the cause.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/data/table.h"
#include "solver/workers.h"

namespace jitfit::data {

enum class Format { detect, delimited, dta, excel };

/// The order of the parts of a date such as 01/02/2024.
enum class DateOrder { detect, day_first, month_first };

/// Numbers from 1, both ends included. A `last` of 0 stands for the end.
struct Range {
    std::size_t first = 1;
    std::size_t last = 0;

    bool holds(std::size_t number) const { return number >= first && (last == 0 || number <= last); }
};

/// One of `count` consecutive parts of the rows, which together hold each row once. A part may be empty.
struct Share {
    std::size_t rank = 0;
    std::size_t count = 1;
};

/// The options of `import delimited`. What is not set is detected.
struct ReadOptions {
    Format format = Format::detect;
    /// delimiter(): one character; a space stands for runs of blanks.
    std::optional<char> delimiter;
    /// decimalseparator() and groupseparator().
    std::optional<char> decimal_separator;
    std::optional<char> group_separator;
    /// encoding(): a name that iconv knows.
    std::string encoding;
    /// varnames(): the line that holds the names, from 1; 0 for none, which gives v1, v2, ...
    std::optional<std::size_t> header_line;
    /// stringcols() and numericcols(): column numbers from 1, or just 0 for all. In a column forced to be numeric,
    /// other text becomes missing, with a note.
    std::vector<std::size_t> text_columns;
    std::vector<std::size_t> numeric_columns;
    /// dateorder().
    DateOrder date_order = DateOrder::detect;
    /// rowrange() and colrange(): the lines and columns of a text file that hold data. For a workbook, cellrange().
    Range line_range;
    Range column_range;
    /// sheet(): a workbook's sheet by name; the first visible one by default.
    std::string sheet;

    /// If set, only columns whose name it accepts are loaded.
    std::function<bool(std::string_view name)> wanted;
    /// Columns of text files that are read as text, by name.
    std::vector<std::string> text_names;
    Share share;
    /// Columns beyond this many bytes go to a temporary mapped file. Within a session, its own limit holds instead.
    std::size_t memory_limit = 0;
    /// Called now and then with the fraction done, on the calling thread. Returning false stops the load with
    /// Rc::interrupted.
    std::function<bool(double done)> progress;
};

struct Loaded {
    Table table;
    /// What the user should know about how the file was understood.
    std::vector<std::string> notes;
};

/// The path "-" is standard input, and one with * ? or [ that names no file is a pattern.
Loaded read_table(const std::string& path, const ReadOptions& options, const solver::Workers& workers);
/// Several files or patterns with the same columns, as one table.
Loaded read_tables(std::span<const std::string> paths, const ReadOptions& options, const solver::Workers& workers);

}  // namespace jitfit::data
