// A table of texts and numbers, and its forms for terminals, spreadsheets and documents. In each, text stays text.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "frontend/reports/format.h"

namespace jitfit::frontend {

struct GridCell {
    std::string text;
    /// Such as 1.5, (.3) or [-1e-05, 2]: nothing that needs escaping, and to be set as mathematics.
    bool is_number = false;
    int stars = 0;
};

/// The first cell names the row. A row may be shorter than others.
using GridRow = std::vector<GridCell>;

struct Grid {
    std::string title;
    std::vector<GridRow> header;
    std::vector<GridRow> body;
    std::vector<GridRow> footer;
    std::vector<std::string> notes;
};

GridCell number_cell(double value, const Format& format);
/// For documents: with a leading zero, and empty if missing.
GridCell rounded_cell(double value, int digits = 4);

std::string grid_as_text(const Grid& grid);
/// The cells alone, without the title and notes, so that programs can read it.
std::string grid_as_csv(const Grid& grid);
std::string grid_as_markdown(const Grid& grid);
/// A tabular that needs no package, within a table float if there is a title.
std::string grid_as_latex(const Grid& grid);
/// A table element.
std::string grid_as_html(const Grid& grid);

/// For the content and the attributes of HTML and XML. What these cannot hold becomes U+FFFD.
std::string escape_markup(std::string_view text);

}  // namespace jitfit::frontend
