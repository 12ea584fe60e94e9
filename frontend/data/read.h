// Reading a data file of any supported format. Bad files throw a Fault that names the file, the place and the cause.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "frontend/data/table.h"
#include "solver/workers.h"

namespace jitfit::data {

enum class Format { detect, delimited, dta };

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
};

struct Loaded {
    Table table;
    /// What the user should know about how the file was understood.
    std::vector<std::string> notes;
};

/// The path "-" is standard input.
Loaded read_table(const std::string& path, const ReadOptions& options, const solver::Workers& workers);

}  // namespace jitfit::data
