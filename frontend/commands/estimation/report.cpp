#include "frontend/commands/estimation/report.h"

#include <algorithm>

#include "frontend/model/coefficients.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kReportWidth = 78;

std::string list_constraints(const CoefficientTable& table, const Matrix& constraints) {
    std::string text;
    for (std::size_t i = 0; i < constraints.rows && constraints.columns == table.size() + 1; ++i) {
        const double* row = &constraints.values[i * constraints.columns];
        text += fmt::format(" ({:>2})  {}\n", i + 1,
                            describe_restriction(table, {{row, row + table.size()}, row[table.size()]}));
    }
    return text;
}

std::string remark_on_variance(const Result& result) {
    if (const std::string_view kernel = macro_or_empty(result, "hac_kernel"); !kernel.empty()) {
        return fmt::format("(HAC kernel: {}, lags: {})", kernel, macro_or_empty(result, "hac_lag"));
    }
    const std::string_view variable = macro_or_empty(result, "clustvar");
    if (variable.empty()) return {};
    return fmt::format("({} {} clusters in {})",
                       result.scalars.find("N_reps") != nullptr ? "Replications based on" : "Std. err. adjusted for",
                       trim(format_number(scalar_or_missing(result, "N_clust"), "%20.0fc")), variable);
}

}  // namespace

std::string_view macro_or_empty(const Result& result, std::string_view name) {
    const std::string* text = result.macros.find(name);
    return text == nullptr ? std::string_view{} : *text;
}

double scalar_or_missing(const Result& result, std::string_view name) {
    const double* value = result.scalars.find(name);
    return value == nullptr ? symbolic::missing() : *value;
}

std::string report_header(const Result& result, const std::vector<std::string>& left, std::vector<Statistic> right) {
    if (const double* replications = result.scalars.find("N_reps")) {
        right.insert(right.begin() + (right.empty() ? 0 : 1), {"Replications", *replications, kCountFormat});
    }
    std::size_t label_width = 0;
    for (const Statistic& statistic : right) label_width = std::max(label_width, display_width(statistic.label));
    std::string text = "\n";
    for (std::size_t i = 0; i < std::max(left.size(), right.size()); ++i) {
        const std::string_view start = i < left.size() ? left[i] : std::string_view{};
        if (i < right.size()) {
            const std::string end = pad_right(right[i].label, label_width) + " = " +
                                    pad_left(format_number(right[i].value, right[i].format), 10);
            text += pad_right(start, kReportWidth - std::min(display_width(end) + 1, kReportWidth)) + " " + end;
        } else {
            text += start;
        }
        text += '\n';
    }
    return text + "\n";
}

std::string report_table(const Result& result, const TableStyle& style) {
    std::string text;
    if (const Matrix* constraints = result.matrices.find("Cns"); constraints != nullptr && style.constraints)
        text += list_constraints(*result.table, *constraints);
    if (const std::string remark = remark_on_variance(result); !remark.empty())
        text += pad_left(remark, kReportWidth) + "\n";
    return text + render_coefficients(*result.table, style);
}

}  // namespace jitfit::frontend
