// The coefficients of one or several fits, side by side.
#pragma once

#include <optional>

#include "frontend/commands/post/derived.h"
#include "frontend/reports/grid.h"

namespace jitfit::frontend {

/// Who reads the table, which decides how numbers are written unless a format is given.
enum class Readership { terminal, document, program };

struct TableRequest {
    struct Statistic {
        enum class Kind { b, se, stat, p, interval, lower, upper };

        Kind kind = Kind::b;
        std::optional<Format> format;
    };

    Readership readership = Readership::document;
    /// The estimate comes first.
    std::vector<Statistic> statistics;
    /// Statistics stand in columns of their own, not under their estimate.
    bool wide = false;
    /// The p-values below which an estimate gets one, two and three stars.
    std::vector<double> stars;
    /// The coefficients' names.
    std::vector<std::string> rows;
    /// Scalars of e(), and aic, bic and rank.
    std::vector<std::string> scalars;
    std::optional<Format> scalar_format;

    /// The estimate, its standard error, its test and its interval, in columns.
    void choose_all_statistics();
};

/// Of all the fits, other than base levels, in the order in which they first appear.
std::vector<std::string> coefficient_names(std::span<const NamedEstimates> fits);

Grid estimates_grid(std::span<const NamedEstimates> fits, const TableRequest& request);

/// Missing if the fit has none of that name.
double statistic_of_fit(const Result& fitted, std::string_view name);
/// Such as "Adjusted R-squared" for r2_a.
std::string title_of_statistic(std::string_view name);
/// A count as a whole number, and anything else rounded.
GridCell statistic_cell(double value);

}  // namespace jitfit::frontend
