// How a delimited file is laid out, as far as its first lines and the options tell.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "frontend/data/load.h"
#include "frontend/data/numbers.h"
#include "frontend/data/source.h"

namespace jitfit::data {

/// Stata's own limit.
inline constexpr std::size_t kMostColumns = 120'000;
/// In the text made from a workbook this stands for a line break within a cell, so that lines stay the sheet's rows.
inline constexpr char kBreakInCell = '\v';

struct LayoutColumn {
    std::string header;
    /// The first cell in the first lines that is neither a number nor missing, if there is one.
    std::string first_text;
    /// Its text is quoted, as R writes it, so that a bare NA is missing.
    bool quotes_text = false;
};

struct Layout {
    /// Why `notation` is believed: by default, from numbers that can be read one way only, or from an option.
    enum class Ground { assumed, evident, given };

    char delimiter = ',';
    Notation notation;
    Ground ground = Ground::assumed;
    std::vector<LayoutColumn> columns;
    bool has_header = false;
    bool has_quoted_line_breaks = false;
    /// The text was made from a workbook: it is comma-separated, and its rows end at their last value.
    bool is_sheet = false;
    /// The bytes that hold the data, and the line on which they begin.
    Interval body;
    std::size_t first_line = 1;
};

Layout detect_layout(const Source& source, bool is_sheet, Load& load);

}  // namespace jitfit::data
