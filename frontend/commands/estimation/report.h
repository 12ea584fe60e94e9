// The pieces of an estimator's printed report. They read only the Result, so that it can be shown again.
#pragma once

#include <string>
#include <vector>

#include "frontend/reports/coefficients.h"

namespace jitfit::frontend {

std::string_view macro_or_empty(const Result& result, std::string_view name);
/// Missing if the result has no such scalar.
double scalar_or_missing(const Result& result, std::string_view name);

/// A line at the right of a header, such as "Number of obs = 74".
struct Statistic {
    std::string label;
    double value = 0;
    std::string_view format = "%9.0g";
};

inline constexpr std::string_view kCountFormat = "%10.0fc";
inline constexpr std::string_view kShareFormat = "%10.4f";

/// Lines of text at the left and statistics at the right, after an empty line. Any replications are counted too.
std::string report_header(const Result& result, const std::vector<std::string>& left, std::vector<Statistic> right);

/// Any constraints, a remark on clusters or lags, and the coefficients.
std::string report_table(const Result& result, const TableStyle& style);

}  // namespace jitfit::frontend
