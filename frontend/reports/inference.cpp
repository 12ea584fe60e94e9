// Tests and intervals from estimates and their variance.
#include "frontend/reports/inference.h"

#include <cmath>

#include "jitfit/result.h"
#include "symbolic/graph.h"
#include "symbolic/missing.h"
#include "symbolic/special.h"

namespace jitfit {
namespace {

/// Two-sided, under t or else the normal distribution.
double p_value_of(double statistic, std::optional<double> df) {
    symbolic::Graph graph;
    const symbolic::Expr size = graph.constant(std::abs(statistic));
    return 2 *
           *(df ? symbolic::call("ttail", {graph.constant(*df), size}) : symbolic::call("normal", {-size})).constant();
}

}  // namespace

double frontend::two_sided_critical(double level, std::optional<double> df) {
    const double tail = (100 - level) / 200;
    return df ? symbolic::t_tail_inverse(*df, tail) : -symbolic::normal_quantile(tail);
}

Inference CoefficientTable::inference(std::size_t index) const {
    constexpr double kNone = symbolic::missing();
    const Coefficient& coefficient = coefficients.at(index);
    Inference row{coefficient.b, kNone, kNone, kNone, kNone, kNone};
    if (coefficient.status == Coefficient::Status::estimated && !V.empty()) {
        row.se = std::sqrt(V.at(index * size() + index));
    }
    if (row.se > 0 && std::isfinite(row.b / row.se) && df.value_or(1) > 0) {
        row.stat = row.b / row.se;
        row.p = p_value_of(row.stat, df);
        const double margin = frontend::two_sided_critical(level, df) * row.se;
        row.ci_lower = row.b - margin;
        row.ci_upper = row.b + margin;
    }
    if (coefficient.interval) {
        row.ci_lower = coefficient.interval->first;
        row.ci_upper = coefficient.interval->second;
    }
    if (!coefficient.eform) return row;
    const double ratio = std::exp(row.b);
    return {ratio, ratio * row.se, row.stat, row.p, std::exp(row.ci_lower), std::exp(row.ci_upper)};
}

Inference CoefficientTable::operator[](std::string_view name) const {
    for (std::size_t i = 0; i < size(); ++i) {
        if (coefficients[i].name == name) return inference(i);
    }
    throw std::out_of_range("no coefficient named " + std::string(name));
}

Matrix CoefficientTable::b_matrix() const {
    Matrix matrix{.rows = 1, .columns = size(), .row_names = {"y1"}};
    for (const Coefficient& coefficient : coefficients) {
        matrix.values.push_back(coefficient.b);
        matrix.column_names.push_back(coefficient.label());
    }
    return matrix;
}

Matrix CoefficientTable::variance_matrix() const {
    const std::vector<std::string> names = b_matrix().column_names;
    return {size(), size(), V.empty() ? std::vector(size() * size(), symbolic::missing()) : V, names, names};
}

}  // namespace jitfit
