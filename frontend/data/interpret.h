// Deciding what a column holds when not all its cells are plain numbers: amounts, dates or text.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/data/delimited_rows.h"

namespace jitfit::data {

struct CodedColumn {
    enum class Wish { detect, text, numbers };

    /// From 1.
    std::size_t number = 0;
    Wish wish = Wish::detect;
    /// The distinct cells in UTF-8, and for each row its index among them.
    std::vector<Dictionary::Entry> cells;
    solver::Buffer codes;
    /// Words for a line of this column, such as "data.csv, line 7, column 2 (dose)".
    std::function<std::string(std::size_t line)> place;
};

/// Gives `column` its values. Throws if they are numbers that can be read in two ways.
void interpret(CodedColumn coded, const Layout& layout, Column& column, Load& load);

/// A cell within quotes, shortened and on one line, for a message.
std::string quote_cell(std::string_view text);
/// The note on cells that were read as missing, the first of them at `place`.
std::string read_as_missing(std::string_view place, const Tally& cells);

}  // namespace jitfit::data
