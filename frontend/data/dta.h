// Stata's .dta files, formats 102 to 119.
#pragma once

#include <string_view>

#include "frontend/data/load.h"
#include "frontend/data/source.h"

namespace jitfit::data {

/// Whether a file that starts so is a .dta file.
bool looks_like_dta(std::string_view head);
Table read_dta(const Source& source, Load& load);

}  // namespace jitfit::data
