// Excel workbooks. A sheet becomes comma-separated text, so that headers, dates and stray words are judged in one
// place.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "frontend/data/archive.h"

namespace jitfit::data {

/// 1 is A, and 27 is AA.
std::string column_letters(std::size_t number);

/// Numbers from 1; 0 for a part that the text leaves out, and for both if it is no cell.
struct CellAddress {
    std::size_t column = 0;
    std::size_t row = 0;
};
CellAddress parse_cell_address(std::string_view text);

bool is_workbook(const ZipArchive& archive);
/// Each row of the sheet is the line of the same number. Cells outside the options' ranges are left empty.
Source sheet_as_text(const Source& source, ZipArchive& archive, Load& load);

}  // namespace jitfit::data
