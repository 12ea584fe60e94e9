// Saving a table for other programs, or for later.
#pragma once

#include <string>
#include <vector>

#include "frontend/data/table.h"
#include "frontend/data/write.h"
#include "solver/workers.h"

namespace jitfit::data {

struct ExportOptions {
    char delimiter = ',';
    /// A first line of variable names.
    bool names = true;
    /// Quotes around all text, not only where they are needed.
    bool quote = false;
    /// Value labels in place of the numbers that they stand for.
    bool labels = true;
};

/// Numbers have the fewest digits that read back as the same double, dates are ISO 8601, and missing values are empty.
void write_delimited(const Table& table, const ExportOptions& options, const solver::Workers& workers,
                     const Sink& sink);

/// Format 118, or 119 beyond 32,767 variables. Returns notes on what the format could not hold.
std::vector<std::string> write_dta(const Table& table, const Sink& sink);

}  // namespace jitfit::data
