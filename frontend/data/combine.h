// Several files as one table.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "frontend/data/load.h"

namespace jitfit::data {

/// The paths, with each pattern (*, ? or [...]) replaced by its matches in byte order.
std::vector<std::string> expand_patterns(std::span<const std::string> paths);

struct FilePart {
    std::string path;
    Table table;
};

/// The rows of all parts in order. They need the same columns, in any order.
Table combine(std::vector<FilePart> parts, Load& load);

/// Adds the value labels of another part of the same column. Throws if a value has another label there.
void merge_labels(Column& column, std::span<const ValueLabel> others);

/// Columns that are text in one part and wholly missing in another, where a word such as NA must be text too.
std::vector<std::string> partly_text_columns(std::span<const FilePart> parts);

/// "text", "numbers", "dates" or "times".
std::string_view kind_of_column(const Column& column);

}  // namespace jitfit::data
