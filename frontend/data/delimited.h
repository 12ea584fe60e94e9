// Delimited text in UTF-8, or in a code page that agrees with ASCII.
#pragma once

#include "frontend/data/load.h"
#include "frontend/data/source.h"

namespace jitfit::data {

/// `is_sheet` marks the text that `sheet_as_text` makes.
Table read_delimited(const Source& source, bool is_sheet, Load& load);

}  // namespace jitfit::data
